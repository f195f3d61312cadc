"""Brutsaert's (1975) clear sky: ε = (k + h) (e / T)^(1/7), with h a term for humid air."""

import numpy as np
import xarray as xr

from radflux_xr.air import add_air
from radflux_xr.core.arrays import Fluxes
from radflux_xr.core.blocks import each_day
from radflux_xr.core.windows import missing_unless, running
from radflux_xr.quality import SIGMA
from radflux_xr.settings import LongwaveSettings, Settings
from radflux_xr.solar import power, sampling_step

WINDOW_SHARE = 0.5
"""A running standard deviation of the longwave needs more than half of its window."""


def add_terms(checked: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Add `brightness_temperature`, and what the fits need of each minute."""
    inputs = ["downwelling_longwave", "air_kelvin", "vapour_pressure", "interval"]
    outputs = ["brightness_temperature", "sky_deficit", "brutsaert_flux", "longwave_sd"]
    outputs += ["longwave_interval"]
    ds = add_air(checked, settings)
    return each_day(_terms, ds, inputs, outputs, halo=True, rules=settings.longwave)


def black_body(kelvin: Fluxes) -> Fluxes:
    """σT⁴ in W m-2."""
    return SIGMA * np.square(np.square(kelvin))


def temperature_of(flux: Fluxes) -> Fluxes:
    """The inverse of `black_body`."""
    return np.sqrt(np.sqrt(flux / SIGMA))


def humidity_term(humidity: Fluxes, flux: Fluxes, a: Fluxes, b: Fluxes, cap: float) -> Fluxes:
    """h = a RH^b, adding at most `cap` W m-2. `flux` is the clear sky for k + h = 1."""
    scale = (a.astype(float) * 100.0 ** b.astype(float)).astype(np.float32)  # RH^b can overflow
    return np.minimum(scale[:, None] * power(humidity / 100, b), cap / flux)


def _terms(
    longwave: Fluxes, kelvin: Fluxes, vapour: Fluxes, interval: Fluxes, *, rules: LongwaveSettings
) -> tuple[Fluxes, ...]:
    brightness = temperature_of(longwave)
    deficit = missing_unless(longwave <= rules.longwave_limit, kelvin - brightness)
    flux = black_body(kelvin) * power(vapour / kelvin, 1 / 7)
    # The longwave may be logged less often than the rows are.
    sparse = 3 * (longwave > 0).sum(axis=1) < 2 * (interval > 0).sum(axis=1)
    if (sparse := sparse & (np.fmax.reduce(longwave, axis=1) > 0)).any():
        interval = interval.copy()
        interval[sparse] = np.fmax(interval[sparse], sampling_step(longwave[sparse]))
    sd = running(longwave, interval, rules.fit_window, WINDOW_SHARE)[1]
    return brightness, deficit, flux, sd, interval
