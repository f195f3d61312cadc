"""BSRN's radiation tables as PANGAEA exports them. Stamps are UTC and mark the start."""

import re

import numpy as np

from radflux_xr.readers.protocol import (
    FIRST_YEAR,
    LAST_YEAR,
    Header,
    NotStationData,
    ReadOptions,
    Samples,
    caution,
    infer_intervals,
)
from radflux_xr.readers.source import HEAD_BYTES, Source
from radflux_xr.readers.units import convert, known_unit
from radflux_xr.variables import MINUTES_PER_DAY, RADIOMETERS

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
_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*/\* DATA DESCRIPTION")
_END = re.compile(rb"\n\*/\s*\n([^\n]*)\n")
_MAX_HEADER_BYTES = 2**20


def recognises(head: bytes) -> bool:
    return _START.match(head) is not None


def scan(source: Source, options: ReadOptions) -> Header:
    head = source.head()
    if len(head) == HEAD_BYTES and not _END.search(head):
        head = source.head(_MAX_HEADER_BYTES)
    return _describe(source, head)[0]


def read(source: Source, options: ReadOptions) -> Samples:
    import pyarrow.compute as pc

    from radflux_xr.readers.table.cells import Table
    from radflux_xr.readers.table.text import split_rows, to_utf8
    from radflux_xr.readers.table.times import read_stamps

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
        caution(source.error(cause))
    values = {v: convert(v, table.numbers(column), unit) for v, (column, unit) in inputs.items()}
    return Samples(start, infer_intervals(start), values)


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
    header = Header(event[2], latitude, longitude, elevation, first, last + 1, rank=45)
    return header, names, end.end()


def _inputs(source: Source, names: list[str]) -> dict[str, tuple[int, str]]:
    """The column and the unit of each input. Of two instruments, the first is read."""
    inputs: dict[str, tuple[int, str]] = {}
    for column, name in enumerate(names):
        match = re.fullmatch(r"(\w+) \[(.*?)\](?: \(.*\))?", name)
        if match and (variable := COLUMNS.get(match[1])):
            unit = known_unit(variable, match[2])
            if unit is None:
                raise source.error(f"column {name!r} is in a unit that radflux does not know")
            inputs.setdefault(variable, (column, unit))
    return inputs
