"""Trends of annual anomalies: least squares, Theil-Sen with Mann-Kendall, and running."""

import numpy as np
import xarray as xr

from radflux_xr.errors import RadfluxError
from radflux_xr.trends.kernels import Results, each_series
from radflux_xr.trends.least_squares import (
    RHO,
    Years,
    fit_line,
    half_width,
    running_slopes,
    share_beyond,
)
from radflux_xr.trends.months import Floats
from radflux_xr.trends.ranks import theil_sen
from radflux_xr.trends.settings import CONFIDENCE, DECADE, DEFAULTS, TrendSettings

_PERIOD_OUTPUTS = ("years", "start", "end")
_TREND_OUTPUTS = (
    *("trend", "ci_low", "ci_high", "p_value", "autocorrelation"),
    *("ci_low_with_calibration", "ci_high_with_calibration"),
    *("mean_year", "mean_anomaly", "mean_anomaly_low", "mean_anomaly_high"),
    *("theil_sen", "theil_sen_low", "theil_sen_high", "mann_kendall_p"),
)


def fit(series: xr.Dataset | xr.DataArray, settings: TrendSettings = DEFAULTS) -> xr.Dataset:
    """Trends per decade, with 95 % intervals, of the result of `anomalies` or any annual values.

    The least-squares interval and its `p_value` allow for autocorrelation; Theil-Sen's and the
    Mann-Kendall test assume independent years. With fewer than `min_years` values only `years`,
    `start` and `end` are given. Given a Dataset, the intervals of `correa_corrected` include its
    factor's error, and each flux and the aerosol also get an interval with the radiometers' drift.

    Parameters
    ----------
    series
        The result of `anomalies`. Trends are in its unit per decade, which for fluxes is W m-2.
    settings
        By default ``TrendSettings()``.

    Examples
    --------
    >>> trends.fit(trends.anomalies(daily))["trend"]
    """
    inputs, year = annual_inputs(series)
    names = [
        name for name in _PERIOD_OUTPUTS + _TREND_OUTPUTS if not name.endswith("_with_calibration")
    ]
    drift = xr.DataArray(np.nan)
    if isinstance(series, xr.Dataset) and "mean_flux" in series:
        names = [*_PERIOD_OUTPUTS, *_TREND_OUTPUTS]
        drift = abs(series["mean_flux"]) * settings.stability_percent / 100
    outputs = dict.fromkeys(names, ())
    inputs["drift"] = (drift, [])
    return each_series(_fit, inputs, outputs, year=year, least=settings.min_years)


def fit_seasons(series: xr.Dataset, settings: TrendSettings = DEFAULTS) -> xr.Dataset:
    """As `fit`, for each `season` of the result of `anomalies`. Names start with ``seasonal_``.

    Parameters
    ----------
    series
        The result of `anomalies`. Trends are in its unit per decade, which for fluxes is W m-2.
    settings
        By default ``TrendSettings()``.

    Examples
    --------
    >>> trends.fit_seasons(series)["seasonal_trend"].sel(season="JJA")
    """
    seasons = series.assign(
        annual_anomaly=series["seasonal_anomaly"], mean_flux=series["seasonal_mean_flux"]
    )
    fitted = fit(seasons, settings)
    return fitted.rename({name: f"seasonal_{name}" for name in fitted.data_vars})


def running(series: xr.Dataset | xr.DataArray, settings: TrendSettings = DEFAULTS) -> xr.Dataset:
    """The least-squares trend of `fit` and its interval for each `start_year` and `end_year`.

    A window needs values in both those years, and `min_years` values in all.

    Parameters
    ----------
    series
        The result of `anomalies`. Trends are in its unit per decade, which for fluxes is W m-2.
    settings
        By default ``TrendSettings()``.

    Examples
    --------
    >>> rx.trends.running(series).running_trend.sel(start_year=1990, end_year=2020)
    """
    inputs, year = annual_inputs(series)
    labels = {"start_year": year, "end_year": year}
    outputs = {f"running_{name}": list(labels) for name in ("trend", "ci_low", "ci_high")}
    return each_series(
        _running_trends, inputs, outputs, labels, np.float32, year=year, least=settings.min_years
    )


def annual_inputs(
    series: xr.Dataset | xr.DataArray,
) -> tuple[dict[str, tuple[xr.DataArray, list[str]]], Years]:
    """A kernel's `annual` values and their relative `scale_error`; and the years."""
    annual = series["annual_anomaly"] if isinstance(series, xr.Dataset) else series
    if "year" not in annual.indexes or annual["year"].dtype.kind not in "iu":
        raise RadfluxError("trends need values along a coordinate `year` of whole numbers")
    year = annual["year"].values.astype(np.int64)
    if (np.diff(year) <= 0).any():
        raise RadfluxError("the years must increase")
    scale_error = xr.DataArray(0.0)
    if isinstance(series, xr.Dataset) and "bias_factor" in series:
        relative = series["bias_factor_uncertainty"] / series["bias_factor"]
        scale_error = relative.where(series["method"] == "correa_corrected", 0)
    return {"annual": (annual, ["year"]), "scale_error": (scale_error, [])}, year


def _fit(annual: Floats, scale_error: float, drift: float, year: Years, least: int) -> Results:
    present = np.isfinite(annual)
    year, value = year[present], annual[present].astype(np.float64)
    start, end = (year[0], year[-1]) if year.size else (np.nan, np.nan)
    extent = {"years": year.size, "start": start, "end": end}
    if year.size < least:
        return extent | dict.fromkeys(_TREND_OUTPUTS, np.nan)
    return {
        **extent,
        **_least_squares(year, value, scale_error, drift),
        **_theil_sen(year, value, scale_error),
    }


def _least_squares(year: Years, value: Floats, scale_error: float, drift: float) -> Results:
    line = fit_line(year, value)
    trend = DECADE * line.slope
    noise = half_width(line.errors, CONFIDENCE)
    half = np.hypot(DECADE * noise, scale_error * trend)
    wider = np.hypot(half, drift)
    # A line's height at the mean year is as uncertain as its slope times the spread of the years.
    height_half = noise * year.std()
    # The half-width includes the bias factor's relative error r, so test the slope times
    # √(1 - r²). Then p agrees with the interval.
    tested_slope = abs(line.slope) * np.sqrt(1 - scale_error**2)
    return {
        "trend": trend,
        "ci_low": trend - half,
        "ci_high": trend + half,
        "p_value": share_beyond(line.errors, tested_slope),
        "autocorrelation": line.errors.weight @ RHO,
        "ci_low_with_calibration": trend - wider,
        "ci_high_with_calibration": trend + wider,
        "mean_year": year.mean(),
        "mean_anomaly": value.mean(),
        "mean_anomaly_low": value.mean() - height_half,
        "mean_anomaly_high": value.mean() + height_half,
    }


def _theil_sen(year: Years, value: Floats, scale_error: float) -> Results:
    line = theil_sen(year, DECADE * value, CONFIDENCE)
    return {
        "theil_sen": line.slope,
        "theil_sen_low": line.slope - np.hypot(line.slope - line.low, scale_error * line.slope),
        "theil_sen_high": line.slope + np.hypot(line.high - line.slope, scale_error * line.slope),
        "mann_kendall_p": line.p_value,
    }


def _running_trends(annual: Floats, scale_error: float, year: Years, least: int) -> Results:
    present = np.flatnonzero(np.isfinite(annual))
    value, windows = DECADE * annual[present].astype(np.float64), np.ix_(present, present)
    trend, half = np.full((2, year.size, year.size), np.nan)
    trend[windows], half[windows] = running_slopes(year[present], value, least, CONFIDENCE)
    half = np.hypot(half, scale_error * trend)
    return {"running_trend": trend, "running_ci_low": trend - half, "running_ci_high": trend + half}
