"""How each variable is averaged, and what its means are called."""

from collections.abc import Mapping
from typing import Any, NamedTuple, get_args

import numpy as np

from radflux_xr.aggregation.periods import Every
from radflux_xr.errors import RadfluxError
from radflux_xr.variables import VARIABLES, Due, Variable

Attrs = Mapping[Any, Any]

MIN_COVERAGE = 0.8
SLOT = 15  # minutes in a slot of the diurnal cycle (Roesch et al. 2011, method M7)
BRIDGED_SLOTS = 4  # the longest gap in a diurnal cycle that is interpolated
LEAST_DAY_MINUTES = 3  # with a value, for the daily mean of a variable that is averaged by days
HIGH_SUN = 0.21  # a cosine of the zenith angle safely above 0.2, where shortwave sky cover ends
LEAST_COSINE = {Due.SUN_UP_ELSE_ZERO: 0.0, Due.SUN_UP_ONLY: 0.0, Due.SUN_HIGH: HIGH_SUN}
"""The cosine of the zenith angle above which a variable is due, unless it always is."""

_DUE_WORDING = {
    Due.ALWAYS: "minutes",
    Due.SUN_UP_ELSE_ZERO: "daylight minutes",
    Due.SUN_UP_ONLY: "daylight minutes",
    Due.SUN_HIGH: f"minutes with cosine_zenith above {HIGH_SUN}",
}


class Rule(NamedTuple):
    """How one variable is averaged. With `codes` it is a flag, and each code gets a share."""

    due: Due = Due.ALWAYS
    conditional: bool = False
    daily: bool = False
    codes: tuple[int, ...] = ()
    masks: bool = False  # the codes are bits, so a value may have several
    by_days: bool = False  # longer means are made of daily means, which weigh alike

    @classmethod
    def of(cls, name: str, attrs: Attrs, *, daily: bool) -> "Rule":
        """From the variable's row in the table. A user's own variable is always due."""
        row, attrs = VARIABLES.get(name, Variable(name)), full_attrs(name, attrs)
        due = Due.ALWAYS if daily else row.due
        codes = flag_codes(name, attrs)
        if codes and len({*flag_meanings(attrs, codes)}) != len(codes):
            raise RadfluxError(f"each flag code of {name} needs a word of its own in flag_meanings")
        return cls(
            due, row.conditional, daily, codes, "flag_masks" in attrs, row.by_days and not daily
        )


def full_attrs(name: str, attrs: Attrs) -> dict[str, Any]:
    """A variable's own attributes, completed from the table."""
    return (VARIABLES[name].attrs if name in VARIABLES else {"long_name": name}) | dict(attrs)


def flag_codes(name: str, attrs: Attrs) -> tuple[int, ...]:
    """Empty for a variable that is no flag."""
    try:
        codes = np.ravel(attrs.get("flag_masks", attrs.get("flag_values", [])))
        return tuple(np.array([int(code) for code in codes], np.int64).tolist())
    except (TypeError, ValueError, OverflowError):
        raise RadfluxError(f"the flag codes of {name} must be whole numbers") from None


def flag_meanings(attrs: Attrs, codes: tuple[int, ...]) -> list[str]:
    """A word for each code, or for want of words the codes themselves."""
    return str(attrs.get("flag_meanings", "")).split() or list(map(str, codes))


def describe(name: str, attrs: Attrs, rule: Rule, min_coverage: float) -> dict[str, dict[str, Any]]:
    """The name and attributes of a variable's mean, or of each share, and last of its coverage."""
    attrs = full_attrs(name, attrs)
    common = {"cell_methods": "time: mean", "ancillary_variables": f"{name}_coverage"}
    outputs = {name: attrs | common}
    if rule.by_days:
        outputs[name]["cell_methods"] += " (comment: days from samples, and months from days)"
    if rule.codes:
        whole = "days" if rule.daily else "daylight" if rule.due is Due.SUN_UP_ONLY else "time"
        outputs = {
            f"{name}_{meaning}": {
                "long_name": f"{attrs['long_name']}: share of {whole} {meaning}".replace("_", " "),
                "units": "1",
                **common,
            }
            for meaning in flag_meanings(attrs, rule.codes)
        }
    due = "days" if rule.daily else _DUE_WORDING[rule.due]
    least = 0 if rule.conditional else min_coverage
    outputs[f"{name}_coverage"] = {
        "long_name": f"share of the {due} that have a value of {name}",
        "units": "1",
        "comment": f"The mean is missing below a coverage of {least:g}.",
    }
    return outputs


def check_request(every: str, min_coverage: float) -> None:
    if every not in get_args(Every):
        raise RadfluxError(f"every is one of {', '.join(get_args(Every))}, not {every!r}")
    if not 0 <= min_coverage <= 1:
        raise RadfluxError(f"min_coverage is a share from 0 to 1, not {min_coverage}")
