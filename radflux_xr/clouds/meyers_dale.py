"""Meyers and Dale's clear sky, as Duchon and O'Malley (1999) give it in equations 1 to 6."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from radflux_xr.core.arrays import Days, Gridded

# Smith's (1966) λ by ten degrees of latitude, for winter, spring, summer and autumn.
_LAMBDA = np.array(
    [
        [3.37, 2.85, 2.80, 2.64],
        [2.99, 3.02, 2.70, 2.93],
        [3.60, 3.00, 2.98, 2.93],
        [3.04, 3.11, 2.92, 2.94],
        [2.70, 2.95, 2.77, 2.71],
        [2.52, 3.07, 2.67, 2.93],
        [1.76, 2.69, 2.61, 2.61],
        [1.60, 1.67, 2.24, 2.63],
        [1.11, 1.44, 1.94, 2.02],
    ]
)


def precipitable_water(dew_point: NDArray[Any], day: Days, latitude: float) -> NDArray[Any]:
    """In cm, from the day's mean dew point in °C (equation 5). Southern seasons are reversed."""
    month = day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    season = ((month + 1) // 3 + 2 * (latitude < 0)) % 4
    smith = _LAMBDA[min(int(abs(latitude) // 10), 8), season]
    return np.exp(0.1133 - np.log(smith + 1) + 0.0393 * (dew_point * 1.8 + 32))


def clear_sky(mu: Gridded, top: Any, pressure: Any, water: Any, aerosol: float) -> Gridded:
    """Global irradiance in W m-2, from `top` in W m-2, `pressure` in kPa and `water` in cm."""
    mass = 35 / np.sqrt(1224 * mu**2 + 1)  # equation 3
    gases = 1.021 - 0.084 * np.sqrt(mass * (949e-5 * pressure + 0.051))  # equation 2
    vapour = 1 - 0.077 * (water * mass) ** 0.3  # equation 4
    return top * np.maximum(mu, 0) * gases * vapour * aerosol**mass  # equations 1 and 6
