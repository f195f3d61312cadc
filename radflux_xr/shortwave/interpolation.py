"""Coefficients for every day, from the days that have a fit and from pools of the others.

`laws` is a record like `daily_fit`, of a and b for the total, the global and the diffuse ratio. It
starts as the linear interpolation of Long and Ackerman (2000), section 5, and each later step here
changes it in place.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.air import add_air
from radflux_xr.core.arrays import Days, Floats, Gridded, Mask, Record
from radflux_xr.core.windows import across_days, distances
from radflux_xr.execution.kernels import whole_record
from radflux_xr.execution.signature import IfPresent, new_record
from radflux_xr.settings import PoolingSettings, Settings
from radflux_xr.shortwave import kriging
from radflux_xr.shortwave.detection import Pass
from radflux_xr.shortwave.pool_points import PoolPoints, fill_source
from radflux_xr.shortwave.pooling import FLUXES, Pool, adjust_pooled_ratio, pool
from radflux_xr.variables import FitSource

_SAME_SUN = 0.1  # noon suns closer than this in log μ need no extrapolation
_EXTRAPOLATION_ERROR = 0.15  # an uncertainty of b, for a sun that no clear minute has reached


def interpolate(fitted: xr.Dataset, settings: Settings, step: Pass) -> xr.Dataset:
    """Interpolate each coefficient by date, and hold it beyond the first and last fit.

    Humidity is used in the last pass only, so the clear minutes do not depend on that choice.
    """
    if step != "final":
        return whole_record(_early_coefficients, fitted, settings=settings)
    if settings.interpolation == "humidity":
        fitted = add_air(fitted, settings)
    result = whole_record(_final_coefficients, fitted, settings=settings)
    return result if settings.fit_mode == "daily" else adjust_pooled_ratio(result, settings)


class Coefficients(NamedTuple):
    total_a: Floats
    total_b: Floats
    global_a: Floats
    global_b: Floats
    ratio_a: Floats
    ratio_b: Floats


class FinalCoefficients(NamedTuple):
    total_a: Floats
    total_b: Floats
    global_a: Floats
    global_b: Floats
    ratio_a: Floats
    ratio_b: Floats
    pooled_weight: Floats
    fit_source: Floats
    uncertainty: Floats


def _early_coefficients(
    day: Days,
    daily_fit: Record,
    pool_points: Record,
    noon: Gridded,
    distance: Gridded,
    *,
    settings: Settings,
) -> Coefficients:
    """What the next pass of detection needs."""
    clear_points = PoolPoints.of(pool_points, noon, distance, settings.pooling.least_minutes)
    laws = _linear(day, daily_fit)
    _blend_in_pools(laws, day, daily_fit, clear_points, settings)
    _relax_exponent(laws, day, ~np.isnan(daily_fit.total_a), clear_points, settings)
    return Coefficients(**_completed(laws, settings))


def _final_coefficients(
    day: Days,
    daily_fit: Record,
    pool_points: Record,
    noon: Gridded,
    distance: Gridded,
    daytime_vapour: IfPresent[Gridded],
    *,
    settings: Settings,
) -> FinalCoefficients:
    """The same, with humidity if that is asked for, and with each day's source and uncertainty."""
    error_rules = settings.uncertainty
    clear_points = PoolPoints.of(pool_points, noon, distance, settings.pooling.least_minutes)
    fitted = ~np.isnan(daily_fit.total_a)
    laws = _linear(day, daily_fit)
    source = np.where(fitted, FitSource.FITTED, fill_source(day, fitted))
    error = kriging.linear_error(
        day, daily_fit.total_a, daily_fit.total_b, clear_points, error_rules
    )

    humid = settings.interpolation == "humidity"
    humid &= kriging.can_use_humidity(fitted, daytime_vapour, error_rules)
    humid &= int(clear_points.minutes.any(axis=1).sum()) > 1
    for flux in FLUXES if humid else ():
        usual = kriging.usual_exponent(day, daily_fit[f"{flux}_b"].astype(float), error_rules)
        laws[f"{flux}_b"][~fitted] = usual[~fitted]

    shares, pooled = _blend_in_pools(laws, day, daily_fit, clear_points, settings)
    if pooled is not None:
        label = np.where(pooled.supported, FitSource.POOLED, fill_source(day, pooled.supported))
        source = np.where(shares.total_a > 0, label, source)
        error = _blended_error(day, error, pooled.error, shares.total_a)

    if humid:
        kriged = {
            flux: kriging.krige(
                day, flux, laws[f"{flux}_b"], clear_points, daytime_vapour, error_rules
            )
            for flux in FLUXES
        }
        for flux, estimate in kriged.items():
            laws[f"{flux}_a"][~fitted] = estimate.a[~fitted]
        error = np.where(
            fitted, np.minimum(error, kriged["total"].error.min()), kriged["total"].error
        )

    beyond = _relax_exponent(laws, day, fitted, clear_points, settings)
    error = np.hypot(error, _EXTRAPOLATION_ERROR * beyond)
    error[np.isnan(error) & (noon <= 0)] = 0
    return FinalCoefficients(
        **_completed(laws, settings),
        pooled_weight=shares.ratio_a,
        fit_source=source,
        uncertainty=error,
    )


def _linear(day: Days, daily_fit: Record) -> Record:
    laws = new_record("daily_fit", day.size)
    for name in laws.dtype.names:
        laws[name] = across_days(day, daily_fit[name])
    return laws


def _blend_in_pools(
    laws: Record, day: Days, daily_fit: Record, clear_points: PoolPoints, settings: Settings
) -> tuple[Record, Pool | None]:
    """In long gaps, go over to the pooled fit. Returns its share in each law, and itself."""
    shares, names = new_record("daily_fit", day.size, fill=0), laws.dtype.names
    if settings.fit_mode == "daily":
        return shares, None
    wanted = {name: _pooled_share(day, daily_fit[name], settings.pooling) for name in names}
    days = np.max(list(wanted.values()), axis=0) > 0
    if not days.any() or not (pooled := pool(day, clear_points, days, settings)).supported.any():
        return shares, None
    for name in names:
        own, shares[name] = np.nan_to_num(laws[name]), wanted[name]
        laws[name] = own + wanted[name] * (pooled.laws[name] - own)
    return shares, pooled


def _pooled_share(day: Days, values: Gridded, rules: PoolingSettings) -> Floats:
    """0 in short gaps between fits. In long ones it rises to 1 with the distance from a fit."""
    since, until = distances(day, ~np.isnan(values))
    gap = since + until
    gap[np.isinf(since)] = 2 * until[0]
    gap[np.isinf(until)] = 2 * since[-1]
    return (gap > rules.longest_gap) * np.minimum(np.minimum(since, until) / rules.blend_days, 1)


def _blended_error(day: Days, linear: Floats, pooled: Floats, share: Floats) -> Floats:
    """The error of a blend with `share` of the pool.

    A day deep in a gap cannot be better known than the days at the gap's edge. So the error there
    carries on into the pool, up to 1.5 times the pool's own.
    """
    at_the_edge = across_days(day, np.where(share < 1, linear, np.nan))
    far = np.fmax(pooled, np.minimum(at_the_edge, 1.5 * pooled))
    return np.sqrt((1 - share) * np.nan_to_num(linear) ** 2 + share * far**2)


def _relax_exponent(
    laws: Record, day: Days, fitted: Mask, clear_points: PoolPoints, settings: Settings
) -> Floats:
    """Where the sun is much higher than on any fitted day, relax b to its default.

    The law keeps its value at the sun that was fitted. Returns how far each day's noon is above
    that sun, in log μ.
    """
    pools = settings.fit_mode != "daily"
    observed = fitted | (clear_points.minutes.any(axis=1) & pools)
    observed_noon = across_days(day, np.where(observed, clear_points.noon, np.nan))
    beyond = np.fmax(np.log(clear_points.noon / observed_noon) - _SAME_SUN, 0)
    for flux in FLUXES if pools and beyond.any() else ():
        to_default = settings.detection.first_b - laws[f"{flux}_b"]
        change = np.minimum(beyond / _SAME_SUN / 3, 1) * to_default
        laws[f"{flux}_b"] += change
        laws[f"{flux}_a"] *= (kriging.TYPICAL_SUN * observed_noon) ** -change
    return beyond


def _completed(laws: Record, settings: Settings) -> dict[str, Floats]:
    """By name. A ratio without any accepted exponent takes the paper's mean."""
    laws.ratio_b[np.isnan(laws.ratio_b) & ~np.isnan(laws.ratio_a)] = settings.detection.ratio_b
    return {name: laws[name].copy() for name in laws.dtype.names}
