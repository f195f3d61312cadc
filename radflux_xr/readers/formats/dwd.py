"""DWD's hourly and ten-minute solar files: sums in J cm-2, stamped at the end of their interval.

The hours are those of true solar time, and `MESS_DATUM` gives their end in UTC. The ten-minute
stamps are in UTC from 2000 on, and in CET before.
"""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import Column, Fact, Header, Samples, options_for, station_fields
from radflux_xr.readers.sources import Source
from radflux_xr.readers.units import convert, known_unit

if TYPE_CHECKING:
    from radflux_xr.readers.formats.table.cells import Table

# The columns of each interval in minutes. Hourly files have had two sets of names.
COLUMNS = {
    60: {
        **{"FG_LBERG": "ghi", "FD_LBERG": "dhi", "ATMO_LBERG": "lwd"},
        **{"GLOBAL_KW_J": "ghi", "DIFFUS_HIMMEL_KW_J": "dhi", "ATMOSPHAERE_LW_J": "lwd"},
    },
    10: {"GS_10": "ghi", "DS_10": "dhi", "LS_10": "lwd"},
}

_HEADING = re.compile(rb"(?:\xef\xbb\xbf)?STATIONS_ID; *MESS_DATUM;[^\n]*(MESS_DATUM_WOZ|GS_10)")
_METADATA_FILE = re.compile(r"Metadaten_\w+\.(txt|html)")
_FIRST_IN_UTC = np.datetime64("2000-01-01T00:00").astype(np.int64)


def recognises(source: Source) -> bool:
    return bool(_HEADING.match(source.head()) or _METADATA_FILE.fullmatch(source.basename))


def scan(source: Source, options: TableOptions) -> Header | list[Source]:
    """The descriptions that come with a download hold no station's measurements."""
    if not _HEADING.match(source.head()):
        return []
    table = _table(source)
    numbers = np.unique(table.whole_numbers(0, 0, 99_999))
    if numbers.size > 1:
        raise source.error(f"holds several stations, such as {numbers[0]} and {numbers[1]}")
    site = f"dwd{numbers[0]}"
    name, position = _geography(source, int(numbers[0]))
    if position:  # A file that states its position keeps its own station, whatever --site says.
        options = options_for(site, options, alone=True)
    samples = _samples(table, options)
    return samples.header(
        samples=samples,
        **station_fields(options.site or site, options, position),
        format="DWD",
        station_name=name,
        citations=("Deutscher Wetterdienst (DWD), Climate Data Center",),
        takes_options=True,
        states_interval=True,
        label=Fact("end"),
        columns=_columns(table, options),
    )


def read(source: Source, options: TableOptions) -> Samples:
    return _samples(_table(source), options)


def _table(source: Source) -> "Table":
    from radflux_xr.readers.formats.table.text import table_below, to_utf8

    return table_below(source, to_utf8(source, source.read()), 0, ";")


def _interval(table: "Table") -> int:
    return 10 if "GS_10" in table.names else 60


def _columns(table: "Table", options: TableOptions) -> dict[str, Column]:
    return {
        variable: Column(name, table.names.index(name), known_unit(variable, "J cm-2"))
        for name, variable in COLUMNS[_interval(table)].items()
        if name in table.names and options.columns.get(variable) != ""
    }


def _samples(table: "Table", options: TableOptions) -> Samples:
    import pyarrow.compute as pc

    from radflux_xr.readers.formats.table.times import read_stamps
    from radflux_xr.readers.intervals import without_empty_rows

    interval = _interval(table)
    digits = pc.replace_substring(table.text(1), ":", "")  # an hour is written 2020060112:09
    stamps = read_stamps(replace(table, names=["MESS_DATUM"], columns=[digits]), "MESS_DATUM")
    end = stamps.clock.astype("datetime64[m]").astype(np.int64)
    if interval == 10:
        end = np.where(end < _FIRST_IN_UTC, end - 60, end)
    values = {
        variable: convert(table.numbers(column.position), column.unit, seconds=60 * interval)
        for variable, column in _columns(table, options).items()
        if column.unit
    }
    return without_empty_rows(Samples(end - interval, interval, values))


def _geography(source: Source, number: int) -> tuple[str, dict[str, float]]:
    """The station's name and its latest position, if the description of those lies beside it."""
    if (description := source.beside(f"Metadaten_Geographie_{number:05}.txt")) is None:
        return "", {}
    rows = (line.split(";") for line in description.read().decode("latin-1").splitlines())
    try:
        *_, latest = (row for row in rows if row[0].strip() == str(number))
        elevation, latitude, longitude = (float(cell.strip() or "nan") for cell in latest[1:4])
        name = latest[6].strip()
    except (ValueError, IndexError):
        raise description.error(f"has no row with the position of station {number}") from None
    return name, {"latitude": latitude, "longitude": longitude, "elevation": elevation}
