"""Units of daily irradiance and cloud cover, and whether values can be in them."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from radflux_xr.core.grid import day_numbers
from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.readers.table.names import key
from radflux_xr.solar import SOLAR_CONSTANT, daily_toa

_DAY = 86400
IRRADIANCE_UNITS = {
    "W m-2": 1.0,
    "J cm-2": 1e4 / _DAY,
    "MJ m-2": 1e6 / _DAY,
    "kWh m-2": 1000 / 24,
    "Wh m-2": 1 / 24,
    "kJ m-2": 1000 / _DAY,
    "J m-2": 1 / _DAY,
    "cal cm-2": 41840 / _DAY,
}
"""The daily mean in W m-2 that one unit stands for. All but the first are daily sums."""

CLOUD_UNITS = {"fraction": 1, "oktas": 8, "tenths": 10, "percent": 100}
"""The value of an overcast sky."""

_OBSCURED = 9  # oktas: fog or snow hides the sky, which counts as overcast
_BRIGHT = (0.3, 0.7, 1.0)  # the least, usual and highest 95th percentile of transmittance
_SUNLIT = 50.0  # W m-2 above the air, from which a day's transmittance tells of the unit
_SLACK = 10.0  # W m-2 that twilight or a thermal offset may add or take
_TROPICS = 23.4  # degrees; between them, the rainy season may outweigh the sun
_ENOUGH_DAYS = 60
_STRAY_SHARE = 0.01


def irradiance_unit_named(text: str) -> str | None:
    """The unit that a text spells, such as ``MJ/m²/day``."""
    spelled = re.sub(r"(per)?(day|d)1?$", "", key(text)).replace("per", "")
    return next((unit for unit in IRRADIANCE_UNITS if key(unit) == spelled), None)


def cloud_unit_named(text: str) -> str | None:
    """The unit that a text spells or holds, such as ``%`` or ``cloud_oktas``."""
    patterns = {
        "percent": r"%|percent|pct",
        "oktas": r"o[kc]ta|eighth|1/8",
        "tenths": r"tenth|1/10",
        "fraction": r"frac|^\(?(0 ?- ?)?1\)?$",
    }
    return next((u for u, p in patterns.items() if re.search(p, text.strip().lower())), None)


def require_unit(text: str, named: Callable[[str], str | None]) -> str:
    if unit := named(text):
        return unit
    units = IRRADIANCE_UNITS if named is irradiance_unit_named else CLOUD_UNITS
    raise RadfluxError(f"unknown unit {text!r}: use one of {', '.join(units)}")


def to_irradiance(
    name: str, values: pd.Series, unit: str, latitude: float, longitude: float, notes: list[str]
) -> pd.Series:
    """Dated values in W m-2, checked against the irradiance at the top of the atmosphere.

    Raises InputError if they cannot be in the unit. A few impossible days are left out, as in
    Correa et al. (2022), with a note.
    """
    values = values.dropna()
    if values.empty:
        raise InputError(name, "holds no irradiance values")
    days, flux = day_numbers(values.index), values.to_numpy() * IRRADIANCE_UNITS[unit]
    toa = daily_toa(latitude, longitude, days, SOLAR_CONSTANT)
    if not _plausible(flux, toa):
        if abs(latitude) > _TROPICS and np.ptp(days) > 300 and np.cov(flux, toa)[0, 1] < 0:
            raise InputError(name, f"the seasons do not fit latitude {latitude:g}: check its sign")
        raise InputError(name, f"the irradiance {_misfit(flux, toa, unit)}")
    years = days.astype("datetime64[D]").astype("datetime64[Y]")
    for year in np.unique(years):
        if not _plausible(flux[part := years == year], toa[part]):
            cause = _misfit(flux[part], toa[part], unit, "convert that part or leave it out")
            raise InputError(name, f"the irradiance of {year} {cause}")
    stray = (flux > toa + _SLACK) | (flux < -_SLACK) | ((flux <= 0) & (toa > _SUNLIT))
    if stray.any():
        first = stray.argmax()
        what = (
            f"{stray.sum()} of {stray.size} days have an irradiance that is impossible in {unit} "
            f"at latitude {latitude:g}, "
            f"first {values.iloc[first]:g} on {values.index[first]:%Y-%m-%d}"
        )
        if stray.sum() > max(_STRAY_SHARE * stray.size, 1):
            raise InputError(name, f"{what}: check the latitude, and leave missing values empty")
        notes.append(f"{name}: {what}; they are left out")
    return pd.Series(flux, values.index)[~stray]


def _bright(flux: NDArray[np.float64], toa: NDArray[np.float64]) -> float:
    return float(np.quantile(flux[toa > _SUNLIT] / toa[toa > _SUNLIT], 0.95, method="lower"))


def _plausible(flux: NDArray[np.float64], toa: NDArray[np.float64]) -> bool:
    sunlit = np.count_nonzero(toa > _SUNLIT)
    if sunlit < _ENOUGH_DAYS / 4:
        return True
    least = _BRIGHT[0] if sunlit >= _ENOUGH_DAYS else _BRIGHT[0] / 3  # a few weeks may be dull
    return least <= _bright(flux, toa) <= _BRIGHT[2]


def _misfit(flux: NDArray[np.float64], toa: NDArray[np.float64], unit: str, fix: str = "") -> str:
    bright = _bright(flux, toa)
    cause = (
        f"cannot be in {unit}: bright days would get {bright:.3g} times the sunlight above the air"
    )
    others = {u: bright * size / IRRADIANCE_UNITS[unit] for u, size in IRRADIANCE_UNITS.items()}
    likely = min(others, key=lambda other: abs(others[other] - _BRIGHT[1]))
    if not _BRIGHT[0] <= others[likely] <= _BRIGHT[2]:
        return f"{cause}. No known unit fits: check the column and the latitude"
    return f"{cause}. It is likely in {likely}: " + (fix or f"give --unit '{likely}'")


def to_cloud_fraction(
    name: str, values: pd.Series, unit: str | None, notes: list[str]
) -> pd.Series:
    """Dated cloud cover from 0 to 1. Without a unit the values tell it, with a note.

    A few impossible days are left out, with a note.
    """
    values = values.dropna()
    if values.empty:
        return values
    tops = CLOUD_UNITS | {"oktas": _OBSCURED}
    cloudy = values.quantile(0.95, interpolation="lower")
    likely = next((other for other, top in tops.items() if cloudy <= top + 1e-3), "percent")
    if unit is None:
        unit = likely
        if unit != "fraction":
            notes.append(f"{name}: the cloud cover states no unit and is read as {unit}")
    too_low = 2 * tops[likely] < tops[unit] and values.size >= _ENOUGH_DAYS
    if too_low or tops[likely] > tops[unit]:
        cause = f"the cloud cover cannot be in the unit {unit}: cloudy days have {cloudy:g}"
        raise InputError(name, f"{cause}. It is likely in {likely}: give --cloud-unit {likely}")
    stray = (values < -1e-3) | (values > tops[unit] + 1e-3)
    if stray.any():
        outside = values[stray]
        what = (
            f"{outside.size} of {values.size} days have a cloud cover outside 0 to {tops[unit]} "
            f"({unit}), first {outside.iloc[0]:g} on {outside.index[0]:%Y-%m-%d}"
        )
        if outside.size > max(_STRAY_SHARE * values.size, 1):
            raise InputError(name, f"{what}: leave missing values empty, or give --cloud-unit")
        notes.append(f"{name}: {what}; they are left out")
    return (values[~stray] / CLOUD_UNITS[unit]).clip(0, 1)
