"""The four clear-sky tests of Long and Ackerman (2000), section 3."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Fluxes
from radflux_xr.core.blocks import each_day
from radflux_xr.core.jit import lean_kernel
from radflux_xr.core.windows import first_known, half_window, missing_unless, running_at
from radflux_xr.settings import DEFAULTS, Settings
from radflux_xr.solar import power
from radflux_xr.variables import MINUTES_PER_DAY, FailedTest

Pass = Literal["initial", "middle", "repeat", "final"]
"""A repeat is a middle pass that follows another, and redoes only what can have changed."""
CLEAR, NEAR_CLEAR = 1, 2
COMPONENTS = (
    "global_downwelling_shortwave",
    "diffuse_downwelling_shortwave",
    "direct_downwelling_shortwave",
)
_MAGNITUDE, _DIFFUSE, _CHANGE, _VARIABILITY, _INCOMPLETE = map(int, FailedTest)


def detect(checked: xr.Dataset, settings: Settings = DEFAULTS, step: Pass = "final") -> xr.Dataset:
    """Add `clearsky_detected` and `clearsky_tests`, by one pass of the four tests.

    Test 1 takes its limits from the coefficients in `checked`, or from the paper's first guess
    on days without any. Both flags are missing where the global or the diffuse is, and
    `clearsky_tests` also where the sun is too low to test.
    """
    inputs = [*COMPONENTS, "cosine_zenith", "interval", "noon_cosine", "earth_sun_distance"]
    inputs += ["global_a", "global_b", "diffuse_ratio_a", "diffuse_ratio_b"]
    inputs += ["clearsky_tests"] if step == "repeat" else []
    outputs = ["clearsky_tests", "fit_sample"]
    outputs += {"repeat": ["flags_changed"], "final": ["clearsky_detected"]}.get(step, [])
    reach = step != "repeat" or settings.detection.fitted_ratio_b
    return each_day(_detect, checked, inputs, outputs, halo=reach, settings=settings, step=step)


def diffuse_ratio(global_: Fluxes, diffuse: Fluxes, direct: Fluxes, of_sum: bool) -> Fluxes:
    """Diffuse over the sum of the components while there is a beam, and else over the global."""
    return diffuse / (np.where(direct > 1, diffuse + direct, global_) if of_sum else global_)


def _detect(*arrays: Fluxes, settings: Settings, step: Pass) -> tuple[Fluxes, ...]:
    global_, diffuse, direct, mu, interval, noon, distance, a, b, ratio_a, ratio_b = arrays[:11]
    limits, initial, final = settings.detection, step == "initial", step == "final"
    if initial:
        a = b = ratio_b = np.full_like(a, np.nan)
    if step == "repeat" and not limits.fitted_ratio_b:
        tests = arrays[11].copy()
    else:
        usable = mu > (limits.initial_mu if initial else limits.middle_mu)
        usable &= (global_ > limits.least_flux) & (diffuse > limits.least_flux)
        ratio = missing_unless(usable, diffuse_ratio(global_, diffuse, direct, limits.ratio_of_sum))
        fitted = limits.fitted_ratio_b & ~np.isnan(ratio_b)
        normalised = ratio * power(mu, -np.where(fitted, ratio_b, limits.ratio_b))  # equation 6
        tests = np.empty_like(mu)
        series = tuple(values.ravel() for values in (global_, diffuse, mu, interval, normalised))
        _test_shape(series, noon, limits.record, initial, final, tests.ravel())

    # Before the last pass it is enough to know that a sample has failed.
    index = np.flatnonzero(tests >= 0 if final else tests <= _MAGNITUDE)
    day, cosine = index // MINUTES_PER_DAY, mu.take(index)
    shape = cosine ** np.where(np.isnan(b), np.float32(limits.first_b), b)[day]
    level = global_.take(index) / shape  # equation 1
    low, high = _magnitude_limits(a[day], cosine, shape, distance[day], settings, final)
    others = tests.take(index) if final else np.float32(0)
    tests.put(index, others + ~((level > low) & (level < high)) * np.float32(_MAGNITUDE))
    sample = (tests == 0).astype(np.float32)
    if step == "repeat":
        return tests, sample, ((tests == 0) != (arrays[11] == 0)).any(axis=1)
    if not final:
        return tests, sample

    detected = missing_unless(~np.isnan(global_ + diffuse), sample)
    if limits.near_clear and settings.fit_mode != "pooled":
        near = index[(np.abs(level / a[day] - 1) < limits.near_total) & (tests.take(index) > 0)]
        absolute = np.abs(normalised - ratio_a[:, None])
        relative = np.abs(1 - ratio_a[:, None] * power(mu, ratio_b) / ratio)
        for departure, most_sd, most_mean in (
            (absolute, limits.near_absolute_sd, limits.near_absolute_mean),
            (relative, limits.near_relative_sd, limits.near_relative_mean),
        ):
            mean, sd = running_at(near, departure, interval, limits.near_window, 1.0)
            near = near[(sd <= most_sd) & (mean <= most_mean)]
        sample.put(near, NEAR_CLEAR)
    return tests, sample, detected


def _magnitude_limits(
    a: Fluxes, mu: Fluxes, shape: Fluxes, distance: Fluxes, settings: Settings, final: bool
) -> tuple[Fluxes, Fluxes]:
    """Test 1's limits on each sample: about the day's a, or the first guess without one."""
    limits = settings.detection
    tolerance = limits.final_tolerance if final else limits.middle_tolerance
    if not np.isnan(a).any():
        return a - tolerance, a + tolerance
    low_sun = mu <= limits.low_sun_mu
    low = np.where(low_sun, limits.first_low_sun_min, limits.first_min)
    high = np.where(low_sun, limits.first_low_sun_max, limits.first_max)
    if settings.fit_mode == "auto":  # wide enough for polar plateaus and for thick haze
        ceiling = limits.auto_first_transmittance * limits.solar_constant / distance**2
        low, high = np.minimum(low, limits.auto_first_floor), np.maximum(high, ceiling * mu / shape)
    return first_known(a - tolerance, low), first_known(a + tolerance, high)


@lean_kernel
def _test_shape(
    series: Any, noon: Fluxes, p: Any, initial: bool, final: bool, tests: Fluxes
) -> None:
    """Fill `tests` with the failures of tests 2 to 4; before the last pass, with the first."""
    global_, diffuse, mu, interval, ratio = series
    exponent = p.initial_diffuse_exponent if initial else p.diffuse_exponent
    guard = p.initial_guard if initial else p.guard
    step = half = 0
    per_span = most_variance = 0.0
    for t in range(mu.size):
        if np.isnan(ratio[t]) or not interval[t] >= 1 or (final and mu[t] <= p.final_mu):
            tests[t] = np.nan
            continue
        if interval[t] != step:
            step = int(interval[t])
            half, per_span = half_window(p.window, step), p.change_span / (2 * step)
            most_variance = p.ratio_sd**2 / step**p.ratio_variance_decay
        cosine, mu_noon = float(mu[t]), noon[t // MINUTES_PER_DAY]

        rise = np.sqrt(cosine) if exponent == 0.5 else cosine**exponent if exponent else 1.0
        failed = 0 if diffuse[t] < p.diffuse_limit * rise else _DIFFUSE  # equation 2
        if not half * step <= t < mu.size - half * step:
            tests[t] = failed | _INCOMPLETE
            continue

        change = abs(global_[t + step] - global_[t - step]) * per_span
        top = p.solar_constant * abs(mu[t + step] - mu[t - step]) * per_span  # equation 3
        most = max(top + p.change_noise * cosine, 0.0 if final else p.change_floor)  # equation 4
        slack = step * min(mu_noon + p.change_offset, p.change_cap)  # equation 5
        steady = change < most and (top - change) * cosine < slack and top < guard * mu_noon
        failed |= 0 if steady else _CHANGE
        if failed and not final:
            tests[t] = failed
            continue

        n, total, squares = 2 * half + 1, 0.0, 0.0
        for i in range(n):
            departure = float(ratio[t + (i - half) * step]) - ratio[t]
            total += departure
            squares += departure * departure
        if np.isnan(total):
            failed = failed & _DIFFUSE | _INCOMPLETE
        elif not squares * n - total * total < most_variance * n * n:  # section 3.4
            failed |= _VARIABILITY
        tests[t] = failed
