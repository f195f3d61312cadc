"""The clear-sky shortwave of Long and Ackerman (2000): detect, fit, interpolate, and derive."""

from radflux_xr.shortwave.detection import detect, passes
from radflux_xr.shortwave.fitting import fit
from radflux_xr.shortwave.fluxes import clear_sky
from radflux_xr.shortwave.interpolation import interpolate
from radflux_xr.shortwave.upwelling import clear_sky_upwelling

__all__ = ["clear_sky", "clear_sky_upwelling", "detect", "fit", "interpolate", "passes"]
