"""Compilation of the kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, without the GIL, and cache wherever Numba finds a writable folder.

    Division follows NumPy: it gives NaN or infinity and never raises.
    """
    try:
        return cast(F, numba.njit(function, nogil=True, error_model="numpy", cache=True))
    except RuntimeError:  # no cache folder: a read-only install without a home
        return cast(F, numba.njit(function, nogil=True, error_model="numpy"))
