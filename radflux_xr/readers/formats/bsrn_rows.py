"""The compiled parser of the fixed-width rows in a BSRN data record."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import NDArray

from radflux_xr.core.jit import at, lean_kernel
from radflux_xr.readers.sources import Source
from radflux_xr.variables import MINUTES_PER_DAY

_OK, _SHORT, _NO_TIME, _NO_SECOND_LINE, _BAD_TIME, _BAD_NUMBER = range(6)
_ERROR_TEXTS = {
    _SHORT: "the line is cut short: the file may be truncated",
    _NO_TIME: "the lines do not pair up: a line with the day and minute is missing before this one",
    _NO_SECOND_LINE: "the lines do not pair up: the second line of this row is missing, "
    "or the file is truncated",
    _BAD_TIME: "the day or minute is not in this month",
    _BAD_NUMBER: "a field is no number, or is out of its columns",
}
_NEWLINE, _SPACE, _MINUS, _ZERO = b"\n -0"
_memchr: Any = types.ExternalFunction("memchr", types.intp(types.intp, types.intc, types.intp))
_LEAST_WIDTH = 54  # two radiometers; what follows them may be left blank

# A number is read by looking bytes up in tables, because branches on them cannot be predicted.
_BLANK, _STARS, _SIGN, _WHOLE, _BARE_POINT, _POINT, _DECIMALS, _JUNK = range(8)
_DIGITS = b"0123456789"
_NEXT_STATE = np.full((8, 256), _JUNK, np.int64)
for _state, _moves in {
    _BLANK: {b" ": _BLANK, b"+-": _SIGN, _DIGITS: _WHOLE, b".": _BARE_POINT, b"*": _STARS},
    _SIGN: {_DIGITS: _WHOLE, b".": _BARE_POINT},
    _WHOLE: {_DIGITS: _WHOLE, b".": _POINT},
    _BARE_POINT: {_DIGITS: _DECIMALS},
    _POINT: {_DIGITS: _DECIMALS},
    _DECIMALS: {_DIGITS: _DECIMALS},
    _STARS: {b"*": _STARS},
}.items():
    for _bytes, _then in _moves.items():
        _NEXT_STATE[_state, list(_bytes)] = _then
_DECIMAL_SHIFT = np.array([10 if byte in _DIGITS else 1 for byte in range(256)])
_DIGIT = np.array([max(_DIGITS.find(byte), 0) for byte in range(256)])
_POWERS = 10.0 ** np.arange(8)
# Most fields are whole numbers, which are quicker to read two bytes at a time.
_NO_PAIR = -128
_BYTE_PAIR_VALUES = np.full((64, 64), _NO_PAIR, np.int8)
for _value in range(-9, 100):
    _BYTE_PAIR_VALUES[tuple(b"%2d" % _value)] = _BYTE_PAIR_VALUES[tuple(b"%02d" % _value)] = _value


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
    rows, status, line = _parse(text, fields, lines_per_row, days, minute, values)
    if status != _OK:
        raise source.error(_ERROR_TEXTS[status], data.count(b"\n", 0, begin) + line + 1)
    return minute[:rows], dict(zip(layout, values[:, :rows], strict=True))


@lean_kernel
def _parse(
    text: NDArray[np.uint8],
    fields: NDArray[np.int64],
    lines_per_row: int,
    days: int,
    minute: NDArray[np.int64],
    values: NDArray[np.float32],
) -> tuple[int, int, int]:
    """Fill `minute` and `values`. Returns the rows read, a status and the line that it is about."""
    row = part = opened = 0
    line = stop = -1
    while stop < text.size:
        line, begin = line + 1, stop + 1
        stop = end = _line_end(text, begin)
        while end > begin and at(text, end - 1) <= _SPACE:
            end -= 1
        if end == begin:
            continue
        if end - begin < _LEAST_WIDTH:
            return row, _SHORT, line
        timed = at(text, begin + 2) != _SPACE or at(text, begin + 7) != _SPACE
        if part == 0:
            if not timed:
                return row, _NO_TIME, line
            day, time = _number(text, begin + 3, 2), _number(text, begin + 8, 4)
            if not (1 <= day <= days and 0 <= time < MINUTES_PER_DAY and time == int(time)):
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
                # A width that is known when compiling unrolls the loop over the bytes.
                value = _number(text, right, 4) if right - left == 4 else _number(text, right, 5)
            elif left < end or stop == text.size:
                return row, _SHORT, line
            if np.isinf(value):
                return row, _BAD_NUMBER, line
            values[field, row] = np.nan if value == -999 or value == -99.9 else value
        part += 1
        if part == lines_per_row:
            part = 0
            row += 1
    return row, _NO_SECOND_LINE if part else _OK, opened


def _line_end(text: NDArray[np.uint8], begin: int) -> int:
    """Where the next newline is, or else the end of the text."""
    return begin + len(text[begin:].tobytes().partition(b"\n")[0])


@overload(_line_end, jit_options={"_nrt": False})  # type: ignore[typeddict-unknown-key]
def _compiled_line_end(text: Any, begin: Any) -> Any:
    def by_memchr(text: Any, begin: Any) -> Any:
        origin = np.intp(text.ctypes.data)
        found = _memchr(origin + begin, _NEWLINE, text.size - begin)
        return found - origin if found else text.size

    return by_memchr


@lean_kernel
def _pair(text: NDArray[np.uint8], left: int) -> int:
    """The whole number in two bytes, or `_NO_PAIR`."""
    one, other = at(text, left), at(text, left + 1)
    return _BYTE_PAIR_VALUES[one, other] if (one | other) < len(_BYTE_PAIR_VALUES) else _NO_PAIR


@lean_kernel
def _number(text: NDArray[np.uint8], right: int, width: int) -> float:
    """A right-aligned decimal. Blanks and Fortran's overflow stars are NaN; junk is inf."""
    if at(text, right - width - 1) != _SPACE or (right < text.size and at(text, right) > _SPACE):
        return np.inf
    last = _pair(text, right - 2)
    if last != _NO_PAIR and width == 2:
        return float(last)
    if last != _NO_PAIR and width == 4:
        if at(text, right - 4) == _SPACE and at(text, right - 3) == _SPACE:
            return float(last)
        first = _pair(text, right - 4)
        if first >= 0 and at(text, right - 2) >= _ZERO:
            return float(100 * first + last)
    state = whole = decimals = negative = 0
    for i in range(width):
        byte = at(text, right - width + i)
        state = _NEXT_STATE[np.uint64(state), byte]
        whole = whole * _DECIMAL_SHIFT[byte] + _DIGIT[byte]
        decimals += state == _DECIMALS
        negative |= byte == _MINUS
    if state == _WHOLE:
        return float(whole * (1 - 2 * negative))
    if _POINT <= state <= _DECIMALS:
        return whole * (1 - 2 * negative) / _POWERS[decimals]
    return np.nan if state <= _STARS else np.inf
