"""A file's rows as an array with a value for every minute."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radflux_xr.errors import InputError
from radflux_xr.readers.corrections import Series
from radflux_xr.readers.protocol import MAX_INTERVAL, Samples
from radflux_xr.variables import INPUTS, RADIOMETERS

STEP_SETTERS = (("lwd", "lwu"), ("ghi", "dhi", "dni"))
"""The grid has one `interval` a minute. Where sensors differ, the later group here sets it."""


@dataclass(frozen=True)
class Piece:
    """One file's samples at every minute from `start`, and the minutes of its own conflicts."""

    start: int
    values: dict[str, NDArray[np.float32]]
    conflicts: NDArray[np.int64]
    rank: int = 0
    version: int = 0

    @property
    def nbytes(self) -> int:
        return sum(values.nbytes for values in self.values.values())


def place(
    samples: Samples,
    corrected: Mapping[str, Series],
    span: tuple[int, int],
    name: str,
) -> Piece:
    """Put each sample at its starting minute in `span`. `corrected` inputs replace their own."""
    present = {k: samples.values[k] for k in INPUTS if k in samples.values}
    interval = np.broadcast_to(samples.interval, samples.start.shape)
    leading = next(
        (k for k in RADIOMETERS if k in present and not np.isnan(present[k]).all()), None
    )
    if leading and (step := int(interval[~np.isnan(present[leading])].max())) > MAX_INTERVAL:
        cause = f"its step is {step} minutes, and the method needs {MAX_INTERVAL} or less"
        raise InputError(name, cause)
    values, conflicts = {}, [np.empty(0, np.int64)]
    whole = np.array_equal(samples.start, np.arange(*span))  # a row for every minute, in order
    for variable, column in present.items():
        if whole and variable not in corrected and variable != leading:
            values[variable] = np.where(np.isinf(column), np.float32(np.nan), column)
            continue
        start, column = corrected.get(variable, Series(samples.start, column))
        index = start - span[0]
        dense = values[variable] = np.full(span[1] - span[0], np.nan, np.float32)
        if variable == leading:
            values["interval"] = dense.copy()
            for rows in _interval_rows(present, interval, index):
                values["interval"][index[rows][::-1]] = interval[rows][::-1]
        if np.all(index[1:] > index[:-1]):
            dense[index] = column
        else:
            highest = dense.copy()
            np.fmin.at(dense, index, column)
            np.fmax.at(highest, index, column)
            differing = np.flatnonzero(highest > dense)
            dense[differing] = np.nan
            conflicts.append(differing + span[0])
        dense[np.isinf(dense)] = np.nan
    return Piece(span[0], values, np.concatenate(conflicts))


def _interval_rows(
    values: Mapping[str, NDArray[np.float32]], interval: NDArray[np.int64], index: NDArray[np.int64]
) -> Iterator[NDArray[np.bool_]]:
    """The rows that give the grid its `interval`, from those that yield to those that win."""
    usable = interval <= MAX_INTERVAL
    yield usable
    if np.any(index[1:] <= index[:-1]):
        for name in (name for group in STEP_SETTERS for name in group if name in values):
            yield usable & ~np.isnan(values[name])
