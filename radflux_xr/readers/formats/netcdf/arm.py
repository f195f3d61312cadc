"""ARM's SIRS, BRS, SKYRAD, GNDRAD, MET, QCRad and radflux1long datastreams.

Stamps are UTC and mark the end of the interval, unless the file has time bounds.
"""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from radflux_xr.readers.formats.netcdf.file import NetCDF
from radflux_xr.readers.formats.netcdf.flags import unflagged
from radflux_xr.readers.intervals import Slots
from radflux_xr.readers.protocol import Header, NotStationData, ReadOptions, Samples
from radflux_xr.variables import MINUTES_PER_DAY

HORIZONTAL_BEAM = "direct_downwelling_shortwave"

# The first that a file has is read.
VARIABLES = {
    "ghi": ("down_short_hemisp", "downwelling_shortwave"),
    "dhi": ("down_short_diffuse_hemisp", "diffuse_downwelling_shortwave"),
    "dni": ("short_direct_normal", HORIZONTAL_BEAM),
    "gri": ("up_short_hemisp", "upwelling_shortwave"),
    "lwd": (
        "down_long_hemisp_shaded",
        "down_long_hemisp_shaded1",
        "down_long_hemisp1_shaded",
        "down_long_hemisp",
        "down_long_hemisp1",
        "downwelling_longwave",
    ),
    "lwu": ("up_long_hemisp", "upwelling_longwave"),
    "temp_air": ("temp_mean", "Temp_Air", "air_temperature"),
    "relative_humidity": ("rh_mean", "rh", "relative_humidity"),
    "pressure": ("atmos_pressure", "press", "pressure"),
}

_RANKS = {"radflux": 36, "qcrad": 34, "sirs": 32, "skyrad": 32, "gndrad": 32, "met": 32, "brs": 30}
_DATASTREAM = re.compile(r"([a-z]{3})(\w+?)([A-Z]\d+)\.(\w\w)")
_LOWEST_SUN = 0.01  # cosine of the zenith angle


def recognises(file: NetCDF) -> bool:
    return "base_time" in file.variables or _datastream(file) is not None


def site_of(file: NetCDF) -> str | None:
    """The site and the facility, like sgpC1."""
    if stream := _datastream(file):
        return stream[1] + stream[3]
    ids = (str(file.attrs.get(name, "")).strip() for name in ("site_id", "facility_id"))
    named = re.match(r"([a-z]{3}) ([a-z]\d+)", " ".join(ids).lower())
    return named and named[1] + named[2]


def is_summary(file: NetCDF) -> bool:
    """Whether the data level is one whose quality variables hold summary codes."""
    stream = _datastream(file)
    return stream is not None and stream[4].startswith("s")


def header(file: NetCDF, options: ReadOptions) -> Header:
    if (site := site_of(file)) is None:
        raise file.error("names no ARM site and facility")
    stream = _datastream(file)
    platform, level = stream.group(2, 4) if stream else ("", "")
    rank = next((rank for name, rank in _RANKS.items() if platform.startswith(name)), None)
    # Other instruments use the same names for other things, such as a sonde's humidity.
    if not _inputs(file) or (platform and rank is None):
        raise NotStationData(file.name, "is no ARM radiometer or MET datastream")
    latitude, longitude, elevation = (file.coordinate(name) for name in ("lat", "lon", "alt"))
    if np.isnan(latitude + longitude):
        raise file.error("has no latitude and longitude")
    rank = (rank or min(_RANKS.values())) + level.endswith("2")
    # The beam is left as it is stored, because only the rows that hold a value matter here.
    slots = _slots(file)
    rows = slots.fill(_values(file, slots))
    facility = str(file.attrs.get("facility_id", "")).partition(":")[2].strip()
    return Header(
        site,
        latitude,
        longitude,
        elevation,
        *rows.period,
        shortest_interval=rows.shortest_interval,
        rank=rank,
        format="ARM",
        edition=file.text("process_version"),
        station_name=file.text("location_description") or facility,
        citations=file.citations,
        empty=rows.empty,
    )


def samples(file: NetCDF, options: ReadOptions) -> Samples:
    slots = _slots(file)
    rows = slots.fill(_values(file, slots))
    if _inputs(file).get("dni") == HORIZONTAL_BEAM:
        return with_normal_beam(rows, file.coordinate("lat"), file.coordinate("lon"))
    return rows


def _values(file: NetCDF, slots: Slots) -> dict[str, NDArray[np.float32]]:
    return {
        variable: unflagged(file, name, variable, slots.start.size, summary=is_summary(file))
        for variable, name in _inputs(file).items()
    }


def _datastream(file: NetCDF) -> re.Match[str] | None:
    return _DATASTREAM.match(file.text("datastream", "zeb_platform", "_datastream"))


def _inputs(file: NetCDF) -> dict[str, str]:
    found = {
        v: [name for name in names if name in file.variables] for v, names in VARIABLES.items()
    }
    return {variable: names[0] for variable, names in found.items() if names}


def _slots(file: NetCDF) -> Slots:
    if "time" in file.variables:
        return file.slots("time", file.seconds("time"), "end")
    return file.slots("time", file.numbers("base_time") + file.numbers("time_offset"), "end")


def with_normal_beam(rows: Samples, latitude: float, longitude: float) -> Samples:
    """Replace a horizontal `dni` by the normal one that gives it with the analysis's own sun."""
    from radflux_xr.solar import ephemeris

    direct = rows.values["dni"]
    declination, equation, _ = ephemeris(rows.start)
    middle = rows.start % MINUTES_PER_DAY + rows.interval / 2
    hour_angle = equation + np.radians(middle / 4 - 180 + longitude)
    mu = np.sin(np.radians(latitude)) * np.sin(declination)
    mu += np.cos(np.radians(latitude)) * np.cos(declination) * np.cos(hour_angle)
    unknown = np.where(direct == 0, 0, np.nan)
    normal = np.where(mu > _LOWEST_SUN, direct / mu, unknown).astype(np.float32)
    return replace(rows, values={**rows.values, "dni": normal})
