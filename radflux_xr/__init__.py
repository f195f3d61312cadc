"""Clear-sky fluxes, cloud properties and trends from surface radiometer records."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from radflux_xr._version import __version__

if TYPE_CHECKING:
    from radflux_xr.aggregation import aggregate
    from radflux_xr.analysis import analyze
    from radflux_xr.errors import InputError, OutputError, RadfluxError
    from radflux_xr.jobs.runner import write
    from radflux_xr.readers.daily.opening import open_daily
    from radflux_xr.readers.memory import from_dataframe, from_dataset
    from radflux_xr.readers.opening import open_stations
    from radflux_xr.settings import Settings
    from radflux_xr.store.means.opening import open_means
    from radflux_xr.store.opening import open_results
    from radflux_xr.timeseries import to_timeseries
    from radflux_xr.trends.climatology import climatology

# Names resolve on first use, so that the command line starts without xarray or Numba.
_HOMES = {
    "InputError": "errors",
    "OutputError": "errors",
    "RadfluxError": "errors",
    "Settings": "settings",
    "aggregate": "aggregation",
    "analyze": "analysis",
    "climatology": "trends.climatology",
    "from_dataframe": "readers.memory",
    "from_dataset": "readers.memory",
    "open_daily": "readers.daily.opening",
    "open_means": "store.means.opening",
    "open_results": "store.opening",
    "open_stations": "readers.opening",
    "to_timeseries": "timeseries",
    "write": "jobs.runner",
}
_SUBPACKAGES = (
    "clouds",
    "longwave",
    "plot",
    "quality",
    "shortwave",
    "simulate",
    "trends",
    "variables",
)

__all__ = [
    "InputError",
    "OutputError",
    "RadfluxError",
    "Settings",
    "__version__",
    "aggregate",
    "analyze",
    "climatology",
    "from_dataframe",
    "from_dataset",
    "open_daily",
    "open_means",
    "open_results",
    "open_stations",
    "to_timeseries",
    "write",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBPACKAGES])
