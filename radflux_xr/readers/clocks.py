"""A file's clock: its time zone, true solar time, and what the sun shows of its label."""

import re
import zoneinfo
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radflux_xr.errors import InputError
from radflux_xr.readers.options import SOLAR_TIME
from radflux_xr.readers.samples import Samples, note
from radflux_xr.variables import MAX_FINE_INTERVAL, MINUTES_PER_DAY

LABEL_SHARES = {"start": 0.0, "middle": 0.5, "end": 1.0}
"""The share of its interval that has passed at a stamp with each label."""

_CLOCK_TOLERANCE = 15  # minutes; a clock that is off by this much still shows its label
_CLEAR_SHARE = 0.2  # of the whole days, those with the highest clearness
_LEAST_CLEARNESS = 0.5  # daily mean over that at the top of the atmosphere
_DAILY_SCATTER = 4.0  # minutes, the least standard deviation of a bright day's centre
_LEAST_TOA = 40.0  # W m-2; darker days have too few samples of daylight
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
    """Stamps in a zone as UTC. NaT where the hour repeats and the order of rows does not tell.

    True solar time stays as it is, since its steps are even only there: see `from_solar_time`.
    """
    if is_solar(zone):
        return clock
    offset = fixed_offset(zone)
    if offset is not None:
        return clock - np.timedelta64(offset, "m")
    import pandas as pd

    rules = _named_zone(zone)
    if rules is None:
        cause = f"{zone!r} is no time zone: give --timezone like UTC+01:00, Europe/Zurich or solar"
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
            day = clock[rows[0]].astype("datetime64[D]")
            note(
                "repeated_hour",
                f"{rows.size} rows are left out: their hour occurs twice in {zone} on {day}, and "
                "their order does not tell which is meant",
            )
    return early


def _named_zone(zone: str) -> zoneinfo.ZoneInfo | None:
    try:
        return zoneinfo.ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        names = (name for name in zoneinfo.available_timezones() if name.lower() == zone.lower())
        return next(map(zoneinfo.ZoneInfo, names), None)


def is_solar(zone: str | None) -> bool:
    return zone is not None and zone.strip().lower() == SOLAR_TIME


def from_solar_time(samples: Samples, longitude: float) -> Samples:
    """Samples that start in true solar time, moved to the nearest minute of UTC.

    A day has one offset, that of its noon, so the minute of drift falls at solar midnight.
    """
    day, minute = np.divmod(samples.start, MINUTES_PER_DAY)
    first = int(day.min()) - 1
    days = np.arange(first, day.max() + 1)
    ahead = np.rint(_solar_time_ahead(days, longitude)).astype(np.int64)
    interval = np.broadcast_to(samples.interval, day.shape)
    # When solar time gains a minute, a day's first minute would fall on the last of the day before.
    kept = (minute > 0) | (interval > 1) | (ahead[day - first] <= ahead[day - first - 1])
    return replace(
        samples,
        start=(samples.start - ahead[day - first])[kept],
        interval=interval[kept],
        values={name: values[kept] for name, values in samples.values.items()},
    )


def _solar_time_ahead(days: NDArray[np.int64], longitude: float) -> NDArray[np.float64]:
    """The minutes by which true solar time is ahead of UTC, at noon of some solar days."""
    from radflux_xr.solar import ephemeris

    noon = days * MINUTES_PER_DAY + MINUTES_PER_DAY // 2 - round(4 * longitude)
    _, equation_of_time, _ = ephemeris(noon)
    return 4 * (longitude + np.degrees(equation_of_time))


def label_by_sun(
    parts: Sequence[Samples], assumed: str, position: Sequence[float], name: str
) -> str | None:
    """The label that the course of the coarse global irradiance shows, or None if it cannot tell.

    `parts` were placed by the `assumed` label. Raises InputError if the sun fits no label.
    """
    columns = [
        (part.start, np.broadcast_to(part.interval, part.start.shape), part.values["ghi"])
        for part in parts
    ]
    start, interval, ghi = map(np.concatenate, zip(*columns, strict=True))
    kept = interval > MAX_FINE_INTERVAL
    coarse = Samples(start[kept], interval[kept], {"ghi": ghi[kept]})
    if (found := noon_lag(coarse, position[0], position[1])) is None:
        return None
    misfit = {
        label: abs(found.lag - (share - LABEL_SHARES[assumed]) * found.interval)
        for label, share in LABEL_SHARES.items()
    }
    best, margin = min(misfit, key=misfit.__getitem__), 2 * found.standard_error
    if misfit[best] > found.tolerance:
        side = "after" if found.lag > 0 else "before"
        raise InputError(
            name,
            f"nothing states what the time stamps mark, and the sun fits no label: if they mark "
            f"the {assumed} of their intervals, bright days are centred {abs(found.lag):.0f} "
            f"minutes {side} solar noon. Check the time zone and the longitude, and give --label",
        )
    # Neighbouring labels lie half an interval apart, so the border between them is at a quarter.
    border = found.interval / 4
    return best if margin < border or misfit[assumed] > border + margin else None


class NoonLag(NamedTuple):
    """How long after solar noon the brightest days' irradiance is centred, all in minutes."""

    lag: float
    standard_error: float
    interval: float  # of those days' samples

    @property
    def tolerance(self) -> float:
        """The greatest lag that a sound clock may show."""
        return _CLOCK_TOLERANCE + 2 * self.standard_error


def noon_lag(samples: Samples, latitude: float, longitude: float) -> NoonLag | None:
    """From samples of the global irradiance alone. None without a bright and whole day.

    A day's centre is the phase of its first harmonic, which also serves under the midnight sun.
    Afternoon cloud moves the centre of a dull day by more than a label does, hence the bright days.
    """
    from radflux_xr.solar import SOLAR_CONSTANT, daily_toa

    present = np.flatnonzero(np.isfinite(samples.values["ghi"]))
    if not present.size:
        return None
    start, order = np.unique(samples.start[present], return_index=True)
    flux = np.maximum(samples.values["ghi"][present[order]], 0)
    interval = np.broadcast_to(samples.interval, samples.start.shape)[present[order]]
    middle = start + interval / 2
    days, day = np.unique((middle + 4 * longitude) // MINUTES_PER_DAY, return_inverse=True)
    days = days.astype(np.int64)
    toa = daily_toa(latitude, longitude, days, SOLAR_CONSTANT)
    energy = flux * interval
    clearness = np.bincount(day, energy) / MINUTES_PER_DAY / np.maximum(toa, _LEAST_TOA)

    # A day is whole if no gap adjoins a bright sample. So its nights may be empty.
    peak = np.zeros(days.size)
    np.maximum.at(peak, day, flux)
    gap = np.concatenate([[True], start[1:] - start[:-1] > interval[:-1] + 1, [True]])
    broken = np.bincount(day, (gap[:-1] | gap[1:]) & (flux > peak[day] / 2)) > 0
    usable = ~broken & (toa > _LEAST_TOA) & (clearness > _LEAST_CLEARNESS)
    if not usable.any():
        return None
    bright = usable & (clearness >= np.quantile(clearness[~broken], 1 - _CLEAR_SHARE))
    bright = bright if bright.any() else usable

    angle = 2 * np.pi * (middle % MINUTES_PER_DAY) / MINUTES_PER_DAY
    sine, cosine = (np.bincount(day, energy * wave(angle))[bright] for wave in (np.sin, np.cos))
    centre = np.arctan2(sine, cosine) * MINUTES_PER_DAY / (2 * np.pi)  # in minutes of UTC
    solar = (centre + _solar_time_ahead(days[bright], longitude)) % MINUTES_PER_DAY
    lags = solar - MINUTES_PER_DAY / 2
    lag = float(np.median(lags))
    scatter = max(1.4826 * float(np.median(np.abs(lags - lag))), _DAILY_SCATTER)
    standard_error = 1.25 * scatter / np.sqrt(lags.size)  # of a median
    return NoonLag(lag, float(standard_error), float(np.median(interval[bright[day]])))
