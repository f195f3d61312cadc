"""Clear-sky tests of the user's own, such as those from a ceilometer or a sky camera."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from radflux_xr.errors import RadfluxError
from radflux_xr.variables import WORKING

Test = Callable[[xr.Dataset], Any]


def add_tests(checked: xr.Dataset, tests: Iterable[Test]) -> xr.Dataset:
    """Rule out, in every later pass of `detect`, the minutes that any of the tests rejects.

    Such a minute has the bit `USER_TEST` in `clearsky_tests`. A test can only take clear minutes
    away: those that it allows must still pass the method's own tests.

    Parameters
    ----------
    checked
        The result of `quality.check`.
    tests
        Functions that take that Dataset and return True where a minute may be clear, as a
        DataArray over some or all of site, day and minute. A missing value rules nothing out.

    Examples
    --------
    >>> ds = rx.shortwave.add_tests(ds, [lambda ds: ds.relative_humidity < 95])
    """
    if callable(tests):
        raise RadfluxError("give the tests as a list, as in tests=[my_test]")
    grid = checked["cosine_zenith"].variable
    for test in tests:
        allowed = _run_user_test(test, checked) != 0
        if "may_be_clear" in checked:
            allowed = allowed & (checked["may_be_clear"].variable != 0)
        allowed = allowed.astype(np.float32).set_dims(dict(grid.sizes))
        allowed.attrs = WORKING["may_be_clear"].attrs
        checked = checked.assign(
            may_be_clear=allowed.chunk(grid.chunksizes) if grid.chunks else allowed
        )
    return checked


def _run_user_test(test: Test, checked: xr.Dataset) -> xr.Variable:
    name, grid = getattr(test, "__name__", repr(test)), checked["cosine_zenith"]
    if not callable(test):
        raise RadfluxError(f"a test is a function of the Dataset, and not a {type(test).__name__}")
    result = test(checked.copy())
    if isinstance(result, np.ndarray) and result.shape == grid.shape[grid.ndim - result.ndim :]:
        result = xr.DataArray(result, dims=grid.dims[grid.ndim - result.ndim :])
    if not isinstance(result, xr.DataArray) or result.dtype.kind not in "biuf":
        raise RadfluxError(f"the test {name} must return a DataArray of True and False")
    if foreign := [str(dim) for dim in result.dims if dim not in grid.dims]:
        raise RadfluxError(
            f"the test {name} returned values along {', '.join(foreign)}: put them on the grid, "
            "as with .sel(time=ds.time, method='nearest')"
        )
    try:
        xr.align(result, grid, join="exact", copy=False)
    except ValueError:
        raise RadfluxError(
            f"the test {name} must keep the Dataset's sites, days and minutes"
        ) from None
    return result.variable
