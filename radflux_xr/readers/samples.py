"""What every format gives: a header, samples, and notes on how they were read."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radflux_xr.errors import InputError
from radflux_xr.messages import Level, Message, collect, emit
from radflux_xr.readers.options import Position, TableOptions
from radflux_xr.variables import MAX_FINE_INTERVAL, RADIOMETERS, Unit

FIRST_YEAR, LAST_YEAR = 1850, 2200
"""A time outside these years is damage."""

SAME_PLACE = 0.02
"""Degrees by which one station's coordinates may differ: some archives round to two decimals."""

COORDINATE_NAMES = tuple(Position.model_fields)


class NotStationData(InputError):
    """A file that holds no measurements at all. In a folder it is skipped with a note."""


class OwnResults(NotStationData):
    """A file that radflux wrote. In a folder it is skipped, whatever its suffix."""


class UnsuitableTable(InputError):
    """A sound table without the columns or the step that we need. In a workbook it is skipped."""


class Origin(StrEnum):
    """How a fact about a file is known."""

    STATED = "stated"  # by the file, or by the description of its format
    GIVEN = "given"  # by the user
    GUESSED = "guessed"


class Fact(NamedTuple):
    """Something that is known of a file, and how."""

    value: Any
    origin: Origin = Origin.STATED


def first_known(**candidates: Any) -> Fact:
    """Of ``given=``, ``stated=`` and ``guessed=``, in the order of the call, the first not None."""
    facts = (Fact(value, Origin(origin)) for origin, value in candidates.items())
    return next(fact for fact in facts if fact.value is not None)


@dataclass(frozen=True)
class Column:
    """Where a file has an input, and in which unit. That is None until the values have shown it.

    A site's files settle a unit together. A column's values `show_unit` if they vary and fit it.
    `doubt` says why they do not fit, which is an error unless other files show the unit.
    """

    name: str
    position: int
    unit: Unit | None
    origin: Origin = Origin.STATED
    unit_origin: Origin = Origin.STATED
    show_unit: bool = False
    doubt: str = ""
    horizontal: bool = False  # of `dni`: the file has the beam on the horizontal


@dataclass(frozen=True)
class Header:
    """A file's site and period. Times are whole minutes since 1970-01-01 UTC; `end` is exclusive.

    Where files overlap, the higher `rank` wins, and within a rank the higher `version`.
    """

    site: str
    latitude: float  # each coordinate is NaN when unknown
    longitude: float
    elevation: float
    start: int
    end: int
    shortest_interval: int | None = 1  # of its radiometers, in minutes; None without any
    coarse: bool = False  # some of those intervals are coarse
    rank: int = 0
    version: int = 0
    format: str = ""
    edition: str = ""  # a version that is stated in words, and so gives no precedence
    station_name: str = ""
    citations: tuple[str, ...] = ()
    empty: bool = False  # none of its rows holds a value, so it does not lengthen a record
    height: float | None = None  # of the instruments, in m above the ground
    tower: bool = False  # the instruments are on a tower beside the station's main ones
    # How it is read:
    takes_options: bool = False  # the user's options for tables can change its values
    given: tuple[str, ...] = ()  # which of its site and its coordinates are the user's
    lacking: tuple[str, ...] = ()  # the options without which it cannot be analysed
    states_interval: bool = False  # or else the spacing of its values shows it
    date_order: Fact | None = None  # of dates that may have the day or the month first
    timezone: Fact = field(default=Fact("UTC"))
    label: Fact = field(default=Fact("start"))
    columns: Mapping[str, Column] = field(default_factory=dict)  # by input, where these vary
    unused: tuple[str, ...] = ()  # the other columns that may be measurements
    # What `read` would give, if the scan had to parse it all. The catalog takes it out again.
    samples: "Samples | None" = field(default=None, compare=False, repr=False)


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
    def empty(self) -> bool:
        return all(np.isnan(column).all() for column in self.values.values())

    @property
    def nbytes(self) -> int:
        arrays = (self.start, np.asarray(self.interval), *self.values.values())
        return sum(array.nbytes for array in arrays)

    def header(self, **fields: Any) -> Header:
        """The header of a file that has to be read whole, with these further fields."""
        start, end = self.period
        measured = np.zeros(self.start.size, bool)
        for name in self.values.keys() & RADIOMETERS:
            measured |= ~np.isnan(self.values[name])
        intervals = np.broadcast_to(self.interval, self.start.shape)[measured]
        return Header(
            start=start,
            end=end,
            shortest_interval=int(intervals.min()) if intervals.size else None,
            coarse=bool(np.any(intervals > MAX_FINE_INTERVAL)),
            empty=self.empty,
            **fields,
        )


def station_fields(
    site: str, options: TableOptions, stated: Mapping[str, float] | None = None
) -> dict[str, Any]:
    """A header's site and coordinates: the user's, or else those that the file has `stated`."""
    fields: dict[str, Any] = {"site": site}
    for name in COORDINATE_NAMES:
        own, told = (stated or {}).get(name, math.nan), getattr(options, name)
        fields[name] = own if told is None else told
        if name != "elevation" and abs(fields[name] - own) > SAME_PLACE:
            note("position", f"states the {name} {own:g}, but {told:g} is given and is used")
    return fields | {"given": tuple(name for name in fields if getattr(options, name) is not None)}


def lacking_place(station: Mapping[str, Any]) -> tuple[str, ...]:
    """The options that would complete a header's site and coordinates."""
    position = (name for name in ("latitude", "longitude") if math.isnan(station[name]))
    return (*position,) if station["site"] else ("site", *position)


def options_for(site: str, options: TableOptions, *, alone: bool) -> TableOptions:
    """The options for a file that names its own `site`, which may be `alone` in it.

    A code and a position that are given for another station are dropped, with a note. So such
    files can share a run with a logger's tables.
    """
    if alone and (options.site or site).lower() == site.lower():
        return options
    if options.site:
        text = f"states its own station, so --site {options.site} and its place are not used"
        note("own_station", text)
    return options.model_copy(update=dict.fromkeys(("site", *COORDINATE_NAMES)))


def note(code: str, text: str, level: Level = Level.NOTE) -> None:
    """Tell something about the file that is being read. `about_file` adds its name."""
    emit(Message(code, level, text))


@contextmanager
def about_file(name: str) -> Iterator[None]:
    """Give the notes of a block this file's name. If the block fails, they no longer matter."""
    with collect() as messages:
        yield
    for message in messages:
        emit(replace(message, files=message.files or (name,)))
