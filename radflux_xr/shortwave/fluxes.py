"""Clear-sky shortwave from the daily coefficients, and the cloud effect."""

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Fluxes
from radflux_xr.core.blocks import each_day
from radflux_xr.core.windows import missing_unless
from radflux_xr.settings import DEFAULTS, FitSettings, Settings
from radflux_xr.shortwave.fitting import COEFFICIENTS
from radflux_xr.solar import power

# The power law goes on into twilight by taking the first zenith angles for the second.
_TWILIGHT = np.cos(np.radians([[93.0, 90.0, 88.0], [89.972, 89.143, 88.0]]))


def clear_sky(fitted: xr.Dataset, settings: Settings = DEFAULTS) -> xr.Dataset:
    """Add the clear-sky total, diffuse and direct, their cloud effects, and the transmissivity.

    Fluxes are in W m-2. The cloud effect is measured minus clear (Long and Ackerman 2000,
    section 7). A day without coefficients is missing, unless the sun stays down all day.
    """
    measured = [f"{part}downwelling_shortwave" for part in ("", "diffuse_", "direct_")]
    outputs = [
        *(f"clearsky_{name}" for name in measured),
        *(f"cloud_effect_{part}" for part in ("shortwave", "diffuse", "direct")),
        "cloud_transmissivity_shortwave",
    ]
    inputs = [*measured, "cosine_zenith", *COEFFICIENTS]
    return each_day(_clear_sky, fitted, inputs, outputs, rules=settings.fit)


def power_law(mu: Fluxes, a: Fluxes, b: Fluxes, twilight: bool) -> Fluxes:
    """a μ^b for each day's a and b, and 0 at night."""
    dark = mu <= (np.float32(_TWILIGHT[0, 0]) if twilight else 0)
    polar_night = np.isnan(a) & (mu.max(axis=1) <= 0)
    if twilight:
        low = (mu < np.float32(_TWILIGHT[0, -1])) & ~dark
        mu = mu.copy()
        mu[low] = np.interp(mu[low], *_TWILIGHT)
    flux = power(mu, b)
    flux[dark] = 0
    flux *= a[:, None]
    flux[polar_night] = 0
    return flux


def _clear_ratio(mu: Fluxes, a: Fluxes, b: Fluxes, twilight: bool) -> Fluxes:
    """The power law has no bound at the horizon, so a low sun takes its tangent through (0, 1)."""
    ratio = a[:, None] * power(mu, b)
    if twilight:
        touch = ((a * (1 - b)) ** (-1 / b))[:, None]
        tangent = 1 + np.maximum(mu, 0) * (1 / (1 - b[:, None]) - 1) / touch
        ratio = np.where(mu < touch, tangent, ratio)
    ratio = np.minimum(ratio, 1)
    ratio[mu.max(axis=1) <= 0] = 1
    return ratio


def _clear_sky(*arrays: Fluxes, rules: FitSettings) -> tuple[Fluxes, ...]:
    total, diffuse, direct, mu, a, b, global_a, global_b, ratio_a, ratio_b = arrays
    clear = power_law(mu, a, b, rules.twilight)
    clear_diffuse = power_law(mu, global_a, global_b, rules.twilight)
    clear_diffuse *= _clear_ratio(mu, ratio_a, ratio_b, rules.twilight)
    clear_direct = np.maximum(clear - clear_diffuse, 0) * (mu > 0)
    bright = (mu > rules.transmissivity_mu) & (clear > rules.transmissivity_flux)
    return (
        clear,
        clear_diffuse,
        clear_direct,
        total - clear,
        diffuse - clear_diffuse,
        direct - clear_direct,
        missing_unless(bright, total / clear),
    )
