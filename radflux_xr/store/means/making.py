"""A site's means and overview, made from each chunk while it is in memory to be written."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from radflux_xr.aggregation.overview import Reduction, report_reductions
from radflux_xr.aggregation.period_sums import ChunkSums, combine_chunks, sample_lengths, sum_chunk
from radflux_xr.aggregation.periods import MONTHS_IN, Array, TimeAxis, span, summed_periods
from radflux_xr.aggregation.rules import Rule
from radflux_xr.core.grid import has_a_value
from radflux_xr.errors import RadfluxError
from radflux_xr.store.format import Draft
from radflux_xr.store.means import files
from radflux_xr.store.means.files import MeansFile
from radflux_xr.store.writing import Watcher, WritePlan
from radflux_xr.trends.estimates import VAPOUR
from radflux_xr.trends.solar_days import SOLAR_DAY_VARIABLES

_PERIOD_OF_FILE = {MeansFile.DAY: "day", MeansFile.MONTH: "month", MeansFile.SOLAR_DAY: "day"}


class StoredMeans:
    """Gathers the reductions of a site's chunks, which may pass in any order, and writes them.

    They are the sums of every variable by UTC day and month, those of the trends' variables by
    solar day, and the report's overview.
    """

    def __init__(self, plan: WritePlan) -> None:
        self._site = site = plan.coordinates
        first, last = site["first_day"], site["last_day"]
        self._day = np.arange(first, last + 1)
        self._utc = TimeAxis.of_site(site["latitude"], site["longitude"])
        self._solar = TimeAxis.of_site(site["latitude"], site["longitude"], solar=True)
        # Seasons and years also count the minutes of their months that the record lacks.
        months = [summed_periods(self._utc.periods_of(first, last, e), e) for e in MONTHS_IN]
        self._periods = {
            MeansFile.DAY: self._utc.periods_of(first, last, "day"),
            MeansFile.MONTH: span(months),
            MeansFile.SOLAR_DAY: range(first, last + 1),
        }
        by_minute = {n: e.attrs for n, e in plan.encodings.items() if e.sharded and not e.time_unit}
        self._has_interval = "interval" in by_minute
        try:
            self._rules = _rules(plan)
            self._overview = report_reductions(by_minute, range(first, last + 1))
        except RadfluxError:  # a user's faulty flag codes, which `aggregate` names when it is asked
            self._rules, self._overview = {}, []
        # What each variable and each reduction has of each chunk, by the chunk's first day
        self._sums: dict[str, dict[int, dict[str, ChunkSums]]] = {name: {} for name in self._rules}
        self._parts: dict[str, dict[int, Any]] = {each.name: {} for each in self._overview}

    def watchers(self) -> Iterator[Watcher]:
        interval = {"interval": "interval"} if self._has_interval else {}
        for name in (name for name, rule in self._rules.items() if not rule.daily):
            yield Watcher(partial(self._sum_chunk, name), {"values": name} | interval)
        for reduction in self._overview:
            reads = {name: name for name in reduction.variables}
            yield Watcher(partial(self._reduce_chunk, reduction), reads | interval)

    def write(
        self,
        draft: Draft,
        key: str,
        *,
        daily: Mapping[str, Array],
        levels: Mapping[str, Array],
        vapour: Array | None,
    ) -> None:
        """Add the files to a draft that has all its chunks, and will have this `resume_key`.

        `daily` holds the stored variables without minutes, `levels` the daily values of the
        station's history, and `vapour` the trends' daytime vapour pressure.
        """
        for name in (name for name, rule in self._rules.items() if rule.daily):
            self._sum_chunk(name, slice(0, None), daily[name])
        for file in _PERIOD_OF_FILE:
            solar = file is MeansFile.SOLAR_DAY
            if names := [
                name
                for name in (SOLAR_DAY_VARIABLES if solar else self._rules)
                if name in self._rules
            ]:
                header, sums = self._combined(file, names)
                arrays = {"sums": sums}
                if solar and vapour is not None:
                    arrays[VAPOUR] = vapour
                files.put(draft, file, files.Content(header, arrays), key)
        overview = {
            each.name: each.result(_in_order(self._parts[each.name])) for each in self._overview
        }
        if levels:
            overview[files.LEVELS] = {name: days.astype("f4") for name, days in levels.items()}
        header = {"reductions": {name: list(result) for name, result in overview.items()}}
        arrays = {f"{name}.{k}": a for name, result in overview.items() for k, a in result.items()}
        files.put(draft, MeansFile.OVERVIEW, files.Content(header, arrays), key)

    def _reduce_chunk(
        self, reduction: Reduction, days: slice, interval: Array | None = None, **blocks: Array
    ) -> None:
        values = (blocks[name] for name in reduction.variables)
        part = reduction.part(self._day[days], *values, interval=interval)
        self._parts[reduction.name][days.start] = part

    def _sum_chunk(
        self, name: str, days: slice, values: Array, interval: Array | None = None
    ) -> None:
        if not has_a_value(values):
            return
        lengths = sample_lengths(values, interval)
        summed = partial(sum_chunk, self._day[days], values, lengths, rule=self._rules[name])
        sums = self._sums[name][days.start] = summed(axis=self._utc, steps=["day", "month"])
        if name in SOLAR_DAY_VARIABLES:
            sums[MeansFile.SOLAR_DAY] = summed(axis=self._solar, steps=["day"])["day"]

    def _combined(self, file: MeansFile, names: list[str]) -> tuple[dict[str, Any], Array]:
        """A file's header and sums. Variables without any value share the rows of their rule."""
        axis = self._solar if file is MeansFile.SOLAR_DAY else self._utc
        periods = self._periods[file]
        blocks: list[Array] = []
        places: dict[str | Rule, tuple[int, int]] = {}
        rows = {}
        for name in names:
            rule = self._rules[name]
            chunks = [sums.pop(file) for sums in _in_order(self._sums[name])]
            if (owner := name if chunks else rule) not in places:
                first = sum(map(len, blocks))
                blocks.append(
                    combine_chunks(
                        chunks, rule=rule, axis=axis, step=_PERIOD_OF_FILE[file], periods=periods
                    )
                )
                places[owner] = first, first + len(blocks[-1])
            rows[name] = places[owner]
        header = {"coordinates": self._site, "first": periods.start, "rows": rows}
        return header, np.concatenate(blocks)


def _in_order(by_first_day: Mapping[int, Any]) -> list[Any]:
    return [by_first_day[day] for day in sorted(by_first_day)]


def _rules(plan: WritePlan) -> dict[str, Rule]:
    """The rule of each variable that `aggregate` would average. Empty if it could not."""
    if "interval" in plan.encodings and not plan.encodings["interval"].sharded:
        return {}
    rules = {}
    for name, encoding in plan.encodings.items():
        daily = encoding.dims == ("day",)
        if name != "interval" and not encoding.time_unit and (daily or encoding.sharded):
            rules[name] = Rule.of(name, encoding.attrs, daily=daily)
    return rules
