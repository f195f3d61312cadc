"""Each day's minutes reduced to the few numbers that the summary and the warnings need."""

from typing import Annotated, Any

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Floats, Fluxes, Record
from radflux_xr.core.blocks import each_day
from radflux_xr.core.jit import kernel
from radflux_xr.core.signature import new_record
from radflux_xr.variables import MINUTES_PER_DAY, STATISTICS, FailedTest

_SUMS = (
    "shortwave_minutes",
    "diffuse_minutes",
    "clearsky_longwave_minutes",
    "scored_minutes",
    "total_squares",
    "diffuse_squares",
    "sunless_minutes",
    "paired",
    "measured",
    "summed",
    "bright",
    "sunlit_minutes",
)
_ANGLE = 2 * np.pi * (np.arange(MINUTES_PER_DAY) + 0.5) / MINUTES_PER_DAY
_HARMONIC = np.stack([np.cos(_ANGLE), np.sin(_ANGLE)])
_LEAST_SWING = 0.2  # of μ over a day, for it to have a noon at all


def add_statistics(results: xr.Dataset) -> xr.Dataset:
    """Add `statistics`, whose columns `radflux_xr.variables.STATISTICS` names."""
    return each_day(_statistics, results)


def _statistics(
    ghi: Fluxes,
    dhi: Fluxes,
    dni: Fluxes,
    gri: Fluxes,
    lwd: Fluxes,
    lwu: Fluxes,
    temp_air: Fluxes,
    relative_humidity: Fluxes,
    pressure: Fluxes,
    total: Fluxes,
    diffuse: Fluxes,
    clear_total: Fluxes,
    cloud_effect_diffuse: Fluxes,
    detected: Fluxes,
    failed_tests: Fluxes,
    emissivity: Fluxes,
    mu: Fluxes,
    interval: Fluxes,
) -> Annotated[Record, "statistics"]:
    days = len(mu)
    found = new_record("statistics", days)
    measured = {
        "ghi": ghi,
        "dhi": dhi,
        "dni": dni,
        "gri": gri,
        "lwd": lwd,
        "lwu": lwu,
        "temp_air": temp_air,
        "relative_humidity": relative_humidity,
        "pressure": pressure,
    }
    for name, values in measured.items():
        found[f"{name}_max"] = np.fmax.reduce(values, axis=1)
    found.noon_cosine = mu.max(axis=1)
    has_noon = mu.max(axis=1) - np.maximum(mu.min(axis=1), 0) > _LEAST_SWING

    sums = np.zeros(days, [(name, float) for name in _SUMS])
    _sum_days(
        ghi=ghi,
        dhi=dhi,
        dni=dni,
        total=total,
        diffuse=diffuse,
        clear=clear_total,
        diffuse_effect=cloud_effect_diffuse,
        detected=detected,
        emissivity=emissivity,
        mu=mu,
        interval=interval,
        sums=sums,
    )
    for name in set(_SUMS) & set(STATISTICS):
        found[name] = sums[name]
    found.sunless_minutes *= sums["sunless_minutes"] > sums["bright"] / 2
    found.closure = np.where(
        sums["paired"] >= 120, np.log(sums["measured"] / sums["summed"]), np.nan
    )

    only_too_diffuse = failed_tests == int(FailedTest.DIFFUSE_MAGNITUDE)
    found.hazy_minutes = interval.sum(axis=1, where=only_too_diffuse)
    whole_window = failed_tests < int(FailedTest.INCOMPLETE_WINDOW)
    found.tested_minutes = np.count_nonzero(whole_window, axis=1)

    offsets = np.full((days, 2), np.nan)
    _noon_offsets(np.where(np.isnan(ghi), total, ghi), mu, interval, _HARMONIC, has_noon, offsets)
    found.noon_offset, found.bulk_offset = offsets.T
    for name in ("temp_air", "relative_humidity"):
        cycle = np.full((days, 2), np.nan)
        _daily_cycles(measured[name], _HARMONIC, has_noon, cycle)
        found[f"{name}_cos"], found[f"{name}_sin"] = cycle.T
    return found


@kernel
def _sum_days(
    ghi: Fluxes,
    dhi: Fluxes,
    dni: Fluxes,
    total: Fluxes,
    diffuse: Fluxes,
    clear: Fluxes,
    diffuse_effect: Fluxes,
    detected: Fluxes,
    emissivity: Fluxes,
    mu: Fluxes,
    interval: Fluxes,
    sums: Record,
) -> None:
    for d in range(mu.shape[0]):
        out = sums[d]
        for m in range(MINUTES_PER_DAY):
            w = interval[d, m]
            if not w >= 1:
                continue
            out.shortwave_minutes += 0 if np.isnan(total[d, m]) else w
            out.clearsky_longwave_minutes += 0 if np.isnan(emissivity[d, m]) else w
            if mu[d, m] <= 0:
                continue
            out.diffuse_minutes += 0 if np.isnan(diffuse[d, m]) else w
            if detected[d, m] == 1 and not np.isnan(diffuse_effect[d, m]):
                out.scored_minutes += w
                out.total_squares += w * (total[d, m] - clear[d, m]) ** 2
                out.diffuse_squares += w * diffuse_effect[d, m] ** 2
            if mu[d, m] <= 0.2:
                continue
            out.sunlit_minutes += w
            g, summed = ghi[d, m], dhi[d, m] + dni[d, m] * mu[d, m]
            # A tracker that never worked leaves no fit, so a usual clear sky stands in.
            usual = 1100 * mu[d, m] ** 1.2 if np.isnan(clear[d, m]) else clear[d, m]
            beamless = dhi[d, m] > 0.9 * g if np.isnan(dni[d, m]) else dni[d, m] < 20
            sunless = g > 0.9 * usual and beamless
            out.sunless_minutes += w * sunless
            out.bright += w * (g > 0.9 * usual)
            if g > 100 and summed > 100:
                out.paired += w
                out.measured += g
                out.summed += summed


@kernel
def _centre(values: Fluxes, harmonic: Floats) -> float:
    """The minute about which a day's positive values balance, on a circle."""
    cosine = sine = 0.0
    for m in range(MINUTES_PER_DAY):
        if values[m] > 0:
            cosine += values[m] * harmonic[0, m]
            sine += values[m] * harmonic[1, m]
    return np.arctan2(sine, cosine) / (2 * np.pi) * MINUTES_PER_DAY - 0.5


@kernel
def _noon_offsets(
    flux: Fluxes, mu: Fluxes, interval: Fluxes, harmonic: Floats, has_noon: Any, offsets: Floats
) -> None:
    """Minutes from solar noon to the day's axis of symmetry, and to its centre of mass.

    The axis is midway between the first and the last time that the flux passes a level. It is
    given only if many levels agree on it, which takes a clear morning and a clear afternoon.
    """
    levels = 12
    times, size = np.empty((2, levels)), MINUTES_PER_DAY
    for d in range(mu.shape[0]):
        low, high, minutes = np.inf, -np.inf, 0.0
        for m in range(size):
            if not np.isnan(flux[d, m] + interval[d, m]):
                low, high = min(low, flux[d, m]), max(high, flux[d, m])
                minutes += interval[d, m]
        if not (has_noon[d] and minutes > 0.9 * size and high > low):
            continue
        centre, noon = _centre(flux[d], harmonic), _centre(mu[d], harmonic)
        for side in range(2):
            level = 0
            for i in range(size):
                t = int(centre) + (i - size // 2) * (1 - 2 * side)
                while level < levels and flux[d, t % size] > low + (high - low) * (level + 3) / 20:
                    times[side, level] = t
                    level += 1
                if level == levels:
                    break
        axes = np.sort(times[0] + times[1]) / 2
        offsets[d, 1] = (centre - noon + size / 2) % size - size / 2
        if axes[levels - 3] - axes[2] <= 3:
            offsets[d, 0] = (axes[levels // 2] - noon + size / 2) % size - size / 2


@kernel
def _daily_cycles(values: Fluxes, harmonic: Floats, has_noon: Any, cycle: Floats) -> None:
    """The cosine and sine amplitudes of each day that has readings all round the clock."""
    for d in range(values.shape[0]):
        n = total = cosine = sine = bias_cosine = bias_sine = 0.0
        for m in range(MINUTES_PER_DAY):
            if not np.isnan(values[d, m]):
                n, total = n + 1, total + values[d, m]
                cosine += values[d, m] * harmonic[0, m]
                sine += values[d, m] * harmonic[1, m]
                bias_cosine, bias_sine = bias_cosine + harmonic[0, m], bias_sine + harmonic[1, m]
        if has_noon[d] and n >= 8 and np.hypot(bias_cosine, bias_sine) < 0.1 * n:
            cycle[d, 0] = 2 * (cosine - total / n * bias_cosine) / n
            cycle[d, 1] = 2 * (sine - total / n * bias_sine) / n
