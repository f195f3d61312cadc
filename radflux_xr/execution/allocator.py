"""The C library's allocator, and Python's collector of garbage.

They are tuned only in processes that the command starts. As a Dask preload module, this does the
same for the workers of the command's own cluster.
"""

import atexit
import ctypes
import gc
import os
import platform
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # mallopt's numbers for these
_GC_THRESHOLDS = (10_000, 20, 100)


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def reuse_freed_memory() -> None:
    """Have glibc keep some freed memory for the next chunk, which needs just as much again.

    Mapping it anew for each array costs a tenth of a run, and far more on a Dask worker, whose
    own setting hands everything back at once.
    """
    if libc := _glibc():
        libc.mallopt(_TRIM_THRESHOLD, 2**28)
        libc.mallopt(_MMAP_THRESHOLD, 2**25)


def release_freed_memory() -> None:
    """Hand the system back the gaps that freed arrays have left in glibc's heap."""
    if libc := _glibc():
        libc.malloc_trim(0)


def in_another_heap(function: Callable[..., T], *arguments: Any) -> T:
    """Call a function in a thread of its own, to which glibc gives a heap of its own.

    This is for Blosc. Each of its aligned allocations leaves a few bytes in the gap of a freed
    chunk, so that the next chunk does not fit there, and a long run takes half as much again.
    """
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def tune_process() -> None:
    """Call this before the science is imported."""
    reuse_freed_memory()
    # The imports make very many objects that live to the end. Python would search them for
    # garbage again and again as they grow, and once more on leaving.
    gc.set_threshold(*_GC_THRESHOLDS)
    atexit.register(gc.freeze)
    # The matrices are small, and sites run side by side, so BLAS's threads would only spin.
    if "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@contextmanager
def importing() -> Iterator[None]:
    """In a tuned process, never search what is imported here for garbage."""
    if gc.get_threshold() != _GC_THRESHOLDS:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def dask_setup(worker: object) -> None:
    reuse_freed_memory()
