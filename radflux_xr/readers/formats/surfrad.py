"""NOAA's SURFRAD and SOLRAD daily files. Stamps are UTC and mark the end of the interval."""

import datetime as dt
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from radflux_xr.core.sampling_interval import infer_intervals
from radflux_xr.readers.intervals import at_own_steps
from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import LAST_YEAR, Fact, Header, Samples, note
from radflux_xr.readers.sources import HEAD_BYTES, Source
from radflux_xr.variables import MAX_FINE_INTERVAL, MINUTES_PER_DAY

STATIONS = {
    "alamosa": "slv",
    "bondville": "bon",
    "desertrock": "dra",
    "fortpeck": "fpk",
    "goodwincreek": "gwn",
    "pennstate": "psu",
    "siouxfalls": "sxf",
    "tablemountain": "tbl",
    "albuquerque": "abq",
    "bismarck": "bis",
    "hanford": "hnx",
    "madison": "msn",
    "oakridge": "ort",
    "saltlake": "slc",
    "seattle": "sea",
    "sterling": "ste",
    "tallahassee": "tlh",
}
"""The codes of the two networks' stations, which all lie west of Greenwich, by name."""

ZENITH_FIELD = 7
BAD_FLAG = 1  # 0 is good and 2 is questionable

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
_TOLERANCE = 1.5  # degrees: refraction, half an interval and the error of `_zenith` together
_CLEARLY_WORSE = 0.5  # degrees
_ROWS = 12


@dataclass(frozen=True)
class Layout:
    """`fields` holds the field of each input, counted from 0. Its flag follows it."""

    network: str
    width: int
    fields: Mapping[str, int]
    first_minute_year: int  # before it, the network published three-minute means


_SURFRAD_FIELDS = {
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
_SOLRAD_FIELDS = {"ghi": 8, "dni": 10, "dhi": 12}
_SURFRAD_WIDTH, _SOLRAD_WIDTH, _MADISON_WIDTH = 48, 22, 31


def surfrad_layout(width: int) -> Layout:
    """Campaigns add pairs of a value and a flag after SURFRAD's fields. They are not read."""
    extended = width > _SURFRAD_WIDTH and width % 2 == 0
    return Layout("SURFRAD", width if extended else _SURFRAD_WIDTH, _SURFRAD_FIELDS, 2009)


def solrad_layout(width: int) -> Layout:
    """Madison has had a pyrgeometer since 2009, and nine more fields for it."""
    if width == _MADISON_WIDTH:
        return Layout("SOLRAD", width, _SOLRAD_FIELDS | {"lwd": 18}, 2015)
    return Layout("SOLRAD", _SOLRAD_WIDTH, _SOLRAD_FIELDS, 2015)


def recognises(source: Source) -> bool:
    return _HEAD.match(source.head()) is not None


def scan(source: Source, options: TableOptions) -> Header:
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
    west = -abs(header.longitude)
    longitude = west if not sides or (known and len(sides) > 1) else sides[0]
    if not sides and not known:
        note(
            "position",
            f"its zenith angles fit neither {-west:g} degrees west nor east, and west is taken: "
            f"if that is wrong, set longitude in a recipe's [sites.{header.site}]",
        )
    return replace(header, longitude=longitude, empty=empty)


def read(source: Source, options: TableOptions) -> Samples:
    from radflux_xr.readers.formats.surfrad_rows import parse_rows  # Numba is not needed to scan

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
        label=Fact("end"),
        station_name=station_name,
    )
    return header, layout, day, head.end()


def fitting_longitudes(rows: Sequence[bytes], latitude: float, longitude: float) -> list[float]:
    """Those of `longitude` and its opposite that give the zenith angles in some rows of text.

    Some of NOAA's files give a western longitude without its sign, and others lie in the east.
    """
    angles = []
    for row in rows[:: len(rows) // _ROWS + 1]:
        try:
            fields = [float(field) for field in row.split()[: ZENITH_FIELD + 1]]
            day, hours, zenith = fields[1], fields[4] + fields[5] / 60, fields[ZENITH_FIELD]
        except (ValueError, IndexError):  # reading the file will name the damaged row
            continue
        if 0 <= zenith <= 180 and 1 <= day <= 366 and 0 <= hours <= 24:
            angles.append((day, hours, zenith))
    if not angles:
        return []
    misfit = {
        side: sum(abs(_zenith(day, hours, latitude, side) - told) for day, hours, told in angles)
        / len(angles)
        for side in (longitude, -longitude)
    }
    limit = min(_TOLERANCE, 2 * min(misfit.values()) + _CLEARLY_WORSE)
    return [side for side in misfit if misfit[side] <= limit]


def _zenith(day_of_year: float, utc_hours: float, latitude: float, longitude: float) -> float:
    """The zenith angle to about half a degree, from the first terms of Spencer's (1971) series.

    `radflux_xr.solar` is exact, but too slow to import and to call for each header of an archive.
    """
    year = 2 * math.pi * (day_of_year - 1 + (utc_hours - 12) / 24) / 365
    cos1, sin1, cos2, sin2 = math.cos(year), math.sin(year), math.cos(2 * year), math.sin(2 * year)
    declination = 0.006918 - 0.399912 * cos1 + 0.070257 * sin1 - 0.006758 * cos2 + 0.000907 * sin2
    equation_of_time = 0.001868 * cos1 - 0.032077 * sin1 - 0.014615 * cos2 - 0.040849 * sin2
    hour_angle = math.radians(15 * (utc_hours - 12) + longitude) + equation_of_time
    north = math.radians(latitude)
    mu = math.sin(north) * math.sin(declination)
    mu += math.cos(north) * math.cos(declination) * math.cos(hour_angle)
    return math.degrees(math.acos(max(-1.0, min(1.0, mu))))
