"""Fractional sky cover, from the shortwave and from the longwave (TR-228, 4.2.1 and 4.4.1)."""

from typing import Annotated

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Gridded, Mask, Record
from radflux_xr.core.grid import blank
from radflux_xr.core.jit import kernel, lean_kernel
from radflux_xr.core.robust import lad_line
from radflux_xr.core.windows import (
    fine_only,
    half_window,
    has_only_coarse_samples,
    missing_unless,
    running,
)
from radflux_xr.execution.kernels import each_day
from radflux_xr.execution.signature import IfPresent
from radflux_xr.longwave.brutsaert import black_body
from radflux_xr.settings import DEFAULTS, CloudSettings, Settings
from radflux_xr.shortwave.fluxes import clear_global
from radflux_xr.shortwave.four_tests import diffuse_ratio
from radflux_xr.solar import power
from radflux_xr.variables import MINUTES_PER_DAY

# From the diffuse cloud effect


def shortwave_cover(cleared: xr.Dataset, settings: Settings | None = None) -> xr.Dataset:
    """Add `cloudfraction_shortwave`, from 0 to 1, for a field of view of about 160°.

    It is 2.255 x^0.9381, where x is the diffuse cloud effect over the clear-sky total, apart from
    clear and overcast minutes, which tests of their own find. Jumps at those tests are smoothed.

    Parameters
    ----------
    cleared
        The Dataset from the stage before, in the order that the manual lists.
    settings
        By default ``Settings()``.

    Examples
    --------
    >>> ds = rx.clouds.shortwave_cover(ds)
    """
    settings = settings or DEFAULTS
    return each_day(_shortwave_cover, cleared, halo=True, settings=settings)


def partial_cover(x: Gridded, rules: CloudSettings) -> Gridded:
    """2.255 x^0.9381, for a diffuse cloud effect x as a share of the clear-sky total."""
    return np.minimum(rules.cover_a * power(x, rules.cover_b), 1)


def is_uniform(ratio: Gridded, interval: Gridded, rules: CloudSettings) -> Mask:
    """Under an overcast the diffuse ratio stays close to 1."""
    mean, sd = running(ratio, interval, rules.overcast_window, 0.5)
    return (mean > rules.overcast_ratio) & (sd < rules.overcast_sd)


def _shortwave_cover(
    global_: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    cloud_effect_diffuse: Gridded,
    clear_total: Gridded,
    detected: Gridded,
    mu: Gridded,
    interval: Gridded,
    total_a: IfPresent[Gridded],
    total_b: IfPresent[Gridded],
    global_a: Gridded,
    global_b: Gridded,
    *,
    settings: Settings,
) -> Annotated[Gridded, "cloudfraction_shortwave"]:
    if has_only_coarse_samples(interval):
        return blank(mu.shape)
    rules, detected = settings.clouds, fine_only(detected, interval)
    global_, diffuse = fine_only(global_, interval), fine_only(diffuse, interval)
    x = missing_unless(mu >= rules.cover_mu, cloud_effect_diffuse / clear_total)
    x = fine_only(x, interval)
    ratio = np.minimum(diffuse_ratio(global_, diffuse, direct, of_sum=True), 1)
    uniform = is_uniform(missing_unless((mu > 0) & (ratio > 0), ratio), interval, rules)
    # Less diffuse than under a clear sky means either a thick overcast or no cloud.
    clear = clear_global(mu, clear_total, total_a, total_b, global_a, global_b, settings)
    thick = global_ < rules.thick_transmissivity * clear
    detected_clear = (detected == 1) & (mu > settings.longwave.status_mu)
    if settings.method == "continuous":  # a lone global would get only the zeros, biasing means
        detected_clear &= ~np.isnan(diffuse)
    overcast = ((x < 0) & thick) | ((x >= 0) & (x < rules.overcast_effect) & uniform)
    overcast &= ~detected_clear
    cloudless = detected_clear | ((x < 0) & ~thick)
    cover = partial_cover(x, rules)
    cover[overcast], cover[cloudless] = 1, 0
    smoothed = cover.copy()
    _smooth(
        rules.record,
        raw=cover.ravel(),
        overcast=overcast.ravel(),
        cloudless=cloudless.ravel(),
        interval=interval.ravel(),
        cover=smoothed.ravel(),
    )
    return smoothed


@kernel
def _smooth(
    rules: Record, raw: Gridded, overcast: Mask, cloudless: Mask, interval: Gridded, cover: Gridded
) -> None:
    """Smooth forward in place, so a window holds its earlier samples as already smoothed.

    Samples of the day before enter unsmoothed, so that results do not depend on the chunks.
    """
    capacity = int(rules.smooth_window) + 2
    x, y, ones = np.empty(capacity), np.empty(capacity), np.ones(capacity)
    step = half = scanned = 0
    # The latest minute that was set to overcast or cloudless, and the latest whose cover changed.
    tested = changed = -raw.size
    latest = np.nan
    for t in range(raw.size):
        if np.isnan(raw[t]) or not interval[t] >= 1:
            continue
        if interval[t] != step:
            step = int(interval[t])
            half = half_window(rules.smooth_window, step)
        for u in range(max(scanned, t - half * step), min(t + half * step + 1, raw.size)):
            if not np.isnan(raw[u]):
                tested = u if overcast[u] or cloudless[u] else tested
                changed, latest = u if raw[u] != latest else changed, raw[u]
            scanned = u + 1
        if min(tested, changed) < t - half * step:  # no jump in this window to smooth
            continue
        midnight = t - t % MINUTES_PER_DAY
        n = n_overcast = n_cloudless = 0
        total = 0.0
        for u in range(t - half * step, min(t + half * step + 1, raw.size), step):
            if u >= 0 and not np.isnan(raw[u]):
                x[n], y[n] = u - t, cover[u] if u >= midnight else raw[u]
                n_overcast += overcast[u]
                n_cloudless += cloudless[u]
                total += y[n]
                n += 1
        if n < min(4, half + 1):
            continue
        mean = total / n
        if n_cloudless and n - n_overcast > rules.smooth_share * n and n_overcast * step < 3:
            cover[t] = mean
        elif n_overcast and abs(raw[t] - mean) >= rules.smooth_departure:
            deviation = 0.0
            for i in range(n):
                deviation += abs(y[i] - mean) / n
            if abs(raw[t] - mean) > min(deviation, rules.smooth_deviation):
                cover[t] = min(max(lad_line(x[:n], y[:n], ones)[0], 0.0), 1.0)
        changed = max(changed, t) if cover[t] != raw[t] else changed


# From the longwave, by day and night

# Dürr and Philipona's (2004) table, with the operational 1.01 for 1 and 1 W m-2 for 0.5.
_CLEAR_INDEX = 1.01


def longwave_cover(cleared: xr.Dataset, settings: Settings | None = None) -> xr.Dataset:
    """Add `cloudfraction_longwave`, from 0 to 1. High, thin cloud hardly shows in it.

    Parameters
    ----------
    cleared
        The Dataset from the stage before, in the order that the manual lists.
    settings
        By default ``Settings()``.

    Examples
    --------
    >>> ds = rx.clouds.longwave_cover(ds)
    """
    settings = settings or DEFAULTS
    return each_day(_longwave_cover, cleared, halo=True, rules=settings.clouds)


def _longwave_cover(
    longwave: Gridded,
    cloud_effect_longwave: Gridded,
    emissivity: Gridded,
    kelvin: Gridded,
    longwave_flag_sd: Gridded,
    clearsky_status: Gridded,
    longwave_interval: Gridded,
    *,
    rules: CloudSettings,
) -> Annotated[Gridded, "cloudfraction_longwave"]:
    if has_only_coarse_samples(longwave_interval):
        return blank(longwave.shape)
    index = longwave / (emissivity * black_body(kelvin))
    cover = np.empty_like(index)
    _look_up(index.ravel(), longwave_flag_sd.ravel(), emissivity.ravel(), cover.ravel())
    clear = (clearsky_status > 0) | (cloud_effect_longwave < rules.longwave_excess)
    cover[clear & ~np.isnan(cloud_effect_longwave + longwave_flag_sd)] = 0
    cover = fine_only(cover, longwave_interval)
    return np.clip(running(cover, longwave_interval, rules.longwave_window, 0.0).mean, 0, 1)


@lean_kernel
def oktas(index: float, sd: float, emissivity: float) -> int:
    """Cover from the cloud-free index and the longwave's sd in W m-2 (TR-228, figure 3)."""
    excess, overcast_excess = index - _CLEAR_INDEX, 1 / emissivity - 1
    if excess <= 0:
        return (sd > 1) + (sd > 2)
    if excess <= 0.12 * overcast_excess:
        return 1 + (sd > 1) + (sd > 2)
    if excess <= 0.21 * overcast_excess:
        return 2 + 2 * (sd > 1)
    if excess <= 0.38 * overcast_excess:
        return 5 + (sd > 4)
    return 8 - (sd > 2) - (sd > 8)


@lean_kernel
def _look_up(index: Gridded, sd: Gridded, emissivity: Gridded, cover: Gridded) -> None:
    for t in range(index.size):
        known = not np.isnan(index[t] + sd[t])
        cover[t] = oktas(index[t], sd[t], emissivity[t]) / 8 if known else np.nan
