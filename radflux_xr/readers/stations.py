"""A site and its scanned files, and what there is to tell about them."""

import datetime as dt
import hashlib
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from radflux_xr.messages import Level, Message, merged
from radflux_xr.readers.corrections import SiteOptions, shifted
from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import SAME_PLACE, Header, Origin, Samples
from radflux_xr.readers.sources import (
    Source,
)
from radflux_xr.variables import MAX_FINE_INTERVAL, MINUTES_PER_DAY

EPOCH = dt.date(1970, 1, 1)

_TAKE_COLUMNS = ("text table", "Parquet", "workbook", "NetCDF", "Zarr")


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
        place = (
            stated.most_common(1)[0][0] if stated else (by_date[0].latitude, by_date[0].longitude)
        )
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

    @property
    def lacking(self) -> list[str]:
        """The options without which it cannot be analysed."""
        names = {name: None for file in self.files for name in file.header.lacking}
        position = zip(("latitude", "longitude"), self.position, strict=False)
        return [*names | {name: None for name, degrees in position if math.isnan(degrees)}]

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
            max(first // MINUTES_PER_DAY, ((self.start or dt.date.min) - EPOCH).days),
            min(last // MINUTES_PER_DAY, ((self.end or dt.date.max) - EPOCH).days),
        )

    def within_period(self) -> "Station":
        """Without the files that lie wholly before its `start` or after its `end`."""
        offset = round(4 * self.position[1])
        first = ((self.start or dt.date.min) - EPOCH).days * MINUTES_PER_DAY - offset
        last = (((self.end or dt.date.max) - EPOCH).days + 1) * MINUTES_PER_DAY - offset
        spans = ((file, self.span(file.header)) for file in self.files)
        wanted = (file for file, (begin, stop) in spans if begin < last and stop > first)
        return replace(self, files=tuple(wanted))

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
    def column_options(self) -> dict[str, dict[str, Any]]:
        """For each input of its tables, how `--column` would read it again, for a remedy."""
        return {
            name: {
                "option": f"{own.name}:{own.unit.name}"
                if own.unit and own.unit_origin is Origin.GIVEN
                else own.name,
                "unit_is_stated": own.unit_origin is Origin.STATED,
            }
            for file in self.files
            if file.header.format in _TAKE_COLUMNS
            for name, own in file.header.columns.items()
            if not own.horizontal
        }

    @property
    def messages(self) -> list[Message]:
        """What the user should know about the files, each thing once."""
        of_files = [message for file in self.files for message in file.messages]
        known = [file.header.columns.keys() for file in self.files]
        if all(known) and not any(names & {"ghi", "dhi", "dni"} for names in known):
            # Without any shortwave, a radiometer that is not read leaves no result.
            of_files = [
                replace(own, level=Level.WARNING) if own.code == "unused_radiometers" else own
                for own in of_files
            ]
        found = [
            *self._position_notes(),
            *of_files,
            *self._unit_notes(),
            *self._unused_column_notes(),
        ]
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

    def _unit_notes(self) -> Iterator[Message]:
        """The guesses of a unit that weather stations outside the United States do not use."""
        for file in self.files:
            for variable, column in file.header.columns.items():
                unit = column.unit.name if column.unit else ""
                if column.unit_origin is Origin.GUESSED and unit in ("degF", "inHg"):
                    text = (
                        f"column {column.name!r} states no unit, and its values show {unit}: "
                        f"--column '{variable}={column.name}:UNIT' overrules that"
                    )
                    yield Message("assumed_unit", Level.NOTE, text, files=(file.source.basename,))

    def _unused_column_notes(self) -> Iterator[Message]:
        """The columns that tables leave unused, if the method lacks an input that they may hold."""
        # A network's format has fixed fields, so nothing is unused.
        if not all(file.header.columns for file in self.files):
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


def _has_position(header: Header) -> bool:
    return not math.isnan(header.latitude + header.longitude)
