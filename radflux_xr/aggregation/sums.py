"""Kernels: minutes to sums by period and slot of the diurnal cycle, and sums to means."""

from functools import lru_cache
from typing import Any

import numpy as np

from radflux_xr.aggregation.rules import (
    BRIDGED_SLOTS,
    HIGH_SUN,
    SLOT,
    Array,
    Kind,
    Rule,
    period_number,
    period_start,
)
from radflux_xr.core.grid import (
    solar_offset,
)
from radflux_xr.solar import ephemeris
from radflux_xr.variables import MINUTES_PER_DAY


def no_sums(shape: tuple[int, ...]) -> Array:
    return np.zeros(shape, np.float32)


def due_cells(place: tuple[float, float], begin: int, end: int, rule: Rule) -> tuple[int, Array]:
    """The first period, and each minute's flat index into (period, slot, due or not).

    The UTC minutes `begin` and `end` lie on slot boundaries.
    """
    slots = np.arange(begin // SLOT, end // SLOT)
    period = period_number(slots * SLOT, rule.step)
    cells = np.repeat(2 * ((period - period[0]) * rule.slots + slots % rule.slots), SLOT)
    if rule.kind not in (Kind.ALWAYS, Kind.DAILY):
        cells += _sun_below(HIGH_SUN * (rule.kind is Kind.DAYTIME), place, begin, end)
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
    lengths = np.where(long & ~dense[:, None], np.minimum(interval, SLOT), 1)[present].astype(int)
    within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return np.repeat(minutes, lengths) + within, np.repeat(samples, lengths)


def block_sums(
    place: tuple[float, float],
    day: Array,
    rows: slice,
    rule: Rule,
    values: Array,
    interval: Array | None = None,
) -> tuple[int, Array]:
    """The first period, and sums shaped (minutes then each total, period, slot, due or not)."""
    minutes, samples = _samples(values[0, rows], None if interval is None else interval[0, rows])
    if not minutes.size:
        return 0, np.zeros((1, 0, 1, 2))
    if rule.kind is Kind.DAILY:
        period = period_number(day[minutes] * MINUTES_PER_DAY, rule.step)
        first, cells, weight = int(period[0]), 2 * (period - period[0]), MINUTES_PER_DAY
    else:
        start = day * MINUTES_PER_DAY - solar_offset(place[1])
        begin = int(start[0]) // SLOT * SLOT
        end = begin + int(day[-1] - day[0] + 1) * MINUTES_PER_DAY + 2 * SLOT
        if day[-1] - day[0] >= day.size:  # a selection of days
            holes = (day - day[0] - np.arange(day.size)) * MINUTES_PER_DAY
            minutes = minutes + holes[np.minimum(minutes // MINUTES_PER_DAY, day.size - 1)]
        first, cells = due_cells(place, begin, end, rule)
        cells, weight = cells[minutes + (start[0] - begin)], 1
    totals: Any = [samples]
    if rule.codes:
        codes = samples.astype(np.int64)
        totals = ((codes & code) > 0 if rule.masks else codes == code for code in rule.codes)
    size = (cells.max() // (2 * rule.slots) + 1) * 2 * rule.slots
    sums = [np.bincount(cells, total, size) for total in (None, *totals)]
    return first, weight * np.stack(sums).reshape(len(sums), -1, rule.slots, 2)


def block_means(
    place: tuple[float, float],
    periods: range,
    start: int,
    stop: int,
    rule: Rule,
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
        due.append(np.bincount(due_cells(place, begin, end, rule)[1], minlength=count))
    results = np.full((len(sums), 1, stop - start), np.nan, np.float32)
    results[-1] = 0
    with np.errstate(invalid="ignore", divide="ignore"):
        means = means_of(sums, np.concatenate(due).reshape(sums.shape[1:]), rule, months)
    results[:, 0, periods.start - start : periods.stop - start] = means
    return results


def means_of(sums: Array, minutes: Array, rule: Rule, months: int) -> Array:
    """Means and coverage from `sums`, given how many `minutes` each cell has in all.

    Each slot's mean stands for all its due minutes. So does the mean of its night for shortwave,
    or zero for want of one. A daytime variable's values under a low sun count as they are.
    """
    due, seen, extra = minutes[..., 0], sums[0, ..., 0], sums[0, ..., 1].sum(axis=-1)
    weights = seen if rule.conditional else due
    cycle = sums[1:, ..., 0] / seen
    if rule.slots > 1:
        cycle[:, due == 0] = 0 if rule.kind is Kind.SHORTWAVE else np.nan
        cycle = _bridged(cycle, (due > 0) & (seen == 0))
    others, other_weights = sums[1:, ..., 1], sums[0, ..., 1]
    if rule.kind is Kind.SHORTWAVE:
        others = np.where(other_weights > 0, others / other_weights * minutes[..., 1], 0)
        other_weights = minutes[..., 1]
    elif rule.kind is Kind.DETECTOR:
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
    period, slot = np.nonzero(gaps & (after - before - 1 <= BRIDGED_SLOTS))
    before, after = before[period, slot], after[period, slot]
    left, right = cycle[:, period, before % slots], cycle[:, period, after % slots]
    line = left + (right - left) * (slot - before) / (after - before)
    cycle[:, period, slot] = np.where(np.isnan(line), np.fmax(left, right), line)
    return cycle
