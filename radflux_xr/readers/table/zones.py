"""From a table's clock to UTC."""

import re
import zoneinfo
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from radflux_xr.errors import InputError
from radflux_xr.readers.protocol import caution

_SUMMER_OR_NOT = ("CET", "EET", "MET", "WET")  # the database has summer time where people may not


def fixed_offset(zone: str) -> int | None:
    """Minutes east of Greenwich in "UTC", "+01:00", "UTC-5" and the like, or else None."""
    text = zone.lower().replace(" ", "")
    if text in ("z", "utc", "gmt"):
        return 0
    match = re.fullmatch(r"(?:utc|gmt)?([-+])(\d\d?)(?::?([0-5]\d))?", text)
    if not match or int(match[2]) > 14:
        return None
    return int(match[1] + "1") * (int(match[2]) * 60 + int(match[3] or 0))


def to_utc(
    clock: NDArray[np.datetime64], zone: str, error: Callable[[str, int | None], InputError]
) -> NDArray[np.datetime64]:
    """Stamps in a zone as UTC. NaT where the hour repeats and the order of rows does not tell."""
    offset = fixed_offset(zone)
    if offset is not None:
        return clock - np.timedelta64(offset, "m")
    import pandas as pd

    rules = _named(zone)
    if rules is None:
        cause = f"{zone!r} is no time zone: give --timezone like UTC, UTC+01:00 or Europe/Zurich"
        raise error(cause, None)
    early, late = (
        pd.DatetimeIndex(clock)
        .tz_localize(rules, ambiguous=np.full(clock.size, summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy("datetime64[ms]")
        for summer in (True, False)
    )
    early, late = np.minimum(early, late), np.maximum(early, late)
    if np.isnat(early).any():
        row = int(np.isnat(early).argmax())
        raise error(
            f"{clock[row].astype('datetime64[m]')} does not exist in {zone}: if the clock keeps "
            "standard time all year, give its offset, like --timezone UTC+01:00",
            row,
        )
    if rules.key in _SUMMER_OR_NOT:
        winter = pd.Timestamp("2000-01-01", tz=rules).utcoffset()
        if np.any(clock - early != np.timedelta64(winter)):
            cause = f"{zone} may or may not mean summer time"
            raise error(f"{cause}: give --timezone like UTC+01:00 or Europe/Zurich", None)
    repeated = np.flatnonzero(early != late)
    nights = (early[repeated] - np.timedelta64(12, "h")).astype("datetime64[M]")
    steps = np.sign(np.diff(clock).astype(np.int64))
    for night in np.unique(nights):
        rows = repeated[nights == night][:: 1 if steps.sum() >= 0 else -1]
        own = np.diff(clock[rows]).astype(np.int64)
        back = np.flatnonzero(own < 0)
        if back.size == 1 and np.ptp(rows) == rows.size - 1:
            early[rows[back[0] + 1 :]] = late[rows[back[0] + 1 :]]
        else:
            early[rows] = np.datetime64("NaT", "s")
            cause = f"{rows.size} rows are left out: their hour occurs twice in {zone}"
            note = error(f"{cause}, and their order does not tell which is meant", int(rows[0]))
            caution(note)
    return early


def _named(zone: str) -> zoneinfo.ZoneInfo | None:
    try:
        return zoneinfo.ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        names = (name for name in zoneinfo.available_timezones() if name.lower() == zone.lower())
        return next(map(zoneinfo.ZoneInfo, names), None)
