"""A whole record reduced to what its figures and the report's tables show.

Each such figure is a `Reduction` here and a function in `plot` that draws its result. A store keeps
the results of `report_reductions`, so that the report need not read the minutes.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.aggregation.period_sums import as_floats, compiled, sample_lengths
from radflux_xr.aggregation.periods import Array
from radflux_xr.aggregation.rules import Attrs, flag_codes, full_attrs
from radflux_xr.core.grid import day_numbers, has_a_value
from radflux_xr.errors import RadfluxError
from radflux_xr.execution.reductions import map_chunks
from radflux_xr.variables import (
    ALL_INPUTS,
    MAX_FINE_INTERVAL,
    MAX_INTERVAL,
    MINUTES_PER_DAY,
    CloudType,
    Quality,
)

Arrays = dict[str, Array]

MOST_COLUMNS = 750
"""Of a map: two years day by day, and about the width of a figure in pixels."""
COMPONENTS = {
    "total": "downwelling_shortwave",
    "diffuse": "diffuse_downwelling_shortwave",
    "direct": "direct_downwelling_shortwave",
}
FIT_BIN = {"total": 8, "diffuse": 2, "direct": 8}  # W m-2
ROOT_BIN, RATIO_BIN = 0.25, 0.01  # the axes of Duchon's diagram: √(W m-2), and a ratio
FLUXES = ("downwelling_shortwave", "downwelling_longwave")

_REPORT_MAPS = (*FLUXES, "cloudfraction_shortwave", "cloudfraction_longwave", "clearsky_tests")
_REPORT_ROW = 5  # minutes, which is still thinner than a pixel
_FARTHEST_BIN = 1000  # values further from zero are counted in the outermost bins
_LEAST_COARSE_SAMPLES = 4  # fewer in a day do not show a step


class Reduction(NamedTuple):
    """A few arrays made from the (day, minute) values of some variables, a chunk at a time.

    `of_chunk` takes the day numbers, `interval` or None, and the variables. `combine` takes its
    results in the order of their days. Chunks in which a variable has no value are left out.
    """

    name: str
    variables: tuple[str, ...]
    of_chunk: Callable[..., Any]
    combine: Callable[[list[Any]], Arrays]

    def part(self, day: Array, *values: Array, interval: Array | None) -> Any:
        return self.of_chunk(day, interval, *values) if all(map(has_a_value, values)) else None

    def result(self, parts: Iterable[Any]) -> Arrays:
        """Empty if no chunk had values."""
        found = [part for part in parts if part is not None]
        return self.combine(found) if found else {}

    def compute(self, site: xr.Dataset) -> Arrays:
        """The result for a Dataset without a site dimension, lazy or not."""
        for name in self.variables:
            if name not in site or {*site[name].dims} != {"day", "minute"}:
                raise RadfluxError(f"{name} does not have a value for each day and minute")
        day, count = day_numbers(site["day"]), len(self.variables)

        def part(days: slice, *values: Array) -> Any:
            interval = values[count] if len(values) > count else None
            return self.part(day[days], *values[:count], interval=interval)

        names = [*self.variables, "interval"] if "interval" in site else self.variables
        return self.result(map_chunks(part, site, names))


def report_reductions(attrs: Mapping[str, Attrs], days: range) -> list[Reduction]:
    """Those that the report needs of a site whose (day, minute) variables have these `attrs`."""
    reductions = [
        *(report_map(name, attrs[name], days) for name in _REPORT_MAPS if name in attrs),
        *(clear_fit(component) for component in ("total", "diffuse")),
        *(CLOUD_TYPES, DUCHON, SUNLIT),
        *map(input_minutes, ALL_INPUTS),
        *map(daily_minutes, FLUXES),
    ]
    return [reduction for reduction in reductions if {*reduction.variables} <= attrs.keys()]


def estimated_interval(values: Array) -> Array:
    """A stand-in for a missing `interval`: each day's least distance between samples."""
    interval = np.full(values.shape, np.nan, np.float32)
    for row, present in zip(interval, np.isfinite(values), strict=True):
        minutes = np.flatnonzero(present)
        step = np.diff(minutes).min(initial=MINUTES_PER_DAY)
        longest = MAX_INTERVAL if minutes.size >= _LEAST_COARSE_SAMPLES else MAX_FINE_INTERVAL
        row[minutes] = step if step <= longest else 1
    return interval


def shown_lengths(values: Array, interval: Array | None) -> Array | None:
    """As `sample_lengths`, but a selection without `interval` still leaves no stripes."""
    return sample_lengths(values, estimated_interval(values) if interval is None else interval)


def _summed_parts(parts: list[Arrays]) -> Arrays:
    return {key: np.sum([part[key] for part in parts], axis=0) for key in parts[0]}


# Maps of a variable by day and minute


def column_days(days: range) -> int:
    """The days in a column of the map of this record."""
    return (len(days) - 1) // MOST_COLUMNS + 1


def day_map(name: str, attrs: Attrs, days: range, row_minutes: int = 1) -> Reduction:
    """An `image` of (column, row), with each pixel's mean or the index of its commonest category.

    A flag's categories are its codes. Those of a bit field are no bit, each bit alone, and several.
    """
    attrs = full_attrs(name, attrs)
    codes, categories = flag_codes(name, attrs), 0
    if "flag_masks" in attrs:
        codes = (0, *codes)
        categories = len(codes) + 1
    elif codes:
        categories = len(codes)
    of_chunk = partial(_pixel_sums, days, row_minutes, np.array(codes, np.int64))
    return Reduction(f"map of {name}", (name,), of_chunk, partial(_joined_image, days, categories))


def report_map(name: str, attrs: Attrs, days: range) -> Reduction:
    """A `day_map` that is small enough to be stored: of coarser rows, and in half precision."""
    full = day_map(name, attrs, days, _REPORT_ROW)

    def combine(parts: list[Any]) -> Arrays:
        largest = np.finfo(np.float16).max
        return {"image": full.combine(parts)["image"].clip(-largest, largest).astype(np.float16)}

    return full._replace(combine=combine)


def _pixel_sums(
    days: range, row_minutes: int, codes: Array, day: Array, interval: Array | None, values: Array
) -> tuple[int, Array]:
    """The first column that these days touch, and the layers of `add_pixels` from there on."""
    columns = (np.column_stack([day, day + 1]) - days.start) // column_days(days)
    first, rows = int(columns[0, 0]), np.arange(MINUTES_PER_DAY) // row_minutes
    shape = (max(codes.size + 1, 2), columns[-1, 1] - first + 1, rows[-1] + 1)
    sums, lengths = np.zeros(shape, np.float32), shown_lengths(values, interval)
    if lengths is None:
        lengths = np.empty((0, 0), np.uint8)
    compiled().add_pixels(as_floats(values), lengths, columns - first, rows, codes, sums)
    return first, sums


def _joined_image(days: range, categories: int, parts: list[tuple[int, Array]]) -> Arrays:
    layers, _, rows = parts[0][1].shape
    columns = (len(days) - 1) // column_days(days) + 1
    sums = np.zeros((layers, columns + 1, rows), np.float32)  # the last sample may run over
    for first, part in parts:
        sums[:, first : first + part.shape[1]] += part
    if categories:
        counts = sums[:categories, :columns]
        return {"image": np.where(counts.any(axis=0), counts.argmax(axis=0), np.float32(np.nan))}
    total, minutes = sums[:, :columns]
    return {"image": total / np.where(minutes > 0, minutes, np.float32(np.nan))}


# Histograms of the samples, weighted by their minutes


def clear_fit(component: str) -> Reduction:
    """The clear samples of a component of the shortwave, against its clear sky.

    `pairs` and `errors` are histograms of the measurement and of its difference over the clear sky.
    Differences are in bins of 1 W m-2, and fluxes in those of `FIT_BIN`. `moments` holds the
    minutes, and the sums of the differences and of their squares.
    """
    name = COMPONENTS[component]
    variables = (name, f"clearsky_{name}", "clearsky_detected")
    of_chunk = partial(_fit_of_chunk, FIT_BIN[component])
    return Reduction(f"fit of the {component}", variables, of_chunk, _merged_fits)


def _fit_of_chunk(
    width: int, _: Array, interval: Array | None, measured: Array, fitted: Array, detected: Array
) -> Arrays | None:
    clear = np.flatnonzero(detected == 1)
    clear = clear[np.isfinite(measured.take(clear) + fitted.take(clear))]
    if not clear.size:
        return None
    minutes = _minutes_at(clear, measured, interval)
    measured, fitted = measured.take(clear), fitted.take(clear)
    error = measured - fitted
    return {
        "pairs": _histogram(fitted / width, measured / width, minutes),
        "errors": _histogram(fitted / width, error, minutes),
        "moments": np.array([minutes.sum(), (minutes * error).sum(), (minutes * error**2).sum()]),
    }


def _merged_fits(parts: list[Arrays]) -> Arrays:
    merged = {key: _merged_histograms([part[key] for part in parts]) for key in ("pairs", "errors")}
    return merged | {"moments": np.sum([part["moments"] for part in parts], axis=0)}


def _duchon_of_chunk(_: Array, interval: Array | None, sd: Array, ratio: Array) -> Array | None:
    if not (typed := np.flatnonzero(np.isfinite(ratio) & (sd >= 0))).size:
        return None
    x = np.minimum(np.sqrt(sd.take(typed)) / ROOT_BIN, 400)
    y = np.clip(ratio.take(typed), -1, 5) / RATIO_BIN
    return _histogram(x, y, _minutes_at(typed, sd, interval))


def _merged_duchon(parts: list[Array]) -> Arrays:
    return {"bins": _merged_histograms(parts)}


def _types_of_chunk(_: Array, interval: Array | None, kinds: Array) -> Arrays:
    lengths = shown_lengths(kinds, interval)
    return {"minutes": np.array([_minutes(kinds == int(kind), lengths) for kind in CloudType])}


def _histogram(x: Array, y: Array, minutes: Array) -> Array:
    """Rows of (x, y, minutes), with the centre of each unit square that holds any point."""
    x, y = (np.floor(np.clip(a, -_FARTHEST_BIN, _FARTHEST_BIN)).astype(np.int64) for a in (x, y))
    left, bottom, height = x.min(), y.min(), np.ptp(y) + 1
    totals = np.bincount((x - left) * height + (y - bottom), minutes)
    column, row = np.divmod(filled := np.flatnonzero(totals), height)
    return np.column_stack([left + column + 0.5, bottom + row + 0.5, totals[filled]])


def _merged_histograms(parts: list[Array]) -> Array:
    return _histogram(*np.vstack(parts).T)


def _minutes_at(index: Array, values: Array, interval: Array | None) -> Array:
    """The length of each of the samples with this flat index."""
    lengths = shown_lengths(values, interval)
    return np.ones(index.size) if lengths is None else lengths.take(index).astype(np.float64)


# Counts of minutes


def input_minutes(name: str) -> Reduction:
    """An input's `measured` and `failed` minutes with the sun up and down, and its `days`."""
    variables = (name, f"qc_{name}", "cosine_zenith")
    return Reduction(f"minutes of {name}", variables, _input_of_chunk, _summed_parts)


def _input_of_chunk(
    _: Array, interval: Array | None, values: Array, quality: Array, mu: Array
) -> Arrays:
    measured, up, lengths = np.isfinite(values), mu > 0, sample_lengths(values, interval)
    counts = {"days": np.array(measured.any(axis=1).sum())}
    failed = measured & (quality > int(Quality.UNTESTABLE))
    for key, chosen in (("measured", measured), ("failed", failed)):
        by_day = _minutes(chosen & up, lengths)
        counts[key] = np.array([by_day, _minutes(chosen, lengths) - by_day])
    return counts


def daily_minutes(name: str) -> Reduction:
    """The `minutes` that have a value of a variable, on each `day` of the chunks that have any."""
    return Reduction(f"daily minutes of {name}", (name,), _daily_of_chunk, _concatenated)


def _daily_of_chunk(day: Array, interval: Array | None, values: Array) -> Arrays:
    lengths = sample_lengths(values, interval)
    minutes = np.isfinite(values) if lengths is None else lengths
    return {"day": day, "minutes": minutes.sum(axis=1, dtype=np.uint16)}


def _concatenated(parts: list[Arrays]) -> Arrays:
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def _sunlit_of_chunk(day: Array, interval: Array | None, mu: Array) -> Arrays:
    return {"minutes": np.array(np.count_nonzero(mu > 0))}


def _minutes(chosen: Array, lengths: Array | None) -> int:
    """The minutes for which the chosen samples stand."""
    return int(np.count_nonzero(chosen) if lengths is None else lengths[chosen].sum())


CLOUD_TYPES = Reduction("cloud types", ("cloud_type",), _types_of_chunk, _summed_parts)
"""The `minutes` of each cloud type."""
DUCHON = Reduction(
    "duchon", ("cloud_type_sd", "cloud_type_ratio"), _duchon_of_chunk, _merged_duchon
)
"""The `bins` of Duchon and O'Malley's diagram, in units of `ROOT_BIN` and `RATIO_BIN`."""
SUNLIT = Reduction("sunlit", ("cosine_zenith",), _sunlit_of_chunk, _summed_parts)
"""The `minutes` with the sun up."""
