"""NetCDF files in libinsitu's convention, which fixes standard names and not variable names.

Stamps are UTC. libinsitu passes each network's stamps on, so they mark what the network's own do.
"""

import re

import numpy as np

from radflux_xr.readers.formats.netcdf.file import NetCDF
from radflux_xr.readers.formats.netcdf.flags import unflagged
from radflux_xr.readers.protocol import Header, ReadOptions, Samples, assumed_label_note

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

# What the stamps of a network mark: by its documentation, or else as its loggers suggest.
_DOCUMENTED_LABELS = {"BSRN": "start", "SURFRAD": "end", "SOLRAD": "end"}
_LIKELY_LABELS = {"ABOM": "end", "ESMAP": "end", "NREL_MIDC": "end", "SAURAN": "end"}


def recognises(file: NetCDF) -> bool:
    named = "station_id" in file.attrs or _find(file, "station_name", "platform_name")
    return bool(named and inputs(file))


def header(file: NetCDF, options: ReadOptions) -> Header:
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
    rows, label = samples(file, options), _label(file, options)
    stated = _stated_label(file, options) or file.has_bounds(_time(file))
    return Header(
        _site(file),
        latitude,
        longitude,
        elevation,
        *rows.period,
        shortest_interval=rows.shortest_interval,
        rank=20,
        format="libinsitu",
        edition=file.text("product_version"),
        station_name=file.text("platform", "Station_Name"),
        citations=file.citations,
        notes=() if stated else (assumed_label_note(label),),
        told_label=bool(options.label) and network(file) not in _DOCUMENTED_LABELS,
        empty=rows.empty,
    )


def samples(file: NetCDF, options: ReadOptions) -> Samples:
    time = _time(file)
    slots = file.slots(time, file.seconds(time), _label(file, options))
    rows = slots.start.size
    return slots.fill({v: unflagged(file, name, v, rows) for v, name in inputs(file).items()})


def network(file: NetCDF) -> str:
    named = file.text("network_id", "Network_ShortName", "Network_ID")
    return (named or file.text("id").rpartition("-")[0]).upper()


def network_labels(file: NetCDF) -> tuple[str | None, str | None]:
    """What the network documents that its stamps mark, and what they are likely to mark."""
    return _DOCUMENTED_LABELS.get(network(file)), _LIKELY_LABELS.get(network(file))


def _stated_label(file: NetCDF, options: ReadOptions) -> str | None:
    return _DOCUMENTED_LABELS.get(network(file)) or options.label


def _label(file: NetCDF, options: ReadOptions) -> str:
    return _stated_label(file, options) or _LIKELY_LABELS.get(network(file), "start")


def _find(file: NetCDF, usual: str, standard: str) -> str | None:
    names = [k for k, attrs in file.variables.items() if attrs.get("standard_name") == standard]
    if usual in names or (not names and usual in file.variables):
        return usual
    if len(names) > 1:
        raise file.error(f"{' and '.join(names)} are each {standard}: name one of them {usual}")
    return names[0] if names else None


def inputs(file: NetCDF) -> dict[str, str]:
    return {v: name for v, names in VARIABLES.items() if (name := _find(file, *names))}


def _site(file: NetCDF) -> str:
    name = file.text("station_id")
    if not name:
        parts = file.stored(_find(file, "station_name", "platform_name") or "station_name")
        name = "".join(p.decode() if isinstance(p, bytes) else str(p) for p in parts.ravel())
    return re.sub(r"\s+", "-", str(name).strip())


def _time(file: NetCDF) -> str:
    return _find(file, "time", "time") or "time"
