"""Computing one site's graph in this process, with what exceeds its memory spilled to disk."""

import pickle
import sys
import time
from collections.abc import Callable, Hashable, Iterator, Mapping, MutableMapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count
from typing import Any

import dask
import dask.array as da
import dask.threaded
import numpy as np
import psutil
import xarray as xr
import zict
from dask.optimization import cull
from dask.task_spec import List, Task, TaskRef
from numcodecs import blosc

from radflux_xr.errors import OutputUnusableError
from radflux_xr.execution.allocator import release_freed_memory

Consumer = tuple[Callable[[list[Any]], None], Sequence[Any]]
"""A function, and the keys of the blocks that it takes as one list."""

_HELD_SHARE = 0.7  # of a buffer's memory holds arrays; the rest allows for fragmentation
_CHECK_SECONDS = 0.02  # Most tasks take less time than a look at the memory in use.
_SMALL_BYTES = 2**15  # A chunk's daily values are not worth a file each.


@dataclass(frozen=True, repr=False)
class SiteGraph:
    """The tasks of one site's variables, without other sites', so that one worker can run them."""

    tasks: dict[Any, Any]
    blocks: dict[Hashable, list[Any]]  # the keys of each variable's chunks, in their order

    @classmethod
    def of(cls, variables: Mapping[Any, xr.Variable], chunks: tuple[int, ...]) -> "SiteGraph":
        """With these numbers of days in the chunks, and every other dimension whole."""
        layers: dict[str, Any] = {}
        blocks = {}
        for name, variable in variables.items():
            wanted = tuple(chunks if dim == "day" else (n,) for dim, n in variable.sizes.items())
            array = variable.data if variable.chunks else da.from_array(variable.values, name=False)
            array = array.rechunk(wanted) if array.chunks != wanted else array
            layers |= array.dask.layers
            blocks[name] = [(array.name, *index) for index in np.ndindex(array.numblocks)]
        tasks: dict[Any, Any] = {}
        for layer in layers.values():
            tasks.update(layer)
        return cls(cull(tasks, list(blocks.values()))[0], blocks)

    def feed(
        self,
        consumers: Sequence[Consumer],
        *,
        buffer: "SpillBuffer",
        threads: int,
        between_tasks: Callable[[float], None],
    ) -> None:
        """Compute the blocks and hand them to the `consumers`, in any order and any thread.

        `between_tasks` gets the share of the tasks that have begun, and may raise to end the work.
        """
        ends = {
            ("consume", i): Task(("consume", i), function, List(*map(TaskRef, keys)))
            for i, (function, keys) in enumerate(consumers)
        }
        graph, begun = self.tasks | ends, count()

        def pretask(*_: Any) -> None:
            buffer.limit_fragmentation()
            between_tasks(next(begun) / len(graph))

        options: dict[str, Any] = {
            "cache": buffer.values,
            "callbacks": [(None, None, pretask, None, None)],
        }
        if threads == 1:
            dask.get(graph, list(ends), **options)
        else:
            # Leaving the pool waits for its tasks, so that none writes after another has failed.
            with ThreadPoolExecutor(threads) as pool:
                dask.threaded.get(graph, list(ends), pool=pool, **options)
        # Return freed memory now: the arrays of means are too large to reuse the chunks' blocks.
        release_freed_memory()


class SpillBuffer:
    """`values` is a mapping that takes at most `room` bytes of memory.

    Beyond that, those that were least recently used go, compressed, to `folder`.
    """

    def __init__(self, room: int, folder: str) -> None:
        disk: Any = zict.Func(_pack, _unpack, _SpillFolder(folder))
        self._large: Any = zict.Buffer(
            {}, disk, _HELD_SHARE * room, weight=lambda key, value: _bytes_of(value)
        )
        self.values: MutableMapping[Any, Any] = zict.Sieve(
            {False: {}, True: self._large}, lambda key, value: _bytes_of(value) > _SMALL_BYTES
        )
        self._room, self._process = room, psutil.Process()
        self._other_memory, self._checked_at = self._process.memory_info().rss, time.monotonic()

    def limit_fragmentation(self) -> None:
        """Return the gaps between the arrays to the system, once they fill the rest of the room.

        Returning them sooner would cost time, since the next arrays have to map them anew.
        """
        if time.monotonic() - self._checked_at < _CHECK_SECONDS:
            return
        self._checked_at = time.monotonic()
        if self._process.memory_info().rss - self._other_memory > self._room:
            release_freed_memory()
            self._other_memory = self._process.memory_info().rss - self._large.fast.total_weight


class _SpillFolder(MutableMapping[Any, bytes]):
    """zict's folder of files, for keys that are not text, as Dask's are not."""

    def __init__(self, folder: str) -> None:
        self._folder, self._files = folder, zict.File(folder)
        self._names: dict[Any, str] = {}
        self._numbers = count()

    def __setitem__(self, key: Any, content: bytes) -> None:
        name = self._names.get(key) or str(next(self._numbers))
        try:
            self._files[name] = content
        except OSError as error:
            message = f"cannot write to the temporary folder {self._folder}: {error.strerror}"
            raise OutputUnusableError(message) from None
        self._names[key] = name

    def __getitem__(self, key: Any) -> Any:
        return self._files[self._names[key]]

    def __delitem__(self, key: Any) -> None:
        del self._files[self._names.pop(key)]

    def __contains__(self, key: object) -> bool:
        return key in self._names

    def __iter__(self) -> Iterator[Any]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def _bytes_of(value: Any) -> int:
    if isinstance(value, tuple | list):
        return sum(map(_bytes_of, value))
    if not all(getattr(value, "strides", ())[1:]):  # a broadcast array, such as an absent input
        return 0
    return getattr(value, "nbytes", None) or sys.getsizeof(value)


def _pack(value: Any) -> bytes:
    """Pickle a value, and compress its arrays as float32 without copying them first."""
    buffers: list[pickle.PickleBuffer] = []
    head = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    raw = (buffer.raw() for buffer in buffers)
    packed = [blosc.compress(b, b"lz4", 1, blosc.SHUFFLE, 0, 4) if b.nbytes else b"" for b in raw]
    return pickle.dumps((head, [buffer.raw().nbytes for buffer in buffers], packed), protocol=5)


def _unpack(content: bytes) -> Any:
    head, sizes, packed = pickle.loads(content)
    buffers = [np.empty(size, np.uint8) for size in sizes]
    for buffer, part in zip(buffers, packed, strict=True):
        if part:
            blosc.decompress(part, buffer)
    return pickle.loads(head, buffers=buffers)
