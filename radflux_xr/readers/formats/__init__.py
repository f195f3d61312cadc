"""The formats of station files. Each is a module with three functions:

``recognises(source) -> bool``
    Whether a file is in the format, by its first bytes.
``scan(source, options) -> Header | list[Source]``
    Where and when the file was measured, reading as little as the format allows. A file with
    several stations gives a source for each instead, and those are scanned in turn. A scan that
    has parsed the whole file puts the samples in the header, which may spare the call of `read`.
``read(source, options) -> Samples``
    The measurements, in the units of `radflux_xr.variables`.

They raise ``source.error(cause, line)`` for a bad file, and tell anything else with
`radflux_xr.readers.samples.note`. A format is imported only when those before it have declined a
file, and imports nothing heavy until it has accepted one.
"""

from importlib import import_module
from types import ModuleType

from radflux_xr.readers.samples import NotStationData
from radflux_xr.readers.sources import Source

FORMATS = ("bsrn", "pangaea", "surfrad", "netcdf", "knmi", "dwd", "table")
"""In the order in which they are asked. The last takes any text."""


def format_named(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name}")


def recognise(source: Source) -> str:
    """The name of a file's format."""
    if not source.head().strip():
        raise NotStationData(source.name, "is empty")
    for name in FORMATS:
        if format_named(name).recognises(source):
            return name
    raise NotStationData(source.name, "is in no format that radflux reads")
