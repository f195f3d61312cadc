"""Coefficients for every day, from the days that have a fit and from pools of the others."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.air import add_air
from radflux_xr.core.arrays import Days, Floats, Fluxes, Mask
from radflux_xr.core.blocks import whole_record
from radflux_xr.core.windows import across_days, distances
from radflux_xr.settings import DEFAULTS, PoolingSettings, Settings
from radflux_xr.shortwave import kriging
from radflux_xr.shortwave.detection import Pass
from radflux_xr.shortwave.evidence import Evidence
from radflux_xr.shortwave.fitting import COEFFICIENTS
from radflux_xr.shortwave.pooling import follow_haze, pool
from radflux_xr.variables import FitSource

_A, _B = slice(0, 4, 2), slice(1, 4, 2)  # the columns of the total and the global
_SAME_SUN = 0.1  # in log μ at noon
_BEYOND_ERROR = 0.15  # an uncertainty of b, for a sun that no clear minute has reached


def interpolate(
    fitted: xr.Dataset, settings: Settings = DEFAULTS, step: Pass = "final"
) -> xr.Dataset:
    """Add each day's coefficients, `fit_source` and `clearsky_relative_uncertainty`.

    Each coefficient is interpolated by date, and held beyond the first and last fit. Humidity
    is used in the last pass only, so the clear minutes do not depend on that choice.
    """
    final = step == "final"
    inputs = ["day", "daily_fit", "pool_points", "noon_cosine", "earth_sun_distance"]
    if final and settings.interpolation == "humidity":
        fitted, inputs = add_air(fitted, settings), [*inputs, "daytime_vapour"]
    outputs = [*COEFFICIENTS, "pooled_weight", "fit_source", "clearsky_relative_uncertainty"]
    result = whole_record(
        _interpolate,
        fitted,
        inputs,
        outputs[: None if final else 6],
        settings=settings,
        final=final,
    )
    return follow_haze(result, settings) if final and settings.fit_mode != "daily" else result


def _interpolate(
    day: Days,
    daily_fit: Fluxes,
    points: Fluxes,
    noon: Fluxes,
    distance: Fluxes,
    vapour: Any = None,
    *,
    settings: Settings,
    final: bool,
) -> tuple[Floats, ...]:
    shape = settings.uncertainty
    evidence = Evidence.of(points, noon, distance, settings.pooling.least_minutes)
    fitted = ~np.isnan(daily_fit[:, 0])
    level, b = np.log(daily_fit[:, _A]) + evidence.to_1_au[:, None], daily_fit[:, _B].astype(float)
    coefficients, source = across_days(day, daily_fit), _carried(day, fitted)
    source[fitted] = FitSource.FITTED
    error = np.full(day.size, np.nan)
    if final and fitted.any():
        error = kriging.linear_error(day, level, b, evidence, shape)
    humid = vapour is not None and kriging.can_use_humidity(fitted, vapour, shape)
    humid = humid and int(evidence.minutes.any(axis=1).sum()) > 1
    if humid:
        coefficients[~fitted, _B] = kriging.usual_exponent(day, b, shape)[~fitted]

    shares = np.zeros_like(coefficients)
    if settings.fit_mode != "daily":
        wanted = np.stack([_pooled_share(day, c, settings.pooling) for c in daily_fit.T], axis=1)
        pooled = pool(day, evidence, wanted.max(axis=1) > 0, settings) if wanted.any() else None
        if pooled and pooled.supported.any():
            shares, own = wanted, np.nan_to_num(coefficients)
            coefficients = own + shares * (pooled.coefficients - own)
            label = np.where(pooled.supported, FitSource.POOLED, _carried(day, pooled.supported))
            source = np.where(shares[:, 0] > 0, label, source)
            # Going on from a fit into the pool makes a day no surer, unless that fit was poor.
            reached = across_days(day, np.where(shares[:, 0] < 1, error, np.nan))
            far = np.fmax(pooled.error, np.minimum(reached, 1.5 * pooled.error))
            error = np.sqrt((1 - shares[:, 0]) * np.nan_to_num(error) ** 2 + shares[:, 0] * far**2)
    if humid:
        level, kriged_error = kriging.krige(day, coefficients[:, _B], evidence, vapour, shape)
        coefficients[~fitted, _A] = np.exp(level - evidence.to_1_au[:, None])[~fitted]
        error = np.where(fitted, np.minimum(error, kriged_error.min()), kriged_error)

    # An exponent from a low sun says little of a much higher one. Towards that, the law turns
    # to the usual exponent, about the sun that was seen.
    seen = fitted | (evidence.minutes.any(axis=1) & (settings.fit_mode != "daily"))
    seen_noon = across_days(day, np.where(seen, evidence.noon, np.nan))
    beyond = np.fmax(np.log(noon / seen_noon) - _SAME_SUN, 0)
    error = np.hypot(error, _BEYOND_ERROR * beyond)
    if settings.fit_mode != "daily" and beyond.any():
        turn = np.minimum(beyond / _SAME_SUN / 3, 1)[:, None] * (
            settings.detection.first_b - coefficients[:, _B]
        )
        coefficients[:, _B] += turn
        coefficients[:, _A] *= (kriging.TYPICAL_SUN * seen_noon[:, None]) ** -turn

    # A total without any accepted exponent for the ratio takes the paper's mean.
    no_exponent = np.isnan(coefficients[:, 5]) & ~np.isnan(coefficients[:, 4])
    coefficients[no_exponent, 5] = settings.detection.ratio_b
    error[np.isnan(error) & (noon <= 0)] = 0
    return (*coefficients.T, shares[:, 4], source, error)[: None if final else 6]


def _carried(day: Days, known: Mask) -> NDArray[Any]:
    """How each day would get its values from the known ones."""
    between = np.isfinite(np.add(*distances(day, known)))
    return np.where(
        between, FitSource.INTERPOLATED, FitSource.HELD if known.any() else FitSource.NONE
    )


def _pooled_share(day: Days, values: Fluxes, rules: PoolingSettings) -> Floats:
    """0 in short gaps between fits. In long ones it rises to 1 with the distance from a fit."""
    since, until = distances(day, ~np.isnan(values))
    gap = since + until
    gap[np.isinf(since)] = 2 * until[0]
    gap[np.isinf(until)] = 2 * since[-1]
    return (gap > rules.longest_gap) * np.minimum(np.minimum(since, until) / rules.blend_days, 1)
