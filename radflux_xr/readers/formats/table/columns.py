"""Which columns of a table or variables of a Dataset hold our inputs, and in which units."""

import difflib
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radflux_xr.errors import InputError
from radflux_xr.readers.clocks import from_solar_time, is_solar
from radflux_xr.readers.formats.table.cells import Columns
from radflux_xr.readers.formats.table.names import (
    OWN_NAME,
    QUALIFIED,
    VAGUE_ALIAS,
    key,
    looks_like_radiometer,
    named_input,
    split_unit,
)
from radflux_xr.readers.formats.table.providers import Convention
from radflux_xr.readers.intervals import Slots, too_long
from radflux_xr.readers.options import HORIZONTAL_BEAM
from radflux_xr.readers.samples import Column, Fact, Origin, Samples, UnsuitableTable, note
from radflux_xr.readers.units import (
    convert,
    fitting_units,
    is_fahrenheit,
    known_unit,
    unit_names,
    with_normal_beam,
)
from radflux_xr.variables import (
    ALL_INPUTS,
    MAX_INTERVAL,
    MEASURED,
    MINUTES_PER_DAY,
    RADIOMETERS,
    Unit,
)

# Without a flux's unit, these names may mean a wind direction or a difference.
_NEEDS_UNIT = ("dir", "diff")
_NO_UNIT = ("avg", "smp", "mean", "average", "unitless", "na", "")
_OVERFLOW_CODES = (3333, 6999, 7999, 9999, 9999.9, 99999)
_LEAST_WATTS = 2  # a flux that never reaches this may be in kW m-2
_STRAY_SHARE = 0.01  # of an optional input's values, that may be too high for its unit

Values = NDArray[np.float32]


def choose_columns(
    heading: Columns, given: Mapping[str, str], convention: Convention
) -> dict[str, Column]:
    """The column of each input: as the user has `given`, by its provider's convention, or by name.

    `given` maps inputs to "SOURCE[:UNIT]", or to "" for none.
    """
    others = ("time", "site", HORIZONTAL_BEAM)
    for name in given.keys() - {*ALL_INPUTS, *others}:
        near = "".join(
            f"; did you mean {m}?" for m in difflib.get_close_matches(name, ALL_INPUTS, 1)
        )
        raise heading.error(
            f"--column takes {', '.join([*others, *ALL_INPUTS])}, and not {name!r}{near}"
        )

    def mapped(variable: str, text: str, origin: Origin) -> Column:
        column = _mapped(heading, variable, text, origin)
        if column.unit_origin is not Origin.GIVEN and column.name in convention.units:
            return replace(column, unit=known_unit(variable, convention.units[column.name]))
        return column

    stated = convention.columns
    chosen = {v: mapped(v, given[v], Origin.GIVEN) for v in ALL_INPUTS if given.get(v)}
    if given.get(HORIZONTAL_BEAM):
        beam = replace(mapped("dni", given[HORIZONTAL_BEAM], Origin.GIVEN), horizontal=True)
        if chosen.get("dni", beam).position != beam.position:
            raise heading.error(f"give a column for dni or for {HORIZONTAL_BEAM}, not for both")
        chosen["dni"], given = beam, {**given, "dni": beam.name}
    for variable, name in stated.items():
        if name and variable not in given and name not in {c.name for c in chosen.values()}:
            with _unless_optional(variable, Origin.STATED):
                chosen[variable] = mapped(variable, name, Origin.STATED)
    taken = {column.name for column in chosen.values()}
    for variable, own in _candidates(heading).items():
        own = [(level, k) for level, k in own if heading.names[k] not in taken]
        if own and variable not in given and variable not in stated:
            with _unless_optional(variable, Origin.GUESSED):
                chosen[variable] = _best_column(heading, variable, own)
    return chosen


@contextmanager
def _unless_optional(variable: str, origin: Origin) -> Iterator[None]:
    """Trouble with an optional input that the user did not ask for only leaves that input out."""
    try:
        yield
    except InputError as error:
        if origin is Origin.GIVEN or not MEASURED[variable].optional:
            raise
        note("optional_input", f"{variable} is not read: {error.cause}")


def _best_column(heading: Columns, variable: str, candidates: list[tuple[int, int]]) -> Column:
    level = min(candidates)[0]
    best = [k for other, k in candidates if other == level]
    if len(best) > 1 and level < QUALIFIED:
        names = " and ".join(repr(heading.names[k]) for k in best)
        raise heading.error(f"{names} could each be {variable}: give --column {variable}=NAME")
    k = _preferred(heading, best)
    origin = Origin.STATED if level == OWN_NAME else Origin.GUESSED
    return Column(heading.names[k], k, _stated_unit(heading, variable, k), origin)


def note_unread_columns(
    heading: Columns, chosen: Mapping[str, Column], given: Mapping[str, str], convention: Convention
) -> None:
    """Tell of the columns that could be inputs, or their flags, and are not read."""
    settled = {column.name for column in chosen.values()} | {*convention.flags.values()}
    for variable, own in _candidates(heading).items():
        others = [heading.names[k] for _, k in own if heading.names[k] not in settled]
        settled |= {*others}
        guessed = variable in RADIOMETERS or min(own)[0] >= QUALIFIED
        told = variable in given or (variable in chosen and chosen[variable].origin is Origin.GIVEN)
        if others and guessed and variable in chosen and not told:
            note(
                "other_columns",
                f"{variable} is read from {chosen[variable].name!r}, and not from "
                f"{', '.join(map(repr, others))}: choose with --column {variable}=NAME",
            )
    alike = [
        name
        for k, name in enumerate(heading.names)
        if name not in settled and looks_like_radiometer(name, heading.units(k))
        if not convention.columns  # the other columns of a flux tower are filled or modelled
    ]
    if alike:
        note(
            "unused_radiometers",
            f"these columns look like radiometers and are not used: {', '.join(map(repr, alike))}; "
            f"to use one, give --column INPUT=NAME, where INPUT is one of {', '.join(RADIOMETERS)}",
        )
    flagged = {key(column.name) + "flag" for column in chosen.values()}
    if flags := [name for name in heading.names if key(name) in flagged and name not in settled]:
        note(
            "unknown_flags",
            f"the flags in {', '.join(map(repr, flags))} are not applied, since their codes are "
            "not known: leave the values that they reject empty",
        )


def _candidates(heading: Columns) -> dict[str, list[tuple[int, int]]]:
    """For each input, the level of each name that stands for it, and that name's column."""
    sonda = "gloavg" in map(key, heading.names)  # that network's longwave is lw_avg
    means: dict[str, list[tuple[int, int]]] = {}
    sums: dict[str, list[tuple[int, int]]] = {}
    for k, name in enumerate(heading.names):
        if not (found := named_input("lwd" if sonda and key(name) == "lwavg" else name)):
            continue
        texts = heading.units(k)
        units = [found.unit, *(known_unit(found.variable, text) for text in texts)]
        unit = next(filter(None, units), None)
        if found.level >= QUALIFIED:  # with a unit such as mV, it is the instrument's raw signal
            sure = all(key(text) in _NO_UNIT for text in texts)
            sure &= re.split(r"[\W_]", name.lower())[0] not in _NEEDS_UNIT
        elif MEASURED[found.variable].optional:
            sure = found.level < VAGUE_ALIAS
        else:
            sure = key(split_unit(name)[0]) not in _NEEDS_UNIT
        if unit or sure:
            kind = sums if unit and unit.summed else means
            kind.setdefault(found.variable, []).append((found.level, k))
    return sums | means  # a logger's total beside its mean may be a running total of the day


def _preferred(heading: Columns, columns: list[int]) -> int:
    """Of several instruments, the first that pvlib picks at a MIDC station, or else the first."""
    if len(columns) == 1 or not heading.units(columns[0]):
        return columns[0]
    from pvlib.iotools.midc import MIDC_VARIABLE_MAP

    picked = {name for names in MIDC_VARIABLE_MAP.values() for name in names}
    return next((column for column in columns if heading.names[column] in picked), columns[0])


def read_columns(
    heading: Columns,
    chosen: Mapping[str, Column],
    convention: Convention,
    numbers: Callable[[int], NDArray[np.float64]],
) -> tuple[dict[str, Values], dict[str, Column]]:
    """Each input's values in our unit, and its column with the unit that they were taken to be in.

    `numbers` gives the values of the column at a position. Sums are left in J m-2.
    """
    values, read = {}, {}
    for variable, column in chosen.items():
        with _unless_optional(variable, column.origin):
            raw = _without_overflow(variable, column.unit, numbers(column.position))
            if flag := convention.flags.get(column.name):
                raw[convention.rejects(numbers(heading.names.index(flag)))] = np.nan
            check = _with_optional_unit if MEASURED[variable].optional else _with_unit
            read[variable] = check(heading, variable, column, raw)
            values[variable] = convert(raw, read[variable].unit or MEASURED[variable].file_units[0])
    return values, read


def to_samples(
    slots: Slots,
    values: Mapping[str, Values],
    columns: Mapping[str, Column],
    timezone: Fact,
    station: Mapping[str, Any],
) -> Samples:
    """The rows as samples in UTC, with sums as means and the beam normal to the sun."""
    sums = [name for name, column in columns.items() if column.unit and column.unit.summed]
    samples = slots.fill(values, sums)
    # Without a position, skip the check: only `radflux inspect` takes such a file.
    if np.isnan(station["latitude"] + station["longitude"]):
        return samples
    if is_solar(timezone.value):
        samples = from_solar_time(samples, station["longitude"])
    if "dni" in columns and columns["dni"].horizontal:
        samples = with_normal_beam(samples, station["latitude"], station["longitude"])
    return samples


def _without_overflow(
    variable: str, unit: Unit | None, values: NDArray[np.float64]
) -> NDArray[np.float64]:
    """NaN in place of a logger's codes, but for those that are ordinary values in this unit."""
    codes: tuple[float, ...] = _OVERFLOW_CODES
    if variable == "pressure" and (unit is None or unit.name == "Pa"):
        codes = codes[:-1]
    elif variable == "pressure" and unit and unit.name == "0.1 hPa":
        codes = (3333, 99999)
    elif unit and (unit.summed or unit.name == "0.1 W m-2"):  # 3333 kJ m-2 is a sunny hour
        codes = (9999, 9999.9, 99999) if unit.scale > 1 else ()
    elif variable in ("temp_air", "relative_humidity") or MEASURED[variable].optional:
        codes = (*codes, 999.9) if unit and unit.name == "0.1 %" else (*codes, 999, 999.9)
    if not (values >= min(codes, default=np.inf)).any():
        return values
    return np.where(np.isin(values, codes), np.nan, values)


def _with_unit(
    heading: Columns, variable: str, column: Column, values: NDArray[np.float64]
) -> Column:
    """The column in the unit that is stated, or else in the one that its values show."""
    fitting, stated = fitting_units(variable, values), column.unit
    if stated is None and variable == "temp_air" and is_fahrenheit(values):
        fitting = [unit for unit in MEASURED[variable].file_units if unit.name == "degF"]
    unit = stated or next(iter(fitting), MEASURED[variable].file_units[0])
    read = replace(column, unit=unit, unit_origin=column.unit_origin if stated else Origin.GUESSED)
    lowest, highest = np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)
    if np.isnan(highest):
        return read
    if (stated is None and not fitting) or (unit.guessable and fitting and unit not in fitting):
        return replace(read, doubt=_wrong_unit(variable, column, float(np.nanmedian(values))))
    dark = variable in RADIOMETERS and stated is None and highest < _LEAST_WATTS
    return replace(read, show_unit=bool(lowest < highest and not dark))


def _with_optional_unit(
    heading: Columns, variable: str, column: Column, values: NDArray[np.float64]
) -> Column:
    """The column of an optional input, whose unit is never guessed from its values.

    They cannot tell centimetres from millimetres, or oktas from tenths. So only a column under
    the input's own name, or one that the user chose, may lack a unit. Values below the plausible
    ones are codes, such as -1 at night, and are made missing in place.
    """
    row = MEASURED[variable]
    unit = column.unit or row.file_units[0]
    values[unit.converted(values) < row.plausible[0]] = np.nan
    present = values[~np.isnan(values)]
    read = column if column.unit else replace(column, unit=unit, unit_origin=Origin.GUESSED)
    if not present.size:
        return read
    unnamed = column.origin is not Origin.GIVEN and key(split_unit(column.name)[0]) != key(variable)
    too_high = np.mean(unit.converted(present) > row.plausible[1] * 1.001) > _STRAY_SHARE
    as_fraction = unit.name == "percent" and present.max() <= 1 and np.any(present % 1)
    if (column.unit is None and unnamed) or too_high or as_fraction:
        raise heading.error(_wrong_unit(variable, column, float(present.max())))
    if column.unit is None and row.units != "1":
        note("assumed_unit", f"column {column.name!r} states no unit, and is read in {unit.name}")
    return read


def _wrong_unit(variable: str, column: Column, example: float) -> str:
    what = f"is in {column.unit.name}, but" if column.unit else "states no unit, and"
    cause = f"column {column.name!r} {what} has values like {example:g}"
    return f"{cause}: {_unit_advice(variable, column.name)}"


def _unit_advice(variable: str, name: str) -> str:
    flag, units = f"--column '{variable}={name}:UNIT'", ", ".join(unit_names(variable))
    return f"give {flag} with one of {units}, or --column {variable}= to leave it out"


def _mapped(heading: Columns, variable: str, text: str, origin: Origin) -> Column:
    """The column that "SOURCE[:UNIT]" names."""
    name, colon, spelled = text.rpartition(":")
    if not colon or text in heading.names:
        k = heading.require(text)
        return Column(heading.names[k], k, _stated_unit(heading, variable, k), origin)
    k, unit = heading.require(name), known_unit(variable, spelled)
    name = heading.names[k]
    if unit is None:
        raise heading.error(f"{spelled!r} is no unit of {variable}: {_unit_advice(variable, name)}")
    return Column(name, k, unit, origin, origin)


def _stated_unit(heading: Columns, variable: str, column: int) -> Unit | None:
    """The unit in a column's name or below it. Text there that is no unit of ours is an error."""
    name, texts = heading.names[column], heading.units(column)
    found = named_input(name)
    units = {known_unit(variable, text) for text in texts} - {None}
    if found and found.variable == variable and found.unit:
        units.add(found.unit)
    # Brackets may hold an abbreviation, as in "Global horizontal (GHI)".
    unknown = [text for text in texts if key(text) not in _NO_UNIT and not _is_name(text, variable)]
    if len(units) > 1 or (unknown and not units):
        cause = f"column {name!r} is in {' and '.join(map(repr, unknown))}"
        raise heading.error(f"{cause}: {_unit_advice(variable, name)}")
    return units.pop() if units else None


def _is_name(text: str, variable: str) -> bool:
    found = named_input(text)
    return found is not None and found.variable == variable


def check_step(heading: Columns, chosen: Mapping[str, Column], slots: Slots) -> None:
    """Refuse radiometers on a time axis that is too coarse, and a table of daily cloud cover."""
    step = int(slots.interval.min())
    daily = step >= MINUTES_PER_DAY and all(MEASURED[variable].optional for variable in chosen)
    if daily or (step > MAX_INTERVAL and chosen.keys() & set(RADIOMETERS)):
        raise UnsuitableTable(heading.name, f"its {too_long(step)}")


def with_doubts_of_watts(
    columns: Mapping[str, Column], values: Mapping[str, Values], slots: Slots, latitude: float
) -> dict[str, Column]:
    """Doubt a flux without a unit whose values, in W m-2, could only be one long night."""
    checked = dict(columns)
    for variable in ("ghi", "lwd"):
        if variable not in columns or columns[variable].unit_origin is not Origin.GUESSED:
            continue
        present = ~np.isnan(values[variable])
        if not present.any() or not 0.05 < values[variable][present].max() < _LEAST_WATTS:
            continue
        hours = np.unique(slots.start[present] % MINUTES_PER_DAY // 60).size
        if variable == "lwd" or (hours > 20 and not abs(latitude) >= 60):
            name = columns[variable].name
            cause = f"column {name!r} states no unit, and never reaches {_LEAST_WATTS}"
            doubt = f"{cause}: {_unit_advice(variable, name)}"
            checked[variable] = replace(columns[variable], doubt=doubt)
    return checked
