"""The tables in a file of any kind: text, Parquet, or a workbook with one table to a sheet."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import pyarrow as pa

from radflux_xr.errors import InputError
from radflux_xr.files import MAX_BYTES
from radflux_xr.readers.protocol import NotStationData, UnsuitableTable
from radflux_xr.readers.source import Source
from radflux_xr.readers.table.cells import Table
from radflux_xr.readers.table.providers import srml_names, srml_table
from radflux_xr.readers.table.text import parse_table, read_table, split_rows, to_utf8
from radflux_xr.readers.table.workbook import is_workbook, read_sheets

Result = TypeVar("Result")

_PARQUET = b"PAR1"
_COMMA_NUMBER = re.compile(rb"\t-?\d+,\d+[\t\n]")
_SHORT_SHEET = 30  # rows: a sheet this short that holds no table is a cover, and needs no note


def each_table(
    source: Source,
    use: Callable[[Table], Result],
    known: Callable[[str], object],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    names: Sequence[str] = (),
    sheet: str | None = None,
) -> tuple[list[Result], list[str]]:
    """What `use` makes of each table in a file, and a note for each sheet that it cannot use.

    A sheet is skipped if it is of another kind, but a damaged one is an error like any other.
    """
    head = source.head()
    if head.startswith(_PARQUET):
        return [use(_parquet(source).renamed(names))], []
    if coded := srml_names(head):
        return [use(_srml(source, coded))], []
    if not is_workbook(head):
        return [use(read_table(source, known, encoding=encoding, decimal=decimal, names=names))], []
    results, notes, refusals = [], [], []
    sheets = read_sheets(source, sheet, decimal)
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


def _srml(source: Source, coded: list[str]) -> Table:
    heading, _, body = to_utf8(source, source.read()).partition(b"\n")
    columns, lines = split_rows(source, body, 2, "\t", len(coded))
    if not lines.size:
        raise NotStationData(source.name, "has no rows of data")
    return srml_table(Table(source.name, coded, columns, lines=lines, decimal="."), heading)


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
