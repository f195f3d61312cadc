"""What a store can hold. Anything else is refused before a file is touched."""

import json
import re
from typing import Any

import numpy as np
import xarray as xr

from radflux_xr.core.grid import DIMS, check_grid, day_numbers
from radflux_xr.errors import RadfluxError
from radflux_xr.settings import Settings
from radflux_xr.store.encoding import Encoding, jsonable
from radflux_xr.variables import WORKING

# A variable's name is that of a folder, on any system, and fsspec reads some signs as patterns.
_BAD_NAME = re.compile(
    r"""[/\\*?\[\]:<>|"#\x00-\x1f\x7f\ud800-\udfff]|^(?:\.|__|\s|$)|[.\s]$|^zarr\.json""",
    re.IGNORECASE,
)
_MADE_ANEW = ("time", "first_day", "last_day", "solar_offset", "input_fingerprint")
_LONGEST_NAME = 200
_DECODING = {"_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", "_Encoding"}
_DECODING |= {"calendar", "dtype"}
_FIRST_DAY, _LAST_DAY = day_numbers(["1678-01-01", "2261-12-31"])


def check_storable(results: xr.Dataset) -> None:
    """Raise unless all of a Dataset can be written and read back. Nothing lazy is computed."""
    check_grid(results)
    if "site" not in results.coords:
        raise RadfluxError("the Dataset lacks the coordinate site, which names its store")
    _check_coordinates(results)
    _check_attributes(results.attrs)
    taken: set[str] = set()
    for name, variable in results.variables.items():
        try:
            _check_name(name, taken, is_coordinate=name in results.coords)
            if name not in _MADE_ANEW or name in results.data_vars:
                _check_variable(str(name), variable)
        except RadfluxError as error:
            raise RadfluxError(f"{name!r} cannot be stored: {error}") from None


def _check_coordinates(results: xr.Dataset) -> None:
    for name in ("site", "latitude", "longitude", "elevation"):
        if name in results.variables and set(results.variables[name].dims) - {"site"}:
            raise RadfluxError(f"a store has one {name}, and this changes within a site")
    if results.variables["day"].dims not in ((), ("day",)):
        raise RadfluxError("day must be a dimension, or a single date")
    day = np.ravel(day_numbers(results["day"]))
    if np.any(np.diff(day) != 1):
        raise RadfluxError("a store holds a run of days without holes: select days by a slice")
    if day[0] < _FIRST_DAY or day[-1] > _LAST_DAY:
        raise RadfluxError("a store holds days of the years 1678 to 2261")
    if np.any(np.ravel(results["day"].values) != day.astype("datetime64[D]")):
        raise RadfluxError("day must hold dates without a time of day")
    codes = [str(site).strip().lower() for site in np.ravel(results["site"].values)]
    if len(set(codes)) < len(codes):
        raise RadfluxError("two sites have the same code, and would share a store")
    for name in {"time", "first_day", "last_day", "solar_offset"} & results.data_vars.keys():
        raise RadfluxError(f"{name!r} cannot be stored: a store makes its own; rename it")


def _check_attributes(attrs: dict[Any, Any]) -> None:
    jsonable(attrs)
    if "coordinates" in attrs:
        raise RadfluxError("the attribute `coordinates` has a meaning in a store: rename it")
    try:
        Settings(**json.loads(attrs.get("settings", "{}")))
    except (TypeError, ValueError, RadfluxError):
        raise RadfluxError("the attribute `settings` is not that of analyze: rename it") from None


def _check_name(name: object, taken: set[str], *, is_coordinate: bool) -> None:
    if not isinstance(name, str) or _BAD_NAME.search(name) or len(name.encode()) > _LONGEST_NAME:
        raise RadfluxError("its name cannot be that of a folder; use letters, digits and '_'")
    if is_coordinate and len(name.split()) > 1:
        raise RadfluxError("the name of a coordinate cannot hold a space")
    if name.casefold() in taken or (name != name.lower() and name.lower() in ("time", "elevation")):
        raise RadfluxError("another name differs from it only in case, which some disks ignore")
    taken.add(name.casefold())


def _check_variable(name: str, variable: xr.Variable) -> None:
    extra = {dim: size for dim, size in variable.sizes.items() if dim not in DIMS}
    is_working = name in WORKING and extra == WORKING[name].extent(name)
    if extra and not (is_working and "minute" not in variable.dims):
        dim = next(iter(extra))
        raise RadfluxError(
            f"a store has only days and minutes; write each {dim} to a folder of its own, or use "
            "to_zarr"
        )
    found = sorted(_DECODING & variable.attrs.keys())
    found += ["units"] * (" since " in str(variable.attrs.get("units")))
    found += ["bounds"] * (variable.dtype.kind == "M" and "bounds" in variable.attrs)
    if found:
        raise RadfluxError(
            f"its attribute {found[0]} would change its values when they are read; apply "
            "xarray.decode_cf, or remove the attribute"
        )
    encoding = Encoding.of(name, variable)
    if variable.chunks is None:
        encoding.check(variable.values)
