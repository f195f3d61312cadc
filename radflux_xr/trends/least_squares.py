"""The least-squares slope of annual values, and its interval under autocorrelated noise.

The noise is AR(1) in calendar time: values d years apart correlate by rho ** d, which makes gaps
exact. For a known rho, the true slope has Student's distribution about the generalised
least-squares slope. A few decades do not pin rho down, and plugging in its estimate gives
intervals that are too narrow. So those distributions are averaged over rho from -1 to 1,
weighted by the restricted likelihood. The interval is centred on the ordinary slope and holds the
wanted share of that average.
"""

import math

import numpy as np
from numpy.typing import NDArray

from radflux_xr.core.jit import kernel

Floats = NDArray[np.float64]

_NODES = 32
_ANGLES = (np.arange(_NODES) + 0.5) / _NODES * np.pi - np.pi / 2
_RHO = np.sin(_ANGLES)  # dense near -1 and 1, where the likelihood is sharp
_LOG_PRIOR = np.log(np.cos(_ANGLES))  # uniform in rho


@kernel
def slopes(year: NDArray[np.int64], value: Floats, least: int, level: float, every: bool) -> Floats:
    """Slope per year, half-width of its interval and mean rho, as (3, first value, last value).

    Years increase and values are finite. Fills each window of at least `least` values if `every`
    is set, and otherwise only the whole series.
    """
    size = year.size
    result = np.full((3, size, size), np.nan)
    if size < least:
        return result
    time, value = year - year.mean(), value - value.mean()

    # What each value adds to the normal equations, once whitened against its predecessor.
    terms = np.zeros((size, _NODES, 7))
    for i in range(1, size):
        for node in range(_NODES):
            kept = _RHO[node] ** (year[i] - year[i - 1])
            t, y = time[i] - kept * time[i - 1], value[i] - kept * value[i - 1]
            terms[i, node] = _products(1 - kept, t, y, 1 - kept**2)

    sums = np.empty((_NODES, 7))
    for first in range(size if every else 1):
        plain = _products(1.0, time[first], value[first], 1.0)
        sums[:] = plain
        for last in range(first + 1, size):
            sums += terms[last]
            plain += _products(1.0, time[last], value[last], 1.0)
            n = last - first + 1
            if n >= least and (every or n == size):
                slope = _line(plain)[0]
                half, rho = _interval(sums, slope, n - 2, level)
                result[0, first, last] = slope
                result[1, first, last] = half
                result[2, first, last] = rho
    return result


@kernel
def _products(one: float, t: float, y: float, variance: float) -> Floats:
    products = np.array([one * one, one * t, t * t, one * y, t * y, y * y, 0.0]) / variance
    products[6] = math.log(variance)
    return products


@kernel
def _line(sums: Floats) -> tuple[float, float, float]:
    """Slope, residual sum of squares, and the sum of squares of time about its mean."""
    spread = sums[2] - sums[1] ** 2 / sums[0]
    slope = (sums[4] - sums[1] * sums[3] / sums[0]) / spread
    residual = sums[5] - sums[3] ** 2 / sums[0] - slope**2 * spread
    return slope, max(residual, 1e-14 * sums[5], 1e-200), spread  # an exact line leaves rounding


@kernel
def _interval(sums: Floats, slope: float, freedom: int, level: float) -> tuple[float, float]:
    weight, offset, scale = np.empty(_NODES), np.empty(_NODES), np.empty(_NODES)
    for node in range(_NODES):
        generalised, residual, spread = _line(sums[node])
        deviance = sums[node, 6] + math.log(sums[node, 0] * spread) + freedom * math.log(residual)
        weight[node] = _LOG_PRIOR[node] - deviance / 2
        offset[node] = generalised - slope
        scale[node] = math.sqrt(residual / freedom / spread)
    weight = np.exp(weight - weight.max())
    weight /= weight.sum()

    # Newton's method on the share within +-half, bisecting when it leaves the bracket.
    peak = math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2))
    peak /= math.sqrt(freedom * math.pi)
    half = 2.1 * math.sqrt(np.sum(weight * (offset**2 + scale**2)))
    low, high = 0.0, 20 * half
    for _ in range(60):
        share = density = 0.0
        for node in range(_NODES):
            if weight[node] > 1e-6:
                for side in (-1, 1):
                    mass, height = _student((half + side * offset[node]) / scale[node], freedom)
                    share += weight[node] * mass
                    density += weight[node] * height * peak / scale[node]
        low, high = (half, high) if share < level else (low, half)
        step = (level - share) / density
        if abs(step) < 3e-3 * half:  # the error after this last step is of its square
            half += step
            break
        half = half + step if low < half + step < high else (low + high) / 2
    return half, np.sum(weight * _RHO)


@kernel
def _student(t: float, freedom: int) -> tuple[float, float]:
    """Student's probability from 0 to t, and the density at t over that at 0.

    Abramowitz and Stegun 26.7.3 and 26.7.4; SciPy's version cannot be called from a cached kernel.
    """
    squared = freedom / (freedom + t * t)
    cosine = math.sqrt(squared)
    sine = t * cosine / math.sqrt(freedom)
    total, term = 0.0, 1.0
    for k in range(2 + freedom % 2, freedom + 1, 2):
        total += term
        term *= squared * (k - 1) / k
    height = cosine ** (freedom + 1)
    if freedom % 2:
        return (math.atan2(sine, cosine) + sine * cosine * total) / math.pi, height
    return sine * total / 2, height
