"""The passes of detection (Long and Ackerman 2000, section 6). `four_tests` has the tests."""

from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Days, Gridded, Mask
from radflux_xr.core.windows import fine_only, first_known, is_coarse, missing_unless, running_at
from radflux_xr.execution.kernels import each_day
from radflux_xr.execution.signature import IfPresent
from radflux_xr.settings import DetectionSettings, Settings
from radflux_xr.shortwave import four_tests
from radflux_xr.solar import power
from radflux_xr.variables import MINUTES_PER_DAY, FailedTest

Pass = Literal["initial", "middle", "repeat", "final"]
"""A repeat is a middle pass that follows another, and redoes only what can have changed."""

_FAILED_MAGNITUDE = np.float32(FailedTest.TOTAL_MAGNITUDE)
_FAILED_USER_TEST = np.float32(FailedTest.USER_TEST)


def detect(checked: xr.Dataset, settings: Settings, step: Pass) -> xr.Dataset:
    if step == "repeat" and not settings.detection.fitted_ratio_b:
        return each_day(_reapply_test_1, checked, settings=settings)
    kernel = {"initial": _initial_pass, "final": _final_pass}.get(step, _middle_pass)
    return each_day(kernel, checked, halo=True, settings=settings)  # type: ignore[arg-type]


def passes_tests_2_to_4(
    *,
    global_: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    mu: Gridded,
    interval: Gridded,
    noon: Gridded,
    rules: DetectionSettings,
) -> Mask:
    """The tests that need no fit, as in a middle pass with the first guess of the exponent."""
    sky = DetectorInputs(
        global_, diffuse, direct, mu, interval, noon, may_be_clear=np.ones_like(mu)
    )
    return _apply_tests_2_to_4(sky, np.full_like(noon, np.nan), "middle", rules).failures == 0


def limits_of(step: Pass, rules: DetectionSettings) -> four_tests.PassLimits:
    """The constants of tests 2 to 4, some of which differ in the first and in the last pass."""
    named = {name: float(value) for name, value in rules if name in four_tests.PassLimits._fields}
    limits = four_tests.PassLimits(**named, untested_mu=-1.0, every_test=False)
    if step == "initial":
        return limits._replace(
            diffuse_exponent=rules.initial_diffuse_exponent, guard=rules.initial_guard
        )
    if step == "final":
        return limits._replace(change_floor=0.0, untested_mu=rules.final_mu, every_test=True)
    return limits


class DetectorInputs(NamedTuple):
    """What tests 2 to 4 look at."""

    global_: Gridded
    diffuse: Gridded
    direct: Gridded
    mu: Gridded
    interval: Gridded
    noon: Gridded
    may_be_clear: Gridded


class DetectorOutputs(NamedTuple):
    """The failures of tests 2 to 4, with the diffuse ratio D and its normalised form D_N."""

    failures: Gridded
    ratio: Gridded
    normalised_ratio: Gridded


class EarlyPass(NamedTuple):
    failed_tests: Gridded
    detected: Gridded
    flags_changed: Gridded


class FinalPass(NamedTuple):
    failed_tests: Gridded
    detected: Gridded
    near_clear: Gridded


def _initial_pass(
    global_: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    mu: Gridded,
    interval: Gridded,
    noon: Gridded,
    distance: Gridded,
    may_be_clear: IfPresent[Gridded],
    *,
    settings: Settings,
) -> EarlyPass:
    """With the first guess for every coefficient."""
    unknown = np.full_like(noon, np.nan)
    sky = DetectorInputs(global_, diffuse, direct, mu, interval, noon, may_be_clear)
    failures = _apply_tests_2_to_4(sky, unknown, "initial", settings.detection).failures
    tested = _reapply_test_1(
        global_,
        diffuse,
        mu,
        interval,
        distance,
        global_a=unknown,
        global_b=unknown,
        failed_tests=failures,
        settings=settings,
    )
    return tested._replace(flags_changed=np.ones_like(noon))


def _middle_pass(
    global_: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    mu: Gridded,
    interval: Gridded,
    noon: Gridded,
    distance: Gridded,
    may_be_clear: IfPresent[Gridded],
    global_a: IfPresent[Gridded],
    global_b: IfPresent[Gridded],
    ratio_b: IfPresent[Gridded],
    *,
    settings: Settings,
) -> EarlyPass:
    """With the coefficients of the pass before."""
    sky = DetectorInputs(global_, diffuse, direct, mu, interval, noon, may_be_clear)
    failures = _apply_tests_2_to_4(sky, ratio_b, "middle", settings.detection).failures
    tested = _reapply_test_1(
        global_,
        diffuse,
        mu,
        interval,
        distance,
        global_a,
        global_b,
        failed_tests=failures,
        settings=settings,
    )
    return tested._replace(flags_changed=np.ones_like(noon))


def _reapply_test_1(
    global_: Gridded,
    diffuse: Gridded,
    mu: Gridded,
    interval: Gridded,
    distance: Gridded,
    global_a: IfPresent[Gridded],
    global_b: IfPresent[Gridded],
    failed_tests: Gridded,
    *,
    settings: Settings,
) -> EarlyPass:
    """Test 1 on the samples that have failed no other. It is all that a repeat has to do."""
    index = np.flatnonzero(failed_tests <= _FAILED_MAGNITUDE)
    tolerance = settings.detection.middle_tolerance
    failure = _test_1(index, global_, mu, distance, global_a, global_b, tolerance, settings).failure
    changed = np.bincount(index // MINUTES_PER_DAY, failure != failed_tests.take(index), len(mu))
    failures = failed_tests.copy()
    failures.put(index, failure)
    return EarlyPass(
        failed_tests=failures,
        detected=_detected(failures, global_, diffuse, interval),
        flags_changed=changed > 0,
    )


def _final_pass(
    global_: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    mu: Gridded,
    interval: Gridded,
    noon: Gridded,
    distance: Gridded,
    may_be_clear: IfPresent[Gridded],
    global_a: IfPresent[Gridded],
    global_b: IfPresent[Gridded],
    ratio_a: IfPresent[Gridded],
    ratio_b: IfPresent[Gridded],
    *,
    settings: Settings,
) -> FinalPass:
    """Every test on every sample, and the search for near-clear ones."""
    rules = settings.detection
    sky = DetectorInputs(global_, diffuse, direct, mu, interval, noon, may_be_clear)
    found = _apply_tests_2_to_4(sky, ratio_b, "final", rules)
    index = np.flatnonzero(found.failures >= 0)
    magnitude = _test_1(
        index, global_, mu, distance, global_a, global_b, rules.final_tolerance, settings
    )
    failed = found.failures.take(index) + magnitude.failure
    found.failures.put(index, failed)

    near_clear = np.zeros_like(mu)
    if rules.near_clear and settings.fit_mode != "pooled":
        departure = np.abs(magnitude.normalised / global_a[index // MINUTES_PER_DAY] - 1)
        close = index[(departure < rules.near_total) & (failed > 0) & (failed < _FAILED_USER_TEST)]
        near_clear.put(_with_a_near_clear_ratio(close, found, sky, ratio_a, ratio_b, rules), 1)
    return FinalPass(
        failed_tests=found.failures,
        detected=_detected(found.failures, global_, diffuse, interval),
        near_clear=near_clear,
    )


def _detected(failures: Gridded, global_: Gridded, diffuse: Gridded, interval: Gridded) -> Gridded:
    return fine_only(missing_unless(~np.isnan(global_ + diffuse), failures == 0), interval)


def _apply_tests_2_to_4(
    sky: DetectorInputs, ratio_b: Gridded, step: Pass, rules: DetectionSettings
) -> DetectorOutputs:
    """Tests 2 to 4, and the user's own."""
    usable = sky.mu > (rules.initial_mu if step == "initial" else rules.middle_mu)
    usable &= (sky.global_ > rules.least_flux) & (sky.diffuse > rules.least_flux)
    usable &= ~is_coarse(sky.interval)
    ratio = four_tests.diffuse_ratio(sky.global_, sky.diffuse, sky.direct, rules.ratio_of_sum)
    ratio = missing_unless(usable, ratio)
    exponent = first_known(ratio_b, rules.ratio_b) if rules.fitted_ratio_b else rules.ratio_b
    normalised = four_tests.normalised_ratio(ratio, sky.mu, exponent)
    failures = np.empty_like(sky.mu)
    four_tests.apply_tests_2_to_4(
        global_=sky.global_.ravel(),
        diffuse=sky.diffuse.ravel(),
        normalised=normalised.ravel(),
        mu=sky.mu.ravel(),
        interval=sky.interval.ravel(),
        noon=sky.noon,
        limits=limits_of(step, rules),
        failures=failures.ravel(),
    )
    failures[sky.may_be_clear == 0] += _FAILED_USER_TEST
    return DetectorOutputs(failures, ratio, normalised)


class Magnitude(NamedTuple):
    normalised: Gridded
    failure: Gridded


def _test_1(
    index: Days,
    global_: Gridded,
    mu: Gridded,
    distance: Gridded,
    a: Gridded,
    b: Gridded,
    tolerance: float,
    settings: Settings,
) -> Magnitude:
    """Test 1 on the samples at a flat `index`: about the day's a, or else the first guess."""
    day, mu = index // MINUTES_PER_DAY, mu.take(index)
    a, b = a[day], first_known(b, np.float32(settings.detection.first_b))[day]
    low, high = a - tolerance, a + tolerance
    if np.isnan(a).any():
        first_low, first_high = first_guess(mu, b, distance[day], settings)
        low, high = first_known(low, first_low), first_known(high, first_high)
    normalised = four_tests.normalised_total(global_.take(index), mu, b)
    return Magnitude(
        normalised, ~four_tests.total_is_in_range(normalised, low, high) * _FAILED_MAGNITUDE
    )


def first_guess(
    mu: Gridded, b: Gridded, distance: Gridded, settings: Settings
) -> tuple[Gridded, Gridded]:
    """Test 1's lower and upper limit on F_N before there is any fit, in W m-2."""
    rules = settings.detection
    low_sun = mu <= rules.low_sun_mu
    low = np.where(low_sun, rules.first_low_sun_min, rules.first_min)
    high = np.where(low_sun, rules.first_low_sun_max, rules.first_max)
    if settings.fit_mode != "auto":
        return low, high
    # Wide enough for polar plateaus and for thick haze.
    ceiling = rules.auto_first_transmittance * rules.solar_constant / distance**2
    brightest = four_tests.normalised_total(ceiling * mu, mu, b)
    return np.minimum(low, rules.auto_first_floor), np.maximum(high, brightest)


def _with_a_near_clear_ratio(
    index: Days,
    found: DetectorOutputs,
    sky: DetectorInputs,
    ratio_a: Gridded,
    ratio_b: Gridded,
    rules: DetectionSettings,
) -> Days:
    """The samples of `index` in whose window the diffuse ratio stays close to the day's fit."""
    absolute = np.abs(found.normalised_ratio - ratio_a[:, None])
    relative = np.abs(1 - ratio_a[:, None] * power(sky.mu, ratio_b) / found.ratio)
    for departure, most_sd, most_mean in (
        (absolute, rules.near_absolute_sd, rules.near_absolute_mean),
        (relative, rules.near_relative_sd, rules.near_relative_mean),
    ):
        mean, sd = running_at(index, departure, sky.interval, rules.near_window, 1.0)
        index = index[(sd <= most_sd) & (mean <= most_mean)]
    return index
