"""Figures of results and trends. See docs/plots.md.

Each function takes a Dataset and an optional `ax`, computes only what it shows, and returns the
Axes that it drew on. A figure of several panels divides the place of `ax` and returns the top one.
"""

from radflux_xr.plot.aerosol_depth import aerosol
from radflux_xr.plot.clouds import cloud_effect, cloud_types, duchon
from radflux_xr.plot.data import NothingToPlotError
from radflux_xr.plot.fits import clear_fit, coefficients
from radflux_xr.plot.history import history
from radflux_xr.plot.intervals import causes, seasonal_trends, site_trends, trend_map
from radflux_xr.plot.one_day import day
from radflux_xr.plot.record import day_map
from radflux_xr.plot.trends import annual_cycle, anomalies, neighbours, running_trends, thresholds

__all__ = [
    "NothingToPlotError",
    "aerosol",
    "annual_cycle",
    "anomalies",
    "causes",
    "clear_fit",
    "cloud_effect",
    "cloud_types",
    "coefficients",
    "day",
    "day_map",
    "duchon",
    "history",
    "neighbours",
    "running_trends",
    "seasonal_trends",
    "site_trends",
    "thresholds",
    "trend_map",
]
