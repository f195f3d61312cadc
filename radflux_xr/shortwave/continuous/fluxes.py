"""The continuous clear sky at every minute, from the depths of the half hours."""

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Floats, Gridded, Record
from radflux_xr.core.jit import lean_kernel
from radflux_xr.execution.kernels import each_day
from radflux_xr.shortwave import optics
from radflux_xr.shortwave.continuous.evidence import SLOT_MINUTES
from radflux_xr.shortwave.fluxes import ClearSky
from radflux_xr.variables import MINUTES_PER_DAY


def add_clear_sky(estimated: xr.Dataset) -> xr.Dataset:
    """Add the clear-sky total, diffuse and direct in W m-2."""
    return each_day(_clear_sky, estimated)


def depth_of(curve: Record, slant: Floats) -> Floats:
    """exp(constant + linear x + square x² + cube x³), for a slant x."""
    return np.exp(
        curve.constant + slant * (curve.linear + slant * (curve.square + slant * curve.cube))
    )


def _clear_sky(
    dimming_curve: Record, scattering_curve: Record, mu: Gridded, distance: Gridded
) -> ClearSky:
    top, mass = optics.top_irradiance(distance)[:, None], optics.air_mass(mu)
    slant = optics.slant(mass)
    dimming = _every_minute(dimming_curve, slant) - np.float32(optics.DIMMING_OFFSET)
    total = optics.total_from(dimming, top, mass) * optics.twilight(mu)
    direct = total * optics.direct_share(_every_minute(scattering_curve, slant), mass)
    # Near the horizon, top / m is more than a beam on the horizontal can be.
    direct *= np.minimum(np.maximum(mu, 0) * mass, 1)
    polar_night = np.isnan(total).all(axis=1) & (mu.max(axis=1) <= 0)
    total[polar_night] = direct[polar_night] = 0
    return ClearSky(clear_total=total, clear_diffuse=total - direct, clear_direct=direct)


def _every_minute(curve: Record, slant: Gridded) -> Gridded:
    logarithm = np.empty_like(slant)
    _between_half_hours(np.asarray(curve), slant, logarithm)
    return np.exp(logarithm, out=logarithm)


@lean_kernel
def _between_half_hours(curves: Record, slant: Gridded, logarithm: Gridded) -> None:
    """As `depth_of` before its exponential, with coefficients that run straight between middles."""
    for d in range(slant.shape[0]):
        curve = curves[d]
        for m in range(MINUTES_PER_DAY):
            place = (m + 0.5) / SLOT_MINUTES + 0.5
            k, x = int(place), slant[d, m]
            share = place - k
            constant = curve.constant[k] + share * (curve.constant[k + 1] - curve.constant[k])
            linear = curve.linear[k] + share * (curve.linear[k + 1] - curve.linear[k])
            logarithm[d, m] = constant + x * (linear + x * (curve.square[k] + x * curve.cube[k]))
