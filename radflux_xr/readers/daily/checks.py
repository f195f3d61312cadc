"""Daily irradiance and cloud cover in our units, checked against what is possible."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from radflux_xr.core.grid import day_numbers
from radflux_xr.errors import InputError
from radflux_xr.messages import Level, Message, emit
from radflux_xr.readers.samples import Column, Origin
from radflux_xr.solar import SOLAR_CONSTANT, daily_toa
from radflux_xr.variables import CLOUD_UNITS, FLUX_UNITS, Unit

# The least and the highest 95th percentile of transmittance that is possible, and that is usual.
_BRIGHT = (0.3, 1.0)
_BRIGHT_DAY, _BRIGHT_MONTH = (0.55, 0.9), (0.4, 0.8)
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


def per_day(values: pd.Series, unit: Unit, latitude: float, longitude: float) -> pd.Series:
    """A month's sums as its mean daily sum, which they may be already. The two differ 30-fold."""
    values = values.dropna()
    if not unit.summed or values.empty:
        return values
    divided = values / pd.DatetimeIndex(values.index).days_in_month
    toa = _toa(values.index, latitude, longitude, monthly=True)
    return divided if _plausible(divided.to_numpy() * daily_mean_of(unit), toa) else values


def _toa(
    index: pd.Index, latitude: float, longitude: float, *, monthly: bool
) -> NDArray[np.float64]:
    """The mean irradiance above the air on some days, or in their months."""
    toa = daily_toa(latitude, longitude, day_numbers(index), SOLAR_CONSTANT)
    if monthly:
        return (
            pd.Series(toa)
            .groupby(pd.DatetimeIndex(index).to_period("M"))
            .transform("mean")
            .to_numpy()
        )
    return toa


def to_irradiance(
    name: str, values: pd.Series, column: Column, position: tuple[float, float], *, monthly: bool
) -> pd.Series:
    """Dated values in W m-2, checked against the irradiance at the top of the atmosphere.

    Raises InputError if they cannot be in the column's unit. A few impossible days are left out,
    as in Correa et al. (2022), with a note.
    """
    values, unit, latitude = values.dropna(), column.unit or FLUX_UNITS[0], position[0]
    if values.empty:
        raise InputError(name, "holds no irradiance values")
    days, flux = day_numbers(values.index), values.to_numpy() * daily_mean_of(unit)
    toa = _toa(values.index, *position, monthly=monthly)

    def wrong_unit(part: NDArray[np.bool_] | slice, fix: str = "") -> str:
        bright = _bright(flux[part], toa[part])
        cause = f"cannot be in {unit.name}: bright days would get {bright:.3g} times the sunlight"
        advice = _advice(days[part], flux[part], toa[part], column, latitude, fix, monthly=monthly)
        return f"{cause} above the air. {advice}"

    if not _plausible(flux, toa):
        if abs(latitude) > _TROPICS and np.ptp(days) > 300 and np.cov(flux, toa)[0, 1] < 0:
            raise InputError(name, f"the seasons do not fit latitude {latitude:g}: check its sign")
        raise InputError(name, f"the irradiance {wrong_unit(slice(None))}")
    years = days.astype("datetime64[D]").astype("datetime64[Y]")
    for year in np.unique(years):
        if not _plausible(flux[part := years == year], toa[part], monthly=monthly):
            cause = wrong_unit(part, "convert that part or leave it out")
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


def _plausible(
    flux: NDArray[np.float64], toa: NDArray[np.float64], *, monthly: bool = False
) -> bool:
    sunlit = np.count_nonzero(toa > _SUNLIT)
    if sunlit < _ENOUGH_DAYS / 4:
        return True
    # A few days may all be overcast, and so cannot show the unit.
    enough = sunlit >= _ENOUGH_DAYS and not monthly
    return (_BRIGHT[0] if enough else _BRIGHT[0] / 3) <= _bright(flux, toa) <= _BRIGHT[1]


def _advice(
    days: NDArray[np.int64],
    flux: NDArray[np.float64],
    toa: NDArray[np.float64],
    column: Column,
    latitude: float,
    fix: str,
    *,
    monthly: bool,
) -> str:
    """What else values may be, which do not fit the column's unit.

    Another unit is offered only if it gives a usual clear sky and next to no impossible day, and
    never against the one that the file states.
    """
    least, most = _BRIGHT_MONTH if monthly else _BRIGHT_DAY

    def fits(other: NDArray[np.float64]) -> bool:
        possible = np.mean(other > toa + _SLACK) <= _STRAY_SHARE
        return bool(possible and least <= _bright(other, toa) <= most)

    unit = column.unit or FLUX_UNITS[0]
    usual = [FLUX_UNITS[0], *(other for other in FLUX_UNITS if other.summed)]
    converted = {other.name: flux * daily_mean_of(other) / daily_mean_of(unit) for other in usual}
    stated = column.unit_origin is Origin.STATED
    fitting = [] if stated else [name for name, other in converted.items() if fits(other)]
    # Means over daylight are about twice the daily means, as those in cal cm-2 are. But in that
    # unit their transmittance would fall as the days grow longer.
    share = _daylight_share(days, latitude)
    in_daylight = not unit.summed and fits(flux * share)
    if in_daylight and not (
        fitting and _drift(flux, toa, share) < _drift(flux * share, toa, share)
    ):
        return (
            "These may be means over daylight only: multiply them by the length of the day over "
            "24 hours"
        )
    if len(fitting) == 1:
        return f"It is likely in {fitting[0]}: " + (fix or f"give --unit '{fitting[0]}'")
    if stated:
        return "The file states that unit: check the column, its heading and the latitude"
    return "No known unit fits: check the column and the latitude"


def _daylight_share(days: NDArray[np.int64], latitude: float) -> NDArray[np.float64]:
    """The share of each day on which the sun is up, from Cooper's (1969) declination."""
    declination = np.radians(23.45) * np.sin(2 * np.pi * (days - 80) / 365.2422)
    return np.arccos(np.clip(-np.tan(np.radians(latitude)) * np.tan(declination), -1, 1)) / np.pi


def _drift(
    flux: NDArray[np.float64], toa: NDArray[np.float64], share: NDArray[np.float64]
) -> float:
    """By how much bright days' transmittance differs between the longer and the shorter days."""
    flux, toa, share = (values[toa > _SUNLIT] for values in (flux, toa, share))
    longer = share > np.median(share)
    if not longer.any():
        return 0.0
    return abs(np.log(_bright(flux[longer], toa[longer]) / _bright(flux[~longer], toa[~longer])))


def _highest_cover(unit: Unit) -> int:
    """The value of an overcast sky, or the code of an obscured one."""
    return round(max([1 / unit.scale, *(code for code, _ in unit.codes)]))


def likely_cloud_unit(values: pd.Series) -> Unit:
    """The first unit that holds all but the highest few values."""
    cloudy = values.quantile(0.95, interpolation="lower")
    fitting = (unit for unit in CLOUD_UNITS if not cloudy > _highest_cover(unit) + 1e-3)
    return next(fitting, CLOUD_UNITS[-1])


def to_cloud_fraction(name: str, values: pd.Series, column: Column) -> pd.Series:
    """Dated cloud cover from 0 to 1. Without a unit the values tell it, with a note.

    A few impossible days are left out, with a note.
    """
    values, unit = values.dropna(), column.unit
    if values.empty:
        return values
    cloudy = values.quantile(0.95, interpolation="lower")
    likely = likely_cloud_unit(values)
    if unit is None:
        unit = likely
        if unit.scale != 1:
            warn("assumed_unit", name, f"the cloud cover states no unit and is read as {unit.name}")
    highest = _highest_cover(unit)
    too_low = 2 * _highest_cover(likely) < highest and values.size >= _ENOUGH_DAYS
    if too_low or _highest_cover(likely) > highest:
        cause = f"the cloud cover cannot be in the unit {unit.name}: cloudy days have {cloudy:g}"
        advice = f"It is likely in {likely.name}: give --cloud-unit {likely.name}"
        if column.unit_origin is Origin.STATED:
            advice = "The file states that unit: check the column and its heading"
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
