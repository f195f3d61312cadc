"""KNMI's hourly files. Hour H of a date runs from H - 1 to H in UTC.

Temperature, humidity and cloud cover are readings at the end of that hour. The pressure `P` is
reduced to sea level, and so is not read. `RH` is rain.
"""

import re
from typing import TYPE_CHECKING

import numpy as np

from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import (
    Column,
    Fact,
    Header,
    NotStationData,
    Samples,
    options_for,
    station_fields,
)
from radflux_xr.readers.sources import Source
from radflux_xr.readers.units import convert, known_unit

if TYPE_CHECKING:
    from radflux_xr.readers.formats.table.cells import Table

COLUMNS = {
    "ghi": ("Q", "J cm-2"),
    "temp_air": ("T", "0.1 degC"),
    "relative_humidity": ("U", "%"),
    "cloud_fraction": ("N", "oktas"),
}

_HEADING = re.compile(rb"^#? *STN, *YYYYMMDD, *HH? *,[^\n]*\n", re.MULTILINE)
_STATION = re.compile(
    r"^#\s*(\d{3}):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)[ \t]+(?:(-?\d+\.\d+)[ \t]+)?(.*)", re.MULTILINE
)


def recognises(source: Source) -> bool:
    head = source.head()
    return b"STN," in head and _HEADING.search(head) is not None  # the first test is much quicker


def scan(source: Source, options: TableOptions) -> Header | list[Source]:
    table = _table(source)
    numbers = np.unique(table.numbers(0))
    if numbers.size > 1 and source.station is None:
        return source.stations(numbers.size)
    number = f"{numbers[source.station or 0]:.0f}"
    name, position = listed_stations(source).get(number, ("", {}))
    site = f"knmi{number}"
    # A file with a position or several stations keeps its own codes, whatever --site says.
    if position or numbers.size > 1:
        options = options_for(site, options, alone=numbers.size == 1)
    columns = _columns(table, options)
    samples = _samples(source, table, columns)
    return samples.header(
        samples=samples,
        **station_fields(options.site or site, options, position),
        format="KNMI",
        station_name=name,
        citations=("Royal Netherlands Meteorological Institute (KNMI)",),
        takes_options=True,
        states_interval=True,
        label=Fact("end"),
        columns=columns,
    )


def read(source: Source, options: TableOptions) -> Samples:
    table = _table(source)
    return _samples(source, table, _columns(table, options))


def listed_stations(source: Source) -> dict[str, tuple[str, dict[str, float]]]:
    """By its number, the name and the position of each station that a file's header lists."""
    return {
        number: (
            name.strip(),
            {
                "latitude": float(north),
                "longitude": float(east),
                "elevation": float(height or "nan"),
            },
        )
        for number, east, north, height, name in _STATION.findall(source.head().decode("latin-1"))
    }


def _table(source: Source) -> "Table":
    from radflux_xr.readers.formats.table.text import table_below, to_utf8

    data = to_utf8(source, source.read())
    if (heading := _HEADING.search(data)) is None:
        raise source.error("has no heading that starts with STN,YYYYMMDD")
    table = table_below(source, data, heading.start(), ",")
    table.whole_numbers(0, 0, 999)
    return table


def _columns(table: "Table", options: TableOptions) -> dict[str, Column]:
    columns = {
        variable: Column(name, table.names.index(name), known_unit(variable, unit))
        for variable, (name, unit) in COLUMNS.items()
        if name in table.names and options.columns.get(variable) != ""
    }
    if not columns:
        raise NotStationData(table.name, "is a file of KNMI, but has none of Q, T, U and N")
    return columns


def _samples(source: Source, table: "Table", columns: dict[str, Column]) -> Samples:
    from radflux_xr.readers.formats.table.times import read_stamps
    from radflux_xr.readers.intervals import without_empty_rows

    if source.station is not None:
        numbers = table.numbers(0)
        table = table.take(np.flatnonzero(numbers == np.unique(numbers)[source.station]))
    midnight = read_stamps(table, "YYYYMMDD").clock.astype("datetime64[m]").astype(np.int64)
    values = {
        # -99 is a frost of -9.9 degrees here: KNMI leaves what is missing blank.
        variable: convert(table.numbers(column.position, least=-900), column.unit, seconds=3600)
        for variable, column in columns.items()
        if column.unit
    }
    start = midnight + 60 * (table.whole_numbers(2, 1, 24) - 1)
    return without_empty_rows(Samples(start, 60, values))
