"""From clear samples to the optical depths of each half hour, and from those back to fluxes."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Days, Floats, Gridded, Mask, Record
from radflux_xr.core.jit import lean_kernel
from radflux_xr.core.windows import is_coarse, missing_unless
from radflux_xr.execution.kernels import each_day
from radflux_xr.execution.signature import IfPresent, new_record
from radflux_xr.settings import Settings
from radflux_xr.shortwave import optics
from radflux_xr.shortwave.continuous import coarse
from radflux_xr.shortwave.fluxes import ClearSky
from radflux_xr.solar import air_mass, minute_cosines
from radflux_xr.variables import MINUTES_PER_DAY, SLOTS, Quality

SLOT_MINUTES = MINUTES_PER_DAY // SLOTS


def add_half_hours(detected: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Add `half_hours`, `clear_minutes` and `fitted_minutes`."""
    return each_day(_half_hour_means, detected, settings=settings)


class HalfHourMeans(NamedTuple):
    half_hours: Record
    clear_minutes: Floats
    fitted_minutes: Floats


def _half_hour_means(
    total: Gridded,
    global_: Gridded,
    direct: Gridded,
    qc_ghi: Gridded,
    detected: Gridded,
    strictly_clear: IfPresent[Gridded],
    coarse_envelope: IfPresent[Record],
    vapour_pressure: IfPresent[Gridded],
    mu: Gridded,
    interval: Gridded,
    distance: Gridded,
    *,
    settings: Settings,
) -> HalfHourMeans:
    days = len(mu)
    clear = (detected == 1) & (mu > settings.continuous.least_mu) & (total > 0) & (interval > 0)
    depths = _fine_depths(clear & ~is_coarse(interval), total, direct, mu, distance)
    if is_coarse(interval).any():
        samples = coarse.coarse_samples(clear, total, direct, mu, interval, distance)
        more = _coarse_depths(samples, coarse_envelope, settings)
        depths = SampleDepths(*map(np.concatenate, zip(depths, more, strict=True)))
    index, slot, minutes = depths.position, depths.slot, interval.take(depths.position)

    def summed(values: Gridded) -> Floats:
        return np.bincount(slot, values, days * SLOTS).reshape(days, SLOTS)

    def mean(values: Gridded) -> Floats:
        weight = minutes * np.isfinite(values)
        return summed(np.where(weight > 0, weight * values, 0)) / summed(weight)

    flux, dimming = total.take(index), np.log(depths.dimming + optics.DIMMING_OFFSET)
    found = new_record("half_hours", days)
    found.minutes = summed(minutes * np.isfinite(dimming))
    found.strict_share = mean(strictly_clear.take(index) == 1)
    found.slant = mean(depths.slant)
    found.dimming = mean(dimming)
    found.scattering = mean(np.log(depths.scattering))
    # Where a component is missing, the total is the global, and the two cannot be compared.
    same = global_.take(index) == flux
    found.log_global_share = mean(missing_unless(~same, np.log(global_.take(index) / flux)))
    found.from_global = mean(same & (qc_ghi.take(index) < int(Quality.FAILED_PHYSICALLY_POSSIBLE)))

    middle = slice(SLOT_MINUTES // 2, None, SLOT_MINUTES)
    found.mu, found.vapour = minute_cosines(mu, interval)[:, middle], vapour_pressure[:, middle]
    return HalfHourMeans(
        half_hours=found,
        clear_minutes=np.nansum(np.where(detected == 1, interval, 0), axis=1),
        fitted_minutes=found.minutes.sum(axis=1),
    )


class SampleDepths(NamedTuple):
    """Clear samples as flat arrays."""

    position: Days  # in the flattened (day, minute) arrays
    slot: Days  # in the flattened (day, half hour) arrays
    slant: Gridded
    dimming: Gridded
    scattering: Gridded


def _fine_depths(
    clear: Mask, total: Gridded, direct: Gridded, mu: Gridded, distance: Gridded
) -> SampleDepths:
    index = np.flatnonzero(clear)
    flux, mass = total.take(index), air_mass(mu.take(index))
    top = optics.top_irradiance(distance)[index // MINUTES_PER_DAY]
    return SampleDepths(
        position=index,
        slot=index // SLOT_MINUTES,
        slant=optics.slant(mass),
        dimming=optics.dimming_depth(flux, top, mass),
        scattering=optics.scattering_depth(direct.take(index), flux, mass),
    )


def _coarse_depths(
    samples: coarse.CoarseSamples, envelope: Record, settings: Settings
) -> SampleDepths:
    """Each sample counts for the half hour of its middle, or else for its own day's last.

    The depths are float32 like those of fine samples, whose results must not depend on whether
    their chunk holds coarse ones too.
    """
    slot = (samples.middle // SLOT_MINUTES).astype(np.int64)
    dimming = coarse.dimming_by_true_clock(samples, envelope, settings.coarse)
    return SampleDepths(
        position=samples.position,
        slot=np.minimum(slot, (samples.day + 1) * SLOTS - 1),
        slant=samples.slant.astype(np.float32),
        dimming=dimming.astype(np.float32),
        scattering=samples.scattering.astype(np.float32),
    )


# The clear sky at every minute


def add_clear_sky(estimated: xr.Dataset) -> xr.Dataset:
    """Add the clear-sky total, diffuse and direct in W m-2."""
    return each_day(_clear_sky, estimated)


def depth_of(curve: Record, slant: Floats) -> Floats:
    """exp(constant + linear x + square x² + cube x³), for a slant x."""
    return np.exp(
        curve.constant + slant * (curve.linear + slant * (curve.square + slant * curve.cube))
    )


def _clear_sky(
    dimming_curve: Record,
    scattering_curve: Record,
    mu: Gridded,
    interval: Gridded,
    distance: Gridded,
) -> ClearSky:
    mu = minute_cosines(mu, interval)
    top, mass = optics.top_irradiance(distance)[:, None], air_mass(mu)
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
