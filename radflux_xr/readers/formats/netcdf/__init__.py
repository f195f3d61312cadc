"""NetCDF files and Zarr stores: ARM's layout, libinsitu's, or a plain time series."""

from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import Header, Samples
from radflux_xr.readers.sources import NETCDF_MAGIC, Source, ZarrSource


def recognises(source: Source) -> bool:
    return isinstance(source, ZarrSource) or source.head().startswith(NETCDF_MAGIC)


def scan(source: Source, options: TableOptions) -> Header | list[Source]:
    from radflux_xr.readers.formats.netcdf.layouts import scan_file

    return scan_file(source, options)


def read(source: Source, options: TableOptions) -> Samples:
    from radflux_xr.readers.formats.netcdf.layouts import read_file

    return read_file(source, options)
