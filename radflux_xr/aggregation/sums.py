"""Kernels: minutes to sums by period and slot of the diurnal cycle, and sums to means."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from radflux_xr.aggregation.rules import (
    BRIDGED_SLOTS,
    HIGH_SUN,
    MONTHS_IN,
    SLOT,
    Array,
    Kind,
    Rule,
    period_number,
    period_start,
)
from radflux_xr.core.grid import solar_offset
from radflux_xr.solar import ephemeris
from radflux_xr.variables import MINUTES_PER_DAY

DUE, NOT_DUE = 0, 1
"""The last axis of a cell: the minutes at which the variable is due, and the others."""


class Place(NamedTuple):
    latitude: float
    longitude: float


class Sums(NamedTuple):
    """What a chunk adds to each cell (period, slot, due or not), from the period `first` on."""

    first: int
    minutes: Array  # how many have a value
    totals: Array  # their sum, with a leading axis of one, or a flag's count for each code


def no_sums(shape: tuple[int, ...]) -> Array:
    return np.zeros(shape, np.float32)


class Cells(NamedTuple):
    """How minutes are sorted into cells. Most variables share theirs with others."""

    step: str
    slots: int
    least_cosine: float | None  # of the zenith angle, for a variable that is not always due

    @classmethod
    def of(cls, rule: Rule) -> "Cells":
        by_sun = {Kind.SHORTWAVE: 0.0, Kind.DETECTOR: 0.0, Kind.DAYTIME: HIGH_SUN}
        return cls(step=rule.step, slots=rule.slots, least_cosine=by_sun.get(rule.kind))


@lru_cache(maxsize=6)
def due_cells(place: Place, begin: int, end: int, layout: Cells) -> tuple[int, Array]:
    """The first period, and each minute's flat index into (period, slot, due or not).

    The UTC minutes `begin` and `end` lie on slot boundaries.
    """
    slots = np.arange(begin // SLOT, end // SLOT)
    period = period_number(slots * SLOT, layout.step)
    cells = np.repeat(2 * ((period - period[0]) * layout.slots + slots % layout.slots), SLOT)
    if layout.least_cosine is not None:
        cells += _sun_below(layout.least_cosine, place, begin, end)
    return int(period[0]), cells


@lru_cache(maxsize=32)  # a chunk's variables all ask the same
def _sun_below(cosine: float, place: Place, begin: int, end: int) -> Array:
    """Whether the cosine of the zenith angle is below `cosine`, with each day's noon declination.

    Unlike `cosine_zenith`, this is known past the ends of a record and for any selection.
    """
    latitude, offset = np.radians(place.latitude), int(solar_offset(place.longitude))
    first, skipped = divmod(begin + offset, MINUTES_PER_DAY)
    day = np.arange(first, (end + offset) // MINUTES_PER_DAY + 1)
    declination, equation, _ = ephemeris(day * MINUTES_PER_DAY + 720 - offset)
    limit = (cosine - np.sin(latitude) * np.sin(declination)) / (
        np.cos(latitude) * np.cos(declination)
    )
    half_day = np.where(limit <= -1, np.inf, 4 * np.degrees(np.arccos(np.clip(limit, -1, 1))))
    noon = 719.5 + offset - 4 * (place.longitude + np.degrees(equation))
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
    lengths = np.where(long & ~dense[:, None], np.minimum(interval, SLOT), 1)[present].astype(int)
    within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return np.repeat(minutes, lengths) + within, np.repeat(samples, lengths)


def block_sums(
    values: Array,
    interval: Array | None = None,
    *,
    place: Place,
    day: Array,
    rows: slice,
    rule: Rule,
) -> Sums | None:
    """The sums of the `rows` of one site's chunk, whose dates are `day`. None without a value."""
    minutes, samples = _samples(values[0, rows], None if interval is None else interval[0, rows])
    if not minutes.size:
        return None
    if rule.kind is Kind.DAILY:
        period = period_number(day[minutes] * MINUTES_PER_DAY, rule.step)
        first, cells, weight = int(period[0]), 2 * (period - period[0]), MINUTES_PER_DAY
    else:
        start = day * MINUTES_PER_DAY - solar_offset(place.longitude)
        begin = int(start[0]) // SLOT * SLOT
        end = begin + int(day[-1] - day[0] + 1) * MINUTES_PER_DAY + 2 * SLOT
        if day[-1] - day[0] >= day.size:  # a selection of days
            holes = (day - day[0] - np.arange(day.size)) * MINUTES_PER_DAY
            minutes = minutes + holes[np.minimum(minutes // MINUTES_PER_DAY, day.size - 1)]
        first, cells = due_cells(place, begin, end, Cells.of(rule))
        cells, weight = cells[minutes + (start[0] - begin)], 1
    size = (cells.max() // (2 * rule.slots) + 1) * 2 * rule.slots

    def by_cell(summed: Array | None) -> Array:
        return weight * np.bincount(cells, summed, size).reshape(-1, rule.slots, 2)

    if rule.codes:
        flags = samples.astype(np.int64)
        totals = [by_cell((flags & c) > 0 if rule.masks else flags == c) for c in rule.codes]
    else:
        totals = [by_cell(samples)]
    return Sums(first, minutes=by_cell(None), totals=np.stack(totals))


def block_means(
    parts: list[Sums | None], *, place: Place, periods: range, chunk: range, rule: Rule
) -> Array:
    """Each mean and then the coverage, over a `chunk` of periods that holds the site's own."""
    edges = period_start([periods.start, periods.stop], rule.every)
    steps = range(*period_number(edges, rule.step).tolist())
    sums = _added([part for part in parts if part is not None], steps, rule)
    with np.errstate(invalid="ignore", divide="ignore"):
        means, coverage = means_of(sums, _all_minutes(place, steps, Cells.of(rule)), rule)
    before, after = periods.start - chunk.start, chunk.stop - periods.stop
    means = np.pad(means, ((0, 0), (before, after)), constant_values=np.nan)
    return np.vstack([means, np.pad(coverage, (before, after))])[:, None].astype(np.float32)


def _added(parts: list[Sums], steps: range, rule: Rule) -> Sums:
    """The sums of all chunks over these periods."""
    minutes = np.zeros((len(steps), rule.slots, 2))
    totals = np.zeros((len(rule.codes) or 1, *minutes.shape))
    for part in parts:
        low, high = max(part.first, steps.start), min(part.first + len(part.minutes), steps.stop)
        if low < high:
            ours = slice(low - steps.start, high - steps.start)
            theirs = slice(low - part.first, high - part.first)
            minutes[ours] += part.minutes[theirs]
            totals[:, ours] += part.totals[:, theirs]
    return Sums(steps.start, minutes=minutes, totals=totals)


@lru_cache(maxsize=32)
def _all_minutes(place: Place, steps: range, layout: Cells) -> Array:
    """How many minutes each cell of these periods has, with a value or without."""
    counts = []
    batch = 12 if layout.step == "month" else len(steps)  # a year of minutes at a time
    for first in steps[::batch]:
        last = min(first + batch, steps.stop)
        begin, end = period_start([first, last], layout.step).tolist()
        _, cells = due_cells(place, begin, end, layout)
        counts.append(np.bincount(cells, minlength=(last - first) * layout.slots * 2))
    return np.concatenate(counts).reshape(len(steps), layout.slots, 2)


def means_of(sums: Sums, all_minutes: Array, rule: Rule) -> tuple[Array, Array]:
    """The means and the coverage, given how many minutes each cell has in all.

    Each slot's mean stands for all its due minutes. So does the mean of its night for shortwave,
    or zero for want of one. A daytime variable's values under a low sun count as they are.
    """
    due, seen = all_minutes[..., DUE], sums.minutes[..., DUE]
    weights = seen if rule.conditional else due
    cycle = sums.totals[..., DUE] / seen
    if rule.slots > 1:
        cycle[:, due == 0] = 0 if rule.kind is Kind.SHORTWAVE else np.nan
        cycle = _bridged(cycle, (due > 0) & (seen == 0))
    others, other_weights = sums.totals[..., NOT_DUE], sums.minutes[..., NOT_DUE]
    extra = other_weights.sum(axis=-1)
    if rule.kind is Kind.SHORTWAVE:
        night = all_minutes[..., NOT_DUE]
        others, other_weights = (
            np.where(other_weights > 0, others / other_weights * night, 0),
            night,
        )
    elif rule.kind is Kind.DETECTOR:
        others, other_weights = 0 * others, 0 * other_weights
    total = (np.where(weights > 0, cycle * weights, 0) + others).sum(axis=-1)
    weight = (weights + other_weights).sum(axis=-1)
    due, seen = due.sum(axis=-1), np.minimum(seen, due).sum(axis=-1)
    total[:, (seen / due < rule.min_coverage) | ((seen == 0) & (weights.sum(axis=-1) > 0))] = np.nan
    if rule.slots == 1:  # a dark hour without a sample is a gap, where a polar night is zero
        total[:, (due == 0) & (extra == 0) & (weight > 0)] = np.nan
    total, weight, due, seen = (
        array.reshape(*array.shape[:-1], -1, MONTHS_IN.get(rule.every, 1)).sum(axis=-1)
        for array in (total, weight, due, seen)
    )
    means = total / weight
    return means, np.where(due > 0, seen / due, np.isfinite(means).all(axis=0))


def _bridged(cycle: Array, gaps: Array) -> Array:
    """Draw straight lines across the short gaps of cycles shaped (..., period, slot)."""
    if not gaps.any():
        return cycle
    slots = gaps.shape[-1]
    known, index = np.tile(~gaps, 3), np.arange(-slots, 2 * slots)
    before = np.maximum.accumulate(np.where(known, index, -slots), axis=1)[:, slots:-slots]
    after = np.minimum.accumulate(np.where(known, index, 2 * slots)[:, ::-1], axis=1)
    after = after[:, ::-1][:, slots:-slots]
    period, slot = np.nonzero(gaps & (after - before - 1 <= BRIDGED_SLOTS))
    before, after = before[period, slot], after[period, slot]
    left, right = cycle[:, period, before % slots], cycle[:, period, after % slots]
    line = left + (right - left) * (slot - before) / (after - before)
    cycle[:, period, slot] = np.where(np.isnan(line), np.fmax(left, right), line)
    return cycle
