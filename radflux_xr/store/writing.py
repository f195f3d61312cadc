"""One site's lazy results, computed in bounded memory and written into a draft of its store."""

import json
from collections.abc import Callable, Iterator, Mapping, MutableMapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from operator import getitem
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.core import flatten
from dask.local import get_sync
from dask.optimization import cull
from dask.task_spec import List, TaskRef
from numpy.typing import NDArray

from radflux_xr._version import __version__
from radflux_xr.core.grid import (
    CHUNK_DAYS,
    DIMS,
    day_numbers,
    day_slices,
    even_chunks,
    grid_coordinates,
    site_values,
    within_record,
)
from radflux_xr.errors import RadfluxError
from radflux_xr.execution.graphs import Unfused
from radflux_xr.store import provenance
from radflux_xr.store.checks import check_storable
from radflux_xr.store.encoding import Encoding, jsonable
from radflux_xr.store.format import Draft
from radflux_xr.store.sweeps import InSweeps
from radflux_xr.store.watching import Watcher
from radflux_xr.variables import MINUTES_PER_DAY

_SOURCES = (
    "Long and Ackerman (2000), doi:10.1029/2000JD900077; Riihimaki, Gaustad and Long (2019), "
    "DOE/SC-ARM-TR-228; Duchon and O'Malley (1999), Estimating cloud type from pyranometer "
    "observations"
)
_NOT_STORED = ("first_day", "last_day", "solar_offset", "input_fingerprint")


@dataclass(frozen=True, repr=False)
class Plan:
    """A site's task graph, cut loose from the other sites so that one worker can run it."""

    coordinates: dict[str, Any]  # the site's entry in each list that `grid_coordinates` takes
    graph: dict[Any, Any]
    keys: dict[str, list[Any]]  # each lazy variable's blocks
    known: dict[str, NDArray[Any]]  # the values of the others
    encodings: dict[str, Encoding]
    attrs: dict[str, Any]
    helpers: dict[str, list[Any]]  # the blocks of daily values that are computed but not stored


def each_site(results: xr.Dataset) -> Iterator[xr.Dataset]:
    """Each site that has any day, over its own period. The site dimension stays."""
    check_storable(results)
    results = results.expand_dims([dim for dim in ("site", "day") if dim not in results.dims])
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
        "references": _SOURCES,
        "radflux_version": __version__,
    }
    attrs.pop("site_methods", None)
    with suppress(KeyError, TypeError, ValueError):  # stores whose settings differ open with these
        attrs.setdefault("settings", json.loads(attrs.pop("site_settings"))[site])
    return attrs | ({"input_fingerprint": fingerprints[0]} if fingerprints else {})


def plan(ds: xr.Dataset, helpers: Mapping[str, xr.Variable]) -> Plan:
    """Lay out the writing of a Dataset with one site. `helpers` are computed along with it."""
    site = _coordinates(ds)
    grid = grid_coordinates({name: [value] for name, value in site.items()}).variables
    # The place and `time` are stored as they will be opened, whatever was done to them.
    own = ("site", "latitude", "longitude", "elevation", "time")
    ds = ds.assign_coords({name: grid[name] for name in own})
    chunks, layers = even_chunks(ds.sizes["day"], CHUNK_DAYS), {}

    def blocks(variable: xr.Variable) -> list[Any]:
        wanted = tuple(chunks if d == "day" else (n,) for d, n in variable.sizes.items())
        array = variable.data if variable.chunks else da.from_array(variable.values, name=False)
        array = array.rechunk(wanted) if array.chunks != wanted else array
        layers.update(array.dask.layers)
        return list(flatten(array.__dask_keys__()))

    coordinates = [str(n) for n in ds.coords if n not in (*_NOT_STORED, "day", "minute")]
    keys, known, encodings = {}, {}, {}
    for name, variable in ((str(n), v) for n, v in ds.variables.items() if n not in _NOT_STORED):
        variable = variable.transpose(*DIMS, ..., missing_dims="ignore")
        if variable.chunks and "site" not in variable.dims:
            variable = variable.set_dims(("site", *variable.dims))
        encodings[name] = Encoding.of(name, variable)
        if name in ds.data_vars:
            named = [c for c in coordinates if {*ds.variables[c].dims} <= {"site", *variable.dims}]
            encodings[name].attrs["coordinates"] = " ".join(named)
        if not variable.chunks:
            known[name] = variable.values
        else:
            keys[name] = blocks(variable)
    more = {name: blocks(v.transpose("site", "day", ...)) for name, v in helpers.items()}
    graph: dict[Any, Any] = {}
    for layer in layers.values():
        graph.update(layer)
    graph = cull(graph, [*keys.values(), *more.values()])[0]
    attrs = _attributes(ds, site["site"])
    site["input_fingerprint"] = str(attrs.get("input_fingerprint", ""))
    return Plan(site, graph, keys, known, encodings, attrs, more)


class Gathered(NamedTuple):
    """The values without minutes, and without the site dimension."""

    stored: dict[str, NDArray[Any]]
    helpers: dict[str, NDArray[Any]]


def execute(
    plan: Plan,
    draft: Draft,
    room: MutableMapping[Any, Any],
    watchers: Sequence[Watcher],
    between_tasks: Callable[[float], None],
) -> Gathered:
    """Write every chunk, keeping intermediate results in `room`.

    `between_tasks` gets the share of the tasks that are done, and may raise to end the work.
    """
    runs = day_slices(even_chunks(plan.encodings["day"].shape[0], CHUNK_DAYS))
    graph, keys = dict(plan.graph), dict(plan.keys)
    tasks: dict[Any, Any] = {}
    found = Gathered({}, {})
    for name, values in plan.known.items():
        if plan.encodings[name].sharded:
            keys[name] = [("known", name, j) for j in range(len(runs))]
            for key, days in zip(keys[name], runs, strict=True):
                graph[key] = (partial(getitem, values, (..., days, slice(None))),)
        else:
            found.stored[name] = values
    for name, blocks in keys.items():
        if not plan.encodings[name].sharded:
            tasks["gather", name] = (partial(_gather, found.stored, name), blocks)
            continue
        own = [watcher for watcher in watchers if next(iter(watcher.reads.values())) == name]
        read = list(dict.fromkeys([name, *(n for watcher in own for n in watcher.reads.values())]))
        for j, days in enumerate(runs):
            write = partial(_write_and_show, draft, plan, name, j, days, own, read)
            given = List(*(TaskRef(keys[other][j]) for other in read))
            tasks["write", name, j] = Unfused(("write", name, j), write, given)
    for name, blocks in plan.helpers.items():
        tasks["help", name] = (partial(_gather, found.helpers, name), blocks)
    graph |= tasks
    done, order = count(), InSweeps()

    def pretask(*_: Any) -> None:
        between_tasks(next(done) / len(graph))

    callbacks = [(None, order.start_state, pretask, order.posttask, None)]
    get_sync(graph, list(tasks), cache=room, callbacks=callbacks)
    for name, values in found.stored.items():
        _write(draft, plan, name, 0, values)
        found.stored[name] = values.reshape(plan.encodings[name].shape)
    return found._replace(helpers={name: values[0] for name, values in found.helpers.items()})


def _write(draft: Draft, plan: Plan, name: str, j: int, values: NDArray[Any]) -> None:
    encoding = plan.encodings[name]
    try:
        content = encoding.encode(values)
    except RadfluxError as error:
        raise RadfluxError(f"{name!r} cannot be stored: {error}") from None
    if content is not None:
        draft.put_chunk(name, (j, 0)[: len(encoding.dims)], content)


def _write_and_show(
    draft: Draft,
    plan: Plan,
    name: str,
    j: int,
    days: slice,
    watchers: Sequence[Watcher],
    read: Sequence[str],
    blocks: list[NDArray[Any]],
) -> None:
    values = {n: np.reshape(b, (-1, MINUTES_PER_DAY)) for n, b in zip(read, blocks, strict=True)}
    if len(values[name]) != days.stop - days.start:
        raise RadfluxError(f"{name!r} cannot be stored: its chunks are not of the size they claim")
    _write(draft, plan, name, j, values[name])
    for see, reads in watchers:
        see(days, **{parameter: values[other] for parameter, other in reads.items()})


def _gather(found: dict[str, Any], name: str, blocks: list[NDArray[Any]]) -> None:
    """Several blocks are runs of days, whose axis follows that of the site."""
    found[name] = np.concatenate(blocks, axis=int(np.ndim(blocks[0]) > 1))


def publish(plan: Plan, draft: Draft, **attrs: Any) -> None:
    arrays = {name: encoding.metadata() for name, encoding in plan.encodings.items()}
    draft.publish(arrays, plan.attrs | attrs)
