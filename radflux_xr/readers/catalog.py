"""Which files there are, in which format, for which site and period."""

import datetime as dt
import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.files import Location, StorageOptions, site_code
from radflux_xr.messages import Level, Message, collect, emit, merged
from radflux_xr.readers.clocks import LABEL_SHARES, label_by_sun
from radflux_xr.readers.corrections import SiteOptions, corrected_global, shifted
from radflux_xr.readers.formats import format_named, recognise
from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import SAME_PLACE, Fact, Header, Origin, Samples, about_file
from radflux_xr.readers.sources import (
    Source,
    each_file,
    find_sources,
    report_bad,
    report_stray,
    skipping,
)
from radflux_xr.variables import MAX_FINE_INTERVAL, MINUTES_PER_DAY

DATA_SUFFIXES = (".dat", ".gz", ".tab", ".zip", ".nc", ".cdf", ".parquet")
"""A file with such a name that no reader knows is an error, and not just a stray."""

MAX_GAP_YEARS = 40
"""A file this far from the rest of its site's record has a wrong date."""

_EPOCH = dt.date(1970, 1, 1)


@dataclass(frozen=True)
class InMemory:
    """In the place of a file: a DataFrame, or a station of a Dataset.

    `arrays` are the Dask arrays that hold its values, if it is lazy.
    """

    name: str
    size: int = 0
    arrays: tuple[Any, ...] = ()

    @property
    def basename(self) -> str:
        return self.name


@dataclass(frozen=True)
class StationFile:
    """A scanned source, and what its scan had to tell.

    `read` gives its samples. For a lazy source it takes the values of the source's arrays.
    """

    source: Source | InMemory
    options: TableOptions
    header: Header
    fingerprint: str
    read: Callable[..., Samples]
    messages: tuple[Message, ...] = ()

    @property
    def arrays(self) -> tuple[Any, ...]:
        """The Dask arrays whose values `read` takes."""
        return self.source.arrays if isinstance(self.source, InMemory) else ()

    def without_arrays(self) -> "StationFile":
        """For a task that is handed their values, and must not carry their graphs."""
        return replace(self, source=InMemory(self.source.name)) if self.arrays else self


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
        stated = Counter((h.latitude, h.longitude) for h in by_date if _has_position(h))
        place = stated.most_common(1)[0][0] if stated else (math.nan, math.nan)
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
    def messages(self) -> list[Message]:
        """What the user should know about the files, each thing once."""
        of_files = (message for file in self.files for message in file.messages)
        found = [*self._position_notes(), *of_files, *self._unused_column_notes()]
        return merged(replace(message, site=self.site) for message in found)

    def _position_notes(self) -> Iterator[Message]:
        """Files whose coordinates are not those that the site is given."""
        if self.options.latitude is not None and self.options.longitude is not None:
            return
        latitude, longitude, _ = replace(self, options=SiteOptions()).position
        odd = [
            file
            for file in self.files
            if abs(file.header.latitude - latitude) > SAME_PLACE
            or abs(file.header.longitude - longitude) > SAME_PLACE
        ]
        if odd:
            first = odd[0].header
            text = (
                f"coordinates disagree: {len(odd)} of {len(self.files)} files, such as "
                f"{odd[0].source.basename} ({first.latitude:g}, {first.longitude:g}), differ from "
                f"the {latitude:g}, {longitude:g} in use; set latitude and longitude in "
                f"[sites.{self.site}]"
            )
            yield Message("position", Level.NOTE, text)

    def _unused_column_notes(self) -> Iterator[Message]:
        """The columns that tables leave unused, if the method lacks an input that they may hold."""
        if not all(file.header.columns for file in self.files):  # a network supplies the inputs
            return
        inputs = {name for file in self.files for name in file.header.columns}
        missing = [name for name in ("ghi", "dhi", "dni") if name not in inputs]
        # The beam follows from the other two, and most coarse records have the global alone.
        if missing == ["dni"] or ("ghi" in inputs and self.shortest_interval > MAX_FINE_INTERVAL):
            missing = []
        if "lwd" in inputs:
            missing += [name for name in ("temp_air", "relative_humidity") if name not in inputs]
        files = [file for file in self.files if file.header.unused]
        if missing and files:
            unused = dict.fromkeys(column for file in files for column in file.header.unused)
            text = (
                f"no column is recognised as {' or '.join(missing)}, and these are not used: "
                f"{', '.join(map(repr, unused))}; name one like --column {missing[0]}=NAME"
            )
            names = tuple(file.source.basename for file in files)
            yield Message("unused_columns", Level.NOTE, text, files=names, variables=tuple(missing))


def find_stations(
    readings: Iterable[tuple[Location | Iterable[Location], TableOptions]],
    sites: Mapping[str, SiteOptions] | None = None,
    *,
    start: dt.date | None = None,
    end: dt.date | None = None,
    storage_options: StorageOptions = None,
) -> list[Station]:
    """Scan inputs under their options, and group them by site. Bad files become messages.

    An entry of `sites` that holds options for tables too overrules the others for that site.
    """
    if start and end and start > end:
        raise RadfluxError(f"the start, {start}, is after the end, {end}")
    sites = sites or {}
    found: dict[str, tuple[Source, int]] = {}
    readings = list(readings)
    for k, (inputs, _) in enumerate(readings):
        found |= {source.name: (source, k) for source in find_sources(inputs, storage_options)}
    by_site = defaultdict(list)
    for k, (_, options) in enumerate(readings):
        sources = [source for source, reading in found.values() if reading == k]
        for file in each_file(sources, partial(_scan, options=options, sites=sites), DATA_SUFFIXES):
            by_site[file.header.site].append(file)
    stations = []
    for site, files in sorted(by_site.items()):
        files = sorted(_without_stray_dates(_at_one_height(files)), key=_precedence)
        station = Station(site, tuple(files), sites.get(site, SiteOptions()), start, end)
        try:
            _require_position(station)
            if (station := _within_period(station)).files:
                stations.append(with_settled_label(station, _scan_again))
        except InputError as error:
            report_bad(error)
    _report_shared_position(stations)
    for code in sorted(sites.keys() - {station.site for station in stations}):
        emit(Message("unmatched_site", Level.NOTE, f"[sites.{code}] matches none of the inputs"))
    return stations


def _has_position(header: Header) -> bool:
    return not math.isnan(header.latitude + header.longitude)


def _precedence(file: StationFile) -> tuple[int, int, str, str]:
    return file.header.rank, file.header.version, file.source.basename.lower(), file.fingerprint


def _scan(
    source: Source, options: TableOptions, sites: Mapping[str, SiteOptions]
) -> list[StationFile]:
    """A file, or each of its stations."""

    def for_site(code: str | None) -> TableOptions:
        own = sites.get((code or "").strip().lower())
        return options.overruled_by(own) if isinstance(own, TableOptions) else options

    scanned = _scan_file(source, for_site(options.site))
    if isinstance(scanned, list):
        files = []
        for station in scanned:
            with skipping(station):
                files += _scan(station, options, sites)
        return files
    own = for_site(scanned.header.site)
    if own != scanned.options:  # the file names its own site
        scanned = _scan_again(scanned, own)
    return [scanned]


def _scan_file(source: Source, options: TableOptions) -> StationFile | list[Source]:
    name = recognise(source)
    with collect() as messages, about_file(source.basename):
        header = format_named(name).scan(source, options)
    if isinstance(header, list):
        return header
    if abs(header.latitude) > 90 or abs(header.longitude) > 180:
        raise source.error(f"{header.latitude}, {header.longitude} is no latitude and longitude")
    return StationFile(
        source,
        options,
        replace(header, site=site_code(header.site)),
        source.fingerprint + (repr(options) if header.takes_options else ""),
        partial(_read, name, source, options),
        tuple(messages),
    )


def _scan_again(file: StationFile, options: TableOptions) -> StationFile:
    assert isinstance(file.source, Source)
    again = _scan_file(file.source, options)
    if isinstance(again, list):
        raise file.source.error("holds several stations under the options of one of them")
    return again


def _read(format_name: str, source: Source, options: TableOptions) -> Samples:
    return format_named(format_name).read(source, options)


def _require_position(station: Station) -> None:
    if math.isnan(sum(station.position[:2])):
        raise InputError(
            station.files[0].source.name,
            "does not state where its station lies: give --lat and --lon, or latitude and "
            f"longitude in a recipe's [sites.{station.site}]",
        )


def _report_shared_position(stations: Sequence[Station]) -> None:
    """Files that name their stations but lack positions all take those of the flags."""
    by_position = defaultdict(list)
    for station in stations:
        if station.options.latitude is None and any(
            "latitude" in file.header.given and "site" not in file.header.given
            for file in station.files
        ):
            by_position[station.position[:2]].append(station.site)
    for codes in (codes for codes in by_position.values() if len(codes) > 1):
        text = f"{', '.join(codes)} share one latitude and longitude: give each its own in a recipe"
        emit(Message("shared_position", Level.WARNING, text))


def _within_period(station: Station) -> Station:
    """Without the files that lie wholly before its `start` or after its `end`."""
    offset = round(4 * station.position[1])
    first = ((station.start or dt.date.min) - _EPOCH).days * MINUTES_PER_DAY - offset
    last = (((station.end or dt.date.max) - _EPOCH).days + 1) * MINUTES_PER_DAY - offset
    spans = ((file, station.span(file.header)) for file in station.files)
    wanted = (file for file, (begin, stop) in spans if begin < last and stop > first)
    return replace(station, files=tuple(wanted))


def with_settled_label(
    station: Station, scan_again: Callable[[StationFile, TableOptions], StationFile]
) -> Station:
    """The station with a note on each guessed label. For coarse samples the sun decides.

    The files decide together, since one short file may have no bright day.
    """
    files = list(station.files)
    guessed = [k for k, file in enumerate(files) if file.header.label.origin is Origin.GUESSED]
    for assumed in LABEL_SHARES:
        group = [k for k in guessed if station.files[k].header.label.value == assumed]
        coarse = [k for k in group if files[k].header.coarse and not files[k].arrays]
        shown = None
        if coarse:
            corrections = station.options.all_corrections  # or a shift would count twice
            with collect():  # their scans have told all this
                parts = [corrected_global(files[k].read(), corrections) for k in coarse]
            shown = label_by_sun(parts, assumed, station.position, files[coarse[0]].source.name)
        for k in group:
            by_sun = shown if k in coarse else None
            if by_sun and by_sun != assumed:
                file = scan_again(files[k], files[k].options.model_copy(update={"label": by_sun}))
                header = replace(file.header, label=Fact(by_sun, Origin.GUESSED))
                files[k] = replace(file, header=header)
            message = _label_note(files[k], shown_by_sun=by_sun is not None)
            files[k] = replace(files[k], messages=(*files[k].messages, message))
    return replace(station, files=tuple(files))


def _label_note(file: StationFile, *, shown_by_sun: bool) -> Message:
    label = file.header.label.value
    if shown_by_sun:
        text = (
            f"nothing states what the time stamps mark, and the sun's daily course shows the "
            f"{label} of their intervals, which is taken: --label overrules that"
        )
    else:
        text = (
            f"nothing states what the time stamps mark, so they are taken as the {label} of their "
            "intervals: give --label start, middle or end"
        )
    code = "label_by_sun" if shown_by_sun else "assumed_label"
    return Message(code, Level.NOTE, text, files=(file.source.basename,))


def _at_one_height(files: Sequence[StationFile]) -> list[StationFile]:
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
            and ("ghi" not in other.columns, other.height)
            < ("ghi" not in header.columns, header.height)
            for other in rivals
        )

    kept = []
    for file in files:
        if yields(file.header):
            cause = f"is measured at {file.header.height:g} m, apart from the main instruments"
            advice = "to analyse it, run it on its own with another --out"
            report_stray(InputError(file.source.name, f"{cause}: {advice}"))
        else:
            kept.append(file)
    return kept


def _without_stray_dates(files: Sequence[StationFile]) -> list[StationFile]:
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
        report_bad(InputError(file.source.name, cause))
    return kept
