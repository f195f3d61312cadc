"""Which layout a NetCDF file or a Zarr store has, and its reading by that layout."""

import math
from dataclasses import replace
from types import ModuleType

import xarray as xr

from radflux_xr.readers.formats.netcdf import arm, cf, libinsitu
from radflux_xr.readers.formats.netcdf.axes import (
    find_stations,
    find_time,
    stated_position,
    stated_site,
)
from radflux_xr.readers.formats.netcdf.inputs import conventional_inputs
from radflux_xr.readers.formats.netcdf.series import make_plan
from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import (
    COORDINATE_NAMES,
    Header,
    NotStationData,
    OwnResults,
    Samples,
    lacking_place,
    options_for,
    station_fields,
)
from radflux_xr.readers.sources import Source, ZarrSource
from radflux_xr.variables import ALL_INPUTS, MEASURED, VARIABLES

_RESULT_VARIABLES = VARIABLES.keys() - {*ALL_INPUTS, "interval", "conflicting_samples"}


def scan_file(source: Source, options: TableOptions) -> Header | list[Source]:
    with cf.open_dataset(source) as ds:
        if _holds_results(ds) and not source.named:
            raise OwnResults(source.name, "holds results of radflux, and so is no input")
        if network := _network(source, ds):
            return network.header(ds, options)
        time = _time(source, ds, options)
        if (count := find_stations(ds, time)[1]) > 1 and source.station is None:
            return source.stations(count)
        header, samples = _read_series(source, ds, time, options)
        return replace(header, samples=samples)


def read_file(source: Source, options: TableOptions) -> Samples:
    with cf.open_dataset(source) as ds:
        if network := _network(source, ds):
            return network.samples(ds, options)
        return _read_series(source, ds, _time(source, ds, options), options)[1]


def _holds_results(ds: xr.Dataset) -> bool:
    saved = "radflux_version" in ds.attrs and bool(_RESULT_VARIABLES & ds.variables.keys())
    return saved or "radflux_export" in ds.attrs


def _network(source: Source, ds: xr.Dataset) -> ModuleType | None:
    """The module for a network's file. None for a plain time series."""
    time = find_time(ds)
    if isinstance(source, ZarrSource) or (time and find_stations(ds, time)[1] > 1):
        return None
    if arm.recognises(ds):
        return arm
    if not libinsitu.recognises(ds):
        return None
    if libinsitu.network(ds):
        return libinsitu
    # Other files that follow CF look like libinsitu's, but may have inputs that it never has.
    variables = cf.variables(ds)
    found = {v for v in conventional_inputs(ds, list(variables), {}) if not MEASURED[v].optional}
    standard = {str(own.attrs.get("standard_name", name)) for name, own in variables.items()}
    return libinsitu if found <= libinsitu.inputs(ds).keys() and "latitude" in standard else None


def _format_name(source: Source) -> str:
    return "Zarr" if isinstance(source, ZarrSource) else "NetCDF"


def _time(source: Source, ds: xr.Dataset, options: TableOptions) -> str:
    if (time := find_time(ds, options.columns.get("time"))) is None:
        cause = "holds results of radflux" if _holds_results(ds) else f"is {_format_name(source)}"
        raise NotStationData(source.name, f"{cause}, but no time series")
    return time


def _read_series(
    source: Source, whole: xr.Dataset, time: str, options: TableOptions
) -> tuple[Header, Samples]:
    dim, _ = find_stations(whole, time)
    plan = make_plan(whole, time, dim, options)
    selection = {dim: source.station or 0} if dim else {}
    site = stated_site(whole, time, selection)
    if site is None and selection:
        raise source.error("does not name its stations: give their dimension a coordinate of codes")
    site = site or options.site or ""
    own = options_for(site, options, alone=not selection)
    stated = {name: stated_position(whole, selection, name) for name in COORDINATE_NAMES}
    station = station_fields(site, own, stated)
    if own is not options and math.isnan(station["latitude"] + station["longitude"]):
        raise source.error(f"has no latitude and longitude for its station {site!r}")
    header, samples = plan.read(whole.isel(selection), station)
    lacking, citations = lacking_place(station), cf.citations(whole)
    return replace(
        header, format=_format_name(source), citations=citations, lacking=lacking
    ), samples
