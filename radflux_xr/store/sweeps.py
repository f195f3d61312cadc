"""The order of one site's tasks, chosen so that a long record spills little to disk.

The analysis goes over the record several times, because each fit of the whole record waits for
every chunk. One such *sweep* finishes a chunk before it takes the next, and the following sweep
goes the other way, so it starts with what is still in memory. The order changes no result.
"""

from collections.abc import Mapping
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

from radflux_xr.execution.graphs import Unfused

Key = Any


class Turn(NamedTuple):
    """Of the tasks that are ready, the one with the lowest turn runs."""

    sweep: float
    position: float  # along the record, in the direction of the sweep
    shallowness: int  # a chain of tasks is followed to its end before another is begun


_LAST = Turn(sweep=float("inf"), position=0, shallowness=0)


def turns(graph: Mapping[Key, Any], needs: Mapping[Key, set[Key]]) -> dict[Key, Turn]:
    """The turn of each task, from the keys that it `needs`.

    An `Unfused` task has the key (name, site, chunk, ...), or (name, site) if it takes the whole
    record. Any other, such as a file's reading, runs when one of those is about to need it.
    """
    order = list(TopologicalSorter(needs).static_order())
    sweep: dict[Key, int] = {}
    depth: dict[Key, int] = {}
    found = dict.fromkeys(order, _LAST)
    for key in order:
        sweep[key] = max((sweep[other] for other in needs[key]), default=0)
        depth[key] = max((depth[other] for other in needs[key]), default=0) + 1
        if not (isinstance(graph.get(key), Unfused) and needs[key]):
            continue
        if len(key) == 2:
            sweep[key] += 1
            found[key] = Turn(sweep[key], position=-float("inf"), shallowness=0)
        else:
            direction = -1 if sweep[key] % 2 else 1
            found[key] = Turn(sweep[key], position=direction * key[2], shallowness=-depth[key])
    placed = {key for key, turn in found.items() if turn is not _LAST}
    for key in reversed(order):
        for other in needs[key] - placed:
            found[other] = min(found[other], found[key])
    return found


class InSweeps:
    """Callbacks for Dask's local scheduler, which takes the last of the tasks that are ready."""

    def start_state(self, graph: Mapping[Key, Any], state: dict[str, Any]) -> None:
        self._turns, self._ready = turns(graph, state["dependencies"]), state["ready"]
        self.posttask()

    def posttask(self, *_: Any) -> None:
        self._ready.sort(key=self._turns.__getitem__, reverse=True)
