"""The whole analysis: the stages in their order."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from radflux_xr import clouds, longwave, quality, shortwave
from radflux_xr._version import __version__
from radflux_xr.core.grid import check_grid, dates, day_numbers
from radflux_xr.core.timeseries import from_timeseries, is_timeseries
from radflux_xr.errors import RadfluxError
from radflux_xr.settings import DEFAULTS, Settings
from radflux_xr.shortwave.user_tests import Test
from radflux_xr.variables import INPUTS, VARIABLES, WORKING

_READ = (*INPUTS, "interval", "conflicting_samples")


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
        The method and its constants; by default ``Settings()``.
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
    for step in shortwave.passes(settings):
        for iterated in (shortwave.detect, shortwave.fit, shortwave.interpolate):
            ds = iterated(ds, settings, step)
    for stage in (
        quality.check_tracker,
        shortwave.clear_sky,
        shortwave.clear_sky_upwelling,
        longwave.fit,
        longwave.clear_sky,
        clouds.shortwave_cover,
        clouds.longwave_cover,
        clouds.optical_depth,
        clouds.radiating_temperature,
        clouds.cloud_type,
    ):
        ds = stage(ds, settings)
    ds = ds.drop_vars(WORKING, errors="ignore")
    return ds.assign_attrs(radflux_version=__version__, settings=settings.model_dump_json())


def _without_results(stations: xr.Dataset) -> xr.Dataset:
    if not any(name in stations for name in INPUTS):
        raise RadfluxError(
            f"the Dataset holds none of {', '.join(INPUTS)}: from_dataset knows other names"
        )
    return stations.drop_vars((VARIABLES | WORKING).keys() - {*_READ}, errors="ignore")


def _measurements(stations: xr.Dataset) -> xr.Dataset:
    """The Dataset without earlier results, on a day axis without holes."""
    stations = _without_results(stations)
    if "day" not in stations.dims:
        stations = stations.expand_dims("day")
    day = day_numbers(stations["day"])
    if np.any(np.diff(day) != 1):
        stations = stations.reindex(day=dates(np.arange(day.min(), day.max() + 1)))
    return stations
