"""When each day's light comes, in minutes from solar noon: what the check of the clock reads."""

from typing import Any

import numpy as np
import pandas as pd

from radflux_xr.core.arrays import Floats, Gridded, Mask, Record
from radflux_xr.core.jit import kernel
from radflux_xr.variables import MAX_FINE_INTERVAL, MINUTES_PER_DAY

TIMING = np.dtype(
    [
        ("axis", "f4"),  # minutes from solar noon to a clear day's axis of symmetry
        ("centroid", "f4"),  # to the centre of mass of its light
        ("twilight", "f4"),  # to the middle between its first and its last light
    ]
)

ANGLE_OF_DAY = 2 * np.pi * (np.arange(MINUTES_PER_DAY) + 0.5) / MINUTES_PER_DAY
_COSINE, _SINE = np.cos(ANGLE_OF_DAY), np.sin(ANGLE_OF_DAY)
_HALF_DAY = MINUTES_PER_DAY // 2
_LEVELS = 12  # of the flux, from 15 to 70 % of the day's range, at which its symmetry is measured
_FINE_SPREAD, _COARSE_SPREAD = 3.0, 4.0  # minutes within which most levels agree on a clear day
_DIM = 0.15  # of the day's highest sample
_FIRST_LIGHT = 5.0  # W m-2, which even an overcast passes within minutes of sunrise


def wrapped(minutes: Any) -> Any:
    """The same time of day, between -12 and 12 hours."""
    return (minutes + _HALF_DAY) % MINUTES_PER_DAY - _HALF_DAY


def circular_median(minutes: pd.Series) -> float:
    """The median of times of day, for which -12 and 12 hours are the same."""
    centre = np.angle(np.exp(2j * np.pi * minutes / MINUTES_PER_DAY).mean()) / 2 / np.pi
    centre *= MINUTES_PER_DAY
    return float(wrapped(centre + wrapped(minutes - centre).median()))


_wrapped = kernel(wrapped)


@kernel
def _centroid(values: Gridded) -> float:
    """The circular mean of a day's minutes, weighted by its positive values."""
    cosine = sine = 0.0
    for m in range(MINUTES_PER_DAY):
        if values[m] > 0:
            cosine += values[m] * _COSINE[m]
            sine += values[m] * _SINE[m]
    return np.arctan2(sine, cosine) / (2 * np.pi) * MINUTES_PER_DAY - 0.5


@kernel
def solar_noon(mu: Gridded) -> Floats:
    """The minute of each day's solar noon."""
    noon = np.empty(len(mu))
    for d in range(len(mu)):
        noon[d] = _centroid(mu[d])
    return noon


@kernel
def _crossing_midpoints(flux: Gridded, centre: float, levels: Gridded) -> Gridded:
    """Midway between the first and the last minute in which the flux passes each rising level."""
    midpoints = np.zeros(levels.size)
    for direction in (1, -1):
        level = 0
        for i in range(MINUTES_PER_DAY):
            minute = int(centre) + (i - _HALF_DAY) * direction
            while level < levels.size and flux[minute % MINUTES_PER_DAY] > levels[level]:
                midpoints[level] += minute / 2
                level += 1
            if level == levels.size:
                break
    return midpoints


@kernel
def measure_timing(
    flux: Gridded, noon: Floats, interval: Gridded, has_noon: Mask, out: Record
) -> None:
    """Fill the `TIMING` of each day that is nearly whole, or has all its daylight in long samples.

    The axis is given only if many levels agree on it, which takes a clear morning and afternoon.
    """
    for d in range(len(flux)):
        low, high, minutes, longest = np.inf, -np.inf, 0.0, 0.0
        for m in range(MINUTES_PER_DAY):
            if not np.isnan(flux[d, m] + interval[d, m]):
                low, high = min(low, flux[d, m]), max(high, flux[d, m])
                minutes, longest = minutes + interval[d, m], max(longest, interval[d, m])
        if not (has_noon[d] and high > low):
            continue
        is_coarse, day = longest > MAX_FINE_INTERVAL, out[d]
        curve = _interpolated(flux[d], interval[d], high) if is_coarse else flux[d]
        if is_coarse and not np.isnan(curve[0]):
            low = curve.min()
        elif minutes <= 0.9 * MINUTES_PER_DAY or is_coarse:
            continue
        centre = _centroid(curve)
        day.centroid = _wrapped(centre - noon[d])
        levels = low + (high - low) * (np.arange(_LEVELS) + 3) / 20
        axes = np.sort(_crossing_midpoints(curve, centre, levels))
        if axes[_LEVELS - 3] - axes[2] <= (_COARSE_SPREAD if is_coarse else _FINE_SPREAD):
            day.axis = _wrapped(axes[_LEVELS // 2] - noon[d])
        if not low < _FIRST_LIGHT < high / 4:
            continue
        if is_coarse:
            dawn = _edge_of_light(flux[d], interval[d], centre, 1)
            middle = (dawn + _edge_of_light(flux[d], interval[d], centre, -1)) / 2
        else:
            middle = _crossing_midpoints(curve, centre, np.full(1, _FIRST_LIGHT))[0]
        day.twilight = _wrapped(middle - noon[d])


@kernel
def _interpolated(flux: Gridded, interval: Gridded, highest: float) -> Gridded:
    """One day's long samples as a line through the middles of their intervals, for every minute.

    A gap between dim samples is an empty night. With any other gap, the whole day is missing.
    """
    starts = np.flatnonzero(~np.isnan(flux + interval))
    curve = np.zeros(MINUTES_PER_DAY, np.float32)
    for i, start in enumerate(starts):
        following = starts[(i + 1) % starts.size]
        apart = (following - start - 1) % MINUTES_PER_DAY + 1
        begin, value, next_value = start + (interval[start] - 1) / 2, flux[start], flux[following]
        span = apart + (interval[following] - interval[start]) / 2
        if apart <= 1.5 * interval[start]:
            for m in range(int(np.ceil(begin)), int(np.ceil(begin + span))):
                curve[m % MINUTES_PER_DAY] = value + (next_value - value) * (m - begin) / span
        elif max(value, next_value) > _DIM * highest:
            curve[:] = np.nan
            break
    return curve


@kernel
def _edge_of_light(flux: Gridded, interval: Gridded, centre: float, direction: int) -> float:
    """The minute at which light begins (`direction` 1) or ends (-1), from the two outermost means.

    The flux is taken to rise linearly from that minute. If it lies a share x of an interval outside
    the end of the first lit sample, the means are in the ratio x² : (2 x + 1) for x up to 1, and
    (2 x - 1) : (2 x + 1) beyond. Cloud cancels in that ratio.
    """
    first = inner_edge = np.nan
    for i in range(MINUTES_PER_DAY):
        minute = int(centre) + (i - _HALF_DAY) * direction
        value, length = flux[minute % MINUTES_PER_DAY], interval[minute % MINUTES_PER_DAY]
        if np.isnan(value + length):
            continue
        if not np.isnan(first):
            ratio = first / value
            if not 0 < ratio < 0.6:
                break
            x = (
                ratio + np.sqrt(ratio**2 + ratio)
                if ratio < 1 / 3
                else (1 + ratio) / (2 - 2 * ratio)
            )
            return inner_edge - direction * x * length
        if value > _FIRST_LIGHT:
            first, inner_edge = value, minute - 0.5 + (length if direction > 0 else 0)
    return np.nan
