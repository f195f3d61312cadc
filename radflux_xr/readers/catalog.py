"""Which files there are, in which format, for which site and period. Reads headers only."""

import datetime as dt
import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from importlib import import_module
from types import ModuleType
from typing import Any

from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.files import Location, StorageOptions, site_code
from radflux_xr.readers.corrections import SiteOptions, shifted
from radflux_xr.readers.notes import default_label_notes, file_notes, unused_column_notes
from radflux_xr.readers.protocol import (
    Header,
    NotStationData,
    ReadOptions,
    Samples,
    collect_cautions,
)
from radflux_xr.readers.source import Source, find_sources
from radflux_xr.readers.table.workbook import files_in
from radflux_xr.variables import MINUTES_PER_DAY

READERS = (
    "formats.bsrn.reader",
    "formats.pangaea",
    "formats.surfrad.reader",
    "formats.netcdf.reader",
    "table.reader",
)
"""Modules of `radflux_xr.readers`, asked in this order. See `radflux_xr.readers.protocol`."""

DATA_SUFFIXES = (".dat", ".gz", ".tab", ".zip", ".nc", ".cdf", ".parquet")
"""A file with such a name that no reader knows is an error, and not just a stray."""

MAX_GAP_YEARS = 40
"""A file this far from the rest of its site's record has a wrong date."""

_SAME_PLACE = 0.02  # degrees: some archives round coordinates to two decimals
_EPOCH = dt.date(1970, 1, 1)


@dataclass(frozen=True)
class StationFile:
    source: Source
    reader: str
    options: ReadOptions
    header: Header
    fingerprint: str

    @property
    def takes_options(self) -> bool:
        """Whether any of the user's options for tables changes how this file is read."""
        return self.reader == READERS[-1] or self.header.told_label

    def read(self) -> Samples:
        return _reader(self.reader).read(self.source, self.options)


@dataclass(frozen=True)
class Station:
    """A site's files, from the one that yields in an overlap to the one that wins."""

    site: str
    files: tuple[StationFile, ...]
    options: SiteOptions = field(default_factory=SiteOptions)
    start: dt.date | None = None
    end: dt.date | None = None

    @property
    def position(self) -> tuple[float, float, float]:
        """Latitude, longitude and elevation: the user's, or else those of the most files."""
        by_date = sorted((file.header for file in self.files), key=lambda h: (-h.rank, -h.end))
        place = Counter((h.latitude, h.longitude) for h in by_date).most_common(1)[0][0]
        heights = (h.elevation for h in by_date if (h.latitude, h.longitude) == place)
        found = (*place, next((h for h in heights if not math.isnan(h)), math.nan))
        given = (self.options.latitude, self.options.longitude, self.options.elevation)
        latitude, longitude, elevation = (
            float(own if own is not None else theirs)
            for own, theirs in zip(given, found, strict=True)
        )
        return latitude, longitude, elevation

    @property
    def shortest_interval(self) -> int:
        """Of its radiometers' samples, in minutes."""
        return min(filter(None, (file.header.shortest_interval for file in self.files)), default=1)

    def span(self, header: Header) -> tuple[int, int]:
        """The UTC minutes in which a file's samples can lie, once they are shifted."""
        return shifted(header.start, header.end, self.options.all_corrections)

    @property
    def days(self) -> tuple[int, int]:
        """The first and last local mean solar day, as days since 1970."""
        offset = round(4 * self.position[1])
        headers = [file.header for file in self.files]
        headers = [header for header in headers if not header.empty] or headers
        first = self.span(min(headers, key=lambda header: header.start))[0] + offset
        last = self.span(max(headers, key=lambda header: header.end))[1] - 1 + offset
        return (
            max(first // MINUTES_PER_DAY, ((self.start or dt.date.min) - _EPOCH).days),
            min(last // MINUTES_PER_DAY, ((self.end or dt.date.max) - _EPOCH).days),
        )

    @property
    def fingerprint(self) -> str:
        """Changes with anything that changes the site's measurements on the grid."""
        files = [file.fingerprint for file in self.files]
        text = repr((self.site, files, self.options.all_corrections, self.position, self.days))
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    @property
    def provenance(self) -> dict[str, Any]:
        """The station's name, its files and their citations, in plain JSON types.

        Files are in the order of time. Their names hold no folder and no credentials.
        """
        files = sorted(self.files, key=lambda file: (file.header.start, file.source.basename))
        names = (file.header.station_name for file in reversed(self.files))
        return {
            "station_name": next(filter(None, names), ""),
            "files": [
                {
                    "name": file.source.basename,
                    "format": file.header.format,
                    "version": file.header.version or file.header.edition or None,
                    "fingerprint": file.fingerprint[:12],
                }
                for file in files
            ],
            "citations": list(dict.fromkeys(c for file in files for c in file.header.citations)),
        }

    @property
    def notes(self) -> list[str]:
        """What the user should know about the files, each thing once."""
        headers = [(file.source.basename, file.header) for file in self.files]
        return [*self._position_notes(), *file_notes(headers), *unused_column_notes(headers)]

    def _position_notes(self) -> list[str]:
        """Files whose coordinates are not those that the site is given."""
        if self.options.latitude is not None and self.options.longitude is not None:
            return []
        latitude, longitude, _ = replace(self, options=SiteOptions()).position
        odd = [
            file
            for file in self.files
            if abs(file.header.latitude - latitude) > _SAME_PLACE
            or abs(file.header.longitude - longitude) > _SAME_PLACE
        ]
        if not odd:
            return []
        first = odd[0].header
        return [
            f"coordinates disagree: {len(odd)} of {len(self.files)} files, such as "
            f"{odd[0].source.basename} ({first.latitude:g}, {first.longitude:g}), differ from the "
            f"{latitude:g}, {longitude:g} in use; set latitude and longitude in [sites.{self.site}]"
        ]


@dataclass
class Catalog:
    stations: list[Station] = field(default_factory=list)
    problems: list[InputError] = field(default_factory=list)
    strays: list[InputError] = field(default_factory=list)  # a README and the like

    @property
    def notes(self) -> list[str]:
        """What is assumed for want of an option, said once for all sites."""
        files = (file for station in self.stations for file in station.files)
        return default_label_notes([(file.source.basename, file.header) for file in files])


def build_catalog(
    readings: Iterable[tuple[Location | Iterable[Location], ReadOptions]],
    sites: Mapping[str, SiteOptions] | None = None,
    *,
    start: dt.date | None = None,
    end: dt.date | None = None,
    storage_options: StorageOptions = None,
) -> Catalog:
    """Scan inputs under their options, and group them by site. Bad files are listed."""
    if start and end and start > end:
        raise RadfluxError(f"the start, {start}, is after the end, {end}")
    found: dict[str, tuple[Source, ReadOptions]] = {}
    problems = []
    for inputs, options in readings:
        sources, unlisted = find_sources(inputs, storage_options)
        found |= {source.name: (source, options) for source in sources}
        problems += unlisted
    if any("://" in name for name in found):
        with ThreadPoolExecutor(8) as pool:  # a remote header costs a round trip
            outcomes = list(pool.map(lambda pair: _scan(*pair), found.values()))
    else:
        outcomes = [_scan(*pair) for pair in found.values()]
    catalog = Catalog(problems=problems)
    by_site = defaultdict(list)
    for outcome in (each for several in outcomes for each in several):
        if isinstance(outcome, StationFile):
            by_site[outcome.header.site].append(outcome)
        elif isinstance(outcome, NotStationData):
            catalog.strays.append(outcome)
        else:
            catalog.problems.append(outcome)
    first = -math.inf if start is None else (start - _EPOCH).days * MINUTES_PER_DAY
    last = math.inf if end is None else ((end - _EPOCH).days + 1) * MINUTES_PER_DAY
    for site, files in sorted(by_site.items()):
        files = _at_one_height(files, catalog.strays)
        files = sorted(_without_stray_dates(files, catalog.problems), key=_precedence)
        station = Station(site, tuple(files), (sites or {}).get(site, SiteOptions()), start, end)
        offset = round(4 * station.position[1])
        spans = (station.span(file.header) for file in files)
        wanted = tuple(
            file
            for file, (begin, stop) in zip(files, spans, strict=True)
            if begin + offset < last and stop + offset > first
        )
        if wanted:
            catalog.stations.append(replace(station, files=wanted))
    return catalog


def _reader(name: str) -> ModuleType:
    return import_module(f"radflux_xr.readers.{name}")


def _precedence(file: StationFile) -> tuple[int, int, str, str]:
    return file.header.rank, file.header.version, file.source.basename.lower(), file.fingerprint


def _scan(source: Source, options: ReadOptions) -> list[StationFile | InputError]:
    try:
        members = files_in(source)
    except InputError as error:
        return [error]
    if not members:
        return [source.error("is an empty archive")]
    outcomes: list[StationFile | InputError] = []
    for member in members:
        try:
            outcomes.append(_scan_file(member, options))
        except NotStationData as error:
            expected = member.named or member.basename.lower().endswith(DATA_SUFFIXES)
            outcomes.append(member.error(error.cause, error.line) if expected else error)
        except InputError as error:
            outcomes.append(error)
        except RadfluxError as error:
            outcomes.append(member.error(str(error)))
    return outcomes


def _scan_file(source: Source, options: ReadOptions) -> StationFile:
    head = source.head()
    if not head.strip():
        raise NotStationData(source.name, "is empty")
    name = next((name for name in READERS if _reader(name).recognises(head)), None)
    if name is None:
        raise NotStationData(source.name, "is in no format that radflux reads")
    with collect_cautions():  # reading will raise them again
        header = _reader(name).scan(source, options)
    if not (abs(header.latitude) <= 90 and abs(header.longitude) <= 180):
        raise source.error(f"{header.latitude}, {header.longitude} is no latitude and longitude")
    header = replace(header, site=site_code(header.site))
    told = "" if options == ReadOptions() or name != READERS[-1] else repr(options)
    if header.told_label:
        told += str(options.label)
    return StationFile(source, name, options, header, source.fingerprint + told)


def _at_one_height(files: Sequence[StationFile], strays: list[InputError]) -> list[StationFile]:
    """The files of the station's main instruments, without those at other heights.

    Towers yield to any other file, and to lower towers. Of other files that overlap in time at
    different heights, that with the global irradiance stays, and then the lower.
    """
    towers = [file.header.height or 0 for file in files if file.header.tower]
    lowest = min(towers) if len(towers) == len(files) else None
    stated = [file.header for file in files if file.header.height is not None]
    rivals = [h for h in stated if not h.tower] if len({h.height for h in stated}) > 1 else []

    def yields(header: Header) -> bool:
        if header.tower:
            return (header.height or 0) != lowest
        return header.height is not None and any(
            other.height != header.height
            and max(other.start, header.start) < min(other.end, header.end)
            and ("ghi" not in other.inputs, other.height)
            < ("ghi" not in header.inputs, header.height)
            for other in rivals
        )

    kept = []
    for file in files:
        if yields(file.header):
            cause = f"is measured at {file.header.height:g} m, apart from the main instruments"
            advice = "to analyse it, run it on its own with another --out"
            strays.append(file.source.error(f"{cause}: {advice}"))
        else:
            kept.append(file)
    return kept


def _without_stray_dates(
    files: Sequence[StationFile], problems: list[InputError]
) -> list[StationFile]:
    """The largest group of files that no gap of MAX_GAP_YEARS divides."""
    groups: list[list[StationFile]] = []
    reach = -math.inf
    for file in sorted(files, key=lambda file: file.header.start):
        if file.header.start - reach > MAX_GAP_YEARS * 365 * MINUTES_PER_DAY:
            groups.append([])
        groups[-1].append(file)
        reach = max(reach, file.header.end)
    kept = max(reversed(groups), key=len)
    for file in (file for group in groups if group is not kept for file in group):
        year = (_EPOCH + dt.timedelta(minutes=file.header.start)).year
        cause = f"is dated {year}, over {MAX_GAP_YEARS} years from the site's other files"
        problems.append(file.source.error(cause))
    return kept
