"""Weather that makes a clear sky hard to find: smoke, swelling haze, thin cirrus and snow.

Each function gives a value for every minute. They draw from a generator of their own, so a site
has the same clouds with and without them.
"""

import numpy as np
from scipy import signal, special

from radflux_xr.core.arrays import Floats
from radflux_xr.variables import MINUTES_PER_DAY

_HOUR = 60
_SNOW_ALBEDO = 0.75


def red_noise(random: np.random.Generator, size: int, minutes: float) -> Floats:
    """Unit variance, forgetting over `minutes`, and smooth over a tenth of that."""
    spacing = max(int(minutes / 10), 1)
    memory = np.exp(-spacing / minutes)
    shocks = random.normal(size=size // spacing + 2)
    shocks[1:] *= np.sqrt(1 - memory**2)
    knots = signal.lfilter([1], [1, -memory], shocks)
    return np.interp(np.arange(size) / spacing, np.arange(knots.size), knots)


def smoke_depth(
    random: np.random.Generator, summer: Floats, episodes: float, peak: float
) -> Floats:
    """Optical depth at 500 nm of plumes that come within hours and clear over a day or two.

    There are `episodes` a year, most in summer, and their peaks scatter about `peak`.
    """
    depth = np.zeros(summer.size)
    chance = episodes / (365.25 * MINUTES_PER_DAY) * (1 + 0.8 * summer)
    for start in np.flatnonzero(random.random(summer.size) < chance).tolist():
        rise = random.uniform(4, 24) * _HOUR
        age = np.arange(min(int(12 * rise), summer.size - start)) / rise
        shape = (age * np.exp(1 - age)) ** 2
        depth[start : start + age.size] += peak * random.lognormal(0, 0.5) * shape
    return depth * np.exp(0.12 * red_noise(random, summer.size, 6 * _HOUR))


def swelling(humidity: Floats, cloudy: Floats) -> Floats:
    """How much thicker haze is than in air of 60 % humidity with an even chance of cloud.

    `humidity` is a fraction, and `cloudy` the weather's tendency to cloud in standard deviations.
    """
    return ((1 - np.minimum(humidity, 0.95)) / 0.4) ** -0.35 * np.exp(0.15 * cloudy)


def cirrus_depth(random: np.random.Generator, size: int, share: float) -> tuple[Floats, Floats]:
    """Optical depth of thin cirrus over the whole sky, and before the sun.

    It is there for `share` of the time, and ranges from a smooth veil to streaks.
    """
    spell = red_noise(random, size, 12 * _HOUR) + special.ndtri(min(share, 1 - 1e-9))
    sky = np.clip(4 * spell, 0, 1) * 0.2 * np.exp(0.9 * red_noise(random, size, 8 * _HOUR))
    streaks = 0.2 * np.exp(0.7 * red_noise(random, size, 24 * _HOUR))
    texture = 0.9 * red_noise(random, size, 30) + 0.4 * red_noise(random, size, 5)
    return sky, sky * np.exp(streaks * texture - streaks**2 / 2)


def snowy_albedo(celsius: Floats, bare: float) -> Floats:
    """The ground whitens as the day's mean temperature falls from 0 to -2 °C."""
    return bare + (max(_SNOW_ALBEDO, bare) - bare) * np.clip(-celsius / 2, 0, 1)
