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

    A period within one chunk is tallied at once. Only the sums at the chunks' ends wait.
    """

    def __init__(self, rule: Rule, place: Place, periods: dict[str, range]) -> None:
        self._place, self._by_day = place, replace(rule, every="day")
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
        begin, end = int(day[0]) * MINUTES_PER_DAY, (int(day[-1]) + 1) * MINUTES_PER_DAY
        if self._by_day.kind is not Kind.DAILY:
            offset = int(solar_offset(self._place.longitude))
            # The last sample of the chunk before may last into this one's first minutes.
            begin, end = begin - offset + SLOT, end - offset
        for name, step in self._steps.items():
            before, after = period_number([begin - 1, end], name).tolist()
            step.add(days if name == "day" else by_month(days), whole=range(before + 1, after))

    def finish(self) -> dict[str, Array]:
        """The rows of the `Tally` of each kind of period."""
        return {name: step.finish() for name, step in self._steps.items()}


class _Step:
    def __init__(self, rule: Rule, place: Place, periods: range) -> None:
        self.rule, self.place, self.periods = rule, place, periods
        self.rows = np.empty((tally_rows(rule), len(periods)))
        self.pending = np.ones(len(periods), bool)
        self.waiting: list[Sums] = []

    def add(self, sums: Sums, whole: range) -> None:
        ends = [sums.periods]
        if whole := overlap(overlap(whole, sums.periods), self.periods):
            rows = tallied(sums, self.place, self.rule)
            self._keep(whole, rows[:, whole.start - sums.first : whole.stop - sums.first])
            ends = [range(sums.first, whole.start), range(whole.stop, sums.periods.stop)]
        self.waiting += [added([sums], end, self.rule) for end in ends if end]

    def _keep(self, periods: range, rows: Array) -> None:
        own = slice(periods.start - self.periods.start, periods.stop - self.periods.start)
        self.rows[:, own], self.pending[own] = rows, False

    def finish(self) -> Array:
        """Tally the periods between the chunks, and those of chunks without a value."""
        edges = np.flatnonzero(np.diff(self.pending, prepend=False, append=False))
        for start, stop in (edges.reshape(-1, 2) + self.periods.start).tolist():
            for first in range(start, stop, CHUNK_DAYS):
                run = range(first, min(first + CHUNK_DAYS, stop))
                sums = added(self.waiting, run, self.rule)
                self._keep(run, tallied(sums, self.place, self.rule))
        self.waiting = []
        return self.rows
