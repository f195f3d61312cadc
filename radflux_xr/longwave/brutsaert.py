"""Brutsaert's (1975) clear sky: ε = (k + h) (e / T)^(1/7), with h a term for humid air."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.air import add_air
from radflux_xr.core.arrays import Gridded
from radflux_xr.core.windows import missing_unless, running
from radflux_xr.execution.kernels import each_day
from radflux_xr.quality import SIGMA
from radflux_xr.settings import LongwaveSettings, Settings
from radflux_xr.solar import power, sampling_step

WINDOW_SHARE = 0.5
"""A running standard deviation of the longwave needs more than half of its window."""


def add_terms(checked: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Add `brightness_temperature`, and what the fits need of each minute."""
    return each_day(_terms, add_air(checked, settings), halo=True, rules=settings.longwave)


def black_body(kelvin: Gridded) -> Gridded:
    """σT⁴ in W m-2."""
    return SIGMA * np.square(np.square(kelvin))


def temperature_of(flux: Gridded) -> Gridded:
    """The inverse of `black_body`."""
    return np.sqrt(np.sqrt(flux / SIGMA))


def humidity_term(humidity: Gridded, flux: Gridded, a: Gridded, b: Gridded, cap: float) -> Gridded:
    """h = a RH^b, adding at most `cap` W m-2. `flux` is the clear sky for k + h = 1."""
    scale = (a.astype(float) * 100.0 ** b.astype(float)).astype(np.float32)  # RH^b can overflow
    return np.minimum(scale[:, None] * power(humidity / 100, b), cap / flux)


def brutsaert_flux(kelvin: Gridded, vapour: Gridded) -> Gridded:
    """σT⁴ (e / T)^(1/7) in W m-2, for e in hPa: the clear sky for a coefficient of 1."""
    return black_body(kelvin) * power(vapour / kelvin, 1 / 7)


class Terms(NamedTuple):
    brightness_temperature: Gridded
    sky_deficit: Gridded
    brutsaert_flux: Gridded
    longwave_sd: Gridded
    longwave_interval: Gridded


def _terms(
    longwave: Gridded,
    kelvin: Gridded,
    vapour_pressure: Gridded,
    interval: Gridded,
    *,
    rules: LongwaveSettings,
) -> Terms:
    brightness = temperature_of(longwave)
    # The longwave may be logged less often than the rows are.
    sparse = 3 * (longwave > 0).sum(axis=1) < 2 * (interval > 0).sum(axis=1)
    if (sparse := sparse & (np.fmax.reduce(longwave, axis=1) > 0)).any():
        interval = interval.copy()
        interval[sparse] = np.fmax(interval[sparse], sampling_step(longwave[sparse]))
    return Terms(
        brightness_temperature=brightness,
        sky_deficit=missing_unless(longwave <= rules.longwave_limit, kelvin - brightness),
        brutsaert_flux=brutsaert_flux(kelvin, vapour_pressure),
        longwave_sd=running(longwave, interval, rules.fit_window, WINDOW_SHARE).sd,
        longwave_interval=interval,
    )
