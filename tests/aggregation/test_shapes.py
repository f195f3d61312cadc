"""`aggregate` takes a time series, and keeps a dimension of the user's."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr.core.grid import DIMS, grid_coordinates, within_record
from radflux_xr.variables import VARIABLES
from tests.support import nothing_computes

FACTORS = pd.Index([1, 2], name="factor")


@pytest.fixture(scope="module")
def results():
    """Two sites with other periods, the second with three-minute means."""
    places = {"site": ["a", "b"], "latitude": [47.0, -20.0], "longitude": [124.5, -88.4]}
    ds = grid_coordinates(places | {"first_day": [16952, 16975], "last_day": [16983, 17014]})
    ds, random = ds.compute(), np.random.default_rng(0)
    inside = within_record(ds)
    step = np.array([1, 3])[:, None, None]
    sampled = inside[..., None] & (np.arange(1440) % step == 0)
    values = {
        "lwd": random.uniform(250, 350, sampled.shape),
        "cloud_type": random.integers(0, 7, sampled.shape),
        "interval": step,
    }
    for name, numbers in values.items():
        ds[name] = DIMS, np.where(sampled, numbers, np.nan).astype("f4"), VARIABLES[name].attrs
    for name in ("total_a", "own_daily"):
        ds[name] = DIMS[:2], np.where(inside, random.uniform(900, 1100, inside.shape), np.nan)
    return ds


def assert_same_means(found, wanted):
    xr.testing.assert_identical(*(ds.compute().reset_coords(drop=True) for ds in (found, wanted)))


@pytest.mark.parametrize("every", ["hour", "day", "month"])
def test_a_series_gives_the_means_of_its_grid(results, every):
    with nothing_computes():
        lazy = rx.aggregate(rx.to_timeseries(results.chunk(day=25)), every)
    wanted = rx.aggregate(results, every)
    assert wanted.lwd.notnull().any("time").all()
    assert lazy.lwd.chunks
    assert_same_means(lazy, wanted)
    alone = rx.aggregate(results.sel(site="b"), every)
    assert_same_means(rx.aggregate(rx.to_timeseries(results.sel(site="b")), every), alone)
    assert_same_means(rx.aggregate(rx.to_timeseries(results).sel(site="b"), every), alone)


def test_a_time_range_gives_its_own_periods(results):
    series = rx.to_timeseries(results.lwd).sel(site="a", time=slice("2016-06-10", "2016-06-12"))
    wanted = series.resample(time="1D").mean()
    found = rx.aggregate(series, "day").lwd
    np.testing.assert_array_equal(found.time, wanted.time)
    np.testing.assert_allclose(found, wanted, rtol=1e-5)


@pytest.mark.parametrize("shape", [lambda ds: ds, lambda ds: ds.sel(site="b"), rx.to_timeseries])
@pytest.mark.parametrize("data_vars", ["all", ["lwd"]])
def test_a_dimension_of_the_users_is_kept(results, shape, data_vars):
    members = [results.assign(lwd=results.lwd * factor) for factor in FACTORS]
    sweep = xr.concat(members, FACTORS, data_vars=data_vars).chunk(day=25)
    with nothing_computes():
        means = rx.aggregate(shape(sweep.assign_coords(word=("factor", ["x", "y"]))), "day")
    assert means.lwd.dims[0] == "factor"
    assert means.word.values.tolist() == ["x", "y"]
    assert ("factor" in means.total_a.dims) == (data_vars == "all")
    means = means.compute()
    for factor, member in zip(FACTORS, members, strict=True):
        assert_same_means(means.sel(factor=factor), rx.aggregate(shape(member), "day"))


def test_two_dimensions_of_the_users_in_any_order(results):
    lwd = results.lwd.sel(site="a")
    scales = xr.DataArray([[1, 2, 3], [4, 5, 6]], dims=("x", "y"))
    found = rx.aggregate((lwd * scales).rename("lwd"), "month").lwd
    wanted = scales * rx.aggregate(lwd, "month").lwd
    xr.testing.assert_allclose(found, wanted, rtol=1e-5)
    assert found.notnull().any()


def test_means_are_not_averaged_again(results):
    with pytest.raises(rx.RadfluxError, match="step of 60 minutes"):
        rx.aggregate(rx.aggregate(results, "hour"), "day")
