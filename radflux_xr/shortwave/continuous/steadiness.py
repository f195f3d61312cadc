"""How steady a sky is. Haze is even and changes slowly, whereas cloud is patchy."""

from typing import NamedTuple

import numpy as np

from radflux_xr.core.arrays import Gridded, Mask
from radflux_xr.core.windows import missing_unless, running
from radflux_xr.quality import SIGMA
from radflux_xr.settings import ContinuousSettings
from radflux_xr.shortwave import optics
from radflux_xr.solar import air_mass

_WINDOW_SHARE = 0.5  # of a window must be measured
_LOWEST_PRESSURE = 0.5  # of the pressure at sea level
ROUNDING = 0.3  # W m-2: the noise of values that are logged as whole numbers
# Under a clear sky, the beam's slant optical depth and the diffuse go by these powers of the air
# mass. Dividing by them takes out most of the diurnal cycle.
_BEAM_EXPONENT, _DIFFUSE_EXPONENT = 0.8, -0.5


def roughness(values: Gridded, interval: Gridded, rules: ContinuousSettings) -> Gridded:
    """The running standard deviation of a series' departure from its own running mean."""
    trend = running(values, interval, rules.trend_window, _WINDOW_SHARE).mean
    return running(values - trend, interval, rules.window, _WINDOW_SHARE).sd


def share_of_spell(steady: Mask, interval: Gridded, rules: ContinuousSettings) -> Gridded:
    """The steady share of the `spell_window` about each sample. Gaps and night count against it."""
    lasting = np.where(steady, interval, np.float32(0))
    return running(lasting, np.ones_like(lasting), rules.spell_window, 0.0).mean


def is_possible(beam: Gridded, total: Gridded, top: Gridded, mass: Gridded) -> Mask:
    """No clear sky passes more than pure air on a high mountain does. A faulty logger can."""
    return (optics.linke_turbidity(beam, top, _LOWEST_PRESSURE * mass) > 1) & (total * mass < top)


def sky_is_warm(longwave: Gridded, kelvin: Gridded, deficit: float) -> Mask:
    """Fog and low cloud radiate at less than `deficit` K below the temperature of the air."""
    return longwave > SIGMA * np.square(np.square(kelvin - deficit))


class Steadiness(NamedTuple):
    measured: Mask
    incomplete: Mask  # too little of the window is measured
    has_beam: Mask
    steady_beam: Mask
    steady_diffuse: Mask
    clear: Mask  # all three, for long enough


def steadiness(
    *,
    total: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    mu: Gridded,
    top: Gridded,
    interval: Gridded,
    rules: ContinuousSettings,
) -> Steadiness:
    """Of the beam's optical depth and of the diffuse, with the sun above `least_mu`."""
    mass = air_mass(mu)
    log_mass = np.log(mass)
    measured = (mu > rules.least_mu) & (diffuse > 0) & ~np.isnan(total + direct)
    beam = missing_unless(measured & (direct > 0), direct / mu)
    has_beam = (beam > rules.least_beam) & is_possible(beam, total, top, mass)

    log_depth = np.log(np.log(top / beam)) - _BEAM_EXPONENT * log_mass
    steady_beam = roughness(log_depth, interval, rules) < rules.beam_roughness
    log_diffuse = missing_unless(measured, np.log(diffuse) - _DIFFUSE_EXPONENT * log_mass)
    rough = roughness(log_diffuse, interval, rules)
    steady_diffuse = rough < rules.diffuse_roughness + ROUNDING / diffuse
    steady = has_beam & steady_beam & steady_diffuse
    return Steadiness(
        measured=measured,
        incomplete=np.isnan(rough),
        has_beam=has_beam,
        steady_beam=steady_beam,
        steady_diffuse=steady_diffuse,
        clear=steady & (share_of_spell(steady, interval, rules) >= rules.spell_share),
    )
