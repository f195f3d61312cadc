"""From stamps that mark any point of their intervals to samples that start on whole minutes."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from radflux_xr.core.sampling_interval import Minutes, infer_intervals, sensor_intervals
from radflux_xr.errors import InputError
from radflux_xr.readers.clocks import LABEL_SHARES
from radflux_xr.readers.samples import FIRST_YEAR, LAST_YEAR, Samples, UnsuitableTable, note
from radflux_xr.variables import (
    ALL_INPUTS,
    MAX_FINE_INTERVAL,
    MAX_INTERVAL,
    MINUTES_PER_DAY,
    RADIOMETERS,
)

MAX_FILE_YEARS = 100
"""No file may span more: each day between its first and its last row takes time and space."""

_MINUTE = 60_000  # times are milliseconds here
_YEAR = 366 * MINUTES_PER_DAY * _MINUTE
_STAMP_JITTER_MS = 10_000
_STRAY_ROWS = 60

MakeError = Callable[[str, int | None], InputError]
"""Makes the error for a cause, and for the row if there is one."""


@dataclass(frozen=True)
class Slots:
    """Where on the grid each row of a file belongs."""

    stamps: NDArray[np.int64]
    start: NDArray[np.int64]
    interval: NDArray[np.int64]
    averaged: bool  # some minutes hold several stamps
    rows_per_minute: NDArray[np.float32] | None  # where rows are faster than a minute
    label: str
    error: MakeError
    intermittent: bool = False  # the file states intervals that are shorter than its step

    def fill(
        self, values: Mapping[str, NDArray[np.float32]], sums: Collection[str] = ()
    ) -> Samples:
        """The samples, given each row's values. Rows without a value are no samples.

        The inputs in `sums` come as J m-2 over their interval, and leave as W m-2.
        """
        if self.rows_per_minute is not None:
            values = {**values, **{name: values[name] * self.rows_per_minute for name in sums}}
        rows = self._by_minute(values)
        if self.intermittent:  # the spacing of such samples does not show their interval
            means = {
                name: (values[name] / (60 * self.interval)).astype(np.float32) for name in sums
            }
            return without_empty_rows(replace(rows, values={**values, **means}))
        samples = at_own_steps(rows, self.label, lambda cause: self.error(cause, None), sums=sums)
        return without_empty_rows(samples)

    def _by_minute(self, values: Mapping[str, NDArray[np.float32]]) -> Samples:
        """The rows, with those that share a minute averaged."""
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


def find_slots(
    times: NDArray[np.datetime64],
    label: str,
    error: MakeError,
    seconds: NDArray[np.float64] | None = None,
) -> Slots:
    """Place rows whose UTC `times` mark the "start", "middle" or "end" of their intervals.

    `seconds` are the intervals' lengths, where the file states them beside their starts.
    """
    stamps = times.astype("datetime64[ms]").astype(np.int64)
    if np.all(stamps[1:] > stamps[:-1]):
        unique, position = stamps, np.arange(stamps.size)
    else:
        unique, position = np.unique(stamps, return_inverse=True)
    spacing = np.diff(unique)
    _check_period(unique, spacing, lambda cause, k: error(cause, int(np.argmax(position == k))))
    step = int(np.sort(spacing)[(spacing.size - 1) // 4]) if spacing.size else _MINUTE  # quartile
    if step > _MINUTE and abs(step - round(step / _MINUTE) * _MINUTE) > _STAMP_JITTER_MS:
        raise error(
            f"its step is {step / 1000:g} seconds, which is no whole number of minutes", None
        )

    # Fast samples belong to the minute that holds them, and others to the nearest.
    close = np.concatenate([[False], spacing < _MINUTE - 2 * _STAMP_JITTER_MS, [False]])
    fast = close[:-1] & close[1:]
    fast = (np.convolve(fast, [1, 1, 1])[1:-1] > 0) | (step < _MINUTE - _STAMP_JITTER_MS)
    within = (unique - (label == "end")) // _MINUTE
    if label == "middle":
        width = infer_intervals((unique - unique[0] + _MINUTE // 2) // _MINUTE)
        edge = unique - width * _MINUTE // 2
    else:
        edge = unique - _MINUTE * (label == "end")
    minute = np.where(fast, within, (edge + _MINUTE // 2 - 1) // _MINUTE)
    off = np.abs(edge - minute * _MINUTE)[~fast]
    if off.any() and (typical := np.median(off)) > _STAMP_JITTER_MS:
        cause = f"its intervals start {typical / 1000:.0f} seconds off the minute and are moved"
        note("off_the_minute", f"{cause} there; check that the stamps mark their {label} (--label)")
    if label == "end":
        interval = infer_intervals(-minute)
        minute = minute + 1 - interval
    else:
        interval = infer_intervals(minute)
    averaged = bool(np.any(np.diff(minute) <= 0))
    rate = None
    if fast.any() and close.any():
        rate = np.where(fast, _MINUTE / np.median(spacing[close[1:-1]]), 1).astype(np.float32)
        rate = rate[position]
    slots = Slots(stamps, minute[position], interval[position], averaged, rate, label, error)
    if seconds is None or averaged:
        return slots
    stated = np.rint(np.nan_to_num(seconds) / 60).astype(np.int64)
    room = np.append(np.diff(minute), MINUTES_PER_DAY)[position]
    # Solar time may bring a coarse sample one minute early.
    if np.mean(stated > room + (room > MAX_FINE_INTERVAL)) > 0.5:
        cause = f"its intervals are {np.median(stated):g} minutes long and overlap"
        raise error(f"{cause}, as running means do: keep only rows that do not overlap", None)
    intermittent = bool(np.mean((stated > 0) & (stated < slots.interval)) > 0.5)
    interval = np.where((stated > 0) & (stated <= room + 1), stated, slots.interval)
    return replace(slots, interval=interval, intermittent=intermittent)


def _check_period(
    unique: NDArray[np.int64], spacing: NDArray[np.int64], error: Callable[[str, int], InputError]
) -> None:
    """Refuse times that are impossible, that span too long, or of which a few lie far apart."""
    limits = np.array([str(FIRST_YEAR), str(LAST_YEAR + 1)], "datetime64[ms]").astype(np.int64)
    if unique[0] < limits[0] or unique[-1] >= limits[1]:
        cause = f"a time is missing, or is not in the years {FIRST_YEAR} to {LAST_YEAR}"
        raise error(cause, 0 if unique[0] < limits[0] else unique.size - 1)
    overlong = unique[-1] - unique[0] > MAX_FILE_YEARS * _YEAR
    for gap in sorted(np.flatnonzero(spacing > _YEAR), key=lambda k: -spacing[k]):
        before, after = gap + 1, unique.size - gap - 1
        if overlong or min(before, after) <= _STRAY_ROWS:
            stray = int(gap if before < after else gap + 1)
            when = np.datetime64(int(unique[stray]), "ms").astype("datetime64[m]")
            raise error(f"{when} is over a year from the other rows: correct or remove it", stray)
    if overlong:
        raise error(f"spans more than the limit of {MAX_FILE_YEARS} years: split it", 0)


def at_own_steps(
    rows: Samples,
    label: str,
    error: Callable[[str], InputError],
    *,
    sums: Collection[str] = (),
    longest: int = MAX_INTERVAL,
) -> Samples:
    """Give each value the interval that the spacing of its own sensor's values shows.

    `rows` have the intervals of the time axis, which may be finer than a sensor's: three-minute
    means are often written on a one-minute axis. `label` is what the file's stamps mark, and so
    tells how far back a longer interval starts. `sums` is as for `Slots.fill`. Radiation with an
    interval over `longest` minutes is left out.
    """
    axis = np.broadcast_to(rows.interval, rows.start.shape)
    present = {name: ~np.isnan(rows.values[name]) for name in ALL_INPUTS if name in rows.values}
    present = {name: mask for name, mask in present.items() if mask.any()}
    # Counted backwards, stamps that mark the end are the starts of their intervals.
    edge = -(rows.start + axis) if label == "end" else rows.start
    steps = {name: sensor_intervals(edge, axis, mask) for name, mask in present.items()}
    values = dict(rows.values)
    for name in steps.keys() & sums:
        values[name] = (values[name] / (60 * steps[name])).astype(np.float32)
    if radiometers := [name for name in RADIOMETERS if name in present]:
        leading = radiometers[0]
        if (too_slow := present[leading] & (steps[leading] > longest)).any():
            _report_slow(rows, radiometers, present, steps, error, longest)
            for name in radiometers:
                lost = too_slow & present[name] & (steps[name] > longest)
                values[name] = np.where(lost, np.float32(np.nan), values[name])
                present[name] = present[name] & ~lost
        # A coarse sensor that is slower than the leading radiometer, such as three-hourly cloud
        # cover, gives readings and not means. They stay with the row that they are in.
        coarse = present[leading] & (steps[leading] > MAX_FINE_INTERVAL)
        of_row = np.where(coarse, steps[leading], axis) if coarse.any() else axis
        for name, own in steps.items():
            if (slower := present[name] & (own > MAX_FINE_INTERVAL) & (own > of_row)).any():
                steps[name] = np.where(slower, of_row, own)
    if all(own is axis for own in steps.values()):
        return Samples(rows.start, rows.interval, values)

    def placed(chosen: NDArray[np.bool_] | slice, step: Minutes) -> Minutes:
        longer = step[chosen] - axis[chosen]
        return rows.start[chosen] - (longer * LABEL_SHARES[label]).astype(np.int64)

    # A row takes the step of its first input. Values with another step get rows of their own.
    row_step = axis.copy()
    for name in reversed(present):
        np.copyto(row_step, steps[name], where=present[name])
    parts = []
    for name, step in steps.items():
        if (apart := present[name] & (step != row_step)).any():
            parts.append(Samples(placed(apart, step), step[apart], {name: values[name][apart]}))
            values[name] = np.where(apart, np.float32(np.nan), values[name])
    return stacked([Samples(placed(slice(None), row_step), row_step, values), *parts])


def without_empty_rows(samples: Samples) -> Samples:
    """The rows that hold a value. If none does, all stay, so that the file still has a period."""
    filled = np.zeros(samples.start.size, bool)
    for column in samples.values.values():
        filled |= ~np.isnan(column)
    if filled.all() or not filled.any():
        return samples
    interval = np.broadcast_to(samples.interval, filled.shape)[filled]
    values = {name: column[filled] for name, column in samples.values.items()}
    return Samples(samples.start[filled], interval, values)


def stacked(parts: Sequence[Samples]) -> Samples:
    """The rows of several tables, one below the other."""
    if len(parts) == 1:
        return parts[0]

    def column(part: Samples, name: str) -> NDArray[np.float32]:
        absent = np.broadcast_to(np.float32(np.nan), part.start.shape)
        return part.values.get(name, absent)

    names = dict.fromkeys(name for part in parts for name in part.values)
    return Samples(
        np.concatenate([part.start for part in parts]),
        np.concatenate([np.broadcast_to(part.interval, part.start.shape) for part in parts]),
        {name: np.concatenate([column(part, name) for part in parts]) for name in names},
    )


def _report_slow(
    rows: Samples,
    radiometers: Sequence[str],
    present: dict[str, NDArray[np.bool_]],
    steps: dict[str, Minutes],
    error: Callable[[str], InputError],
    longest: int,
) -> None:
    """Refuse a file in which no radiometer is ever fast enough, and else name the slow period."""
    leading = radiometers[0]
    slow = present[leading] & (steps[leading] > longest)
    cause = too_long(int(steps[leading][slow].min()), longest)
    if not any(np.any(present[name] & (steps[name] <= longest)) for name in radiometers):
        refusal = error(f"its {cause}")
        raise UnsuitableTable(refusal.name, refusal.cause)
    first, last = np.array([rows.start[slow].min(), rows.start[slow].max()], "datetime64[m]")
    what = f"the radiation of {slow.sum()} rows from {first} to {last} UTC is left out"
    note("long_step", f"{what}: there the {leading} {cause}")


def too_long(step: int, longest: int = MAX_INTERVAL) -> str:
    """Why a radiometer's step, in minutes, is refused."""
    advice = " (radflux trends reads daily means)" if step == MINUTES_PER_DAY else ""
    return f"step is {step} minutes, and {longest} or less is needed{advice}"
