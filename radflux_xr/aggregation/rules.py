"""When each variable is due, what its mean is called, and where the periods lie."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.variables import MINUTES_PER_DAY, VARIABLES, Due, Variable

Array = NDArray[Any]
Every = Literal["15min", "hour", "day", "month", "season", "year"]

MIN_COVERAGE = 0.8
UNITS = {"minute": "m", "15min": "15m", "hour": "h", "day": "D", "month": "M", "year": "Y"}
MONTHS_IN = {"month": 1, "season": 3, "year": 12}
"""The periods that are made of whole months. Seasons are DJF, MAM, JJA and SON."""

SLOT = 15  # minutes in a slot of the diurnal cycle (Roesch et al. 2011, method M7)
BRIDGED_SLOTS = 4
HIGH_SUN = 0.21  # a cosine of the zenith angle safely above 0.2, where shortwave sky cover ends
DUE, NOT_DUE = 0, 1
"""The last axis of a cell: the minutes at which the variable is due, and the others."""


class Kind(Enum):
    """When a variable is due, that is, expected to have a value."""

    ALWAYS = auto()
    SHORTWAVE = auto()  # while the sun is up, and zero otherwise
    DETECTOR = auto()  # while the sun is up, and meaningless otherwise
    DAYTIME = auto()  # under a high sun, and undefined otherwise
    DAILY = auto()


_KINDS = {
    Due.ALWAYS: Kind.ALWAYS,
    Due.SUN_UP_ELSE_ZERO: Kind.SHORTWAVE,
    Due.SUN_UP_ONLY: Kind.DETECTOR,
    Due.SUN_HIGH: Kind.DAYTIME,
}


@dataclass(frozen=True)
class Rule:
    """How one variable is averaged. With `codes` it is a flag, and each code gets a share."""

    every: str
    kind: Kind
    conditional: bool
    min_coverage: float
    codes: tuple[int, ...] = ()
    masks: bool = False

    @property
    def step(self) -> str:
        """The periods that are averaged from samples. Longer ones are averaged from months."""
        return "month" if self.every in MONTHS_IN else self.every

    @property
    def slots(self) -> int:
        cyclic = self.step in ("day", "month") and not self.conditional
        return MINUTES_PER_DAY // SLOT if cyclic and self.kind is not Kind.DAILY else 1


def attrs_of(name: str, variable: xr.Variable) -> Mapping[str, Any]:
    return (VARIABLES[name].attrs if name in VARIABLES else {"long_name": name}) | variable.attrs


def rule_for(name: str, variable: xr.Variable, every: str, min_coverage: float) -> Rule:
    row = VARIABLES.get(name, Variable(name))
    kind = _KINDS[row.due] if "minute" in variable.dims else Kind.DAILY
    attrs, conditional = attrs_of(name, variable), row.conditional
    codes = tuple(map(int, np.ravel(attrs.get("flag_masks", attrs.get("flag_values", [])))))
    minimum = 0 if conditional else min_coverage
    return Rule(every, kind, conditional, minimum, codes, "flag_masks" in attrs)


def describe(name: str, variable: xr.Variable, rule: Rule) -> dict[str, dict[str, Any]]:
    """The names and attributes of a variable's results, in the order of `means_of`."""
    attrs = attrs_of(name, variable)
    common = {"cell_methods": "time: mean", "ancillary_variables": f"{name}_coverage"}
    if rule.codes:
        meanings = attrs.get("flag_meanings", "").split() or rule.codes
        of = {Kind.DETECTOR: "daylight", Kind.DAILY: "days"}.get(rule.kind, "time")
        outputs = {
            f"{name}_{meaning}": {
                "long_name": f"{attrs['long_name']}: share of {of} {meaning}".replace("_", " "),
                "units": "1",
                **common,
            }
            for meaning in meanings
        }
    else:
        outputs = {name: {**attrs, **common}}
    due = {
        Kind.ALWAYS: "minutes",
        Kind.SHORTWAVE: "daylight minutes",
        Kind.DETECTOR: "daylight minutes",
        Kind.DAYTIME: f"minutes with cosine_zenith above {HIGH_SUN}",
        Kind.DAILY: "days",
    }
    coverage = {
        "long_name": f"share of the {due[rule.kind]} that have a value of {name}",
        "units": "1",
        "comment": f"The mean is missing below a coverage of {rule.min_coverage:g}.",
    }
    return outputs | {f"{name}_coverage": coverage}


def period_number(minutes: Any, every: str) -> Array:
    """The number of the period that holds each UTC minute, both counted from 1970."""
    stamps = np.asarray(minutes, np.int64).astype("datetime64[m]")
    if every == "season":  # season 0 starts in December 1969
        return (period_number(minutes, "month") + 1) // MONTHS_IN[every]
    return stamps.astype(f"datetime64[{UNITS[every]}]").astype(np.int64)


def period_start(periods: Any, every: str) -> Array:
    """The first minute of each period."""
    if every == "season":
        return period_start(np.asarray(periods, np.int64) * MONTHS_IN[every] - 1, "month")
    stamps = np.asarray(periods, np.int64).astype(f"datetime64[{UNITS[every]}]")
    return stamps.astype("datetime64[m]").astype(np.int64)


def own_periods(begin: int, end: int, every: str) -> range:
    """The periods of a record that spans these UTC minutes.

    Whole solar days reach hours past a file of one UTC month, which adds no longer period.
    """
    if every in MONTHS_IN and end - begin >= 2 * MINUTES_PER_DAY:
        begin, end = begin + MINUTES_PER_DAY - 1, end - MINUTES_PER_DAY + 1
    first, last = period_number([begin, end - 1], every).tolist()
    return range(first, last + 1)
