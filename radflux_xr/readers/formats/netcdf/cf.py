"""A NetCDF file or a Zarr store as an undecoded xarray Dataset, and the values in any Dataset.

xarray decodes packing and times, one variable at a time and only when it is wanted. A Dataset that
is decoded already passes through the same functions. Its name for messages is in its encoding.
"""

import io
import math
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial, reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from fsspec.implementations.local import LocalFileSystem
from numpy.typing import NDArray

from radflux_xr.core.grid import coordinate_values
from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.files import explain
from radflux_xr.readers.clocks import fixed_offset
from radflux_xr.readers.intervals import Slots, find_slots
from radflux_xr.readers.samples import NotStationData, note
from radflux_xr.readers.sources import Source, ZarrSource
from radflux_xr.readers.units import convert, known_unit

MAX_ROWS = 2**25
"""No variable may have more values, however well they are compressed."""

_CITATION_ATTRS = ("doi", "citation", "references", "reference", "network_references")
_PACKING = ("scale_factor", "add_offset", "_Unsigned")
_TIME_UNITS = re.compile(
    r"(\w+) since (\d{1,4})-(\d\d?)-(\d\d?)"
    r"(?:[ T,]+(\d\d?):(\d\d?)(?::(\d\d?(?:\.\d*)?))?)? ?(?P<zone>.*)"
)
_UNDECODED: dict[str, Any] = {"decode_cf": False, "create_default_indexes": False, "cache": False}
_DECODED: dict[str, Any] = {"decode_timedelta": False}
_LOWEST_OFFSET = -30.0  # W m-2, of a pyranometer at night
_COARSEST_SECONDS = 7.6  # between two times that single precision can tell apart
_first_use = threading.Lock()


@contextmanager
def open_dataset(source: Source, *, grid: bool = False) -> Iterator[xr.Dataset]:
    """The file or store, with whatever damage raises while it is open turned into an InputError.

    A `grid` is decoded, and is read where it lies if it can be, since few of its cells are wanted.
    """
    opener = _zarr if isinstance(source, ZarrSource) else _netcdf
    try:
        with np.errstate(all="ignore"), opener(source, grid) as ds:
            yield with_name(ds, source.name)
    except (RadfluxError, ImportError):
        raise
    except Exception as failure:  # the libraries and codecs raise all kinds on damaged files
        raise source.error(f"is truncated or damaged: {explain(failure)[:200]}") from None


@contextmanager
def _netcdf(source: Source, grid: bool) -> Iterator[xr.Dataset]:
    decoding = _DECODED if grid else _UNDECODED
    in_place = grid and source.is_plain_local
    data = None if in_place else source.read()
    if data is not None and data.startswith((b"CDF\x01", b"CDF\x02")):
        # SciPy needs no lock, and refuses a truncated file where the C library reads zeros.
        with xr.open_dataset(io.BytesIO(data), engine="scipy", **decoding) as ds:
            yield ds
        return
    import netCDF4

    with _first_use:
        lock = _netcdf_c_lock()
    with lock, netCDF4.Dataset(source.path if in_place else "bytes", memory=data) as file:
        yield xr.open_dataset(xr.backends.NetCDF4DataStore(file, lock=False), **decoding)


@cache
def _netcdf_c_lock() -> Any:
    """The lock of xarray's stores, which a user's own reading and writing of NetCDF takes too.

    The C library is not thread-safe, and xarray does not hold this lock while it reads attributes.
    """
    import netCDF4

    with netCDF4.Dataset("empty", "w", format="NETCDF3_CLASSIC", diskless=True) as empty:
        return xr.backends.NetCDF4DataStore(empty).lock


@contextmanager
def _zarr(source: Source, grid: bool) -> Iterator[xr.Dataset]:
    decoding = _DECODED if grid else _UNDECODED
    local = isinstance(source.fs, LocalFileSystem)
    store: Any = source.path if local else source.fs.get_mapper(source.path)
    try:
        ds = xr.open_dataset(store, engine="zarr", consolidated=False, **decoding)
    except Exception as failure:  # zarr and each fsspec backend raise their own exceptions
        cause = f"is no Zarr store of xarray: {explain(failure)}"
        raise NotStationData(source.name, cause) from None
    with ds:
        yield ds


def with_name(ds: xr.Dataset, name: str) -> xr.Dataset:
    """A shallow copy whose errors start with this name."""
    ds = ds.copy()
    ds.encoding = {"source": name}
    return ds


def name_of(ds: xr.Dataset) -> str:
    return ds.encoding["source"]


def error(ds: xr.Dataset, cause: str, row: int | None = None) -> InputError:
    return error_in(name_of(ds), cause, row)


def error_in(name: str, cause: str, row: int | None = None) -> InputError:
    return InputError(name, cause if row is None else f"record {row + 1}: {cause}")


def variables(ds: xr.Dataset) -> dict[str, xr.Variable]:
    """Coordinates and data alike, by name."""
    return {name: variable for name, variable in ds.variables.items() if isinstance(name, str)}


def text(ds: xr.Dataset, *names: str) -> str:
    """The first of these global attributes that is not blank, on one line."""
    texts = (" ".join(str(ds.attrs.get(name, "")).split()) for name in names)
    return next(filter(None, texts), "")


def citations(ds: xr.Dataset) -> tuple[str, ...]:
    """The DOI and the references that the global attributes give."""
    texts = (text(ds, name) for name in ds.attrs if str(name).lower() in _CITATION_ATTRS)
    return tuple(dict.fromkeys(filter(None, texts)))


def attribute(variable: xr.Variable, name: str) -> str:
    """A text attribute, also where decoding has moved it to the encoding. Empty if absent."""
    return str(variable.attrs.get(name, variable.encoding.get(name, "")))


def stored(ds: xr.Dataset, name: str) -> NDArray[Any]:
    """A variable's values as the Dataset holds them, with any kind of dates as NumPy's in UTC."""
    if name not in ds.variables:
        raise error(ds, f"has no variable {name!r}")
    variable = ds.variables[name]
    if variable.size > MAX_ROWS:
        raise error(ds, f"{name!r} has more than the limit of {MAX_ROWS} values")
    if isinstance(variable.dtype, pd.DatetimeTZDtype) and variable.ndim == 1:
        return pd.DatetimeIndex(variable.to_index_variable().to_index()).tz_convert(None).values
    values = _loaded(variable)
    if not (values.dtype == object and values.size and hasattr(values.flat[0], "calendar")):
        return values
    import cftime  # ACT leaves the bounds of the time in its dates

    calendar = values.flat[0].calendar
    if not calendar.endswith(("standard", "gregorian")):
        raise error(ds, f"{name!r} is in the calendar {calendar!r} of a model")
    counts = cftime.date2num(values, "milliseconds since 1970-01-01", calendar)
    return np.rint(counts).astype(np.int64).astype("datetime64[ms]")


def _loaded(variable: xr.Variable) -> NDArray[Any]:
    """Without the user's Dask scheduler, so that opening a lazy Dataset starts no computation."""
    if variable.chunks is None:
        return variable.values
    if variable.ndim <= 1:
        return coordinate_values(variable.data).reshape(variable.shape)
    axis = int(np.argmin(variable.shape))
    dim = variable.dims[axis]
    return np.stack([_loaded(variable.isel({dim: k})) for k in range(variable.sizes[dim])], axis)


def numbers(ds: xr.Dataset, name: str) -> NDArray[np.float64]:
    """Unpacked values, NaN where missing. A valid range is not applied."""
    raw, attrs = stored(ds, name), ds.variables[name].attrs
    packing = {key: attrs[key] for key in _PACKING if key in attrs}
    try:
        # One mark at a time, since xarray warns of a variable with several.
        marks = [np.ravel(attrs[key]) for key in ("_FillValue", "missing_value") if key in attrs]
        codes = [code for own in marks for code in own.astype(raw.dtype) if code == code]
        each = [packing | {"_FillValue": code} for code in dict.fromkeys(codes)] or [packing]
        values = reduce(np.maximum, (_decoded(raw, own) for own in each)).astype(np.float64)
    except (TypeError, ValueError):
        raise error(ds, f"{name!r} does not hold numbers") from None
    return np.where(np.abs(values) < 1e30, values, np.nan)  # NetCDF's own fill value is 9.97e36


def measurement(ds: xr.Dataset, name: str, *, night_offsets: bool) -> NDArray[np.float64]:
    """As `numbers`, also without NetCDF's default fill and what is outside the valid range.

    xarray applies neither (CF Conventions, section 2.5.1). Both are in packed units. With
    `night_offsets`, slightly negative values stay whatever the valid minimum.
    """
    from netCDF4 import default_fillvals

    variable, values = ds.variables[name], numbers(ds, name).ravel()
    about = {**variable.encoding, **variable.attrs}
    kind = np.dtype(about.get("dtype", variable.dtype))
    scale = float(about.get("scale_factor", 1))
    packed = (values - float(about.get("add_offset", 0))) / scale
    if kind.kind in "iu":
        packed = np.rint(packed)
        if kind.itemsize > 1 and not about.keys() & {"_FillValue", "_Unsigned"}:
            values[np.isclose(packed, default_fillvals[kind.str[1:]], rtol=1e-6)] = np.nan
    limits = (about.get("valid_min", -np.inf), about.get("valid_max", np.inf))
    try:
        low, high = (
            _packed_limit(limit, kind, about) for limit in about.get("valid_range", limits)
        )
    except (TypeError, ValueError):  # text that is no pair of numbers
        return values
    offset = night_offsets & (packed < low) & (values < 0) & (values > _LOWEST_OFFSET)
    if offset.any():
        text = f"{name!r} has values a little below its valid minimum, kept as night offsets"
        note("night_offsets", text)
    return np.where(((packed < low) & ~offset) | (packed > high), np.nan, values)


def _packed_limit(limit: Any, kind: np.dtype[Any], about: Mapping[Any, Any]) -> float:
    """A limit in floating point beside packed integers is taken to be unpacked."""
    if kind.kind == "f":
        return float(np.asarray(limit).astype(kind))
    if np.asarray(limit).dtype.kind == "f":
        return (float(limit) - about.get("add_offset", 0)) / about.get("scale_factor", 1)
    return float(limit) % 2 ** (8 * kind.itemsize) if "_Unsigned" in about else float(limit)


def is_extreme_or_spread(variable: xr.Variable) -> bool:
    """Whether its `cell_methods` make it anything but a mean, a sum or a reading (CF, 7.3)."""
    methods = re.sub(r"\(.*?\)", "", str(variable.attrs.get("cell_methods", "")))
    return re.search(r": *(maximum|minimum|range|standard_deviation|variance)", methods) is not None


def _decoded(raw: NDArray[Any], attrs: Mapping[str, Any]) -> NDArray[Any]:
    if not attrs:
        return raw
    alone = xr.Dataset({"values": ("row", raw.ravel(), attrs)})
    return xr.decode_cf(alone, decode_timedelta=False)["values"].values.reshape(raw.shape)


def coordinate(ds: xr.Dataset, name: str) -> float:
    """A fixed station's latitude, longitude or elevation. NaN if it is absent."""
    values = numbers(ds, name).ravel() if name in ds.variables else np.empty(0)
    values = values[values > -999]
    if values.size and np.ptp(values) > 0.01:
        raise error(ds, f"{name!r} changes: moving platforms are not supported")
    return float(str(np.float32(values[0]))) if values.size else math.nan


def measured(ds: xr.Dataset, name: str, variable: str, rows: int) -> NDArray[np.float32]:
    """The values of a network's variable `name` in the unit of our `variable`."""
    spelled = str(ds.variables[name].attrs.get("units", ""))
    unit = known_unit(variable, spelled)
    if unit is None or unit.summed:
        raise error(ds, f"{name!r} is in {spelled!r}, a unit that radflux does not know")
    values = numbers(ds, name).ravel()
    if values.size != rows:
        raise error(ds, f"{name!r} does not have one value for each time")
    return convert(np.where(values <= -999, np.nan, values), unit)


def seconds(ds: xr.Dataset, name: str, units_of: str | None = None) -> NDArray[np.float64]:
    """A CF time variable as seconds since 1970 UTC, NaN where it is missing."""
    if (raw := stored(ds, name)).dtype.kind == "M":  # it is decoded already
        return (raw - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    described = ds.variables[units_of or name]
    units, calendar = attribute(described, "units"), attribute(described, "calendar").lower()
    counts = numbers(ds, name)
    try:
        known = ~np.isnan(counts)
        counts[known] = decoded_seconds(counts[known], units, calendar)
    except (ValueError, OverflowError):
        cause = f"{name!r} is in {units!r} ({calendar or 'standard'}), which is no known time"
        raise error(ds, f"{cause}, or it is out of range") from None
    if raw.dtype.str.endswith("f4") and known.any():
        largest = np.abs(raw[known]).max()
        neighbours = np.array([largest, np.nextafter(largest, np.inf)], np.float64)
        if np.ptp(decoded_seconds(neighbours, units, calendar)) > _COARSEST_SECONDS:
            raise error(ds, f"{name!r} is in single precision, which cannot hold its minutes")
    return counts


def decoded_seconds(counts: NDArray[np.float64], units: str, calendar: str) -> NDArray[np.float64]:
    """Numbers in CF's `units` of time as seconds since 1970 UTC. Raises ValueError for others.

    The zone is split off first, since xarray takes ARM's unsigned "0:00" for the time of day.
    """
    match = _TIME_UNITS.fullmatch(units.strip())
    if match is None or not (calendar or "standard").endswith(("standard", "gregorian")):
        raise ValueError
    offset = 0 if re.fullmatch(r"[0:]*", match["zone"]) else fixed_offset(match["zone"])
    unit, year, month, day, hour, minute, second, _ = match.groups("0")
    origin = f"{year:0>4}-{month:0>2}-{day:0>2} {hour:0>2}:{minute:0>2}:{float(second):09.6f}"
    attrs = {"units": f"{unit.lower()} since {origin}", "calendar": calendar or "standard"}
    dates = _decoded(counts, attrs)
    if offset is None or dates.dtype.kind != "M":
        raise ValueError
    return (dates - np.datetime64(0, "s")) / np.timedelta64(1, "s") - 60 * offset


def states_zone(time: xr.Variable) -> bool:
    """Whether a time variable has a time zone, or its units end in one."""
    match = _TIME_UNITS.fullmatch(attribute(time, "units").strip())
    return isinstance(time.dtype, pd.DatetimeTZDtype) or bool(match and match["zone"])


def bounds_name(ds: xr.Dataset, time: str) -> str | None:
    """The variable that the time names as its bounds, if the Dataset has it."""
    name = attribute(ds.variables[time], "bounds") if time in ds.variables else ""
    return name if name in ds.variables else None


def bounds(ds: xr.Dataset, time: str, name: str) -> NDArray[np.float64]:
    """The start and the end of each record, in seconds since 1970, shaped (record, 2)."""
    edges = seconds(ds, name, name if "units" in ds.variables[name].attrs else time)
    time_last = ds.variables[name].dims[1:] == ds.variables[time].dims
    return edges.T if time_last else edges.reshape(-1, 2)


def stamps(ds: xr.Dataset, times: NDArray[np.float64]) -> NDArray[np.datetime64]:
    """Seconds since 1970 as dates and times, none of which may be missing."""
    usable = np.abs(times) < 1e12
    if not usable.all():
        raise error(ds, "the time is missing or out of range", int(usable.argmin()))
    return np.rint(times * 1000).astype(np.int64).astype("datetime64[ms]")


def slots(ds: xr.Dataset, time: str, times: NDArray[np.float64], label: str) -> Slots:
    """Place a network's records. The bounds of `time`, if it has any, overrule the stamps."""
    if times.ndim != 1 or not times.size:
        raise error(ds, "has no records")
    widths = None
    if name := bounds_name(ds, time):
        edges = bounds(ds, time, name)
        times, label, widths = edges[:, 0].reshape(times.size), "start", edges[:, 1] - edges[:, 0]
    return find_slots(stamps(ds, times), label, partial(error_in, name_of(ds)), widths)
