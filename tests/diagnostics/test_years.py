"""Steps and drift over years, in tables of days whose truth is known."""

import numpy as np
import pandas as pd
import pytest

import radflux_xr as rx
from radflux_xr.core.grid import single_site
from radflux_xr.diagnostics import add_statistics
from radflux_xr.diagnostics.closure import find_closure_faults
from radflux_xr.diagnostics.findings import Statistics
from radflux_xr.diagnostics.shared_steps import find_shared_steps
from radflux_xr.diagnostics.statistics import statistics_of
from tests.diagnostics.records import clear_days, stepped
from tests.trends.networks import DIPS


def days_off(finding, date):
    return abs((pd.Timestamp(finding.start) - pd.Timestamp(date)).days)


@pytest.mark.parametrize("seed", range(5))
def test_seasons_snow_and_a_trend_are_no_step(seed):
    assert find_shared_steps(clear_days(years=3 + 4 * seed, seed=seed)) == []


def test_two_steps_in_a_decade_are_both_found_and_get_no_factor():
    days = stepped(stepped(clear_days(years=10), "2003-04-10", 0.06), "2007-09-01", -0.05)
    first, second = find_shared_steps(days)
    assert days_off(first, "2003-04-10") <= 30
    assert days_off(second, "2007-09-01") <= 30
    assert (first.size, second.size) == pytest.approx((0.06, -0.05), abs=0.01)
    assert pd.Timestamp(first.end) + pd.Timedelta(days=1) == pd.Timestamp(second.start)
    assert not any(finding.remedies for finding in (first, second))


def test_a_bounded_period_is_found():
    days = stepped(stepped(clear_days(years=15), "2006-03-01", -0.06), "2006-10-01", 0.064)
    start, end = find_shared_steps(days)
    assert max(days_off(start, "2006-03-01"), days_off(end, "2006-10-01")) <= 30


@pytest.mark.parametrize("shape", ["turn", "volcano"])
def test_a_turn_and_a_volcano_are_no_step(shape):
    days = clear_days(years=30)
    since = (days.index - pd.Timestamp("2012-07-01")).days.to_numpy() / 365.25
    change = 0.008 * abs(since) if shape == "turn" else -0.07 * DIPS["volcanic"](since)
    days[["clear_level", "global_level"]] += change[:, None]
    assert find_shared_steps(days) == []


def test_a_hazy_first_season_is_no_step_of_a_lone_global():
    days = clear_days(years=10).assign(diffuse_share=np.nan)
    assert find_shared_steps(stepped(days, "2000-07-01", 0.08)) == []
    (step,) = find_shared_steps(stepped(days, "2005-03-01", 0.08))
    assert step.variables == ("ghi",)


def test_one_year_makes_no_claim():
    assert find_shared_steps(stepped(clear_days(years=1), "2000-07-01", 0.15)) == []


def test_a_step_that_the_global_lacks_is_not_shared():
    days = clear_days(years=6)
    only_the_sum = stepped(days, "2003-01-01", 0.06).assign(global_level=days.global_level)
    assert find_shared_steps(only_the_sum) == []


def closure_findings(gain, **weather):
    """Of six sunny years whose global is `gain(years)` times the truth."""
    days = clear_days(years=6).assign(distance=1.0, **weather)
    time = days.index.repeat(5) + pd.to_timedelta(np.tile(np.arange(10, 15), len(days)), "h")
    mu = np.repeat(1 / days.air_mass.to_numpy(), 5)
    noise = np.random.default_rng(1).normal(1, 0.005, time.size)
    ghi = 1000 * mu * noise * gain((time - time[0]).days.to_numpy() / 365.25)
    hours = pd.DataFrame({"ghi": ghi, "dhi": 150 * mu, "direct": 850 * mu, "mu": mu}, time)
    tables = Statistics(0.0, days, {}, {}, {}, hours.assign(least_dni=840.0))
    return find_closure_faults(tables, usable=pd.Series(True, days.index))


@pytest.mark.parametrize("rate", [-0.006, 0.02])
def test_a_drift_between_the_sensors_is_told_and_not_scaled(rate):
    (finding,) = closure_findings(lambda years: 1 + rate * years)
    assert "drift" in finding.text
    assert np.sign(finding.size) == np.sign(rate)
    assert not finding.remedies


@pytest.mark.parametrize(("temperature", "cause"), [(-15.0, "frost"), (20.0, "dirty")])
def test_a_short_gradual_excess_is_no_drift(temperature, cause):
    def gain(years):
        return 1 + 0.09 * np.exp(-(((years - 2) * 365.25 / 14) ** 2))

    (finding,) = closure_findings(gain, temperature=temperature)
    assert cause in finding.text
    assert "drift" not in finding.text + finding.advice
    assert not finding.remedies


def test_each_period_of_a_wrong_global_gets_its_own_factor():
    found = closure_findings(lambda y: np.select([(y > 1) & (y < 2), y > 4.5], [0.9, 1.08], 1))
    scales = [fix.value["scale"] for finding in found for fix in finding.remedies]
    assert scales == pytest.approx([1 / 0.9, 1 / 1.08], abs=0.005)


@pytest.mark.parametrize(("before", "after"), [(1.025, 0.975), (1.12, 1.12)])
def test_without_a_side_that_closes_there_is_no_factor(before, after):
    (finding,) = closure_findings(lambda years: np.where(years < 3, before, after))
    assert not finding.remedies


@pytest.mark.realdata
def test_bondville_has_no_step_but_shows_a_planted_one(shared):
    place = {"site": "bon", "latitude": 40.05, "longitude": -88.37, "label": "start"}
    results = rx.analyze(rx.open_stations(shared / "data/long/bon-2005-2007.parquet", **place))
    ds = add_statistics(single_site(results))[["statistics", "earth_sun_distance"]].compute()
    tables = statistics_of({name: ds[name].values for name in ds.variables})
    assert find_shared_steps(tables.days) == []
    assert find_closure_faults(tables, pd.Series(True, tables.days.index)) == []
    (step,) = find_shared_steps(stepped(tables.days, "2006-06-15", 0.06))
    assert days_off(step, "2006-06-15") <= 30
    assert step.size == pytest.approx(0.06, abs=0.02)
