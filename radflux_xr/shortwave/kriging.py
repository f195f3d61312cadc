"""How the clear sky wanders between fitted days: prediction with humidity, and its errors.

The log of the clear-sky total at 1 au is taken as a random walk about the season, with the
semivariogram of `semivariance`. Its shape is fixed; its size is learnt from the site, by leaving
each fitted day out in turn and predicting it just as a cloudy day would be.
"""

import numpy as np
from numpy.typing import NDArray

from radflux_xr.series import Days, across_days
from radflux_xr.settings import UncertaintySettings

Floats = NDArray[np.float64]

TYPICAL_SUN = 0.75
"""The energy-weighted mean of μ over a day is close to this share of its noon value."""


def semivariance(lag: NDArray[np.number], shape: UncertaintySettings) -> Floats:
    """Half the mean squared difference of two fits `lag` days apart, in the site's own unit."""
    lag = np.abs(lag)
    weather = shape.nugget + (1 - shape.nugget) * (1 - np.exp(-lag / shape.weather_days))
    return np.where(lag > 0, weather + np.minimum(lag / shape.season_days, 4), 0)


def predictor(
    target: Days, known: Days, shape: UncertaintySettings, kriged: bool
) -> tuple[Days, Floats, Floats]:
    """For each target day: which other known days predict it, their weights, and the variance.

    The weights are those of ordinary kriging, or else of linear interpolation.
    """
    side = shape.neighbours if kriged else 1
    index = np.concatenate(
        [
            np.searchsorted(known, target, "left")[:, None] + np.arange(-side, 0),
            np.searchsorted(known, target, "right")[:, None] + np.arange(side),
        ],
        axis=1,
    )
    exists = (index >= 0) & (index < known.size)
    index = np.clip(index, 0, known.size - 1)
    lag = known[index] - target[:, None]
    to_target = semivariance(lag, shape) * exists
    between = semivariance(lag[:, :, None] - lag[:, None, :], shape)
    between *= exists[:, :, None] & exists[:, None, :]
    if kriged:
        system = np.zeros((target.size, 2 * side + 1, 2 * side + 1))
        system[:, :-1, :-1] = between + np.eye(2 * side) * ~exists[:, None, :]
        system[:, -1, :-1] = system[:, :-1, -1] = exists
        right = np.pad(to_target, ((0, 0), (0, 1)), constant_values=1)
        weights = np.linalg.solve(system, right[..., None])[:, :-1, 0]
    else:
        weights = exists / np.maximum(np.abs(lag), 1)
        weights /= weights.sum(axis=1, keepdims=True)
    variance = 2 * (weights * to_target).sum(axis=1)
    return index, weights, variance - np.einsum("ti,tij,tj->t", weights, between, weights)


def spread(errors: Floats, weights: Floats, prior: float, shape: UncertaintySettings) -> float:
    """The root mean square of some errors, drawn towards `prior` when they are few."""
    squares = np.sum(weights * errors**2) + shape.prior_weight * prior**2
    return float(np.sqrt(squares / (weights.sum() + shape.prior_weight)))


def can_use_humidity(fitted: NDArray[np.bool_], vapour: Floats, shape: UncertaintySettings) -> bool:
    return np.count_nonzero(fitted & (vapour > 0)) >= shape.least_fits


def between_fits(
    day: Days, lines: Floats, noon: Floats, vapour: Floats | None, shape: UncertaintySettings
) -> tuple[Floats, Floats]:
    """Predict log a at 1 au and b for the days between fits, and the relative error of each day.

    `lines` has those two columns for the total and two for the global, missing without a fit.
    With `vapour` in hPa the prediction is by kriging, about a line in the root of the vapour
    pressure, which is how a strong absorber's effect grows. Without it, it is linear.
    """
    fitted = ~np.isnan(lines[:, 0])
    known, kriged = day[fitted], vapour is not None
    typical = np.log(np.maximum(TYPICAL_SUN * noon, 0.05))
    unit = shape.prior / np.sqrt(2 * semivariance(np.array(shape.weather_days), shape))
    effect = np.zeros_like(lines)
    if known.size > 1:
        index, weights, variance = predictor(known, known, shape, kriged)

        def left_out(values: Floats) -> Floats:
            return values[fitted] - np.einsum("ti,ti...->t...", weights, values[fitted][index])

        errors = left_out(lines)
        levels = errors[:, 0::2] + errors[:, 1::2] * typical[fitted, None]
        if vapour is not None:
            dampness = np.sqrt(across_days(day, vapour))
            surprise = left_out(dampness)
            gain = surprise / variance / max(np.sum(surprise**2 / variance), 1e-9)
            slopes = np.minimum(gain @ levels, 0)  # water vapour never brightens
            effect[:, 0::2] = dampness[:, None] * slopes
            levels = levels - surprise[:, None] * slopes
        unit = spread(levels[:, 0] / np.sqrt(variance), np.ones(known.size), unit, shape)
    index, weights, variance = predictor(day[~fitted], known, shape, kriged)
    predicted = lines.copy()
    predicted[~fitted] = np.einsum("ti,tik->tk", weights, (lines - effect)[fitted][index])
    predicted[~fitted] += effect[~fitted]
    error = np.full(day.size, unit * np.sqrt(shape.nugget))
    error[~fitted] = unit * np.sqrt(variance)
    return predicted, error
