"""What the variables of the trend analysis mean, and how kernels' results get their labels."""

from collections.abc import Hashable, Sequence
from typing import Any

import xarray as xr

from radflux_xr.variables import CLOUD, DAILY_INPUTS, Variable

_FLUX, _SLOPE = "W m-2", "W m-2 (10 year)-1"
_BOUNDS = {"": "", "_low": "lower 95 % bound of the ", "_high": "upper 95 % bound of the "}
_OTHER_UNITS = (
    "In place of W m-2, read a fraction from 0 to 1 for the sky covers and clear_share, and an "
    "optical depth for aerosol_optical_depth."
)


def _of_series(long_name: str, units: str = _FLUX) -> Variable:
    """A variable along `estimate`, where most series are fluxes."""
    return Variable(long_name, units, comment=_OTHER_UNITS)


VARIABLES = {
    # Coordinates
    "year": Variable("calendar year", None),
    "month": Variable("calendar month", None),
    "calibration_year": Variable("calendar year of the calibration", None),
    "start_year": Variable("first year of a running trend", None),
    "end_year": Variable("last year of a running trend", None),
    "estimate": Variable("series and method, as series/method", None),
    "series": Variable("what is estimated", None),
    "method": Variable("how it is estimated", None),
    "record": Variable("monthly record that is searched for a step", None),
    "compared": Variable("daily method that is compared with a method for minutes", None),
    "reference": Variable("method for minutes that it is compared with", None),
    "season": Variable("season; December counts with the next year", None),
    "cause": Variable("cause of a part of the all-sky trend", None),
    "neighbour": Variable("site that another is compared with", None),
    "finding": Variable("number of a site's step or drift against its neighbours", None),
    # Days
    CLOUD: DAILY_INPUTS[CLOUD],
    "toa_irradiance": Variable(
        "daily mean top-of-atmosphere irradiance", _FLUX, "toa_incoming_shortwave_flux"
    ),
    "transmittance": Variable("daily mean irradiance over that at the top of the atmosphere"),
    "clear_day": Variable("1 where the transmittance exceeds the month's threshold, else 0"),
    "clearsky_withheld": Variable("1 where a measured day's clear sky is too poorly founded"),
    "clear_share": Variable("share of the daylight minutes that are detected as clear"),
    "by_long_ackerman": Variable("1 where the clear sky is by Long and Ackerman's method"),
    "by_continuous": Variable("1 where the clear sky is by the continuous method"),
    "uses_continuous": Variable("1 for a site whose clear sky is by the continuous method"),
    "withheld_days": Variable("measured days whose clear sky is too poorly founded for a trend"),
    "monthly_share": Variable("share of the record that was given as monthly means"),
    # Correa's thresholds
    "individual_threshold": Variable("transmittance threshold of an individual month"),
    "threshold": Variable("transmittance threshold of a calendar month"),
    "threshold_ci_low": Variable("lower 95 % bootstrap bound of the threshold"),
    "threshold_ci_high": Variable("upper 95 % bootstrap bound of the threshold"),
    "threshold_range_8_years": Variable("highest less lowest threshold from sets of 8 years"),
    "threshold_range_15_years": Variable("highest less lowest threshold from sets of 15 years"),
    "overlap_years": Variable("years with both irradiance and cloud cover"),
    "threshold_years": Variable("years with an individual threshold"),
    "mean_cloud_fraction": Variable("mean cloud cover over the calibration"),
    "true_positive": Variable("days flagged clear and observed clear"),
    "false_positive": Variable("days flagged clear and observed cloudy"),
    "true_negative": Variable("days flagged cloudy and observed cloudy"),
    "false_negative": Variable("days flagged cloudy and observed clear"),
    "accuracy_on_positives": Variable("share of the observed clear days that are flagged", "%"),
    "true_positive_share": Variable("share of the flagged days that are observed clear", "%"),
    "bias_factor": Variable("factor applied to the anomalies"),
    "bias_factor_uncertainty": Variable("half-width of the factor's 95 % interval"),
    # Series
    "monthly_mean": _of_series("monthly mean", _FLUX),
    "monthly_anomaly": _of_series("monthly mean less the mean of its calendar month", _FLUX),
    "annual_anomaly": _of_series("annual anomaly", _FLUX),
    "seasonal_anomaly": _of_series("seasonal anomaly"),
    "mean_flux": _of_series("mean flux, which a drift scales; for aerosol, its beam sensitivity"),
    "months": Variable("monthly anomalies in the year"),
    "seasonal_maximum_transmittance": Variable("annual mean of the seasons' highest transmittance"),
    "sites": Variable("sites with an annual anomaly"),
    # Trends
    "trend": _of_series("least-squares trend", _SLOPE),
    "ci_low": _of_series("lower 95 % bound of the trend, allowing for autocorrelation", _SLOPE),
    "ci_high": _of_series("upper 95 % bound of the trend, allowing for autocorrelation", _SLOPE),
    "p_value": Variable("two-sided p-value that belongs to ci_low and ci_high"),
    "ci_low_with_calibration": _of_series("ci_low, widened by the radiometers' stability", _SLOPE),
    "ci_high_with_calibration": _of_series(
        "ci_high, widened by the radiometers' stability", _SLOPE
    ),
    "autocorrelation": Variable("lag-1 autocorrelation of the noise, posterior mean"),
    "theil_sen": _of_series("Theil-Sen trend", _SLOPE),
    "theil_sen_low": _of_series("lower 95 % bound of the Theil-Sen trend", _SLOPE),
    "theil_sen_high": _of_series("upper 95 % bound of the Theil-Sen trend", _SLOPE),
    "mann_kendall_p": Variable("two-sided p-value of the Mann-Kendall test"),
    "years": Variable("years with an annual anomaly"),
    "start": Variable("first year with an annual anomaly", None),
    "end": Variable("last year with an annual anomaly", None),
    "mean_year": Variable("mean of the years: the trend line pivots here", None),
    "mean_anomaly": _of_series("value of the trend line at mean_year", _FLUX),
    "mean_anomaly_low": _of_series("lower 95 % bound of mean_anomaly"),
    "mean_anomaly_high": _of_series("upper 95 % bound of mean_anomaly"),
    "running_trend": _of_series("least-squares trend from start_year to end_year", _SLOPE),
    "running_ci_low": _of_series("lower 95 % bound of the running trend", _SLOPE),
    "running_ci_high": _of_series("upper 95 % bound of the running trend", _SLOPE),
    # Annual cycle
    "climatology_mean": _of_series("mean of the calendar month's complete months"),
    "climatology_sd": _of_series("standard deviation of those monthly means"),
    "climatology_years": Variable("years in which the month is complete"),
    # Turning points
    "turning_p_value": Variable("p-value of two joined lines against one, allowing for the search"),
    "turning_year": Variable("year in which the two lines join", None),
    "turning_year_low": Variable("lower 95 % bound of that year", None),
    "turning_year_high": Variable("upper 95 % bound of that year", None),
    "turning_anomaly": _of_series("value of the two lines where they join"),
    **{
        f"turning_trend_{side}{suffix}": _of_series(f"{what}trend {side} the turning point", _SLOPE)
        for side in ("before", "after")
        for suffix, what in _BOUNDS.items()
    },
    # Causes
    "cause_anomaly": Variable("the cause's part of the all-sky annual anomaly", _FLUX),
    "cause_trend": Variable("the cause's part of the all-sky trend", _SLOPE),
    "cause_all_sky_trend": Variable("all-sky trend over the years of the split", _SLOPE),
    "vapour_sensitivity": Variable("d ln(clear-sky shortwave) / d ln(vapour pressure)"),
    "vapour_sensitivity_uncertainty": Variable("half-width of the sensitivity's 95 % interval"),
    "vapour_pairs": Variable("pairs of nearby clear days from which the sensitivity is learnt"),
    # Steps
    "step_year": Variable("year of the first month after the likeliest step", None),
    "step_month": Variable("first month after the likeliest step", None),
    "step_earliest": Variable("lower 95 % bound of the step's year", None),
    "step_latest": Variable("upper 95 % bound of the step's year", None),
    "step_size": Variable("size of that step, as a fraction of the mean or of the sky"),
    "step_score": Variable("|t| of that step"),
    "step_found": Variable("1 where the step is significant, else 0"),
    # Neighbours
    "neighbour_difference": Variable("monthly anomaly less the neighbours', as a fraction"),
    "neighbour_fit": Variable("the steps and the drift that are found in that difference"),
    "neighbour_by_clear_sky": Variable("1 where the clear sky is compared, and 0 for the all sky"),
    "neighbour_used": Variable("1 for the neighbours that the site is compared with"),
    "neighbour_is_drift": Variable("1 for a drift, and 0 for a step"),
    **{
        f"neighbour_{name}{suffix}": Variable(what + meaning, units)
        for name, meaning, units in (
            ("date", "date of the finding, as a year with its fraction", None),
            ("size", "size of the finding, as a fraction; for a drift, per decade", "1"),
        )
        for suffix, what in _BOUNDS.items()
    },
    # Comparison of methods
    "compared_trend": Variable("method's trend over the years that both have", _SLOPE),
    "reference_trend": Variable(
        "trend of the reference method over the years that both have", _SLOPE
    ),
    "comparison_sites": Variable("sites with both trends"),
    "comparison_same_sign": Variable("sites where both trends have the same sign"),
    "comparison_slope": Variable("slope of the reference trends on the method's"),
    "comparison_intercept": Variable("intercept of that line", _SLOPE),
    "comparison_r_squared": Variable("coefficient of determination of that line"),
}
_PREFIXES = ("seasonal_", "cause_")
"""A name that the table lacks means what the rest of it does, for a season or a cause."""


def attrs_of(name: Hashable) -> dict[str, Any] | None:
    """The attributes that the table gives this name, if any."""
    names = (str(name).removeprefix(prefix) for prefix in ("", *_PREFIXES))
    return next((VARIABLES[known].attrs for known in names if known in VARIABLES), None)


def described(ds: xr.Dataset) -> xr.Dataset:
    """The Dataset with the attributes of the table."""
    ds = ds.copy()
    for name, variable in ds.variables.items():
        variable.attrs = attrs_of(name) or variable.attrs
    return ds


def whole(variable: xr.Variable, dims: Sequence[str]) -> xr.Variable:
    """Lazy data in one chunk along these dimensions."""
    return variable.chunk(dict.fromkeys(dims, -1)) if variable.chunks else variable
