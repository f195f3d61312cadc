import itertools

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

from radflux_xr import RadfluxError, trends
from tests.trends.records import annual, noisy_lines


@pytest.mark.parametrize(("years", "rho"), [(20, 0.3), (20, 0.6), (40, 0.0), (40, 0.6), (60, 0.8)])
def test_intervals_cover_the_true_slope(years, rho):
    fitted = trends.fit(noisy_lines(1000, years, rho, seed=years)).dropna("site")
    assert fitted.sizes["site"] > 990
    assert 0.92 <= ((fitted["ci_low"] < 2) & (fitted["ci_high"] > 2)).mean() <= 0.98


@pytest.mark.parametrize("years", [16, 17, 45, 46])
def test_interval_matches_dense_matrices(years):
    series = noisy_lines(1, years, 0.5, seed=3, gaps=0.1)
    values = series[0].dropna("year")
    t, y = values["year"].values - 2000, values.values
    design, slope, freedom = np.c_[np.ones(t.size), t], np.polyfit(t, y, 1)[0], t.size - 2
    parts = []
    for rho in np.linspace(-0.999, 0.999, 1000):
        inverse = np.linalg.inv(rho ** np.abs(t[:, None] - t))
        covariance = np.linalg.inv(design.T @ inverse @ design)
        line = covariance @ design.T @ inverse @ y
        squares = (y - design @ line) @ inverse @ (y - design @ line)
        weight = np.sqrt(np.linalg.det(inverse) * np.linalg.det(covariance) / squares**freedom)
        parts.append((weight, line[1], np.sqrt(squares / freedom * covariance[1, 1])))
    weight, centre, scale = np.transpose(parts)

    def excess(half):
        low, high = (stats.t.cdf(slope + h, freedom, centre, scale) for h in (-half, half))
        return np.average(high - low, weights=weight) - 0.95

    fitted = trends.fit(series)
    assert fitted["trend"].item() == pytest.approx(10 * slope)
    half = (fitted["ci_high"] - fitted["trend"]).item()
    assert half == pytest.approx(10 * optimize.brentq(excess, 0, 50), rel=0.01)


def test_theil_sen_and_mann_kendall_by_their_definitions():
    series = noisy_lines(1, 50, 0, seed=1)
    values = series[0].dropna("year")
    pairs = itertools.combinations(zip(values["year"].values, values.values, strict=True), 2)
    slopes = np.array([(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairs])
    n = values.size
    z = np.sign(slopes).sum() / np.sqrt(n * (n - 1) * (2 * n + 5) / 18)
    fitted = trends.fit(series).isel(site=0)
    assert fitted["theil_sen"].item() == pytest.approx(10 * np.median(slopes))
    assert fitted["theil_sen_low"] < fitted["theil_sen"] < fitted["theil_sen_high"]
    assert fitted["mann_kendall_p"].item() == pytest.approx(2 * stats.norm.sf(abs(z)))


def test_running_trends_are_the_fits_of_their_windows():
    series = noisy_lines(1, 18, 0.4, seed=2)[0]
    windows = trends.running(series)
    present = series.dropna("year")["year"].values
    for first, last in itertools.combinations(present, 2):
        fitted = trends.fit(series.sel(year=slice(first, last)))
        for name in ("trend", "ci_low", "ci_high"):
            found = windows[f"running_{name}"].sel(start_year=first, end_year=last)
            np.testing.assert_allclose(found, fitted[name], rtol=1e-4)
    assert windows["running_trend"].count() == (present.size - 9) * (present.size - 8) / 2 > 0


@pytest.mark.parametrize("slope", [0, 0.3])
def test_an_exact_line_has_no_spread(slope):
    fitted = trends.fit(annual(5 + slope * np.arange(12)))
    np.testing.assert_allclose(fitted[["ci_low", "ci_high"]].to_dataarray(), 10 * slope, atol=1e-4)


def test_nine_years_give_no_number():
    fitted = trends.fit(annual([*range(9), np.nan])).isel(site=0)
    assert np.isnan(fitted["trend"])
    assert (fitted["years"], fitted["start"], fitted["end"]) == (9, 1990, 1998)


def test_years_out_of_order_are_refused():
    with pytest.raises(RadfluxError, match="must increase"):
        trends.fit(annual(np.arange(12.0)).isel(year=slice(None, None, -1)))


@pytest.mark.parametrize(("years", "decimals"), [(14, 9), (30, 9), (30, 0), (60, 9), (60, 0)])
def test_rank_statistics_are_scipys(years, decimals):
    series = noisy_lines(8, years, 0.3, seed=years, gaps=0).round(decimals)
    for values in series:
        fitted = trends.fit(values)
        year, value = values.dropna("year")["year"].values, 10 * values.dropna("year").values
        line = stats.theilslopes(value, year, 0.95)
        expected = [
            line.slope,
            line.low_slope,
            line.high_slope,
            stats.kendalltau(year, value).pvalue,
        ]
        names = ["theil_sen", "theil_sen_low", "theil_sen_high", "mann_kendall_p"]
        np.testing.assert_allclose(fitted[names].to_dataarray().squeeze(), expected, atol=1e-12)


@pytest.mark.parametrize("method", ["measured", "correa_corrected"])
def test_the_p_value_is_one_in_twenty_where_the_interval_reaches_zero(method):
    lines = noisy_lines(1, 25, 0.5, seed=4)[0]
    lines = lines + xr.DataArray(np.linspace(-1, 1, 400), dims="site") * lines["year"]
    series = xr.Dataset(
        {"annual_anomaly": lines, "bias_factor": 1.5, "bias_factor_uncertainty": 0.5},
        {"method": method},
    )
    fitted = trends.fit(series)
    significant = (fitted["ci_low"] > 0) | (fitted["ci_high"] < 0)
    assert 50 < significant.sum() < 350
    assert (significant == (fitted["p_value"] < 0.05)).all()


def test_the_band_holds_the_true_line_at_its_middle():
    fitted = trends.fit(noisy_lines(500, 30, 0.3, seed=7))
    truth = 0.2 * (fitted["mean_year"] - 1990)
    held = (fitted["mean_anomaly_low"] < truth) & (truth < fitted["mean_anomaly_high"])
    assert 0.92 <= held.mean() <= 0.99


def test_the_radiometers_stability_adds_in_quadrature():
    series = xr.Dataset({"annual_anomaly": annual(0.3 * np.arange(12)), "mean_flux": -150.0})
    fitted = trends.fit(series, trends.TrendSettings(stability_percent=2)).isel(site=0)
    assert fitted["ci_low_with_calibration"] == pytest.approx(3 - 3, abs=1e-4)
    assert fitted["ci_high_with_calibration"] == pytest.approx(3 + 3, abs=1e-4)
