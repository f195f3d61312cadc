"""Which of a table's columns hold our inputs, and in which units."""

import difflib
import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from radflux_xr.readers.table.cells import Table
from radflux_xr.readers.table.meanings import QUALIFIED, looks_like_radiometer, meaning
from radflux_xr.readers.table.names import key, split_unit
from radflux_xr.readers.units import convert, fitting_units, known_unit, unit_names
from radflux_xr.variables import INPUTS, RADIOMETERS

_NEEDS_UNIT = ("dir", "diff")  # or else a wind direction, or any difference
_NO_UNIT = ("avg", "smp", "mean", "average", "unitless", "na", "")
_OVERFLOW_CODES = (3333, 6999, 7999, 9999, 9999.9, 99999)

Choice = tuple[int, str | None]
"""A column, and its unit if that is stated."""


def choose_columns(table: Table, told: Mapping[str, str]) -> dict[str, Choice]:
    """The column of each input. `told` maps inputs to "SOURCE[:UNIT]", or to "" for none."""
    for name in told.keys() - {*INPUTS, "time"}:
        near = "".join(f"; did you mean {m}?" for m in difflib.get_close_matches(name, INPUTS, 1))
        raise table.error(f"--column takes time, {', '.join(INPUTS)}, and not {name!r}{near}")
    chosen = {v: _told(table, v, told[v]) for v in INPUTS if told.get(v)}
    taken = {column for column, _ in chosen.values()}
    for variable, own in _candidates(table).items():
        own = [(level, column) for level, column in own if column not in taken]
        if variable in told or not own:
            continue
        level = min(own)[0]
        best = [column for other, column in own if other == level]
        if len(best) > 1 and level < QUALIFIED:
            names = " and ".join(repr(table.names[column]) for column in best)
            raise table.error(f"{names} could each be {variable}: give --column {variable}=NAME")
        column = _preferred(table, best)
        chosen[variable] = column, _stated_unit(table, variable, column)
    return chosen


def column_notes(table: Table, chosen: Mapping[str, Choice], told: Mapping[str, str]) -> list[str]:
    """What is said of the columns that could be inputs, or their flags, and are not read."""
    settled = {column for column, _ in chosen.values()}
    notes = []
    for variable, own in _candidates(table).items():
        others = [table.names[column] for _, column in own if column not in settled]
        settled |= {column for _, column in own}
        guessed = variable in RADIOMETERS or min(own)[0] >= QUALIFIED
        if others and guessed and variable in chosen and variable not in told:
            notes.append(
                f"{variable} is read from {table.names[chosen[variable][0]]!r}, and not from "
                f"{', '.join(map(repr, others))}: choose with --column {variable}=NAME"
            )
    alike = [
        name
        for column, name in enumerate(table.names)
        if column not in settled and looks_like_radiometer(name, table.units(column))
    ]
    if alike:
        notes.append(
            f"these columns look like radiometers and are not used: {', '.join(map(repr, alike))}; "
            f"to use one, give --column INPUT=NAME, where INPUT is one of {', '.join(RADIOMETERS)}"
        )
    flagged = {key(table.names[column]) + "flag" for column, _ in chosen.values()}
    if flags := [name for name in table.names if key(name) in flagged]:
        notes.append(
            f"the flags in {', '.join(map(repr, flags))} are not applied, since their codes are "
            "not known: leave the values that they reject empty"
        )
    return notes


def _candidates(table: Table) -> dict[str, list[tuple[int, int]]]:
    """For each input, the level of each name that stands for it, and that name's column."""
    sonda = "gloavg" in map(key, table.names)  # that network's longwave is lw_avg
    candidates: dict[str, list[tuple[int, int]]] = {}
    for column, name in enumerate(table.names):
        if not (found := meaning("lwd" if sonda and key(name) == "lwavg" else name)):
            continue
        texts = table.units(column)
        stated = found.unit or any(known_unit(found.variable, text) for text in texts)
        bare = key(split_unit(name)[0])
        if found.level >= QUALIFIED:  # with a unit such as mV, it is the instrument's raw signal
            sure = all(key(text) in _NO_UNIT for text in texts)
            sure &= re.split(r"[\W_]", name.lower())[0] not in _NEEDS_UNIT
        else:
            sure = bare not in _NEEDS_UNIT
        if stated or sure:
            candidates.setdefault(found.variable, []).append((found.level, column))
    return candidates


def _preferred(table: Table, columns: list[int]) -> int:
    """Of several instruments, the first that pvlib picks at a MIDC station, or else the first."""
    if len(columns) == 1 or not table.units(columns[0]):
        return columns[0]
    from pvlib.iotools.midc import MIDC_VARIABLE_MAP

    picked = {name for names in MIDC_VARIABLE_MAP.values() for name in names}
    return next((column for column in columns if table.names[column] in picked), columns[0])


def read_column(table: Table, variable: str, choice: Choice) -> NDArray[np.float32]:
    """A column's values in our unit."""
    column, unit = choice
    values = table.numbers(column)
    if variable != "pressure" or unit not in (None, "Pa"):
        values[np.isin(values, _OVERFLOW_CODES)] = np.nan
    else:  # 99999 Pa is an ordinary pressure
        values[np.isin(values, _OVERFLOW_CODES[:-1])] = np.nan
    if variable in ("temp_air", "relative_humidity"):
        values[np.isin(values, (999, 999.9))] = np.nan
    if variable in RADIOMETERS or np.isnan(values).all():
        return convert(variable, values, unit or unit_names(variable)[0])
    fitting = fitting_units(variable, values)
    comparable = unit in ("degC", "K", "Pa", "hPa", "kPa", "%", "fraction")
    if (unit is None and not fitting) or (comparable and fitting and unit not in fitting):
        what = f"is in {unit}, but" if unit else "states no unit, and"
        cause = f"column {table.names[column]!r} {what} has values like {np.nanmedian(values):g}"
        raise table.error(f"{cause}: {unit_advice(table, variable, column)}")
    return convert(variable, values, unit or fitting[0])


def unit_advice(table: Table, variable: str, column: int) -> str:
    flag = f"--column '{variable}={table.names[column]}:UNIT'"
    units = ", ".join(unit_names(variable))
    return f"give {flag} with one of {units}, or --column {variable}= to leave it out"


def _told(table: Table, variable: str, text: str) -> Choice:
    name, colon, spelled = text.rpartition(":")
    if not colon or text in table.names:
        column = table.require(text)
        return column, _stated_unit(table, variable, column)
    column, unit = table.require(name), known_unit(variable, spelled)
    if unit is None:
        cause = f"{spelled!r} is no unit of {variable}"
        raise table.error(f"{cause}: {unit_advice(table, variable, column)}")
    return column, unit


def _stated_unit(table: Table, variable: str, column: int) -> str | None:
    found = meaning(table.names[column])
    texts = table.units(column)
    units = {known_unit(variable, text) for text in texts} - {None}
    if found and found.variable == variable and found.unit:
        units.add(found.unit)
    unknown = [text for text in texts if key(text) not in _NO_UNIT]
    if len(units) > 1 or (unknown and not units):
        cause = f"column {table.names[column]!r} is in {' and '.join(map(repr, unknown))}"
        raise table.error(f"{cause}: {unit_advice(table, variable, column)}")
    return units.pop() if units else None
