"""The four clear-sky tests of Long and Ackerman (2000), section 3."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from radflux_xr.arrays import Fluxes
from radflux_xr.blocks import each_day
from radflux_xr.jit import kernel
from radflux_xr.series import half_window, missing_unless, running
from radflux_xr.settings import DEFAULTS, DetectionSettings, Settings
from radflux_xr.solar import power
from radflux_xr.variables import MINUTES_PER_DAY, FailedTest

Pass = Literal["initial", "middle", "final"]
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
    previous = ["global_a", "global_b", "diffuse_ratio_a", "diffuse_ratio_b"]
    geometry = ["cosine_zenith", "interval", "noon_cosine", "earth_sun_distance"]
    return each_day(
        _detect,
        checked,
        [*COMPONENTS, *geometry, *previous],
        ["clearsky_detected", "clearsky_tests", "fit_sample"],
        halo=True,
        limits=settings.detection,
        step=step,
        fit_mode=settings.fit_mode,
    )


def diffuse_ratio(global_: Fluxes, diffuse: Fluxes, direct: Fluxes, of_sum: bool) -> Fluxes:
    """Diffuse over the sum of the components while there is a beam, and else over the global."""
    return diffuse / (np.where(direct > 1, diffuse + direct, global_) if of_sum else global_)


def _detect(
    *arrays: Fluxes, limits: DetectionSettings, step: Pass, fit_mode: str
) -> tuple[Fluxes, Fluxes, Fluxes]:
    global_, diffuse, direct, mu, interval, noon, distance, a, b, ratio_a, ratio_b = arrays
    initial, final = step == "initial", step == "final"
    if initial:
        a = b = ratio_b = np.full_like(a, np.nan)
    usable = mu > (limits.initial_mu if initial else limits.middle_mu)
    usable &= (global_ > limits.least_flux) & (diffuse > limits.least_flux)
    ratio = missing_unless(usable, diffuse_ratio(global_, diffuse, direct, limits.ratio_of_sum))
    fitted = limits.fitted_ratio_b & ~np.isnan(ratio_b)
    normalised = ratio * power(mu, -np.where(fitted, ratio_b, limits.ratio_b))  # equation 6
    shape = power(mu, np.where(np.isnan(b), limits.first_b, b))
    tests = np.empty_like(mu)
    ceiling = limits.auto_first_transmittance * limits.solar_constant / distance**2
    _test_samples(
        global_.ravel(),
        diffuse.ravel(),
        mu.ravel(),
        interval.ravel(),
        shape.ravel(),
        normalised.ravel(),
        noon,
        a,
        ceiling if fit_mode == "auto" else np.full_like(ceiling, np.nan),
        limits.record,
        initial,
        final,
        tests.ravel(),
    )
    sample = (tests == 0).astype(np.float32)
    if not final:
        return sample, tests, sample
    detected = missing_unless(~np.isnan(global_ + diffuse), sample)
    if limits.near_clear and fit_mode != "pooled":
        absolute = np.abs(normalised - ratio_a[:, None])
        relative = np.abs(1 - ratio_a[:, None] * power(mu, ratio_b) / ratio)
        near = np.abs(global_ / (a[:, None] * shape) - 1) < limits.near_total
        for departure, most_sd, most_mean in (
            (absolute, limits.near_absolute_sd, limits.near_absolute_mean),
            (relative, limits.near_relative_sd, limits.near_relative_mean),
        ):
            mean, sd = running(departure, interval, limits.near_window, 1.0)
            near &= (sd <= most_sd) & (mean <= most_mean)
        sample[near & (tests > 0)] = NEAR_CLEAR
    return detected, tests, sample


@kernel
def _test_samples(
    global_: Fluxes,
    diffuse: Fluxes,
    mu: Fluxes,
    interval: Fluxes,
    shape: Fluxes,
    ratio: Fluxes,
    noon: Fluxes,
    a: Fluxes,
    ceiling: Fluxes,
    p: Any,
    initial: bool,
    final: bool,
    tests: Fluxes,
) -> None:
    """Fill `tests` with a bit for each failure. Before the last pass, one failure is enough."""
    tolerance = p.final_tolerance if final else p.middle_tolerance
    exponent = p.initial_diffuse_exponent if initial else p.diffuse_exponent
    guard = p.initial_guard if initial else p.guard
    for t in range(mu.size):
        if np.isnan(ratio[t]) or not interval[t] >= 1 or (final and mu[t] <= p.final_mu):
            tests[t] = np.nan
            continue
        d, step, cosine = t // MINUTES_PER_DAY, int(interval[t]), float(mu[t])
        failed = 0

        low, high = a[d] - tolerance, a[d] + tolerance
        if np.isnan(a[d]):
            low, high = p.first_min, p.first_max
            if cosine <= p.low_sun_mu:
                low, high = p.first_low_sun_min, p.first_low_sun_max
            if not np.isnan(ceiling[d]):  # wide enough for polar plateaus and for thick haze
                low, high = p.auto_first_floor, max(high, ceiling[d] * cosine / shape[t])
        if not low * shape[t] < global_[t] < high * shape[t]:  # equation 1
            failed |= _MAGNITUDE

        rise = np.sqrt(cosine) if exponent == 0.5 else cosine**exponent if exponent else 1.0
        if not diffuse[t] < p.diffuse_limit * rise:  # equation 2
            failed |= _DIFFUSE

        if failed and not final:
            tests[t] = failed
            continue
        half = half_window(p.window, step)
        total = squares = np.nan
        if half * step <= t < mu.size - half * step:
            total = squares = 0.0
            for u in range(t - half * step, t + half * step + 1, step):
                departure = float(ratio[u]) - ratio[t]
                total += departure
                squares += departure * departure
        if np.isnan(total):
            tests[t] = failed | _INCOMPLETE
            continue
        n = 2 * half + 1
        if (
            not squares * n - total * total < (p.ratio_sd * n) ** 2 / step**p.ratio_variance_decay
        ):  # section 3.4
            failed |= _VARIABILITY

        per_span = p.change_span / (2 * step)
        change = abs(global_[t + step] - global_[t - step]) * per_span
        top = p.solar_constant * abs(mu[t + step] - mu[t - step]) * per_span  # equation 3
        most = max(top + p.change_noise * cosine, 0.0 if final else p.change_floor)  # equation 4
        slack = step * min(noon[d] + p.change_offset, p.change_cap)  # equation 5
        if not (change < most and (top - change) * cosine < slack and top < guard * noon[d]):
            failed |= _CHANGE
        tests[t] = failed
