"""BSRN's quality tests (Long and Dutton's limits), best estimates, and the tracker check."""

from typing import Any

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Fluxes
from radflux_xr.core.blocks import each_day
from radflux_xr.core.jit import lean_kernel
from radflux_xr.core.windows import first_known, missing_unless
from radflux_xr.settings import DEFAULTS, QualitySettings, Settings
from radflux_xr.solar import add_sun, power
from radflux_xr.variables import INPUTS, Quality

SIGMA = 5.67e-8
"""The Stefan-Boltzmann constant in W m-2 K-4, to the digits that the method's constants assume."""
ZERO_CELSIUS = 273.15

_BEST_ESTIMATES = (
    "downwelling_shortwave",
    "global_downwelling_shortwave",
    "diffuse_downwelling_shortwave",
    "direct_downwelling_shortwave",
    "upwelling_shortwave",
    "downwelling_longwave",
    "upwelling_longwave",
)
_COS_75, _COS_93 = np.cos(np.radians([75, 93]))
_PASSED, _UNTESTABLE, _DISAGREES, _RARE, _IMPOSSIBLE, _TRACKER = map(float, Quality)


def check(stations: xr.Dataset, settings: Settings = DEFAULTS) -> xr.Dataset:
    """Add the sun, a `qc_` flag for each input, and the best estimates.

    Only what is physically impossible is left out of the best estimates, and a night offset
    down to `lowest_offset` is kept although BSRN's limit of -4 W m-2 flags it.
    """
    flags = [f"qc_{name}" for name in INPUTS]
    inputs = [*INPUTS, "cosine_zenith", "earth_sun_distance"]
    outputs = [*flags, *_BEST_ESTIMATES]
    return each_day(_check, add_sun(stations), inputs, outputs, limits=settings.quality)


def _check(*arrays: Fluxes, limits: QualitySettings) -> tuple[Fluxes, ...]:
    *measured, mu, distance = arrays
    flags = tuple(np.empty_like(mu) for _ in INPUTS)
    best = tuple(np.empty_like(mu) for _ in _BEST_ESTIMATES)
    top = limits.solar_constant / distance.astype(np.float64) ** 2
    _test_samples(tuple(measured), mu, power(mu, 0.2), top, limits.record, flags, best)
    return *flags, *best


@lean_kernel
def _grade(value: float, rare: tuple[float, float], possible: tuple[float, float]) -> float:
    if rare[0] <= value <= rare[1]:
        return _UNTESTABLE
    if possible[0] <= value <= possible[1]:
        return _RARE
    return np.nan if np.isnan(value) else _IMPOSSIBLE


@lean_kernel
def _compared(flag: float, agrees: bool) -> float:
    """The flag after one more comparison test."""
    if flag <= _UNTESTABLE:
        return _PASSED if agrees else _DISAGREES
    return flag


@lean_kernel
def _emitted(kelvin: float) -> float:
    return SIGMA * (kelvin * kelvin) * (kelvin * kelvin)


@lean_kernel
def _possible(value: float, low: float, high: float) -> float:
    return value if low < value <= high else np.nan


@lean_kernel
def _test_samples(
    measured: Any, mu: Fluxes, mu_02: Fluxes, top: Any, p: Any, flags: Any, best: Any
) -> None:
    ghi, dhi, dni, gri, lwd, lwu, temp_air, humidity, pressure = measured
    qc_ghi, qc_dhi, qc_dni, qc_gri, qc_lwd, qc_lwu, qc_temp, qc_humidity, qc_pressure = flags
    total, global_, diffuse, direct, up, longwave_down, longwave_up = best
    for d in range(mu.shape[0]):
        for m in range(mu.shape[1]):
            cosine = max(float(mu[d, m]), 0.0)
            beam = top[d] * mu_02[d, m] if cosine > 0 else 0.0
            flat = beam * cosine

            most_g, most_d, most_u = 1.5 * flat + 100, 0.95 * flat + 50, 1.2 * flat + 50
            fg = _grade(ghi[d, m], (-2.0, 1.2 * flat + 50), (-4.0, most_g))
            fd = _grade(dhi[d, m], (-2.0, 0.75 * flat + 30), (-4.0, most_d))
            fb = _grade(dni[d, m], (-2.0, 0.95 * beam + 10), (-4.0, top[d]))
            fu = _grade(gri[d, m], (-2.0, flat + 50), (-4.0, most_u))
            g = _possible(ghi[d, m], p.lowest_offset, most_g)
            f = _possible(dhi[d, m], p.lowest_offset, most_d)
            b = _possible(dni[d, m], p.lowest_offset, top[d]) * cosine
            u = _possible(gri[d, m], p.lowest_offset, most_u)
            s = f + b
            if mu[d, m] > _COS_93:
                low_sun = mu[d, m] <= _COS_75
                if s > 50 and not np.isnan(g):
                    agrees = abs(g - s) <= (0.15 if low_sun else 0.08) * s
                    fg, fd, fb = _compared(fg, agrees), _compared(fd, agrees), _compared(fb, agrees)
                if g > 50 and not np.isnan(f):
                    agrees = f < (1.10 if low_sun else 1.05) * g
                    fg, fd = _compared(fg, agrees), _compared(fd, agrees)
                down = g if np.isnan(s) else s
                if down > 50:
                    fu = _compared(fu, u < down)
            qc_ghi[d, m], qc_dhi[d, m], qc_dni[d, m], qc_gri[d, m] = fg, fd, fb, fu

            if np.isnan(g):
                g = s
            elif abs(g - s) > p.closure:
                f = b = s = np.nan
            elif np.isnan(f):
                f = _possible(g - b, p.lowest_offset, most_d)
            elif np.isnan(b):
                b = _possible(g - f, p.lowest_offset, most_g) if cosine > 0 else 0.0
            total[d, m] = g if np.isnan(s) else s
            global_[d, m], diffuse[d, m], direct[d, m], up[d, m] = g, f, b, u

            kelvin = temp_air[d, m] + ZERO_CELSIUS
            qc_temp[d, m] = _grade(kelvin, (170.0, 350.0), (170.0, 350.0))
            qc_humidity[d, m] = _grade(humidity[d, m], (0.0, 105.0), (0.0, 110.0))
            qc_pressure[d, m] = _grade(pressure[d, m], (4e4, 1.1e5), (4e4, 1.1e5))
            fl = _grade(lwd[d, m], (60.0, 500.0), (40.0, 700.0))
            fw = _grade(lwu[d, m], (60.0, 700.0), (40.0, 900.0))
            sky = lwd[d, m] if fl < _IMPOSSIBLE else np.nan
            ground = lwu[d, m] if fw < _IMPOSSIBLE else np.nan
            if 170 <= kelvin <= 350:
                black = _emitted(kelvin)
                fl = _compared(fl, 0.4 * black < sky < black + 25)
                fw = _compared(fw, _emitted(kelvin - 15) < ground < _emitted(kelvin + 25))
            if not np.isnan(sky + ground):
                agrees = ground - 300 < sky < ground + 25
                fl, fw = _compared(fl, agrees), _compared(fw, agrees)
            qc_lwd[d, m], qc_lwu[d, m] = fl, fw
            longwave_down[d, m], longwave_up[d, m] = sky, ground


def check_tracker(fitted: xr.Dataset, settings: Settings = DEFAULTS) -> xr.Dataset:
    """Discard diffuse and direct where the sun tracker seems to have failed.

    It has when global and sum are different shares of their clear-sky values, or when a sky as
    bright as a clear one is all diffuse. The total then comes from the global sensor.
    """
    total, global_, diffuse, direct = _BEST_ESTIMATES[:4]
    changed = [total, diffuse, direct, "qc_dhi", "qc_dni"]
    fits = ["total_a", "total_b", "global_a", "global_b"]
    inputs = [*changed, global_, "qc_ghi", "cosine_zenith", *fits]
    return each_day(_tracker, fitted, inputs, changed, limits=settings.quality)


def _tracker(*arrays: Fluxes, limits: QualitySettings) -> tuple[Fluxes, ...]:
    total, diffuse, direct, qc_dhi, qc_dni, global_, qc_ghi, mu, a, b, global_a, global_b = arrays
    brightness = global_ / (global_a[:, None] * power(mu, global_b))
    mismatch = np.abs(brightness - total / (a[:, None] * power(mu, b)))
    # Without all three sensors, a mismatch would only compare the two fits with each other.
    mismatch[np.isnan(qc_ghi + qc_dhi + qc_dni + diffuse)] = 0
    off = (
        ((mismatch > limits.tracker_mismatch) & (mu > limits.tracker_mu))
        | ((mismatch > limits.tracker_low_mismatch) & (mu > limits.tracker_low_mu))
        | (
            (brightness > limits.tracker_off_ratio)
            & (diffuse > limits.tracker_off_ratio * global_)
            & (mu > limits.tracker_off_mu)
            # Thin cloud over snow is as bright and as diffuse, but lets a measured beam through.
            & (np.isnan(qc_dni) | ~(direct > limits.tracker_off_beam * mu))
        )
    )
    flag = np.float32(_TRACKER)
    return (
        first_known(missing_unless(~off, total), global_),
        missing_unless(~off, diffuse),
        missing_unless(~off, direct),
        np.where(off & ~np.isnan(qc_dhi), flag, qc_dhi),
        np.where(off & ~np.isnan(qc_dni), flag, qc_dni),
    )
