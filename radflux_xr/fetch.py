"""Downloading station files from the BSRN and SURFRAD archives."""

import datetime as dt
import ftplib
import gzip
import io
import os
import re
import threading
import zlib
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit

import aiohttp
import fsspec

from radflux_xr.errors import RadfluxError
from radflux_xr.files import MAX_BYTES, explain, replacing

BACKOFF_SECONDS = 1.0
"""The wait before the first retry. It doubles with each."""

_TIMEOUT_SECONDS = 60
_MOST_FAILURES_IN_A_ROW = 5
_CREDENTIALS = ("RADFLUX_BSRN_USER", "RADFLUX_BSRN_PASSWORD")


def _is_bsrn_month(content: bytes) -> bool:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            return 0 < len(stream.read(MAX_BYTES)) < MAX_BYTES  # reading to the end checks the CRC
    except (OSError, EOFError, zlib.error):
        return False


def _is_surfrad_day(content: bytes) -> bool:
    """Two header lines, then rows of numbers that are all as long as each other."""
    rows = [line.split() for line in content.rstrip().splitlines()[2:]]
    return len(set(map(len, rows))) == 1 and all(len(r) > 8 and r[0].isdigit() for r in rows)


@dataclass(frozen=True)
class Archive:
    """A network's files. `path` and `label` are strftime patterns."""

    name: str
    url: str
    path: str
    label: str
    first_day: dt.date
    is_whole: Callable[[bytes], bool]
    login: bool = False


ARCHIVES = {
    "bsrn": Archive(
        "BSRN",
        "ftp://ftp.bsrn.awi.de",
        "{site}/{site}%m%y.dat.gz",
        "%Y-%m",
        dt.date(1992, 1, 1),
        _is_bsrn_month,
        login=True,
    ),
    "surfrad": Archive(
        "SURFRAD",
        "https://gml.noaa.gov/aftp/data/radiation/surfrad",
        "{site}/%Y/{site}%y%j.dat",
        "%Y-%m-%d",
        dt.date(1995, 1, 1),
        _is_surfrad_day,
    ),
}


@dataclass(frozen=True)
class Wanted:
    """One month or day of a site. Its `path` is the same on the server and in the output."""

    site: str
    period: str
    path: str


@dataclass(frozen=True)
class Outcome:
    file: Wanted
    state: Literal["fetched", "kept", "absent", "failed"]
    cause: str = ""


def wanted_files(
    archive: Archive, sites: Iterable[str], start: dt.date, end: dt.date
) -> list[Wanted]:
    """The files that hold the UTC days from `start` to `end`, by site and date."""
    codes = list(dict.fromkeys(site.lower() for site in sites))
    if wrong := [code for code in codes if not re.fullmatch("[a-z0-9]{3}", code)]:
        raise RadfluxError(f"{wrong[0]!r} is no station code: they have three letters or digits")
    if end < start:
        raise RadfluxError(f"the end, {end}, is before the start, {start}")
    # Names have two-digit years, so that a date outside the archive would name another year's file.
    start, end = max(start, archive.first_day), min(end, dt.datetime.now(dt.UTC).date())
    if end < start:
        raise RadfluxError(f"the {archive.name} archive runs from {archive.first_day} to today")
    days = [start + dt.timedelta(n) for n in range((end - start).days + 1)]
    paths = {day.strftime(archive.label): day.strftime(archive.path) for day in days}
    return [
        Wanted(code, period, path.format(site=code))
        for code in codes
        for period, path in paths.items()
    ]


def fetch(
    archive: Archive,
    files: Sequence[Wanted],
    out: Path,
    *,
    url: str | None = None,
    connections: int = 2,
    retries: int = 4,
) -> Generator[Outcome, None, None]:
    """Download the files that `out` lacks, and yield what became of each, in order.

    Raises RadfluxError for what no retry can mend: a refused login, or an unwritable `out`.
    """
    client = _Client(archive, url or archive.url, out, retries)
    pool = ThreadPoolExecutor(connections)
    try:
        # One request comes first, so that a wrong password is tried only once.
        remaining = iter(files)
        for outcome in (pool.submit(client.get, file).result() for file in remaining):
            yield outcome
            if outcome.state != "kept":
                break
        yield from pool.map(client.get, remaining)
    finally:
        client.stopped.set()
        pool.shutdown(cancel_futures=True)
        client.close()


class _Client:
    """Downloads with one connection to each thread."""

    def __init__(self, archive: Archive, url: str, out: Path, retries: int) -> None:
        self.archive, self.out, self.retries = archive, out, retries
        self.url, self.options = url.rstrip("/"), _connection_options(archive, url)
        self.stopped = threading.Event()
        self._connections: dict[int, tuple[Any, str]] = {}
        self._failures_in_a_row = 0

    def get(self, file: Wanted) -> Outcome:
        target = self.out / file.path
        if os.path.isfile(target) and target.stat().st_size:
            return Outcome(file, "kept")
        if self._failures_in_a_row >= _MOST_FAILURES_IN_A_ROW:
            return Outcome(file, "failed", "not tried, as the server keeps failing")
        for attempt in range(self.retries + 1):
            if attempt and self.stopped.wait(min(BACKOFF_SECONDS * 2 ** (attempt - 1), 60)):
                break
            try:
                content = self._download(file.path)
            except RadfluxError:
                raise
            except Exception as error:  # each fsspec backend raises its own kinds
                verdict, cause = _diagnosis(error)
                if verdict == "absent":
                    self._failures_in_a_row = 0
                    return Outcome(file, "absent")
                if verdict == "refused":
                    return Outcome(file, "failed", cause)
                self._disconnect(threading.get_ident())
                continue
            self._failures_in_a_row = 0
            if self.archive.is_whole(content):
                with replacing(target) as partial:
                    partial.write_bytes(content)
                return Outcome(file, "fetched")
            cause = f"the server sent something other than a whole {self.archive.name} file"
        else:
            self._failures_in_a_row += 1
        return Outcome(file, "failed", cause)

    def _download(self, path: str) -> bytes:
        thread = threading.get_ident()
        if thread not in self._connections:
            try:
                self._connections[thread] = fsspec.core.url_to_fs(self.url, **self.options)
            except ftplib.error_perm as error:
                if re.search("too many|maximum", str(error), re.IGNORECASE):
                    raise ftplib.error_temp("421") from None
                advice = f": check {' and '.join(_CREDENTIALS)}" * self.archive.login
                raise RadfluxError(f"{self.url} refused the login{advice}") from None
        fs, root = self._connections[thread]
        return fs.cat_file(f"{root.rstrip('/')}/{path}")

    def _disconnect(self, thread: int) -> None:
        fs, _ = self._connections.pop(thread, (None, ""))
        if hasattr(fs, "ftp"):
            fs.ftp.close()

    def close(self) -> None:
        for thread in list(self._connections):
            self._disconnect(thread)


def _connection_options(archive: Archive, url: str) -> dict[str, Any]:
    """Options for fsspec. A bad address is never repeated, since it may hold a password."""
    if "@" in url or "?" in url:
        raise RadfluxError(
            "the base address may hold no credentials or query: BSRN's login comes from "
            + " and ".join(_CREDENTIALS)
        )
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("ftp", "http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise RadfluxError("the base address must be ftp://, http:// or https://HOST[:PORT][/PATH]")
    if parts.scheme != "ftp":
        timeout = aiohttp.ClientTimeout(connect=_TIMEOUT_SECONDS, sock_read=_TIMEOUT_SECONDS)
        return {"client_kwargs": {"timeout": timeout}}
    if not archive.login:
        return {"timeout": _TIMEOUT_SECONDS}
    user, password = (os.environ.get(name, "").strip("\r\n") for name in _CREDENTIALS)
    if not user or not password:
        raise RadfluxError(f"BSRN needs an account: set {' and '.join(_CREDENTIALS)}")
    return {"timeout": _TIMEOUT_SECONDS, "username": user, "password": password}


def _diagnosis(error: BaseException) -> tuple[Literal["absent", "refused", "passing"], str]:
    """What a failure means, and why. A server's words stay out: they may hold the login."""
    if isinstance(error.__cause__, ftplib.Error):  # fsspec calls every FTP failure "not found"
        error = error.__cause__
    if isinstance(error, ftplib.Error):
        code = str(error)[:3]
        denied = re.search("permission|denied|privilege", str(error), re.IGNORECASE)
        if code == "550" and not denied:
            return "absent", ""
        cause = f"the server answered FTP {code}" + " (access denied)" * bool(denied)
        return "refused" if code.startswith("5") and code != "530" else "passing", cause
    if isinstance(error, aiohttp.ClientResponseError):
        passing = error.status >= 500 or error.status in (408, 429)
        return "passing" if passing else "refused", f"the server answered HTTP {error.status}"
    if isinstance(error, FileNotFoundError):
        return "absent", ""
    if isinstance(error, EOFError | aiohttp.ClientPayloadError):
        return "passing", "the connection broke off"
    return "passing", explain(error)
