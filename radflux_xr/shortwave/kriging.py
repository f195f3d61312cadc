"""How the clear sky wanders between fitted days: prediction with humidity, and its errors.

The log of the clear-sky total at 1 au is taken as weather about a season, with the semivariogram
of `semivariance`. Its shape is fixed. Its size is learnt from the site, by predicting each day
that has clear minutes from the other days, just as a cloudy day is predicted.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radflux_xr.core.arrays import Days, Floats, Gridded, Mask
from radflux_xr.core.windows import across_days
from radflux_xr.settings import UncertaintySettings
from radflux_xr.shortwave.evidence import Evidence

TYPICAL_SUN = 0.75
"""The energy-weighted mean of μ over a day is close to this share of its noon value."""

# Errors of what a day shows, in units of the weather's variance.
_FEW_MINUTES = 15.0  # of the level, over the minutes that it rests on
_ODD_SUN = 3.0  # of the level, times the squared distance in log μ from the typical sun
_EXPONENT = 8.0  # of b, most of whose scatter is the day's own
_USUAL_B = 1.2


def semivariance(lag: NDArray[np.number], shape: UncertaintySettings) -> Floats:
    """Half the mean squared difference of two days `lag` apart, in the site's own unit."""
    lag = np.abs(lag)
    weather = shape.nugget + (1 - shape.nugget) * (1 - np.exp(-lag / shape.weather_days))
    return np.where(lag > 0, weather + np.minimum(lag / shape.season_days, 4), 0)


class Predictor:
    """Weights that predict target days from the nearest known ones, and the variance of that.

    With the `noise` of each known day they are those of ordinary kriging, and otherwise those of
    linear interpolation. A day takes no part in its own prediction unless `itself` is set.
    """

    def __init__(
        self,
        target: Days,
        known: Days,
        shape: UncertaintySettings,
        noise: Floats | None = None,
        itself: bool = False,
    ) -> None:
        side = 1 if noise is None else shape.neighbours
        before = np.searchsorted(known, target, "left")[:, None] + np.arange(-side, 0)
        after = np.searchsorted(known, target, "left" if itself else "right")[:, None]
        index = np.hstack([before, after + np.arange(side)])
        exists = (index >= 0) & (index < known.size)
        self.index = np.clip(index, 0, known.size - 1)
        lag = known[self.index] - target[:, None]
        to_target = semivariance(lag, shape) * exists
        table = semivariance(np.arange(np.ptp(known) + 1), shape)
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


def spread(errors: Floats, weights: Floats, prior: float, shape: UncertaintySettings) -> float:
    """The root mean square of some errors, drawn towards `prior` when they are few."""
    known = ~np.isnan(errors)
    squares = np.sum((weights * errors**2)[known]) + shape.prior_weight * prior**2
    return float(np.sqrt(squares / (weights[known].sum() + shape.prior_weight)))


def _calibrated(errors: Floats, variance: Floats, shape: UncertaintySettings) -> float:
    """The site's unit, from errors of prediction and the variances expected of them."""
    prior = shape.prior / np.sqrt(2 * semivariance(np.array(shape.weather_days), shape))
    return spread(errors / np.sqrt(variance), np.ones(errors.size), float(prior), shape)


def linear_error(
    day: Days, a: Gridded, b: Gridded, evidence: Evidence, shape: UncertaintySettings
) -> Floats:
    """The relative error of each day's total under linear interpolation between its fits."""
    fitted = ~np.isnan(a)
    if not fitted.any():
        return np.full(day.size, np.nan)
    predict = Predictor(day, day[fitted], shape)
    log_a = np.log(a) + evidence.to_1_au
    log_mu, log_total = evidence.centre("total")
    errors = log_total - predict(log_a[fitted]) - predict(b[fitted].astype(float)) * log_mu
    unit = _calibrated(errors, predict.variance, shape)
    return unit * np.sqrt(np.where(fitted, shape.nugget, predict.variance))


def can_use_humidity(fitted: Mask, vapour: Floats, shape: UncertaintySettings) -> bool:
    return int(np.count_nonzero(fitted & (vapour > 0))) >= shape.least_fits


def usual_exponent(day: Days, b: Floats, shape: UncertaintySettings) -> Floats:
    """What the fits about each day say of its b."""
    fitted = ~np.isnan(b)
    noise = np.full(np.count_nonzero(fitted), _EXPONENT)
    return Predictor(day, day[fitted], shape, noise, itself=True)(b[fitted])


class Kriged(NamedTuple):
    a: Floats
    error: Floats


def krige(
    day: Days, flux: str, b: Floats, evidence: Evidence, vapour: Floats, shape: UncertaintySettings
) -> Kriged:
    """The a of the "total" or "global" for a given b, and its relative error, from days nearby.

    What is kriged is the departure from a line in the root of the vapour pressure, which is how
    the effect of a strong absorber grows. That line's slope is fitted to the record.
    """
    typical = np.log(np.maximum(TYPICAL_SUN * evidence.noon, 0.05))
    log_mu, log_flux = evidence.centre(flux)
    seen = ~np.isnan(log_mu)
    # Levels are compared at the typical sun, where the season matters least.
    shift = (b - _USUAL_B) * typical
    level = (log_flux - b * log_mu + shift)[seen]
    noise = (_FEW_MINUTES / evidence.weight.sum(axis=1) + _ODD_SUN * (log_mu - typical) ** 2)[seen]
    dampness = np.sqrt(across_days(day, vapour))

    others = Predictor(day[seen], day[seen], shape, noise)
    errors, surprise = level - others(level), dampness[seen] - others(dampness[seen])
    gain = surprise / (others.variance + noise)
    slope = np.minimum(gain @ errors / max(gain @ surprise, 1e-9), 0)  # vapour never brightens
    unit = _calibrated(errors - slope * surprise, others.variance, shape)

    predict = Predictor(day, day[seen], shape, noise, itself=True)
    effect = dampness * slope
    error = unit * np.sqrt(np.maximum(predict.variance, shape.nugget))
    log_a = predict(level - effect[seen]) + effect - shift
    return Kriged(a=np.exp(log_a - evidence.to_1_au), error=error)
