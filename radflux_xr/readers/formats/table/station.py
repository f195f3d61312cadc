"""A table of one station's measurements, from a file or a DataFrame, as a header and samples."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from radflux_xr.errors import InputError
from radflux_xr.readers.clocks import from_solar_time, is_solar, to_utc
from radflux_xr.readers.formats.table.cells import Table
from radflux_xr.readers.formats.table.columns import (
    check_step,
    check_watts,
    choose_columns,
    note_unread_columns,
    read_columns,
    summed,
)
from radflux_xr.readers.formats.table.names import is_statistic, key, named_input, time_part
from radflux_xr.readers.formats.table.opening import each_table
from radflux_xr.readers.formats.table.providers import (
    SURFRAD_COLUMNS,
    Convention,
    convention_of,
    refuse_by_product,
    stated_site,
)
from radflux_xr.readers.formats.table.time_columns import time_columns
from radflux_xr.readers.formats.table.times import Stamps, read_stamps
from radflux_xr.readers.intervals import find_slots, stacked, without_empty_rows
from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import (
    Column,
    Fact,
    Header,
    NotStationData,
    Origin,
    Samples,
    UnsuitableTable,
    first_known,
    note,
    station_fields,
)
from radflux_xr.readers.sources import PARQUET_MAGIC, Source
from radflux_xr.variables import MAX_FINE_INTERVAL, MEASURED

if TYPE_CHECKING:
    import pandas as pd

_SITE_NAMES = ("site", "siteid", "station", "stationid", "stationnumber", "stn")
_OF_THE_FIRST_SHEET = (
    *("site", "latitude", "longitude", "elevation", "station_name"),
    *("takes_options", "given", "timezone", "label"),
)
_BOOKKEEPING = ("", "id", "record", "recnbr", "unnamed0", *_SITE_NAMES)


def read_file(source: Source, options: TableOptions) -> tuple[Header, Samples]:
    """A text table, a Parquet file, or the sheets of a workbook as one record."""
    refuse_by_product(source)
    mapped = {
        key(name)
        for text in options.columns.values()
        for name in (text, text.split(":")[0], *text.split("+"))
    }

    def known(name: str) -> object:
        return time_part(name) or named_input(name) or key(name) in mapped

    site = stated_site(source)
    sheets = each_table(source, lambda table: _read_table(table, options, site), known, options)
    header, samples = _joined_sheets(source.name, sheets)
    is_parquet = source.head().startswith(PARQUET_MAGIC)
    kind = "workbook" if source.is_workbook else "Parquet" if is_parquet else "text table"
    return replace(header, format=kind), samples


def read_frame(frame: "pd.DataFrame", name: str, options: TableOptions) -> tuple[Header, Samples]:
    """A DataFrame, whose index may be its time."""
    import pandas as pd

    if options.names:
        if len(options.names) != frame.shape[1]:
            raise InputError(name, f"has {frame.shape[1]} columns, but {len(options.names)} names")
        frame = frame.set_axis(list(options.names), axis="columns")
    columns = [(str(title), values) for title, values in frame.items()]
    if isinstance(frame.index, pd.DatetimeIndex) and "time" not in options.columns:
        options = options.overruled_by(TableOptions(columns={"time": "(index)"}))
        columns.append(("(index)", frame.index.to_series()))
    elif frame.index.nlevels == 1 and frame.index.name not in (None, *frame.columns):
        columns.append((str(frame.index.name), frame.index.to_series()))
    table = Table(
        name,
        [title for title, _ in columns],
        [_cells(values) for _, values in columns],
        label="end" if SURFRAD_COLUMNS.issubset(frame.columns) else None,
    )
    header, samples = _read_table(table, options)
    return replace(header, format="DataFrame"), samples


def _cells(values: "pd.Series") -> pa.Array:
    try:
        if values.dtype == object:  # Arrow would give one time zone to stamps that mix several
            raise TypeError
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, TypeError):
        array = pa.array(values.astype(str).mask(values.isna()), pa.string(), from_pandas=True)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _read_table(
    table: Table, options: TableOptions, site: str | None = None
) -> tuple[Header, Samples]:
    """`site` is the code that the file states, if any."""
    convention = convention_of(table.names)
    chosen = _inputs(table, options, convention)  # first, since a table of other things is a stray
    stamps = _stamps(table, options)
    site = options.site or site
    has_zone = stamps.utc or stamps.offset is not None or options.timezone
    needs = {
        ("station", "--site"): site,
        ("latitude", "--lat"): options.latitude,
        ("longitude", "--lon"): options.longitude,
        ("time zone", "--timezone"): has_zone or None,
    }
    if lacking := [need for need, value in needs.items() if value is None]:
        words, flags = zip(*lacking, strict=True)
        raise table.error(f"does not state its {', '.join(words)}: give {' '.join(flags)}")
    station = station_fields(str(site), options)
    label = first_known(
        given=options.label,
        stated=stamps.label or table.label or convention.label,
        guessed=convention.likely_label or "start",
    )
    times, timezone = _utc(table, stamps, options.timezone)
    kept = np.flatnonzero(~np.isnat(times))
    if not kept.size:
        raise table.error("has no row whose time is certain")
    slots = find_slots(
        times[kept],
        label.value,
        lambda cause, row: table.error(cause, None if row is None else int(kept[row])),
    )
    check_step(table, chosen, slots)
    values, columns = read_columns(table, chosen, convention, table.numbers)
    if not values:
        raise _no_inputs(table)
    values = {variable: column[kept] for variable, column in values.items()}
    check_watts(table, columns, values, slots, station["latitude"])
    samples = slots.fill(values, summed(columns))
    if is_solar(timezone.value):
        samples = from_solar_time(samples, station["longitude"])
    note_unread_columns(table, columns, options.columns, convention)
    header = samples.header(
        **station,
        station_name=table.station_name,
        takes_options=True,
        timezone=timezone,
        label=label,
        columns=columns,
        unused=() if convention.documented else _unused(table, columns, options),
    )
    return header, samples


def _inputs(table: Table, options: TableOptions, convention: Convention) -> dict[str, Column]:
    chosen = choose_columns(table, options.columns, convention)
    needed = any(not MEASURED[variable].optional for variable in chosen)
    if not needed and not time_columns(table, options.columns.get("time")):
        cause = f"has neither a time nor a measurement column among {table.listing}"
        advice = "name them with --column time=NAME and --column ghi=NAME, or with --names"
        raise NotStationData(table.name, f"{cause}: {advice}")
    if not chosen:
        raise _no_inputs(table)
    for column, name in enumerate(table.names):
        if key(name) in _SITE_NAMES:
            sites = sorted(set(pc.unique(table.text(column)).to_pylist()) - {""})
            if len(sites) > 1:
                cause = f"holds several stations, such as {sites[0]!r} and {sites[1]!r}"
                raise table.error(f"{cause}: save each in a table of its own")
    return chosen


def _no_inputs(table: Table) -> UnsuitableTable:
    cause = f"has no column that radflux knows among {table.listing}"
    return UnsuitableTable(table.name, f"{cause}: name them like --column ghi=NAME")


def _stamps(table: Table, options: TableOptions) -> Stamps:
    stamps = read_stamps(table, options.columns.get("time"), options.date_order, options.label)
    clock = stamps.clock.view(np.int64)
    if not np.any(clock % 86_400_000) and np.unique(clock).size < clock.size:
        cause = "has dates, but no times of day: name all its columns like --column time=DATE+TIME"
        raise UnsuitableTable(table.name, cause)
    return stamps


def _utc(table: Table, stamps: Stamps, zone: str | None) -> tuple[NDArray[np.datetime64], Fact]:
    """The stamps as `to_utc` gives them, and their time zone."""
    if stamps.utc:
        return stamps.clock, Fact("UTC")
    if stamps.offset is None:
        return to_utc(stamps.clock, str(zone), table.error), Fact(zone, Origin.GIVEN)
    stated, headed = (
        stamps.clock - np.timedelta64(stamps.offset, "m"),
        f"UTC{stamps.offset / 60:+g}",
    )
    if zone and (
        is_solar(zone) or not np.array_equal(to_utc(stamps.clock, zone, table.error), stated)
    ):
        cause = f"its time column is headed {headed}, but --timezone is {zone}"
        raise table.error(f"{cause}: drop the flag, or correct the heading")
    return stated, Fact(headed)


def _unused(table: Table, columns: Mapping[str, Column], options: TableOptions) -> tuple[str, ...]:
    """The named columns that hold neither an input, nor the time, nor a statistic."""
    used = {column.position for column in columns.values()}
    used |= {*time_columns(table, options.columns.get("time"), options.label).values()}
    return tuple(
        name
        for column, name in enumerate(table.names)
        if column not in used and key(name) not in _BOOKKEEPING
        if not (time_part(name) or is_statistic(name))
    )


def _joined_sheets(name: str, sheets: Sequence[tuple[Header, Samples]]) -> tuple[Header, Samples]:
    """A workbook's sheets as one record. They may hold other periods or other inputs."""
    every = [header for header, _ in sheets]
    for header in every:
        if _repeats_finer(header, every):
            step = f"a step of {header.shortest_interval} minutes"
            text = (
                f"a sheet with {step} is skipped, since another has that period at a shorter step"
            )
            note("skipped_sheet", text)
    sheets = [sheet for sheet in sheets if not _repeats_finer(sheet[0], every)]
    if len(sheets) == 1:
        return sheets[0]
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
    joined = samples.header(
        **{name: getattr(headers[0], name) for name in _OF_THE_FIRST_SHEET},
        columns={name: own for header in headers[::-1] for name, own in header.columns.items()},
        unused=tuple(dict.fromkeys(name for header in headers for name in header.unused)),
    )
    return joined, samples


def _repeats_finer(sheet: Header, sheets: Sequence[Header]) -> bool:
    """Whether a sheet holds coarse means of a period that another sheet has at a shorter step."""
    step = sheet.shortest_interval or 0
    return step > MAX_FINE_INTERVAL and any(
        (other.shortest_interval or step) < step
        and max(other.start, sheet.start) < min(other.end, sheet.end)
        for other in sheets
    )
