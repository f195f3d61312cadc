"""The effective radiating temperature of a cloud field (TR-228, section 4.4.2). Experimental."""

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Fluxes
from radflux_xr.core.blocks import each_day
from radflux_xr.core.windows import missing_unless
from radflux_xr.longwave.brutsaert import temperature_of
from radflux_xr.settings import DEFAULTS, CloudSettings, Settings


def radiating_temperature(covered: xr.Dataset, settings: Settings = DEFAULTS) -> xr.Dataset:
    """Add `cloud_radiating_temperature` in K, where the longwave cover is at least a half.

    σT⁴ = (L - L_clear) / ((1 - ε_clear) cover), and T is at most that of the air and of the sky.
    """
    inputs = ["cloud_effect_longwave", "clearsky_emissivity_longwave", "cloudfraction_longwave"]
    inputs += ["brightness_temperature", "air_kelvin"]
    outputs = ["cloud_radiating_temperature"]
    return each_day(_temperature, covered, inputs, outputs, rules=settings.clouds)


def _temperature(*arrays: Fluxes, rules: CloudSettings) -> Fluxes:
    effect, emissivity, cover, brightness, kelvin = arrays
    cloud = np.where(effect > 0, temperature_of(effect / ((1 - emissivity) * cover)), brightness)
    cloud = np.minimum(np.maximum(cloud, rules.coldest_cloud), np.minimum(kelvin, brightness))
    return missing_unless(cover >= rules.temperature_cover, cloud)
