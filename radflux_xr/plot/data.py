"""From a site's lazy results to the few numbers that a figure shows."""

from collections.abc import Callable, Sequence
from difflib import get_close_matches
from typing import Any, TypeVar

import dask
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.core.grid import CHUNK_DAYS, day_numbers, day_slices, even_chunks, single_site
from radflux_xr.errors import RadfluxError
from radflux_xr.variables import MINUTES_PER_DAY

Array = NDArray[Any]
Part = TypeVar("Part")

_LONGEST_INTERVAL = 5


class NothingToPlotError(RadfluxError):
    """The data are sound, and hold no value of what was asked for."""


def one_site(ds: xr.Dataset, *needed: str) -> xr.Dataset:
    """The only site of a Dataset, which must have these variables."""
    require(ds, *needed)
    return single_site(ds.drop_vars("time", errors="ignore"))


def site_name(ds: xr.Dataset) -> str:
    """What stands for one site's data in a legend."""
    return str(ds["site"].item()) if "site" in ds.coords else "site"


def require(ds: xr.Dataset, *names: str) -> None:
    if not isinstance(ds, xr.Dataset):
        raise RadfluxError(f"plots take a Dataset, not a {type(ds).__name__}")
    for name in names:
        if name not in ds.variables:
            near = get_close_matches(str(name), list(map(str, ds.data_vars)), 1, 0.85)
            hint = f"; did you mean {near[0]}?" if near else ""
            raise RadfluxError(f"the Dataset has no {name}{hint}")


def site_days(results: xr.Dataset, *needed: str) -> xr.Dataset:
    """As `one_site`, with a day dimension in order and any minute dimension whole."""
    ds = one_site(results, "day", *needed)
    if "day" not in ds.dims:
        ds = ds.expand_dims("day")
    if not ds.sizes["day"]:
        raise NothingToPlotError("the selection holds no day of the site's record")
    if np.any(np.diff(day_numbers(ds["day"])) <= 0):
        raise RadfluxError("the days are not in order: use .sortby('day')")
    if "minute" in ds.dims and not np.array_equal(ds["minute"], np.arange(MINUTES_PER_DAY)):
        ds = ds.reindex(minute=np.arange(MINUTES_PER_DAY))
    return ds


def each_chunk(ds: xr.Dataset, names: Sequence[str], reduce: Callable[..., Part]) -> list[Part]:
    """`reduce(day numbers, interval, *variables)` of each run of days, in one computation."""
    for name in names:
        if {*ds[name].dims} != {"day", "minute"}:
            raise RadfluxError(f"{name} does not have a value for each day and minute")
    count, read = len(names), [*names, *["interval"] * ("interval" in ds)]
    variables = [ds.variables[name].transpose("day", "minute") for name in read]
    day, lazy = day_numbers(ds["day"]), [v.chunks[0] for v in variables if v.chunks]
    chunks = lazy[0] if lazy else even_chunks(day.size, CHUNK_DAYS)
    runs = day_slices(chunks)

    def run(days: Array, *arrays: Array) -> Part:
        interval = arrays[count] if len(arrays) > count else spacing(arrays[0])
        return reduce(days, interval, *arrays[:count])

    if not lazy:
        return [run(day[days], *(v.values[days] for v in variables)) for days in runs]
    blocks = [
        v.chunk({"day": chunks, "minute": -1}).data.to_delayed(optimize_graph=False).ravel()
        for v in variables
    ]
    tasks = [
        dask.delayed(run)(day[days], *block) for days, *block in zip(runs, *blocks, strict=True)
    ]
    return list(dask.compute(*tasks))


def spacing(values: Array) -> Array:
    """A stand-in for `interval`: each day's least distance between samples."""
    present, step = np.isfinite(values), np.ones((*values.shape[:-1], 1))
    for k in range(_LONGEST_INTERVAL, 0, -1):
        step[(present[..., k:] & present[..., :-k]).any(axis=-1)] = k
    return np.where(present, step, np.nan)


def sample_start(interval: Array) -> Array:
    """For each minute, the minute at which the sample that covers it starts, or else itself."""
    minute = np.arange(MINUTES_PER_DAY)
    latest = np.maximum.accumulate(np.where(interval >= 1, minute, 0), axis=-1)
    covered = minute - latest < np.take_along_axis(interval, latest, -1)
    return np.where(covered, latest, minute)


def held(values: Array, interval: Array) -> Array:
    """Each sample repeated over the minutes that it lasts. Gaps stay gaps."""
    if not (interval > 1).any():
        return values
    repeated = np.take_along_axis(values, sample_start(interval), -1)
    return np.where(np.isnan(values), repeated, values)


def duration(interval: Array) -> Array:
    """The minutes that each sample stands for."""
    return np.fmax(interval, 1).astype(np.float64)


def cells(x: Array, y: Array, weights: Array) -> Array:
    """Points as rows of (x, y, total weight), one for each unit square that holds any."""
    squares, index = np.unique(np.floor(x) + 1j * np.floor(y), return_inverse=True)
    total = np.bincount(index, weights, squares.size)
    return np.column_stack([squares.real + 0.5, squares.imag + 0.5, total])
