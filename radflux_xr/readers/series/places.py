"""The code and the position that a time series states for one station."""

import math
import re
from contextlib import suppress

import numpy as np

from radflux_xr.errors import InputError
from radflux_xr.readers.formats.netcdf import arm
from radflux_xr.readers.formats.netcdf.file import NetCDF
from radflux_xr.readers.series.axes import SITE_NAMES

# Of variables and of global attributes, and then the CF standard names.
_NAMES = {
    "latitude": (("latitude", "lat"), ("latitude",)),
    "longitude": (("longitude", "lon"), ("longitude",)),
    "elevation": (
        ("elevation", "altitude", "alt"),
        ("surface_altitude", "altitude", "height_above_mean_sea_level"),
    ),
}
POSITION = tuple(_NAMES)
_METRES = r"(m|meters?|metres?)\b.*|"


def stated_site(file: NetCDF, time: str) -> str | None:
    """The name of the station that the file is pinned to, with hyphens for blanks."""
    roles = {"cf_role": "timeseries_id", "standard_name": "platform_name"}
    marked = [
        n for n, attrs in file.variables.items() if any(attrs.get(k) == roles[k] for k in roles)
    ]
    names = [name for name in (*marked, *SITE_NAMES, *file.pinned) if name in file.variables]
    # The attributes of a file with several stations, and its other variables, speak for none.
    own = [name for name in names if file.pinned.keys() <= {*file.dims[name]}]
    found = [_text(file, name, time) for name in own]
    if not file.pinned:
        found += [arm.site_of(file) or "", file.text(*SITE_NAMES[:-1])]
    found.sort(key=str.isdigit)  # a name is better than a number, which may only be a count
    return re.sub(r"\s+", "-", next(filter(None, found), "")) or None


def _text(file: NetCDF, name: str, time: str) -> str:
    stored = file.stored(name)
    if stored.dtype == "S1" and stored.ndim:  # classic NetCDF holds text letter by letter
        stored = np.ascontiguousarray(stored).view(f"S{stored.shape[-1]}")
    cells = dict.fromkeys(stored.ravel().tolist())
    texts = [
        (c.decode(errors="replace") if isinstance(c, bytes) else str(c)).strip() for c in cells
    ]
    if len(texts := [text for text in texts if text not in ("", "nan")]) > 1:
        raise file.error(
            f"holds several stations in {name!r}, such as {texts[0]!r} and {texts[1]!r}: "
            f"give them a dimension of their own beside {time!r}"
        )
    return "".join(texts)


def stated_coordinate(file: NetCDF, which: str) -> float:
    """The station's latitude or longitude in degrees north and east, or its elevation in metres.

    NaN if the file does not state it.
    """
    usual, standard = _NAMES[which]
    names = [name for name in file.variables if name.lower() in usual]
    names += [n for n, attrs in file.variables.items() if attrs.get("standard_name") in standard]
    for name in names:
        units = str(file.variables[name].get("units", "")).strip().lower()
        if which != "elevation":
            if units.startswith("rad"):
                raise file.error(f"{name!r} is in {units!r}, and not in degrees")
            sign = -1 if re.search(r"[ _](west|w|south|s)$", units) else 1
            return _wrapped(sign * _value(file, name), which)
        if re.fullmatch(_METRES, units):
            with suppress(InputError):  # an elevation that changes is the sun's
                return _value(file, name)
    for key, value in file.attrs.items() if not file.pinned else ():
        if str(key).lower() in usual:
            with suppress(ValueError):
                return _wrapped(float(str(value)), which)
    return math.nan


def _value(file: NetCDF, name: str) -> float:
    rounded = file.coordinate(name)  # to the digits that single precision holds
    if math.isnan(rounded) or file.arrays[name].dtype.itemsize < 8:
        return rounded
    values = file.numbers(name).ravel()
    return float(values[values > -999][0])


def _wrapped(degrees: float, which: str) -> float:
    return round(degrees - 360, 10) if which == "longitude" and 180 < degrees <= 360 else degrees
