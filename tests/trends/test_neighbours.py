"""Steps and drifts that are planted in simulated networks are put on the right station."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from radflux_xr import trends
from radflux_xr.core.recipe_text import recipe_of
from radflux_xr.trends.neighbour_warnings import neighbour_warnings
from radflux_xr.trends.neighbours import against_neighbours, great_circle_km
from radflux_xr.trends.network import common_series
from radflux_xr.trends.summary import neighbour_findings
from tests.trends.networks import drift, network, scaled, step


def findings(daily, **settings):
    series = trends.anomalies(daily)
    return neighbour_findings(against_neighbours(series, trends.TrendSettings(**settings)))


def months_off(found, date):
    return abs((pd.Timestamp(found) - pd.Timestamp(date)).days) / 30.4


def test_distances():
    # A degree of a great circle is 111.2 km.
    km = great_circle_km(np.array([0.0, 1, 60, 60]), np.array([179.5, 179.5, 179.5, -179.5]))
    assert (km[0, 1], km[2, 3]) == pytest.approx((111.2, 55.6), abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_sound_network_has_no_finding(seed):
    assert findings(network(seed)).empty


@pytest.mark.parametrize(("sites", "size"), [(6, 0.03), (3, -0.03), (3, 0.3)])
def test_a_step_is_dated_sized_and_not_blamed_on_others(sites, size):
    daily = network(10, sites)
    (row,) = findings(scaled(daily, ["b"], step(daily, "2007-06-01", size))).itertuples()
    assert (row.site, row.series, row.kind) == ("b", "clear_sky", "step")
    assert months_off(row.date, "2007-06-01") <= 9
    assert row.size == pytest.approx(size, abs=0.01)
    assert row.size_low < row.size < row.size_high
    assert row.date_low <= row.date <= row.date_high
    assert row.neighbours == ", ".join("acdef"[: sites - 1])


def test_a_drift_at_one_station_and_a_step_at_another():
    daily = network(11)
    faulty = scaled(
        scaled(daily, ["a"], drift(daily, 0.02)), ["e"], step(daily, "2015-01-01", 0.04)
    )
    first, second = findings(faulty).itertuples()
    assert [(row.site, row.kind) for row in (first, second)] == [("a", "drift"), ("e", "step")]
    assert (first.size, second.size) == pytest.approx((0.02, 0.04), abs=0.008)


def test_stations_that_come_and_go_under_a_trend_make_no_step():
    daily = network(12)
    year = daily["day"].dt.year
    spans = ((daily["site"] != "a") | (year < 2010)) & ((daily["site"] != "b") | (year > 2008))
    assert findings((daily * drift(daily, 0.05)).where(spans)).empty
    level, _ = common_series(np.array([[0, 1, 2, np.nan], [np.nan, 11, 12, 13]]))
    np.testing.assert_allclose(level, [-1.5, -0.5, 0.5, 1.5], atol=1e-12)


def test_it_needs_two_neighbours_within_the_distance():
    daily = network(13, 3)
    faulty = scaled(daily, ["a"], step(daily, "2010-01-01", 0.1))
    assert list(findings(faulty)["site"]) == ["a"]
    assert findings(faulty, neighbour_distance_km=60).empty  # only b has two, and it is sound


def test_without_a_clear_sky_the_all_sky_serves():
    daily = network(14)[["downwelling_shortwave"]]
    (row,) = findings(scaled(daily, ["c"], step(daily, "2010-01-01", -0.1))).itertuples()
    assert (row.site, row.series) == ("c", "all_sky")


@pytest.mark.slow
def test_the_recipe_levels_the_step_and_gives_the_stated_trend():
    daily = network(15, 3)
    faulty = scaled(daily, ["b"], step(daily, "2010-01-01", 0.05))
    result = trends.analyze(faulty.chunk(site=1)).compute()
    (warning,) = neighbour_warnings(result)
    (correction,) = tomllib.loads(recipe_of(warning))["sites"]["b"]["corrections"]
    before = faulty["day"] <= np.datetime64(correction["end"])
    levelled = scaled(faulty, ["b"], 1 + (correction["scale"] - 1) * before)
    assert findings(levelled).empty
    for data in (faulty, levelled):
        trend = trends.fit(trends.anomalies(data))["trend"]
        assert f"{trend.sel(site='b', estimate='clear_sky/long_ackerman'):+.2f}" in warning.text
    assert "aerosol" in warning.advice


@pytest.mark.slow
def test_a_step_at_all_stations_is_blamed_on_none_and_said_to_be_shared():
    daily = network(16, 4)
    result = trends.analyze(daily * step(daily, "2010-01-01", 0.2))
    assert trends.tables(result)["neighbours"].empty
    steps = [text for text in trends.cautions(result) if "has a step" in text]
    assert len(steps) >= 4
    assert all("share it" in text for text in steps)
    alone = trends.analyze(scaled(daily, ["a"], step(daily, "2010-01-01", 0.2)))
    assert not any("share it" in text for text in trends.cautions(alone))
