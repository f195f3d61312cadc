"""The range of one input on each day, and the minutes in which it cannot be true."""

import numpy as np

from radflux_xr.core.arrays import Gridded, Record
from radflux_xr.core.jit import kernel
from radflux_xr.variables import MINUTES_PER_DAY, Quality

LIMITS = {
    "ghi": (-100.0, 2200.0),
    "dhi": (-100.0, 1800.0),
    "dni": (-100.0, 1500.0),
    "gri": (-100.0, 1800.0),
    "lwd": (40.0, 700.0),
    "lwu": (40.0, 900.0),
    "temp_air": (-90.0, 58.0),
    "relative_humidity": (1.2, 115.0),
    "pressure": (4e4, 1.1e5),
}
"""What each input cannot pass in its own unit, at any place and by any clock."""

RANGE = np.dtype(
    [
        ("low", "f4"),
        ("high", "f4"),
        ("opening", "f4"),  # the day's first value
        ("closing", "f4"),  # and its last
        ("jump", "f4"),  # the largest change from one sample to the next
        ("roughness", "f4"),  # the mean change over the range, which is 1/3 for uniform noise
        ("samples", "f4"),
        ("impossible", "f4"),  # samples beyond `LIMITS`, or too bright for the sun's height
        ("first_impossible", "f4"),  # a minute
        ("last_impossible", "f4"),
    ]
)
_IMPOSSIBLE = float(Quality.FAILED_PHYSICALLY_POSSIBLE)


@kernel
def measure_range(
    values: Gridded, flags: Gridded, floor: float, ceiling: float, out: Record
) -> None:
    """Fill the `RANGE` of each day that has a value."""
    for d in range(values.shape[0]):
        low, high, previous = np.inf, -np.inf, np.nan
        samples = impossible = jump = travel = 0.0
        day = out[d]
        for m in range(MINUTES_PER_DAY):
            value = values[d, m]
            if np.isnan(value):
                continue
            if samples:
                change = abs(value - previous)
                travel, jump = travel + change, max(jump, change)
            else:
                day.opening = value
            low, high, previous, samples = min(low, value), max(high, value), value, samples + 1
            # A pyranometer's offset at night is flagged too, but is no fault.
            if value < floor or value > ceiling or (value > 0 and flags[d, m] == _IMPOSSIBLE):
                if not impossible:
                    day.first_impossible = m
                day.last_impossible, impossible = m, impossible + 1
        if samples:
            day.low, day.high, day.closing, day.jump = low, high, previous, jump
            day.samples, day.impossible = samples, impossible
            day.roughness = travel / samples / (high - low)
