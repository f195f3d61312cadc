"""A sample of up to an hour counts for each of its minutes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr.store.means.opening import open_solar_days
from radflux_xr.trends.solar_days import solar_day_means
from tests.aggregation.coarse import each_minute, on_grid, samples, solar_hours
from tests.support import empty_days

PERIODS = {"15min": "15min", "hour": "h", "day": "D", "month": "MS"}
START, DAYS = "2016-01-30", 33
LONGWAVE, SHORTWAVE = "downwelling_longwave", "downwelling_shortwave"


def regular(step, start="2016-01-31 00:07", end="2016-03-01 12:00"):
    return samples(
        pd.date_range(start, end, freq=f"{step}min"), step, lwd=(200, 400), qc_lwd=(0, 3)
    )


def changing():
    hours = regular(60, end="2016-02-10 10:07")
    tens = regular(10, "2016-02-10 11:07", "2016-02-20 05:57")
    return pd.concat([hours, tens, regular(1, "2016-02-20 06:07")])


RECORDS = {
    "7 minutes": lambda: regular(7),
    "30 minutes": lambda: regular(30),
    "hours": lambda: regular(60),
    "solar hours": lambda: samples(
        solar_hours("2016-01-31", 31), 60, lwd=(300, 302), qc_lwd=(0, 2)
    ),
    "a changing step": changing,
}


@pytest.mark.parametrize("record", RECORDS)
@pytest.mark.parametrize("longitude", [13.06, -46.62])
def test_means_are_those_of_the_minutes_that_the_samples_cover(record, longitude):
    table = RECORDS[record]()
    ds = on_grid(table, START, DAYS, longitude=longitude).drop_vars("cosine_zenith").chunk(day=9)
    longwave, flag = (each_minute(table, name).loc["2016-02"] for name in ("lwd", "qc_lwd"))
    for every, frequency in PERIODS.items():
        means = rx.aggregate(ds, every).sel(time="2016-02").compute(scheduler="synchronous")
        # A solar hour that crosses solar midnight cannot see that the next begins a minute early.
        close = {"rtol": 1e-6, "atol": 0.05 if record == "solar hours" else 0}
        np.testing.assert_allclose(means["lwd"], longwave.resample(frequency).mean(), **close)
        passed = (flag == 0).resample(frequency).mean()
        np.testing.assert_allclose(means["qc_lwd_passed"], passed, **close)
        assert (means["lwd_coverage"] == 1).all()


def test_a_missing_hour_is_bridged_and_two_are_not():
    table = regular(60, "2016-01-31").assign(lwd=lambda t: 300.0 + t.index.hour)
    table.loc[
        pd.to_datetime(["2016-02-03 10:00", "2016-02-05 10:00", "2016-02-05 11:00"]), "lwd"
    ] = np.nan
    means = rx.aggregate(on_grid(table, START, DAYS), "day").sel(time=["2016-02-03", "2016-02-05"])
    np.testing.assert_allclose(means["lwd"], [311.5, np.nan])
    np.testing.assert_allclose(means["lwd_coverage"], [23 / 24, 22 / 24])


@pytest.fixture(scope="module")
def sunshine():
    """Minutes of a cloudless spring at 60° N, when sunrise moves fast, and their hourly means."""
    ds = empty_days("2016-02-28", 35, 60.0, 13.06)
    minutes = pd.Series(
        1000.0 * ds.cosine_zenith.clip(min=0).values.ravel(), ds.time.values.ravel()
    )
    hours = minutes.resample("h", offset="23min").mean().iloc[1:-1]
    return minutes, pd.DataFrame({"ghi": hours, "interval": 60.0})


def test_empty_nights_do_not_take_the_light_of_the_sunrise_hour(sunshine):
    minutes, table = sunshine
    ds = on_grid(table[table["ghi"] > 0], "2016-02-28", 35, latitude=60.0)
    # In a month, the samples that are mostly twilight still stand for some dark minutes.
    for every, tolerance in (("month", 0.05), ("day", 0.03), ("hour", 45)):
        means = rx.aggregate(ds, every).sel(time="2016-03")
        expected = minutes.loc["2016-03"].resample(PERIODS[every]).mean()
        np.testing.assert_allclose(means["ghi"].fillna(0), expected, atol=tolerance)
    assert rx.aggregate(ds, "day")["ghi_coverage"].sel(time="2016-03").min() > 0.99


def test_a_clear_sky_that_repeats_over_each_hour_agrees_with_the_measurement(sunshine):
    _, table = sunshine
    ds = on_grid(table, "2016-02-28", 35, latitude=60.0)
    steps = each_minute(table, "ghi").reindex(pd.DatetimeIndex(ds["time"].values.ravel()))
    ds[f"clearsky_{SHORTWAVE}"] = ds["ghi"].copy(data=steps.to_numpy("f4").reshape(35, 1440))
    for every in PERIODS:
        means = rx.aggregate(ds, every).sel(time="2016-03")
        np.testing.assert_allclose(means[f"clearsky_{SHORTWAVE}"], means["ghi"], rtol=1e-6)


def test_weather_of_each_minute_beside_hourly_radiometers_keeps_its_minutes():
    ds = on_grid(regular(60), START, DAYS, longitude=13.0)  # some hours start at minute 1439
    assert ds["interval"][:, -1].notnull().any()
    weather = np.random.default_rng(0).normal(10, 5, (DAYS, 1440)).astype("f4")
    means = rx.aggregate(ds.assign(temp_air=ds["lwd"].copy(data=weather)), "hour")
    expected = pd.Series(weather.ravel(), ds["time"].values.ravel()).resample("h").mean()
    np.testing.assert_allclose(means["temp_air"].sel(time="2016-02"), expected["2016-02"], 1e-5)


def test_a_store_keeps_the_same_means_and_those_of_solar_days(tmp_path):
    starts = pd.date_range("2016-01-01 00:30", periods=24 * 398, freq="h")  # two chunks
    table = samples(starts, 60, **{LONGWAVE: (200, 400)})
    ds = on_grid(table, "2016-01-01", 400)
    rx.write(ds, tmp_path)
    minutes = each_minute(table, LONGWAVE)
    for every in ("day", "month"):
        found = rx.open_means(tmp_path, every)[LONGWAVE][0].to_series()["2016-02":"2017-01"]
        expected = minutes["2016-02":"2017-01"].resample(PERIODS[every]).mean()
        np.testing.assert_allclose(found, expected, rtol=1e-6)
    expected = minutes.shift(freq="52min")["2016-02":"2017-01"].resample("D").mean()
    for days in (open_solar_days(tmp_path).isel(site=0), solar_day_means(ds)):
        found = days[LONGWAVE].sel(day=slice("2016-02", "2017-01"))
        xr.testing.assert_allclose(found.variable, xr.Variable("day", expected), rtol=1e-6)
