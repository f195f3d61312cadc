from dataclasses import replace

import numpy as np

from radflux_xr.simulate import SimulatedSite, simulate

SITE = SimulatedSite(cloudiness=0.2, temperature=4)
SUMMER, WINTER = ("2021-06-01", "2021-06-20"), ("2021-01-01", "2021-01-20")


def with_and_without(period, **change):
    hard, plain = (simulate(site, *period) for site in (replace(SITE, **change), SITE))
    np.testing.assert_array_equal(hard.cloud_cover, plain.cloud_cover)
    high = plain.cosine_zenith > 0.2
    return hard[high], plain[high]


def test_smoke_dims_the_clear_sky_and_makes_it_more_diffuse():
    hard, plain = with_and_without(SUMMER, smoke=40)
    assert (hard.clear_ghi <= plain.clear_ghi + 1e-9).all()
    assert (hard.clear_ghi / plain.clear_ghi).min() < 0.9
    assert (hard.clear_dhi / plain.clear_dhi).max() > 2


def test_haze_swells_in_humid_air():
    hard, plain = with_and_without(SUMMER, aerosol_growth=1)
    assert (hard.clear_dhi / plain.clear_dhi).corr(plain.relative_humidity) > 0.5


def test_cirrus_is_cloud_and_no_part_of_the_clear_sky():
    hard, plain = with_and_without(SUMMER, cirrus=0.5)
    np.testing.assert_array_equal(hard.clear_ghi, plain.clear_ghi)
    veiled = (hard.cirrus_depth > 0.1) & (hard.cloud_cover == 0)
    assert veiled.any()
    assert (hard.dni < plain.dni)[veiled].all()
    assert (hard.dhi > plain.dhi)[veiled].all()
    assert (hard.lwd > plain.lwd)[veiled].all()


def test_snow_brightens_the_ground_and_the_sky_in_frost_only():
    hard, plain = with_and_without(WINTER, snow=True)
    assert (hard.gri / hard.ghi).max() > 0.7
    assert 1.02 < (hard.clear_ghi / plain.clear_ghi).max() < 1.15
    np.testing.assert_allclose(*with_and_without(SUMMER, snow=True))


def test_longer_rows_are_rounded_means_of_the_same_minutes():
    minutes = simulate(SimulatedSite(), "2021-06-01", "2021-06-02")
    rows = simulate(SimulatedSite(), "2021-06-01", "2021-06-02", step=50, resolution=2.5)
    means = minutes.resample("50min").mean()[:-1]  # the last would be incomplete
    np.testing.assert_allclose(rows.clear_ghi, means.clear_ghi)
    np.testing.assert_allclose(rows.ghi, means.ghi, atol=1.25)
    assert (rows.ghi % 2.5 == 0).all()
