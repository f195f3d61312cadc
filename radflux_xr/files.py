"""Paths and URLs: finding their file system, naming them safely, and writing a file whole."""

import os
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from radflux_xr.errors import OutputError, RadfluxError

MAX_BYTES = 512 * 2**20
"""No input may hold or inflate to more. The largest real BSRN months are about 30 MB."""

Location = str | os.PathLike[str]
StorageOptions = Mapping[str, Any] | None


def redact(text: object) -> str:
    """Remove the user, password and query from every URL in a text."""
    return re.sub(r"(://[^\s?]*)\?\S*=\S*", r"\1", re.sub(r"(?<=://)[^/\s]*@", "", str(text)))


def explain(error: BaseException) -> str:
    """The cause of a failure in a file system, without credentials."""
    return redact(getattr(error, "strerror", None) or str(error) or type(error).__name__)


def locate(location: Location, storage_options: StorageOptions = None) -> tuple[Any, str]:
    """The file system and the path of a local path or an fsspec URL."""
    url = os.fspath(location)
    if "://" not in url:
        return LocalFileSystem(), os.path.abspath(os.path.expanduser(url)).replace(os.sep, "/")
    try:
        fs, path = fsspec.core.url_to_fs(url, **(storage_options or {}))
    except Exception as error:  # each fsspec backend raises its own kinds
        raise RadfluxError(f"{redact(url)}: {explain(error)}") from None
    return fs, path


def site_code(text: str) -> str:
    """A station code in lower case. It becomes a file name, so it can hold nothing path-like."""
    code = text.strip().lower()
    if not re.fullmatch(r"[^\W_][\w.-]{0,63}", code) or ".." in code:
        raise RadfluxError(
            f"{text!r} cannot be a station code: use up to 64 letters, digits, '-', '_' or '.', "
            "starting with a letter or digit"
        )
    return code


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A hidden file to write, which takes the place of `target` if the block succeeds."""
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
        yield partial
        with partial.open("r+b") as stream:
            os.fsync(stream.fileno())
        partial.replace(target)
    except OSError as error:
        raise OutputError(f"{target}: cannot be written: {explain(error)}") from None
    finally:
        with suppress(OSError):
            partial.unlink()
