"""Haze that the four tests take for cloud."""

import numpy as np

from radflux_xr.core.arrays import Floats, Gridded
from radflux_xr.core.windows import missing_unless
from radflux_xr.settings import DEFAULTS
from radflux_xr.shortwave.continuous.steadiness import steadiness
from radflux_xr.solar import SOLAR_CONSTANT
from radflux_xr.variables import MINUTES_PER_DAY, FailedTest

_LEAST_CANDIDATES = 30  # minutes, for a day to be looked at
# The chosen days are not consecutive, so mask their ends to keep windows from crossing midnight.
_INNER = np.abs(np.arange(MINUTES_PER_DAY) - MINUTES_PER_DAY / 2) < MINUTES_PER_DAY / 2 - 100


def hazy_minutes(
    total: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    failed_tests: Gridded,
    mu: Gridded,
    interval: Gridded,
    distance: Gridded,
) -> Floats:
    """Each day's minutes that fail the diffuse limit under a sky as steady as a clear one."""
    rules, bits = DEFAULTS.continuous, np.fmax(failed_tests, 0).astype(np.uint8)
    too_diffuse = bits & int(FailedTest.DIFFUSE_MAGNITUDE) > 0
    smooth = bits & int(FailedTest.TOTAL_CHANGE | FailedTest.INCOMPLETE_WINDOW) == 0
    candidates = too_diffuse & smooth & (direct > rules.least_beam * mu)
    days = interval.sum(axis=1, where=candidates) >= _LEAST_CANDIDATES
    minutes = np.zeros(len(mu))
    if days.any():
        sky = steadiness(
            total=missing_unless(_INNER, total[days]),
            diffuse=diffuse[days],
            direct=direct[days],
            mu=mu[days],
            top=SOLAR_CONSTANT / distance[days, None] ** 2,
            interval=interval[days],
            rules=rules,
        )
        minutes[days] = interval[days].sum(axis=1, where=sky.clear & too_diffuse[days])
    return minutes
