"""The result of `analyze` in words, for the terminal and the page alike."""

import calendar
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress

import pandas as pd
import xarray as xr

from radflux_xr.messages import Level, Message
from radflux_xr.trends.estimates import AEROSOL, ALL_SKY, LONG_ACKERMAN, SERIES
from radflux_xr.trends.neighbour_warnings import neighbour_warnings, sharing_a_step
from radflux_xr.trends.summary import by_site, minute_methods, monthly_sites, settings_of

_MOST_NAMED = 8
_RECORD_WORDS = {
    "irradiance": "the irradiance",
    "brightest_days": "the irradiance of the brightest days",
    "longwave": "the longwave irradiance",
    "cloud": "the cloud cover",
}


def cautions(result: xr.Dataset) -> list[str]:
    """What to know before quoting a trend: steps, months without a threshold, withheld days.

    Parameters
    ----------
    result
        The result of `trends.analyze`.

    Examples
    --------
    >>> print(rx.trends.cautions(result))
    """
    return [message.in_full() for message in trend_warnings(result)]


def trend_warnings(result: xr.Dataset) -> list[Message]:
    """The `cautions` as messages."""
    result = by_site(result)
    return [
        *_steps(result),
        *neighbour_warnings(result),
        *_absent_thresholds(result),
        *_years_and_days_left_out(result),
        *_aerosol_without_haze(result),
    ]


def _steps(result: xr.Dataset) -> Iterator[Message]:
    if "step_found" not in result:
        return
    names = [name for name in result if str(name).startswith("step_")]
    steps = result[names].to_dataframe(["site", "record"])
    for (site, record), step in steps[steps["step_found"] == 1].iterrows():
        cloud = record == "cloud"
        size = f"{step.step_size:+.2f}" if cloud else f"{100 * step.step_size:+.1f} %"
        advice = "calibrate on one side of it" if cloud else "a trend across it may be false"
        month = f"{step.step_year:.0f}-{step.step_month:02.0f}"
        first, last = step.step_earliest, step.step_latest
        span = f" (between {first:.0f} and {last:.0f})" if last > first else ""
        advice = f"Check the station's history: {advice}."
        if sharing := sharing_a_step(result, str(site), str(record)):
            advice = (
                f"Its neighbours ({_abridged_list(sharing)}) share it, so it is no fault of this "
                "station alone: the sky has changed, or the instruments of the whole network."
            )
        yield Message(
            "step",
            Level.WARNING,
            f"{_RECORD_WORDS[record]} has a step of {size} near {month}{span}",
            site=str(site),
            start=f"{month}-01",
            size=float(step.step_size),
            advice=advice,
        )


def _absent_thresholds(result: xr.Dataset) -> Iterator[Message]:
    if "monthly_share" in result:
        for site in result["site"].values[result["monthly_share"].values > 0]:
            text = "monthly means give all-sky trends, but no clear sky: that needs days or hours"
            yield Message("monthly_means", Level.NOTE, text, str(site))
    if len(monthly_sites(result)) == result.sizes["site"]:
        return
    if "threshold" not in result:
        text = "Correa's method needs cloud cover or saved thresholds, and has neither"
        yield Message("no_thresholds", Level.WARNING, text)
        return
    for site, absent in zip(
        result["site"].values, result["threshold"].isnull().values, strict=True
    ):
        if absent.any() and not absent.all():
            months = ", ".join(compress(calendar.month_abbr[1:], absent))
            text = f"no threshold for {months}; Correa's series leaves them out"
            yield Message("month_without_threshold", Level.WARNING, text, str(site))


def _years_and_days_left_out(result: xr.Dataset) -> Iterator[Message]:
    sites = result["site"].values.tolist()
    if "cause_years" in result:
        split, measured = result["cause_years"].values, result["years"].sel(estimate=ALL_SKY).values
        for site, some, years in zip(sites, split, measured, strict=True):
            if settings_of(result).min_years <= some < years:
                text = (
                    f"the causes are those of only {some:.0f} of the {years:.0f} years, and add up "
                    "to the all-sky trend of those years"
                )
                yield Message("causes_of_fewer_years", Level.WARNING, text, site)
    if "withheld_days" in result:
        methods = minute_methods(result)
        for site, days in zip(sites, result["withheld_days"].values, strict=True):
            if days:
                text = (
                    f"the {methods[site]} series leave out {days:.0f} days whose clear sky is "
                    "held, absent or too uncertain"
                )
                yield Message("withheld_days", Level.WARNING, text, site)


def _aerosol_without_haze(result: xr.Dataset) -> Iterator[Message]:
    estimate = f"{AEROSOL}/{LONG_ACKERMAN}"
    if estimate not in result["estimate"].values:
        return
    for site in result["site"].values[result["trend"].sel(estimate=estimate).notnull().values]:
        text = (
            "the default method misses the haziest minutes, so where the air is hazy the trend of "
            "the aerosol optical depth is too small: run with --method continuous to include them"
        )
        yield Message("aerosol_without_haze", Level.NOTE, text, str(site))


def slope(value: float, series: str = "all_sky") -> str:
    """A trend with its sign. A fraction or an optical depth needs more decimals than a flux."""
    return f"{value:+.{2 if SERIES[series].is_flux else 4}f}"


def interval(low: float, high: float, series: str = "all_sky") -> str:
    return "" if pd.isna(low) else f"{slope(low, series)} to {slope(high, series)}"


def omissions(trends: pd.DataFrame, least_years: int, uncalibrated: Mapping[str, str]) -> list[str]:
    """Why rows of the table `trends` have no trend, with each reason said once.

    `uncalibrated` gives, for each site without Correa's thresholds, why it has none.
    """
    no_threshold = trends["site"].isin(list(uncalibrated)) & trends["method"].str.startswith(
        "correa"
    )
    short = (trends["years"] < least_years) & ~no_threshold
    all_short = trends.groupby("site")["years"].transform("max") < least_years
    # Do not call a series too short if it has no years at all while others have a trend: it was not
    # measured.
    years = trends[short & (all_short | (trends["years"] > 0))].groupby("site")["years"].max()
    sentences = []
    if len(years):
        counts = [
            f"{f'{count} or fewer' if count else 'none'} at {_abridged_list(list(alike.index))}"
            for count, alike in years.groupby(years)
        ]
        sentences.append(
            f"Series that are too short are left out: a trend needs {least_years} years with "
            f"enough data, and there are {'; '.join(reversed(counts))}."
        )
    if len(some := trends[short & ~all_short & (trends["years"] > 0)]):
        names = (some["series"] + "/" + some["method"]).unique()
        sentences[-1] += f" Where a site has other trends, this leaves out {_abridged_list(names)}."
    sites = trends["site"][no_threshold & ~all_short].drop_duplicates()
    for reason, alike in sites.groupby(sites.map(uncalibrated)):
        sentences.append(f"No trend by Correa's method at {_abridged_list(list(alike))}: {reason}.")
    return sentences


def _abridged_list(items: Sequence[str]) -> str:
    more = len(items) - _MOST_NAMED
    named = ", ".join(items[:_MOST_NAMED])
    return f"{named} and {more} more" if more > 0 else named
