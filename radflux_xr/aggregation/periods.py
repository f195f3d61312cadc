"""The periods of means, and the time axis on which a site's solar days are placed among them."""

from collections.abc import Hashable
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.variables import MINUTES_PER_DAY

Array = NDArray[Any]
Every = Literal["15min", "hour", "day", "month", "season", "year"]

MONTHS_IN = {"month": 1, "season": 3, "year": 12}
"""The periods that are made of whole months. Seasons are DJF, MAM, JJA and SON."""

_UNITS = {"minute": "m", "15min": "15m", "hour": "h", "day": "D", "month": "M", "year": "Y"}
_BLOCK_DAYS = 1024  # the sun is computed and cached for this many days at once


def period_number(minutes: Any, every: str) -> Array:
    """The number of the period that holds each minute, both counted from 1970."""
    stamps = np.asarray(minutes, np.int64).astype("datetime64[m]")
    if every == "season":  # season 0 starts in December 1969
        return (period_number(minutes, "month") + 1) // MONTHS_IN[every]
    return stamps.astype(f"datetime64[{_UNITS[every]}]").astype(np.int64)


def period_start(periods: Any, every: str) -> Array:
    """The first minute of each period."""
    if every == "season":
        return period_start(np.asarray(periods, np.int64) * MONTHS_IN[every] - 1, "month")
    stamps = np.asarray(periods, np.int64).astype(f"datetime64[{_UNITS[every]}]")
    return stamps.astype("datetime64[m]").astype(np.int64)


def period_edges(periods: range, every: str) -> Array:
    """The first minute of each period, and the minute after the last."""
    return period_start(np.arange(periods.start, periods.stop + 1), every)


def summed_step(every: str) -> str:
    """The periods that are summed for these means. Seasons and years are made from months."""
    return "month" if every in MONTHS_IN else every


@lru_cache(maxsize=64)  # asked again for each of a site's variables
def summed_periods(periods: range, every: str) -> range:
    """The same stretch of time, counted in periods of `summed_step`."""
    edges = period_start([periods.start, periods.stop], every)
    return range(*period_number(edges, summed_step(every)).tolist())


def overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


def span(ranges: list[range]) -> range:
    """From the earliest start to the latest stop."""
    return range(min(each.start for each in ranges), max(each.stop for each in ranges))


def time_coordinates(periods: range, every: str) -> dict[Hashable, xr.Variable]:
    """`time` and `time_bounds` of a Dataset of means."""
    edges = period_edges(periods, every).astype("datetime64[m]").astype("datetime64[ns]")
    attrs = {"standard_name": "time", "long_name": "UTC start of the period"}
    encoding = {"units": "minutes since 1970-01-01"}
    return {
        "time": xr.Variable("time", edges[:-1], attrs | {"bounds": "time_bounds"}, encoding),
        "time_bounds": xr.Variable(("time", "bounds"), np.stack([edges[:-1], edges[1:]], axis=1)),
    }


class TimeAxis(NamedTuple):
    """The minutes since 1970 in which a site's periods are counted: UTC or mean solar time."""

    latitude: float
    solar_lead: float  # minutes by which local mean solar time is ahead of this axis

    @classmethod
    def of_site(cls, latitude: float, longitude: float, *, solar: bool = False) -> "TimeAxis":
        """UTC, or with `solar` the site's mean solar time, whose days are those of the grid."""
        return cls(float(latitude), 0.0 if solar else 4 * float(longitude))

    @property
    def offset(self) -> int:
        """The lead in whole minutes, as the grid has it."""
        return round(self.solar_lead)

    def start_of(self, day: Any) -> Any:
        """The minute at which a solar day begins."""
        return day * MINUTES_PER_DAY - self.offset

    def periods_of(self, first_day: int, last_day: int, every: str) -> range:
        """The periods of a record with these solar days.

        Whole solar days reach hours past a file of one UTC month. A first or last month, season
        or year that the record touches for less than a day is therefore left out.
        """
        begin, end = self.start_of(first_day), self.start_of(last_day + 1)
        if every in MONTHS_IN and last_day > first_day:
            begin, end = begin + MINUTES_PER_DAY - 1, end - MINUTES_PER_DAY + 1
        first, last = period_number([begin, end - 1], every).tolist()
        return range(first, last + 1)

    def sun_above(self, cosine: float, days: range) -> Array:
        """For each solar day, the first minute with a higher μ₀, and the one after the last.

        Unlike `cosine_zenith`, this is known past the ends of a record and for any selection.
        """
        first, skipped = divmod(days.start, _BLOCK_DAYS)
        last = (days.stop - 1) // _BLOCK_DAYS
        blocks = [_sunrise_and_sunset(self, cosine, block) for block in range(first, last + 1)]
        return np.concatenate(blocks)[skipped : skipped + len(days)]


@lru_cache(maxsize=256)  # asked again for each of a site's variables
def _sunrise_and_sunset(axis: TimeAxis, cosine: float, block: int) -> Array:
    """The sunrise equation for the height `cosine`, with one declination for each day."""
    declination, equation_of_time = _noon_ephemeris(axis.offset, block)
    latitude = np.radians(axis.latitude)
    cos_hour_angle = (cosine - np.sin(latitude) * np.sin(declination)) / (
        np.cos(latitude) * np.cos(declination)
    )
    half_day = 4 * np.degrees(np.arccos(np.clip(cos_hour_angle, -1, 1)))
    half_day[cos_hour_angle <= -1] = np.inf  # the sun stays above
    noon = 719.5 + axis.offset - (axis.solar_lead + 4 * np.degrees(equation_of_time))
    first = np.clip(np.floor(noon - half_day) + 1, 0, MINUTES_PER_DAY)
    end = np.clip(np.ceil(noon + half_day), first, MINUTES_PER_DAY)
    return np.column_stack([first, end]).astype(np.int64)


@lru_cache(maxsize=128)
def _noon_ephemeris(offset: int, block: int) -> tuple[Array, Array]:
    """Declination and equation of time in radians, at each solar day's noon on the axis.

    On the axis of solar time that is 12:00 UTC of the date, up to half a day from the true noon.
    Outside the polar regions this moves sunrise by a minute or two at most.
    """
    from radflux_xr.solar import ephemeris  # loads Numba, which reading stored means does not need

    day = block * _BLOCK_DAYS + np.arange(_BLOCK_DAYS)
    return ephemeris(day * MINUTES_PER_DAY + 720 - offset)[:2]
