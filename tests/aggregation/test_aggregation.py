import dask
import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr.core.grid import DIMS, day_numbers, grid_coordinates
from tests.support import nothing_computes

PERIODS = {"15min": "15min", "hour": "h", "day": "D", "month": "MS", "year": "YS"}


def grid(first, last, latitude=47.0, longitude=7.0, site="aaa"):
    """An empty one-site grid in memory."""
    sites = {"site": [site], "latitude": [latitude], "longitude": [longitude], "elevation": [0.0]}
    days = {"first_day": day_numbers([first]), "last_day": day_numbers([last])}
    return grid_coordinates(sites | days).compute()


def sky(first="2016-05-31", last="2016-07-01", **place):
    """Smooth fluxes with diurnal and annual cycles, and the sun's height from pvlib's SPA."""
    ds = grid(first, last, **place)
    time = pd.DatetimeIndex(ds["time"].values.ravel()) + pd.Timedelta("30s")
    knots = pd.date_range(time[0], time[-1] + pd.Timedelta("30min"), freq="30min")
    sun = pvlib.solarposition.spa_python(knots, ds["latitude"].item(), ds["longitude"].item())
    mu = np.interp(time.as_unit("s").asi8, knots.as_unit("s").asi8, np.cos(np.radians(sun.zenith)))
    mu = xr.DataArray(mu.reshape(ds["time"].shape).astype("float32"), dims=DIMS)
    return ds.assign(
        cosine_zenith=mu,
        ghi=1000 * mu.clip(0),
        lwd=300 + 60 * mu,
        cloudfraction_shortwave=mu.where(mu > 0.2),
    )


def plain(ds, name, every):
    """The ordinary mean, by pandas."""
    series = pd.Series(ds[name].values.ravel().astype(float), ds["time"].values.ravel())
    return series.resample(PERIODS[every]).mean()


def at(means, name, time):
    return means[name].sel(time=pd.Timestamp(time)).item()


def without(ds, gap):
    return ds.where(~gap)


@pytest.fixture(scope="module")
def june():
    return sky()


@pytest.fixture(scope="module")
def year():
    return sky("2015-12-31", "2017-01-01", latitude=79.0, longitude=12.0)


@pytest.mark.parametrize("longitude", [7.0, -105.2, 124.5, 180.0])
@pytest.mark.parametrize("every", ["15min", "hour", "day", "month"])
def test_without_gaps_means_are_plain_utc_means(every, longitude):
    ds = sky("2016-01-31", "2016-03-01", longitude=longitude)
    means = rx.aggregate(ds, every).sel(time="2016-02").isel(site=0)
    for name in ("lwd", "ghi", "cloudfraction_shortwave"):
        expected = plain(ds, name, every).loc["2016-02"]
        np.testing.assert_array_equal(means["time"], expected.index)
        kept = means[name].notnull().values
        np.testing.assert_allclose(means[name][kept], expected[kept], rtol=1e-6, atol=1e-6)
        assert kept.all() or name == "cloudfraction_shortwave"
    assert (means["lwd_coverage"] == 1).all()
    np.testing.assert_array_equal(means["time_bounds"][:, 0], means["time"])
    np.testing.assert_array_equal(means["time_bounds"][:-1, 1], means["time"][1:])
    assert means["time_bounds"][-1, 1] == np.datetime64("2016-03-01")


def test_a_year_is_its_plain_mean_and_needs_every_month(year):
    means = rx.aggregate(year, "year").sel(time="2016")
    for name in ("lwd", "ghi", "cloudfraction_shortwave"):
        assert means[name].item() == pytest.approx(plain(year, name, "year").loc["2016-01-01"])
    no_winter = without(year, year["time"].dt.month == 12)
    means = rx.aggregate(no_winter, "year", min_coverage=0).sel(time="2016")
    assert np.isnan(means["lwd"].item())
    assert means["lwd_coverage"].item() == pytest.approx(335 / 366)
    # The pyranometer missed nothing in the polar night.
    assert means["ghi"].item() == pytest.approx(plain(year, "ghi", "year").loc["2016-01-01"])


def test_gaps_in_one_season_do_not_tilt_a_year(year):
    gap = year["day"].dt.month.isin([5, 6, 7]) & (year["day"].dt.day % 6 == 0)
    gappy = without(year[["ghi"]], gap)
    truth = plain(year, "ghi", "year").loc["2016-01-01"]
    assert plain(gappy, "ghi", "year").loc["2016-01-01"] < 0.95 * truth
    assert at(rx.aggregate(gappy, "year"), "ghi", "2016") == pytest.approx(truth, rel=0.002)


def test_missing_noons_do_not_bias_a_month(june):
    gappy = without(june, (abs(june["minute"] - 720) < 150) & (june["day"].dt.day % 2 == 0))
    truth = plain(june, "ghi", "month").loc["2016-06-01"]
    assert plain(gappy, "ghi", "month").loc["2016-06-01"] < 0.85 * truth
    assert at(rx.aggregate(gappy, "month"), "ghi", "2016-06") == pytest.approx(truth, rel=1e-3)


@pytest.mark.parametrize("every", ["day", "month"])
def test_an_hour_of_the_cycle_is_bridged_and_more_is_refused(june, every):
    hour = june["time"].dt.hour
    truth = plain(june, "ghi", every).loc["2016-06-01"]
    for missing in (4, 8, 11):
        means = rx.aggregate(without(june, hour == missing), every)
        assert at(means, "ghi", "2016-06-01") == pytest.approx(truth, rel=2e-3)
    means = rx.aggregate(without(june, hour.isin([11, 12])), every, min_coverage=0)
    assert np.isnan(at(means, "ghi", "2016-06-01"))
    assert at(means, "lwd_coverage", "2016-06-01") == pytest.approx(22 / 24)


def test_shortwave_missing_at_night_is_zero_but_longwave_is_not(june):
    gappy = without(june, june["cosine_zenith"] <= 0)
    for every in ("day", "month"):
        means = rx.aggregate(gappy, every)
        truth = plain(june, "ghi", every).loc["2016-06-01"]
        assert at(means, "ghi", "2016-06-01") == pytest.approx(truth, rel=1e-4)
        assert at(means, "ghi_coverage", "2016-06-01") > 0.99
        assert np.isnan(at(means, "lwd", "2016-06-01"))
    hours = rx.aggregate(gappy, "hour")
    sunrise = plain(june, "ghi", "hour").loc["2016-06-10 03:00"]
    assert at(hours, "ghi", "2016-06-10 03:00") == pytest.approx(sunrise, rel=0.15)
    assert np.isnan(at(hours, "ghi", "2016-06-10 01:00"))
    assert at(hours, "ghi_coverage", "2016-06-10 01:00") == 0


def test_nights_do_not_make_up_for_missing_daylight(june):
    gappy = without(june, (june["cosine_zenith"] > 0) & (june["day"].dt.day % 4 == 0))
    means = rx.aggregate(gappy, "month")
    assert at(means, "ghi_coverage", "2016-06") == pytest.approx(23 / 30, abs=0.005)
    assert np.isnan(at(means, "ghi", "2016-06"))
    assert np.isfinite(at(rx.aggregate(gappy, "month", min_coverage=0.7), "ghi", "2016-06"))


def test_daytime_variables_are_not_due_at_night(year):
    coverage = rx.aggregate(year[["cloudfraction_shortwave"]], "month").sel(time="2016")
    coverage = coverage["cloudfraction_shortwave_coverage"].values[0]
    assert (coverage[3:8] > 0.99).all()
    assert (coverage[[0, 1, 10, 11]] == 0).all()


def test_optical_depth_is_the_mean_of_the_overcast_minutes(june):
    overcast = (june["day"].dt.day == 3) & (june["cosine_zenith"] > 0.2)
    depth = (20 * june["cosine_zenith"]).where(overcast).rename("visible_cloud_optical_depth")
    means = rx.aggregate(depth, "month")
    assert at(means, depth.name, "2016-06") == pytest.approx(depth.mean().item())
    assert at(means, f"{depth.name}_coverage", "2016-06") == pytest.approx(1 / 30, rel=0.03)


def test_observed_cloud_is_the_mean_of_its_reports(june):
    time = june["time"].dt
    oktas = (time.hour // 3 + time.day) % 9
    reports = june.assign(
        cloud_fraction=(oktas / 8).where((time.hour % 3 == 0) & (time.minute == 0))
    )
    for every in ("day", "month"):
        means = rx.aggregate(reports, every).sel(time="2016-06").isel(site=0)
        expected = plain(reports, "cloud_fraction", every).loc["2016-06"]
        np.testing.assert_allclose(means["cloud_fraction"], expected, rtol=1e-6)


def test_cloud_effect_pairs_its_minutes(june):
    clear = june["ghi"] * june["day"].dt.day
    measured = (clear - 50 * (clear > 0)).where(june["day"].dt.day > 4)
    ds = xr.Dataset({"clearsky_downwelling_shortwave": clear, "downwelling_shortwave": measured})
    means = rx.aggregate(ds.assign(cloud_effect_shortwave=measured - clear), "month")
    daylight = (june["ghi"] > 0).sel(day="2016-06").mean().item()
    assert at(means, "cloud_effect_shortwave", "2016-06") == pytest.approx(-50 * daylight, rel=0.01)


def test_flags_become_shares(june):
    minute = xr.zeros_like(june["ghi"]) + june["minute"]
    ds = june.assign(
        clearsky_status=xr.where(minute % 4 == 0, 9.0, 0.0),
        clearsky_tests=xr.where(minute % 2, 5, 1),
        clearsky_detected=(june["cosine_zenith"] > 0) & (minute % 2 == 0),
        fit_source=xr.where(june["day"].dt.day <= 6, 1.0, 2.0).expand_dims(site=1),
    )
    means = rx.aggregate(ds, "month").sel(time="2016-06")
    expected = {
        "clearsky_status_cloudy": 0.75,
        "clearsky_status_longwave_clear": 0,
        "clearsky_status_clearsky_longwave_above_measured": 0.25,
        "clearsky_tests_total_magnitude": 1,
        "clearsky_tests_diffuse_magnitude": 0,
        "clearsky_tests_total_change": 0.5,
        "clearsky_detected_clear": 0.5,
        "fit_source_fitted": 0.2,
        "fit_source_coverage": 1,
    }
    assert {name: means[name].item() for name in expected} == pytest.approx(expected, abs=2e-3)
    assert "clearsky_status" not in means
    assert "fit_source_fitted" not in rx.aggregate(ds, "hour")
    assert at(rx.aggregate(ds, "day"), "fit_source_fitted", "2016-06-06") == 1
    assert at(rx.aggregate(ds, "day"), "fit_source_fitted", "2016-06-07") == 0


def test_a_code_that_is_listed_twice_gets_its_share_twice(june):
    flag = (xr.zeros_like(june["ghi"]) + (june["minute"] >= 1080)).rename("mine")
    flag.attrs = {"flag_values": [0, 0, 1], "flag_meanings": "early again late"}
    means = rx.aggregate(flag, "day").sel(time="2016-06-10")
    assert [means[f"mine_{word}"].item() for word in ("early", "again", "late")] == [
        0.75,
        0.75,
        0.25,
    ]
    with pytest.raises(rx.RadfluxError, match="each flag code of mine needs a word"):
        rx.aggregate(flag.assign_attrs(flag_meanings="early late"), "day")


def stepped(step):
    """Longwave of 100 every `step` minutes until mid-June, and of 200 every minute after."""
    ds = grid("2016-05-31", "2016-07-01", longitude=7.25)
    minutes = ds["time"].values.astype("datetime64[m]").astype(int)
    early = ds["time"].values < np.datetime64("2016-06-16")
    interval = np.where(early, np.where(minutes % step == 0, step, np.nan), 1)
    return ds.assign(
        interval=(DIMS, interval),
        lwd=(DIMS, np.where(early, 100, 200) + 0 * interval),
        cosine_zenith=(DIMS, minutes % step * 1.0),
    )


@pytest.mark.parametrize("step", [2, 3, 5])
def test_samples_weigh_as_long_as_they_last(step):
    ds = stepped(step).chunk(day=5)
    month = rx.aggregate(ds, "month").compute()
    assert at(month, "lwd", "2016-06") == pytest.approx(150)
    assert at(month, "cosine_zenith", "2016-06") == pytest.approx((step - 1) / 2)
    assert (rx.aggregate(ds, "15min")["lwd_coverage"].sel(time="2016-06") == 1).all()


@pytest.mark.parametrize("every", PERIODS)
def test_numbers_do_not_depend_on_chunks_or_company(june, every):
    noise = np.random.default_rng(0).random(june["ghi"].shape)
    ds = june.assign(interval=stepped(2)["interval"].variable, qc_ghi=(DIMS, noise * 20 // 4))
    ds = ds.where(ds["interval"].notnull() & (noise > 0.1)).drop_vars("time")
    other = sky("2015-12-20", "2015-12-23", site="bbb", longitude=-100.0).drop_vars("time")
    both = xr.concat([other, ds], "site", join="outer", coords="minimal", data_vars="all")
    alone = rx.aggregate(ds.isel(site=0), every)
    assert not alone.chunks
    assert alone["lwd_coverage"].max() > 0
    for lazy in (ds.chunk(day=7, minute=720), both.chunk(day=11)):
        lazy = lazy.assign_coords(lazy.drop_dims("day").coords.to_dataset().compute().coords)
        with nothing_computes():
            means = rx.aggregate(lazy, every)
        xr.testing.assert_allclose(means.sel(site="aaa", time=alone["time"]), alone, rtol=2e-7)
    padding = means.sel(site="bbb", time="2016").compute()
    assert padding["ghi"].isnull().all()
    assert (padding["ghi_coverage"] == 0).all()


def test_one_variable_reads_only_itself(june):
    def refuse(block):
        raise AssertionError("longwave was read")

    ds = june.chunk(day=10)
    ds["lwd"] = ds["lwd"].copy(data=ds["lwd"].data.map_blocks(refuse, meta=ds["lwd"].data._meta))
    truth = plain(june, "ghi", "month").loc["2016-06-01"]
    assert rx.aggregate(ds, "month")["ghi"].sel(time="2016-06").values == pytest.approx(truth)


def test_selections_of_days_and_minutes_are_gaps(june):
    days = rx.aggregate(june.sel(day=["2016-06-03", "2016-06-20"]), "hour")
    truth = plain(june, "lwd", "hour").loc["2016-06-20 08:00"]
    assert at(days, "lwd", "2016-06-20 08:00") == pytest.approx(truth)
    assert at(days, "lwd_coverage", "2016-06-10 08:00") == 0
    morning = rx.aggregate(june.sel(day="2016-06-20", minute=slice(400, 700)), "hour")
    assert at(morning, "lwd", "2016-06-20 08:00") == pytest.approx(truth)


@pytest.mark.slow
def test_the_graph_of_a_whole_archive_is_coarse():
    sites = {"site": [f"s{i}" for i in range(79)], "latitude": [0] * 79, "longitude": range(79)}
    ds = grid_coordinates(sites | {"first_day": [8000] * 79, "last_day": [18957] * 79})
    chunks = ds["time"].chunks
    ds["ghi"] = (DIMS, dask.array.zeros(ds["time"].shape, chunks=chunks, dtype="float32"))
    for every in PERIODS:
        assert len(rx.aggregate(ds, every)["ghi"].data.dask) <= 4 * 79 * len(chunks[1])


@pytest.mark.parametrize(
    ("change", "every", "options", "message"),
    [
        (lambda ds: ds, "week", {}, "one of 15min, hour"),
        (lambda ds: ds, "day", {"min_coverage": 80}, "from 0 to 1"),
        (lambda ds: ds.isel(day=[3, 1]), "day", {}, "not in order"),
        (lambda ds: ds.isel(day=[]), "day", {}, "no day to average"),
        (lambda ds: ds.mean("minute"), "hour", {}, "none of the variables"),
    ],
)
def test_wrong_calls_are_explained(june, change, every, options, message):
    with pytest.raises(rx.RadfluxError, match=message):
        rx.aggregate(change(june), every, **options)


@pytest.mark.realdata
@pytest.mark.parametrize("file", ["pay0616", "qiq0124", "qiq0724"])
def test_gaps_move_a_real_month_by_under_one_percent(shared, file):
    ds = rx.open_stations(shared / f"data/bsrn/{file}.dat.gz")[["ghi", "dhi", "dni", "lwd"]].load()
    whole = rx.aggregate(ds, "month")
    assert whole.sizes["time"] == 1
    assert whole["lwd_coverage"].item() > 0.99
    random = np.random.default_rng(0)
    tenth = xr.DataArray(random.random(ds["ghi"].shape) < 0.1, dims=DIMS)
    evening = ds["day"] - np.timedelta64(1, "D") * (ds["minute"] < 720)
    chosen = random.choice(ds["day"].values[1:-2], 5, replace=False)
    nights = evening.isin(chosen) & (ds["ghi"].mean("day") < 1)
    for gap in (tenth, nights):
        gappy = rx.aggregate(without(ds, gap), "month")
        for name in ds.data_vars:
            assert gappy[name].item() == pytest.approx(whole[name].item(), rel=0.01)


def test_seasons_start_in_december_and_need_all_their_months(year):
    means = rx.aggregate(year[["lwd", "ghi"]].chunk(day=100), "season").isel(site=0).compute()
    starts = pd.date_range("2015-12-01", "2017-03-01", freq="QS-DEC")
    np.testing.assert_array_equal(means["time_bounds"], np.c_[starts[:-1], starts[1:]])
    for name in ("lwd", "ghi"):
        series = pd.Series(year[name].values.ravel().astype(float), year["time"].values.ravel())
        expected = series.resample("QS-DEC").mean()
        np.testing.assert_allclose(means[name][1:4], expected[1:4], rtol=1e-5)
    assert means["lwd"][[0, 4]].isnull().all()
