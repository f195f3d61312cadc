"""Cloud properties from the measured and the clear-sky fluxes."""

from radflux_xr.clouds.classification import cloud_type
from radflux_xr.clouds.cover import longwave_cover, shortwave_cover
from radflux_xr.clouds.properties import optical_depth, radiating_temperature

__all__ = [
    "cloud_type",
    "longwave_cover",
    "optical_depth",
    "radiating_temperature",
    "shortwave_cover",
]
