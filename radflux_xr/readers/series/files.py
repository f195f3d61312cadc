"""A plain time series in a NetCDF file or a Zarr store, under what the user says about it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import xarray as xr
from fsspec.implementations.local import LocalFileSystem

from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.files import explain
from radflux_xr.readers.formats.netcdf import arm, libinsitu
from radflux_xr.readers.formats.netcdf.file import NetCDF, open_netcdf
from radflux_xr.readers.protocol import Header, NotStationData, ReadOptions, Samples
from radflux_xr.readers.series.axes import find_stations, find_time
from radflux_xr.readers.series.inputs import named_inputs
from radflux_xr.readers.series.places import POSITION, stated_coordinate, stated_site
from radflux_xr.readers.series.reading import check_position, make_plan
from radflux_xr.readers.series.sources import SeriesSource, part_of
from radflux_xr.readers.series.view import view_of
from radflux_xr.readers.source import Source, ZarrSource
from radflux_xr.variables import INPUTS, VARIABLES

_RESULTS = VARIABLES.keys() - {*INPUTS, "interval", "conflicting_samples"}
_SAME_PLACE = 0.02  # degrees


def split(source: Source) -> list[Source]:
    """A source for each station, or the file itself if a network's reader is to have it."""
    is_zarr = isinstance(source, ZarrSource)
    try:
        with _opened(source) as file:
            if _is_ours(file) and not source.named:
                return [part_of(source, part="results")]
            time = find_time(file)
            count = find_stations(file, time)[1] if time else 1
            if count > 1:
                return [part_of(source, k, f"station {k + 1}") for k in range(count)]
            return [source] if not is_zarr and _is_a_networks(file) else [part_of(source)]
    except InputError:  # scanning it will say so again, and spare the rest of its archive
        return [part_of(source) if is_zarr else source]


def _is_ours(file: NetCDF) -> bool:
    saved = "radflux_version" in file.attrs and bool(_RESULTS & file.variables.keys())
    return saved or "radflux_export" in file.attrs


def _is_a_networks(file: NetCDF) -> bool:
    """Other files that follow CF look like libinsitu's, but may have inputs that it never has."""
    if arm.recognises(file):
        return True
    if not libinsitu.recognises(file):
        return False
    found = named_inputs(file, list(file.variables), {}).keys() <= libinsitu.inputs(file).keys()
    return bool(libinsitu.network(file)) or (found and "latitude" in _standard_names(file))


def _standard_names(file: NetCDF) -> set[str]:
    return {str(attrs.get("standard_name", name)) for name, attrs in file.variables.items()}


def read_series(source: SeriesSource, options: ReadOptions) -> tuple[Header, Samples]:
    with _opened(source.whole) as whole:
        file = replace(whole, name=source.name)
        if _is_ours(file) and not source.named:
            raise NotStationData(file.name, "holds results of radflux, and so is no input")
        if (time := find_time(file, options.columns.get("time"))) is None:
            cause = "holds results of radflux" if _is_ours(file) else f"is {source.kind}"
            raise NotStationData(file.name, f"{cause}, but no time series")
        station, count = find_stations(file, time)
        if count > 1 and source.index is None:
            raise file.error("holds several stations: call its time variable 'time'")
        plan = make_plan(file, time, station if count > 1 else None, options)
        if station and source.index is not None:
            file = replace(file, pinned={station: source.index})
        site, position, notes = _place(file, time, options)
        samples = plan.samples(file, position["latitude"], position["longitude"])
        header = plan.header(site, position, samples.period)
        return replace(
            header,
            shortest_interval=samples.shortest_interval,
            format=source.kind,
            citations=file.citations,
            notes=(*header.notes, *notes),
            empty=samples.empty,
        ), samples


def _place(
    file: NetCDF, time: str, options: ReadOptions
) -> tuple[str, dict[str, float], list[str]]:
    """The station's code and position, and notes. Options that name another site are for others."""
    own = stated_site(file, time)
    if file.pinned and own is None:
        raise file.error("does not name its stations: give their dimension a coordinate of codes")
    if (site := own or options.site) is None:
        raise file.error("does not state its station: give --site")
    notes, position = [], {}
    meant = not file.pinned and (options.site or site).lower() == site.lower()
    if options.site and not meant:
        notes.append(f"states its own station, so --site {options.site} and its place are not used")
    for name in POSITION:
        stated = stated_coordinate(file, name)
        told = getattr(options, name) if meant else None
        position[name] = stated if told is None else told
        if name != "elevation" and abs(position[name] - stated) > _SAME_PLACE:
            notes.append(f"states the {name} {stated:g}, but {told:g} is given and is used")
    if not meant and math.isnan(position["latitude"] + position["longitude"]):
        raise file.error(f"has no latitude and longitude for its station {site!r}")
    check_position(file, position, {"latitude": "--lat", "longitude": "--lon"})
    return site, position, notes


@contextmanager
def _opened(source: Source) -> Iterator[NetCDF]:
    if not isinstance(source, ZarrSource):
        with open_netcdf(source) as file:
            yield file
        return
    store = (
        source.path if isinstance(source.fs, LocalFileSystem) else source.fs.get_mapper(source.path)
    )
    try:
        ds = xr.open_zarr(store, chunks=None, decode_cf=False, consolidated=False)
    except Exception as error:  # zarr and each fsspec backend raise their own kinds
        raise NotStationData(source.name, f"is no Zarr store of xarray: {explain(error)}") from None
    try:
        with np.errstate(all="ignore"), ds:
            yield view_of(ds, source.name)
    except RadfluxError:
        raise
    except Exception as error:  # so does each codec
        raise source.error(f"is truncated or damaged: {explain(error)}") from None
