"""One site's lazy results, computed in bounded memory and written into a draft of its store."""

from collections.abc import Callable, Iterator, MutableMapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.core import flatten
from dask.local import get_sync
from dask.optimization import cull
from numpy.typing import NDArray

from radflux_xr._version import __version__
from radflux_xr.core.grid import (
    CHUNK_DAYS,
    DIMS,
    check_grid,
    day_numbers,
    even_chunks,
    grid_coordinates,
    site_values,
    within_record,
)
from radflux_xr.errors import RadfluxError
from radflux_xr.store.encoding import Encoding, jsonable
from radflux_xr.store.format import Draft
from radflux_xr.variables import WORKING

_SOURCES = (
    "Long and Ackerman (2000), doi:10.1029/2000JD900077; Riihimaki, Gaustad and Long (2019), "
    "DOE/SC-ARM-TR-228; Duchon and O'Malley (1999), Estimating cloud type from pyranometer "
    "observations"
)
_NOT_STORED = ("first_day", "last_day", "solar_offset", "input_fingerprint")


@dataclass(frozen=True, repr=False)
class Plan:
    """A site's task graph, cut loose from the other sites so that one worker can run it."""

    site: str
    graph: dict[Any, Any]
    keys: dict[str, list[Any]]  # each lazy variable's blocks
    known: dict[str, NDArray[Any]]  # the values of the others
    encodings: dict[str, Encoding]
    attrs: dict[str, Any]


def each_site(results: xr.Dataset) -> Iterator[xr.Dataset]:
    """Each site that has any day, over its own period. The site dimension stays."""
    check_grid(results)
    if "site" not in results.coords:
        raise RadfluxError("the Dataset lacks the coordinate site, which names its store")
    results = results.expand_dims([dim for dim in ("site", "day") if dim not in results.dims])
    if np.any(np.diff(day_numbers(results["day"])) != 1):
        raise RadfluxError("a store holds a run of days without holes: select days by a slice")
    if len({str(site).lower() for site in results["site"].values}) < results.sizes["site"]:
        raise RadfluxError("two sites have the same code, and would share a store")
    for i, inside in enumerate(within_record(results)):
        if inside.all() and results.sizes["site"] == 1:
            yield results
        elif (own := np.flatnonzero(inside)).size:
            yield results.isel(site=slice(i, i + 1), day=slice(own[0], own[-1] + 1))


def content_key(results: xr.Dataset) -> str:
    """Changes with the values of lazy or eager data, without computing any."""
    parts = [
        (name, variable.data.name if variable.chunks else variable.values, variable.attrs)
        for name, variable in results.variables.items()
    ]
    return tokenize(parts, results.attrs, __version__)


def _with_own_coordinates(ds: xr.Dataset) -> xr.Dataset:
    """The site's place and `time` as `open_results` will give them, whatever was done to them."""
    first, last = day_numbers(ds["day"])[[0, -1]]
    site: dict[str, Any] = {
        "site": [str(ds["site"].item())],
        "first_day": [first],
        "last_day": [last],
    }
    for name in ("latitude", "longitude", "elevation"):
        site[name] = [float(site_values(ds, name)[0]) if name in ds.variables else np.nan]
    grid = grid_coordinates(site).variables
    return ds.assign_coords(
        {name: grid[name] for name in ("latitude", "longitude", "elevation", "time")}
    )


def plan(ds: xr.Dataset) -> Plan:
    """Lay out the writing of a Dataset with one site."""
    ds = _with_own_coordinates(ds)
    chunks = even_chunks(ds.sizes["day"], CHUNK_DAYS)
    coordinates = " ".join(str(n) for n in ds.coords if n not in (*_NOT_STORED, "day", "minute"))
    keys, known, encodings, layers = {}, {}, {}, {}
    for name, variable in ((str(n), v) for n, v in ds.variables.items() if n not in _NOT_STORED):
        if name not in WORKING and (set(variable.dims) - {*DIMS} or "/" in name or name[0] == "."):
            raise RadfluxError(f"{name} cannot be stored: a store has only days and minutes")
        variable = variable.transpose(*DIMS, ..., missing_dims="ignore")
        encodings[name] = Encoding.of(name, variable)
        if name in ds.data_vars:
            named = coordinates if "minute" in variable.dims else coordinates.replace("time", "")
            encodings[name].attrs["coordinates"] = " ".join(named.split())
        if variable.chunks is None:
            known[name] = variable.values
            continue
        wanted = tuple(chunks if d == "day" else (n,) for d, n in variable.sizes.items())
        array: da.Array = (
            variable.data.rechunk(wanted) if variable.chunks != wanted else variable.data
        )
        keys[name] = list(flatten(array.__dask_keys__()))
        layers.update(array.dask.layers)
    graph: dict[Any, Any] = {}
    for layer in layers.values():
        graph.update(layer)
    site = str(ds["site"].item())
    attrs = {
        **jsonable(ds.attrs),
        "Conventions": "CF-1.11",
        "title": f"Radiative flux analysis for {site}",
        "references": _SOURCES,
        "radflux_version": __version__,
    }
    if "input_fingerprint" in ds.coords:
        attrs["input_fingerprint"] = str(site_values(ds, "input_fingerprint")[0])
    return Plan(site, cull(graph, list(keys.values()))[0], keys, known, encodings, attrs)


def execute(
    plan: Plan, draft: Draft, room: MutableMapping[Any, Any], between_tasks: Callable[[], None]
) -> dict[str, NDArray[Any]]:
    """Write every chunk, keeping intermediate results in `room`. Returns the small variables."""
    tasks: dict[Any, Any] = {}
    small = dict(plan.known)
    for name, keys in plan.keys.items():
        if plan.encodings[name].sharded:
            for j, key in enumerate(keys):
                tasks["write", name, j] = (partial(_write, draft, plan, name, j), key)
        else:
            tasks["gather", name] = (partial(_gather, small, plan, name), keys)
    callbacks = [(None, None, lambda *_: between_tasks(), None, None)]
    get_sync(plan.graph | tasks, list(tasks), cache=room, callbacks=callbacks)
    for name, values in small.items():
        if plan.encodings[name].sharded:
            for j, start in enumerate(range(0, values.shape[-2], CHUNK_DAYS)):
                _write(draft, plan, name, j, values[..., start : start + CHUNK_DAYS, :])
        elif name not in WORKING:
            _write(draft, plan, name, 0, values)
    return {
        name: values.reshape(plan.encodings[name].shape)
        for name, values in small.items()
        if not plan.encodings[name].sharded
    }


def _write(draft: Draft, plan: Plan, name: str, j: int, values: NDArray[Any]) -> None:
    encoding = plan.encodings[name]
    if (content := encoding.encode(values)) is not None:
        draft.put_chunk(name, (j, 0)[: len(encoding.dims)], content)


def _gather(small: dict[str, Any], plan: Plan, name: str, blocks: list[NDArray[Any]]) -> None:
    shape = plan.encodings[name].shape
    small[name] = np.concatenate([np.reshape(block, (-1, *shape[1:])) for block in blocks])


def publish(plan: Plan, draft: Draft, **attrs: Any) -> None:
    arrays = {name: e.metadata() for name, e in plan.encodings.items() if name not in WORKING}
    draft.publish(arrays, plan.attrs | attrs)
