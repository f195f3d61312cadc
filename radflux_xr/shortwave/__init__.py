"""The clear-sky shortwave: detect, fit, interpolate, and derive.

Where to find Long and Ackerman (2000): `four_tests` has equations 1 to 6, `fluxes` equation 7,
`detection` and `fitting` the passes of section 6, and `acceptance` its rules for a sound fit.
`continuous` is this project's own method.
"""

from radflux_xr.shortwave.aerosol_depth import aerosol
from radflux_xr.shortwave.stages import add_tests, clear_sky, detect, fit, interpolate, passes
from radflux_xr.shortwave.upwelling import clear_sky_upwelling

__all__ = [
    "add_tests",
    "aerosol",
    "clear_sky",
    "clear_sky_upwelling",
    "detect",
    "fit",
    "interpolate",
    "passes",
]
