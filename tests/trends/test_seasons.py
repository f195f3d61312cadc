"""Seasonal trends and the mean annual cycle, against plain pandas."""

import numpy as np
import pandas as pd
import pytest

import radflux_xr as rx
from radflux_xr import trends
from tests.support import nothing_computes
from tests.trends.records import record, station_days

SEASON = dict(zip([12, *range(1, 12)], np.repeat(["DJF", "MAM", "JJA", "SON"], 3), strict=True))


def assert_like_pandas(daily, start, tolerance):
    days = daily["downwelling_shortwave"][0].to_series().astype(float)
    monthly = days.resample("MS").mean()
    tables = trends.tables(trends.analyze(daily, start=start))
    month, year = monthly.index.month, monthly.index.year

    seasons = monthly.groupby([month.map(SEASON), year + (month == 12)]).agg(["mean", "count"])
    table = tables["seasonal_trends"].query("series == 'all_sky'").set_index("season")
    assert list(table.index) == ["DJF", "MAM", "JJA", "SON"]
    for season, row in table.iterrows():
        means = seasons.loc[season].query("count == 3")["mean"].loc[start:]
        assert (row["start"], row["years"]) == (means.index[0], len(means))
        assert row["trend"] == pytest.approx(
            10 * np.polyfit(means.index, means, 1)[0], abs=tolerance
        )

    cycle = monthly[year >= start].groupby(month[year >= start]).agg(["mean", "std", "count"])
    table = tables["climatology"]
    assert list(table) == ["site", "series", "method", "month", "mean", "sd", "years"]
    np.testing.assert_allclose(table[["mean", "sd", "years"]].astype(float), cycle, atol=tolerance)
    public = rx.climatology(daily, start=start).to_dataframe()
    np.testing.assert_allclose(public[["mean", "sd", "years"]], cycle, atol=tolerance)


@pytest.mark.parametrize("start", [1990, 1994])
def test_a_complete_record(start):
    assert_like_pandas(record(brightening=0.02), start, 1e-8)


@pytest.mark.realdata
def test_de_bilt(shared):
    daily = rx.open_daily(shared / "data/daily/debilt.csv", latitude=52.10, longitude=5.18)
    assert_like_pandas(daily.compute(), 1958, 0.01)


def test_the_cycle_leaves_out_incomplete_months_and_stays_lazy():
    daily, name = station_days(), "clearsky_downwelling_shortwave"
    lost = daily["day"].isin(pd.date_range("1995-06-01", "1995-06-07"))
    with nothing_computes():
        cycle = rx.climatology(daily.assign({name: daily[name].where(~lost)}).chunk())
    years = cycle["years"].sel(site="a", month=[5, 6]).compute()
    assert years.sel(estimate="clear_sky/long_ackerman").values.tolist() == [20, 19]
    assert years.sel(estimate="all_sky/measured").values.tolist() == [20, 20]


def test_a_winter_too_dark_for_a_sky_cover_is_no_gap():
    daily = station_days(latitude=64.0)
    day = daily["day"].dt
    rising = 0.5 + 0.003 * (day.year - 2000) + 0 * daily["cloud_fraction"]
    daily["cloudfraction_shortwave"] = rising.where((day.dayofyear > 40) & (day.dayofyear < 305))
    tables = trends.tables(trends.analyze(daily))
    row = tables["trends"].set_index("series").loc["shortwave_sky_cover"]
    assert (row["years"], row["units"]) == (20, "fraction per decade")
    assert row["trend"] == pytest.approx(0.03)
    assert np.isnan(row["ci_low_with_calibration"])
