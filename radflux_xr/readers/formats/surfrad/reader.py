"""NOAA's SURFRAD and SOLRAD daily files. Stamps are UTC and mark the end of the interval."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np

from radflux_xr.core.sampling_interval import infer_intervals
from radflux_xr.readers.formats.surfrad.layouts import (
    BAD_FLAG,
    STATIONS,
    Layout,
    solrad_layout,
    surfrad_layout,
)
from radflux_xr.readers.formats.surfrad.longitude import fitting_longitudes
from radflux_xr.readers.intervals import at_own_steps
from radflux_xr.readers.protocol import LAST_YEAR, Header, ReadOptions, Samples
from radflux_xr.readers.source import HEAD_BYTES, Source
from radflux_xr.variables import MAX_FINE_INTERVAL, MINUTES_PER_DAY

# After the elevation, SURFRAD has its unit and SOLRAD the hours from UTC to local standard time.
_HEAD = re.compile(
    rb"(?:\xef\xbb\xbf)?(?P<name>[^\n]{1,80})\n"
    rb" *(?P<latitude>-?\d+(?:\.\d*)?) +(?P<longitude>-?\d+(?:\.\d*)?)"
    rb" +(?P<elevation>-?\d+(?:\.\d*)?)"
    rb"(?: +m| +(?P<zone>[-+]?\d\d?)(?= +version|\s+\d{4}(?: +\d+){5} +\d+\.\d))"
    rb"(?: +version +(?P<version>\d{1,4}))?[ \r]*\n"
)
_FIRST_ROW = re.compile(rb"\s*(\d{4}) +\d+ +(\d\d?) +(\d\d?) [^\n]{0,2000}")
_EPOCH = dt.date(1970, 1, 1)
_DAY_BYTES = 2**20  # twice what a day of minutes takes
_MISSING = -9999  # the code is -9999.9
_POLAR = 89  # degrees of latitude, beyond which zenith angles do not show the longitude


def recognises(head: bytes) -> bool:
    return _HEAD.match(head) is not None


def scan(source: Source, options: ReadOptions) -> Header:
    """The first rows usually settle the longitude, and show that the file is not empty."""
    head = source.head()
    header, layout, _, begin = _header(source, head)
    known = header.site in STATIONS.values()
    rows = head[begin:].split(b"\n")[:-1]
    sides = fitting_longitudes(rows, header.latitude, header.longitude)
    in_doubt = len(sides) != 1 and not known and abs(header.latitude) < _POLAR
    empty = _all_missing(rows, layout)
    if (in_doubt or empty) and len(head) == HEAD_BYTES:
        head = source.head(_DAY_BYTES)
        rows = head[begin:].split(b"\n")
        sides = fitting_longitudes(rows, header.latitude, header.longitude)
        empty = len(head) < _DAY_BYTES and _all_missing(rows, layout)
    west, notes = -abs(header.longitude), []
    longitude = west if not sides or (known and len(sides) > 1) else sides[0]
    if not sides and not known:
        notes.append(
            f"its zenith angles fit neither {-west:g} degrees west nor east, and west is taken: "
            f"if that is wrong, set longitude in a recipe's [sites.{header.site}]"
        )
    return replace(header, longitude=longitude, empty=empty, notes=tuple(notes))


def read(source: Source, options: ReadOptions) -> Samples:
    from radflux_xr.readers.formats.surfrad.rows import parse_rows  # Numba is not needed to scan

    data = source.read()
    _, layout, day, begin = _header(source, data)
    rows, lines = parse_rows(source, data, begin, layout.width)
    hour, minute = rows[:, 4], rows[:, 5]
    good = (rows[:, :4] == (day.year, day.timetuple().tm_yday, day.month, day.day)).all(axis=1)
    good &= (hour >= 0) & (hour < 24) & (minute >= 0) & (minute < 60)
    good &= (hour % 1 == 0) & (minute % 1 == 0)
    if not good.all():
        raise source.error(f"the row's time is not one of {day}", int(lines[good.argmin()]))
    end = (day - _EPOCH).days * MINUTES_PER_DAY + (hour * 60 + minute).astype(np.int64)
    interval = infer_intervals(-end)
    # A day with few rows left has gaps, and not a longer step.
    usual = 3 if day.year < layout.first_minute_year else 1
    interval = np.where((interval > MAX_FINE_INTERVAL) | (end.size < 30), usual, interval)
    values = {}
    for name, field in layout.fields.items():
        column, flag = rows[:, field], rows[:, field + 1]
        column = np.where((flag == BAD_FLAG) | (column < _MISSING), np.nan, column)
        values[name] = (column * 100 if name == "pressure" else column).astype(np.float32)
    samples = Samples(end - interval, interval, values)
    return at_own_steps(samples, "end", source.error, longest=MAX_FINE_INTERVAL)


def _all_missing(rows: list[bytes], layout: Layout) -> bool:
    """Whether no row of text holds an input. A damaged row counts as holding one."""
    for fields in filter(None, map(bytes.split, rows)):
        if len(fields) != layout.width:
            return False
        for field in layout.fields.values():
            if not fields[field].startswith(b"%d" % _MISSING) and fields[field + 1] != b"1":
                return False
    return True


def _header(source: Source, data: bytes) -> tuple[Header, Layout, dt.date, int]:
    """The header as it is stated, the layout, the file's day and the byte at which rows begin."""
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
    layout = (solrad_layout if head["zone"] else surfrad_layout)(len(row[0].split()))
    station_name = head["name"].decode("latin-1").strip()
    name = re.sub(r"[^a-z0-9]", "", station_name.lower())
    midnight = (day - _EPOCH).days * MINUTES_PER_DAY
    longitude = float(head["longitude"])
    header = Header(
        site=next((code for known, code in STATIONS.items() if name.startswith(known)), name),
        latitude=float(head["latitude"]),
        longitude=round(longitude - 360, 6) if 180 < longitude <= 360 else longitude,
        elevation=float(head["elevation"]),
        start=midnight - MAX_FINE_INTERVAL,
        end=midnight + MINUTES_PER_DAY,
        rank=40,
        version=int(head["version"] or 0),
        format=layout.network,
        station_name=station_name,
    )
    return header, layout, day, head.end()
