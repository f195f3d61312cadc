"""The sun's height and distance.

NREL's Solar Position Algorithm (Reda and Andreas 2004) is evaluated at each midnight. The
declination and the equation of time are interpolated in between, which costs about 0.001°.
"""

from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.core.arrays import Days, Floats, Gridded
from radflux_xr.core.grid import solar_offset
from radflux_xr.core.jit import kernel
from radflux_xr.core.windows import interval_means, is_coarse
from radflux_xr.execution.kernels import each_day
from radflux_xr.variables import MAX_FINE_INTERVAL, MINUTES_PER_DAY

SOLAR_CONSTANT = 1361.0
"""W m-2 at 1 au (Correa et al. 2022, section 2). The older methods keep their own in `Settings`."""

_DELTA_T = 67.0  # s; its whole range since 1900 moves the sun by under 0.001°
_PARALLAX = 4.2635e-5  # the Earth's radius in au
_PARTS = 4  # of a day, each with its own declination: at a pole the sun rises within one day
_HALF_BEAM_MU = 0.3  # at this μ a typical clear sky passes half of the beam
_BLOCK = 1024  # days of ephemeris that are computed and kept together


def add_sun(stations: xr.Dataset) -> xr.Dataset:
    """Add `cosine_zenith`, unrefracted and at mid-interval, and `earth_sun_distance` in au.

    Where a sample of over five minutes starts, the cosine is the mean over its interval. If the sun
    is up for a part of that, the rest counts as zero, as it does for the irradiance above the air.
    """
    if "interval" not in stations:
        stations = each_day(_interval, stations)
    return each_day(sun, stations)


def _interval(
    ghi: Gridded, dhi: Gridded, dni: Gridded, gri: Gridded, lwd: Gridded, lwu: Gridded
) -> Annotated[Gridded, "interval"]:
    return sampling_step(np.fmax.reduce([ghi, dhi, dni, gri, lwd, lwu]))


def sampling_step(values: Gridded) -> Gridded:
    """For data that do not state it: each day's smallest spacing of samples, if 5 or less."""
    sampled = ~np.isnan(values)
    step = np.ones(len(sampled), np.float32)
    for spacing in range(MAX_FINE_INTERVAL, 0, -1):
        step[(sampled[:, spacing:] & sampled[:, :-spacing]).any(axis=1)] = spacing
    return np.where(sampled, step[:, None], np.float32(np.nan))


def ephemeris(minutes: NDArray[np.int64]) -> tuple[Floats, Floats, Floats]:
    """Declination and equation of time in radians, and distance in au, at minutes since 1970."""
    from pvlib import spa  # slow to import, and commands that only read stores need no sun

    where = dict.fromkeys(("lat", "lon", "elev", "pressure", "temp", "atmos_refract"), 0.0) | {
        "unixtime": minutes * 60.0,
        "delta_t": _DELTA_T,
        "numthreads": 1,
    }
    # This entry point works whether or not pvlib has compiled the module for Numba.
    sidereal, ascension, declination, *_ = spa.solar_position(**where, sst=True)
    distance = spa.earthsun_distance(where["unixtime"], _DELTA_T, numthreads=1)
    mean_hour_angle = minutes % MINUTES_PER_DAY / 4 - 180
    equation = (sidereal - ascension - mean_hour_angle + 180) % 360 - 180
    return np.radians(declination), np.radians(equation), distance


class Sun(NamedTuple):
    mu: Gridded
    distance: Floats
    noon: Gridded
    midnight: Gridded


def sun(day: Days, latitude: float, longitude: float, interval: Gridded) -> Sun:
    """μ at each (day, minute), and each day's distance, highest μ and lowest μ."""
    offset = int(solar_offset(longitude))
    midnights, index = np.unique([day, day + 1], return_inverse=True)
    declination, equation, distance = (
        values[index.reshape(2, -1)] for values in ephemeris(midnights * MINUTES_PER_DAY - offset)
    )
    hour_angle = equation + np.radians(longitude - offset / 4 + np.array([[-180], [180]]))
    mu = np.empty_like(interval)
    _cosine_zenith(np.radians(latitude), declination, hour_angle, interval, mu)
    noon, midnight = mu.max(axis=1), mu.min(axis=1)
    if (starts := np.flatnonzero(is_coarse(interval))).size:
        by_day = interval_means(np.maximum(mu, 0), interval).take(starts)
        mu.put(starts, np.where(by_day > 0, by_day, interval_means(mu, interval).take(starts)))
    return Sun(mu=mu, distance=distance.mean(axis=0), noon=noon, midnight=midnight)


def minute_cosines(mu: Gridded, interval: Gridded) -> Gridded:
    """`cosine_zenith` with the minute's own μ also where a coarse sample starts.

    That is extrapolated from the two minutes after it, to within 2e-5.
    """
    starts = np.flatnonzero(is_coarse(interval))
    starts = starts[starts % MINUTES_PER_DAY < MINUTES_PER_DAY - 2]
    if not starts.size:
        return mu
    own = mu.copy()
    own.put(starts, 2 * mu.take(starts + 1) - mu.take(starts + 2))
    return own


@kernel
def _cosine_zenith(
    latitude: float, declination: Floats, hour_angle: Floats, interval: Gridded, mu: Gridded
) -> None:
    north, equator = np.sin(latitude), np.cos(latitude)
    for d in range(mu.shape[0]):
        sin_d, cos_d = np.sin(declination[0, d]), np.cos(declination[0, d])
        drift = (declination[1, d] - declination[0, d]) / MINUTES_PER_DAY
        advance = (hour_angle[1, d] - hour_angle[0, d]) / MINUTES_PER_DAY
        # cos(h + advance) = 2 cos(advance) cos(h) - cos(h - advance) saves a cosine a minute.
        factor = 2 * np.cos(advance)
        last, now = np.cos(hour_angle[0, d] - advance / 2), np.cos(hour_angle[0, d] + advance / 2)
        for m in range(MINUTES_PER_DAY):
            middle, cosine = m + 0.5, now
            if 1 < interval[d, m] <= MAX_FINE_INTERVAL:
                middle = m + interval[d, m] / 2
                cosine = np.cos(hour_angle[0, d] + advance * middle)
            angle = drift * middle
            sin_a, cos_a = angle - angle * angle * angle * (1 / 6), 1 - angle * angle * 0.5
            geocentric = north * (sin_d * cos_a + cos_d * sin_a)
            geocentric += equator * (cos_d * cos_a - sin_d * sin_a) * cosine
            mu[d, m] = geocentric - _PARALLAX * (1 - geocentric * geocentric)
            last, now = now, factor * now - last


def air_mass(mu: Gridded) -> Gridded:
    """Young's (1994) formula, which takes the unrefracted sun. It is 31.7 at the horizon."""
    mu = np.maximum(mu, 0)
    return ((1.002432 * mu + 0.148386) * mu + 0.0096467) / (
        ((mu + 0.149864) * mu + 0.0102963) * mu + 0.000303978
    )


def beam_cosine(mu: Gridded, interval: Gridded) -> Gridded:
    """The μ that turns a sample's mean direct normal into its mean direct on the horizontal.

    The beam is stronger while the sun is higher. So within a coarse sample μ is weighted by a
    typical clear beam, μ / (μ + 0.3). The hour of sunrise gets up to several times its mean μ.
    """
    starts = np.flatnonzero(is_coarse(interval) & (mu > 0))
    if not starts.size:
        return mu
    own = np.maximum(minute_cosines(mu, interval), 0)
    beam = own / (own + _HALF_BEAM_MU)
    weighted = interval_means(beam * own, interval).take(starts)
    weighted /= interval_means(beam, interval).take(starts)
    cosines = mu.copy()
    cosines.put(starts, np.where(weighted > 0, weighted, mu.take(starts)))
    return cosines


def power(mu: Gridded, exponent: NDArray[np.floating] | float) -> Gridded:
    """μ to a fixed or a daily exponent. With the sun down it is that of a vanishing μ."""
    exponent = np.asarray(exponent, np.float32)
    result = np.log(np.maximum(mu, np.float32(1e-10)))
    result *= exponent[:, None] if exponent.ndim else exponent
    return np.exp(result, out=result)


def daily_toa(
    latitude: float, longitude: float, days: NDArray[np.int64], solar_constant: float
) -> Floats:
    """Mean irradiance in W m-2 at the top of the atmosphere, on days counted from 1970.

    It is the exact integral of the zenith's cosine over each part of a day.
    """
    blocks = range((days.min() - 1) // _BLOCK, (days.max() + 2) // _BLOCK + 1)
    nodes, sines, distances = np.hstack([_midnights(block) for block in blocks])
    edges = np.linspace(-np.pi, np.pi, _PARTS + 1)[:, None]
    moments = days + (np.arange(_PARTS)[:, None] + 0.5) / _PARTS - longitude / 360
    sine = np.interp(moments, nodes, sines)
    constant = np.sin(np.radians(latitude)) * sine
    amplitude = np.cos(np.radians(latitude)) * np.sqrt(1 - sine**2)
    sunset = np.arccos(np.clip(-constant / amplitude, -1, 1))
    begin, end = np.clip(edges[:-1], -sunset, sunset), np.clip(edges[1:], -sunset, sunset)
    integral = constant * (end - begin) + amplitude * (np.sin(end) - np.sin(begin))
    distance = np.interp(days + 0.5 - longitude / 360, nodes, distances)
    return solar_constant / distance**2 * np.maximum(integral.sum(0), 0) / (2 * np.pi)


@lru_cache(maxsize=128)
def _midnights(block: int) -> Floats:
    """Day number, sine of the declination and distance in au, at each midnight UTC of a block."""
    days = np.arange(block * _BLOCK, (block + 1) * _BLOCK, dtype=np.int64)
    declination, _, distance = ephemeris(days * MINUTES_PER_DAY)
    return np.array([days, np.sin(declination), distance])
