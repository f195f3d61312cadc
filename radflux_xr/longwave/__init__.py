"""The clear-sky longwave of the Radiative Flux Analysis (TR-228, section 4.3)."""

from radflux_xr.longwave.coefficients import fit
from radflux_xr.longwave.fluxes import clear_sky

__all__ = ["clear_sky", "fit"]
