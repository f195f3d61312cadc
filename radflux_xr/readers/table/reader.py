"""Tables in text, Parquet or a workbook, and plain time series in NetCDF or Zarr.

What they do not state comes from the ReadOptions. This reader takes any text, so it is asked last.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

from radflux_xr.readers.protocol import Header, ReadOptions, Samples
from radflux_xr.readers.series.sources import SeriesHead, SeriesSource
from radflux_xr.readers.source import Source
from radflux_xr.readers.table.workbook import is_workbook

if TYPE_CHECKING:
    from radflux_xr.readers.table.cells import Table

_PARQUET = b"PAR1"
_CONTROLS = bytes({*range(1, 32)} - {*b"\t\n\f\r\x1a"})
_WIDE_MARKS = (b"\xff\xfe", b"\xfe\xff")


def recognises(head: bytes) -> bool:
    controls = len(head) - len(head.translate(None, _CONTROLS))
    marked = head.startswith((_PARQUET, b'"TOB', *_WIDE_MARKS)) or is_workbook(head)
    return marked or isinstance(head, SeriesHead) or controls <= len(head) / 50


def scan(source: Source, options: ReadOptions) -> Header:
    """A table has no header: only its values tell where its record starts and ends."""
    if isinstance(source, SeriesSource):
        return _open(source, options)[0]
    head = source.head()
    kind = "workbook" if is_workbook(head) else "Parquet" if head[:4] == _PARQUET else "text table"
    return replace(_open(source, options)[0], format=kind)


def read(source: Source, options: ReadOptions) -> Samples:
    return _open(source, options)[1]


def _open(source: Source, options: ReadOptions) -> tuple[Header, Samples]:
    if isinstance(source, SeriesSource):
        from radflux_xr.readers.series.files import read_series

        return read_series(source, options)
    from radflux_xr.readers.table.meanings import meaning
    from radflux_xr.readers.table.names import key, time_part
    from radflux_xr.readers.table.opening import each_table
    from radflux_xr.readers.table.samples import joined_sheets, read_station

    told = {
        key(name)
        for text in options.columns.values()
        for name in (text, text.split(":")[0], *text.split("+"))
    }

    def known(name: str) -> object:
        return time_part(name) or meaning(name) or key(name) in told

    def use(table: "Table") -> tuple[Header, Samples]:
        return read_station(table, options)

    sheets, skipped = each_table(source, use, known, options)
    header, samples = joined_sheets(source.name, sheets)
    return replace(header, notes=(*header.notes, *skipped)), samples
