"""Cloudless minutes, told from cloudy ones by their steadiness and not by how hazy they are."""

from typing import Annotated, NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.air import add_air
from radflux_xr.core.arrays import Days, Floats, Gridded, Mask, Record
from radflux_xr.core.windows import (
    across_days,
    fine_only,
    has_only_coarse_samples,
    is_coarse,
    missing_unless,
)
from radflux_xr.execution.kernels import each_day, whole_record
from radflux_xr.execution.signature import IfPresent, new_record
from radflux_xr.settings import ContinuousSettings, Settings
from radflux_xr.shortwave import optics
from radflux_xr.shortwave.continuous import coarse
from radflux_xr.shortwave.continuous.steadiness import (
    ROUNDING,
    Steadiness,
    roughness,
    share_of_spell,
    sky_is_warm,
    steadiness,
)
from radflux_xr.shortwave.detection import passes_tests_2_to_4
from radflux_xr.solar import air_mass
from radflux_xr.variables import FailedTest

_GLOBAL_EXPONENT = 1.2  # the usual b in a clear sky's global, a μ^b


def detect(checked: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Add `clearsky_detected`, `clearsky_tests` and `strictly_clear`."""
    ds = each_day(_lone_global, add_air(checked, settings), halo=True, rules=settings.continuous)
    ds = each_day(_steady_sums, ds, halo=True, settings=settings)
    ds = whole_record(_envelopes, ds, settings=settings)
    return each_day(_detect, ds, halo=True, settings=settings)


def _is_lone(global_: Gridded, qc_dhi: Gridded, qc_dni: Gridded) -> Mask:
    """Where neither component was measured. If one was and failed, the global is suspect too."""
    return np.isnan(qc_dhi) & np.isnan(qc_dni) & ~np.isnan(global_)


class LoneGlobal(NamedTuple):
    global_roughness: Gridded
    steady_depth: Floats


def _lone_global(
    global_: Gridded,
    qc_dhi: Gridded,
    qc_dni: Gridded,
    mu: Gridded,
    interval: Gridded,
    distance: Gridded,
    *,
    rules: ContinuousSettings,
) -> LoneGlobal:
    """The global's relative roughness, and the dimming depth of each day's steady minutes."""
    depths, global_ = np.full(len(mu), np.nan), fine_only(global_, interval)
    if not (_is_lone(global_, qc_dhi, qc_dni) & (mu > rules.least_mu)).any():
        return LoneGlobal(
            global_roughness=np.broadcast_to(np.float32(np.nan), mu.shape), steady_depth=depths
        )
    mass = air_mass(mu)
    lit = missing_unless((mu > rules.least_mu) & (global_ > 0), global_)
    rough = (
        roughness(np.log(lit) + _GLOBAL_EXPONENT * np.log(mass), interval, rules) - ROUNDING / lit
    )
    rough = missing_unless(_is_lone(global_, qc_dhi, qc_dni), rough)
    depth = optics.dimming_depth(lit, optics.top_irradiance(distance)[:, None], mass)
    usable = (
        (rough < rules.global_roughness)
        & (depth > 0)
        & (depth < rules.deepest_envelope)
        & (mu > 2 * rules.least_mu)
    )
    enough = np.where(usable, interval, 0).sum(axis=1) >= rules.window
    depths[enough] = np.nanmedian(missing_unless(usable, depth)[enough], axis=1)
    return LoneGlobal(global_roughness=rough, steady_depth=depths)


def _steady_sums(
    total: Gridded,
    direct: Gridded,
    mu: Gridded,
    interval: Gridded,
    distance: Gridded,
    *,
    settings: Settings,
) -> Annotated[Record, "steady_sums"]:
    """What the envelope of coarse samples needs of each day."""
    samples = coarse.coarse_samples(mu > 0, total, direct, mu, interval, distance)
    return coarse.steady_sums(samples, len(mu), settings.coarse, settings.continuous)


class Envelopes(NamedTuple):
    envelope_depth: Floats
    coarse_envelope: Record


def _envelopes(
    day: Days, steady_depth: Gridded, steady_sums: Record, *, settings: Settings
) -> Envelopes:
    """The dimming depth of the cleaner days nearby, for fine and for coarse samples."""
    cycle, depth = coarse.fit_diurnal_cycle(day, steady_sums, settings.coarse)
    envelope = new_record("coarse_envelope", day.size)
    envelope.depth = _lower_quartile(day, depth, settings.continuous)
    envelope.slope, envelope.curvature, envelope.clock_error = cycle.T
    return Envelopes(_lower_quartile(day, steady_depth, settings.continuous), envelope)


def _lower_quartile(day: Days, depth: Gridded, rules: ContinuousSettings) -> Floats:
    """Of a daily depth, among the nearest days that have one."""
    known = np.flatnonzero(~np.isnan(depth))
    envelope = np.full(day.size, np.nan)
    if known.size:
        width = min(rules.envelope_days, known.size)
        windows = np.lib.stride_tricks.sliding_window_view(depth[known], width)
        own = np.clip(np.arange(known.size) - width // 2, 0, len(windows) - 1)
        envelope[known] = np.quantile(windows, 0.25, axis=1)[own]
    return across_days(day, envelope)


class ClearFlags(NamedTuple):
    failed_tests: Gridded
    detected: Gridded
    strictly_clear: Gridded


class DetectorResult(NamedTuple):
    failures: Gridded  # missing where there is nothing to test
    strict: Mask


def _detect(
    total: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    qc_dhi: Gridded,
    qc_dni: Gridded,
    global_roughness: Gridded,
    envelope_depth: Gridded,
    coarse_envelope: Record,
    longwave: Gridded,
    kelvin: Gridded,
    mu: Gridded,
    interval: Gridded,
    noon: Gridded,
    distance: Gridded,
    may_be_clear: IfPresent[Gridded],
    *,
    settings: Settings,
) -> ClearFlags:
    rules, lone = settings.continuous, _is_lone(total, qc_dhi, qc_dni)
    top, up = optics.top_irradiance(distance)[:, None], mu > rules.least_mu
    testable = lone | ~np.isnan(total + diffuse)
    failures, strict = np.full_like(mu, np.nan), np.zeros(mu.shape, bool)
    if not has_only_coarse_samples(interval):
        fine_total, fine_diffuse = fine_only(total, interval), fine_only(diffuse, interval)
        sky = steadiness(
            total=fine_total,
            diffuse=fine_diffuse,
            direct=direct,
            mu=mu,
            top=top,
            interval=interval,
            rules=rules,
        )
        # The total stands in for the global, so that sensor's calibration does not matter.
        passes_tests = passes_tests_2_to_4(
            global_=fine_total,
            diffuse=fine_diffuse,
            direct=direct,
            mu=mu,
            interval=interval,
            noon=noon,
            rules=settings.detection,
        )
        failures, strict = _by_components(sky, passes_tests)
        if (lone_fine := lone & ~is_coarse(interval) & up).any():
            level = fine_total / optics.total_from(envelope_depth[:, None], top, air_mass(mu))
            warm = sky_is_warm(longwave, kelvin, rules.hazy_deficit)
            alone = _by_global(level, global_roughness, warm, interval, rules)
            failures = np.where(lone_fine, alone.failures, failures)
            strict = np.where(lone, alone.strict, strict)
    if is_coarse(interval).any():
        samples = coarse.coarse_samples(testable & up, total, direct, mu, interval, distance)
        result = _by_coarse_samples(samples, coarse_envelope, longwave, kelvin, settings)
        failures.put(samples.position, result.failures)
        strict.put(samples.position, result.strict)
    warm = sky_is_warm(longwave, kelvin, rules.least_deficit) & ~strict
    failures[warm & (failures == 0)] = FailedTest.TOTAL_MAGNITUDE
    failures[may_be_clear == 0] += FailedTest.USER_TEST
    return ClearFlags(
        failed_tests=failures,
        detected=missing_unless(testable, failures == 0),
        strictly_clear=strict,
    )


def _by_components(sky: Steadiness, passes_tests: Mask) -> DetectorResult:
    """A steady beam and a steady diffuse for a while, or else Long and Ackerman's tests 2 to 4.

    Either way there must be a beam, which fog, overcast and a stopped tracker do not give.
    """
    strict = sky.has_beam & passes_tests
    failures = _bits(
        out_of_range=~sky.has_beam,
        changing=~sky.steady_beam,
        variable=~sky.steady_diffuse | (sky.has_beam & sky.steady_beam & ~sky.clear),
        incomplete=sky.incomplete,
    )
    failures[strict] = 0
    return DetectorResult(missing_unless(sky.measured, failures), strict)


def _by_global(
    level: Gridded, rough: Gridded, warm: Mask, interval: Gridded, rules: ContinuousSettings
) -> DetectorResult:
    """`level` is the global over its envelope. A dim sky must stay steady for longer to be haze."""
    bright = (level > rules.bright_level) & (level < rules.brightest_level)
    strict = bright & (rough < rules.global_roughness)
    strict &= share_of_spell(strict, interval, rules) >= rules.spell_share / 2
    in_range = (level > rules.dimmest_level) & (level < rules.brightest_level) & ~warm
    steady = in_range & (rough < rules.hazy_roughness)
    lasting = share_of_spell(steady, interval, rules) >= rules.hazy_share
    failures = _bits(
        out_of_range=~in_range,
        changing=~(rough < rules.hazy_roughness),
        variable=steady & ~lasting,
        incomplete=np.isnan(rough),
    )
    failures[strict] = 0
    return DetectorResult(failures, strict)


def _by_coarse_samples(
    samples: coarse.CoarseSamples,
    envelope: Record,
    longwave: Gridded,
    kelvin: Gridded,
    settings: Settings,
) -> DetectorResult:
    """With a value for each of the `samples`."""
    rules = settings.continuous
    warm = sky_is_warm(
        longwave.take(samples.position), kelvin.take(samples.position), rules.hazy_deficit
    )
    excess = coarse.excess_depth(samples, envelope)
    tests = coarse.apply_tests(samples, excess, warm, settings.coarse, rules)
    failures = _bits(
        out_of_range=~tests.in_range,
        changing=~tests.steady_total,
        variable=~tests.steady_diffuse | (tests.in_range & tests.steady_total),
        incomplete=~tests.testable,
    )
    failures[tests.clear] = 0
    return DetectorResult(failures, tests.strict)


def _bits(out_of_range: Mask, changing: Mask, variable: Mask, incomplete: Mask) -> Gridded:
    """`clearsky_tests`, with each failure in the bit of the paper's test that is most like it."""
    unsteady = changing * np.uint8(FailedTest.TOTAL_CHANGE)
    unsteady += variable * np.uint8(FailedTest.DIFFUSE_RATIO_VARIABILITY)
    unsteady[incomplete] = FailedTest.INCOMPLETE_WINDOW
    return unsteady + out_of_range * np.float32(FailedTest.TOTAL_MAGNITUDE)
