"""The stations and the fields of NOAA's two layouts of daily files."""

from collections.abc import Mapping
from dataclasses import dataclass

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
