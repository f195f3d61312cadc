import json

import numpy as np
import pytest
import xarray as xr

from radflux_xr import trends
from radflux_xr.core.grid import DIMS, grid_coordinates
from radflux_xr.trends.daily import screened
from radflux_xr.trends.solar_days import solar_day_means
from radflux_xr.variables import FitSource
from tests.support import nothing_computes
from tests.trends.records import empty


@pytest.fixture
def results():
    """Five days near the date line, where a UTC day would mix two solar days."""
    place = {"site": ["kwa"], "latitude": [8.7], "longitude": [167.7], "elevation": [10.0]}
    grid = grid_coordinates(place | {"first_day": [15000], "last_day": [15004]}, chunk_days=2)
    sun = np.maximum(-np.cos(2 * np.pi * (np.arange(1440) + 0.5) / 1440), 0) * np.pi  # mean 1
    measured = np.arange(100.0, 350, 50)[:, None] * sun
    measured[4, 600:800] = np.nan
    source = [FitSource.HELD, FitSource.FITTED, FitSource.POOLED, *[FitSource.INTERPOLATED] * 2]
    minutes = {
        "downwelling_shortwave": measured,
        "clearsky_downwelling_shortwave": np.full((5, 1), 320) * sun,
        "cloudfraction_shortwave": np.where(sun > 0.3, np.arange(5)[:, None] / 4, np.nan),
        "direct_downwelling_shortwave": 0.7 * measured,
        "clearsky_direct_downwelling_shortwave": np.full((5, 1), 280) * sun,
        "clearsky_detected": np.full((5, 1), 1.0) * (np.arange(1440) % 4 == 0),
        "cosine_zenith": np.full((5, 1), 1 / np.pi) * sun,
        "temp_air": np.full((5, 1440), 20.0),
        "relative_humidity": np.full((5, 1), 1.0) * np.where(np.arange(1440) % 10, np.nan, 50),
        "downwelling_longwave": np.full((5, 1440), 400.0),
        "clearsky_downwelling_longwave": np.full((5, 1440), 380.0),
    }
    days = {"fit_source": source, "clearsky_relative_uncertainty": [0.01, 0.01, 0.01, 0.3, 0.01]}
    values = xr.Dataset(
        {name: (DIMS, values[None].astype("f4")) for name, values in minutes.items()}
        | {name: (DIMS[:2], np.array([values], "f4")) for name, values in days.items()}
    )
    return grid.assign(values.chunk(day=2))


@pytest.mark.slow
def test_means_are_for_solar_days_and_a_well_founded_clear_sky(results):
    with nothing_computes():
        lazy = trends.daily_means(results)
        trends.analyze(results)
    daily = lazy.isel(site=0).compute()
    xr.testing.assert_equal(daily["day"].variable, results["day"].variable)
    assert daily["longitude"] == 167.7
    expected = {
        "downwelling_shortwave": [100, 150, 200, 250, np.nan],
        "clearsky_downwelling_shortwave": [np.nan, 320, 320, np.nan, np.nan],
        "cloud_effect_shortwave": [np.nan, -170, -120, np.nan, np.nan],
        "clearsky_withheld": [1, 0, 0, 1, 0],
        "cloud_fraction": np.arange(5) / 4,
        "cloudfraction_shortwave": [np.nan, 0.25, 0.5, np.nan, 1],
        "direct_downwelling_shortwave": [70, 105, 140, 175, np.nan],
        "clearsky_direct_downwelling_shortwave": [np.nan, 280, 280, np.nan, np.nan],
        "cloud_effect_longwave": [20] * 5,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(daily[name], values, rtol=1e-4, err_msg=name)
    np.testing.assert_allclose(daily["clear_share"], 0.25, atol=0.003)
    np.testing.assert_allclose(daily["daytime_vapour"], 23.39 / 2, rtol=0.02)  # tables at 20 °C


@pytest.mark.parametrize("least", [0.5, 1.0])
def test_the_settings_screen_means_that_were_made_without_them(results, least):
    gappy = results.assign(
        downwelling_longwave=results["downwelling_longwave"].where(
            (results["minute"] % 3 > 0) | (results["day"] > results["day"][1])
        )
    )
    plain = solar_day_means(gappy).compute()
    daily = screened(plain, trends.TrendSettings(min_minute_share=least))
    assert daily["downwelling_longwave"].count() == (5 if least < 2 / 3 else 3)
    assert plain["downwelling_longwave"].count() == 5


@pytest.mark.slow
def test_each_site_gets_the_name_of_its_own_method(results):
    def methods(ds):
        table = trends.tables(trends.analyze(ds))["trends"]
        return table[table["series"] == "cloud_effect"][["site", "method"]].values.tolist()

    results = results.compute()
    assert methods(results.assign_attrs(settings=json.dumps({"method": "continuous"}))) == [
        ["kwa", "continuous"]
    ]
    mixed = xr.concat([results, results.assign_coords(site=["new"])], "site")
    named = mixed.assign_attrs(site_methods=json.dumps({"kwa": "paper", "new": "continuous"}))
    assert methods(named) == [["kwa", "long_ackerman"], ["new", "continuous"]]
    assert "by_long_ackerman" not in trends.daily_means(named.sel(site="new"))
    with pytest.warns(UserWarning, match="do not say by which method"):
        trends.daily_means(mixed.assign(linke_turbidity=mixed["cosine_zenith"]))


@pytest.mark.slow
def test_minute_results_give_every_series(results):
    result = trends.analyze(results).compute()
    assert result["estimate"].values.tolist() == [
        "all_sky/measured",
        *(f"clear_sky/{m}" for m in ("long_ackerman", "correa", "correa_corrected")),
        "clear_sky/seasonal_maximum",
        "cloud_effect/long_ackerman",
        "longwave_all_sky/measured",
        "longwave_clear_sky/long_ackerman",
        "longwave_cloud_effect/long_ackerman",
        "direct_all_sky/measured",
        "direct_clear_sky/long_ackerman",
        "shortwave_sky_cover/long_ackerman",
        "clear_share/long_ackerman",
    ]
    assert "leave out 2 days" in trends.cautions(result)[-1]


def test_observed_cloud_calibrates_only_where_the_sky_cover_is_mostly_absent():
    ds, toa = empty(2000, 2000)
    retrieved = np.where(np.arange(toa.size) < np.array([[100], [300]]), 0.2, np.nan)
    means = xr.concat([ds, ds.assign_coords(site=["b"])], "site").assign(
        cloudfraction_shortwave=(("site", "day"), retrieved),
        cloud_fraction=(("site", "day"), np.full(retrieved.shape, 0.7)),
        cloud_fraction_coverage=(("site", "day"), np.full(retrieved.shape, 0.01)),
    )
    cover = screened(means, trends.TrendSettings())["cloud_fraction"]
    np.testing.assert_allclose(cover.mean("day"), [0.7, 0.2])
