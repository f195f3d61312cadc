"""The clear sky of a whole record, as optical depths by half hour and as daily power laws."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from radflux_xr.core.arrays import Days, Floats, Gridded, Record
from radflux_xr.core.windows import across_days
from radflux_xr.execution.kernels import whole_record
from radflux_xr.execution.signature import new_record
from radflux_xr.settings import DetectionSettings, Settings
from radflux_xr.shortwave import optics
from radflux_xr.shortwave.continuous import state_space
from radflux_xr.shortwave.continuous.half_hours import depth_of
from radflux_xr.shortwave.interpolation import Coefficients
from radflux_xr.shortwave.pool_points import fill_source
from radflux_xr.solar import air_mass
from radflux_xr.variables import SLOTS, FitSource

_VAPOUR_EFFECT = 0.085
"""The usual rise of ln(τ + 0.1) with the root of the vapour pressure in hPa."""

# Prior standard deviations of the regression's coefficients. They matter only in a short record.
_LEVEL, _CURVE = 5.0, 0.08
_VAPOUR, _VAPOUR_SLOPE = 0.05, 0.03
_HOUR, _SEASON = 0.03, 0.07


def estimate(reduced: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Add the curves of both depths, the daily coefficients, `fit_source` and the uncertainty."""
    return whole_record(_estimate_clear_sky, reduced, settings=settings)


class Estimated(NamedTuple):
    dimming_curve: Record
    scattering_curve: Record
    total_a: Floats
    total_b: Floats
    global_a: Floats
    global_b: Floats
    ratio_a: Floats
    ratio_b: Floats
    fit_source: Floats
    uncertainty: Floats


class Term(NamedTuple):
    """A regressor: `factor` times the slant to a power."""

    factor: Floats  # for each half hour
    power: int = 0


class Curve(NamedTuple):
    """The logarithm of a depth as a cubic in the slant, with coefficients for each half hour."""

    constant: Floats
    linear: Floats
    square: Floats
    cube: Floats


class HalfHours(NamedTuple):
    """The middle of every half hour of a record, as flat arrays."""

    time: Floats  # in days
    mass: Floats
    slant: Floats
    root_vapour: Floats  # the anomaly of the root of the vapour pressure in hPa


class DepthModel(NamedTuple):
    """A depth at every half hour, with the fit and the estimate that it comes from."""

    curve: Curve
    fitted: state_space.DepthRegression
    anomaly: state_space.Anomaly


def _estimate_clear_sky(
    day: Days, half_hours: Record, distance: Gridded, noon: Gridded, *, settings: Settings
) -> Estimated:
    time = (day[:, None] + (np.arange(SLOTS) + 0.5) / SLOTS).ravel()
    mass = air_mass(half_hours.mu.astype(float))
    slant = optics.slant(mass).ravel()
    slots = HalfHours(time, mass.ravel(), slant, _root_vapour(time, half_hours.vapour.ravel()))
    dimming = scattering = Curve(*np.full((len(Curve._fields), time.size), np.nan))
    error = np.full(day.size, np.nan)
    if total := _model_dimming(day, half_hours, slots):
        dimming = total.curve
        # How much ln(total) falls when ln(τ + 0.1) rises by one.
        sensitivity = depth_of(dimming, slant).reshape(mass.shape) * mass**optics.DIMMING_EXPONENT
        variance = total.anomaly.variance.reshape(mass.shape)
        error = state_space.daily_error(
            day, total.fitted, variance, sensitivity, half_hours.mu, settings
        )
        scattering = _model_scattering(half_hours, slots, total) or scattering

    has_clear = half_hours.minutes.any(axis=1)
    laws = daily_laws(
        day,
        half_hours,
        distance,
        dimming=depth_of(dimming, slant).reshape(mass.shape) - optics.DIMMING_OFFSET,
        scattering=depth_of(scattering, slant).reshape(mass.shape),
        rules=settings.detection,
    )
    return Estimated(
        dimming_curve=_by_day(dimming),
        scattering_curve=_by_day(scattering),
        **laws._asdict(),
        fit_source=np.where(has_clear, FitSource.FITTED, fill_source(day, has_clear)),
        uncertainty=np.where(noon <= 0, 0, error),
    )


def _model_dimming(day: Days, half_hours: Record, slots: HalfHours) -> DepthModel | None:
    expected = _VAPOUR_EFFECT * slots.root_vapour
    values = _dimming_of_the_sum(day, half_hours, slots.mass.reshape(-1, SLOTS)) - expected
    if not (observed := _observations(slots.time, half_hours, values, _terms(slots))):
        return None
    fitted = state_space.fit_with_episodes(observed)
    anomaly = state_space.estimate(fitted, slots.time, slots.slant)
    curve = _depth_curve(
        _terms(slots), fitted.coefficients, anomaly.level + expected, anomaly.slope
    )
    return DepthModel(curve, fitted, anomaly)


def _model_scattering(half_hours: Record, slots: HalfHours, dimming: DepthModel) -> Curve | None:
    # Haze both dims and scatters, so the dimming is a regressor. That also carries the diffuse
    # through days on which only the global is measured.
    haze, values = Term(dimming.anomaly.level), half_hours.scattering.ravel()
    if not (observed := _observations(slots.time, half_hours, values, _terms(slots, haze))):
        return None
    # Cloud nearby raises the diffuse too, but does not dim. So the episodes are the dimming's.
    episode = np.interp(observed.time, dimming.fitted.observed.time, dimming.fitted.episode)
    fitted = state_space.fit(observed, episode)
    anomaly = state_space.estimate(fitted, slots.time, slots.slant)
    return _depth_curve(_terms(slots, haze), fitted.coefficients, anomaly.level, anomaly.slope)


def _dimming_of_the_sum(day: Days, half_hours: Record, mass: Floats) -> Floats:
    """ln(τ + 0.1) as diffuse plus direct would give it, so a tracker's absence makes no step."""
    log_a, b = global_over_total(day, half_hours)
    log_share = log_a[:, None] + b[:, None] * np.log(np.maximum(half_hours.mu, 0.1))
    excess = half_hours.from_global * log_share / mass**optics.DIMMING_EXPONENT
    return np.log(np.exp(half_hours.dimming) + excess).ravel()


def _root_vapour(time: Floats, vapour: Gridded) -> Floats:
    """The root of the vapour pressure over three hours, about its mean. Without any it is 0."""
    root = np.sqrt(
        uniform_filter1d(np.nan_to_num(across_days(time, vapour)), SLOTS // 8 + 1).clip(0)
    )
    return root - root.mean()


def _terms(slots: HalfHours, *more: Term) -> Iterator[Term]:
    """The site's curve against the sun's height, vapour, the hour and the season.

    They are made one at a time, since together they take 200 MB for a hundred years.
    """
    one, daily = np.ones(slots.time.size), uniform_filter1d(slots.root_vapour, SLOTS + 1)
    hour, season = 2 * np.pi * slots.time, 2 * np.pi * slots.time / 365.2425
    yield Term(_LEVEL * one)
    yield Term(_CURVE * one, power=1)
    yield Term(_CURVE * one, power=2)
    yield Term(_CURVE / 3 * one, power=3)
    yield Term(_VAPOUR * daily)
    yield Term(_VAPOUR_SLOPE * daily, power=1)
    yield Term(_VAPOUR * (slots.root_vapour - daily))
    yield from (Term(_HOUR * wave(k * hour)) for k, wave in ((1, np.sin), (1, np.cos), (2, np.sin)))
    yield from (Term(_SEASON / k * wave(k * season)) for k in (1, 2) for wave in (np.sin, np.cos))
    yield from more


def _observations(
    time: Floats, half_hours: Record, values: Floats, terms: Iterable[Term]
) -> state_space.Observations | None:
    observed = np.flatnonzero(np.isfinite(values))
    if not observed.size:
        return None
    slant = half_hours.slant.ravel()[observed].astype(float)
    return state_space.Observations(
        time=time[observed],
        values=values[observed].astype(float),
        minutes=half_hours.minutes.ravel()[observed].astype(float),
        strict_share=half_hours.strict_share.ravel()[observed].astype(float),
        slant=slant,
        regressors=np.column_stack([term.factor[observed] * slant**term.power for term in terms]),
    )


def _depth_curve(
    terms: Iterable[Term], coefficients: Floats, level: Floats, slope: Floats
) -> Curve:
    by_power = [level.copy(), slope.copy(), np.zeros(level.size), np.zeros(level.size)]
    for term, coefficient in zip(terms, coefficients, strict=True):
        by_power[term.power] += coefficient * term.factor
    return Curve(*by_power)


def _by_day(curve: Curve) -> Record:
    """Each day's half hours, between the last of the day before and the first of the day after."""
    days = curve.constant.size // SLOTS
    index = np.clip(
        SLOTS * np.arange(days)[:, None] + np.arange(-1, SLOTS + 1), 0, days * SLOTS - 1
    )
    record = new_record("dimming_curve", days)
    for name, values in curve._asdict().items():
        record[name] = values[index]
    return record


# The power laws Y = a μ^b that come closest to each day's clear sky

_RIDGE = 0.03  # shrinks the exponent to its default where the sd of log μ is smaller, as at a pole
_SENSOR_DAYS = 7  # over which the global sensor is compared with the sum


def daily_laws(
    day: Days,
    half_hours: Record,
    distance: Gridded,
    dimming: Floats,
    scattering: Floats,
    rules: DetectionSettings,
) -> Coefficients:
    """From the depths at the middle of each half hour. A day without sun has none."""
    mu = half_hours.mu.astype(float)
    mass, height = air_mass(mu), np.maximum(mu, 0)
    log_mu = np.log(np.maximum(mu, 1e-6))
    total = optics.total_from(dimming, optics.top_irradiance(distance)[:, None], mass)
    total_b = _slope(log_mu, np.log(total), height**2, rules.first_b)
    # This a keeps the day's mean.
    total_a = (total * (mu > 0)).sum(axis=1) / (height ** total_b[:, None]).sum(axis=1)

    log_ratio = np.log1p(-optics.direct_share(scattering, mass))
    ratio_b = _slope(log_mu, log_ratio, height, rules.ratio_b)
    ratio_a = np.exp(_weighted_daily_mean(log_ratio - ratio_b[:, None] * log_mu, height))

    log_share, extra_b = global_over_total(day, half_hours)
    return Coefficients(
        total_a=total_a,
        total_b=total_b,
        global_a=total_a * np.exp(log_share),
        global_b=total_b + extra_b,
        ratio_a=ratio_a,
        ratio_b=ratio_b,
    )


def global_over_total(day: Days, half_hours: Record) -> tuple[Floats, Floats]:
    """Log a and b of the global sensor's reading over the total, in the clear minutes nearby."""
    log_mu = np.log(np.maximum(half_hours.mu, 1e-6), dtype=float)
    known = np.isfinite(half_hours.log_global_share) & (half_hours.mu > 0)
    weight = np.where(known, half_hours.minutes * half_hours.mu, 0).astype(float)
    log_share = np.where(known, half_hours.log_global_share, 0)
    b = _slope(log_mu, log_share, weight, usual=0.0, ridge=0.2)
    log_a = _weighted_daily_mean(log_share - b[:, None] * log_mu, weight)
    day_weight = weight.sum(axis=1)

    def nearby(values: Floats) -> Floats:
        mean = uniform_filter1d(
            np.nan_to_num(day_weight * values), _SENSOR_DAYS
        ) / uniform_filter1d(day_weight, _SENSOR_DAYS)
        return np.nan_to_num(across_days(day, np.where(day_weight > 0, mean, np.nan)))

    return nearby(log_a), nearby(b)


def _weighted_daily_mean(values: Floats, weight: Floats) -> Floats:
    return (weight * values).sum(axis=1) / weight.sum(axis=1)


def _slope(x: Floats, y: Floats, weight: Floats, usual: float, ridge: float = _RIDGE) -> Floats:
    """Each day's weighted least-squares slope, shrunk to the `usual` one if x hardly varies."""
    x = x - _weighted_daily_mean(x, weight)[:, None]
    return (_weighted_daily_mean(x * y, weight) + ridge**2 * usual) / (
        _weighted_daily_mean(x * x, weight) + ridge**2
    )
