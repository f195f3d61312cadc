"""What a kernel reads and adds, as its signature states it.

Each parameter before the ``*`` names a variable of `radflux_xr.variables`, in full or by its entry
in `SYMBOLS`, or else ``day``, ``latitude``, ``longitude`` or ``elevation``. The parameters after it
are constants. The result is a NamedTuple whose fields name variables in the same way, or one array
annotated with its name::

    def _closure(ghi: Gridded, total: Gridded, *, limit: float) -> Annotated[Gridded, "closure"]:

A `Variable` after that name declares a result that is not in the table. A variable with `fields`
comes and goes as a record array, so its columns have names too.

An input that the Dataset lacks is all missing. Any other variable must be there, unless its
parameter is annotated as ``IfPresent[Gridded]``.
"""

import inspect
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from radflux_xr.core.arrays import Record
from radflux_xr.variables import ALL_INPUTS, SYMBOLS, VARIABLES, WORKING, Variable

Kernel = Callable[..., Any]

TABLE = VARIABLES | WORKING
PLACE = ("latitude", "longitude", "elevation")

_ADDED_BY = {
    "quality.check": "cosine_zenith noon_cosine midnight_cosine earth_sun_distance qc_ghi qc_dhi "
    "qc_dni qc_temp_air qc_pressure qc_precipitable_water downwelling_shortwave "
    "global_downwelling_shortwave diffuse_downwelling_shortwave direct_downwelling_shortwave "
    "upwelling_shortwave downwelling_longwave upwelling_longwave",
    "shortwave.detect": "clearsky_detected clearsky_tests",
    "shortwave.fit": "daily_fit pool_points half_hours",
    "shortwave.interpolate": "total_a total_b global_a global_b diffuse_ratio_a diffuse_ratio_b "
    "dimming_curve scattering_curve",
    "shortwave.clear_sky": "clearsky_downwelling_shortwave clearsky_direct_downwelling_shortwave "
    "cloud_effect_diffuse",
    "longwave.fit": "air_kelvin air_humidity brightness_temperature brutsaert_flux sky_deficit "
    "longwave_interval longwave_sd_limit longwave_deficit_limit humidity_a humidity_b k_morning "
    "k_day k_evening k_nearby",
    "longwave.clear_sky": "clearsky_emissivity_longwave clearsky_status cloud_effect_longwave "
    "longwave_flag_sd",
    "clouds.shortwave_cover": "cloudfraction_shortwave",
    "clouds.longwave_cover": "cloudfraction_longwave",
}
ADDED_BY = {stage: tuple(names.split()) for stage, names in _ADDED_BY.items()}
"""The stages in their order, with what later ones need of them. It tells a user which to run."""

_T = TypeVar("_T")
_IF_PRESENT = "if present"
IfPresent = Annotated[_T, _IF_PRESENT]
"""A variable of an earlier stage that the kernel can do without. It is then all missing."""


@dataclass(frozen=True)
class Signature:
    reads: Mapping[str, str]  # parameter: variable
    requires: tuple[str, ...]  # those variables that an earlier stage must have added
    adds: Mapping[str, Variable]
    result_type: type | None  # the NamedTuple, if there is one

    def lacking(self, present: Container[Any]) -> list[str]:
        """What it requires and is not `present`. An input that is absent needs no flag."""
        unneeded = {f"qc_{name}" for name in ALL_INPUTS if name not in present}
        return [name for name in self.requires if name not in present and name not in unneeded]

    def results(self, returned: Any) -> list[NDArray[np.float32]]:
        """What the kernel returned, as float32 arrays in the order of `adds`."""
        if self.result_type and not isinstance(returned, self.result_type):
            raise TypeError(f"the kernel must return a {self.result_type.__name__}")
        values = returned if self.result_type else [returned]
        return [
            packed(value, variable) if variable.fields else np.asarray(value, np.float32)
            for value, variable in zip(values, self.adds.values(), strict=True)
        ]


@cache
def signature_of(kernel: Kernel) -> Signature:
    """Raises TypeError if the kernel names anything that is not a variable."""
    parameters = inspect.signature(kernel).parameters.values()
    reads = {p.name: SYMBOLS.get(p.name, p.name) for p in parameters if p.kind != p.KEYWORD_ONLY}
    hints = get_type_hints(kernel, include_extras=True)
    requires = tuple(
        name
        for parameter, name in reads.items()
        if name not in (*ALL_INPUTS, "interval", "day", *PLACE)
        and _IF_PRESENT not in get_args(hints.get(parameter))
    )
    result = hints.get("return")
    table = dict(TABLE)
    if get_origin(result) is Annotated:
        _, name, *declared = get_args(result)
        table |= {name: declared[0]} if declared else {}
        result, fields = None, [name]
    else:
        fields = list(getattr(result, "_fields", ()))
    adds = [SYMBOLS.get(name, name) for name in fields]
    if not adds:
        raise TypeError(f"{kernel.__name__} does not say what it returns")
    if unknown := {*reads.values(), *adds} - {*table, *PLACE, "day"}:
        raise TypeError(f"{kernel.__name__} names {', '.join(sorted(unknown))}: no such variable")
    return Signature(reads, requires, {name: table[name] for name in adds}, result)


def _dtype(variable: Variable, precision: type) -> np.dtype[Any]:
    shape = (variable.points,) if variable.points > 1 else ()
    return np.dtype([(name, precision, shape) for name in variable.fields])


def new_record(variable: Variable | str, days: int, fill: float = np.nan) -> Record:
    """A value of a variable with `fields` for a kernel to fill, in float64."""
    variable = TABLE[variable] if isinstance(variable, str) else variable
    return unpacked(np.full((days, variable.parts), fill, float), variable)


def unpacked(values: NDArray[Any], variable: Variable) -> Record:
    """A (day, part) array as a record for each day. They share their memory."""
    return values.view(_dtype(variable, values.dtype.type))[:, 0].view(np.recarray)


def packed(record: Record, variable: Variable) -> NDArray[np.float32]:
    """The inverse of `unpacked`, in float32."""
    if record.dtype.names != variable.fields:
        raise TypeError(f"the fields must be {variable.fields}, and not {record.dtype.names}")
    values = np.asarray(record).astype(_dtype(variable, np.float32))
    return values.view(np.float32).reshape(len(record), variable.parts)
