"""Which variables of a time series hold our inputs, by pvlib's, ARM's and CF's names.

The variables along the time are seen as the columns of a table, so any other name and every unit
is recognised as a table's would be.
"""

from collections.abc import Mapping, Sequence

import pyarrow as pa

from radflux_xr.readers.formats.netcdf import arm, libinsitu
from radflux_xr.readers.formats.netcdf.file import NetCDF
from radflux_xr.readers.table.cells import Table
from radflux_xr.readers.table.meanings import is_statistic, meaning
from radflux_xr.variables import INPUTS, VARIABLES

_HORIZONTAL_BEAM = "surface_direct_downwelling_shortwave_flux_in_air"
# libinsitu's name for the beam is left out: it means normal there, and horizontal in CF's table.
_STANDARD_NAMES = {
    name: [VARIABLES[name].standard_name, *([standard] if name != "dni" else [_HORIZONTAL_BEAM])]
    for name, (_, standard) in libinsitu.VARIABLES.items()
}
_OTHER_QUANTITIES = ("sea_level", "clear_sky", "soil_", "toa_", "_net_", "status_flag")
_PLAIN = 1  # the level in `meaning` of names like SWD and BNI


def heading(file: NetCDF, names: Sequence[str]) -> Table:
    """The table of these variables, with their units and without any row."""
    units = [[str(file.variables[name].get("units", ""))] for name in names]
    return Table(file.name, names, [pa.nulls(0, pa.float64())] * len(names), units)


def named_inputs(file: NetCDF, names: Sequence[str], told: Mapping[str, str]) -> dict[str, str]:
    """What the user has `told`, and each further input whose name follows a convention."""
    found = dict(told)
    taken = {name for text in told.values() for name in (text, text.rpartition(":")[0])}
    free = [name for name in names if name not in taken and not _is_other_quantity(file, name)]
    for variable in (variable for variable in INPUTS if variable not in told):
        usual = [name for name in (variable, *arm.VARIABLES[variable]) if name in free]
        # A measured normal beam is better than one that is worked back from the horizontal.
        if variable == "dni" and any(map(_names_the_normal_beam, free)):
            usual = [name for name in usual if name != arm.HORIZONTAL_BEAM]
        if name := next(iter(usual), None) or _by_standard_name(file, free, variable):
            found[variable] = name
    return found


def _by_standard_name(file: NetCDF, names: Sequence[str], variable: str) -> str | None:
    for standard in _STANDARD_NAMES[variable]:
        own = [name for name in names if file.variables[name].get("standard_name") == standard]
        own = [name for name in own if not is_statistic(name)]
        if standard == _HORIZONTAL_BEAM and any(map(_names_the_normal_beam, names)):
            return None
        plain = [name for name in own if _is_plain(name, variable)]
        if len(best := plain or own) > 1:
            listed = " and ".join(map(repr, best))
            raise file.error(f"{listed} could each be {variable}: give --column {variable}=NAME")
        if best:
            return best[0]
    return None


def may_be_guessed(file: NetCDF, name: str) -> bool:
    """Whether the words of a variable's name may decide, since no standard name speaks against."""
    standard, found = file.variables[name].get("standard_name"), meaning(name)
    if not standard or not found:
        return True
    own = (*_STANDARD_NAMES[found.variable], libinsitu.VARIABLES[found.variable][1])
    return standard in own or (found.level <= _PLAIN and not _is_other_quantity(file, name))


def is_horizontal(file: NetCDF, name: str) -> bool:
    """Whether the variable that is read as `dni` holds the beam on the horizontal."""
    stated = file.variables[name].get("standard_name") == _HORIZONTAL_BEAM
    return name == arm.HORIZONTAL_BEAM or (stated and not _names_the_normal_beam(name))


def _names_the_normal_beam(name: str) -> bool:
    return _is_plain(name, "dni")


def _is_plain(name: str, variable: str) -> bool:
    found = meaning(name)
    return found is not None and found.variable == variable and found.level <= _PLAIN


def _is_other_quantity(file: NetCDF, name: str) -> bool:
    standard = str(file.variables[name].get("standard_name", ""))
    return any(word in standard for word in _OTHER_QUANTITIES)
