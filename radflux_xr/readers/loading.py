"""The way of a scanned file to the grid: it is read, corrected and placed, once."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from radflux_xr.core.grid import CHUNK_DAYS
from radflux_xr.files import redact
from radflux_xr.readers.catalog import Station, StationFile
from radflux_xr.readers.corrections import Correction, correct, shifted
from radflux_xr.readers.gridding import grid_pieces
from radflux_xr.readers.placing import Piece, place

Loader = Callable[[StationFile, tuple[Correction, ...]], Piece | None]


def load(file: StationFile, corrections: tuple[Correction, ...]) -> Piece:
    """Read, correct and place a file. This is the one place where a file's body is read."""
    header, samples = file.header, file.read()
    if np.any((samples.start < header.start) | (samples.start >= header.end)):
        raise file.source.error("has rows outside the period that its header states")
    span = shifted(header.start, header.end, corrections)
    piece = place(samples, correct(samples, corrections), span, file.source.name)
    return replace(piece, rank=header.rank, version=header.version)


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
        "shortest_interval": [station.shortest_interval for station in stations],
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
            tasks[key] = (partial(loader, file, corrections),)
        spans.append(own)
    ds = grid_pieces(sites, tasks, spans, chunk_days)
    return ds.assign_attrs(_provenance(stations, sites["input_fingerprint"]))


def _provenance(stations: Sequence[Station], fingerprints: Sequence[Any]) -> dict[str, str]:
    """The attributes that `radflux_xr.store.provenance` describes."""
    records = {}
    for station, fingerprint in zip(stations, fingerprints, strict=True):
        corrections = [
            fix.as_record() | {"reason": fix.reason and redact(fix.reason)}
            for fix in station.options.all_corrections
        ]
        records[station.site] = {
            "input_fingerprint": fingerprint,
            **station.provenance,
            "corrections": corrections,
        }
    alone = {"corrections": json.dumps(corrections)} if len(records) == 1 else {}
    return {"provenance": json.dumps(records), **alone}
