"""A whole record reduced to what the figures and tables of its report show.

Each class watches the chunks of some variables, and then gives its `arrays`.
"""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from radflux_xr.aggregation.rules import Array
from radflux_xr.core.grid import has_a_value
from radflux_xr.core.jit import lean_kernel
from radflux_xr.store.watching import Watcher
from radflux_xr.variables import INPUTS, MINUTES_PER_DAY, CloudType, FailedTest, Quality

MOST_COLUMNS = 750
ROW_MINUTES = 5
"""A map's row is as long as the longest sample, and still thinner than a pixel."""
TESTS = "clearsky_tests"
MAPPED = (
    *("downwelling_shortwave", "downwelling_longwave"),
    *("cloudfraction_shortwave", "cloudfraction_longwave", TESTS),
)
FITTED = {"total": "downwelling_shortwave", "diffuse": "diffuse_downwelling_shortwave"}
_FIT_CELLS = {"total": 8, "diffuse": 2}  # W m-2, as in `plot.clear_fit`
_ERROR_CELL = 0.25  # W m-2, which leaves the RMS right to the digit that is shown
_ROOT_CELL, _RATIO_CELL = 0.25, 0.01  # as in `plot.duchon`
_ROWS = MINUTES_PER_DAY // ROW_MINUTES


def _minutes(chosen: Array, interval: Array) -> Array:
    """Each day's minutes that the chosen samples stand for."""
    if not (interval > 1).any():
        return chosen.sum(axis=1, dtype=np.uint16)
    return (chosen * np.fmax(interval, 1)).sum(axis=1)


class Counts:
    """Each input's minutes, and each day's `measured` and `sunlit` minutes.

    An input has four: measured with the sun up and down, and failing a test with it up and down.
    """

    def __init__(self, names: set[str], days: int) -> None:
        self._usable = {"interval", "cosine_zenith"} <= names
        self._inputs = {name: np.zeros(4) for name in INPUTS if {name, f"qc_{name}"} <= names}
        self._fluxes = {"downwelling_shortwave", "downwelling_longwave"} & names
        self._measured, self._sunlit = np.zeros(days), np.zeros(days)

    def watchers(self) -> Iterator[Watcher]:
        if not self._usable:
            return
        yield Watcher(self._see_sun, {"mu": "cosine_zenith"})
        for name in self._fluxes:
            yield Watcher(self._see_flux, {"values": name, "interval": "interval"})
        for name, counts in self._inputs.items():
            reads = {"flag": f"qc_{name}", "values": name, "mu": "cosine_zenith"}
            yield Watcher(partial(self._see_input, counts), reads | {"interval": "interval"})

    def _see_sun(self, days: slice, mu: Array) -> None:
        self._sunlit[days] = (mu > 0).sum(axis=1, dtype=np.uint16)

    def _see_flux(self, days: slice, values: Array, interval: Array) -> None:
        self._measured[days] += _minutes(np.isfinite(values), interval)

    @staticmethod
    def _see_input(
        counts: Array, _: slice, flag: Array, values: Array, mu: Array, interval: Array
    ) -> None:
        if not has_a_value(values):
            return
        measured, up = np.isfinite(values), mu > 0
        failed = measured & (flag > int(Quality.UNTESTABLE))
        sets = (measured & up, measured & ~up, failed & up, failed & ~up)
        if (interval > 1).any():
            counts += [_minutes(chosen, interval).sum(dtype=float) for chosen in sets]
        else:
            counts += [np.count_nonzero(chosen) for chosen in sets]

    def arrays(self) -> dict[str, Array]:
        if not self._usable:
            return {}
        inputs = {f"counts.{name}": counts for name, counts in self._inputs.items()}
        return {"measured": self._measured, "sunlit": self._sunlit, **inputs}


def column_width(days: int) -> int:
    """The days in a column of a map, as in `plot.day_map`."""
    return (days - 1) // MOST_COLUMNS + 1


class Maps:
    """Images of (column of days, row of minutes): the mean, or the commonest outcome of a test."""

    _OUTCOMES = np.array([0, *FailedTest, sum(FailedTest)])  # the last stands for several tests

    def __init__(self, names: set[str], days: int) -> None:
        self._width = column_width(days)
        shape = ((days - 1) // self._width + 1, _ROWS)
        self._sums = {
            name: np.zeros((len(self._OUTCOMES) if name == TESTS else 2, *shape), np.float32)
            for name in MAPPED
            if name in names
        }

    def watchers(self) -> Iterator[Watcher]:
        for name in self._sums:
            yield Watcher(partial(self._see, name), {"values": name})

    def _see(self, name: str, days: slice, values: Array) -> None:
        values = np.require(values, np.float32, ["C", "W"])
        column = np.arange(days.start, days.stop) // self._width
        if name == TESTS:
            _count_outcomes(values, column, self._OUTCOMES, counts=self._sums[name])
        else:
            totals, counts = self._sums[name]
            _add_to_pixels(values, column, totals=totals, counts=counts)

    def arrays(self) -> dict[str, Array]:
        images = {}
        for name, sums in self._sums.items():
            if name == TESTS:
                image = np.where(sums.any(axis=0), self._OUTCOMES[sums.argmax(axis=0)], np.nan)
            else:
                image = sums[0] / np.where(sums[1] > 0, sums[1], np.nan)
            images[f"map.{name}"] = np.clip(image, -6e4, 6e4).astype(np.float16)
        return images


@lean_kernel
def _add_to_pixels(values: Array, column: Array, totals: Array, counts: Array) -> None:
    for d in range(len(values)):
        for row in range(_ROWS):
            total, count = 0.0, 0
            for m in range(row * ROW_MINUTES, (row + 1) * ROW_MINUTES):
                if np.isfinite(values[d, m]):
                    total, count = total + values[d, m], count + 1
            totals[column[d], row] += total
            counts[column[d], row] += count


@lean_kernel
def _count_outcomes(values: Array, column: Array, outcomes: Array, counts: Array) -> None:
    for d in range(len(values)):
        for m in range(MINUTES_PER_DAY):
            if np.isfinite(values[d, m]):
                k = 0
                while k < len(outcomes) - 1 and values[d, m] != outcomes[k]:
                    k += 1
                counts[k, column[d], m // ROW_MINUTES] += 1


class Scatters:
    """Minutes that share a cell of a figure, as one row: their number, and their mean values."""

    def __init__(self, names: set[str]) -> None:
        self._names = names
        self._cells: dict[str, tuple[Array, Array]] = {}  # the cells' numbers, and their sums

    def watchers(self) -> Iterator[Watcher]:
        wanted = [
            Watcher(self._see_types, {"kind": "cloud_type"}),
            Watcher(self._see_duchon, {"sd": "cloud_type_sd", "ratio": "cloud_type_ratio"}),
        ]
        for part, name in FITTED.items():
            reads = {"fitted": f"clearsky_{name}", "measured": name, "flag": "clearsky_detected"}
            wanted.append(Watcher(partial(self._see_fit, part), reads))
        for see, reads in wanted:
            if {*reads.values(), "interval"} <= self._names:
                yield Watcher(see, reads | {"interval": "interval"})

    def _see_types(self, _: slice, kind: Array, interval: Array) -> None:
        kinds = np.array(list(CloudType))
        minutes = [_minutes(kind == int(code), interval).sum(dtype=float) for code in kinds]
        self._add("cloud_types", kinds, np.array(minutes), kinds)

    def _see_duchon(self, _: slice, sd: Array, ratio: Array, interval: Array) -> None:
        typed = np.isfinite(ratio) & (sd >= 0)
        x = np.minimum(np.sqrt(sd[typed]) / _ROOT_CELL, 400).astype(np.int64)
        y = np.floor(np.clip(ratio[typed], -1, 5) / _RATIO_CELL).astype(np.int64) + 101
        minutes = np.bincount(x * 1024 + y, np.fmax(interval[typed], 1))
        x, y = np.divmod(cell := np.flatnonzero(minutes), 1024)
        centres = ((x + 0.5) * _ROOT_CELL) ** 2, (y - 101 + 0.5) * _RATIO_CELL
        self._add("duchon", cell, minutes[cell], *centres)

    def _see_fit(
        self, part: str, _: slice, fitted: Array, measured: Array, flag: Array, interval: Array
    ) -> None:
        clear = (flag == 1) & np.isfinite(measured) & np.isfinite(fitted)
        fitted, measured, size = fitted[clear], measured[clear], _FIT_CELLS[part]
        cell = np.zeros(fitted.size, np.int64)
        for axis in (fitted / size, measured / size, (measured - fitted) / _ERROR_CELL):
            cell = cell * 2**20 + np.floor(np.clip(axis, -5e5, 5e5)).astype(np.int64)
        self._add(f"fit.{part}", cell, np.fmax(interval[clear], 1), fitted, measured)

    def _add(self, name: str, cell: Array, minutes: Array, *values: Array) -> None:
        sums = np.array([np.ones(cell.size), *values], float) * minutes
        if name in self._cells:
            cell = np.concatenate([self._cells[name][0], cell])
            sums = np.concatenate([self._cells[name][1], sums], axis=1)
        cell, index = np.unique(cell, return_inverse=True)
        self._cells[name] = cell, np.array([np.bincount(index, row, cell.size) for row in sums])

    def arrays(self) -> dict[str, Array]:
        rows = {name: sums[:, sums[0] > 0] for name, (_, sums) in sorted(self._cells.items())}
        return {
            name: np.array([sums[0], *(sums[1:] / sums[0])], np.float32)
            for name, sums in rows.items()
        }


class Overview:
    """All of it, for a site with these variables by minute and this many days."""

    def __init__(self, names: set[str], days: int) -> None:
        self._parts = (Counts(names, days), Maps(names, days), Scatters(names))

    def watchers(self) -> Iterator[Watcher]:
        for part in self._parts:
            yield from part.watchers()

    def arrays(self, levels: Mapping[str, Array]) -> dict[str, Array]:
        """With the daily values of the station's history."""
        arrays = {name: array for part in self._parts for name, array in part.arrays().items()}
        return arrays | {f"level.{name}": values.astype("f4") for name, values in levels.items()}
