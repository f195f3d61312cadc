"""A variable's tallies by day and by month, made from its chunks as they pass, in any order."""

from dataclasses import replace

import numpy as np

from radflux_xr.aggregation.rules import SLOT, Array, Kind, Rule, period_number
from radflux_xr.aggregation.sums import Place, Sums, added, block_sums, by_month, tallied
from radflux_xr.aggregation.tallies import overlap, tally_rows
from radflux_xr.core.grid import CHUNK_DAYS, solar_offset
from radflux_xr.variables import MINUTES_PER_DAY


class RunningTally:
    """The tallies that `aggregate` would make. `periods` names those wanted, by "day" or "month".

    A period is tallied as soon as all its minutes have passed. Until then its sums wait.
    """

    def __init__(self, rule: Rule, place: Place, periods: dict[str, range]) -> None:
        self._place, self._by_day = place, replace(rule, every="day")
        self._seen: list[range] = []  # unbroken runs of days
        self._steps = {
            step: _Step(replace(rule, every=step), place, own) for step, own in periods.items()
        }

    def add(self, day: Array, values: Array, interval: Array | None = None) -> None:
        """Take in an unbroken run of days, with their numbers `day`."""
        days = block_sums(
            values[None],
            None if interval is None else interval[None],
            place=self._place,
            day=day,
            rows=slice(None),
            rule=self._by_day,
        )
        if days is None:
            return
        seen = self._joined(range(int(day[0]), int(day[-1]) + 1))
        begin, end = seen.start * MINUTES_PER_DAY, seen.stop * MINUTES_PER_DAY
        if self._by_day.kind is not Kind.DAILY:
            offset = int(solar_offset(self._place.longitude))
            # The last sample of the chunk before may last into this one's first minutes.
            begin, end = begin - offset + SLOT, end - offset
        sums = {name: days if name == "day" else by_month(days) for name in self._steps}
        for name, step in self._steps.items():
            before, after = period_number([begin - 1, end], name).tolist()
            step.add(sums[name], whole=range(before + 1, after))

    def _joined(self, days: range) -> range:
        """Note these days as seen, and return the unbroken run that they now belong to."""
        for run in [run for run in self._seen if days.start == run.stop or days.stop == run.start]:
            self._seen.remove(run)
            days = range(min(days.start, run.start), max(days.stop, run.stop))
        self._seen.append(days)
        return days

    def finish(self) -> dict[str, Array]:
        """The rows of the `Tally` of each kind of period."""
        return {name: step.finish() for name, step in self._steps.items()}


class _Step:
    def __init__(self, rule: Rule, place: Place, periods: range) -> None:
        self.rule, self.place, self.periods = rule, place, periods
        self.rows = np.empty((tally_rows(rule), len(periods)))
        self.pending = np.ones(len(periods), bool)
        self.waiting: dict[int, Sums] = {}  # of single periods

    def add(self, sums: Sums, whole: range) -> None:
        """Take in a chunk's `sums`, which this changes. No minute of `whole` is still to come."""
        if not (own := overlap(sums.periods, self.periods)):
            return
        for period in [period for period in self.waiting if period in own]:
            sums.add(self.waiting.pop(period))
        pending = self.pending[own.start - self.periods.start : own.stop - self.periods.start]
        number = np.arange(own.start, own.stop)
        ready = pending & (number >= whole.start) & (number < whole.stop)
        for period in number[pending & ~ready].tolist():
            self.waiting[period] = added([sums], range(period, period + 1), self.rule)
        if ready.any():
            rows = tallied(sums, self.place, self.rule)
            self._keep(number[ready], rows[:, number[ready] - sums.first])

    def _keep(self, periods: Array, rows: Array) -> None:
        own = periods - self.periods.start
        self.rows[:, own], self.pending[own] = rows, False

    def finish(self) -> Array:
        """Tally the periods at the record's ends, and those of chunks without a value."""
        edges = np.flatnonzero(np.diff(self.pending, prepend=False, append=False))
        for start, stop in (edges.reshape(-1, 2) + self.periods.start).tolist():
            for first in range(start, stop, CHUNK_DAYS):
                run = range(first, min(first + CHUNK_DAYS, stop))
                sums = added(self.waiting.values(), run, self.rule)
                self._keep(np.arange(run.start, run.stop), tallied(sums, self.place, self.rule))
        self.waiting = {}
        return self.rows
