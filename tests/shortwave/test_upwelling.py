import numpy as np
import xarray as xr

import radflux_xr as rx
from tests.support import power_law_sky, summary, with_sky

DAYLIGHT = slice(420, 1020)


def test_the_albedos_dependence_on_the_sun_is_carried_over_an_overcast_day():
    sky = power_law_sky()
    albedo = 0.2 + 0.1 * (sky.cosine_zenith.max("minute") - sky.cosine_zenith)
    overcast = sky.day == sky.day[1]
    dull = with_sky(
        sky, sky.ghi.where(~overcast, 0.3 * sky.ghi), sky.dhi.where(~overcast, 0.3 * sky.ghi)
    )
    results = rx.analyze(dull.assign(gri=dull.ghi * albedo.where(~overcast, 0.2)))
    np.testing.assert_allclose(results.albedo_s, -0.1, atol=0.002)
    found = results.clearsky_upwelling_shortwave
    np.testing.assert_allclose(found[:, DAYLIGHT], (albedo * sky.ghi)[:, DAYLIGHT], rtol=0.01)


def test_on_the_day_of_a_snowfall_the_measured_albedo_stands():
    sky = power_law_sky()
    up = sky.ghi * xr.where(sky.time > sky.time[1, 720], 0.8, 0.2)
    found = rx.analyze(sky.assign(gri=up)).clearsky_upwelling_shortwave
    np.testing.assert_allclose(found[:, DAYLIGHT], up[:, DAYLIGHT], rtol=1e-3)


def test_an_albedo_is_not_carried_far_beyond_the_sensor():
    sky = power_law_sky(days=30)
    results = rx.analyze(sky.assign(gri=0.8 * sky.ghi.where(sky.day >= sky.day[25])))
    given = results.clearsky_upwelling_shortwave.notnull().any("minute")
    np.testing.assert_array_equal(given, np.arange(30) >= 10)
    assert "10 days far from any upwelling" in summary(results)["notes"][0]
