"""Daily cloud cover from a second table, or from the nearest cell of gridded NetCDF files."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.files import StorageOptions, redact
from radflux_xr.messages import Level, collect, emit
from radflux_xr.readers.daily.checks import to_cloud_fraction
from radflux_xr.readers.daily.options import DailyOptions, DailyRecord
from radflux_xr.readers.daily.tables import SiteRows, joined, read_rows, require_daily
from radflux_xr.readers.formats.netcdf import cf
from radflux_xr.readers.samples import Column
from radflux_xr.readers.sources import NETCDF_MAGIC, Source, each_file, find_sources, report_bad
from radflux_xr.readers.units import unit_within
from radflux_xr.variables import CLOUD

_VARIABLES = ("cfc_day", "cfc", "cloud_fraction", "cloud_cover", "tcc", "clt")  # daytime first
# Options that describe the irradiance files, and are reset for the cloud files.
_OF_THE_INPUTS: dict[str, Any] = {"names": (), "sheet": None, "label": None}
_LONE_CELL = 1.0  # degrees across, taken for a grid of one row or column


def with_cloud_cover(
    records: list[DailyRecord], options: DailyOptions, storage_options: StorageOptions
) -> list[DailyRecord]:
    """The records with the cover of their cloud files in place of their own.

    A site whose cloud files give nothing is left out, and reported.
    """
    groups = defaultdict(list)
    for record in records:
        own = options.sites[record.site].cloud_cover if record.site in options.sites else []
        groups[tuple(own or options.cloud_cover)].append(record)
    kept = groups.pop((), [])
    for locations, group in groups.items():
        with collect() as messages:
            sources = find_sources(locations, storage_options)
            parts = each_file(sources, partial(_read, records=group, options=options))
        for message in messages:
            emit(message)
        explained = not parts and any(message.level is Level.ERROR for message in messages)
        name = ", ".join(map(redact, locations))
        for record in () if explained else group:
            try:
                kept.append(_covered(record, name, [p for p in parts if p.site == record.site]))
            except RadfluxError as error:
                report_bad(error)
    return kept


def _read(source: Source, records: list[DailyRecord], options: DailyOptions) -> list[SiteRows]:
    return (_grid if source.head().startswith(NETCDF_MAGIC) else _table)(source, records, options)


def _covered(record: DailyRecord, name: str, parts: list[SiteRows]) -> DailyRecord:
    """The record with the cloud cover in `parts`. `name` is that of the cloud files, for errors."""
    if not parts:
        place = f"{record.latitude:g}, {record.longitude:g}"
        raise InputError(name, f"has no station or grid cell for site {record.site} at {place}")
    covers = []
    by_unit = defaultdict(list)  # a file may hold one day, which is too few to judge its unit
    for rows in parts:
        by_unit[rows.columns[CLOUD].unit].append(rows)
    for alike in by_unit.values():
        label = alike[0].name if len(alike) == 1 else name
        values = joined(record.site, [(rows.name, rows.values[CLOUD]) for rows in alike])
        covers.append((label, to_cloud_fraction(label, values, alike[0].columns[CLOUD])))
    cover = joined(record.site, covers).sort_index()
    require_daily(name, cover.index)
    if not cover.index.isin(record.days.index).any():
        raise InputError(name, f"has no cloud cover on any day of site {record.site}")
    days = record.days.assign(**{CLOUD: cover})
    return replace(record, days=days)


def _table(source: Source, records: list[DailyRecord], options: DailyOptions) -> list[SiteRows]:
    """A table of cloud cover. That of a lone station serves a lone site of any name."""
    own = options.model_copy(update=_OF_THE_INPUTS)
    if len(records) == 1:  # a lone site's cloud table needs no column of sites
        own = own.model_copy(update={"columns": own.columns | {"site": ""}})
    found = read_rows(source, own, ("cloud_fraction",))
    if len({rows.site for rows in found}) == len(records) == 1:
        return [replace(rows, site=records[0].site) for rows in found]
    if found[0].site is None:
        raise source.error(
            f"names no station, and there are {len(records)} sites: add a column `site`, "
            "or give each site its cloud_cover in a recipe"
        )
    return found


def _grid(source: Source, records: list[DailyRecord], options: DailyOptions) -> list[SiteRows]:
    """The cloud cover in each site's nearest cell of a NetCDF grid."""
    chosen, unit = options.column("cloud_fraction")
    with cf.open_dataset(source, grid=True) as ds:
        standard = ds.filter_by_attrs(standard_name="cloud_area_fraction")
        name = next(
            (n for n in ([chosen] if chosen else [*_VARIABLES, *standard]) if n in ds), None
        )
        if name is None:
            cause = f"has no cloud cover among {', '.join(map(str, list(ds)[:30]))}"
            raise source.error(f"{cause}: name it with --column cloud_fraction=NAME")
        cover = ds[name]
        unit = unit or unit_within(CLOUD, str(cover.attrs.get("units", "")))
        lat, lon, time = (_axis(source, cover, axis) for axis in ("latitude", "longitude", "time"))
        cover = cover.expand_dims([axis for axis in (lat, lon, time) if axis not in cover.dims])
        cover = cover.squeeze(
            [d for d, n in cover.sizes.items() if n == 1 and d not in (lat, lon, time)]
        )
        if cover.ndim != 3 or cover[time].dtype.kind != "M":
            raise source.error(f"{name} is not a grid of latitude, longitude and standard dates")
        days = pd.DatetimeIndex(cover[time].values).as_unit("ns").floor("D")
        if days.has_duplicates:
            raise source.error(f"{name} has several values a day: average it to daily means")
        found = []
        for record in records:
            cell = {
                lat: _nearest(cover[lat].values, record.latitude),
                lon: _nearest(cover[lon].values, record.longitude),
            }
            if None not in cell.values():
                values = pd.Series(cover.isel(cell).values, days, dtype=float)
                found.append(
                    SiteRows(
                        source.name,
                        record.site,
                        {CLOUD: values},
                        {CLOUD: Column(str(name), 0, unit)},
                    )
                )
        return found


def _axis(source: Source, cover: xr.DataArray, axis: str) -> str:
    for name, coordinate in cover.coords.items():
        names = (str(name).lower(), coordinate.attrs.get("standard_name"))
        if (axis in names or axis[:3] in names) and coordinate.dims in ((), (name,)):
            return str(name)
    raise source.error(f"{cover.name} has no {axis} axis: only regular grids are read")


def _nearest(centres: np.ndarray, degrees: float) -> int | None:
    """The cell that holds a latitude or longitude, or None if that lies off the grid."""

    def apart(difference: np.ndarray) -> np.ndarray:
        return np.abs((difference + 180) % 360 - 180)

    distance = apart(centres.astype(float) - degrees)
    width = np.median(apart(np.diff(centres))) if centres.size > 1 else _LONE_CELL
    return int(distance.argmin()) if distance.min() <= 0.51 * width else None
