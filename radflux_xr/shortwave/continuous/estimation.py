"""The two optical depths of every half hour, from all of a site's clear ones."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from radflux_xr.core.arrays import Days, Floats, Gridded, Record
from radflux_xr.core.windows import across_days
from radflux_xr.execution.kernels import whole_record
from radflux_xr.execution.signature import new_record
from radflux_xr.settings import Settings
from radflux_xr.shortwave import optics
from radflux_xr.shortwave.continuous import uncertainty, wander
from radflux_xr.shortwave.continuous.daily_laws import daily_laws, global_over_total
from radflux_xr.shortwave.continuous.fluxes import depth_of
from radflux_xr.shortwave.evidence import carried
from radflux_xr.variables import SLOTS, FitSource

_VAPOUR_EFFECT = 0.085
"""The usual rise of ln(τ + 0.1) with the root of the vapour pressure in hPa."""

# The sizes that the coefficients are expected to have. They matter only where a record is too short
# to show them.
_LEVEL, _CURVE = 5.0, 0.08
_VAPOUR, _VAPOUR_SLOPE = 0.05, 0.03
_HOUR, _SEASON = 0.03, 0.07


def estimate(gathered: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Add the curves of both depths, the daily coefficients, `fit_source` and the uncertainty."""
    return whole_record(_estimate, gathered, settings=settings)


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
    dampness: Floats


class Followed(NamedTuple):
    """A depth at every half hour, with the fit and the estimate that it comes from."""

    curve: Curve
    fitted: wander.Fit
    weather: wander.Estimate


def _estimate(
    day: Days, half_hours: Record, distance: Gridded, noon: Gridded, *, settings: Settings
) -> Estimated:
    time = (day[:, None] + (np.arange(SLOTS) + 0.5) / SLOTS).ravel()
    mass = optics.air_mass(half_hours.mu.astype(float))
    slant = optics.slant(mass).ravel()
    every = HalfHours(time, mass.ravel(), slant, _dampness(time, half_hours.vapour.ravel()))
    dimming = scattering = Curve(*np.full((len(Curve._fields), time.size), np.nan))
    error = np.full(day.size, np.nan)
    if total := _follow_dimming(day, half_hours, every):
        dimming = total.curve
        # How much ln(total) falls when ln(τ + 0.1) rises by one.
        sensitivity = depth_of(dimming, slant).reshape(mass.shape) * mass**optics.DIMMING_EXPONENT
        variance = total.weather.variance.reshape(mass.shape)
        error = uncertainty.daily_error(
            day, total.fitted, variance, sensitivity, half_hours.mu, settings
        )
        scattering = _follow_scattering(half_hours, every, total) or scattering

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
        fit_source=np.where(has_clear, FitSource.FITTED, carried(day, has_clear)),
        uncertainty=np.where(noon <= 0, 0, error),
    )


def _follow_dimming(day: Days, half_hours: Record, every: HalfHours) -> Followed | None:
    expected, terms = _VAPOUR_EFFECT * every.dampness, _terms(every.time, every.dampness)
    values = _dimming_of_the_sum(day, half_hours, every.mass.reshape(-1, SLOTS)) - expected
    if not (seen := _observations(every.time, half_hours, values, terms)):
        return None
    fitted = wander.fit_with_episodes(seen)
    weather = wander.estimate(fitted, every.time, every.slant)
    return Followed(
        _curve(terms, fitted.coefficients, weather.level + expected, weather.slope), fitted, weather
    )


def _follow_scattering(half_hours: Record, every: HalfHours, dimming: Followed) -> Curve | None:
    # Haze both dims and scatters, so the dimming is a regressor. That also carries the diffuse
    # through days on which only the global is measured.
    terms = [*_terms(every.time, every.dampness), Term(dimming.weather.level)]
    if not (seen := _observations(every.time, half_hours, half_hours.scattering.ravel(), terms)):
        return None
    # Cloud nearby raises the diffuse too, but does not dim. So the episodes are the dimming's.
    episode = np.interp(seen.time, dimming.fitted.seen.time, dimming.fitted.episode)
    fitted = wander.fit(seen, episode)
    weather = wander.estimate(fitted, every.time, every.slant)
    return _curve(terms, fitted.coefficients, weather.level, weather.slope)


def _dimming_of_the_sum(day: Days, half_hours: Record, mass: Floats) -> Floats:
    """ln(τ + 0.1) as diffuse plus direct would give it, so a tracker's absence makes no step."""
    log_a, b = global_over_total(day, half_hours)
    log_share = log_a[:, None] + b[:, None] * np.log(np.maximum(half_hours.mu, 0.1))
    excess = half_hours.from_global * log_share / mass**optics.DIMMING_EXPONENT
    return np.log(np.exp(half_hours.dimming) + excess).ravel()


def _dampness(time: Floats, vapour: Gridded) -> Floats:
    """The root of the vapour pressure over three hours, about its mean. Without any it is 0."""
    root = np.sqrt(
        uniform_filter1d(np.nan_to_num(across_days(time, vapour)), SLOTS // 8 + 1).clip(0)
    )
    return root - root.mean()


def _terms(time: Floats, dampness: Floats) -> list[Term]:
    """The site's curve against the sun's height, vapour, the hour and the season."""
    one, daily = np.ones(time.size), uniform_filter1d(dampness, SLOTS + 1)
    hour, season = 2 * np.pi * time, 2 * np.pi * time / 365.2425
    return [
        Term(_LEVEL * one),
        Term(_CURVE * one, power=1),
        Term(_CURVE * one, power=2),
        Term(_CURVE / 3 * one, power=3),
        Term(_VAPOUR * daily),
        Term(_VAPOUR_SLOPE * daily, power=1),
        Term(_VAPOUR * (dampness - daily)),
        *(Term(_HOUR * wave) for wave in (np.sin(hour), np.cos(hour), np.sin(2 * hour))),
        *(Term(_SEASON / k * wave(k * season)) for k in (1, 2) for wave in (np.sin, np.cos)),
    ]


def _observations(
    time: Floats, half_hours: Record, values: Floats, terms: list[Term]
) -> wander.Observations | None:
    seen = np.flatnonzero(np.isfinite(values))
    if not seen.size:
        return None
    slant = half_hours.slant.ravel()[seen].astype(float)
    return wander.Observations(
        time=time[seen],
        values=values[seen].astype(float),
        minutes=half_hours.minutes.ravel()[seen].astype(float),
        strict_share=half_hours.strict_share.ravel()[seen].astype(float),
        slant=slant,
        regressors=np.column_stack([term.factor[seen] * slant**term.power for term in terms]),
    )


def _curve(terms: list[Term], coefficients: Floats, level: Floats, slope: Floats) -> Curve:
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
