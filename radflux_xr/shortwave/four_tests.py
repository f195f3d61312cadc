"""The four clear-sky tests of Long and Ackerman (2000): section 3, equations 1 to 6.

Fluxes are in W m-2, and μ is the cosine of the solar zenith angle. Equation 7, the power law that
is fitted to the minutes that pass, is `power_law` in `radflux_xr.shortwave.fluxes`.
`radflux_xr.shortwave.detection` applies the tests in passes.
"""

from typing import NamedTuple

import numpy as np

from radflux_xr.core.arrays import Gridded, Mask
from radflux_xr.core.jit import lean_kernel
from radflux_xr.core.windows import half_window
from radflux_xr.solar import power
from radflux_xr.variables import MINUTES_PER_DAY, FailedTest

_FAILED_DIFFUSE = int(FailedTest.DIFFUSE_MAGNITUDE)
_FAILED_CHANGE = int(FailedTest.TOTAL_CHANGE)
_FAILED_VARIABILITY = int(FailedTest.DIFFUSE_RATIO_VARIABILITY)
_INCOMPLETE = int(FailedTest.INCOMPLETE_WINDOW)


class PassLimits(NamedTuple):
    """The constants of tests 2 to 4 in one pass. `DetectionSettings` explains each."""

    diffuse_limit: float
    diffuse_exponent: float
    solar_constant: float
    change_span: float
    change_noise: float
    change_floor: float
    change_offset: float
    change_cap: float
    guard: float
    window: float
    ratio_sd: float
    ratio_variance_decay: float
    untested_mu: float  # a sun this low, or lower, gets no verdict
    every_test: bool  # go on to test 4 after a failure, so that each failure is reported


# Test 1: normalized total shortwave magnitude (section 3.1)


def normalised_total(total: Gridded, mu: Gridded, b: Gridded) -> Gridded:
    """Equation 1: F_N = F / μ^b."""
    return total / mu**b


def total_is_in_range(normalised: Gridded, low: Gridded, high: Gridded) -> Mask:
    """Test 1: cloud takes F_N out of the narrow range that it keeps under a clear sky."""
    return (normalised > low) & (normalised < high)


# Test 2: maximum diffuse shortwave (section 3.2)


@lean_kernel
def most_diffuse(mu: float, limit: float, exponent: float) -> float:
    """Equation 2: D_lim = D_max μ^0.5. The operational first pass takes an exponent of 0."""
    if exponent == 0.5:  # the usual exponents need no slow power
        return limit * np.sqrt(mu)
    return limit * mu**exponent if exponent else limit


@lean_kernel
def diffuse_is_low(diffuse: float, mu: float, limits: PassLimits) -> bool:
    """Test 2: cloud raises the diffuse above D_lim."""
    return diffuse < most_diffuse(mu, limits.diffuse_limit, limits.diffuse_exponent)


# Test 3: change in magnitude with time (section 3.3)


@lean_kernel
def top_of_atmosphere(mu: float, solar_constant: float) -> float:
    """Equation 3: F_T = S0 μ."""
    return solar_constant * mu


@lean_kernel
def most_change(top_change: float, mu: float, noise: float) -> float:
    """Equation 4: MAX = |ΔF_T/Δt| + C μ."""
    return top_change + noise * mu


@lean_kernel
def least_change(top_change: float, mu: float, noon: float, step: int, limits: PassLimits) -> float:
    """Equation 5: MIN = |ΔF_T/Δt| - R_t (μ_noon + 0.1) / μ, for a step of R_t minutes."""
    return top_change - step * min(noon + limits.change_offset, limits.change_cap) / mu


@lean_kernel
def change_is_smooth(
    change: float, top_change: float, mu: float, noon: float, step: int, limits: PassLimits
) -> bool:
    """Test 3: under a clear sky |ΔF/Δt| follows the change above the air, from MIN to MAX.

    The floor under MAX and the guard against a fast sun are the operational programs' own.
    """
    return (
        change < max(most_change(top_change, mu, limits.change_noise), limits.change_floor)
        and change > least_change(top_change, mu, noon, step, limits)
        and top_change < limits.guard * noon
    )


# Test 4: normalized diffuse ratio variability (section 3.4)


def diffuse_ratio(global_: Gridded, diffuse: Gridded, direct: Gridded, of_sum: bool) -> Gridded:
    """D: diffuse over the global or, with `of_sum`, over the components' sum while there is sun."""
    return diffuse / (np.where(direct > 1, diffuse + direct, global_) if of_sum else global_)


def normalised_ratio(ratio: Gridded, mu: Gridded, b: Gridded | float) -> Gridded:
    """Equation 6: D_N = D / μ^b."""
    return ratio * power(mu, -b)


@lean_kernel
def window_variance(values: Gridded, centre: int, half: int, step: int) -> float:
    """Of the `half` samples on each side of `centre` and itself. NaN if one is missing."""
    n, total, squares = 2 * half + 1, 0.0, 0.0
    for i in range(n):
        departure = float(values[centre + (i - half) * step]) - values[centre]
        total += departure
        squares += departure * departure
    return (squares * n - total * total) / (n * n)


@lean_kernel
def most_ratio_variance(step: int, limits: PassLimits) -> float:
    """The square of the paper's 0.0012, and less for means over several minutes."""
    return limits.ratio_sd**2 / step**limits.ratio_variance_decay


@lean_kernel
def ratio_is_steady(variance: float, most_variance: float) -> bool:
    """Test 4: any cloud in the sky makes D_N vary within 11 minutes."""
    return variance < most_variance


# Tests 2 to 4 along a record


@lean_kernel
def apply_tests_2_to_4(
    global_: Gridded,
    diffuse: Gridded,
    normalised: Gridded,
    mu: Gridded,
    interval: Gridded,
    noon: Gridded,
    limits: PassLimits,
    failures: Gridded,
) -> None:
    """Fill `failures` with the bits of `FailedTest`. `normalised` is D_N, and `noon` is daily.

    The other arrays are flat, so that windows cross midnight.
    """
    step = half = 0
    per_span = most_variance = 0.0
    for t in range(mu.size):
        if np.isnan(normalised[t]) or not interval[t] >= 1 or mu[t] <= limits.untested_mu:
            failures[t] = np.nan
            continue
        if interval[t] != step:
            step = int(interval[t])
            half, per_span = half_window(limits.window, step), limits.change_span / (2 * step)
            most_variance = most_ratio_variance(step, limits)

        cosine = float(mu[t])
        failed = 0 if diffuse_is_low(diffuse[t], cosine, limits) else _FAILED_DIFFUSE
        if not half * step <= t < mu.size - half * step:
            failures[t] = failed | _INCOMPLETE
            continue

        change = abs(global_[t + step] - global_[t - step]) * per_span
        top_before = top_of_atmosphere(mu[t - step], limits.solar_constant)
        top_after = top_of_atmosphere(mu[t + step], limits.solar_constant)
        top_change = abs(top_after - top_before) * per_span
        mu_noon = noon[t // MINUTES_PER_DAY]
        if not change_is_smooth(change, top_change, cosine, mu_noon, step, limits):
            failed |= _FAILED_CHANGE

        if limits.every_test or not failed:
            variance = window_variance(normalised, t, half, step)
            if np.isnan(variance):  # a gap, which test 3 cannot judge either
                failed = failed & _FAILED_DIFFUSE | _INCOMPLETE
            elif not ratio_is_steady(variance, most_variance):
                failed |= _FAILED_VARIABILITY
        failures[t] = failed
