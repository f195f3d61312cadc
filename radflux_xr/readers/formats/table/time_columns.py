"""Which of a table's columns make up its time, and which part of it each holds."""

import re
from collections import defaultdict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from radflux_xr.errors import InputError
from radflux_xr.readers.clocks import fixed_offset
from radflux_xr.readers.formats.table.cells import Table
from radflux_xr.readers.formats.table.names import key, split_unit, time_part
from radflux_xr.readers.samples import FIRST_YEAR, LAST_YEAR
from radflux_xr.variables import MINUTES_PER_DAY

DATE_AND_REST = (
    r"^(?P<date>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{8}"
    r"|\d\d?\.?[- ]?[A-Za-z]{3,9}\.?[-, ]*(?:\d{4}|\d\d)|[A-Za-z]{3,9}\.? \d\d?,? \d{4})"
    r"(?P<rest>(?:[Tt_, ].*|\d{2}|\d{4}|\d{6})?)$"
)
ISO_INTERVAL = r"^(?P<start>\d{4}-\d\d-\d\d[T ][^/]+)/(?P<end>\d{4}-\d\d-\d\d[T ].+|PT.+)$"
RANGES = {
    "year": (FIRST_YEAR, LAST_YEAR),
    "month": (1, 12),
    "day": (1, 31),
    "doy": (1, 366),
    "hour": (0, 24),
    "minute": (0, 59),
    "minute_of_day": (0, MINUTES_PER_DAY),
    "second": (0, 59),
}
"""The least and the greatest value of each part that is a whole number."""

_DATE_LAYOUTS = (("date",), ("year", "month", "day"), ("year", "doy"))
_TIME_OF_DAY_LAYOUTS = (("time",), ("hour", "minute"), ("minute_of_day",))
# The first of these whose parts a table has is its time.
_LAYOUTS = (
    ("stamp",),
    *(("date", *clock) for clock in _TIME_OF_DAY_LAYOUTS),
    *((*date, "hour", "minute") for date in _DATE_LAYOUTS[1:]),
    *((*date, clock) for clock in ("time", "minute_of_day") for date in _DATE_LAYOUTS[1:]),
    ("day", "time"),
    ("time",),
    ("date", "hour"),
    *_DATE_LAYOUTS,
    ("day",),
    ("unnamed",),
)
# The orders in which columns may be joined when their names do not tell their parts.
_ORDERS = tuple(
    (*date, *clock)
    for date in _DATE_LAYOUTS
    for clock in (*_TIME_OF_DAY_LAYOUTS, ("hour", "minute", "second"), ("hour",), ())
)


def time_columns(
    table: Table, named: str | None = None, label: str | None = None
) -> dict[str, int]:
    """The columns that make up the time, by their part. Empty if there are none.

    `named` is the user's choice: one column, or any number of them joined by ``+``.
    """
    if named:
        columns = joined_columns(table, named)
        return {"stamp": columns[0]} if len(columns) == 1 else _told_parts(table, columns)
    found = _named_parts(table, list(range(len(table.names))))
    # Stamps with their own UTC offsets say more than the parts of the time beside them.
    zoned = [k for k in found.get("unnamed", []) if _has_offset(table, k)]
    if len(zoned) == 1 and found.keys() & {"year", "hour"} and "stamp" not in found:
        return {"stamp": zoned[0]}
    for parts in _LAYOUTS:
        if all(part in found for part in parts):
            whole = len(parts) == 1 or "time" in parts or "minute_of_day" in parts
            wanted = {*parts, *(() if whole else found.keys() & {"hour", "second"})}
            chosen = {part: _choose(table, found[part], label) for part in sorted(wanted)}
            if len(parts) == 1:
                return {"stamp": chosen[parts[0]]}
            return {"date": chosen.pop("day"), **chosen} if parts[0] == "day" else chosen
    return {}


def _named_parts(table: Table, columns: list[int]) -> dict[str, list[int]]:
    """Some columns by the part that their names give, with the help of their neighbours."""
    found = defaultdict(list)
    previous = None
    for column in columns:
        name = table.names[column]
        part = time_part(name)
        if key(name) in ("mm", "mn"):
            part = {"year": "month", "day": "month", "hour": "minute"}.get(previous or "")
        elif part == "hour" and ":" in table.text(column)[0].as_py():
            part = "time"
        typed = pa.types.is_timestamp(table.columns[column].type)
        whole = typed or (not column and (not name or holds_intervals(table, column)))
        if part := part or ("unnamed" if whole else None):
            found[part].append(column)
        previous = part
    # SONDA's tables have a year, a day and a minute, which count through the year and the day.
    alone = {"year", "minute"} <= found.keys() and not found.keys() & {"hour", "time", "month"}
    if alone and _may_hold(table, found["minute"][0], "minute_of_day"):
        found["minute_of_day"] = found.pop("minute")
        if "day" in found and "doy" not in found:
            found["doy"] = found.pop("day")
    if found.keys() & {"year", "day", "month", "doy"} == {"year", "day"}:
        day = found["day"][0]
        if _may_hold(table, day, "doy") and not _may_hold(table, day, "day"):
            found["doy"] = found.pop("day")
    return dict(found)


def _has_offset(table: Table, column: int) -> bool:
    if pa.types.is_timestamp(kind := table.columns[column].type):
        return kind.tz is not None
    first = table.text(column)[0].as_py()
    return re.search(r"\d:\d\d(\.\d+)? ?(Z|[-+]\d\d:?\d\d)$", first) is not None


def holds_intervals(table: Table, column: int) -> bool:
    """Whether a column has ISO 8601's intervals: a start, a slash, and an end or a duration."""
    cells = table.columns[column]
    is_text = pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)
    return is_text and re.fullmatch(ISO_INTERVAL, (cells[0].as_py() or "").strip()) is not None


def joined_columns(table: Table, named: str) -> list[int]:
    """The columns in ``A+B+C``, where a name may hold a plus sign of its own."""
    pieces, columns = named.split("+"), []
    while pieces:
        names = ("+".join(pieces[:count]) for count in range(len(pieces), 1, -1))
        # Names are also found without their punctuation, so A+B must not find a column AB.
        whole = [n for n in names if any(n.lower() in own.lower() for own in table.names)]
        name = whole[0] if whole else pieces[0]
        columns.append(table.require(name.strip()))
        pieces = pieces[name.count("+") + 1 :]
    return columns


def _told_parts(table: Table, columns: list[int]) -> dict[str, int]:
    """The part that each of the user's columns holds: by the names, or by order and values."""
    named = _named_parts(table, columns)
    for order in _ORDERS:
        if len(order) == len(columns) and named.keys() == set(order):
            return {part: named[part][0] for part in order}
    fitting = [
        dict(zip(order, columns, strict=True))
        for order in _ORDERS
        if len(order) == len(columns) and all(map(_may_hold, [table] * len(order), columns, order))
    ]
    if fitting:  # where the values allow several readings, a known name or the usual order wins
        return max(fitting, key=lambda own: sum(named.get(part) == [own[part]] for part in own))
    if len(columns) == 2:
        return dict(zip(("date", "time"), columns, strict=True))
    raise table.error(
        "the parts of the time in --column time= are in doubt: join them from the year down to the "
        "minute, or call them year, month, day, doy, hour, minute or minute_of_day with --names"
    )


def _may_hold(table: Table, column: int, part: str) -> bool:
    """Whether a column's values can be this part of a time."""
    if part == "date":
        return holds_dates(table, column)
    if part == "time" and ":" in table.text(column)[0].as_py():
        return True
    try:
        values = table.numbers(column)
    except InputError:
        return False
    if part == "time":  # as hhmm or hhmmss
        return bool(np.all(values % 100 < 60) and values.max() >= 100)
    low, high = RANGES[part]
    inside = bool(np.all((values >= low) & (values <= high)))
    return inside and (part != "minute_of_day" or bool(np.any(values % 100 >= 60)))


def stated_clock(table: Table, column: int) -> tuple[int | None, str | None]:
    """The UTC offset and the point of the interval that a column's heading states."""
    text = " ".join([table.names[column], *table.units(column)]).lower().replace("−", "-")
    zone = re.search(r"(utc|gmt)(?: ?[-+] ?[\d:.]+)?", text)
    offset = None
    if zone and not re.search(
        r"local|lst|(utc|gmt)[\W_]*(\d|plus|minus)", text.replace(zone[0], "")
    ):
        ends = not re.match(r"[\W_]*(\d|plus|minus)", text[zone.end() :])
        offset = fixed_offset(zone[0]) if ends else None
    name = key(split_unit(table.names[column])[0])
    if re.search(r"(middle|mid|centre|center)$", name):
        return offset, "middle"
    side = re.search(r"start|begin|end", key(table.names[column]))
    return offset, side and side[0].replace("begin", "start")


def _choose(table: Table, columns: list[int], label: str | None) -> int:
    """Of several columns for one part of the time, the one that says most about itself."""
    stated = {column: stated_clock(table, column) for column in columns}
    ranks = [(stated[k][0] is not None, stated[k][1] == (label or "start")) for k in columns]
    if ranks.count(max(ranks)) > 1:
        names = " and ".join(repr(table.names[column]) for column in columns)
        raise table.error(f"{names} could each be the time: choose with --column time=NAME")
    return columns[ranks.index(max(ranks))]


def holds_dates(table: Table, column: int) -> bool:
    return pc.match_substring_regex(table.text(column)[:1], DATE_AND_REST)[0].as_py() is True
