import numpy as np
import pytest

from radflux_xr import trends
from tests.trends.records import empty, filled, record


def all_sky(daily):
    return trends.analyze(daily).sel(site="a", estimate="all_sky/measured")


def test_complete_record_gives_the_plain_anomalies():
    daily = record()
    monthly = daily["downwelling_shortwave"][0].to_series().resample("MS").mean()
    anomaly = monthly - monthly.groupby(monthly.index.month).transform("mean")
    expected = anomaly.groupby(anomaly.index.year).mean()
    np.testing.assert_allclose(all_sky(daily)["annual_anomaly"], expected, atol=1e-9)


@pytest.mark.parametrize(("months", "years"), [([1, 12], 20), ([1, 2, 12], 14)])
def test_missing_winters_fake_no_trend(months, years):
    ds, toa = empty()
    lost = (ds["day"].dt.year >= 2004) & ds["day"].dt.month.isin(months)
    result = all_sky(filled(ds, downwelling_shortwave=np.where(lost, np.nan, 0.5 * toa)))
    assert result["years"] == years
    assert abs(result["trend"]) < 0.05  # plain annual means would give about 12


def test_days_missing_at_one_end_of_a_month_do_not_bias_it():
    ds, toa = empty(2001, 2001)
    flux = 0.5 * toa
    flux[59:65] = flux[90:97] = np.nan  # 6 days of March and 7 of April
    monthly = all_sky(filled(ds, downwelling_shortwave=flux))["monthly_mean"].values[0]
    assert monthly[2] == pytest.approx(0.5 * toa[59:90].mean())
    assert np.isnan(monthly[3])


def test_a_month_that_the_record_only_touches_is_incomplete():
    daily = record(1990, 1991).sel(day=slice("1990-01-25", "1991-12-03"))
    np.testing.assert_array_equal(all_sky(daily)["months"], [11, 11])


def test_seasonal_maximum_counts_december_with_the_next_year():
    ds, toa = empty(2000, 2002)
    transmittance = ds["day"].to_series().dt.year * 0 + 0.4
    transmittance[["2000-12-10", "2001-04-01", "2001-04-02", "2002-12-31"]] = 0.8, 0.6, 0.5, 0.9
    series = trends.anomalies(filled(ds, downwelling_shortwave=toa * transmittance)).isel(site=0)
    np.testing.assert_allclose(series["seasonal_maximum_transmittance"], [np.nan, 0.55, 0.4])
    anomaly = series["annual_anomaly"].sel(estimate="clear_sky/seasonal_maximum")
    np.testing.assert_allclose(anomaly, np.array([np.nan, 0.075, -0.075]) * toa.mean())


@pytest.mark.filterwarnings("error")
def test_polar_night_leaves_the_sunlit_months():
    result = trends.analyze(record(latitude=-89.98, brightening=0.02)).isel(site=0)
    assert (result["trend"] > 0).all()
    assert result["threshold"].sel(month=[4, 5, 6, 7, 8]).isnull().all()
    assert "no threshold for Apr, May, Jun, Jul, Aug" in trends.cautions(result)[-1]
