"""The numbers of a site's page that its summary does not hold: coverage and trends."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from radflux_xr import trends
from radflux_xr.plot.data import Array, duration, each_chunk
from radflux_xr.variables import INPUTS, MINUTES_PER_DAY, VARIABLES, Quality

LEAST_YEARS = trends.TrendSettings().min_years
_SUN = ("up", "down")
_FLUXES = ("downwelling_shortwave", "downwelling_longwave")


class Coverage(NamedTuple):
    name: str
    meaning: str
    measured: float  # share of all minutes
    failed: list[float | None]  # share of the measured ones, with the sun up and with it down


def measure(ds: xr.Dataset) -> tuple[list[Coverage], pd.DataFrame]:
    """Each input's coverage, and for each day its `clear`, `measured` and `sunlit` minutes."""
    inputs = [name for name in INPUTS if name in ds and f"qc_{name}" in ds]
    names = [*inputs, *(f"qc_{name}" for name in inputs), *_FLUXES, "cosine_zenith"]

    def count(_: Array, interval: Array, *arrays: Array) -> pd.DataFrame:
        block, minutes = dict(zip(names, arrays, strict=True)), duration(interval)
        chosen, up = (
            {name: np.isfinite(block[name]) for name in _FLUXES},
            block["cosine_zenith"] > 0,
        )
        for name in inputs:
            measured, failed = (
                np.isfinite(block[name]),
                block[f"qc_{name}"] > int(Quality.UNTESTABLE),
            )
            for sun, when in zip(_SUN, (up, ~up), strict=True):
                chosen[f"{name} {sun}"] = measured & when
                chosen[f"{name} {sun} failed"] = measured & when & failed
        counts = {name: np.einsum("dm,dm->d", minutes, where) for name, where in chosen.items()}
        return pd.DataFrame(counts | {"sunlit": up.sum(axis=1)})

    days = pd.concat(each_chunk(ds, names, count)).set_axis(ds.indexes["day"])
    total = days.sum()
    coverage = [
        Coverage(
            name,
            VARIABLES[name].long_name.removeprefix("measured "),
            sum(total[f"{name} {sun}"] for sun in _SUN) / len(days) / MINUTES_PER_DAY,
            [
                total[f"{name} {sun} failed"] / n if (n := total[f"{name} {sun}"]) else None
                for sun in _SUN
            ],
        )
        for name in inputs
    ]
    clear = np.nan_to_num(ds["clear_minutes"].values)
    return coverage, days[["sunlit"]].assign(clear=clear, measured=days[list(_FLUXES)].sum(axis=1))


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


def find_trends(ds: xr.Dataset) -> Trends | None:
    """As `radflux trends` finds them by default, if the record spans enough years."""
    if too_short(ds):
        return None
    result = trends.analyze(trends.daily_means(ds).compute()).compute()
    rows = trends.tables(result)["trends"].to_dict("records")
    return Trends(result, rows, trends.cautions(result), bool((result["step_found"] == 1).any()))
