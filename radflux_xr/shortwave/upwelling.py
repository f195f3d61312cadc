"""Clear-sky upwelling shortwave, from the albedo under all skies (TR-228, section 4.1.4).

Each day's albedo is its mean about noon, plus a line in μ that is fitted to its sunny samples.
"""

from typing import Annotated, NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Days, Floats, Gridded, Record
from radflux_xr.core.jit import kernel, lean_kernel
from radflux_xr.core.windows import (
    across_days,
    distances,
    fine_only,
    held,
    interval_means,
    missing_unless,
)
from radflux_xr.execution.kernels import each_day, whole_record
from radflux_xr.execution.signature import new_record
from radflux_xr.settings import DEFAULTS, Settings, UpwellingSettings
from radflux_xr.shortwave.fluxes import clear_global
from radflux_xr.solar import minute_cosines
from radflux_xr.variables import MAX_FINE_INTERVAL, MINUTES_PER_DAY

_MIDDAY = MINUTES_PER_DAY // 2
_MORNING, _NOON, _AFTERNOON = range(3)


def clear_sky_upwelling(fitted: xr.Dataset, settings: Settings | None = None) -> xr.Dataset:
    """Add `clearsky_upwelling_shortwave` in W m-2: the albedo times the clear-sky global.

    The albedo is `noon_albedo + albedo_p + albedo_s * μ`. On a day when it jumps, as it does when
    snow falls or melts, the measured albedo of each minute replaces that.

    Parameters
    ----------
    fitted
        The Dataset from the stage before, in the order that the manual lists.
    settings
        By default ``Settings()``.

    Examples
    --------
    >>> ds = rx.shortwave.clear_sky_upwelling(ds)
    """
    settings = settings or DEFAULTS
    ds = each_day(_daily_albedo, fitted, settings=settings)
    ds = whole_record(_interpolate_albedo, ds, rules=settings.upwelling)
    return each_day(_upwelling, ds, settings=settings)


class DailyAlbedo(NamedTuple):
    albedo_fit: Record
    snow_changed: Gridded


def _daily_albedo(
    reflected: Gridded,
    global_: Gridded,
    direct: Gridded,
    mu: Gridded,
    interval: Gridded,
    noon: Gridded,
    *,
    settings: Settings,
) -> DailyAlbedo:
    rules = settings.upwelling
    reflected = fine_only(reflected, interval, unless=settings.uses_coarse_samples)
    fits, snow = new_record("albedo_fit", noon.size), np.zeros_like(noon)
    _fit_days(reflected, global_, direct, mu, interval, noon, rules.record, np.asarray(fits), snow)
    measured = ~np.isnan(np.fmax.reduce(reflected, axis=1))
    return DailyAlbedo(albedo_fit=fits, snow_changed=missing_unless(measured, snow))


class RegressionSums(NamedTuple):
    """For a least-squares line of the albedo y on μ, here x."""

    n: float
    x: float
    y: float
    xx: float
    xy: float
    yy: float


@lean_kernel
def _with_point(sums: RegressionSums, x: float, y: float, weight: float) -> RegressionSums:
    return RegressionSums(
        n=sums.n + weight,
        x=sums.x + weight * x,
        y=sums.y + weight * y,
        xx=sums.xx + weight * x * x,
        xy=sums.xy + weight * x * y,
        yy=sums.yy + weight * y * y,
    )


@lean_kernel
def _least_squares(sums: RegressionSums) -> tuple[float, float, float]:
    """The intercept, the slope, and the variance about the line."""
    slope = (sums.n * sums.xy - sums.x * sums.y) / (sums.n * sums.xx - sums.x * sums.x)
    intercept = (sums.y - slope * sums.x) / sums.n
    return intercept, slope, (sums.yy - intercept * sums.y - slope * sums.xy) / sums.n


@kernel
def _fit_days(
    reflected: Gridded,
    global_: Gridded,
    direct: Gridded,
    mu: Gridded,
    interval: Gridded,
    noon: Gridded,
    rules: Record,
    fits: Record,
    snow: Gridded,
) -> None:
    for d in range(noon.size):
        totals, minutes = np.zeros(3), np.zeros(3)  # for each part of the day
        sunny, lowest_mu = RegressionSums(0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 1.0
        for m in range(MINUTES_PER_DAY):
            if not (reflected[d, m] > rules.least_upwelling and interval[d, m] >= 1):
                continue
            down, cosine, weight = global_[d, m], float(mu[d, m]), interval[d, m]
            albedo = float(reflected[d, m]) / down
            if down > max(rules.noon_flux, rules.noon_flux_per_mu * noon[d]):
                middle = m + weight / 2 if weight > MAX_FINE_INTERVAL else float(m)
                part = _MORNING if middle < _MIDDAY else _AFTERNOON
                part = _NOON if abs(middle - _MIDDAY) < rules.noon_minutes else part
                totals[part] += weight * albedo
                minutes[part] += weight
            has_beam = direct[d, m] > rules.fit_direct_share * down
            if has_beam and cosine >= rules.fit_mu and down > rules.fit_flux:
                sunny = _with_point(sunny, cosine, albedo, weight)
                lowest_mu = min(lowest_mu, cosine)

        means = totals / minutes
        at_noon, jump = means[_NOON], abs(means[_MORNING] - means[_AFTERNOON])
        snow[d] = jump > rules.snow_jump
        if minutes[_NOON] < rules.noon_least_minutes or at_noon > 1:
            continue
        fits[d].at_noon = at_noon
        if sunny.n <= rules.fit_minutes:
            snow[d] = snow[d] or (jump > rules.snow_unfitted_jump and at_noon > rules.snow_albedo)
            continue

        # Added points hold the line to the noon albedo at noon.
        anchors = max(rules.anchors, np.floor(sunny.n * rules.anchor_share))
        intercept, slope, variance = _least_squares(
            _with_point(sunny, float(noon[d]), at_noon, anchors)
        )
        snow[d] = snow[d] or (jump > rules.snow_noisy_jump and variance > rules.snow_residual**2)
        plausible = abs(intercept - at_noon) <= 1 and abs(slope) <= 1
        if plausible and lowest_mu <= rules.fit_reach * noon[d]:
            fits[d].p, fits[d].s = max(intercept, 0.0) - at_noon, slope


class Albedo(NamedTuple):
    noon_albedo: Floats
    albedo_p: Floats
    albedo_s: Floats


def _interpolate_albedo(
    day: Days, albedo_fit: Record, snow_changed: Gridded, *, rules: UpwellingSettings
) -> Albedo:
    """The ground changes with the season, so nothing is carried far beyond the sensor's record.

    Without a single fit to the sun's height, the noon albedo holds all day.
    """
    at_noon = across_days(day, albedo_fit.at_noon)
    at_noon[np.minimum(*distances(day, ~np.isnan(snow_changed))) > rules.reach_days] = np.nan
    known = ~np.isnan(at_noon)
    return Albedo(
        noon_albedo=at_noon,
        albedo_p=missing_unless(known, np.nan_to_num(across_days(day, albedo_fit.p))),
        albedo_s=missing_unless(known, np.nan_to_num(across_days(day, albedo_fit.s))),
    )


def _upwelling(
    reflected: Gridded,
    global_: Gridded,
    mu: Gridded,
    interval: Gridded,
    noon_albedo: Gridded,
    albedo_p: Gridded,
    albedo_s: Gridded,
    snow_changed: Gridded,
    clear_total: Gridded,
    total_a: Gridded,
    total_b: Gridded,
    global_a: Gridded,
    global_b: Gridded,
    *,
    settings: Settings,
) -> Annotated[Gridded, "clearsky_upwelling_shortwave"]:
    rules = settings.upwelling
    if np.isnan(noon_albedo).all() and np.isnan(reflected).all():
        return reflected
    albedo = (noon_albedo + albedo_p)[:, None] + albedo_s[:, None] * np.maximum(mu, 0)
    measured = (reflected > rules.snow_upwelling) & (global_ > rules.snow_flux)
    measured &= snow_changed[:, None] > 0
    albedo[measured] = reflected[measured] / global_[measured]
    albedo[(mu.max(axis=1) <= 0) & ~np.isnan(reflected).all(axis=1) & np.isnan(noon_albedo)] = 0
    own_mu = minute_cosines(mu, interval)
    clear = clear_global(own_mu, clear_total, total_a, total_b, global_a, global_b, settings)
    clear = interval_means(clear, interval)
    return held(np.clip(albedo, 0, 1), interval, past_midnight=False) * clear
