import numpy as np
import pytest
import xarray as xr

import radflux_xr as rx
from tests.support import minutes, power_law_sky, summary, with_sky

SIGMA = 5.67e-8


def station(k=1.2, celsius=15.0, humidity=50.0, term=(2.254e-9, 3.634), **place):
    """A cloudless station whose longwave is Brutsaert's."""
    sky = power_law_sky(**place)
    kelvin, humidity = minutes(sky, celsius).astype(float) + 273.15, minutes(sky, humidity)
    vapour = humidity / 100 * 6.1173 * np.exp(19.83923 - 5419.289 / kelvin)
    flux = SIGMA * kelvin**4 * (vapour / kelvin) ** (1 / 7)
    k = k(sky) if callable(k) else k
    return sky.assign(
        lwd=flux * (k + term[0] * humidity.astype(float) ** term[1]),
        lwu=SIGMA * kelvin**4,
        temp_air=kelvin - 273.15,
        relative_humidity=humidity,
    )


def overcast(ds, when, excess=60):
    dull = with_sky(ds, ds.ghi.where(~when, 0.2 * ds.ghi), ds.dhi.where(~when, 0.2 * ds.ghi))
    return dull.assign(lwd=ds.lwd + excess * when)


@pytest.mark.slow
def test_the_clear_sky_under_an_overcast_is_that_of_the_days_about_it():
    clear = station(celsius=15 + 5 * np.sin(np.arange(1440) / 1440 * 2 * np.pi))
    results = rx.analyze(overcast(clear, clear.day == clear.day[1]))
    np.testing.assert_allclose(results.clearsky_downwelling_longwave, clear.lwd, atol=0.05)
    np.testing.assert_allclose(results.cloud_effect_longwave[1], 60, atol=0.05)
    np.testing.assert_allclose(
        results.brightness_temperature, (results.lwd / SIGMA) ** 0.25, rtol=1e-6
    )
    assert results.clearsky_upwelling_longwave[1].isnull().all()
    np.testing.assert_allclose(results.clearsky_upwelling_longwave[0, :1400], clear.lwu[0, :1400])
    assert "built-in humidity term" in summary(results)["notes"][0]


def test_night_and_day_have_their_own_coefficients_and_are_blended():
    results = rx.analyze(station(lambda ds: xr.where(ds.cosine_zenith >= 0, 1.18, 1.24))).isel(
        day=1
    )
    np.testing.assert_allclose(
        [results.k_morning, results.k_day, results.k_evening], [1.24, 1.18, 1.24], atol=1e-4
    )
    rise, set_ = np.flatnonzero(results.cosine_zenith >= 0)[[0, -1]]
    k = np.interp(
        np.arange(1440), [rise, rise + 90, set_ - 60, set_ + 30], [1.24, 1.18, 1.18, 1.24]
    )
    emissivity = results.clearsky_emissivity_longwave
    term = 2.254e-9 * 50**3.634
    np.testing.assert_allclose(emissivity / emissivity[0], (k + term) / (1.24 + term), atol=1e-4)


@pytest.mark.parametrize("latitude", [-89, -67, 67, 89])
def test_polar_night_and_day_have_no_jump(latitude):
    results = rx.analyze(station(np.array([[1.15], [1.2], [1.25]]), latitude=latitude))
    emissivity = results.clearsky_emissivity_longwave.values.ravel()
    assert np.abs(np.diff(emissivity)).max() < 2e-4
    np.testing.assert_allclose(results.k_day, [1.15, 1.2, 1.25], atol=1e-3)


@pytest.mark.slow
def test_the_humidity_term_is_fitted():
    humidity = 65 + 30 * np.cos(np.arange(1440) / 720 * 2 * np.pi)
    term = (0.08 / 100.0**12, 12)
    results = rx.analyze(station(humidity=humidity, term=term, days=5))
    fitted = float(results.humidity_a[0]) * 90.0 ** float(results.humidity_b[0])
    assert fitted == pytest.approx(term[0] * 90.0**12, rel=0.1)


def test_each_status():
    ds = station(1.1, days=5)
    rough = 3 * (-1) ** np.arange(40)
    ds["lwd"][2, 40:80] += 30  # steady and cold, but well above the clear sky
    ds["lwd"][2, 100:140] += rough - 10
    ds["lwd"][2, 160:200] += rough + 50
    status = rx.analyze(ds).clearsky_status[2]
    np.testing.assert_array_equal(status[[720, 10, 60, 120, 180]], [1, 2, 3, 9, 0])


@pytest.mark.slow
def test_hourly_weather_is_bridged_and_stored_as_it_was():
    clear = station(celsius=15 + 5 * np.sin(np.arange(1440) / 1440 * 2 * np.pi))
    hourly = {n: clear[n].where(clear.minute % 60 == 0) for n in ("temp_air", "relative_humidity")}
    results = rx.analyze(clear.assign(hourly).chunk(day=1)).compute()
    np.testing.assert_allclose(results.clearsky_downwelling_longwave[:2], clear.lwd[:2], atol=0.5)
    assert results.temp_air.count() == 72


@pytest.mark.slow
def test_limits_that_the_clear_minutes_fail_are_derived_unless_fixed():
    tropics = station(1.2, celsius=28, humidity=70)
    deficit = float(301.15 - (tropics.lwd[0, 0] / SIGMA) ** 0.25)
    assert deficit < 14
    tropics["lwd"] += np.random.default_rng(0).normal(0, 2, tropics.lwd.shape)
    results = rx.analyze(tropics)
    assert deficit - 1 < results.longwave_deficit_limit[0] < deficit
    assert 2 < results.longwave_sd_limit[0] < 2.6
    assert (results.clearsky_status[:, :200] == 2).mean() > 0.6
    assert "derived" in summary(results)["notes"][-1]
    fixed = rx.analyze(tropics, rx.Settings(longwave={"deficit_limit": 14, "sd_limit": 1.5}))
    assert not (fixed.clearsky_status == 2).any()


@pytest.mark.parametrize(
    ("absent", "reason"),
    [
        ("lwd", "no downwelling longwave"),
        ("temp_air", "no temp_air"),
        ("relative_humidity", "no relative_humidity"),
    ],
)
def test_without_an_input_the_rest_goes_on(absent, reason):
    results = rx.analyze(station().drop_vars(absent))
    assert results.clearsky_downwelling_longwave.isnull().all()
    assert results.cloudfraction_shortwave[:, 720].notnull().all()
    assert (results.clearsky_status[:, 720] == 1).all()
    assert any(reason in line for line in summary(results)["missing"])


def test_cloudy_days_of_the_polar_night_take_after_its_clear_ones():
    def by_season(ds):
        return xr.where(ds.cosine_zenith.max("minute") < 0.1, 1.3, 1.15)

    clear = station(by_season, celsius=-15, latitude=79, start="2021-09-10", days=70)
    results = rx.analyze(overcast(clear, clear.day.isin(clear.day[55:60]), excess=80))
    np.testing.assert_allclose(results.clearsky_downwelling_longwave[57], clear.lwd[57], atol=0.1)


@pytest.mark.parametrize("step", [2, 5])
def test_a_longwave_that_is_logged_less_often_than_the_rest(step):
    clear = station()
    ds = overcast(clear, clear.day == clear.day[1], excess=80)
    results = rx.analyze(ds.assign(lwd=ds.lwd.where(ds.minute % step == 0)))
    np.testing.assert_array_equal(results.cloudfraction_longwave[:, 100], [0, 1, 0])
    assert results.clearsky_status[0, 100] == 2


def test_desert_air_is_analysed():
    assert rx.analyze(station(humidity=6)).clearsky_downwelling_longwave.notnull().all()
