"""The pieces of a site's files, merged on the (site, day, minute) grid.

Where files overlap, identical values collapse and a value beats a missing one. Of differing
values, that of the file with the higher precedence stands (see `radflux_xr.readers.catalog`), and a
later version of a file also withdraws what it marks missing. Differing values within one file
have no precedence, so they become missing. Each such disagreement is counted.
"""

from collections.abc import Sequence
from functools import partial
from itertools import product
from operator import getitem
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, TaskRef
from numpy.typing import NDArray

from radflux_xr.core.grid import (
    CHUNK_DAYS,
    blank,
    day_slices,
    grid_coordinates,
    lazy_array,
    solar_offset,
)
from radflux_xr.execution.graphs import Unfused
from radflux_xr.readers.placing import STEP_SETTERS, Piece
from radflux_xr.readers.protocol import MAX_INTERVAL
from radflux_xr.variables import INPUTS, MINUTES_PER_DAY, VARIABLES

_GRIDDED = (*INPUTS, "interval", "conflicting_samples")


def assemble(
    first: int, days: int, record: tuple[int, int], pieces: Sequence[Piece | None]
) -> tuple[NDArray[np.float32], ...]:
    """Merge pieces, lowest precedence first, into the days that start at UTC minute `first`."""
    size = days * MINUTES_PER_DAY
    merged: dict[str, NDArray[np.float32]] = {}
    conflicts = np.zeros(days, np.float32)
    rank, version = 0, np.zeros(size, np.int16)
    low, high = max(record[0], first), min(record[1], first + size)
    for piece in filter(None, pieces):
        if piece.rank != rank:  # versions of different formats do not compare
            rank, version[:] = piece.rank, 0
        own = piece.conflicts[(piece.conflicts >= low) & (piece.conflicts < high)]
        conflicts += np.bincount((own - first) // MINUTES_PER_DAY, minlength=days)
        for name, values in piece.values.items():
            begin, end = max(piece.start, low), min(piece.start + values.size, high)
            if begin >= end:
                continue
            if name not in merged:
                merged[name] = np.full(size, np.nan, np.float32)
            here = slice(begin - first, end - first)
            old, new = merged[name][here], values[begin - piece.start : end - piece.start]
            if np.isnan(old).all():
                old[:] = new
                continue
            wins = ~np.isnan(new)
            if "interval" in piece.values:
                row = ~np.isnan(piece.values["interval"][begin - piece.start : end - piece.start])
                wins |= row & (version[here] > 0) & (version[here] < piece.version)
            if name != "interval":
                differing = np.flatnonzero(wins & ~np.isnan(old) & (old != new)) + here.start
                conflicts += np.bincount(differing // MINUTES_PER_DAY, minlength=days)
            np.copyto(old, new, where=wins)
        if piece.version and "interval" in piece.values:
            rows = np.flatnonzero(~np.isnan(piece.values["interval"])) + (piece.start - first)
            version[rows[(rows >= 0) & (rows < size)]] = min(piece.version, 2**15 - 1)
    _follow_slower_radiometers(merged, first, (low, high), [*filter(None, pieces)])
    day_start = first + MINUTES_PER_DAY * np.arange(days)
    conflicts[(day_start < record[0]) | (day_start >= record[1])] = np.nan
    shape = (1, days, MINUTES_PER_DAY)
    blocks = (merged[k].reshape(shape) if k in merged else blank(shape) for k in _GRIDDED[:-1])
    return (*blocks, conflicts[None])


def _follow_slower_radiometers(
    merged: dict[str, NDArray[np.float32]], first: int, span: tuple[int, int], pieces: list[Piece]
) -> None:
    """Make `interval` that of the radiometers, also where other sensors are logged more often.

    No other sample starts within a radiometer's interval, as far as the end of its solar day.
    """
    pieces = [piece for piece in pieces if "interval" in piece.values]
    if "interval" not in merged or not any((p.values["interval"] > 1).any() for p in pieces):
        return
    interval = merged["interval"].reshape(-1, MINUTES_PER_DAY)
    for group in STEP_SETTERS:
        own = np.full(interval.size, np.nan, np.float32)
        for piece in pieces:
            steps = piece.values["interval"]
            begin, end = max(piece.start, span[0]), min(piece.start + steps.size, span[1])
            if begin >= end:
                continue
            here, there = (slice(begin - origin, end - origin) for origin in (first, piece.start))
            for name in piece.values.keys() & group:
                measured = ~np.isnan(piece.values[name][there] + steps[there] + merged[name][here])
                np.copyto(own[here], steps[there], where=measured)
        by_day = own.reshape(interval.shape)
        for later in range(1, MAX_INTERVAL):
            interval[:, later:][by_day[:, :-later] > later] = np.nan
        np.copyto(interval, by_day, where=~np.isnan(by_day))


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
    for k, variable in enumerate(_GRIDDED):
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
