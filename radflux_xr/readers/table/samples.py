"""A table of measurements, from any kind of file or from memory, as a header and samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from radflux_xr.errors import InputError
from radflux_xr.readers.intervals import Slots, find_slots, stacked, too_long, without_empty_rows
from radflux_xr.readers.protocol import (
    Header,
    NotStationData,
    ReadOptions,
    Samples,
    UnsuitableTable,
    assumed_label_note,
)
from radflux_xr.readers.table.cells import Table
from radflux_xr.readers.table.columns import (
    Choice,
    choose_columns,
    column_notes,
    read_column,
    unit_advice,
)
from radflux_xr.readers.table.meanings import is_statistic
from radflux_xr.readers.table.names import key, time_part
from radflux_xr.readers.table.providers import likely_label, with_conventions
from radflux_xr.readers.table.time_columns import time_columns
from radflux_xr.readers.table.times import Stamps, read_stamps
from radflux_xr.readers.table.zones import to_utc
from radflux_xr.variables import MAX_FINE_INTERVAL, MAX_INTERVAL, MINUTES_PER_DAY, RADIOMETERS

_CHOICES = {
    "label": ("start", "middle", "end"),
    "date_order": ("dmy", "mdy"),
    "decimal": (".", ","),
}
_SITE_NAMES = ("site", "siteid", "station", "stationid", "stationnumber", "stn")
_BOOKKEEPING = ("", "id", "record", "recnbr", "unnamed0", *_SITE_NAMES)


def read_station(table: Table, options: ReadOptions) -> tuple[Header, Samples]:
    """A table of measurements, under what the user says about it."""
    return _StationTable(with_conventions(table), options).read()


def joined_sheets(name: str, sheets: Sequence[tuple[Header, Samples]]) -> tuple[Header, Samples]:
    """A workbook's sheets as one record. They may hold other periods or other inputs."""
    if len(sheets) == 1:
        return sheets[0]
    every = [header for header, _ in sheets]
    skipped = [
        f"a sheet with a step of {header.shortest_interval} minutes is skipped, since another "
        "has that period at a shorter step"
        for header in every
        if _repeats_finer(header, every)
    ]
    sheets = [sheet for sheet in sheets if not _repeats_finer(sheet[0], every)]
    for (_, one), (_, other) in combinations(sheets, 2):
        _, here, there = np.intersect1d(one.start, other.start, return_indices=True)
        for variable in sorted(one.values.keys() & other.values.keys()):
            differing = np.abs(one.values[variable][here] - other.values[variable][there]) > 0
            if differing.sum() > 1:  # where two periods meet, one row may be in both
                when = np.datetime64(int(one.start[here][differing][0]), "m")
                cause = f"its sheets differ in {variable} at the same times, from {when} UTC on"
                raise InputError(name, f"{cause}: choose one with --sheet NAME")
    samples = without_empty_rows(stacked([own for _, own in sheets]))
    headers = [header for header, _ in sheets]

    def union(field: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(item for header in headers for item in getattr(header, field)))

    start, end = samples.period
    header = replace(
        headers[0],
        start=start,
        end=end,
        shortest_interval=samples.shortest_interval,
        empty=samples.empty,
        notes=(*union("notes"), *skipped),
        inputs=union("inputs"),
        unused=union("unused"),
    )
    return header, samples


def _repeats_finer(sheet: Header, sheets: Sequence[Header]) -> bool:
    """Whether a sheet holds coarse means of a period that another sheet has at a shorter step."""
    step = sheet.shortest_interval or 0
    return step > MAX_FINE_INTERVAL and any(
        (other.shortest_interval or step) < step
        and max(other.start, sheet.start) < min(other.end, sheet.end)
        for other in sheets
    )


@dataclass(frozen=True)
class _StationTable:
    table: Table
    options: ReadOptions

    def read(self) -> tuple[Header, Samples]:
        table, options, stamps = self.table, self.options, self._stamps
        needs = {
            "--site": options.site,
            "--lat": options.latitude,
            "--lon": options.longitude,
            "--timezone": stamps.utc or stamps.offset is not None or options.timezone or None,
        }
        if options.site is None or options.latitude is None or options.longitude is None:
            raise self._lacking([flag for flag, value in needs.items() if value is None])
        stated = options.label or stamps.label or table.label
        likely = None if stated else likely_label(table)
        samples = self._samples(stated or likely or "start")
        notes = [*table.remarks, *column_notes(table, self._chosen, options.columns)]
        header = Header(
            options.site,
            options.latitude,
            options.longitude,
            np.nan if options.elevation is None else options.elevation,
            *samples.period,
            shortest_interval=samples.shortest_interval,
            station_name=table.station_name,
            notes=(*notes, *([assumed_label_note(likely)] if likely else [])),
            empty=samples.empty,
            default_label=not (stated or likely),
            inputs=tuple(self._chosen),
            unused=() if table.documented else self._unused(),
        )
        return header, samples

    def _samples(self, label: str) -> Samples:
        times = self._utc()
        kept = np.flatnonzero(~np.isnat(times))
        if not kept.size:
            raise self.table.error("has no row whose time is certain")
        slots = find_slots(
            times[kept],
            label,
            lambda cause, row: self.table.error(cause, None if row is None else int(kept[row])),
        )
        check_step(self.table, self._chosen, slots)
        values = {v: read_column(self.table, v, choice)[kept] for v, choice in self._chosen.items()}
        check_watts(self.table, self._chosen, values, slots, self.options.latitude or 0)
        return slots.fill(values)

    def _unused(self) -> tuple[str, ...]:
        """The named columns that hold neither an input, nor the time, nor a statistic."""
        table, options = self.table, self.options
        used = {column for column, _ in self._chosen.values()}
        used |= {*time_columns(table, options.columns.get("time"), options.label).values()}
        return tuple(
            name
            for column, name in enumerate(table.names)
            if column not in used and key(name) not in _BOOKKEEPING
            if not (time_part(name) or is_statistic(name))
        )

    @cached_property
    def _chosen(self) -> dict[str, Choice]:
        table, options = self.table, self.options
        for name, choices in _CHOICES.items():
            if getattr(options, name) not in (None, *choices):
                given = getattr(options, name)
                raise table.error(f"{name} is one of {' '.join(choices)}, and not {given!r}")
        chosen = choose_columns(table, options.columns)
        if not chosen and not time_columns(table, options.columns.get("time")):
            cause = f"has neither a time nor a measurement column among {table.listing}"
            advice = "name them with --column time=NAME and --column ghi=NAME, or with --names"
            raise NotStationData(table.name, f"{cause}: {advice}")
        if not chosen:
            cause = f"has no column that radflux knows among {table.listing}"
            raise UnsuitableTable(table.name, f"{cause}: name them like --column ghi=NAME")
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
            cause = (
                "has dates, but no times of day: name all its columns like --column time=DATE+TIME"
            )
            raise UnsuitableTable(self.table.name, cause)
        return stamps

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


def check_step(table: Table, chosen: Mapping[str, Choice], slots: Slots) -> None:
    """Refuse radiometers on a time axis that is too coarse for the method."""
    step = int(slots.interval.min())
    if step > MAX_INTERVAL and chosen.keys() & set(RADIOMETERS):
        raise UnsuitableTable(table.name, f"its {too_long(step)}")


def check_watts(
    table: Table,
    chosen: Mapping[str, Choice],
    values: Mapping[str, NDArray[np.float32]],
    slots: Slots,
    latitude: float,
) -> None:
    """Refuse kW m-2 without a unit: in W m-2 these values could only be one long night."""
    for variable in ("ghi", "lwd"):
        if variable not in chosen or chosen[variable][1] is not None:
            continue
        present = ~np.isnan(values[variable])
        if not present.any() or not 0.05 < values[variable][present].max() < 2:
            continue
        hours = np.unique(slots.start[present] % MINUTES_PER_DAY // 60).size
        if variable == "lwd" or (hours > 20 and abs(latitude) < 60):
            column = chosen[variable][0]
            cause = f"column {table.names[column]!r} states no unit, and never reaches 2"
            raise table.error(f"{cause}: {unit_advice(table, variable, column)}")
