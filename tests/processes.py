"""Real processes that start at once, because they are forked from one that has the imports.

That server runs nothing itself, so no process sees what a test or an earlier process did.
"""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from multiprocessing import forkserver, get_context
from pathlib import Path
from unittest.mock import patch

import dask

from radflux_xr.cli import main
from radflux_xr.readers import grid
from radflux_xr.store import format as store

_IMPORTS = ["distributed", "radflux_xr.cli", "radflux_xr.jobs.site", "radflux_xr.jobs.runner"]


def _server():
    forkserver.set_forkserver_preload(_IMPORTS)
    forkserver.ensure_running()
    return get_context("forkserver")


@contextmanager
def forked_workers():
    """A context in which a local Dask cluster takes its worker processes from the server."""
    _server()
    method = dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"})
    with method, patch.dict(os.environ):  # which a cluster changes for good
        yield


def radflux_forked(*arguments, env=None, first=None):
    """Run the command in a process of its own, which calls `first` before it."""
    command = ["radflux", *map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder:
        logs = Path(folder, "stdout"), Path(folder, "stderr")
        task = command, os.environ | (env or {}), first, logs
        process = _server().Process(target=_run, args=task)
        process.start()
        process.join(600)
        process.kill()
        return subprocess.CompletedProcess(command, process.exitcode, *map(Path.read_text, logs))


def _run(command, environment, first, logs):
    for number, log in enumerate(logs, 1):
        os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT), number)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv, tempfile.tempdir = command, None
    if first:
        first()
    main()


def die_while(moment, died):
    """Have this process killed at that moment of a run, unless another has made the file `died`."""
    owner, name, word = {
        "reading": (grid, "load", ""),
        "writing": (store.Store, "put", "cloud_effect_shortwave/"),
        "publishing": (store.Store, "put", "zarr.json"),
        "tidying": (store.Store, "put", "ghi/zarr.json"),
    }[moment]
    store._BATCH_BYTES = 0
    original = getattr(owner, name)

    def dying(*arguments, **options):
        if not word or any(key.startswith(word) for key in arguments[1]):
            try:
                os.close(os.open(died, os.O_CREAT | os.O_EXCL))
                os.kill(os.getpid(), signal.SIGKILL)
            except FileExistsError:
                pass
        return original(*arguments, **options)

    setattr(owner, name, dying)
