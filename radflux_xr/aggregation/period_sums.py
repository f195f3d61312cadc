"""From samples to means: cells of the diurnal cycle, sums by period, and the last division.

`sum_chunk` reduces a chunk of days, `combine_chunks` joins what it returns, and `means_of` applies
the minimum coverage. A store keeps the combined sums, so any minimum can be asked for later.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np

from radflux_xr.aggregation.periods import (
    MONTHS_IN,
    Array,
    TimeAxis,
    overlap,
    period_edges,
    period_number,
)
from radflux_xr.aggregation.rules import LEAST_COSINE, LEAST_DAY_MINUTES, SLOT, Rule
from radflux_xr.variables import MAX_INTERVAL, MINUTES_PER_DAY, Due

_PERIOD_MINUTES = {"15min": 15, "hour": 60, "day": MINUTES_PER_DAY}


class PeriodSums(NamedTuple):
    """What each period's mean is made from. It is kept as one array with these rows."""

    weight: Array  # the minutes that the mean stands for, or 1 for a month that is made of days
    due: Array  # the minutes at which the variable is due
    covered: Array  # those of them that have a value
    totals: Array  # the mean times `weight`: one row, or one for each code of a flag

    @classmethod
    def of_rows(cls, rows: Array) -> "PeriodSums":
        return cls(weight=rows[0], due=rows[1], covered=rows[2], totals=rows[3:])


class Cells(NamedTuple):
    """Minutes by (period, slot of the diurnal cycle, due or not)."""

    period: Array  # the number of each period
    size: Array  # all the minutes of a cell
    covered: Array  # those that have a value
    total: Array  # their sum, with a leading axis of one, or a flag's minutes for each code


class ChunkSums(NamedTuple):
    """One chunk's part in the periods of one length."""

    whole: range  # the periods to which no other chunk can add
    rows: Array  # their `PeriodSums`
    shared: Cells  # of the periods at either end of the chunk


def compiled() -> ModuleType:
    """The kernels. Imported on first use, so that reading stored means does not wait for Numba."""
    return import_module("radflux_xr.aggregation.kernels")


def as_floats(values: Array) -> Array:
    """One array type for each argument means that a kernel is compiled once."""
    return np.require(values, np.result_type(values, np.float32), ["C", "W"])


def sample_lengths(values: Array, interval: Array | None) -> Array | None:
    """The minutes for which each (day, minute) value stands. None if each stands for one."""
    if interval is None or not (interval > 1).any():
        return None
    interval = np.require(interval, np.float32, ["C", "W"])
    lengths = compiled().sample_lengths(as_floats(values), interval)
    return lengths if lengths.max() > 1 else None


def sum_chunk(
    day: Array,
    values: Array,
    lengths: Array | None,
    *,
    rule: Rule,
    axis: TimeAxis,
    steps: Sequence[str],
) -> dict[str, ChunkSums]:
    """The sums of the solar days `day` for "15min", for "hour", or for "day" and "month" or either.

    `values` are shaped (day, minute), or (day,) for a daily variable.
    """
    if rule.daily:
        axis = axis._replace(solar_lead=0.0)  # a daily value keeps its date
    if rule.by_days and "month" in steps:  # `combine_chunks` makes the months, of whole days
        by_day = sum_chunk(day, values, lengths, rule=rule, axis=axis, steps=["day"])["day"]
        return dict.fromkeys(steps, by_day)
    finest = "day" if steps[0] == "month" else steps[0]
    begin, end = axis.start_of(int(day[0])), axis.start_of(int(day[-1]) + 1)
    # The cells span whole days of the axis, and have room for a last sample that runs over.
    per_day = MINUTES_PER_DAY // _PERIOD_MINUTES[finest]
    days = range(begin // MINUTES_PER_DAY, (end + MAX_INTERVAL) // MINUTES_PER_DAY + 1)
    periods = range(days.start * per_day, days.stop * per_day)
    cells = _empty_cells(rule, axis, periods, finest, _slots(rule, finest))
    if rule.daily:
        _add_days(cells, day - days.start, values, rule)
    else:
        _add_samples(cells, day, values, lengths, rule, axis, finest)
    sums = {}
    for step in steps:
        own = cells if step == finest else _by_month(cells, rule, axis)
        # The last sample of the chunk before may last into this one.
        before, after = period_number([begin + MAX_INTERVAL - 1, end], step).tolist()
        whole = range(before + 1, max(after, before + 1))
        first = int(own.period[0])
        rows = _period_sums(own, rule, step)[:, whole.start - first : whole.stop - first]
        ends = np.flatnonzero((own.period < whole.start) | (own.period >= whole.stop))
        shared = Cells(own.period[ends], own.size[ends], own.covered[ends], own.total[:, ends])
        sums[step] = ChunkSums(whole, rows, shared)
    return sums


def combine_chunks(
    chunks: Iterable[ChunkSums], *, rule: Rule, axis: TimeAxis, step: str, periods: range
) -> Array:
    """The rows of the `PeriodSums` of `periods`. Chunks without any value may be left out."""
    if rule.daily:
        axis = axis._replace(solar_lead=0.0)
    if rule.by_days and step == "month":
        edges = period_edges(periods, step) // MINUTES_PER_DAY
        days = range(edges[0], edges[-1])
        by_day = combine_chunks(chunks, rule=rule, axis=axis, step="day", periods=days)
        return _months_of_days(PeriodSums.of_rows(by_day), first_days=edges[:-1] - edges[0])
    rows, shared = _period_sums(_empty_cells(rule, axis, periods, step, 1), rule, step), []
    for chunk in chunks:
        if own := overlap(chunk.whole, periods):
            given = chunk.rows[:, own.start - chunk.whole.start : own.stop - chunk.whole.start]
            rows[:, own.start - periods.start : own.stop - periods.start] = given
        shared.append(chunk.shared)
    if shared:
        cells = _merged(shared)
        # A chunk's cells fill whole days, so skip the empty ones: they would blank other chunks'.
        wanted = (cells.period >= periods.start) & (cells.period < periods.stop)
        wanted &= cells.covered.any(axis=(1, 2))
        rows[:, cells.period[wanted] - periods.start] = _period_sums(cells, rule, step)[:, wanted]
    if rule.by_days and step == "day":
        sums = PeriodSums.of_rows(rows)
        too_few = sums.weight < LEAST_DAY_MINUTES
        sums.weight[too_few] = sums.totals[:, too_few] = 0
    return rows


def _months_of_days(days: PeriodSums, first_days: Array) -> Array:
    """The rows of months that are the plain means of their days, and that weigh alike in a year."""
    known = days.weight > 0
    means = days.totals[0] / np.where(known, days.weight, 1)
    count, due, covered, total = np.add.reduceat(
        [known, days.due, days.covered, means], first_days, axis=1
    )
    return np.array([count > 0, due, covered, total / np.maximum(count, 1)])


def means_of(rows: Array, rule: Rule, every: str, min_coverage: float) -> Array:
    """Each mean and then the coverage, as rows. A season or a year takes its months' sums."""
    weight, due, covered, totals = PeriodSums.of_rows(rows)
    with np.errstate(invalid="ignore", divide="ignore"):
        if not rule.conditional:
            totals = np.where(covered / due < min_coverage, np.nan, totals)
        if (months := MONTHS_IN.get(every, 1)) > 1:
            weight, due, covered, totals = (
                array.reshape(*array.shape[:-1], -1, months).sum(axis=-1)
                for array in (weight, due, covered, totals)
            )
        means = totals / weight
        coverage = np.where(due > 0, covered / due, np.isfinite(means).all(axis=0))
    return np.concatenate([means, coverage[None]], dtype=np.float32)


def _slots(rule: Rule, step: str) -> int:
    """The slots of a period. Only days and months of minutes are averaged by diurnal cycle."""
    by_cycle = step in ("day", "month") and not rule.conditional and not rule.daily
    return MINUTES_PER_DAY // SLOT if by_cycle else 1


def _due_minutes(cosine: float | None, axis: TimeAxis, days: range) -> Array:
    """For each solar day, the first minute that is due and the one after the last."""
    if cosine is None:
        return np.tile(np.array([0, MINUTES_PER_DAY], np.int64), (len(days), 1))
    return axis.sun_above(cosine, days)


def _empty_cells(rule: Rule, axis: TimeAxis, periods: range, step: str, slots: int) -> Cells:
    size = _cell_sizes(LEAST_COSINE.get(rule.due), axis, periods, step, slots)
    total = np.zeros((len(rule.codes) or 1, *size.shape))
    return Cells(np.arange(periods.start, periods.stop), size, np.zeros_like(size), total)


@lru_cache(maxsize=48)  # asked again for each of a site's variables
def _cell_sizes(
    cosine: float | None, axis: TimeAxis, periods: range, step: str, slots: int
) -> Array:
    """The minutes of each cell, shaped (period, slot, due or not)."""
    edges = period_edges(periods, step)
    if slots > 1:
        edges = np.arange(edges[0], edges[-1] + 1, SLOT)
    first, last = ((edges[[0, -1]] + axis.offset) // MINUTES_PER_DAY).tolist()
    due = _due_minutes(cosine, axis, range(first, last + 1))
    # The running count of due minutes rises from each sunrise to sunset, and is level at night.
    corners = axis.start_of(np.arange(first, last + 1))[:, None] + due
    by_sunset = np.cumsum(due[:, 1] - due[:, 0])
    running = np.column_stack([by_sunset - (due[:, 1] - due[:, 0]), by_sunset])
    inside = np.diff(np.rint(np.interp(edges, corners.ravel(), running.ravel())))
    size = np.stack([inside, np.diff(edges) - inside], axis=-1).astype(np.int32)
    size = size.reshape(-1, slots, 2)
    if len(size) > len(periods):  # a row for each day: sum them into months
        first_days = (period_edges(periods, step)[:-1] - edges[0]) // MINUTES_PER_DAY
        size = np.add.reduceat(size, first_days, dtype=np.int32)
    return size


def _add_samples(
    cells: Cells,
    day: Array,
    values: Array,
    lengths: Array | None,
    rule: Rule,
    axis: TimeAxis,
    step: str,
) -> None:
    due = _due_minutes(LEAST_COSINE.get(rule.due), axis, range(day[0], day[-1] + 2))
    arguments = {
        "values": as_floats(values),
        "starts": axis.start_of(day) - cells.period[0] * _PERIOD_MINUTES[step],
        "due": np.hstack([due[day - day[0]], due[day - day[0] + 1]]),
        "cell_minutes": _PERIOD_MINUTES[step] // cells.size.shape[1],
        "codes": np.array(rule.codes, np.int64),
        "masks": rule.masks,
        "covered": cells.covered.reshape(-1),
        "total": cells.total.reshape(len(cells.total), -1),
    }
    if lengths is None:
        compiled().add_minutes(**arguments)
    else:
        dark_is_zero = rule.due is Due.SUN_UP_ELSE_ZERO
        compiled().add_samples(lengths=lengths, dark_is_zero=dark_is_zero, **arguments)


def _add_days(cells: Cells, period: Array, values: Array, rule: Rule) -> None:
    """A daily value stands for all the minutes of its day, which are all due."""
    present = np.isfinite(values)
    period, summed = period[present], values[None, present].astype(np.float64)
    if rule.codes:
        flags, codes = summed.astype(np.int64), np.array(rule.codes)[:, None]
        summed = (flags & codes) > 0 if rule.masks else flags == codes
    cells.covered[period, 0, compiled().DUE] = MINUTES_PER_DAY
    cells.total[:, period, 0, compiled().DUE] = MINUTES_PER_DAY * summed


def _by_month(days: Cells, rule: Rule, axis: TimeAxis) -> Cells:
    month = period_number(days.period * MINUTES_PER_DAY, "month")
    periods = range(int(month[0]), int(month[-1]) + 1)
    months = _empty_cells(rule, axis, periods, "month", days.size.shape[1])
    _add_cells(days, month - month[0], months)
    return months


def _merged(parts: Sequence[Cells]) -> Cells:
    """The cells of several chunks, added up where they have a period in common."""
    period, size, covered = (np.concatenate([part[k] for part in parts]) for k in range(3))
    cells = Cells(period, size, covered, np.concatenate([part.total for part in parts], axis=1))
    period, first, group = np.unique(period, return_index=True, return_inverse=True)
    size = size[first]
    merged = Cells(period, size, np.zeros_like(size), np.zeros((len(cells.total), *size.shape)))
    _add_cells(cells, group, merged)
    return merged


def _add_cells(cells: Cells, group: Array, out: Cells) -> None:
    """Add the cells of each period to those of the period of `out` that is its `group`."""
    for rows, sums in zip([cells.covered, *cells.total], [out.covered, *out.total], strict=True):
        rows = np.ascontiguousarray(rows).reshape(len(rows), -1)
        compiled().add_rows(rows, group, sums.reshape(len(sums), -1))


def _period_sums(cells: Cells, rule: Rule, step: str) -> Array:
    rows = np.empty((len(PeriodSums._fields) - 1 + len(cells.total), len(cells.period)))
    compiled().sum_periods(
        covered=cells.covered,
        total=cells.total,
        size=cells.size,
        conditional=rule.conditional,
        dark_is_zero=rule.due is Due.SUN_UP_ELSE_ZERO,
        only_due=rule.due is Due.SUN_UP_ONLY,
        within_a_day=step in ("15min", "hour"),
        out=rows,
    )
    return rows
