"""Clear-sky upwelling shortwave, from the albedo under all skies (TR-228, section 4.1.4)."""

from typing import Any

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Days, Floats, Fluxes
from radflux_xr.core.blocks import each_day, whole_record
from radflux_xr.core.jit import kernel
from radflux_xr.core.windows import across_days, distances, missing_unless
from radflux_xr.settings import DEFAULTS, Settings, UpwellingSettings
from radflux_xr.shortwave.fluxes import power_law
from radflux_xr.variables import MINUTES_PER_DAY

_NOON = MINUTES_PER_DAY // 2


def clear_sky_upwelling(fitted: xr.Dataset, settings: Settings = DEFAULTS) -> xr.Dataset:
    """Add `clearsky_upwelling_shortwave` in W m-2: the albedo times the clear-sky global.

    The albedo is `noon_albedo + albedo_p + albedo_s * μ`. On a day when it jumps, as it does when
    snow falls or melts, the measured albedo of each minute replaces that.
    """
    measured = ["upwelling_shortwave", "global_downwelling_shortwave", "cosine_zenith"]
    albedo = ["noon_albedo", "albedo_p", "albedo_s"]
    inputs = [*measured, "direct_downwelling_shortwave", "interval", "noon_cosine"]
    ds = each_day(_albedo, fitted, inputs, ["albedo_fit", "snow_changed"], rules=settings.upwelling)
    ds = whole_record(
        _every_day, ds, ["day", "albedo_fit", "snow_changed"], albedo, rules=settings.upwelling
    )
    inputs = [*measured, *albedo, "snow_changed", "global_a", "global_b"]
    return each_day(_upwelling, ds, inputs, ["clearsky_upwelling_shortwave"], settings=settings)


def _albedo(*arrays: Fluxes, rules: UpwellingSettings) -> tuple[Fluxes, Fluxes]:
    fits = np.full((len(arrays[0]), 3), np.nan, np.float32)
    snow = np.zeros(len(fits), np.float32)
    _fit_days(*arrays, rules.record, fits, snow)  # type: ignore[call-arg]
    return fits, missing_unless(~np.isnan(np.fmax.reduce(arrays[0], axis=1)), snow)


@kernel
def _fit_days(
    up: Fluxes,
    down: Fluxes,
    mu: Fluxes,
    direct: Fluxes,
    interval: Fluxes,
    noon: Fluxes,
    p: Any,
    fits: Fluxes,
    snow: Fluxes,
) -> None:
    for d in range(noon.size):
        sums, minutes = np.zeros(3), np.zeros(3)  # before, about and after noon
        n = sx = sy = sxx = sxy = syy = 0.0
        lowest = 1.0
        for m in range(MINUTES_PER_DAY):
            if not (up[d, m] > p.least_upwelling and interval[d, m] >= 1):
                continue
            albedo, x, w = float(up[d, m]) / down[d, m], float(mu[d, m]), interval[d, m]
            if down[d, m] > max(p.noon_flux, p.noon_flux_per_mu * noon[d]):
                part = 1 if abs(m - _NOON) < p.noon_minutes else 0 if m < _NOON else 2
                sums[part] += w * albedo
                minutes[part] += w
            sunny = direct[d, m] > p.fit_direct_share * down[d, m]
            if sunny and x >= p.fit_mu and down[d, m] > p.fit_flux:
                n, sx, sy, lowest = n + w, sx + w * x, sy + w * albedo, min(lowest, x)
                sxx, sxy, syy = sxx + w * x * x, sxy + w * x * albedo, syy + w * albedo * albedo
        at_noon = sums[1] / minutes[1]
        jump = abs(sums[0] / minutes[0] - sums[2] / minutes[2])
        snow[d] = jump > p.snow_jump
        if minutes[1] < p.noon_least_minutes or at_noon > 1:
            continue
        fits[d, 0] = at_noon
        if n <= p.fit_minutes:
            snow[d] = snow[d] or (jump > p.snow_unfitted_jump and at_noon > p.snow_albedo)
            continue
        # Least squares, with added points that hold the line to the noon albedo at noon.
        k, x = max(p.anchors, np.floor(n * p.anchor_share)), float(noon[d])
        n, sx, sy = n + k, sx + k * x, sy + k * at_noon
        sxx, sxy, syy = sxx + k * x * x, sxy + k * x * at_noon, syy + k * at_noon * at_noon
        slope = (n * sxy - sx * sy) / (n * sxx - sx * sx)
        intercept = (sy - slope * sx) / n
        variance = (syy - intercept * sy - slope * sxy) / n
        snow[d] = snow[d] or (jump > p.snow_noisy_jump and variance > p.snow_residual**2)
        if abs(intercept - at_noon) <= 1 and abs(slope) <= 1 and lowest <= p.fit_reach * noon[d]:
            fits[d, 1], fits[d, 2] = max(intercept, 0.0) - at_noon, slope


def _every_day(
    day: Days, fits: Fluxes, snow: Fluxes, *, rules: UpwellingSettings
) -> tuple[Floats, ...]:
    """The ground changes with the season, so nothing is carried far beyond the sensor's record.

    Without a single fit to the sun's height, the noon albedo holds all day.
    """
    at_noon, p, s = across_days(day, fits).T
    at_noon[np.minimum(*distances(day, ~np.isnan(snow))) > rules.reach_days] = np.nan
    return at_noon, np.nan_to_num(p) + 0 * at_noon, np.nan_to_num(s) + 0 * at_noon


def _upwelling(*arrays: Fluxes, settings: Settings) -> Fluxes:
    up, down, mu, at_noon, p, s, snow, a, b = arrays
    rules = settings.upwelling
    if np.isnan(at_noon).all() and np.isnan(up).all():
        return up
    albedo = (at_noon + p)[:, None] + s[:, None] * np.maximum(mu, 0)
    measured = (snow[:, None] > 0) & (up > rules.snow_upwelling) & (down > rules.snow_flux)
    albedo[measured] = up[measured] / down[measured]
    albedo[(mu.max(axis=1) <= 0) & ~np.isnan(up).all(axis=1) & np.isnan(at_noon)] = 0
    return np.clip(albedo, 0, 1) * power_law(mu, a, b, settings.fit.twilight)
