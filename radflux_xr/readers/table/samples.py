"""A table of measurements, from any kind of file or from memory, as a header and samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from radflux_xr.readers.protocol import (
    MAX_INTERVAL,
    Header,
    NotStationData,
    ReadOptions,
    Samples,
    caution,
)
from radflux_xr.readers.sampling import Slots, find_slots
from radflux_xr.readers.table.cells import Table
from radflux_xr.readers.table.columns import Choice, choose_columns, read_column, unit_advice
from radflux_xr.readers.table.names import key
from radflux_xr.readers.table.times import Stamps, read_stamps, time_columns
from radflux_xr.readers.table.zones import to_utc
from radflux_xr.variables import MINUTES_PER_DAY, RADIOMETERS

_CHOICES = {
    "label": ("start", "middle", "end"),
    "date_order": ("dmy", "mdy"),
    "decimal": (".", ","),
}
_SITE_NAMES = ("site", "siteid", "station", "stationid", "stn")


@dataclass(frozen=True)
class StationTable:
    """A table and what the user says about it."""

    table: Table
    options: ReadOptions

    def header(self) -> Header:
        """The site and the period. Of the columns, this parses only the time."""
        options, stamps = self.options, self._stamps
        needs = {
            "--site": options.site,
            "--lat": options.latitude,
            "--lon": options.longitude,
            "--timezone": stamps.utc or stamps.offset is not None or options.timezone or None,
        }
        if options.site is None or options.latitude is None or options.longitude is None:
            raise self._lacking([flag for flag, value in needs.items() if value is None])
        elevation = np.nan if options.elevation is None else options.elevation
        period = self._placed[0].period
        return Header(options.site, options.latitude, options.longitude, elevation, *period)

    def samples(self) -> Samples:
        slots, kept = self._placed
        values = {v: read_column(self.table, v, choice)[kept] for v, choice in self._chosen.items()}
        for variable in ("ghi", "lwd"):
            if variable in values and self._chosen[variable][1] is None:
                self._check_watts(variable, values[variable], slots)
        return slots.fill(values)

    @cached_property
    def _chosen(self) -> dict[str, Choice]:
        table, options = self.table, self.options
        for name, choices in _CHOICES.items():
            if getattr(options, name) not in (None, *choices):
                given = getattr(options, name)
                raise table.error(f"{name} is one of {' '.join(choices)}, and not {given!r}")
        chosen = choose_columns(table, options.columns)
        if not chosen and not time_columns(table, options.columns.get("time")):
            raise NotStationData(table.name, "has neither a time nor a measurement column")
        if not chosen:
            cause = f"has no column that radflux knows among {table.listing}"
            raise table.error(f"{cause}: name them like --column ghi=NAME")
        for column, name in enumerate(table.names):
            if key(name) in _SITE_NAMES:
                sites = sorted(set(pc.unique(table.text(column)).to_pylist()) - {""})
                if len(sites) > 1:
                    cause = f"holds several stations, such as {sites[0]!r} and {sites[1]!r}"
                    raise table.error(f"{cause}: save each in a table of its own")
        return chosen

    @cached_property
    def _stamps(self) -> Stamps:
        _ = self._chosen  # a table of something else is a stray, whatever its times
        options = self.options
        stamps = read_stamps(
            self.table, options.columns.get("time"), options.date_order, options.label
        )
        clock = stamps.clock.view(np.int64)
        if not np.any(clock % 86_400_000) and np.unique(clock).size < clock.size:
            cause = "has dates, but no times of day: name both columns like --column time=DATE+TIME"
            raise self.table.error(cause)
        return stamps

    @cached_property
    def _placed(self) -> tuple[Slots, NDArray[np.intp]]:
        """The slots of the rows that have a time in UTC, and which rows those are."""
        times = self._utc()
        kept = np.flatnonzero(~np.isnat(times))
        if not kept.size:
            raise self.table.error("has no row whose time is certain")
        slots = find_slots(
            times[kept],
            self.options.label or self._stamps.label or "start",
            lambda cause, row: self.table.error(cause, None if row is None else int(kept[row])),
        )
        step = int(slots.interval.min())
        if step > MAX_INTERVAL and self._chosen.keys() & set(RADIOMETERS):
            cause = f"its step is {step} minutes, and the method needs {MAX_INTERVAL} or less"
            raise self.table.error(cause)
        if self.table.stamps_end and self.options.label is None:
            cause = "Campbell loggers stamp the end of an interval, but tables are read as stamping"
            note = self.table.error(f"{cause} its start: give --label end, or --label start")
            caution(note)
        return slots, kept

    def _utc(self) -> NDArray[np.datetime64]:
        stamps, zone = self._stamps, self.options.timezone
        if stamps.utc:
            return stamps.clock
        told = to_utc(stamps.clock, zone, self.table.error) if zone else None
        if stamps.offset is None:
            if told is None:
                raise self._lacking(["--timezone"])
            return told
        stated = stamps.clock - np.timedelta64(stamps.offset, "m")
        if told is not None and not np.array_equal(told, stated):
            cause = (
                f"its time column is headed UTC{stamps.offset / 60:+g}, but --timezone is {zone}"
            )
            raise self.table.error(f"{cause}: drop the flag, or correct the heading")
        return stated

    def _lacking(self, flags: list[str]) -> Exception:
        words = {"--site": "station", "--lat": "latitude", "--lon": "longitude"}
        what = ", ".join(words.get(flag, "time zone") for flag in flags)
        return self.table.error(f"does not state its {what}: give {' '.join(flags)}")

    def _check_watts(self, variable: str, values: NDArray[np.float32], slots: Slots) -> None:
        """Refuse kW m-2 without a unit: in W m-2 these values could only be one long night."""
        present = ~np.isnan(values)
        if not present.any() or not 0.05 < values[present].max() < 2:
            return
        hours = np.unique(slots.start[present] % MINUTES_PER_DAY // 60).size
        if variable == "lwd" or (hours > 20 and abs(self.options.latitude or 0) < 60):
            column = self._chosen[variable][0]
            cause = f"column {self.table.names[column]!r} states no unit, and never reaches 2"
            raise self.table.error(f"{cause}: {unit_advice(self.table, variable, column)}")
