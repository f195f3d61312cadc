"""Running plain-array kernels over the grid, eagerly or lazily, through `xr.apply_ufunc`.

A kernel sees one site. Its arguments and results are float32 arrays shaped (day, minute) or
(day,); "day" arrives as days since 1970, and site coordinates as one value per day. It never sees
the days that only pad a site to the period of the others, and those cost no work.

The Dask layers are laid here and not by ``dask="parallelized"``, which takes longer to build the
graph of a station-year than the kernels take to run it, and has no means to see past midnight.
"""

import hashlib
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import chain
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from numpy.typing import NDArray

from radflux_xr.core.grid import (
    blank,
    day_numbers,
    day_slices,
    lazy_array,
    site_values,
    within_record,
)
from radflux_xr.errors import RadfluxError
from radflux_xr.variables import VARIABLES, WORKING

Array = NDArray[Any]
Kernel = Callable[..., Any]
_Shapes = tuple[tuple[int, ...], ...]

_TABLE = VARIABLES | WORKING
_SITE_COORDINATES = ("latitude", "longitude", "elevation")


def each_day(
    kernel: Kernel,
    ds: xr.Dataset,
    inputs: Sequence[str],
    outputs: Sequence[str],
    *,
    halo: bool = False,
    **constants: Any,
) -> xr.Dataset:
    """Add `outputs`, made from each day's own `inputs`, with `minute` as the core dimension.

    With `halo` the kernel also gets the day on either side of a chunk, so that its windows can
    cross midnight. Inputs that `ds` lacks are all missing. `constants` go to the kernel by name.
    """
    if halo and np.any(np.diff(day_numbers(ds.variables["day"].values)) != 1):
        raise RadfluxError("the day axis has holes: reindex it to every day of its period")
    layer = partial(_day_layer, halo=halo)
    return _apply(layer, (), partial(kernel, **constants), ds, inputs, outputs)


def whole_record(
    kernel: Kernel, ds: xr.Dataset, inputs: Sequence[str], outputs: Sequence[str], **constants: Any
) -> xr.Dataset:
    """Add daily `outputs`, made from a site's daily `inputs`, with `day` as the core dimension."""
    return _apply(_record_layer, ("day",), partial(kernel, **constants), ds, inputs, outputs)


def _apply(
    layer: Callable[..., Any],
    core: tuple[str, ...],
    kernel: partial[Any],
    ds: xr.Dataset,
    inputs: Sequence[str],
    outputs: Sequence[str],
) -> xr.Dataset:
    if "site" not in ds.dims:
        return _apply(layer, core, kernel, ds.expand_dims("site"), inputs, outputs).squeeze("site")
    variables = [_argument(ds, name) for name in inputs]
    extents = [_TABLE[name].extent(name) for name in outputs]
    shapes = tuple(tuple(extent.values()) for extent in extents)
    data = chain(variables, (ds.variables[name] for name in ds.data_vars))
    chunks = next((v.chunksizes["day"] for v in data if v.chunks and "day" in v.dims), None)
    inside = within_record(ds)
    run: Kernel
    if chunks is None:
        run = partial(_eager, kernel, shapes, inside)
    else:
        run = partial(_lazy, layer, kernel, shapes, inside, chunks)
    results = xr.apply_ufunc(
        lambda *arrays: run(arrays) if len(outputs) > 1 else run(arrays)[0],
        *variables,
        input_core_dims=[[*core, *variable.dims[2:]] for variable in variables],
        output_core_dims=[[*core, *extent] for extent in extents],
        dask="allowed",
        keep_attrs=False,
    )
    named: dict[Any, xr.Variable] = dict(
        zip(outputs, results if len(outputs) > 1 else [results], strict=True)
    )
    for name, variable in named.items():
        variable.attrs = _TABLE[name].attrs
    # `assign` copies and aligns every variable, which over fifty stages outweighs many of them.
    if hasattr(ds, "_replace_with_new_dims"):
        return ds._replace_with_new_dims({**ds.variables, **named})
    return ds.assign(named)


def _argument(ds: xr.Dataset, name: str) -> xr.Variable:
    shape = (ds.sizes["site"], ds.sizes["day"])
    if name == "day":
        return xr.Variable(
            ("site", "day"), np.broadcast_to(day_numbers(ds.variables["day"].values), shape)
        )
    if name in _SITE_COORDINATES:
        values = site_values(ds, name) if name in ds.variables else np.array(np.nan)
        return xr.Variable(("site", "day"), np.broadcast_to(values.reshape(-1, 1), shape))
    extent = _TABLE[name].extent(name)
    dims = ("site", "day", *extent)
    if name not in ds.variables:
        return xr.Variable(dims, blank((*shape, *extent.values())))
    variable = ds.variables[name]
    if variable.dims != dims:
        variable = variable.transpose(*dims)
    if variable.shape[2:] != tuple(extent.values()):
        raise RadfluxError(f"{name} must hold whole days: select minutes after the analysis")
    return variable


def _run(kernel: Kernel, shapes: _Shapes, inside: Array, *blocks: Array) -> tuple[Array, ...]:
    """Run a kernel on the days of one site's block that are in its record."""
    days = np.flatnonzero(inside)
    if days.size == 0:
        return tuple(blank((1, inside.size, *shape)) for shape in shapes)
    first, end = days[0], days[-1] + 1
    # One array type for each argument means that each kernel is compiled once.
    arguments = (
        np.require(b[0, first:end], np.float32 if b.ndim > 2 else b.dtype, ["C", "W"])
        for b in blocks
    )
    with np.errstate(all="ignore"):  # missing values are NaN, and night divides by zero
        results = kernel(*arguments)
    results = results if isinstance(results, tuple) else (results,)
    results = tuple(np.asarray(result, np.float32) for result in results)
    if end - first < inside.size:
        widths = [[(first, inside.size - end)] + [(0, 0)] * len(shape) for shape in shapes]
        results = tuple(
            np.pad(r, w, constant_values=np.nan) for r, w in zip(results, widths, strict=True)
        )
    return tuple(result[None] for result in results)


def _eager(
    kernel: Kernel, shapes: _Shapes, inside: Array, arrays: Sequence[Array]
) -> tuple[Array, ...]:
    sites = [
        _run(kernel, shapes, days, *(array[i : i + 1] for array in arrays))
        for i, days in enumerate(inside)
    ]
    return tuple(np.concatenate(parts) for parts in zip(*sites, strict=True))


def _lazy(
    layer: Callable[..., Any],
    kernel: partial[Any],
    shapes: _Shapes,
    inside: Array,
    chunks: tuple[int, ...],
    arrays: Sequence[Any],
) -> tuple[da.Array, ...]:
    arrays = [_aligned(array, chunks) for array in arrays]
    name = f"{kernel.func.__name__.strip('_')}-{_token(kernel, inside, chunks, arrays)}"
    slices = day_slices(chunks)
    active = np.logical_or.reduceat(inside, [days.start for days in slices], axis=1)

    def block(i: int, j: int) -> list[Any]:
        return [
            (array.name, i, j, *(0,) * (array.ndim - 2))
            if isinstance(array, da.Array)
            else array[i : i + 1, slices[j]]
            for array in arrays
        ]

    tasks, pick = layer(name, partial(_run, kernel, shapes), block, inside, active, slices)
    layers: dict[str, Any] = {}
    needs: dict[str, set[str]] = {name: set()}
    for parent in (array for array in arrays if isinstance(array, da.Array)):
        layers |= parent.dask.layers
        needs |= parent.dask.dependencies
        needs[name] = needs[name] | set(parent.__dask_layers__())
    layers[name] = MaterializedLayer(tasks)
    for k, shape in enumerate(shapes):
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
        for k, shape in enumerate(shapes)
    )


def _aligned(array: Any, chunks: tuple[int, ...]) -> Any:
    wanted = ((1,) * array.shape[0], chunks, *((size,) for size in array.shape[2:]))
    return array.rechunk(wanted) if getattr(array, "chunks", wanted) != wanted else array


_spelled = lru_cache(maxsize=256)(repr)  # settings are immutable, and slow to print


def _token(
    kernel: partial[Any], inside: Array, chunks: tuple[int, ...], arrays: Sequence[Any]
) -> str:
    constants = _spelled(tuple(kernel.keywords.items()))
    digest = hashlib.sha256(repr((kernel.func.__module__, constants, chunks)).encode())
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
