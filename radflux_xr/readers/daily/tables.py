"""Tables with one row a day, KNMI's daily files among them, as each site's raw values."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from radflux_xr.errors import InputError
from radflux_xr.readers.daily.options import DailyOptions, Quantity
from radflux_xr.readers.formats.knmi import listed_stations
from radflux_xr.readers.formats.table.cells import Table
from radflux_xr.readers.formats.table.names import ALIAS, key, named_input, split_unit, time_part
from radflux_xr.readers.formats.table.opening import each_table
from radflux_xr.readers.formats.table.times import read_stamps
from radflux_xr.readers.samples import NotStationData, UnsuitableTable, about_file
from radflux_xr.readers.sources import Source
from radflux_xr.readers.units import known_unit, unit_within
from radflux_xr.variables import CLOUD, MEASURED, Unit

# A daily table has one irradiance, so words that are too vague for other tables serve here.
_NAMES = {
    "ghi": "ghi downwelling_shortwave global global_radiation global_irradiance globalstrahlung "
    "global_horizontal_irradiance irradiance irradiation radiation solar_radiation ssr swd rsds",
    CLOUD: f"{CLOUD} {MEASURED[CLOUD].aliases} {MEASURED[CLOUD].vague_aliases}",
}
_KNMI = {"ghi": ("Q", "J cm-2"), CLOUD: ("NG", "oktas")}


@dataclass(frozen=True)
class SiteRows:
    """One site's part of a file. `site` is None where the file names no station."""

    name: str
    site: str | None
    values: dict[str, pd.Series]
    units: dict[str, Unit | None]
    latitude: float | None = None
    longitude: float | None = None


def read_rows(
    source: Source, options: DailyOptions, wanted: tuple[Quantity, ...]
) -> list[SiteRows]:
    """The values in a file, by table and site. A table needs the first `wanted` quantity."""
    chosen = {key(name) for name in options.columns.values()}

    def known(name: str) -> bool:
        return bool(time_part(name) or key(name) in chosen or any(_spells(name, q) for q in _NAMES))

    with about_file(source.name):
        tables = each_table(
            source, lambda table: _rows(source, table, options, wanted), known, options
        )
    return [rows for found in tables for rows in found]


def _rows(
    source: Source, table: Table, options: DailyOptions, wanted: tuple[Quantity, ...]
) -> list[SiteRows]:
    knmi = table.find("STN") is not None and table.find("YYYYMMDD") is not None
    columns = {q: found for q in wanted if (found := _column(table, q, options, knmi))}
    if wanted[0] not in columns:
        what = "irradiance" if wanted[0] == "ghi" else "cloud cover"
        cause = f"has no column of daily {what} among {table.listing}"
        raise NotStationData(table.name, f"{cause}: name it with --column {wanted[0]}=NAME")
    frame = pd.DataFrame({q: table.numbers(column) for q, (column, _) in columns.items()})
    stamps = read_stamps(table, options.columns.get("time"), options.date_order, as_written=True)
    frame["day"] = stamps.clock.astype("datetime64[D]").astype("datetime64[ns]")
    for part, names in {"latitude": ("lat",), "longitude": ("lon", "long")}.items():
        if (column := table.find(part, *names)) is not None:
            frame[part] = table.numbers(column, least=-180 if part == "longitude" else -90)
    station = table.find("site", "station", "stn", "station_id", "staid")
    frame["site"] = "" if station is None else table.text(station).to_pandas().str.lower()
    if station is not None and (blank := frame["site"] == "").any():
        raise table.error("the station's name is missing", int(blank.argmax()))
    listed = listed_stations(source) if knmi else {}
    places = {number: (own["latitude"], own["longitude"]) for number, (_, own) in listed.items()}
    return [
        SiteRows(
            table.name,
            f"knmi{site}" if knmi else str(site) or None,
            _by_day(table, rows, list(columns)),
            {quantity: unit for quantity, (_, unit) in columns.items()},
            *places.get(str(site), _place(table, rows)),
        )
        for site, rows in frame.groupby("site")
    ]


def _spells(heading: str, quantity: str) -> bool:
    """Whether a heading is one of a quantity's names, alone or followed by a unit."""
    bare = key(split_unit(heading)[0])
    unit_of = known_unit if quantity == "ghi" else unit_within
    return any(
        bare == name or (bare.startswith(name) and unit_of(quantity, bare.removeprefix(name)))
        for name in map(key, _NAMES[quantity].split())
    )


def _is_alias(heading: str, quantity: str) -> bool:
    found = named_input(heading)
    return found is not None and found.variable == quantity and found.level <= ALIAS


def _column(
    table: Table, quantity: Quantity, options: DailyOptions, knmi: bool
) -> tuple[int, Unit | None] | None:
    """A quantity's column, and its unit as the user or else the heading states it."""
    chosen, unit = options.column(quantity)
    if chosen:
        found = [table.require(chosen)]
    else:
        found = [k for k, name in enumerate(table.names) if _spells(name, quantity)]
        found += [k for k, name in enumerate(table.names) if knmi and name == _KNMI[quantity][0]]
        found = found or [k for k, name in enumerate(table.names) if _is_alias(name, quantity)]
    if len(found) > 1:
        names = " and ".join(repr(table.names[column]) for column in found)
        raise table.error(f"{names} could each be {quantity}: choose with --column {quantity}=NAME")
    if not found:
        return None
    heading = table.names[found[0]]
    if knmi and heading == _KNMI[quantity][0]:
        return found[0], known_unit(quantity, _KNMI[quantity][1])
    if quantity == "ghi":
        texts = [
            *table.units(found[0]),
            *(heading[m.end() :] for m in re.finditer("[_ ]", heading)),
        ]
        stated = [known_unit(quantity, text) for text in texts]
    else:
        stated = [unit_within(quantity, text) for text in (*table.units(found[0]), heading)]
    return found[0], unit or next(filter(None, stated), None)


def _by_day(table: Table, rows: pd.DataFrame, quantities: list[Quantity]) -> dict[str, pd.Series]:
    rows = rows.drop_duplicates(["day", *quantities])
    if (twice := rows["day"][rows["day"].duplicated()]).size:
        cause = f"{twice.iloc[0]:%Y-%m-%d} comes again with other values: trends need one row a day"
        raise table.error(f"{cause} (finer records go through `radflux run` first)", twice.index[0])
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
