"""A time series as headers and samples: first a plan that needs no measurement, then each site."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
from dask.base import tokenize
from numpy.typing import NDArray

from radflux_xr.errors import InputError
from radflux_xr.readers.formats.netcdf import arm, libinsitu
from radflux_xr.readers.formats.netcdf.file import NetCDF
from radflux_xr.readers.formats.netcdf.flags import ancillary, assessed_flags, blank_flagged
from radflux_xr.readers.intervals import Slots, find_slots
from radflux_xr.readers.protocol import (
    Header,
    NotStationData,
    ReadOptions,
    Samples,
    assumed_label_note,
)
from radflux_xr.readers.series.axes import SITE_NAMES, utc_stamps, with_bounds
from radflux_xr.readers.series.inputs import heading, is_horizontal, may_be_guessed, named_inputs
from radflux_xr.readers.table.cells import Table
from radflux_xr.readers.table.columns import Choice, choose_columns, column_notes, read_column
from radflux_xr.readers.table.meanings import is_statistic
from radflux_xr.readers.table.providers import SURFRAD_COLUMNS, likely_label, with_conventions
from radflux_xr.readers.table.samples import check_step, check_watts
from radflux_xr.variables import COORDINATES, INPUTS, RADIOMETERS, VARIABLES

_LABELS = ("start", "middle", "end")
_NO_MEASUREMENTS = (*SITE_NAMES, *COORDINATES, "lat", "lon", "alt", "altitude", "time_offset")


@dataclass(frozen=True)
class Plan:
    """How the stations of a time series are read. It holds no measurement and no open file.

    `table` names the variables along the time, of which only those in `needed` are loaded.
    `slots` places the records that are `kept`. `summary` is as for `blank_flagged`, and `exact`
    holds the inputs that ARM's rules for units and missing values cover.
    """

    table: Table
    chosen: Mapping[str, Choice]
    needed: tuple[str, ...]
    slots: Slots
    kept: NDArray[np.intp] | slice
    rows: int
    summary: bool | None
    exact: frozenset[str]
    notes: tuple[str, ...]
    default_label: bool

    @cached_property
    def token(self) -> str:
        """Differs between any two plans that read the same values differently."""
        names = (self.table.names, self.table.notes, self.chosen, self.needed, sorted(self.exact))
        return tokenize(self.slots.stamps, self.slots.label, self.kept, self.summary, repr(names))

    def header(self, site: str, position: Mapping[str, float], period: tuple[int, int]) -> Header:
        used = {*self.needed, *_NO_MEASUREMENTS, *VARIABLES}
        others = (name for name in self.table.names if name not in used and not is_statistic(name))
        return Header(
            site,
            position["latitude"],
            position["longitude"],
            position["elevation"],
            *period,
            shortest_interval=int(self.slots.interval.min()),
            notes=self.notes,
            default_label=self.default_label,
            inputs=tuple(self.chosen),
            unused=() if self.table.documented else tuple(others),
        )

    def samples(self, file: NetCDF, latitude: float, longitude: float) -> Samples:
        """The samples of the one station that `file` holds, or is pinned to."""
        table, values = self._filled(file), {}
        for variable, choice in self.chosen.items():
            name = table.names[choice[0]]
            if variable in self.exact:
                column = file.measured(name, variable, self.rows)
            else:
                column = read_column(table, variable, choice)
            values[variable] = blank_flagged(file, name, variable, column, self.summary)[self.kept]
        check_watts(table, self.chosen, values, self.slots, latitude)
        samples = replace(self.slots, error=file.error).fill(values)
        if "dni" in values and is_horizontal(file, table.names[self.chosen["dni"][0]]):
            return arm.with_normal_beam(samples, latitude, longitude)
        return samples

    def _filled(self, file: NetCDF) -> Table:
        unread = pa.nulls(self.rows, pa.float64())
        columns = [_numbers(file, n) if n in self.needed else unread for n in self.table.names]
        return with_conventions(replace(self.table, name=file.name, columns=columns))


def _numbers(file: NetCDF, name: str) -> pa.Array:
    try:
        return pa.array(file.numbers(name).ravel())
    except (TypeError, ValueError):
        raise file.error(f"{name!r} does not hold numbers") from None


def make_plan(file: NetCDF, time: str, station: str | None, options: ReadOptions) -> Plan:
    """Read the names and the stamps of a series. `station` is the dimension of its stations."""
    if options.label not in (None, *_LABELS):
        raise file.error(f"label is one of {' '.join(_LABELS)}, and not {options.label!r}")
    file, of_arm = with_bounds(file, time), arm.recognises(file)
    along = _along_time(file, time, station)
    told = named_inputs(file, along, options.columns)
    flags = {flag for name in along for flag in assessed_flags(file, name, of_arm=of_arm)}
    named = {name for text in told.values() for name in (text, text.rpartition(":")[0])}
    names = [n for n in along if n in named or (n not in flags and may_be_guessed(file, n))]
    bare = heading(file, names)
    table = with_conventions(bare)
    # ARM's datastreams and our own results have many more fluxes, and none of them is an input.
    documented = (of_arm or "radflux_version" in file.attrs) and any(map(told.get, INPUTS))
    chosen = choose_columns(table, dict.fromkeys(INPUTS, "") | told if documented else told)
    read = {variable: names[column] for variable, (column, _) in chosen.items()}
    _check_stations(file, time, station, read)
    applied = [flag for name in read.values() for flag in assessed_flags(file, name, of_arm=of_arm)]
    applied += [f"{n}_flag" for n in read.values() if f"{n}_flag" in {*names} - {*table.names}]
    if stray := [flag for flag in applied if flag not in along]:
        raise file.error(f"{stray[0]!r} does not have one value for each time")

    stated, likely = _labels(file, time, table, options)
    stamps = utc_stamps(file, time, options.timezone)
    kept, slots = _slots(file.name, stamps, stated or likely or "start")
    check_step(table, chosen, slots)
    notes = [] if documented else column_notes(table, chosen, told)
    notes += _flag_notes(file, read, applied)
    return Plan(
        table=replace(bare, documented=documented or table.documented),
        chosen=chosen,
        needed=tuple(dict.fromkeys([*read.values(), *applied])),
        slots=slots,
        kept=kept,
        rows=stamps.size,
        summary=arm.is_summary(file) if of_arm else None,
        exact=frozenset(
            variable
            for variable, name in read.items()
            if of_arm and name in arm.VARIABLES[variable] and variable not in options.columns
            if "units" in file.variables[name]
        ),
        notes=(*notes, *([assumed_label_note(likely)] if likely and not stated else [])),
        default_label=not (stated or likely),
    )


def _along_time(file: NetCDF, time: str, station: str | None) -> list[str]:
    """The variables that have one value for each time, at one station or at each."""
    (axis,) = file.dims[time]
    return [
        name
        for name, dims in file.dims.items()
        if axis in dims and name != time
        if all(size == 1 or dim in (axis, station) for dim, size in file.sizes(name).items())
    ]


def _check_stations(file: NetCDF, time: str, station: str | None, read: Mapping[str, str]) -> None:
    """Refuse a series without inputs, and one in which they cannot be told apart by station."""
    (axis,) = file.dims[time]
    along = _along_time(file, time, station)
    wider = [name for name, dims in file.dims.items() if axis in dims and name not in along]
    for variable, name in named_inputs(file, wider, {}).items():
        if variable in RADIOMETERS and variable not in read:
            dims = ", ".join(dim for dim in file.dims[name] if dim not in (axis, station))
            raise file.error(
                f"{name!r} also lies along {dims}: select one value of that, or name the "
                "dimension 'site' if it counts stations"
            )
    if not read:
        listed = ", ".join(map(repr, along[:40])) or "none"
        cause = f"has no variable that radflux knows among those along {axis!r} ({listed})"
        raise NotStationData(file.name, f"{cause}: name them like --column ghi=NAME")
    shared = [
        name for v, name in read.items() if v in RADIOMETERS and station not in file.dims[name]
    ]
    if station and shared:
        raise file.error(f"{shared[0]!r} does not lie along {station!r}, so its station is unknown")


def _labels(
    file: NetCDF, time: str, table: Table, options: ReadOptions
) -> tuple[str | None, str | None]:
    """What the stamps are stated to mark, and what they are likely to mark."""
    if file.has_bounds(time):
        return "start", None
    documented, likely = libinsitu.network_labels(file)
    ours = file.variables[time].get("long_name") == COORDINATES["time"].long_name
    ends = arm.recognises(file) or SURFRAD_COLUMNS.issubset(table.names)
    known = "start" if ours else "end" if ends else table.label or documented
    return options.label or known, likely or likely_label(table)


def _slots(
    name: str, stamps: NDArray[np.datetime64], label: str
) -> tuple[NDArray[np.intp] | slice, Slots]:
    """The records whose time is certain, and their places."""
    certain = np.flatnonzero(~np.isnat(stamps))
    if not certain.size:
        raise InputError(name, "has no record whose time is certain")
    nameless = NetCDF(name, {}, {}, {}, {})
    slots = find_slots(
        stamps[certain],
        label,
        lambda cause, row: nameless.error(cause, None if row is None else int(certain[row])),
    )
    kept = slice(None) if certain.size == stamps.size else certain
    return kept, replace(slots, error=nameless.error)


def _flag_notes(file: NetCDF, read: Mapping[str, str], applied: list[str]) -> list[str]:
    unknown = {
        flag: None
        for name in read.values()
        for flag in ancillary(file, name)
        if flag not in applied and "flag_meanings" in file.variables[flag]
    }
    if not unknown:
        return []
    return [
        f"the flags in {', '.join(map(repr, unknown))} are not applied, since no flag_assessments "
        "say which are bad: make the values that they reject missing"
    ]


def check_position(file: NetCDF, position: Mapping[str, float], remedy: Mapping[str, str]) -> None:
    """`remedy` holds the option that gives the latitude, and the one for the longitude."""
    if absent := [name for name in remedy if math.isnan(position[name])]:
        options = " and ".join(remedy[name] for name in absent)
        raise file.error(f"has no {' and '.join(absent)}: give {options}")
    latitude, longitude = position["latitude"], position["longitude"]
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise file.error(f"{latitude}, {longitude} is no latitude and longitude")
