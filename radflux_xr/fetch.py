"""Downloading station files from the BSRN and SURFRAD archives."""

import datetime as dt
import ftplib
import gzip
import io
import os
import re
import ssl
import threading
import zlib
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit

import aiohttp
import fsspec

from radflux_xr.errors import RadfluxError
from radflux_xr.files import MAX_BYTES, TIMEOUT_SECONDS, explain, http_timeout, replacing
from radflux_xr.messages import Level, Message, emit

BACKOFF_SECONDS = 1.0
"""The wait before the first retry. It doubles with each."""

_MOST_FAILURES_IN_A_ROW = 5
_UNKNOWN_ISSUER = {2, 18, 19, 20, 21}  # OpenSSL's codes for a chain that ends at no trusted root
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
class ArchiveFile:
    """One month or day of a site. Its `path` is the same on the server and in the output."""

    site: str
    period: str
    path: str


@dataclass(frozen=True)
class Download:
    file: ArchiveFile
    state: Literal["fetched", "kept", "absent", "failed"]
    cause: str = ""


def wanted_files(
    archive: Archive, sites: Iterable[str], start: dt.date, end: dt.date
) -> list[ArchiveFile]:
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
        ArchiveFile(code, period, path.format(site=code))
        for code in codes
        for period, path in paths.items()
    ]


def fetch(
    archive: Archive,
    files: Sequence[ArchiveFile],
    out: Path,
    *,
    url: str | None = None,
    connections: int = 2,
    retries: int = 4,
    warn: Callable[[Message], None] = emit,
) -> Generator[Download, None, None]:
    """Download the files that `out` lacks, and yield what became of each, in order.

    `warn` is told once if the password has to go unencrypted. Raises RadfluxError for what no
    retry can mend: a refused login, a certificate that fails its check, or an unwritable `out`.
    """
    client = _Client(archive, _server(archive, url or archive.url, warn), out, retries)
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
        client.server.close()


class _Client:
    """Decides what to ask a server for, and when to ask again."""

    def __init__(
        self, archive: Archive, server: "_FtpServer | _WebServer", out: Path, retries: int
    ) -> None:
        self.archive, self.server, self.out, self.retries = archive, server, out, retries
        self.stopped = threading.Event()
        self._failures_in_a_row = 0

    def get(self, file: ArchiveFile) -> Download:
        target = self.out / file.path
        if os.path.isfile(target) and target.stat().st_size:
            return Download(file, "kept")
        if self._failures_in_a_row >= _MOST_FAILURES_IN_A_ROW:
            return Download(file, "failed", "not tried, as the server keeps failing")
        for attempt in range(self.retries + 1):
            if attempt and self.stopped.wait(min(BACKOFF_SECONDS * 2 ** (attempt - 1), 60)):
                break
            try:
                content = self.server.download(file.path)
            except RadfluxError:
                raise
            except Exception as error:  # ftplib, ssl and aiohttp each raise their own exceptions
                verdict, cause = _classified(error)
                if verdict == "absent":
                    self._failures_in_a_row = 0
                    return Download(file, "absent")
                if verdict == "refused":
                    return Download(file, "failed", cause)
                continue
            self._failures_in_a_row = 0
            if self.archive.is_whole(content):
                with replacing(target) as partial:
                    partial.write_bytes(content)
                return Download(file, "fetched")
            cause = f"the server sent something other than a whole {self.archive.name} file"
        else:
            self._failures_in_a_row += 1
        return Download(file, "failed", cause)


class _WebServer:
    def __init__(self, url: str) -> None:
        self.url = url
        self._fs = fsspec.filesystem("http", client_kwargs=http_timeout())

    def download(self, path: str) -> bytes:
        return self._fs.cat_file(f"{self.url}/{path}")

    def close(self) -> None:
        """fsspec keeps its session for the life of the process."""


class _ListedButUnreadableError(Exception):
    """An FTP server has a file, and does not send it."""


class _Ftp(ftplib.FTP_TLS):
    """Resumes the login's TLS session for each transfer, as many servers demand."""

    private_data = False

    def ntransfercmd(self, cmd: str, rest: int | str | None = None) -> tuple[Any, int | None]:
        data, size = ftplib.FTP.ntransfercmd(self, cmd, rest)
        if self.private_data and isinstance(self.sock, ssl.SSLSocket):
            session = self.sock.session
            data = self.context.wrap_socket(data, server_hostname=self.host, session=session)
        return data, size


class _FtpServer:
    """One connection to each thread, with TLS where the server offers it.

    This is ftplib's work, because fsspec's FTP client does not check certificates.
    """

    def __init__(
        self, url: str, login: tuple[str, str] | None, warn: Callable[[Message], None]
    ) -> None:
        self.url, self.login, self.warn = url, login, warn
        self._address = urlsplit(url)
        self._context = ssl.create_default_context()
        self._connections: dict[int, _Ftp] = {}
        self._listings: dict[str, set[str]] = {}
        self._offers_tls: bool | None = None

    def download(self, path: str) -> bytes:
        thread, content = threading.get_ident(), io.BytesIO()

        def keep(block: bytes) -> None:
            if content.tell() > MAX_BYTES:
                raise OSError(f"it holds more than the limit of {MAX_BYTES // 2**20} MiB")
            content.write(block)

        if thread not in self._connections:
            self._connections[thread] = self._connect()
        try:
            self._retrieve(self._connections[thread], f"{self._address.path}/{path}", keep)
        except Exception as error:
            if _classified(error)[0] == "transient":
                self._connections.pop(thread).close()
            raise
        return content.getvalue()

    def _retrieve(self, ftp: _Ftp, path: str, keep: Callable[[bytes], None]) -> None:
        """Some servers answer an unreadable file as they do an absent one. Their listing tells."""
        try:
            ftp.retrbinary(f"RETR {path}", keep, 2**16)
        except ftplib.error_perm as error:
            folder, _, name = path.rpartition("/")
            if _classified(error)[0] == "absent" and name in self._listing(ftp, folder):
                raise _ListedButUnreadableError from None
            raise

    def _listing(self, ftp: _Ftp, folder: str) -> set[str]:
        if folder not in self._listings:
            try:
                self._listings[folder] = {name.rpartition("/")[2] for name in ftp.nlst(folder)}
            except ftplib.error_perm:  # there is no such folder, or the server lists none
                self._listings[folder] = set()
        return self._listings[folder]

    def close(self) -> None:
        while self._connections:
            self._connections.popitem()[1].close()

    def _connect(self) -> _Ftp:
        ftp = _Ftp(context=self._context, timeout=TIMEOUT_SECONDS)
        try:
            ftp.connect(self._address.hostname or "", self._address.port or ftplib.FTP_PORT)
            self._encrypt(ftp)
            user, password = self.login or ("anonymous", "")
            ftp.login(user, password, secure=False)
            if isinstance(ftp.sock, ssl.SSLSocket):
                with suppress(ftplib.error_perm):  # some servers encrypt only the login
                    ftp.prot_p()
                    ftp.private_data = True
        except BaseException as error:
            ftp.close()
            if isinstance(error, ftplib.error_perm):
                raise self._refusal(str(error)) from None
            raise
        return ftp

    def _encrypt(self, ftp: _Ftp) -> None:
        """Switch to TLS. Only a server that has never offered it is spoken to without."""
        try:
            ftp.auth()
        except ssl.SSLCertVerificationError as error:
            cause = (
                f"the certificate of {self.url} cannot be verified ({error.verify_message}), so "
                "no login was sent"
            )
            if error.verify_code in _UNKNOWN_ISSUER:
                cause += ": if you trust its issuer, name the issuer's certificate in SSL_CERT_FILE"
            raise RadfluxError(cause) from None
        except ftplib.error_perm:
            if self._offers_tls:
                raise ConnectionError("the server no longer offers TLS") from None
            if self._offers_tls is None and self.login:
                text = f"{self.url} does not offer TLS, so the password is sent unencrypted"
                self.warn(Message("unencrypted_login", Level.WARNING, text))
            self._offers_tls = False
        else:
            self._offers_tls = True

    def _refusal(self, reply: str) -> Exception:
        """What a server means by turning a login down."""
        if re.search("too many|maximum", reply, re.IGNORECASE):
            return ftplib.error_temp("421")
        if not self._offers_tls and re.search("TLS|SSL|encrypt", reply, re.IGNORECASE):
            return RadfluxError(f"{self.url} demands encryption, but refused to start TLS")
        advice = f": check {' and '.join(_CREDENTIALS)}" if self.login else ""
        return RadfluxError(f"{self.url} refused the login{advice}")


def _server(archive: Archive, url: str, warn: Callable[[Message], None]) -> _FtpServer | _WebServer:
    """The server at an address. A bad address is never repeated, since it may hold a password."""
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
        return _WebServer(url.rstrip("/"))
    if not archive.login:
        return _FtpServer(url.rstrip("/"), None, warn)
    user, password = (os.environ.get(name, "").strip("\r\n") for name in _CREDENTIALS)
    if not user or not password:
        raise RadfluxError(f"BSRN needs an account: set {' and '.join(_CREDENTIALS)}")
    return _FtpServer(url.rstrip("/"), (user, password), warn)


def _classified(error: BaseException) -> tuple[Literal["absent", "refused", "transient"], str]:
    """What a failure means, and why. A server's words stay out: they may hold the login."""
    if isinstance(error, _ListedButUnreadableError):
        return "refused", "the server lists this file, but cannot open it (FTP 550)"
    if isinstance(error, ftplib.Error):
        code = str(error)[:3]
        denied = re.search("permission|denied|privilege|TLS|SSL", str(error), re.IGNORECASE)
        if code == "550" and not denied:
            return "absent", ""
        cause = f"the server answered FTP {code}{' (access denied)' if denied else ''}"
        return "refused" if code.startswith("5") and code != "530" else "transient", cause
    if isinstance(error, aiohttp.ClientResponseError):
        transient = error.status >= 500 or error.status in (408, 429)
        return "transient" if transient else "refused", f"the server answered HTTP {error.status}"
    if isinstance(error, FileNotFoundError):
        return "absent", ""
    if isinstance(error, EOFError | aiohttp.ClientPayloadError):
        return "transient", "the connection broke off"
    return "transient", explain(error)
