import numpy as np
import pandas as pd
import pytest

from radflux_xr.core.windows import across_days, bridge, running, running_at


@pytest.mark.parametrize(("step", "samples"), [(1, 21), (2, 11), (3, 7), (5, 5)])
def test_windows_are_in_minutes_and_cross_midnight(step, samples):
    random = np.random.default_rng(1)
    series = pd.Series(300 + random.normal(size=2880 // step)).mask(lambda s: s > 301.5)
    values, interval = np.full((2, 2880), np.nan, "f4")
    values[::step], interval[::step] = series, step
    mean, sd = running(values.reshape(2, -1), interval.reshape(2, -1), 21, 0.5)
    few = running_at(np.arange(0, 2880, 30), values, interval, 21, 0.5)
    np.testing.assert_allclose(few, [mean.ravel()[::30], sd.ravel()[::30]], atol=1e-4)
    window = series.rolling(samples, center=True, min_periods=samples // 2 + 1)
    np.testing.assert_allclose(mean.ravel()[::step], window.mean() + 0 * series, atol=1e-4)
    np.testing.assert_allclose(sd.ravel()[::step], window.std(ddof=0) + 0 * series, atol=1e-4)


def test_only_short_gaps_are_bridged():
    values = np.full(200, np.nan, "f4")
    values[[10, 70, 131]] = 0, 6, 9
    bridged = bridge(values, 60)
    np.testing.assert_allclose(bridged[10:71], np.arange(61) / 10, atol=1e-6)
    assert np.isnan(bridged[:10]).all()
    assert np.isnan(bridged[71:131]).all()


def test_days_are_interpolated_by_date_and_held_at_the_ends():
    filled = across_days(np.array([0, 1, 2, 11, 12]), np.array([np.nan, 0, np.nan, 10, np.nan]))
    np.testing.assert_allclose(filled, [0, 0, 1, 10, 10])
