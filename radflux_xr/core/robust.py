"""Compiled estimators that outliers do not move."""

import numpy as np
from numpy.typing import NDArray

from radflux_xr.core.arrays import Floats
from radflux_xr.core.jit import kernel, lean_kernel

SYMMETRIC_TRIM = (2.0, 1.5)
"""Standard deviations that the first and the second trim of a mean usually keep."""


@kernel
def lad_line(x: Floats, y: Floats, weight: Floats) -> tuple[float, float]:
    """Intercept and slope of the line with the least weighted absolute deviations.

    The best line through any one point has the weighted median of the slopes to the others, and
    meets a second point. Moving the pivot there until no point on the line offers a better one
    reaches the exact minimum (Wesolowsky's descent). Both are NaN if `x` does not vary.
    """
    n = x.size
    slopes, leverage, point = np.empty(n), np.empty(n), np.empty(n, np.int64)
    intercept = slope = np.nan
    best = np.inf
    pivot, previous, untried, stalls = _nearest_to_least_squares(x, y), -1, 0, 0
    while n > 1 and stalls < 16:
        m = 0
        for i in range(n):
            run = x[i] - x[pivot]
            if run != 0:
                slopes[m], leverage[m], point[m] = (y[i] - y[pivot]) / run, weight[i] * abs(run), i
                m += 1
        if m == 0:
            break
        k = _weighted_median(slopes, leverage, point, m)
        cost = 0.0
        for i in range(n):
            cost += weight[i] * abs(y[i] - y[pivot] - slopes[k] * (x[i] - x[pivot]))
        if cost < best * (1 - 1e-12):
            best, slope, intercept = cost, slopes[k], y[pivot] - slopes[k] * x[pivot]
            previous, pivot, untried, stalls = pivot, point[k], 0, 0
            continue
        # With three or more points on the line, a descent may start from any of them.
        while untried < n and (
            untried in (pivot, previous) or abs(y[untried] - intercept - slope * x[untried]) > 1e-12
        ):
            untried += 1
        if untried == n:
            break
        pivot, untried, stalls = untried, untried + 1, stalls + 1
    return intercept, slope


@lean_kernel
def _nearest_to_least_squares(x: Floats, y: Floats) -> int:
    """The point nearest to the least-squares line, which is a good first pivot."""
    sx = sy = sxx = sxy = 0.0
    for i in range(x.size):
        sx, sy, sxx, sxy = sx + x[i], sy + y[i], sxx + x[i] * x[i], sxy + x[i] * y[i]
    slope = (x.size * sxy - sx * sy) / (x.size * sxx - sx * sx)
    intercept, nearest, least = (sy - slope * sx) / x.size, 0, np.inf
    for i in range(x.size):
        if abs(y[i] - intercept - slope * x[i]) < least:
            nearest, least = i, abs(y[i] - intercept - slope * x[i])
    return nearest


@lean_kernel
def _weighted_median(values: Floats, weight: Floats, point: NDArray[np.int64], n: int) -> int:
    """Where the weighted median of the first n entries lies, once they have been overwritten.

    This is quickselect, written without branches on the data because those are slow.
    """
    remaining = 0.0
    for i in range(n):
        remaining += 0.5 * weight[i]
    while n > 1:
        split = values[n // 2]
        below = equal = 0.0
        n_below = n_above = 0
        for i in range(n):
            below += weight[i] * (values[i] < split)
            equal += weight[i] * (values[i] == split)
            n_below += values[i] < split
            n_above += values[i] > split
        lower = n_below > 0 and below >= remaining
        if not lower and (n_above == 0 or below + equal >= remaining):
            return n // 2
        side, kept = -1.0 if lower else 1.0, 0
        remaining -= 0.0 if lower else below + equal
        for i in range(n):
            value = values[i]
            values[kept], weight[kept], point[kept] = value, weight[i], point[i]
            kept += side * value > side * split
        n = kept
    return 0


@kernel
def mean_and_sd(values: Floats, low: float, high: float) -> tuple[float, float]:
    """Of the values from `low` to `high`. The standard deviation divides by n."""
    n, total, squares = 0, 0.0, 0.0
    for value in values:
        if low <= value <= high:
            n += 1
            total += value - values[0]
            squares += (value - values[0]) ** 2
    if n == 0:
        return np.nan, np.nan
    return values[0] + total / n, np.sqrt(max(squares / n - (total / n) ** 2, 0.0))


@kernel
def trimmed_mean(values: Floats, below: tuple[float, float], above: tuple[float, float]) -> float:
    """The mean after two trims, each keeping so many standard deviations below and above it."""
    low, high = -np.inf, np.inf
    for trim in range(2):
        mean, sd = mean_and_sd(values, low, high)
        sd += 1e-12  # or identical values would all be rejected as outliers
        low, high = max(low, mean - below[trim] * sd), min(high, mean + above[trim] * sd)
    return mean_and_sd(values, low, high)[0]


def weighted_quantile(values: Floats, weight: Floats, share: float) -> float:
    """The smallest value with `share` of the weight at or below it. NaN values are left out."""
    known = ~np.isnan(values) & (weight > 0)
    if not known.any():
        return np.nan
    return float(np.quantile(values[known], share, weights=weight[known], method="inverted_cdf"))
