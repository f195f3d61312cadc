"""A store's overview, in the forms that the plots take in place of its minutes.

Each form is a small Dataset on the grid that gives the same figure as the whole record.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from radflux_xr.aggregation.rules import Array
from radflux_xr.core.grid import dates
from radflux_xr.store.means.overview import FITTED, ROW_MINUTES, column_width
from radflux_xr.trends.levels import LEVELS
from radflux_xr.variables import MINUTES_PER_DAY

EFFECTS = ("cloud_effect_shortwave", "cloud_effect_longwave")


class Views:
    """What each figure of one site is drawn from: its `results`, where `kept` has nothing."""

    def __init__(
        self, results: xr.Dataset, kept: Mapping[str, Array], months: xr.Dataset | None
    ) -> None:
        self.results, self._kept, self._months = results, kept, months

    def day_map(self, name: str) -> xr.Dataset:
        """One day for each column of the map. The first and last day give the columns' width."""
        if (image := self._kept.get(f"map.{name}")) is None:
            return self.results
        days = self.results["day"].values
        days = np.append(days[:: column_width(days.size)][:-1], days[-1])
        values = np.repeat(image.astype(np.float32), ROW_MINUTES, axis=1)
        ds = self._on_grid(days, {name: values, "interval": np.ones_like(values)})
        ds[name].attrs = self.results[name].attrs
        return ds

    def clear_fit(self, part: str) -> xr.Dataset:
        name = FITTED[part]
        ds = self._samples(f"fit.{part}", f"clearsky_{name}", name)
        if ds is self.results:
            return ds
        return ds.assign(clearsky_detected=xr.ones_like(ds["interval"]))

    def cloud_types(self) -> xr.Dataset:
        return self._samples("cloud_types", "cloud_type")

    def duchon(self) -> xr.Dataset:
        return self._samples("duchon", "cloud_type_sd", "cloud_type_ratio")

    def cloud_effect(self) -> xr.Dataset:
        """Each day holds the mean of its month."""
        if self._months is None:
            return self.results
        bounds = self._months["time_bounds"].values
        days = pd.date_range(bounds[0, 0], bounds[-1, 1], inclusive="left", unit="ns")
        month = np.searchsorted(bounds[:, 0], days.to_numpy(), side="right") - 1
        return self._on_grid(days, {name: self._months[name].values[month] for name in EFFECTS})

    def history(self) -> xr.Dataset:
        if not all(f"level.{name}" in self._kept for name in LEVELS):
            return self.results
        levels = {name: self._kept[f"level.{name}"] for name in LEVELS}
        return self._on_grid(self.results["day"].values, levels)

    def _samples(self, key: str, *names: str) -> xr.Dataset:
        """One sample for each cell of the figure, whose `interval` is the minutes in that cell."""
        if (rows := self._kept.get(key)) is None:
            return self.results
        days = rows.shape[1] // MINUTES_PER_DAY + 1
        rest = days * MINUTES_PER_DAY - rows.shape[1]
        rows = np.pad(rows, ((0, 0), (0, rest)), constant_values=np.nan)
        values = zip(("interval", *names), rows.reshape(-1, days, MINUTES_PER_DAY), strict=True)
        return self._on_grid(dates(np.arange(days)), dict(values))

    def _on_grid(self, days: object, values: Mapping[str, Array]) -> xr.Dataset:
        place = {name: self.results.variables[name] for name in ("site", "latitude", "longitude")}
        return xr.Dataset(
            {name: (("day", "minute")[: array.ndim], array) for name, array in values.items()},
            place | {"day": days, "minute": np.arange(MINUTES_PER_DAY)},
            self.results.attrs,
        )
