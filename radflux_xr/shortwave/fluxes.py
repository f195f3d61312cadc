"""Clear-sky shortwave from the daily coefficients, and the cloud effect."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.air import standard_pressure
from radflux_xr.core.arrays import Gridded
from radflux_xr.core.windows import first_known, interval_means, missing_unless
from radflux_xr.execution.kernels import each_day
from radflux_xr.settings import FitSettings, Settings
from radflux_xr.shortwave import optics
from radflux_xr.solar import air_mass, minute_cosines, power
from radflux_xr.variables import MINUTES_PER_DAY

# The power law goes on into twilight by taking each of the first zenith angles for the second.
_TRUE_MU = np.cos(np.radians([93.0, 90.0, 88.0]))
_RAISED_MU = np.cos(np.radians([89.972, 89.143, 88.0]))


def add_clear_sky(fitted: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Add the clear-sky total, diffuse and direct of the daily power laws, in W m-2."""
    return each_day(_clear_sky, fitted, twilight=settings.fit.twilight)


def add_cloud_effect(cleared: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Add what follows from any clear sky: cloud effects, transmissivity and Linke turbidity.

    Within each coarse sample the clear sky becomes its mean over that sample's interval.
    """
    return each_day(_cloud_effect, cleared, rules=settings.fit)


def power_law(mu: Gridded, a: Gridded, b: Gridded) -> Gridded:
    """Equation 7 of Long and Ackerman (2000): Y = a μ^b, with an a and a b for each day."""
    return a[:, None] * power(mu, b)


def clear_flux(mu: Gridded, a: Gridded, b: Gridded, twilight: bool) -> Gridded:
    """The power law of a flux, carried into `twilight` if that is wanted, and 0 at night."""
    dark = mu <= (np.float32(_TRUE_MU[0]) if twilight else 0)
    polar_night = np.isnan(a) & (mu.max(axis=1) <= 0)
    if twilight:
        low = (mu < np.float32(_TRUE_MU[-1])) & ~dark
        mu = mu.copy()
        mu[low] = np.interp(mu[low], _TRUE_MU, _RAISED_MU)
    flux = power_law(mu, a, b)
    flux[dark & ~np.isnan(a)[:, None]] = 0
    flux[polar_night] = 0
    return flux


def clear_ratio(mu: Gridded, a: Gridded, b: Gridded, twilight: bool) -> Gridded:
    """The power law has no bound at the horizon, so a low sun takes its tangent through (0, 1)."""
    ratio = power_law(mu, a, b)
    if twilight:
        touch = ((a * (1 - b)) ** (-1 / b))[:, None]
        tangent = 1 + np.maximum(mu, 0) * (1 / (1 - b[:, None]) - 1) / touch
        ratio = np.where(mu < touch, tangent, ratio)
    ratio = np.minimum(ratio, 1)
    ratio[mu.max(axis=1) <= 0] = 1
    return ratio


def transmissivity(
    total: Gridded, clear_total: Gridded, mu: Gridded, rules: FitSettings
) -> Gridded:
    """Measured over clear, where the clear sky is bright enough to divide by."""
    bright = (mu > rules.transmissivity_mu) & (clear_total > rules.transmissivity_flux)
    return missing_unless(bright, total / clear_total)


def clear_global(
    mu: Gridded,
    clear_total: Gridded,
    total_a: Gridded,
    total_b: Gridded,
    global_a: Gridded,
    global_b: Gridded,
    settings: Settings,
) -> Gridded:
    """What the global sensor would read under the clear sky."""
    if settings.method != "continuous":
        return clear_flux(mu, global_a, global_b, settings.fit.twilight)
    share = power_law(np.maximum(mu, 0.1), global_a / total_a, global_b - total_b)
    return clear_total * first_known(share, np.float32(1))


class ClearSky(NamedTuple):
    clear_total: Gridded
    clear_diffuse: Gridded
    clear_direct: Gridded


def _clear_sky(
    mu: Gridded,
    interval: Gridded,
    total_a: Gridded,
    total_b: Gridded,
    global_a: Gridded,
    global_b: Gridded,
    ratio_a: Gridded,
    ratio_b: Gridded,
    *,
    twilight: bool,
) -> ClearSky:
    mu = minute_cosines(mu, interval)
    total = clear_flux(mu, total_a, total_b, twilight)
    diffuse = clear_flux(mu, global_a, global_b, twilight)
    diffuse *= clear_ratio(mu, ratio_a, ratio_b, twilight)
    direct = np.maximum(total - diffuse, 0) * (mu > 0)
    return ClearSky(clear_total=total, clear_diffuse=diffuse, clear_direct=direct)


class CloudEffect(NamedTuple):
    clear_total: Gridded
    clear_diffuse: Gridded
    clear_direct: Gridded
    cloud_effect_shortwave: Gridded
    cloud_effect_diffuse: Gridded
    cloud_effect_direct: Gridded
    cloud_transmissivity_shortwave: Gridded
    linke_turbidity: Gridded


def _cloud_effect(
    total: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    clear_total: Gridded,
    clear_diffuse: Gridded,
    clear_direct: Gridded,
    mu: Gridded,
    interval: Gridded,
    distance: Gridded,
    elevation: float,
    *,
    rules: FitSettings,
) -> CloudEffect:
    turbidity = _turbidity(clear_direct, minute_cosines(mu, interval), distance, elevation, rules)
    clear_total, clear_diffuse, clear_direct = (
        interval_means(flux, interval) for flux in (clear_total, clear_diffuse, clear_direct)
    )
    return CloudEffect(
        clear_total=clear_total,
        clear_diffuse=clear_diffuse,
        clear_direct=clear_direct,
        cloud_effect_shortwave=total - clear_total,
        cloud_effect_diffuse=diffuse - clear_diffuse,
        cloud_effect_direct=direct - clear_direct,
        cloud_transmissivity_shortwave=transmissivity(total, clear_total, mu, rules),
        linke_turbidity=turbidity,
    )


def _turbidity(
    clear_direct: Gridded, mu: Gridded, distance: Gridded, elevation: float, rules: FitSettings
) -> Gridded:
    """At the standard pressure for the site's height, wherever there is a clear-sky beam."""
    index = np.flatnonzero((mu > rules.transmissivity_mu) & (clear_direct > 0))
    cosine, top = mu.take(index), optics.top_irradiance(distance)[index // MINUTES_PER_DAY]
    mass = air_mass(cosine) * (standard_pressure(elevation) / standard_pressure(0))
    turbidity = np.full_like(mu, np.nan)
    turbidity.put(index, optics.linke_turbidity(clear_direct.take(index) / cosine, top, mass))
    return turbidity
