import numpy as np
import pytest

from radflux_xr import trends
from tests.trends.records import station_days


def split(daily):
    result = trends.analyze(daily)
    return result.isel(site=0), trends.tables(result)["causes"].set_index("cause")


@pytest.mark.parametrize(
    ("change", "cause", "share"),
    [
        ({"aerosol": 0.05}, "rest", 0.05),
        ({"moistening": 1.0}, "water_vapour", 0.04),
        ({"clouding": 0.05}, "cloud", 0.05),
    ],
)
def test_the_planted_cause_gets_its_trend_and_the_parts_add_up(change, cause, share):
    daily = station_days(**change)
    result, table = split(daily)
    planted = -share * daily["downwelling_shortwave"].mean().item()
    assert table["trend"][cause] == pytest.approx(planted, rel=0.12)
    assert table["trend"].drop(cause).abs().max() < 0.12 * abs(planted)
    assert table["ci_low"][cause] < planted < table["ci_high"][cause] < 0
    all_sky = result["trend"].sel(estimate="all_sky/measured").item()
    assert table["trend"].sum() == pytest.approx(all_sky)
    assert result["vapour_sensitivity"] == pytest.approx(-0.04, abs=0.002)


def test_a_drift_widens_only_the_rest():
    daily = station_days()
    _, table = split(daily)
    added = (table["ci_high_with_calibration"] - table["trend"]) ** 2
    added -= (table["ci_high"] - table["trend"]) ** 2
    drift = 0.01 * daily["downwelling_shortwave"].mean().item()
    np.testing.assert_allclose(added, [0, 0, drift**2], rtol=0.01, atol=1e-9)


@pytest.mark.parametrize("hygrometer", ["none", "stuck", "six years"])
def test_without_humidity_the_rest_holds_the_vapour_and_says_so(hygrometer):
    daily = station_days(moistening=1.0)
    vapour = daily["daytime_vapour"]
    daily["daytime_vapour"] = {
        "none": np.nan * vapour,
        "stuck": 0 * vapour + 8,
        "six years": vapour.where(vapour["day"].dt.year < 1996),
    }[hygrometer]
    _, table = split(daily)
    assert np.isnan(table["trend"]["water_vapour"])
    assert "the rest includes water vapour" in table["reason"]["water_vapour"]
    assert table["trend"].sum() == pytest.approx(table["all_sky_trend"]["rest"])
    assert table["trend"]["rest"] < -3


def test_years_without_a_clear_sky_are_left_out_of_all_parts():
    daily = station_days(aerosol=0.05)
    name = "clearsky_downwelling_shortwave"
    daily[name] = daily[name].where(daily["day"].dt.year >= 1995)
    result, table = split(daily)
    assert table.loc["cloud", ["start", "end", "years"]].tolist() == [1995, 2009, 15]
    annual = daily["downwelling_shortwave"][0].to_series()["1995":].resample("YS").mean()
    expected = 10 * np.polyfit(annual.index.year, annual, 1)[0]
    assert table["trend"].sum() == pytest.approx(expected, abs=0.03)
    assert "the causes are those of only 15 of the 20 years" in "".join(trends.cautions(result))


@pytest.mark.filterwarnings("error")
def test_polar_night_costs_no_year():
    daily = station_days(aerosol=0.05, latitude=-89.0)
    daily["daytime_vapour"] = daily["daytime_vapour"].where(daily["downwelling_shortwave"] > 0)
    _, table = split(daily)
    assert table["years"]["rest"] == 20
    assert table["trend"]["rest"] == pytest.approx(table["all_sky_trend"]["rest"], rel=0.15)
    assert table["trend"].notnull().all()
