"""One writer at a time in a folder, on any file system that lists what was just written.

A writer announces itself with a file of its own and then looks for those of others; if it sees a
live one it withdraws and tries again. This needs neither rename nor locks, which object stores
lack. A lease is dead when its process has ended on this host, or has not renewed it in time.
"""

import hashlib
import os
import posixpath
import random
import socket
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psutil

from radflux_xr.errors import OutputError
from radflux_xr.files import has_folders
from radflux_xr.messages import Level, Message, emit

PREFIX = ".radflux-lease-"
RENEW_SECONDS = 10.0
EXPIRE_SECONDS = 120.0
QUIET_SECONDS = 2.0
"""A longer wait is announced, and then again each minute."""
PATIENCE_SECONDS = 900.0
"""A writer gives up after waiting this long for others."""

_LEASE_TEXT = b"A radflux run is writing here.\n"
_MOST_FAILED_CLAIMS = 10


def process_name() -> str:
    """This process as "<host>-<number>". The host is the space in which that number is unique."""
    namespace = os.readlink("/proc/self/ns/pid") if os.path.exists("/proc/self/ns/pid") else ""
    host = hashlib.sha256((socket.gethostname() + namespace).encode()).hexdigest()[:12]
    return f"{host}-{os.getpid()}"


def has_ended(name: str) -> bool:
    """Whether the process whose `process_name` starts `name` is known to be gone."""
    host, number, *_ = [*name.split("-"), ""]
    if not process_name().startswith(f"{host}-") or not number.isdigit():
        return False
    try:
        return psutil.Process(int(number)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def leases(fs: Any, folder: str) -> list[str]:
    fs.invalidate_cache()  # backends differ in which listings they drop for a given path
    try:
        paths = fs.ls(folder, detail=False)
    except (FileNotFoundError, NotADirectoryError):
        return []
    return [path for path in paths if posixpath.basename(path).startswith(PREFIX)]


class Lease:
    """Entering waits for the folder. `while_waiting` is called between tries, and may raise.

    `name` stands for the folder in messages, and `tell` announces a long wait.
    """

    def __init__(
        self,
        fs: Any,
        folder: str,
        name: str,
        while_waiting: Callable[[], None],
        tell: Callable[[Message], None] = emit,
    ) -> None:
        self.tell = tell
        self.fs, self.folder, self.name, self.while_waiting = fs, folder, name, while_waiting
        self.path = f"{folder}/{PREFIX}{process_name()}-{uuid.uuid4().hex[:12]}"
        self._first_seen: dict[tuple[str, float], float] = {}
        self._failed_claims = 0
        self._ended = threading.Event()
        self._renewer = threading.Thread(target=self._renew, daemon=True)

    def __enter__(self) -> "Lease":
        start, next_notice = time.monotonic(), QUIET_SECONDS
        while not self._claim():
            waited = time.monotonic() - start
            if waited > PATIENCE_SECONDS:
                raise OutputError(
                    f"another run has been writing {self.name} for {waited / 60:.0f} minutes: "
                    "let it finish or stop it, and run this again"
                )
            if waited >= next_notice:
                next_notice += 60
                text = (
                    f"waiting for another run to finish writing {self.name}; if it was killed, "
                    f"this one takes over within {EXPIRE_SECONDS:.0f} seconds"
                )
                self.tell(Message("store_in_use", Level.WARNING, text))
            self.while_waiting()
            time.sleep(random.uniform(0.05, 0.4))
        self._renewer.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._ended.set()
        self._renewer.join()
        with suppress(OSError):
            self.fs.rm_file(self.path)

    def check(self) -> None:
        """Raise unless the folder is still ours. Call this before each change."""
        self.fs.invalidate_cache()
        try:
            self.fs.cat_file(self.path)  # `exists` may answer from another thread's listing
        except FileNotFoundError:
            raise OutputError(
                "another run took this store over while this one was stalled"
            ) from None

    def _claim(self) -> bool:
        """One try at taking the folder."""
        if any(map(self._is_live, leases(self.fs, self.folder))):
            return False
        try:
            if has_folders(self.fs):
                self.fs.makedirs(self.folder, exist_ok=True)
            self.fs.pipe_file(self.path, _LEASE_TEXT)
        except OSError:  # another writer may have made or removed the folder at this moment
            self._failed_claims += 1
            if self._failed_claims >= _MOST_FAILED_CLAIMS:
                raise
            return False
        others = [path for path in leases(self.fs, self.folder) if not self._is_own(path)]
        won = not any(map(self._is_live, others))
        # Should the owner of a dead lease wake up, it finds that it has been replaced.
        for path in others if won else [self.path]:
            with suppress(FileNotFoundError):
                self.fs.rm_file(path)
        return won

    def _is_live(self, path: str) -> bool:
        if has_ended(posixpath.basename(path).removeprefix(PREFIX)):
            return False
        try:
            renewed = self.fs.modified(path).timestamp()
        except FileNotFoundError:
            return False
        # If the server's clock is ahead, a lease always looks recent. So it also expires once this
        # process has seen the same time stamp for that long.
        watched = time.monotonic() - self._first_seen.setdefault((path, renewed), time.monotonic())
        return max(time.time() - renewed, watched) < EXPIRE_SECONDS

    def _is_own(self, path: str) -> bool:
        return posixpath.basename(path) == posixpath.basename(self.path)

    def _renew(self) -> None:
        while not self._ended.wait(RENEW_SECONDS):
            with suppress(Exception):  # the writer's own next check will report it
                self.check()
                self.fs.pipe_file(self.path, _LEASE_TEXT)
