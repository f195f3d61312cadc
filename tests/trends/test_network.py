import numpy as np
import pytest
import xarray as xr

from radflux_xr import trends
from tests.trends.records import annual, record


def network(values):
    series = (values - values.mean("year")).to_dataset(name="annual_anomaly")
    return trends.network_mean(series)


def test_sites_with_the_same_years_give_the_plain_mean():
    values = annual(np.random.default_rng(0).normal(size=(4, 15)))
    expected = (values - values.mean("year")).mean("site")
    np.testing.assert_allclose(network(values)["annual_anomaly"], expected, atol=1e-12)


def test_sites_that_come_and_go_do_not_flatten_the_trend():
    values = np.tile(0.3 * np.arange(40), (4, 1))
    for row, (first, last) in zip(values, [(0, 15), (10, 25), (20, 33), (35, 40)], strict=True):
        row[:first] = row[last:] = np.nan
    mean = network(annual(values))
    assert trends.fit(mean)["trend"].item() == pytest.approx(3)
    assert mean["annual_anomaly"].count() == 33  # nothing ties the last site to the others
    assert mean["sites"].values[[0, 12, 37]].tolist() == [1, 2, 0]


def test_comparison_finds_the_factor_and_the_signs():
    slopes = np.array([-0.2, -0.1, 0.1, 0.3, 0.4])[:, None]
    reference = annual(slopes * np.arange(15))
    estimates = {
        "clear_sky/long_ackerman": reference,
        "clear_sky/correa": reference / 1.5,
        "clear_sky/seasonal_maximum": reference + 0.15 * np.arange(15),
    }
    values = xr.concat(estimates.values(), "estimate").assign_coords(estimate=list(estimates))
    found = trends.compare(values.to_dataset(name="annual_anomaly"))
    np.testing.assert_allclose(found["comparison_slope"], [1.5, 1])
    np.testing.assert_allclose(found["comparison_intercept"], [0, -1.5], atol=1e-9)
    np.testing.assert_allclose(found["comparison_r_squared"], 1)
    assert found["comparison_same_sign"].values.tolist() == [5, 4]


def test_the_bias_factor_stays_uncertain_in_a_network():
    sites = [record(site=f"s{k}", seed=k, brightening=0.02) for k in range(4)]
    table = trends.tables(trends.analyze(xr.concat(sites, "site")))["network"].set_index("method")
    corrected = table.loc["correa_corrected"]
    assert corrected["ci_high"] - corrected["trend"] > 0.23 * table.loc["correa", "trend"] > 0
