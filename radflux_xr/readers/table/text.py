"""Delimited text as people save it, whatever the columns mean.

`read_table` finds the encoding, the delimiter, the row of names and the rows of data::

    table = read_table(source)
    ghi = table.numbers(table.require("ghi"))
    days = read_stamps(table).clock.astype("datetime64[D]")  # radflux_xr.readers.table.times
"""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from radflux_xr.errors import InputError
from radflux_xr.readers.protocol import NotStationData
from radflux_xr.readers.source import Source
from radflux_xr.readers.table.cells import MISSING_MARK, Table
from radflux_xr.readers.table.names import time_part

MAX_COLUMNS = 2000
MAX_HEADER_LINES = 1000

_SAMPLE_BYTES = 2**18
_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_COMMENT = re.compile(r"\s*(#+|//|```|%|!)")
_SUMMARY = r"(grand )?(totals?|sum|summe|gesamt|mean|average|avg|min(imum)?|max(imum)?|count):?"
_VALUE = re.compile(r"[-+−(]?[.,]?\d[^A-Za-z]*|.{0,16}\d:\d\d.*|.{0,16}\d[-/. ]\w+[-/., ]+\d\d.*")
_NUMBER = re.compile(r"(?!1$)-?\d+([.,]\d+)?")  # 1 is also a unit
_QUOTED_COMMA = re.compile(rb'"[-+(]?[\d. ]+,\d[\d.,]*[-)]?"')

Rows = tuple[list[pa.Array], NDArray[np.int64]]


def read_table(
    source: Source,
    known: Callable[[str], object] = time_part,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """The table in a text file. Raises NotStationData if there is none.

    Of the rows above the data, the one with the most names that are `known` names the columns.
    """
    data = to_utf8(source, source.read(), encoding)
    sample = data[:_SAMPLE_BYTES].decode(errors="ignore").split("\n", MAX_HEADER_LINES)[:-1]
    delimiter = _delimiter(sample)
    place = _locate(sample, delimiter, known) if delimiter else None
    if place is None:
        raise NotStationData(source.name, "holds no table with a row of names and rows of data")
    header, first = place
    rows = [_split(line, delimiter) for line in sample[: first + 1]]
    names = _trimmed(_uncommented(rows[header]))
    if len(names) > MAX_COLUMNS:
        raise source.error(f"has more than the limit of {MAX_COLUMNS} columns", header + 1)
    commented = _is_comment(sample[header])
    below = [
        _uncommented(rows[k]) + [""] * len(names)
        for k in range(header + 1, first)
        if not _is_comment(sample[k]) or (commented and len(rows[k]) >= len(names))
    ]
    body = data.split(b"\n", first)[-1]
    if delimiter == " " and len(rows[first]) == len(names) + 1:  # one name over date and time
        body = re.sub(rb"(?<=\d) +(?=\d\d?:\d\d)", b"T", body)
    try:
        columns, lines = split_rows(source, body, first + 1, delimiter, len(names), rows[:first])
    except InputError as error:
        if any(map(known, names)):
            raise
        raise NotStationData(source.name, f"is no table: {error.cause}", error.line) from None
    if not lines.size:
        raise NotStationData(source.name, "has no rows of data")
    if decimal is None and delimiter == "," and not (b'"' in body and _QUOTED_COMMA.search(body)):
        decimal = "."
    notes = [[row[k] for row in below] for k in range(len(names))]
    return Table(source.name, names, columns, notes, lines, decimal, rows[0][:1] == ["TOA5"])


def to_utf8(source: Source, data: bytes, encoding: str | None = None) -> bytes:
    """Text in UTF-8 with each line, the last too, ended by a line feed."""
    marked = next((name for mark, name in _MARKED if data.startswith(mark)), None)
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
    repeats = {tuple(_trimmed(row)) for row in headings}

    def is_data(cells: list[str]) -> bool:
        cells = _trimmed([cell.strip() for cell in cells])
        if not cells or tuple(cells) in repeats or _is_comment(cells[0]):
            return False
        if re.fullmatch(_SUMMARY, cells[0], re.IGNORECASE):  # or a station with a code like SUM
            return any(re.search(r"\d:\d\d|^\d+[-/.]\d+[-/.]\d\d", cell) for cell in cells)
        return True

    columns = _split_regular(body, delimiter, width)
    if columns is None:
        return _split_ragged(source, body, line, delimiter, width, is_data)
    least, most = pc.min_max(columns[0]).as_py().values()
    if least and least[0].isdigit() and most[0] <= "9":  # every row starts with a digit
        return columns, np.arange(len(columns[0])) + line
    starts = sorted({re.escape(row[0][:8]) for row in repeats if row and row[0].isascii()} - {""})
    odd = rf"(?i)^\s*($|[#/`%!]|[^\x00-\x7f]|{'|'.join([_SUMMARY, *starts])})"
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
    stream = io.TextIOWrapper(io.BytesIO(body), "utf-8", errors="replace", newline="\n")
    # A comment may hold a lone quote, so it must not reach the parser.
    texts = ("" if _is_comment(text) else text for text in stream)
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
                    raise _misfit(source, line, len(cells), width)
                rows.append(cells)
                lines.append(line)
                if len(rows) == 2**15:
                    flush()
            line = first + reader.line_num
    except csv.Error:
        raise source.error("a quote is not closed, or a cell is too long", line) from None
    flush()
    return [pa.concat_arrays(part) for part in parts], np.array(lines, np.int64)


def _misfit(source: Source, line: int, cells: int, width: int) -> InputError:
    why = "it may be cut short" if cells < width else "a cell may hold the delimiter"
    return source.error(f"the row has {cells} cells under {width} names: {why}", line)


def _is_comment(text: str) -> bool:
    if not _COMMENT.match(text):
        return False
    cell = re.split(r"[,;\t]", text, maxsplit=1)[0].strip()
    return not (cell.strip("#/") and MISSING_MARK.fullmatch(cell))


def _uncommented(cells: list[str]) -> list[str]:
    match = _COMMENT.match(cells[0]) if cells else None
    return [cells[0][match.end() :].strip(), *cells[1:]] if match else cells


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"^([#%!]+) +", r"\1", line.strip().replace("\t", " "))
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _last_rows(sample: list[str]) -> list[int]:
    """Some lines from the end of the sample, which are most likely data."""
    found = (k for k in reversed(range(len(sample))) if not _is_comment(sample[k]))
    dated = (k for k in found if re.search(r"\d{4}|\d[-/.]\d\d?[-/.]\d|\d:\d\d", sample[k]))
    return list(islice(dated, 15))


def _delimiter(sample: list[str]) -> str:
    """The first delimiter that parts most of the data into values. Empty if none does."""
    lines = [sample[k] for k in _last_rows(sample)]
    for delimiter in "\t;|, ":
        rows = (_split(line, delimiter) for line in lines)
        shares = [sum(bool(_VALUE.fullmatch(c)) for c in r) / len(r) for r in rows if len(r) > 1]
        least = 1 / 3 if delimiter == " " else 0  # prose has blanks, and some numbers too
        if 2 * sum(share > least for share in shares) >= max(len(lines), 1):
            return delimiter
    return ""


def _locate(
    sample: list[str], delimiter: str, known: Callable[[str], object]
) -> tuple[int, int] | None:
    """The row of names and the first row of data."""
    last = [_split(sample[k], delimiter) for k in _last_rows(sample)]
    valued = Counter(k for row in last for k, cell in enumerate(row) if _VALUE.fullmatch(cell))
    if not valued:
        return None
    anchor = min(k for k, count in valued.items() if 2 * count > max(valued.values()))
    header, best, found = None, (0, 0), None
    rows = []
    for k, line in enumerate(sample):
        rows.append(row := _split(line, delimiter))
        if len(row) <= max(anchor, 1):
            continue
        if not _VALUE.fullmatch(row[anchor]):
            names = {cell for cell in _uncommented(row) if cell and not _VALUE.fullmatch(cell)}
            score = (sum(bool(known(name)) for name in names), len(names))
            if score > best and (found is None or score[0]):
                header, best = k, score
        elif header is not None and not _is_comment(sample[k]):
            if found is None or found[0] != header:
                found = header, k
            if best[0] and len(_trimmed(rows[header])) > max(valued):
                break
    if found is None:
        return None
    header, first = found
    for k in range(header + 1, first):  # a row of data whose time is damaged is no row of units
        if not _is_comment(sample[k]) and any(_NUMBER.fullmatch(cell) for cell in rows[k]):
            return header, k
    return found
