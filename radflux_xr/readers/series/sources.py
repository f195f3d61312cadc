"""Each station of a plain time series in NetCDF or Zarr as an input file of its own."""

from dataclasses import dataclass, field
from functools import cached_property

from radflux_xr.errors import InputError
from radflux_xr.readers.source import HEAD_BYTES, Source, ZarrSource

NETCDF_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
"""The bytes with which each kind of NetCDF file starts."""


class SeriesHead(bytes):
    """The first bytes of a plain time series, which alone do not tell it from a network's file."""


@dataclass(frozen=True, repr=False)
class SeriesSource(Source):
    """The station numbered `index` in the file or store `whole`, or its only one.

    Like a table, it may leave its site, its stamps and its names to the user's options. So it
    is the reader of tables that takes its head. `part` tells it from the file's other parts.
    """

    whole: Source = field(kw_only=True)
    index: int | None = None
    part: str = ""

    @property
    def kind(self) -> str:
        return "Zarr" if isinstance(self.whole, ZarrSource) else "NetCDF"

    @property
    def basename(self) -> str:
        return self.whole.basename + (f" ({self.part})" if self.part else "")

    def head(self, size: int = HEAD_BYTES) -> bytes:
        return SeriesHead(self.whole.head(size))

    def buffer(self) -> bytes | bytearray:
        return self.whole.buffer()

    @cached_property
    def fingerprint(self) -> str:
        return self.whole.fingerprint


def part_of(whole: Source, index: int | None = None, part: str = "") -> SeriesSource:
    return SeriesSource(
        whole.fs,
        whole.path,
        whole.name + (f" ({part})" if index is not None else ""),
        whole.size,
        member=whole.member,
        named=whole.named,
        whole=whole,
        index=index,
        part=part,
    )


def stations_in(source: Source) -> list[Source]:
    """The stations of a plain time series, and any other file as it is."""
    try:
        head = source.head()
    except InputError:  # scanning it will say so again, and spare the rest of its archive
        return [source]
    # ARM's files are many and small, and are told without opening them.
    if isinstance(source, ZarrSource) or (
        head.startswith(NETCDF_MAGIC) and b"base_time" not in head
    ):
        from radflux_xr.readers.series.files import split

        return split(source)
    return [source]
