"""What `radflux inspect` finds in the inputs: each fact about a site, and how it is known."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from radflux_xr.core.validation import validated
from radflux_xr.diagnostics.conventions import find_misread_conventions
from radflux_xr.diagnostics.statistics import statistics_of_inputs
from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.jobs.recipe import Recipe
from radflux_xr.messages import Level, Message, collect, merged
from radflux_xr.readers.catalog import list_sources, scan_stations
from radflux_xr.readers.clocks import noon_lag
from radflux_xr.readers.corrections import correct, corrected_global
from radflux_xr.readers.daily.checks import likely_cloud_unit
from radflux_xr.readers.daily.opening import by_site, named_rows, position_of, records_of
from radflux_xr.readers.daily.options import DailyOptions
from radflux_xr.readers.daily.tables import SiteRows, holds_days
from radflux_xr.readers.formats import recognise
from radflux_xr.readers.formats.table.cells import Table
from radflux_xr.readers.formats.table.names import named_input, time_part
from radflux_xr.readers.formats.table.opening import each_table
from radflux_xr.readers.formats.table.station import known_names
from radflux_xr.readers.formats.table.text import to_utf8
from radflux_xr.readers.grid import grid_stations
from radflux_xr.readers.options import HORIZONTAL_BEAM, NOT_FOR_DAYS, TableOptions
from radflux_xr.readers.samples import COORDINATE_NAMES, Column, Fact, Origin, Samples, about_file
from radflux_xr.readers.sources import PARQUET_MAGIC, Source, each_file, report_bad
from radflux_xr.readers.stations import EPOCH, Station
from radflux_xr.variables import ALL_INPUTS, CLOUD, FLUX_UNITS, GLOBAL, MINUTES_PER_DAY

_SHORTWAVE = ("ghi", "dni", "dhi", "gri")
_HALF_YEAR = dt.timedelta(days=183)
_FIRST_LINES = 8
_PREVIEWS = 3  # unread tables whose columns are shown; the others are mostly alike


@dataclass
class InputFacts:
    """Where an input comes from. Its range is in the input's own unit, after any corrections."""

    input: str
    column: Fact | None = None  # None where a format has no named columns
    unit: Fact | None = None
    count: int = 0
    minimum: float | None = None
    mean: float | None = None
    maximum: float | None = None

    def add(self, values: Any) -> None:
        if not (values := values[np.isfinite(values)]).size:
            return
        total = (self.mean or 0) * self.count + float(values.sum(dtype=np.float64))
        self.count += values.size
        self.mean = total / self.count
        self.minimum = min(float(values.min()), np.inf if self.minimum is None else self.minimum)
        self.maximum = max(float(values.max()), -np.inf if self.maximum is None else self.maximum)


@dataclass
class SiteFacts:
    """All that is shown of a site. Where its files differ, `facts` has each of their values."""

    site: str
    command: str  # "run" or "trends", whichever takes these files
    files: list[str]
    facts: dict[str, list[Fact]]
    inputs: list[InputFacts]
    unused: list[str]
    lacking: list[str]  # the options to add
    messages: list[Message]
    noon_lag: float | None = None  # minutes by which bright days are centred after solar noon
    no_noon_lag: str = ""  # why there is none
    # For the figure: the sunniest day on the grid, or a daily record's irradiance.
    shown: xr.Dataset | pd.Series | None = field(default=None, repr=False)


class ColumnPreview(NamedTuple):
    """A column of a table that cannot be read."""

    name: str
    unit: str
    first_value: str
    taken_for: str


@dataclass
class Inspection:
    sites: list[SiteFacts]
    messages: list[Message]  # those that belong to no site, as of bad or skipped files
    unread: dict[str, list[ColumnPreview] | str]  # by file: its columns, or else its first lines


def inspect(recipe: Recipe, for_days: dict[str, Any]) -> Inspection:
    """Read a recipe's inputs. `for_days` holds the further options of daily tables."""
    if not recipe.readings():
        raise RadfluxError("no input: name files, folders, globs or URLs, or a recipe that does")
    sites: list[SiteFacts] = []
    with collect() as messages:
        groups = []
        members: dict[str, tuple[Source, TableOptions]] = {}
        for sources, options in list_sources(recipe.readings(), recipe.storage_options):
            sorted_out = each_file(sources, partial(_sort_out, options=options))
            members |= {source.name: (source, options) for source, _ in sorted_out}
            groups.append(([source for source, daily in sorted_out if not daily], options))
            if of_days := [source for source, daily in sorted_out if daily]:
                sites += _daily_sites(of_days, options, for_days)
        stations = scan_stations(
            groups, recipe.site_options(), start=recipe.start, end=recipe.end, incomplete=True
        )
        sites += map(_station_facts, stations)
    read = {name for site in sites for name in site.files}
    failed = [name for m in messages if m.level is Level.ERROR for name in m.files]
    unread = [
        members[name] for name in dict.fromkeys(failed) if name in members and name not in read
    ]
    previews = {source.name: _preview(source, options) for source, options in unread[:_PREVIEWS]}
    return Inspection(sites, merged(messages), {name: own for name, own in previews.items() if own})


def _sort_out(source: Source, options: TableOptions) -> list[tuple[Source, bool]]:
    """A file, and whether it is a daily or monthly table."""
    with suppress(InputError):  # the file's scan reports the same error later
        return [(source, recognise(source) == "table" and holds_days(source, options))]
    return [(source, False)]


def _distinct(facts: Iterable[Fact]) -> list[Fact]:
    """From the commonest."""
    return [fact for fact, _ in Counter(facts).most_common()]


def _input_facts(name: str, column: Column | None) -> InputFacts:
    if column is None:
        return InputFacts(name)
    source = f"{column.name} (as {HORIZONTAL_BEAM})" if column.horizontal else column.name
    unit = Fact(column.unit.name, column.unit_origin) if column.unit else None
    return InputFacts(name, Fact(source, column.origin), unit)


def _station_facts(station: Station) -> SiteFacts:
    """Each file is read once, and only its figures are kept."""
    corrections = station.options.all_corrections
    inputs: dict[str, InputFacts] = {}
    steps: Counter[int] = Counter()
    sunshine, periods, largest = pd.Series(dtype=float), [], None
    with collect() as of_reading:
        for file in station.files:
            try:
                with about_file(file.source.basename):
                    samples = file.read()
            except InputError as error:
                report_bad(error)
                continue
            corrected = correct(samples, corrections)
            for name, values in samples.values.items():
                new = _input_facts(name, file.header.columns.get(name))
                inputs.setdefault(repr(new), new).add(
                    corrected[name].values if name in corrected else values
                )
            steps.update(_steps(samples))
            periods.append(samples.period)
            if not np.isnan(station.position[1]):
                sunshine = sunshine.add(_daily_sums(samples, station.position[1]), fill_value=0)
            largest = (
                samples if largest is None or samples.start.size > largest.start.size else largest
            )
    headers = [file.header for file in station.files]
    facts = {
        "site": _distinct(_of_header(h.site or None, "site" in h.given) for h in headers),
        "format": _distinct(Fact(header.format) for header in headers),
    }
    for name, value in zip(COORDINATE_NAMES, station.position, strict=True):
        given = getattr(station.options, name) is not None or all(name in h.given for h in headers)
        facts[name] = [_of_header(None if np.isnan(value) else value, given)]
    if periods:
        first, last = min(start for start, _ in periods), max(end for _, end in periods) - 1
        facts["first"], facts["last"] = ([Fact(str(np.datetime64(m, "m")))] for m in (first, last))
    common = (step for step, count in steps.most_common() if count >= 0.01 * steps.total())
    origin = Origin.STATED if all(header.states_interval for header in headers) else Origin.GUESSED
    facts["step"] = [Fact(f"{step} min", origin) for step in common]
    facts["timezone"] = _distinct(header.timezone for header in headers)
    facts["label"] = _distinct(header.label for header in headers)
    if orders := _distinct(header.date_order for header in headers if header.date_order):
        facts["date_order"] = orders
    if any(column.horizontal for header in headers for column in header.columns.values()):
        text = "bhi gives no dni while the sun is under 0.6 degrees high, unless it is zero"
        of_reading.append(Message("horizontal_beam", Level.NOTE, text))
    doubts = [
        Message("unit", Level.ERROR, column.doubt, files=(file.source.basename,))
        for file in station.files
        for column in file.header.columns.values()
        if column.doubt
    ]
    told = station.messages
    more = [m for m in of_reading if not any(m in file.messages for file in station.files)]
    site = SiteFacts(
        station.site,
        "run",
        [file.source.name for file in station.files],
        facts,
        sorted(inputs.values(), key=lambda own: ALL_INPUTS.index(own.input)),
        list(dict.fromkeys(name for header in headers for name in header.unused)),
        station.lacking,
        merged(replace(message, site="") for message in (*told, *more, *doubts)),
    )
    if largest is not None and not any(message.level is Level.ERROR for message in more):
        _check_against_the_sun(site, station, largest, sunshine)
    return site


def _check_against_the_sun(
    site: SiteFacts, station: Station, largest: Samples, sunshine: pd.Series
) -> None:
    """Add the lag of noon, the day to draw, and the warnings of names that the values contradict.

    `largest` are the samples of the largest file, and `sunshine` is each day's shortwave. Only the
    year around the sunniest day is checked, which keeps a long record quick.
    """
    if np.isnan(sum(station.position[:2])):
        site.no_noon_lag = "it needs the latitude and the longitude"
        return
    lag = noon_lag(
        corrected_global(largest, station.options.all_corrections), *station.position[:2]
    )
    site.noon_lag = None if lag is None else round(lag.lag, 1)
    if lag is None:
        site.no_noon_lag = "no whole day has a ghi of half the sunlight above the air, or more"
    day = EPOCH + dt.timedelta(days=int(sunshine.idxmax()))
    site.shown = grid_stations([replace(station, start=day, end=day).within_period()])
    if "timezone" in station.lacking:  # the stamps were taken as UTC
        return
    year = replace(station, start=day - _HALF_YEAR, end=day + _HALF_YEAR).within_period()
    with collect():  # discards the messages, which the scan has already given
        measurements = grid_stations([year]).compute(scheduler="synchronous")
    misread = find_misread_conventions(statistics_of_inputs(measurements, station.column_options))
    site.messages += misread
    is_off = lag is not None and abs(lag.lag) > lag.tolerance
    if is_off and not any(message.code == "solar_time" for message in misread):
        text = "the bright days are not centred on solar noon"
        advice = "Check --timezone, --label and the longitude."
        site.messages.append(Message("clock", Level.WARNING, text, advice=advice))


def _of_header(value: Any, given: bool) -> Fact:
    return Fact(value, Origin.GIVEN if given else Origin.STATED)


def _steps(samples: Samples) -> dict[int, int]:
    """How many rows have each interval, of the first input that has any values."""
    interval = np.broadcast_to(samples.interval, samples.start.shape)
    present = (~np.isnan(samples.values[name]) for name in ALL_INPUTS if name in samples.values)
    rows = next((mask for mask in present if mask.any()), slice(None))
    steps, counts = np.unique(interval[rows], return_counts=True)
    return dict(zip(steps.tolist(), counts.tolist(), strict=True))


def _daily_sums(samples: Samples, longitude: float) -> pd.Series:
    """Of all downwelling and upwelling shortwave, so that names which are swapped do not matter."""
    flux = sum(np.nan_to_num(samples.values[name]) for name in _SHORTWAVE if name in samples.values)
    day = (samples.start + round(4 * longitude)) // MINUTES_PER_DAY
    return pd.Series(np.broadcast_to(flux * samples.interval, day.shape)).groupby(day).sum()


def _daily_sites(
    sources: Sequence[Source], table: TableOptions, for_days: dict[str, Any]
) -> list[SiteFacts]:
    options = validated(DailyOptions, table.model_dump(exclude={*NOT_FOR_DAYS}) | for_days)
    sites = by_site(each_file(sources, partial(named_rows, options=options)))
    found = []
    for code, parts in sites.items():
        latitude, longitude = position_of(code, sites, options)
        position = {"latitude": latitude, "longitude": longitude}
        lacking = [name for name, fact in position.items() if fact.value is None]
        placed = options.model_copy(update={name: fact.value for name, fact in position.items()})
        with collect() as messages:
            records = [] if lacking else records_of({code: parts}, placed)
        days = pd.DatetimeIndex(
            np.concatenate([rows.values["ghi"].dropna().index for rows in parts])
        )
        facts = {
            "site": _distinct(Fact(code, rows.site_origin) for rows in parts),
            "format": _distinct(
                Fact("monthly table" if r.monthly else "daily table") for r in parts
            ),
            **{name: [fact] for name, fact in position.items()},
            "first": [Fact(f"{days.min():%Y-%m-%d}")] if days.size else [],
            "last": [Fact(f"{days.max():%Y-%m-%d}")] if days.size else [],
            "step": _distinct(
                Fact("1 month" if r.monthly else "1 day", Origin.GUESSED) for r in parts
            ),
            "label": _distinct(rows.label for rows in parts),
        }
        if orders := _distinct(rows.date_order for rows in parts if rows.date_order):
            facts["date_order"] = orders
        values = records[0].days if records else None
        found.append(
            SiteFacts(
                code,
                "trends",
                [rows.name for rows in parts],
                facts,
                _daily_inputs(parts, values),
                list(dict.fromkeys(name for rows in parts for name in rows.unused)),
                lacking,
                merged(messages),
                shown=None if values is None else values[GLOBAL],
            )
        )
    return found


def _daily_inputs(parts: Sequence[SiteRows], days: pd.DataFrame | None) -> list[InputFacts]:
    """`days` holds the site's checked values. Without it, they are only converted."""
    inputs: dict[str, InputFacts] = {}
    for rows in parts:
        for name, column in rows.columns.items():
            raw = rows.values[name].dropna()
            unit = column.unit or (likely_cloud_unit(raw) if name == CLOUD else FLUX_UNITS[0])
            new = _input_facts(name, replace(column, unit=unit))
            stored = GLOBAL if name == "ghi" else name
            values = unit.converted(raw, 86400)
            if days is not None and stored in days:
                values = days[stored].reindex(raw.index)
            inputs.setdefault(repr(new), new).add(values.to_numpy())
    return list(inputs.values())


def _preview(source: Source, options: TableOptions) -> list[ColumnPreview] | str:
    """The columns of a table that is refused. If those cannot be told, its first lines."""

    def columns(table: Table) -> list[ColumnPreview]:
        found = []
        for k, name in enumerate(table.names):
            meant, part = named_input(name), time_part(name)
            taken_for = meant.variable if meant else f"time ({part})" if part else ""
            first = table.text(k)[0].as_py()
            found.append(ColumnPreview(name, ", ".join(table.units(k)), first[:40], taken_for))
        return found

    with suppress(InputError), collect():
        if recognise(source) != "table":
            return ""
        with suppress(InputError):
            return each_table(source, columns, known_names(options), options)[0]
        if not (source.is_workbook or source.head().startswith(PARQUET_MAGIC)):
            lines = to_utf8(source, source.head(), options.encoding).decode().splitlines()
            return "\n".join(line[:160] for line in lines[:_FIRST_LINES])
    return ""
