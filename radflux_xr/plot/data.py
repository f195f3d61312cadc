"""Checking and selecting the Dataset that a figure is drawn from."""

from difflib import get_close_matches

import numpy as np
import xarray as xr

from radflux_xr.core.grid import day_numbers, single_site
from radflux_xr.errors import RadfluxError
from radflux_xr.variables import MINUTES_PER_DAY


class NothingToPlotError(RadfluxError):
    """The data are sound, and hold no value of what was asked for."""


def one_site(ds: xr.Dataset, *needed: str) -> xr.Dataset:
    """The only site of a Dataset, which must have these variables."""
    require(ds, *needed)
    return single_site(ds.drop_vars("time", errors="ignore"))


def site_name(ds: xr.Dataset) -> str:
    """What stands for one site's data in a legend."""
    return str(ds["site"].item()) if "site" in ds.coords else "site"


def require(ds: xr.Dataset, *names: str) -> None:
    if not isinstance(ds, xr.Dataset):
        raise RadfluxError(f"plots take a Dataset, not a {type(ds).__name__}")
    for name in names:
        if name not in ds.variables:
            near = get_close_matches(str(name), list(map(str, ds.data_vars)), 1, 0.85)
            hint = f"; did you mean {near[0]}?" if near else ""
            raise RadfluxError(f"the Dataset has no {name}{hint}")


def site_days(results: xr.Dataset, *needed: str) -> xr.Dataset:
    """As `one_site`, with a day dimension in order and any minute dimension whole."""
    ds = one_site(results, "day", *needed)
    if "day" not in ds.dims:
        ds = ds.expand_dims("day")
    if not ds.sizes["day"]:
        raise NothingToPlotError("the selection holds no day of the site's record")
    if np.any(np.diff(day_numbers(ds["day"])) <= 0):
        raise RadfluxError("the days are not in order: use .sortby('day')")
    if "minute" in ds.dims and not np.array_equal(ds["minute"], np.arange(MINUTES_PER_DAY)):
        ds = ds.reindex(minute=np.arange(MINUTES_PER_DAY))
    return ds


def day_range(ds: xr.Dataset) -> range:
    """The numbers of the days from the first to the last."""
    first, last = day_numbers(ds["day"])[[0, -1]].tolist()
    return range(first, last + 1)
