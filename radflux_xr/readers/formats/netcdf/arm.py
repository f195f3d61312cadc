"""ARM's SIRS, BRS, SKYRAD, GNDRAD, MET, QCRad and radflux1long datastreams.

Stamps are UTC and mark the end of the interval, unless the file has time bounds.
"""

import re

import numpy as np
from numpy.typing import NDArray

from radflux_xr.readers.formats.netcdf.file import NetCDF
from radflux_xr.readers.protocol import Header, NotStationData, Samples
from radflux_xr.readers.sampling import Slots
from radflux_xr.variables import MINUTES_PER_DAY

# The first that a file has is read.
VARIABLES = {
    "ghi": ("down_short_hemisp", "downwelling_shortwave"),
    "dhi": ("down_short_diffuse_hemisp", "diffuse_downwelling_shortwave"),
    "dni": ("short_direct_normal", "direct_downwelling_shortwave"),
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
_SHORTWAVE = ("ghi", "dhi", "dni", "gri")
_DEFAULT_BITS = {1: "missing", 2: "less than the valid_min", 3: "greater than the valid_max"}
_LOWEST_SUN = 0.01  # cosine of the zenith angle


def recognises(file: NetCDF) -> bool:
    return "base_time" in file.variables or _datastream(file) is not None


def header(file: NetCDF) -> Header:
    stream = _datastream(file)
    if stream:
        site, platform, level = stream[1] + stream[3], stream[2], stream[4]
    else:
        ids = (str(file.attrs.get(name, "")).strip() for name in ("site_id", "facility_id"))
        named = re.match(r"([a-z]{3}) ([a-z]\d+)", " ".join(ids).lower())
        if named is None:
            raise file.error("names no ARM site and facility")
        site, platform, level = named[1] + named[2], "", ""
    rank = next((rank for name, rank in _RANKS.items() if platform.startswith(name)), None)
    # Other instruments use the same names for other things, such as a sonde's humidity.
    if not _inputs(file) or (platform and rank is None):
        raise NotStationData(file.source.name, "is no ARM radiometer or MET datastream")
    latitude, longitude, elevation = (file.coordinate(name) for name in ("lat", "lon", "alt"))
    if np.isnan(latitude + longitude):
        raise file.error("has no latitude and longitude")
    rank = (rank or min(_RANKS.values())) + level.endswith("2")
    return Header(site, latitude, longitude, elevation, *_slots(file).period, rank=rank)


def samples(file: NetCDF) -> Samples:
    slots, inputs = _slots(file), _inputs(file)
    values = {}
    for variable, name in inputs.items():
        column = values[variable] = file.measured(name, variable, slots.start.size)
        if f"qc_{name}" in file.variables:
            failed, too_low = _failures(file, f"qc_{name}")
            # A pyranometer reads below zero at night, and ARM's minimum is about zero.
            offset = (column < 0) & (variable in _SHORTWAVE)
            column[failed | (too_low & ~offset)] = np.nan
    if inputs.get("dni") == "direct_downwelling_shortwave":
        values["dni"] = _normal(file, slots, values["dni"])
    return slots.fill(values)


def _datastream(file: NetCDF) -> re.Match[str] | None:
    return _DATASTREAM.match(str(file.attrs.get("datastream", file.attrs.get("zeb_platform"))))


def _inputs(file: NetCDF) -> dict[str, str]:
    found = {
        v: [name for name in names if name in file.variables] for v, names in VARIABLES.items()
    }
    return {variable: names[0] for variable, names in found.items() if names}


def _slots(file: NetCDF) -> Slots:
    if "time" in file.variables:
        return file.slots("time", file.seconds("time"), "end")
    return file.slots("time", file.numbers("base_time") + file.numbers("time_offset"), "end")


def _failures(file: NetCDF, name: str) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Where a qc_ variable reports any other failure, and where a value below the minimum."""
    codes = np.nan_to_num(file.numbers(name)).astype(np.int64)
    own, never = file.variables[name], np.zeros(codes.shape, bool)
    if str(file.attrs.get("qc_method")).strip() == "DQMS":  # 1 to 3 passed, 6 is estimated
        return codes > 7, codes == 7
    bits = {k: v for k, v in own.items() if k.startswith("bit_")}
    stream = _datastream(file)
    if not bits and (own.get("flag_method") == "integer" or (stream and stream[4][0] == "s")):
        return codes >= 2, never  # a summary: good, indeterminate, bad or missing
    bits = bits or {k[3:]: v for k, v in file.attrs.items() if k.startswith("qc_bit_")}
    bad = {
        bit: str(bits.get(f"bit_{bit}_description"))
        for bit in range(1, 33)
        if str(bits.get(f"bit_{bit}_assessment")).strip().lower() == "bad"
    }
    if not any(key.endswith("_assessment") for key in bits):
        bad = _DEFAULT_BITS
    low = sum(1 << bit - 1 for bit, text in bad.items() if re.search("less than.*min", text))
    other = sum(1 << bit - 1 for bit in bad) - low
    return codes & other != 0, codes & low != 0


def _normal(file: NetCDF, slots: Slots, direct: NDArray[np.float32]) -> NDArray[np.float32]:
    """The normal irradiance that gives this horizontal one with the analysis's own sun."""
    from radflux_xr.solar import ephemeris

    declination, equation, _ = ephemeris(slots.start)
    middle = slots.start % MINUTES_PER_DAY + slots.interval / 2
    hour_angle = equation + np.radians(middle / 4 - 180 + file.coordinate("lon"))
    latitude = np.radians(file.coordinate("lat"))
    mu = np.sin(latitude) * np.sin(declination)
    mu += np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    unknown = np.where(direct == 0, 0, np.nan)
    return np.where(mu > _LOWEST_SUN, direct / mu, unknown).astype(np.float32)
