"""Tables with one row a day, KNMI's daily files among them, as each site's raw values."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from radflux_xr.errors import InputError
from radflux_xr.files import StorageOptions
from radflux_xr.readers.daily.options import DailyOptions, Log
from radflux_xr.readers.daily.units import cloud_unit_named, irradiance_unit_named
from radflux_xr.readers.protocol import NotStationData, UnsuitableTable
from radflux_xr.readers.source import Source, find_sources
from radflux_xr.readers.table.cells import Table
from radflux_xr.readers.table.names import key, split_unit, time_part
from radflux_xr.readers.table.opening import each_table
from radflux_xr.readers.table.times import read_stamps
from radflux_xr.readers.table.workbook import files_in

Quantity = Literal["ghi", "cloud_fraction"]

_NAMES = {
    "ghi": "ghi downwellingshortwave global globalradiation globalirradiance globalstrahlung "
    "globalhorizontalirradiance irradiance irradiation radiation solarradiation ssr swd rsds",
    "cloud_fraction": "cloudfraction cloudcover totalcloudcover cloudamount cloudiness cloud "
    "clouds skycover cfc tcc clt cc oktas okta octas",
}
_KNMI = {"ghi": ("Q", "J cm-2"), "cloud_fraction": ("NG", "oktas")}
_KNMI_STATION = re.compile(r"^#\s*(\d{3}):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s", re.MULTILINE)
_ZONE = r"(?i)(\d:\d\d) ?(z|utc|gmt|[-+]\d\d(:?\d\d)?)$"


@dataclass(frozen=True)
class Rows:
    """One site's part of a file. `site` is None where the file names no station."""

    name: str
    site: str | None
    values: dict[str, pd.Series]
    units: dict[str, str | None]
    latitude: float | None = None
    longitude: float | None = None


def files(locations: Iterable[str], storage_options: StorageOptions, log: Log) -> Iterator[Source]:
    """The files at some places, with ZIP archives unpacked."""
    sources, problems = find_sources(locations, storage_options)
    log.problems += problems
    for source in sources:
        try:
            members = files_in(source)
        except InputError as error:
            log.problems.append(error)
            continue
        for member in members:
            yield replace(member, named=source.named and len(members) == 1)


def read_rows(
    source: Source, options: DailyOptions, wanted: tuple[Quantity, ...], log: Log
) -> list[Rows]:
    """The values in a file, by table and site. A table needs the first `wanted` quantity."""
    chosen = {key(name) for name in options.columns.values()}

    def known(name: str) -> bool:
        return bool(time_part(name) or key(name) in chosen or any(_spells(name, q) for q in _NAMES))

    def use(table: Table) -> list[Rows]:
        found = _rows(source, table, options, wanted)
        log.notes += [f"{table.name}: {remark}" for remark in table.remarks]
        return found

    tables, skipped = each_table(source, use, known, options)
    log.notes += [f"{source.name}: {note}" for note in skipped]
    return [rows for found in tables for rows in found]


def _rows(
    source: Source, table: Table, options: DailyOptions, wanted: tuple[Quantity, ...]
) -> list[Rows]:
    knmi = table.find("STN") is not None and table.find("YYYYMMDD") is not None
    columns = {q: found for q in wanted if (found := _column(table, q, options, knmi))}
    if wanted[0] not in columns:
        what = "irradiance" if wanted[0] == "ghi" else "cloud cover"
        cause = f"has no column of daily {what} among {table.listing}"
        raise NotStationData(table.name, f"{cause}: name it with --column {wanted[0]}=NAME")
    frame = pd.DataFrame({q: table.numbers(column) for q, (column, _) in columns.items()})
    frame["day"] = _days(table, options)
    for part, names in {"latitude": ("lat",), "longitude": ("lon", "long")}.items():
        if (column := table.find(part, *names)) is not None:
            frame[part] = table.numbers(column)
    station = table.find("site", "station", "stn", "station_id", "staid")
    frame["site"] = "" if station is None else table.text(station).to_pandas().str.lower()
    if station is not None and (blank := frame["site"] == "").any():
        raise table.error("the station's name is missing", int(blank.argmax()))
    heading = source.head().decode(errors="replace") if knmi else ""
    places = {m[1]: (float(m[3]), float(m[2])) for m in _KNMI_STATION.finditer(heading)}
    return [
        Rows(
            table.name,
            ("knmi" * knmi + str(site)) or None,
            _by_day(table, rows, list(columns)),
            {quantity: unit for quantity, (_, unit) in columns.items()},
            *places.get(str(site), _place(table, rows)),
        )
        for site, rows in frame.groupby("site")
    ]


def _spells(heading: str, quantity: str) -> bool:
    """Whether a heading is one of a quantity's names, alone or followed by a unit."""
    bare = key(split_unit(heading)[0])
    named = irradiance_unit_named if quantity == "ghi" else cloud_unit_named
    return any(
        bare == name or (bare.startswith(name) and named(bare.removeprefix(name)))
        for name in _NAMES[quantity].split()
    )


def _column(
    table: Table, quantity: Quantity, options: DailyOptions, knmi: bool
) -> tuple[int, str | None] | None:
    """A quantity's column, and its unit as the user or else the heading states it."""
    chosen, unit = options.column(quantity)
    if chosen:
        found = [table.require(chosen)]
    else:
        found = [k for k, name in enumerate(table.names) if _spells(name, quantity)]
        found += [k for k, name in enumerate(table.names) if knmi and name == _KNMI[quantity][0]]
    if len(found) > 1:
        names = " and ".join(repr(table.names[column]) for column in found)
        raise table.error(f"{names} could each be {quantity}: choose with --column {quantity}=NAME")
    if not found:
        return None
    heading = table.names[found[0]]
    if knmi and heading == _KNMI[quantity][0]:
        return found[0], _KNMI[quantity][1]
    if quantity == "ghi":
        texts = [
            *table.units(found[0]),
            *(heading[m.end() :] for m in re.finditer("[_ ]", heading)),
        ]
        stated = map(irradiance_unit_named, texts)
    else:
        stated = map(cloud_unit_named, [*table.units(found[0]), heading])
    return found[0], unit or next(filter(None, stated), None)


def _days(table: Table, options: DailyOptions) -> pd.DatetimeIndex:
    """Each row's date as it is written, whatever time of day or UTC offset follows it."""
    stamps = read_stamps(table, options.columns.get("time"), options.date_order)
    if stamps.utc:
        bare = [
            pc.replace_substring_regex(table.text(k), _ZONE, r"\1") for k in range(len(table.names))
        ]
        stamps = read_stamps(
            replace(table, columns=bare), options.columns.get("time"), options.date_order
        )
    return pd.DatetimeIndex(stamps.clock.astype("datetime64[D]").astype("datetime64[ns]"))


def _by_day(table: Table, rows: pd.DataFrame, quantities: list[Quantity]) -> dict[str, pd.Series]:
    rows = rows.drop_duplicates(["day", *quantities])
    if (twice := rows["day"][rows["day"].duplicated()]).size:
        cause = f"{twice.iloc[0]:%Y-%m-%d} comes again with other values: trends need one row a day"
        raise table.error(
            f"{cause} (minute records go through `radflux run` first)", twice.index[0]
        )
    rows = rows.set_index("day").sort_index()
    require_daily(table.name, rows.index)
    return {quantity: rows[quantity] for quantity in quantities}


def require_daily(name: str, days: pd.Index) -> None:
    """Refuse monthly means, which would pass for a daily record with many gaps."""
    if days.size > 2 and (step := np.median(np.diff(days) / np.timedelta64(1, "D"))) >= 7:
        cause = f"has a value every {step:.0f} days, and trends need daily values"
        raise UnsuitableTable(name, cause)


def _place(table: Table, rows: pd.DataFrame) -> tuple[float | None, float | None]:
    place: list[float | None] = []
    for part, limit in (("latitude", 90), ("longitude", 180)):
        values = rows[part].dropna() if part in rows else rows["day"][:0]
        if values.size and (np.ptp(values) > 0.5 or values.abs().max() > limit):
            cause = f"the {part} runs from {values.min():g} to {values.max():g}"
            raise table.error(f"{cause}: a site has one, within ±{limit}. Add a column `site`")
        place.append(float(values.iloc[-1]) if values.size else None)
    return place[0], place[1]


def joined(site: str, parts: list[tuple[str, pd.Series]]) -> pd.Series:
    """One site's values from several named files, which must agree where they overlap."""
    if len(parts) == 1:
        return parts[0][1].dropna()
    values = pd.concat([part.dropna() for _, part in parts])
    by_day = values.groupby(level=0)
    if (clash := by_day.max() - by_day.min() > 0.01).any():
        day = clash.idxmax()
        names = " and ".join(name for name, part in parts if day in part.index)
        raise InputError(names, f"differ for site {site} on {day:%Y-%m-%d}")
    return by_day.first()
