import numpy as np
import pytest

import radflux_xr as rx
from benchmarks.validation import CLIMATES
from radflux_xr.simulate import DEMO_SITES, SimulatedSite, simulate
from radflux_xr.variables import FitSource
from tests.support import empty_days, grid, power_law_sky, summary, table, with_sky


def glimpses(sky, cloudy_days=True):
    """Overcast, but for 40 minutes a day at a time that moves through the morning."""
    start = 400 + sky.day.dt.dayofyear % 8 * 40
    cloudy = ((sky.minute < start) | (sky.minute >= start + 40)) & cloudy_days
    return with_sky(
        sky, sky.ghi.where(~cloudy, 0.2 * sky.ghi), sky.dhi.where(~cloudy, 0.2 * sky.ghi)
    )


@pytest.mark.slow
def test_a_pool_corrects_for_the_suns_distance_and_follows_a_step():
    distance = empty_days("2021-01-01", 365, 10).earth_sun_distance.values
    a = np.where(np.arange(365) < 180, 1080, 1140) / distance**2
    sky = glimpses(power_law_sky(a=a, start="2021-01-01", days=365, latitude=10))
    results = rx.analyze(sky, rx.Settings(fit_mode="pooled"))
    assert (results.fit_source == FitSource.POOLED).all()
    away = np.abs(np.arange(365) - 180) > 25
    np.testing.assert_allclose(results.total_a[away], a[away], rtol=1e-3)
    assert rx.analyze(sky, rx.Settings(fit_mode="daily")).total_a.isnull().all()


def test_the_diffuse_ratio_of_a_pool_follows_each_days_haze():
    haze = np.tile([0.06, 0.12], 5)
    results = rx.analyze(power_law_sky(ratio_a=haze, days=10), rx.Settings(fit_mode="pooled"))
    np.testing.assert_allclose(results.diffuse_ratio_a, haze, rtol=0.03)


@pytest.mark.slow
def test_auto_pools_the_cloudy_season_and_joins_it_without_a_jump():
    wet = (np.arange(200) >= 50) & (np.arange(200) < 150)
    sky = power_law_sky(a=np.where(wet, 1040, 1100), days=200, latitude=10)
    results = rx.analyze(glimpses(sky, sky.day.copy(data=wet)))
    np.testing.assert_array_equal(
        results.fit_source, np.where(wet, FitSource.POOLED, FitSource.FITTED)
    )
    clear = results.clearsky_downwelling_shortwave.mean("minute").values
    np.testing.assert_allclose(clear[75:125], sky.ghi.mean("minute")[75:125], rtol=0.01)
    assert np.abs(np.diff(np.log(clear))).max() < 0.012  # the seasons differ by 0.056


@pytest.mark.slow
@pytest.mark.parametrize("site", CLIMATES.values(), ids=lambda site: site.code)
def test_every_climate_runs_unattended(site):
    truth = simulate(site, "2023-01-01", "2023-12-31")
    results = rx.analyze(grid(truth, site))
    clear = table(results[["clearsky_downwelling_shortwave"]], truth).iloc[:, 0]
    noon = truth.cosine_zenith.resample("D").max().resample("MS").mean()
    ratio = clear.resample("MS").mean() / truth.clear_ghi.resample("MS").mean()
    np.testing.assert_allclose(ratio[noon > np.sin(np.radians(15))], 1, atol=0.03)
    assert clear.notna().all()
    assert results.clearsky_relative_uncertainty.notnull().all()
    assert {warning["kind"] for warning in summary(results)["warnings"]} <= {"gap"}


@pytest.mark.slow
def test_a_fit_is_not_carried_across_months_in_silence():
    sky = power_law_sky(days=150)
    cloudy = (sky.day > sky.day[9]) & (sky.day < sky.day[140])
    ghi = sky.ghi.where(~cloudy, 0.3 * sky.ghi)
    results = rx.analyze(with_sky(sky, ghi, sky.dhi.where(~cloudy, ghi)))
    error = results.clearsky_relative_uncertainty
    assert error[5] < error[12] < error[75]
    (warning,) = summary(results)["warnings"]
    assert warning["kind"] == "gap"
    assert (warning["start"], warning["end"]) == ("2021-06-20", "2021-10-27")


@pytest.mark.slow
@pytest.mark.parametrize("steps", [(2, 2), (3, 3), (5, 5), (3, 1)])
def test_coarser_and_changing_steps_give_the_same_clear_sky(steps):
    site, period = DEMO_SITES[1], ("2023-05-01", "2023-06-30")
    fine = rx.analyze(grid(simulate(site, *period), site))
    early, late = (simulate(site, *period, step) for step in steps)
    frame = early[:"2023-05-31"].combine_first(late["2023-06-01":])
    coarse = rx.analyze(grid(frame, site))
    assert coarse.ghi.count() == len(frame)
    name = "clearsky_downwelling_shortwave"
    assert coarse[name].mean().item() == pytest.approx(fine[name].mean().item(), rel=0.005)
    assert coarse.clear_minutes.sum().item() == pytest.approx(
        fine.clear_minutes.sum().item(), rel=0.15
    )
    for name in ("cloudfraction_shortwave", "cloudfraction_longwave"):
        assert coarse[name].weighted(coarse.interval.fillna(0)).mean().item() == pytest.approx(
            fine[name].mean().item(), abs=0.04
        )


@pytest.mark.slow
def test_a_winters_exponent_is_not_carried_into_summer():
    site = SimulatedSite(latitude=58, cloudiness=0.4)
    truth = simulate(site, "2022-11-01", "2023-06-30")
    measured = truth.copy()
    measured.loc["2023-02-01":, ["dni", "dhi"]] = np.nan
    for fit_mode, most in (("auto", 0.08), ("daily", 0.4)):
        results = rx.analyze(grid(measured, site), rx.Settings(fit_mode=fit_mode))
        june = table(results, truth).loc["2023-06"].mean()
        error = abs(june.clearsky_downwelling_shortwave / truth.clear_ghi["2023-06"].mean() - 1)
        assert error < min(most, 2 * june.clearsky_relative_uncertainty)
