"""Helpers that several test modules share."""

import os
import subprocess
import sys

import dask


def radflux(*arguments, env=None, **options):
    """Run the command as a user would."""
    return subprocess.run(
        [sys.executable, "-m", "radflux_xr", *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=600,
        env=os.environ | (env or {}),
        **options,
    )


def nothing_computes():
    """A context in which any Dask computation fails the test."""

    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    return dask.config.set(scheduler=refuse)
