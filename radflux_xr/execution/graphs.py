"""Dask graphs over the grid, with a task for each chunk of a site's record or one for all of it.

docs/architecture.md says why kernels are laid here and not by ``dask="parallelized"``.
"""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import DataNode, List, Task, TaskRef
from dask.utils import key_split
from numpy.typing import NDArray

from radflux_xr.core.grid import blank, day_slices

if TYPE_CHECKING:
    from radflux_xr.execution.kernels import Call

Array = NDArray[Any]
Blocks = tuple[Array, ...]
Graph = dict[Any, Any]

_NO_FUSION = "radflux-no-fusion"
# Prefixes of Dask's tasks that only select or rearrange values.
_SELECTIONS = ("getitem", "transpose", "broadcast_to")


class _ContentLayer(MaterializedLayer):
    """Tasks whose name follows from the content of their inputs, and from nothing else."""


def is_named_by_content(arrays: Iterable[da.Array]) -> bool:
    """Whether the Dask names of these arrays must change whenever their values do.

    That holds for our readers and kernels, and for selections of their results. Dask names any
    other array by its recipe, such as the path of a Zarr store, whatever that holds by now.
    """
    layers: dict[str, Any] = {}
    needs: dict[str, Any] = {}
    for array in arrays:
        layers |= array.dask.layers
        needs |= array.dask.dependencies
    return all(
        isinstance(layer, _ContentLayer) or (needs[name] and key_split(name) in _SELECTIONS)
        for name, layer in layers.items()
    )


@dataclass(frozen=True, eq=False)
class Deferred:
    """A call that is made when its result is needed, and once however many others need it.

    `function` gets the result of each of `arguments`, and for a Dask array the flat list of its
    blocks. `key` is a text or (text, number), and must differ wherever the result may.
    """

    key: Any
    function: Callable[..., Any]
    arguments: Sequence["Deferred | da.Array"] = ()


def from_pieces(
    name: str,
    merges: Mapping[tuple[int, int], tuple[Callable[[list[Any]], Blocks], Sequence[Deferred]]],
    *,
    sites: int,
    chunks: tuple[int, ...],
    shapes: Sequence[tuple[int, ...]],
) -> tuple[da.Array, ...]:
    """Lazy float32 arrays shaped (site, day, *shape), one for each of `shapes`.

    For each (site, chunk), `merges` holds a function and the pieces that it takes as one list. It
    gives a block of every array. Other blocks are all missing. `name` must differ wherever the
    values may.
    """
    tasks: Graph = {}
    parents: list[da.Array] = []

    def add(call: Deferred | da.Array) -> Any:
        if isinstance(call, da.Array):
            parents.append(call)
            return List(*(TaskRef((call.name, *index)) for index in np.ndindex(call.numblocks)))
        if call.key not in tasks:
            tasks[call.key] = Task(call.key, call.function, *map(add, call.arguments))
        return TaskRef(call.key)

    for at, (merge, pieces) in merges.items():
        tasks[name, *at] = _unfused((name, *at), merge, List(*map(add, pieces)))
    origins = {at: ((name, *at), slice(None)) for at in merges}
    return _split_results(name, tasks, parents, origins, sites, chunks, shapes)


def by_chunk(
    call: "Call", arrays: Sequence[Any], inside: Array, chunks: tuple[int, ...], *, halo: bool
) -> tuple[da.Array, ...]:
    """The kernel's results, from a task for each chunk. With `halo` it sees a day past each end."""
    layer, origins = _KernelLayer(call, arrays, inside, chunks), {}
    for site, chunk in np.argwhere(layer.active).tolist():
        before = layer.edge(site, chunk - 1, "last") if halo else None
        after = layer.edge(site, chunk + 1, "first") if halo else None
        days, blocks = inside[site, layer.slices[chunk]], layer.blocks(site, chunk)
        key = (layer.name, site, chunk)
        layer.add(key, partial(_run, call), days, before, after, *blocks)
        origins[site, chunk] = key, slice(None)
    return layer.results(origins)


def by_site(
    call: "Call", arrays: Sequence[Any], inside: Array, chunks: tuple[int, ...]
) -> tuple[da.Array, ...]:
    """The kernel's results, from one task that gets all the chunks of a site's record."""
    layer, origins = _KernelLayer(call, arrays, inside, chunks), {}
    for site, active in enumerate(layer.active):
        if not (used := np.flatnonzero(active).tolist()):
            continue
        key, first = (layer.name, site), layer.slices[used[0]].start
        days = inside[site, first : layer.slices[used[-1]].stop]
        by_argument = zip(*(layer.blocks(site, chunk) for chunk in used), strict=True)
        layer.add(key, partial(_run_joined, call), days, *(List(*blocks) for blocks in by_argument))
        for chunk in used:
            own = layer.slices[chunk]
            origins[site, chunk] = key, slice(own.start - first, own.stop - first)
    return layer.results(origins)


class _KernelLayer:
    """A kernel's tasks as they are collected. Chunks that only pad a site are not `active`."""

    def __init__(
        self, call: "Call", arrays: Sequence[Any], inside: Array, chunks: tuple[int, ...]
    ) -> None:
        self.arrays = [_aligned(array, chunks) for array in arrays]
        self.name = f"{call.kernel.__name__.strip('_')}-{_token(call, inside, chunks, self.arrays)}"
        self.shapes, self.chunks, self.slices = call.shapes, chunks, day_slices(chunks)
        self.active = np.logical_or.reduceat(inside, [days.start for days in self.slices], axis=1)
        self.tasks: Graph = {}

    def add(self, key: tuple[Any, ...], function: Callable[..., Any], *arguments: Any) -> TaskRef:
        self.tasks[key] = _unfused(key, function, *arguments)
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
        return self.add(key, partial(_halo_day, day), *self.blocks(site, chunk))

    def results(self, origins: Mapping[tuple[int, int], tuple[Any, slice]]) -> tuple[da.Array, ...]:
        parents = [array for array in self.arrays if isinstance(array, da.Array)]
        sites = len(self.active)
        return _split_results(
            self.name, self.tasks, parents, origins, sites, self.chunks, self.shapes
        )


def _unfused(key: Any, function: Callable[..., Any], *arguments: Any) -> Task:
    """A task that stays as it is, because it also depends on the empty node `_NO_FUSION`.

    Dask fuses a task with its only dependency. A key would then mean different tasks depending on
    which variables are asked for, and a cluster warns of that as a different `run_spec`.
    """
    return Task(key, partial(_call, function), TaskRef(_NO_FUSION), *arguments)


def _call(function: Callable[..., Any], _: None, *arguments: Any) -> Any:
    return function(*arguments)


def _split_results(
    name: str,
    tasks: Graph,
    parents: Iterable[da.Array],
    origins: Mapping[tuple[int, int], tuple[Any, slice]],
    sites: int,
    chunks: tuple[int, ...],
    shapes: Sequence[tuple[int, ...]],
) -> tuple[da.Array, ...]:
    """An array for each of the results that the `tasks` give as tuples.

    `origins` holds, for each (site, chunk), the key of such a task and the days to take from it.
    """
    layers: dict[str, Any] = {
        _NO_FUSION: _ContentLayer({_NO_FUSION: DataNode(_NO_FUSION, None)}),
        name: _ContentLayer(tasks),
    }
    needs: dict[str, set[str]] = {_NO_FUSION: set(), name: {_NO_FUSION}}
    for parent in parents:
        layers |= parent.dask.layers
        needs |= parent.dask.dependencies
        needs[name].update(parent.__dask_layers__())
    for k, shape in enumerate(shapes):
        picks: Graph = {}
        for site, chunk in np.ndindex(sites, len(chunks)):
            key = (f"{name}-{k}", site, chunk, *(0,) * len(shape))
            if origin := origins.get((site, chunk)):
                picks[key] = _unfused(key, _select_result, TaskRef(origin[0]), k, origin[1])
            else:
                picks[key] = Task(key, partial(blank, (1, chunks[chunk], *shape)))
        layers[f"{name}-{k}"], needs[f"{name}-{k}"] = _ContentLayer(picks), {name, _NO_FUSION}
    graph = HighLevelGraph(layers, needs)
    return tuple(
        da.Array(
            graph,
            f"{name}-{k}",
            ((1,) * sites, chunks, *((size,) for size in shape)),
            meta=np.empty((0,) * (2 + len(shape)), np.float32),
        )
        for k, shape in enumerate(shapes)
    )


def _aligned(array: Any, chunks: tuple[int, ...]) -> Any:
    wanted = ((1,) * array.shape[0], chunks, *((size,) for size in array.shape[2:]))
    return array.rechunk(wanted) if getattr(array, "chunks", wanted) != wanted else array


_cached_repr = lru_cache(maxsize=256)(repr)  # settings are immutable, and slow to print


def _token(call: "Call", inside: Array, chunks: tuple[int, ...], arrays: Sequence[Any]) -> str:
    constants = _cached_repr(tuple(call.constants.items()))
    digest = hashlib.sha256(repr((call.kernel.__module__, constants, chunks)).encode())
    for array in (inside, *arrays):
        if isinstance(array, da.Array):
            digest.update(array.name.encode())
        else:  # hash only the first entry of a broadcast axis, since the others repeat it
            unrepeated = array[tuple(slice(None if step else 1) for step in array.strides)]
            digest.update(repr((array.shape, unrepeated.shape)).encode() + unrepeated.tobytes())
    return digest.hexdigest()[:32]


def _halo_day(day: slice, *blocks: Array) -> Blocks:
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


def _select_result(results: Blocks, position: int, days: slice) -> Array:
    return results[position][:, days]
