"""Tables of any origin, in text, Parquet or a workbook. The options say what they do not state."""

from dataclasses import replace

from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import Header, Samples
from radflux_xr.readers.sources import PARQUET_MAGIC, Source

_CONTROL_BYTES = bytes({*range(1, 32)} - {*b"\t\n\f\r\x1a"})
_UTF16_MARKS = (b"\xff\xfe", b"\xfe\xff")


def recognises(source: Source) -> bool:
    head = source.head()
    controls = len(head) - len(head.translate(None, _CONTROL_BYTES))
    marked = head.startswith((PARQUET_MAGIC, b'"TOB', *_UTF16_MARKS)) or source.is_workbook
    return marked or controls <= len(head) / 50


def scan(source: Source, options: TableOptions) -> Header | list[Source]:
    """A table has no header: only its values tell where its record starts and ends."""
    from radflux_xr.readers.formats.table.station import read_file

    found = read_file(source, options)
    return found if isinstance(found, list) else replace(found[0], samples=found[1])


def read(source: Source, options: TableOptions) -> Samples:
    from radflux_xr.readers.formats.table.station import read_file

    found = read_file(source, options)
    if isinstance(found, list):
        raise source.error("has gained a station since it was scanned")
    return found[1]
