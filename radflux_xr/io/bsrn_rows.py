"""The compiled parser of the fixed-width rows in a BSRN data record."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from radflux_xr.io.source import Source
from radflux_xr.jit import lean_kernel
from radflux_xr.variables import MINUTES_PER_DAY

_OK, _SHORT, _NO_TIME, _NO_SECOND_LINE, _BAD_TIME, _BAD_NUMBER = range(6)
_CAUSES = {
    _SHORT: "the line is cut short: the file may be truncated",
    _NO_TIME: "the lines do not pair up: a line with the day and minute is missing before this one",
    _NO_SECOND_LINE: "the lines do not pair up: the second line of this row is missing, "
    "or the file is truncated",
    _BAD_TIME: "the day or minute is not in this month",
    _BAD_NUMBER: "a field is no number, or is out of its columns",
}
_NEWLINE, _SPACE, _STAR, _PLUS, _MINUS, _POINT, _ZERO, _NINE = b"\n *+-.09"
_LEAST_WIDTH = 54  # two radiometers; what follows them may be left blank


def parse_record(
    source: Source,
    data: bytes | bytearray,
    begin: int,
    end: int,
    layout: Mapping[str, tuple[int, int, int]],
    days: int,
) -> tuple[NDArray[np.int64], dict[str, NDArray[np.float32]]]:
    """The minute of the month of each row in data[begin:end], and its fields."""
    text = np.frombuffer(memoryview(data).toreadonly(), np.uint8)[begin:end]
    fields = np.array(list(layout.values()), np.int64)
    lines_per_row = int(fields[:, 0].max()) + 1
    capacity = text.size // (_LEAST_WIDTH * lines_per_row) + 1
    minute = np.empty(capacity, np.int64)
    values = np.empty((len(fields), capacity), np.float32)
    ends = np.append(np.flatnonzero(text == _NEWLINE), text.size)
    rows, status, line = _parse(text, ends, fields, lines_per_row, days, minute, values)
    if status != _OK:
        raise source.error(_CAUSES[status], data.count(b"\n", 0, begin) + line + 1)
    return minute[:rows], dict(zip(layout, values[:, :rows], strict=True))


@lean_kernel
def _parse(
    text: NDArray[np.uint8],
    ends: NDArray[np.int64],
    fields: NDArray[np.int64],
    lines_per_row: int,
    days: int,
    minute: NDArray[np.int64],
    values: NDArray[np.float32],
) -> tuple[int, int, int]:
    """Fill `minute` and `values`. Returns the rows read, a status and the line that it is about."""
    row = part = opened = 0
    for line in range(ends.size):
        begin = ends[line - 1] + 1 if line else 0
        end = ends[line]
        while end > begin and text[end - 1] <= _SPACE:
            end -= 1
        if end == begin:
            continue
        if end - begin < _LEAST_WIDTH:
            return row, _SHORT, line
        day, time = _number(text, begin + 1, begin + 3), _number(text, begin + 4, begin + 8)
        timed = not (np.isnan(day) and np.isnan(time))
        if part == 0:
            if not timed:
                return row, _NO_TIME, line
            if not (1 <= day <= days and 0 <= time < MINUTES_PER_DAY and time % 1 == 0):
                return row, _BAD_TIME, line
            minute[row] = (int(day) - 1) * MINUTES_PER_DAY + int(time)
            opened = line
        elif timed:
            return row, _NO_SECOND_LINE, opened
        for field in range(fields.shape[0]):
            if fields[field, 0] != part:
                continue
            left, right = begin + fields[field, 1], begin + fields[field, 2]
            value = np.nan
            if right <= end:
                value = _number(text, left, right)
            elif left < end or line == ends.size - 1:
                return row, _SHORT, line
            if np.isinf(value):
                return row, _BAD_NUMBER, line
            values[field, row] = np.nan if value == -999 or value == -99.9 else value
        part += 1
        if part == lines_per_row:
            part = 0
            row += 1
    return row, _NO_SECOND_LINE if part else _OK, opened


@lean_kernel
def _number(text: NDArray[np.uint8], left: int, right: int) -> float:
    """A right-aligned decimal. Blanks and Fortran's overflow stars are NaN; junk is inf."""
    if text[left - 1] != _SPACE or (right < text.size and text[right] > _SPACE):
        return np.inf
    while left < right and text[left] == _SPACE:
        left += 1
    if left == right or (text[left] == _STAR and text[right - 1] == _STAR):
        return np.nan
    sign = -1 if text[left] == _MINUS else 1
    if text[left] == _MINUS or text[left] == _PLUS:
        left += 1
    whole = digits = divisor = 0
    for position in range(left, right):
        byte = int(text[position])
        if _ZERO <= byte <= _NINE:
            whole = whole * 10 + byte - _ZERO
            digits += 1
            divisor *= 10
        elif byte == _POINT and divisor == 0:
            divisor = 1
        else:
            return np.inf
    if digits == 0:
        return np.inf
    return sign * whole / divisor if divisor else float(sign * whole)
