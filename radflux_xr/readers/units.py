"""Units as files spell them. The units themselves are on the rows of `radflux_xr.variables`."""

import re
import unicodedata
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from radflux_xr.readers.samples import Samples
from radflux_xr.variables import MAX_FINE_INTERVAL, MEASURED, MINUTES_PER_DAY, Unit

_SECONDS_IN = {
    **{"s": 1, "min": 60, "10min": 600, "30min": 1800},
    **{"h": 3600, "hr": 3600, "hour": 3600, "d": 86400, "day": 86400},
}
_LOWEST_SUN = 0.01  # cosine of the zenith angle
_SUN_POSITIONS = 30  # averaged over a coarse interval


def unit_names(variable: str) -> list[str]:
    return [unit.name for unit in MEASURED[variable].file_units]


@lru_cache(4096)
def known_unit(variable: str, text: str) -> Unit | None:
    """The unit of an input that a text spells, or None. A sum may be followed by its period."""
    plain = _plain(text)
    for unit in MEASURED[variable].file_units:
        for spelled in map(_plain, (unit.name, *unit.spellings.split())):
            if plain == spelled:
                return unit
            period = plain.removeprefix(spelled).removesuffix("1")
            if unit.summed and plain.startswith(spelled) and period == "month":
                return unit  # months differ in length, so this is a sum over the interval too
            if unit.summed and plain.startswith(spelled) and period in _SECONDS_IN:
                return Unit(f"{unit.name} per {period}", unit.scale / _SECONDS_IN[period])
    return None


def unit_within(variable: str, text: str) -> Unit | None:
    """As `known_unit`, or else a unit whose word is in the text, as in ``cloud cover in oktas``.

    The input's own unit comes last, since ``cloud_fraction_percent`` has its word too.
    """
    for unit in reversed(MEASURED[variable].file_units):
        for word in (unit.name, *unit.spellings.split()):
            if word in text.lower() and not re.fullmatch(r"[\d-]+", word):
                return unit
    return known_unit(variable, text)


def _plain(text: str) -> str:
    """One spelling for ``W/m²``, ``W m-2`` and ``W_per_m^2``."""
    plain = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    # What is not ASCII is a degree sign or a square, in whichever code page.
    plain = re.sub(r"[^!-~]|[_^*.{}()]", "", plain)
    plain = re.sub(r"degrees?", "deg", plain)
    return re.sub(r"per|[-/]", "", plain) if re.search("[a-z]", plain) else plain


def convert(values: NDArray[np.floating], unit: Unit, seconds: int = 1) -> NDArray[np.float32]:
    """Values in the input's own unit. Without the `seconds` of their interval, sums give J m-2."""
    with np.errstate(over="ignore", invalid="ignore"):  # the grid takes infinity as missing
        if (unit.scale, unit.offset, seconds) != (1, 0, 1):
            values = unit.converted(values.astype(np.float64), seconds)
        return values.astype(np.float32)


def fitting_units(variable: str, values: NDArray[np.floating]) -> list[Unit]:
    """The guessable units in which some values are believable. Their ranges do not overlap."""
    row = MEASURED[variable]
    guessable = [unit for unit in row.file_units if unit.guessable]
    values = values[~np.isnan(values)]
    if not (values.size and guessable):
        return [row.file_units[0]]
    median, high = _quantiles(values[:: values.size // 5000 + 1], 0.5, 0.9)
    if row.units == "%":  # a fraction is a believable percentage too, so no range parts the two
        name = "fraction" if 0 < high <= 1.1 else "%"
        return [unit for unit in guessable if unit.name == name]
    least, most = row.unit_range or row.plausible
    return [u for u in guessable if u.converted(median) >= least and u.converted(high) <= most]


def is_fahrenheit(temperature: NDArray[np.floating]) -> bool:
    """Whether air temperatures are too high for °C in their bulk, and not just in a spike."""
    values = temperature[~np.isnan(temperature)]
    if not values.size:
        return False
    low, median, high = _quantiles(values, 0.03, 0.5, 0.97)
    hottest = MEASURED["temp_air"].plausible[1]
    reaches_up = median > 35 and np.mean((values > hottest - 10) & (values <= hottest)) > 0.05
    return bool(low < high and hottest < high < 135 and (median > hottest or reaches_up))


def _quantiles(values: NDArray[np.floating], *shares: float) -> NDArray[np.float64]:
    """As `np.quantile`, whose overhead is several times the work on a day's values."""
    ranks = np.arange(values.size)
    return np.interp(np.multiply(shares, ranks[-1]), ranks, np.sort(values))


def with_normal_beam(rows: Samples, latitude: float, longitude: float) -> Samples:
    """Replace a horizontal `dni` by the normal one that gives it with the analysis's own sun."""
    from radflux_xr.solar import ephemeris

    direct = rows.values["dni"]
    interval = np.broadcast_to(rows.interval, direct.shape)
    declination, equation, _ = ephemeris(rows.start)

    def cosine_zenith(share_of_interval: float) -> NDArray[np.float64]:
        minute = rows.start % MINUTES_PER_DAY + interval * share_of_interval
        hour_angle = equation + np.radians(minute / 4 - 180 + longitude)
        mu = np.sin(np.radians(latitude)) * np.sin(declination)
        return mu + np.cos(np.radians(latitude)) * np.cos(declination) * np.cos(hour_angle)

    mu = cosine_zenith(0.5)
    if (coarse := interval > MAX_FINE_INTERVAL).any():  # the sun may rise within such a sample
        shares = (np.arange(_SUN_POSITIONS) + 0.5) / _SUN_POSITIONS
        mean = sum(np.maximum(cosine_zenith(share), 0) for share in shares) / _SUN_POSITIONS
        mu = np.where(coarse, mean, mu)
    unknown = np.where(direct == 0, 0, np.nan)
    normal = np.where(mu > _LOWEST_SUN, direct / mu, unknown).astype(np.float32)
    return replace(rows, values={**rows.values, "dni": normal})
