"""Each day's clear minutes reduced to a few means for each half hour."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Floats, Gridded, Record
from radflux_xr.core.windows import missing_unless
from radflux_xr.execution.kernels import each_day
from radflux_xr.execution.signature import new_record
from radflux_xr.settings import ContinuousSettings, Settings
from radflux_xr.shortwave import optics
from radflux_xr.variables import MINUTES_PER_DAY, SLOTS, Quality

SLOT_MINUTES = MINUTES_PER_DAY // SLOTS


def gather(detected: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Add `half_hours`, `clear_minutes` and `fitted_minutes`."""
    return each_day(_gather, detected, rules=settings.continuous)


class Gathered(NamedTuple):
    half_hours: Record
    clear_minutes: Floats
    fitted_minutes: Floats


def _gather(
    total: Gridded,
    global_: Gridded,
    direct: Gridded,
    qc_ghi: Gridded,
    detected: Gridded,
    strictly_clear: Gridded,
    vapour_pressure: Gridded,
    mu: Gridded,
    interval: Gridded,
    distance: Gridded,
    *,
    rules: ContinuousSettings,
) -> Gathered:
    days = len(mu)
    index = np.flatnonzero((detected == 1) & (mu > rules.least_mu) & (total > 0) & (interval > 0))
    slot, minutes = index // SLOT_MINUTES, interval.take(index)

    def summed(values: Gridded) -> Floats:
        return np.bincount(slot, values, days * SLOTS).reshape(days, SLOTS)

    def mean(values: Gridded) -> Floats:
        weight = minutes * np.isfinite(values)
        return summed(np.where(weight > 0, weight * values, 0)) / summed(weight)

    flux, mass = total.take(index), optics.air_mass(mu.take(index))
    top = optics.top_irradiance(distance)[index // MINUTES_PER_DAY]
    dimming = np.log(optics.dimming_depth(flux, top, mass) + optics.DIMMING_OFFSET)
    found = new_record("half_hours", days)
    found.minutes = summed(minutes * np.isfinite(dimming))
    found.strict_share = mean(strictly_clear.take(index) == 1)
    found.slant = mean(optics.slant(mass))
    found.dimming = mean(dimming)
    found.scattering = mean(np.log(optics.scattering_depth(direct.take(index), flux, mass)))
    # Where a component is missing, the total is the global, and the two cannot be compared.
    same = global_.take(index) == flux
    found.log_global_share = mean(missing_unless(~same, np.log(global_.take(index) / flux)))
    found.from_global = mean(same & (qc_ghi.take(index) < int(Quality.FAILED_PHYSICALLY_POSSIBLE)))

    middle = slice(SLOT_MINUTES // 2, None, SLOT_MINUTES)
    found.mu, found.vapour = mu[:, middle], vapour_pressure[:, middle]
    return Gathered(
        half_hours=found,
        clear_minutes=np.nansum(np.where(detected == 1, interval, 0), axis=1),
        fitted_minutes=found.minutes.sum(axis=1),
    )
