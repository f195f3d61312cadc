"""Temperature and humidity at every minute, for calculation. The measurements stay as they are."""

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Fluxes
from radflux_xr.core.blocks import each_day
from radflux_xr.core.windows import bridge, daily_mean, missing_unless
from radflux_xr.quality import ZERO_CELSIUS
from radflux_xr.settings import DEFAULTS, LongwaveSettings, Settings
from radflux_xr.variables import Quality

# Clausius-Clapeyron over water, in hPa and K, as in the operational programs.
_E0, _A, _B = 6.1173, 19.83923, 5419.289
_FUSION = 722.0  # the latent heat of fusion over the gas constant of vapour, in K


def add_air(checked: xr.Dataset, settings: Settings = DEFAULTS) -> xr.Dataset:
    """Add `air_kelvin`, `air_humidity` (%), `vapour_pressure` and `daytime_vapour` (hPa).

    Gaps between readings are bridged linearly up to `bridge_minutes`.
    """
    outputs = ["air_kelvin", "air_humidity", "vapour_pressure", "daytime_vapour"]
    inputs = ["temp_air", "qc_temp_air", "relative_humidity", "cosine_zenith"]
    return each_day(_air, checked, inputs, outputs, halo=True, rules=settings.longwave)


def saturation_pressure(kelvin: Fluxes) -> Fluxes:
    """Over water at every temperature, in hPa."""
    return _E0 * np.exp(_A - _B / kelvin)


def dew_point(vapour: Fluxes) -> Fluxes:
    """In K, from hPa."""
    return _B / (_A - np.log(vapour / _E0))


def _air(
    celsius: Fluxes, flag: Fluxes, humidity: Fluxes, mu: Fluxes, *, rules: LongwaveSettings
) -> tuple[Fluxes, ...]:
    kelvin = missing_unless(flag < int(Quality.FAILED_PHYSICALLY_POSSIBLE), celsius + ZERO_CELSIUS)
    kelvin = bridge(kelvin, rules.bridge_minutes)
    plausible = (humidity >= rules.humidity_min) & (humidity <= rules.humidity_max)
    humidity = bridge(missing_unless(plausible, np.minimum(humidity, 100)), rules.bridge_minutes)
    # Hygrometers fail in polar cold, where the air is close to saturation over ice. The clear sky
    # goes by the seventh root of the vapour pressure, times a fitted coefficient.
    frozen = np.isnan(humidity) & (kelvin < rules.saturated_below + ZERO_CELSIUS)
    humidity[frozen] = 100 * np.exp(_FUSION * (1 / ZERO_CELSIUS - 1 / kelvin[frozen]))
    vapour = humidity / 100 * saturation_pressure(kelvin)
    vapour[vapour > rules.vapour_limit] = np.nan
    return kelvin, humidity, vapour, daily_mean(vapour, np.maximum(mu, 0))
