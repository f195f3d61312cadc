"""A site's Zarr store as files: what it holds, and how it is replaced in one step.

Zarr 3 has two ways to name a chunk, ``c.0.0`` and ``0.0``. A new result is written under the one
that the old result does not use, beside it. Then a single write of the root ``zarr.json``, which
holds the metadata of every array, switches readers over, and the old chunks are removed. So no
rename is needed, and a store without that file is no store to any reader.

The files of means are named in the same two ways, so the same write publishes them. They lie in
the folder of the array ``day``, because Zarr's readers list a group's folder and never an array's.
"""

import errno
import json
import os
import posixpath
import re
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from fsspec.implementations.local import LocalFileSystem

from radflux_xr.errors import InputError, OutputError, OutputUnusableError, RadfluxError
from radflux_xr.files import (
    Connection,
    Location,
    StorageOptions,
    explain,
    has_folders,
    is_http,
    locate,
    redact,
    site_code,
)
from radflux_xr.messages import Message, emit
from radflux_xr.store.lease import PREFIX, Lease, leases

FORMAT_VERSION = 1
_ROOT = "zarr.json"
_BATCH_BYTES = 2**22  # an object store takes the files of a batch side by side
_CHUNK = re.compile(r"[^/]+/(?:c(?:\.\d+)*|\d+(?:\.\d+)*)")
_OWN_FILE_NAME = re.compile(
    rf"(?:[^/]+/)?zarr\.json(?:\.part)?|{_CHUNK.pattern}|day/(?:c\.)?means-\w+\.npz\.blosc"
)

Json = dict[str, Any]


@contextmanager
def writing_to(name: str) -> Iterator[None]:
    """Turn a file system's failure into one message."""
    try:
        yield
    except OSError as error:
        everywhere = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EFBIG)
        kind = OutputUnusableError if error.errno in everywhere else OutputError
        raise kind(f"cannot write to {name}: {explain(error)}") from None


@dataclass(frozen=True, repr=False)
class Store:
    """``<folder>/<site>.zarr``, which need not exist. `name` is for messages."""

    fs: Any
    path: str
    name: str

    def __repr__(self) -> str:
        return f"Store({self.name!r})"

    @property
    def site(self) -> str:
        return posixpath.basename(self.path).removesuffix(".zarr")

    def root(self) -> Json | None:
        """The root metadata of a complete store of ours, or None."""
        root = self._json(f"{self.path}/{_ROOT}")
        try:
            if root is None or "radflux_version" not in root["attributes"]:
                return None
            if (version := root["attributes"]["format_version"]) != FORMAT_VERSION:
                raise InputError(self.name, f"has format version {version}: upgrade radflux-xr")
            # A copy that a user saved has our attributes too, so also check our naming of the
            # chunks.
            naming = self.arrays(root)["day"]["chunk_key_encoding"]
            return root if naming["configuration"]["separator"] == "." else None
        except (KeyError, TypeError):
            return None

    def arrays(self, root: Json) -> dict[str, Json]:
        """The metadata of each array."""
        return root["consolidated_metadata"]["metadata"]

    def chunk_sizes(self, root: Json) -> dict[str, int]:
        """The bytes in each chunk of the result that `root` describes, by key."""
        arrays = self.arrays(root)
        self.fs.invalidate_cache()
        return {
            key: info["size"]
            for path, info in self.fs.find(self.path, detail=True).items()
            if _CHUNK.fullmatch(key := path[len(self.path) + 1 :]) and _is_current(key, arrays)
        }

    def means_file(self, root: Json, part: str) -> bytes:
        """A file of means of the result that `root` describes. Not every store has them."""
        key = _means_key(_is_prefixed(self.arrays(root)["day"]), part)
        return self.fs.cat_file(f"{self.path}/{key}")

    def damage(self, root: Json) -> str | None:
        """What shows that a published store has since lost or changed files."""
        found = missing_chunks(root, self.chunk_sizes(root))
        # Ignore damage if a run has replaced the store meanwhile.
        return found if found and self.root() == root else None

    def is_unfinished(self) -> bool:
        """Whether a run is writing here, or was killed while it did."""
        return bool(leases(self.fs, self.path))

    def failure(self) -> str | None:
        """Why the last attempt at this site failed."""
        return (self._json(self._failure_path) or {}).get("radflux_failure")

    def record_failure(self, cause: str | None) -> None:
        if self.failure() is not None:
            self.fs.rm_file(self._failure_path)
        if cause is not None and not self.fs.exists(self._failure_path):
            self.fs.pipe_file(self._failure_path, json.dumps({"radflux_failure": cause}).encode())

    @contextmanager
    def draft(
        self,
        while_waiting: Callable[[], None] = lambda: None,
        tell: Callable[[Message], None] = emit,
    ) -> Iterator["Draft"]:
        """Hold the store for writing. Whatever is not published is removed, here or next time."""
        with writing_to(self.name):
            self._refuse_foreign()
            try:
                with Lease(self.fs, self.path, self.name, while_waiting, tell) as lease:
                    self._remove_stale_files(lease)
                    try:
                        yield Draft(self, lease)
                    finally:
                        self._remove_stale_files(lease)
            finally:
                self._remove_if_empty(self.path)  # nothing was ever published

    def put(self, files: Mapping[str, bytes], atomic: bool = False) -> None:
        """Object stores write whole objects; elsewhere, `atomic` goes through a rename."""
        suffix = ".part" if atomic else ""
        if not has_folders(self.fs):
            self.fs.pipe({f"{self.path}/{key}": content for key, content in files.items()})
            return
        if not isinstance(self.fs, LocalFileSystem):
            for folder in {posixpath.dirname(f"{self.path}/{key}") for key in files}:
                self.fs.makedirs(folder, exist_ok=True)
            for key, content in files.items():
                self.fs.pipe_file(f"{self.path}/{key}{suffix}", content)
                if atomic:
                    self.fs.mv(f"{self.path}/{key}.part", f"{self.path}/{key}")
            return
        for key, content in files.items():
            path = f"{self.path}/{key}"
            with suppress(FileExistsError):
                os.mkdir(os.path.dirname(path))
            with open(path + suffix, "wb") as file:
                file.write(content)
            if atomic:
                os.replace(path + ".part", path)

    @property
    def _failure_path(self) -> str:
        return self.path.removesuffix(".zarr") + ".failed.json"

    def _json(self, path: str) -> Json | None:
        try:
            content = json.loads(self.fs.cat_file(path))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
            return None
        return content if isinstance(content, dict) else None

    def _keys(self) -> set[str]:
        self.fs.invalidate_cache()
        if isinstance(self.fs, LocalFileSystem):  # fsspec would stat each file
            found = [f"{top}/{name}" for top, _, names in os.walk(self.path) for name in names]
        else:
            found = self.fs.find(self.path)
        return {path.replace(os.sep, "/")[len(self.path) + 1 :] for path in found}

    def _refuse_foreign(self) -> None:
        """Raise if the path holds anything that a radflux run did not write."""
        for _ in range(2):  # a listing can miss the lease of a run that is just starting
            keys = self._keys()
            ours = any(key.startswith(PREFIX) for key in keys) or self.root() is not None
            if ours and (added := {key.partition("/")[0] for key in keys if "/c/" in key}):
                raise OutputError(
                    f"{self.name} holds {', '.join(sorted(added))}, which somebody added and a "
                    "new result would not keep: move or remove the store"
                )
            if ours or not (keys or self.fs.isfile(self.path)):
                return
        raise OutputError(
            f"{self.name} exists and is not a radflux store, so it is left alone: move or remove it"
        )

    def _remove_stale_files(self, lease: Lease) -> None:
        """Remove the files of ours that the root metadata does not refer to."""
        lease.check()
        root, keys = self.root(), self._keys()
        arrays = self.arrays(root) if root else {}
        names = {key.partition("/")[0] for key in keys if "/" in key}
        stale = [
            key for key in keys if _OWN_FILE_NAME.fullmatch(key) and not _is_current(key, arrays)
        ]
        # The arrays' own metadata serve readers that ignore the root's copy. They move to the
        # new chunks before the old ones go.
        if stale:
            self.put(_metadata_files(arrays), atomic=True)
            renamed = {f"{key}.part" for key in _metadata_files(arrays)}
            if paths := [f"{self.path}/{key}" for key in stale if key not in renamed]:
                self.fs.rm(paths)
        for name in names - arrays.keys():
            self._remove_if_empty(f"{self.path}/{name}")

    def _remove_if_empty(self, folder: str) -> None:
        # On some other file systems, such as Arrow's, `rmdir` removes the contents too.
        if isinstance(self.fs, LocalFileSystem | Connection):
            with suppress(OSError):
                self.fs.rmdir(folder)


def missing_chunks(root: Json, sizes: Mapping[str, int]) -> str | None:
    """How the chunks that were found fall short of those that were published, if they do."""
    files, size = root["attributes"]["chunk_files_and_bytes"]
    found = sum(sizes.values())
    if len(sizes) >= files and found >= size:
        return None
    return f"it is damaged, with {len(sizes)} of {files} chunks and {found} of {size} bytes"


def _metadata_files(arrays: Mapping[str, Json]) -> dict[str, bytes]:
    return {f"{name}/{_ROOT}": json.dumps(array).encode() for name, array in arrays.items()}


def _is_current(key: str, arrays: Mapping[str, Json]) -> bool:
    """Whether a file belongs to the published result, whose arrays have this metadata."""
    name, _, file = key.partition("/")
    if not file:
        return name == _ROOT
    if name not in arrays or file.endswith(".part"):
        return False
    return file == _ROOT or file.startswith("c") == _is_prefixed(arrays[name])


def _is_prefixed(array: Json) -> bool:
    """Whether its chunks are named ``c.0.0``, and not ``0.0``."""
    return array["chunk_key_encoding"]["name"] == "default"


def chunk_key(prefixed: bool, index: tuple[int, ...]) -> str:
    numbers = [str(i) for i in index]
    return ".".join(["c", *numbers]) if prefixed else ".".join(numbers) or "0"


def _means_key(prefixed: bool, part: str) -> str:
    return f"day/{'c.' if prefixed else ''}means-{part}.npz.blosc"


def first_chunk(name: str, array: Json) -> str:
    return f"{name}/{chunk_key(_is_prefixed(array), (0,) * len(array['shape']))}"


class Draft:
    """A result on its way into a store. No reader sees it before `publish`."""

    def __init__(self, store: Store, lease: Lease) -> None:
        self.store, self.lease = store, lease
        self.previous = store.root()
        self._old = store.arrays(self.previous) if self.previous else {}
        self._prefixed = not (self._old and _is_prefixed(self._old["day"]))
        self._waiting: dict[str, bytes] = {}
        self._lock = threading.Lock()  # a site's threads put chunks side by side
        self.chunk_sizes: dict[str, int] = {}

    def put_chunk(self, name: str, index: tuple[int, ...], content: bytes) -> None:
        key = f"{name}/{chunk_key(self._prefixed, index)}"
        self.chunk_sizes[key] = len(content)
        self._put(key, content)

    def put_means(self, part: str, content: bytes) -> None:
        """They are not counted among the chunks, since the minutes can stand in for them."""
        self._put(_means_key(self._prefixed, part), content)

    def _put(self, key: str, content: bytes) -> None:
        with self._lock:
            self._waiting[key] = content
            if sum(map(len, self._waiting.values())) > _BATCH_BYTES:
                self.flush()

    def flush(self) -> None:
        self.lease.check()
        self.store.put(self._waiting)
        self._waiting = {}

    def publish(self, arrays: Mapping[str, Json], attributes: Json) -> None:
        naming = {
            "name": "default" if self._prefixed else "v2",
            "configuration": {"separator": "."},
        }
        arrays = {name: {**array, "chunk_key_encoding": naming} for name, array in arrays.items()}
        self._waiting |= _metadata_files({n: a for n, a in arrays.items() if n not in self._old})
        self.flush()
        root = {
            "zarr_format": 3,
            "node_type": "group",
            "attributes": {
                **attributes,
                "format_version": FORMAT_VERSION,
                "chunk_files_and_bytes": [len(self.chunk_sizes), sum(self.chunk_sizes.values())],
            },
            "consolidated_metadata": {
                "kind": "inline",
                "must_understand": False,
                "metadata": arrays,
            },
        }
        self.lease.check()
        self.store.put({_ROOT: json.dumps(root, allow_nan=False).encode()}, atomic=True)


class Folder:
    """Where the stores of a run lie: a local folder or an fsspec URL."""

    def __init__(self, location: Location, storage_options: StorageOptions = None) -> None:
        self.fs, path = locate(location, storage_options)
        self.path, self.name = path.rstrip("/"), redact(location).rstrip("/")
        self._location = os.fspath(location).rstrip("/")

    def store(self, site: str) -> Store:
        file = f"{site_code(site)}.zarr"
        return Store(self.fs, f"{self.path}/{file}", f"{self.name}/{file}")

    def stores(self) -> list[Store]:
        """Every site that has left a trace here. The location may also be one store itself."""
        if is_http(self.path):
            raise RadfluxError(
                f"{self.name}: a store cannot be checked for lost files over HTTP: download it, "
                "or open it unchecked with xarray.open_zarr"
            )
        try:
            self.fs.invalidate_cache()
            entries = self.fs.ls(self.path, detail=False)
        except FileNotFoundError:
            raise RadfluxError(f"{self.name}: no such folder") from None
        except Exception as error:  # fsspec's backends share no exception class
            raise RadfluxError(f"{self.name}: cannot be listed: {explain(error)}") from None
        names = {posixpath.basename(entry.rstrip("/")) for entry in entries}
        if _ROOT in names or any(name.startswith(PREFIX) for name in names):
            return [Store(self.fs, self.path, self.name)]
        files = {re.sub(r"\.failed\.json$", ".zarr", name) for name in names}
        return [
            Store(self.fs, f"{self.path}/{file}", f"{self.name}/{file}")
            for file in sorted(files)
            if file.endswith(".zarr")
        ]

    def locations(self) -> dict[str, str]:
        """Where each of `stores` is, by site, as the user wrote it. These may hold credentials."""
        return {s.site: self._location + s.path.removeprefix(self.path) for s in self.stores()}

    def prepare(self) -> None:
        """Make the folder, and fail now if no store can be kept there."""
        try:
            if is_http(self.path) or self.fs.protocol == "ftp":
                raise OSError("HTTP and FTP serve inputs only: use a disk, SFTP or object storage")
            if self.fs.isfile(f"{self.path}/{_ROOT}"):
                raise OSError("it is a store itself; name the folder that is to hold the stores")
            if has_folders(self.fs):
                self.fs.makedirs(self.path, exist_ok=True)
            if isinstance(self.fs, LocalFileSystem):
                probe = f"{self.path}/.radflux-probe"
                self.fs.pipe_file(probe, b"probe")
                with suppress(FileNotFoundError):
                    self.fs.rm_file(probe)
            else:
                self._try_operations()
        except Exception as error:  # fsspec's backends share no exception class
            cause = "it is a file" if isinstance(error, FileExistsError) else explain(error)
            if isinstance(error, NotImplementedError):
                cause = "its file system cannot replace, date or remove files"
            raise OutputUnusableError(f"cannot write to {self.name}: {cause}") from None

    def _try_operations(self) -> None:
        """Try, on one small file, each thing that a lease and a replacement rely on."""
        fs, folder = self.fs, f"{self.path}/.radflux-probe-{uuid.uuid4().hex}"
        probe = f"{folder}/probe"
        try:
            for content in (b"first", b"second"):
                Store(fs, folder, self.name).put({"probe": content}, atomic=True)
                fs.invalidate_cache()
                if fs.cat_file(probe) != content or not fs.ls(folder, detail=False):
                    raise OSError("what is written there is not read back: is there a cache?")
            fs.modified(probe)
            fs.rm_file(probe)
        finally:
            with suppress(Exception):
                fs.rm(folder, recursive=True)


def site_states(folder: Folder) -> list[Json]:
    """For each site: `site`, `state`, `cause`, and the summary of its readable result, if any."""
    return [state for store in folder.stores() if (state := _site_state(store))]


def _site_state(store: Store) -> Json | None:
    try:
        root, cause = store.root(), store.failure()
    except InputError as error:
        root, cause = None, error.cause
    if root and (damage := store.damage(root)):
        root, cause = None, cause or damage
    unfinished = store.is_unfinished()
    if not (root or cause or unfinished or store.fs.exists(f"{store.path}/clearsky_detected")):
        return None  # somebody else's store
    state = "failed" if cause else "complete" if root else "incomplete"
    summary = json.loads(root["attributes"].get("summary", "{}")) if root else {}
    return {"site": store.site, "state": state, "cause": cause, "updating": unfinished, **summary}
