"""A physical sky that shares no formula with the fits.

The clear shortwave is Bird and Hulstrom's model from pvlib, under water vapour and aerosol that
vary with the weather. The clear longwave is Prata's (1996). Clouds come and go in spells.
"""

import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pvlib import atmosphere, clearsky
from scipy import signal, special

from radflux_xr.core.arrays import Floats
from radflux_xr.core.grid import solar_offset
from radflux_xr.solar import sun
from radflux_xr.variables import MINUTES_PER_DAY

_SIGMA = 5.670374e-8
_BEAM_LOSS = 0.6  # of cirrus's optical depth: the rest is scattered into the pyrheliometer
_FORWARD = 0.8  # of what cirrus takes from the beam reaches the ground
_CIRRUS_FLUX = _SIGMA * 225**4
_TREND_ORIGIN = 2010.0  # the year in which the trends add nothing


@dataclass(frozen=True)
class SimulatedSite:
    """A climate. Seasonal swings are amplitudes, positive when the summer is higher."""

    code: str = "sim"
    latitude: float = 46.8
    longitude: float = 6.9
    elevation: float = 490.0
    number: int = 900  # in the BSRN header
    cloudiness: float = 0.55  # share of the time with any cloud
    cloudiness_swing: float = 0.0
    cloudiness_trend: float = 0.0  # per decade
    aerosol: float = 0.1  # optical depth at 500 nm
    aerosol_trend: float = 0.0  # per decade
    temperature: float = 10.0  # °C
    temperature_swing: float = 9.0
    humidity: float = 0.7  # at the day's mean temperature
    albedo: float = 0.2
    seed: int = 0
    humidity_trend: float = 0.0  # per decade, in the unit of `humidity`
    smoke: float = 0.0  # episodes a year
    smoke_depth: float = 0.8  # their typical peak, at 500 nm
    aerosol_growth: float = 0.0  # 1 for aerosol that rises with humidity and cloud, 0 for none
    cirrus: float = 0.0  # share of the time with thin cirrus
    snow: bool = False  # the ground is white in frost


DEMO_SITES = (
    SimulatedSite(
        "des", -23.8, 133.9, 550, 901, 0.3, aerosol=0.05, temperature=21, humidity=0.3, albedo=0.27
    ),
    SimulatedSite("mid", 46.8, 6.9, 490, 902, 0.65, -0.1),
    SimulatedSite(
        "mon", 13.0, 77.6, 20, 903, 0.7, 0.35, aerosol=0.2, temperature=27, temperature_swing=2
    ),
)
"""A southern desert, a cloudy mid-latitude site and a monsoon site."""


def simulate(
    site: SimulatedSite, start: str, end: str, step: int = 1, resolution: float = 0.0
) -> pd.DataFrame:
    """Measurements and their truth, from the UTC date `start` to the date `end`, inclusive.

    Rows are `step`-minute means, stamped at their start. Columns are the inputs of
    `radflux_xr.variables`, and the true `clear_ghi`, `clear_dhi`, `clear_lwd`, `cloud_cover` and
    `cosine_zenith`. Smoke and haze belong to the clear sky. Cirrus does not, nor does it count in
    `cloud_cover`: a site with cirrus has its optical depth in `cirrus_depth`.

    Parameters
    ----------
    site
        The place and its climate.
    start
        The first UTC date, such as "2023-06-01".
    end
        The last one, which is included.
    step
        Minutes in each row. Minutes at the end that do not fill a row are left out.
    resolution
        The radiometers' means are rounded to multiples of this, in W m-2. The truth is not.
        Hourly sums in whole J cm-2 have a resolution of 10000 / 3600.

    Examples
    --------
    >>> frame = simulate(SimulatedSite(smoke=6), "2023-06-01", "2023-08-31")
    >>> hours = simulate(SimulatedSite(), "2023-06-01", "2023-08-31", 60, 10000 / 3600)
    """
    random = np.random.default_rng([site.seed, zlib.crc32(site.code.encode())])
    for_smoke, for_cirrus = random.spawn(2)
    first, last = np.array([pd.Timestamp(start), pd.Timestamp(end)], "datetime64[D]").astype(int)
    minute = np.arange(first * MINUTES_PER_DAY, (last + 1) * MINUTES_PER_DAY)
    local = minute + solar_offset(site.longitude)
    day = np.arange(first - 1, last + 2)
    ones = np.ones((day.size, MINUTES_PER_DAY), np.float32)
    mu, distance, *_ = sun(day, site.latitude, site.longitude, ones)
    index = local - day[0] * MINUTES_PER_DAY
    cosine, top = mu.ravel()[index].astype(float), 1361 / distance[index // MINUTES_PER_DAY] ** 2

    def anomaly(hours: float) -> Floats:
        return red_noise(random, minute.size, hours * 60)

    year = 1970 + minute / (365.2425 * MINUTES_PER_DAY)
    summer = np.cos(2 * np.pi * (year - 0.54)) * np.copysign(1, site.latitude)
    decades = (year - _TREND_ORIGIN) / 10
    share = site.cloudiness + site.cloudiness_swing * summer + site.cloudiness_trend * decades
    cloudy = anomaly(20)
    cover = np.clip((cloudy + special.ndtri(np.clip(share, 1e-9, 1 - 1e-9))) / 0.9, 0, 1)

    mean = site.temperature + site.temperature_swing * summer + 2 * anomaly(72)
    afternoon = np.cos(2 * np.pi * (local - 870) / MINUTES_PER_DAY)
    celsius = mean + 5 * np.cos(np.radians(site.latitude)) * (1 - 0.7 * cover) * afternoon
    humidity = np.maximum(site.humidity + site.humidity_trend * decades, 0)
    vapour = _saturation(mean) * humidity * np.exp(0.15 * anomaly(48))
    vapour = np.minimum(vapour, _saturation(celsius))
    water = 46.5 * vapour / (celsius + 273.15)  # cm
    pressure = atmosphere.alt2pres(site.elevation) + 500 * anomaly(72)
    haze = np.maximum(site.aerosol + site.aerosol_trend * decades, 0) * np.exp(0.3 * anomaly(60))
    if site.aerosol_growth:
        haze *= hygroscopic_growth(vapour / _saturation(celsius), cloudy) ** site.aerosol_growth
    if site.smoke:
        haze += smoke_depth(for_smoke, summer, site.smoke, site.smoke_depth)
    ground = snowy_albedo(mean, site.albedo) if site.snow else np.full_like(mean, site.albedo)

    clear_dni, clear_dhi = np.zeros((2, minute.size))
    up = cosine > 0.01
    zenith = np.degrees(np.arccos(cosine[up]))
    mass = atmosphere.get_relative_airmass(zenith, "kasten1966")
    bird = clearsky.bird(
        zenith,
        mass,
        1.4 * haze[up],
        haze[up],
        water[up],
        0.3,
        pressure[up],
        top[up],
        0.85,
        ground[up],
    )
    clear_dni[up], clear_dhi[up] = bird["dni"], bird["dhi"]
    height = np.maximum(cosine, 0)
    clear_ghi = clear_dhi + clear_dni * height

    shade = np.clip(4 * (special.ndtri(cover) - anomaly(0.1)) + 0.5, 0, 1)
    transmittance = special.expit(
        1.1 * anomaly(3) + 0.25 * anomaly(0.15) - 0.4
    )  # of the cloud deck
    high_dni, high_dhi, veil = clear_dni, clear_dhi, np.zeros(minute.size)  # above the low cloud
    if site.cirrus:
        veil, before_sun = cirrus_depth(for_cirrus, minute.size, site.cirrus)
        path = _BEAM_LOSS / np.maximum(cosine, 0.03)
        high_dni = clear_dni * np.exp(-before_sun * path)
        high_dhi = clear_dhi - _FORWARD * clear_dni * height * np.expm1(-veil * path)
    dni = high_dni * (1 - shade)
    scattered = 0.8 * transmittance * clear_ghi * (1 + 0.25 * (1 - cover) * anomaly(0.05))
    if site.snow:  # light goes to and fro between the snow and the cloud
        scattered *= (1 - site.albedo * (1 - transmittance)) / (1 - ground * (1 - transmittance))
    dhi = high_dhi * (1 - cover) + cover * np.maximum(scattered, 0)
    ghi = dhi + dni * height
    albedo = np.minimum(ground + 0.06 * (1 - height) * (1 - shade), 0.95)

    black = _SIGMA * (celsius + 273.15) ** 4
    clear_lwd = black * (1 - (1 + water) * np.exp(-np.sqrt(1.2 + 3 * water)))
    flicker = 0.3 * np.sqrt(cover * (1 - cover)) * anomaly(0.1)
    high_lwd = clear_lwd - (1 - clear_lwd / black) * _CIRRUS_FLUX * np.expm1(-0.8 * veil)
    lwd = high_lwd + (black - high_lwd) * np.clip(cover + flicker, 0, 1) * (
        1 - 0.25 * transmittance
    )
    lwu = _SIGMA * (celsius + 273.15 + ghi * (1 - albedo) / 120) ** 4

    sensors = {"ghi": ghi, "dhi": dhi, "dni": dni, "gri": albedo * ghi, "lwd": lwd, "lwu": lwu}
    columns = {name: v + random.normal(0, 0.15, minute.size) for name, v in sensors.items()} | {
        "temp_air": celsius,
        "relative_humidity": 100 * vapour / _saturation(celsius),
        "pressure": pressure,
        "clear_ghi": clear_ghi,
        "clear_dhi": clear_dhi,
        "clear_lwd": clear_lwd,
        "cloud_cover": cover,
        "cosine_zenith": cosine,
    }
    if site.cirrus:
        columns["cirrus_depth"] = veil
    kept = minute.size - minute.size % step
    time = pd.DatetimeIndex(
        minute[:kept:step].astype("datetime64[m]").astype("datetime64[ns]"), tz="UTC"
    )
    means = {name: values[:kept].reshape(-1, step).mean(axis=1) for name, values in columns.items()}
    if resolution:
        means |= {name: resolution * np.rint(means[name] / resolution) for name in sensors}
    return pd.DataFrame(means, index=time.rename("time"))


def _saturation(celsius: Floats) -> Floats:
    """Magnus's formula, in hPa."""
    return 6.112 * np.exp(17.62 * celsius / (243.12 + celsius))


# Weather that makes a clear sky hard to find, with a value for every minute. Smoke and cirrus draw
# from generators of their own, so that a site has the same clouds with and without them.

_HOUR = 60
_SNOW_ALBEDO = 0.75


def red_noise(random: np.random.Generator, size: int, minutes: float) -> Floats:
    """AR(1) noise of unit variance with a timescale of `minutes`, smooth over a tenth of that."""
    spacing = max(int(minutes / 10), 1)
    autocorrelation = np.exp(-spacing / minutes)
    shocks = random.normal(size=size // spacing + 2)
    shocks[1:] *= np.sqrt(1 - autocorrelation**2)
    knots = signal.lfilter([1], [1, -autocorrelation], shocks)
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


def hygroscopic_growth(humidity: Floats, cloudy: Floats) -> Floats:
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
