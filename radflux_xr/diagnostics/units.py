"""Whether days with impossible values are sound measurements in another unit."""

from typing import NamedTuple

import pandas as pd

from radflux_xr.variables import MEASURED


class Unit(NamedTuple):
    """``value * scale + offset`` is in ours."""

    name: str
    scale: float
    offset: float = 0.0

    def converted(self, values: pd.Series) -> pd.Series:
        return values * self.scale + self.offset


_FLUX_UNITS = (
    Unit("kW m-2", 1e3),
    Unit("J cm-2 min-1", 1e4 / 60),
    Unit("kJ m-2 min-1", 1e3 / 60),
    Unit("tenths of W m-2", 0.1),
    Unit("J m-2 min-1", 1 / 60),
)
_UNITS = {
    "temp_air": (Unit("K", 1, -273.15), Unit("°F", 5 / 9, -160 / 9), Unit("tenths of °C", 0.1)),
    "relative_humidity": (Unit("fractions of 1", 100), Unit("tenths of %", 0.1)),
    "pressure": (
        Unit("hPa", 100),
        Unit("kPa", 1e3),
        Unit("tenths of hPa", 10),
        Unit("tenths of Pa", 0.1),
    ),
}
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


def within_limits(name: str, days: pd.DataFrame, unit: Unit) -> pd.Series:
    floor, ceiling = MEASURED[name].plausible
    return (unit.converted(days["low"]) >= floor) & (unit.converted(days["high"]) <= ceiling)


def fitting_units(name: str, days: pd.DataFrame) -> list[Unit]:
    """The units in which these days look like weather, the commonest first.

    `days` has the input's `RANGE`, its `peak`, and the `midnight_cosine`.
    """
    if is_noise_or_stuck(days):
        return []
    return [
        unit
        for unit in _UNITS.get(name, _FLUX_UNITS)
        if within_limits(name, days, unit).mean() >= 0.8 and _has_usual_days(name, days, unit)
    ]


def _has_usual_days(name: str, days: pd.DataFrame, unit: Unit) -> bool:
    if name not in BRIGHT_DAY:
        least, most = _DAILY_RANGE[name]
        return bool(least <= (days["high"] - days["low"]).median() * unit.scale <= most)
    least, most = BRIGHT_DAY[name]
    nights = unit.converted(days["low"][days["midnight_cosine"] < 0])
    dark = nights.empty or nights.between(*_DARK).mean() >= 0.8
    return bool(dark and least <= unit.converted(days["peak"]).quantile(0.9) <= most)
