"""`aggregate`: means of a Dataset, lazy or not."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from radflux_xr.aggregation.period_sums import (
    ChunkSums,
    combine_chunks,
    means_of,
    sample_lengths,
    sum_chunk,
)
from radflux_xr.aggregation.periods import (
    MONTHS_IN,
    Array,
    Every,
    TimeAxis,
    overlap,
    period_number,
    period_start,
    span,
    summed_periods,
    summed_step,
    time_coordinates,
)
from radflux_xr.aggregation.rules import MIN_COVERAGE, Rule, check_request, describe
from radflux_xr.core.grid import (
    CHUNK_DAYS,
    DIMS,
    day_numbers,
    day_slices,
    has_a_value,
    site_values,
    within_record,
)
from radflux_xr.errors import RadfluxError
from radflux_xr.execution.reductions import Combination, day_chunks, reduce_and_combine
from radflux_xr.timeseries import from_timeseries, is_timeseries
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
    check_request(every, min_coverage)
    if isinstance(results, xr.DataArray):
        results = results.to_dataset(name=results.name or "values")
    if is_timeseries(results):
        return _of_series(results, every, min_coverage)
    return _of_grid(results, every, min_coverage, solar=False)


def aggregate_by_solar_day(results: xr.Dataset) -> xr.Dataset:
    """As `aggregate` by day without a minimum coverage, but `time` is the local mean solar day."""
    return _of_grid(results, "day", 0, solar=True)


def _of_grid(results: xr.Dataset, every: Every, min_coverage: float, *, solar: bool) -> xr.Dataset:
    ds = _on_grid(results)
    if dims := _own_dims(ds, every):
        averaged = partial(_of_grid, every=every, min_coverage=min_coverage, solar=solar)
        means = _along(dims[0], ds, every, averaged)
    else:
        means = _of_sites(ds, every, min_coverage, solar=solar)
    return means if "site" in results.dims else means.isel(site=0)


def _of_sites(ds: xr.Dataset, every: Every, min_coverage: float, *, solar: bool) -> xr.Dataset:
    """The means of a Dataset that has the grid's dimensions and no others."""
    if not (names := _averageable(ds, every)):
        raise RadfluxError(f"none of the variables can be averaged by {every}")
    layout, variables = _Layout(ds, every, solar=solar), {}
    for name in names:
        attrs = ds.variables[name].attrs
        rule = Rule.of(str(name), attrs, daily="minute" not in ds.variables[name].dims)
        outputs = describe(str(name), attrs, rule, min_coverage)
        arrays = layout.means(name, rule, min_coverage)
        for (output, described), array in zip(outputs.items(), arrays, strict=True):
            variables[output] = (("site", "time"), array, described)
    coords = {name: ds.variables[name] for name in ds.coords if ds[name].dims in (("site",), ())}
    coords |= time_coordinates(layout.periods, every)
    means = xr.Dataset(variables, coords, ds.attrs | {"every": every, "min_coverage": min_coverage})
    lazy = any(ds.variables[name].chunks for name in ds.data_vars)
    return means if lazy else means.compute(scheduler="synchronous")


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
    used = (ds.variables[name] for name in _averageable(ds, every))
    return [dim for variable in used for dim in variable.dims if dim not in DIMS]


def _along(
    dim: Hashable, ds: xr.Dataset, every: Every, average: Callable[[xr.Dataset], xr.Dataset]
) -> xr.Dataset:
    """The means for each value of a user's dimension. What does not lie along it stays without."""
    if not ds.sizes[dim]:
        raise RadfluxError(f"there is no {dim} to average")
    labels = {name: ds.variables[name] for name in ds.coords if dim in ds[name].dims}
    shared = all(dim not in ds[n].dims for n in ("interval", "latitude", "longitude") if n in ds)

    def averaged(part: xr.Dataset) -> xr.Dataset:
        return average(part).drop_vars(labels, errors="ignore")

    names = _averageable(ds, every)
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
    # If the record's ends vary along a user's own dimension, average over the span of them all.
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


def _averageable(ds: xr.Dataset, every: str) -> list[Hashable]:
    """The variables with a number for each minute, and for a day or longer also for each day."""
    grids = [{*DIMS}, {"site", "day"}] if every in ("day", *MONTHS_IN) else [{*DIMS}]
    packed = {name for name, row in WORKING.items() if row.parts}
    return [
        name
        for name in ds.data_vars
        if name != "interval"
        and name not in packed
        and ds.variables[name].dtype.kind in "biuf"
        and {*ds.variables[name].dims} & {*DIMS} in grids
    ]


class _Layout:
    """Which chunks of days feed which chunks of periods. It is the same for all variables.

    A task has one chunk of one variable to read, and only its sums wait for other tasks.
    """

    def __init__(self, ds: xr.Dataset, every: str, *, solar: bool) -> None:
        self._ds, self._every, self._chunks = ds, every, day_chunks(ds)
        day, inside = day_numbers(ds["day"]), within_record(ds)
        places = (
            np.broadcast_to(site_values(ds, n), len(inside)) for n in ("latitude", "longitude")
        )
        axes = [TimeAxis.of_site(*place, solar=solar) for place in zip(*places, strict=True)]
        self._identity = (day, inside, axes, every)
        own = {}
        for site in np.flatnonzero(inside.any(axis=1)).tolist():
            first, last = day[inside[site]][[0, -1]].tolist()
            own[site] = axes[site].periods_of(first, last, every)
        self.periods = span(list(own.values()))
        size = len(self.periods)
        if every not in MONTHS_IN:
            size = CHUNK_DAYS * MINUTES_PER_DAY // int(period_start(1, every))
        self._blocks = [self.periods[k : k + size] for k in range(0, len(self.periods), size)]
        self._sums: dict[tuple[int, int], Any] = {}
        self._means: dict[tuple[int, int], Combination] = {}
        for site, periods in own.items():
            reach = self._lay_sums(site, axes[site], day, inside[site])
            for k, block in enumerate(self._blocks):
                if wanted := overlap(block, periods):
                    run = partial(_block_means, axis=axes[site], periods=wanted, block=block)
                    chunks = [j for j, reached in reach.items() if overlap(reached, block)]
                    self._means[site, k] = Combination(run, chunks)

    def _lay_sums(self, site: int, axis: TimeAxis, day: Array, inside: Array) -> dict[int, range]:
        """Add a task for each chunk of a site's record, and return the periods each reaches."""
        reach = {}
        for j, days in enumerate(day_slices(self._chunks)):
            if (used := np.flatnonzero(inside[days])).size:
                rows = slice(used[0], used[-1] + 1)
                own = day[days][rows]
                self._sums[site, j] = partial(_chunk_sums, axis=axis, day=own, rows=rows)
                # The spare day is for a sample that runs over, and for the dates of daily values.
                ends = axis.start_of(own[[0, -1]]) + np.array([-1, 2]) * MINUTES_PER_DAY
                first, last = period_number(ends, self._every).tolist()
                reach[j] = range(first, last + 1)
        return reach

    def means(self, name: Hashable, rule: Rule, min_coverage: float) -> list[Any]:
        """The lazy mean or shares of a variable and then its coverage, shaped (site, time)."""
        read = [name, "interval"] if "interval" in self._ds.data_vars and not rule.daily else [name]
        shared = {"rule": rule, "every": self._every}
        return reduce_and_combine(
            [self._ds.variables[each] for each in read],
            self._chunks,
            reductions={key: partial(run, **shared) for key, run in self._sums.items()},
            combinations={
                key: Combination(partial(run, min_coverage=min_coverage, **shared), chunks)
                for key, (run, chunks) in self._means.items()
            },
            sizes=tuple(map(len, self._blocks)),
            fills=[*[np.nan] * (len(rule.codes) or 1), 0.0],
            identity=(self._identity, repr(rule), min_coverage),
        )


def _chunk_sums(
    values: Array,
    interval: Array | None = None,
    *,
    axis: TimeAxis,
    day: Array,
    rows: slice,
    rule: Rule,
    every: str,
) -> ChunkSums | None:
    """The sums of the `rows` of one site's chunk, whose dates are `day`. None without a value."""
    if not has_a_value(values := values[0, rows]):
        return None
    lengths = sample_lengths(values, None if interval is None else interval[0, rows])
    step = summed_step(every)
    return sum_chunk(day, values, lengths, rule=rule, axis=axis, steps=[step])[step]


def _block_means(
    chunks: list[ChunkSums | None],
    *,
    axis: TimeAxis,
    periods: range,
    block: range,
    rule: Rule,
    every: str,
    min_coverage: float,
) -> Array:
    """Each mean and then the coverage over a `block` of periods, of which the site has some."""
    sums = combine_chunks(
        (chunk for chunk in chunks if chunk is not None),
        rule=rule,
        axis=axis,
        step=summed_step(every),
        periods=summed_periods(periods, every),
    )
    means = means_of(sums, rule, every, min_coverage)
    padded = np.full((len(means), len(block)), np.nan, np.float32)
    padded[-1] = 0
    padded[:, periods.start - block.start : periods.stop - block.start] = means
    return padded
