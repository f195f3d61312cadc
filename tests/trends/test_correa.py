import numpy as np
import pytest
import xarray as xr

from radflux_xr import RadfluxError, trends
from tests.trends.records import empty, filled, record

ONE_YEAR = trends.TrendSettings(min_overlap_years=1)


def flat(value):
    return xr.DataArray(np.full(12, value), {"month": np.arange(1, 13)})


def test_individual_threshold_is_the_kth_highest_transmittance():
    ds, toa = empty(1991, 1991)
    cloud = np.ones(toa.size)
    cloud[:8], cloud[8:12] = 0.24, 0.25  # the dullest days, and two oktas do not count
    transmittance = 0.1 + 0.02 * ds["day"].dt.day.values
    daily = filled(ds, downwelling_shortwave=toa * transmittance, cloud_fraction=cloud)
    threshold = trends.calibrate(daily, settings=ONE_YEAR)["threshold"].values[0]
    assert threshold[0] == pytest.approx(0.1 + 0.02 * 24)
    assert np.isnan(threshold[1:]).all()


def test_thresholds_match_a_plain_calculation_with_gaps():
    daily = record()
    daily["cloud_fraction"][0, ::7] = daily["downwelling_shortwave"][0, ::11] = np.nan
    daily["t"] = daily["downwelling_shortwave"] / trends.toa_irradiance(daily)
    days = daily.isel(site=0).to_dataframe().dropna().loc["1993":"2004"]

    def individual(month):
        k = (month["cloud_fraction"] < 0.25).sum()
        return month["t"].nlargest(k).min()

    months = days.groupby([days.index.year, days.index.month]).apply(individual)
    found = trends.calibrate(daily, (1993, 2004)).isel(site=0)
    np.testing.assert_allclose(found["individual_threshold"], months.unstack())
    np.testing.assert_allclose(found["threshold"], months.groupby(level=1).median())


def test_eight_overlapping_years_are_needed():
    daily = record()
    assert trends.calibrate(daily, (1990, 1997))["threshold"].notnull().all()
    result = trends.analyze(daily, calibration=(1990, 1996))
    table = trends.tables(result)["trends"].set_index("method")
    assert np.isnan(table.loc["correa", "trend"])
    assert "needs 8 years" in table.loc["correa", "reason"]
    assert "there are 7" in table.loc["correa", "reason"]
    with pytest.raises(RadfluxError, match="calibration: no data from 1960 to 1970"):
        trends.calibrate(daily, (1960, 1970))


def test_uncertainty_from_resampled_years():
    found = trends.calibrate(record(1990, 1998)).isel(site=0)
    ordered = np.sort(found["individual_threshold"].values, 0)
    # Leaving out the lowest or the highest of nine years gives the extreme medians of eight.
    np.testing.assert_allclose(found["threshold_range_8_years"], (ordered[5] - ordered[3]) / 2)
    assert found["threshold_range_15_years"].isnull().all()
    assert (found["threshold_ci_low"] < found["threshold"]).all()
    assert (found["threshold"] < found["threshold_ci_high"]).all()


def test_monthly_mean_is_normalised_and_needs_two_clear_days():
    ds, toa = empty(2001, 2001)
    transmittance = np.full(toa.size, 0.3)
    transmittance[[59, 60, 100]] = 0.7, 0.8, 0.75  # the first two days of March, one of April
    series = trends.anomalies(filled(ds, downwelling_shortwave=toa * transmittance), flat(0.6))
    monthly = series["monthly_mean"].sel(estimate="clear_sky/correa").values.ravel()
    assert monthly[2] == pytest.approx(0.75 * toa[59:90].mean())
    assert np.isfinite(monthly).sum() == 1


def test_contingency_reproduces_payerne_in_table_2():
    counts = [876, 515, 5261, 164]
    clear = xr.DataArray(np.repeat([1, 1, 0, 0, np.nan, 1], [*counts, 5, 5]), dims="day")
    oktas = xr.DataArray(np.repeat([2.4, 2.6, 8, 0, 0, np.nan], [*counts, 5, 5]), dims="day")
    table = trends.contingency(clear, oktas / 8)
    np.testing.assert_allclose(table.to_dataarray(), [*counts, 84.2, 63.0], atol=0.05)


@pytest.mark.parametrize(
    ("choice", "factor", "doubt"),
    [("average", 1.5, 0.23), ("sunny", 1.3, 0.31), ("cloudy", 1.86, 0.38), ("auto", 1.86, 0.38)],
)
def test_bias_correction_carries_its_uncertainty(choice, factor, doubt):
    daily = record(brightening=0.02)
    daily["cloud_fraction"] = daily["cloud_fraction"] ** 0.8  # a mean cover of 0.59
    result = trends.analyze(daily, settings=trends.TrendSettings(bias_correction=choice))
    plain, corrected = (
        result.sel(site="a", estimate=f"clear_sky/{name}")
        for name in ("correa", "correa_corrected")
    )
    half = np.hypot(factor * (plain["ci_high"] - plain["trend"]), doubt * plain["trend"]).item()
    assert plain["ci_low"] > 0
    assert corrected["trend"].item() == pytest.approx(factor * plain["trend"].item())
    assert (corrected["ci_high"] - corrected["trend"]).item() == pytest.approx(half)
    whole = corrected.sel(start_year=1990, end_year=2009)
    assert whole["running_ci_high"].item() == pytest.approx(corrected["ci_high"].item(), rel=1e-5)


def test_thresholds_are_matched_to_sites_by_name():
    daily = xr.concat([record(site="a"), record(site="b", seed=1), record(site="c")], "site")
    calibrated = trends.analyze(daily)
    saved = calibrated["threshold"].sel(site=["b", "a"])
    again = trends.analyze(daily.drop_vars("cloud_fraction"), thresholds=saved)
    np.testing.assert_array_equal(again["trend"][:2], calibrated["trend"][:2])
    assert "no thresholds were given for this site" in set(trends.tables(again)["trends"]["reason"])
