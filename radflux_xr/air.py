"""Temperature and humidity at every minute, for calculation. The measurements stay as they are."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Gridded
from radflux_xr.core.windows import bridge, daily_mean, missing_unless
from radflux_xr.execution.kernels import each_day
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
    return each_day(_air, checked, halo=True, rules=settings.longwave)


def saturation_pressure(kelvin: Gridded) -> Gridded:
    """Over water at every temperature, in hPa."""
    return _E0 * np.exp(_A - _B / kelvin)


def dew_point(vapour: Gridded) -> Gridded:
    """In K, from hPa."""
    return _B / (_A - np.log(vapour / _E0))


def standard_pressure(elevation: float) -> float:
    """In Pa, at a height in m. An unknown height counts as sea level."""
    return 101325 * (1 - 2.25577e-5 * float(np.nan_to_num(elevation))) ** 5.25588


def ice_saturation(kelvin: Gridded) -> Gridded:
    """The relative humidity, in % over water, of air that is saturated over ice."""
    return 100 * np.exp(_FUSION * (1 / ZERO_CELSIUS - 1 / kelvin))


class Air(NamedTuple):
    kelvin: Gridded
    humidity: Gridded
    vapour_pressure: Gridded
    daytime_vapour: Gridded


def _air(
    temp_air: Gridded,
    qc_temp_air: Gridded,
    relative_humidity: Gridded,
    mu: Gridded,
    *,
    rules: LongwaveSettings,
) -> Air:
    possible = qc_temp_air < int(Quality.FAILED_PHYSICALLY_POSSIBLE)
    kelvin = bridge(missing_unless(possible, temp_air + ZERO_CELSIUS), rules.bridge_minutes)
    plausible = (relative_humidity >= rules.humidity_min) & (
        relative_humidity <= rules.humidity_max
    )
    humidity = missing_unless(plausible, np.minimum(relative_humidity, 100))
    humidity = bridge(humidity, rules.bridge_minutes)
    # Hygrometers fail in polar cold, where the air is close to saturation over ice. The clear sky
    # goes by the seventh root of the vapour pressure, times a fitted coefficient.
    frozen = np.isnan(humidity) & (kelvin < rules.saturated_below + ZERO_CELSIUS)
    humidity[frozen] = ice_saturation(kelvin[frozen])
    vapour = humidity / 100 * saturation_pressure(kelvin)
    vapour[vapour > rules.vapour_limit] = np.nan
    return Air(
        kelvin=kelvin,
        humidity=humidity,
        vapour_pressure=vapour,
        daytime_vapour=daily_mean(vapour, np.maximum(mu, 0)),
    )
