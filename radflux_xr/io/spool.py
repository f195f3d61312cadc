"""Room for a site's intermediate results that does not grow with the length of its record."""

import ctypes
import os
import pickle
import platform
import shutil
import sys
import tempfile
from collections.abc import Iterator, MutableMapping
from contextlib import contextmanager
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

import dask
import numpy as np
import zict
from numcodecs import blosc

from radflux_xr.io.lease import has_ended, process_name
from radflux_xr.io.store import writing_to

MEMORY_BYTES = 128 * 2**20
"""What is least recently used beyond this goes, compressed, to a temporary folder."""

_PREFIX = "radflux-spool-"


@contextmanager
def spool() -> Iterator[MutableMapping[Any, Any]]:
    """A mapping that spills to Dask's `temporary-directory`, or else to the system's."""
    _reuse_freed_memory()
    parent = dask.config.get("temporary-directory", None) or tempfile.gettempdir()
    with writing_to(f"the temporary folder {parent}"):
        os.makedirs(parent, exist_ok=True)
        _remove_abandoned(parent)
        folder = tempfile.mkdtemp(prefix=f"{_PREFIX}{process_name()}-", dir=parent)
    try:
        disk = zict.Func(_pack, _unpack, _Files(folder))
        yield zict.Buffer({}, disk, MEMORY_BYTES, weight=lambda key, value: _weight(value))
    finally:
        shutil.rmtree(folder, ignore_errors=True)


class _Files(MutableMapping[Any, bytes]):
    """Bytes in a folder, under any hashable keys."""

    def __init__(self, folder: str) -> None:
        self.folder, self.numbers = Path(folder), count()
        self.paths: dict[Any, Path] = {}

    def __setitem__(self, key: Any, value: bytes) -> None:
        with writing_to(f"the temporary folder {self.folder.parent}"):
            self.paths.setdefault(key, self.folder / str(next(self.numbers))).write_bytes(value)

    def __getitem__(self, key: Any) -> bytes:
        return self.paths[key].read_bytes()

    def __delitem__(self, key: Any) -> None:
        self.paths.pop(key).unlink(missing_ok=True)

    def __contains__(self, key: object) -> bool:
        return key in self.paths

    def __iter__(self) -> Iterator[Any]:
        return iter(self.paths)

    def __len__(self) -> int:
        return len(self.paths)


@cache
def _reuse_freed_memory() -> None:
    """Have glibc keep some freed memory for the next chunk, which needs just as much again.

    Mapping it anew for each array costs a tenth of a run, and far more on a Dask worker, whose
    own setting hands everything back at once.
    """
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        ctypes.CDLL(None).mallopt(trim_threshold, 2 * MEMORY_BYTES)
        ctypes.CDLL(None).mallopt(mmap_threshold, 2**25)


def _remove_abandoned(parent: str) -> None:
    """What killed runs left behind."""
    for name in os.listdir(parent):
        if name.startswith(_PREFIX) and has_ended(name.removeprefix(_PREFIX)):
            shutil.rmtree(os.path.join(parent, name), ignore_errors=True)


def _weight(value: Any) -> int:
    if isinstance(value, tuple | list):
        return sum(map(_weight, value))
    if not all(getattr(value, "strides", ())[1:]):  # broadcast
        return 0
    return getattr(value, "nbytes", None) or sys.getsizeof(value)


def _pack(value: Any) -> bytes:
    buffers: list[pickle.PickleBuffer] = []
    head = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    raw = (buffer.raw() for buffer in buffers)
    packed = [blosc.compress(b, b"lz4", 1, blosc.SHUFFLE, 0, 4) if b.nbytes else b"" for b in raw]
    return pickle.dumps((head, [buffer.raw().nbytes for buffer in buffers], packed), protocol=5)


def _unpack(content: bytes) -> Any:
    head, sizes, packed = pickle.loads(content)
    buffers = [np.empty(size, np.uint8) for size in sizes]
    for buffer, part in zip(buffers, packed, strict=True):
        if part:
            blosc.decompress(part, buffer)
    return pickle.loads(head, buffers=buffers)
