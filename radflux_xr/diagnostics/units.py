"""Whether days with impossible values are sound measurements in another unit."""

import pandas as pd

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
_NOISE = 0.2  # A day with a higher `roughness` is noise.
_DARK = (-40, 10)  # W m-2, the range of a pyranometer's readings at night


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

    `days` has the input's `RANGE`, its `peak`, the `interval` and the `midnight_cosine`.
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
    return bool(dark and least <= converted(days, "peak", unit).quantile(0.9) <= most)
