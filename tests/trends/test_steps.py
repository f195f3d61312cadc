import numpy as np
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr import trends
from tests.trends.networks import without_a_step
from tests.trends.records import record


def test_a_new_calibration_and_a_new_cloud_sensor_are_dated():
    daily = record(brightening=0.01)
    daily["downwelling_shortwave"] *= xr.where(daily["day"].dt.year >= 1998, 1.03, 1)
    daily["cloud_fraction"] = daily["cloud_fraction"] ** xr.where(
        daily["day"].dt.year >= 2005, 0.6, 1
    )
    result = trends.analyze(daily)
    for name, year in {"brightest_days": 1998, "cloud": 2005}.items():
        step = result.sel(site="a", record=name)
        assert step["step_found"] == 1
        assert step["step_earliest"] <= year <= step["step_latest"] + 1
        assert abs(step["step_year"] + (step["step_month"] - 1) / 12 - year) < 0.5
    assert result["step_size"].sel(record="brightest_days").item() == pytest.approx(0.03, abs=0.005)
    assert any("the cloud cover has a step of +0." in text for text in trends.cautions(result))


@pytest.mark.slow
def test_dimming_and_then_brightening_is_seldom_taken_for_a_step():
    sites = [record(1970, 2009, seed=k, site=f"s{k}", brightening=0.01) for k in range(30)]
    daily = xr.concat(sites, "site")
    daily["downwelling_shortwave"] *= 1 + 0.04 * np.linspace(-1, 1, daily.sizes["day"]) ** 2
    assert trends.find_steps(daily)["step_found"].sum() <= 2  # of 90 records


def test_a_second_step_does_not_hide_the_first():
    daily = record(2000, 2011)
    year = daily["day"].dt.year
    daily["downwelling_shortwave"] *= (1 + 0.06 * (year >= 2004)) * (1 - 0.04 * (year >= 2008))
    step = trends.find_steps(daily).sel(site="a", record="brightest_days")
    assert step["step_found"] == 1
    assert abs(step["step_year"] + (step["step_month"] - 1) / 12 - 2004) < 0.2
    assert step["step_size"].item() == pytest.approx(0.06, abs=0.015)


@pytest.mark.parametrize("seed", range(6))
def test_a_turn_or_a_dip_is_no_step(seed):
    assert trends.find_steps(without_a_step(seed))["step_found"].sum() == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_step_beside_a_turn_or_a_dip_is_found(seed):
    daily = without_a_step(seed)
    daily["downwelling_shortwave"] *= xr.where(daily["day"].dt.year >= 2016, 1.03, 1)
    step = trends.find_steps(daily).isel(site=0).sel(record="brightest_days")
    assert step["step_found"] == 1
    assert abs(step["step_year"] + (step["step_month"] - 1) / 12 - 2016) < 0.3
    assert step["step_size"].item() == pytest.approx(0.03, abs=0.006)


@pytest.mark.realdata
def test_the_case_of_a_turn_without_a_step(shared):
    path = shared / "cases/tables/turn-without-step.csv.gz"
    daily = rx.open_daily(path, latitude=40, longitude=5, cloud_unit="percent")
    assert trends.find_steps(daily)["step_found"].sum() == 0
