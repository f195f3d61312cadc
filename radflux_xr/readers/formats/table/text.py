"""Delimited text as people save it, whatever the columns mean.

`to_utf8` finds the encoding, and `parse_table` the delimiter, the names and the rows of data::

    table = parse_table(source, to_utf8(source, source.read()), time_part)
    ghi = table.numbers(table.require("ghi"))
    days = read_stamps(table).clock.astype("datetime64[D]")  # see `times`
"""

import codecs
import csv
import io
import re
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from radflux_xr.errors import InputError
from radflux_xr.readers.formats.table.cells import Table, note_unnamed_cells, too_many_names
from radflux_xr.readers.formats.table.heading import (
    Heading,
    find_delimiter,
    given_heading,
    is_comment,
    last_rows,
    own_heading,
    split_line,
    trimmed,
)
from radflux_xr.readers.formats.table.names import is_statistic
from radflux_xr.readers.samples import NotStationData
from radflux_xr.readers.sources import Source

MAX_COLUMNS = 2000
MAX_HEADER_LINES = 1000

_SAMPLE_BYTES = 2**18
_LONGEST_NAME = 200
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SUMMARY_ROW_LABEL = (
    r"(grand )?(totals?|sum|summe|gesamt|mean|average|avg|min(imum)?|max(imum)?|count):?"
)
_BEFORE_CLOCK = re.compile(rb"(?<=\d) +(?=\d\d?:\d\d)")
_QUOTED_COMMA = re.compile(rb'"[-+(]?[\d. ]+,\d[\d.,]*[-)]?"')

Rows = tuple[list[pa.Array], NDArray[np.int64]]


def parse_table(
    source: Source,
    data: bytes,
    known: Callable[[str], object],
    *,
    decimal: str | None = None,
    names: Sequence[str] = (),
    delimiter: str | None = None,
) -> Table:
    """The table in `data`, which comes from `to_utf8`. Raises NotStationData if there is none.

    Of the rows above the data, the one with the most names that are `known` names the columns,
    unless `names` does. A `delimiter` is given only for a sheet, whose cells are never in doubt.
    """
    sample = data[:_SAMPLE_BYTES].decode(errors="ignore").split("\n", MAX_HEADER_LINES)[:-1]
    of_sheet, delimiter = delimiter is not None, delimiter or find_delimiter(sample)
    if not delimiter:
        heading = None
    elif names:
        heading = given_heading(sample, delimiter, names)
    else:
        heading = own_heading(sample, delimiter, known)
    if heading is None:
        cause = "holds no table with a row of names and rows of data"
        advice = ": if it has no heading, name its columns with --names A,B,..."
        raise NotStationData(source.name, cause + advice if delimiter and not names else cause)
    first = heading.first_row
    rows = [split_line(line, delimiter) for line in sample[: first + 1]]
    if max(len(heading.names), len(trimmed(rows[first]))) > MAX_COLUMNS:
        raise source.error(f"has more than the limit of {MAX_COLUMNS} columns", first)
    body = data.split(b"\n", first)[-1]
    width = len(heading.names)
    if delimiter == " " and len(rows[first]) == width + 1 and _BEFORE_CLOCK.search(body[:2000]):
        body = _BEFORE_CLOCK.sub(b"T", body)  # one name stands over the date and the time
    else:
        width = _width(
            source, sample, delimiter, heading, known, told=bool(names), of_sheet=of_sheet
        )
    try:
        columns, lines = split_rows(source, body, first + 1, delimiter, width, rows[:first])
    except InputError as error:
        if any(map(known, heading.names)):
            raise
        cause = f"is no table: {error.cause}"
        if not names:
            quoted = repr(" ".join(heading.names)[:60])
            cause = (
                f"has rows that do not fit {quoted}, which may be no heading: "
                "name its columns from the left, like --names id,year,doy,ghi"
            )
        raise NotStationData(source.name, cause, error.line) from None
    if not lines.size:
        raise NotStationData(source.name, "has no rows of data")
    if decimal is None and delimiter == "," and not (b'"' in body and _QUOTED_COMMA.search(body)):
        decimal = "."
    named = len(heading.names)
    spare = [k for k in range(named, width) if pc.any(pc.not_equal(columns[k], "")).as_py()]
    if spare:
        note_unnamed_cells(spare[-1] + 1 - named)
    title = rows[0] if first else []
    campbell = title[:1] in (["TOA5"], ["TOACI1"])
    return Table(
        source.name,
        heading.names,
        columns[:named],
        lines,
        decimal,
        label="end" if campbell else None,
        station_name="".join(title[1:2]) if campbell else "",
        unit_rows=[[row[k] for row in heading.units] for k in range(named)],
    )


def table_below(source: Source, data: bytes, begin: int, delimiter: str) -> Table:
    """The table of a known layout, whose names start at byte `begin` of `to_utf8`'s text."""
    heading, _, body = data[begin:].partition(b"\n")
    row = split_line(heading.decode(), delimiter)
    names, line = [name.lstrip("# ") for name in trimmed(row)], data.count(b"\n", 0, begin) + 2
    rows = body.lstrip(b"\n")  # a blank line would send the whole file the slow way
    line += len(body) - len(rows)
    columns, lines = split_rows(source, rows, line, delimiter, len(names), [row])
    if not lines.size:
        raise source.error("has no rows of data")
    return Table(source.name, names, columns, lines, decimal=".")


def _width(
    source: Source,
    sample: list[str],
    delimiter: str,
    heading: Heading,
    known: Callable[[str], object],
    *,
    told: bool,
    of_sheet: bool,
) -> int:
    """The number of cells in a row: one for each name, or more if every row has more."""
    named, first = len(heading.names), heading.first_row
    rows = [split_line(sample[k], delimiter) for k in (first, *last_rows(sample)) if k >= first]
    cells = len(rows[0])
    usual = [row for row in rows if len(row) == cells]
    if 2 * len(usual) <= len(rows) or (len(usual) < len(rows) and not (told or of_sheet)):
        return named
    if told and cells < named:
        raise source.error(too_many_names(named, cells), first + 1)
    spare = [cell for row in usual for cell in row[named:] if cell]
    if of_sheet or not spare:
        return max(cells, named) if of_sheet else named
    cause = f"its rows have {cells} cells under {named} names"
    if delimiter == " " and not told:  # blanks do not show which of the columns lack a name
        error = (
            source.error if any(map(known, heading.names)) else partial(NotStationData, source.name)
        )
        raise error(f"{cause}: name every column, from the left, with --names A,B,...", first + 1)
    if not told and (joined := [name for name in heading.names if _is_two_names(name, known)]):
        advice = "mend the heading, or give --names A,B,..."
        raise source.error(f"{cause}, and {joined[0]!r} looks like two: {advice}", first + 1)
    points = any(re.fullmatch(r"-?\d*\.\d+", cell) for row in usual for cell in row)
    if delimiter == "," and not (told or points) and all(row[-1].isdigit() for row in usual):
        advice = "decimal commas need another delimiter; otherwise give --names A,B,..."
        raise source.error(f"{cause}: {advice}", first + 1)
    return cells


def _is_two_names(name: str, known: Callable[[str], object]) -> bool:
    """Whether another character has taken a delimiter's place, which would shift later names."""
    if known(name) or is_statistic(name) or len(name) > _LONGEST_NAME:
        return False
    return any(known(name[:k]) and known(name[k + 1 :]) for k in range(1, len(name) - 1))


def to_utf8(source: Source, data: bytes, encoding: str | None = None) -> bytes:
    """Text in UTF-8 with each line, the last too, ended by a line feed."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if marked is None and max(even, odd) > len(data[:400]) / 3:
        marked = "utf-16-be" if even > odd else "utf-16-le"
    if marked or not data.isascii():
        try:
            text = data.decode(marked or encoding or "utf-8")
        except LookupError:
            raise source.error(f"--encoding {encoding} is no text encoding") from None
        except UnicodeError:
            if marked not in (None, "utf-8") or encoding:
                raise source.error(f"is damaged, or is not in {marked or encoding}") from None
            # The code page can change only names and units: numbers and times are ASCII.
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        data = text.replace("\ufeff", "").encode(errors="replace")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data if data.endswith(b"\n") else data.removesuffix(b"\x1a") + b"\n"


def split_rows(
    source: Source,
    body: bytes,
    line: int,
    delimiter: str,
    width: int,
    headings: Sequence[list[str]] = (),
) -> Rows:
    """The text columns of the rows that start at `line`, and each row's line.

    `body` comes from `to_utf8`. Blank rows, comments, totals and repeats of the `headings`
    are left out.
    """
    repeats = {tuple(trimmed(row)) for row in headings}

    def is_data(cells: list[str]) -> bool:
        cells = trimmed([cell.strip() for cell in cells])
        if not cells or tuple(cells) in repeats or is_comment(cells[0]):
            return False
        # A summary row, unless it is a station with a code like SUM.
        if re.fullmatch(_SUMMARY_ROW_LABEL, cells[0], re.IGNORECASE):
            return any(re.search(r"\d:\d\d|^\d+[-/.]\d+[-/.]\d\d", cell) for cell in cells)
        return True

    columns = _split_regular(body, delimiter, width)
    if columns is None:
        return _split_ragged(source, body, line, delimiter, width, is_data)
    least, most = pc.min_max(columns[0]).as_py().values()
    if least and least[0].isdigit() and most[0] <= "9":  # every row starts with a digit
        return columns, np.arange(len(columns[0])) + line
    starts = sorted({re.escape(row[0][:8]) for row in repeats if row and row[0].isascii()} - {""})
    odd = rf"(?i)^\s*($|[#/`%!]|[^\x00-\x7f]|{'|'.join([_SUMMARY_ROW_LABEL, *starts])})"
    keep = ~pc.match_substring_regex(columns[0], odd).to_numpy(zero_copy_only=False)
    suspects = np.flatnonzero(~keep)
    if suspects.size:
        cells = zip(*(column.take(suspects).to_pylist() for column in columns), strict=True)
        keep[suspects] = [is_data(list(row)) for row in cells]
        columns = [column.filter(keep) for column in columns]
    return columns, np.flatnonzero(keep) + line


def _split_regular(body: bytes, delimiter: str, width: int) -> list[pa.Array] | None:
    """The fast way, for a table in which every line has one cell for each name."""
    if delimiter == " " or (b'"' in body and b' "' in body):
        return None
    names = [str(k) for k in range(width)]
    types = dict.fromkeys(names, pa.string())
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=types, check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if b'"' in body and table.num_rows != body.count(b"\n"):
        return None
    return [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]


def _split_ragged(
    source: Source,
    body: bytes,
    first: int,
    delimiter: str,
    width: int,
    is_data: Callable[[list[str]], bool],
) -> Rows:
    """The slow way, for a table with comments, blank rows or blanks as its delimiter."""
    stream = io.TextIOWrapper(io.BytesIO(body), "utf-8", errors="replace", newline="\n")
    # A comment may hold a lone quote, so it must not reach the parser.
    texts = ("" if is_comment(text) else text for text in stream)
    if delimiter == " ":
        texts = (text.strip().replace("\t", " ") for text in texts)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=True)
    parts: list[list[pa.Array]] = [[] for _ in range(width)]
    rows: list[list[str]] = []
    lines: list[int] = []

    def flush() -> None:
        for k, part in enumerate(parts):
            part.append(pa.array([row[k] for row in rows], pa.string()))
        rows.clear()

    line = first
    try:
        for cells in reader:
            remark = len(cells) == 1 and re.match(r"\s*[^\W\d]|[-=*_\s]*$", cells[0])
            if not remark and is_data(cells):
                if len(cells) < width or "".join(cells[width:]).strip():
                    raise _wrong_width(source, line, len(cells), width)
                rows.append(cells)
                lines.append(line)
                if len(rows) == 2**15:
                    flush()
            line = first + reader.line_num
    except csv.Error:
        raise source.error("a quote is not closed, or a cell is too long", line) from None
    flush()
    return [pa.concat_arrays(part) for part in parts], np.array(lines, np.int64)


def _wrong_width(source: Source, line: int, cells: int, width: int) -> InputError:
    why = (
        "it may be cut short" if cells < width else "a cell may hold the delimiter, or see --names"
    )
    return source.error(f"the row has {cells} cells under {width} names: {why}", line)
