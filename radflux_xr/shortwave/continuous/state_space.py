"""The state-space model of the logarithm of an optical depth, its estimate and its error.

It is a regression plus Ornstein-Uhlenbeck processes with timescales from hours to years. Only the
ratios of their variances are fixed: an estimate does not depend on their common scale, and its
error is measured on the record itself. Times are in days.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radflux_xr.core import kalman
from radflux_xr.core.arrays import Days, Floats, Gridded, Mask
from radflux_xr.settings import Settings
from radflux_xr.variables import SLOTS


class Component(NamedTuple):
    """An Ornstein-Uhlenbeck process."""

    timescale: float  # of its autocorrelation, in days
    sd: float


COMPONENTS = {
    "hours": Component(timescale=2 / 24, sd=0.02),
    "day": Component(timescale=1.0, sd=0.04),
    "week": Component(timescale=6.0, sd=0.033),
    "season": Component(timescale=60.0, sd=0.033),
    "years": Component(timescale=1500.0, sd=0.03),
    "slope": Component(timescale=0.7, sd=0.02),  # of the depth against the slant
    "episode": Component(timescale=1.0, sd=0.025),  # times `DepthRegression.episode`
}
_TIMESCALE, _SD = np.array(list(COMPONENTS.values())).T
_COMPONENT_COLUMN = {name: column for column, name in enumerate(COMPONENTS)}
_SHORT_LIVED = [_COMPONENT_COLUMN[name] for name in ("hours", "day", "week", "episode")]

_NOISE = 0.008  # the sd of a wholly clear half hour under a high sun
_FEW_MINUTES = 10.0  # a half hour with so many clear minutes has twice that variance
# Cloud enhancement: in a short clear gap, nearby clouds scatter extra light to the sensor.
_GAP_REACH = 0.07  # days either way, within which the clear minutes are counted
_GAP_MINUTES = 45.0  # with so many of them, `_enhancement` is one half
_ENHANCEMENT_NOISE = 0.03  # the sd that full enhancement adds to an observation
_ENHANCEMENT_PRIOR = 0.2  # the prior sd of its regression coefficient
_NOT_STRICT_LOADING = 1.5  # extra loading of the hourly component, where thin cloud may have passed
_EPISODE_SPREADS = 2.0  # an episode begins so many robust standard deviations above the median
_LEAST_SPREAD = 0.03
_ROUNDS = 2  # in which episodes are found


@dataclass(frozen=True)
class Observations:
    """Half hours with clear minutes, in the order of time."""

    time: Floats
    values: Floats
    minutes: Floats
    strict_share: Floats
    slant: Floats
    regressors: Floats  # (time, term), each scaled so that its coefficient has an sd of 1


@dataclass(frozen=True)
class DepthRegression:
    """The regression's coefficients, and for each observation what the estimates need."""

    observed: Observations
    coefficients: Floats
    residual: Floats  # the values less the regression and the cloud enhancement
    noise: Floats
    episode: Floats  # 0 in usual air, and else the robust standard deviations beyond that


class Anomaly(NamedTuple):
    """What is added to the regression is ``level + slope * slant``."""

    level: Floats
    slope: Floats
    variance: Floats


def fit(observed: Observations, episode: Floats) -> DepthRegression:
    """Generalised least squares, given how far each observation is into an episode."""
    enhancement = _enhancement(observed)
    noise = _noise(observed, enhancement)
    regressors = np.column_stack([observed.regressors, _ENHANCEMENT_PRIOR * enhancement])
    model = _model(observed.time, observed.slant, observed.strict_share, episode, noise)
    white, _ = kalman.whiten(model, np.column_stack([observed.values, regressors]))
    values, terms = white[:, 0], white[:, 1:]
    coefficients = np.linalg.solve(terms.T @ terms + np.eye(terms.shape[1]), terms.T @ values)
    residual = observed.values - regressors @ coefficients
    return DepthRegression(observed, coefficients[:-1], residual, noise, episode)


def fit_with_episodes(observed: Observations) -> DepthRegression:
    """Fit repeatedly, loading the episode component where the optical depth is unusually high.

    Smoke and dust come as episodes. Without a component of their own, one plume would dim the
    estimate for the cloudy weeks on either side.
    """
    fitted = fit(observed, episode=np.zeros(observed.time.size))
    for _ in range(_ROUNDS):
        model = _model(
            observed.time, observed.slant, observed.strict_share, fitted.episode, fitted.noise
        )
        states, _ = kalman.smooth(model, fitted.residual)
        fitted = fit(observed, _episodes((states * model.loading)[:, _SHORT_LIVED].sum(axis=1)))
    return fitted


def estimate(
    fitted: DepthRegression, time: Floats, slant: Floats, used: Mask | None = None
) -> Anomaly:
    """At times that include every observation's, from those that are `used` or else from all."""
    observed = fitted.observed
    used = np.ones(observed.time.size, bool) if used is None else used
    at = np.searchsorted(time, observed.time[used])
    values, noise, slant = np.zeros(time.size), np.full(time.size, np.inf), slant.copy()
    values[at] = fitted.residual[used]
    noise[at], slant[at] = fitted.noise[used], observed.slant[used]
    strict_share = np.interp(time, observed.time[used], observed.strict_share[used])
    # Interpolating the root keeps an episode between two hazy days, and ends it soon otherwise.
    episode = np.interp(time, observed.time[used], np.sqrt(fitted.episode[used])) ** 2
    model = _model(time, slant, strict_share, episode, noise)
    states, variance = kalman.smooth(model, values)
    slope = states[:, _COMPONENT_COLUMN["slope"]].copy()  # a view would keep all the states
    return Anomaly(
        level=np.einsum("tp,tp->t", states, model.loading) - slope * slant,
        slope=slope,
        variance=variance,
    )


def _model(
    time: Floats, slant: Floats, strict_share: Floats, episode: Floats, noise: Floats
) -> kalman.StateSpaceModel:
    loading = np.ones((slant.size, len(COMPONENTS)))
    loading[:, _COMPONENT_COLUMN["hours"]] = 1 + _NOT_STRICT_LOADING * (1 - strict_share)
    loading[:, _COMPONENT_COLUMN["slope"]] = slant
    loading[:, _COMPONENT_COLUMN["episode"]] = episode
    return kalman.StateSpaceModel(kalman.decay_between(time, _TIMESCALE), loading, _SD**2, noise)


def _enhancement(observed: Observations) -> Floats:
    """From 0 in a long clear spell to 1 in a short gap, where clouds add light from the side."""
    cumulative = np.concatenate([[0], np.cumsum(observed.minutes)])
    first, end = np.searchsorted(
        observed.time, [observed.time - _GAP_REACH, observed.time + _GAP_REACH]
    )
    return 1 / (1 + ((cumulative[end] - cumulative[first]) / _GAP_MINUTES) ** 2)


def _noise(observed: Observations, enhancement: Floats) -> Floats:
    """A variance that falls with the number of minutes, and rises towards a low sun."""
    own = (
        _NOISE**2
        * (1 + _FEW_MINUTES / observed.minutes)
        * (1 + 2 * np.maximum(observed.slant, 0) ** 2)
    )
    return own + (_ENHANCEMENT_NOISE * enhancement) ** 2


def _episodes(excess: Floats) -> Floats:
    """Robust z-scores of `excess`, less the threshold of an episode, and 0 below that."""
    excess = excess - np.median(excess)
    spread = max(1.4826 * np.median(np.abs(excess)), _LEAST_SPREAD)
    return np.maximum(excess / spread - _EPISODE_SPREADS, 0)


# The error of each day's clear-sky total, by cross-validation on the site's clear days

_FOLDS = 4
_PRIOR_SCALE, _PRIOR_DAYS = 1.5, 3.0  # the prior ratio of true to modelled error, and its weight
_LOCAL_DAYS = 20.0  # the timescale over which that ratio is averaged locally
_SITE_WEIGHT = 8.0  # the weight, in days, of the whole record's ratio in the local one


def daily_error(
    day: Days,
    fitted: DepthRegression,
    variance: Floats,
    sensitivity: Floats,
    mu: Gridded,
    settings: Settings,
) -> Floats:
    """One standard deviation, as a fraction of the total. Arrays are shaped (day, half hour).

    The smoother's `variance` says how the error grows away from clear minutes. Its scale comes
    from the errors on hidden days, and most from those in the weeks about each day.
    """
    weight = np.maximum(mu, 0) + 1e-6
    expected = np.average(np.sqrt(np.maximum(variance, 0)) * sensitivity, axis=1, weights=weight)
    squares = _cross_validation_errors(day, fitted, weight) ** 2
    known = ~np.isnan(squares)
    overall = (np.nansum(squares) + _PRIOR_DAYS * _PRIOR_SCALE**2) / (known.sum() + _PRIOR_DAYS)
    local = _exponential_window_sum(day, np.nan_to_num(squares)) + _SITE_WEIGHT * overall
    local /= _exponential_window_sum(day, known) + _SITE_WEIGHT
    return np.hypot(expected * np.sqrt(local), settings.continuous.least_uncertainty)


def _cross_validation_errors(day: Days, fitted: DepthRegression, weight: Floats) -> Floats:
    """Each day's mean error when every fourth day is hidden, over the error that was expected.

    The regression is not fitted again, which understates a short record's errors. The prior makes
    up for that.
    """
    observed = fitted.observed
    row = np.searchsorted(day, np.floor(observed.time))
    error, expected = np.full((2, row.size), np.nan)
    for fold in range(_FOLDS):
        hidden = day[row] % _FOLDS == fold
        if hidden.any() and not hidden.all():
            predicted = estimate(fitted, observed.time, observed.slant, used=~hidden)
            error[hidden] = (predicted.level + predicted.slope * observed.slant - fitted.residual)[
                hidden
            ]
            expected[hidden] = np.sqrt(predicted.variance[hidden])
    share = observed.minutes * weight[row, (observed.time % 1 * SLOTS).astype(int)]
    return np.bincount(row, share * error, day.size) / np.bincount(row, share * expected, day.size)


def _exponential_window_sum(day: Days, values: Floats) -> Floats:
    reach = int(3 * _LOCAL_DAYS)
    dense = np.zeros(day[-1] - day[0] + 2 * reach + 1)
    dense[day - day[0] + reach] = values
    kernel = np.exp(-np.abs(np.arange(-reach, reach + 1)) / _LOCAL_DAYS)
    return np.convolve(dense, kernel, "valid")[day - day[0]]
