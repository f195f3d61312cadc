import numpy as np
import pytest

import radflux_xr as rx
from radflux_xr.quality import check
from radflux_xr.shortwave import detect, fit, interpolate
from radflux_xr.variables import FitSource
from tests.support import power_law_sky, summary, with_sky

LAWS = {"total_a": "a", "total_b": "b", "diffuse_ratio_a": "ratio_a", "diffuse_ratio_b": "ratio_b"}


def clouded(ds, cloudy):
    """Thick overcast where `cloudy` is true."""
    return with_sky(ds, ds.ghi.where(~cloudy, 0.2 * ds.ghi), ds.dhi.where(~cloudy, 0.2 * ds.ghi))


@pytest.mark.parametrize("method", ["operational", "paper"])
def test_known_coefficients_are_recovered_through_noise_and_cloud(method):
    truth = {
        "a": [1060, 1150, 1100],
        "b": [1.15, 1.25, 1.3],
        "ratio_a": [0.07, 0.11, 0.09],
        "ratio_b": [-0.7, -0.85, -0.6],
    }
    ds = clouded(power_law_sky(**truth), power_law_sky().minute // 40 % 4 == 0)
    noise = np.random.default_rng(0).normal(0, 0.15, (2, 3, 1440))
    ds = with_sky(ds, ds.ghi + noise[0], ds.dhi + noise[1])
    results = rx.analyze(ds, rx.Settings(method=method, fit_mode="daily"))
    for name, key in LAWS.items():
        np.testing.assert_allclose(results[name], truth[key], rtol=2e-3)
    assert (results.clearsky_detected.where(ds.minute // 40 % 4 == 0).sum()) == 0


def test_cloudy_days_are_interpolated_by_date_and_held_at_the_ends():
    sky = power_law_sky(a=[1000, 1080, 0, 0, 0, 1120, 1000], days=7)
    sky = clouded(sky, ~sky.day.isin(sky.day[[1, 5]])).drop_isel(day=3)
    settings = rx.Settings(fit_mode="daily")
    results = rx.analyze(sky, settings)
    np.testing.assert_allclose(
        results.total_a, [1080, 1080, 1090, 1100, 1110, 1120, 1120], rtol=1e-4
    )
    np.testing.assert_array_equal(results.fit_source, [4, 1, 2, 2, 2, 1, 4])
    error = results.clearsky_relative_uncertainty.values
    assert error[1] < error[2] < error[3] > error[4] > error[5]
    holed = interpolate(fit(detect(check(results)), settings).drop_isel(day=[2, 3]), settings)
    assert holed.total_a[2] == pytest.approx(1110, rel=1e-4)


@pytest.mark.parametrize(
    ("clear", "total_accepted", "exponent_accepted"),
    [
        ((300, 720), True, True),
        ((600, 840), True, False),  # no μ under 0.4
        ((300, 480), False, True),  # no high sun
        ((640, 740), False, False),  # under 110 minutes
    ],
)
def test_the_acceptance_rules(clear, total_accepted, exponent_accepted):
    sky = power_law_sky(days=1)
    sky = clouded(sky, (sky.minute < clear[0]) | (sky.minute > clear[1]))
    fits = fit(detect(check(sky))).daily_fit[0].notnull().values
    assert (fits[0], fits[5]) == (total_accepted, exponent_accepted)


@pytest.mark.parametrize(("method", "kept"), [("operational", True), ("paper", False)])
def test_a_flat_diffuse_ratio_is_rejected_by_the_papers_limit(method, kept):
    settings = rx.Settings(method=method, detection={"ratio_sd": 0.01})
    fits = fit(detect(check(power_law_sky(days=1, ratio_b=-0.3)), settings), settings).daily_fit[0]
    assert fits[:2].notnull().all()
    assert bool(fits[4:].notnull().all()) == kept


@pytest.mark.slow
def test_haze_that_only_the_diffuse_limit_rejects_is_pointed_out():
    results = rx.analyze(power_law_sky(ratio_a=[0.09, 0.22, 0.09]))
    assert "raise detection.diffuse_limit" in summary(results)["notes"][0]
    assert summary(rx.analyze(power_law_sky()))["notes"] == []


def test_clear_sky_and_cloud_effect_on_an_overcast_day():
    sky = power_law_sky()
    results = rx.analyze(clouded(sky, sky.day == sky.day[1]))
    day, truth = (ds.isel(day=1, minute=slice(400, 1040)) for ds in (results, sky))
    np.testing.assert_allclose(day.clearsky_downwelling_shortwave, truth.ghi, rtol=1e-4)
    np.testing.assert_allclose(day.clearsky_diffuse_downwelling_shortwave, truth.dhi, rtol=1e-3)
    np.testing.assert_allclose(day.cloud_effect_shortwave, -0.8 * truth.ghi, rtol=1e-3)
    np.testing.assert_allclose(day.cloud_effect_direct, truth.dhi - truth.ghi, rtol=1e-3)
    np.testing.assert_allclose(day.cloud_transmissivity_shortwave, 0.2, rtol=1e-3)
    night = results.cosine_zenith < np.cos(np.radians(93))
    assert results.clearsky_downwelling_shortwave.where(night).max() == 0


@pytest.mark.parametrize("fit_mode", ["auto", "daily", "pooled"])
def test_no_clear_day_is_a_result_with_a_reason(fit_mode):
    sky = power_law_sky()
    results = rx.analyze(clouded(sky, sky.minute >= 0), rx.Settings(fit_mode=fit_mode))
    assert results.clearsky_downwelling_shortwave.isnull().all()
    assert (results.fit_source == FitSource.NONE).all()
    assert "no clear day" in summary(results)["missing"][0]
