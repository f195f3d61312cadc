"""Stations that come from memory and not from files, each as one piece, on the grid."""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from radflux_xr.core.grid import solar_offset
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
    """A site with the Dask task that gives its Piece, and the graph that this task `needs`."""

    header: Header
    fingerprint: str
    task: tuple[Any, ...]
    needs: Mapping[Any, Any]


def held_record(header: Header, samples: Samples, name: str) -> Record:
    """The record of samples that are already read."""
    piece = place(samples, {}, (header.start, header.end), name)
    digest = hashlib.sha256(repr((header, sorted(piece.values))).encode())
    digest.update(piece.conflicts.tobytes())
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
        "input_fingerprint": [record.fingerprint for record in records],
    }
    tasks: dict[Any, Any] = {}
    spans = []
    for record in records:
        key = (f"record-{record.fingerprint}", 0)
        tasks |= {**record.needs, key: record.task}
        spans.append({key: (record.header.start, record.header.end)})
    return grid_pieces(sites, tasks, spans, chunk_days)


def tell_notes(headers: NamedHeaders) -> None:
    """Warn the caller of `from_dataframe` or `from_dataset` of what was assumed or left out."""
    for notes in (file_notes, unused_column_notes, default_label_notes):
        for note in notes(headers):
            warnings.warn(note, stacklevel=3)
