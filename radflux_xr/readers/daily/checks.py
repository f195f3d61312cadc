"""Daily irradiance and cloud cover in our units, checked against what is possible."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from radflux_xr.core.grid import day_numbers
from radflux_xr.errors import InputError
from radflux_xr.messages import Level, Message, emit
from radflux_xr.solar import SOLAR_CONSTANT, daily_toa
from radflux_xr.variables import CLOUD_UNITS, FLUX_UNITS, Unit

_BRIGHT = (0.3, 0.7, 1.0)  # the least, usual and highest 95th percentile of transmittance
_SUNLIT = 50.0  # W m-2 above the air, from which a day's transmittance tells of the unit
_SLACK = 10.0  # W m-2 that twilight or a thermal offset may add or take
_TROPICS = 23.4  # degrees; between them, the rainy season may outweigh the sun
_ENOUGH_DAYS = 60
_STRAY_SHARE = 0.01


def daily_mean_of(unit: Unit) -> float:
    """The daily mean in W m-2 that one of a unit stands for."""
    return unit.converted(1, seconds=86400)


def warn(code: str, name: str, text: str) -> None:
    """Tell something about a daily file that bears on its trends."""
    emit(Message(code, Level.WARNING, text, files=(name,)))


def to_irradiance(
    name: str, values: pd.Series, unit: Unit, latitude: float, longitude: float
) -> pd.Series:
    """Dated values in W m-2, checked against the irradiance at the top of the atmosphere.

    Raises InputError if they cannot be in the unit. A few impossible days are left out, as in
    Correa et al. (2022), with a note.
    """
    values = values.dropna()
    if values.empty:
        raise InputError(name, "holds no irradiance values")
    days, flux = day_numbers(values.index), values.to_numpy() * daily_mean_of(unit)
    toa = daily_toa(latitude, longitude, days, SOLAR_CONSTANT)
    if not _plausible(flux, toa):
        if abs(latitude) > _TROPICS and np.ptp(days) > 300 and np.cov(flux, toa)[0, 1] < 0:
            raise InputError(name, f"the seasons do not fit latitude {latitude:g}: check its sign")
        raise InputError(name, f"the irradiance {_wrong_unit(flux, toa, unit)}")
    years = days.astype("datetime64[D]").astype("datetime64[Y]")
    for year in np.unique(years):
        if not _plausible(flux[part := years == year], toa[part]):
            cause = _wrong_unit(flux[part], toa[part], unit, "convert that part or leave it out")
            raise InputError(name, f"the irradiance of {year} {cause}")
    stray = (flux > toa + _SLACK) | (flux < -_SLACK) | ((flux <= 0) & (toa > _SUNLIT))
    if stray.any():
        first = stray.argmax()
        what = (
            f"{stray.sum()} of {stray.size} days have an irradiance that is impossible in "
            f"{unit.name} at latitude {latitude:g}, "
            f"first {values.iloc[first]:g} on {values.index[first]:%Y-%m-%d}"
        )
        if stray.sum() > max(_STRAY_SHARE * stray.size, 1):
            raise InputError(name, f"{what}: check the latitude, and leave missing values empty")
        warn("impossible_days", name, f"{what}; they are left out")
    return pd.Series(flux, values.index)[~stray]


def _bright(flux: NDArray[np.float64], toa: NDArray[np.float64]) -> float:
    """The 95th percentile of the daily transmittance."""
    return float(np.quantile(flux[toa > _SUNLIT] / toa[toa > _SUNLIT], 0.95, method="lower"))


def _plausible(flux: NDArray[np.float64], toa: NDArray[np.float64]) -> bool:
    sunlit = np.count_nonzero(toa > _SUNLIT)
    if sunlit < _ENOUGH_DAYS / 4:
        return True
    least = _BRIGHT[0] if sunlit >= _ENOUGH_DAYS else _BRIGHT[0] / 3  # a few weeks may be dull
    return least <= _bright(flux, toa) <= _BRIGHT[2]


def _wrong_unit(
    flux: NDArray[np.float64], toa: NDArray[np.float64], unit: Unit, fix: str = ""
) -> str:
    bright = _bright(flux, toa)
    cause = (
        f"cannot be in {unit.name}: bright days would get {bright:.3g} times the sunlight above "
        "the air"
    )
    usual = [FLUX_UNITS[0], *(other for other in FLUX_UNITS if other.summed)]
    others = {other.name: bright * daily_mean_of(other) / daily_mean_of(unit) for other in usual}
    likely = min(others, key=lambda other: abs(others[other] - _BRIGHT[1]))
    if not _BRIGHT[0] <= others[likely] <= _BRIGHT[2]:
        return f"{cause}. No known unit fits: check the column and the latitude"
    return f"{cause}. It is likely in {likely}: " + (fix or f"give --unit '{likely}'")


def _highest_cover(unit: Unit) -> int:
    """The value of an overcast sky, or the code of an obscured one."""
    return round(max([1 / unit.scale, *(code for code, _ in unit.codes)]))


def to_cloud_fraction(name: str, values: pd.Series, unit: Unit | None) -> pd.Series:
    """Dated cloud cover from 0 to 1. Without a unit the values tell it, with a note.

    A few impossible days are left out, with a note.
    """
    values = values.dropna()
    if values.empty:
        return values
    cloudy = values.quantile(0.95, interpolation="lower")
    fitting = (other for other in CLOUD_UNITS if cloudy <= _highest_cover(other) + 1e-3)
    likely = next(fitting, CLOUD_UNITS[-1])
    if unit is None:
        unit = likely
        if unit.scale != 1:
            warn("assumed_unit", name, f"the cloud cover states no unit and is read as {unit.name}")
    highest = _highest_cover(unit)
    too_low = 2 * _highest_cover(likely) < highest and values.size >= _ENOUGH_DAYS
    if too_low or _highest_cover(likely) > highest:
        cause = f"the cloud cover cannot be in the unit {unit.name}: cloudy days have {cloudy:g}"
        advice = f"It is likely in {likely.name}: give --cloud-unit {likely.name}"
        raise InputError(name, f"{cause}. {advice}")
    stray = (values < -1e-3) | (values > highest + 1e-3)
    if stray.any():
        outside = values[stray]
        what = (
            f"{outside.size} of {values.size} days have a cloud cover outside 0 to {highest} "
            f"({unit.name}), first {outside.iloc[0]:g} on {outside.index[0]:%Y-%m-%d}"
        )
        if outside.size > max(_STRAY_SHARE * values.size, 1):
            raise InputError(name, f"{what}: leave missing values empty, or give --cloud-unit")
        warn("impossible_days", name, f"{what}; they are left out")
    return unit.converted(values[~stray]).clip(0, 1)
