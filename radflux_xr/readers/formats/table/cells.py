"""A table's named columns, and the numbers in them however they are spelled."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from radflux_xr.errors import InputError
from radflux_xr.readers.formats.table.names import key, split_unit
from radflux_xr.readers.samples import UnsuitableTable, note

MISSING_CODES = (
    *(-99, -99.9, -99.99, -999, -999.9, -999.99, -6999, -7999),
    *(-9999, -9999.9, -9999.99, -99999, -99999.9, -999999, -5555),
)
MISSING_MARK = re.compile(
    r"[-–—.?*/#]*|n[./]?[ads]\.?|[-+]?(nan|inf|infinity|∞)|<na>|nat|null|none|nil|m|missing"
    r"|no ?data|#(n/a|nv|div/0!|value!|wert!|ref!|num!|zahl!|null!|name\?)",
    re.IGNORECASE,
)
# Arrow would convert Python's own values slowly, at every call.
_EMPTY, _NULL = pa.scalar("", pa.string()), pa.scalar(None, pa.string())
_HUGE = 1e30  # beyond this a number is a fill value
_PLAIN_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
# Numbers that show their decimal mark, M: unlike 1M234, they cannot be grouped thousands.
_SHOWS_MARK = r"^[-+(−]?([\d G']*M(\d{1,2}|\d{4,})|(0?|\d{4,}|\d+[ G'][\d G']+)M\d+)([eE].*|[-)])?$"


@dataclass(frozen=True)
class Columns:
    """The names of a table's columns, or of a Dataset's variables along its time.

    `unit_rows` holds, for each column, the texts that may state its unit: its cells in the rows
    between the names and the data.
    """

    name: str  # of the file
    names: Sequence[str]
    unit_rows: Sequence[Sequence[str]] = field(default=(), kw_only=True)

    def error(self, cause: str, row: int | None = None) -> InputError:
        return InputError(self.name, cause if row is None else f"row {row + 1}: {cause}")

    def find(self, *names: str) -> int | None:
        """The column with the first of these names, in any letter case, with or without a unit."""
        for name in names:
            for matches in (
                [own == name for own in self.names],
                [key(own) == key(name) != "" for own in self.names],
                [key(split_unit(own)[0]) == key(name) != "" for own in self.names],
            ):
                if sum(matches) > 1:
                    raise self.error(f"has {sum(matches)} columns named {name!r}: rename one")
                if any(matches):
                    return matches.index(True)
        return None

    def require(self, name: str) -> int:
        """As `find`, for a column that the user named."""
        column = self.find(name)
        if column is None:
            cause = f"has no column {name!r}; its columns are {self.listing}"
            raise UnsuitableTable(self.name, cause)
        return column

    @property
    def listing(self) -> str:
        return ", ".join(repr(name) for name in self.names if name)

    def units(self, column: int) -> list[str]:
        """Whatever stands where a column's unit would: in its name, then in the rows below it."""
        below = self.unit_rows[column] if self.unit_rows else ()
        texts = (text.strip("[]() ") for text in (split_unit(self.names[column])[1], *below))
        return [text for text in texts if text.strip("-")]


@dataclass(frozen=True)
class Table(Columns):
    """Columns of text or of typed values. `lines` holds each row's line in a text file."""

    columns: Sequence[pa.Array]
    lines: NDArray[np.int64] | None = None
    decimal: str | None = None  # None until the numbers show it
    label: str | None = None  # what its stamps mark, where its format says so
    station_name: str = ""
    epoch_year: int = 1900  # from which a spreadsheet's day numbers count

    def error(self, cause: str, row: int | None = None) -> InputError:
        if row is None or self.lines is None:
            return super().error(cause, row)
        return InputError(self.name, cause, int(self.lines[row]))

    def renamed(self, names: Sequence[str]) -> "Table":
        """The table under the user's names. Columns past the last of them are left unnamed."""
        if not names:
            return self
        spare = len(self.columns) - len(names)
        if spare < 0:
            raise self.error(too_many_names(len(names), len(self.columns)))
        if spare:
            note_unnamed_cells(spare)
        return replace(self, names=[*names, *[""] * spare])

    def take(self, rows: NDArray[np.intp]) -> "Table":
        """Some of its rows."""
        lines = None if self.lines is None else self.lines[rows]
        return replace(self, columns=[cells.take(rows) for cells in self.columns], lines=lines)

    def text(self, column: int) -> pa.Array:
        """A column as trimmed text."""
        try:
            cells = pc.cast(self.columns[column], pa.string())
        except pa.ArrowException:
            raise self.error(f"column {self.names[column]!r} holds no numbers or text") from None
        return pc.utf8_trim_whitespace(cells.fill_null(_EMPTY))

    def numbers(self, column: int, least: float = 0) -> NDArray[np.float64]:
        """A column as numbers, NaN where it is marked missing. Anything else is an error.

        `least` is as for `without_missing_codes`.
        """
        cells, values = self.columns[column], None
        if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
            values = pc.cast(cells, pa.float64(), safe=False)
        elif self.decimal == "." and pa.types.is_string(cells.type):
            values = _cast(cells)
        found = self._spelled(column) if values is None else values.to_numpy(zero_copy_only=False)
        return without_missing_codes(found, least)

    def whole_numbers(self, column: int, low: int, high: int) -> NDArray[np.int64]:
        """A column in which each cell must be a whole number from `low` to `high`."""
        values = self.numbers(column)
        bad = ~((values >= low) & (values <= high) & (values == np.floor(values)))
        if bad.any():
            cause = f"{self.names[column]!r} is no whole number from {low} to {high}"
            raise self.error(cause, int(bad.argmax()))
        return values.astype(np.int64)

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that any column shows."""
        texts = (k for k, cells in enumerate(self.columns) if pa.types.is_string(cells.type))
        return {mark for column in texts for mark in _shown_marks(pc.unique(self.text(column)))}

    def _spelled(self, column: int) -> NDArray[np.float64]:
        """Numbers in text, with either decimal mark. Each distinct cell is parsed once."""
        coded = self.text(column).dictionary_encode()
        cells, index = coded.dictionary, coded.indices.to_numpy()

        def refuse(cell: int, cause: str) -> InputError:
            what = f"{cells[cell].as_py()[:40]!r} in column {self.names[column]!r}"
            return self.error(f"{what} {cause}", int(np.argmax(index == cell)))

        marks = {self.decimal} if self.decimal else _shown_marks(cells) or self._marks
        unsure = pc.index(pc.match_substring_regex(cells, r"^\W?\d+[.,]\d+\W?$"), True).as_py()
        if len(marks) != 1 and unsure >= 0:
            raise refuse(
                unsure, "leaves the decimal mark in doubt: give --decimal . or --decimal ,"
            )
        mark = "," if marks == {","} else "."
        swapped = cells
        if mark == ",":  # a point is then no part of a plain number
            swapped = pc.replace_substring(pc.replace_substring(cells, ".", "_"), ",", ".")
        plain = pc.match_substring_regex(swapped, _PLAIN_NUMBER)
        values = pc.cast(pc.if_else(plain, swapped, None), pa.float64())
        values = values.to_numpy(zero_copy_only=False, writable=True)
        for cell in np.flatnonzero(~plain.to_numpy(zero_copy_only=False)):
            value = _number(cells[cell].as_py(), mark)
            if value is None:
                raise refuse(int(cell), "is no number: correct it or leave it empty")
            values[cell] = value
        return values[index]


def without_missing_codes(values: NDArray[np.float64], least: float = 0) -> NDArray[np.float64]:
    """NaN in place of the usual codes. A number from `least` upward is taken for a value."""
    if values.size and values.min() > max(MISSING_CODES) and values.max() < _HUGE:
        return values.copy()
    missing = ~(np.abs(values) < _HUGE)
    low = np.flatnonzero((values <= max(MISSING_CODES)) & (values < least) & ~missing)
    if low.size:
        missing[low] = np.isin(values[low].astype(np.float32), np.array(MISSING_CODES, np.float32))
    return np.where(missing, np.nan, values)


def too_many_names(names: int, columns: int) -> str:
    return f"has {columns} columns, but --names gives {names}"


def note_unnamed_cells(count: int) -> None:
    cells = "cell" if count == 1 else f"{count} cells"
    text = f"no name stands for the last {cells} of each row, left out: --names can name them all"
    note("unnamed_cells", text)


def _cast(cells: pa.Array) -> pa.Array | None:
    try:
        empty = pc.equal(cells, _EMPTY)
        present = pc.if_else(empty, _NULL, cells) if empty.true_count else cells
        return pc.cast(present, pa.float64())
    except pa.ArrowInvalid:
        return None


def _shown_marks(cells: pa.Array) -> set[str]:
    patterns = {
        mark: _SHOWS_MARK.replace("M", re.escape(mark)).replace("G", group + "\u00a0\u202f")
        for mark, group in (".,", ",.")
    }
    return {m for m, p in patterns.items() if pc.any(pc.match_substring_regex(cells, p)).as_py()}


def _number(cell: str, mark: str) -> float | None:
    """A number as a spreadsheet shows it: with grouped thousands, or another sign for minus."""
    text = unicodedata.normalize("NFKC", cell)
    if MISSING_MARK.fullmatch(text):
        return np.nan
    text = re.sub(r"^\((.*)\)$|^(.*)-$|^[−–](.*)$", r"-\1\2\3", text)
    group = "," if mark == "." else "."
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([ '’{group}]\d{{3}})+([{mark}]\d*)?", text):
        text = re.sub(f"[ '’{group}]", "", text)
    if group in text or len(text) > 100:
        return None
    text = text.replace(mark, ".")
    return float(text) if re.fullmatch(_PLAIN_NUMBER, text) else None
