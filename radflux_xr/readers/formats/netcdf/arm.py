"""ARM's SIRS, BRS, SKYRAD, GNDRAD, MET, QCRad and radflux1long datastreams.

Stamps are UTC and mark the end of the interval, unless the file has time bounds.
"""

import re

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.readers.formats.netcdf import cf
from radflux_xr.readers.formats.netcdf.flags import unflagged
from radflux_xr.readers.intervals import Slots
from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import Fact, Header, NotStationData, Samples
from radflux_xr.readers.units import with_normal_beam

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

_DATASTREAM_PRECEDENCE = {
    "radflux": 36,
    "qcrad": 34,
    "sirs": 32,
    "skyrad": 32,
    "gndrad": 32,
    "met": 32,
    "brs": 30,
}
_DATASTREAM = re.compile(r"([a-z]{3})(\w+?)([A-Z]\d+)\.(\w\w)")


def recognises(ds: xr.Dataset) -> bool:
    return "base_time" in ds.variables or _datastream(ds) is not None


def site_of(ds: xr.Dataset) -> str | None:
    """The site and the facility, like sgpC1."""
    if stream := _datastream(ds):
        return stream[1] + stream[3]
    ids = (str(ds.attrs.get(name, "")).strip() for name in ("site_id", "facility_id"))
    named = re.match(r"([a-z]{3}) ([a-z]\d+)", " ".join(ids).lower())
    return named and named[1] + named[2]


def is_summary(ds: xr.Dataset) -> bool:
    """Whether the data level is one whose quality variables hold summary codes."""
    stream = _datastream(ds)
    return stream is not None and stream[4].startswith("s")


def header(ds: xr.Dataset, options: TableOptions) -> Header:
    if (site := site_of(ds)) is None:
        raise cf.error(ds, "names no ARM site and facility")
    stream = _datastream(ds)
    platform, level = stream.group(2, 4) if stream else ("", "")
    rank = next(
        (rank for name, rank in _DATASTREAM_PRECEDENCE.items() if platform.startswith(name)), None
    )
    # Other instruments use the same names for other things, such as a sonde's humidity.
    if not _inputs(ds) or (platform and rank is None):
        raise NotStationData(cf.name_of(ds), "is no ARM radiometer or MET datastream")
    latitude, longitude, elevation = (cf.coordinate(ds, name) for name in ("lat", "lon", "alt"))
    if np.isnan(latitude + longitude):
        raise cf.error(ds, "has no latitude and longitude")
    rank = (rank or min(_DATASTREAM_PRECEDENCE.values())) + level.endswith("2")
    # The beam is left as it is stored, because only the rows that hold a value matter here.
    slots = _slots(ds)
    rows = slots.fill(_values(ds, slots))
    facility = str(ds.attrs.get("facility_id", "")).partition(":")[2].strip()
    return rows.header(
        site=site,
        latitude=latitude,
        longitude=longitude,
        elevation=elevation,
        rank=rank,
        format="ARM",
        edition=cf.text(ds, "process_version"),
        station_name=cf.text(ds, "location_description") or facility,
        citations=cf.citations(ds),
        label=Fact(slots.label),
    )


def samples(ds: xr.Dataset, options: TableOptions) -> Samples:
    slots = _slots(ds)
    rows = slots.fill(_values(ds, slots))
    if _inputs(ds).get("dni") == HORIZONTAL_BEAM:
        return with_normal_beam(rows, cf.coordinate(ds, "lat"), cf.coordinate(ds, "lon"))
    return rows


def _values(ds: xr.Dataset, slots: Slots) -> dict[str, NDArray[np.float32]]:
    return {
        variable: unflagged(ds, name, variable, slots.start.size, summary=is_summary(ds))
        for variable, name in _inputs(ds).items()
    }


def _datastream(ds: xr.Dataset) -> re.Match[str] | None:
    return _DATASTREAM.match(cf.text(ds, "datastream", "zeb_platform", "_datastream"))


def _inputs(ds: xr.Dataset) -> dict[str, str]:
    found = {v: [name for name in names if name in ds.variables] for v, names in VARIABLES.items()}
    return {variable: names[0] for variable, names in found.items() if names}


def _slots(ds: xr.Dataset) -> Slots:
    if "time" in ds.variables:
        return cf.slots(ds, "time", cf.seconds(ds, "time"), "end")
    return cf.slots(ds, "time", cf.numbers(ds, "base_time") + cf.numbers(ds, "time_offset"), "end")
