"""The minutes of each local solar day at which a variable is due."""

from functools import lru_cache

import numpy as np

from radflux_xr.aggregation.rules import HIGH_SUN, Array, Kind
from radflux_xr.core.grid import solar_offset
from radflux_xr.variables import MINUTES_PER_DAY

_BLOCK = 1024  # days that are computed and kept together
_LEAST_COSINE = {Kind.SHORTWAVE: 0.0, Kind.DETECTOR: 0.0, Kind.DAYTIME: HIGH_SUN}


def due_minutes(kind: Kind, latitude: float, longitude: float, days: range) -> Array:
    """For each day, the first minute that is due and the one after the last.

    Unlike `cosine_zenith`, this is known past the ends of a record and for any selection.
    """
    if kind not in _LEAST_COSINE:
        return np.tile(np.array([0, MINUTES_PER_DAY], np.int64), (len(days), 1))
    first, skipped = divmod(days.start, _BLOCK)
    blocks = [
        _sun_above(_LEAST_COSINE[kind], latitude, longitude, block)
        for block in range(first, (days.stop - 1) // _BLOCK + 1)
    ]
    return np.concatenate(blocks)[skipped : skipped + len(days)]


@lru_cache(maxsize=256)  # a site's variables all ask the same
def _sun_above(cosine: float, latitude: float, longitude: float, block: int) -> Array:
    """When the cosine of the zenith angle is above `cosine`, with each day's noon declination."""
    offset, north = int(solar_offset(longitude)), np.radians(latitude)
    declination, equation, _ = _at_noon(offset, block)
    limit = (cosine - np.sin(north) * np.sin(declination)) / (np.cos(north) * np.cos(declination))
    half_day = np.where(limit <= -1, np.inf, 4 * np.degrees(np.arccos(np.clip(limit, -1, 1))))
    noon = 719.5 + offset - 4 * (longitude + np.degrees(equation))
    first = np.clip(np.floor(noon - half_day) + 1, 0, MINUTES_PER_DAY)
    end = np.clip(np.ceil(noon + half_day), first, MINUTES_PER_DAY)
    return np.column_stack([first, end]).astype(np.int64)


@lru_cache(maxsize=128)
def _at_noon(offset: int, block: int) -> tuple[Array, Array, Array]:
    from radflux_xr.solar import ephemeris  # with pvlib, which reading stored means does not need

    day = block * _BLOCK + np.arange(_BLOCK)
    return ephemeris(day * MINUTES_PER_DAY + 720 - offset)
