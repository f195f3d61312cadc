"""The numbers of a site's page that its summary does not hold: coverage, means and trends."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from radflux_xr import trends
from radflux_xr.aggregation import overview
from radflux_xr.core.grid import day_numbers
from radflux_xr.messages import Message
from radflux_xr.trends.wording import trend_warnings
from radflux_xr.variables import MEASURED, MINUTES_PER_DAY

LEAST_YEARS = trends.TrendSettings().min_years
ANNUAL = {
    "all_sky": "downwelling_shortwave",
    "clear_sky": "clearsky_downwelling_shortwave",
    "cloud_effect": "cloud_effect_shortwave",
}
_MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


class Overview(NamedTuple):
    """A site's lazy `results`, and the results of the reductions that its store keeps."""

    results: xr.Dataset
    stored: Mapping[str, overview.Arrays]

    def reduced(self, reduction: overview.Reduction) -> overview.Arrays:
        """From the store, or else from the minutes."""
        if reduction.name in self.stored:
            return self.stored[reduction.name]
        return reduction.compute(self.results)


class Coverage(NamedTuple):
    name: str
    meaning: str
    measured: float  # share of all minutes
    days: float  # share of the days that have any value
    failed: list[float | None]  # share of the measured minutes, with the sun up and with it down


def coverage(site: Overview) -> list[Coverage]:
    """A line for each input, but for the optional ones that the site lacks."""
    lines, days = [], site.results.sizes["day"]
    for name, row in MEASURED.items():
        reduction = overview.input_minutes(name)
        if not {*reduction.variables} <= site.results.keys():
            continue
        meaning = row.long_name.removeprefix("measured ")
        if counts := site.reduced(reduction):
            measured = counts["measured"]
            failed = [
                bad / n if n else None for bad, n in zip(counts["failed"], measured, strict=True)
            ]
            share = min(measured.sum() / days / MINUTES_PER_DAY, 1)
            lines.append(Coverage(name, meaning, share, int(counts["days"]) / days, failed))
        elif not row.optional:
            lines.append(Coverage(name, meaning, measured=0, days=0, failed=[None, None]))
    return lines


def daily_minutes(site: Overview) -> pd.DataFrame:
    """Each day's `clear` minutes, and the `measured` ones of shortwave and longwave together."""
    ds = site.results
    measured = np.zeros(ds.sizes["day"])
    for name in (name for name in overview.FLUXES if name in ds):
        if counts := site.reduced(overview.daily_minutes(name)):
            measured[np.searchsorted(day_numbers(ds["day"]), counts["day"])] += counts["minutes"]
    clear = np.nan_to_num(ds["clear_minutes"].values)
    return pd.DataFrame({"measured": measured, "clear": clear}, ds.indexes["day"])


def is_sunlit(site: Overview) -> bool:
    """Whether the sun ever rises."""
    return bool(site.reduced(overview.SUNLIT).get("minutes"))


def annual_means(months: xr.Dataset) -> dict[str, float]:
    """The means of the mean annual cycle in W m-2, where all twelve calendar months have one.

    The three come from the same months, so that they add up. Without a clear sky for each calendar
    month, the all-sky mean stands alone.
    """
    table = pd.DataFrame({key: months[name].to_series() for key, name in ANNUAL.items()})
    for keys in (list(ANNUAL), ["all_sky"]):
        complete = table[keys].dropna()
        cycle = complete.groupby(pd.DatetimeIndex(complete.index).month).mean()
        if len(cycle) == len(_MONTH_DAYS):
            return {key: float(np.average(cycle[key], weights=_MONTH_DAYS)) for key in keys}
    return {}


@dataclass(frozen=True)
class SiteTrends:
    """`rows` are those of the table of trends."""

    result: xr.Dataset
    rows: list[dict[str, Any]]
    warnings: list[Message]


def too_short(ds: xr.Dataset) -> bool:
    return ds.indexes["day"].year.nunique() < LEAST_YEARS


def find_trends(daily: xr.Dataset) -> SiteTrends:
    """As `radflux trends` finds them by default, from a site's daily means."""
    result = trends.analyze(daily).compute()
    rows = trends.tables(result)["trends"].to_dict("records")
    return SiteTrends(result, rows, trend_warnings(result))
