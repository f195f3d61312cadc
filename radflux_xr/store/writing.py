"""One site's lazy results, computed in bounded memory and written into a draft of its store.

What a store cannot hold is refused before a file is touched.
"""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.base import tokenize
from numpy.typing import NDArray

from radflux_xr._version import __version__
from radflux_xr.core.grid import (
    CHUNK_DAYS,
    DIMS,
    check_grid,
    day_numbers,
    day_slices,
    even_chunks,
    grid_coordinates,
    site_values,
    within_record,
)
from radflux_xr.errors import RadfluxError
from radflux_xr.execution.allocator import in_another_heap
from radflux_xr.execution.graphs import is_named_by_content
from radflux_xr.execution.local import Consumer, SiteGraph, SpillBuffer
from radflux_xr.settings import Settings
from radflux_xr.store import provenance
from radflux_xr.store.encoding import Encoding, jsonable
from radflux_xr.store.format import Draft
from radflux_xr.variables import MINUTES_PER_DAY, WORKING

_REFERENCES = (
    "Long and Ackerman (2000), doi:10.1029/2000JD900077; Riihimaki, Gaustad and Long (2019), "
    "DOE/SC-ARM-TR-228; Duchon and O'Malley (1999), Estimating cloud type from pyranometer "
    "observations"
)
_NOT_STORED = ("first_day", "last_day", "solar_offset", "input_fingerprint")
_AUXILIARY = "auxiliary"


@dataclass(frozen=True, repr=False)
class WritePlan:
    """All that a worker needs to write one site."""

    coordinates: dict[str, Any]  # the site's entry in each list that `grid_coordinates` takes
    graph: SiteGraph  # of the lazy variables, and of each auxiliary under (_AUXILIARY, name)
    in_memory: dict[str, NDArray[Any]]  # the values of the other variables
    encodings: dict[str, Encoding]
    attrs: dict[str, Any]
    auxiliaries: tuple[str, ...]  # daily values that are computed for the summary, and not stored


class Watcher(NamedTuple):
    """`see` is called once for each chunk that is written, in any order and from any thread.

    It gets the chunk's slice of the site's days, and under each parameter of `reads` the
    (day, minute) values of that variable. It runs when the first of them is written.
    """

    see: Callable[..., None]
    reads: dict[str, str]  # parameter: variable


class DailyValues(NamedTuple):
    """The values without minutes, and without the site dimension."""

    stored: dict[str, NDArray[Any]]
    auxiliaries: dict[str, NDArray[Any]]


def each_site(results: xr.Dataset) -> Iterator[xr.Dataset]:
    """Each site that has any day, over its own period. The site dimension stays."""
    check_storable(results)
    results = results.expand_dims([dim for dim in ("site", "day") if dim not in results.dims])
    for i, inside in enumerate(within_record(results)):
        if inside.all() and results.sizes["site"] == 1:
            yield results
        elif (own := np.flatnonzero(inside)).size:
            yield results.isel(site=slice(i, i + 1), day=slice(own[0], own[-1] + 1))


def resume_key(results: xr.Dataset) -> str | None:
    """A digest that changes with the values, or None if only computing them could tell."""
    # `time` is made anew, whatever it holds.
    variables = {name: v for name, v in results.variables.items() if name != "time"}
    if not is_named_by_content(v.data for v in variables.values() if v.chunks):
        return None
    parts = [
        (name, v.dims, v.data.name if v.chunks else v.values, v.attrs)
        for name, v in variables.items()
    ]
    return tokenize(parts, results.attrs, __version__)


def _coordinates(ds: xr.Dataset) -> dict[str, Any]:
    """What `open_results` will give as the site's coordinates."""
    first, last = day_numbers(ds["day"])[[0, -1]].tolist()
    site: dict[str, Any] = {"site": str(ds["site"].item())}
    for name in ("latitude", "longitude", "elevation"):
        site[name] = float(site_values(ds, name)[0]) if name in ds.variables else np.nan
    return site | {"first_day": first, "last_day": last}


def _attributes(ds: xr.Dataset, site: str) -> dict[str, Any]:
    fingerprints: list[str] = []
    if "input_fingerprint" in ds.variables:
        fingerprints += map(str, site_values(ds, "input_fingerprint"))
    attrs = {
        **jsonable(provenance.narrowed(ds.attrs, site, {*fingerprints})),
        "Conventions": "CF-1.11",
        "title": f"Radiative flux analysis for {site}",
        "references": _REFERENCES,
        "radflux_version": __version__,
    }
    attrs.pop("site_methods", None)
    with suppress(KeyError, TypeError, ValueError):  # stores whose settings differ open with these
        attrs.setdefault("settings", json.loads(attrs.pop("site_settings"))[site])
    return attrs | ({"input_fingerprint": fingerprints[0]} if fingerprints else {})


def plan(ds: xr.Dataset, auxiliaries: Mapping[str, xr.Variable]) -> WritePlan:
    """Lay out the writing of a Dataset with one site. `auxiliaries` are computed along with it."""
    site = _coordinates(ds)
    grid = grid_coordinates({name: [value] for name, value in site.items()}).variables
    # The place and `time` are stored as they will be opened, whatever was done to them.
    own = ("site", "latitude", "longitude", "elevation", "time")
    ds = ds.assign_coords({name: grid[name] for name in own})
    coordinates = [str(n) for n in ds.coords if n not in (*_NOT_STORED, "day", "minute")]
    lazy: dict[Any, xr.Variable] = {}
    in_memory, encodings = {}, {}
    for name, variable in ((str(n), v) for n, v in ds.variables.items() if n not in _NOT_STORED):
        variable = variable.transpose(*DIMS, ..., missing_dims="ignore")
        if variable.chunks and "site" not in variable.dims:
            variable = variable.set_dims(("site", *variable.dims))
        encodings[name] = Encoding.of(name, variable)
        if name in ds.data_vars:
            named = [c for c in coordinates if {*ds.variables[c].dims} <= {"site", *variable.dims}]
            encodings[name].attrs["coordinates"] = " ".join(named)
        if variable.chunks:
            lazy[name] = variable
        else:
            in_memory[name] = variable.values
    for name, variable in auxiliaries.items():
        lazy[_AUXILIARY, name] = variable.transpose("site", "day", ...)
    graph = SiteGraph.of(lazy, even_chunks(ds.sizes["day"], CHUNK_DAYS))
    attrs = _attributes(ds, site["site"])
    site["input_fingerprint"] = str(attrs.get("input_fingerprint", ""))
    return WritePlan(site, graph, in_memory, encodings, attrs, tuple(auxiliaries))


def write_chunks(
    plan: WritePlan,
    draft: Draft,
    watchers: Sequence[Watcher],
    *,
    buffer: SpillBuffer,
    threads: int,
    between_tasks: Callable[[float], None],
) -> DailyValues:
    """Compute and write every chunk. The last three arguments are those of `SiteGraph.feed`."""
    chunks = day_slices(even_chunks(plan.encodings["day"].shape[0], CHUNK_DAYS))
    blocks, daily = plan.graph.blocks, DailyValues({}, {})
    consumers: list[Consumer] = []
    for name, encoding in plan.encodings.items():
        if encoding.sharded:
            own = [watcher for watcher in watchers if next(iter(watcher.reads.values())) == name]
            read = list(dict.fromkeys([name, *(n for each in own for n in each.reads.values())]))
            for j, days in enumerate(chunks):
                write = partial(_write_and_watch, draft, plan, name, j, days, own, read)
                consumers.append((write, [blocks[other][j] for other in read if other in blocks]))
        elif name in blocks:
            consumers.append((partial(_gather, daily.stored, name), blocks[name]))
        else:
            daily.stored[name] = plan.in_memory[name]
    for name in plan.auxiliaries:
        consumers.append((partial(_gather, daily.auxiliaries, name), blocks[_AUXILIARY, name]))
    plan.graph.feed(consumers, buffer=buffer, threads=threads, between_tasks=between_tasks)
    for name, values in daily.stored.items():
        _write_chunk(draft, plan, name, 0, values)
        daily.stored[name] = values.reshape(plan.encodings[name].shape)
    return daily._replace(auxiliaries={name: v[0] for name, v in daily.auxiliaries.items()})


def _write_chunk(draft: Draft, plan: WritePlan, name: str, j: int, values: NDArray[Any]) -> None:
    encoding = plan.encodings[name]
    try:
        content = in_another_heap(encoding.encode, values)
    except RadfluxError as error:
        raise RadfluxError(f"{name!r} cannot be stored: {error}") from None
    if content is not None:
        draft.put_chunk(name, (j, 0)[: len(encoding.dims)], content)


def _write_and_watch(
    draft: Draft,
    plan: WritePlan,
    name: str,
    j: int,
    days: slice,
    watchers: Sequence[Watcher],
    read: Sequence[str],
    blocks: list[NDArray[Any]],
) -> None:
    """`blocks` are those of the variables in `read` that are lazy."""
    values, computed = {}, iter(blocks)
    for other in read:
        block = plan.in_memory[other][..., days, :] if other in plan.in_memory else next(computed)
        values[other] = np.reshape(block, (-1, MINUTES_PER_DAY))
    if len(values[name]) != days.stop - days.start:
        raise RadfluxError(f"{name!r} cannot be stored: its chunks are not of the size they claim")
    _write_chunk(draft, plan, name, j, values[name])
    for see, reads in watchers:
        see(days, **{parameter: values[other] for parameter, other in reads.items()})


def _gather(found: dict[str, Any], name: str, blocks: list[NDArray[Any]]) -> None:
    """Several blocks are runs of days, whose axis follows that of the site."""
    found[name] = np.concatenate(blocks, axis=1 if np.ndim(blocks[0]) > 1 else 0)


def publish(plan: WritePlan, draft: Draft, **attrs: Any) -> None:
    arrays = {name: encoding.metadata() for name, encoding in plan.encodings.items()}
    draft.publish(arrays, plan.attrs | attrs)


# What a store can hold

# A variable's name is that of a folder, on any system, and fsspec reads some signs as patterns.
_BAD_NAME = re.compile(
    r"""[/\\*?\[\]:<>|"#\x00-\x1f\x7f\ud800-\udfff]|^(?:\.|__|\s|$)|[.\s]$|^zarr\.json""",
    re.IGNORECASE,
)
_MADE_ANEW = ("time", *_NOT_STORED)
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
    if " since " in str(variable.attrs.get("units")):
        found.append("units")
    if variable.dtype.kind == "M" and "bounds" in variable.attrs:
        found.append("bounds")
    if found:
        raise RadfluxError(
            f"its attribute {found[0]} would change its values when they are read; apply "
            "xarray.decode_cf, or remove the attribute"
        )
    encoding = Encoding.of(name, variable)
    if variable.chunks is None:
        encoding.check(variable.values)
