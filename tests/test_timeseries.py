import numpy as np
import pandas as pd
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr.core.grid import DIMS, grid_coordinates, within_record
from radflux_xr.simulate import SimulatedSite, simulate
from radflux_xr.timeseries import from_timeseries
from tests.support import grid, nothing_computes

SITES = {
    "site": ["east", "west", "late"],
    "latitude": [47.0, 40.0, -20.0],
    "longitude": [124.5, -88.4, 7.0],
    "first_day": [17000, 17002, 17012],
    "last_day": [17006, 17004, 17013],
}


@pytest.fixture(scope="module")
def clocks():
    """Each value is its own time, so that it shows where it belongs."""
    ds = grid_coordinates(SITES).compute()
    inside = xr.DataArray(within_record(ds), dims=DIMS[:2])
    return ds.assign(
        ghi=minute_number(ds.time).where(inside).drop_attrs(),
        total_a=(ds.day.dt.day + 0.0).where(inside).transpose("site", "day"),
    ).assign_coords(ds.coords)


def minute_number(time):
    return (time - np.datetime64("2016-07-01")) / np.timedelta64(1, "m")


@pytest.mark.parametrize("chunks", [None, {"day": 3}, {"site": 2, "day": 1, "minute": 700}])
@pytest.mark.parametrize(
    "selection",
    [{}, {"day": [5, 3, 12]}, {"minute": [720, 10]}, {"day": 3}, {"day": slice(0, 2)}],
)
def test_each_value_stands_at_its_own_time(clocks, chunks, selection):
    part = clocks.isel(selection)
    with nothing_computes():
        series = rx.to_timeseries(clocks.chunk(chunks).isel(selection) if chunks else part)
    assert series.ghi.dims == ("site", "time")
    assert bool(series.ghi.chunks) == bool(chunks)
    assert series.indexes["time"].is_monotonic_increasing
    series = series.compute()
    for site, longitude in zip(SITES["site"], SITES["longitude"], strict=True):
        own = series.sel(site=site).dropna("time", how="all")
        assert own.sizes["time"] == part.ghi.sel(site=site).count()
        np.testing.assert_array_equal(own.ghi, minute_number(own.time))
        solar = own.indexes["time"] + pd.Timedelta(minutes=round(4 * longitude))
        np.testing.assert_array_equal(own.total_a, solar.day)


def test_the_habits_of_xarray_work_lazily(clocks, tmp_path):
    with nothing_computes():
        series = rx.to_timeseries(clocks.chunk(day=5))
        hours = series.ghi.sel(time="2016-07-21").resample(time="6h").min()
        months = series.ghi.groupby("time.month").count()
    np.testing.assert_array_equal(hours.sel(site="west"), 20 * 1440 + np.arange(4) * 360)
    np.testing.assert_array_equal(months.sum("month"), np.array([7, 3, 2]) * 1440)
    series.to_zarr(tmp_path / "series.zarr", consolidated=False)
    saved = xr.open_zarr(tmp_path / "series.zarr", consolidated=False)
    xr.testing.assert_equal(from_timeseries(saved).compute(), clocks)


def test_a_mask_remains_a_mask_and_whole_numbers_can_be_missing(clocks):
    series = rx.to_timeseries(
        clocks.assign(mask=clocks.ghi > 0, code=clocks.ghi.notnull().astype("i1"))
    )
    np.testing.assert_array_equal(series.mask, series.ghi.notnull(), strict=True)
    np.testing.assert_array_equal(series.code.isnull(), series.ghi.isnull())


@pytest.mark.parametrize("site", [slice(None), 1])
@pytest.mark.parametrize("lazy", [False, True])
def test_the_way_back_restores_the_grid(clocks, site, lazy):
    ds = xr.concat([clocks, clocks * 2], pd.Index([1, 2], name="factor"))
    ds = ds.assign(own_daily=ds.total_a).isel(site=site)
    with nothing_computes():
        back = from_timeseries(rx.to_timeseries(ds.chunk(day=4) if lazy else ds))
    xr.testing.assert_equal(back.compute(), ds.isel(day=slice(2, 5)) if site == 1 else ds)


def test_a_selection_of_times_goes_back_to_its_own_days(clocks):
    series = rx.to_timeseries(clocks)
    part = series.sel(time="2016-07-21").isel(time=np.random.default_rng(0).permutation(1440))
    back = from_timeseries(part)
    assert within_record(back).sum(axis=1).tolist() == [2, 2, 0]
    wanted = clocks.ghi.where(clocks.time.dt.day == 21).sel(day=back.day)
    np.testing.assert_array_equal(back.ghi, wanted)
    assert from_timeseries(series.sel(site="late")).sizes["day"] == 2


def test_no_value_is_lost_once_the_times_are_moved(clocks):
    series = rx.to_timeseries(clocks)
    moved = series.assign_coords(time=series.time + np.timedelta64(8, "h"))
    assert from_timeseries(moved).ghi.count() == clocks.ghi.count()


def test_a_coarser_axis_sets_the_interval(clocks):
    series = rx.to_timeseries(clocks.sel(site="west")).isel(time=slice(None, None, 3))
    for given in (series, series.assign(interval=xr.ones_like(series.ghi))):
        back = from_timeseries(given)
        np.testing.assert_array_equal(back.interval, xr.full_like(back.ghi, 3).where(back.ghi > 0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.isel(time=slice(None, None, 60)), "step of 60 minutes"),
        (lambda ds: ds.isel(time=[1, 1, 2]), "once"),
        (lambda ds: ds.isel(time=[]), "empty"),
        (lambda ds: ds.assign_coords(time=ds.time + np.timedelta64(30, "s")), "start of each"),
        (lambda ds: ds.drop_vars("time"), "dates and times"),
        (lambda ds: ds.sel(site="late", time="2016-07-21"), "none of the sites"),
    ],
)
def test_what_has_no_place_on_the_grid_is_refused(clocks, change, message):
    with pytest.raises(rx.RadfluxError, match=message):
        from_timeseries(change(rx.to_timeseries(clocks)))


@pytest.mark.slow
def test_a_series_is_analysed_as_its_grid_is():
    sites = SimulatedSite("one", longitude=-105.2), SimulatedSite("two", longitude=124.5)
    frames = (
        simulate(sites[0], "2021-06-01", "2021-06-06"),
        simulate(sites[1], "2021-06-04", "2021-06-09"),
    )
    alone = [grid(frame, site) for frame, site in zip(frames, sites, strict=True)]
    both = xr.concat([ds.drop_vars("time") for ds in alone], "site", join="outer")
    with nothing_computes():
        results = rx.analyze(rx.to_timeseries(both))
    assert results.ghi.dims == DIMS
    results = results.compute()
    for stations in alone:
        wanted = rx.analyze(stations.compute()).isel(site=0)
        assert wanted.clearsky_detected.sum() > 100
        xr.testing.assert_equal(results.sel(site=wanted.site.item(), day=wanted.day), wanted)
    xr.testing.assert_identical(rx.analyze(rx.to_timeseries(stations.compute())), wanted)
