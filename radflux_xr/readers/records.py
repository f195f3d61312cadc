"""Stations that come from memory and not from files, each as one piece, on the grid."""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from radflux_xr.core.grid import day_numbers, day_slices, lazy_array, solar_offset
from radflux_xr.readers.gridding import grid_pieces
from radflux_xr.readers.notes import (
    NamedHeaders,
    default_label_notes,
    file_notes,
    unused_column_notes,
)
from radflux_xr.readers.placing import Piece, place
from radflux_xr.readers.protocol import Header, Samples
from radflux_xr.variables import MINUTES_PER_DAY


@dataclass(frozen=True)
class Record:
    """A site with the Dask task that gives its Piece.

    That task may refer to the `shared` tasks, and to the blocks of the arrays that it `needs`.
    """

    header: Header
    fingerprint: str
    task: tuple[Any, ...]
    shared: Mapping[Any, tuple[Any, ...]]
    needs: Sequence[da.Array] = ()


def held_record(header: Header, samples: Samples, name: str) -> Record:
    """The record of samples that are already read."""
    piece = place(samples, {}, (header.start, header.end), name)
    digest = hashlib.sha256(repr((header, sorted(piece.values))).encode())
    digest.update(piece.conflicts.tobytes())
    digest.update(b"" if piece.minutes is None else piece.minutes.tobytes())
    for variable in sorted(piece.values):
        digest.update(piece.values[variable].tobytes())
    return Record(header, digest.hexdigest()[:32], (partial(_held, piece),), {})


def _held(piece: Piece) -> Piece:
    return piece


def grid_records(records: Sequence[Record], chunk_days: int) -> xr.Dataset:
    """The lazy (site, day, minute) Dataset of some records."""
    headers = [record.header for record in records]
    ends = np.array([np.array([h.start, h.end - 1]) + solar_offset(h.longitude) for h in headers])
    first_days, last_days = (ends // MINUTES_PER_DAY).T.tolist()
    sites: dict[str, Sequence[Any]] = {
        "site": [header.site for header in headers],
        "latitude": [float(header.latitude) for header in headers],
        "longitude": [float(header.longitude) for header in headers],
        "elevation": [float(header.elevation) for header in headers],
        "first_day": first_days,
        "last_day": last_days,
        "shortest_interval": [header.shortest_interval or 1 for header in headers],
        "input_fingerprint": [record.fingerprint for record in records],
    }
    tasks: dict[Any, Any] = {}
    spans = []
    for record in records:
        key = (f"record-{record.fingerprint}", 0)
        tasks |= {**record.shared, key: record.task}
        spans.append({key: (record.header.start, record.header.end)})
    ds = grid_pieces(sites, tasks, spans, chunk_days)
    if needs := [array for record in records for array in record.needs]:
        return _marking_own_days(_drawing_on(ds, needs), [key for own in spans for key in own])
    return ds


def _drawing_on(ds: xr.Dataset, needs: Sequence[da.Array]) -> xr.Dataset:
    """Put the graphs of the user's arrays below the first layer of each variable's own."""
    below = HighLevelGraph.merge(*(array.dask for array in needs))
    names = {layer for array in needs for layer in array.__dask_layers__()}
    variables = {}
    for name, variable in ds.data_vars.variables.items():
        array = variable.data
        dependencies = {layer: own or names for layer, own in array.dask.dependencies.items()}
        graph = HighLevelGraph(
            {**below.layers, **array.dask.layers}, {**below.dependencies, **dependencies}
        )
        whole: Any = lazy_array(graph, array.name, len(array), array.chunks[1], array.shape[2:])
        variables[name] = variable.copy(data=whole)
    return ds.assign(variables)


def _marking_own_days(ds: xr.Dataset, pieces: Sequence[Any]) -> xr.Dataset:
    """Make `conflicting_samples` missing outside each site's own period, as it is for files.

    For lazy data that period is known only once the site's piece has been computed.
    """
    counts, day = ds.variables["conflicting_samples"], day_numbers(ds["day"])
    offsets, name = solar_offset(ds["longitude"]), f"own-{counts.data.name}"
    tasks: dict[Any, Any] = {
        (name, i, j): (
            partial(_within, day=day[days], offset=int(offsets[i])),
            (counts.data.name, i, j),
            (f"{name}-period", i),
        )
        for i in range(len(pieces))
        for j, days in enumerate(day_slices(counts.chunksizes["day"]))
    }
    periods: dict[Any, Any] = {
        (f"{name}-period", i): (_period, key) for i, key in enumerate(pieces)
    }
    graph = HighLevelGraph.from_collections(name, {**periods, **tasks}, [counts.data])
    marked: Any = lazy_array(graph, name, len(pieces), counts.chunksizes["day"], ())
    return ds.assign(conflicting_samples=counts.copy(data=marked))


def _period(piece: Piece) -> tuple[int, int]:
    """The first and the last UTC minute of a piece."""
    return piece.start, piece.end - 1


def _within(
    counts: NDArray[np.float32], period: tuple[int, int], *, day: NDArray[np.int64], offset: int
) -> NDArray[np.float32]:
    first, last = ((minute + offset) // MINUTES_PER_DAY for minute in period)
    return np.where((day >= first) & (day <= last), counts, np.float32(np.nan))


def tell_notes(headers: NamedHeaders) -> None:
    """Warn the caller of `from_dataframe` or `from_dataset` of what was assumed or left out."""
    for notes in (file_notes, unused_column_notes, default_label_notes):
        for note in notes(headers):
            warnings.warn(note, stacklevel=3)
