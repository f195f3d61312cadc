"""The Dask tasks of a kernel: one for each chunk of a site's record, or one for all of it.

docs/architecture.md says why these are laid here and not by ``dask="parallelized"``.
"""

import hashlib
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from operator import getitem
from typing import TYPE_CHECKING, Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import List, Task, TaskRef
from numpy.typing import NDArray

from radflux_xr.core.grid import blank, day_slices, lazy_array

if TYPE_CHECKING:
    from radflux_xr.execution.kernels import Call

Array = NDArray[Any]
Blocks = tuple[Array, ...]


class Unfused(Task):
    """A task that stays as it is, whichever variables are asked for.

    Dask would merge a kernel with its one wanted result. A cluster that holds all the results
    would then know two different tasks by one key, and warn of a different `run_spec`.
    """

    __slots__ = ()

    @property
    def block_fusion(self) -> bool:
        return True


def by_chunk(
    call: "Call", arrays: Sequence[Any], inside: Array, chunks: tuple[int, ...], *, halo: bool
) -> tuple[da.Array, ...]:
    """The kernel's results, from a task for each chunk. With `halo` it sees a day past each end."""
    layer = _Layer(call, arrays, inside, chunks)
    for site, chunk in np.argwhere(layer.active).tolist():
        before = layer.edge(site, chunk - 1, "last") if halo else None
        after = layer.edge(site, chunk + 1, "first") if halo else None
        days, blocks = inside[site, layer.slices[chunk]], layer.blocks(site, chunk)
        layer.add((layer.name, site, chunk), partial(_run, call), days, before, after, *blocks)
    return layer.results(lambda site, chunk, k: (getitem, TaskRef((layer.name, site, chunk)), k))


def by_site(
    call: "Call", arrays: Sequence[Any], inside: Array, chunks: tuple[int, ...]
) -> tuple[da.Array, ...]:
    """The kernel's results, from one task that gets all the chunks of a site's record."""
    layer, origin = _Layer(call, arrays, inside, chunks), {}
    for site, active in enumerate(layer.active):
        if used := np.flatnonzero(active).tolist():
            origin[site] = layer.slices[used[0]].start
            days = inside[site, origin[site] : layer.slices[used[-1]].stop]
            parts = zip(*(layer.blocks(site, chunk) for chunk in used), strict=True)
            each = (List(*blocks) for blocks in parts)
            layer.add((layer.name, site), partial(_run_joined, call), days, *each)

    def cut(site: int, chunk: int, k: int) -> tuple[Any, ...]:
        days = layer.slices[chunk]
        own = slice(days.start - origin[site], days.stop - origin[site])
        return _days_of, TaskRef((layer.name, site)), k, own

    return layer.results(cut)


class _Layer:
    """A kernel's tasks as they are collected. Chunks that only pad a site are not `active`."""

    def __init__(
        self, call: "Call", arrays: Sequence[Any], inside: Array, chunks: tuple[int, ...]
    ) -> None:
        self.arrays = [_aligned(array, chunks) for array in arrays]
        self.name = f"{call.kernel.__name__.strip('_')}-{_token(call, inside, chunks, self.arrays)}"
        self.shapes, self.chunks, self.slices = call.shapes, chunks, day_slices(chunks)
        self.active = np.logical_or.reduceat(inside, [days.start for days in self.slices], axis=1)
        self.tasks: dict[Any, Task] = {}

    def add(self, key: tuple[Any, ...], function: Callable[..., Any], *arguments: Any) -> TaskRef:
        self.tasks[key] = Unfused(key, function, *arguments)
        return TaskRef(key)

    def blocks(self, site: int, chunk: int) -> list[Any]:
        """One block of each argument."""
        return [
            TaskRef((array.name, site, chunk, *(0,) * (array.ndim - 2)))
            if isinstance(array, da.Array)
            else array[site : site + 1, self.slices[chunk]]
            for array in self.arrays
        ]

    def edge(self, site: int, chunk: int, which: str) -> TaskRef | None:
        """The "first" or "last" day of each argument in a chunk, if the site has that chunk."""
        if not (0 <= chunk < len(self.chunks) and self.active[site, chunk]):
            return None
        day = slice(1) if which == "first" else slice(-1, None)
        key = (f"{which}-day-{self.name}", site, chunk)
        return self.add(key, partial(_edge, day), *self.blocks(site, chunk))

    def results(self, pick: Callable[[int, int, int], tuple[Any, ...]]) -> tuple[da.Array, ...]:
        """An array for each result. `pick` gives the function and arguments for a block of one."""
        parents: list[Any] = [array for array in self.arrays if isinstance(array, da.Array)]
        layers: dict[str, Any] = {}
        needs: dict[str, set[str]] = {}
        for parent in parents:
            layers |= parent.dask.layers
            needs |= parent.dask.dependencies
        layers[self.name] = MaterializedLayer(self.tasks)
        needs[self.name] = {name for parent in parents for name in parent.__dask_layers__()}
        names = [f"{self.name}-{k}" for k in range(len(self.shapes))]
        for k, (name, shape) in enumerate(zip(names, self.shapes, strict=True)):
            tasks: dict[Any, Any] = {}
            for site, row in enumerate(self.active.tolist()):
                for chunk, active in enumerate(row):
                    key = (name, site, chunk, *(0,) * len(shape))
                    if active:
                        tasks[key] = Unfused(key, *pick(site, chunk, k))
                    else:
                        tasks[key] = (blank, (1, self.chunks[chunk], *shape))
            layers[name], needs[name] = MaterializedLayer(tasks), {self.name}
        graph = HighLevelGraph(layers, needs)
        return tuple(
            lazy_array(graph, name, len(self.active), self.chunks, shape)
            for name, shape in zip(names, self.shapes, strict=True)
        )


def _aligned(array: Any, chunks: tuple[int, ...]) -> Any:
    wanted = ((1,) * array.shape[0], chunks, *((size,) for size in array.shape[2:]))
    return array.rechunk(wanted) if getattr(array, "chunks", wanted) != wanted else array


_spelled = lru_cache(maxsize=256)(repr)  # settings are immutable, and slow to print


def _token(call: "Call", inside: Array, chunks: tuple[int, ...], arrays: Sequence[Any]) -> str:
    constants = _spelled(tuple(call.constants.items()))
    digest = hashlib.sha256(repr((call.kernel.__module__, constants, chunks)).encode())
    for array in (inside, *arrays):
        if isinstance(array, da.Array):
            digest.update(array.name.encode())
        else:  # a broadcast axis repeats itself, so its first entry tells all
            unrepeated = array[tuple(slice(None if step else 1) for step in array.strides)]
            digest.update(repr((array.shape, unrepeated.shape)).encode() + unrepeated.tobytes())
    return digest.hexdigest()[:32]


def _edge(day: slice, *blocks: Array) -> Blocks:
    return tuple(block[:, day].copy() for block in blocks)


def _run(
    call: "Call", inside: Array, before: Blocks | None, after: Blocks | None, *blocks: Array
) -> Blocks:
    if before is None and after is None:
        return call(inside, *blocks)
    pieces = [piece for piece in (before, blocks, after) if piece is not None]
    joined = (np.concatenate(parts, axis=1) for parts in zip(*pieces, strict=True))
    lead, trail = int(before is not None), int(after is not None)
    results = call(np.pad(inside, (lead, trail), constant_values=True), *joined)
    return tuple(result[:, lead : lead + inside.size] for result in results)


def _run_joined(call: "Call", inside: Array, *parts: list[Array]) -> Blocks:
    return call(inside, *(np.concatenate(blocks, axis=1) for blocks in parts))


def _days_of(results: Blocks, k: int, days: slice) -> Array:
    return results[k][:, days]
