"""Daily mean irradiance at the top of the atmosphere (Correa et al. 2022, section 2)."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.core.grid import day_numbers
from radflux_xr.errors import RadfluxError
from radflux_xr.solar import daily_toa
from radflux_xr.trends.kernels import Results, each_series
from radflux_xr.trends.settings import DEFAULTS, TrendSettings


def toa_irradiance(daily: xr.Dataset, settings: TrendSettings = DEFAULTS) -> xr.DataArray:
    """Mean irradiance in W m-2 on a horizontal surface above the air, for each local solar day.

    Uses the coordinates `day`, `latitude` and `longitude`. It is lazy if the Dataset is.

    Parameters
    ----------
    daily
        Daily means in W m-2 from `open_daily`, or the minute results of `analyze`.
    settings
        By default ``TrendSettings()``.

    Examples
    --------
    >>> daily.downwelling_shortwave / rx.trends.toa_irradiance(daily)
    """
    if absent := [name for name in ("day", "latitude", "longitude") if name not in daily.variables]:
        raise RadfluxError(f"the daily data have no {' and no '.join(absent)}")
    latitude, longitude = (xr.DataArray(daily[name].variable) for name in ("latitude", "longitude"))
    lazy = next((array for array in daily.data_vars.values() if array.chunks), None)
    if lazy is not None:
        latitude = latitude.chunk({dim: lazy.chunksizes.get(dim, 1) for dim in latitude.dims})
    toa = each_series(
        _toa,
        {"latitude": (latitude, ()), "longitude": (longitude, ())},
        {"toa_irradiance": ["day"]},
        {"day": daily["day"].values},
        days=day_numbers(daily["day"]),
        solar_constant=settings.solar_constant,
    )["toa_irradiance"]
    return toa.assign_coords({k: v for k, v in daily.coords.items() if {*v.dims} <= {*toa.dims}})


def _toa(
    latitude: float, longitude: float, days: NDArray[np.int64], solar_constant: float
) -> Results:
    return {"toa_irradiance": daily_toa(latitude, longitude, days, solar_constant)}
