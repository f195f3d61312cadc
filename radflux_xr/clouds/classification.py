"""Cloud type from the level and the flicker of the global irradiance (Duchon and O'Malley 1999)."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.air import add_air, dew_point, standard_pressure
from radflux_xr.clouds import meyers_dale
from radflux_xr.core.arrays import Days, Floats, Gridded, Mask
from radflux_xr.core.windows import daily_mean, first_known, missing_unless, running, running_at
from radflux_xr.execution.kernels import each_day
from radflux_xr.quality import ZERO_CELSIUS
from radflux_xr.settings import DEFAULTS, CloudTypeSettings, Settings
from radflux_xr.variables import CloudType, Quality


def cloud_type(checked: xr.Dataset, settings: Settings | None = None) -> xr.Dataset:
    """Add `cloud_type`, and its two parameters `cloud_type_ratio` and `cloud_type_sd`.

    The irradiance is scaled so that a clear sky is 1400 W m-2, by the fitted clear sky where
    there is one and otherwise by Meyers and Dale's model. Only a global pyranometer is needed.

    Parameters
    ----------
    checked
        The Dataset from the stage before, in the order that the manual lists.
    settings
        By default ``Settings()``.

    Examples
    --------
    >>> ds = rx.clouds.cloud_type(ds)
    """
    settings = settings or DEFAULTS
    ds = checked if "vapour_pressure" in checked else add_air(checked, settings)
    return each_day(_cloud_type, ds, halo=True, rules=settings.cloud_type)


class Typed(NamedTuple):
    cloud_type: Gridded
    cloud_type_ratio: Gridded
    cloud_type_sd: Gridded


def _cloud_type(
    total: Gridded,
    clear_total: Gridded,
    mu: Gridded,
    interval: Gridded,
    vapour_pressure: Gridded,
    pressure: Gridded,
    qc_pressure: Gridded,
    distance: Gridded,
    day: Days,
    latitude: float,
    elevation: float,
    *,
    rules: CloudTypeSettings,
) -> Typed:
    modelled = np.isnan(clear_total).any(axis=1) | (rules.scale == "model")
    if modelled.any():
        clear_total = clear_total.copy()
        water = _precipitable_water(vapour_pressure[modelled], day[modelled], latitude, rules)
        kilopascals = _kilopascals(pressure[modelled], qc_pressure[modelled], elevation)
        clear_total[modelled] = meyers_dale.clear_sky(
            mu[modelled],
            top=(rules.solar_constant / distance[modelled] ** 2)[:, None],
            pressure=kilopascals.astype(np.float32)[:, None],
            water=water.astype(np.float32)[:, None],
            aerosol=rules.hazy_aerosol if rules.hazy else rules.aerosol,
        )
    ratio = missing_unless(mu >= rules.least_mu, total / clear_total)
    mean, sd = running(ratio, interval, rules.window, rules.window_share)
    sd *= rules.scaled_clear
    broken, overshoots = np.flatnonzero(sd > rules.cumulus_sd_min), np.zeros(sd.shape, bool)
    above = (ratio > 1).astype(np.float32)
    overshoots.put(broken, running_at(broken, above, interval, rules.window, 0.0).mean > 1e-6)
    return Typed(
        cloud_type=classify(mean, sd, overshoots, rules), cloud_type_ratio=mean, cloud_type_sd=sd
    )


def _precipitable_water(
    vapour: Gridded, day: Days, latitude: float, rules: CloudTypeSettings
) -> Floats:
    """Each day's, in cm."""
    dew = daily_mean(dew_point(vapour), np.ones_like(vapour)) - ZERO_CELSIUS
    return first_known(meyers_dale.precipitable_water(dew, day, latitude), rules.precipitable_water)


def _kilopascals(pressure: Gridded, flag: Gridded, elevation: float) -> Floats:
    """Each day's mean pressure, or without a barometer that of the standard atmosphere."""
    measured = missing_unless(flag < int(Quality.FAILED_PHYSICALLY_POSSIBLE), pressure)
    mean = daily_mean(measured, np.ones_like(measured))
    return first_known(mean.astype(float), standard_pressure(elevation)) / 1000


def classify(ratio: Gridded, sd: Gridded, overshoots: Mask, rules: CloudTypeSettings) -> Gridded:
    """The boxes of the paper's figure 5. `overshoots` says that a sample exceeds the clear sky."""
    dull = (ratio <= rules.stratus_max) & (sd <= rules.stratus_sd)
    broken = (ratio > rules.cumulus_min) & (ratio <= rules.cumulus_max)
    broken &= (sd > rules.cumulus_sd_min) & (sd <= rules.cumulus_sd_max)
    veiled = (ratio >= rules.cirrus_min) & (ratio <= rules.cirrus_max) & (sd <= rules.cirrus_sd)
    clear = (ratio >= rules.clear_min) & (ratio <= rules.clear_max) & (sd < rules.clear_sd)
    types = missing_unless(~np.isnan(ratio), np.float32(CloudType.OTHER))
    for kind, applies in (  # the last that applies stands
        (CloudType.STRATUS, dull),
        (CloudType.PRECIPITATION_OR_FOG, dull & (ratio < rules.stratus_min)),
        (CloudType.CIRRUS_AND_CUMULUS, broken),
        (CloudType.CUMULUS, broken & overshoots),
        (CloudType.CIRRUS, veiled),
        (CloudType.CLEAR, clear),
    ):
        np.copyto(types, np.float32(kind), where=applies)
    return types
