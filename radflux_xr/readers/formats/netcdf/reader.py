"""NetCDF files of a network, handed to the reader of their layout: ARM's or libinsitu's.

A plain time series never comes here: see `radflux_xr.readers.series.files`.
"""

from types import ModuleType

from radflux_xr.readers.formats.netcdf import arm, libinsitu
from radflux_xr.readers.formats.netcdf.file import NetCDF, open_netcdf
from radflux_xr.readers.protocol import Header, NotStationData, ReadOptions, Samples
from radflux_xr.readers.series.sources import NETCDF_MAGIC, SeriesHead
from radflux_xr.readers.source import Source


def recognises(head: bytes) -> bool:
    return head.startswith(NETCDF_MAGIC) and not isinstance(head, SeriesHead)


def scan(source: Source, options: ReadOptions) -> Header:
    with open_netcdf(source) as file:
        return _layout(file).header(file, options)


def read(source: Source, options: ReadOptions) -> Samples:
    with open_netcdf(source) as file:
        return _layout(file).samples(file, options)


def _layout(file: NetCDF) -> ModuleType:
    for layout in (arm, libinsitu):
        if layout.recognises(file):
            return layout
    raise NotStationData(file.name, "is NetCDF, but no time series")
