"""CSV and Parquet tables. What they do not state comes from the user's ReadOptions.

This reader takes any text, so it is asked last.
"""

from typing import TYPE_CHECKING

from radflux_xr.readers.protocol import Header, NotStationData, ReadOptions, Samples
from radflux_xr.readers.source import MAX_BYTES, Source

if TYPE_CHECKING:
    from radflux_xr.readers.table.cells import Table
    from radflux_xr.readers.table.samples import StationTable

_PARQUET = b"PAR1"
_CONTROLS = bytes({*range(1, 32)} - {*b"\t\n\f\r\x1a"})
_WIDE_MARKS = (b"\xff\xfe", b"\xfe\xff")


def recognises(head: bytes) -> bool:
    controls = len(head) - len(head.translate(None, _CONTROLS))
    return head.startswith((_PARQUET, *_WIDE_MARKS)) or controls <= len(head) / 50


def scan(source: Source, options: ReadOptions) -> Header:
    return _open(source, options).header()


def read(source: Source, options: ReadOptions) -> Samples:
    return _open(source, options).samples()


def _open(source: Source, options: ReadOptions) -> "StationTable":
    from radflux_xr.readers.table.columns import meaning
    from radflux_xr.readers.table.names import key, time_part
    from radflux_xr.readers.table.samples import StationTable
    from radflux_xr.readers.table.text import read_table

    if source.head(len(_PARQUET)) == _PARQUET:
        return StationTable(_parquet(source), options)
    told = {key(name) for text in options.columns.values() for name in (text, text.split(":")[0])}

    def known(name: str) -> object:
        return time_part(name) or meaning(name) or key(name) in told

    table = read_table(source, known, encoding=options.encoding, decimal=options.decimal)
    return StationTable(table, options)


def _parquet(source: Source) -> "Table":
    import pyarrow as pa
    import pyarrow.parquet

    from radflux_xr.readers.table.cells import Table

    data = source.read()
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        about = file.metadata
        packed = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        if max(packed, 8 * about.num_rows * about.num_columns) > 4 * MAX_BYTES:
            raise source.error(f"unpacks to more than the limit of {MAX_BYTES // 2**18} MiB")
        table = file.read(use_threads=False)
        table.validate(full=True)
        names, columns = table.column_names, [column.combine_chunks() for column in table.columns]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise source.error(f"is truncated or damaged: {str(error).strip()}") from None
    if not table.num_rows:
        raise NotStationData(source.name, "has no rows of data")
    return Table(source.name, names, columns)
