"""The result of `analyze` as tables and as warnings in words. These functions compute."""

import calendar
import json
from collections.abc import Sequence
from itertools import compress

import pandas as pd
import xarray as xr

from radflux_xr.trends.analysis import NETWORK, with_site
from radflux_xr.trends.correa import SAVED

_TREND_COLUMNS = (
    *("start", "end", "trend", "ci_low", "ci_high", "years", "autocorrelation"),
    *("theil_sen", "theil_sen_low", "theil_sen_high", "mann_kendall_p"),
)
_DAYS = ("true_positive", "false_positive", "true_negative", "false_negative")
_COUNTS = (
    "start",
    "end",
    "years",
    "overlap_years",
    "threshold_years",
    "sites",
    "same_sign",
    *_DAYS,
)
_RECORDS = {
    "irradiance": "the irradiance",
    "brightest_days": "the irradiance of the brightest days",
    "longwave": "the longwave irradiance",
    "cloud": "the cloud cover",
}


def tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """`trends`, `thresholds`, `contingency`, `network` and `comparison`, each maybe without rows.

    Where there is no trend, the column `reason` says why.
    """
    small = [name for name, v in result.items() if not {"year", "end_year"} & {*v.dims}]
    result = _by_site(result[small]).compute()
    trends = _frame(result, ["site", "estimate"], _TREND_COLUMNS)
    why = _uncalibrated(result)
    trends["reason"] = [
        (method.startswith("correa") and why.get(site)) or reason
        for site, method, reason in zip(
            trends["site"], trends["method"], _too_short(trends, result), strict=True
        )
    ]
    network = _frame(result, ["estimate"], _TREND_COLUMNS, NETWORK)
    comparison = ("sites", "same_sign", "slope", "intercept", "r_squared")
    shares = ("accuracy_on_positives", "true_positive_share")
    contingency = _frame(result, ["site"], _DAYS + shares)
    return {
        "trends": trends,
        "thresholds": _frame(result, ["site", "month"], SAVED),
        "contingency": contingency[contingency[list(_DAYS)].any(axis=1)].reset_index(drop=True),
        "network": network.assign(reason=_too_short(network, result)),
        "comparison": _frame(result, ["compared"], comparison, "comparison_"),
    }


def _by_site(result: xr.Dataset) -> xr.Dataset:
    if "site" in result.dims:
        return result
    shared = [name for name in result if str(name).startswith((NETWORK, "comparison_"))]
    return with_site(result.drop_vars(shared))


def _frame(
    result: xr.Dataset, dims: list[str], columns: Sequence[str], prefix: str = ""
) -> pd.DataFrame:
    keys = [key for dim in dims for key in (("series", "method") if dim == "estimate" else (dim,))]
    names = {prefix + column: column for column in columns if prefix + column in result}
    frame = result[list(names)].to_dataframe(dims).reset_index() if names else pd.DataFrame()
    frame = frame.rename(columns=names).reindex(columns=[*keys, *columns])
    return frame.astype({name: "Int64" for name in _COUNTS if name in frame})


def _setting(result: xr.Dataset, name: str) -> int:
    return json.loads(result.attrs["settings"])[name]


def _too_short(trends: pd.DataFrame, result: xr.Dataset) -> list[str]:
    least = _setting(result, "min_years")
    return [
        f"too short: a trend needs {least} years with enough data, and there are {years}"
        if years < least
        else ""
        for years in trends["years"]
    ]


def _uncalibrated(result: xr.Dataset) -> dict[str, str]:
    """Why, for each site without any threshold."""
    if "threshold" not in result:
        return {}
    sites = result["site"].values[result["threshold"].isnull().all("month").values]
    if "individual_threshold" not in result:
        return dict.fromkeys(sites, "no thresholds were given for this site")
    least = _setting(result, "min_overlap_years")
    overlap = result["overlap_years"].max("month").to_series()
    return {
        site: f"calibration needs {least} years of irradiance and cloud cover, "
        f"and there are {overlap[site]:.0f}"
        if overlap[site] < least
        else "no day of the calibration has little enough cloud"
        for site in sites
    }


def cautions(result: xr.Dataset) -> list[str]:
    """What to know before quoting a trend: steps, months without a threshold, withheld days."""
    result, found = _by_site(result), []
    if "step_found" in result:
        steps = result[[name for name in result if str(name).startswith("step_")]].to_dataframe(
            ["site", "record"]
        )
        for (site, record), step in steps[steps["step_found"] == 1].iterrows():
            cloud = record == "cloud"
            size = f"{step.step_size:+.2f}" if cloud else f"{100 * step.step_size:+.1f} %"
            advice = "calibrate on one side of it" if cloud else "a trend across it may be false"
            first, last = step.step_earliest, step.step_latest
            span = f" (between {first:.0f} and {last:.0f})" if last > first else ""
            found.append(
                f"{site}: {_RECORDS[record]} has a step of {size} near "
                f"{step.step_year:.0f}-{step.step_month:02.0f}{span}. "
                f"Check the station's history: {advice}."
            )
    sites = result["site"].values
    if "threshold" not in result:
        found.append("Correa's method needs cloud cover or saved thresholds, and has neither.")
    else:
        for site, absent in zip(sites, result["threshold"].isnull().values, strict=True):
            if absent.any() and not absent.all():
                months = ", ".join(compress(calendar.month_abbr[1:], absent))
                found.append(f"{site}: no threshold for {months}; Correa's series leaves them out.")
    if "withheld_days" in result:
        found += [
            f"{site}: the Long and Ackerman series leave out {days:.0f} days whose clear sky is "
            "held, absent or too uncertain."
            for site, days in zip(sites, result["withheld_days"].values, strict=True)
            if days
        ]
    return found
