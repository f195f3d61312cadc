"""The Dask tasks of a kernel: one for each chunk of a site's record, or one for all of it.

docs/architecture.md says why these are laid here and not by ``dask="parallelized"``.
"""

import hashlib
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from numpy.typing import NDArray

from radflux_xr.core.grid import blank, day_slices, lazy_array

if TYPE_CHECKING:
    from radflux_xr.core.blocks import Call

Array = NDArray[Any]
Kernel = Callable[..., Any]


def by_chunk(
    call: "Call", arrays: Sequence[Any], inside: Array, chunks: tuple[int, ...], *, halo: bool
) -> tuple[da.Array, ...]:
    return _lazy(partial(_day_layer, halo=halo), call, inside, chunks, arrays)


def by_site(
    call: "Call", arrays: Sequence[Any], inside: Array, chunks: tuple[int, ...]
) -> tuple[da.Array, ...]:
    return _lazy(_record_layer, call, inside, chunks, arrays)


def _lazy(
    layer: Callable[..., Any],
    call: "Call",
    inside: Array,
    chunks: tuple[int, ...],
    arrays: Sequence[Any],
) -> tuple[da.Array, ...]:
    arrays = [_aligned(array, chunks) for array in arrays]
    name = f"{call.kernel.__name__.strip('_')}-{_token(call, inside, chunks, arrays)}"
    slices = day_slices(chunks)
    active = np.logical_or.reduceat(inside, [days.start for days in slices], axis=1)

    def block(i: int, j: int) -> list[Any]:
        return [
            (array.name, i, j, *(0,) * (array.ndim - 2))
            if isinstance(array, da.Array)
            else array[i : i + 1, slices[j]]
            for array in arrays
        ]

    tasks, pick = layer(name, call, block, inside, active, slices)
    layers: dict[str, Any] = {}
    needs: dict[str, set[str]] = {name: set()}
    for parent in (array for array in arrays if isinstance(array, da.Array)):
        layers |= parent.dask.layers
        needs |= parent.dask.dependencies
        needs[name] = needs[name] | set(parent.__dask_layers__())
    layers[name] = MaterializedLayer(tasks)
    for k, shape in enumerate(call.shapes):
        output, zeros = f"{name}-{k}", (0,) * len(shape)
        picks = {
            (output, i, j, *zeros): pick(i, j, k) if used else (blank, (1, chunks[j], *shape))
            for i, row in enumerate(active.tolist())
            for j, used in enumerate(row)
        }
        layers[output], needs[output] = MaterializedLayer(picks), {name}
    graph = HighLevelGraph(layers, needs)
    return tuple(
        lazy_array(graph, f"{name}-{k}", len(inside), chunks, shape)
        for k, shape in enumerate(call.shapes)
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


def _day_layer(
    name: str,
    run: Kernel,
    block: Callable[[int, int], list[Any]],
    inside: Array,
    active: Array,
    slices: list[slice],
    *,
    halo: bool,
) -> tuple[dict[Any, Any], Callable[..., Any]]:
    tasks: dict[Any, Any] = {}
    for i, j in np.argwhere(active).tolist():
        edges: list[Any] = [None, None]
        for side, (other, days) in enumerate([(j - 1, slice(-1, None)), (j + 1, slice(1))]):
            if halo and 0 <= other < len(slices) and active[i, other]:
                edges[side] = (f"edge-{name}", i, j, side)
                tasks[edges[side]] = (partial(_edge, days), *block(i, other))
        tasks[name, i, j] = (partial(_run_between, run), inside[i, slices[j]], *edges, *block(i, j))
    return tasks, lambda i, j, k: (_pick, (name, i, j), k, None, None)


def _edge(days: slice, *blocks: Array) -> tuple[Array, ...]:
    return tuple(block[:, days].copy() for block in blocks)


def _run_between(
    run: Kernel, inside: Array, before: Any, after: Any, *blocks: Array
) -> tuple[Array, ...]:
    if before is None and after is None:
        return run(inside, *blocks)
    pieces = [piece for piece in (before, blocks, after) if piece is not None]
    joined = (np.concatenate(parts, axis=1) for parts in zip(*pieces, strict=True))
    lead, trail = int(before is not None), int(after is not None)
    results = run(np.pad(inside, (lead, trail), constant_values=True), *joined)
    return tuple(result[:, lead : lead + inside.size] for result in results)


def _record_layer(
    name: str,
    run: Kernel,
    block: Callable[[int, int], list[Any]],
    inside: Array,
    active: Array,
    slices: list[slice],
) -> tuple[dict[Any, Any], Callable[..., Any]]:
    tasks, origin = {}, {}
    for i, row in enumerate(active):
        if used := np.flatnonzero(row).tolist():
            origin[i] = slices[used[0]].start
            days = inside[i, origin[i] : slices[used[-1]].stop]
            parts = zip(*(block(i, j) for j in used), strict=True)
            tasks[name, i] = (partial(_run_joined, run), days, *map(list, parts))

    def pick(i: int, j: int, k: int) -> tuple[Any, ...]:
        return (_pick, (name, i), k, slices[j].start - origin[i], slices[j].stop - origin[i])

    return tasks, pick


def _run_joined(run: Kernel, inside: Array, *parts: list[Array]) -> tuple[Array, ...]:
    return run(inside, *(np.concatenate(blocks, axis=1) for blocks in parts))


def _pick(results: tuple[Array, ...], k: int, start: int | None, stop: int | None) -> Array:
    return results[k][:, start:stop]
