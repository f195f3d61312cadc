"""Effective sky cover from the longwave, by day and night (TR-228, section 4.4.1)."""

from typing import Annotated

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Gridded
from radflux_xr.core.jit import lean_kernel
from radflux_xr.core.windows import running
from radflux_xr.execution.kernels import each_day
from radflux_xr.longwave.brutsaert import black_body
from radflux_xr.settings import DEFAULTS, CloudSettings, Settings

# Dürr and Philipona's (2004) table, with the operational 1.01 for 1 and 1 W m-2 for 0.5.
_CLEAR_INDEX = 1.01


def longwave_cover(cleared: xr.Dataset, settings: Settings | None = None) -> xr.Dataset:
    """Add `cloudfraction_longwave`, from 0 to 1. High, thin cloud hardly shows in it.

    Parameters
    ----------
    cleared
        The Dataset from the stage before, in the order that the manual lists.
    settings
        By default ``Settings()``.

    Examples
    --------
    >>> ds = rx.clouds.longwave_cover(ds)
    """
    settings = settings or DEFAULTS
    return each_day(_cover, cleared, halo=True, rules=settings.clouds)


def _cover(
    longwave: Gridded,
    cloud_effect_longwave: Gridded,
    emissivity: Gridded,
    kelvin: Gridded,
    longwave_flag_sd: Gridded,
    clearsky_status: Gridded,
    longwave_interval: Gridded,
    *,
    rules: CloudSettings,
) -> Annotated[Gridded, "cloudfraction_longwave"]:
    index = longwave / (emissivity * black_body(kelvin))
    cover = np.empty_like(index)
    _look_up(index.ravel(), longwave_flag_sd.ravel(), emissivity.ravel(), cover.ravel())
    clear = (clearsky_status > 0) | (cloud_effect_longwave < rules.longwave_excess)
    cover[clear & ~np.isnan(cloud_effect_longwave + longwave_flag_sd)] = 0
    return np.clip(running(cover, longwave_interval, rules.longwave_window, 0.0).mean, 0, 1)


@lean_kernel
def oktas(index: float, sd: float, emissivity: float) -> int:
    """Cover from the cloud-free index and the longwave's sd in W m-2 (TR-228, figure 3)."""
    excess, room = index - _CLEAR_INDEX, 1 / emissivity - 1
    if excess <= 0:
        return (sd > 1) + (sd > 2)
    if excess <= 0.12 * room:
        return 1 + (sd > 1) + (sd > 2)
    if excess <= 0.21 * room:
        return 2 + 2 * (sd > 1)
    if excess <= 0.38 * room:
        return 5 + (sd > 4)
    return 8 - (sd > 2) - (sd > 8)


@lean_kernel
def _look_up(index: Gridded, sd: Gridded, emissivity: Gridded, cover: Gridded) -> None:
    for t in range(index.size):
        known = not np.isnan(index[t] + sd[t])
        cover[t] = oktas(index[t], sd[t], emissivity[t]) / 8 if known else np.nan
