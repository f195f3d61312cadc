"""Opening daily records of irradiance and cloud cover as one (site, day) Dataset."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from radflux_xr.core.grid import dates, day_numbers
from radflux_xr.core.validation import validated
from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.files import Location, StorageOptions
from radflux_xr.messages import Level, Message, collect, emit
from radflux_xr.readers.corrections import Correction, correct
from radflux_xr.readers.daily.checks import (
    daily_mean_of,
    per_day,
    to_cloud_fraction,
    to_irradiance,
    warn,
)
from radflux_xr.readers.daily.cloud import with_cloud_cover
from radflux_xr.readers.daily.options import DailyOptions, DailyRecord, DailySite, Quantity
from radflux_xr.readers.daily.tables import SiteRows, joined, read_rows
from radflux_xr.readers.placing import collapsed
from radflux_xr.readers.samples import Fact, Origin, Samples, first_known
from radflux_xr.readers.sources import Source, each_file, find_sources, raise_or_warn, report_bad
from radflux_xr.variables import (
    CLOUD,
    COORDINATES,
    DAILY_INPUTS,
    FLUX_UNITS,
    FROM_MONTHLY_MEANS,
    GLOBAL,
    MINUTES_PER_DAY,
    Unit,
)

CHUNK_SITES = 25


def open_daily(
    inputs: Location | Iterable[Location],
    *,
    on_error: Literal["raise", "warn"] = "raise",
    storage_options: StorageOptions = None,
    **options: Any,
) -> xr.Dataset:
    """Read daily or monthly tables and KNMI's daily files as a Dask-backed (site, day) Dataset.

    It holds `downwelling_shortwave` in W m-2 and, if there is any, `cloud_fraction` from 0 to 1.
    Each day of a monthly table has its month's mean, and `from_monthly_means` is 1 there.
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
        ``site``, ``ghi`` and ``cloud_fraction`` in the files; ``label``, "end" if a date marks the
        end of the day before; ``date_order``, ``decimal`` and ``encoding``;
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
    chosen = validated(DailyOptions, options)
    with collect() as messages:
        records = read_records(inputs, chosen, storage_options)
        records = with_cloud_cover(records, chosen, storage_options)
    raise_or_warn(messages, on_error, None if records else "no daily data found")
    return to_dataset(records)


def named_rows(source: Source, options: DailyOptions) -> list[SiteRows]:
    """A file that names no station is the site of its own name."""
    own = re.sub(r"(\.\w{1,4})?(\.gz)?$", "", source.basename.lower(), count=1)
    place = options.sites.get((options.site or own).lower(), DailySite())
    apart = options.cloud_cover or place.cloud_cover
    wanted: tuple[Quantity, ...] = ("ghi",) if apart else ("ghi", "cloud_fraction")
    found = read_rows(source, options, wanted)
    if options.site and (count := len({rows.site for rows in found})) > 1:
        raise source.error(f"holds {count} stations, and --site names one")
    sites = (first_known(given=options.site, stated=rows.site, guessed=own) for rows in found)
    return [
        replace(rows, site=site.value.lower(), site_origin=site.origin)
        for rows, site in zip(found, sites, strict=True)
    ]


def read_records(
    inputs: Any, options: DailyOptions, storage_options: StorageOptions
) -> list[DailyRecord]:
    """Each site's record. Bad files and sites become messages."""
    sources = find_sources(inputs, storage_options)
    return records_of(by_site(each_file(sources, partial(named_rows, options=options))), options)


def by_site(parts: Iterable[SiteRows]) -> dict[str, list[SiteRows]]:
    sites = defaultdict(list)
    for rows in parts:
        sites[str(rows.site)].append(rows)
    return sites


def position_of(
    site: str, sites: Mapping[str, list[SiteRows]], options: DailyOptions
) -> list[Fact]:
    """A site's latitude and longitude, whose values are None if nothing gives them."""
    own = [(options.sites.get(site, DailySite()), Origin.GIVEN)]
    general, stated = [(options, Origin.GIVEN)], [(rows, Origin.STATED) for rows in sites[site]]
    # The general position is meant for a lone site, or else for sites that have none.
    order: list[Any] = [*general, *own, *stated] if len(sites) == 1 else [*own, *stated, *general]
    facts = (
        [Fact(getattr(at, axis), origin) for at, origin in order]
        for axis in ("latitude", "longitude")
    )
    return [next((fact for fact in each if fact.value is not None), Fact(None)) for each in facts]


def records_of(sites: Mapping[str, list[SiteRows]], options: DailyOptions) -> list[DailyRecord]:
    """Each site's rows, corrected, converted, checked and joined."""
    records, borrowing = [], []
    for site, parts in sites.items():
        place = options.sites.get(site, DailySite())
        latitude, longitude = (fact.value for fact in position_of(site, sites, options))
        if latitude is None or longitude is None:
            cause = f"gives no position for site {site}: give --lat and --lon"
            report_bad(InputError(parts[0].name, cause))
            continue
        if place.latitude is None and all(rows.latitude is None for rows in parts):
            borrowing.append(site)
        empty = DailyRecord(site, latitude, longitude, pd.DataFrame())
        record = _filled(empty, parts, place.corrections)
        records += [record] if record else []
    if len(borrowing) > 1:
        text = (
            f"{len(borrowing)} sites share one latitude and longitude: give each its own in a "
            "recipe, or join the files of one station with --site"
        )
        emit(Message("shared_position", Level.WARNING, text))
    return records


def _filled(
    record: DailyRecord, parts: list[SiteRows], corrections: Sequence[Correction]
) -> DailyRecord | None:
    """An empty record with the days of its files. None if none of them is usable."""
    columns, corrected = defaultdict(list), False
    for rows in parts:
        try:
            unit, place = (
                rows.columns["ghi"].unit or FLUX_UNITS[0],
                (record.latitude, record.longitude),
            )
            values = (
                per_day(rows.values["ghi"], unit, *place) if rows.monthly else rows.values["ghi"]
            )
            # Corrections come first, since they may mend what the check would refuse.
            values, covered = _corrected(rows.name, values, corrections, unit)
            corrected |= covered
            if covered and values.empty and len(parts) > 1:
                continue
            flux = to_irradiance(
                rows.name, values, rows.columns["ghi"], place, monthly=rows.monthly
            )
            found = {GLOBAL: flux}
            if rows.monthly:
                found[FROM_MONTHLY_MEANS] = pd.Series(1.0, flux.index)
            if CLOUD in rows.values:
                found[CLOUD] = to_cloud_fraction(rows.name, rows.values[CLOUD], rows.columns[CLOUD])
        except InputError as error:
            report_bad(error)
            continue
        for name, values in found.items():
            columns[name].append((rows.name, values))
    if corrections and not corrected:
        text = "its corrections cover no day that has a value"
        emit(Message("unused_corrections", Level.WARNING, text, record.site))
    try:
        days = pd.DataFrame({name: joined(record.site, each) for name, each in columns.items()})
    except InputError as error:
        report_bad(error)
        return None
    return replace(record, days=days.astype(np.float32)) if columns else None


def _corrected(
    name: str, values: pd.Series, corrections: Sequence[Correction], unit: Unit
) -> tuple[pd.Series, bool]:
    """Dated values with each correction applied, and whether any covers one of them.

    An offset is in W m-2. A day that a correction covers only in part is left out, because its
    mean mixes sound and faulty hours. So is a day onto which a shift puts a second, other value.
    """
    values = values.dropna()
    begin, numbers = day_numbers(values.index) * MINUTES_PER_DAY, values.to_numpy(float, copy=True)
    covering, remaining = [], np.ones(begin.size, bool)
    for number, fix in enumerate(corrections, 1):
        first, last = fix.period
        # An end of 00:00 is how a log writes the end of the day before.
        touched = (begin + MINUTES_PER_DAY > first) & (begin < last) & remaining
        if not touched.any():
            continue
        whole = touched & (begin >= first) & (begin + MINUTES_PER_DAY - 1 <= last)
        numbers[touched & ~whole] = np.nan
        remaining &= ~touched if fix.drop else ~touched | whole
        text = f"correction {number} {'drops' if fix.drop else 'changes'} {whole.sum()} days"
        if partly := (touched & ~whole).sum():
            text += f", and leaves out {partly} that it covers in part"
        warn("correction", name, f"{text} ({fix.reason})" if fix.reason else text)
        days = values.index[touched].date[[0, -1]]
        in_unit = {"offset": fix.offset / daily_mean_of(unit), "start": days[0], "end": days[1]}
        covering.append(fix.model_copy(update=in_unit))
    if not covering:
        return values, False
    start, numbers = correct(Samples(begin, MINUTES_PER_DAY, {"ghi": numbers}), covering)["ghi"]
    day, index = np.unique(start // MINUTES_PER_DAY, return_inverse=True)
    placed, differing = collapsed(index, numbers, day.size)
    if differing.size:
        first = pd.Timestamp(dates(day[differing])[0])
        text = f"a shift puts two values on {differing.size} days, first {first:%Y-%m-%d}"
        warn("conflict", name, f"{text}; they are left out: drop the wrong one with a correction")
    return pd.Series(placed, pd.DatetimeIndex(dates(day))).dropna(), True


def to_dataset(records: list[DailyRecord]) -> xr.Dataset:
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
