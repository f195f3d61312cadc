"""Optical depths and clear-sky tests for coarse samples: means over more than five minutes.

The sun moves during such a sample, so its depths are those that reproduce its mean. It shows no
flicker from minute to minute, so its steadiness is judged against the neighbouring samples.
Samples are held as flat arrays in the order of time.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from radflux_xr.core.arrays import Days, Floats, Gridded, Mask, Record
from radflux_xr.core.windows import is_coarse
from radflux_xr.execution.signature import new_record
from radflux_xr.settings import CoarseSettings, ContinuousSettings
from radflux_xr.shortwave import optics
from radflux_xr.solar import air_mass, minute_cosines
from radflux_xr.variables import MINUTES_PER_DAY

# Three-point Gauss-Legendre quadrature over an interval from 0 to 1.
_NODES = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18
_NEWTON_STEPS = 4
_LOWEST_NODE_MU = 0.02  # with a lower sun at any node, a sample is too near sunrise or sunset
_START_TOLERANCE = 2  # minutes: hours of true solar time do not start a whole step apart
_LEAST_TESTABLE_SHARE = 0.6  # of a spell's window; more night or gap than that counts as unsteady
_LOW_SUN_ALLOWANCE = 0.03  # lowers `excess_min` for each unit of slant, for a sensor's cosine error
# Ridge penalties on the envelope's slope, curvature and clock error. They are added once, to
# sums of squares in which an hour of steady samples has a weight of one.
_RIDGE = np.diag([0.3, 0.3, 3e-5])
_ENVELOPE_TERMS = len(_RIDGE)


class CoarseSamples(NamedTuple):
    position: Days  # of the first minute, in the flattened (day, minute) arrays
    day: Days  # counted from the first of those days
    minutes: Floats
    mu: Floats  # the interval's mean
    total: Floats  # W m-2
    direct: Floats
    dimming: Floats  # τ
    scattering: Floats  # σ
    slant: Floats  # the irradiance-weighted mean of ln(m / 2)
    path: Floats  # that of m^0.6: by how much ln(total) falls when τ rises by one
    clock_effect: Floats  # the change of τ for each minute by which the time stamps are late

    @property
    def middle(self) -> Floats:
        """In minutes from the start of the first day."""
        return self.position + self.minutes / 2

    @property
    def regressors(self) -> Floats:
        """Of the envelope's diurnal cycle, shaped (sample, term)."""
        return np.column_stack([self.slant, self.slant**2, self.clock_effect])


def coarse_samples(
    chosen: Mask, total: Gridded, direct: Gridded, mu: Gridded, interval: Gridded, distance: Gridded
) -> CoarseSamples:
    """The `chosen` coarse samples that have light, and the sun up throughout, with their depths."""
    index = np.flatnonzero(is_coarse(interval))
    index = index[chosen.take(index) & (total.take(index) > 0)]
    cosines = _cosines_at_nodes(index, mu, interval)
    sunlit = cosines.min(axis=1) > _LOWEST_NODE_MU
    index, mass = index[sunlit], air_mass(cosines[sunlit])
    day = index // MINUTES_PER_DAY
    minutes, flux, on_horizontal = (v.take(index).astype(float) for v in (interval, total, direct))

    top = optics.top_irradiance(distance.astype(float))[day, None]
    paths = mass**optics.DIMMING_EXPONENT
    dimming, share = _depth_of_mean(flux, _WEIGHTS * top / mass, paths)
    # Without any beam σ would be infinite. A large one fails the tests just as well.
    direct_share = np.maximum(on_horizontal / flux, 1e-3)
    scattering, _ = _depth_of_mean(direct_share, share, mass**optics.SCATTERING_EXPONENT)
    path = (share * paths).sum(axis=1)
    log_mass_rate = np.log(mass[:, -1] / mass[:, 0]) / (minutes * np.ptp(_NODES))
    return CoarseSamples(
        position=index,
        day=day,
        minutes=minutes,
        mu=mu.take(index).astype(float),
        total=flux,
        direct=on_horizontal,
        dimming=dimming,
        scattering=scattering,
        slant=(share * optics.slant(mass)).sum(axis=1),
        path=path,
        clock_effect=-log_mass_rate / path,
    )


def _cosines_at_nodes(index: Days, mu: Gridded, interval: Gridded) -> Floats:
    """μ at the quadrature's nodes, shaped (sample, node). Past midnight it stays as it was."""
    day, first = np.divmod(index[:, None], MINUTES_PER_DAY)
    # A minute's μ is that of its middle.
    place = np.clip(first + interval.take(index)[:, None] * _NODES - 0.5, 0, MINUTES_PER_DAY - 1)
    minute = np.minimum(place.astype(int), MINUTES_PER_DAY - 2)
    own = minute_cosines(mu, interval) if index.size else mu
    return own[day, minute] + (place - minute) * (own[day, minute + 1] - own[day, minute])


def _depth_of_mean(mean: Floats, weight: Floats, path: Floats) -> tuple[Floats, Floats]:
    """Solve mean = Σ weight exp(-depth path) by Newton's method, the sum being over the nodes.

    Also returns each node's share of that sum.
    """
    depth = np.zeros(mean.size)
    for _ in range(_NEWTON_STEPS):
        terms = weight * np.exp(-depth[:, None] * path)
        modelled = terms.sum(axis=1)
        share = terms / modelled[:, None]
        depth += np.log(modelled / mean) / (share * path).sum(axis=1)
    return depth, share


# Neighbours and windows


def _neighbour(samples: CoarseSamples, values: Floats, offset: int | Days) -> Floats:
    """The value `offset` samples later. It is missing across a gap or a change of step."""
    other = np.clip(np.arange(values.size) + offset, 0, values.size - 1)
    misfit = samples.position[other] - samples.position - offset * samples.minutes
    adjoins = (np.abs(misfit) <= _START_TOLERANCE) & (samples.minutes[other] == samples.minutes)
    return np.where(adjoins, values[other], np.nan)


def _roughness(samples: CoarseSamples, values: Floats, lag: int | Days = 1) -> Floats:
    """Each value's distance from the mean of those `lag` samples before and after it."""
    about = (_neighbour(samples, values, -lag) + _neighbour(samples, values, lag)) / 2
    return np.abs(values - about)


def _step_factor(minutes: Floats, rules: CoarseSettings) -> Floats:
    """Limits are stated for hourly samples. The air changes less between shorter ones."""
    return (minutes / 60) ** rules.step_exponent


def _steady_share(
    samples: CoarseSamples, steady: Mask, testable: Mask, rules: CoarseSettings
) -> Floats:
    """The steady share of the testable time in the `spell_window` about each sample."""
    reach = rules.spell_window // 2
    first = np.searchsorted(samples.middle, samples.middle - reach - _START_TOLERANCE)
    end = np.searchsorted(samples.middle, samples.middle + reach + _START_TOLERANCE, "right")

    def minutes_of(chosen: Mask) -> Floats:
        cumulative = np.concatenate([[0], np.cumsum(samples.minutes * chosen)])
        return cumulative[end] - cumulative[first]

    least = _LEAST_TESTABLE_SHARE * (2 * reach + samples.minutes)
    return minutes_of(steady) / np.maximum(minutes_of(testable), least)


# The envelope: τ on the cleaner days nearby, as a level, a quadratic in the slant and a clock error


def steady_sums(
    samples: CoarseSamples, days: int, rules: CoarseSettings, continuous: ContinuousSettings
) -> Record:
    """`steady_sums`: each day's means and centred products over its roughly steady samples.

    Each field has a point for each of the `regressors`, and a last one for τ.
    """
    half_hour = np.maximum(np.rint(30 / samples.minutes), 1).astype(int)  # in samples
    steady = (samples.dimming > -optics.DIMMING_OFFSET / 2) & (samples.mu > 2 * continuous.least_mu)
    steady &= samples.dimming < continuous.deepest_envelope
    for lag in (1, half_hour):
        limit = rules.envelope_roughness * _step_factor(lag * samples.minutes, rules)
        steady &= _roughness(samples, samples.dimming, lag) < limit
    minutes = np.bincount(samples.day, samples.minutes * steady, days)
    steady &= minutes[samples.day] >= rules.envelope_minutes
    day, hours = samples.day[steady], samples.minutes[steady] / 60

    def daily_sums(columns: Floats) -> Floats:
        return np.column_stack([np.bincount(day, hours * column, days) for column in columns.T])

    columns = np.column_stack([samples.regressors, samples.dimming])[steady]
    means = daily_sums(columns) / np.bincount(day, hours, days)[:, None]
    centred = columns - means[day]
    sums = new_record("steady_sums", days)
    sums.means = means
    for term, name in enumerate(("by_slant", "by_square", "by_clock")):
        sums[name] = daily_sums(centred * centred[:, [term]])
    return sums


def fit_diurnal_cycle(day: Days, sums: Record, rules: CoarseSettings) -> tuple[Floats, Floats]:
    """Each day's coefficients of the `regressors`, and its τ where these are all zero.

    The coefficients are a ridge regression within days, in which days count less with distance.
    The τ is missing on a day without steady samples.
    """
    means = sums.means.astype(float)
    if np.isnan(means).all():
        return np.zeros((day.size, _ENVELOPE_TERMS)), means[:, -1]
    products = np.zeros((day[-1] - day[0] + 1, _ENVELOPE_TERMS, _ENVELOPE_TERMS + 1))
    products[day - day[0]] = np.stack([sums.by_slant, sums.by_square, sums.by_clock], axis=1)
    reach = int(4 * rules.cycle_days)
    weights = np.exp(-np.abs(np.arange(-reach, reach + 1)) / rules.cycle_days)
    normal = convolve1d(products, weights, axis=0, mode="constant")[day - day[0]]
    coefficients = np.linalg.solve(normal[..., :-1] + _RIDGE, normal[..., -1:])[..., 0]
    return coefficients, means[:, -1] - (means[:, :-1] * coefficients).sum(axis=1)


def excess_depth(samples: CoarseSamples, envelope: Record) -> Floats:
    """τ less that of the envelope."""
    cycle = np.column_stack([envelope.slope, envelope.curvature, envelope.clock_error])
    expected = (samples.regressors * cycle[samples.day]).sum(axis=1) + envelope.depth[samples.day]
    return samples.dimming - expected


def dimming_by_true_clock(
    samples: CoarseSamples, envelope: Record, rules: CoarseSettings
) -> Floats:
    """τ without the effect of a clock error, which would otherwise pass for a change of the air.

    A small one is left in, since hazier afternoons look the same.
    """
    error = np.nan_to_num(envelope.clock_error[samples.day])
    error = error - np.clip(error, -rules.clock_tolerance, rules.clock_tolerance)
    return samples.dimming - error * samples.clock_effect


# The tests


class CoarseTests(NamedTuple):
    in_range: Mask
    testable: Mask  # it has a neighbour on each side
    steady_total: Mask
    steady_diffuse: Mask
    clear: Mask
    strict: Mask  # clear, and about as bright as the envelope


def apply_tests(
    samples: CoarseSamples,
    excess: Floats,
    warm_sky: Mask,
    rules: CoarseSettings,
    continuous: ContinuousSettings,
) -> CoarseTests:
    """A sample is clear in a steady spell, which must be the more complete the dimmer it is.

    The diffuse and the beam only take samples away from those that the global alone would give,
    so that a new sensor makes no step. `excess` is τ over the envelope's.
    """
    factor, diffuse = _step_factor(samples.minutes, rules), samples.total - samples.direct
    bright = excess < rules.bright_excess
    least_excess = rules.excess_min - _LOW_SUN_ALLOWANCE * np.maximum(samples.slant, 0)
    in_range = (excess > least_excess) & (excess < rules.excess_max) & (bright | ~warm_sky)
    in_range &= np.isnan(diffuse) | (samples.direct > continuous.least_beam * samples.mu)
    in_range &= ~(diffuse <= 0)

    # Thick haze varies more than clean air does.
    limit = rules.roughness * factor * (1 + np.maximum(excess, 0) / rules.hazy_excess)
    limit += rules.rounding / (samples.total * samples.path)
    roughness = _roughness(samples, excess)
    log_scattering = np.log(samples.scattering)
    diffuse_limit = rules.scattering_roughness * factor + rules.rounding / diffuse
    steady_total, testable = roughness < limit, ~np.isnan(roughness)
    steady_diffuse = ~(_roughness(samples, log_scattering) >= diffuse_limit)  # or not measured

    steady = in_range & steady_total & steady_diffuse
    haziness = np.clip(
        (excess - rules.bright_excess) / (rules.hazy_excess - rules.bright_excess), 0, 1
    )
    needed = (1 - haziness) * rules.bright_share * factor + haziness * rules.hazy_share
    in_spell = steady & (_steady_share(samples, steady, testable, rules) >= needed)

    # The sample at the end of a spell has a neighbour in cloud or in the night, and so is rough.
    # It is clear too if it hardly differs from its neighbour within the spell.
    clear = in_spell.copy()
    for side in (-1, 1):
        spell_excess = _neighbour(samples, np.where(in_spell, excess, np.nan), side)
        change = np.abs(log_scattering - _neighbour(samples, log_scattering, side))
        clear |= in_range & (np.abs(excess - spell_excess) < limit) & ~(change >= 2 * diffuse_limit)
    return CoarseTests(in_range, testable, steady_total, steady_diffuse, clear, clear & bright)
