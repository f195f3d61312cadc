"""Windows over minutes and interpolation over days, on plain arrays.

Windows are stated in minutes and centred. They run over (day, minute) arrays as one series, so
they cross midnight, and they hold the samples of a record's own step.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radflux_xr.core.arrays import Days, Floats, Gridded, Mask
from radflux_xr.core.jit import at, kernel, lean_kernel
from radflux_xr.variables import MAX_FINE_INTERVAL


@kernel
def half_window(minutes: float, step: float) -> int:
    """Samples on each side of the centre: the nearest number, and at least one."""
    return max(int(minutes > 1), int((minutes - 1) / 2 / step + 0.5))


class Moments(NamedTuple):
    mean: Gridded
    sd: Gridded


def running(values: Gridded, interval: Gridded, minutes: int, least_share: float) -> Moments:
    """Mean and standard deviation (over n) about each sample that has a value.

    They are missing where less than `least_share` of the window has a value.
    """
    mean, sd = np.empty_like(values), np.empty_like(values)
    _running_moments(
        values.ravel(), interval.ravel(), minutes, least_share, mean.ravel(), sd.ravel()
    )
    return Moments(mean, sd)


@kernel
def _running_moments(
    values: Gridded, interval: Gridded, minutes: int, least_share: float, mean: Gridded, sd: Gridded
) -> None:
    # The sums start afresh each day and after each gap, so that their rounding is the same
    # wherever a chunk begins.
    size = values.size
    step, reach, needed = 0.0, 0, 0.0
    n, total, squares, origin = 0, 0.0, 0.0, 0.0
    low = high = midnight = 0
    for t in range(size):
        if t == midnight:
            midnight, high = midnight + 1440, 0
        if np.isnan(values[t]) or not interval[t] >= 1:
            mean[t] = sd[t] = np.nan
            continue
        if interval[t] != step:
            step, high = interval[t], 0
            half = half_window(minutes, step)
            reach, needed = int(half * step), least_share * (2 * half + 1)
        first, end = max(t - reach, 0), min(t + reach + 1, size)
        if high <= first:
            n, total, squares, origin, low, high = 0, 0.0, 0.0, float(values[t]), first, first
        while high < end:
            if not np.isnan(at(values, high)):
                value = at(values, high) - origin
                n, total, squares = n + 1, total + value, squares + value * value
            high += 1
        while low < first:
            if not np.isnan(at(values, low)):
                value = at(values, low) - origin
                n, total, squares = n - 1, total - value, squares - value * value
            low += 1
        share = 1.0 / n if n >= needed else np.nan
        mean[t] = origin + total * share
        sd[t] = np.sqrt(abs(squares * share - (total * share) ** 2))


def running_at(
    index: Days, values: Gridded, interval: Gridded, minutes: int, least_share: float
) -> Moments:
    """As `running`, about a few samples only. `index` counts through the flattened arrays."""
    mean, sd = np.empty((2, index.size), np.float32)
    _running_moments_at(index, values.ravel(), interval.ravel(), minutes, least_share, mean, sd)
    return Moments(mean, sd)


@lean_kernel
def _running_moments_at(
    index: Days,
    values: Gridded,
    interval: Gridded,
    minutes: int,
    least_share: float,
    mean: Gridded,
    sd: Gridded,
) -> None:
    for i in range(index.size):
        t = index[i]
        step = int(interval[t]) if interval[t] >= 1 else 1
        half = half_window(minutes, step)
        n, total, squares = 0, 0.0, 0.0
        for u in range(max(t - half * step, 0), min(t + half * step + 1, values.size)):
            departure = float(values[u]) - values[t]
            if not np.isnan(departure):
                n, total, squares = n + 1, total + departure, squares + departure * departure
        share = 1.0 / n if n >= least_share * (2 * half + 1) else np.nan
        mean[i] = values[t] + total * share
        sd[i] = np.sqrt(abs(squares * share - (total * share) ** 2))


def is_coarse(interval: Gridded) -> Mask:
    """Where a sample starts that is too long for the tests of minute-to-minute steadiness."""
    return interval > MAX_FINE_INTERVAL


def fine_only(values: Gridded, interval: Gridded, unless: bool = False) -> Gridded:
    """The values, but missing at coarse samples, `unless` those are wanted too."""
    if unless or not (coarse := is_coarse(interval)).any():
        return values
    return missing_unless(~coarse, values)


def has_only_coarse_samples(interval: Gridded) -> bool:
    """Whether a kernel can skip its work on fine samples."""
    return not (interval <= MAX_FINE_INTERVAL).any()


def interval_means(values: Gridded, interval: Gridded) -> Gridded:
    """Values for every minute, with those within each coarse sample replaced by their mean.

    A sample is cut off at midnight, so that no day depends on the next.
    """
    return _over_intervals(values, interval, average=True)


def held(values: Gridded, interval: Gridded, *, past_midnight: bool) -> Gridded:
    """The value at each coarse sample's first minute, repeated over its interval.

    Only a kernel with a halo may go `past_midnight`.
    """
    shape = (1, -1) if past_midnight else values.shape
    rows = _over_intervals(values.reshape(shape), interval.reshape(shape), average=False)
    return rows.reshape(values.shape)


def _over_intervals(values: Gridded, interval: Gridded, average: bool) -> Gridded:
    starts = np.flatnonzero(is_coarse(interval))
    if not starts.size:
        return values
    values = np.require(values, requirements=["C", "W"])  # one array type, so one compilation
    filled = values.copy()
    _fill_intervals(
        starts, values.ravel(), interval.ravel(), values.shape[1], average, filled.ravel()
    )
    return filled


@lean_kernel
def _fill_intervals(
    starts: Days, values: Gridded, interval: Gridded, row_length: int, average: bool, out: Gridded
) -> None:
    for start in starts:
        end = min(start + int(interval[start]), (start // row_length + 1) * row_length)
        value = float(values[start])
        if average:
            for t in range(start + 1, end):
                value += at(values, t)
            value /= end - start
        out[start] = value
        for t in range(start + 1, end):
            if at(interval, t) >= 1:  # the next sample starts early
                break
            out[t] = value


def bridge(values: Gridded, minutes: int) -> Gridded:
    """Fill linearly between readings that are at most `minutes` apart."""
    bridged = values.copy()
    _bridge(bridged.ravel(), minutes)
    return bridged


@kernel
def _bridge(values: Gridded, minutes: int) -> None:
    last = -minutes - 1
    for t in range(values.size):
        if not np.isnan(values[t]):
            if 1 < t - last <= minutes:
                for u in range(last + 1, t):
                    values[u] = values[last] + (values[t] - values[last]) * (u - last) / (t - last)
            last = t


def across_days(day: NDArray[Any], values: NDArray[Any]) -> Floats:
    """Fill missing days linearly by date, holding the first and last value. Columns fill apart."""
    if values.ndim > 1:
        return np.stack([across_days(day, column) for column in values.T], axis=1)
    known = ~np.isnan(values)
    if not known.any():
        return np.full(day.size, np.nan)
    return np.interp(day, day[known], values[known])


def distances(day: Days, known: Mask) -> tuple[NDArray[Any], NDArray[Any]]:
    """Days back to the last known day and on to the next: 0 on one, infinite without one."""
    before = np.maximum.accumulate(np.where(known, day, -np.inf))
    after = np.minimum.accumulate(np.where(known, day, np.inf)[::-1])[::-1]
    return day - before, after - day


@kernel
def daily_sum(values: Gridded, chosen: Mask) -> Floats:
    """Each day's sum of the chosen values."""
    sums = np.empty(len(values))
    for d in range(len(values)):
        total = 0.0
        for m in range(values.shape[1]):
            if chosen[d, m]:
                total += values[d, m]
        sums[d] = total
    return sums


def daily_mean(values: Gridded, weight: Gridded) -> NDArray[np.float32]:
    """The weighted mean of each day's known values."""
    weight = np.where(np.isnan(values), np.float32(0), weight)
    return np.where(weight > 0, values * weight, np.float32(0)).sum(axis=1) / weight.sum(axis=1)


def missing_unless(condition: Mask, values: Any) -> Gridded:
    return np.where(condition, values, np.float32(np.nan))


def first_known(values: Gridded, otherwise: Any) -> Gridded:
    return np.where(np.isnan(values), otherwise, values)
