import numpy as np
import pytest

from radflux_xr.core import kalman


@pytest.fixture
def case():
    """A model with holes, and its covariance written out in full."""
    random = np.random.default_rng(0)
    time, memory = np.sort(random.uniform(0, 20, 40)), np.array([0.3, 4, 50])
    loading, variance = random.normal(1, 0.5, (40, 3)), np.array([0.5, 1, 2])
    noise = np.where(np.arange(40) % 3, random.uniform(0.1, 1, 40), np.inf)
    lag = np.abs(time[:, None] - time)
    parts = variance * np.exp(-lag[..., None] / memory)
    model = kalman.StateSpaceModel(kalman.decay_between(time, memory), loading, variance, noise)
    return model, parts, random.normal(size=40)


def test_smoothing_is_kriging(case):
    model, parts, values = case
    seen = np.isfinite(model.noise)
    covariance = np.einsum("sp,stp,tp->st", model.loading, parts, model.loading)
    inverse = np.linalg.inv(covariance[np.ix_(seen, seen)] + np.diag(model.noise[seen]))
    means, variance = kalman.smooth(model, values)
    weights = inverse @ values[seen]
    np.testing.assert_allclose(
        means, np.einsum("stp,tp,t->sp", parts[:, seen], model.loading[seen], weights)
    )
    expected = covariance - covariance[:, seen] @ inverse @ covariance[seen]
    np.testing.assert_allclose(variance, expected.diagonal())


def test_whitening_divides_by_the_cholesky_factor(case):
    model, parts, values = case
    model = model._replace(noise=np.full(40, 0.2))
    covariance = np.einsum("sp,stp,tp->st", model.loading, parts, model.loading) + 0.2 * np.eye(40)
    white, _ = kalman.whiten(model, values[:, None].copy())
    np.testing.assert_allclose(white[:, 0], np.linalg.solve(np.linalg.cholesky(covariance), values))
