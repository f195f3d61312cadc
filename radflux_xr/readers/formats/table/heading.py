"""Where the data start in the first lines of a text, and what names its columns."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

from radflux_xr.readers.formats.table.cells import MISSING_MARK
from radflux_xr.readers.formats.table.names import split_unit
from radflux_xr.readers.units import known_unit
from radflux_xr.variables import ALL_INPUTS

_COMMENT = re.compile(r"\s*(#+|//|```|%|!)")
_NUMBER_OR_TIME = re.compile(
    r"[-+−(]?[.,]?\d[^A-Za-z]*|.{0,16}\d:\d\d.*|.{0,16}\d[-/. ]\w+[-/., ]+\d\d.*"
)
_NUMBER = re.compile(r"(?!1$)-?\d+([.,]\d+)?")  # 1 is also a unit


class Heading(NamedTuple):
    """The names, the rows of units with a cell for each name, and the line of the first data."""

    names: list[str]
    units: list[list[str]]
    first_row: int  # counted from 0


def own_heading(
    sample: list[str], delimiter: str, known: Callable[[str], object]
) -> Heading | None:
    """The row above the data with the most names that are `known`, and the rows below it."""
    place = _locate(sample, delimiter, known)
    if place is None:
        return None
    header, first = place
    rows = [split_line(line, delimiter) for line in sample[:first]]
    names = trimmed(_uncommented(rows[header]))
    commented = is_comment(sample[header])
    below = [
        _uncommented(rows[k]) + [""] * len(names)
        for k in range(header + 1, first)
        if not is_comment(sample[k]) or (commented and len(rows[k]) >= len(names))
    ]
    return Heading(names, below, first)


def given_heading(sample: list[str], delimiter: str, names: Sequence[str]) -> Heading | None:
    """The user's names. The data start at the first row that has values where the last rows do.

    A heading that the names replace still gives its units, if it has a cell for each column.
    """
    valued = _valued_columns(sample, delimiter)
    usual = [k for k, count in valued.items() if 2 * count > max(valued.values())]
    widest = max((len(split_line(sample[k], delimiter)) for k in last_rows(sample)), default=0)
    above: list[list[str]] = []
    for first, line in enumerate(sample):
        row = split_line(line, delimiter)
        cells = [row[k] for k in usual if k < len(row)]
        values = sum(cell != "1" and bool(_NUMBER_OR_TIME.fullmatch(cell)) for cell in cells)
        neutral = sum(cell == "1" or bool(MISSING_MARK.fullmatch(cell)) for cell in cells)
        # A row of data may have a damaged cell, and a row of units may have blanks and ones.
        prose = delimiter == " " and len(row) > widest and re.search(r"[A-Za-z]{4}", line)
        if values and 2 * (values + neutral) > len(usual) and not (is_comment(line) or prose):
            aligned = (own for own in above if len(own) == len(row) >= len(names))
            return Heading(list(names), [[*map(_unit_in, own)] for own in aligned], first)
        above.append(row)
    return None


def _unit_in(cell: str) -> str:
    """The unit that a cell of a heading states, if any. A lone letter is more likely a name."""
    text = split_unit(cell)[1] or (cell.strip("[]()") if len(cell) > 1 else "")
    return text if any(known_unit(variable, text) for variable in ALL_INPUTS) else ""


def _valued_columns(sample: list[str], delimiter: str) -> Counter[int]:
    """How many of the last rows have a number or a time in each column."""
    last = [split_line(sample[k], delimiter) for k in last_rows(sample)]
    return Counter(
        k for row in last for k, cell in enumerate(row) if _NUMBER_OR_TIME.fullmatch(cell)
    )


def is_comment(text: str) -> bool:
    if not _COMMENT.match(text):
        return False
    cell = re.split(r"[,;\t]", text, maxsplit=1)[0].strip()
    return not (cell.strip("#/") and MISSING_MARK.fullmatch(cell))


def _uncommented(cells: list[str]) -> list[str]:
    match = _COMMENT.match(cells[0]) if cells else None
    return [cells[0][match.end() :].strip(), *cells[1:]] if match else cells


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"^([#%!]+) +", r"\1", line.strip().replace("\t", " "))
    elif line and '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def last_rows(sample: list[str]) -> list[int]:
    """Some lines from the end of the sample, which are most likely data."""
    found = (k for k in reversed(range(len(sample))) if not is_comment(sample[k]))
    dated = (k for k in found if re.search(r"\d{4}|\d[-/.]\d\d?[-/.]\d|\d:\d\d", sample[k]))
    return list(islice(dated, 15))


def find_delimiter(sample: list[str]) -> str:
    """The first delimiter that parts most of the data into values. Empty if none does."""
    lines = [sample[k] for k in last_rows(sample)]
    for delimiter in "\t;|, ":
        if delimiter != " " and not any(delimiter in line for line in lines):
            continue
        rows = (split_line(line, delimiter) for line in lines)
        shares = [
            sum(bool(_NUMBER_OR_TIME.fullmatch(c)) for c in r) / len(r) for r in rows if len(r) > 1
        ]
        least = 1 / 3 if delimiter == " " else 0  # prose has blanks, and some numbers too
        if 2 * sum(share > least for share in shares) >= max(len(lines), 1):
            return delimiter
    return ""


def _locate(
    sample: list[str], delimiter: str, known: Callable[[str], object]
) -> tuple[int, int] | None:
    """The row of names and the first row of data."""
    valued = _valued_columns(sample, delimiter)
    if not valued:
        return None
    anchor = min(k for k, count in valued.items() if 2 * count > max(valued.values()))
    header, best, found = None, (0, 0), None
    rows = []
    for k, line in enumerate(sample):
        rows.append(row := split_line(line, delimiter))
        if len(row) <= max(anchor, 1):
            continue
        if not _NUMBER_OR_TIME.fullmatch(row[anchor]):
            names = {
                cell for cell in _uncommented(row) if cell and not _NUMBER_OR_TIME.fullmatch(cell)
            }
            score = (sum(bool(known(name)) for name in names), len(names))
            if score > best and (found is None or score[0]):
                header, best = k, score
        elif header is not None and not is_comment(sample[k]):
            if found is None or found[0] != header:
                found = header, k
            if best[0] and len(trimmed(rows[header])) > max(valued):
                break
    if found is None:
        return None
    header, first = found
    for k in range(header + 1, first):  # a row of data whose time is damaged is no row of units
        if not is_comment(sample[k]) and any(_NUMBER.fullmatch(cell) for cell in rows[k]):
            return header, k
    return found
