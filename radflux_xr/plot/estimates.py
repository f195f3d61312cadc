"""Choosing and naming one estimate of a trend analysis."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from radflux_xr.errors import RadfluxError
from radflux_xr.plot import style
from radflux_xr.plot.data import require
from radflux_xr.trends import wording
from radflux_xr.trends.estimates import series_of

INTERVAL = ("trend", "ci_low", "ci_high")
_METHODS = {
    "long_ackerman": "Long and Ackerman",
    "correa": "Correa, uncorrected",
    "correa_corrected": "Correa, corrected",
}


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


def unit(estimate: str) -> str:
    return style.FLUX if series_of(estimate).is_flux else series_of(estimate).unit


def slope_unit(estimate: str) -> str:
    return f"{unit(estimate)} per decade"


def with_interval(estimate: str, *, trend: float, low: float, high: float) -> str:
    series = estimate.partition("/")[0]
    return f"{wording.slope(trend, series)} ({wording.interval(low, high, series)})"
