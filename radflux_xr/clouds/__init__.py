"""Cloud properties from the measured and the clear-sky fluxes."""

from radflux_xr.clouds.classification import cloud_type
from radflux_xr.clouds.cover_longwave import longwave_cover
from radflux_xr.clouds.cover_shortwave import shortwave_cover
from radflux_xr.clouds.depth import optical_depth
from radflux_xr.clouds.temperature import radiating_temperature

__all__ = [
    "cloud_type",
    "longwave_cover",
    "optical_depth",
    "radiating_temperature",
    "shortwave_cover",
]
