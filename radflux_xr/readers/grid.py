"""Stations as one lazy (site, day, minute) Dataset. A source is read, corrected and placed once."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize
from numpy.typing import NDArray

from radflux_xr.core.grid import (
    CHUNK_DAYS,
    day_slices,
    grid_coordinates,
    solar_offset,
)
from radflux_xr.errors import InputError
from radflux_xr.execution.graphs import Deferred, from_pieces
from radflux_xr.files import redact
from radflux_xr.messages import collect, emit
from radflux_xr.readers.corrections import Correction, correct, shifted
from radflux_xr.readers.placing import GRIDDED, Piece, assemble, place
from radflux_xr.readers.samples import about_file
from radflux_xr.readers.stations import Station, StationFile
from radflux_xr.variables import MAX_FINE_INTERVAL, MINUTES_PER_DAY, VARIABLES

Loader = Callable[..., Piece | None]
"""Called as `load` is. None leaves the file out."""


def load(file: StationFile, corrections: tuple[Correction, ...], *arrays: NDArray[Any]) -> Piece:
    """Read, correct and place a file. `arrays` are the values of a lazy source's arrays."""
    header = file.header
    with collect() as messages, about_file(file.source.basename):
        samples = file.read(*arrays)
    for message in messages:
        if message not in file.messages:  # skip the messages that the file's scan has given
            emit(message)
    start, end = samples.period
    if not arrays:  # the header of a lazy source has only the period of its time axis
        if start < header.start or end > header.end:
            raise InputError(file.source.name, "has rows outside the period that its header states")
        start, end = header.start, header.end
    span = shifted(start, end, corrections)
    piece = place(samples, correct(samples, corrections), span, file.source.name)
    return replace(piece, rank=header.rank, version=header.version)


def grid_stations(
    stations: Sequence[Station], loader: Loader = load, chunk_days: int = CHUNK_DAYS
) -> xr.Dataset:
    """The lazy Dataset of some stations. Each file is one task, whatever the chunking.

    It has the coordinate `shortest_interval` only if a site has no fine samples.
    """
    latitudes, longitudes, elevations = zip(*(s.position for s in stations), strict=True)
    first_days, last_days = zip(*(s.days for s in stations), strict=True)
    fingerprints = [station.fingerprint for station in stations]
    sites: dict[str, Sequence[Any]] = {
        "site": [station.site for station in stations],
        "latitude": latitudes,
        "longitude": longitudes,
        "elevation": elevations,
        "first_day": first_days,
        "last_day": last_days,
        "input_fingerprint": fingerprints,
    }
    if max(shortest := [s.shortest_interval for s in stations]) > MAX_FINE_INTERVAL:
        sites["shortest_interval"] = shortest
    ds = grid_coordinates(sites, chunk_days)
    chunks = ds.variables["time"].chunksizes["day"]
    arrays = _lazy_arrays(stations, fingerprints, loader, min(first_days), chunks)
    for name, array in zip(GRIDDED, arrays, strict=True):
        ds[name] = ("site", "day", *VARIABLES[name].extent(name)), array, VARIABLES[name].attrs
    return ds.assign_attrs(_provenance(stations, fingerprints))


def _lazy_arrays(
    stations: Sequence[Station],
    fingerprints: Sequence[str],
    loader: Loader,
    first_day: int,
    chunks: tuple[int, ...],
) -> Sequence[Any]:
    """A Dask array for each of GRIDDED. A chunk merges the files whose periods reach into it."""
    reading, merges = f"read-{getattr(loader, '__name__', '')}", {}
    for i, (station, fingerprint) in enumerate(zip(stations, fingerprints, strict=True)):
        corrections = station.options.all_corrections
        pieces = [
            Deferred(
                (f"{reading}-{fingerprint}", k),
                partial(_with_whole_arrays, loader, file.without_arrays(), corrections),
                file.arrays,
            )
            for k, file in enumerate(station.files)
        ]
        spans = [station.span(file.header) for file in station.files]
        offset, (first, last) = int(solar_offset(station.position[1])), station.days
        record = first * MINUTES_PER_DAY - offset, (last + 1) * MINUTES_PER_DAY - offset
        # The period of a lazy source's values is unknown until it is read.
        is_lazy = bool(station.files[0].arrays)
        for j, days in enumerate(day_slices(chunks)):
            low, high = (
                (first_day + d) * MINUTES_PER_DAY - offset for d in (days.start, days.stop)
            )
            if low < record[1] and high > record[0]:
                reaching = (is_lazy or (begin < high and end > low) for begin, end in spans)
                merge = partial(assemble, low, chunks[j], None if is_lazy else record)
                merges[i, j] = merge, list(compress(pieces, reaching))
    name = "grid-" + tokenize(reading, fingerprints, first_day, chunks)
    shapes = [tuple(VARIABLES[variable].extent(variable).values()) for variable in GRIDDED]
    return from_pieces(name, merges, sites=len(stations), chunks=chunks, shapes=shapes)


def _with_whole_arrays(
    loader: Loader,
    file: StationFile,
    corrections: tuple[Correction, ...],
    *blocks: list[NDArray[Any]],
) -> Piece | None:
    return loader(file, corrections, *map(np.concatenate, blocks))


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
