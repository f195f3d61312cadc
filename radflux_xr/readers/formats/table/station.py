"""A table of one station's measurements, from a file or a DataFrame, as a header and samples."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from radflux_xr.errors import InputError
from radflux_xr.messages import collect
from radflux_xr.readers.clocks import is_solar, to_utc
from radflux_xr.readers.formats.table.cells import Table
from radflux_xr.readers.formats.table.columns import (
    check_step,
    choose_columns,
    note_unread_columns,
    read_columns,
    to_samples,
    with_doubts_of_watts,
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
    lacking_place,
    note,
    options_for,
    station_fields,
)
from radflux_xr.readers.sources import PARQUET_MAGIC, Source
from radflux_xr.variables import MAX_FINE_INTERVAL, MEASURED

if TYPE_CHECKING:
    import pandas as pd

_SITE_NAMES = ("site", "siteid", "station", "stationid", "stationnumber", "stn")
_OF_THE_FIRST_SHEET = (
    *("site", "latitude", "longitude", "elevation", "station_name"),
    *("takes_options", "given", "lacking", "date_order", "timezone", "label"),
)
_ID_COLUMNS = ("", "id", "record", "recnbr", "unnamed0", *_SITE_NAMES)


def read_file(source: Source, options: TableOptions) -> tuple[Header, Samples] | list[Source]:
    """A text table, a Parquet file, or the sheets of a workbook as one record.

    If the user has named a column of several stations, it gives a source for each instead.
    """
    refuse_by_product(source)
    site, known = stated_site(source), known_names(options)
    if options.columns.get("site"):
        with collect():  # discards the messages, which each station's reading repeats
            found = each_table(source, lambda table: {*_codes(table, options)}, known, options)
        codes = sorted(set().union(*found))
        if len(codes) > 1 and source.station is None:
            return source.stations(len(codes))
        site = codes[source.station or 0]
        options = options_for(site, options, alone=False) if len(codes) > 1 else options
    sheets = each_table(source, lambda table: _read_table(table, options, site), known, options)
    header, samples = _joined_sheets(source.name, sheets)
    is_parquet = source.head().startswith(PARQUET_MAGIC)
    kind = "workbook" if source.is_workbook else "Parquet" if is_parquet else "text table"
    return replace(header, format=kind), samples


def known_names(options: TableOptions) -> Callable[[str], object]:
    """Tells the names that mark a table's heading."""
    mapped = {
        key(name)
        for text in options.columns.values()
        for name in (text, text.split(":")[0], *text.split("+"))
    }
    return lambda name: time_part(name) or named_input(name) or key(name) in mapped


def _codes(table: Table, options: TableOptions) -> NDArray[Any]:
    """Each row's station, from the column that the user named."""
    codes = table.text(table.require(options.columns["site"])).to_numpy(zero_copy_only=False)
    if (blank := codes == "").any():
        raise table.error("the station's name is missing", int(blank.argmax()))
    return codes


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
    stated: dict[str, float] = {}
    if options.columns.get("site") and site is not None:
        if not (rows := np.flatnonzero(_codes(table, options) == site)).size:
            raise NotStationData(table.name, f"has no rows of station {site!r}")
        table = table.take(rows)
        stated = stated_position(table)
    convention = convention_of(table.names)
    # Choose the inputs before the times, so a table without any is skipped and not refused.
    chosen = _inputs(table, options, convention)
    stamps = _stamps(table, options)
    station = station_fields(options.site or site or "", options, stated)
    label = _label(stamps, table.label or convention.label, convention, options)
    times, timezone = _utc(table, stamps, options.timezone)
    kept = np.flatnonzero(~np.isnat(times))
    if not kept.size:
        raise table.error("has no row whose time is certain")
    slots = find_slots(
        times[kept],
        label.value,
        lambda cause, row: table.error(cause, None if row is None else int(kept[row])),
        None if stamps.seconds is None else stamps.seconds[kept],
    )
    check_step(table, chosen, slots)
    values, columns = read_columns(table, chosen, convention, table.numbers)
    if not values:
        raise _no_inputs(table)
    values = {variable: column[kept] for variable, column in values.items()}
    columns = with_doubts_of_watts(columns, values, slots, station["latitude"])
    samples = to_samples(slots, values, columns, timezone, station)
    note_unread_columns(table, columns, options.columns, convention)
    header = samples.header(
        **station,
        station_name=table.station_name,
        takes_options=True,
        lacking=(*lacking_place(station), *(() if timezone.value else ("timezone",))),
        states_interval=stamps.seconds is not None,
        date_order=stamps.date_order,
        timezone=timezone,
        label=label,
        columns=columns,
        unused=() if convention.documented else _unused(table, columns, options),
    )
    return header, samples


def stated_position(table: Table) -> dict[str, float]:
    """The coordinates in the columns of a table of one station."""
    position = {}
    for name, others, limit in (("latitude", ("lat",), 90), ("longitude", ("lon", "long"), 180)):
        if (column := table.find(name, *others)) is None:
            continue
        values = table.numbers(column, least=-limit)
        if not (values := values[~np.isnan(values)]).size:
            continue
        if np.ptp(values) > 0.5 or np.abs(values).max() > limit:
            cause = f"the {name} runs from {values.min():g} to {values.max():g}"
            advice = "Name a column of stations with --column site=NAME"
            raise table.error(f"{cause}: a site has one, within ±{limit}. {advice}")
        position[name] = float(values[-1])
    return position


def _label(
    stamps: Stamps, of_format: str | None, convention: Convention, options: TableOptions
) -> Fact:
    """Whole intervals and a heading that names their middle overrule the user's label."""
    label = first_known(
        given=options.label,
        stated=stamps.label or of_format,
        guessed=convention.likely_label or "start",
    )
    if stamps.label in (None, label.value):
        return label
    if stamps.seconds is not None or stamps.label == "middle":
        note("label", f"states what its stamps mark, so --label {options.label} is not used")
        return Fact(stamps.label)
    text = (
        f"its heading names the {stamps.label} of each interval, but --label {label.value} is used"
    )
    note("label", text)
    return label


def _inputs(table: Table, options: TableOptions, convention: Convention) -> dict[str, Column]:
    """The column of each input. Refuses a table without any, or with several stations."""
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
                raise table.error(f"{cause}: give --column site={name} to read each")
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
    # The zone is unknown. `radflux inspect` shows such a file, and `run` refuses it.
    if stamps.offset is None and not zone:
        return stamps.clock, Fact(None)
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
        if column not in used and key(name) not in _ID_COLUMNS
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
