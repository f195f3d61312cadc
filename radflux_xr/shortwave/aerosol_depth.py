"""Aerosol optical depth from the beam: a pyrheliometer as a broadband sun photometer.

The method is that of Molineaux, Ineichen and O'Neill (1998). The beam's optical depth, less those
of clean dry air and of water vapour, is the aerosol's *broadband* depth. That equals its spectral
depth at one *key wavelength*, from which Ångström's law carries it to 550 nm.

`mass` is the relative air mass, without a correction for pressure. Wavelengths are in nm.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.air import add_air, standard_pressure
from radflux_xr.core.arrays import Days, Gridded
from radflux_xr.core.windows import bridge, first_known, is_coarse, missing_unless
from radflux_xr.execution.kernels import each_day
from radflux_xr.quality import ZERO_CELSIUS
from radflux_xr.settings import DEFAULTS, AerosolSettings, Settings
from radflux_xr.shortwave.optics import top_irradiance
from radflux_xr.solar import air_mass, beam_cosine, minute_cosines
from radflux_xr.variables import MINUTES_PER_DAY, Quality

WAVELENGTH = 550.0

_SEA_LEVEL_PRESSURE = standard_pressure(0)
_HIGHEST_PRESSURE = 1.07  # of the standard one at the site's height: no weather gives more
_PRESSURE_MINUTES = 360  # Pressure is bridged between readings this far apart.
_NEWTON_STEPS = 4
_IMPOSSIBLE = int(Quality.FAILED_PHYSICALLY_POSSIBLE)


def aerosol(detected: xr.Dataset, settings: Settings | None = None) -> xr.Dataset:
    """Add `aerosol_optical_depth` at 550 nm, on clear samples with the sun high enough.

    It needs a measured direct normal; `precipitable_water`, or else temperature and humidity; and
    the pressure, or else the elevation. It is missing where one of those is. Thin cirrus that
    passes for a clear sky counts as aerosol. The daily `aerosol_beam_sensitivity` says how much an
    error of the beam's calibration changes the depth.

    Parameters
    ----------
    detected
        The result of `quality.check` with `clearsky_detected`, which may be your own flag.
    settings
        By default ``Settings()``. The group `aerosol` holds the Ångström exponent.

    Examples
    --------
    >>> ds = rx.shortwave.aerosol(rx.shortwave.detect(rx.quality.check(stations)))
    """
    settings = settings or DEFAULTS
    ds = detected if "air_kelvin" in detected else add_air(detected, settings)
    ds = each_day(_aerosol, ds, halo=True, rules=settings.aerosol)
    return detected.assign({name: ds.variables[name] for name in Aerosol._fields})


def clean_dry_depth(absolute_mass: Gridded) -> Gridded:
    """Broadband depth of Rayleigh scattering and of all gases but water (Molineaux et al. 1998).

    It is per unit of the air mass at station pressure, and was fitted for masses of 1 to 5.
    """
    return -0.101 + 0.235 * absolute_mass**-0.16


def water_depth(mass: Gridded, water: Gridded) -> Gridded:
    """Broadband depth of up to 5 cm of precipitable water (Molineaux et al. 1998)."""
    return 0.112 * mass**-0.55 * water**0.34


def gas_transmittance(mass: Gridded, pressure: Gridded, water: Gridded) -> Gridded:
    """Beer's law for air without aerosol, at a pressure in Pa.

    The water is the column above the site, so its path takes no correction for pressure.
    """
    absolute_mass = mass * pressure / _SEA_LEVEL_PRESSURE
    return np.exp(-absolute_mass * clean_dry_depth(absolute_mass) - mass * water_depth(mass, water))


def key_wavelength(mass: Gridded, broadband: Gridded) -> Gridded:
    """Where the aerosol's spectral depth equals its broadband depth.

    It grows with the path, since air and aerosol both redden the beam. The constants are fitted to
    the spectral model of Bird and Riordan (1986) by `benchmarks/aerosol.py`, and to no station.
    """
    return 658 + (20 + 85 * np.maximum(broadband, 0)) * mass


def spectral_depth(broadband: Gridded, mass: Gridded, angstrom_exponent: float) -> Gridded:
    """Ångström's law, from the key wavelength to 550 nm."""
    return broadband * (key_wavelength(mass, broadband) / WAVELENGTH) ** angstrom_exponent


class Aerosol(NamedTuple):
    aerosol_optical_depth: Gridded
    aerosol_beam_sensitivity: Gridded


def _aerosol(
    dni: Gridded,
    qc_dni: Gridded,
    direct: Gridded,
    detected: Gridded,
    precipitable_water: Gridded,
    qc_precipitable_water: Gridded,
    kelvin: Gridded,
    humidity: Gridded,
    pressure: Gridded,
    qc_pressure: Gridded,
    mu: Gridded,
    interval: Gridded,
    distance: Gridded,
    elevation: float,
    *,
    rules: AerosolSettings,
) -> Aerosol:
    index = np.flatnonzero((detected == 1) & (mu > rules.least_mu))
    beam = _beam(index, dni, qc_dni, direct, mu, interval, rules)
    index, beam = index[beam > rules.least_beam], beam[beam > rules.least_beam]
    day = index // MINUTES_PER_DAY
    column = AirColumn(
        transmittance=beam / top_irradiance(distance)[day],
        pressure=_pressure(index, pressure, qc_pressure, elevation),
        water=_water(index, precipitable_water, qc_precipitable_water, kelvin, humidity, rules),
    )
    broadband, mass = _broadband_depth(index, column, mu, interval)
    depth = spectral_depth(broadband, mass, rules.angstrom_exponent)
    # A beam that reads 1 % low adds 0.01 / mass to the broadband depth.
    dimmed = spectral_depth(broadband + 0.01 / mass, mass, rules.angstrom_exponent)
    sensitivity = (dimmed - depth) / 0.01

    kept = depth >= rules.lowest_depth
    depths = np.full_like(mu, np.nan)
    depths.put(index[kept], depth[kept])
    sums, samples = (np.bincount(day[kept], each, len(mu)) for each in (sensitivity[kept], None))
    return Aerosol(aerosol_optical_depth=depths, aerosol_beam_sensitivity=sums / samples)


# What is known of each clear sample. `index` counts through the flattened (day, minute) arrays.


class AirColumn(NamedTuple):
    transmittance: Gridded  # of the beam
    pressure: Gridded  # Pa
    water: Gridded  # cm


def _beam(
    index: Days,
    dni: Gridded,
    qc_dni: Gridded,
    direct: Gridded,
    mu: Gridded,
    interval: Gridded,
    rules: AerosolSettings,
) -> Gridded:
    """The direct normal, unless quality control dropped it or the other sensors contradict it."""
    flag, measured, horizontal = qc_dni.take(index), dni.take(index), direct.take(index)
    sound = (flag < _IMPOSSIBLE) & (flag != int(Quality.FAILED_COMPARISON)) & ~np.isnan(horizontal)
    beam = missing_unless(sound, measured)
    if rules.derived_beam:
        derived = horizontal / beam_cosine(mu, interval).take(index)
        beam = np.where(np.isnan(measured), derived, beam)
    return beam


def _readings(index: Days, values: Gridded, flags: Gridded, minutes: int) -> Gridded:
    """A positive input, bridged between readings up to `minutes` apart. Zero is a fill value."""
    usable = (flags < _IMPOSSIBLE) & (values > 0)
    if usable.take(index).all() or not usable.any():  # nothing to bridge
        return missing_unless(usable.take(index), values.take(index))
    return bridge(missing_unless(usable, values), minutes).take(index)


def _pressure(index: Days, pressure: Gridded, flags: Gridded, elevation: float) -> Gridded:
    """Measured, or else standard. An unknown height is not taken for sea level."""
    measured = _readings(index, pressure, flags, _PRESSURE_MINUTES)
    if np.isnan(elevation):
        return measured
    standard = standard_pressure(elevation)
    # A higher reading has been reduced to sea level, as weather services report it.
    return np.where(measured < _HIGHEST_PRESSURE * standard, measured, np.float32(standard))


def _water(
    index: Days,
    water: Gridded,
    flags: Gridded,
    kelvin: Gridded,
    humidity: Gridded,
    rules: AerosolSettings,
) -> Gridded:
    """The input, or else Gueymard's (1994) estimate from the air at the ground."""
    from pvlib.atmosphere import gueymard94_pw  # slow to import, and only a run needs it

    estimated = gueymard94_pw(kelvin.take(index) - ZERO_CELSIUS, humidity.take(index))
    return first_known(_readings(index, water, flags, rules.water_minutes), estimated)


def _broadband_depth(
    index: Days, column: AirColumn, mu: Gridded, interval: Gridded
) -> tuple[Gridded, Gridded]:
    """The aerosol's broadband depth in each sample, and the air mass that it was seen through."""
    mass = air_mass(mu.take(index))
    clean = gas_transmittance(mass, column.pressure, column.water)
    depth = np.log(clean / column.transmittance) / mass
    if (coarse := is_coarse(interval.take(index))).any():
        masses = _minute_masses(index[coarse], mu, interval)
        of_coarse = AirColumn(*(values[coarse] for values in column))
        depth[coarse], mass[coarse] = _depth_of_mean(of_coarse, masses, first_guess=depth[coarse])
    return depth, mass


def _minute_masses(starts: Days, mu: Gridded, interval: Gridded) -> Gridded:
    """The air mass as (sample, minute of its interval), and missing past the interval's end."""
    lengths = interval.take(starts)[:, None]
    minute = np.arange(int(lengths.max()))
    # As for the sample's mean μ, the interval is cut off at midnight.
    inside = (minute < lengths) & (starts[:, None] % MINUTES_PER_DAY + minute < MINUTES_PER_DAY)
    cosines = minute_cosines(mu, interval).take(starts[:, None] + minute, mode="clip")
    return missing_unless(inside, air_mass(cosines))


def _depth_of_mean(
    column: AirColumn, masses: Gridded, first_guess: Gridded
) -> tuple[Gridded, Gridded]:
    """The depth at which the beam's mean over a coarse sample's minutes is the measured one.

    The beam is far from linear in μ, so the air mass of the mean μ gives only a first guess.
    Newton's method solves for the logarithm of the mean, whose slope is the beam-weighted air mass.
    """
    clean = gas_transmittance(masses, column.pressure[:, None], column.water[:, None])
    minutes, depth = np.isfinite(masses).sum(axis=1), first_guess
    for _ in range(_NEWTON_STEPS):
        beams = clean * np.exp(-depth[:, None] * masses)
        # A running sum does not round differently where another sample makes the rows longer.
        total, weighted = (np.nancumsum(each, axis=1)[:, -1] for each in (beams, beams * masses))
        mass = weighted / total
        depth = depth + np.log(total / minutes / column.transmittance) / mass
    return depth, mass
