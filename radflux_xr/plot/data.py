"""Checking, selecting and naming what a figure is drawn from: a site, its days, an estimate."""

from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np
import xarray as xr

from radflux_xr.core.grid import day_numbers, single_site
from radflux_xr.errors import RadfluxError
from radflux_xr.plot import style
from radflux_xr.trends import wording
from radflux_xr.trends.estimates import series_of
from radflux_xr.variables import MINUTES_PER_DAY

INTERVAL = ("trend", "ci_low", "ci_high")
_METHODS = {
    "long_ackerman": "Long and Ackerman",
    "correa": "Correa, uncorrected",
    "correa_corrected": "Correa, corrected",
}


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


def chosen(ds: xr.Dataset, estimate: str, names: Sequence[str]) -> xr.Dataset:
    """These variables of one estimate, computed."""
    require(ds, "estimate", *names)
    if estimate not in (known := np.atleast_1d(ds["estimate"].values).tolist()):
        raise RadfluxError(f"there is no estimate {estimate!r}: choose from {', '.join(known)}")
    ds = ds[list(names)]
    return (ds.sel(estimate=estimate) if "estimate" in ds.dims else ds).compute()


def named(estimate: str) -> str:
    method = estimate.partition("/")[2]
    return f"{series_of(estimate).title} ({_METHODS.get(method, style.words(method))})"


def named_at(ds: xr.Dataset, estimate: str) -> str:
    """With the site's code, if there is one site."""
    lone = "site" in ds.coords and not ds["site"].dims
    return f"{ds['site'].item()}: {named(estimate)}" if lone else named(estimate)


def unit_of(estimate: str) -> str:
    return style.FLUX if series_of(estimate).is_flux else series_of(estimate).unit


def slope_unit(estimate: str) -> str:
    return f"{unit_of(estimate)} per decade"


def with_interval(estimate: str, *, trend: float, low: float, high: float) -> str:
    series = estimate.partition("/")[0]
    return f"{wording.slope(trend, series)} ({wording.interval(low, high, series)})"
