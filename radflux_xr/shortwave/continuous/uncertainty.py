"""The error of each day's clear-sky total, measured by hiding the site's own clear days."""

import numpy as np

from radflux_xr.core.arrays import Days, Floats, Gridded
from radflux_xr.settings import Settings
from radflux_xr.shortwave.continuous import wander
from radflux_xr.variables import SLOTS

_FOLDS = 4
_PRIOR_SCALE, _PRIOR_DAYS = 1.5, 3.0  # assumed of a record with few clear days, and its weight
_LOCAL_DAYS = 20.0  # over which the air's changeability is judged
_SITE_WEIGHT = 8.0  # days that the site's overall changeability counts as in that


def daily_error(
    day: Days,
    fitted: wander.Fit,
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
    squares = _hidden_days(day, fitted, weight) ** 2
    known = ~np.isnan(squares)
    overall = (np.nansum(squares) + _PRIOR_DAYS * _PRIOR_SCALE**2) / (known.sum() + _PRIOR_DAYS)
    local = _nearby(day, np.nan_to_num(squares)) + _SITE_WEIGHT * overall
    local /= _nearby(day, known) + _SITE_WEIGHT
    return np.hypot(expected * np.sqrt(local), settings.continuous.least_uncertainty)


def _hidden_days(day: Days, fitted: wander.Fit, weight: Floats) -> Floats:
    """Each day's mean error when every fourth day is hidden, over the error that was expected.

    The regression is not fitted again, which flatters a short record. The prior makes up for that.
    """
    seen = fitted.seen
    row = np.searchsorted(day, np.floor(seen.time))
    error, expected = np.full((2, row.size), np.nan)
    for fold in range(_FOLDS):
        hidden = day[row] % _FOLDS == fold
        if hidden.any() and not hidden.all():
            guess = wander.estimate(fitted, seen.time, seen.slant, used=~hidden)
            error[hidden] = (guess.level + guess.slope * seen.slant - fitted.residual)[hidden]
            expected[hidden] = np.sqrt(guess.variance[hidden])
    share = seen.minutes * weight[row, (seen.time % 1 * SLOTS).astype(int)]
    return np.bincount(row, share * error, day.size) / np.bincount(row, share * expected, day.size)


def _nearby(day: Days, values: Floats) -> Floats:
    reach = int(3 * _LOCAL_DAYS)
    dense = np.zeros(day[-1] - day[0] + 2 * reach + 1)
    dense[day - day[0] + reach] = values
    kernel = np.exp(-np.abs(np.arange(-reach, reach + 1)) / _LOCAL_DAYS)
    return np.convolve(dense, kernel, "valid")[day - day[0]]
