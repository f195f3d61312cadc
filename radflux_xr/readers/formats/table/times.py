"""The date and time columns of a table, as stamps on the table's own clock."""

import datetime as dt
import re
import time
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from radflux_xr.readers.clocks import fixed_offset
from radflux_xr.readers.formats.table.cells import Table
from radflux_xr.readers.formats.table.names import key
from radflux_xr.readers.formats.table.time_columns import (
    DATE_AND_REST,
    ISO_INTERVAL,
    RANGES,
    holds_dates,
    holds_intervals,
    stated_clock,
    time_columns,
)
from radflux_xr.readers.samples import (
    FIRST_YEAR,
    LAST_YEAR,
    Fact,
    Origin,
    UnsuitableTable,
    first_known,
)

_DAY = 86_400_000  # times are milliseconds here
_EPOCH = dt.date(1970, 1, 1).toordinal()
_UNITS = {"hour": 3_600_000, "minute": 60_000, "minute_of_day": 60_000, "second": 1000}
_SERIAL_EPOCH = {1900: 25569, 1904: 24107}  # 1970-01-01 in a spreadsheet, by its first year
MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_ORDINAL = r"^(18|19|20|21)\d\d-?[0-3]\d\d$"  # a year and its day, as in 2017001
_CLOCK = re.compile(
    r"(?:(\d\d?)[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?|(\d\d?)(\d\d)?(\d\d)?)"
    r" ?(?:([ap])\.?m\.?)? ?(z|utc|gmt|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?)?"
)


@dataclass(frozen=True)
class Stamps:
    """Each row's time, and what the table says about its clock.

    With `utc`, the stamps carried their own offsets and `clock` is UTC. `offset` (minutes east of
    Greenwich) and `label` are what the column's name states, if anything. Stamps that are whole
    intervals have their starts as `clock`, and their lengths as `seconds`.
    """

    clock: NDArray[np.datetime64]
    utc: bool = False
    offset: int | None = None
    label: str | None = None
    seconds: NDArray[np.float64] | None = None
    date_order: Fact | None = None  # of dates that may have the day or the month first


def read_stamps(
    table: Table,
    named: str | None = None,
    date_order: str | None = None,
    label: str | None = None,
    *,
    as_written: bool = False,
) -> Stamps:
    """The time of every row. A date without a time of day is its midnight.

    Stamps with offsets of their own are turned into UTC, unless they are wanted `as_written`.
    """
    columns = time_columns(table, named, label)
    if not columns:
        cause = f"has no date or time column among {table.listing}: name it with --column time=NAME"
        raise UnsuitableTable(table.name, cause)
    if "time" in columns and holds_dates(table, columns["time"]):
        columns = {"stamp": columns["time"]}
    main, seconds = columns.get("stamp", columns.get("date")), None
    order = None if main is None else _date_order_of(table, main, date_order)
    if main is not None and holds_intervals(table, main):
        stamps, utc, seconds = _intervals(table, main, as_written)
    elif main is not None:
        stamps, utc = _stamps(table, main, order.value if order else date_order, as_written)
    else:
        stamps, utc = _from_parts(table, columns), False
    if columns.keys() & {"time", "hour", "minute_of_day"} and np.any(stamps % _DAY):
        if np.any(stamps % 3_600_000):  # the date column has the time of day as well
            columns = {"stamp": columns["date"]}
        else:
            raise table.error("has times of day in its date column too: give --column time=NAME")
    if "time" in columns:
        clock, utc = _clocks(table, _time_of_day(table, columns["time"]), as_written)
        stamps = _with_closing_midnights(stamps + clock)
    for part, unit in _UNITS.items():
        if part in columns:
            stamps = stamps + table.whole_numbers(columns[part], *RANGES[part]) * unit
    first, last = (
        np.datetime64(str(y), "ms").astype(np.int64) for y in (FIRST_YEAR, LAST_YEAR + 1)
    )
    outside = (stamps < first) | (stamps >= last)
    if outside.any():
        cause = f"the time is missing, or is not in the years {FIRST_YEAR} to {LAST_YEAR}"
        raise table.error(cause, int(outside.argmax()))
    stated = [stated_clock(table, column) for column in columns.values()]
    return replace(
        Stamps(stamps.astype("datetime64[ms]"), utc),
        offset=next((offset for offset, _ in stated if offset is not None), None),
        label="start" if seconds is not None else next((own for _, own in stated if own), None),
        seconds=seconds,
        date_order=order,
    )


def _intervals(
    table: Table, column: int, as_written: bool
) -> tuple[NDArray[np.int64], bool, NDArray[np.float64]]:
    """The starts of ISO 8601's intervals, whether these are UTC, and their lengths in seconds."""
    parts = pc.extract_regex(table.text(column), ISO_INTERVAL)
    if parts.null_count:
        row = pc.index(parts.is_null(), True).as_py()
        raise table.error(f"column {table.names[column]!r} holds no interval, as above", row)
    edges = Table(table.name, [table.names[column]] * 2, parts.flatten(), table.lines)
    start, utc = _stamps(edges, 0, None, as_written)
    if not parts.field("end")[0].as_py().startswith("P"):
        return start, utc, (_stamps(edges, 1, None, as_written)[0] - start) / 1000
    return start, utc, _each(table, parts.field("end"), _duration, "is no duration")


def _duration(cell: str) -> float:
    if not (match := re.fullmatch(r"PT(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?", cell)):
        raise ValueError
    hours, minutes, seconds = map(float, match.groups("0"))
    return 3600 * hours + 60 * minutes + seconds


def _with_closing_midnights(stamps: NDArray[np.int64]) -> NDArray[np.int64]:
    """A 00:00 that continues the rows before it, under their date, is that day's 24:00.

    A spreadsheet shows a time of day of 0.9999999 so.
    """
    step = np.diff(stamps)
    back = np.flatnonzero((step[1:] == step[:-1] - _DAY) & (step[:-1] > 0)) + 2
    # If the same date goes on after it, the day has merely been written twice.
    ends_its_date = np.append(step, _DAY)[back] >= _DAY
    stamps[back[ends_its_date & (stamps[back] % _DAY == 0)]] += _DAY
    return stamps


def _from_parts(table: Table, columns: dict[str, int]) -> NDArray[np.int64]:
    """The midnight of each date that a year makes with its day, or with a month and its day."""
    period = (table.whole_numbers(columns["year"], FIRST_YEAR, LAST_YEAR) - 1970).astype(
        "datetime64[Y]"
    )
    if "month" in columns:
        period = period.astype("datetime64[M]") + (table.whole_numbers(columns["month"], 1, 12) - 1)
    day = table.whole_numbers(columns["day" if "day" in columns else "doy"], 1, 366)
    dates = period.astype("datetime64[D]") + (day - 1)
    spilled = dates.astype(period.dtype) != period
    if spilled.any():
        raise table.error("there is no such date", int(spilled.argmax()))
    return dates.astype(np.int64) * _DAY


def _stamps(
    table: Table, column: int, order: str | None, as_written: bool
) -> tuple[NDArray[np.int64], bool]:
    """A column of dates, with or without times of day, and whether these are known to be UTC."""
    cells = table.columns[column]
    if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
        utc = getattr(cells.type, "tz", None) is not None
        if utc and as_written:
            cells, utc = pa.array(cells.to_pandas().dt.tz_localize(None)), False
        return cells.to_numpy(zero_copy_only=False).astype("datetime64[ms]").astype(np.int64), utc
    text = table.text(column)
    for zone in (None,) if as_written else (None, "UTC"):
        try:
            pc.cast(text[:1], pa.timestamp("ms", zone))  # failing on every row is slow
            return pc.cast(text, pa.timestamp("ms", zone)).cast(pa.int64()).to_numpy(), bool(zone)
        except pa.ArrowInvalid:
            continue
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pa.array([unicodedata.normalize("NFKC", cell) for cell in text.to_pylist()])
    first = text[0].as_py()
    if re.match(_ORDINAL, first) and pc.all(pc.match_substring_regex(text, _ORDINAL)).as_py():
        year, day = pc.utf8_slice_codeunits(text, 0, 4), pc.utf8_slice_codeunits(text, -3)
        ordinal = Table(table.name, ["year", "day of year"], [year, day], table.lines, ".")
        return _from_parts(ordinal, {"year": 0, "doy": 1}), False
    if re.fullmatch(r"\d{5}([.,]\d+)?|\d{9,10}([.,]\d+)?|\d{13}", first):
        counted = _counted(table, column)
        if counted is not None:
            return counted
    parts = pc.extract_regex(
        pc.replace_substring_regex(text, r"^(\d{8,14})\.0+$", r"\1"), DATE_AND_REST
    )
    if parts.null_count:
        row = pc.index(parts.is_null(), True).as_py()
        cause = f"{text[row].as_py()[:40]!r} in column {table.names[column]!r} is no date"
        raise table.error(f"{cause}: write it like 2016-06-30 23:59", row)
    order = order or _date_order(table, parts.field("date"))
    what = f"is no date{' in the order ' + order if order else ''}"
    days = _each(table, parts.field("date"), lambda cell: _date(cell, order), what)
    rest = pc.utf8_ltrim(parts.field("rest"), "Tt_, ")
    clock, utc = _clocks(table, pc.if_else(pc.equal(rest, ""), "00:00", rest), as_written)
    return days * _DAY + clock, utc


def _counted(table: Table, column: int) -> tuple[NDArray[np.int64], bool] | None:
    """A spreadsheet's day numbers, or Unix seconds or milliseconds.

    Only counts up to next year are taken, which tells them from Julian days and YYYYMMDDHH.
    """
    values = replace(table, decimal=None).numbers(column)
    utc = bool(values[0] >= 1e5)
    seconds = (
        values / (1000 if values[0] >= 1e12 else 1)
        if utc
        else (values - _SERIAL_EPOCH[table.epoch_year]) * 86400
    )
    plausible = (seconds > -3e9) & (seconds < time.time() + 366 * 86400)
    if not plausible[0]:
        return None
    if not plausible.all():
        raise table.error("the time is missing or out of range", int(plausible.argmin()))
    return np.rint(seconds * 1000 if utc else np.rint(seconds) * 1000).astype(np.int64), utc


def _each(table: Table, text: pa.Array, parse: Callable[[str], Any], what: str) -> NDArray[Any]:
    """Parse each distinct cell once."""
    coded = text.dictionary_encode()
    index, values = coded.indices.to_numpy(), []
    for k, cell in enumerate(coded.dictionary.to_pylist()):
        try:
            values.append(parse(cell))
        except ValueError:
            raise table.error(f"{cell[:40]!r} {what}", int(np.argmax(index == k))) from None
    return np.array(values)[index]


def _date_order_of(table: Table, column: int, given: str | None) -> Fact | None:
    """Whether the day or the month comes first. None if the column has other dates."""
    cells = table.columns[column]
    if pa.types.is_temporal(cells.type) or not re.match(r"\s*\d\d?\D\d\d?\D\d", str(cells[0])):
        return None
    heading = key(" ".join([table.names[column], *table.units(column)]))
    stated = "dmy" if "ddmmyy" in heading else "mdy" if "mmddyy" in heading else None
    if given or stated:
        return first_known(given=given, stated=stated)
    dates = pc.extract_regex(table.text(column), DATE_AND_REST).drop_null().field("date")
    return Fact(_date_order(table, dates), Origin.GUESSED)


def _date_order(table: Table, dates: pa.Array) -> str | None:
    """Whether the day or the month comes first, where the dates leave no doubt."""
    cells = pc.unique(dates).to_pylist()
    found = [m for cell in cells if (m := re.fullmatch(r"(\d\d?)(\D)(\d\d?)\D(\d+)", cell))]
    if not found:
        return None
    if all(len(match[4]) == 4 for match in found):
        if any(int(match[1]) > 12 for match in found):
            return "dmy"
        if any(int(match[3]) > 12 for match in found):
            return "mdy"
        if all(match[2] == "." or int(match[1]) == int(match[3]) for match in found):
            return "dmy"
    cause = f"{found[0][0]!r} may have the day or the month first: give --date-order dmy or mdy"
    raise table.error(cause, pc.index(dates, found[0][0]).as_py())


def _date(cell: str, order: str | None) -> int:
    """A date in text as days since 1970. Raises ValueError if it is none."""
    parts = re.findall(r"\d+|[a-z]+", cell.lower())
    if len(parts) == 1:
        year, month, day = cell[:4], cell[4:6], cell[6:]
    elif parts[0].isdigit() and len(parts[0]) == 4:
        year, month, day = parts
    elif parts[0].isalpha() or (order == "mdy" and parts[1].isdigit()):
        month, day, year = parts
    else:
        day, month, year = parts
    if month.isalpha():
        month = str([name.startswith(month) for name in MONTH_NAMES.split()].index(True) + 1)
    if len(year) == 2:  # the latest such year that is not in the future
        this = dt.date.today().year
        year = str(this - (this - int(year)) % 100)
    return dt.date(int(year), int(month), int(day)).toordinal() - _EPOCH


def _time_of_day(table: Table, column: int) -> pa.Array:
    """A column of times. The number 5 is 00:05 to a logger, and 05:00 in an hourly table."""
    text = table.text(column)
    if pc.all(pc.match_substring_regex(text, r"^\d+[.,]0+$")).as_py():  # whole, but saved as floats
        text = pc.replace_substring_regex(text, r"[.,]0+$", "")
    if pc.all(pc.utf8_is_digit(text)).as_py():
        longest = pc.max(pc.utf8_length(text)).as_py()
        if longest <= 2 and key(table.names[column]) not in ("hhmm", "hourminute"):
            cause = f"{table.names[column]!r} may hold hours or minutes: write it like 23:59"
            raise table.error(cause, 0)
        return pc.utf8_lpad(text, 6 if longest > 4 else 4, "0")
    if pc.all(pc.match_substring_regex(text, r"^\d*[.,]?\d*$")).as_py():
        cause = f"{table.names[column]!r} may hold decimal hours or days: write it like 23:59"
        raise table.error(cause, 0)
    return text


def _clocks(table: Table, text: pa.Array, as_written: bool) -> tuple[NDArray[np.int64], bool]:
    """Times of day less their UTC offsets, and whether they had those."""
    clock, offset, zoned = _each(table, text, _clock, "is no time of day").T
    if as_written:  # 24:00 still belongs to its date
        return np.minimum(clock, _DAY - 1), False
    if zoned.any() and not zoned.all():
        raise table.error("this time has no UTC offset, and others have", int(zoned.argmin()))
    return clock - offset * 60_000, bool(zoned.all())


def _clock(cell: str) -> tuple[int, int, bool]:
    """A time of day in milliseconds, its UTC offset in minutes, and whether it states that."""
    match = _CLOCK.fullmatch(unicodedata.normalize("NFKC", cell).lower())
    if not match or (match[4] and len(match[4]) == 1 and match[5]):
        raise ValueError
    hours, minutes, seconds = match.group(1, 2, 3) if match[1] else match.group(4, 5, 6)
    hour, minute, second = int(hours), int(minutes or 0), float((seconds or "0").replace(",", "."))
    if match[7]:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + 12 * (match[7] == "p")
    clock = round(((hour * 60 + minute) * 60 + second) * 1000)
    offset = fixed_offset(match[8]) if match[8] else 0
    if minute > 59 or second >= 60 or clock > _DAY or offset is None:
        raise ValueError
    return clock, offset, bool(match[8])
