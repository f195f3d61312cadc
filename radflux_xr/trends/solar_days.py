"""All that the trends take from minute results: plain means over local solar days.

Nothing here depends on `TrendSettings`, so the result can be kept beside the minutes.
"""

import json

import numpy as np
import xarray as xr

from radflux_xr.aggregation import aggregate_by_solar_day
from radflux_xr.air import add_air
from radflux_xr.core.grid import dates, day_numbers
from radflux_xr.errors import RadfluxError
from radflux_xr.messages import Level, Message, emit
from radflux_xr.trends.estimates import (
    BEAM_SENSITIVITY,
    CLEAR_SHARE,
    CONTINUOUS,
    LONG_ACKERMAN,
    SERIES,
    VAPOUR,
    marker,
)
from radflux_xr.variables import CLOUD, COORDINATES, GLOBAL, MINUTES_PER_DAY

_DETECTED = "clearsky_detected"
SOLAR_DAY_VARIABLES = [
    *(s.variable for s in SERIES.values() if not s.variable.startswith("cloud_effect")),
    _DETECTED,
    CLOUD,  # the plain mean of the day's observations
]
FIT_QUALITY = ("fit_source", "clearsky_relative_uncertainty")
_AIR = ("temp_air", "relative_humidity", "cosine_zenith")


def solar_day_means(
    results: xr.Dataset, *, means: xr.Dataset | None = None, vapour: xr.DataArray | None = None
) -> xr.Dataset:
    """Each day's means, however few its minutes, as (site, day). Lazy data stay lazy.

    Each mean comes with `<name>_coverage`. The Dataset also holds the day's `fit_source`,
    `clearsky_relative_uncertainty`, `aerosol_beam_sensitivity` and `daytime_vapour`, and the
    marker of the site's method. A store keeps `means`, as `aggregate_by_solar_day` gives them, and
    `vapour`. With these, no minute is read.
    """
    if GLOBAL not in results and "downwelling_longwave" not in results:
        raise RadfluxError(f"no {GLOBAL} and no downwelling_longwave: pass the results of analyze")
    results = results.drop_vars("time", errors="ignore")
    if means is None:
        means = aggregate_by_solar_day(
            results[[n for n in (*SOLAR_DAY_VARIABLES, "interval") if n in results]]
        )
    means = _along_days(means)
    per_day = {name: results[name] for name in (*FIT_QUALITY, BEAM_SENSITIVITY) if name in results}
    if (vapour := daytime_vapour(results) if vapour is None else vapour) is not None:
        per_day[VAPOUR] = vapour
    if "day" in results.dims:
        days = means["day"].values
        per_day = {name: array.reindex(day=days, copy=False) for name, array in per_day.items()}
    sizes = {dim: means.sizes[dim] for dim in ("site", "day") if dim in means.dims}
    added = (per_day | _markers(results)).items()
    return means.assign({name: array.variable.set_dims(sizes) for name, array in added})


def _along_days(means: xr.Dataset) -> xr.Dataset:
    """With `day` in place of `time`, and the detector's shares reduced to the clear one."""
    if f"{_DETECTED}_clear" in means:
        means = means.drop_vars(f"{_DETECTED}_not_clear").rename(
            {f"{_DETECTED}_clear": CLEAR_SHARE, f"{_DETECTED}_coverage": f"{CLEAR_SHARE}_coverage"}
        )
    means = means.drop_vars("time_bounds").rename(time="day").drop_attrs(deep=False)
    return means.assign_coords(day=("day", means["day"].values, COORDINATES["day"].attrs))


def daytime_vapour(results: xr.Dataset) -> xr.DataArray | None:
    """None for results without temperature and humidity."""
    return _vapour(results) if all(name in results for name in _AIR) else None


def _vapour(results: xr.Dataset) -> xr.DataArray:
    """The vapour pressure in hPa, weighted by the height of the sun."""
    air = results[[name for name in (*_AIR, "qc_temp_air") if name in results]]
    if "day" not in air.dims:
        return _vapour(air.expand_dims("day")).isel(day=0)
    if "qc_temp_air" not in air:
        air["qc_temp_air"] = xr.zeros_like(air["temp_air"])
    first, last = day_numbers(air["day"])[[0, -1]]
    whole = dates(np.arange(first, last + 1))
    return add_air(air.reindex(day=whole, minute=np.arange(MINUTES_PER_DAY), copy=False))[VAPOUR]


def _markers(results: xr.Dataset) -> dict[str, xr.DataArray]:
    """For each method that some site was analysed by, 1 at those sites and 0 at the others."""
    sites = xr.DataArray(results["site"].variable if "site" in results.coords else "")
    methods = np.reshape([_method(results, str(site)) for site in sites.values.flat], sites.shape)
    continuous = xr.DataArray(methods == CONTINUOUS, dims=sites.dims)
    chosen = {LONG_ACKERMAN: ~continuous, CONTINUOUS: continuous}
    return {marker(method): at.astype(np.float32) for method, at in chosen.items() if at.any()}


def _method(results: xr.Dataset, site: str) -> str | None:
    """The method in the results' settings, or where sites differ in those, in `site_methods`."""
    if "settings" in results.attrs:
        return json.loads(results.attrs["settings"]).get("method")
    if site in (methods := json.loads(results.attrs.get("site_methods", "{}"))):
        return methods[site]
    if "linke_turbidity" in results:  # results without it are older than the continuous method
        text = (
            f"the results do not say by which method they were made, so {LONG_ACKERMAN} is "
            "assumed: take the daily_means of each store by itself, and join those"
        )
        emit(Message("assumed_method", Level.NOTE, text))
    return None
