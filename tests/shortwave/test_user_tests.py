import numpy as np
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr.simulate import SimulatedSite, simulate
from radflux_xr.variables import FailedTest, FitSource
from tests.support import grid, nothing_computes

SITE = SimulatedSite(cloudiness=0.05, longitude=0)
METHODS = [rx.Settings(method=method) for method in ("operational", "paper", "continuous")]


@pytest.fixture(scope="module")
def stations():
    return grid(simulate(SITE, "2021-06-10", "2021-06-13"), SITE)


def not_the_11th(ds):
    return ds.day != np.datetime64("2021-06-11")


@pytest.mark.slow
@pytest.mark.parametrize("settings", METHODS, ids=lambda settings: settings.method)
def test_a_rejected_day_is_as_if_it_were_not_measured(stations, settings):
    with nothing_computes():
        lazy = rx.analyze(stations.chunk(day=3), settings, tests=[not_the_11th])
    found = lazy.compute()
    blanked = stations.assign({n: stations[n].where(not_the_11th) for n in ("ghi", "dhi", "dni")})
    expected = rx.analyze(blanked, settings)
    for name in ("clear_minutes", "fit_source", "total_a", "clearsky_downwelling_shortwave"):
        xr.testing.assert_allclose(found[name], expected[name])
    noon = found.clearsky_tests.sel(minute=720).astype(int) & FailedTest.USER_TEST
    assert noon.values.tolist() == [[0, 32, 0, 0]]
    assert rx.analyze(stations, settings).clear_minutes.sel(day="2021-06-11") > 300


@pytest.mark.parametrize("settings", METHODS, ids=lambda settings: settings.method)
@pytest.mark.parametrize("other", [0, np.nan])
def test_an_edit_between_detect_and_fit_takes_effect(stations, settings, other):
    ds = rx.quality.check(stations, settings)
    for step in rx.shortwave.passes(settings):
        ds = rx.shortwave.detect(ds, settings, step)
        if step in ("repeat", "final"):
            ds["clearsky_detected"] = ds.clearsky_detected.where(not_the_11th, other)
        ds = rx.shortwave.interpolate(rx.shortwave.fit(ds, settings, step), settings, step)
        if step in ("repeat", "final"):
            assert ds.fitted_minutes.sel(day="2021-06-11") == 0
    assert ds.fit_source.sel(day="2021-06-11") == FitSource.INTERPOLATED


@pytest.mark.slow
def test_a_missing_verdict_rules_nothing_out(stations):
    found = rx.analyze(stations, tests=[lambda ds: ds.ghi * np.nan])
    xr.testing.assert_identical(found, rx.analyze(stations))


@pytest.mark.parametrize(
    ("tests", "message"),
    [
        (not_the_11th, "as a list"),
        ([True], "a function"),
        ([lambda ds: None], "must return a DataArray"),
        ([lambda ds: xr.DataArray([True], dims="time")], "along time"),
        ([lambda ds: ds.ghi.isel(day=[0]) > 0], "must keep"),
    ],
)
def test_a_wrong_test_is_explained(stations, tests, message):
    with pytest.raises(rx.RadfluxError, match=message):
        rx.analyze(stations, tests=tests)
