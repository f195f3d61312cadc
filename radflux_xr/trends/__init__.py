"""Dimming and brightening: trends of all-sky, clear-sky and cloud-effect irradiance.

`analyze` does everything, and the other functions are its stages. See docs/trends.md.
"""

from radflux_xr.trends.analysis import analyze
from radflux_xr.trends.correa import calibrate, clear_days, contingency
from radflux_xr.trends.daily import daily_means, toa_irradiance
from radflux_xr.trends.fits import fit, fit_seasons, running
from radflux_xr.trends.network import compare, network_mean
from radflux_xr.trends.series import anomalies
from radflux_xr.trends.settings import TrendSettings
from radflux_xr.trends.steps import find_steps
from radflux_xr.trends.summary import tables
from radflux_xr.trends.turning import turning_points
from radflux_xr.trends.wording import cautions

__all__ = [
    "TrendSettings",
    "analyze",
    "anomalies",
    "calibrate",
    "cautions",
    "clear_days",
    "compare",
    "contingency",
    "daily_means",
    "find_steps",
    "fit",
    "fit_seasons",
    "network_mean",
    "running",
    "tables",
    "toa_irradiance",
    "turning_points",
]
