"""A program that writes the sheets of the workbook on its standard input as tab-separated text.

`radflux_xr.readers.formats.table.workbook` runs it in its own process, with limited memory. The
library holds a sheet as one dense block, so a tiny file with one far-off cell can ask for
gigabytes, and where it cannot have them it ends the process. This file imports nothing of ours.

The arguments are the bytes of memory and of text that it may use, the decimal mark and, if only
one sheet is wanted, its name. Each sheet starts with a line that holds a form feed and its name.
"""

import csv
import datetime as dt
import io
import sys
from contextlib import suppress

TOO_LARGE = 3
"""The exit status when a limit is passed."""

_ONE_IN_1904 = dt.date(1904, 1, 2)  # day 1 of a workbook that counts from 1904


def cell_text(cell: object, decimal: str) -> str:
    """A cell as a table would spell it. Times are stored as fractions of days, and are rounded."""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal)
    if isinstance(cell, dt.datetime):
        return (cell + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, dt.date):  # a time of 24:00 is stored as the first day of the calendar
        return (
            "24:00:00"
            if cell <= dt.date(1900, 1, 1) or cell == _ONE_IN_1904
            else f"{cell} 00:00:00"
        )
    if isinstance(cell, dt.time):
        cell = dt.datetime.combine(dt.date.min, cell) - dt.datetime.min
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return " ".join(str(cell).split())


def write_sheets(text_bytes: int, decimal: str, wanted: str | None) -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    if wanted is not None and wanted not in book.sheet_names:
        sys.exit(f"has no sheet {wanted!r}; its sheets are {str(book.sheet_names)[1:-1]}")
    out = io.TextIOWrapper(sys.stdout.buffer, "utf-8", errors="replace", newline="")
    writer = csv.writer(out, delimiter="\t", lineterminator="\n")
    written = 0
    for about in book.sheets_metadata:
        shown = about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
        if not (shown if wanted is None else about.name == wanted):
            continue
        sheet = book.get_sheet_by_name(about.name)
        if sheet.start is None:
            continue
        out.write(f"\f{cell_text(about.name, decimal)}\n")
        for row in sheet.iter_rows():
            cells = [cell_text(cell, decimal) for cell in row]
            if cells[0][:1].isalpha() and not any(cells[1:]):
                del cells[1:]  # a title or a footer is a lone cell, as it is in a text file
            written += writer.writerow(cells)
            if written > text_bytes:
                raise MemoryError
    out.flush()


def main(memory_bytes: str, text_bytes: str, decimal: str, wanted: str | None = None) -> None:
    with suppress(ImportError, ValueError, OSError):  # Windows has no such limit
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        inherited, ceiling = resource.getrlimit(resource.RLIMIT_AS)
        if inherited == resource.RLIM_INFINITY or inherited > int(memory_bytes):
            resource.setrlimit(resource.RLIMIT_AS, (int(memory_bytes), ceiling))
    try:
        write_sheets(int(text_bytes), decimal, wanted)
    except MemoryError:
        sys.exit(TOO_LARGE)
    except Exception as error:  # the library raises all kinds on damaged files
        if "limit exceeded" in str(error):
            sys.exit(TOO_LARGE)
        sys.exit(f"cannot be read as a workbook: {str(error)[:200]}")


if __name__ == "__main__":
    main(*sys.argv[1:])
