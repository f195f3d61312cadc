"""Whole copies of the files that cannot be read in parts where they lie."""

import threading
from collections import OrderedDict
from contextlib import nullcontext
from gzip import GzipFile
from typing import IO, Any

from fsspec.implementations.local import LocalFileSystem

from radflux_xr.files import MAX_BYTES, Connection, is_http

KEPT_BYTES = 64 * 2**20
"""Recent downloads are kept up to this size, since a file is opened several times in a row."""

_recent: OrderedDict[object, bytes] = OrderedDict()
_recent_lock = threading.Lock()
_one_at_a_time = threading.Lock()


class TooLargeError(Exception):
    """A file holds, or inflates to, more than MAX_BYTES."""


def can_seek(fs: Any, path: str) -> bool:
    """Whether any part of a file can be read alone, by several threads at once."""
    if not is_http(path):
        return isinstance(fs, LocalFileSystem) or fs.async_impl
    try:
        with fs.open(path, "rb", block_size=1, cache_type="none") as stream:
            stream.seek(1)
            return len(stream.read(1)) == 1
    except ValueError:  # the server ignores ranges, or states no size
        return False


def download(fs: Any, path: str, key: object) -> bytes:
    """The content of a file, which may come from an earlier call with the same `key`."""
    with _recent_lock:
        if key in _recent:
            _recent.move_to_end(key)
            return _recent[key]
    content = _from_web(fs, path) if is_http(path) else _from_file_system(fs, path)
    with _recent_lock:
        _recent[key] = content
        while len(_recent) > 1 and sum(map(len, _recent.values())) > KEPT_BYTES:
            _recent.popitem(last=False)
    return content


def read_at_most(stream: IO[bytes] | GzipFile, limit: int) -> bytes:
    """All of a stream of unknown length. Raises TooLargeError as soon as it passes `limit`."""
    parts, total = [], 0
    while part := stream.read(2**23):
        total += len(part)
        if total > limit:
            raise TooLargeError
        parts.append(part)
    return b"".join(parts)


def _from_web(fs: Any, url: str) -> bytes:
    with fs.open(url, "rb", block_size=0) as stream:
        return read_at_most(stream, MAX_BYTES)


def _from_file_system(fs: Any, path: str) -> bytes:
    # Nothing says that another file system, such as a tar archive's, is safe for threads.
    with nullcontext() if isinstance(fs, Connection) else _one_at_a_time:
        if (fs.size(path) or 0) > MAX_BYTES:
            raise TooLargeError
        return fs.cat_file(path)
