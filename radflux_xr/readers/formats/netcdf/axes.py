"""What a time series states of its time, its stations and their positions."""

import math
import re
from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.errors import InputError
from radflux_xr.readers.formats.netcdf import arm, cf

SITE_NAMES = ("site", "station", "site_id", "station_id", "station_name", "site_name", "location")
_STATION_DIMS = (*SITE_NAMES, "sites", "stations")
_BOUNDS_SUFFIXES = ("_bounds", "_bnds")
_ROUNDING = 1  # second, by which a stamp may miss its bounds
# Of variables and of global attributes, and then the CF standard names.
_COORDINATE_NAMES = {
    "latitude": (("latitude", "lat"), ("latitude",)),
    "longitude": (("longitude", "lon"), ("longitude",)),
    "elevation": (
        ("elevation", "altitude", "alt"),
        ("surface_altitude", "altitude", "height_above_mean_sea_level"),
    ),
}
_METRES = r"(m|meters?|metres?)\b.*|"


def find_time(ds: xr.Dataset, given: str | None = None) -> str | None:
    """The variable that holds the stamps, or None if the Dataset is no time series."""
    axes = {name: variable for name, variable in cf.variables(ds).items() if variable.ndim == 1}
    if given and given not in axes:
        raise cf.error(ds, f"has no variable {given!r} with one dimension, to take as the time")
    dated = [name for name, variable in axes.items() if _holds_dates(variable)]
    on_grid = "minute" in ds.variables
    for names in (
        [given] if given else [],
        [name for name in axes if name == "time"],
        [name for name in dated if axes[name].attrs.get("standard_name") == "time"],
        [name for name in dated if axes[name].dims == (name,) and not on_grid],
        [name for name in axes if name == "time_offset" and "base_time" in ds.variables],
        [name for name in dated if not on_grid],
    ):
        if len(names) == 1:
            return names[0]
    return None


def _holds_dates(variable: xr.Variable) -> bool:
    return variable.dtype.kind == "M" or " since " in cf.attribute(variable, "units")


def find_stations(ds: xr.Dataset, time: str) -> tuple[Hashable | None, int]:
    """The dimension of the stations if there are several, and how many there are."""
    marked = [
        variable.dims[0]
        for variable in ds.variables.values()
        if variable.ndim and variable.attrs.get("cf_role") == "timeseries_id"
        if variable.ndim > 1 or variable.dtype != "S1"  # a row of characters spells one name
    ]
    coordinates = ds.variables.keys() & {"lat", "lon", "latitude", "longitude"}
    their_dims = {ds.variables[name].dims for name in coordinates}
    shared = their_dims.pop() if len(their_dims) == 1 else ()
    for dim in (*marked, *_STATION_DIMS, *shared):
        if dim in ds.sizes and dim not in ds.variables[time].dims:
            return dim if ds.sizes[dim] > 1 else None, ds.sizes[dim]
    return None, 1


def find_bounds(ds: xr.Dataset, time: str) -> str | None:
    """The bounds of the time, also where an operation has dropped the attribute that names them."""
    usual = (time + suffix for suffix in _BOUNDS_SUFFIXES if time + suffix in ds.variables)
    return cf.bounds_name(ds, time) or next(usual, None)


def record_stamps(
    ds: xr.Dataset, time: str
) -> tuple[NDArray[np.datetime64], NDArray[np.float64] | None]:
    """Each record's stamp. If the time has bounds: its start, and its length in seconds."""
    if not ds.variables[time].size:
        raise cf.error(ds, "has no records")
    seconds, widths = _seconds(ds, time), None
    if bounds := find_bounds(ds, time):
        seconds, widths = _starts_and_widths(ds, time, bounds, seconds)
    return cf.stamps(ds, seconds), widths


def _seconds(ds: xr.Dataset, time: str) -> NDArray[np.float64]:
    """The stamps as seconds since 1970."""
    stored = cf.stored(ds, time)
    if time == "time_offset" and "base_time" in ds.variables and stored.dtype.kind != "M":
        # ARM's older files count from a base, whatever their units say.
        decoded = cf.stored(ds, "base_time").dtype.kind == "M"
        base = cf.seconds(ds, "base_time") if decoded else cf.numbers(ds, "base_time")
        return base + (stored / np.timedelta64(1, "s") if stored.dtype.kind == "m" else stored)
    if stored.dtype.kind not in "Miuf":
        raise cf.error(ds, f"{time!r} holds no dates and times: convert it with pandas.to_datetime")
    _refuse_misread_origin(ds, time)
    return cf.seconds(ds, time)


def _refuse_misread_origin(ds: xr.Dataset, time: str) -> None:
    """xarray may take the unsigned zone in ARM's "since 2003-12-31 23:02:00 0:00" for the clock."""
    units = cf.attribute(ds.variables[time], "units")
    if ds.variables[time].dtype.kind != "M" or not re.search(r":\d\d 0+:00$", units):
        return
    origin = xr.decode_cf(xr.Dataset({"origin": ((), 0, {"units": units})}))["origin"].values
    if origin != cf.stamps(ds, cf.decoded_seconds(np.zeros(1), units, "standard"))[0]:
        cause = f"xarray misreads the units of {time!r}, {units!r}"
        raise cf.error(ds, f"{cause}: open it with decode_times=False")


def _starts_and_widths(
    ds: xr.Dataset, time: str, name: str, seconds: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """In seconds, from the bounds `name`. `seconds` are the stamps, which must lie within them."""
    sizes = dict(ds.variables[name].sizes)
    if sizes.pop(ds.variables[time].dims[0], None) is None or [*sizes.values()] != [2]:
        raise cf.error(ds, f"{name!r} does not hold a start and an end for each time: drop it")
    edges = np.sort(cf.bounds(ds, time, name), axis=1)
    outside = (seconds < edges[:, 0] - _ROUNDING) | (seconds > edges[:, 1] + _ROUNDING)
    if outside.any():
        cause = f"the time lies outside its bounds: if it was moved, move or drop {name!r} too"
        raise cf.error(ds, cause, int(outside.argmax()))
    # A reindexed Dataset has rows without bounds. They lie as the others do beside their stamps.
    known = np.isfinite(edges[:, 0])
    if not known.any():
        raise cf.error(ds, f"{name!r} holds no times: drop it")
    usual = seconds - np.median((seconds - edges[:, 0])[known])
    return np.where(known, edges[:, 0], usual), edges[:, 1] - edges[:, 0]


def stated_site(whole: xr.Dataset, time: str, station: dict[Hashable, int]) -> str | None:
    """The name of a station, with hyphens for blanks. `station` selects it among several."""
    roles = {"cf_role": "timeseries_id", "standard_name": "platform_name"}
    marked = [
        name
        for name, variable in cf.variables(whole).items()
        if any(variable.attrs.get(key) == role for key, role in roles.items())
    ]
    names = [name for name in (*marked, *SITE_NAMES, *station) if name in whole.variables]
    # In a file with several stations, use only the variables that run along the stations.
    own = [str(name) for name in names if station.keys() <= {*whole.variables[name].dims}]
    found = [_text(whole.isel(station), name, time) for name in own]
    if not station:
        found += [arm.site_of(whole) or "", cf.text(whole, *SITE_NAMES[:-1])]
    found.sort(key=str.isdigit)  # a name is better than a number, which may only be a count
    return re.sub(r"\s+", "-", next(filter(None, found), "")) or None


def _text(ds: xr.Dataset, name: str, time: str) -> str:
    """The one name that a variable holds, however it is stored. Empty if it holds none."""
    stored = cf.stored(ds, name)
    if stored.dtype == "S1" and stored.ndim:  # classic NetCDF holds text letter by letter
        stored = np.ascontiguousarray(stored).view(f"S{stored.shape[-1]}")
    whole = stored.dtype.kind == "f" and np.all(stored % 1 == 0)  # a number saved as 7.0
    cells = dict.fromkeys((stored.astype(np.int64) if whole else stored).ravel().tolist())
    texts = [
        (c.decode(errors="replace") if isinstance(c, bytes) else str(c)).strip() for c in cells
    ]
    if len(texts := [text for text in texts if text not in ("", "nan")]) > 1:
        raise cf.error(
            ds,
            f"holds several stations in {name!r}, such as {texts[0]!r} and {texts[1]!r}: "
            f"give them a dimension of their own beside {time!r}",
        )
    return "".join(texts)


def stated_position(whole: xr.Dataset, station: dict[Hashable, int], which: str) -> float:
    """A station's latitude or longitude in degrees north and east, or its elevation in metres.

    NaN if the Dataset does not state it.
    """
    ds = whole.isel(station)
    usual, standard = _COORDINATE_NAMES[which]
    variables = cf.variables(ds)
    stated = {name: own.attrs.get("standard_name") for name, own in variables.items()}
    by_name = [name for name in variables if name.lower() in usual]
    # A standard name beats a variable's name: an `alt` may be the height above the ground.
    names = [name for name in dict.fromkeys([*by_name, *variables]) if stated[name] in standard]
    names += [name for name in by_name if stated[name] not in ("height", "solar_elevation_angle")]
    for name in names:
        units = str(ds.variables[name].attrs.get("units", "")).strip().lower()
        if which != "elevation":
            if units.startswith("rad"):
                raise cf.error(ds, f"{name!r} is in {units!r}, and not in degrees")
            sign = -1 if re.search(r"[ _](west|w|south|s)$", units) else 1
            return _within_180_degrees(sign * _coordinate_value(ds, name), which)
        if re.fullmatch(_METRES, units):
            # An "elevation" that varies is the sun's angle, so it is skipped.
            with suppress(InputError):
                return _coordinate_value(ds, name)
    for key, value in ds.attrs.items() if not station else ():
        if str(key).lower() in usual:
            with suppress(ValueError):
                return _within_180_degrees(float(str(value)), which)
    return math.nan


def _coordinate_value(ds: xr.Dataset, name: str) -> float:
    rounded = cf.coordinate(ds, name)  # to the digits that single precision holds
    if math.isnan(rounded) or ds.variables[name].dtype.itemsize < 8:
        return rounded
    values = cf.numbers(ds, name).ravel()
    return float(values[values > -999][0])


def _within_180_degrees(degrees: float, which: str) -> float:
    return round(degrees - 360, 10) if which == "longitude" and 180 < degrees <= 360 else degrees
