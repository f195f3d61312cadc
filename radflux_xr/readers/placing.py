"""Samples on their minutes: first those of one file, and then a site's files merged into days.

Where files overlap, identical values collapse and a value beats a missing one. Of differing
values, that of the file with the higher precedence stands (see `radflux_xr.readers.catalog`), and a
later version of a file also withdraws what it marks missing. Differing values within one file
have no precedence, so they become missing. Each such disagreement is counted. A coarse sample
yields to shorter ones within its interval, and that is no disagreement.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radflux_xr.core.grid import blank
from radflux_xr.core.sampling_interval import Minutes
from radflux_xr.errors import InputError
from radflux_xr.readers.corrections import TimedValues
from radflux_xr.readers.intervals import too_long
from radflux_xr.readers.samples import Samples
from radflux_xr.variables import (
    ALL_INPUTS,
    MAX_FINE_INTERVAL,
    MAX_INTERVAL,
    MEASURED,
    MINUTES_PER_DAY,
    RADIOMETERS,
)

Values = NDArray[np.float32]

GRIDDED = (*ALL_INPUTS, "interval", "conflicting_samples")
"""What `assemble` gives, in its order."""

_SHORTWAVE = ("ghi", "dhi", "dni")
# The grid has one `interval` a minute. Where sensors differ, the later group here sets it.
_INTERVAL_SETTERS = (("lwd", "lwu"), _SHORTWAVE)


@dataclass(frozen=True)
class Piece:
    """One file's samples in the UTC minutes from `start` up to `end`, and its own conflicts.

    `values` have an entry for each of those minutes, or else for each of the sorted `minutes`.
    That second form keeps a century of hours small.
    """

    start: int
    end: int
    values: dict[str, Values]
    conflicts: Minutes
    minutes: Minutes | None = None
    rank: int = 0
    version: int = 0

    @property
    def nbytes(self) -> int:
        of_minutes = 0 if self.minutes is None else self.minutes.nbytes
        return of_minutes + sum(column.nbytes for column in self.values.values())

    def within(self, low: int, high: int) -> "Piece":
        """The part from `low` up to `high`, with an entry for every minute."""
        start = max(self.start, low)
        end = max(min(self.end, high), start)
        if self.minutes is None:
            part = slice(start - self.start, end - self.start)
            values = {name: column[part] for name, column in self.values.items()}
        else:
            part = slice(*np.searchsorted(self.minutes, [start, end]))
            values = {name: np.full(end - start, np.nan, np.float32) for name in self.values}
            for name, column in self.values.items():
                values[name][self.minutes[part] - start] = column[part]
        conflicts = self.conflicts[(self.conflicts >= start) & (self.conflicts < end)]
        return Piece(start, end, values, conflicts, None, self.rank, self.version)


def place(
    samples: Samples, corrected: Mapping[str, TimedValues], span: tuple[int, int], name: str
) -> Piece:
    """Put each sample at its starting minute in `span`. `corrected` inputs replace their own."""
    present = {k: samples.values[k] for k in ALL_INPUTS if k in samples.values}
    interval = np.broadcast_to(samples.interval, samples.start.shape)
    leading = next(
        (k for k in RADIOMETERS if k in present and not np.isnan(present[k]).all()), None
    )
    if leading and (step := int(interval[~np.isnan(present[leading])].max())) > MAX_INTERVAL:
        raise InputError(name, f"its {too_long(step)}")
    size, minutes = span[1] - span[0], None
    if samples.start.size * MAX_FINE_INTERVAL < size:
        minutes = np.unique([samples.start, *(own.start for own in corrected.values())])
        size = minutes.size
    whole = size == samples.start.size and bool(np.all(samples.start[1:] > samples.start[:-1]))
    values, conflicts = {}, [np.empty(0, np.int64)]
    for variable, column in present.items():
        if whole and variable not in corrected and variable != leading:
            values[variable] = np.where(np.isinf(column), np.float32(np.nan), column)
            continue
        start, column = corrected.get(variable, TimedValues(samples.start, column))
        index = start - span[0] if minutes is None else np.searchsorted(minutes, start)
        values[variable], differing = collapsed(index, column, size)
        conflicts.append(differing + span[0] if minutes is None else minutes[differing])
        if variable == leading:
            values["interval"] = np.full(size, np.nan, np.float32)
            for rows in _interval_rows(present, interval, index):
                values["interval"][index[rows][::-1]] = interval[rows][::-1]
    return Piece(*span, values, np.concatenate(conflicts), minutes)


def collapsed(
    index: NDArray[np.int64], column: NDArray[Any], size: int
) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """An array of `size` with each value at its index, and the places at which values differ.

    Those places are left missing.
    """
    placed, differing = np.full(size, np.nan, column.dtype), np.empty(0, np.intp)
    if np.all(index[1:] > index[:-1]):
        placed[index] = column
    else:
        highest = placed.copy()
        np.fmin.at(placed, index, column)
        np.fmax.at(highest, index, column)
        differing = np.flatnonzero(highest > placed)
        placed[differing] = np.nan
    placed[np.isinf(placed)] = np.nan
    return placed, differing


def _interval_rows(
    values: Mapping[str, Values], interval: Minutes, index: NDArray[np.int64]
) -> Iterator[NDArray[np.bool_]]:
    """The rows that give the grid its `interval`, from those that yield to those that win."""

    def any_of(names: Sequence[str]) -> NDArray[np.bool_]:
        return np.any([~np.isnan(values[name]) for name in names if name in values], axis=0)

    usable = interval <= MAX_FINE_INTERVAL
    if optional := [name for name in values if MEASURED[name].optional]:
        usable &= ~any_of(optional) | any_of([name for name in values if name not in optional])
    if (coarse := (interval > MAX_FINE_INTERVAL) & (interval <= MAX_INTERVAL)).any():
        # Hourly weather beside faster radiometers must not pass for their interval.
        radiation = any_of(RADIOMETERS)
        usable |= coarse & np.isin(interval, np.unique(interval[radiation]))
    yield usable
    if np.any(index[1:] <= index[:-1]):
        for name in (name for group in _INTERVAL_SETTERS for name in group if name in values):
            yield usable & ~np.isnan(values[name])


def assemble(
    first: int, days: int, record: tuple[int, int] | None, pieces: Sequence[Piece | None]
) -> tuple[Values, ...]:
    """Merge pieces, lowest precedence first, into the days that start at UTC minute `first`.

    `record` holds the first UTC minute of the site's own days, and the minute after their last.
    It is None where only the pieces can tell those days.
    """
    size = days * MINUTES_PER_DAY
    if record is None:
        begin = min(piece.start for piece in pieces if piece)
        end = max(piece.end for piece in pieces if piece)
        record = begin - (begin - first) % MINUTES_PER_DAY, end + (first - end) % MINUTES_PER_DAY
    low, high = max(record[0], first), min(record[1], first + size)
    parts = [piece.within(low, high) for piece in pieces if piece]
    parts = [_yielding_to_finer(part, parts, first) for part in parts if part.start < part.end]
    merged: dict[str, Values] = {}
    conflicts = np.zeros(days, np.float32)
    rank, version = 0, np.zeros(size, np.int16)
    for part in parts:
        if part.rank != rank:  # versions of different formats do not compare
            rank, version[:] = part.rank, 0
        conflicts += np.bincount((part.conflicts - first) // MINUTES_PER_DAY, minlength=days)
        here = slice(part.start - first, part.end - first)
        for name, new in part.values.items():
            if name not in merged:
                merged[name] = np.full(size, np.nan, np.float32)
            old = merged[name][here]
            if np.isnan(old).all():
                old[:] = new
                continue
            wins = ~np.isnan(new)
            if "interval" in part.values:
                has_row = ~np.isnan(part.values["interval"])
                wins |= has_row & (version[here] > 0) & (version[here] < part.version)
            if name != "interval":
                differing = np.flatnonzero(wins & ~np.isnan(old) & (old != new)) + here.start
                conflicts += np.bincount(differing // MINUTES_PER_DAY, minlength=days)
            np.copyto(old, new, where=wins)
        if part.version and "interval" in part.values:
            version[here][~np.isnan(part.values["interval"])] = min(part.version, 2**15 - 1)
    _follow_slower_radiometers(merged, first, parts)
    day_start = first + MINUTES_PER_DAY * np.arange(days)
    conflicts[(day_start < record[0]) | (day_start >= record[1])] = np.nan
    shape = (1, days, MINUTES_PER_DAY)
    blocks = (merged[k].reshape(shape) if k in merged else blank(shape) for k in GRIDDED[:-1])
    return (*blocks, conflicts[None])


def _yielding_to_finer(part: Piece, parts: Sequence[Piece], first: int) -> Piece:
    """A piece without the coarse values in whose intervals another piece has shorter ones.

    The shortwave components share one `interval`, so each yields to any of them. Only a sample's
    own solar day is searched, which keeps the result independent of the chunks.
    """
    if "interval" not in part.values:
        return part
    rows = np.flatnonzero(part.values["interval"] > MAX_FINE_INTERVAL)
    if not rows.size:
        return part
    rivals = [
        other
        for other in parts
        if other is not part
        and max(other.start, part.start) < min(other.end, part.end + MAX_INTERVAL)
        if "interval" in other.values
    ]
    if not rivals:
        return part
    interval, start = part.values["interval"][rows], part.start + rows
    midnight = start + MINUTES_PER_DAY - (start - first) % MINUTES_PER_DAY
    end = np.minimum(start + interval.astype(np.int64), midnight)
    values = {name: column.copy() for name, column in part.values.items()}
    # Including `interval`, which is dropped wherever another file has a shorter sample.
    for name in values:
        group = _SHORTWAVE if name in _SHORTWAVE else (name,)
        for other in rivals:
            for own in other.values.keys() & group:
                held = np.flatnonzero(~np.isnan(other.values[own] + other.values["interval"]))
                following = np.searchsorted(held, start - other.start)
                if held.size:
                    nearest = held[np.minimum(following, held.size - 1)]
                    inside = (following < held.size) & (nearest + other.start < end)
                    # Solar time lets neighbouring hours overlap, and those are equally long.
                    finer = inside & (other.values["interval"][nearest] < interval)
                    values[name][rows[finer]] = np.nan
    # Restore the interval of each sample whose radiometer value no finer file has replaced.
    kept = np.any([~np.isnan(values[name]) for name in RADIOMETERS if name in values], axis=0)
    np.copyto(values["interval"], part.values["interval"], where=kept)
    return replace(part, values=values)


def _follow_slower_radiometers(merged: dict[str, Values], first: int, parts: list[Piece]) -> None:
    """Make `interval` that of the radiometers, also where other sensors are logged more often.

    No other sample starts within a radiometer's interval, as far as the end of its solar day.
    """
    parts = [part for part in parts if "interval" in part.values]
    if not any((part.values["interval"] > 1).any() for part in parts):
        return
    interval = merged["interval"]
    for group in _INTERVAL_SETTERS:
        if not merged.keys() & group:
            continue
        own = np.full(interval.size, np.nan, np.float32)
        for part in parts:
            here, steps = slice(part.start - first, part.end - first), part.values["interval"]
            for name in part.values.keys() & group:
                measured = ~np.isnan(part.values[name] + steps + merged[name][here])
                np.copyto(own[here], steps, where=measured)
        starts = np.flatnonzero(own > 1)
        lengths = np.minimum(own[starts], MINUTES_PER_DAY - starts % MINUTES_PER_DAY)
        for later in range(1, int(lengths.max(initial=0))):
            interval[starts[lengths > later] + later] = np.nan
        np.copyto(interval, own, where=~np.isnan(own))
