"""The tables in words, for the terminal and the page alike."""

from collections.abc import Sequence

import pandas as pd

from radflux_xr.trends.estimates import SERIES
from radflux_xr.trends.summary import TOO_SHORT

_MOST_NAMED = 8


def slope(value: float, series: str = "all_sky") -> str:
    """A trend with its sign. A fraction needs more decimals than a flux."""
    return f"{value:+.{2 if SERIES[series].is_flux else 4}f}"


def interval(low: float, high: float, series: str = "all_sky") -> str:
    return "" if pd.isna(low) else f"{slope(low, series)} to {slope(high, series)}"


def omissions(trends: pd.DataFrame, least_years: int) -> list[str]:
    """Why rows of the table `trends` have no trend, with each reason said once."""
    short = trends["reason"].str.startswith(TOO_SHORT)
    all_short = trends.groupby("site")["years"].transform("max") < least_years
    # Where other series have a trend, one without any year was not measured, and is not short.
    years = trends[short & (all_short | (trends["years"] > 0))].groupby("site")["years"].max()
    sentences = []
    if len(years):
        counts = [
            f"{f'{count} or fewer' if count else 'none'} at {_listed(list(sites.index))}"
            for count, sites in years.groupby(years)
        ]
        sentences.append(
            f"Series that are too short are left out: a trend needs {least_years} years with "
            f"enough data, and there are {'; '.join(reversed(counts))}."
        )
    if len(some := trends[short & ~all_short & (trends["years"] > 0)]):
        names = (some["series"] + "/" + some["method"]).unique()
        sentences[-1] += f" Where a site has other trends, this leaves out {_listed(names)}."
    others = trends[~short & ~all_short & (trends["reason"] != "")]
    for reason, rows in others.groupby("reason"):
        sentences.append(
            f"No trend by Correa's method at {_listed(rows['site'].unique())}: {reason}."
        )
    return sentences


def _listed(items: Sequence[str]) -> str:
    more = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
