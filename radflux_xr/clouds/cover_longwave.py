"""Effective sky cover from the longwave, by day and night (TR-228, section 4.4.1)."""

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Fluxes
from radflux_xr.core.blocks import each_day
from radflux_xr.core.jit import kernel
from radflux_xr.core.windows import running
from radflux_xr.longwave.brutsaert import black_body
from radflux_xr.settings import DEFAULTS, CloudSettings, Settings

# Dürr and Philipona's (2004) table, with the operational 1.01 for 1 and 1 W m-2 for 0.5.
_CLEAR_INDEX = 1.01
_STEPS = (0.12, 0.21, 0.38)


def longwave_cover(cleared: xr.Dataset, settings: Settings = DEFAULTS) -> xr.Dataset:
    """Add `cloudfraction_longwave`, from 0 to 1. High, thin cloud hardly shows in it."""
    inputs = ["downwelling_longwave", "cloud_effect_longwave", "clearsky_emissivity_longwave"]
    inputs += ["air_kelvin", "longwave_flag_sd", "clearsky_status", "longwave_interval"]
    outputs = ["cloudfraction_longwave"]
    return each_day(_cover, cleared, inputs, outputs, halo=True, rules=settings.clouds)


def _cover(*arrays: Fluxes, rules: CloudSettings) -> Fluxes:
    longwave, effect, emissivity, kelvin, sd, status, interval = arrays
    index = longwave / (emissivity * black_body(kelvin))
    cover = np.empty_like(index)
    _look_up(index.ravel(), sd.ravel(), emissivity.ravel(), cover.ravel())
    cover[((status > 0) | (effect < rules.longwave_excess)) & ~np.isnan(effect + sd)] = 0
    return np.clip(running(cover, interval, rules.longwave_window, 0.0)[0], 0, 1)


@kernel
def _look_up(index: Fluxes, sd: Fluxes, emissivity: Fluxes, cover: Fluxes) -> None:
    """Cover from the cloud-free index x and the variability y (TR-228, figure 3)."""
    for t in range(index.size):
        x, y, z = index[t] - _CLEAR_INDEX, sd[t], 1 / emissivity[t] - 1
        if x <= 0:
            oktas = (y > 1) + (y > 2)
        elif x <= _STEPS[0] * z:
            oktas = 1 + (y > 1) + (y > 2)
        elif x <= _STEPS[1] * z:
            oktas = 2 + 2 * (y > 1)
        elif x <= _STEPS[2] * z:
            oktas = 5 + (y > 4)
        else:
            oktas = 8 - (y > 2) - (y > 8)
        cover[t] = np.nan if np.isnan(x + y) else oktas / 8
