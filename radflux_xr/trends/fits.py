"""Trends of annual anomalies: least squares, Theil-Sen with Mann-Kendall, and running."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

from radflux_xr.errors import RadfluxError
from radflux_xr.trends.least_squares import slopes
from radflux_xr.trends.months import Floats
from radflux_xr.trends.settings import CONFIDENCE, DEFAULTS, TrendSettings
from radflux_xr.trends.variables import apply

_DECADE = 10
_EXTENT = ("years", "start", "end")
_FITTED = (
    *("trend", "ci_low", "ci_high", "autocorrelation", "mean_year", "mean_anomaly"),
    *("theil_sen", "theil_sen_low", "theil_sen_high", "mann_kendall_p"),
)


def fit(series: xr.Dataset | xr.DataArray, settings: TrendSettings = DEFAULTS) -> xr.Dataset:
    """Trends per decade, with 95 % intervals, of the result of `anomalies` or any annual values.

    The least-squares interval allows for autocorrelation; Theil-Sen's and the Mann-Kendall test
    assume independent years. With fewer than `min_years` values only `years`, `start` and `end`
    are given. Given a Dataset, the intervals of `correa_corrected` include its factor's error.
    """
    inputs, year = _inputs(series)
    outputs = dict.fromkeys(_EXTENT + _FITTED, ())
    return apply(_fit, inputs, outputs, year=year, least=settings.min_years)


def running(series: xr.Dataset | xr.DataArray, settings: TrendSettings = DEFAULTS) -> xr.Dataset:
    """The least-squares trend of `fit` and its interval for each `start_year` and `end_year`.

    A window needs values in both those years, and `min_years` values in all.
    """
    inputs, year = _inputs(series)
    labels = {"start_year": year, "end_year": year}
    outputs = {f"running_{name}": list(labels) for name in ("trend", "ci_low", "ci_high")}
    return apply(_running, inputs, outputs, labels, np.float32, year=year, least=settings.min_years)


def _inputs(
    series: xr.Dataset | xr.DataArray,
) -> tuple[list[tuple[xr.DataArray, list[str]]], NDArray[np.int64]]:
    annual = series["annual_anomaly"] if isinstance(series, xr.Dataset) else series
    if "year" not in annual.indexes or annual["year"].dtype.kind not in "iu":
        raise RadfluxError("trends need values along a coordinate `year` of whole numbers")
    year = annual["year"].values.astype(np.int64)
    if (np.diff(year) <= 0).any():
        raise RadfluxError("the years must increase")
    doubt = xr.DataArray(0.0)
    if isinstance(series, xr.Dataset) and "bias_factor" in series:
        relative = series["bias_factor_uncertainty"] / series["bias_factor"]
        doubt = relative.where(series["method"] == "correa_corrected", 0)
    return [(annual, ["year"]), (doubt, [])], year


def _fit(annual: Floats, doubt: float, year: NDArray[np.int64], least: int) -> tuple[float, ...]:
    present = np.isfinite(annual)
    year, value = year[present], _DECADE * annual[present].astype(np.float64)
    extent = (year.size, year[0], year[-1]) if year.size else (0, np.nan, np.nan)
    if year.size < least:
        return (*extent, *[np.nan] * len(_FITTED))
    trend, half, rho = slopes(year, value, least, CONFIDENCE, False)[:, 0, -1]
    half = np.hypot(half, doubt * trend)
    median, _, *bounds = stats.theilslopes(value, year, CONFIDENCE)
    below, above = np.hypot(np.subtract(bounds, median), doubt * median)
    return (
        *extent,
        *(trend, trend - half, trend + half, rho, year.mean(), value.mean() / _DECADE),
        *(median, median - below, median + above, stats.kendalltau(year, value).pvalue),
    )


def _running(
    annual: Floats, doubt: float, year: NDArray[np.int64], least: int
) -> tuple[Floats, ...]:
    present = np.flatnonzero(np.isfinite(annual))
    value = _DECADE * annual[present].astype(np.float64)
    windows = np.full((3, year.size, year.size), np.nan)
    windows[:, present[:, None], present] = slopes(year[present], value, least, CONFIDENCE, True)
    trend, half = windows[0], np.hypot(windows[1], doubt * windows[0])
    return trend, trend - half, trend + half
