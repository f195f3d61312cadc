"""Hourly means of the three shortwave sensors, over the minutes in which all three report."""

import numpy as np

from radflux_xr.core.arrays import Gridded, Record
from radflux_xr.core.jit import kernel
from radflux_xr.trends.levels import LOW_SUN

HOUR = np.dtype(
    [
        ("ghi", "f4"),
        ("dhi", "f4"),
        ("direct", "f4"),  # on the horizontal
        ("mu", "f4"),
        ("least_dni", "f4"),
    ]
)
_LEAST_MINUTES = 30


@kernel
def measure_hours(
    ghi: Gridded, dhi: Gridded, dni: Gridded, mu: Gridded, interval: Gridded, out: Record
) -> None:
    """Fill the `HOUR`s, shaped (day, 24), in which the sun is high for half of the time."""
    for d in range(mu.shape[0]):
        for h in range(24):
            global_ = diffuse = direct = height = minutes = 0.0
            least_dni = np.inf
            for m in range(60 * h, 60 * h + 60):
                w = interval[d, m]
                if mu[d, m] > LOW_SUN and not np.isnan(ghi[d, m] + dhi[d, m] + dni[d, m] + w):
                    global_, diffuse = global_ + w * ghi[d, m], diffuse + w * dhi[d, m]
                    direct, height = direct + w * dni[d, m] * mu[d, m], height + w * mu[d, m]
                    minutes, least_dni = minutes + w, min(least_dni, dni[d, m])
            if minutes >= _LEAST_MINUTES:
                hour = out[d, h]
                hour.ghi, hour.dhi = global_ / minutes, diffuse / minutes
                hour.direct, hour.mu, hour.least_dni = direct / minutes, height / minutes, least_dni
