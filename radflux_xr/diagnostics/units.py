"""Whether days with impossible values are sound measurements in another unit."""

import numpy as np
import pandas as pd

from radflux_xr.solar import SOLAR_CONSTANT
from radflux_xr.variables import MEASURED, Unit

_NEVER_OFFERED = {"MJ m-2", "Wh m-2", "kWh m-2", "cal cm-2", "bar", "mmHg", "inHg"}
"""Values cannot tell these from commoner units, or from a wrong calibration."""
BRIGHT_DAY = {"ghi": (600, 2000), "dhi": (100, 1200), "dni": (400, 1200), "gri": (100, 1200)}
"""The peak of a bright day, in W m-2. All but the beam are taken as if the sun were overhead."""
_DAILY_RANGE = {
    "lwd": (5, 200),
    "lwu": (3, 350),
    "temp_air": (1, 28),
    "relative_humidity": (2, 95),
    "pressure": (20, 4000),
}
MOST_TRANSMITTANCE = 0.92
"""Of a whole day. Clear days on the highest ice sheets come near it."""
_CLEAR_TRANSMITTANCE = (0.66, 0.86)  # of the brightest day of a record that has a clear one
_LEAST_NOON_COSINE = 0.15  # Under a lower sun, twilight and offsets spoil a transmittance.
_NOISE = 0.2  # A day with a higher `roughness` is noise.
_DARK = (-40, 10)  # W m-2, the range of a pyranometer's readings at night


def transmittance(days: pd.DataFrame, sums: pd.Series) -> pd.Series:
    """Each day's shortwave energy over that above the air, from the `sums` of its samples."""
    above = SOLAR_CONSTANT * days["cosine_sum"] / days["distance"] ** 2
    return (sums * days["interval"] / above).where(days["noon_cosine"] > _LEAST_NOON_COSINE)


def is_noise_or_stuck(days: pd.DataFrame) -> bool:
    """No weather jumps over its whole range from one sample to the next, or stays quite still."""
    # Hourly readings of a sound wave are rough too.
    rough = (days["roughness"] > _NOISE) & (days["samples"] > 48)
    return bool((rough | (days["high"] == days["low"])).mean() > 0.5)


def converted(days: pd.DataFrame, column: str, unit: Unit) -> pd.Series:
    """One of the days' statistics in the input's own unit. A sum is over one sample's interval."""
    return unit.converted(days[column], seconds=60 * days["interval"])


def within_limits(name: str, days: pd.DataFrame, unit: Unit) -> pd.Series:
    floor, ceiling = MEASURED[name].plausible
    return (converted(days, "low", unit) >= floor) & (converted(days, "high", unit) <= ceiling)


def fitting_units(name: str, days: pd.DataFrame) -> list[Unit]:
    """The units in which these days look like weather, the commonest first.

    `days` has the input's `DAILY_RANGE`, its `peak`, and the day's sun and `interval`.
    """
    if is_noise_or_stuck(days):
        return []
    return [
        unit
        for unit in MEASURED[name].file_units[1:]
        if unit.name not in _NEVER_OFFERED
        and within_limits(name, days, unit).mean() >= 0.8
        and _has_usual_days(name, days, unit)
    ]


def _has_usual_days(name: str, days: pd.DataFrame, unit: Unit) -> bool:
    if name not in BRIGHT_DAY:
        least, most = _DAILY_RANGE[name]
        daily_range = converted(days, "high", unit) - converted(days, "low", unit)
        return bool(least <= daily_range.median() <= most)
    least, most = BRIGHT_DAY[name]
    nights = converted(days, "low", unit)[days["midnight_cosine"] < 0]
    dark = nights.empty or nights.between(*_DARK).mean() >= 0.8
    if name == "ghi" and not _has_a_plausible_clear_sky(days, unit):
        return False
    return bool(dark and least <= converted(days, "peak", unit).quantile(0.9) <= most)


def _has_a_plausible_clear_sky(days: pd.DataFrame, unit: Unit) -> bool:
    """Whether the converted global's brightest days let through what a sky can.

    The factor of a sum lies among the calibration factors of raw signals, so it must give the
    transmittance of a clear day. A power of ten cannot be mistaken, and needs no clear day.
    """
    brightest = transmittance(days, converted(days, "sum", unit)).quantile(0.95)
    least, most = _CLEAR_TRANSMITTANCE if unit.summed else (0, MOST_TRANSMITTANCE)
    return bool(least <= brightest <= most or (np.isnan(brightest) and not unit.summed))
