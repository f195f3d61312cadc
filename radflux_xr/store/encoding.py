"""Variables as Zarr 3 arrays: their metadata and the bytes of their chunks.

These few lines of the Zarr specification are written out here because zarr-python takes several
times the CPU to encode the same shards, as `benchmarks/encoder.py` shows. Reading goes through
zarr-python. Nothing is rounded.
"""

import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numcodecs import CRC32C, VLenUTF8, blosc
from numpy.typing import NDArray

from radflux_xr.core.grid import CHUNK_DAYS, is_all_missing
from radflux_xr.errors import RadfluxError
from radflux_xr.variables import FLAG_FILL, VARIABLES

PIECE_DAYS = 32
"""A file of CHUNK_DAYS days is a shard of pieces this long, each of which can be read alone."""

_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
_CHECKSUM_BYTES = 4
_ABSENT_PIECE = 2**64 - 1
_COMPRESSOR, _LEVEL = "lz4", 3
_NUMBERS = {"bool", "float16", "float32", "float64"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_TIME_COORDINATES = (
    "day",
    "time",
)  # coordinates that are stored as whole minutes, and are never missing
_NANOSECONDS = {"minutes": 60_000_000_000, "nanoseconds": 1}


@dataclass(frozen=True)
class Encoding:
    """How one variable is stored."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: str
    attrs: dict[str, Any]
    time_unit: str | None = None

    @classmethod
    def of(cls, name: str, variable: xr.Variable) -> "Encoding":
        """For a variable of one site. Its site dimension is left out."""
        sizes = {str(dim): size for dim, size in variable.sizes.items() if dim != "site"}
        dtype, attrs, unit = variable.dtype.name, jsonable(variable.attrs), None
        attrs.pop("coordinates", None)
        kind = variable.dtype.kind if isinstance(variable.dtype, np.dtype) else ""
        if name in VARIABLES and VARIABLES[name].flags and dtype in _NUMBERS:
            dtype, attrs = "int8", attrs | {"_FillValue": FLAG_FILL}
        elif kind == "M":
            dtype, unit = (
                ("int32", "minutes") if name in _TIME_COORDINATES else ("int64", "nanoseconds")
            )
            attrs |= {"units": f"{unit} since 1970-01-01", "calendar": "proleptic_gregorian"}
        elif variable.dtype.kind in "OUT" and not sizes:
            dtype = "string"
        elif dtype not in _NUMBERS:
            raise RadfluxError(f"its type is {variable.dtype}; a store holds numbers and dates")
        return cls(tuple(sizes), tuple(sizes.values()), dtype, attrs, unit)

    @property
    def sharded(self) -> bool:
        return self.dims == ("day", "minute")

    @property
    def _fill(self) -> Any:
        if self.dtype.startswith("float"):
            return np.nan
        return self.attrs.get("_FillValue", {"string": "", "bool": False}.get(self.dtype, 0))

    def metadata(self) -> dict[str, Any]:
        chunk = list(self.shape)
        codecs: list[Any] = [{"name": "vlen-utf8", "configuration": {}}]
        if self.dtype != "string":
            options = {"cname": _COMPRESSOR, "clevel": _LEVEL, "shuffle": "shuffle", "blocksize": 0}
            options["typesize"] = np.dtype(self.dtype).itemsize
            codecs = [_BYTES, {"name": "blosc", "configuration": options}]
        if self.sharded:
            chunk[0] = CHUNK_DAYS
            sharding = {
                "chunk_shape": [PIECE_DAYS, self.shape[1]],
                "codecs": codecs,
                "index_codecs": [_BYTES, {"name": "crc32c"}],
                "index_location": "start",  # Azure cannot serve a range from a file's end
            }
            codecs = [{"name": "sharding_indexed", "configuration": sharding}]
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": self.dtype,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk}},
            "fill_value": "NaN" if self.dtype.startswith("float") else self._fill,
            "codecs": codecs,
            "attributes": self.attrs,
            "dimension_names": list(self.dims),
        }

    def check(self, values: NDArray[Any]) -> None:
        """Raise unless these values would be read back as they are."""
        if self.dtype == "string":
            for text in np.ravel(values).tolist():
                if not isinstance(text, str) or re.search(r"[\ud800-\udfff]", text):
                    raise RadfluxError(f"{text!r} is neither a number nor text")
        elif self.time_unit or "_FillValue" in self.attrs:
            self._as_on_disk(values)

    def encode(self, values: NDArray[Any]) -> bytes | None:
        """The file for a whole small variable or for one shard, or None if all is missing."""
        if self.dtype == "string":
            self.check(values)
            return bytes(VLenUTF8().encode(np.array([str(values.item())], object)))
        if not self.sharded:
            return _compress(self._as_on_disk(values.reshape(self.shape)))
        values = values.reshape(-1, self.shape[1])
        index = np.full((CHUNK_DAYS // PIECE_DAYS, 2), _ABSENT_PIECE, "<u8")
        pieces, offset = [], index.nbytes + _CHECKSUM_BYTES
        for i, start in enumerate(range(0, len(values), PIECE_DAYS)):
            piece = values[start : start + PIECE_DAYS]
            if piece.dtype.kind == "f" and is_all_missing(piece):
                continue
            piece = self._as_on_disk(piece)
            if len(piece) < PIECE_DAYS:
                padding = np.full((PIECE_DAYS - len(piece), self.shape[1]), self._fill, piece.dtype)
                piece = np.concatenate([piece, padding])
            pieces.append(_compress(piece))
            index[i] = offset, len(pieces[-1])
            offset += len(pieces[-1])
        return b"".join([bytes(CRC32C(location="end").encode(index)), *pieces]) if pieces else None

    def _as_on_disk(self, values: NDArray[Any]) -> NDArray[Any]:
        if self.time_unit:
            values = _nanoseconds(values) // _NANOSECONDS[self.time_unit]
        elif "_FillValue" in self.attrs:
            values = _flags(values)
        return np.ascontiguousarray(values, np.dtype(self.dtype).newbyteorder("<"))


def _nanoseconds(dates: NDArray[Any]) -> NDArray[np.int64]:
    exact = dates.astype("datetime64[ns]", copy=False)
    if exact is not dates and not np.array_equal(exact.astype(dates.dtype), dates, equal_nan=True):
        raise RadfluxError("it has dates outside the years 1678 to 2261")
    return exact.view(np.int64)


def _flags(values: NDArray[Any]) -> NDArray[np.int8]:
    """A flag as it is on disk. A user may have filled or smoothed it into something else."""
    with np.errstate(invalid="ignore"):
        filled = np.fmax(values, FLAG_FILL) if values.dtype.kind == "f" else values
        flags = filled.astype(np.int8)
    if (flags != filled).any() or (values < 0).any():
        raise RadfluxError(
            "it is a flag, whose values are whole numbers from 0 to 127 or missing; give what "
            "you have made of it another name"
        )
    return flags


def _compress(values: NDArray[Any]) -> bytes:
    return blosc.compress(values, _COMPRESSOR.encode(), _LEVEL, blosc.SHUFFLE)


def decode(values: NDArray[Any], attrs: dict[str, Any]) -> NDArray[Any]:
    """Stored values as they are in memory."""
    if "calendar" in attrs:
        unit = "m" if attrs["units"].startswith("minutes") else "ns"
        return values.astype(f"datetime64[{unit}]").astype("datetime64[ns]", copy=False)
    if "_FillValue" in attrs:
        return np.where(
            values == attrs["_FillValue"], np.float32(np.nan), values.astype(np.float32)
        )
    return values


def jsonable(attrs: Any) -> dict[str, Any]:
    """Attributes as strict JSON. What it cannot hold becomes text."""
    try:
        return json.loads(json.dumps(attrs, default=_json_default), parse_constant=str)
    except (TypeError, ValueError, RecursionError) as error:
        raise RadfluxError(f"the attributes cannot be written as JSON: {error}") from None


def _json_default(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
