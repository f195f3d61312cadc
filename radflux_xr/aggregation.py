"""Means over UTC periods that gaps do not bias, each with its coverage.

Each chunk is reduced to sums by period and slot of the diurnal cycle. Sums add up across chunks,
and `_means` turns them into results. docs/export.md states the rules.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache, partial
from operator import getitem
from typing import Any, Literal, get_args

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from numpy.typing import NDArray

from radflux_xr.errors import RadfluxError
from radflux_xr.layout import (
    CHUNK_DAYS,
    DIMS,
    blank,
    day_numbers,
    day_slices,
    even_chunks,
    lazy_array,
    solar_offset,
    within_record,
)
from radflux_xr.solar import ephemeris
from radflux_xr.variables import MINUTES_PER_DAY, VARIABLES

Array = NDArray[Any]
Every = Literal["15min", "hour", "day", "month", "year"]

MIN_COVERAGE = 0.8
_UNITS = {"minute": "m", "15min": "15m", "hour": "h", "day": "D", "month": "M", "year": "Y"}
_SLOT = 15  # minutes in a slot of the diurnal cycle (Roesch et al. 2011, method M7)
_BRIDGED_SLOTS = 4
_HIGH_SUN = 0.21  # a cosine of the zenith angle safely above 0.2, where shortwave sky cover ends


class _Kind(Enum):
    """When a variable is due, that is, expected to have a value."""

    ALWAYS = auto()
    SHORTWAVE = auto()  # while the sun is up, and zero otherwise
    DETECTOR = auto()  # while the sun is up, and meaningless otherwise
    DAYTIME = auto()  # under a high sun, and undefined otherwise
    DAILY = auto()


_DETECTOR = {"clearsky_detected", "clearsky_tests"}
_DAYTIME = {
    "cloud_transmissivity_shortwave",
    "cloud_type",
    "cloud_type_ratio",
    "cloud_type_sd",
    "cloudfraction_shortwave",
    "visible_cloud_optical_depth",
}
_SHORTWAVE = {"ghi", "dhi", "dni", "gri", "cloud_effect_diffuse", "cloud_effect_direct"} | {
    name for name, v in VARIABLES.items() if name.endswith("_shortwave") and v.units == "W m-2"
}
_CONDITIONAL = {
    "clearsky_upwelling_longwave",
    "cloud_radiating_temperature",
    "visible_cloud_optical_depth",
}
"""Defined only under some skies, so that a missing value is no gap."""


@dataclass(frozen=True)
class _Rule:
    """How one variable is averaged. With `codes` it is a flag, and each code gets a share."""

    every: str
    kind: _Kind
    conditional: bool
    min_coverage: float
    codes: tuple[int, ...] = ()
    masks: bool = False

    @property
    def step(self) -> str:
        """The periods that are averaged from samples. Years are averaged from months."""
        return "month" if self.every == "year" else self.every

    @property
    def slots(self) -> int:
        cyclic = self.step in ("day", "month") and not self.conditional
        return MINUTES_PER_DAY // _SLOT if cyclic and self.kind is not _Kind.DAILY else 1


def aggregate(
    results: xr.Dataset | xr.DataArray, every: Every, *, min_coverage: float = MIN_COVERAGE
) -> xr.Dataset:
    """Average over UTC periods, so that gaps do not bias the means. Lazy data stay lazy.

    Parameters
    ----------
    results
        Results or stations on the (site, day, minute) grid, with or without the site dimension.
        Keep `interval` in a selection of variables: without it, a sample counts as one minute.
    every
        "15min", "hour", "day", "month" or "year".
    min_coverage
        A mean is missing where less than this share of the minutes at which the variable is due
        have a value. Whatever it is, a day or month needs its whole diurnal cycle, bar gaps of
        up to an hour, and a year needs all its months.

    Returns
    -------
    A Dataset along `time`, the start of each period, with `time_bounds`. It holds each mean
    under the variable's name, ``<flag>_<meaning>`` for the share of time of each meaning of a
    flag, and ``<name>_coverage``. Per-day variables are left out below a day.
    """
    if every not in get_args(Every):
        raise RadfluxError(f"every is one of {', '.join(get_args(Every))}, not {every!r}")
    if not 0 <= min_coverage <= 1:
        raise RadfluxError(f"min_coverage is a share from 0 to 1, not {min_coverage}")
    if isinstance(results, xr.DataArray):
        results = results.to_dataset(name=results.name or "values")
    ds = _on_grid(results)
    rules = {
        str(name): _rule(str(name), ds.variables[name], every, min_coverage)
        for name in ds.data_vars
        if name != "interval" and _averageable(ds.variables[name], every)
    }
    if not rules:
        raise RadfluxError(f"none of the variables can be averaged by {every}")
    plan = _Plan(ds, every)
    variables = {}
    for name, rule in rules.items():
        described = _described(name, ds.variables[name], rule)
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


def _on_grid(ds: xr.Dataset) -> xr.Dataset:
    """The same data with site and day dimensions, and any minute dimension whole."""
    if absent := [name for name in ("day", "latitude", "longitude") if name not in ds.coords]:
        raise RadfluxError(f"not on the (site, day, minute) grid: no {' or '.join(absent)}")
    ds = ds.drop_vars("time", errors="ignore")
    for dim in DIMS:
        if dim not in ds.dims and (dim != "minute" or dim in ds.coords):
            ds = ds.expand_dims(dim)
    if not within_record(ds).any():
        raise RadfluxError("there is no day to average")
    if np.any(np.diff(day_numbers(ds["day"])) <= 0):
        raise RadfluxError("the days are not in order: use .sortby('day')")
    minutes = np.arange(MINUTES_PER_DAY)
    if "minute" in ds.dims and not np.array_equal(ds["minute"], minutes):
        ds = ds.reindex(minute=minutes)
    return ds


def _averageable(variable: xr.Variable, every: str) -> bool:
    dims = set(variable.dims)
    daily = dims == {"site", "day"} and every in ("day", "month", "year")
    return variable.dtype.kind in "biuf" and (daily or dims == set(DIMS))


def _attrs(name: str, variable: xr.Variable) -> Mapping[str, Any]:
    return (VARIABLES[name].attrs if name in VARIABLES else {"long_name": name}) | variable.attrs


def _rule(name: str, variable: xr.Variable, every: str, min_coverage: float) -> _Rule:
    if "minute" not in variable.dims:
        kind = _Kind.DAILY
    elif name in _DETECTOR:
        kind = _Kind.DETECTOR
    elif name in _DAYTIME:
        kind = _Kind.DAYTIME
    else:
        kind = _Kind.SHORTWAVE if name in _SHORTWAVE else _Kind.ALWAYS
    attrs, conditional = _attrs(name, variable), name in _CONDITIONAL
    codes = tuple(map(int, np.ravel(attrs.get("flag_masks", attrs.get("flag_values", [])))))
    minimum = 0 if conditional else min_coverage
    return _Rule(every, kind, conditional, minimum, codes, "flag_masks" in attrs)


def _described(name: str, variable: xr.Variable, rule: _Rule) -> dict[str, dict[str, Any]]:
    """The names and attributes of a variable's results, in the order of `_means`."""
    attrs = _attrs(name, variable)
    common = {"cell_methods": "time: mean", "ancillary_variables": f"{name}_coverage"}
    if rule.codes:
        meanings = attrs.get("flag_meanings", "").split() or rule.codes
        of = {_Kind.DETECTOR: "daylight", _Kind.DAILY: "days"}.get(rule.kind, "time")
        outputs = {
            f"{name}_{meaning}": {
                "long_name": f"{attrs['long_name']}: share of {of} {meaning}".replace("_", " "),
                "units": "1",
                **common,
            }
            for meaning in meanings
        }
    else:
        outputs = {name: {**attrs, **common}}
    due = {
        _Kind.ALWAYS: "minutes",
        _Kind.SHORTWAVE: "daylight minutes",
        _Kind.DETECTOR: "daylight minutes",
        _Kind.DAYTIME: f"minutes with cosine_zenith above {_HIGH_SUN}",
        _Kind.DAILY: "days",
    }
    coverage = {
        "long_name": f"share of the {due[rule.kind]} that have a value of {name}",
        "units": "1",
        "comment": f"The mean is missing below a coverage of {rule.min_coverage:g}.",
    }
    return outputs | {f"{name}_coverage": coverage}


def period_number(minutes: Any, every: str) -> Array:
    """The number of the period that holds each UTC minute, both counted from 1970."""
    stamps = np.asarray(minutes, np.int64).astype("datetime64[m]")
    return stamps.astype(f"datetime64[{_UNITS[every]}]").astype(np.int64)


def period_start(periods: Any, every: str) -> Array:
    """The first minute of each period."""
    stamps = np.asarray(periods, np.int64).astype(f"datetime64[{_UNITS[every]}]")
    return stamps.astype("datetime64[m]").astype(np.int64)


def _own_periods(begin: int, end: int, every: str) -> range:
    """The periods of a record that spans these UTC minutes.

    Whole solar days reach hours past a file of one UTC month, which adds no month or year.
    """
    if every in ("month", "year") and end - begin >= 2 * MINUTES_PER_DAY:
        begin, end = begin + MINUTES_PER_DAY - 1, end - MINUTES_PER_DAY + 1
    first, last = period_number([begin, end - 1], every).tolist()
    return range(first, last + 1)


class _Plan:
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
        places = np.stack(
            [np.broadcast_to(ds[key].values, len(inside)) for key in ("latitude", "longitude")], 1
        )
        self.token = tokenize(day, inside, places, self.chunks, getattr(self.interval, "name", ""))
        self.sums: dict[tuple[int, int], Any] = {}
        reach: dict[int, dict[int, list[int]]] = {}
        own = {}
        for i in np.flatnonzero(inside.any(axis=1)).tolist():
            place = tuple(places[i].tolist())
            begin = day * MINUTES_PER_DAY - solar_offset(place[1])
            first, last = begin[inside[i]][[0, -1]].tolist()
            own[i], reach[i] = _own_periods(first, last + MINUTES_PER_DAY, every), {}
            for j, days in enumerate(day_slices(self.chunks)):
                if (used := np.flatnonzero(inside[i, days])).size:
                    rows = slice(used[0], used[-1] + 1)
                    self.sums[i, j] = partial(_block_sums, place, day[days][rows], rows)
                    ends = begin[days][rows][[0, -1]] + [0, 2 * MINUTES_PER_DAY]
                    reach[i][j] = period_number(ends, every).tolist()
        low, high = min(p.start for p in own.values()), max(p.stop for p in own.values())
        size = high - low
        if every not in ("month", "year"):
            size = CHUNK_DAYS * MINUTES_PER_DAY // int(period_start(1, every))
        self.edges = [*range(low, high, size), high]
        self.means: dict[tuple[int, int], Any] = {}
        for i, periods in own.items():
            for k, (start, stop) in enumerate(zip(self.edges, self.edges[1:], strict=False)):
                if wanted := range(max(start, periods.start), min(stop, periods.stop)):
                    parts = [j for j, (a, b) in reach[i].items() if a < stop and b >= start]
                    place = tuple(places[i].tolist())
                    self.means[i, k] = partial(_block_means, place, wanted, start, stop), parts

    def _blocks(self, name: str) -> da.Array:
        data = self.ds.variables[name].transpose(*DIMS, missing_dims="ignore").data
        chunks = ((1,) * len(data), self.chunks, (MINUTES_PER_DAY,))[: data.ndim]
        if not isinstance(data, da.Array):
            return da.from_array(data, chunks, name=False)
        return data if data.chunks == chunks else data.rechunk(chunks)

    def arrays(self, variable: str, rule: _Rule, count: int) -> list[da.Array]:
        """The means of a variable and then its coverage, each shaped (site, time)."""
        inputs: list[Any] = [self._blocks(variable)]
        if self.interval is not None and rule.kind is not _Kind.DAILY:
            inputs.append(self.interval)
        token = tokenize(self.token, inputs[0].name, repr(rule))
        sums, means = f"sums-{token}", f"means-{token}"
        names, core = [array.name for array in inputs], (0,) * (inputs[0].ndim - 2)
        tasks: dict[Any, Any] = {
            (sums, *at): (run, rule, *[(name, *at, *core) for name in names])
            for at, run in self.sums.items()
        }
        for (i, k), (run, parts) in self.means.items():
            tasks[means, i, k] = (run, rule, [(sums, i, j) for j in parts])
        graph = HighLevelGraph.from_collections(means, tasks, inputs)
        sites, sizes = len(inputs[0]), tuple(np.diff(self.edges).tolist())
        arrays = []
        for row in range(count):
            name, padding = f"mean-{row}-{token}", blank if row < count - 1 else _zeros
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


def _zeros(shape: tuple[int, ...]) -> Array:
    return np.zeros(shape, np.float32)


def _cells(place: tuple[float, float], begin: int, end: int, rule: _Rule) -> tuple[int, Array]:
    """The first period, and each minute's flat index into (period, slot, due or not).

    The UTC minutes `begin` and `end` lie on slot boundaries.
    """
    slots = np.arange(begin // _SLOT, end // _SLOT)
    period = period_number(slots * _SLOT, rule.step)
    cells = np.repeat(2 * ((period - period[0]) * rule.slots + slots % rule.slots), _SLOT)
    if rule.kind not in (_Kind.ALWAYS, _Kind.DAILY):
        cells += _sun_below(_HIGH_SUN * (rule.kind is _Kind.DAYTIME), place, begin, end)
    return int(period[0]), cells


@lru_cache(maxsize=32)  # a chunk's variables all ask the same
def _sun_below(cosine: float, place: tuple[float, float], begin: int, end: int) -> Array:
    """Whether the cosine of the zenith angle is below `cosine`, with each day's noon declination.

    Unlike `cosine_zenith`, this is known past the ends of a record and for any selection.
    """
    latitude, offset = np.radians(place[0]), int(solar_offset(place[1]))
    first, skipped = divmod(begin + offset, MINUTES_PER_DAY)
    day = np.arange(first, (end + offset) // MINUTES_PER_DAY + 1)
    declination, equation, _ = ephemeris(day * MINUTES_PER_DAY + 720 - offset)
    limit = (cosine - np.sin(latitude) * np.sin(declination)) / (
        np.cos(latitude) * np.cos(declination)
    )
    half_day = np.where(limit <= -1, np.inf, 4 * np.degrees(np.arccos(np.clip(limit, -1, 1))))
    noon = 719.5 + offset - 4 * (place[1] + np.degrees(equation))
    minute = np.arange(MINUTES_PER_DAY)
    below = (minute <= (noon - half_day)[:, None]) | (minute >= (noon + half_day)[:, None])
    return below.ravel()[skipped : skipped + end - begin]


def _samples(values: Array, interval: Array | None) -> tuple[Array, Array]:
    """The flat minute and the value of each sample, repeated for each minute that it lasts."""
    present = np.isfinite(values)
    minutes, samples = np.flatnonzero(present), values[present]
    if interval is None or not (long := present & (interval > 1)).any():
        return minutes, samples
    # Clear-sky shortwave has a value at every minute, whatever the instruments' step.
    dense = 2 * (long[:, :-1] & present[:, 1:]).sum(axis=1) > long.sum(axis=1)
    lengths = np.where(long & ~dense[:, None], np.minimum(interval, _SLOT), 1)[present].astype(int)
    within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return np.repeat(minutes, lengths) + within, np.repeat(samples, lengths)


def _block_sums(
    place: tuple[float, float],
    day: Array,
    rows: slice,
    rule: _Rule,
    values: Array,
    interval: Array | None = None,
) -> tuple[int, Array]:
    """The first period, and sums shaped (minutes then each total, period, slot, due or not)."""
    minutes, samples = _samples(values[0, rows], None if interval is None else interval[0, rows])
    if not minutes.size:
        return 0, np.zeros((1, 0, 1, 2))
    if rule.kind is _Kind.DAILY:
        period = period_number(day[minutes] * MINUTES_PER_DAY, rule.step)
        first, cells, weight = int(period[0]), 2 * (period - period[0]), MINUTES_PER_DAY
    else:
        start = day * MINUTES_PER_DAY - solar_offset(place[1])
        begin = int(start[0]) // _SLOT * _SLOT
        end = begin + int(day[-1] - day[0] + 1) * MINUTES_PER_DAY + 2 * _SLOT
        if day[-1] - day[0] >= day.size:  # a selection of days
            holes = (day - day[0] - np.arange(day.size)) * MINUTES_PER_DAY
            minutes = minutes + holes[np.minimum(minutes // MINUTES_PER_DAY, day.size - 1)]
        first, cells = _cells(place, begin, end, rule)
        cells, weight = cells[minutes + (start[0] - begin)], 1
    totals: Any = [samples]
    if rule.codes:
        codes = samples.astype(np.int64)
        totals = ((codes & code) > 0 if rule.masks else codes == code for code in rule.codes)
    size = (cells.max() // (2 * rule.slots) + 1) * 2 * rule.slots
    sums = [np.bincount(cells, total, size) for total in (None, *totals)]
    return first, weight * np.stack(sums).reshape(len(sums), -1, rule.slots, 2)


def _block_means(
    place: tuple[float, float],
    periods: range,
    start: int,
    stop: int,
    rule: _Rule,
    parts: list[tuple[int, Array]],
) -> Array:
    """Each mean and then the coverage, from period `start` to `stop`. The site has `periods`."""
    months = 12 if rule.every == "year" else 1
    low, high = periods.start * months, periods.stop * months
    sums = np.zeros((1 + (len(rule.codes) or 1), high - low, rule.slots, 2))
    for first, part in parts:
        if (a := max(first, low)) < (b := min(first + part.shape[1], high)):
            sums[:, a - low : b - low] += part[:, a - first : b - first]
    due = []
    batch = 12 if rule.step == "month" else high - low  # a year of minutes at a time
    for first in range(low, high, batch):
        begin, end = period_start([first, min(first + batch, high)], rule.step).tolist()
        count = min(batch, high - first) * rule.slots * 2
        due.append(np.bincount(_cells(place, begin, end, rule)[1], minlength=count))
    results = np.full((len(sums), 1, stop - start), np.nan, np.float32)
    results[-1] = 0
    with np.errstate(invalid="ignore", divide="ignore"):
        means = _means(sums, np.concatenate(due).reshape(sums.shape[1:]), rule, months)
    results[:, 0, periods.start - start : periods.stop - start] = means
    return results


def _means(sums: Array, minutes: Array, rule: _Rule, months: int) -> Array:
    """Means and coverage from `sums`, given how many `minutes` each cell has in all.

    Each slot's mean stands for all its due minutes. So does the mean of its night for shortwave,
    or zero for want of one. A daytime variable's values under a low sun count as they are.
    """
    due, seen, extra = minutes[..., 0], sums[0, ..., 0], sums[0, ..., 1].sum(axis=-1)
    weights = seen if rule.conditional else due
    cycle = sums[1:, ..., 0] / seen
    if rule.slots > 1:
        cycle[:, due == 0] = 0 if rule.kind is _Kind.SHORTWAVE else np.nan
        cycle = _bridged(cycle, (due > 0) & (seen == 0))
    others, other_weights = sums[1:, ..., 1], sums[0, ..., 1]
    if rule.kind is _Kind.SHORTWAVE:
        others = np.where(other_weights > 0, others / other_weights * minutes[..., 1], 0)
        other_weights = minutes[..., 1]
    elif rule.kind is _Kind.DETECTOR:
        others, other_weights = 0 * others, 0 * other_weights
    total = (np.where(weights > 0, cycle * weights, 0) + others).sum(axis=-1)
    weight = (weights + other_weights).sum(axis=-1)
    due, seen = due.sum(axis=-1), np.minimum(seen, due).sum(axis=-1)
    total[:, (seen / due < rule.min_coverage) | ((seen == 0) & (weights.sum(axis=-1) > 0))] = np.nan
    if rule.slots == 1:  # a dark hour without a sample is a gap, where a polar night is zero
        total[:, (due == 0) & (extra == 0) & (weight > 0)] = np.nan
    total, weight, due, seen = (
        array.reshape(*array.shape[:-1], -1, months).sum(axis=-1)
        for array in (total, weight, due, seen)
    )
    means = total / weight
    return np.vstack([means, np.where(due > 0, seen / due, np.isfinite(means[0]))])


def _bridged(cycle: Array, gaps: Array) -> Array:
    """Draw straight lines across the short gaps of cycles shaped (..., period, slot)."""
    slots = gaps.shape[-1]
    known, index = np.tile(~gaps, 3), np.arange(-slots, 2 * slots)
    before = np.maximum.accumulate(np.where(known, index, -slots), axis=1)[:, slots:-slots]
    after = np.minimum.accumulate(np.where(known, index, 2 * slots)[:, ::-1], axis=1)
    after = after[:, ::-1][:, slots:-slots]
    period, slot = np.nonzero(gaps & (after - before - 1 <= _BRIDGED_SLOTS))
    before, after = before[period, slot], after[period, slot]
    left, right = cycle[:, period, before % slots], cycle[:, period, after % slots]
    line = left + (right - left) * (slot - before) / (after - before)
    cycle[:, period, slot] = np.where(np.isnan(line), np.fmax(left, right), line)
    return cycle
