"""The result of `analyze` as tables. These functions compute."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from radflux_xr.trends import causes, climatology, turning
from radflux_xr.trends.analysis import NETWORK, with_site
from radflux_xr.trends.correa import SAVED
from radflux_xr.trends.estimates import CONTINUOUS, LONG_ACKERMAN, MEASURED, MINUTE_METHODS, SERIES
from radflux_xr.trends.settings import TrendSettings

_TREND_COLUMNS = (
    *("start", "end", "trend", "ci_low", "ci_high", "years", "autocorrelation"),
    *("theil_sen", "theil_sen_low", "theil_sen_high", "mann_kendall_p"),
)
_AFTER_REASON = ("p_value", "ci_low_with_calibration", "ci_high_with_calibration")
_CONTINGENCY_COUNTS = ("true_positive", "false_positive", "true_negative", "false_negative")
_COUNTS = (
    *("start", "end", "years", "year", "year_low", "year_high"),
    *("overlap_years", "threshold_years", "sites", "same_sign", *_CONTINGENCY_COUNTS),
)
_UNITS = {name: f"{series.unit} per decade" for name, series in SERIES.items()}


def tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """The tables that `radflux trends` writes, by their names. Any may be without rows.

    They are `trends`, `seasonal_trends`, `turning_points`, `causes`, `climatology`, `thresholds`,
    `contingency`, `network`, `comparison` and `neighbours`. Where a number is missing, `reason`
    says why.

    Parameters
    ----------
    result
        The result of `trends.analyze`.

    Examples
    --------
    >>> trends.tables(result)["seasonal_trends"].query("season == 'JJA'")
    """
    small = [name for name, v in result.items() if not {"year", "end_year"} & {*v.dims}]
    result = by_site(result[small]).compute()
    trends = _trends(result, ["site", "estimate"])
    shares = ("accuracy_on_positives", "true_positive_share")
    contingency = _frame(result, ["site"], _CONTINGENCY_COUNTS + shares)
    cycle = _frame(result, ["site", "estimate", "month"], climatology.COLUMNS, "climatology_")
    has_cycle = cycle.groupby(["site", "series", "method"])["years"].transform("max") > 0
    return {
        "trends": trends,
        "seasonal_trends": _trends(result, ["site", "estimate", "season"], "seasonal_"),
        "turning_points": _turning_points(result, trends),
        "causes": _causes(result),
        "climatology": cycle[has_cycle].reset_index(drop=True),
        "thresholds": _frame(result, ["site", "month"], SAVED),
        "contingency": contingency[contingency[list(_CONTINGENCY_COUNTS)].any(axis=1)].reset_index(
            drop=True
        ),
        "network": _trends(result, ["estimate"], NETWORK),
        "comparison": _comparison(result),
        "neighbours": neighbour_findings(result),
    }


def _trends(result: xr.Dataset, dims: list[str], prefix: str = "") -> pd.DataFrame:
    table = _frame(result, dims, _TREND_COLUMNS + _AFTER_REASON, prefix)
    reasons = _too_short(table["years"], settings_of(result).min_years, "a trend")
    if "site" in dims:
        why = why_uncalibrated(result)
        reasons = [
            (method.startswith("correa") and why.get(site)) or reason
            for site, method, reason in zip(table["site"], table["method"], reasons, strict=True)
        ]
    table.insert(len(table.columns) - len(_AFTER_REASON), "reason", reasons)
    return table.assign(units=table["series"].map(_UNITS))


def _turning_points(result: xr.Dataset, trends: pd.DataFrame) -> pd.DataFrame:
    table = _frame(result, ["site", "estimate"], turning.COLUMNS, "turning_")
    if table.empty:
        return table.assign(reason="", units="")
    least = turning.least_years(settings_of(result).min_years, settings_of(result).turning_margin)
    reasons = pd.Series(_too_short(trends["years"], least, "a turning point"))
    straight = (trends["years"] >= least) & table["year"].isna()
    reasons[straight] = "two joined lines do not fit significantly better than one"
    return table.assign(reason=reasons, units=trends["units"])


def _causes(result: xr.Dataset) -> pd.DataFrame:
    columns = (*causes.BY_CAUSE, *causes.BY_SITE)
    table = _frame(result, ["site", "cause"], columns, "cause_")
    table = table[table["years"] > 0].reset_index(drop=True)
    table.insert(1, "method", table["site"].map(minute_methods(result)))
    least = settings_of(result).min_years
    reasons = pd.Series(_too_short(table["years"], least, "a trend"), dtype=str)
    reasons[(table["years"] >= least) & table["trend"].isna()] = (
        "too few clear days or years have a humidity, so the rest includes water vapour"
    )
    return table.assign(reason=reasons)


def _comparison(result: xr.Dataset) -> pd.DataFrame:
    columns = ("sites", "same_sign", "slope", "intercept", "r_squared")
    table = _frame(result, ["compared"], columns, "comparison_")
    return table.assign(
        compared=[label.partition("/")[0] for label in table["compared"]],
        reference=result["reference"].values if len(table) and "reference" in result else None,
    )


def neighbour_findings(result: xr.Dataset) -> pd.DataFrame:
    """A row for each step or drift of a site against its neighbours.

    A step's date is the first day of the month after it. A drift lasts from `date` to `date_high`.
    """
    dates, sizes = ("date", "date_low", "date_high"), ("size", "size_low", "size_high")
    columns = ["site", "series", "kind", *dates, *sizes, "neighbours"]
    table = _frame(result, ["site", "finding"], ("is_drift", *dates, *sizes), "neighbour_")
    table = table.dropna(subset="size").sort_values(["site", "date"], ignore_index=True)
    if table.empty:
        return table.reindex(columns=columns)
    by_clear_sky = result["neighbour_by_clear_sky"].to_series()[table["site"]].to_numpy()
    return table.assign(
        series=np.where(by_clear_sky == 1, "clear_sky", "all_sky"),
        kind=np.where(table["is_drift"] == 1, "drift", "step"),
        neighbours=[", ".join(neighbours_of(result, site)) for site in table["site"]],
        **{name: table[name].map(_first_of_month) for name in dates},
    )[columns]


def neighbours_of(result: xr.Dataset, site: str) -> list[str]:
    used = result["neighbour_used"].sel(site=site).values == 1
    return result["neighbour"].values[used].tolist()


def _first_of_month(year: float) -> str:
    whole, month = divmod(round(12 * year), 12)
    return f"{whole}-{month + 1:02}-01"


def minute_methods(result: xr.Dataset) -> dict[str, str]:
    """The method that found each site's clear sky in its minutes, or would have by default."""
    sites = result["site"].values.tolist()
    uses = result["uses_continuous"].values if "uses_continuous" in result else [0] * len(sites)
    return {s: CONTINUOUS if own else LONG_ACKERMAN for s, own in zip(sites, uses, strict=True)}


def monthly_sites(result: xr.Dataset) -> list[str]:
    """Those whose whole record was given as monthly means."""
    if "monthly_share" not in result:
        return []
    return result["site"].values[result["monthly_share"].values >= 1].tolist()


def by_site(result: xr.Dataset) -> xr.Dataset:
    """The result with the dimension `site`, which a selection of one site has dropped."""
    if "site" in result.dims:
        return result
    shared = [name for name in result if str(name).startswith((NETWORK, "comparison_"))]
    return with_site(result.drop_vars(shared))


def _frame(
    result: xr.Dataset, dims: list[str], columns: Sequence[str], prefix: str = ""
) -> pd.DataFrame:
    keys = [key for dim in dims for key in (("series", "method") if dim == "estimate" else (dim,))]
    names = {prefix + column: column for column in columns if prefix + column in result}
    cells = {}
    # Build the columns directly: `to_dataframe` would add every coordinate, and an index.
    if names:
        sizes = {dim: result.sizes[dim] for dim in dims}
        for name, column in ({key: key for key in keys} | names).items():
            cells[column] = result.variables[name].set_dims(sizes).values.ravel()
    frame = pd.DataFrame(cells).reindex(columns=[*keys, *columns])
    if "site" in dims and "estimate" in dims:  # a site has no row for another site's method
        own = frame["method"] == frame["site"].map(minute_methods(result))
        frame = frame[own | ~frame["method"].isin(MINUTE_METHODS)]
        # Monthly means give only what is measured.
        possible = (frame["method"] == MEASURED) | ~frame["site"].isin(monthly_sites(result))
        frame = frame[possible].reset_index(drop=True)
    return frame.astype({name: "Int64" for name in _COUNTS if name in frame})


def settings_of(result: xr.Dataset) -> TrendSettings:
    """Those that the result was made with."""
    return TrendSettings(**json.loads(result.attrs["settings"]))


def _too_short(years: pd.Series, least: int, what: str) -> list[str]:
    return [
        f"too short: {what} needs {least} years with enough data, and there are {count}"
        if count < least
        else ""
        for count in years
    ]


def why_uncalibrated(result: xr.Dataset) -> dict[str, str]:
    """Why, for each site without any threshold."""
    if "threshold" not in result:
        return {}
    sites = result["site"].values[result["threshold"].isnull().all("month").values]
    if "individual_threshold" not in result:
        return dict.fromkeys(sites, "no thresholds were given for this site")
    least = settings_of(result).min_overlap_years
    overlap = result["overlap_years"].max("month").to_series()
    return {
        site: f"calibration needs {least} years of irradiance and cloud cover, "
        f"and there are {overlap[site]:.0f}"
        if overlap[site] < least
        else "no day of the calibration has little enough cloud"
        for site in sites
    }
