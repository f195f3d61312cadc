"""The effective radiating temperature of a cloud field (TR-228, section 4.4.2). Experimental."""

from typing import Annotated

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Gridded
from radflux_xr.core.windows import missing_unless
from radflux_xr.execution.kernels import each_day
from radflux_xr.longwave.brutsaert import temperature_of
from radflux_xr.settings import DEFAULTS, CloudSettings, Settings


def radiating_temperature(covered: xr.Dataset, settings: Settings | None = None) -> xr.Dataset:
    """Add `cloud_radiating_temperature` in K, where the longwave cover is at least a half.

    σT⁴ = (L - L_clear) / ((1 - ε_clear) cover), and T is at most that of the air and of the sky.

    Parameters
    ----------
    covered
        The Dataset from the stage before, in the order that the manual lists.
    settings
        By default ``Settings()``.

    Examples
    --------
    >>> ds = rx.clouds.radiating_temperature(ds)
    """
    settings = settings or DEFAULTS
    return each_day(_temperature, covered, rules=settings.clouds)


def _temperature(
    cloud_effect_longwave: Gridded,
    emissivity: Gridded,
    cloudfraction_longwave: Gridded,
    brightness_temperature: Gridded,
    kelvin: Gridded,
    *,
    rules: CloudSettings,
) -> Annotated[Gridded, "cloud_radiating_temperature"]:
    emitted = cloud_effect_longwave / ((1 - emissivity) * cloudfraction_longwave)
    cloud = np.where(cloud_effect_longwave > 0, temperature_of(emitted), brightness_temperature)
    warmest = np.minimum(kelvin, brightness_temperature)
    cloud = np.minimum(np.maximum(cloud, rules.coldest_cloud), warmest)
    return missing_unless(cloudfraction_longwave >= rules.temperature_cover, cloud)
