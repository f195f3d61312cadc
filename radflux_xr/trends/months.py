"""Days laid out as (year, month, day of the month), and means that skip what is missing."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.errors import RadfluxError

Floats = NDArray[np.float64]
MONTHS = np.arange(1, 13)
SEASONS = ("DJF", "MAM", "JJA", "SON")


@dataclass(frozen=True)
class Calendar:
    """Where each date falls in an array of (year, 12 months, 31 days)."""

    years: NDArray[np.int64]
    inside: NDArray[np.bool_]
    positions: NDArray[np.int64]

    @classmethod
    def of(cls, day: xr.DataArray, start: int | None = None, end: int | None = None) -> "Calendar":
        """The calendar of the dates' years, cut to the years from `start` to `end`."""
        year = day.values.astype("datetime64[Y]").astype(np.int64) + 1970
        if start is not None and end is not None and start > end:
            raise RadfluxError(f"the first year, {start}, is after the last, {end}")
        inside = (year >= (start or year.min())) & (year <= (end or year.max()))
        if not inside.any():
            raise RadfluxError(
                f"no data from {start or 'the start'} to {end or 'the end'}: "
                f"the record runs from {year.min()} to {year.max()}"
            )
        return cls._spanning(day, np.arange(year[inside].min(), year[inside].max() + 1))

    @classmethod
    def with_year_before(cls, day: xr.DataArray, years: NDArray[np.int64]) -> "Calendar":
        """The calendar of these years and the one before, whose December the first winter needs."""
        return cls._spanning(day, np.arange(years[0] - 1, years[-1] + 1))

    @classmethod
    def _spanning(cls, day: xr.DataArray, years: NDArray[np.int64]) -> "Calendar":
        dates = day.values.astype("datetime64[D]")
        months = dates.astype("datetime64[M]")
        month = months.astype(np.int64) - (years[0] - 1970) * 12
        inside = (month >= 0) & (month < 12 * years.size)
        return cls(years, inside, (month * 31 + (dates - months).astype(np.int64))[inside])

    def fold(self, values: NDArray[np.floating]) -> Floats:
        """One series as (year, month, day of the month), NaN where there is no such day."""
        folded = np.full(self.years.size * 12 * 31, np.nan)
        folded[self.positions] = values[self.inside]
        return folded.reshape(-1, 12, 31)


def by_season(values: Floats) -> Floats:
    """From (year, month, ...) to (year, season, its values), for all years but the first.

    December counts with the next year.
    """
    months = values.reshape(len(values) * MONTHS.size, -1)
    return months[MONTHS.size - 1 : -1].reshape(len(values) - 1, len(SEASONS), -1)


def count(values: Floats, axis: int = -1) -> NDArray[np.int64]:
    return np.isfinite(values).sum(axis)


def mean(values: Floats, axis: int = -1, least: float | NDArray[np.floating] = 1) -> Floats:
    """The mean of the values that exist, or NaN where they are fewer than `least`."""
    present = count(values, axis)
    total = np.nansum(values, axis)
    return np.where((present >= least) & (present > 0), total / np.maximum(present, 1), np.nan)


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """The quotient, or NaN where the divisor is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def where_known(values: Floats, other: Floats) -> Floats:
    """The values, missing wherever `other` is, so that means of both cover the same times."""
    return np.where(np.isnan(other), np.nan, values)
