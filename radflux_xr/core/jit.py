"""Compilation of the kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F, **options: Any) -> F:
    """Compile on first use, without the GIL, and cache wherever Numba finds a writable folder.

    Division follows NumPy: it gives NaN or infinity and never raises.
    """
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(function, cache=True, **options))
    except RuntimeError:  # no cache folder: a read-only install without a home
        return cast(F, numba.njit(function, **options))


def lean_kernel(function: F) -> F:
    """A kernel that allocates no array, so Numba need not count references at each call."""
    return kernel(function, _nrt=False, forceinline=True)


@lean_kernel
def at(values: NDArray[Any], index: int) -> Any:
    """`values[index]` for a hot loop. No code is made to count a negative index from the end."""
    return values[np.uint64(index)]
