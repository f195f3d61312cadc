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
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from radflux_xr.errors import InputError
from radflux_xr.variables import RADIOMETERS

FIRST_YEAR, LAST_YEAR = 1850, 2200
"""A time outside these years is damage."""


class NotStationData(InputError):
    """A file that holds no measurements at all. In a folder it is skipped with a note."""


class UnsuitableTable(InputError):
    """A sound table without the columns or the step that we need. In a workbook it is skipped."""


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
    names: Sequence[str] = ()  # of all columns, from the left, in place of a heading
    sheet: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", listed_names(self.names))


def listed_names(names: str | Iterable[object] | None) -> tuple[str, ...]:
    """Names of columns, given one by one or in one text with commas between them."""
    if isinstance(names, str):
        names = names.split(",") if names else ()
    return () if names is None else tuple(str(name).strip() for name in names)


@dataclass(frozen=True)
class Header:
    """A file's site and period. Times are whole minutes since 1970-01-01 UTC; `end` is exclusive.

    Where files overlap, the higher `rank` wins, and within a rank the higher `version`.
    `notes` do not name the file, so that what many files share is said once.
    """

    site: str
    latitude: float
    longitude: float
    elevation: float  # NaN when unknown
    start: int
    end: int
    shortest_interval: int | None = 1  # of its radiometers, in minutes; None without any
    rank: int = 0
    version: int = 0
    format: str = ""
    edition: str = ""  # a version that is stated in words, and so gives no precedence
    station_name: str = ""
    citations: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    empty: bool = False  # none of its rows holds a value, so it does not lengthen a record
    default_label: bool = False  # of a table: nothing hints at what its stamps mark
    told_label: bool = False  # of another file: its format leaves the label to the user's option
    inputs: tuple[str, ...] = ()  # those that it has a column for, where its columns vary
    unused: tuple[str, ...] = ()  # of a table: the other columns that may be measurements
    height: float | None = None  # of the instruments, in m above the ground
    tower: bool = False  # the instruments are on a tower beside the station's main ones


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

    @property
    def period(self) -> tuple[int, int]:
        """The first minute at which a row starts, and the minute after the last."""
        return int(self.start.min()), int(self.start.max()) + 1

    @property
    def shortest_interval(self) -> int | None:
        """Of the rows in which a radiometer has a value. None if there are none."""
        interval = np.broadcast_to(self.interval, self.start.shape)
        measured = (~np.isnan(self.values[name]) for name in RADIOMETERS if name in self.values)
        return min((int(interval[rows].min()) for rows in measured if rows.any()), default=None)

    @property
    def empty(self) -> bool:
        return all(np.isnan(column).all() for column in self.values.values())


def assumed_label_note(label: str) -> str:
    return (
        f"nothing states what the time stamps mark, so they are taken as the {label} of their "
        "intervals: give --label start, middle or end"
    )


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
