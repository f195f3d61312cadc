"""Linke turbidity, and the two optical depths of the continuous method.

Irradiances are in W m-2. `top` is that above the air, normal to the sun, and `mass` the air mass.
"""

import numpy as np

from radflux_xr.core.arrays import Gridded
from radflux_xr.solar import SOLAR_CONSTANT

DIMMING_EXPONENT = 0.6
"""Less than 1, because vapour's bands saturate and much scattered light still arrives."""
SCATTERING_EXPONENT = 0.8
"""As for the diffuse ratio of Long and Ackerman (2000), section 6."""
DIMMING_OFFSET = 0.1
"""Added to τ before its logarithm is taken, since over snow τ can fall to zero."""

_USUAL_MASS, _MOST_MASS = 2.0, 12.0
_TWILIGHT_MU = float(np.cos(np.radians(93)))


def top_irradiance(distance: Gridded) -> Gridded:
    return SOLAR_CONSTANT / distance**2


def slant(mass: Gridded) -> Gridded:
    """x = ln(m / 2), the variable in which the site's own curves are fitted.

    It stops at an air mass of 12, beyond which there are no clear minutes to fit.
    """
    return np.log(np.minimum(mass, _MOST_MASS) / _USUAL_MASS)


def dimming_depth(total: Gridded, top: Gridded, mass: Gridded) -> Gridded:
    """τ in: total = (top / m) exp(-τ m^0.6)."""
    return -np.log(total * mass / top) / mass**DIMMING_EXPONENT


def total_from(depth: Gridded, top: Gridded, mass: Gridded) -> Gridded:
    """The inverse of `dimming_depth`."""
    return top / mass * np.exp(-depth * mass**DIMMING_EXPONENT)


def scattering_depth(direct: Gridded, total: Gridded, mass: Gridded) -> Gridded:
    """σ in: direct = total exp(-σ m^0.8)."""
    return -np.log(direct / total) / mass**SCATTERING_EXPONENT


def direct_share(depth: Gridded, mass: Gridded) -> Gridded:
    """The inverse of `scattering_depth`: direct over total."""
    return np.exp(-depth * mass**SCATTERING_EXPONENT)


def twilight(mu: Gridded) -> Gridded:
    """1 with the sun up, falling to 0 when it is 3° below the horizon."""
    return np.clip(1 - mu / _TWILIGHT_MU, 0, 1) ** 2


def rayleigh_thickness(mass: Gridded) -> Gridded:
    """δ of a clean, dry atmosphere, for an air mass up to 20 at its pressure (Kasten 1996)."""
    return 1 / (6.6296 + mass * (1.7513 + mass * (-0.1202 + mass * (0.0065 - 0.00013 * mass))))


def linke_turbidity(beam: Gridded, top: Gridded, mass: Gridded) -> Gridded:
    """T in: beam = top exp(-T δ m), for the direct normal and the air mass at station pressure."""
    return -np.log(beam / top) / (rayleigh_thickness(mass) * mass)
