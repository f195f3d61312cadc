"""NetCDF files in libinsitu's convention, which fixes standard names and not variable names.

Stamps are UTC. libinsitu passes each network's stamps on, so they mark what the network's own do.
"""

import re

import numpy as np
import xarray as xr

from radflux_xr.readers.formats.netcdf import cf
from radflux_xr.readers.formats.netcdf.flags import unflagged
from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import Fact, Header, Origin, Samples, first_known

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


def recognises(ds: xr.Dataset) -> bool:
    named = "station_id" in ds.attrs or _find(ds, "station_name", "platform_name")
    return bool(named and inputs(ds))


def header(ds: xr.Dataset, options: TableOptions) -> Header:
    latitude, longitude, elevation = (
        cf.coordinate(ds, _find(ds, name, standard) or name)
        for name, standard in (
            ("latitude", "latitude"),
            ("longitude", "longitude"),
            ("elevation", "height_above_mean_sea_level"),
        )
    )
    if np.isnan(latitude + longitude):
        raise cf.error(ds, "has no latitude and longitude")
    label = _label(ds, options)
    return samples(ds, options).header(
        site=_site(ds),
        latitude=latitude,
        longitude=longitude,
        elevation=elevation,
        rank=20,
        format="libinsitu",
        edition=cf.text(ds, "product_version"),
        station_name=cf.text(ds, "platform", "Station_Name"),
        citations=cf.citations(ds),
        takes_options=label.origin is Origin.GIVEN,
        label=label,
    )


def samples(ds: xr.Dataset, options: TableOptions) -> Samples:
    time = _time(ds)
    slots = cf.slots(ds, time, cf.seconds(ds, time), _label(ds, options).value)
    rows = slots.start.size
    return slots.fill({v: unflagged(ds, name, v, rows) for v, name in inputs(ds).items()})


def network(ds: xr.Dataset) -> str:
    named = cf.text(ds, "network_id", "Network_ShortName", "Network_ID")
    return (named or cf.text(ds, "id").rpartition("-")[0]).upper()


def network_stamp_labels(ds: xr.Dataset) -> tuple[str | None, str | None]:
    """What the network documents that its stamps mark, and what they are likely to mark."""
    return _DOCUMENTED_LABELS.get(network(ds)), _LIKELY_LABELS.get(network(ds))


def _label(ds: xr.Dataset, options: TableOptions) -> Fact:
    documented, likely = network_stamp_labels(ds)
    stated = "start" if cf.bounds_name(ds, _time(ds)) else documented
    return first_known(stated=stated, given=options.label, guessed=likely or "start")


def _find(ds: xr.Dataset, usual: str, standard: str) -> str | None:
    names = [k for k, own in cf.variables(ds).items() if own.attrs.get("standard_name") == standard]
    if names and not (names := [k for k in names if not cf.is_extreme_or_spread(ds.variables[k])]):
        return None
    if usual in names or (not names and usual in ds.variables):
        return usual
    if len(names) > 1:
        raise cf.error(ds, f"{' and '.join(names)} are each {standard}: name one of them {usual}")
    return names[0] if names else None


def inputs(ds: xr.Dataset) -> dict[str, str]:
    return {v: name for v, names in VARIABLES.items() if (name := _find(ds, *names))}


def _site(ds: xr.Dataset) -> str:
    name = cf.text(ds, "station_id")
    if not name:
        parts = cf.stored(ds, _find(ds, "station_name", "platform_name") or "station_name")
        name = "".join(p.decode() if isinstance(p, bytes) else str(p) for p in parts.ravel())
    return re.sub(r"\s+", "-", str(name).strip())


def _time(ds: xr.Dataset) -> str:
    return _find(ds, "time", "time") or "time"
