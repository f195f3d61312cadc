"""The stages of the shortwave, each of which goes the way that `Settings.method` says."""

from collections.abc import Callable, Iterable
from typing import Any, get_args

import numpy as np
import xarray as xr

from radflux_xr.errors import RadfluxError
from radflux_xr.settings import DEFAULTS, Settings
from radflux_xr.shortwave import detection, fitting, fluxes, interpolation
from radflux_xr.shortwave.continuous import detection as continuous_detection
from radflux_xr.shortwave.continuous import estimation, half_hours
from radflux_xr.shortwave.detection import Pass
from radflux_xr.variables import WORKING

Test = Callable[[xr.Dataset], Any]


def passes(settings: Settings | None = None) -> list[Pass]:
    """The `step` of each round of `detect`, `fit` and `interpolate`, as `analyze` runs them.

    >>> passes()
    ['initial', 'middle', 'repeat', 'repeat', 'repeat', 'final']
    """
    settings = settings or DEFAULTS
    if settings.method == "continuous":
        return ["final"]
    between: list[Pass] = [
        "repeat" if i else "middle" for i in range(settings.detection.passes - 2)
    ]
    return ["initial", *between, "final"]


def detect(
    checked: xr.Dataset, settings: Settings | None = None, step: Pass = "final"
) -> xr.Dataset:
    """Add `clearsky_detected` and `clearsky_tests`, by one pass of the clear-sky tests.

    Both are missing where the measurements that the tests need are, and `clearsky_tests` also
    where the sun is too low to test.

    Parameters
    ----------
    checked
        The result of `quality.check`, or of the pass before. Test 1 takes its limits from that
        pass's coefficients, or from the paper's first guess on days without any.
    settings
        By default ``Settings()``.
    step
        One of `passes`. The continuous method has only one kind of pass.

    Examples
    --------
    >>> flags = rx.shortwave.detect(rx.quality.check(stations)).clearsky_detected
    """
    settings = _validated(settings, step)
    if settings.method == "continuous":
        return continuous_detection.detect(checked, settings)
    return detection.detect(checked, settings, step)


def fit(detected: xr.Dataset, settings: Settings | None = None, step: Pass = "final") -> xr.Dataset:
    """Reduce each day's clear samples to its fits, and add `clear_minutes` and `fitted_minutes`.

    The samples are those where `clearsky_detected` is 1, so an edit to that flag takes effect. A
    day from which an edit has taken clear samples loses its near-clear ones too.

    Parameters
    ----------
    detected
        The result of `detect`.
    settings, step
        As given to `detect`.

    Examples
    --------
    >>> ds["clearsky_detected"] = ds.clearsky_detected.where(ds.cosine_zenith > 0.3, 0)
    >>> ds = rx.shortwave.fit(ds)
    """
    settings = _validated(settings, step)
    if settings.method == "continuous":
        return half_hours.add_half_hours(detected, settings)
    return fitting.fit(detected, settings, step)


def interpolate(
    fitted: xr.Dataset, settings: Settings | None = None, step: Pass = "final"
) -> xr.Dataset:
    """Add each day's coefficients, `fit_source` and `clearsky_relative_uncertainty`.

    The coefficients are a and b of the power laws a μ^b, with a in W m-2 for the total and the
    global. The last two variables come with the final pass only.

    Parameters
    ----------
    fitted
        The result of `fit`.
    settings, step
        As given to `detect`.

    Examples
    --------
    >>> rx.shortwave.interpolate(rx.shortwave.fit(ds)).total_a.plot()
    """
    settings = _validated(settings, step)
    if settings.method == "continuous":
        return estimation.estimate(fitted, settings)
    return interpolation.interpolate(fitted, settings, step)


def clear_sky(fitted: xr.Dataset, settings: Settings | None = None) -> xr.Dataset:
    """Add the clear-sky total, diffuse and direct, their cloud effects, and the transmissivity.

    Fluxes are in W m-2. The cloud effect is measured minus clear (Long and Ackerman 2000,
    section 7). A day without coefficients is missing, unless the sun stays down all day.
    `linke_turbidity` is that of the clear-sky beam.

    Parameters
    ----------
    fitted
        The result of `interpolate`, or of `quality.check_tracker` after it.
    settings
        As given to `detect`.

    Examples
    --------
    >>> rx.shortwave.clear_sky(ds).cloud_effect_shortwave.mean()
    """
    settings = settings or DEFAULTS
    if settings.method != "continuous":
        return fluxes.add_cloud_effect(fluxes.add_clear_sky(fitted, settings), settings)
    if "dimming_curve" not in fitted:
        raise RadfluxError("run detect, fit and interpolate with the continuous method first")
    return fluxes.add_cloud_effect(half_hours.add_clear_sky(fitted), settings)


def _validated(settings: Settings | None, step: Pass) -> Settings:
    if step not in get_args(Pass):
        raise RadfluxError(f"step is one of {', '.join(get_args(Pass))}, and not {step!r}")
    return settings or DEFAULTS


# Clear-sky tests of the user's own, such as those from a ceilometer or a sky camera


def add_tests(checked: xr.Dataset, tests: Iterable[Test]) -> xr.Dataset:
    """Rule out, in every later pass of `detect`, the minutes that any of the tests rejects.

    Such a minute has the bit `USER_TEST` in `clearsky_tests`. A test can only take clear minutes
    away: those that it allows must still pass the method's own tests. A sample of
    several minutes is judged by the test's value at its first minute.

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
