import numpy as np
import pytest

from radflux_xr import trends
from tests.trends.records import annual, noisy_lines


def bent(count, seed):
    """From 1990 on: 2 per decade to 2014, and -8 per decade from then to 2039."""
    lines = noisy_lines(count, 50, 0.3, seed, gaps=0.05)
    return lines - np.maximum(lines["year"] - 2014, 0)


@pytest.mark.slow
def test_straight_lines_seldom_get_a_turning_point():
    found = trends.turning_points(noisy_lines(1000, 30, 0.3, seed=1, gaps=0))
    assert found["turning_p_value"].count() == 1000
    assert 0 < found["turning_year"].count() <= 70


@pytest.mark.slow
def test_intervals_hold_the_true_year_and_slopes():
    found = trends.turning_points(bent(100, seed=2)).dropna("site")
    assert found.sizes["site"] > 80
    for name, truth in {"year": 2014, "trend_before": 2, "trend_after": -8}.items():
        held = (found[f"turning_{name}_low"] <= truth) & (truth <= found[f"turning_{name}_high"])
        assert held.mean() >= 0.9, name


def test_the_lines_are_those_of_a_plain_search():
    series = bent(1, seed=5)
    values = series[0].dropna("year")
    t, y = values["year"].values, values.values
    fits = {
        k: np.linalg.lstsq(np.c_[t**0, np.minimum(t - k, 0), np.maximum(t - k, 0)], y)
        for k in t[5:-5]
    }
    year = min(fits, key=lambda k: fits[k][1])
    found = trends.turning_points(series).isel(site=0)
    assert found["turning_year"] == year
    names = ["turning_anomaly", "turning_trend_before", "turning_trend_after"]
    np.testing.assert_allclose(found[names].to_dataarray(), fits[year][0] * [1, 10, 10])


@pytest.mark.filterwarnings("error")
def test_exact_and_short_series():
    t = np.arange(30.0)
    rows = [0 * t, 5 + 0.3 * t, abs(t - 12), np.where(t < 19, abs(t - 9), np.nan)]
    found = trends.turning_points(annual(rows))
    np.testing.assert_array_equal(found["turning_year"], [np.nan, np.nan, 2002, np.nan])
    assert found["turning_p_value"].notnull().values.tolist() == [True, True, True, False]
