"""The pieces of a site's files as one lazy Dataset."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from operator import getitem
from typing import Any

import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, TaskRef

from radflux_xr.core.grid import (
    CHUNK_DAYS,
    blank,
    day_slices,
    grid_coordinates,
    lazy_array,
    solar_offset,
)
from radflux_xr.execution.graphs import Unfused
from radflux_xr.readers.placing import GRIDDED, assemble
from radflux_xr.variables import MAX_FINE_INTERVAL, MINUTES_PER_DAY, VARIABLES


def grid_pieces(
    sites: dict[str, Sequence[Any]],
    pieces: dict[Any, Any],
    spans: Sequence[dict[Any, tuple[int, int]]],
    chunk_days: int = CHUNK_DAYS,
) -> xr.Dataset:
    """The lazy Dataset made of `pieces`, a graph of tasks that each give a Piece.

    `sites` is as for `grid_coordinates`. `spans` holds, for each site, the UTC minutes of its
    pieces by their keys, lowest precedence first.
    """
    ds = grid_coordinates(sites, chunk_days)
    if max(sites["shortest_interval"]) <= MAX_FINE_INTERVAL:  # every method suits such sites
        ds = ds.drop_vars("shortest_interval")
    chunks = ds.variables["time"].chunksizes["day"]
    origin = min(sites["first_day"])
    name = "grid-" + tokenize([next(iter(own)) for own in spans], origin, chunks)
    tasks = {key: Unfused(key, *task) for key, task in pieces.items()}
    for i, own in enumerate(spans):
        offset = int(solar_offset(sites["longitude"][i]))
        record = (
            sites["first_day"][i] * MINUTES_PER_DAY - offset,
            (sites["last_day"][i] + 1) * MINUTES_PER_DAY - offset,
        )
        for j, days in enumerate(day_slices(chunks)):
            low, high = ((origin + d) * MINUTES_PER_DAY - offset for d in (days.start, days.stop))
            if low < record[1] and high > record[0]:
                keys = [key for key, (begin, end) in own.items() if begin < high and end > low]
                merge = partial(assemble, low, chunks[j], record)
                tasks[name, i, j] = Unfused((name, i, j), merge, List(*map(TaskRef, keys)))
    variables = {}
    for k, variable in enumerate(GRIDDED):
        extent = VARIABLES[variable].extent(variable)
        output, core = f"{variable}-{name}", tuple(extent.values())
        picks: dict[Any, Any] = {}
        for i, j in product(range(len(spans)), range(len(chunks))):
            key = (output, i, j, *(0,) * len(core))
            if (name, i, j) in tasks:
                picks[key] = Unfused(key, getitem, TaskRef((name, i, j)), k)
            else:
                picks[key] = (blank, (1, chunks[j], *core))
        graph = HighLevelGraph({name: tasks, output: picks}, {name: set(), output: {name}})
        array = lazy_array(graph, output, len(spans), chunks, core)
        variables[variable] = (("site", "day", *extent), array, VARIABLES[variable].attrs)
    return ds.assign(variables)
