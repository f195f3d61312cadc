"""Reductions of the grid in two steps: each chunk of days by itself, and then their results."""

from collections.abc import Callable, Mapping, Sequence
from operator import getitem
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from radflux_xr.core.grid import CHUNK_DAYS, DIMS, day_slices, even_chunks


class Combination(NamedTuple):
    """`function` gets the list of the results of a site's `chunks`, and returns rows of numbers."""

    function: Callable[..., Any]
    chunks: list[int]


def day_chunks(ds: xr.Dataset) -> tuple[int, ...]:
    """The days in each chunk of a lazy Dataset, or in those that an eager one would have."""
    lazy = (ds.variables[name] for name in ds.data_vars if ds.variables[name].chunks)
    chunks = (variable.chunksizes["day"] for variable in lazy if "day" in variable.dims)
    return next(chunks, even_chunks(ds.sizes["day"], CHUNK_DAYS))


def map_chunks(function: Callable[..., Any], ds: xr.Dataset, names: Sequence[str]) -> list[Any]:
    """`function(slice of days, *values)` of each chunk of one site, in one computation."""
    variables = [ds.variables[name].transpose("day", "minute") for name in names]
    chunks = day_chunks(ds[list(names)])
    slices = day_slices(chunks)
    if not any(variable.chunks for variable in variables):
        return [function(days, *(v.values[days] for v in variables)) for days in slices]
    blocks = [_in_chunks(v, chunks).to_delayed(optimize_graph=False).ravel() for v in variables]
    task = dask.delayed(function)
    return list(dask.compute(*(task(*each) for each in zip(slices, *blocks, strict=True))))


def reduce_and_combine(
    variables: Sequence[xr.Variable],
    chunks: tuple[int, ...],
    *,
    reductions: Mapping[tuple[int, int], Callable[..., Any]],
    combinations: Mapping[tuple[int, int], Combination],
    sizes: tuple[int, ...],
    fills: Sequence[float],
    identity: Any,
) -> list[da.Array]:
    """A lazy float32 array for each row of the combinations, with a block of each of the `sizes`.

    `reductions` has a function of the variables' blocks for each (site, chunk), and `combinations`
    an entry for each (site, block). Blocks without an entry hold their row's value in `fills`.
    `identity` must differ wherever the functions do.
    """
    arrays: list[Any] = [_in_chunks(variable, chunks) for variable in variables]
    token = tokenize(identity, [array.name for array in arrays], chunks)
    reduced, combined = f"reduce-{token}", f"combine-{token}"
    tasks: dict[Any, Any] = {
        (reduced, *at): (function, *((a.name, *at, *(0,) * (a.ndim - 2)) for a in arrays))
        for at, function in reductions.items()
    }
    for (site, block), (function, parts) in combinations.items():
        tasks[combined, site, block] = (function, [(reduced, site, chunk) for chunk in parts])
    graph = HighLevelGraph.from_collections(combined, tasks, arrays)
    sites, results = len(arrays[0]), []
    for row, fill in enumerate(fills):
        name = f"row-{row}-{token}"
        picks = {
            (name, site, block): (getitem, (combined, site, block), slice(row, row + 1))
            if (site, block) in combinations
            else (np.broadcast_to, np.float32(fill), (1, size))
            for site in range(sites)
            for block, size in enumerate(sizes)
        }
        layers = {**graph.layers, name: picks}
        extended = HighLevelGraph(layers, {**graph.dependencies, name: {combined}})  # type: ignore[arg-type]
        meta = np.empty((0, 0), np.float32)
        results.append(da.Array(extended, name, ((1,) * sites, sizes), meta=meta))
    return results


def _in_chunks(variable: xr.Variable, chunks: tuple[int, ...]) -> da.Array:
    """In blocks of one site, these days, and all their minutes."""
    variable = variable.transpose(*DIMS, missing_dims="ignore")
    blocks = {"site": (1,) * variable.shape[0], "day": chunks, "minute": variable.shape[-1:]}
    wanted = tuple(blocks[str(dim)] for dim in variable.dims)
    if not isinstance(data := variable.data, da.Array):
        return da.from_array(data, wanted, name=False)
    return data if data.chunks == wanted else data.rechunk(wanted)
