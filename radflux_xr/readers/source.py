"""The bytes of an input file, wherever it lies and however it is packed."""

import gzip
import hashlib
import io
import os
import posixpath
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import IO, Any
from urllib.parse import unquote

import deflate
from fsspec.implementations.local import LocalFileSystem

from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.files import MAX_BYTES, Location, StorageOptions, explain, is_http, locate, redact
from radflux_xr.readers.download import TooLargeError, can_seek, download, read_at_most
from radflux_xr.readers.listing import Info, is_hidden, list_files, trusted_stamp

HEAD_BYTES = 2**14
_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"


@dataclass(frozen=True, repr=False)
class Source:
    """One input file, or one member of a ZIP archive. Gzip is inflated on reading.

    `name` is for messages and holds no credentials. `stamp` is sure to change when the file is
    rewritten, and is empty where the file system offers nothing of that kind.
    """

    fs: Any
    path: str
    name: str
    size: int
    stamp: str = ""
    member: str | None = None
    named: bool = True  # the user named this very file, and not a folder or glob that holds it
    # A download serves the archive's members too, but never a later listing of the same file.
    listing: object = field(default_factory=object, compare=False)

    def __repr__(self) -> str:
        return f"Source({self.name!r})"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_ends"}

    @property
    def basename(self) -> str:
        path = unquote(redact(self.path)) if is_http(self.path) else redact(self.path)
        return posixpath.basename(self.member or path)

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
        """Changes with the content: by gzip's checksum, a trusted stamp, or else every byte."""
        with self._explained():
            start, checksum = self._ends
            mark = checksum or self.stamp.encode() or self._digest()
        return hashlib.sha256(b"%d %b %b" % (self.size, mark, start)).hexdigest()

    def members(self) -> list["Source"]:
        """The files in a ZIP archive, or this file itself."""
        if self.member is not None or self.head(len(_ZIP)) != _ZIP:
            return [self]
        with self._explained(), self._open() as stream, zipfile.ZipFile(stream) as archive:
            return [
                replace(
                    self,
                    name=f"{self.name}/{entry.filename}",
                    size=entry.file_size,
                    stamp=str(entry.CRC),
                    member=entry.filename,
                    named=False,
                )
                for entry in archive.infolist()
                if not entry.is_dir() and not is_hidden(entry.filename)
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
        except Exception as error:  # each fsspec backend raises its own kinds
            raise self.error(f"cannot be read: {explain(error)}") from None


@dataclass(frozen=True, repr=False)
class ZarrSource(Source):
    """A Zarr store. `files` holds the path, the size and the stamp of each of its files."""

    files: tuple[tuple[str, int, str], ...] = ()

    def head(self, size: int = HEAD_BYTES) -> bytes:
        return b"Zarr"

    def buffer(self) -> bytes | bytearray:
        raise self.error("is a Zarr store, and not a file")

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        with self._explained():
            for path, size, stamp in self.files:
                digest.update(repr((path[len(self.path) :], size)).encode())
                digest.update(stamp.encode() or self.fs.cat_file(path))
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
) -> tuple[list[Source], list[InputError]]:
    """List the files at paths, folders, globs and URLs, each once, and the places without any.

    Folders are searched to any depth, leaving out hidden files and our own stores.
    """
    if isinstance(locations, str | os.PathLike):
        locations = [locations]
    sources: dict[str, Source] = {}
    problems = []
    for location in locations:
        fs, path = locate(location, storage_options)
        try:
            found = list_files(fs, path)
        except Exception as error:  # each fsspec backend raises its own kinds
            problems.append(InputError(redact(location), f"cannot be listed: {explain(error)}"))
            continue
        if not found:
            problems.append(InputError(redact(location), "no such file, or no file there"))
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
            source = Source(fs, file, name, info["size"] or 0, trusted_stamp(fs, info), named=named)
            try:
                sources[name] = source if info["size"] is not None else source.measured()
            except InputError as error:
                problems.append(error)
    return [sources[name] for name in sorted(sources)], problems


def _zarr_source(fs: Any, path: str, name: str, info: Info, *, named: bool) -> ZarrSource:
    files = tuple(
        (file, own.get("size") or 0, trusted_stamp(fs, own))
        for file, own in sorted(info["files"].items())
    )
    return ZarrSource(fs, path, name, info["size"], named=named, files=files)


def _display_name(fs: Any, path: str) -> str:
    if not isinstance(fs, LocalFileSystem):
        return redact(fs.unstrip_protocol(path))
    return path.removeprefix(os.getcwd() + "/")
