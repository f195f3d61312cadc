"""BSRN's radiation tables as PANGAEA exports them. Stamps are UTC and mark the start."""

import re

import numpy as np
from numpy.typing import NDArray

from radflux_xr.core.sampling_interval import infer_intervals
from radflux_xr.readers.intervals import at_own_steps
from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import (
    FIRST_YEAR,
    LAST_YEAR,
    Column,
    Header,
    NotStationData,
    Samples,
    note,
)
from radflux_xr.readers.sources import HEAD_BYTES, Source
from radflux_xr.readers.units import convert, known_unit
from radflux_xr.variables import MINUTES_PER_DAY, RADIOMETERS, Unit

COLUMNS = {
    "SWD": "ghi",
    "DIF": "dhi",
    "DIR": "dni",
    "SWU": "gri",
    "LWD": "lwd",
    "LWU": "lwu",
    "T2": "temp_air",
    "RH": "relative_humidity",
    "PoPoPoPo": "pressure",
}

_TIME = "Date/Time"
_HEIGHT = "Height [m]"
_TOWER = re.compile(r"measurements (?:of radiation )?at (\d+(?:\.\d+)?) ?m\b", re.IGNORECASE)
_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*/\* DATA DESCRIPTION")
_END = re.compile(rb"\n\*/\s*\n([^\n]*)\n")
_MAX_HEADER_BYTES = 2**20


def recognises(source: Source) -> bool:
    return _START.match(source.head()) is not None


def scan(source: Source, options: TableOptions) -> Header:
    head = source.head()
    end = _END.search(head)
    if len(head) == HEAD_BYTES and not (end and b"\n" in head[end.end() :]):
        head = source.head(_MAX_HEADER_BYTES)
    return _describe(source, head)[0]


def read(source: Source, options: TableOptions) -> Samples:
    import pyarrow.compute as pc

    from radflux_xr.readers.formats.table.cells import Table
    from radflux_xr.readers.formats.table.text import split_rows, to_utf8
    from radflux_xr.readers.formats.table.times import read_stamps

    data = source.read()
    header, names, begin = _describe(source, data)
    if not data.endswith(b"\n"):
        raise source.error("the last line is cut short: the file may be truncated")
    body, line = to_utf8(source, data[begin:]), data.count(b"\n", 0, begin) + 1
    cells, lines = split_rows(source, body, line, "\t", len(names))
    if not lines.size:
        raise source.error("has no rows of data: it may be truncated")
    inputs = _inputs(source, names)
    if any(flag in body for flag in b"?*/#<>"):
        for column, _ in inputs.values():
            # Questionable and unknown values are kept. The rest are invalid, or only bounds.
            cells[column] = pc.replace_substring_regex(cells[column], r"^[?*]|^[/#<>].*", "")
    table = Table(source.name, names, cells, lines=lines, decimal=".")
    start = read_stamps(table, _TIME).clock.astype("datetime64[m]").astype(np.int64)
    outside = (start < header.start) | (start >= header.end)
    if outside.any():
        raise table.error("the time is outside the period in the header", int(outside.argmax()))
    if start.max() < header.end - 1:
        cause = "its rows end before the period in its header does: it may be truncated"
        note("truncated", cause)
    values = {v: convert(table.numbers(column), unit) for v, (column, unit) in inputs.items()}
    if _HEIGHT in names:
        kept = _at_one_height(start, table.numbers(names.index(_HEIGHT)), values)
        start, values = start[kept], {name: column[kept] for name, column in values.items()}
    return at_own_steps(Samples(start, infer_intervals(start), values), "start", source.error)


def _at_one_height(
    start: NDArray[np.int64],
    height: NDArray[np.float64],
    values: dict[str, NDArray[np.float32]],
) -> NDArray[np.bool_] | slice:
    """The rows to read: where a time comes at several heights, those of the lowest radiometers."""
    if np.all(start[1:] > start[:-1]) or np.unique(start).size == start.size:
        return slice(None)
    radiation = np.any([~np.isnan(values[name]) for name in RADIOMETERS if name in values], axis=0)
    lowest = np.fmin.reduce(height[radiation], initial=np.inf)
    other = ~np.isnan(height) & (height != lowest)
    if np.isinf(lowest) or not other.any():
        return slice(None)
    note("heights", f"has rows at several heights: only those at {lowest:g} m are read")
    return ~other


def _describe(source: Source, data: bytes) -> tuple[Header, list[str], int]:
    """The header, the names of the columns and the byte at which the rows begin."""
    end = _END.search(data, 0, _MAX_HEADER_BYTES)
    if end is None:
        raise source.error("its description does not end: it may be truncated")
    text = data[: end.start()].decode(errors="replace")
    names = [name.strip() for name in end[1].decode(errors="replace").rstrip().split("\t")]
    if _TIME not in names or not _inputs(source, names).keys() & set(RADIOMETERS):
        raise NotStationData(source.name, "is a PANGAEA table, but not one of radiation")
    event = re.search(r"^Event\(s\):\t(([^\s*]+).*(?:\n\t.*)*)", text, re.MULTILINE)
    if event is None or event[1].count("LATITUDE:") > 1:
        raise source.error("does not name exactly one station under Event(s)")
    position = []
    for name in ("LATITUDE", "LONGITUDE", "ELEVATION"):
        match = re.search(rf"{name}: (-?\d+(?:\.\d+)?)(?:\s|$)", event[1])
        if match is None and name != "ELEVATION":
            raise source.error(f"has no {name} under Event(s)")
        position.append(float(match[1]) if match else np.nan)
    stamps = re.findall(r"DATE/TIME (?:START|END): (\d{4}-\d\d-\d\dT\d\d:\d\d)", text, re.ASCII)
    try:
        first, last = np.array(stamps[:2], "datetime64[m]").astype(np.int64).tolist()
        dated = all(FIRST_YEAR <= int(stamp[:4]) <= LAST_YEAR for stamp in stamps[:2])
        if not (dated and 0 <= last - first <= 366 * MINUTES_PER_DAY):
            raise ValueError
    except ValueError:
        raise source.error("has no DATE/TIME START and END within a year of each other") from None
    latitude, longitude, elevation = position
    cited = re.search(r"^Citation:\t(.*(?:\n\t.*)*)", text, re.MULTILINE)
    citation = " ".join(cited[1].split()) if cited else ""
    named = re.match(r"\S+ \((?!URI:)(.*?)\)(?: \(| \*)", event[1])
    tower = _TOWER.search(citation)
    header = Header(
        site=event[2],
        latitude=latitude,
        longitude=longitude,
        elevation=elevation,
        start=first,
        end=last + 1,
        rank=45,
        format="PANGAEA",
        station_name=named[1] if named else "",
        citations=(citation,) if citation else (),
        height=float(tower[1]) if tower else _first_height(names, data, end.end()),
        tower=tower is not None,
        columns={v: Column(names[k], k, unit) for v, (k, unit) in _inputs(source, names).items()},
    )
    return header, names, end.end()


def _first_height(names: list[str], data: bytes, begin: int) -> float | None:
    """The height in the first whole row, if the table has that column."""
    row, whole, _ = data[begin : begin + HEAD_BYTES].partition(b"\n")
    try:
        return float(row.split(b"\t")[names.index(_HEIGHT)]) if whole else None
    except (ValueError, IndexError):
        return None


def _inputs(source: Source, names: list[str]) -> dict[str, tuple[int, Unit]]:
    """The column and the unit of each input. Of two instruments, the first is read."""
    inputs: dict[str, tuple[int, Unit]] = {}
    for column, name in enumerate(names):
        match = re.fullmatch(r"(\w+) \[(.*?)\](?: \(.*\))?", name)
        if match and (variable := COLUMNS.get(match[1])):
            unit = known_unit(variable, match[2])
            if unit is None or unit.summed:
                raise source.error(f"column {name!r} is in a unit that radflux does not know")
            inputs.setdefault(variable, (column, unit))
    return inputs
