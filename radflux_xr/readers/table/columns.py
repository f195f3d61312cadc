"""Which of a table's columns hold our inputs, and in which units."""

import difflib
import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from radflux_xr.readers.table.cells import Table
from radflux_xr.readers.table.names import key, split_unit
from radflux_xr.readers.units import convert, fitting_units, known_unit, unit_names
from radflux_xr.variables import INPUTS, RADIOMETERS

# Names after "|" are vague: they count only if no column has a plainer one.
_NAMES = {
    "ghi": "globalhorizontal swd swdn swdown swin sdown rsds dwsolar downshorthemisp "
    "downwellingshortwave shortwavedown shortwavedownwardglobal globalstrahlung "
    "| global glob glo solar slr",
    "dhi": "diffusehorizontal swdif downshortdiffusehemisp diffusstrahlung | diffuse dif diff",
    "dni": "directnormal bni beamnormal shortdirectnormal | direct beam dir",
    "gri": "swu swup swout sup rsus uwsolar upshorthemisp upwellingshortwave shortwaveup "
    "shortwaveupwardreflex groundreflected | reflected",
    "lwd": "lwdn lwdown lwin ldown rlds dwir downlonghemisp downwellinglongwave longwavedown "
    "longwavedownward",
    "lwu": "lwup lwout lup rlus uwir uplonghemisp upwellinglongwave longwaveup longwaveupward",
    "temp_air": "airtemperature airtemp temperatureair tair airt airtc t2m ambienttemperature "
    "airtemperatureat2mheight drybulbtemperature lufttemperatur tamb "
    "| temperature temperatur temp ta t2",
    "relative_humidity": "rh relhum relhumidity humidityrelative relativefeuchte | humidity hum",
    "pressure": "airpressure stationpressure atmosphericpressure atmospressure surfacepressure "
    "barometricpressure popopopo luftdruck | press pres baro bp pa",
}
_MEANINGS = {
    name: (variable, level)
    for variable, names in _NAMES.items()
    for level, group in enumerate([key(variable), *names.split("|")])
    for name in group.split()
}
_NEEDS_UNIT = ("dir", "diff")  # or else a wind direction, or any difference
_NO_UNIT = ("avg", "smp", "mean", "average", "unitless", "na", "")
_OVERFLOW_CODES = (6999, 7999, 9999, 9999.9, 99999)

Choice = tuple[int, str | None]
"""A column, and its unit if that is stated."""


def meaning(name: str) -> tuple[str, int, str | None] | None:
    """The input that a name stands for, how vaguely, and the unit that ends it (``BP_mbar``)."""
    name = re.sub(r"(?i)[\W_]+(avg|mean|average)$", "", split_unit(name[:200])[0])
    cuts = [(name[: gap.start()], name[gap.end() :]) for gap in re.finditer(r"[ _]", name)]
    for stem, tail in [(name, ""), *cuts]:
        found = _MEANINGS.get(re.sub(r"(irradiance|radiation|rad)$", "", key(stem)))
        unit = known_unit(found[0], tail) if found and tail != "1" else None  # RH_1 is a sensor
        if found and (unit or not tail):
            return *found, unit
    return None


def choose_columns(table: Table, told: Mapping[str, str]) -> dict[str, Choice]:
    """The column of each input. `told` maps inputs to "SOURCE[:UNIT]", or to "" for none."""
    for name in told.keys() - {*INPUTS, "time"}:
        near = "".join(f"; did you mean {m}?" for m in difflib.get_close_matches(name, INPUTS, 1))
        raise table.error(f"--column takes time, {', '.join(INPUTS)}, and not {name!r}{near}")
    chosen = {v: _told(table, v, told[v]) for v in INPUTS if told.get(v)}
    taken = {column for column, _ in chosen.values()}
    candidates: dict[str, list[tuple[int, int]]] = {}
    for column, name in enumerate(table.names):
        found = meaning(name)
        if not found or found[0] in told or column in taken:
            continue
        variable, level, unit = found
        stated = unit or any(known_unit(variable, text) for text in table.units(column))
        if stated or key(split_unit(name)[0]) not in _NEEDS_UNIT:
            candidates.setdefault(variable, []).append((level, column))
    for variable, own in candidates.items():
        best = [column for level, column in own if level == min(own)[0]]
        if len(best) > 1:
            names = " and ".join(repr(table.names[column]) for column in best)
            raise table.error(f"{names} could each be {variable}: give --column {variable}=NAME")
        chosen[variable] = best[0], _stated_unit(table, variable, best[0])
    return chosen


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
    if found and found[0] == variable and found[2]:
        units.add(found[2])
    unknown = [text for text in texts if key(text) not in _NO_UNIT]
    if len(units) > 1 or (unknown and not units):
        cause = f"column {table.names[column]!r} is in {' and '.join(map(repr, unknown))}"
        raise table.error(f"{cause}: {unit_advice(table, variable, column)}")
    return units.pop() if units else None
