"""The input files: finding them, their bytes however they are packed, and the loop over them."""

import gzip
import hashlib
import io
import os
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import IO, Any, TypeVar
from urllib.parse import unquote

import deflate
from fsspec.implementations.local import LocalFileSystem

from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.files import MAX_BYTES, Location, StorageOptions, explain, is_http, locate, redact
from radflux_xr.messages import Level, Message, collect, emit
from radflux_xr.readers.file_systems import (
    Info,
    TooLargeError,
    can_seek,
    download,
    is_hidden,
    list_files,
    read_at_most,
    stated_checksum,
)
from radflux_xr.readers.samples import NotStationData, OwnResults

Result = TypeVar("Result")

HEAD_BYTES = 2**14
NETCDF_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
"""The bytes with which each kind of NetCDF file starts."""
PARQUET_MAGIC = b"PAR1"

_GZIP = b"\x1f\x8b"
# RFC 1952: the magic, the method, flags, a time, the level and the operating system.
_GZIP_HEADER = re.compile(rb"\x1f\x8b\x08[\x00-\x1f].{4}[\x00\x02\x04][\x00-\x13\xff]", re.DOTALL)
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
# The name of a ZIP archive's first member starts at byte 30.
_PACKAGE = re.compile(
    rb"PK\x03\x04.{26}(\[Content_Types\]\.xml|_rels/|docProps/|xl/|mimetype)", re.DOTALL
)


@dataclass(frozen=True, repr=False)
class Source:
    """One input file, or one member of a ZIP archive. Gzip is inflated on reading.

    `name` is for messages and holds no credentials. `checksum` is that of its server or its
    archive, and is empty where there is none.
    """

    fs: Any
    path: str
    name: str
    size: int
    checksum: str = ""
    member: str | None = None
    named: bool = True  # the user named this very file, and not a folder or glob that holds it
    station: int | None = None  # which of the file's several stations is meant, counted from 0
    # A download serves the archive's members too, but never a later listing of the same file.
    listing: object = field(default_factory=object, compare=False)

    def __repr__(self) -> str:
        return f"Source({self.name!r})"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_ends"}

    @property
    def basename(self) -> str:
        path = unquote(redact(self.path)) if is_http(self.path) else redact(self.path)
        return posixpath.basename(self.member or path) + _station_suffix(self.station)

    @property
    def is_workbook(self) -> bool:
        """Whether this is an office document."""
        head = self.head()
        return head.startswith(_OLD_EXCEL) or _PACKAGE.match(head) is not None

    @property
    def is_plain_local(self) -> bool:
        """Whether another library can open it by its `path`."""
        unpacked = self.member is None and not self._ends[0].startswith(_GZIP)
        return unpacked and isinstance(self.fs, LocalFileSystem)

    def stations(self, count: int) -> list["Source"]:
        """A source for each of the stations that the file holds."""
        return [replace(self, name=self.name + _station_suffix(k), station=k) for k in range(count)]

    def beside(self, name: str) -> "Source | None":
        """The file of this name in the same folder or archive, if there is one."""
        if self.member is not None:
            archive = replace(self, member=None, size=self.fs.size(self.path) or 0, station=None)
            return next((other for other in archive.members() if other.basename == name), None)
        path = posixpath.join(posixpath.dirname(self.path), name)
        with self._explained():
            if not self.fs.isfile(path):
                return None
            return Source(self.fs, path, _display_name(self.fs, path), self.fs.size(path) or 0)

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(self.name, cause, line)

    def head(self, size: int = HEAD_BYTES) -> bytes:
        """The first `size` bytes, or all of a shorter file."""
        with self._explained():
            start = self._ends[0]
            whole = len(start) >= self.size
            if start.startswith(_GZIP):
                start = zlib.decompressobj(wbits=31).decompress(start, size)
                whole = False
            if whole or len(start) >= size:
                return start[:size]
            with self._inflated() as stream:
                return stream.read(size)

    def read(self) -> bytes:
        """The whole content. Raises InputError past MAX_BYTES."""
        return bytes(self.buffer())

    def buffer(self) -> bytes | bytearray:
        """As `read`, without a last copy."""
        with self._explained():
            if self.size > MAX_BYTES:
                raise TooLargeError
            with self._open(block_size=2**23) as file:
                raw = file.read()
            if not raw.startswith(_GZIP):
                return raw
            # The trailer states the size and checksum of an ordinary file, which inflates at once.
            checksum, size = (int.from_bytes(part, "little") for part in (raw[-8:-4], raw[-4:]))
            with suppress(deflate.DeflateError, ValueError):
                content = deflate.gzip_decompress(raw) if 0 < size <= MAX_BYTES else b""
                if content and deflate.crc32(content) == checksum:
                    return content
            return read_at_most(gzip.GzipFile(fileobj=io.BytesIO(raw)), MAX_BYTES)

    @cached_property
    def fingerprint(self) -> str:
        """Changes with the content: by gzip's checksum, a stated one, or else every byte."""
        with self._explained():
            start, trailer = self._ends
            # Reading a local file's end is cheap.
            if trailer and isinstance(self.fs, LocalFileSystem):
                trailer = b"" if _GZIP_HEADER.search(self.fs.cat_file(self.path), 1) else trailer
            mark = trailer or self.checksum.encode() or self._digest()
        return hashlib.sha256(b"%d %b %b" % (self.size, mark, start)).hexdigest()

    def members(self) -> list["Source"]:
        """The files in a ZIP archive, or this file itself. A workbook is a ZIP, but one file."""
        if self.member is not None or self.head(len(_ZIP)) != _ZIP or self.is_workbook:
            return [self]
        with self._explained(), self._open() as stream, zipfile.ZipFile(stream) as archive:
            entries = [e for e in archive.infolist() if not (e.is_dir() or is_hidden(e.filename))]
            return [
                replace(
                    self,
                    name=f"{self.name}/{entry.filename}",
                    size=entry.file_size,
                    checksum=str(entry.CRC),
                    member=entry.filename,
                    named=self.named and len(entries) == 1,
                )
                for entry in entries
            ]

    def measured(self) -> "Source":
        """With its true size, for a file whose server does not state one."""
        with self._explained():
            return replace(self, size=len(download(self.fs, self.path, self.listing)))

    def _digest(self) -> bytes:
        if self.size > MAX_BYTES:
            raise TooLargeError
        with self._open(block_size=2**23) as stream:
            return hashlib.sha256(stream.read()).digest()

    @cached_property
    def _ends(self) -> tuple[bytes, bytes]:
        """The first bytes, and gzip's trailer if there is one that speaks for the whole file."""
        with self._open() as stream:
            start = stream.read(HEAD_BYTES)
            if not start.startswith(_GZIP) or self.member is not None or self.size < 8:
                return start, b""
            stream.seek(self.size - 8)
            trailer = stream.read(8)
        # Gzip files can be joined end to end, and the trailer then describes only the last part.
        inflated_size = int.from_bytes(trailer[4:], "little")
        return start, trailer if inflated_size >= self.size else b""

    @cached_property
    def _seekable(self) -> bool:
        return can_seek(self.fs, self.path)

    @contextmanager
    def _open(self, block_size: int = HEAD_BYTES) -> Iterator[IO[bytes]]:
        if self._seekable:
            file = self.fs.open(self.path, "rb", block_size=block_size)
        else:
            file = io.BytesIO(download(self.fs, self.path, self.listing))
        with file as stream:
            if self.member is None:
                yield stream
            else:
                with zipfile.ZipFile(stream) as archive, archive.open(self.member) as inner:
                    yield inner

    @contextmanager
    def _inflated(self) -> Iterator[Any]:
        with self._open(block_size=2**23) as stream:
            start = stream.read(len(_GZIP))
            stream.seek(0)
            yield gzip.GzipFile(fileobj=stream) if start == _GZIP else stream

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn any failure to read into an InputError that names the file and the cause."""
        try:
            yield
        except RadfluxError:
            raise
        except TooLargeError:
            raise self.error(f"holds more than the limit of {MAX_BYTES // 2**20} MiB") from None
        except EOFError:
            raise self.error("is truncated: the compressed data end early") from None
        except (zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
            raise self.error(f"is truncated or damaged: {error}") from None
        except Exception as error:  # fsspec's backends share no exception class
            raise self.error(f"cannot be read: {explain(error)}") from None


@dataclass(frozen=True, repr=False)
class ZarrSource(Source):
    """A Zarr store. `files` holds the path, the size and the checksum of each of its files."""

    files: tuple[tuple[str, int, str], ...] = ()

    def head(self, size: int = HEAD_BYTES) -> bytes:
        return b"Zarr"

    def buffer(self) -> bytes | bytearray:
        raise self.error("is a Zarr store, and not a file")

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        with self._explained():
            for path, size, checksum in self.files:
                digest.update(repr((path[len(self.path) :], size)).encode())
                digest.update(checksum.encode() or self.fs.cat_file(path))
        return digest.hexdigest()

    def holds_results(self) -> bool:
        """Whether this is a store that radflux wrote, or a part of one that a user saved."""
        own = {path[len(self.path) + 1 :] for path, _, _ in self.files}
        if not any(path.startswith("day/") for path in own):
            return False
        try:
            roots = (
                self.fs.cat_file(f"{self.path}/{key}") for key in own & {"zarr.json", ".zattrs"}
            )
            return any(b'"radflux_version"' in root for root in roots)
        except FileNotFoundError:  # a run is replacing it
            return True


def find_sources(
    locations: Location | Iterable[Location], storage_options: StorageOptions = None
) -> list[Source]:
    """List the files at paths, folders, globs and URLs, each once.

    Folders are searched to any depth, leaving out hidden files and our own stores. A place
    without any file is reported as a bad file.
    """
    if isinstance(locations, str | os.PathLike):
        locations = [locations]
    sources: dict[str, Source] = {}
    for location in locations:
        fs, path = locate(location, storage_options)
        try:
            found = list_files(fs, path)
        except Exception as error:  # fsspec's backends share no exception class
            report_bad(InputError(redact(location), f"cannot be listed: {explain(error)}"))
            continue
        if not found:
            absent = InputError(redact(location), "no such file, or no file there")
            emit(Message.from_error("no_such_file", absent))
        for file, info in found.items():
            name = _display_name(fs, file)
            if name in sources and sources[name].path != file:  # the URLs differ in their queries
                name += f" ({hashlib.sha256(file.encode()).hexdigest()[:6]})"
            named = file == path.rstrip("/") or (name in sources and sources[name].named)
            if info.get("type") == "zarr":
                store = _zarr_source(fs, file, name, info, named=named)
                if named or not store.holds_results():
                    sources[name] = store
                continue
            source = Source(fs, file, name, info["size"] or 0, stated_checksum(info), named=named)
            try:
                sources[name] = source if info["size"] is not None else source.measured()
            except InputError as error:
                report_bad(error)
    return [sources[name] for name in sorted(sources)]


def each_file(
    sources: Sequence[Source],
    use: Callable[[Source], Iterable[Result]],
    data_suffixes: tuple[str, ...] = (),
) -> list[Result]:
    """All that `use` makes of the files, with archives unpacked. Failures become messages.

    A file that holds no measurements is a stray, and no failure, unless the user named it or its
    name ends in one of `data_suffixes`.
    """

    def attempt(source: Source) -> tuple[list[Result], list[Message]]:
        results: list[Result] = []
        with collect() as messages, skipping(source):
            if not (members := source.members()):
                raise source.error("is an empty archive")
            for member in members:
                with skipping(member, data_suffixes):
                    results += use(member)
        return results, messages

    if any("://" in source.name for source in sources):
        with ThreadPoolExecutor(8) as pool:  # a remote header costs a round trip
            outcomes = list(pool.map(attempt, sources))
    else:
        outcomes = list(map(attempt, sources))
    for _, messages in outcomes:
        for message in messages:
            emit(message)
    return [result for results, _ in outcomes for result in results]


@contextmanager
def skipping(source: Source, data_suffixes: tuple[str, ...] = ()) -> Iterator[None]:
    """Report a block's failure on one file, so that the other files can go on."""
    try:
        yield
    except OwnResults as error:
        report_stray(error)
    except NotStationData as error:
        expected = source.named or source.basename.lower().endswith(data_suffixes)
        (report_bad if expected else report_stray)(error)
    except InputError as error:
        report_bad(error)
    except RadfluxError as error:
        report_bad(source.error(str(error)))


def report_bad(error: RadfluxError) -> None:
    """Tell of a file or a site that is left out, which makes a command exit with 1."""
    emit(Message.from_error("bad_file", error))


def report_stray(error: InputError) -> None:
    """Tell of a file that is not meant to be read, such as a README."""
    emit(Message("stray_file", Level.NOTE, f"skipped {error}"))


def raise_or_warn(messages: Sequence[Message], on_error: str, lacking: str | None) -> None:
    """End a reading for a caller in Python. `lacking` says that nothing was found, if so."""
    errors = [message for message in messages if message.level is Level.ERROR]
    if errors and (on_error == "raise" or lacking):
        raise errors[0].as_error()
    if lacking:
        raise RadfluxError("; ".join([lacking, *map(str, messages[:3])]))
    for message in messages:
        if message.level is Level.ERROR:
            emit(Message(message.code, Level.WARNING, f"skipped {message}"))
        else:
            emit(message)


def _station_suffix(station: int | None) -> str:
    return "" if station is None else f" (station {station + 1})"


def _zarr_source(fs: Any, path: str, name: str, info: Info, *, named: bool) -> ZarrSource:
    files = tuple(
        (file, own.get("size") or 0, stated_checksum(own))
        for file, own in sorted(info["files"].items())
    )
    return ZarrSource(fs, path, name, info["size"], named=named, files=files)


def _display_name(fs: Any, path: str) -> str:
    if not isinstance(fs, LocalFileSystem):
        return redact(fs.unstrip_protocol(path))
    return path.removeprefix(os.getcwd() + "/")
