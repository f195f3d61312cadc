"""A plain time series of one station or several, in a file, a Zarr store or the user's Dataset.

Its names and stamps give a plan, which needs no measurement. The plan then reads each station.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.errors import InputError
from radflux_xr.readers.clocks import to_utc
from radflux_xr.readers.formats.netcdf import arm, cf, libinsitu
from radflux_xr.readers.formats.netcdf.axes import SITE_NAMES, find_bounds, record_stamps
from radflux_xr.readers.formats.netcdf.flags import (
    SHORTWAVE,
    ancillary,
    assessed_flags,
    blank_flagged,
)
from radflux_xr.readers.formats.netcdf.inputs import (
    conventional_inputs,
    is_horizontal,
    may_be_guessed,
)
from radflux_xr.readers.formats.table.cells import Columns, without_missing_codes
from radflux_xr.readers.formats.table.columns import (
    check_step,
    choose_columns,
    note_unread_columns,
    read_columns,
    to_samples,
    with_doubts_of_watts,
)
from radflux_xr.readers.formats.table.names import is_statistic
from radflux_xr.readers.formats.table.providers import SURFRAD_COLUMNS, Convention, convention_of
from radflux_xr.readers.intervals import Slots, find_slots
from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import (
    Column,
    Fact,
    Header,
    NotStationData,
    Origin,
    Samples,
    first_known,
    note,
)
from radflux_xr.variables import ALL_INPUTS, COORDINATES, RADIOMETERS, VARIABLES

_NO_MEASUREMENTS = (*SITE_NAMES, *COORDINATES, "lat", "lon", "alt", "altitude", "time_offset")


@dataclass(frozen=True)
class SeriesPlan:
    """How the stations of a time series are read. It holds no measurement and no open file.

    `heading` names the variables along the time, of which only those in `needed` are loaded.
    `slots` places the records that are `kept`. `summary` is as for `blank_flagged`, and `of_arm`
    holds the inputs that ARM's rules for units and missing values cover.
    """

    heading: Columns
    convention: Convention
    chosen: Mapping[str, Column]
    needed: tuple[str, ...]
    slots: Slots
    kept: NDArray[np.intp] | slice
    rows: int
    summary: bool | None
    of_arm: tuple[str, ...]
    timezone: Fact
    label: Fact

    def header_fields(self, columns: Mapping[str, Column]) -> dict[str, Any]:
        """What a header says of how these columns are read."""
        used = {*self.needed, *_NO_MEASUREMENTS, *VARIABLES}
        others = (n for n in self.heading.names if n not in used and not is_statistic(n))
        return {
            "takes_options": True,
            "timezone": self.timezone,
            "label": self.label,
            "columns": columns,
            "unused": () if self.convention.documented else tuple(others),
        }

    def read(self, ds: xr.Dataset, station: Mapping[str, Any]) -> tuple[Header, Samples]:
        """The one station that `ds` holds. `station` holds its header's site and coordinates."""
        heading = replace(self.heading, name=cf.name_of(ds))
        shortwave = {own.position for name, own in self.chosen.items() if name in SHORTWAVE}

        def numbers(position: int) -> NDArray[np.float64]:
            values = cf.measurement(
                ds, heading.names[position], night_offsets=position in shortwave
            )
            return without_missing_codes(values)

        plain = {name: own for name, own in self.chosen.items() if name not in self.of_arm}
        values, columns = read_columns(heading, plain, self.convention, numbers)
        for variable in self.of_arm:
            columns[variable] = self.chosen[variable]
            values[variable] = cf.measured(ds, columns[variable].name, variable, self.rows)
        if not values:
            raise NotStationData(heading.name, "has no variable that radflux can read")
        values = {
            variable: blank_flagged(ds, columns[variable].name, variable, own, self.summary)[
                self.kept
            ]
            for variable, own in values.items()
        }
        columns = with_doubts_of_watts(columns, values, self.slots, station["latitude"])
        if "dni" in columns and is_horizontal(ds, columns["dni"].name):
            columns["dni"] = replace(columns["dni"], horizontal=True)
        slots = replace(self.slots, error=partial(cf.error_in, heading.name))
        samples = to_samples(slots, values, columns, self.timezone, station)
        return samples.header(**station, **self.header_fields(columns)), samples


def make_plan(
    ds: xr.Dataset, time: str, station_dim: Hashable | None, options: TableOptions
) -> SeriesPlan:
    """Read the names and the stamps of a series."""
    is_arm, given = arm.recognises(ds), options.columns
    along = _along_time(ds, time, station_dim)
    stated = conventional_inputs(ds, along, given)
    mapped = {n for text in (stated | given).values() for n in (text, text.rpartition(":")[0])}
    flags = {flag for name in along for flag in assessed_flags(ds, name, of_arm=is_arm)}
    names = [n for n in along if n in mapped or (n not in flags and may_be_guessed(ds, n))]
    units = [[str(ds.variables[name].attrs.get("units", ""))] for name in names]
    heading, convention = Columns(cf.name_of(ds), names, unit_rows=units), convention_of(names)
    # ARM's datastreams and our own results have many more fluxes, and none of them is an input.
    closed = (is_arm or "radflux_version" in ds.attrs) and any(
        map((stated | given).get, ALL_INPUTS)
    )
    others = dict.fromkeys(ALL_INPUTS, "") if closed else convention.columns
    chosen = choose_columns(heading, given, replace(convention, columns={**others, **stated}))
    _check_stations(ds, time, station_dim, chosen)
    read = [column.name for column in chosen.values()]
    applied = [flag for name in read for flag in assessed_flags(ds, name, of_arm=is_arm)]
    applied += [convention.flags[name] for name in read if name in convention.flags]
    if stray := [flag for flag in applied if flag not in along]:
        raise cf.error(ds, f"{stray[0]!r} does not have one value for each time")

    label = _label(ds, time, names, convention, options)
    stamps, widths = record_stamps(ds, time)
    timezone = Fact("UTC")  # as CF defines it for units without a zone
    if options.timezone and not cf.states_zone(ds.variables[time]):
        stamps = to_utc(stamps, options.timezone, partial(cf.error, ds))
        timezone = Fact(options.timezone, Origin.GIVEN)
    kept, slots = _slots(heading.name, stamps, widths, label.value)
    check_step(heading, chosen, slots)
    if not closed:
        note_unread_columns(heading, chosen, stated | given, convention)
    _note_unassessed_flags(ds, read, applied)
    return SeriesPlan(
        heading=heading,
        convention=replace(convention, documented=closed or convention.documented),
        chosen=chosen,
        needed=tuple(dict.fromkeys([*read, *applied])),
        slots=slots,
        kept=kept,
        rows=stamps.size,
        summary=arm.is_summary(ds) if is_arm else None,
        of_arm=tuple(
            variable
            for variable, column in chosen.items()
            if is_arm and column.name in arm.VARIABLES.get(variable, ())
            if column.origin is not Origin.GIVEN
            if "units" in ds.variables[column.name].attrs
        ),
        timezone=timezone,
        label=label,
    )


def _along_time(ds: xr.Dataset, time: str, station_dim: Hashable | None) -> list[str]:
    """The variables that have one value for each time, at one station or at each."""
    (axis,) = ds.variables[time].dims
    return [
        name
        for name, variable in cf.variables(ds).items()
        if axis in variable.dims and name != time
        if all(size == 1 or dim in (axis, station_dim) for dim, size in variable.sizes.items())
    ]


def _check_stations(
    ds: xr.Dataset, time: str, station_dim: Hashable | None, chosen: Mapping[str, Column]
) -> None:
    """Refuse a series without inputs, and one in which they cannot be told apart by station."""
    (axis,) = ds.variables[time].dims
    along = _along_time(ds, time, station_dim)
    wider = [n for n, own in cf.variables(ds).items() if axis in own.dims and n not in along]
    for variable, name in conventional_inputs(ds, wider, {}).items():
        if variable in RADIOMETERS and variable not in chosen:
            dims = (str(dim) for dim in ds.variables[name].dims if dim not in (axis, station_dim))
            raise cf.error(
                ds,
                f"{name!r} also lies along {', '.join(dims)}: select one value of that, or name "
                "the dimension 'site' if it counts stations",
            )
    if not chosen:
        listed = ", ".join(map(repr, along[:40])) or "none"
        cause = f"has no variable that radflux knows among those along {axis!r} ({listed})"
        if extremes := [name for name in along if cf.is_extreme_or_spread(ds.variables[name])]:
            cause = (
                f"has no means: the cell_methods of {extremes[0]!r} make it an extreme or a spread"
            )
            raise NotStationData(cf.name_of(ds), cause)
        raise NotStationData(cf.name_of(ds), f"{cause}: name them like --column ghi=NAME")
    for variable, column in chosen.items():
        if station_dim and variable in RADIOMETERS and station_dim not in ds[column.name].dims:
            cause = f"{column.name!r} does not lie along {station_dim!r}, so its station is unknown"
            raise cf.error(ds, cause)


def _label(
    ds: xr.Dataset, time: str, names: list[str], convention: Convention, options: TableOptions
) -> Fact:
    """What the stamps mark. With bounds, `record_stamps` gives the starts."""
    if find_bounds(ds, time):
        return Fact("start")
    documented, likely = libinsitu.network_stamp_labels(ds)
    ours = ds.variables[time].attrs.get("long_name") == COORDINATES["time"].long_name
    ends = arm.recognises(ds) or SURFRAD_COLUMNS.issubset(names)
    return first_known(
        given=options.label,
        stated="start" if ours else "end" if ends else convention.label or documented,
        guessed=likely or convention.likely_label or "start",
    )


def _slots(
    name: str, stamps: NDArray[np.datetime64], widths: NDArray[np.float64] | None, label: str
) -> tuple[NDArray[np.intp] | slice, Slots]:
    """The records whose time is certain, and their places."""
    certain = np.flatnonzero(~np.isnat(stamps))
    if not certain.size:
        raise InputError(name, "has no record whose time is certain")
    slots = find_slots(
        stamps[certain],
        label,
        lambda cause, row: cf.error_in(name, cause, None if row is None else int(certain[row])),
        None if widths is None else widths[certain],
    )
    kept = slice(None) if certain.size == stamps.size else certain
    return kept, replace(slots, error=partial(cf.error_in, name))


def _note_unassessed_flags(ds: xr.Dataset, read: list[str], applied: list[str]) -> None:
    unknown = {
        flag: None
        for name in read
        for flag in ancillary(ds, name)
        if flag not in applied and "flag_meanings" in ds.variables[flag].attrs
    }
    if unknown:
        note(
            "unknown_flags",
            f"the flags in {', '.join(map(repr, unknown))} are not applied, since no "
            "flag_assessments say which are bad: make the values that they reject missing",
        )
