"""One view of classic and HDF5-based NetCDF files, read from their bytes."""

import io
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.readers.intervals import Slots, find_slots
from radflux_xr.readers.source import Source
from radflux_xr.readers.table.zones import fixed_offset
from radflux_xr.readers.units import convert, known_unit

MAX_ROWS = 2**25
"""No variable may have more values, however well they are compressed."""

_CITING = ("doi", "citation", "references", "reference", "network_references")
_SECONDS = {
    **{"nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3},
    **{"second": 1, "minute": 60, "hour": 3600, "day": 86400},
}
_FIRST_GREGORIAN_YEAR = 1583
_TIME_UNITS = re.compile(
    rf"({'|'.join(_SECONDS)})s? since "
    r"(\d{4})-(\d\d?)-(\d\d?)"
    r"(?:[ T,]+(\d\d?):(\d\d?)(?::(\d\d?(?:\.\d*)?))?)? ?(.*)"
)


@dataclass(frozen=True)
class NetCDF:
    """An open file, or a Dataset seen as one.

    `variables` holds the attributes of each, `arrays` its stored values and `dims` its dimensions.
    `pinned` holds the one index that is read of some dimensions, such as that of the stations.
    """

    name: str
    attrs: Mapping[str, Any]
    variables: Mapping[str, Mapping[str, Any]]
    arrays: Mapping[str, Any]
    dims: Mapping[str, tuple[str, ...]]
    pinned: Mapping[str, int] = field(default_factory=dict)

    def error(self, cause: str, row: int | None = None) -> InputError:
        return InputError(self.name, cause if row is None else f"record {row + 1}: {cause}")

    def text(self, *names: str) -> str:
        """The first of these global attributes that is not blank, on one line."""
        texts = (" ".join(str(self.attrs.get(name, "")).split()) for name in names)
        return next(filter(None, texts), "")

    @property
    def citations(self) -> tuple[str, ...]:
        """The DOI and the references that the global attributes give."""
        texts = (self.text(name) for name in self.attrs if name.lower() in _CITING)
        return tuple(dict.fromkeys(filter(None, texts)))

    def has_bounds(self, time: str) -> bool:
        return self.variables.get(time, {}).get("bounds", "") in self.variables

    def sizes(self, name: str) -> dict[str, int]:
        """The length of each of a variable's dimensions that is not pinned."""
        sizes = zip(self.dims[name], self.arrays[name].shape, strict=True)
        return {dim: size for dim, size in sizes if dim not in self.pinned}

    def stored(self, name: str) -> NDArray[Any]:
        if name not in self.arrays:
            raise self.error(f"has no variable {name!r}")
        if math.prod(self.sizes(name).values()) > MAX_ROWS:
            raise self.error(f"{name!r} has more than the limit of {MAX_ROWS} values")
        index = tuple(self.pinned.get(dim, slice(None)) for dim in self.dims[name])
        return np.asarray(self.arrays[name][index or ...])

    def numbers(self, name: str) -> NDArray[np.float64]:
        """Unpacked values, NaN where missing. A valid range is not applied."""
        stored, attrs = self.stored(name), self.variables[name]
        values = stored.astype(np.float64)
        missing = ~(np.abs(values) < 1e30)  # NetCDF's own fill value is 9.97e36
        for mark in ("_FillValue", "missing_value"):
            if mark in attrs:
                missing |= np.isin(stored, np.asarray(attrs[mark]).astype(stored.dtype))
        values = values * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
        return np.where(missing, np.nan, values)

    def coordinate(self, name: str) -> float:
        """A fixed station's latitude, longitude or elevation. NaN if it is absent."""
        values = self.numbers(name).ravel() if name in self.variables else np.empty(0)
        values = values[values > -999]
        if values.size and np.ptp(values) > 0.01:
            raise self.error(f"{name!r} changes: moving platforms are not supported")
        return float(str(np.float32(values[0]))) if values.size else math.nan

    def measured(self, name: str, variable: str, rows: int) -> NDArray[np.float32]:
        """The values of `name` in the unit of our `variable`."""
        spelled = str(self.variables[name].get("units", ""))
        unit = known_unit(variable, spelled)
        if unit is None:
            raise self.error(f"{name!r} is in {spelled!r}, a unit that radflux does not know")
        values = self.numbers(name).ravel()
        if values.size != rows:
            raise self.error(f"{name!r} does not have one value for each time")
        return convert(variable, np.where(values <= -999, np.nan, values), unit)

    def seconds(self, name: str, units_of: str | None = None) -> NDArray[np.float64]:
        """A CF time variable as seconds since 1970 UTC."""
        if (stored := self.stored(name)).dtype.kind == "M":  # xarray has decoded it
            return (stored - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        values, attrs = self.numbers(name), self.variables[units_of or name]
        units = str(attrs.get("units", ""))
        match = _TIME_UNITS.fullmatch(units.strip())
        offset = None
        if match:
            offset = 0 if re.fullmatch(r"[0:]*", match[8]) else fixed_offset(match[8])
        calendar = str(attrs.get("calendar", "standard")).lower()
        known = calendar.endswith(("standard", "gregorian"))
        if match and int(match[2]) < _FIRST_GREGORIAN_YEAR:  # CF's standard calendar is then Julian
            known = calendar == "proleptic_gregorian"
        if not match or offset is None or not known:
            raise self.error(f"{name!r} is in {units!r} ({calendar}), which is no known time")
        seconds = values * _SECONDS[match[1]]
        if stored.dtype.str.endswith("f4") and np.any(np.abs(seconds) > 2**26):
            raise self.error(f"{name!r} is in single precision, which cannot hold its minutes")
        day = np.datetime64(f"{match[2]}-{match[3]:0>2}-{match[4]:0>2}", "s").astype(np.int64)
        hour, minute, second = (float(part or 0) for part in match.group(5, 6, 7))
        return seconds + day + (hour * 60 + minute - offset) * 60 + second

    def states_zone(self, time: str) -> bool:
        """Whether the units of a time variable end in a time zone or an offset."""
        match = _TIME_UNITS.fullmatch(str(self.variables[time].get("units", "")).strip())
        return bool(match and match[8])

    def bounds(self, time: str) -> NDArray[np.float64]:
        """The start and the end of each record, in seconds since 1970, shaped (record, 2)."""
        name = self.variables[time]["bounds"]
        edges = self.seconds(name, name if "units" in self.variables[name] else time)
        return edges.T if self.dims[name][1:] == self.dims[time] else edges.reshape(-1, 2)

    def stamps(self, seconds: NDArray[np.float64]) -> NDArray[np.datetime64]:
        usable = np.abs(seconds) < 1e12
        if not usable.all():
            raise self.error("the time is missing or out of range", int(usable.argmin()))
        return np.rint(seconds * 1000).astype(np.int64).astype("datetime64[ms]")

    def slots(self, time: str, seconds: NDArray[np.float64], label: str) -> Slots:
        """Place the records. The bounds of `time`, if it has any, overrule the stamps."""
        if seconds.ndim != 1 or not seconds.size:
            raise self.error("has no records")
        if self.has_bounds(time):
            seconds, label = self.bounds(time)[:, 0].reshape(seconds.size), "start"
        return find_slots(self.stamps(seconds), label, self.error)


@contextmanager
def open_netcdf(source: Source) -> Iterator[NetCDF]:
    """The file, with whatever damage raises while it is open turned into an InputError."""
    data = source.read()
    opener = _classic if data.startswith((b"CDF\x01", b"CDF\x02")) else _hdf5
    try:
        with np.errstate(all="ignore"), opener(source, data) as file:
            yield file
    except (RadfluxError, ImportError):
        raise
    except Exception as error:  # both libraries raise all kinds on damaged files
        raise source.error(f"is truncated or damaged: {str(error)[:200]}") from None


@contextmanager
def _classic(source: Source, data: bytes) -> Iterator[NetCDF]:
    """SciPy needs no lock, and refuses a truncated file where the C library reads zeros."""
    from scipy.io import netcdf_file

    with netcdf_file(io.BytesIO(data), mmap=False) as file:
        yield NetCDF(
            source.name,
            _decoded(file._attributes),
            {name: _decoded(variable._attributes) for name, variable in file.variables.items()},
            {name: variable.data for name, variable in file.variables.items()},
            {name: variable.dimensions for name, variable in file.variables.items()},
        )


@contextmanager
def _hdf5(source: Source, data: bytes) -> Iterator[NetCDF]:
    """The C library is not thread-safe, so this holds the lock that xarray takes for it."""
    import netCDF4
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    with NETCDF4_PYTHON_LOCK, netCDF4.Dataset("bytes", memory=data) as file:
        file.set_auto_maskandscale(False)
        attributes = {name: vars(variable) for name, variable in file.variables.items()}
        dims = {name: variable.dimensions for name, variable in file.variables.items()}
        yield NetCDF(source.name, vars(file), attributes, file.variables, dims)


def _decoded(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v.decode(errors="replace") if isinstance(v, bytes) else v for k, v in attrs.items()}
