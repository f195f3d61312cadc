import numpy as np
import pandas as pd
import pytest
from pvlib import solarposition

from tests.trends.records import empty


def integrated(days, latitude, longitude):
    """The mean over each local solar day of pvlib's sun, every five minutes."""
    minutes = pd.to_timedelta(np.arange(2.5, 1440, 5) - 4 * longitude, "min")
    time = pd.DatetimeIndex((days.values[:, None] + minutes.values).ravel(), tz="UTC")
    zenith = solarposition.spa_python(time, latitude, longitude)["zenith"].to_numpy()
    distance = solarposition.nrel_earthsun_distance(time).to_numpy()
    flux = 1361 * np.maximum(np.cos(np.radians(zenith)), 0) / distance**2
    return flux.reshape(days.size, -1).mean(1)


@pytest.mark.parametrize(
    ("latitude", "longitude", "year"),
    [(0, 170, 2020), (52.1, 5.18, 1958), (-66.6, 140, 2003), (78.9, -156, 1992), (-90, 0, 2017)],
)
def test_toa_matches_numerical_integration(latitude, longitude, year):
    ds, toa = empty(year, year, latitude, longitude)
    chosen = np.unique(np.r_[0:365:5, 76:84, 262:270])  # and each day about the equinoxes
    expected = integrated(ds.indexes["day"][chosen], latitude, longitude)
    assert np.abs(toa[chosen] - expected).max() < 0.002 * toa.mean()
    assert (toa == 0).any() == (abs(latitude) > 66.56)
