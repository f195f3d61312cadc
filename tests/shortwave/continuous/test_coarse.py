"""Samples of over five minutes, against the simulator's known sky and on the real records."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr.core.summaries import stored_messages
from radflux_xr.messages import collect
from radflux_xr.simulate import SimulatedSite, simulate, write_bsrn
from radflux_xr.variables import ALL_INPUTS
from tests.support import grid, nothing_computes, radflux, table

CONTINUOUS = rx.Settings(method="continuous")
OPERATIONAL = rx.Settings(method="operational")
CLEAR = "clearsky_downwelling_shortwave"
SITE = SimulatedSite("low", 52.0, 5.0, 0.0, cloudiness=0.45, seed=11)
PLACE = {"latitude": 52.0, "longitude": 5.0, "elevation": 0.0, "label": "start"}
NEED_MINUTES = [
    *("cloudfraction_shortwave", "cloudfraction_longwave", "visible_cloud_optical_depth"),
    *("cloud_radiating_temperature", "cloud_type", "cloud_type_ratio", "cloud_type_sd"),
]


def means(minutes, step=60, offset=0):
    rows = minutes.resample(f"{step}min", offset=f"{offset}min")
    return rows.mean()[rows.size() == step]


def analysed(frame, settings=CONTINUOUS, site=SITE):
    return table(rx.analyze(grid(frame, site), settings), frame)


@pytest.fixture(scope="module")
def minutes():
    return simulate(SITE, "2021-05-01", "2021-06-09")


@pytest.fixture(scope="module")
def hours(minutes):
    return means(minutes)


@pytest.fixture(scope="module")
def found(hours):
    return analysed(hours)


@pytest.fixture(scope="module")
def mixed(minutes, hours):
    """Ten days of hours, then ten of minutes."""
    return pd.concat([hours[:"2021-05-10"], minutes["2021-05-11":"2021-05-20"]])


def test_the_cosine_is_the_mean_of_the_sun_above_the_horizon(hours, found):
    middles = pd.date_range("2021-05-03 00:00:30", periods=1440, freq="min", tz="UTC")
    zenith = pvlib.solarposition.get_solarposition(middles, 52.0, 5.0).zenith
    expected = np.cos(np.radians(zenith)).clip(0).resample("h").mean()
    ours = found.cosine_zenith[expected.index]
    np.testing.assert_allclose(ours.clip(0), expected, atol=5e-5)
    assert (ours[expected == 0] < 0).all()


def test_the_beam_closes_in_the_hour_of_sunrise():
    frame = simulate(replace(SITE, cloudiness=0), "2021-05-01", "2021-05-06")
    true = means((frame.dni * frame.cosine_zenith.clip(0)).to_frame("direct")).direct
    ours = analysed(means(frame))
    assert (ours.direct_downwelling_shortwave - true).abs().max() < 1.5
    assert (means(frame).dni * ours.cosine_zenith.clip(0) - true).abs().max() > 3.0


@pytest.mark.parametrize("sensors", [["ghi"], ["ghi", "dhi"], ["ghi", "dni"]], ids="+".join)
@pytest.mark.parametrize(("step", "offset"), [(10, 0), (45, 0), (60, 37)])
def test_the_clear_sky_is_recovered(minutes, sensors, step, offset):
    frame = means(minutes, step, offset)
    ours = analysed(frame[[*sensors, "temp_air", "relative_humidity"]])
    assert ours[CLEAR].mean() == pytest.approx(frame.clear_ghi.mean(), rel=0.007)
    cloudless = (frame.cloud_cover == 0) & (frame.cosine_zenith > 0.2)
    assert ours.clearsky_detected[cloudless].mean() > 0.8
    assert ours.clearsky_detected[frame.cloud_cover > 0.5].mean() < 0.01
    assert ours.cloud_effect_shortwave[cloudless].abs().mean() < 3


def test_the_clear_diffuse_and_longwave_are_recovered(hours, found):
    diffuse = found.clearsky_diffuse_downwelling_shortwave
    assert diffuse.mean() == pytest.approx(hours.clear_dhi.mean(), rel=0.05)
    assert abs((found.clearsky_downwelling_longwave - hours.clear_lwd).mean()) < 2


def test_the_clear_sky_is_the_same_at_every_minute_of_a_sample(hours):
    series = rx.to_timeseries(rx.analyze(grid(hours[:240], SITE), CONTINUOUS))
    rows = series.sel(time=slice("2021-05-02", "2021-05-08")).coarsen(time=60)
    for flux in ("downwelling_shortwave", "downwelling_longwave"):
        effect = rows.mean()[f"cloud_effect_{flux.partition('_')[2]}"]
        difference = rows.mean()[flux] - rows.mean()[f"clearsky_{flux}"]
        np.testing.assert_allclose(difference, effect, atol=1e-2)


def test_what_needs_minutes_is_missing(found, mixed):
    assert found[NEED_MINUTES].isna().all().all()
    both = analysed(mixed)
    assert both[NEED_MINUTES][:"2021-05-10"].isna().all().all()
    assert both[NEED_MINUTES]["2021-05-11":].notna().any().all()


def test_empty_nights_change_nothing_by_day(hours, found):
    lit = found.cosine_zenith > 0
    nights = hours.copy()
    nights.loc[~lit, ["ghi", "dhi", "dni", "gri"]] = np.nan
    np.testing.assert_allclose(analysed(nights)[CLEAR][lit], found[CLEAR][lit], rtol=1e-5)


def test_smoke_under_a_lone_global_is_clear_sky():
    site = replace(SITE, cloudiness=0.2, smoke=25, seed=7)
    frame = simulate(site, "2021-06-01", "2021-07-30", 60, 10000 / 3600)
    smoke = (frame.cloud_cover == 0) & (frame.cosine_zenith > 0.3)
    smoke &= frame.clear_dhi > 250 * np.sqrt(frame.cosine_zenith.clip(0))
    ours = analysed(frame[["ghi"]], site=site)
    assert smoke.sum() > 50
    assert ours.clearsky_detected[smoke].mean() > 0.7
    assert abs(ours.cloud_effect_shortwave[smoke].mean()) < 6


def test_a_smooth_sky_without_a_beam_is_not_clear(hours):
    overcast = hours.assign(ghi=hours.clear_ghi, dhi=hours.clear_dhi)[["ghi", "dhi"]]
    for name in overcast:
        overcast.loc["2021-05-20", name] = 0.9 * hours.clear_ghi["2021-05-20"]
    flags = analysed(overcast).clearsky_detected
    assert flags["2021-05-20"].sum() == 0
    assert flags["2021-05-19"].sum() > 10


def test_a_clock_that_is_a_quarter_of_an_hour_off_hardly_changes_the_mean(minutes):
    late = means(minutes[["ghi"]].shift(15, freq="min"))
    ours = analysed(late)[CLEAR]["2021-05-02":"2021-06-08"]
    assert ours.mean() == pytest.approx(
        minutes.clear_ghi[ours.index[0] :][: 60 * len(ours)].mean(), rel=0.007
    )


@pytest.mark.slow
def test_the_other_methods_fit_nothing_to_coarse_samples(mixed):
    ours, fine = analysed(mixed, OPERATIONAL), analysed(mixed["2021-05-11":], OPERATIONAL)
    early = ours[:"2021-05-10"]
    assert early[["clearsky_detected", "clearsky_tests", "clearsky_status"]].isna().all().all()
    assert early.downwelling_shortwave.notna().all()
    for name in (CLEAR, "clearsky_downwelling_longwave", "clearsky_upwelling_shortwave"):
        np.testing.assert_allclose(ours[name]["2021-05-12":], fine[name]["2021-05-12":], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [CONTINUOUS, OPERATIONAL], ids=lambda s: s.method)
def test_chunks_do_not_matter_under_the_midnight_sun(settings):
    site = replace(SITE, latitude=79.0, temperature=-5, cloudiness=0.2)
    frame = simulate(site, "2021-06-01", "2021-06-09")
    ds = grid(pd.concat([means(frame[:"2021-06-05"]), frame["2021-06-06":]]), site)
    chunked = rx.analyze(ds.chunk(day=3), settings).compute(scheduler="synchronous")
    xr.testing.assert_identical(chunked, rx.analyze(ds, settings))


def stations(frame, code):
    return rx.from_dataframe(frame[[n for n in ALL_INPUTS if n in frame]], site=code, **PLACE)


@pytest.mark.slow
def test_the_method_is_chosen_site_by_site_without_computing(minutes, hours):
    frames = {"a": hours[:120], "b": minutes[:7200], "c": hours[:120] * 1.01}
    each = [stations(frame, code) for code, frame in frames.items()]
    each[1] = each[1].assign_coords(shortest_interval=("site", [1]))
    together = (
        xr.concat(each, "site", coords="different", compat="equals", join="outer")
        .compute()
        .chunk(site=1)
    )
    with nothing_computes(), collect() as messages:
        results = rx.analyze(together, rx.Settings(fit_mode="auto"))
    assert [(m.code, m.site) for m in messages] == [("method_chosen", "a"), ("method_chosen", "c")]
    methods = {"a": "continuous", "b": "operational", "c": "continuous"}
    assert json.loads(results.attrs["site_methods"]) == methods
    for code, ds in zip(frames, each, strict=True):
        alone = rx.analyze(ds.compute(), rx.Settings(method=methods[code]))
        # Joining by hand gives a and c an empty sixth day, which moves the mean vapour a little.
        ours = results[CLEAR].sel(site=[code], day=alone.day)
        np.testing.assert_allclose(ours, alone[CLEAR], rtol=1e-3)


@pytest.mark.slow
def test_files_of_both_kinds_each_get_their_own_method(minutes, hours, tmp_path):
    hours[["ghi", "dhi"]][:120].to_csv(tmp_path / "low.csv")
    write_bsrn(minutes[:14400], replace(SITE, code="min"), tmp_path)
    with collect():
        both = rx.analyze(rx.open_stations(tmp_path, site="low", **PLACE))
        alone = rx.analyze(rx.open_stations(tmp_path / "low.csv", site="low", **PLACE))
    assert json.loads(both.attrs["site_methods"]) == {"low": "continuous", "min": "operational"}
    xr.testing.assert_equal(both[CLEAR].sel(site=["low"], day=alone.day), alone[CLEAR])
    rx.write(both, tmp_path / "out")
    assert rx.open_results(tmp_path / "out").attrs["site_methods"] == both.attrs["site_methods"]


def test_a_named_method_or_any_fine_step_keeps_the_method(hours, mixed):
    with collect() as messages:
        named = rx.analyze(stations(hours[:48], "a"), OPERATIONAL)
        default = rx.analyze(stations(mixed, "a"))
    assert not [message for message in messages if message.code == "method_chosen"]
    assert {json.loads(ds.attrs["settings"])["method"] for ds in (named, default)} == {
        "operational"
    }


@pytest.mark.slow
def test_the_command_stores_the_method_that_it_used(hours, tmp_path):
    hours[["ghi"]][:120].to_csv(tmp_path / "low.csv")
    place = ("--site", "low", "--lat", 52, "--lon", 5, "--label", "start")
    for flags, method in (((), "continuous"), (("--method", "operational"), "operational")):
        done = radflux("run", tmp_path / "low.csv", "--out", tmp_path / "out", *place, *flags)
        assert done.returncode == 0, done.stderr
        attrs = rx.open_results(tmp_path / "out").attrs
        assert json.loads(attrs["settings"])["method"] == method
        codes = [message.code for message in stored_messages(attrs, "low")]
        assert ("method_chosen" in codes) == (not flags)


@pytest.mark.realdata
def test_qiqihars_hours_give_the_clear_sky_of_its_minutes():
    from benchmarks.hourly import against_minutes

    scores = against_minutes("qiq", steps=(60,))
    assert (scores["bias"].abs() < 1.5).all()
    assert (scores["RMS"] < 3.5).all()


@pytest.mark.realdata
def test_potsdams_clear_hours_have_little_observed_cloud():
    from benchmarks.hourly import potsdam

    scores = potsdam()
    assert (scores["% to 2 oktas"] >= 85).all()
    assert (scores["% from 6 oktas"] <= 3).all()
    assert np.ptp(scores["mean"]) < 1.5
