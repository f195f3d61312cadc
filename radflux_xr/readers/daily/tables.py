"""Daily and monthly tables, KNMI's daily files among them, as each site's raw values."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from radflux_xr.errors import InputError
from radflux_xr.messages import Level, collect
from radflux_xr.readers.daily.options import DailyOptions, Quantity
from radflux_xr.readers.formats.knmi import listed_stations
from radflux_xr.readers.formats.table.cells import Table
from radflux_xr.readers.formats.table.names import ALIAS, key, named_input, split_unit, time_part
from radflux_xr.readers.formats.table.opening import each_table
from radflux_xr.readers.formats.table.station import stated_position
from radflux_xr.readers.formats.table.time_columns import joined_columns, time_columns
from radflux_xr.readers.formats.table.times import MONTH_NAMES, Stamps, read_stamps
from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import (
    FIRST_YEAR,
    LAST_YEAR,
    Column,
    Fact,
    NotStationData,
    Origin,
    UnsuitableTable,
    about_file,
    first_known,
    note,
)
from radflux_xr.readers.sources import Source
from radflux_xr.readers.units import known_unit, unit_within
from radflux_xr.variables import CLOUD, MEASURED

# A daily table has one irradiance, so words that are too vague for other tables serve here.
_COLUMN_ALIASES = {
    "ghi": "ghi downwelling_shortwave global global_radiation global_irradiance globalstrahlung "
    "global_horizontal_irradiance irradiance irradiation radiation solar_radiation ssr swd rsds",
    CLOUD: f"{CLOUD} {MEASURED[CLOUD].aliases} {MEASURED[CLOUD].vague_aliases}",
}
_KNMI = {"ghi": ("Q", "J cm-2"), CLOUD: ("NG", "oktas")}
_SITE_NAMES = ("site", "station", "stn", "station_id", "staid")
_YEAR_AND_MONTH = (
    r"^(?P<year>\d{4})[-/.M]?(?P<month>\d\d)$",
    r"^(?P<year>\d{4})[-/](?P<month>\d\d?|[A-Za-z]{3,9})$",
    r"^(?P<month>\d\d?|[A-Za-z]{3,9})[-/. ](?P<year>\d{4})$",
)


@dataclass(frozen=True)
class SiteRows:
    """One site's part of a file. `site` is None where the file names no station.

    With `monthly`, each day of a month has that month's value.
    """

    name: str
    site: str | None
    values: dict[str, pd.Series]
    columns: dict[str, Column]
    latitude: float | None = None
    longitude: float | None = None
    monthly: bool = False
    site_origin: Origin = Origin.STATED
    label: Fact = field(default=Fact("start", Origin.GUESSED))
    date_order: Fact | None = None
    unused: tuple[str, ...] = ()


def read_rows(
    source: Source, options: DailyOptions, wanted: tuple[Quantity, ...]
) -> list[SiteRows]:
    """The values in a file, by table and site. A table needs the first `wanted` quantity."""
    with about_file(source.name):
        tables = each_table(
            source,
            lambda table: _rows(source, table, options, wanted),
            lambda name: _is_known(name, options),
            options,
        )
    return [rows for found in tables for rows in found]


def holds_days(source: Source, options: TableOptions) -> bool:
    """Whether a table has dates without times of day, or months, and so is meant for trends."""

    def is_daily(table: Table) -> bool:
        stamps = pd.DatetimeIndex(_stamps(_by_row(table, "ghi"), options).clock)
        return bool(np.ptp(stamps - stamps.floor("D")) <= pd.Timedelta("1h") and len(stamps) > 2)

    try:
        with collect():
            return all(each_table(source, is_daily, lambda name: _is_known(name, options), options))
    except InputError:
        return False


def _is_known(name: str, options: TableOptions) -> bool:
    chosen = key(name) in map(key, options.columns.values())
    return bool(
        chosen or time_part(name) or _month(name) or any(_spells(name, q) for q in _COLUMN_ALIASES)
    )


def _rows(
    source: Source, table: Table, options: DailyOptions, wanted: tuple[Quantity, ...]
) -> list[SiteRows]:
    """The values of one table, for each of its sites."""
    table = _by_row(table, wanted[0])
    knmi = table.find("STN") is not None and table.find("YYYYMMDD") is not None
    columns = {str(q): own for q in wanted if (own := _column(table, q, options, knmi))}
    if wanted[0] not in columns:
        what = "irradiance" if wanted[0] == "ghi" else "cloud cover"
        cause = f"has no column of daily {what} among {table.listing}"
        raise NotStationData(table.name, f"{cause}: name it with --column {wanted[0]}=NAME")
    frame = pd.DataFrame({q: table.numbers(column.position) for q, column in columns.items()})
    stamps = _stamps(table, options)
    frame["day"], label = _days(table, stamps, options, knmi)
    named = options.columns.get("site")
    station = table.require(named) if named else table.find(*_SITE_NAMES)
    frame["site"] = "" if station is None else table.text(station).to_pandas().str.lower()
    if station is not None and (blank := frame["site"] == "").any():
        raise table.error("the station's name is missing", int(blank.argmax()))
    used = {station, *(column.position for column in columns.values())}
    used |= {table.find("latitude", "lat"), table.find("longitude", "lon", "long")}
    unused = tuple(n for k, n in enumerate(table.names) if n and k not in used and not time_part(n))
    listed = listed_stations(source) if knmi else {}
    found = []
    for site, rows in frame.groupby("site"):
        by_day = _without_repeats(table, rows)
        if monthly := wanted[0] == "ghi" and _is_monthly(by_day.index):
            by_day = _on_every_day(by_day[["ghi"]])  # a month's cloud cover tells of no clear day
        require_daily(table.name, by_day.index)
        position = (
            listed[str(site)][1]
            if site in listed
            else stated_position(table.take(rows.index.values))
        )
        found.append(
            SiteRows(
                table.name,
                f"knmi{site}" if knmi else str(site) or None,
                {quantity: by_day[quantity] for quantity in columns if quantity in by_day},
                {quantity: column for quantity, column in columns.items() if quantity in by_day},
                position.get("latitude"),
                position.get("longitude"),
                monthly=monthly,
                label=label,
                date_order=stamps.date_order,
                unused=() if knmi else unused,
            )
        )
    return found


def _month(name: str) -> int | None:
    """The number of the month that a name stands for."""
    word = key(split_unit(name)[0])
    names = MONTH_NAMES.split()
    return next(
        (k for k, full in enumerate(names, 1) if len(word) > 2 and full.startswith(word)), None
    )


def _by_row(table: Table, quantity: str) -> Table:
    """A table with a column for each month as one with a row for each. Others stay as they are."""
    months = {month: k for k, name in enumerate(table.names) if (month := _month(name))}
    if len(months) < 12:
        return table
    years = [k for k, name in enumerate(table.names) if time_part(name) == "year"]
    if not years:
        raise table.error("has a column for each month, but none that is called year")
    # A last column that is called "Year" too holds the annual mean.
    kept = [k for k in range(len(table.names)) if k not in (*months.values(), *years[1:])]
    rows = np.arange(len(table.columns[0])).repeat(12)
    repeated = table.take(rows)
    values = np.column_stack([table.numbers(months[month]) for month in range(1, 13)]).ravel()
    return replace(
        repeated,
        names=[*(table.names[k] for k in kept), "month", quantity],
        columns=[
            *(repeated.columns[k] for k in kept),
            pa.array(np.arange(rows.size) % 12 + 1),
            pa.array(values),
        ],
        unit_rows=[*([[]] * (len(kept) + 1)), table.units(months[1])],
    )


def _stamps(table: Table, options: TableOptions) -> Stamps:
    """Each row's date and time as written. A month stands at its first day."""
    named = options.columns.get("time")
    if (months := _months(table, named)) is not None:
        return Stamps(months.to_numpy(), label="start")
    return read_stamps(table, named, options.date_order, options.label, as_written=True)


def _months(table: Table, named: str | None) -> pd.DatetimeIndex | None:
    """The first day of each row's month, if the table has years and months but no days."""
    candidates = joined_columns(table, named) if named else range(len(table.names))
    parts = {time_part(table.names[k]): k for k in reversed(candidates)}
    if {"year", "month"} <= parts.keys() and not parts.keys() & {
        "day",
        "doy",
        "date",
        "stamp",
        "time",
    }:
        year, month = table.columns[parts["year"]], table.text(parts["month"])
    else:
        column = time_columns(table, named).get("stamp", parts.get("month"))
        if column is None:
            return None
        text = table.text(column)
        fitting = (pattern for pattern in _YEAR_AND_MONTH if re.match(pattern, text[0].as_py()))
        if (pattern := next(fitting, None)) is None or (
            split := pc.extract_regex(text, pattern)
        ).null_count:
            return None
        year, month = split.field("year"), split.field("month")
    numbered = pa.array([str(_month(cell) or cell) for cell in month.to_pylist()])
    both = Table(table.name, ["year", "month"], [year, numbered], table.lines, table.decimal)
    count = (
        12 * (both.whole_numbers(0, FIRST_YEAR, LAST_YEAR) - 1970)
        + both.whole_numbers(1, 1, 12)
        - 1
    )
    return pd.DatetimeIndex(count.astype("datetime64[M]").astype("datetime64[ns]"))


def _days(
    table: Table, written: Stamps, options: DailyOptions, knmi: bool
) -> tuple[pd.DatetimeIndex, Fact]:
    """Each row's day, and its label. A day that ends at a stamp is the one that is mostly past."""
    stamps = pd.DatetimeIndex(written.clock.astype("datetime64[ns]"))
    if knmi or _months(table, options.columns.get("time")) is not None:
        return stamps.floor("D"), Fact("start")
    label = first_known(given=options.label, stated=written.label, guessed="start")
    if label.value == "end":
        return (stamps - pd.Timedelta("12h")).floor("D"), label
    if label.origin is Origin.GUESSED and table.label == "end" and (stamps.hour < 12).all():
        text = (
            "this logger stamps a record at its end, so each value is likely that of the day "
            "before its date: give --label end, or --label start to keep the dates"
        )
        note("assumed_label", text, Level.WARNING)
    return stamps.floor("D"), label


def _spells(heading: str, quantity: str) -> bool:
    """Whether a heading is one of a quantity's names, alone or followed by a unit."""
    bare = key(split_unit(heading)[0])
    unit_of = known_unit if quantity == "ghi" else unit_within
    return any(
        bare == name or (bare.startswith(name) and unit_of(quantity, bare.removeprefix(name)))
        for name in map(key, _COLUMN_ALIASES[quantity].split())
    )


def _is_alias(heading: str, quantity: str) -> bool:
    found = named_input(heading)
    return found is not None and found.variable == quantity and found.level <= ALIAS


def _column(table: Table, quantity: Quantity, options: DailyOptions, knmi: bool) -> Column | None:
    """A quantity's column, and its unit as the user or else the heading states it."""
    chosen, given = options.column(quantity)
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
    k = found[0]
    name, texts = table.names[k], table.units(k)
    if knmi and name == _KNMI[quantity][0]:
        return Column(name, k, known_unit(quantity, _KNMI[quantity][1]))
    if quantity == "ghi":
        tails = (name[gap.end() :] for gap in re.finditer("[_ ]", name))
        units = [known_unit(quantity, text) for text in (*texts, *tails)]
    else:
        units = [unit_within(quantity, text) for text in (*texts, name)]
    stated, own_name = next(filter(None, units), None), key(split_unit(name)[0]) == key(quantity)
    origin = Origin.GIVEN if chosen else Origin.STATED if own_name else Origin.GUESSED
    # The word "fraction" in the name cloud_fraction is often there whatever the unit.
    sure = stated is not None and (bool(texts) or key(name) != key(quantity))
    unit_origin = Origin.GIVEN if given else Origin.STATED if sure else Origin.GUESSED
    return Column(name, k, given or stated, origin, unit_origin)


def _without_repeats(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """One site's rows by day."""
    distinct = rows.drop_duplicates()
    if not (twice := distinct["day"][distinct["day"].duplicated()]).size:
        return distinct.set_index("day").sort_index()
    cause = f"{twice.iloc[0]:%Y-%m-%d} comes again with other values"
    advice = "trends need one row a day (finer records go through `radflux run` first)"
    for k, name in enumerate(table.names):
        codes = table.text(k).take(distinct.index.values).to_pandas()
        if codes.nunique() * 10 < codes.size and not time_part(name):
            pairs = pd.DataFrame({"code": codes.values, "day": distinct["day"].values})
            if not pairs.duplicated().any():
                advice = f"if {name!r} tells stations apart, give --column site={name}"
                break
    raise table.error(f"{cause}: {advice}", twice.index[0])


def _is_monthly(days: pd.Index) -> bool:
    months = pd.DatetimeIndex(days).to_period("M")
    return days.size > 2 and months.is_unique and 28 <= _usual_step(days) <= 31


def _on_every_day(monthly: pd.DataFrame) -> pd.DataFrame:
    months = pd.DatetimeIndex(monthly.index).to_period("M")
    days = pd.date_range(months[0].start_time, months[-1].end_time.floor("D"), unit="ns")
    return monthly.set_axis(months).reindex(days.to_period("M")).set_axis(days)


def _usual_step(days: pd.Index) -> float:
    return float(np.median(np.diff(days) / np.timedelta64(1, "D")))


def require_daily(name: str, days: pd.Index) -> None:
    """Refuse longer means, which would pass for a daily record with many gaps."""
    if days.size > 2 and (step := _usual_step(days)) >= 7:
        cause = f"has a value every {step:.0f} days, and trends need daily values"
        raise UnsuitableTable(name, f"{cause}, or monthly means of the irradiance")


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
