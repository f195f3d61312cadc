"""NetCDF-4 that follows the CF conventions for time series at stations."""

import datetime as dt
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from radflux_xr._version import __version__
from radflux_xr.export.table import (
    BLOCK_ROWS,
    POSITION,
    Rows,
    SiteTable,
    all_provenance,
    all_variables,
    all_warnings,
)
from radflux_xr.variables import COORDINATES, FLAG_FILL

SUFFIXES = (".nc", ".nc4", ".cdf")
_OWN_EXPORT_ATTR = "radflux_export"
_FLAG_CODE_ATTRS = ("flag_values", "flag_masks")
_PACKING: dict[str, Any] = {"compression": "zlib", "complevel": 1, "shuffle": True}
_TIME = {
    "standard_name": "time",
    "long_name": "UTC start of the period",
    "units": "minutes since 1970-01-01 00:00:00",
    "calendar": "standard",
    "axis": "T",
    "bounds": "time_bounds",
}


def is_export(file: Path) -> bool:
    try:
        with netCDF4.Dataset(file) as nc:
            return _OWN_EXPORT_ATTR in nc.ncattrs()
    except OSError:
        return False


def write(file: Path, group: Sequence[SiteTable], *, many: bool) -> None:
    """Write variables along time, or for `many` sites along station and time."""
    rows = Rows.union([table.rows for table in group])
    try:
        with netCDF4.Dataset(file, "w") as nc:
            nc.setncatts(_global_attributes(group))
            _write_time(nc, rows)
            station = _write_sites(nc, group, many)
            for name, attrs in all_variables(group).items():
                _define(nc, name, attrs, station)
            for i, table in enumerate(group):
                _write_values(nc, table, rows, station=(i,) if many else ())
    except RuntimeError as error:  # how the library reports a full disk
        raise OSError(str(error)) from None


def _write_values(
    nc: netCDF4.Dataset, table: SiteTable, rows: Rows, station: tuple[int, ...]
) -> None:
    """Each block goes into one unbroken stretch of the file's `rows`, which is quick to write."""
    for own, values in table.blocks():
        places = rows.places_of(table.rows.periods[own])
        stretch = slice(places[0], places[-1] + 1)
        for name, column in values.items():
            filled = np.full(stretch.stop - stretch.start, nc[name]._FillValue, nc[name].dtype)
            filled[places - places[0]] = np.where(np.isnan(column), nc[name]._FillValue, column)
            nc[name][(*station, stretch)] = filled


def _global_attributes(group: Sequence[SiteTable]) -> dict[str, Any]:
    every = group[0].rows.every
    attrs = {
        "Conventions": "CF-1.8",
        "featureType": "timeSeries",
        "title": f"Surface radiation, clear-sky fluxes and cloud properties by {every}",
        "source": "surface radiometers, analysed with radflux-xr",
        "history": f"{dt.datetime.now(dt.UTC):%Y-%m-%dT%H:%M:%SZ} radflux-xr {__version__} export",
        "references": "Long and Ackerman (2000), J. Geophys. Res. 105(D12), 15609-15626",
        _OWN_EXPORT_ATTR: every,
    }
    if every == "minute":
        attrs["comment"] = "A measurement is the mean over `interval` minutes from its time."
    else:
        attrs["min_coverage"] = group[0].attrs["min_coverage"]
    return attrs | _warnings_and_sources(group)


def _warnings_and_sources(group: Sequence[SiteTable]) -> dict[str, str]:
    """The attributes that tell a reader what the numbers rest on. Empty ones are left out."""
    records = all_provenance(group)
    citations = dict.fromkeys(text for record in records.values() for text in record["citations"])
    attrs = {"warnings": "\n".join(all_warnings(group)), "data_citations": "\n".join(citations)}
    if records:
        attrs["provenance"] = json.dumps(records, ensure_ascii=False)
    if len(group) == 1 and (own := group[0].provenance):
        attrs["station_name"] = own["station_name"]
        attrs["corrections"] = json.dumps(own["corrections"], ensure_ascii=False)
    unwritable = r"[\x00\ud800-\udfff]"
    return {name: re.sub(unwritable, "?", text) for name, text in attrs.items() if text}


def _write_time(nc: netCDF4.Dataset, rows: Rows) -> None:
    periods = rows.periods
    nc.createDimension("time", len(periods))
    nc.createDimension("bounds", 2)
    chunk = min(len(periods), BLOCK_ROWS)
    time = nc.createVariable("time", "i4", ("time",), chunksizes=(chunk,), **_PACKING)
    edges = nc.createVariable(
        "time_bounds", "i4", ("time", "bounds"), chunksizes=(chunk, 2), **_PACKING
    )
    time.setncatts(_TIME)
    for start in range(0, len(periods), chunk):
        block = rows.bounds(slice(start, start + chunk))
        time[start : start + len(block)], edges[start : start + len(block)] = block[:, 0], block


def _write_sites(nc: netCDF4.Dataset, group: Sequence[SiteTable], many: bool) -> tuple[str, ...]:
    """Write what is known of each site, and return its dimensions."""
    station = (nc.createDimension("station", len(group)).name,) if many else ()
    texts = {
        "site": [table.site for table in group],
        "input_fingerprint": [table.fingerprint for table in group],
        "settings": [str(table.attrs.get("settings", "")) for table in group],
        "radflux_version": [str(table.attrs.get("radflux_version", "")) for table in group],
    }
    for name, values in texts.items():
        if name != "site" and len(set(values)) == 1:
            if values[0]:
                nc.setncattr(name, values[0])
            continue
        encoded = np.array([value.encode() for value in values])
        length = nc.createDimension(f"{name}_length", encoded.itemsize).name
        text = nc.createVariable(name, "S1", (*station, length))
        text[:] = encoded.view("S1").reshape(text.shape)
        text.setncatts({"long_name": name.replace("_", " "), "_Encoding": "utf-8"})
    nc["site"].setncatts(COORDINATES["site"].attrs | {"cf_role": "timeseries_id"})
    for name in POSITION:
        position = nc.createVariable(name, "f8", station)
        position[...] = np.reshape([table.position[name] for table in group], position.shape)
        position.setncatts(COORDINATES[name].attrs)
    return station


def _define(
    nc: netCDF4.Dataset, name: str, attrs: dict[str, Any], station: tuple[str, ...]
) -> None:
    codes = {key: np.array(attrs[key], np.int8) for key in _FLAG_CODE_ATTRS if key in attrs}
    chunk = min(len(nc.dimensions["time"]), BLOCK_ROWS)
    variable = nc.createVariable(
        name,
        "i1" if codes else "f4",
        (*station, "time"),
        fill_value=FLAG_FILL if codes else np.nan,
        chunksizes=(*(1 for _ in station), chunk),
        **_PACKING,
    )
    # The default cache takes megabytes for each variable.
    variable.set_var_chunk_cache(size=3 * 4 * chunk)
    variable.setncatts(attrs | codes | {"coordinates": " ".join(("site", *POSITION))})
