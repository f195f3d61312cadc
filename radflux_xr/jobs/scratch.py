"""Room for a site's intermediate results that does not grow with the length of its record."""

import os
import pickle
import shutil
import sys
import tempfile
from collections.abc import Iterator, MutableMapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import dask
import numpy as np
from numcodecs import blosc

from radflux_xr.store.format import writing_to
from radflux_xr.store.lease import has_ended, process_name

MEMORY_BYTES = 128 * 2**20
"""What is least recently used beyond this goes, compressed, to a temporary folder."""

_SMALL_BYTES = 2**15  # A chunk's daily values are not worth a file each.
_PREFIX = "radflux-spool-"


@contextmanager
def scratch_space() -> Iterator[MutableMapping[Any, Any]]:
    """A mapping that spills to Dask's `temporary-directory`, or else to the system's."""
    parent = dask.config.get("temporary-directory", None) or tempfile.gettempdir()
    with writing_to(f"the temporary folder {parent}"):
        os.makedirs(parent, exist_ok=True)
        _remove_abandoned(parent)
        folder = tempfile.mkdtemp(prefix=f"{_PREFIX}{process_name()}-", dir=parent)
    try:
        yield _Room(Path(folder))
    finally:
        shutil.rmtree(folder, ignore_errors=True)


class _Room(MutableMapping[Any, Any]):
    """A value is written to disk at most once. Dask's own buffer would write it at each pass."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.numbers, self.held = folder, count(), 0
        self.memory: dict[Any, tuple[Any, int]] = {}  # least recently used first
        self.disk: dict[Any, Path] = {}
        self.small: dict[Any, Any] = {}

    def __setitem__(self, key: Any, value: Any) -> None:
        if key in self:
            del self[key]
        if _weight(value) < _SMALL_BYTES:
            self.small[key] = value
        else:
            self._hold(key, value)

    def __getitem__(self, key: Any) -> Any:
        if key in self.small:
            return self.small[key]
        if key in self.memory:
            entry = self.memory[key] = self.memory.pop(key)
            return entry[0]
        value = _unpack(self.disk[key].read_bytes())
        self._hold(key, value)
        return value

    def __delitem__(self, key: Any) -> None:
        if key not in self:
            raise KeyError(key)
        self.small.pop(key, None)
        self.held -= self.memory.pop(key, (None, 0))[1]
        if key in self.disk:
            self.disk.pop(key).unlink()

    def __contains__(self, key: object) -> bool:
        return key in self.small or key in self.memory or key in self.disk

    def __iter__(self) -> Iterator[Any]:
        return iter([*self.small, *self.memory.keys() | self.disk.keys()])

    def __len__(self) -> int:
        return len(self.small) + len(self.memory.keys() | self.disk.keys())

    def _hold(self, key: Any, value: Any) -> None:
        weight = _weight(value)
        while self.memory and self.held + weight > MEMORY_BYTES:
            oldest = next(iter(self.memory))
            if oldest not in self.disk:
                self.disk[oldest] = self.folder / str(next(self.numbers))
                with writing_to(f"the temporary folder {self.folder.parent}"):
                    self.disk[oldest].write_bytes(_pack(self.memory[oldest][0]))
            self.held -= self.memory.pop(oldest)[1]
        self.memory[key] = value, weight
        self.held += weight


def _remove_abandoned(parent: str) -> None:
    """What killed runs left behind."""
    for name in os.listdir(parent):
        if name.startswith(_PREFIX) and has_ended(name.removeprefix(_PREFIX)):
            shutil.rmtree(os.path.join(parent, name), ignore_errors=True)


def _weight(value: Any) -> int:
    if isinstance(value, tuple | list):
        return sum(map(_weight, value))
    if not all(getattr(value, "strides", ())[1:]):  # broadcast
        return 0
    return getattr(value, "nbytes", None) or sys.getsizeof(value)


def _pack(value: Any) -> bytes:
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
