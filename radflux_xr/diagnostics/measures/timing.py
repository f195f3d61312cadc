"""When a day's light and warmth come, against the sun."""

from typing import Any

import numpy as np

from radflux_xr.core.arrays import Floats, Gridded, Mask, Record
from radflux_xr.core.jit import kernel
from radflux_xr.variables import MINUTES_PER_DAY

TIMING = np.dtype(
    [
        ("axis", "f4"),  # minutes from solar noon to a clear day's axis of symmetry
        ("bulk", "f4"),  # to the centre of mass of its light
        ("twilight", "f4"),  # to the middle between its first and its last light
    ]
)
CYCLE = np.dtype([("cos", "f4"), ("sin", "f4")])

_ANGLE = 2 * np.pi * (np.arange(MINUTES_PER_DAY) + 0.5) / MINUTES_PER_DAY
_COSINE, _SINE = np.cos(_ANGLE), np.sin(_ANGLE)
_HALF_DAY = MINUTES_PER_DAY // 2
_LEVELS = 12
_FIRST_LIGHT = 5.0  # W m-2, which even an overcast passes within minutes of sunrise


def wrapped(minutes: Any) -> Any:
    """The same time of day, between -12 and 12 hours."""
    return (minutes + _HALF_DAY) % MINUTES_PER_DAY - _HALF_DAY


_wrapped = kernel(wrapped)


@kernel
def _centre(values: Gridded) -> float:
    """The minute about which a day's positive values balance, on a circle."""
    cosine = sine = 0.0
    for m in range(MINUTES_PER_DAY):
        if values[m] > 0:
            cosine += values[m] * _COSINE[m]
            sine += values[m] * _SINE[m]
    return np.arctan2(sine, cosine) / (2 * np.pi) * MINUTES_PER_DAY - 0.5


@kernel
def solar_noon(mu: Gridded) -> Floats:
    """The minute about which each day's sun balances."""
    noon = np.empty(len(mu))
    for d in range(len(mu)):
        noon[d] = _centre(mu[d])
    return noon


@kernel
def _middles(flux: Gridded, centre: float, levels: Gridded) -> Gridded:
    """Midway between the first and the last minute in which the flux passes each rising level."""
    middles = np.zeros(levels.size)
    for direction in (1, -1):
        level = 0
        for i in range(MINUTES_PER_DAY):
            minute = int(centre) + (i - _HALF_DAY) * direction
            while level < levels.size and flux[minute % MINUTES_PER_DAY] > levels[level]:
                middles[level] += minute / 2
                level += 1
            if level == levels.size:
                break
    return middles


@kernel
def measure_timing(
    flux: Gridded, noon: Floats, interval: Gridded, has_noon: Mask, out: Record
) -> None:
    """Fill the `TIMING` of each day that is nearly whole.

    The axis is given only if many levels agree on it, which takes a clear morning and afternoon.
    """
    for d in range(len(flux)):
        low, high, minutes = np.inf, -np.inf, 0.0
        for m in range(MINUTES_PER_DAY):
            if not np.isnan(flux[d, m] + interval[d, m]):
                low, high = min(low, flux[d, m]), max(high, flux[d, m])
                minutes += interval[d, m]
        if not (has_noon[d] and minutes > 0.9 * MINUTES_PER_DAY and high > low):
            continue
        centre, day = _centre(flux[d]), out[d]
        day.bulk = _wrapped(centre - noon[d])
        axes = np.sort(
            _middles(flux[d], centre, low + (high - low) * (np.arange(_LEVELS) + 3) / 20)
        )
        if axes[_LEVELS - 3] - axes[2] <= 3:
            day.axis = _wrapped(axes[_LEVELS // 2] - noon[d])
        if low < _FIRST_LIGHT < high / 4:
            day.twilight = _wrapped(
                _middles(flux[d], centre, np.full(1, _FIRST_LIGHT))[0] - noon[d]
            )


@kernel
def measure_cycle(values: Gridded, has_noon: Mask, out: Record) -> None:
    """Fill the cosine and sine amplitudes of each day that has readings all round the clock."""
    for d in range(values.shape[0]):
        n = total = cosine = sine = bias_cosine = bias_sine = 0.0
        for m in range(MINUTES_PER_DAY):
            if not np.isnan(values[d, m]):
                n, total = n + 1, total + values[d, m]
                cosine += values[d, m] * _COSINE[m]
                sine += values[d, m] * _SINE[m]
                bias_cosine, bias_sine = bias_cosine + _COSINE[m], bias_sine + _SINE[m]
        if has_noon[d] and n >= 8 and np.hypot(bias_cosine, bias_sine) < 0.1 * n:
            out[d].cos = 2 * (cosine - total / n * bias_cosine) / n
            out[d].sin = 2 * (sine - total / n * bias_sine) / n
