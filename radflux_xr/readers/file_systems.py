"""Listing and downloading files, in the ways that each kind of file system allows."""

import glob
import os
import posixpath
import re
import threading
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from fnmatch import fnmatchcase
from functools import partial
from gzip import GzipFile
from pathlib import PurePosixPath
from typing import IO, Any
from urllib.parse import unquote, urlsplit

from fsspec.implementations.local import LocalFileSystem

from radflux_xr.files import MAX_BYTES, Connection, is_http

Info = dict[str, Any]
"""What fsspec says of a file. Its `size` is None where a server states none.

A Zarr store counts as one file. Its `type` is "zarr", and `files` holds the Info of its own.
"""

_CHECKSUMS = ("ETag", "etag", "Content-MD5", "Digest")
# A weak ETag (RFC 9110, section 8.8.1), or one that nginx or Apache made of a date and a size.
_NO_CHECKSUM = re.compile(r'W/|"?([0-9a-f]{1,16}-){1,2}[0-9a-f]{1,16}"?$')
_DEEPEST_WEB_FOLDER = 16
_ZARR_METADATA = ("zarr.json", ".zgroup", ".zarray")

KEPT_BYTES = 64 * 2**20
"""Recent downloads are kept up to this size, since a file is opened several times in a row."""

_recent: OrderedDict[object, bytes] = OrderedDict()
_recent_lock = threading.Lock()
_one_at_a_time = threading.Lock()


class TooLargeError(Exception):
    """A file holds, or inflates to, more than MAX_BYTES."""


def list_files(fs: Any, path: str) -> dict[str, Info]:
    """The file at `path`, or those in a folder or glob at any depth, without the hidden ones."""
    fs.invalidate_cache()
    return _list_web(fs, path) if is_http(path) else _list(fs, path)


def stated_checksum(info: Info) -> str:
    """A server's checksum or tag of a file's content, or "" if it states none.

    Dates and sizes are no evidence of the content: a rewritten file can keep both.
    """
    stated = (str(info[key]) for key in _CHECKSUMS if info.get(key))
    return next((text for text in stated if not _NO_CHECKSUM.match(text)), "")


def is_hidden(relative: str) -> bool:
    """Whether a path within a folder leads to or through a hidden file or a Zarr store."""
    parts = relative.split("/")
    return any(p.startswith((".", "__MACOSX")) or p.endswith(".zarr") for p in parts)


def _list(fs: Any, path: str, seen: frozenset[str] = frozenset()) -> dict[str, Info]:
    """`seen` holds the linked folders that are being listed, so that a loop of links ends."""
    if fs.isfile(path):
        return {path: fs.info(path)}
    if fs.isdir(path):
        matches = {path: {"type": "directory"}}
    else:
        matches = fs.glob(path, detail=True) if glob.has_magic(path) else {}
        fixed = posixpath.dirname(re.split(r"[*?\[]", path)[0])
        matches = {n: info for n, info in matches.items() if _may_be_input(n[len(fixed) :])}
    files: dict[str, Info] = {}
    for match, info in matches.items():
        inside = fs.find(match, detail=True) if info["type"] == "directory" else {match: info}
        for name, entry in _with_whole_stores(match.rstrip("/"), inside).items():
            if not _may_be_input(name[len(match) :]) or name.endswith("/"):
                continue
            target = os.path.realpath(name) if entry.get("islink") else None
            if target and fs.isdir(target):
                files |= {} if target in seen else _list(fs, target, seen | {target})
            elif entry["type"] == "link":  # SFTP lists the size of the link, not of its target
                files[name] = fs.info(name) if fs.isfile(name) else entry
            else:
                files[name] = fs.info(target) if target and fs.isfile(target) else entry
    return files


def _may_be_input(relative: str) -> bool:
    return not is_hidden(relative.rstrip("/").removesuffix(".zarr"))


def _with_whole_stores(folder: str, files: dict[str, Info]) -> dict[str, Info]:
    """The files in a folder, with one entry in place of all those of each Zarr store."""
    nodes = {posixpath.dirname(n) for n in files if posixpath.basename(n) in _ZARR_METADATA}
    if folder.endswith(".zarr") and folder not in nodes and nodes:  # it is still being written
        return {}
    listed: dict[str, Info] = {}
    for name, info in files.items():
        parents = [str(p) for p in PurePosixPath(name).parents] if nodes else []
        own = [parent for parent in parents if parent in nodes]
        # Beside a store's metadata there may be other files, unless its name reserves the folder.
        beside = len(own) == 1 and not own[0].endswith(".zarr")
        if not own or (beside and posixpath.basename(name) not in (*_ZARR_METADATA, ".zattrs")):
            listed[name] = info
            continue
        store = listed.setdefault(own[-1], {"type": "zarr", "size": 0, "files": {}})
        store["size"] += info.get("size") or 0
        store["files"][name] = info
    return listed


def _list_web(fs: Any, url: str) -> dict[str, Info]:
    """HTTP has no folders, only pages of links, and fsspec takes such a page for a file."""
    address = urlsplit(url)
    if not address.query and (magic := re.search(r"[^/]*[*\[].*", address.path)):
        folder = f"{address.scheme}://{address.netloc}{address.path[: magic.start()]}"
        return _walk_web(fs, folder, unquote(magic[0]).rstrip("/").split("/"))
    try:
        info = fs.info(url)
    except FileNotFoundError as error:  # fsspec calls every failure "not found"
        if error.__cause__ is None or getattr(error.__cause__, "status", None) == 404:
            return {}
        raise error.__cause__ from None
    if not address.query and _is_page(info):
        unsuffixed = "." not in posixpath.basename(address.path)
        if _is_folder(url, info) or (unsuffixed and _links(fs, url)):
            return _walk_web(fs, url, ["*"])
    return {url: info}


def _walk_web(fs: Any, folder: str, pattern: list[str], depth: int = 0) -> dict[str, Info]:
    """The files below a folder that match `pattern`, which is a glob split at its slashes."""
    if depth > _DEEPEST_WEB_FOLDER:
        raise OSError(f"its links lead more than {_DEEPEST_WEB_FOLDER} folders deep")
    first, *rest = pattern
    any_depth = first == "**"
    files = _walk_web(fs, folder, rest, depth) if any_depth and rest else {}
    urls = [url for url, name in _links(fs, folder).items() if fnmatchcase(name, first)]
    with ThreadPoolExecutor(8) as pool:
        infos = list(pool.map(partial(_linked_info, fs), urls))
    for url, info in zip(urls, infos, strict=True):
        if _is_folder(url, info):
            files |= _walk_web(fs, url, pattern if any_depth else rest or ["*"], depth + 1)
        elif not rest:
            files[url] = info
    return files


def _links(fs: Any, folder: str) -> dict[str, str]:
    """The URL and name of each entry of a folder's page, without its links to sort or go up."""
    base, links = folder.rstrip("/") + "/", {}
    for url in fs.ls(base, detail=False):
        relative = url.removeprefix(base).removeprefix("./")
        name = unquote(relative).rstrip("/")
        if name and not re.search(r"[?#]|^[a-z]+:", relative) and not is_hidden(name):
            links[base + relative] = name
    return links


def _linked_info(fs: Any, url: str) -> Info:
    try:
        return fs.info(url)
    except FileNotFoundError:  # reading it will name the cause, and spare the other files
        return {"size": None}


def _is_page(info: Info) -> bool:
    return info.get("mimetype", "text/html") == "text/html"


def _is_folder(url: str, info: Info) -> bool:
    """Servers redirect the address of a folder to one that ends in a slash."""
    return _is_page(info) and (url.endswith("/") or info.get("url", "").endswith("/"))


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
    # Lock other file systems, such as a tar archive's, since they may not be safe for threads.
    with nullcontext() if isinstance(fs, Connection) else _one_at_a_time:
        if (fs.size(path) or 0) > MAX_BYTES:
            raise TooLargeError
        return fs.cat_file(path)
