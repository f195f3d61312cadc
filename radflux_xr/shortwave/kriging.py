"""Kriging of the clear sky between fitted days: prediction with humidity, and its errors.

The log of the clear-sky total at 1 au has the semivariogram of `semivariance`: a nugget, a term
for weather and one for the season. Its shape is fixed. Its scale is estimated for each site by
leave-one-out cross-validation over the days that have clear minutes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radflux_xr.core.arrays import Days, Floats, Gridded, Mask
from radflux_xr.core.windows import across_days
from radflux_xr.settings import UncertaintySettings
from radflux_xr.shortwave.pool_points import PoolPoints

TYPICAL_SUN = 0.75
"""The energy-weighted mean of μ over a day is close to this share of its noon value."""

# Error variances of one day's fit, in units of the weather's variance.
_SAMPLING_VARIANCE = 15.0  # of the level, once divided by the day's clear minutes
_EXTRAPOLATION_VARIANCE = 3.0  # of the level, times (log μ - log μ of the typical sun)²
_EXPONENT_VARIANCE = 8.0  # of b, which is mostly noise from day to day
_USUAL_B = 1.2


def semivariance(lag: NDArray[np.number], rules: UncertaintySettings) -> Floats:
    """Half the mean squared difference of two days `lag` apart, up to the site's scale."""
    lag = np.abs(lag)
    weather = rules.nugget + (1 - rules.nugget) * (1 - np.exp(-lag / rules.weather_days))
    return np.where(lag > 0, weather + np.minimum(lag / rules.season_days, 4), 0)


class Predictor:
    """Weights that predict target days from the nearest known ones, and the variance of that.

    With the `noise` of each known day they are those of ordinary kriging, and otherwise those of
    linear interpolation. A day takes no part in its own prediction unless `itself` is set.
    """

    def __init__(
        self,
        target: Days,
        known: Days,
        rules: UncertaintySettings,
        noise: Floats | None = None,
        itself: bool = False,
    ) -> None:
        side = 1 if noise is None else rules.neighbours
        before = np.searchsorted(known, target, "left")[:, None] + np.arange(-side, 0)
        after = np.searchsorted(known, target, "left" if itself else "right")[:, None]
        index = np.hstack([before, after + np.arange(side)])
        exists = (index >= 0) & (index < known.size)
        self.index = np.clip(index, 0, known.size - 1)
        lag = known[self.index] - target[:, None]
        to_target = semivariance(lag, rules) * exists
        table = semivariance(np.arange(np.ptp(known) + 1), rules)
        between = table[np.abs(lag[:, :, None] - lag[:, None, :])]
        between *= exists[:, :, None] & exists[:, None, :]
        if noise is None:
            self.weights = exists / np.maximum(np.abs(lag), 1)
            self.weights /= self.weights.sum(axis=1, keepdims=True)
        else:
            between -= np.eye(2 * side) * np.where(exists, noise[self.index], 1)[:, None, :]
            system = np.zeros((target.size, 2 * side + 1, 2 * side + 1))
            system[:, :-1, :-1] = between
            system[:, -1, :-1] = system[:, :-1, -1] = exists
            right = np.pad(to_target, ((0, 0), (0, 1)), constant_values=1)
            self.weights = np.linalg.solve(system, right[..., None])[:, :-1, 0]
        self.variance = 2 * (self.weights * to_target).sum(axis=1)
        self.variance -= np.einsum("ti,tij,tj->t", self.weights, between, self.weights)

    def __call__(self, known: Floats) -> Floats:
        return np.einsum("ti,ti...->t...", self.weights, known[self.index])


def shrunk_rms(errors: Floats, weights: Floats, prior: float, rules: UncertaintySettings) -> float:
    """The root mean square of some errors, shrunk towards `prior` when they are few."""
    known = ~np.isnan(errors)
    squares = np.sum((weights * errors**2)[known]) + rules.prior_weight * prior**2
    return float(np.sqrt(squares / (weights[known].sum() + rules.prior_weight)))


def _site_scale(errors: Floats, variance: Floats, rules: UncertaintySettings) -> float:
    """The scale of the semivariogram, from errors of prediction and their modelled variances."""
    prior = rules.prior / np.sqrt(2 * semivariance(np.array(rules.weather_days), rules))
    return shrunk_rms(errors / np.sqrt(variance), np.ones(errors.size), float(prior), rules)


def linear_error(
    day: Days, a: Gridded, b: Gridded, clear_points: PoolPoints, rules: UncertaintySettings
) -> Floats:
    """The relative error of each day's total under linear interpolation between its fits."""
    fitted = ~np.isnan(a)
    if not fitted.any():
        return np.full(day.size, np.nan)
    predict = Predictor(day, day[fitted], rules)
    log_a = np.log(a) + clear_points.to_1_au
    log_mu, log_total = clear_points.centre("total")
    errors = log_total - predict(log_a[fitted]) - predict(b[fitted].astype(float)) * log_mu
    scale = _site_scale(errors, predict.variance, rules)
    return scale * np.sqrt(np.where(fitted, rules.nugget, predict.variance))


def can_use_humidity(fitted: Mask, vapour: Floats, rules: UncertaintySettings) -> bool:
    return int(np.count_nonzero(fitted & (vapour > 0))) >= rules.least_fits


def usual_exponent(day: Days, b: Floats, rules: UncertaintySettings) -> Floats:
    """Each day's b, kriged from the fitted days about it."""
    fitted = ~np.isnan(b)
    noise = np.full(np.count_nonzero(fitted), _EXPONENT_VARIANCE)
    return Predictor(day, day[fitted], rules, noise, itself=True)(b[fitted])


class Kriged(NamedTuple):
    a: Floats
    error: Floats


def krige(
    day: Days,
    flux: str,
    b: Floats,
    clear_points: PoolPoints,
    vapour: Floats,
    rules: UncertaintySettings,
) -> Kriged:
    """The a of the "total" or "global" for a given b, and its relative error, from days nearby.

    What is kriged is the departure from a line in the root of the vapour pressure, which is how
    the effect of a strong absorber grows. That line's slope is fitted to the record.
    """
    typical = np.log(np.maximum(TYPICAL_SUN * clear_points.noon, 0.05))
    log_mu, log_flux = clear_points.centre(flux)
    observed = ~np.isnan(log_mu)
    # Levels are compared at the typical sun, where the season matters least.
    shift = (b - _USUAL_B) * typical
    level = (log_flux - b * log_mu + shift)[observed]
    noise = (
        _SAMPLING_VARIANCE / clear_points.weight.sum(axis=1)
        + _EXTRAPOLATION_VARIANCE * (log_mu - typical) ** 2
    )[observed]
    root_vapour = np.sqrt(across_days(day, vapour))

    leave_one_out = Predictor(day[observed], day[observed], rules, noise)
    errors, vapour_errors = (
        level - leave_one_out(level),
        root_vapour[observed] - leave_one_out(root_vapour[observed]),
    )
    gain = vapour_errors / (leave_one_out.variance + noise)
    slope = np.minimum(gain @ errors / max(gain @ vapour_errors, 1e-9), 0)  # vapour never brightens
    scale = _site_scale(errors - slope * vapour_errors, leave_one_out.variance, rules)

    predict = Predictor(day, day[observed], rules, noise, itself=True)
    effect = root_vapour * slope
    error = scale * np.sqrt(np.maximum(predict.variance, rules.nugget))
    log_a = predict(level - effect[observed]) + effect - shift
    return Kriged(a=np.exp(log_a - clear_points.to_1_au), error=error)
