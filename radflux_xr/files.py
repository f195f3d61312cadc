"""Paths and URLs: finding their file system, naming them safely, and writing a file whole."""

import ftplib
import os
import re
import threading
import uuid
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem
from fsspec.implementations.memory import MemoryFileSystem
from fsspec.utils import infer_storage_options, tokenize

from radflux_xr.errors import OutputError, RadfluxError

MAX_BYTES = 512 * 2**20
"""No input may hold or inflate to more. The largest real BSRN months are about 30 MB."""

TIMEOUT_SECONDS = 60
"""An HTTP, FTP or SFTP server that is silent for this long has failed."""

Location = str | os.PathLike[str]
StorageOptions = Mapping[str, Any] | None


def redact(text: object) -> str:
    """Remove the user, password and query from every URL in a text."""
    return re.sub(r"(://[^\s?]*)\?\S*=\S*", r"\1", re.sub(r"(?<=://)[^/\s]*@", "", str(text)))


def explain(error: BaseException) -> str:
    """The cause of a failure in a file system, without credentials."""
    if isinstance(error, TimeoutError):
        return "the server did not answer in time"
    cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return redact(cause).partition("\nRequestId:")[0]  # Azure appends its whole answer


def locate(location: Location, storage_options: StorageOptions = None) -> tuple[Any, str]:
    """The file system and the path of a local path or an fsspec URL."""
    url, options = os.fspath(location), dict(storage_options or {})
    if "://" not in url:
        return LocalFileSystem(), os.path.abspath(os.path.expanduser(url)).replace(os.sep, "/")
    try:
        if server := re.match(r"(?:ftp|sftp|ssh)://[^/]*", url):
            connection = Connection.to(server[0], options)
            connection.connect()
            return connection, "/" + infer_storage_options(url)["path"].strip("/")
        if is_http(url):
            options["client_kwargs"] = http_timeout() | options.get("client_kwargs", {})
        fs, path = fsspec.core.url_to_fs(url, **options)
    except Exception as error:  # fsspec's backends share no exception class
        raise RadfluxError(f"{redact(url)}: {explain(error)}") from None
    return fs, path


def is_http(path: str) -> bool:
    """Whether a URL, or a path from `locate`, is on a web server."""
    return path.startswith(("http://", "https://"))


def has_folders(fs: Any) -> bool:
    """Whether a folder must be made before a file can lie in it. Object stores have only names."""
    return not (fs.async_impl or isinstance(fs, MemoryFileSystem))


def http_timeout() -> dict[str, Any]:
    """Options for aiohttp's client that limit a silence, and not the length of a download."""
    import aiohttp

    limits = aiohttp.ClientTimeout(sock_connect=TIMEOUT_SECONDS, sock_read=TIMEOUT_SECONDS)
    return {"timeout": limits}


class Connection:
    """fsspec's file system for an FTP or SFTP server, made safe for threads and long runs.

    Such a file system is one conversation with the server, which two threads would garble. Here
    its methods take turns, and a call that finds the line dead is tried once more on a new one.
    Files are read with `cat_file`, since an open file would talk out of turn.
    """

    async_impl = False

    def __init__(self, server: str, options: dict[str, Any]) -> None:
        self.server, self.options = server, options
        self.protocol = server.partition("://")[0]
        self._fs: Any = None
        self._turn = threading.RLock()

    @classmethod
    def to(cls, server: str, options: dict[str, Any]) -> "Connection":
        """This process's one connection to `protocol://[user@]host[:port]`. Servers allow few."""
        return _connections.setdefault(tokenize(os.getpid(), server, options), cls(server, options))

    def __reduce__(self) -> tuple[Any, ...]:
        return Connection.to, (self.server, self.options)

    def __getattr__(self, method: str) -> Any:
        if method.startswith("_") or method == "open":
            raise AttributeError(method)
        return partial(self._call, method)

    def connect(self) -> None:
        """Log in, unless that has been done."""
        with self._turn:
            if self._fs is not None:
                return
            options = {"timeout": TIMEOUT_SECONDS, **self.options, "skip_instance_cache": True}
            fs, _ = fsspec.core.url_to_fs(f"{self.server}/", **options)
            if self.protocol != "ftp":
                fs.ftp.get_channel().settimeout(options["timeout"])
            line = fs.ftp if self.protocol == "ftp" else fs.client
            self._fs, self._hang_up = fs, weakref.finalize(self, line.close)

    def unstrip_protocol(self, path: str) -> str:
        """The URL of a path. Unlike fsspec's own, it names the server."""
        return self.server + path

    def cat_file(self, path: str, start: int | None = None, end: int | None = None) -> bytes:
        """The bytes of a file from `start` up to `end`, neither of which may be negative."""
        if self.protocol == "ftp":  # servers differ in how they answer a transfer that is cut off
            return self._call("cat_file", path)[start:end]
        return self._call("cat_file", path, start, end)

    def _call(self, method: str, *arguments: Any, **options: Any) -> Any:
        with self._turn:
            for _ in range(2):
                self.connect()
                try:
                    result = getattr(self._fs, method)(*arguments, **options)
                except (TimeoutError, KeyboardInterrupt):  # the answer may yet come, out of turn
                    self._drop()
                    raise
                except Exception:
                    if self._is_alive():
                        raise
                else:
                    # Over a dead line fsspec finds nothing, and does not call that an error.
                    if method in ("cat_file", "invalidate_cache") or self._is_alive():
                        return result
                self._drop()
        raise ConnectionError("the server keeps hanging up")

    def _is_alive(self) -> bool:
        try:
            if self.protocol == "ftp":
                self._fs.ftp.voidcmd("NOOP")
            else:
                self._fs.ftp.stat("/")
        except (ftplib.error_perm, PermissionError, FileNotFoundError):  # a refusal is an answer
            return True
        except Exception:  # ftplib and paramiko raise their own exceptions
            return False
        return True

    def _drop(self) -> None:
        self._fs = None
        self._hang_up()


_connections: weakref.WeakValueDictionary[str, Connection] = weakref.WeakValueDictionary()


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
    hidden = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        hidden.touch()
        yield hidden
        with hidden.open("r+b") as stream:
            os.fsync(stream.fileno())
        hidden.replace(target)
    except OSError as error:
        raise OutputError(f"{target}: cannot be written: {explain(error)}") from None
    finally:
        with suppress(OSError):
            hidden.unlink()
