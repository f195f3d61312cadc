"""The power laws Y = a μ^b that come closest to each day's continuous clear sky."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from radflux_xr.core.arrays import Days, Floats, Gridded, Record
from radflux_xr.core.windows import across_days
from radflux_xr.settings import DetectionSettings
from radflux_xr.shortwave import optics
from radflux_xr.shortwave.interpolation import Coefficients

_NARROW = 0.03  # over a smaller sd of log μ, as at a pole, the exponent tends to the usual one
_SENSOR_DAYS = 7  # over which the global sensor is compared with the sum


def daily_laws(
    day: Days,
    half_hours: Record,
    distance: Gridded,
    dimming: Floats,
    scattering: Floats,
    rules: DetectionSettings,
) -> Coefficients:
    """From the depths at the middle of each half hour. A day without sun has none."""
    mu = half_hours.mu.astype(float)
    mass, height = optics.air_mass(mu), np.maximum(mu, 0)
    log_mu = np.log(np.maximum(mu, 1e-6))
    total = optics.total_from(dimming, optics.top_irradiance(distance)[:, None], mass)
    total_b = _slope(log_mu, np.log(total), height**2, rules.first_b)
    # This a keeps the day's mean.
    total_a = (total * (mu > 0)).sum(axis=1) / (height ** total_b[:, None]).sum(axis=1)

    log_ratio = np.log1p(-optics.direct_share(scattering, mass))
    ratio_b = _slope(log_mu, log_ratio, height, rules.ratio_b)
    ratio_a = np.exp(_mean(log_ratio - ratio_b[:, None] * log_mu, height))

    log_share, extra_b = global_over_total(day, half_hours)
    return Coefficients(
        total_a=total_a,
        total_b=total_b,
        global_a=total_a * np.exp(log_share),
        global_b=total_b + extra_b,
        ratio_a=ratio_a,
        ratio_b=ratio_b,
    )


def global_over_total(day: Days, half_hours: Record) -> tuple[Floats, Floats]:
    """Log a and b of the global sensor's reading over the total, in the clear minutes nearby."""
    log_mu = np.log(np.maximum(half_hours.mu, 1e-6), dtype=float)
    known = np.isfinite(half_hours.log_global_share) & (half_hours.mu > 0)
    weight = np.where(known, half_hours.minutes * half_hours.mu, 0).astype(float)
    log_share = np.where(known, half_hours.log_global_share, 0)
    b = _slope(log_mu, log_share, weight, usual=0.0, narrow=0.2)
    log_a = _mean(log_share - b[:, None] * log_mu, weight)
    worth = weight.sum(axis=1)

    def nearby(values: Floats) -> Floats:
        mean = uniform_filter1d(np.nan_to_num(worth * values), _SENSOR_DAYS) / uniform_filter1d(
            worth, _SENSOR_DAYS
        )
        return np.nan_to_num(across_days(day, np.where(worth > 0, mean, np.nan)))

    return nearby(log_a), nearby(b)


def _mean(values: Floats, weight: Floats) -> Floats:
    return (weight * values).sum(axis=1) / weight.sum(axis=1)


def _slope(x: Floats, y: Floats, weight: Floats, usual: float, narrow: float = _NARROW) -> Floats:
    """Each day's weighted least-squares slope, drawn towards the `usual` one if x hardly varies."""
    x = x - _mean(x, weight)[:, None]
    return (_mean(x * y, weight) + narrow**2 * usual) / (_mean(x * x, weight) + narrow**2)
