"""The whole analysis: the stages in their order."""

import json
from collections.abc import Iterable

import numpy as np
import xarray as xr

from radflux_xr import clouds, longwave, quality, shortwave
from radflux_xr._version import __version__
from radflux_xr.core.grid import check_grid, dates, day_numbers, site_values
from radflux_xr.errors import RadfluxError
from radflux_xr.messages import Level, Message, emit
from radflux_xr.settings import DEFAULTS, Settings
from radflux_xr.shortwave.stages import Test
from radflux_xr.timeseries import from_timeseries, is_timeseries
from radflux_xr.variables import ALL_INPUTS, MAX_FINE_INTERVAL, VARIABLES, WORKING

_FROM_READERS = (*ALL_INPUTS, "interval", "conflicting_samples")
_SETTINGS_ATTRS = ("settings", "site_settings", "site_methods")  # of an earlier analysis


def analyze(
    stations: xr.Dataset, settings: Settings | None = None, tests: Iterable[Test] = ()
) -> xr.Dataset:
    """Find the clear minutes and derive the clear sky, the cloud effect and the cloud properties.

    Parameters
    ----------
    stations
        Measurements as `open_stations` gives them, or along `time` as `to_timeseries` gives them.
        Lazy data stay lazy.
    settings
        The method and its constants; by default ``Settings()``. If they name no method, a site
        whose steps are all over five minutes gets the continuous one, and a warning says so.
    tests
        Clear-sky tests of your own. Each takes the Dataset after quality control and returns True
        where a minute may be clear: see `shortwave.add_tests`.

    Returns
    -------
    Dataset
        Shaped (site, day, minute), with the measurements and every variable of the manual's
        table. Fluxes are in W m-2. What the inputs do not allow is missing.

    Examples
    --------
    >>> results = rx.analyze(rx.open_stations("archive"), rx.Settings(method="continuous"))
    """
    if not isinstance(settings := settings or DEFAULTS, Settings):
        raise RadfluxError("give the settings as rx.Settings(...)")
    if is_timeseries(stations):
        stations = from_timeseries(_without_results(stations))
    check_grid(stations)
    if "site" not in stations.dims:
        return analyze(stations.expand_dims("site"), settings, tests).squeeze("site")
    ds = shortwave.add_tests(quality.check(_measurements(stations), settings), tests)
    ds.attrs = {key: value for key, value in ds.attrs.items() if key not in _SETTINGS_ATTRS}
    chosen = _settings_by_site(stations, settings)
    if all(own == chosen[0] for own in chosen):
        ds = _run_stages(ds, chosen[0]).assign_attrs(settings=chosen[0].model_dump_json())
    else:
        ds = _run_by_method(ds, chosen)
    ds = ds.drop_vars([*WORKING, "shortest_interval"], errors="ignore")
    return ds.assign_attrs(radflux_version=__version__)


def _run_stages(ds: xr.Dataset, settings: Settings) -> xr.Dataset:
    """All that follows quality control."""
    for step in shortwave.passes(settings):
        for iterated in (shortwave.detect, shortwave.fit, shortwave.interpolate):
            ds = iterated(ds, settings, step)
    for stage in (
        quality.check_tracker,
        shortwave.clear_sky,
        shortwave.clear_sky_upwelling,
        longwave.fit,
        longwave.clear_sky,
        shortwave.aerosol,
        clouds.shortwave_cover,
        clouds.longwave_cover,
        clouds.optical_depth,
        clouds.radiating_temperature,
        clouds.cloud_type,
    ):
        ds = stage(ds, settings)
    return ds


def _settings_by_site(stations: xr.Dataset, settings: Settings) -> list[Settings]:
    """The readers state each site's shortest step in a coordinate, so nothing is computed."""
    if "shortest_interval" not in stations.coords:
        return [settings] * stations.sizes["site"]
    steps = np.broadcast_to(site_values(stations, "shortest_interval"), stations.sizes["site"])
    chosen = [settings.for_interval(step) for step in steps]
    for site, step, own in zip(stations["site"].values, steps, chosen, strict=True):
        if own.method != settings.method:
            text = (
                f"the continuous method is used, because the shortest step is {step:g} minutes "
                f"and the {settings.method} method needs {MAX_FINE_INTERVAL} or less"
            )
            emit(Message("method_chosen", Level.NOTE, text, site=str(site)))
    return chosen


def _run_by_method(checked: xr.Dataset, chosen: list[Settings]) -> xr.Dataset:
    """For sites that differ in their method. The settings are then recorded site by site."""
    by_method = {own.method: own for own in chosen}
    methods = np.array([own.method for own in chosen])
    groups = [np.flatnonzero(methods == method) for method in by_method]
    # The check is repeated because, in a Dataset that the user has joined, the days that count as
    # a site's own can change once the other sites are gone.
    parts = [
        _run_stages(quality.check(checked.isel(site=group), settings), settings)
        for group, settings in zip(groups, by_method.values(), strict=True)
    ]
    results = {
        name: xr.Variable.concat([part.variables[name] for part in parts], "site", groups)
        for name in parts[0].data_vars
        if name in VARIABLES and name not in _FROM_READERS
    }
    sites = dict(zip(map(str, checked["site"].values), chosen, strict=True))
    return checked.assign(results).assign_attrs(
        site_settings=json.dumps({site: own.model_dump_json() for site, own in sites.items()}),
        site_methods=json.dumps({site: own.method for site, own in sites.items()}),
    )


def _without_results(stations: xr.Dataset) -> xr.Dataset:
    if not any(name in stations for name in ALL_INPUTS):
        raise RadfluxError(
            f"the Dataset holds none of {', '.join(ALL_INPUTS)}: from_dataset knows other names"
        )
    return stations.drop_vars((VARIABLES | WORKING).keys() - {*_FROM_READERS}, errors="ignore")


def _measurements(stations: xr.Dataset) -> xr.Dataset:
    """The Dataset without earlier results, on a day axis without holes."""
    stations = _without_results(stations)
    if "day" not in stations.dims:
        stations = stations.expand_dims("day")
    day = day_numbers(stations["day"])
    if np.any(np.diff(day) != 1):
        stations = stations.reindex(day=dates(np.arange(day.min(), day.max() + 1)))
    return stations
