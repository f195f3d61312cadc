"""Cloud type from the mean and the variability of the global (Duchon and O'Malley 1999)."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.air import add_air, dew_point, standard_pressure
from radflux_xr.core.arrays import Days, Floats, Gridded, Mask
from radflux_xr.core.grid import blank
from radflux_xr.core.windows import (
    daily_mean,
    fine_only,
    first_known,
    has_only_coarse_samples,
    missing_unless,
    running,
    running_at,
)
from radflux_xr.execution.kernels import each_day
from radflux_xr.execution.signature import IfPresent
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


class Classification(NamedTuple):
    cloud_type: Gridded
    cloud_type_ratio: Gridded
    cloud_type_sd: Gridded


def _cloud_type(
    total: Gridded,
    clear_total: IfPresent[Gridded],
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
) -> Classification:
    if has_only_coarse_samples(interval):
        return Classification(*[blank(mu.shape)] * len(Classification._fields))
    modelled = np.isnan(clear_total).any(axis=1) | (rules.scale == "model")
    if modelled.any():
        clear_total = clear_total.copy()
        water = _daily_water(vapour_pressure[modelled], day[modelled], latitude, rules)
        kilopascals = _kilopascals(pressure[modelled], qc_pressure[modelled], elevation)
        clear_total[modelled] = meyers_dale_clear_sky(
            mu[modelled],
            top=(rules.solar_constant / distance[modelled] ** 2)[:, None],
            pressure=kilopascals.astype(np.float32)[:, None],
            water=water.astype(np.float32)[:, None],
            aerosol=rules.hazy_aerosol if rules.hazy else rules.aerosol,
        )
    ratio = missing_unless(mu >= rules.least_mu, fine_only(total, interval) / clear_total)
    mean, sd = running(ratio, interval, rules.window, rules.window_share)
    sd *= rules.scaled_clear
    broken, overshoots = np.flatnonzero(sd > rules.cumulus_sd_min), np.zeros(sd.shape, bool)
    above = (ratio > 1).astype(np.float32)
    overshoots.put(broken, running_at(broken, above, interval, rules.window, 0.0).mean > 1e-6)
    return Classification(
        cloud_type=classify(mean, sd, overshoots, rules), cloud_type_ratio=mean, cloud_type_sd=sd
    )


def _daily_water(vapour: Gridded, day: Days, latitude: float, rules: CloudTypeSettings) -> Floats:
    """Each day's, in cm."""
    dew = daily_mean(dew_point(vapour), np.ones_like(vapour)) - ZERO_CELSIUS
    return first_known(precipitable_water(dew, day, latitude), rules.precipitable_water)


def _kilopascals(pressure: Gridded, flag: Gridded, elevation: float) -> Floats:
    """Each day's mean pressure, or without a barometer that of the standard atmosphere."""
    measured = missing_unless(flag < int(Quality.FAILED_PHYSICALLY_POSSIBLE), pressure)
    mean = daily_mean(measured, np.ones_like(measured))
    return first_known(mean.astype(float), standard_pressure(elevation)) / 1000


def classify(ratio: Gridded, sd: Gridded, overshoots: Mask, rules: CloudTypeSettings) -> Gridded:
    """The boxes of the paper's figure 5. `overshoots` says that a sample exceeds the clear sky."""
    stratiform = (ratio <= rules.stratus_max) & (sd <= rules.stratus_sd)
    broken = (ratio > rules.cumulus_min) & (ratio <= rules.cumulus_max)
    broken &= (sd > rules.cumulus_sd_min) & (sd <= rules.cumulus_sd_max)
    cirriform = (ratio >= rules.cirrus_min) & (ratio <= rules.cirrus_max) & (sd <= rules.cirrus_sd)
    clear = (ratio >= rules.clear_min) & (ratio <= rules.clear_max) & (sd < rules.clear_sd)
    types = missing_unless(~np.isnan(ratio), np.float32(CloudType.OTHER))
    for kind, applies in (  # where several apply, the later overwrites the earlier
        (CloudType.STRATUS, stratiform),
        (CloudType.PRECIPITATION_OR_FOG, stratiform & (ratio < rules.stratus_min)),
        (CloudType.CIRRUS_AND_CUMULUS, broken),
        (CloudType.CUMULUS, broken & overshoots),
        (CloudType.CIRRUS, cirriform),
        (CloudType.CLEAR, clear),
    ):
        np.copyto(types, np.float32(kind), where=applies)
    return types


# Meyers and Dale's clear sky, as Duchon and O'Malley give it in equations 1 to 6

# Smith's (1966) λ by ten degrees of latitude, for winter, spring, summer and autumn.
_LAMBDA = np.array(
    [
        [3.37, 2.85, 2.80, 2.64],
        [2.99, 3.02, 2.70, 2.93],
        [3.60, 3.00, 2.98, 2.93],
        [3.04, 3.11, 2.92, 2.94],
        [2.70, 2.95, 2.77, 2.71],
        [2.52, 3.07, 2.67, 2.93],
        [1.76, 2.69, 2.61, 2.61],
        [1.60, 1.67, 2.24, 2.63],
        [1.11, 1.44, 1.94, 2.02],
    ]
)


def precipitable_water(dew_point: NDArray[Any], day: Days, latitude: float) -> NDArray[Any]:
    """In cm, from the day's mean dew point in °C (equation 5). Southern seasons are reversed."""
    month = day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    season = ((month + 1) // 3 + 2 * (latitude < 0)) % 4
    smith = _LAMBDA[min(int(abs(latitude) // 10), 8), season]
    return np.exp(0.1133 - np.log(smith + 1) + 0.0393 * (dew_point * 1.8 + 32))


def meyers_dale_clear_sky(
    mu: Gridded, top: Any, pressure: Any, water: Any, aerosol: float
) -> Gridded:
    """Global irradiance in W m-2, from `top` in W m-2, `pressure` in kPa and `water` in cm."""
    mass = 35 / np.sqrt(1224 * mu**2 + 1)  # equation 3
    gases = 1.021 - 0.084 * np.sqrt(mass * (949e-5 * pressure + 0.051))  # equation 2
    vapour = 1 - 0.077 * (water * mass) ** 0.3  # equation 4
    return top * np.maximum(mu, 0) * gases * vapour * aerosol**mass  # equations 1 and 6
