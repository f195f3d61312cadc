"""`aggregate`, and the graph in which each chunk's sums add up to its periods."""

from collections.abc import Hashable
from functools import partial
from operator import getitem
from typing import Any, get_args

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

from radflux_xr.aggregation.rules import (
    MIN_COVERAGE,
    MONTHS_IN,
    Every,
    Kind,
    Rule,
    describe,
    own_periods,
    period_number,
    period_start,
    rule_for,
)
from radflux_xr.aggregation.sums import Place, block_means, block_sums, no_sums
from radflux_xr.core.grid import (
    CHUNK_DAYS,
    DIMS,
    blank,
    day_numbers,
    day_slices,
    even_chunks,
    lazy_array,
    site_values,
    solar_offset,
    within_record,
)
from radflux_xr.core.timeseries import from_timeseries, is_timeseries
from radflux_xr.errors import RadfluxError
from radflux_xr.variables import MINUTES_PER_DAY, WORKING


def aggregate(
    results: xr.Dataset | xr.DataArray, every: Every, *, min_coverage: float = MIN_COVERAGE
) -> xr.Dataset:
    """Average over UTC periods, so that gaps do not bias the means. Lazy data stay lazy.

    Parameters
    ----------
    results
        Results or stations on the (site, day, minute) grid, or along `time` as `to_timeseries`
        gives them, with or without the site dimension. A dimension of your own is kept.
        Keep `interval` in a selection of variables: without it, a sample counts as one minute.
    every
        "15min", "hour", "day", "month", "season" or "year". The seasons are December to
        February, March to May, June to August and September to November.
    min_coverage
        A mean is missing where less than this share of the minutes at which the variable is due
        have a value. Whatever it is, a day or month needs its whole diurnal cycle, bar gaps of
        up to an hour, and a season or year needs all its months.

    Returns
    -------
    A Dataset along `time`, the start of each period, with `time_bounds`. It holds each mean
    under the variable's name, ``<flag>_<meaning>`` for the share of time of each meaning of a
    flag, and ``<name>_coverage``. Per-day variables are left out below a day.

    Examples
    --------
    >>> winters = rx.aggregate(results, "season").sel(time="2023-12")  # doctest: +SKIP
    """
    if every not in get_args(Every):
        raise RadfluxError(f"every is one of {', '.join(get_args(Every))}, not {every!r}")
    if not 0 <= min_coverage <= 1:
        raise RadfluxError(f"min_coverage is a share from 0 to 1, not {min_coverage}")
    if isinstance(results, xr.DataArray):
        results = results.to_dataset(name=results.name or "values")
    if is_timeseries(results):
        return _of_series(results, every, min_coverage)
    ds = _on_grid(results)
    if dims := _own_dims(ds, every):
        means = _along(dims[0], ds, every, min_coverage)
        return means if "site" in results.dims else means.isel(site=0)
    rules = {
        str(name): rule_for(str(name), ds.variables[name], every, min_coverage)
        for name in ds.data_vars
        if name != "interval" and _averageable(ds[name], every)
    }
    if not rules:
        raise RadfluxError(f"none of the variables can be averaged by {every}")
    plan = Plan(ds, every)
    variables = {}
    for name, rule in rules.items():
        described = describe(name, ds.variables[name], rule)
        arrays = plan.arrays(name, rule, len(described))
        for (output, attrs), array in zip(described.items(), arrays, strict=True):
            variables[output] = (("site", "time"), array, attrs)
    edges = period_start(np.arange(plan.edges[0], plan.edges[-1] + 1), every)
    edges = edges.astype("datetime64[m]").astype("datetime64[ns]")
    about = {"standard_name": "time", "long_name": "UTC start of the period"}
    encoding = {"units": "minutes since 1970-01-01"}
    coords = {
        **{name: ds.variables[name] for name in ds.coords if ds[name].dims in (("site",), ())},
        "time": xr.Variable("time", edges[:-1], about | {"bounds": "time_bounds"}, encoding),
        "time_bounds": (("time", "bounds"), np.stack([edges[:-1], edges[1:]], axis=1)),
    }
    means = xr.Dataset(variables, coords, ds.attrs | {"every": every, "min_coverage": min_coverage})
    if not any(ds.variables[name].chunks for name in ds.data_vars):
        means = means.compute(scheduler="synchronous")
    return means if "site" in results.dims else means.isel(site=0)


def _of_series(series: xr.Dataset, every: Every, min_coverage: float) -> xr.Dataset:
    """The means of a time series, for those periods of its solar days that it reaches."""
    means = aggregate(from_timeseries(series), every, min_coverage=min_coverage)
    index = series.indexes["time"]
    first, last = index.min().to_datetime64(), index.max().to_datetime64()
    starts, ends = means["time_bounds"].values.T
    reached = np.flatnonzero((starts <= last) & (ends > first))
    return means.isel(time=slice(reached[0], reached[-1] + 1)) if reached.size else means


def _own_dims(ds: xr.Dataset, every: str) -> list[Hashable]:
    """The dimensions that a user has added to the grid, such as that of a sweep of settings."""
    used = (ds[name] for name in ds.data_vars if _averageable(ds[name], every))
    return [dim for array in used for dim in array.dims if dim not in DIMS]


def _along(dim: Hashable, ds: xr.Dataset, every: Every, min_coverage: float) -> xr.Dataset:
    """The means for each value of a user's dimension. What does not lie along it stays without."""
    if not ds.sizes[dim]:
        raise RadfluxError(f"there is no {dim} to average")
    labels = {name: ds.variables[name] for name in ds.coords if dim in ds[name].dims}
    shared = all(dim not in ds[n].dims for n in ("interval", "latitude", "longitude") if n in ds)

    def averaged(part: xr.Dataset) -> xr.Dataset:
        means = aggregate(part, every, min_coverage=min_coverage)
        return means.drop_vars(labels, errors="ignore")

    names = [name for name in ds.data_vars if name != "interval" and _averageable(ds[name], every)]
    apart = [name for name in names if shared and dim not in ds[name].dims]
    parts = []
    if apart:
        parts.append(averaged(ds.drop_dims([dim])))
    if len(apart) < len(names) or not apart:
        each = [averaged(ds.drop_vars(apart).isel({dim: k})) for k in range(ds.sizes[dim])]
        if not all(means.indexes["time"].equals(each[0].indexes["time"]) for means in each):
            raise RadfluxError(f"the longitude differs along {dim}: name that dimension 'site'")
        parts.append(xr.concat(each, dim, data_vars="all", coords="minimal", compat="override"))
    means = parts[-1].assign(parts[0].data_vars) if len(parts) > 1 else parts[0]
    return means.assign_coords({n: v for n, v in labels.items() if {*v.dims} <= {*means.dims}})


def _on_grid(ds: xr.Dataset) -> xr.Dataset:
    """The same data with site and day dimensions, and any minute dimension whole."""
    if absent := [name for name in ("day", "latitude", "longitude") if name not in ds.coords]:
        raise RadfluxError(f"not on the (site, day, minute) grid: no {' or '.join(absent)}")
    ds = ds.drop_vars("time", errors="ignore")
    for dim in DIMS:
        if dim not in ds.dims and (dim != "minute" or dim in ds.coords):
            ds = ds.expand_dims(dim)
    # Records that differ along a user's dimension are averaged over the days of them all.
    periods = [name for name in ("first_day", "last_day") if name in ds.coords]
    if any({*ds[name].dims} - {*DIMS} for name in periods):
        ds = ds.drop_vars(periods)
    if not within_record(ds).any():
        raise RadfluxError("there is no day to average")
    if np.any(np.diff(day_numbers(ds["day"])) <= 0):
        raise RadfluxError("the days are not in order: use .sortby('day')")
    minutes = np.arange(MINUTES_PER_DAY)
    if "minute" in ds.dims and not np.array_equal(ds["minute"], minutes):
        ds = ds.reindex(minute=minutes)
    return ds


def _averageable(variable: xr.DataArray, every: str) -> bool:
    if variable.name in WORKING and WORKING[str(variable.name)].parts:
        return False
    dims = set(variable.dims) & set(DIMS)
    daily = dims == {"site", "day"} and every in ("day", *MONTHS_IN)
    return variable.dtype.kind in "biuf" and (daily or dims == set(DIMS))


class Plan:
    """Which chunks of days feed which chunks of periods. It is the same for all variables.

    A task has one chunk of one variable to read, and only its sums wait for other tasks.
    """

    def __init__(self, ds: xr.Dataset, every: str) -> None:
        self.ds = ds
        lazy = (ds.variables[name] for name in ds.data_vars if ds.variables[name].chunks)
        self.chunks = next(
            (v.chunksizes["day"] for v in lazy if "day" in v.dims),
            even_chunks(ds.sizes["day"], CHUNK_DAYS),
        )
        self.interval = self._blocks("interval") if "interval" in ds.data_vars else None
        day, inside = day_numbers(ds["day"]), within_record(ds)
        latitudes = np.broadcast_to(site_values(ds, "latitude"), len(inside)).tolist()
        longitudes = np.broadcast_to(site_values(ds, "longitude"), len(inside)).tolist()
        places = [
            Place(latitude=latitude, longitude=longitude)
            for latitude, longitude in zip(latitudes, longitudes, strict=True)
        ]
        self.token = tokenize(day, inside, places, self.chunks, getattr(self.interval, "name", ""))
        self.sums: dict[tuple[int, int], Any] = {}
        reach: dict[int, dict[int, list[int]]] = {}
        own = {}
        for i in np.flatnonzero(inside.any(axis=1)).tolist():
            begin = day * MINUTES_PER_DAY - solar_offset(places[i].longitude)
            first, last = begin[inside[i]][[0, -1]].tolist()
            own[i], reach[i] = own_periods(first, last + MINUTES_PER_DAY, every), {}
            for j, days in enumerate(day_slices(self.chunks)):
                if (used := np.flatnonzero(inside[i, days])).size:
                    rows = slice(used[0], used[-1] + 1)
                    self.sums[i, j] = partial(
                        block_sums, place=places[i], day=day[days][rows], rows=rows
                    )
                    ends = begin[days][rows][[0, -1]] + [0, 2 * MINUTES_PER_DAY]
                    reach[i][j] = period_number(ends, every).tolist()
        low, high = min(p.start for p in own.values()), max(p.stop for p in own.values())
        size = high - low
        if every not in MONTHS_IN:
            size = CHUNK_DAYS * MINUTES_PER_DAY // int(period_start(1, every))
        self.edges = [*range(low, high, size), high]
        self.means: dict[tuple[int, int], Any] = {}
        for i, periods in own.items():
            for k, (start, stop) in enumerate(zip(self.edges, self.edges[1:], strict=False)):
                if wanted := range(max(start, periods.start), min(stop, periods.stop)):
                    parts = [j for j, (a, b) in reach[i].items() if a < stop and b >= start]
                    run = partial(
                        block_means, place=places[i], periods=wanted, chunk=range(start, stop)
                    )
                    self.means[i, k] = run, parts

    def _blocks(self, name: str) -> da.Array:
        data = self.ds.variables[name].transpose(*DIMS, missing_dims="ignore").data
        chunks = ((1,) * len(data), self.chunks, (MINUTES_PER_DAY,))[: data.ndim]
        if not isinstance(data, da.Array):
            return da.from_array(data, chunks, name=False)
        return data if data.chunks == chunks else data.rechunk(chunks)

    def arrays(self, variable: str, rule: Rule, count: int) -> list[da.Array]:
        """The means of a variable and then its coverage, each shaped (site, time)."""
        values = self._blocks(variable)
        inputs: list[Any] = [values]
        if self.interval is not None and rule.kind is not Kind.DAILY:
            inputs.append(self.interval)
        token = tokenize(self.token, values.name, repr(rule))
        sums, means = f"sums-{token}", f"means-{token}"
        names, core = [array.name for array in inputs], (0,) * (values.ndim - 2)
        tasks: dict[Any, Any] = {
            (sums, *at): (partial(run, rule=rule), *[(name, *at, *core) for name in names])
            for at, run in self.sums.items()
        }
        for (i, k), (run, parts) in self.means.items():
            tasks[means, i, k] = (partial(run, rule=rule), [(sums, i, j) for j in parts])
        graph = HighLevelGraph.from_collections(means, tasks, inputs)
        sites, sizes = len(values), tuple(np.diff(self.edges).tolist())
        arrays = []
        for row in range(count):
            name, padding = f"mean-{row}-{token}", blank if row < count - 1 else no_sums
            picks = {
                (name, i, k): (
                    (getitem, (means, i, k), row) if (i, k) in self.means else (padding, (1, size))
                )
                for i in range(sites)
                for k, size in enumerate(sizes)
            }
            layers = {**graph.layers, name: MaterializedLayer(picks)}
            extended = HighLevelGraph(layers, {**graph.dependencies, name: {means}})
            arrays.append(lazy_array(extended, name, sites, sizes, ()))
        return arrays
