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

PREFIX = ".radflux-lease-"
RENEW_SECONDS = 10.0
EXPIRE_SECONDS = 120.0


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
    fs.invalidate_cache(folder)
    try:
        paths = fs.ls(folder, detail=False)
    except (FileNotFoundError, NotADirectoryError):
        return []
    return [path for path in paths if posixpath.basename(path).startswith(PREFIX)]


def is_live(fs: Any, path: str) -> bool:
    if has_ended(posixpath.basename(path).removeprefix(PREFIX)):
        return False
    try:
        return time.time() - fs.modified(path).timestamp() < EXPIRE_SECONDS
    except FileNotFoundError:
        return False


class Lease:
    """Entering waits for the folder. `while_waiting` is called between tries, and may raise."""

    def __init__(self, fs: Any, folder: str, while_waiting: Callable[[], None]) -> None:
        self.fs, self.folder, self.while_waiting = fs, folder, while_waiting
        self.path = f"{folder}/{PREFIX}{process_name()}-{uuid.uuid4().hex[:12]}"
        self._ended = threading.Event()
        self._renewer = threading.Thread(target=self._renew, daemon=True)

    def __enter__(self) -> "Lease":
        while True:
            if not any(is_live(self.fs, path) for path in leases(self.fs, self.folder)):
                with suppress(FileNotFoundError):  # another writer took the empty folder away
                    if "file" in self.fs.protocol:
                        self.fs.makedirs(self.folder, exist_ok=True)
                    self.fs.pipe_file(self.path, b"")
                    others = [p for p in leases(self.fs, self.folder) if not self._is_own(p)]
                    if not any(is_live(self.fs, path) for path in others):
                        break
                    self.fs.rm_file(self.path)
            self.while_waiting()
            time.sleep(random.uniform(0.05, 0.4))
        for path in others:  # should its owner wake up, it finds that it has been replaced
            with suppress(FileNotFoundError):
                self.fs.rm_file(path)
        self._renewer.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._ended.set()
        self._renewer.join()
        with suppress(OSError):
            self.fs.rm_file(self.path)

    def check(self) -> None:
        """Raise unless the folder is still ours. Call this before each change."""
        self.fs.invalidate_cache(self.path)
        if not self.fs.exists(self.path):
            raise OutputError("another run took this store over while this one was stalled")

    def _is_own(self, path: str) -> bool:
        return posixpath.basename(path) == posixpath.basename(self.path)

    def _renew(self) -> None:
        while not self._ended.wait(RENEW_SECONDS):
            with suppress(Exception):  # the writer's own next check will report it
                self.check()
                self.fs.pipe_file(self.path, b"")
