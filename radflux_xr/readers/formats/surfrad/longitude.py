"""The side of Greenwich that a file's own zenith angles show.

Some of NOAA's files give a western longitude without its sign, and others lie in the east.
"""

import math
from collections.abc import Sequence

from radflux_xr.readers.formats.surfrad.layouts import ZENITH_FIELD

_TOLERANCE = 1.5  # degrees: refraction, half an interval and the error of `_zenith` together
_CLEARLY_WORSE = 0.5  # degrees
_ROWS = 12


def fitting_longitudes(rows: Sequence[bytes], latitude: float, longitude: float) -> list[float]:
    """Those of `longitude` and its opposite that give the zenith angles in some rows of text."""
    angles = []
    for row in rows[:: len(rows) // _ROWS + 1]:
        try:
            fields = [float(field) for field in row.split()[: ZENITH_FIELD + 1]]
            day, hours, zenith = fields[1], fields[4] + fields[5] / 60, fields[ZENITH_FIELD]
        except (ValueError, IndexError):  # reading the file will name the damaged row
            continue
        if 0 <= zenith <= 180 and 1 <= day <= 366 and 0 <= hours <= 24:
            angles.append((day, hours, zenith))
    if not angles:
        return []
    misfit = {
        side: sum(abs(_zenith(day, hours, latitude, side) - told) for day, hours, told in angles)
        / len(angles)
        for side in (longitude, -longitude)
    }
    limit = min(_TOLERANCE, 2 * min(misfit.values()) + _CLEARLY_WORSE)
    return [side for side in misfit if misfit[side] <= limit]


def _zenith(day_of_year: float, utc_hours: float, latitude: float, longitude: float) -> float:
    """The zenith angle to about half a degree, from the first terms of Spencer's (1971) series.

    `radflux_xr.solar` is exact, but too slow to import and to call for each header of an archive.
    """
    year = 2 * math.pi * (day_of_year - 1 + (utc_hours - 12) / 24) / 365
    cos1, sin1, cos2, sin2 = math.cos(year), math.sin(year), math.cos(2 * year), math.sin(2 * year)
    declination = 0.006918 - 0.399912 * cos1 + 0.070257 * sin1 - 0.006758 * cos2 + 0.000907 * sin2
    equation_of_time = 0.001868 * cos1 - 0.032077 * sin1 - 0.014615 * cos2 - 0.040849 * sin2
    hour_angle = math.radians(15 * (utc_hours - 12) + longitude) + equation_of_time
    north = math.radians(latitude)
    mu = math.sin(north) * math.sin(declination)
    mu += math.cos(north) * math.cos(declination) * math.cos(hour_angle)
    return math.degrees(math.acos(max(-1.0, min(1.0, mu))))
