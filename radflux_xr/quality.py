"""BSRN's quality tests (Long and Dutton's limits), best estimates, and the tracker check.

Fluxes are in W m-2. In the limits, `top` is the irradiance at the top of the atmosphere, `beam` is
top μ^0.2, and `flat` is top μ^1.2.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Floats, Gridded, Mask, Record
from radflux_xr.core.grid import blank
from radflux_xr.core.jit import lean_kernel
from radflux_xr.core.windows import first_known, missing_unless
from radflux_xr.execution.kernels import each_day
from radflux_xr.settings import DEFAULTS, QualitySettings, Settings
from radflux_xr.solar import add_sun, beam_cosine, power
from radflux_xr.variables import MEASURED, MINUTES_PER_DAY, VARIABLES, Limits, Quality

SIGMA = 5.67e-8
"""The Stefan-Boltzmann constant in W m-2 K-4, to the digits that the method's constants assume."""
ZERO_CELSIUS = 273.15

_COS_75, _COS_93 = np.cos(np.radians([75, 93]))
_PASSED = float(Quality.PASSED)
_UNTESTABLE = float(Quality.UNTESTABLE)
_DISAGREES = float(Quality.FAILED_COMPARISON)
_RARE = float(Quality.FAILED_EXTREMELY_RARE)
_IMPOSSIBLE = float(Quality.FAILED_PHYSICALLY_POSSIBLE)


def check(stations: xr.Dataset, settings: Settings | None = None) -> xr.Dataset:
    """Add the sun, a `qc_` flag for each input, and the best estimates in W m-2.

    Only what is physically impossible is left out of the best estimates, and a night offset
    down to `lowest_offset` is kept although BSRN's limit of -4 W m-2 flags it.

    Parameters
    ----------
    stations
        Measurements as `open_stations` gives them.
    settings
        By default ``Settings()``.

    Examples
    --------
    >>> ds = rx.quality.check(ds)
    """
    settings = settings or DEFAULTS
    ds = add_sun(stations)
    for name in MEASURED:
        if f"qc_{name}" not in Checked._fields:
            ds = _with_range_flag(ds, name)
    return each_day(_check, ds, rules=settings.quality)


def check_tracker(fitted: xr.Dataset, settings: Settings | None = None) -> xr.Dataset:
    """Discard diffuse and direct where the sun tracker seems to have failed.

    It has when global and sum are different shares of their clear-sky values, or when a sky as
    bright as a clear one is all diffuse. The total then comes from the global sensor.

    Parameters
    ----------
    fitted
        The Dataset from the stage before, in the order that the manual lists.
    settings
        By default ``Settings()``.

    Examples
    --------
    >>> ds = rx.quality.check_tracker(ds)
    """
    settings = settings or DEFAULTS
    return each_day(_tracker, fitted, rules=settings.quality)


# The limits of each input


@lean_kernel
def global_limits(flat: float) -> Limits:
    return Limits(-4.0, -2.0, rare_max=1.2 * flat + 50, possible_max=1.5 * flat + 100)


@lean_kernel
def diffuse_limits(flat: float) -> Limits:
    return Limits(-4.0, -2.0, rare_max=0.75 * flat + 30, possible_max=0.95 * flat + 50)


@lean_kernel
def direct_normal_limits(beam: float, top: float) -> Limits:
    return Limits(-4.0, -2.0, rare_max=0.95 * beam + 10, possible_max=top)


@lean_kernel
def reflected_limits(flat: float) -> Limits:
    return Limits(-4.0, -2.0, rare_max=flat + 50, possible_max=1.2 * flat + 50)


@lean_kernel
def grade(value: float, limits: Limits) -> float:
    """The flag of a value before any comparison test."""
    if limits.rare_min <= value <= limits.rare_max:
        return _UNTESTABLE
    if limits.possible_min <= value <= limits.possible_max:
        return _RARE
    return np.nan if np.isnan(value) else _IMPOSSIBLE


# The comparison tests


@lean_kernel
def global_matches_sum(global_: float, summed: float, mu: float) -> bool:
    """Closure: within 8 %, or 15 % beyond a zenith angle of 75°."""
    return abs(global_ - summed) <= (0.15 if mu <= _COS_75 else 0.08) * summed


@lean_kernel
def diffuse_is_within_global(diffuse: float, global_: float, mu: float) -> bool:
    """The diffuse ratio is under 1.05, or 1.10 beyond a zenith angle of 75°."""
    return diffuse < (1.10 if mu <= _COS_75 else 1.05) * global_


@lean_kernel
def sky_matches_air(lwd: float, kelvin: float) -> bool:
    return 0.4 * _black_body_flux(kelvin) < lwd < _black_body_flux(kelvin) + 25


@lean_kernel
def ground_matches_air(lwu: float, kelvin: float) -> bool:
    return _black_body_flux(kelvin - 15) < lwu < _black_body_flux(kelvin + 25)


@lean_kernel
def sky_matches_ground(lwd: float, lwu: float) -> bool:
    return lwu - 300 < lwd < lwu + 25


@lean_kernel
def _black_body_flux(kelvin: float) -> float:
    return SIGMA * (kelvin * kelvin) * (kelvin * kelvin)


@lean_kernel
def _compared(flag: float, agrees: bool) -> float:
    """The flag after one more comparison test."""
    if flag <= _UNTESTABLE:
        return _PASSED if agrees else _DISAGREES
    return flag


# Inputs that have only their limits to pass


def _with_range_flag(ds: xr.Dataset, name: str) -> xr.Dataset:
    """Add the `qc_` flag of an input by the `limits` of its row, or else by its plausible range."""
    low, high = MEASURED[name].plausible
    limits = Limits(*map(float, MEASURED[name].limits or (low, low, high, high)))
    if name in ds:
        graded = each_day(_range_flag, ds.assign(reading=ds.variables[name]), limits=limits)
    else:
        graded = each_day(_no_flag, ds)
    flag = graded.variables["qc_reading"].copy(deep=False)
    flag.attrs = VARIABLES[f"qc_{name}"].attrs
    return ds.assign({f"qc_{name}": flag})


def _range_flag(reading: Gridded, *, limits: Limits) -> Annotated[Gridded, "qc_reading"]:
    if np.isnan(reading).all():
        return blank(reading.shape)
    flags = np.empty_like(reading)
    _grade_each(reading.ravel(), limits, flags.ravel())
    return flags


def _no_flag(distance: Gridded) -> Annotated[Gridded, "qc_reading"]:
    return blank((distance.size, MINUTES_PER_DAY))


@lean_kernel
def _grade_each(values: Gridded, limits: Limits, flags: Gridded) -> None:
    for t in range(values.size):
        flags[t] = grade(values[t], limits)


# The radiometers, which are also compared with each other


class Checked(NamedTuple):
    qc_ghi: Gridded
    qc_dhi: Gridded
    qc_dni: Gridded
    qc_gri: Gridded
    qc_lwd: Gridded
    qc_lwu: Gridded
    total: Gridded
    global_: Gridded
    diffuse: Gridded
    direct: Gridded
    reflected: Gridded
    longwave: Gridded
    upwelling_longwave: Gridded


def _check(
    ghi: Gridded,
    dhi: Gridded,
    dni: Gridded,
    gri: Gridded,
    lwd: Gridded,
    lwu: Gridded,
    temp_air: Gridded,
    qc_temp_air: Gridded,
    mu: Gridded,
    interval: Gridded,
    distance: Gridded,
    *,
    rules: QualitySettings,
) -> Checked:
    out = Checked(*(np.empty_like(mu) for _ in Checked._fields))
    top = rules.solar_constant / distance.astype(np.float64) ** 2
    beam_mu = mu if np.isnan(dni).all() else beam_cosine(mu, interval)
    _check_shortwave(ghi, dhi, dni, gri, mu, beam_mu, power(mu, 0.2), top, rules.record, out)
    _check_longwave(
        lwd, lwu, temp_air, qc_temp_air, MEASURED["lwd"].limits, MEASURED["lwu"].limits, out
    )
    return out


@lean_kernel
def _if_possible(value: float, lowest: float, limits: Limits) -> float:
    return value if lowest < value <= limits.possible_max else np.nan


@lean_kernel
def _check_shortwave(
    ghi: Gridded,
    dhi: Gridded,
    dni: Gridded,
    gri: Gridded,
    mu: Gridded,
    beam_mu: Gridded,
    fifth_root_of_mu: Gridded,
    top: Floats,
    rules: Record,
    out: Checked,
) -> None:
    lowest = rules.lowest_offset
    for d in range(mu.shape[0]):
        for m in range(mu.shape[1]):
            cosine = max(float(mu[d, m]), 0.0)
            beam = top[d] * fifth_root_of_mu[d, m] if cosine > 0 else 0.0
            flat = beam * cosine
            ghi_flag = grade(ghi[d, m], global_limits(flat))
            dhi_flag = grade(dhi[d, m], diffuse_limits(flat))
            dni_flag = grade(dni[d, m], direct_normal_limits(beam, top[d]))
            gri_flag = grade(gri[d, m], reflected_limits(flat))
            global_ = _if_possible(ghi[d, m], lowest, global_limits(flat))
            diffuse = _if_possible(dhi[d, m], lowest, diffuse_limits(flat))
            direct = _if_possible(dni[d, m], lowest, direct_normal_limits(beam, top[d]))
            direct *= max(float(beam_mu[d, m]), 0.0)
            reflected = _if_possible(gri[d, m], lowest, reflected_limits(flat))
            summed = diffuse + direct

            if mu[d, m] > _COS_93:
                if summed > 50 and not np.isnan(global_):
                    agrees = global_matches_sum(global_, summed, mu[d, m])
                    ghi_flag = _compared(ghi_flag, agrees)
                    dhi_flag = _compared(dhi_flag, agrees)
                    dni_flag = _compared(dni_flag, agrees)
                if global_ > 50 and not np.isnan(diffuse):
                    agrees = diffuse_is_within_global(diffuse, global_, mu[d, m])
                    ghi_flag = _compared(ghi_flag, agrees)
                    dhi_flag = _compared(dhi_flag, agrees)
                down = global_ if np.isnan(summed) else summed
                if down > 50:
                    gri_flag = _compared(gri_flag, reflected < down)
            out.qc_ghi[d, m], out.qc_dhi[d, m] = ghi_flag, dhi_flag
            out.qc_dni[d, m], out.qc_gri[d, m] = dni_flag, gri_flag

            # Any two components give the third.
            if np.isnan(global_):
                global_ = summed
            elif abs(global_ - summed) > rules.closure:
                diffuse = direct = summed = np.nan
            elif np.isnan(diffuse):
                diffuse = _if_possible(global_ - direct, lowest, diffuse_limits(flat))
            elif np.isnan(direct):
                direct = (
                    _if_possible(global_ - diffuse, lowest, global_limits(flat)) if cosine else 0.0
                )
            out.total[d, m] = global_ if np.isnan(summed) else summed
            out.global_[d, m], out.diffuse[d, m] = global_, diffuse
            out.direct[d, m], out.reflected[d, m] = direct, reflected


@lean_kernel
def _check_longwave(
    lwd: Gridded,
    lwu: Gridded,
    temp_air: Gridded,
    qc_temp_air: Gridded,
    lwd_limits: Any,
    lwu_limits: Any,
    out: Checked,
) -> None:
    for d in range(lwd.shape[0]):
        for m in range(lwd.shape[1]):
            kelvin = temp_air[d, m] + ZERO_CELSIUS
            lwd_flag, lwu_flag = grade(lwd[d, m], lwd_limits), grade(lwu[d, m], lwu_limits)
            sky = lwd[d, m] if lwd_flag < _IMPOSSIBLE else np.nan
            ground = lwu[d, m] if lwu_flag < _IMPOSSIBLE else np.nan
            if qc_temp_air[d, m] < _IMPOSSIBLE:
                lwd_flag = _compared(lwd_flag, sky_matches_air(sky, kelvin))
                lwu_flag = _compared(lwu_flag, ground_matches_air(ground, kelvin))
            if not np.isnan(sky + ground):
                agrees = sky_matches_ground(sky, ground)
                lwd_flag, lwu_flag = _compared(lwd_flag, agrees), _compared(lwu_flag, agrees)
            out.qc_lwd[d, m], out.qc_lwu[d, m] = lwd_flag, lwu_flag
            out.longwave[d, m], out.upwelling_longwave[d, m] = sky, ground


# The tracker


def sum_strays_from_global(mismatch: Gridded, mu: Gridded, rules: QualitySettings) -> Mask:
    """`mismatch` is the gap between global over clear global and sum over clear sum."""
    return ((mismatch > rules.tracker_mismatch) & (mu > rules.tracker_mu)) | (
        (mismatch > rules.tracker_low_mismatch) & (mu > rules.tracker_low_mu)
    )


def is_bright_and_diffuse(
    brightness: Gridded, global_: Gridded, diffuse: Gridded, mu: Gridded, rules: QualitySettings
) -> Mask:
    """What an unshaded diffuse sensor shows. `brightness` is global over clear global."""
    all_diffuse = diffuse > rules.tracker_off_ratio * global_
    return (brightness > rules.tracker_off_ratio) & all_diffuse & (mu > rules.tracker_off_mu)


class Tracked(NamedTuple):
    total: Gridded
    diffuse: Gridded
    direct: Gridded
    qc_dhi: Gridded
    qc_dni: Gridded


def _tracker(
    total: Gridded,
    global_: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    qc_ghi: Gridded,
    qc_dhi: Gridded,
    qc_dni: Gridded,
    mu: Gridded,
    total_a: Gridded,
    total_b: Gridded,
    global_a: Gridded,
    global_b: Gridded,
    *,
    rules: QualitySettings,
) -> Tracked:
    brightness = global_ / (global_a[:, None] * power(mu, global_b))
    mismatch = np.abs(brightness - total / (total_a[:, None] * power(mu, total_b)))
    # Without all three sensors, a mismatch would only compare the two fits with each other.
    mismatch[np.isnan(qc_ghi + qc_dhi + qc_dni + diffuse)] = 0
    # Thin cloud over snow is as bright and as diffuse, but lets a measured beam through.
    has_beam = ~np.isnan(qc_dni) & (direct > rules.tracker_off_beam * mu)
    off = sum_strays_from_global(mismatch, mu, rules)
    off |= is_bright_and_diffuse(brightness, global_, diffuse, mu, rules) & ~has_beam
    flag = np.float32(Quality.FAILED_TRACKER)
    return Tracked(
        total=first_known(missing_unless(~off, total), global_),
        diffuse=missing_unless(~off, diffuse),
        direct=missing_unless(~off, direct),
        qc_dhi=np.where(off & ~np.isnan(qc_dhi), flag, qc_dhi),
        qc_dni=np.where(off & ~np.isnan(qc_dni), flag, qc_dni),
    )
