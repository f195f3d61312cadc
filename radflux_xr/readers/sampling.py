"""From UTC stamps that mark any point of their intervals to samples on whole minutes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radflux_xr.errors import InputError
from radflux_xr.readers.protocol import FIRST_YEAR, LAST_YEAR, Samples, caution
from radflux_xr.readers.sampling_interval import at_own_steps, infer_intervals, without_empty_rows
from radflux_xr.variables import MINUTES_PER_DAY

MAX_FILE_YEARS = 40
"""No file may span more: every minute between its first and last row takes memory."""

_MINUTE = 60_000  # times are milliseconds here
_YEAR = 366 * MINUTES_PER_DAY * _MINUTE
_JITTER = 10_000
_STRAY_ROWS = 60

Blame = Callable[[str, int | None], InputError]
"""Makes the error for a cause, and for the row if there is one."""


@dataclass(frozen=True)
class Slots:
    """Where on the grid each row of a file belongs."""

    stamps: NDArray[np.int64]
    start: NDArray[np.int64]
    interval: NDArray[np.int64]
    averaged: bool  # some minutes hold several stamps
    label: str
    error: Blame

    def fill(self, values: Mapping[str, NDArray[np.float32]]) -> Samples:
        """The samples, given each row's values. Rows without a value are no samples."""
        rows = self._by_minute(values)
        samples = at_own_steps(rows, self.label, lambda cause: self.error(cause, None))
        return without_empty_rows(samples)

    def _by_minute(self, values: Mapping[str, NDArray[np.float32]]) -> Samples:
        if not self.averaged:
            return Samples(self.start, self.interval, values)
        _, first, same = np.unique(self.stamps, return_index=True, return_inverse=True)
        start, leading, minute = np.unique(
            self.start[first], return_index=True, return_inverse=True
        )
        # Repeated stamps count once. Where they disagree, so do the means of their lowest and of
        # their highest values, and the grid sees a conflict as for any other repeated row.
        picks = (np.fmin,) if first.size == same.size else (np.fmin, np.fmax)
        means: dict[str, list[NDArray[np.float64]]] = {name: [] for name in values}
        for name, column in values.items():
            for pick in picks:
                own = column[first]
                pick.at(own, same, column)
                present = np.isfinite(own)
                total = np.bincount(minute[present], own[present], start.size)
                count = np.bincount(minute[present], minlength=start.size)
                means[name].append(total / np.where(count, count, np.nan))
        return Samples(
            np.tile(start, len(picks)),
            np.tile(self.interval[first][leading], len(picks)),
            {name: np.concatenate(parts).astype(np.float32) for name, parts in means.items()},
        )


def find_slots(times: NDArray[np.datetime64], label: str, error: Blame) -> Slots:
    """Place rows whose UTC `times` mark the "start", "middle" or "end" of their intervals."""
    stamps = times.astype("datetime64[ms]").astype(np.int64)
    if np.all(stamps[1:] > stamps[:-1]):
        unique, position = stamps, np.arange(stamps.size)
    else:
        unique, position = np.unique(stamps, return_inverse=True)
    spacing = np.diff(unique)
    _check_period(unique, spacing, lambda cause, k: error(cause, int(np.argmax(position == k))))
    step = int(np.quantile(spacing, 0.25, method="lower")) if spacing.size else _MINUTE
    if step > _MINUTE and abs(step - round(step / _MINUTE) * _MINUTE) > _JITTER:
        raise error(
            f"its step is {step / 1000:g} seconds, which is no whole number of minutes", None
        )

    # Fast samples belong to the minute that holds them, and others to the nearest.
    close = np.concatenate([[False], spacing < _MINUTE - 2 * _JITTER, [False]])
    fast = close[:-1] & close[1:]
    fast = (np.convolve(fast, [1, 1, 1])[1:-1] > 0) | (step < _MINUTE - _JITTER)
    within = (unique - (label == "end")) // _MINUTE
    if label == "middle":
        width = infer_intervals((unique - unique[0] + _MINUTE // 2) // _MINUTE)
        edge = unique - width * _MINUTE // 2
    else:
        edge = unique - _MINUTE * (label == "end")
    minute = np.where(fast, within, (edge + _MINUTE // 2 - 1) // _MINUTE)
    off = np.abs(edge - minute * _MINUTE)[~fast]
    if off.size and (typical := np.median(off)) > _JITTER:
        cause = f"its intervals start {typical / 1000:.0f} seconds off the minute and are moved"
        note = error(f"{cause} there; check that the stamps mark their {label} (--label)", None)
        caution(note)
    if label == "end":
        interval = infer_intervals(-minute)
        minute = minute + 1 - interval
    else:
        interval = infer_intervals(minute)
    averaged = bool(np.any(np.diff(minute) <= 0))
    return Slots(stamps, minute[position], interval[position], averaged, label, error)


def _check_period(
    unique: NDArray[np.int64], spacing: NDArray[np.int64], error: Callable[[str, int], InputError]
) -> None:
    limits = np.array([str(FIRST_YEAR), str(LAST_YEAR + 1)], "datetime64[ms]").astype(np.int64)
    if unique[0] < limits[0] or unique[-1] >= limits[1]:
        cause = f"a time is missing, or is not in the years {FIRST_YEAR} to {LAST_YEAR}"
        raise error(cause, 0 if unique[0] < limits[0] else unique.size - 1)
    too_long = unique[-1] - unique[0] > MAX_FILE_YEARS * _YEAR
    for gap in sorted(np.flatnonzero(spacing > _YEAR), key=lambda k: -spacing[k]):
        before, after = gap + 1, unique.size - gap - 1
        if too_long or min(before, after) <= _STRAY_ROWS:
            stray = int(gap if before < after else gap + 1)
            when = np.datetime64(int(unique[stray]), "ms").astype("datetime64[m]")
            raise error(f"{when} is over a year from the other rows: correct or remove it", stray)
    if too_long:
        raise error(f"spans more than the limit of {MAX_FILE_YEARS} years: split it", 0)
