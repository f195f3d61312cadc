"""The aerosol optical depth, from the beam to its means, its trend and its figure."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from pvlib import atmosphere

import radflux_xr as rx
from benchmarks import aerosol as benchmark
from radflux_xr import trends
from radflux_xr.core.summaries import messages_of
from radflux_xr.shortwave import aerosol_depth
from radflux_xr.simulate import SimulatedSite, simulate
from radflux_xr.trends.estimates import CONTINUOUS, marker
from radflux_xr.variables import Quality
from tests.support import empty_days, grid, minutes, nothing_computes, summary, table
from tests.trends.records import record

DEPTH, SENSITIVITY = "aerosol_optical_depth", "aerosol_beam_sensitivity"
NOON = {"day": 1, "minute": 720}
SITE = SimulatedSite(cloudiness=0.0, aerosol=0.15)


def sky(**inputs):
    """Three June days with these inputs, or with constant usual ones. None leaves one out."""
    ds = empty_days()
    inputs = {"dni": 800, "precipitable_water": 1.5, "pressure": 101325} | inputs
    return ds.assign({name: minutes(ds, v) for name, v in inputs.items() if v is not None})


def retrieved(ds, **aerosol):
    """With every sample given as clear."""
    ds = rx.quality.check(ds)
    clear = ds.assign(clearsky_detected=xr.ones_like(ds.cosine_zenith))
    return rx.shortwave.aerosol(clear, rx.Settings(aerosol=aerosol))


def at_noon(ds, **aerosol):
    return retrieved(ds, **aerosol)[DEPTH][NOON].item()


@pytest.fixture(scope="module")
def frame():
    return simulate(SITE, "2021-06-10", "2021-06-14")


def test_the_gases_are_those_of_pvlibs_linke_turbidity():
    mass, water = np.meshgrid([1.0, 2, 5], [0.2, 1, 4])
    slant = atmosphere.kasten96_lt(mass, water, 0) * mass / (9.4 + 0.9 * mass)
    np.testing.assert_allclose(aerosol_depth.gas_transmittance(mass, 101325, water), np.exp(-slant))


@pytest.mark.parametrize("exponent", [0.3, 1.3, 1.8])
@pytest.mark.parametrize("mass", [1.2, 3])
@pytest.mark.parametrize("depth", [0.1, 0.8])
def test_the_depth_of_a_spectral_model_is_recovered(depth, mass, exponent):
    hazy, clean = (
        benchmark.spectral_transmittance(mass, each, 1.5, exponent=exponent) for each in (depth, 0)
    )
    found = aerosol_depth.spectral_depth(np.log(clean / hazy) / mass, mass, exponent)
    assert found == pytest.approx(depth, rel=0.08)


@pytest.mark.parametrize("method", ["operational", "paper", "continuous"])
def test_every_method_gives_it_on_clear_samples_under_a_high_sun(frame, method):
    found = table(rx.analyze(grid(frame, SITE), rx.Settings(method=method)), frame)
    expected = (found.clearsky_detected == 1) & (found.cosine_zenith > 0.2)
    assert expected.sum() > 500
    assert (found[DEPTH].notna() == expected).all()
    assert 0.05 < found[DEPTH].mean() < 0.3


@pytest.mark.slow
def test_the_stage_alone_is_lazy_and_adds_only_its_results(frame):
    results = rx.analyze(grid(frame, SITE))
    checked = rx.quality.check(grid(frame, SITE).chunk(day=2))
    checked["clearsky_detected"] = results.clearsky_detected.chunk(day=2)
    with nothing_computes():
        alone = rx.shortwave.aerosol(checked)
    assert alone.keys() - checked.keys() == {DEPTH, SENSITIVITY}
    xr.testing.assert_equal(alone[[DEPTH, SENSITIVITY]], results[[DEPTH, SENSITIVITY]])
    with pytest.raises(rx.RadfluxError, match=r"run rx\.shortwave\.detect"):
        rx.shortwave.aerosol(checked.drop_vars("clearsky_detected"))


@pytest.mark.slow
def test_water_is_the_input_or_else_comes_from_the_humidity():
    air = {"temp_air": 25, "relative_humidity": 70}
    from_air = at_noon(sky(precipitable_water=atmosphere.gueymard94_pw(25, 70)))
    assert at_noon(sky(**air)) == at_noon(sky()) > from_air + 0.02
    for unusable in (None, 0, -99, 25):
        assert at_noon(sky(precipitable_water=unusable, **air)) == pytest.approx(from_air, abs=1e-5)
    assert np.isnan(at_noon(sky(precipitable_water=None)))


def test_sparse_water_and_pressure_are_bridged():
    sparse = np.where(np.arange(1440) % 180 == 30, 1, np.nan)
    ds = sky(precipitable_water=1.5 * sparse, pressure=95000 * sparse)
    xr.testing.assert_allclose(retrieved(ds)[DEPTH], retrieved(sky(pressure=95000))[DEPTH])
    assert np.isnan(at_noon(ds, water_minutes=60))


def test_chunks_do_not_change_hourly_depths_under_the_midnight_sun():
    site = SimulatedSite(latitude=84, longitude=-61, cloudiness=0.0)
    hours = simulate(site, "2021-06-10", "2021-06-14", step=60)
    ds = grid(hours, site)
    twice_a_day = np.where(np.arange(1440) % 720 == 300, 1, np.nan)
    water = np.linspace(0.5, 1.5, ds.sizes["day"])[None, :, None] * twice_a_day
    ds["precipitable_water"] = ds.dni.copy(data=water)
    eager = retrieved(ds)[DEPTH]
    assert eager.count() == len(hours)
    xr.testing.assert_identical(retrieved(ds.chunk(day=1))[DEPTH].compute(), eager)


def test_pressure_is_measured_or_else_comes_from_a_known_elevation():
    measured = at_noon(sky(pressure=atmosphere.alt2pres(2000)).assign_coords(elevation=np.nan))
    assert measured > at_noon(sky()) + 0.01
    for pressure in (None, 101325):  # the second is reduced to sea level
        high = sky(pressure=pressure).assign_coords(elevation=2000.0)
        assert at_noon(high) == pytest.approx(measured, abs=1e-4)
    assert np.isnan(at_noon(sky(pressure=None).assign_coords(elevation=np.nan)))


@pytest.mark.parametrize(
    "inputs",
    [
        {"dni": None, "ghi": 900},
        {"dni": None, "ghi": 900, "dhi": 100},
        {"dni": 3, "ghi": 900, "dhi": 897},
        {"dni": 720, "ghi": 880, "dhi": 100},
        {"dni": 1250},
    ],
    ids=["lone global", "derived beam", "stopped tracker", "poor closure", "impossibly bright"],
)
def test_a_doubtful_beam_gives_no_depth(inputs):
    assert np.isnan(at_noon(sky(**inputs)))


def test_a_beam_that_the_tracker_check_has_flagged_gives_no_depth():
    ds = retrieved(sky())
    ds["qc_dni"] = minutes(ds, Quality.FAILED_TRACKER)
    assert rx.shortwave.aerosol(ds)[DEPTH].isnull().all()


def test_global_minus_diffuse_serves_if_asked():
    ds = sky(dni=None, dhi=100)
    ds["ghi"] = 100 + 800 * ds.cosine_zenith
    assert at_noon(ds, derived_beam=True) == pytest.approx(at_noon(sky()), abs=1e-5)


def test_slightly_negative_depths_are_kept_so_that_means_have_no_bias():
    assert -0.05 < at_noon(sky(dni=1040)) < 0


def test_the_sensitivity_is_the_effect_of_a_dimmer_beam(frame):
    ds = grid(frame, SITE)[["dni", "temp_air", "relative_humidity", "interval"]]
    sound, dimmed = (retrieved(ds.assign(dni=ds.dni * gain)) for gain in (1, 0.98))
    change = (dimmed[DEPTH] - sound[DEPTH]).mean("minute")
    np.testing.assert_allclose(change, 0.02 * sound[SENSITIVITY], rtol=0.03)


@pytest.mark.parametrize("step", [5, 10, 60])
def test_a_mean_beam_gives_the_mean_depth_of_its_minutes(frame, step):
    fine = table(retrieved(grid(frame, SITE), least_mu=0.1), frame)[DEPTH].resample(f"{step}min")
    means = frame.resample(f"{step}min").mean()
    coarse = table(retrieved(grid(means, SITE)), means)[DEPTH]
    error = (coarse - fine.mean())[fine.count() == step].dropna()
    assert len(error) > 55
    assert error.abs().max() < 0.002


@pytest.mark.parametrize(
    ("dropped", "elevation", "codes"),
    [
        ([], 490, []),
        (["dni"], 490, ["no_beam"]),
        (["relative_humidity"], 490, ["no_water"]),
        (["pressure"], np.nan, ["no_pressure"]),
    ],
)
def test_the_summary_says_why_there_is_none(frame, dropped, elevation, codes):
    ds = grid(frame.drop(columns=dropped), SITE).assign_coords(elevation=("site", [elevation]))
    told = messages_of(summary(rx.analyze(ds)), "sim")
    assert [message.code for message in told if DEPTH in message.variables] == codes


@pytest.fixture(scope="module")
def sampled():
    """Days with few or many samples, at a site whose UTC days cut its daylight."""
    ds = empty_days("2020-12-20", days=420, latitude=10.0, longitude=150.0).expand_dims("site")
    random, shape = np.random.default_rng(0), (1, 420, 1)
    share = random.choice([0, 0.004, 0.05, 0.9], shape)
    depth = random.gamma(2, 0.1, shape) + random.normal(0, 0.02, ds.cosine_zenith.shape)
    known = (ds.cosine_zenith > 0.2) & (random.random(depth.shape) < share)
    return ds[["interval"]].assign({DEPTH: (known * depth).where(known).astype("f4")})


@pytest.mark.parametrize(("every", "period"), [("day", "D"), ("month", "MS"), ("year", "YS")])
def test_a_day_is_made_of_samples_a_month_of_days_and_a_year_of_months(
    sampled, tmp_path, every, period
):
    days = rx.to_timeseries(sampled.isel(site=0))[DEPTH].to_series().resample("D")
    expected = days.mean().where(days.count() >= 3)
    if every != "day":
        expected = expected.resample("MS").mean().resample(period).mean()
    rx.write(sampled, tmp_path)
    lazy = rx.aggregate(sampled.chunk(day=45), every)
    for means in (rx.aggregate(sampled, every), lazy, rx.open_means(tmp_path, every)):
        found = means[DEPTH].isel(site=0).to_series()
        assert found.count() >= 3
        np.testing.assert_allclose(found, expected.reindex(found.index), rtol=1e-5)


def test_the_figure_shows_the_days_and_the_months(sampled):
    ax = rx.plot.aerosol(sampled, ax=Figure().add_subplot())
    days, months = (rx.aggregate(sampled, every)[DEPTH][0] for every in ("day", "month"))
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), days)
    np.testing.assert_array_equal(ax.patches[0].get_data().values, months)
    with pytest.raises(rx.plot.NothingToPlotError):
        rx.plot.aerosol(sampled.assign({DEPTH: sampled[DEPTH].where(False)}))


def test_a_trend_from_a_few_days_a_month_has_its_unit_and_the_drift_of_the_beam():
    daily = record(2000, 2019)[["downwelling_shortwave"]]
    date, random = pd.DatetimeIndex(daily.day), np.random.default_rng(0)
    depth = 0.2 - 0.03 * (date - date[0]).days / 3652.5 + random.normal(0, 0.02, date.size)
    clear = (random.random(date.size) < 0.2) & (date.month > 3)
    daily[DEPTH] = ("day", np.where(clear, depth, np.nan))
    daily[SENSITIVITY] = ("day", np.where(clear, 0.8, np.nan))
    result = trends.analyze(daily, settings=trends.TrendSettings(stability_percent=2))
    tables = trends.tables(result)
    row = tables["trends"].set_index("series").loc[DEPTH]
    assert (row.years, row.units) == (20, "optical depth per decade")
    assert row.trend == pytest.approx(-0.03, abs=0.003)
    widened = np.hypot(row.ci_high - row.trend, 0.02 * 0.8)
    assert row.ci_high_with_calibration - row.trend == pytest.approx(widened)
    cycle = tables["climatology"].query("series == @DEPTH").set_index("month")["mean"]
    assert cycle[7] == pytest.approx(0.17, abs=0.01)
    assert np.isnan(cycle[1])
    ax = rx.plot.anomalies(result, f"{DEPTH}/long_ackerman", ax=Figure().add_subplot())
    assert "optical depth" in ax.get_ylabel()
    assert any("misses the haziest minutes" in line for line in trends.cautions(result))
    continuous = trends.analyze(daily.assign({marker(CONTINUOUS): xr.ones_like(daily[DEPTH])}))
    assert continuous["trend"].sel(estimate=f"{DEPTH}/continuous").notnull().all()
    assert not any("haziest" in line for line in trends.cautions(continuous))


@pytest.mark.realdata
def test_it_agrees_with_aeronet_at_palaiseau():
    matched = benchmark.palaiseau()
    found = benchmark.scores(matched.ours, matched.aeronet_aod550)
    assert found["n"] > 1500
    assert abs(found["bias"]) <= 0.015
    assert found["RMS"] <= 0.025


@pytest.mark.realdata
def test_it_follows_the_reanalysis_at_qiqihar():
    found = benchmark.merra(("continuous",))
    assert found["continuous, same minutes"]["r"] >= 0.9
    assert found["continuous, solar days"]["r"] >= 0.9
