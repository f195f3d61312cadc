"""NOAA's SURFRAD daily files. Stamps are UTC and mark the end of the interval."""

import datetime as dt
import re

import numpy as np

from radflux_xr.readers.protocol import (
    LAST_YEAR,
    MAX_INTERVAL,
    Header,
    ReadOptions,
    Samples,
    infer_intervals,
)
from radflux_xr.readers.source import Source
from radflux_xr.variables import MINUTES_PER_DAY

STATIONS = {
    "alamosa": "slv",
    "bondville": "bon",
    "desertrock": "dra",
    "fortpeck": "fpk",
    "goodwincreek": "gwn",
    "pennstate": "psu",
    "siouxfalls": "sxf",
    "tablemountain": "tbl",
}

# The field of each value. Its flag follows it.
FIELDS = {
    "ghi": 8,
    "gri": 10,
    "dni": 12,
    "dhi": 14,
    "lwd": 16,
    "lwu": 22,
    "temp_air": 38,
    "relative_humidity": 40,
    "pressure": 46,
}

_WIDTH = 48
_NUMBER = rb"(-?\d+(?:\.\d*)?)"
_HEAD = re.compile(
    rb"([^\n]{1,80})\n *%b +%b +%b +m(?: +version +(\d{1,4}))?[ \r]*\n" % ((_NUMBER,) * 3)
)
_FIRST_ROW = re.compile(rb"\s*(\d{4}) +\d+ +(\d\d?) +(\d\d?) ")
_EPOCH = dt.date(1970, 1, 1)


def recognises(head: bytes) -> bool:
    return _HEAD.match(head) is not None


def scan(source: Source, options: ReadOptions) -> Header:
    return _header(source, source.head())[0]


def read(source: Source, options: ReadOptions) -> Samples:
    from radflux_xr.readers.formats.surfrad.rows import parse_rows  # Numba is not needed to scan

    data = source.read()
    _, day, begin = _header(source, data)
    rows, lines = parse_rows(source, data, begin, _WIDTH)
    hour, minute = rows[:, 4], rows[:, 5]
    good = (rows[:, :4] == (day.year, day.timetuple().tm_yday, day.month, day.day)).all(axis=1)
    good &= (hour >= 0) & (hour < 24) & (minute >= 0) & (minute < 60)
    good &= (hour % 1 == 0) & (minute % 1 == 0)
    if not good.all():
        raise source.error(f"the row's time is not one of {day}", int(lines[good.argmin()]))
    end = (day - _EPOCH).days * MINUTES_PER_DAY + (hour * 60 + minute).astype(np.int64)
    interval = infer_intervals(-end)
    # A day with few rows left has gaps, and not a longer step.
    usual = 3 if day.year < 2009 else 1
    interval = np.where((interval > MAX_INTERVAL) | (end.size < 30), usual, interval)
    values = {}
    for name, field in FIELDS.items():
        column, flag = rows[:, field], rows[:, field + 1]
        column = np.where((flag == 1) | (column < -9999), np.nan, column)
        values[name] = (column * 100 if name == "pressure" else column).astype(np.float32)
    return Samples(end - interval, interval, values)


def _header(source: Source, data: bytes) -> tuple[Header, dt.date, int]:
    """The header, the file's day and the byte at which the rows begin."""
    head = _HEAD.match(data)
    row = _FIRST_ROW.match(data, head.end()) if head else None
    if head is None or row is None:
        raise source.error("has no row of data: it may be truncated", 3)
    try:
        day = dt.date(*map(int, row.groups()))
        if not 1990 <= day.year <= LAST_YEAR:
            raise ValueError
    except ValueError:
        raise source.error("the row does not start with a date", 3) from None
    name = re.sub(r"[^a-z0-9]", "", head[1].decode("latin-1").lower())
    midnight = (day - _EPOCH).days * MINUTES_PER_DAY
    header = Header(
        site=next((code for known, code in STATIONS.items() if name.startswith(known)), name),
        latitude=float(head[2]),
        longitude=-abs(float(head[3])),  # every station is in America, and some omit the sign
        elevation=float(head[4]),
        start=midnight - MAX_INTERVAL,
        end=midnight + MINUTES_PER_DAY,
        rank=40,
        version=int(head[5] or 0),
    )
    return header, day, head.end()
