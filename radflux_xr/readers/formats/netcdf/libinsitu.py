"""NetCDF files in libinsitu's convention, which fixes standard names and not variable names.

Stamps are UTC. They are taken to mark the start of the interval, unless the file has time bounds.
"""

import re

import numpy as np

from radflux_xr.readers.formats.netcdf.file import NetCDF
from radflux_xr.readers.protocol import Header, Samples
from radflux_xr.readers.sampling import Slots

# Each input's usual name and its standard name.
VARIABLES = {
    "ghi": ("GHI", "surface_downwelling_shortwave_flux_in_air"),
    "dhi": ("DHI", "surface_diffuse_downwelling_shortwave_flux_in_air"),
    "dni": ("BNI", "direct_downwelling_shortwave_flux_in_air"),  # normal, despite its name
    "gri": ("SWU", "surface_upwelling_shortwave_flux_in_air"),
    "lwd": ("LWD", "surface_downwelling_longwave_flux_in_air"),
    "lwu": ("LWU", "surface_upwelling_longwave_flux_in_air"),
    "temp_air": ("T2", "air_temperature"),
    "relative_humidity": ("RH", "relative_humidity"),
    "pressure": ("P", "air_pressure"),
}


def recognises(file: NetCDF) -> bool:
    named = "station_id" in file.attrs or _find(file, "station_name", "platform_name")
    return bool(named and _inputs(file))


def header(file: NetCDF) -> Header:
    latitude, longitude, elevation = (
        file.coordinate(_find(file, name, standard) or name)
        for name, standard in (
            ("latitude", "latitude"),
            ("longitude", "longitude"),
            ("elevation", "height_above_mean_sea_level"),
        )
    )
    if np.isnan(latitude + longitude):
        raise file.error("has no latitude and longitude")
    return Header(_site(file), latitude, longitude, elevation, *_slots(file).period, rank=20)


def samples(file: NetCDF) -> Samples:
    slots = _slots(file)
    rows = slots.start.size
    return slots.fill({v: file.measured(name, v, rows) for v, name in _inputs(file).items()})


def _find(file: NetCDF, usual: str, standard: str) -> str | None:
    names = [k for k, attrs in file.variables.items() if attrs.get("standard_name") == standard]
    if usual in names or (not names and usual in file.variables):
        return usual
    if len(names) > 1:
        raise file.error(f"{' and '.join(names)} are each {standard}: name one of them {usual}")
    return names[0] if names else None


def _inputs(file: NetCDF) -> dict[str, str]:
    return {v: name for v, names in VARIABLES.items() if (name := _find(file, *names))}


def _site(file: NetCDF) -> str:
    name = file.attrs.get("station_id")
    if not name:
        parts = file.stored(_find(file, "station_name", "platform_name") or "station_name")
        name = "".join(p.decode() if isinstance(p, bytes) else str(p) for p in parts.ravel())
    return re.sub(r"\s+", "-", str(name).strip())


def _slots(file: NetCDF) -> Slots:
    time = _find(file, "time", "time") or "time"
    return file.slots(time, file.seconds(time), "start")
