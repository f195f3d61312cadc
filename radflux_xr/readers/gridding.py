"""Samples from files, laid on the (site, day, minute) grid.

Where files overlap, identical values collapse and a value beats a missing one. Of differing
values, that of the file with the higher precedence stands (see `radflux_xr.readers.catalog`), and a
later version of a file also withdraws what it marks missing. Differing values within one file
have no precedence, so they become missing. Each such disagreement is counted.
"""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import getitem
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from radflux_xr.core.grid import (
    CHUNK_DAYS,
    blank,
    day_numbers,
    day_slices,
    grid_coordinates,
    lazy_array,
    solar_offset,
)
from radflux_xr.errors import InputError
from radflux_xr.readers.catalog import Station, StationFile
from radflux_xr.readers.corrections import Correction
from radflux_xr.readers.protocol import MAX_INTERVAL, Samples
from radflux_xr.variables import INPUTS, MINUTES_PER_DAY, RADIOMETERS, VARIABLES

_GRIDDED = (*INPUTS, "interval", "conflicting_samples")


@dataclass(frozen=True)
class Piece:
    """One file's samples at every minute from `start`, and the minutes of its own conflicts."""

    start: int
    values: dict[str, NDArray[np.float32]]
    conflicts: NDArray[np.int64]
    rank: int = 0
    version: int = 0

    @property
    def nbytes(self) -> int:
        return sum(values.nbytes for values in self.values.values())


Loader = Callable[[StationFile, tuple[int, int], tuple[Correction, ...]], Piece | None]


def load(file: StationFile, span: tuple[int, int], corrections: tuple[Correction, ...]) -> Piece:
    """Parse a file. This is the one place where a file's body is read."""
    samples = file.read()
    if np.any((samples.start < file.header.start) | (samples.start >= file.header.end)):
        raise file.source.error("has rows outside the period that its header states")
    piece = place(samples, span, corrections, file.source.name)
    return replace(piece, rank=file.header.rank, version=file.header.version)


def place(
    samples: Samples,
    span: tuple[int, int],
    corrections: Sequence[Correction],
    name: str,
) -> Piece:
    """Correct the samples, and put each at its starting minute in `span`."""
    present = {k: samples.values[k] for k in INPUTS if k in samples.values}
    interval = np.broadcast_to(samples.interval, samples.start.shape)
    leading = next(
        (k for k in RADIOMETERS if k in present and not np.isnan(present[k]).all()), None
    )
    if leading and (step := int(interval[~np.isnan(present[leading])].max())) > MAX_INTERVAL:
        cause = f"its step is {step} minutes, and the method needs {MAX_INTERVAL} or less"
        raise InputError(name, cause)
    values, conflicts = {}, [np.empty(0, np.int64)]
    whole = np.array_equal(samples.start, np.arange(*span))  # a row for every minute, in order
    for variable, column in present.items():
        own = [correction for correction in corrections if variable in correction.variables]
        if whole and not own and variable != leading:
            values[variable] = np.where(np.isinf(column), np.float32(np.nan), column)
            continue
        start, column = _corrected(samples.start, column, own)
        index = start - span[0]
        dense = values[variable] = np.full(span[1] - span[0], np.nan, np.float32)
        if variable == leading:
            values["interval"] = dense.copy()
            usable = interval <= MAX_INTERVAL
            values["interval"][index[usable][::-1]] = interval[usable][::-1]
        if np.all(index[1:] > index[:-1]):
            dense[index] = column
        else:
            highest = dense.copy()
            np.fmin.at(dense, index, column)
            np.fmax.at(highest, index, column)
            differing = np.flatnonzero(highest > dense)
            dense[differing] = np.nan
            conflicts.append(differing + span[0])
        dense[np.isinf(dense)] = np.nan
    return Piece(span[0], values, np.concatenate(conflicts))


def _corrected(
    start: NDArray[np.int64], values: NDArray[np.float32], corrections: Sequence[Correction]
) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    day = start // MINUTES_PER_DAY if corrections else start
    for fix in corrections:
        first, last = day_numbers([fix.start or dt.date.min, fix.end or dt.date.max])
        chosen = (day >= first) & (day <= last)
        values = np.where(chosen, np.nan if fix.drop else values * fix.scale + fix.offset, values)
        start = start + chosen * fix.shift
    return start, values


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
    day_start = first + MINUTES_PER_DAY * np.arange(days)
    conflicts[(day_start < record[0]) | (day_start >= record[1])] = np.nan
    shape = (1, days, MINUTES_PER_DAY)
    blocks = (merged[k].reshape(shape) if k in merged else blank(shape) for k in _GRIDDED[:-1])
    return (*blocks, conflicts[None])


def grid_stations(
    stations: Sequence[Station], loader: Loader = load, chunk_days: int = CHUNK_DAYS
) -> xr.Dataset:
    """The lazy Dataset of some stations. Each file is one task, whatever the chunking."""
    latitudes, longitudes, elevations = zip(*(s.position for s in stations), strict=True)
    first_days, last_days = zip(*(s.days for s in stations), strict=True)
    sites = {
        "site": [station.site for station in stations],
        "latitude": latitudes,
        "longitude": longitudes,
        "elevation": elevations,
        "first_day": first_days,
        "last_day": last_days,
        "input_fingerprint": [station.fingerprint for station in stations],
    }
    loader_name = getattr(loader, "__name__", "")
    tasks, spans = {}, []
    for station, fingerprint in zip(stations, sites["input_fingerprint"], strict=True):
        corrections = station.options.all_corrections
        own = {}
        for k, file in enumerate(station.files):
            key = (f"read-{loader_name}-{fingerprint}", k)
            own[key] = station.span(file.header)
            tasks[key] = (partial(loader, file, own[key], corrections),)
        spans.append(own)
    return grid_pieces(sites, tasks, spans, chunk_days)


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
    tasks = dict(pieces)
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
                tasks[name, i, j] = (partial(assemble, low, chunks[j], record), keys)
    variables = {}
    for k, variable in enumerate(_GRIDDED):
        extent = VARIABLES[variable].extent(variable)
        output, core = f"{variable}-{name}", tuple(extent.values())
        picks = {
            (output, i, j, *(0,) * len(core)): (
                (getitem, (name, i, j), k) if (name, i, j) in tasks else (blank, (1, size, *core))
            )
            for i in range(len(spans))
            for j, size in enumerate(chunks)
        }
        graph = HighLevelGraph({name: tasks, output: picks}, {name: set(), output: {name}})
        array = lazy_array(graph, output, len(spans), chunks, core)
        variables[variable] = (("site", "day", *extent), array, VARIABLES[variable].attrs)
    return ds.assign(variables)
