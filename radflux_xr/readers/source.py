"""The bytes of an input file, wherever it lies and however it is packed."""

import glob
import gzip
import hashlib
import io
import os
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import IO, Any

import deflate
from fsspec.implementations.local import LocalFileSystem

from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.files import MAX_BYTES, Location, StorageOptions, explain, locate, redact

HEAD_BYTES = 2**14
_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"


@dataclass(frozen=True, repr=False)
class Source:
    """One input file, or one member of a ZIP archive. Gzip is inflated on reading.

    `name` is for messages and holds no credentials. `stamp` changes when the file is rewritten.
    """

    fs: Any
    path: str
    name: str
    size: int
    stamp: str = ""
    member: str | None = None
    named: bool = True  # the user named this very file, and not a folder or glob that holds it

    def __repr__(self) -> str:
        return f"Source({self.name!r})"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_ends"}

    @property
    def basename(self) -> str:
        return posixpath.basename(self.member or redact(self.path))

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
        too_large = self.error(f"holds more than the limit of {MAX_BYTES // 2**20} MiB")
        if self.size > MAX_BYTES:
            raise too_large
        with self._explained():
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
            stream, parts, total = gzip.GzipFile(fileobj=io.BytesIO(raw)), [], 0
            while part := stream.read(2**25):
                total += len(part)
                if total > MAX_BYTES:
                    raise too_large
                parts.append(part)
        return b"".join(parts)

    @cached_property
    def fingerprint(self) -> str:
        """Changes with the content. Gzip ends in a checksum; other files go by their stamp."""
        with self._explained():
            start, checksum = self._ends
        mark = checksum or self.stamp.encode()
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
                if not entry.is_dir() and not _hidden(entry.filename)
            ]

    @cached_property
    def _ends(self) -> tuple[bytes, bytes]:
        with self._open() as stream:
            start = stream.read(HEAD_BYTES)
            if not start.startswith(_GZIP) or self.member is not None or self.size < 8:
                return start, b""
            try:
                stream.seek(self.size - 8)
            except (OSError, ValueError):  # a server without range requests
                return start, b""
            return start, stream.read(8)

    @contextmanager
    def _open(self, block_size: int = HEAD_BYTES) -> Iterator[IO[bytes]]:
        with self.fs.open(self.path, "rb", block_size=block_size) as stream:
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
        except EOFError:
            raise self.error("is truncated: the compressed data end early") from None
        except (zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
            raise self.error(f"is truncated or damaged: {error}") from None
        except Exception as error:  # each fsspec backend raises its own kinds
            raise self.error(f"cannot be read: {explain(error)}") from None


def find_sources(
    locations: Location | Iterable[Location], storage_options: StorageOptions = None
) -> tuple[list[Source], list[InputError]]:
    """List the files at paths, folders, globs and URLs, each once, and the places without any.

    Folders are searched to any depth, leaving out hidden files and Zarr stores.
    """
    if isinstance(locations, str | os.PathLike):
        locations = [locations]
    sources: dict[str, Source] = {}
    problems = []
    for location in locations:
        fs, path = locate(location, storage_options)
        try:
            found = _list(fs, path)
        except Exception as error:  # each fsspec backend raises its own kinds
            problems.append(InputError(redact(location), f"cannot be listed: {explain(error)}"))
            continue
        if not found:
            problems.append(InputError(redact(location), "no such file, or no file there"))
        for file, info in found.items():
            name = _display_name(fs, file)
            stamps = (info.get(key) for key in ("ETag", "etag", "mtime", "modify", "created"))
            named = file == path or (name in sources and sources[name].named)
            stamp = str(next(filter(None, stamps), ""))
            sources[name] = Source(fs, file, name, info["size"] or 0, stamp, named=named)
    return [sources[name] for name in sorted(sources)], problems


def _list(fs: Any, path: str, seen: frozenset[str] = frozenset()) -> dict[str, dict[str, Any]]:
    fs.invalidate_cache()
    if fs.isfile(path):
        return {path: fs.info(path)}
    if fs.isdir(path):
        matches = {path: {"type": "directory"}}
    else:
        matches = fs.glob(path, detail=True) if glob.has_magic(path) else {}
        fixed = posixpath.dirname(re.split(r"[*?\[]", path)[0])
        matches = {name: info for name, info in matches.items() if not _hidden(name[len(fixed) :])}
    files: dict[str, dict[str, Any]] = {}
    for match, info in matches.items():
        inside = fs.find(match, detail=True) if info["type"] == "directory" else {match: info}
        for name, entry in inside.items():
            if _hidden(name[len(match) :]) or name.endswith("/"):
                continue
            target = os.path.realpath(name) if entry.get("islink") else None
            if target and fs.isdir(target):
                files |= {} if target in seen else _list(fs, target, seen | {target})
            else:
                files[name] = fs.info(target) if target and fs.isfile(target) else entry
    return files


def _hidden(relative: str) -> bool:
    parts = relative.split("/")
    return any(p.startswith((".", "__MACOSX")) or p.endswith(".zarr") for p in parts)


def _display_name(fs: Any, path: str) -> str:
    if not isinstance(fs, LocalFileSystem):
        return redact(fs.unstrip_protocol(path))
    return path.removeprefix(os.getcwd() + "/")
