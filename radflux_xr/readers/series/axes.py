"""Which variable of a time series is its time, and which dimension counts its stations."""

import re
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.readers.formats.netcdf.file import NetCDF
from radflux_xr.readers.table.zones import to_utc

SITE_NAMES = ("site", "station", "site_id", "station_id", "station_name", "site_name", "location")
_STATION_DIMS = (*SITE_NAMES, "sites", "stations")
_BOUNDS_SUFFIXES = ("_bounds", "_bnds")
_ROUNDING = 1  # second, by which a stamp may miss its bounds


def find_time(file: NetCDF, told: str | None = None) -> str | None:
    """The variable that holds the stamps, or None if the file is no time series."""
    if told and (told not in file.variables or len(file.dims[told]) != 1):
        raise file.error(f"has no variable {told!r} with one dimension, to take as the time")
    axes = [name for name, dims in file.dims.items() if len(dims) == 1]
    dated = [name for name in axes if _holds_dates(file, name)]
    for names in (
        [told] if told else [],
        [name for name in axes if name == "time"],
        [name for name in dated if file.variables[name].get("standard_name") == "time"],
        [name for name in dated if file.dims[name] == (name,) and "minute" not in file.dims],
        [name for name in axes if name == "time_offset" and "base_time" in file.variables],
        [name for name in dated if "minute" not in file.dims],
    ):
        if len(names) == 1:
            return names[0]
    return None


def _holds_dates(file: NetCDF, name: str) -> bool:
    decoded = getattr(file.arrays[name].dtype, "kind", "") == "M"
    return decoded or " since " in str(file.variables[name].get("units", ""))


def find_stations(file: NetCDF, time: str) -> tuple[str | None, int]:
    """The dimension of the stations, if there is one, and how many stations there are."""
    sizes = {dim: size for name in file.dims for dim, size in file.sizes(name).items()}
    marked = [
        dims[0]
        for name, dims in file.dims.items()
        if dims and file.variables[name].get("cf_role") == "timeseries_id"
        if len(dims) > 1 or file.arrays[name].dtype != "S1"  # letters of one name
    ]
    places = {file.dims.get(name) for name in ("lat", "lon", "latitude", "longitude")} - {None}
    shared = [dim for dims in places if dims and len(places) == 1 for dim in dims]
    for dim in (*marked, *_STATION_DIMS, *shared):
        if dim in sizes and dim not in file.dims[time]:
            return dim, sizes[dim]
    return None, 1


def with_bounds(file: NetCDF, time: str) -> NetCDF:
    """Name the bounds of the time again, where an operation has dropped that attribute."""
    names = [time + suffix for suffix in _BOUNDS_SUFFIXES if time + suffix in file.variables]
    if file.has_bounds(time) or not names:
        return file
    attrs = {**file.variables[time], "bounds": names[0]}
    return replace(file, variables={**file.variables, time: attrs})


def utc_stamps(file: NetCDF, time: str, timezone: str | None) -> NDArray[np.datetime64]:
    """Each record's stamp, or its start if the time has bounds. NaT where it is in doubt."""
    if not file.sizes(time)[file.dims[time][0]]:
        raise file.error("has no records")
    seconds = _seconds(file, time)
    if file.has_bounds(time):
        seconds = _starts(file, time, seconds)
    stamps = file.stamps(seconds)
    if timezone and not file.states_zone(time):
        return to_utc(stamps, timezone, file.error)
    return stamps


def _seconds(file: NetCDF, time: str) -> NDArray[np.float64]:
    stored = file.stored(time)
    if time == "time_offset" and "base_time" in file.variables and stored.dtype.kind != "M":
        # ARM's older files count from a base, whatever their units say.
        decoded = file.stored("base_time").dtype.kind == "M"
        base = file.seconds("base_time") if decoded else file.numbers("base_time")
        return base + (stored / np.timedelta64(1, "s") if stored.dtype.kind == "m" else stored)
    if stored.dtype.kind not in "Miuf":
        raise file.error(f"{time!r} holds no dates and times: convert it with pandas.to_datetime")
    _refuse_misread_origin(file, time)
    return file.seconds(time)


def _refuse_misread_origin(file: NetCDF, time: str) -> None:
    """xarray may take the unsigned zone in ARM's "since 2003-12-31 23:02:00 0:00" for the clock."""
    units = str(file.variables[time].get("units", ""))
    if getattr(file.arrays[time].dtype, "kind", "") != "M" or not re.search(r":\d\d 0+:00$", units):
        return
    origin = xr.decode_cf(xr.Dataset({"origin": ((), 0, {"units": units})}))["origin"].values
    if origin != file.stamps(replace(file, arrays={time: np.zeros(1)}).seconds(time))[0]:
        raise file.error(
            f"xarray misreads the units of {time!r}, {units!r}: open it with decode_times=False"
        )


def _starts(file: NetCDF, time: str, seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    name = file.variables[time]["bounds"]
    sizes = file.sizes(name)
    if sizes.pop(file.dims[time][0], None) is None or [*sizes.values()] != [2]:
        raise file.error(f"{name!r} does not hold a start and an end for each time: drop it")
    edges = np.sort(file.bounds(time), axis=1)
    outside = (seconds < edges[:, 0] - _ROUNDING) | (seconds > edges[:, 1] + _ROUNDING)
    if outside.any():
        cause = f"the time lies outside its bounds: if it was moved, move or drop {name!r} too"
        raise file.error(cause, int(outside.argmax()))
    # A reindexed Dataset has rows without bounds. They lie as the others do beside their stamps.
    known = np.isfinite(edges[:, 0])
    if not known.any():
        raise file.error(f"{name!r} holds no times: drop it")
    return np.where(known, edges[:, 0], seconds - np.median((seconds - edges[:, 0])[known]))
