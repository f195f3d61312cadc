"""Each day reduced to its power laws Y = a μ^b (Long and Ackerman 2000, section 5, equation 7)."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Days, Floats, Gridded, Mask, Record
from radflux_xr.core.jit import kernel
from radflux_xr.core.robust import lad_line
from radflux_xr.core.windows import is_coarse
from radflux_xr.execution.kernels import each_day
from radflux_xr.execution.signature import IfPresent, new_record
from radflux_xr.settings import Settings
from radflux_xr.shortwave import acceptance
from radflux_xr.shortwave.detection import Pass
from radflux_xr.shortwave.four_tests import diffuse_ratio
from radflux_xr.shortwave.pool_points import FitSamples, condense
from radflux_xr.variables import MINUTES_PER_DAY


def fit(detected: xr.Dataset, settings: Settings, step: Pass) -> xr.Dataset:
    """Fit each day's clear samples by least absolute deviations in log-log space.

    In `daily_fit`, a coefficient that breaks the acceptance rules of section 6 is missing. The
    paper's last weighting by μ only shifts the exponent by one and back, so it is left out.
    """
    if step == "final":
        return each_day(_final_fit, detected, settings=settings)
    if step == "repeat":
        return each_day(_repeated_fit, detected, settings=settings)
    return each_day(_early_fit, detected, settings=settings, initial=step == "initial")


class Fitted(NamedTuple):
    daily_fit: Record
    pool_points: Record
    clear_minutes: Floats
    fitted_minutes: Floats


def _early_fit(
    global_: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    detected: Gridded,
    mu: Gridded,
    interval: Gridded,
    noon: Gridded,
    midnight: Gridded,
    *,
    settings: Settings,
    initial: bool,
) -> Fitted:
    """Before the last pass only the global and the ratio are fitted, since detection uses those."""
    rules = settings.fit
    index = np.flatnonzero(detected == 1)
    samples = _samples(index, global_, diffuse, direct, mu, interval, settings)
    minutes = samples.daily_sum(samples.minutes)
    fit = _fit_days(samples, _can_be_fitted(minutes, noon, midnight, settings))
    if initial:
        acceptance.accept_initial(fit, rules)
    else:
        lowest, highest = samples.range_of_mu()
        covers_noon = acceptance.reaches_noon(highest, noon, rules)
        acceptance.accept(fit, covers_noon, acceptance.reaches_low_sun(lowest, rules), rules)
    return Fitted(
        daily_fit=fit,
        pool_points=condense(samples, samples.minutes),
        clear_minutes=minutes,
        fitted_minutes=minutes,
    )


def _repeated_fit(
    global_: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    detected: Gridded,
    failed_tests: IfPresent[Gridded],
    flags_changed: IfPresent[Gridded],
    mu: Gridded,
    interval: Gridded,
    noon: Gridded,
    midnight: Gridded,
    daily_fit: IfPresent[Record],
    pool_points: IfPresent[Record],
    clear_minutes: IfPresent[Gridded],
    *,
    settings: Settings,
) -> Fitted:
    """Days whose clear samples are those of the pass before keep their fits."""
    edited = ((detected == 1) != (failed_tests == 0)).any(axis=1)
    fitted = Fitted(
        daily_fit=daily_fit.copy(),
        pool_points=pool_points.copy(),
        clear_minutes=clear_minutes.copy(),
        fitted_minutes=clear_minutes.copy(),
    )
    if (days := edited | (flags_changed != 0)).any():
        again = _early_fit(
            global_=global_[days],
            diffuse=diffuse[days],
            direct=direct[days],
            detected=detected[days],
            mu=mu[days],
            interval=interval[days],
            noon=noon[days],
            midnight=midnight[days],
            settings=settings,
            initial=False,
        )
        for kept, new in zip(fitted, again, strict=True):
            kept[days] = new
    return fitted


def _final_fit(
    global_: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    detected: Gridded,
    failed_tests: IfPresent[Gridded],
    near_clear: IfPresent[Gridded],
    mu: Gridded,
    interval: Gridded,
    noon: Gridded,
    midnight: Gridded,
    *,
    settings: Settings,
) -> Fitted:
    """The total is fitted too. Near-clear samples join in, and a very low sun stays out."""
    rules, clear = settings.fit, detected == 1
    withdrawn = ((failed_tests == 0) & ~clear).any(axis=1, keepdims=True)
    near = (near_clear == 1) & (detected == 0) & ~withdrawn
    index = np.flatnonzero((clear | near) & (mu > rules.final_mu))
    samples = _samples(index, global_, diffuse, direct, mu, interval, settings)
    minutes = samples.daily_sum(samples.minutes)
    enough = _can_be_fitted(minutes, noon, midnight, settings)
    fit = _fit_days(samples, enough)
    fit.total_a, fit.total_b = fit_power_laws(
        samples.log_mu, samples.log_total, samples.bounds, enough
    )

    high_sun = samples.daily_sum(
        samples.minutes * (samples.mu > rules.high_sun * noon[samples.day])
    )
    covers_noon = acceptance.has_high_sun(high_sun, minutes, rules)
    lowest, _ = samples.range_of_mu()
    acceptance.accept(fit, covers_noon, acceptance.reaches_low_sun(lowest, rules), rules)
    return Fitted(
        daily_fit=fit,
        pool_points=condense(samples, samples.minutes * clear.take(samples.position)),
        clear_minutes=np.nansum(np.where(clear, interval, 0), axis=1),
        fitted_minutes=minutes,
    )


def _samples(
    index: Days,
    global_: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    mu: Gridded,
    interval: Gridded,
    settings: Settings,
) -> FitSamples:
    """The samples at a flat `index`, but for coarse or non-positive ones that a user flagged."""
    positive = (mu.take(index) > 0) & (global_.take(index) > 0) & (diffuse.take(index) > 0)
    index = index[positive & (interval.take(index) > 0) & ~is_coarse(interval.take(index))]
    day, cosine = index // MINUTES_PER_DAY, mu.take(index)
    global_, diffuse, direct = global_.take(index), diffuse.take(index), direct.take(index)
    ratio = diffuse_ratio(global_, diffuse, direct, settings.detection.ratio_of_sum)
    total = np.where(diffuse + direct > 0, diffuse + direct, global_)
    return FitSamples(
        position=index,
        day=day,
        bounds=np.searchsorted(day, np.arange(len(mu) + 1)),
        minutes=interval.take(index),
        mu=cosine,
        log_mu=np.log(cosine).astype(float),
        log_total=np.log(total).astype(float),
        log_global=np.log(global_).astype(float),
        log_ratio=np.log(ratio).astype(float),
    )


def _can_be_fitted(minutes: Floats, noon: Gridded, midnight: Gridded, settings: Settings) -> Mask:
    enough = acceptance.has_enough_minutes(minutes, settings.fit) & (settings.fit_mode != "pooled")
    if settings.fit_mode == "auto":  # near the poles one day cannot show the exponent
        enough &= noon >= settings.pooling.least_range * np.maximum(midnight, settings.fit.final_mu)
    return enough


def _fit_days(samples: FitSamples, wanted: Mask) -> Record:
    """The laws of the global and of the diffuse ratio."""
    fit = new_record("daily_fit", wanted.size)
    fit.global_a, fit.global_b = fit_power_laws(
        samples.log_mu, samples.log_global, samples.bounds, wanted
    )
    fit.ratio_a, fit.ratio_b = fit_power_laws(
        samples.log_mu, samples.log_ratio, samples.bounds, wanted
    )
    return fit


@kernel
def fit_power_laws(
    log_mu: Floats, log_y: Floats, bounds: Days, wanted: Mask
) -> tuple[Floats, Floats]:
    """a and b of equation 7 on each wanted day, from the line log Y = log a + b log μ.

    Day d has the samples from `bounds[d]` up to `bounds[d + 1]`.
    """
    a, b = np.full(wanted.size, np.nan), np.full(wanted.size, np.nan)
    ones = np.ones(MINUTES_PER_DAY)
    for d in range(wanted.size):
        if wanted[d]:
            first, end = bounds[d], bounds[d + 1]
            intercept, b[d] = lad_line(log_mu[first:end], log_y[first:end], ones)
            a[d] = np.exp(intercept)
    return a, b
