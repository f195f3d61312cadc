"""Coefficients for every day, from the days that have a fit and from pools of the others."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.air import add_air
from radflux_xr.blocks import whole_record
from radflux_xr.series import Days, Fluxes, across_days, distances
from radflux_xr.settings import DEFAULTS, PoolingSettings, Settings
from radflux_xr.shortwave.detection import Pass
from radflux_xr.shortwave.fitting import COEFFICIENTS
from radflux_xr.shortwave.kriging import between_fits, can_use_humidity, spread
from radflux_xr.shortwave.pooling import follow_haze, pool
from radflux_xr.variables import FitSource

Floats = NDArray[np.float64]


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
    coefficients = across_days(day, daily_fit)
    fitted = ~np.isnan(daily_fit[:, 0])
    since, until = distances(day, fitted)
    source = np.select(
        [fitted, np.isfinite(since + until), np.full(day.size, fitted.any())],
        [FitSource.FITTED, FitSource.INTERPOLATED, FitSource.HELD],
        FitSource.NONE,
    )
    error = np.full(day.size, np.nan)
    shape = settings.uncertainty
    if final and fitted.any():
        to_1_au = distance.astype(float)[:, None] ** 2
        lines = daily_fit[:, :4].astype(float)
        lines[:, 0::2] = np.log(lines[:, 0::2] * to_1_au)
        if vapour is not None and not can_use_humidity(fitted, vapour, shape):
            vapour = None
        lines, error = between_fits(day, lines, noon.astype(float), vapour, shape)
        if vapour is not None:
            lines[:, 0::2] = np.exp(lines[:, 0::2]) / to_1_au
            coefficients[~fitted, :4] = lines[~fitted]

    weight = np.zeros(day.size)
    if settings.fit_mode != "daily":
        weights = np.stack([_pooled_share(day, c, settings.pooling) for c in daily_fit.T], axis=1)
        if weights.any():
            pooled = pool(day, points, noon, distance, settings)
            if not np.isnan(pooled.coefficients).all():
                own = np.nan_to_num(coefficients)
                coefficients = own + weights * (pooled.coefficients - own)
                weight, share = weights[:, 4], weights[:, 0]
                since, until = distances(day, pooled.evidence > 0)
                unsupported = np.where(
                    np.isfinite(since + until), FitSource.INTERPOLATED, FitSource.HELD
                )
                label = np.where(pooled.supported, FitSource.POOLED, unsupported)
                source = np.where(share > 0, label, source)
                level = spread(pooled.errors, pooled.evidence, shape.prior, shape)
                ageing = 1 + np.minimum(np.minimum(since, until) / shape.season_days * 2, 8)
                variance = (1 - share) * np.nan_to_num(error) ** 2 + share * level**2 * ageing
                error = np.sqrt(variance)

    # A total without any accepted exponent for the ratio takes the paper's mean.
    no_exponent = np.isnan(coefficients[:, 5]) & ~np.isnan(coefficients[:, 4])
    coefficients[no_exponent, 5] = settings.detection.ratio_b
    error[np.isnan(error) & (noon <= 0)] = 0
    return (*coefficients.T, weight, source, error)[: None if final else 6]


def _pooled_share(day: Days, values: Fluxes, rules: PoolingSettings) -> Floats:
    """0 in short gaps between fits. In long ones it rises to 1 with the distance from a fit."""
    since, until = distances(day, ~np.isnan(values))
    gap = since + until
    gap[np.isinf(since)] = 2 * until[0]
    gap[np.isinf(until)] = 2 * since[-1]
    return (gap > rules.longest_gap) * np.minimum(np.minimum(since, until) / rules.blend_days, 1)
