import numpy as np
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr.settings import UncertaintySettings
from radflux_xr.shortwave.kriging import Predictor, semivariance
from tests.support import minutes, power_law_sky, summary, with_sky

HUMIDITY = rx.Settings(interpolation="humidity")


def humid_record(days=60):
    """A clear sky that depends only on the day's vapour, and is hidden on every third day."""
    humidity = np.random.default_rng(3).uniform(20, 90, days)
    a = 1250 * np.exp(-0.035 * np.sqrt(humidity / 100 * 23.6))
    sky = power_law_sky(a=a, days=days)
    hidden = xr.DataArray(np.arange(days) % 3 == 1, dims="day")
    sky = with_sky(sky, sky.ghi.where(~hidden), sky.dhi.where(~hidden)).where(
        lambda ds: ds.minute >= 0
    )
    sky = sky[["ghi", "dhi", "interval", "cosine_zenith"]]
    air = {"temp_air": 20, "relative_humidity": humidity[:, None]}
    return sky.assign({name: minutes(sky, value) for name, value in air.items()}), a, hidden.values


@pytest.mark.slow
def test_humidity_explains_what_a_line_cannot():
    sky, a, hidden = humid_record()
    linear, kriged = rx.analyze(sky), rx.analyze(sky, HUMIDITY)
    assert np.abs(linear.total_a / a - 1)[hidden].max() > 0.03
    np.testing.assert_allclose(kriged.total_a, a, rtol=0.005)
    errors = [ds.clearsky_relative_uncertainty[hidden].mean() for ds in (linear, kriged)]
    assert errors[1] < errors[0] / 3
    xr.testing.assert_equal(linear.clearsky_detected, kriged.clearsky_detected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sky", "reason"),
    [
        (humid_record(12)[0], "fewer than 15 fitted days"),
        (humid_record()[0].drop_vars("relative_humidity"), "no temperature and humidity"),
    ],
)
def test_humidity_falls_back_and_says_so(sky, reason):
    results = rx.analyze(sky, HUMIDITY)
    xr.testing.assert_equal(results.total_a, rx.analyze(sky).total_a)
    assert reason in summary(results)["notes"][0]


def test_kriging_is_the_best_linear_unbiased_predictor():
    shape, known, noise = UncertaintySettings(), np.array([0, 1, 5, 12]), np.array([0.1, 2, 0, 0.5])
    covariance = 1e4 - semivariance(known[:, None] - known, shape) + np.diag(noise)
    cross = 1e4 - semivariance(known - 3, shape)
    weights = np.linalg.solve(covariance, cross)
    predictor = Predictor(np.array([3]), known, shape, noise)
    np.testing.assert_allclose(predictor(np.eye(4))[0], weights, atol=1e-3)
    assert predictor.variance[0] == pytest.approx(1e4 - weights @ cross, rel=1e-3)
