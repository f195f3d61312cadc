"""What every reader of station files takes and gives.

A reader is a module with three functions, listed in `radflux_xr.readers.catalog.READERS`:

``recognises(head: bytes) -> bool``
    Whether a file that starts with these bytes is in its format.
``scan(source: Source, options: ReadOptions) -> Header``
    Where and when the file was measured, reading as little as the format allows.
``read(source: Source, options: ReadOptions) -> Samples``
    The measurements, in the units of `radflux_xr.variables`.

Both raise ``source.error(cause, line)`` for a bad file. A reader is imported only when those
before it have declined a file.
"""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from radflux_xr.errors import InputError

MAX_INTERVAL = 5
"""The longest averaging interval of a radiometer that the method can use, in minutes."""

FIRST_YEAR, LAST_YEAR = 1850, 2200
"""A time outside these years is damage."""


class NotStationData(InputError):
    """A file that holds no measurements at all. In a folder it is skipped with a note."""


@dataclass(frozen=True)
class ReadOptions:
    """What the user tells us of files that do not say it themselves, such as a logger's CSV."""

    site: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    elevation: float | None = None
    timezone: str | None = None
    label: Literal["start", "middle", "end"] | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # our name: "SOURCE[:UNIT]"
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Header:
    """A file's site and period. Times are whole minutes since 1970-01-01 UTC; `end` is exclusive.

    Where files overlap, the higher `rank` wins, and within a rank the higher `version`.
    """

    site: str
    latitude: float
    longitude: float
    elevation: float  # NaN when unknown
    start: int
    end: int
    rank: int = 0
    version: int = 0


@dataclass(frozen=True)
class Samples:
    """A file's rows, in any order and possibly repeated.

    `start` is the start of each row's averaging interval, in minutes since 1970-01-01 UTC, and
    `interval` is its length in minutes. `values` holds those inputs that the file has, NaN where
    missing.
    """

    start: NDArray[np.int64]
    interval: int | NDArray[np.int64]
    values: Mapping[str, NDArray[np.float32]]


_cautions: ContextVar[list[str] | None] = ContextVar("cautions", default=None)


def caution(doubt: InputError) -> None:
    """Tell of a doubt that does not stop the reading: as a warning, unless it is collected."""
    if (collected := _cautions.get()) is None:
        warnings.warn(str(doubt), stacklevel=2)
    else:
        collected.append(str(doubt))


@contextmanager
def collect_cautions() -> Iterator[list[str]]:
    """Collect this thread's cautions, which `warnings.catch_warnings` cannot do."""
    collected: list[str] = []
    token = _cautions.set(collected)
    try:
        yield collected
    finally:
        _cautions.reset(token)


def infer_intervals(start: NDArray[np.int64]) -> NDArray[np.int64]:
    """The averaging interval of each row, in minutes, from the spacing of the rows.

    A spacing counts as an interval where it repeats over a run of rows; anything else is a gap.
    So the step may change within a file.
    """
    if np.all(np.abs(np.diff(start)) == 1):
        return np.ones(start.size, np.int64)
    unique, position = np.unique(start, return_inverse=True)
    spacing = np.diff(unique)
    if spacing.size == 0:
        return np.ones(start.size, np.int64)
    changes = np.flatnonzero(np.diff(spacing, prepend=-1, append=-1))
    lengths = np.diff(changes)
    run = 30  # rows: gaps of one length do not follow each other this often by chance
    steady = np.flatnonzero(np.repeat(lengths >= run, lengths))
    if steady.size == 0:
        values, counts = np.unique(spacing, return_counts=True)
        return np.full(start.size, values[np.argmax(counts * 4 >= counts.max())])
    latest = np.maximum(np.searchsorted(steady, np.arange(unique.size), side="right") - 1, 0)
    # A row cannot last past the start of the next one.
    return np.minimum(spacing[steady[latest]], np.append(spacing, spacing.max()))[position]
