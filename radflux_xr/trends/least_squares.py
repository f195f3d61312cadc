"""The least-squares line of annual values, and its interval under autocorrelated noise.

The noise is AR(1) in calendar time: values d years apart correlate by rho ** d, which makes gaps
exact. For a known rho, the true slope has Student's distribution about the generalised
least-squares slope. A few decades do not pin rho down, and plugging in its estimate gives
intervals that are too narrow. So those distributions are averaged over rho from -1 to 1,
weighted by the restricted likelihood. The interval is centred on the ordinary slope and holds the
wanted share of that average.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from radflux_xr.core.jit import kernel

Floats = NDArray[np.float64]
Years = NDArray[np.int64]

_NODES = 32
_ANGLES = (np.arange(_NODES) + 0.5) / _NODES * np.pi - np.pi / 2
RHO = np.sin(_ANGLES)  # dense near -1 and 1, where the likelihood is sharp
LOG_PRIOR = np.log(np.cos(_ANGLES))  # uniform in rho

# The normal equations are sums of products of the constant (ONE), the time (T) and the value (Y).
_FIELDS = 7
ONE_ONE, ONE_T, T_T, ONE_Y, T_Y, Y_Y, LOG_VARIANCE = range(_FIELDS)


class Errors(NamedTuple):
    """The error of an estimate: a mixture of Student's distributions, one for each rho."""

    weight: Floats
    offset: Floats
    scale: Floats
    freedom: int


class Line(NamedTuple):
    slope: float  # per year
    errors: Errors


class _Solution(NamedTuple):
    slope: float
    residual: float  # sum of squares
    spread: float  # sum of squares of the time about its mean


@kernel
def fit_line(year: Years, value: Floats) -> Line:
    """The ordinary least-squares line. Years increase and values are finite."""
    time, value = year - year.mean(), value - value.mean()
    terms = _whitened(year, time, value)
    sums = terms.sum(axis=0) + _products(1.0, time[0], value[0], 1.0)
    slope = np.sum(time * value) / np.sum(time * time)
    return Line(slope=slope, errors=_slope_errors(sums, slope, year.size - 2))


@kernel
def running_slopes(year: Years, value: Floats, least: int, level: float) -> tuple[Floats, Floats]:
    """The slope per year and the half-width of its interval, as (first value, last value).

    Fills each window of at least `least` values.
    """
    size = year.size
    slopes, halves = np.full((size, size), np.nan), np.full((size, size), np.nan)
    if size < least:
        return slopes, halves
    time, value = year - year.mean(), value - value.mean()
    terms, sums = _whitened(year, time, value), np.empty((_NODES, _FIELDS))
    for first in range(size):
        ordinary = _products(1.0, time[first], value[first], 1.0)
        sums[:] = ordinary
        for last in range(first + 1, size):
            sums += terms[last]
            ordinary += _products(1.0, time[last], value[last], 1.0)
            n = last - first + 1
            if n >= least:
                slope = _solve(ordinary).slope
                slopes[first, last] = slope
                halves[first, last] = half_width(_slope_errors(sums, slope, n - 2), level)
    return slopes, halves


@kernel
def _whitened(year: Years, time: Floats, value: Floats) -> Floats:
    """What each value adds to the normal equations, once whitened against its predecessor."""
    terms = np.zeros((year.size, _NODES, _FIELDS))
    for i in range(1, year.size):
        for node in range(_NODES):
            correlation = RHO[node] ** (year[i] - year[i - 1])
            t, y = time[i] - correlation * time[i - 1], value[i] - correlation * value[i - 1]
            terms[i, node] = _products(one=1 - correlation, t=t, y=y, variance=1 - correlation**2)
    return terms


@kernel
def _products(one: float, t: float, y: float, variance: float) -> Floats:
    products = np.empty(_FIELDS)
    products[ONE_ONE] = one * one / variance
    products[ONE_T] = one * t / variance
    products[T_T] = t * t / variance
    products[ONE_Y] = one * y / variance
    products[T_Y] = t * y / variance
    products[Y_Y] = y * y / variance
    products[LOG_VARIANCE] = math.log(variance)
    return products


@kernel
def _solve(sums: Floats) -> _Solution:
    spread = sums[T_T] - sums[ONE_T] ** 2 / sums[ONE_ONE]
    slope = (sums[T_Y] - sums[ONE_T] * sums[ONE_Y] / sums[ONE_ONE]) / spread
    residual = sums[Y_Y] - sums[ONE_Y] ** 2 / sums[ONE_ONE] - slope**2 * spread
    residual = max(residual, 1e-14 * sums[Y_Y], 1e-200)  # an exact line leaves only rounding
    return _Solution(slope=slope, residual=residual, spread=spread)


@kernel
def _slope_errors(sums: Floats, slope: float, freedom: int) -> Errors:
    """The errors of the ordinary `slope`, with each rho weighted by its restricted likelihood."""
    weight, offset, scale = np.empty(_NODES), np.empty(_NODES), np.empty(_NODES)
    for node in range(_NODES):
        own = sums[node]
        solution = _solve(own)
        determinants = own[LOG_VARIANCE] + math.log(own[ONE_ONE] * solution.spread)
        weight[node] = LOG_PRIOR[node] - (determinants + freedom * math.log(solution.residual)) / 2
        offset[node] = solution.slope - slope
        scale[node] = math.sqrt(solution.residual / freedom / solution.spread)
    weight = np.exp(weight - weight.max())
    return Errors(weight=weight / weight.sum(), offset=offset, scale=scale, freedom=freedom)


@kernel
def half_width(errors: Errors, level: float) -> float:
    """The size that the error stays within with probability `level`.

    It is found by Newton's method, which bisects when it leaves the bracket.
    """
    weight, offset, scale, freedom = errors.weight, errors.offset, errors.scale, errors.freedom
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
            return half + step
        half = half + step if low < half + step < high else (low + high) / 2
    return half


def share_below(errors: Errors, size: float) -> float:
    """The probability that the error is less than `size`, which has a sign."""
    return float(
        errors.weight @ special.stdtr(errors.freedom, (size - errors.offset) / errors.scale)
    )


def share_beyond(errors: Errors, size: float) -> float:
    """The probability that the error exceeds `size` either way: the inverse of `half_width`."""
    mirrored = errors._replace(offset=-errors.offset)
    return min(share_below(errors, -size) + share_below(mirrored, -size), 1.0)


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
