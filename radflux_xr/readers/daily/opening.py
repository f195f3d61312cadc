"""Opening daily records of irradiance and cloud cover as one (site, day) Dataset."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from radflux_xr.core.validation import validated
from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.files import Location, StorageOptions
from radflux_xr.readers.corrections import Correction
from radflux_xr.readers.daily.cloud import with_cloud_cover
from radflux_xr.readers.daily.corrections import corrected_days
from radflux_xr.readers.daily.options import DailyOptions, DailySite, Log, Record
from radflux_xr.readers.daily.table import Quantity, Rows, files, joined, read_rows
from radflux_xr.readers.daily.units import IRRADIANCE_UNITS, to_cloud_fraction, to_irradiance
from radflux_xr.readers.protocol import NotStationData
from radflux_xr.variables import CLOUD, COORDINATES, DAILY_INPUTS, GLOBAL

CHUNK_SITES = 25


def open_daily(
    inputs: Location | Iterable[Location],
    *,
    on_error: Literal["raise", "warn"] = "raise",
    storage_options: StorageOptions = None,
    **options: Any,
) -> xr.Dataset:
    """Read daily tables and KNMI's daily files as a Dask-backed (site, day) Dataset.

    It holds `downwelling_shortwave` in W m-2 and, if there is any, `cloud_fraction` from 0 to 1.
    The files are read and checked at once.

    Parameters
    ----------
    inputs
        A path, folder, glob or fsspec URL, or a list of them.
    on_error
        "raise" stops at a bad file or site. "warn" leaves it out, with a warning.
    storage_options
        Passed to fsspec for URLs.
    **options
        ``latitude``, ``longitude`` and ``site``; ``unit`` and ``cloud_unit``; ``cloud_cover``,
        the tables or NetCDF grids to take the cover from; ``columns``, the names of ``time``,
        ``ghi`` and ``cloud_fraction`` in the files; ``date_order``, ``decimal`` and ``encoding``;
        ``names``, of all the columns of inputs without a usable heading; ``sheet``, the one
        sheet to read of their workbooks;
        and ``sites``, each site's own ``latitude``, ``longitude``, ``cloud_cover`` and
        ``corrections``.

    Examples
    --------
    >>> daily = rx.open_daily("daily.csv", latitude=52.10, longitude=5.18)
    >>> rx.trends.analyze(daily).trend.compute()
    """
    if on_error not in ("raise", "warn"):
        raise RadfluxError("on_error is 'raise' or 'warn'")
    chosen, log = validated(DailyOptions, options), Log()
    records = read_records(inputs, chosen, storage_options, log)
    records = with_cloud_cover(records, chosen, storage_options, log)
    if log.problems and (on_error == "raise" or not records):
        raise log.problems[0]
    if not records:
        raise RadfluxError("; ".join(["no daily data found", *log.notes[:3]]))
    for note in [f"skipped {problem}" for problem in log.problems] + log.notes:
        warnings.warn(note, stacklevel=2)
    return to_dataset(records)


def read_records(
    inputs: Any, options: DailyOptions, storage_options: StorageOptions, log: Log
) -> list[Record]:
    """Each site's record. A file that names no station is the site of its own name."""
    sites = defaultdict(list)
    for source in files(inputs, storage_options, log):
        own = re.sub(r"(\.\w{1,4})?(\.gz)?$", "", source.basename.lower(), count=1)
        place = options.sites.get((options.site or own).lower(), DailySite())
        apart = options.cloud_cover or place.cloud_cover
        wanted: tuple[Quantity, ...] = ("ghi",) if apart else ("ghi", "cloud_fraction")
        try:
            found = read_rows(source, options, wanted, log)
            if options.site and (count := len({rows.site for rows in found})) > 1:
                raise source.error(f"holds {count} stations, and --site names one")
        except InputError as error:
            if isinstance(error, NotStationData) and not source.named:
                log.notes.append(f"skipped {error}")
            else:
                log.problems.append(error)
            continue
        for rows in found:
            sites[(options.site or rows.site or own).lower()].append(rows)
    records, borrowing = [], []
    for site, parts in sites.items():
        place = options.sites.get(site, DailySite())
        # The general position is meant for a lone site, or else for sites that have none.
        order: list[Any] = [options, place, *parts] if len(sites) == 1 else [place, *parts, options]
        latitude, longitude = (
            next((value for at in order if (value := getattr(at, axis)) is not None), None)
            for axis in ("latitude", "longitude")
        )
        if latitude is None or longitude is None:
            cause = f"gives no position for site {site}: give --lat and --lon"
            log.problems.append(InputError(parts[0].name, cause))
            continue
        if place.latitude is None and all(rows.latitude is None for rows in parts):
            borrowing.append(site)
        empty = Record(site, latitude, longitude, pd.DataFrame())
        record = _filled(empty, parts, place.corrections, log)
        records += [record] if record else []
    if len(borrowing) > 1:
        log.notes.append(
            f"{len(borrowing)} sites share one latitude and longitude: give each its own in a "
            "recipe, or join the files of one station with --site"
        )
    return records


def _filled(
    record: Record, parts: list[Rows], corrections: Sequence[Correction], log: Log
) -> Record | None:
    columns, applied = defaultdict(list), []
    for rows in parts:
        try:
            unit, place = rows.units["ghi"] or "W m-2", (record.latitude, record.longitude)
            # Corrections come first, since they may mend what the check would refuse.
            values, done = corrected_days(rows.values["ghi"], corrections, IRRADIANCE_UNITS[unit])
            applied += [f"{rows.name}: {note}" for note in done]
            if done and values.empty and len(parts) > 1:
                continue
            found = {GLOBAL: to_irradiance(rows.name, values, unit, *place, log.notes)}
            if CLOUD in rows.values:
                cover, cloud_unit = rows.values[CLOUD], rows.units[CLOUD]
                found[CLOUD] = to_cloud_fraction(rows.name, cover, cloud_unit, log.notes)
        except InputError as error:
            log.problems.append(error)
            continue
        for name, values in found.items():
            columns[name].append((rows.name, values))
    log.notes += applied
    if corrections and not applied:
        log.notes.append(f"{record.site}: its corrections cover no day that has a value")
    try:
        days = pd.DataFrame({name: joined(record.site, each) for name, each in columns.items()})
    except InputError as error:
        log.problems.append(error)
        return None
    return replace(record, days=days.astype(np.float32)) if columns else None


def to_dataset(records: list[Record]) -> xr.Dataset:
    """The records on one axis of days, in chunks of whole sites."""
    records = sorted(records, key=lambda record: record.site)
    first = [record.days.index.min() for record in records]
    last = [record.days.index.max() for record in records]
    day = pd.date_range(min(first), max(last), unit="ns")
    coords = {
        **{
            name: ("site", [getattr(record, name) for record in records])
            for name in ("site", "latitude", "longitude")
        },
        "first_day": ("site", pd.DatetimeIndex(first)),
        "last_day": ("site", pd.DatetimeIndex(last)),
        "day": ("day", day),
    }
    ds = xr.Dataset(coords={name: (*v, COORDINATES[name].attrs) for name, v in coords.items()})
    for name in dict.fromkeys(name for record in records for name in record.days):
        values = np.full((len(records), day.size), np.nan, np.float32)
        for row, record in zip(values, records, strict=True):
            if name in record.days:
                row[(record.days.index - day[0]).days] = record.days[name]
        attrs = DAILY_INPUTS[name].attrs
        ds[name] = xr.Variable(("site", "day"), values, attrs).chunk({"site": CHUNK_SITES})
    return ds
