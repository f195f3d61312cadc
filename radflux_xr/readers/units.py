"""Units as files spell them, and their conversion to those of `radflux_xr.variables`."""

import re
import unicodedata

import numpy as np
from numpy.typing import NDArray

from radflux_xr.variables import RADIOMETERS

# Each unit's scale, offset and other spellings. Ours comes first.
_Units = dict[str, tuple[float, float, str]]
_FLUX: _Units = {
    "W/m2": (1, 0, "wm-2 wm2 w/m watt/m2 watts/m2 w/meter2 watts/meter2 w/sqm wperm2 watt/meter2"),
    "kW/m2": (1000, 0, "kwm-2 kwm2 kw/m"),
}
_UNITS: dict[str, _Units] = {
    **dict.fromkeys(RADIOMETERS, _FLUX),
    "temp_air": {
        "degC": (1, 0, "c celsius degcelsius oc"),
        "K": (1, -273.15, "degk kelvin"),
        "degF": (5 / 9, -160 / 9, "f fahrenheit degfahrenheit of"),
    },
    "relative_humidity": {
        "%": (1, 0, "percent pct %rh rh% %rf"),
        "fraction": (100, 0, "1 0-1 ratio"),
    },
    "pressure": {
        "Pa": (1, 0, "pascal"),
        "hPa": (100, 0, "mb mbar millibar millibars hectopascal"),
        "kPa": (1000, 0, ""),
        "bar": (1e5, 0, ""),
        "mmHg": (133.322, 0, "torr"),
        "inHg": (3386.39, 0, ""),
    },
}
_PLAUSIBLE = {"temp_air": (-95, 60), "pressure": (30_000, 115_000)}
_GUESSES = {"temp_air": ("degC", "K"), "pressure": ("Pa", "hPa", "kPa")}


def unit_names(variable: str) -> list[str]:
    return list(_UNITS[variable])


def known_unit(variable: str, text: str) -> str | None:
    """Our spelling of one of a variable's units, or None if the text is none of them."""
    plain = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    # What is not ASCII is a degree sign or a square, in whichever code page.
    plain = re.sub(r"[^!-~]|[_^*.{}]", "", plain).replace("degrees", "deg").replace("degree", "deg")
    for unit, (_, _, spellings) in _UNITS[variable].items():
        if plain in (unit.lower(), *spellings.split()):
            return unit
    return None


def convert(variable: str, values: NDArray[np.floating], unit: str) -> NDArray[np.float32]:
    """Values in `unit`, which is one of `unit_names`, in our unit."""
    scale, offset, _ = _UNITS[variable][unit]
    with np.errstate(over="ignore", invalid="ignore"):  # the grid takes infinity as missing
        if (scale, offset) != (1, 0):
            values = values.astype(np.float64) * scale + offset
        return values.astype(np.float32)


def fitting_units(variable: str, values: NDArray[np.floating]) -> list[str]:
    """The usual units in which values would be plausible. These ranges do not overlap."""
    values = values[~np.isnan(values)]
    if not values.size or variable in RADIOMETERS:
        return unit_names(variable)[:1]
    middle, high = np.quantile(values[:: values.size // 5000 + 1], [0.5, 0.9])
    if variable == "relative_humidity":
        return ["fraction" if 0 < high <= 1.1 else "%"]
    low, top = _PLAUSIBLE[variable]
    converted = {u: convert(variable, np.array([middle, high]), u) for u in _GUESSES[variable]}
    return [unit for unit, both in converted.items() if both[0] >= low and both[1] <= top]
