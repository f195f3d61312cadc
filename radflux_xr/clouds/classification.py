"""Cloud type from the level and the flicker of the global irradiance (Duchon and O'Malley 1999)."""

from typing import Any

import numpy as np
import xarray as xr

from radflux_xr.air import add_air, dew_point
from radflux_xr.clouds import meyers_dale
from radflux_xr.core.arrays import Fluxes
from radflux_xr.core.blocks import each_day
from radflux_xr.core.windows import daily_mean, first_known, missing_unless, running, running_at
from radflux_xr.quality import ZERO_CELSIUS
from radflux_xr.settings import DEFAULTS, CloudTypeSettings, Settings
from radflux_xr.variables import CloudType, Quality


def cloud_type(checked: xr.Dataset, settings: Settings = DEFAULTS) -> xr.Dataset:
    """Add `cloud_type`, and its two parameters `cloud_type_ratio` and `cloud_type_sd`.

    The irradiance is scaled so that a clear sky is 1400 W m-2, by the fitted clear sky where
    there is one and otherwise by Meyers and Dale's model. Only a global pyranometer is needed.
    """
    ds = checked if "vapour_pressure" in checked else add_air(checked, settings)
    inputs = [
        "downwelling_shortwave",
        "clearsky_downwelling_shortwave",
        "cosine_zenith",
        "interval",
    ]
    inputs += ["vapour_pressure", "pressure", "qc_pressure", "earth_sun_distance"]
    inputs += ["day", "latitude", "elevation"]
    outputs = ["cloud_type", "cloud_type_ratio", "cloud_type_sd"]
    return each_day(_cloud_type, ds, inputs, outputs, halo=True, rules=settings.cloud_type)


def _cloud_type(*arrays: Any, rules: CloudTypeSettings) -> tuple[Fluxes, ...]:
    total, clear, mu, interval, *weather = arrays
    modelled = np.isnan(clear).any(axis=1) | (rules.scale == "model")
    if modelled.any():
        clear = clear.copy()
        clear[modelled] = _model(
            mu[modelled], *(values[modelled] for values in weather), rules=rules
        )
    ratio = missing_unless(mu >= rules.least_mu, total / clear)
    mean, sd = running(ratio, interval, rules.window, rules.window_share)
    sd *= rules.scaled_clear
    broken, overshoots = np.flatnonzero(sd > rules.cumulus_sd_min), np.zeros(sd.shape, bool)
    above = (ratio > 1).astype(np.float32)
    overshoots.put(broken, running_at(broken, above, interval, rules.window, 0.0)[0] > 1e-6)
    return classify(mean, sd, overshoots, rules), mean, sd


def _model(*arrays: Any, rules: CloudTypeSettings) -> Fluxes:
    """Without a barometer the pressure is that of the standard atmosphere at the site's height."""
    mu, vapour, pressure, flag, distance, day, latitude, elevation = arrays
    evenly = np.ones_like(mu)
    dew = daily_mean(dew_point(vapour), evenly) - ZERO_CELSIUS
    water = first_known(
        meyers_dale.precipitable_water(dew, day, latitude[0]), rules.precipitable_water
    )
    measured = missing_unless(flag < int(Quality.FAILED_PHYSICALLY_POSSIBLE), pressure)
    standard = 101325 * (1 - 2.25577e-5 * np.nan_to_num(elevation)) ** 5.25588
    kilopascals = first_known(daily_mean(measured, evenly), standard) / 1000
    daily = (rules.solar_constant / distance**2, kilopascals, water)
    columns = [values.astype(np.float32)[:, None] for values in daily]
    aerosol = rules.hazy_aerosol if rules.hazy else rules.aerosol
    return meyers_dale.clear_sky(mu, columns[0], columns[1], columns[2], aerosol)


def classify(ratio: Fluxes, sd: Fluxes, overshoots: Any, rules: CloudTypeSettings) -> Fluxes:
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
