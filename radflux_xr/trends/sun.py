"""Daily mean irradiance at the top of the atmosphere (Correa et al. 2022, section 2)."""

from functools import lru_cache

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.core.grid import day_numbers
from radflux_xr.errors import RadfluxError
from radflux_xr.solar import ephemeris
from radflux_xr.trends.settings import DEFAULTS, TrendSettings
from radflux_xr.trends.variables import apply
from radflux_xr.variables import MINUTES_PER_DAY

Floats = NDArray[np.float64]

_PARTS = 4  # of a day, each with its own declination: at a pole the sun rises within one day
_BLOCK = 1024  # days of ephemeris that are computed and kept together


def toa_irradiance(daily: xr.Dataset, settings: TrendSettings = DEFAULTS) -> xr.DataArray:
    """Mean irradiance in W m-2 on a horizontal surface above the air, for each local solar day.

    Uses the coordinates `day`, `latitude` and `longitude`. It is lazy if the Dataset is.
    """
    if absent := [name for name in ("day", "latitude", "longitude") if name not in daily.variables]:
        raise RadfluxError(f"the daily data have no {' and no '.join(absent)}")
    latitude, longitude = (xr.DataArray(daily[name].variable) for name in ("latitude", "longitude"))
    lazy = next((array for array in daily.data_vars.values() if array.chunks), None)
    if lazy is not None:
        latitude = latitude.chunk({dim: lazy.chunksizes.get(dim, 1) for dim in latitude.dims})
    toa = apply(
        daily_toa,
        [(latitude, ()), (longitude, ())],
        {"toa_irradiance": ["day"]},
        {"day": daily["day"].values},
        days=day_numbers(daily["day"]),
        solar_constant=settings.solar_constant,
    )["toa_irradiance"]
    return toa.assign_coords({k: v for k, v in daily.coords.items() if {*v.dims} <= {*toa.dims}})


def daily_toa(
    latitude: float, longitude: float, days: NDArray[np.int64], solar_constant: float
) -> Floats:
    """The exact integral of the zenith's cosine over each part of days counted from 1970."""
    blocks = range((days.min() - 1) // _BLOCK, (days.max() + 2) // _BLOCK + 1)
    nodes, sines, distances = np.hstack([_ephemeris(block) for block in blocks])
    edges = np.linspace(-np.pi, np.pi, _PARTS + 1)[:, None]
    moments = days + (np.arange(_PARTS)[:, None] + 0.5) / _PARTS - longitude / 360
    sine = np.interp(moments, nodes, sines)
    steady = np.sin(np.radians(latitude)) * sine
    swing = np.cos(np.radians(latitude)) * np.sqrt(1 - sine**2)
    sunset = np.arccos(np.clip(-steady / swing, -1, 1))
    begin, end = np.clip(edges[:-1], -sunset, sunset), np.clip(edges[1:], -sunset, sunset)
    integral = steady * (end - begin) + swing * (np.sin(end) - np.sin(begin))
    distance = np.interp(days + 0.5 - longitude / 360, nodes, distances)
    return solar_constant / distance**2 * np.maximum(integral.sum(0), 0) / (2 * np.pi)


@lru_cache(maxsize=128)
def _ephemeris(block: int) -> Floats:
    """Day number, sine of the declination and distance in au, at each midnight UTC of a block."""
    days = np.arange(block * _BLOCK, (block + 1) * _BLOCK, dtype=np.int64)
    declination, _, distance = ephemeris(days * MINUTES_PER_DAY)
    return np.array([days, np.sin(declination), distance])
