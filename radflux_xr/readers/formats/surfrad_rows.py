"""The compiled parser of rows of decimals with blanks between them."""

import numpy as np
from numpy.typing import NDArray

from radflux_xr.core.jit import kernel
from radflux_xr.readers.sources import Source

_OK, _WRONG_WIDTH, _BAD_NUMBER = range(3)
_NEWLINE, _RETURN, _TAB, _SPACE, _MINUS, _POINT, _ZERO, _NINE = b"\n\r\t -.09"
_MAX_DIGITS = 15


def parse_rows(
    source: Source, data: bytes, begin: int, width: int
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The rows of `width` numbers from data[begin:], and the line of each."""
    text = np.frombuffer(data if data.endswith(b"\n") else data + b"\n", np.uint8)[begin:]
    capacity = text.size // (2 * width) + 1  # a number and its blank take two bytes or more
    rows, lines = np.empty((capacity, width)), np.empty(capacity, np.int64)
    count, status, line = _parse(text, data.count(b"\n", 0, begin) + 1, rows, lines)
    if status == _WRONG_WIDTH:
        raise source.error(f"the row does not have {width} fields: it may be truncated", line)
    if status == _BAD_NUMBER:
        raise source.error("a field is no number", line)
    return rows[:count], lines[:count]


@kernel
def _parse(
    text: NDArray[np.uint8], line: int, rows: NDArray[np.float64], lines: NDArray[np.int64]
) -> tuple[int, int, int]:
    """Fill `rows` and `lines`. Returns the rows read, a status and the line that it is about."""
    row = field = whole = digits = divisor = 0
    negative = False
    for byte in text:
        if _ZERO <= byte <= _NINE:
            if digits == _MAX_DIGITS:
                return row, _BAD_NUMBER, line
            whole = whole * 10 + int(byte) - _ZERO
            digits += 1
            divisor *= 10
        elif byte == _SPACE or byte == _NEWLINE or byte == _RETURN or byte == _TAB:  # noqa: SIM109
            if digits:
                if field == rows.shape[1]:
                    return row, _WRONG_WIDTH, line
                rows[row, field] = (-whole if negative else whole) / max(divisor, 1)
                field += 1
                whole = digits = divisor = 0
                negative = False
            elif negative or divisor:
                return row, _BAD_NUMBER, line
            if byte == _NEWLINE:
                if field == rows.shape[1]:
                    lines[row] = line
                    row += 1
                elif field:
                    return row, _WRONG_WIDTH, line
                field = 0
                line += 1
        elif byte == _POINT and divisor == 0:
            divisor = 1
        elif byte == _MINUS and not (negative or digits or divisor):
            negative = True
        else:
            return row, _BAD_NUMBER, line
    return row, _OK, line
