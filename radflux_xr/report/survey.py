"""The numbers of a site's page that its summary does not hold: coverage, means and trends."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from radflux_xr import trends
from radflux_xr.aggregation.rules import Array
from radflux_xr.errors import RadfluxError
from radflux_xr.store.means.overview import Counts
from radflux_xr.store.watching import show_to
from radflux_xr.variables import INPUTS, MINUTES_PER_DAY, VARIABLES

LEAST_YEARS = trends.TrendSettings().min_years
ANNUAL = {
    "all_sky": "downwelling_shortwave",
    "clear_sky": "clearsky_downwelling_shortwave",
    "cloud_effect": "cloud_effect_shortwave",
}
_MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


class Coverage(NamedTuple):
    name: str
    meaning: str
    measured: float  # share of all minutes
    failed: list[float | None]  # share of the measured ones, with the sun up and with it down


def measure(ds: xr.Dataset, kept: Mapping[str, Array]) -> tuple[list[Coverage], pd.DataFrame]:
    """Each input's coverage, and for each day its `clear`, `measured` and `sunlit` minutes.

    They come from the overview that a store has `kept`, or else from its minutes.
    """
    if "measured" not in kept:
        names = {str(name) for name, array in ds.items() if {*array.dims} == {"day", "minute"}}
        counts = Counts(names, ds.sizes["day"])
        show_to(counts.watchers(), ds)
        if not (kept := counts.arrays()):
            raise RadfluxError("the store has no interval or no cosine_zenith")
    coverage = []
    for name in (name for name in INPUTS if f"counts.{name}" in kept):
        measured, failed = kept[f"counts.{name}"].reshape(2, 2)
        coverage.append(
            Coverage(
                name,
                meaning=VARIABLES[name].long_name.removeprefix("measured "),
                measured=measured.sum() / ds.sizes["day"] / MINUTES_PER_DAY,
                failed=[bad / n if n else None for bad, n in zip(failed, measured, strict=True)],
            )
        )
    days = {name: kept[name] for name in ("sunlit", "measured")}
    clear = np.nan_to_num(ds["clear_minutes"].values)
    return coverage, pd.DataFrame(days | {"clear": clear}, ds.indexes["day"])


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
class Trends:
    result: xr.Dataset
    rows: list[dict[str, Any]]
    cautions: list[str]
    has_step: bool

    def slopes_only(self) -> "Trends":
        """With no more of the result than the network's map needs."""
        return replace(self, result=self.result[["trend", "ci_low", "ci_high"]])


def too_short(ds: xr.Dataset) -> bool:
    return ds.indexes["day"].year.nunique() < LEAST_YEARS


def find_trends(daily: xr.Dataset) -> Trends:
    """As `radflux trends` finds them by default, from a site's daily means."""
    result = trends.analyze(daily).compute()
    rows = trends.tables(result)["trends"].to_dict("records")
    return Trends(result, rows, trends.cautions(result), bool((result["step_found"] == 1).any()))
