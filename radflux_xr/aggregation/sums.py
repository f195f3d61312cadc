"""Minutes to sums by period and slot of the diurnal cycle, and sums to means."""

from collections.abc import Iterable
from functools import lru_cache
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np

from radflux_xr.aggregation.daylight import due_minutes
from radflux_xr.aggregation.rules import (
    DUE,
    SLOT,
    Array,
    Kind,
    Rule,
    period_number,
    period_start,
)
from radflux_xr.aggregation.tallies import Tally, means_of, overlap, padded, steps_of, tally_rows
from radflux_xr.core.grid import has_a_value, solar_offset
from radflux_xr.variables import MINUTES_PER_DAY


class Place(NamedTuple):
    latitude: float
    longitude: float


class Sums(NamedTuple):
    """What a chunk adds to each cell (period, slot, due or not), from the period `first` on."""

    first: int
    minutes: Array  # how many have a value
    totals: Array  # their sum, with a leading axis of one, or a flag's count for each code

    @property
    def periods(self) -> range:
        return range(self.first, self.first + len(self.minutes))

    def within(self, periods: range) -> "Sums":
        """A view of some of its periods."""
        rows = slice(periods.start - self.first, periods.stop - self.first)
        return Sums(periods.start, minutes=self.minutes[rows], totals=self.totals[:, rows])

    def add(self, other: "Sums") -> None:
        """Add in place what the other has of these periods."""
        if shared := overlap(other.periods, self.periods):
            ours, theirs = self.within(shared), other.within(shared)
            ours.minutes[:] += theirs.minutes
            ours.totals[:] += theirs.totals


def _kernels() -> ModuleType:
    """Imported on first use, so that reading stored means does not wait for Numba."""
    return import_module("radflux_xr.aggregation.kernels")


def no_sums(shape: tuple[int, ...]) -> Array:
    return np.zeros(shape, np.float32)


@lru_cache(maxsize=32)  # a chunk's variables all ask the same
def _slot_cells(slots: range, step: str, slots_in_cycle: int) -> Array:
    """For each slot since 1970, the flat index of its due cell, counted from the first period."""
    first, last = period_number([slots.start * SLOT, slots[-1] * SLOT], step).tolist()
    edges = period_start(np.arange(first, last + 2), step) // SLOT
    lengths = np.diff(edges.clip(slots.start, slots.stop))
    period = np.repeat(np.arange(lengths.size, dtype=np.uint32), lengths)
    in_cycle = np.arange(slots.start, slots.start + slots_in_cycle) % slots_in_cycle
    in_cycle = np.tile(in_cycle.astype(np.uint32), len(slots) // slots_in_cycle + 1)
    return 2 * (period * slots_in_cycle + in_cycle[: len(slots)])


def block_sums(
    values: Array,
    interval: Array | None = None,
    *,
    place: Place,
    day: Array,
    rows: slice,
    rule: Rule,
) -> Sums | None:
    """The sums of the `rows` of one site's chunk, whose dates are `day`. None without a value."""
    values = values[0, rows]
    if not has_a_value(values):
        return None
    if rule.kind is Kind.DAILY:
        return _sums_of_days(values, day, rule)
    start = day * MINUTES_PER_DAY - solar_offset(place.longitude)
    begin = int(start[0]) // SLOT * SLOT
    end = begin + int(day[-1] - day[0] + 1) * MINUTES_PER_DAY + 2 * SLOT
    first, last = period_number([begin, end - 1], rule.step).tolist()
    sums = _zeros(range(first, last + 1), rule)
    due = due_minutes(rule.kind, *place, days=range(day[0], day[-1] + 2))
    # One array type for each argument means that the kernel is compiled once.
    values = np.require(values, np.result_type(values, np.float32), ["C", "W"])
    held = _held_days(values, None if interval is None else interval[0, rows])
    steps = interval[0, rows] if interval is not None and held.any() else np.empty((0, 0))
    _kernels().add_samples(
        values=values,
        interval=np.require(steps, np.float32, ["C", "W"]),
        held=held,
        starts=start - begin,
        due=due[day - day[0]],
        due_next_day=due[day - day[0] + 1],
        slot_cells=_slot_cells(range(begin // SLOT, end // SLOT), rule.step, rule.slots),
        codes=np.array(rule.codes, np.int64),
        masks=rule.masks,
        minutes=sums.minutes.reshape(-1),
        totals=sums.totals.reshape(len(sums.totals), -1),
    )
    return sums


def _held_days(values: Array, interval: Array | None) -> Array:
    """The days on which a sample stands for each minute of its interval."""
    if interval is None or not (long := interval > 1).any():
        return np.zeros(len(values), bool)
    present = np.isfinite(values)
    long &= present
    # Clear-sky shortwave has a value at every minute, whatever the instruments' step.
    return 2 * (long[:, :-1] & present[:, 1:]).sum(axis=1) <= long.sum(axis=1)


def _sums_of_days(values: Array, day: Array, rule: Rule) -> Sums:
    """Of a variable with one value a day, which stands for all the day's minutes."""
    present = np.isfinite(values)
    period, samples = period_number(day[present] * MINUTES_PER_DAY, rule.step), values[present]
    sums = _zeros(range(period[0], period[-1] + 1), rule)
    summed = [samples]
    if rule.codes:
        flags = samples.astype(np.int64)
        summed = [(flags & code) > 0 if rule.masks else flags == code for code in rule.codes]
    sums.minutes[:, 0, DUE] = MINUTES_PER_DAY * np.bincount(period - sums.first)
    for totals, weights in zip(sums.totals, summed, strict=True):
        totals[:, 0, DUE] = MINUTES_PER_DAY * np.bincount(period - sums.first, weights)
    return sums


def _zeros(periods: range, rule: Rule) -> Sums:
    shape = (len(periods), rule.slots, 2)
    totals = np.zeros((len(rule.codes) or 1, *shape))
    return Sums(int(periods.start), minutes=np.zeros(shape), totals=totals)


def by_month(days: Sums) -> Sums:
    """The sums of days, added up to those of their months."""
    month = period_number((days.first + np.arange(len(days.minutes))) * MINUTES_PER_DAY, "month")
    shape = (month[-1] - month[0] + 1, *days.minutes.shape[1:])
    months = Sums(int(month[0]), np.zeros(shape), totals=np.zeros((len(days.totals), *shape)))
    pairs = zip([days.minutes, *days.totals], [months.minutes, *months.totals], strict=True)
    for cells, out in pairs:
        _kernels().add_periods(
            cells.reshape(len(cells), -1), longer=month - month[0], out=out.reshape(len(out), -1)
        )
    return months


def block_means(
    parts: list[Sums | None], *, place: Place, periods: range, chunk: range, rule: Rule
) -> Array:
    """Each mean and then the coverage, over a `chunk` of periods that holds the site's own."""
    sums = added([part for part in parts if part is not None], steps_of(periods, rule), rule)
    rows = means_of(Tally.of_rows(tallied(sums, place, rule)), rule)
    return padded(rows, periods, chunk)[:, None]


def added(parts: Iterable[Sums], steps: range, rule: Rule) -> Sums:
    """The sums of all chunks over these periods."""
    sums = _zeros(steps, rule)
    for part in parts:
        sums.add(part)
    return sums


def tallied(sums: Sums, place: Place, rule: Rule) -> Array:
    """The rows of the `Tally` of each period."""
    rows = np.empty((tally_rows(rule), len(sums.periods)))
    tally = Tally.of_rows(rows)
    _kernels().tally_periods(
        minutes=sums.minutes,
        totals=sums.totals,
        all_minutes=_all_minutes(place, sums.periods, rule.step, rule.slots, rule.kind),
        conditional=rule.conditional,
        dark_is_zero=rule.kind is Kind.SHORTWAVE,
        only_due=rule.kind is Kind.DETECTOR,
        out_weight=tally.weight,
        out_due=tally.due,
        out_seen=tally.seen,
        out_totals=tally.totals,
    )
    return rows


@lru_cache(maxsize=32)
def _all_minutes(place: Place, steps: range, step: str, slots: int, kind: Kind) -> Array:
    """How many minutes each cell of these periods has, with a value or without."""
    begin, end = period_start([steps.start, steps.stop], step).tolist()
    offset = int(solar_offset(place.longitude))
    first, skipped = divmod(begin + offset, MINUTES_PER_DAY)
    minutes = np.zeros((len(steps), slots, 2), np.uint16)  # a whole month has 44,640
    _kernels().count_minutes(
        first_minute=skipped,
        due=due_minutes(kind, *place, days=range(first, (end + offset) // MINUTES_PER_DAY + 2)),
        slot_cells=_slot_cells(range(begin // SLOT, end // SLOT), step, slots),
        minutes=minutes.reshape(-1),
    )
    return minutes
