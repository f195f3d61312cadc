"""Tuning of glibc's allocator, only for processes that the command starts.

As a Dask preload module it does the same for the workers of the command's own cluster.
"""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # mallopt's numbers for these


def reuse_freed_memory() -> None:
    """Have glibc keep some freed memory for the next chunk, which needs just as much again.

    Mapping it anew for each array costs a tenth of a run, and far more on a Dask worker, whose
    own setting hands everything back at once.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_TRIM_THRESHOLD, 2**28)
        mallopt(_MMAP_THRESHOLD, 2**25)


def dask_setup(worker: object) -> None:
    reuse_freed_memory()
