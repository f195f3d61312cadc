"""BSRN station-to-archive files: logical records 0001, 0004, 0100 and 0300.

Stamps are UTC and mark the start of the interval.
"""

import calendar
import re
from collections.abc import Iterator

import numpy as np

from radflux_xr.core.sampling_interval import infer_intervals
from radflux_xr.readers.intervals import at_own_steps, stacked
from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import Header, Samples, note
from radflux_xr.readers.sources import HEAD_BYTES, Source
from radflux_xr.variables import MINUTES_PER_DAY

# The numbers that the World Radiation Monitoring Center has given its stations.
STATIONS = {
    1: "asp", 2: "dar", 3: "flo", 4: "sap", 5: "reg", 6: "fua", 7: "ish", 8: "mnm", 9: "tor",
    10: "car", 11: "nya", 12: "lin", 13: "gvn", 14: "bud", 15: "cap", 16: "tat", 17: "syo",
    18: "ale", 19: "eur", 20: "gob", 21: "pay", 22: "bar", 23: "bou", 24: "ber", 25: "kwa",
    26: "spo", 27: "e13", 28: "bil", 29: "man", 30: "nau", 31: "fpe", 32: "bon", 33: "gcr",
    34: "bos", 35: "dra", 36: "psu", 37: "sxf", 38: "ilo", 39: "clh", 40: "daa", 41: "sov",
    42: "tam", 43: "sbo", 44: "xia", 45: "cnr", 47: "coc", 48: "tik", 49: "lrc", 50: "cam",
    51: "ler", 52: "new", 53: "cab", 56: "gur", 57: "how", 58: "gan", 59: "tir", 60: "lau",
    61: "iza", 63: "pal", 65: "dwn", 66: "par", 70: "sms", 71: "brb", 72: "ptr", 73: "rlm",
    74: "dom", 75: "son", 77: "ena", 78: "gim", 79: "lyu", 80: "ohy", 82: "run", 83: "sel",
    84: "yus", 86: "abs", 89: "tnb", 90: "lmp", 94: "qiq",
}  # fmt: skip

# Each record's fields: the line of the row that holds it, its first column and its end, which
# are 4 or 5 apart.
LAYOUTS = {
    "0100": {
        "ghi": (0, 11, 15),
        "dni": (0, 34, 38),
        "dhi": (1, 11, 15),
        "lwd": (1, 34, 38),
        "temp_air": (1, 58, 63),
        "relative_humidity": (1, 64, 69),
        "pressure": (1, 70, 74),
    },
    "0300": {"gri": (0, 11, 15), "lwu": (0, 34, 38)},
}

_RECORD = re.compile(rb"\*[UC](\d{4})[ \t]*(?:\r?\n|\Z)")
_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?=\*[UC]\d{4})")


def recognises(source: Source) -> bool:
    return _START.match(source.head()) is not None


def scan(source: Source, options: TableOptions) -> Header:
    size = HEAD_BYTES
    while True:  # long comments can push the site's description far down
        head = source.head(size)
        if len(head) < size or any(number > "0004" for number, _, _ in _records(head)):
            return _header(source, head)
        size *= 8


def read(source: Source, options: TableOptions) -> Samples:
    from radflux_xr.readers.formats.bsrn_rows import parse_record  # Numba is not needed to scan

    data = source.buffer()
    header = _header(source, data)
    days = (header.end - header.start) // MINUTES_PER_DAY
    every = list(_records(data))
    if again := [begin for number, begin, _ in every if number == "0001"][1:]:
        cause = "a second file starts here: keep each month in a file of its own"
        raise source.error(cause, data.count(b"\n", 0, again[0]))
    records = [(number, begin, end) for number, begin, end in every if number in LAYOUTS]
    tables = []
    for number, begin, end in sorted(records):
        minute, columns = parse_record(source, data, begin, end, LAYOUTS[number], days)
        if minute.size:
            tables.append((header.start + minute, columns))
    if not tables or "ghi" not in tables[0][1]:
        raise source.error("has no measurements in record 0100: it may be truncated")
    # Gzip proves that a file is whole. Plain text can be cut between two rows without a trace.
    short = header.end - tables[-1][0].max() > MINUTES_PER_DAY
    if short and every[-1][0] in LAYOUTS and len(data) == source.size:
        note("truncated", "its rows end before the month does: it may be truncated")
    for _, columns in tables:
        if "pressure" in columns:
            columns["pressure"] *= 100
    start = tables[0][0]
    values = {name: column for _, columns in tables for name, column in columns.items()}
    distinct = len({number for number, _, _ in records}) == len(records)
    if distinct and all(np.array_equal(times, start) for times, _ in tables):
        rows = Samples(start, infer_intervals(start), values)
    else:
        rows = stacked([Samples(times, infer_intervals(times), own) for times, own in tables])
    return at_own_steps(rows, "start", source.error)


def _records(data: bytes | bytearray) -> Iterator[tuple[str, int, int]]:
    """Each logical record's number, and the bytes that its lines take."""
    number, begin, first = None, 0, True
    position = data.find(b"*")
    while position >= 0:
        if (first or data[position - 1] == ord("\n")) and (match := _RECORD.match(data, position)):
            if number:
                yield number, begin, position
            number, begin = match[1].decode(), match.end()
        position, first = data.find(b"*", position + 1), False
    if number:
        yield number, begin, len(data)


def _header(source: Source, data: bytes | bytearray) -> Header:
    """From records 0001, with the station and the month, and 0004, with the position."""
    spans: dict[str, tuple[int, int]] = {}
    for number, begin, end in _records(data):
        spans.setdefault(number, (begin, end))
        if "0001" in spans and "0004" in spans:
            break

    def line(record: str, index: int) -> tuple[str, int]:
        if record not in spans:
            raise source.error(f"has no record {record}: it may be truncated")
        begin, end = spans[record]
        lines = data[begin:end].split(b"\n", index + 1)
        if len(lines) <= index + 1:
            raise source.error(f"record {record} is truncated")
        return lines[index].decode("latin-1"), data.count(b"\n", 0, begin) + index + 1

    text, where = line("0001", 0)
    try:
        station, month, year, version = map(int, text.split())
        if not (1 <= month <= 12 and 1900 <= year <= 2200):
            raise ValueError
    except ValueError:
        raise source.error(f"{text.strip()!r} is no station, month, year, version", where) from None
    text, where = line("0004", 5)
    try:
        north, east, elevation = map(float, text.split()[:3])
        if not (0 <= north <= 180 and 0 <= east <= 360 and -1000 < elevation < 9000):
            raise ValueError
    except ValueError:
        cause = f"{text.strip()!r} is no latitude + 90, longitude + 180 and altitude"
        raise source.error(cause, where) from None
    start = calendar.timegm((year, month, 1, 0, 0, 0)) // 60
    return Header(
        site=_code(station, source.basename),
        latitude=round(north - 90, 6),
        longitude=round(east - 180, 6),
        elevation=elevation if elevation > -999 else np.nan,
        start=start,
        end=start + calendar.monthrange(year, month)[1] * MINUTES_PER_DAY,
        rank=50,
        version=version,
        format="BSRN station-to-archive",
    )


def _code(station: int, file_name: str) -> str:
    """The content names the station. Only for a number that is new to us does the file's name."""
    if station in STATIONS:
        return STATIONS[station]
    match = re.match(r"([a-z][a-z0-9]{2})\d{4}(?!\d)", file_name.lower())
    return match[1] if match else f"bsrn{abs(station)}"
