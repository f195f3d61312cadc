"""The continuous method against the simulator's known sky, and on the real records."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest

import radflux_xr as rx
from radflux_xr.simulate import SimulatedSite, simulate
from radflux_xr.solar import air_mass
from tests.support import grid, power_law_sky, summary, table, with_sky

CONTINUOUS = rx.Settings(method="continuous")
CLEAR = "clearsky_downwelling_shortwave"
DIFFUSE, DIRECT = (f"clearsky_{part}_downwelling_shortwave" for part in ("diffuse", "direct"))
SMOKY = SimulatedSite(cloudiness=0.3, smoke=25, aerosol_growth=1, seed=7)


def analysed(frame, site=SMOKY):
    return table(rx.analyze(grid(frame, site), CONTINUOUS), frame)


@pytest.fixture(scope="module")
def truth():
    return simulate(SMOKY, "2021-06-01", "2021-07-30")


@pytest.fixture(scope="module")
def found(truth):
    return analysed(truth)


@pytest.mark.slow
def test_smoke_is_clear_sky(truth, found):
    smoke = (truth.cloud_cover == 0) & (truth.cosine_zenith > 0.3)
    smoke &= truth.clear_dhi > 250 * np.sqrt(truth.cosine_zenith.clip(0))
    assert smoke.sum() > 2000
    assert found.clearsky_detected[smoke].mean() > 0.8
    assert (found[CLEAR] - truth.clear_ghi)[smoke].abs().mean() < 3
    assert (found[DIFFUSE] - truth.clear_dhi)[smoke].abs().mean() < 4
    assert found.cloudfraction_shortwave[smoke].mean() < 0.05
    assert found.clearsky_detected[truth.cloud_cover > 0.3].mean() < 0.002


@pytest.mark.slow
def test_another_method_says_that_it_meets_haze(truth):
    clean = simulate(replace(SMOKY, smoke=0, aerosol=0.03), "2021-06-01", "2021-06-20")
    for frame, method, named in (
        (truth, "operational", True),
        (truth, "continuous", False),
        (clean, "operational", False),
    ):
        notes = summary(rx.analyze(grid(frame, SMOKY), rx.Settings(method=method)))["notes"]
        assert any('method="continuous"' in note and "haze" in note for note in notes) == named


def test_the_components_close_and_the_night_is_dark(found):
    np.testing.assert_allclose(found[DIFFUSE] + found[DIRECT], found[CLEAR], atol=1e-3)
    assert found[[DIFFUSE, DIRECT]].min().min() >= 0
    assert (found[DIRECT][found.cosine_zenith <= 0] == 0).all()
    assert (found[CLEAR][found.cosine_zenith < -0.06] == 0).all()
    assert found[CLEAR].diff().abs().max() < 6


def test_the_coefficients_describe_the_days_curve(found):
    high = found[found.cosine_zenith > 0.3]
    law = high.total_a * high.cosine_zenith**high.total_b
    assert (law / high[CLEAR] - 1).abs().median() < 0.01
    ratio = high.diffuse_ratio_a * high.cosine_zenith**high.diffuse_ratio_b
    assert (ratio * high[CLEAR] / high[DIFFUSE] - 1).abs().median() < 0.06


def test_the_uncertainty_covers_the_error(truth, found):
    days = pd.DataFrame({"ours": found[CLEAR], "true": truth.clear_ghi}).resample("D").mean()
    sigma = found.clearsky_relative_uncertainty.resample("D").median()
    assert ((days.ours / days.true - 1).abs() < 2 * sigma).mean() > 0.85
    assert sigma.median() < 0.02


def test_linke_turbidity_is_that_of_the_beam(truth, found):
    clear = (found.clearsky_detected == 1) & (truth.cosine_zenith > 0.3)
    mass = pvlib.atmosphere.get_relative_airmass(np.degrees(np.arccos(truth.cosine_zenith[clear])))
    mass *= pvlib.atmosphere.alt2pres(SMOKY.elevation) / 101325
    top = pvlib.irradiance.get_extra_radiation(mass.index, 1361, "nrel")
    inverse = 6.6296 + 1.7513 * mass - 0.1202 * mass**2 + 0.0065 * mass**3 - 0.00013 * mass**4
    expected = np.log(top / truth.dni[clear]) * inverse / mass
    assert (found.linke_turbidity[clear] / expected - 1).abs().median() < 0.01


def test_the_air_mass_is_youngs():
    zenith = np.array([0, 60, 85, 90.0])
    expected = pvlib.atmosphere.get_relative_airmass(zenith, "young1994")
    np.testing.assert_allclose(air_mass(np.cos(np.radians(zenith))), expected)


def test_a_lone_global_gets_a_clear_sky_and_nothing_false(truth):
    alone = analysed(truth[["ghi"]])
    assert alone[CLEAR].mean() == pytest.approx(truth.clear_ghi.mean(), rel=0.015)
    assert alone.clearsky_detected[truth.cloud_cover > 0.5].mean() < 0.01
    assert alone.cloud_effect_shortwave.notna().all()
    lit = alone[alone.cosine_zenith > 0]
    assert lit[[DIFFUSE, DIRECT, "linke_turbidity", "cloudfraction_shortwave"]].isna().all().all()


def test_weeks_without_a_tracker_make_no_step(truth, found):
    """The global reads 3 % high, as a second sensor may."""
    frame, down = truth.assign(ghi=1.03 * truth.ghi), slice("2021-06-20", "2021-07-10")
    frame.loc[down, ["dhi", "dni"]] = np.nan
    broken = analysed(frame)
    assert broken.clearsky_detected[down].sum() > 0.7 * found.clearsky_detected[down].sum()
    days = broken[CLEAR].resample("D").mean() / found[CLEAR].resample("D").mean()
    assert (days[down] - 1).abs().median() < 0.005


@pytest.mark.parametrize(
    ("brightness", "why"), [(1.0, "stopped tracker"), (0.85, "cloud over snow"), (0.3, "fog")]
)
def test_a_steady_sky_without_a_beam_is_not_clear(brightness, why):
    sky = power_law_sky()
    middle = sky.day == sky.day[1]
    ghi = sky.ghi.where(~middle, brightness * sky.ghi)
    results = rx.analyze(with_sky(sky, ghi, sky.dhi.where(~middle, ghi)), CONTINUOUS)
    assert (results.clear_minutes > 0).values.tolist() == [True, False, True], why
    noon = results.sel(minute=720)
    np.testing.assert_allclose(noon[CLEAR], sky.ghi.sel(minute=720), rtol=0.01)


def test_the_longwave_keeps_a_smooth_overcast_from_a_lone_global():
    sky = power_law_sky(a=[1100, 800, 1100]).drop_vars(["dhi", "dni"])
    sky["temp_air"] = 0 * sky.ghi + 10
    for deficit, flagged in ((15, True), (2, False)):
        kelvin = sky.temp_air + 273.15 - (sky.day == sky.day[1]) * (deficit - 15) - 15
        results = rx.analyze(sky.assign(lwd=5.67e-8 * kelvin**4), CONTINUOUS)
        assert (results.clear_minutes[1] > 0) == flagged


def test_thick_cirrus_stays_out():
    site = replace(SMOKY, smoke=0, cloudiness=0, cirrus=0.7)
    frame = simulate(site, "2021-06-01", "2021-06-25")
    veiled = (frame.cirrus_depth > 0.3) & (frame.cosine_zenith > 0.2)
    assert veiled.sum() > 1000
    assert analysed(frame, site).clearsky_detected[veiled].mean() < 0.1


@pytest.mark.slow
def test_a_long_gap_is_filled_from_the_same_season_of_other_years():
    season = 1 + 0.04 * np.cos(2 * np.pi * (np.arange(3 * 365) - 200) / 365)
    sky = power_law_sky(start="2019-01-01", days=3 * 365, latitude=0.0, a=1050 * season)
    sky = sky.where((sky.minute // 120 == 5) & (sky.day.dt.day % 3 == 0)).drop_vars("interval")
    gap = (sky.day >= np.datetime64("2020-05-01")) & (sky.day < np.datetime64("2020-10-01"))
    ds = rx.quality.check(sky.where(~gap), CONTINUOUS)
    for stage in (
        rx.shortwave.detect,
        rx.shortwave.fit,
        rx.shortwave.interpolate,
        rx.shortwave.clear_sky,
    ):
        ds = stage(ds, CONTINUOUS)
    middle = {"day": "2020-07-18", "minute": 660}
    assert float(ds[CLEAR].sel(middle)) == pytest.approx(float(sky.ghi.sel(middle)), rel=0.01)


def test_the_pole_through_sunset():
    site = SimulatedSite("spo", -90, 0, 2800, aerosol=0.015, temperature=-48, albedo=0.83)
    frame = simulate(site, "2021-02-15", "2021-04-10")
    results, high = analysed(frame, site), frame.cosine_zenith > 0.08
    assert (results[CLEAR] / frame.clear_ghi - 1)[high].abs().mean() < 0.01
    assert results[CLEAR].diff().abs().max() < 0.2
    assert (results[CLEAR]["2021-04-01":] == 0).all()


@pytest.mark.realdata
def test_qiqihars_smoke():
    from benchmarks.continuous import smoke

    classes = smoke().values()
    for scores, most in zip(classes, (5, 15, 20), strict=True):
        assert abs(scores["bias"]) <= 5
        assert scores["RMS"] <= most
        assert scores["flagged"] >= 0.4


@pytest.mark.realdata
def test_observed_cloud_is_not_flagged():
    from benchmarks.continuous import false_alarms

    shares = false_alarms()
    assert shares["4 oktas or more"] <= 0.02
    assert shares["imager over 40 %"] <= 0.02


@pytest.mark.realdata
def test_the_global_sensors_calibration_hardly_matters():
    from benchmarks.continuous import scaled_global

    assert scaled_global()["continuous"] < 1
