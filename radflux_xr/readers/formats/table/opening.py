"""The tables in a file of any kind: text, Parquet, or a workbook with one table to a sheet."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import pyarrow as pa

from radflux_xr.errors import InputError
from radflux_xr.files import MAX_BYTES
from radflux_xr.messages import collect, emit
from radflux_xr.readers.formats.table.cells import Table
from radflux_xr.readers.formats.table.providers import refuse_foreign, srml_table
from radflux_xr.readers.formats.table.text import parse_table, to_utf8
from radflux_xr.readers.formats.table.workbook import epoch_year, read_sheets
from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import NotStationData, UnsuitableTable, note
from radflux_xr.readers.sources import NETCDF_MAGIC, PARQUET_MAGIC, Source, ZarrSource

Result = TypeVar("Result")

_COMMA_NUMBER = re.compile(rb"\t-?\d+,\d+[\t\n]")
_SHORT_SHEET = 30  # rows: a sheet this short that holds no table is a cover, and needs no note


def each_table(
    source: Source,
    use: Callable[[Table], Result],
    known: Callable[[str], object],
    options: TableOptions,
) -> list[Result]:
    """What `use` makes of each table in a file. `known` tells the names that mark a heading.

    A sheet is skipped if it is of another kind, but a damaged one is an error like any other.
    """
    head, names, decimal = source.head(), options.names, options.decimal
    if isinstance(source, ZarrSource) or head.startswith(NETCDF_MAGIC):
        raise NotStationData(source.name, "is NetCDF or Zarr, and not a table")
    if head.startswith(PARQUET_MAGIC):
        return [use(_parquet(source).renamed(names))]
    if not source.is_workbook:
        refuse_foreign(source, named=bool(names))
        data = to_utf8(source, source.read(), options.encoding)
        table = srml_table(source, data) or parse_table(
            source, data, known, decimal=decimal, names=names
        )
        del data  # free the text, since the table's columns hold a copy
        return [use(table)]
    results, refusals = [], []
    sheets, epoch = read_sheets(source, options.sheet, decimal), epoch_year(source)
    for title, text in sheets.items():
        part = (
            replace(source, name=f"{source.name}, sheet {title!r}") if len(sheets) > 1 else source
        )
        # Numbers that are typed as text may have another decimal mark than those that are not.
        mark = decimal or (None if _COMMA_NUMBER.search(text) else ".")
        rows = text.count(b"\n")
        try:
            with collect() as of_sheet:  # nothing is told of the columns of a sheet that is skipped
                table = parse_table(part, text, known, decimal=mark, names=names, delimiter="\t")
                results.append(use(replace(table, epoch_year=epoch)))
        except (NotStationData, UnsuitableTable) as error:
            refusals.append((rows, error))
            if isinstance(error, UnsuitableTable) or rows > _SHORT_SHEET:
                note("skipped_sheet", f"sheet {title!r} is skipped: {error.cause}")
        except InputError as error:
            advice = " (--sheet NAME reads one sheet alone)" if len(sheets) > 1 else ""
            raise InputError(error.name, error.cause + advice, error.line) from None
        else:
            for message in of_sheet:
                emit(message)
    if not results:
        empty = NotStationData(source.name, "is a workbook without any cells")
        raise max(refusals, key=lambda refusal: refusal[0], default=(0, empty))[1]
    return results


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
