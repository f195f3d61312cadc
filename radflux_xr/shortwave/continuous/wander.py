"""How the logarithm of an optical depth wanders, and its estimate at every time.

It is a regression, plus parts that forget over hours, a day, a week, a season and years. Only the
ratios of their sizes are fixed: an estimate does not depend on their common scale, and its error is
measured on the record itself. Times are in days.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radflux_xr.core import kalman
from radflux_xr.core.arrays import Floats, Mask


class Part(NamedTuple):
    memory: float
    sd: float


PARTS = {
    "hours": Part(memory=2 / 24, sd=0.02),
    "day": Part(memory=1.0, sd=0.04),
    "week": Part(memory=6.0, sd=0.033),
    "season": Part(memory=60.0, sd=0.033),
    "years": Part(memory=1500.0, sd=0.03),
    "slope": Part(memory=0.7, sd=0.02),  # of the depth against the slant
    "episode": Part(memory=1.0, sd=0.025),  # times `Fit.episode`
}
_MEMORY, _SD = np.array(list(PARTS.values())).T
_COLUMN = {name: column for column, name in enumerate(PARTS)}
_WEATHER = [_COLUMN[name] for name in ("hours", "day", "week", "episode")]

_NOISE = 0.008  # of a whole clear half hour under a high sun
_FEW_MINUTES = 10.0  # a half hour with so many clear minutes has twice that variance
_LULL_MINUTES = 45.0  # with so many clear minutes about it, `_side_light` is one half
_LULL_NOISE, _LULL_EFFECT = 0.03, 0.2  # what side light adds to the noise, and is expected to shift
_LULL_REACH = 0.07  # days, a good hour and a half, either way
_VEILED = 1.5  # how much more the hourly part varies in minutes that are steady but not strict
_EPISODE_SPREADS = 2.0  # an episode begins this far above the usual air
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
class Fit:
    """The regression's coefficients, and for each observation what the estimates need."""

    seen: Observations
    coefficients: Floats
    residual: Floats  # less the regression and any side light
    noise: Floats
    episode: Floats  # 0 in usual air, and else the robust standard deviations beyond that


class Estimate(NamedTuple):
    """What is added to the regression is ``level + slope * slant``."""

    level: Floats
    slope: Floats
    variance: Floats


def fit(seen: Observations, episode: Floats) -> Fit:
    """Generalised least squares, given how far each observation is into an episode."""
    side_light = _side_light(seen)
    noise = _noise(seen, side_light)
    regressors = np.column_stack([seen.regressors, _LULL_EFFECT * side_light])
    model = _model(seen.time, seen.slant, seen.strict_share, episode, noise)
    white, _ = kalman.whiten(model, np.column_stack([seen.values, regressors]))
    values, terms = white[:, 0], white[:, 1:]
    coefficients = np.linalg.solve(terms.T @ terms + np.eye(terms.shape[1]), terms.T @ values)
    residual = seen.values - regressors @ coefficients
    return Fit(seen, coefficients[:-1], residual, noise, episode)


def fit_with_episodes(seen: Observations) -> Fit:
    """In rounds that let the part for episodes grow where the air is unusually thick.

    Smoke and dust come as episodes. Without a part of their own, one plume would dim the estimate
    for the cloudy weeks on either side.
    """
    fitted = fit(seen, episode=np.zeros(seen.time.size))
    for _ in range(_ROUNDS):
        model = _model(seen.time, seen.slant, seen.strict_share, fitted.episode, fitted.noise)
        parts, _ = kalman.smooth(model, fitted.residual)
        fitted = fit(seen, _episodes((parts * model.loading)[:, _WEATHER].sum(axis=1)))
    return fitted


def estimate(fitted: Fit, time: Floats, slant: Floats, used: Mask | None = None) -> Estimate:
    """At times that include every observation's, from those that are `used` or else from all."""
    seen = fitted.seen
    used = np.ones(seen.time.size, bool) if used is None else used
    at = np.searchsorted(time, seen.time[used])
    values, noise, slant = np.zeros(time.size), np.full(time.size, np.inf), slant.copy()
    values[at] = fitted.residual[used]
    noise[at], slant[at] = fitted.noise[used], seen.slant[used]
    strict_share = np.interp(time, seen.time[used], seen.strict_share[used])
    # The root keeps an episode going between two thick days, and ends it soon next to a clean one.
    episode = np.interp(time, seen.time[used], np.sqrt(fitted.episode[used])) ** 2
    model = _model(time, slant, strict_share, episode, noise)
    parts, variance = kalman.smooth(model, values)
    slope = parts[:, _COLUMN["slope"]]
    return Estimate(
        level=np.einsum("tp,tp->t", parts, model.loading) - slope * slant,
        slope=slope,
        variance=variance,
    )


def _model(
    time: Floats, slant: Floats, strict_share: Floats, episode: Floats, noise: Floats
) -> kalman.Model:
    loading = np.ones((slant.size, len(PARTS)))
    loading[:, _COLUMN["hours"]] = 1 + _VEILED * (1 - strict_share)
    loading[:, _COLUMN["slope"]] = slant
    loading[:, _COLUMN["episode"]] = episode
    return kalman.Model(kalman.decay_between(time, _MEMORY), loading, _SD**2, noise)


def _side_light(seen: Observations) -> Floats:
    """From 0 in a long clear spell to 1 in a short lull, where clouds add light from the side."""
    so_far = np.concatenate([[0], np.cumsum(seen.minutes)])
    first, end = np.searchsorted(seen.time, [seen.time - _LULL_REACH, seen.time + _LULL_REACH])
    return 1 / (1 + ((so_far[end] - so_far[first]) / _LULL_MINUTES) ** 2)


def _noise(seen: Observations, side_light: Floats) -> Floats:
    """A variance that falls with the number of minutes, and rises towards a low sun."""
    own = _NOISE**2 * (1 + _FEW_MINUTES / seen.minutes) * (1 + 2 * np.maximum(seen.slant, 0) ** 2)
    return own + (_LULL_NOISE * side_light) ** 2


def _episodes(excess: Floats) -> Floats:
    """By how many of the record's own spreads each excess goes beyond the usual."""
    excess = excess - np.median(excess)
    spread = max(1.4826 * np.median(np.abs(excess)), _LEAST_SPREAD)
    return np.maximum(excess / spread - _EPISODE_SPREADS, 0)
