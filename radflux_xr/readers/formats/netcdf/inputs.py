"""Which variables of a time series hold our inputs, by pvlib's, ARM's and CF's names.

Any other name, and every unit, is recognised as that of a table's column is.
"""

from collections.abc import Mapping, Sequence

import xarray as xr

from radflux_xr.readers.formats.netcdf import arm, cf, libinsitu
from radflux_xr.readers.formats.table.names import ALIAS, is_statistic, named_input
from radflux_xr.variables import ALL_INPUTS, MEASURED, VARIABLES

_HORIZONTAL_BEAM = "surface_direct_downwelling_shortwave_flux_in_air"
# Standard names that are accepted besides those in `variables.py`. libinsitu's name for the beam is
# left out, since to CF it means the beam on the horizontal.
_OTHER_STANDARD_NAMES = {
    "dni": _HORIZONTAL_BEAM,
    "pressure": "air_pressure",
    "precipitable_water": "atmosphere_mass_content_of_water_vapor",
}
_OTHER_QUANTITIES = ("sea_level", "clear_sky", "soil_", "toa_", "_net_", "status_flag")


def conventional_inputs(
    ds: xr.Dataset, names: Sequence[str], given: Mapping[str, str]
) -> dict[str, str]:
    """Among `names`, each input whose name follows a convention, but for those that are `given`."""
    found = {}
    taken = {name for text in given.values() for name in (text, text.rpartition(":")[0])}
    free = [name for name in names if name not in taken and not _is_other_quantity(ds, name)]
    for variable in (variable for variable in ALL_INPUTS if variable not in given):
        usual = [name for name in (variable, *arm.VARIABLES.get(variable, ())) if name in free]
        # A measured normal beam is better than one that is worked back from the horizontal.
        if variable == "dni" and any(map(_names_the_normal_beam, free)):
            usual = [name for name in usual if name != arm.HORIZONTAL_BEAM]
        if name := next(iter(usual), None) or _by_standard_name(ds, free, variable):
            found[variable] = name
    return found


def _standard_names(variable: str) -> list[str]:
    names = (MEASURED[variable].standard_name, _OTHER_STANDARD_NAMES.get(variable))
    stated = [name for name in names if name]
    return [*stated, *(f"integral_wrt_time_of_{name}" for name in stated[:1])]


def _by_standard_name(ds: xr.Dataset, names: Sequence[str], variable: str) -> str | None:
    """The one of `names` with an input's standard name. Of several, a plain name decides."""
    optional = MEASURED[variable].optional
    for standard in _standard_names(variable):
        own = [name for name in names if ds.variables[name].attrs.get("standard_name") == standard]
        # The sky cover that is derived from radiation shares the standard name of an observed one.
        own = [name for name in own if not (is_statistic(name) or (optional and name in VARIABLES))]
        if standard == _HORIZONTAL_BEAM and any(map(_names_the_normal_beam, names)):
            return None
        plain = [name for name in own if _is_plain(name, variable)]
        if len(best := plain or own) == 1:
            return best[0]
        if best and not optional:
            listed = " and ".join(map(repr, best))
            raise cf.error(ds, f"{listed} could each be {variable}: give --column {variable}=NAME")
    return None


def may_be_guessed(ds: xr.Dataset, name: str) -> bool:
    """Whether the words of a variable's name may decide, since no standard name speaks against."""
    standard, found = ds.variables[name].attrs.get("standard_name"), named_input(name)
    if cf.is_extreme_or_spread(ds.variables[name]):
        return False
    if not standard or not found:
        return True
    own = (*_standard_names(found.variable), *libinsitu.VARIABLES.get(found.variable, ())[1:])
    return standard in own or (found.level <= ALIAS and not _is_other_quantity(ds, name))


def is_horizontal(ds: xr.Dataset, name: str) -> bool:
    """Whether the variable that is read as `dni` holds the beam on the horizontal."""
    stated = ds.variables[name].attrs.get("standard_name") == _HORIZONTAL_BEAM
    return name == arm.HORIZONTAL_BEAM or (stated and not _names_the_normal_beam(name))


def _names_the_normal_beam(name: str) -> bool:
    return _is_plain(name, "dni")


def _is_plain(name: str, variable: str) -> bool:
    found = named_input(name)
    return found is not None and found.variable == variable and found.level <= ALIAS


def _is_other_quantity(ds: xr.Dataset, name: str) -> bool:
    standard = str(ds.variables[name].attrs.get("standard_name", ""))
    other = any(word in standard for word in _OTHER_QUANTITIES)
    return other or cf.is_extreme_or_spread(ds.variables[name])
