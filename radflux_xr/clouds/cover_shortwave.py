"""Fractional sky cover from the diffuse cloud effect (TR-228, section 4.2.1)."""

from typing import Annotated

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Gridded, Mask, Record
from radflux_xr.core.jit import kernel
from radflux_xr.core.robust import lad_line
from radflux_xr.core.windows import half_window, missing_unless, running
from radflux_xr.execution.kernels import each_day
from radflux_xr.settings import DEFAULTS, CloudSettings, Settings
from radflux_xr.shortwave.fluxes import clear_global
from radflux_xr.shortwave.four_tests import diffuse_ratio
from radflux_xr.solar import power
from radflux_xr.variables import MINUTES_PER_DAY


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
    return each_day(_cover, cleared, halo=True, settings=settings)


def partial_cover(x: Gridded, rules: CloudSettings) -> Gridded:
    """2.255 x^0.9381, for a diffuse cloud effect x as a share of the clear-sky total."""
    return np.minimum(rules.cover_a * power(x, rules.cover_b), 1)


def is_uniform(ratio: Gridded, interval: Gridded, rules: CloudSettings) -> Mask:
    """Under an overcast the diffuse ratio stays close to 1."""
    mean, sd = running(ratio, interval, rules.overcast_window, 0.5)
    return (mean > rules.overcast_ratio) & (sd < rules.overcast_sd)


def _cover(
    global_: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    cloud_effect_diffuse: Gridded,
    clear_total: Gridded,
    detected: Gridded,
    mu: Gridded,
    interval: Gridded,
    total_a: Gridded,
    total_b: Gridded,
    global_a: Gridded,
    global_b: Gridded,
    *,
    settings: Settings,
) -> Annotated[Gridded, "cloudfraction_shortwave"]:
    rules = settings.clouds
    x = missing_unless(mu >= rules.cover_mu, cloud_effect_diffuse / clear_total)
    ratio = np.minimum(diffuse_ratio(global_, diffuse, direct, of_sum=True), 1)
    uniform = is_uniform(missing_unless((mu > 0) & (ratio > 0), ratio), interval, rules)
    # Less diffuse than under a clear sky means either a thick overcast or no cloud.
    clear = clear_global(mu, clear_total, total_a, total_b, global_a, global_b, settings)
    thick = global_ < rules.thick_transmissivity * clear
    detected_clear = (detected == 1) & (mu > settings.longwave.status_mu)
    if settings.method == "continuous":  # a lone global would give only its zeros, and a false mean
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

    That memory starts afresh at midnight, or the polar day would depend on where a chunk begins.
    """
    room = int(rules.smooth_window) + 2
    x, y, ones = np.empty(room), np.empty(room), np.ones(room)
    step = half = seen = 0
    tested = changed = -raw.size  # the latest minutes set by a test, and unlike those before
    latest = np.nan
    for t in range(raw.size):
        if np.isnan(raw[t]) or not interval[t] >= 1:
            continue
        if interval[t] != step:
            step = int(interval[t])
            half = half_window(rules.smooth_window, step)
        for u in range(max(seen, t - half * step), min(t + half * step + 1, raw.size)):
            if not np.isnan(raw[u]):
                tested = u if overcast[u] or cloudless[u] else tested
                changed, latest = u if raw[u] != latest else changed, raw[u]
            seen = u + 1
        if min(tested, changed) < t - half * step:  # nothing here could change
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
