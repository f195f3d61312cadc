"""Which files there are, in which format, for which site and period."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.files import Location, StorageOptions, site_code
from radflux_xr.messages import Level, Message, collect, emit
from radflux_xr.readers.corrections import SiteOptions
from radflux_xr.readers.formats import format_named, recognise
from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import Header, Samples, about_file
from radflux_xr.readers.settling import require_units, with_settled_label, with_settled_units
from radflux_xr.readers.sources import (
    Source,
    each_file,
    find_sources,
    report_bad,
    report_stray,
    skipping,
)
from radflux_xr.readers.stations import EPOCH, Station, StationFile
from radflux_xr.variables import MINUTES_PER_DAY

DATA_SUFFIXES = (".dat", ".gz", ".tab", ".zip", ".nc", ".cdf", ".parquet")
"""A file with such a name that no reader knows is an error, and not just a stray."""

MAX_GAP_YEARS = 40
"""A file this far from the rest of its site's record has a wrong date."""

_LACKING = {
    "site": ("station", "--site"),
    "latitude": ("latitude", "--lat"),
    "longitude": ("longitude", "--lon"),
    "timezone": ("time zone", "--timezone"),
}


@dataclass
class _Room:
    """The memory, in bytes, for samples that wait between their file's scan and its reading."""

    free: int = 0

    def admit(self, samples: Samples | None) -> list[Samples]:
        """The samples if they fit, and else nothing."""
        if samples is None or samples.nbytes > self.free:
            return []
        self.free -= samples.nbytes
        return [samples]


def find_stations(
    readings: Iterable[tuple[Location | Iterable[Location], TableOptions]],
    sites: Mapping[str, SiteOptions] | None = None,
    *,
    start: dt.date | None = None,
    end: dt.date | None = None,
    storage_options: StorageOptions = None,
    room: int = 0,
) -> list[Station]:
    """Scan inputs under their options, and group them by site. Bad files become messages.

    An entry of `sites` that holds options for tables too overrules the others for that site.
    Up to `room` bytes of the samples that scans have parsed are kept until the files are read.
    """
    if start and end and start > end:
        raise RadfluxError(f"the start, {start}, is after the end, {end}")
    groups = list_sources(readings, storage_options)
    return scan_stations(groups, sites or {}, start=start, end=end, room=room)


def list_sources(
    readings: Iterable[tuple[Location | Iterable[Location], TableOptions]],
    storage_options: StorageOptions,
) -> list[tuple[list[Source], TableOptions]]:
    """The files of each reading. One that several name belongs to the last of them."""
    listed = [(find_sources(inputs, storage_options), options) for inputs, options in readings]
    last = {source.name: k for k, (sources, _) in enumerate(listed) for source in sources}
    return [
        ([source for source in sources if last[source.name] == k], options)
        for k, (sources, options) in enumerate(listed)
    ]


def scan_stations(
    groups: Iterable[tuple[Sequence[Source], TableOptions]],
    sites: Mapping[str, SiteOptions],
    *,
    start: dt.date | None = None,
    end: dt.date | None = None,
    incomplete: bool = False,
    room: int = 0,
) -> list[Station]:
    """As `find_stations`, for listed files.

    With `incomplete`, files that lack an option or a unit are kept, so that they can be shown.
    """
    by_site, shared_room = defaultdict(list), _Room(room)
    for sources, options in groups:
        scan = partial(_scan, options=options, sites=sites, incomplete=incomplete, room=shared_room)
        for file in each_file(sources, scan, DATA_SUFFIXES):
            by_site[file.header.site].append(file)
    stations = []
    for site, files in sorted(by_site.items()):
        files = with_settled_units(_without_stray_dates(_at_one_height(files)), _scan_again)
        files = sorted(files if incomplete else _with_known_units(files), key=_precedence)
        station = Station(site, tuple(files), sites.get(site, SiteOptions()), start, end)
        if incomplete and station.lacking:
            stations.append(station)
            continue
        try:
            if files:
                _require_position(station)
                if (station := station.within_period()).files:
                    station = with_settled_label(station, _scan_again)
        except InputError as error:
            report_bad(error)
            if not incomplete:
                continue
        if station.files:
            stations.append(station)
    _report_shared_position(stations)
    for code in sorted(sites.keys() - {station.site for station in stations}):
        emit(Message("unmatched_site", Level.NOTE, f"[sites.{code}] matches none of the inputs"))
    return stations


def _precedence(file: StationFile) -> tuple[int, int, str, str]:
    return file.header.rank, file.header.version, file.source.basename.lower(), file.fingerprint


def _scan(
    source: Source,
    options: TableOptions,
    sites: Mapping[str, SiteOptions],
    incomplete: bool,
    room: _Room,
) -> list[StationFile]:
    """A file, or each of its stations."""

    def for_site(code: str | None) -> TableOptions:
        own = sites.get((code or "").strip().lower())
        return options.overruled_by(own) if isinstance(own, TableOptions) else options

    scanned = _scan_file(source, for_site(options.site), room)
    if isinstance(scanned, list):
        files = []
        for station in scanned:
            with skipping(station):
                files += _scan(station, options, sites, incomplete, room)
        return files
    own = for_site(scanned.header.site)
    if own != scanned.options:  # the file names its own site
        scanned = _scan_again(scanned, own)
    if not incomplete:
        require_options(scanned)
    return [scanned]


def require_options(file: StationFile) -> None:
    """Refuse a file that does not state what the user has not given."""
    if lacking := file.header.lacking:
        words, flags = zip(*(_LACKING[name] for name in lacking), strict=True)
        cause = f"does not state its {', '.join(words)}: give {' '.join(flags)}"
        raise InputError(file.source.name, cause)


def _with_known_units(files: Sequence[StationFile]) -> Iterator[StationFile]:
    for file in files:
        try:
            require_units(file.source.name, file.header)
        except InputError as error:
            report_bad(error)
        else:
            yield file


def _scan_file(source: Source, options: TableOptions, room: _Room) -> StationFile | list[Source]:
    """A file with its header, or a source for each of its several stations."""
    name = recognise(source)
    with collect() as messages, about_file(source.basename):
        header = format_named(name).scan(source, options)
    if isinstance(header, list):
        return header
    if abs(header.latitude) > 90 or abs(header.longitude) > 180:
        raise source.error(f"{header.latitude}, {header.longitude} is no latitude and longitude")
    site = header.site if "site" in header.lacking else site_code(header.site)
    return StationFile(
        source,
        options,
        replace(header, site=site, samples=None),
        source.fingerprint + (repr(options) if header.takes_options else ""),
        partial(_read, name, source, options, room.admit(header.samples)),
        tuple(messages),
    )


def _scan_again(file: StationFile, options: TableOptions) -> StationFile:
    assert isinstance(file.source, Source)
    again = _scan_file(file.source, options, _Room())
    if isinstance(again, list):
        raise file.source.error("holds several stations under the options of one of them")
    return again


def _read(
    format_name: str, source: Source, options: TableOptions, scanned: list[Samples]
) -> Samples:
    """The `scanned` samples are handed over once, so that their memory is freed."""
    return scanned.pop() if scanned else format_named(format_name).read(source, options)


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
        year = (EPOCH + dt.timedelta(minutes=file.header.start)).year
        cause = f"is dated {year}, over {MAX_GAP_YEARS} years from the site's other files"
        report_bad(InputError(file.source.name, cause))
    return kept
