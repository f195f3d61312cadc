"""A site's means, made from each chunk while it is in memory to be written."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from radflux_xr.aggregation.rules import MONTHS_IN, Array, Rule, own_periods
from radflux_xr.aggregation.running import RunningTally
from radflux_xr.aggregation.sums import Place
from radflux_xr.aggregation.tallies import months_of
from radflux_xr.core.grid import day_numbers, solar_offset
from radflux_xr.store.means.files import Content, Part
from radflux_xr.store.means.variables import Averaged
from radflux_xr.store.watching import Watcher
from radflux_xr.store.writing import Plan
from radflux_xr.trends.estimates import VAPOUR
from radflux_xr.trends.solar_days import AVERAGED
from radflux_xr.variables import MINUTES_PER_DAY


class Means:
    """The tallies of every variable by UTC day and month, and of the trends' by solar day."""

    def __init__(self, plan: Plan) -> None:
        self._coordinates, self._day = plan.coordinates, day_numbers(plan.known["day"])
        self._by_minute = {name for name, e in plan.encodings.items() if e.sharded}
        place = Place(plan.coordinates["latitude"], plan.coordinates["longitude"])
        days = range(int(self._day[0]), int(self._day[-1]) + 1)
        begin, end = (
            day * MINUTES_PER_DAY - int(solar_offset(place.longitude))
            for day in (days.start, days.stop)
        )
        # Seasons and years also count the minutes of their months that the record lacks.
        spans = [months_of(own_periods(begin, end, every), every) for every in MONTHS_IN]
        months = range(min(span.start for span in spans), max(span.stop for span in spans))
        utc = {"day": own_periods(begin, end, "day"), "month": months}
        self._first = {**{step: own.start for step, own in utc.items()}, Part.SOLAR_DAY: days.start}
        self._has_long_samples: dict[int, bool] = {}  # of each chunk, by its first day
        rules = _rules(plan)
        self._utc = {name: RunningTally(rule, place, utc) for name, rule in rules.items()}
        # Local solar days are the UTC days of a site at longitude 0.
        self._solar = {
            name: RunningTally(rules[name], place._replace(longitude=0.0), {"day": days})
            for name in AVERAGED
            if name in rules
        }

    def watchers(self) -> Iterator[Watcher]:
        interval = {"interval": "interval"} if "interval" in self._by_minute else {}
        for name in self._by_minute & self._utc.keys():
            yield Watcher(partial(self._add, name), {"values": name, **interval})

    def _add(self, name: str, days: slice, values: Array, interval: Array | None = None) -> None:
        if interval is not None and days.start not in self._has_long_samples:
            self._has_long_samples[days.start] = bool((interval > 1).any())
        if not self._has_long_samples.get(days.start):
            interval = None
        for tallies in (self._utc, self._solar):
            if name in tallies:
                tallies[name].add(self._day[days], values, interval)

    def files(self, small: Mapping[str, Array], vapour: Array | None) -> dict[Part, Content]:
        """Once every chunk has been seen. `small` holds the variables without minutes."""
        if not self._utc:
            return {}
        for name in self._utc.keys() - self._by_minute:
            self._add(name, slice(None), small[name])
        utc = {name: tally.finish() for name, tally in self._utc.items()}
        files = {
            Part(step): self._content(step, {name: steps[step] for name, steps in utc.items()})
            for step in ("day", "month")
        }
        if solar := {name: tally.finish()["day"] for name, tally in self._solar.items()}:
            more = {} if vapour is None else {VAPOUR: vapour}
            files[Part.SOLAR_DAY] = self._content(Part.SOLAR_DAY, solar, **more)
        return files

    def _content(self, step: str, tallies: dict[str, Array], **more: Array) -> Content:
        header: dict[str, Any] = {
            "coordinates": self._coordinates,
            "first": self._first[step],
            "rows": {name: len(rows) for name, rows in tallies.items()},
        }
        return Content(header, {"tallies": np.concatenate(list(tallies.values())), **more})


def _rules(plan: Plan) -> dict[str, Rule]:
    """The rule of each variable that `aggregate` would average. Empty if it could not."""
    if "interval" in plan.encodings and not plan.encodings["interval"].sharded:
        return {}
    rules = {}
    for name, encoding in plan.encodings.items():
        along_days = encoding.sharded or encoding.dims == ("day",)
        if name == "interval" or encoding.time_unit or not along_days:
            continue
        try:
            rule, outputs = Averaged.of(name, encoding.dims, encoding.attrs, "day", 0)
            np.array(rule.codes, np.int64)
        except (TypeError, ValueError, AttributeError, OverflowError):  # a user's own flag_values
            return {}
        if len(outputs) - 1 != (len(rule.codes) or 1):
            return {}
        rules[name] = rule
    return rules
