"""The tables in a file of any kind: text, Parquet, or a workbook with one table to a sheet."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol, TypeVar

import pyarrow as pa

from radflux_xr.errors import InputError
from radflux_xr.files import MAX_BYTES
from radflux_xr.readers.protocol import NotStationData, UnsuitableTable
from radflux_xr.readers.series.sources import SeriesSource
from radflux_xr.readers.source import Source
from radflux_xr.readers.table.cells import Table
from radflux_xr.readers.table.providers import refuse_foreign, srml_table
from radflux_xr.readers.table.text import parse_table, to_utf8
from radflux_xr.readers.table.workbook import is_workbook, read_sheets

Result = TypeVar("Result")

_PARQUET = b"PAR1"
_COMMA_NUMBER = re.compile(rb"\t-?\d+,\d+[\t\n]")
_SHORT_SHEET = 30  # rows: a sheet this short that holds no table is a cover, and needs no note


class Spelling(Protocol):
    """What the user says of how a table is written, for minute and daily tables alike."""

    @property
    def encoding(self) -> str | None: ...
    @property
    def decimal(self) -> str | None: ...
    @property
    def names(self) -> Sequence[str]: ...
    @property
    def sheet(self) -> str | None: ...


def each_table(
    source: Source, use: Callable[[Table], Result], known: Callable[[str], object], told: Spelling
) -> tuple[list[Result], list[str]]:
    """What `use` makes of each table in a file, and a note for each sheet that it cannot use.

    A sheet is skipped if it is of another kind, but a damaged one is an error like any other.
    """
    if isinstance(source, SeriesSource):
        raise NotStationData(source.name, f"is {source.kind}, and not a table")
    head, names, decimal = source.head(), told.names, told.decimal
    if head.startswith(_PARQUET):
        return [use(_parquet(source).renamed(names))], []
    if not is_workbook(head):
        refuse_foreign(source, named=bool(names))
        data = to_utf8(source, source.read(), told.encoding)
        table = srml_table(source, data) or parse_table(
            source, data, known, decimal=decimal, names=names
        )
        del data  # the columns hold a copy
        return [use(table)], []
    results, notes, refusals = [], [], []
    sheets = read_sheets(source, told.sheet, decimal)
    for title, text in sheets.items():
        part = (
            replace(source, name=f"{source.name}, sheet {title!r}") if len(sheets) > 1 else source
        )
        # Numbers that are typed as text may have another decimal mark than those that are not.
        mark = decimal or (None if _COMMA_NUMBER.search(text) else ".")
        rows = text.count(b"\n")
        try:
            results.append(
                use(parse_table(part, text, known, decimal=mark, names=names, delimiter="\t"))
            )
        except (NotStationData, UnsuitableTable) as error:
            refusals.append((rows, error))
            if isinstance(error, UnsuitableTable) or rows > _SHORT_SHEET:
                notes.append(f"sheet {title!r} is skipped: {error.cause}")
        except InputError as error:
            advice = " (--sheet NAME reads one sheet alone)" * (len(sheets) > 1)
            raise InputError(error.name, error.cause + advice, error.line) from None
    if not results:
        empty = NotStationData(source.name, "is a workbook without any cells")
        raise max(refusals, key=lambda refusal: refusal[0], default=(0, empty))[1]
    return results, notes


def _parquet(source: Source) -> Table:
    import pyarrow.parquet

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
