import numpy as np
import pytest

from radflux_xr import clouds
from tests.support import empty_days, minutes

DAY = empty_days(days=1)
NOON = 720
MU = float(DAY.cosine_zenith[0, NOON])
SIGMA = 5.67e-8


def sky(**values):
    ds = DAY.assign({name: minutes(DAY, value) for name, value in values.items()})
    return ds.assign(global_a=("day", np.float32([1000 / MU])), global_b=("day", np.float32([1])))


def shortwave_cover(diffuse, direct, detected=0):
    ds = sky(
        global_downwelling_shortwave=np.add(diffuse, direct),
        diffuse_downwelling_shortwave=diffuse,
        direct_downwelling_shortwave=direct,
        cloud_effect_diffuse=np.subtract(diffuse, 100),
        clearsky_downwelling_shortwave=1000,
        clearsky_detected=detected,
    )
    return clouds.shortwave_cover(ds).cloudfraction_shortwave[0]


@pytest.mark.parametrize(
    ("case", "cover"),
    [
        ((300, 500), 2.255 * 0.2**0.9381),
        ((300, 500, 1), 0),
        ((90, 900), 0),
        ((90, 0), 1),  # darker than a clear sky's diffuse
        ((300, 0), 1),  # steady and all diffuse
        ((600, 200), 1),
    ],
)
def test_shortwave_cover(case, cover):
    found = shortwave_cover(*case)
    assert found[NOON] == pytest.approx(cover, abs=1e-5)
    assert found.where(DAY.cosine_zenith[0] < 0.19).isnull().all()


def test_a_lone_break_in_an_overcast_is_smoothed_away():
    diffuse = np.full(1440, 90)
    diffuse[NOON] = 200
    np.testing.assert_allclose(shortwave_cover(diffuse, diffuse - 90)[NOON - 3 : NOON + 4], 1)


@pytest.mark.parametrize(
    ("excess", "sd", "oktas"),
    [(-0.01, 0.5, 0), (-0.01, 1.5, 1), (-0.01, 3, 2), (0.1, 0.5, 1), (0.1, 1.5, 2), (0.1, 3, 3),
     (0.2, 0.5, 2), (0.2, 2, 4), (0.3, 3, 5), (0.3, 5, 6), (0.5, 9, 6), (0.5, 5, 7), (0.5, 1, 8)],
)  # fmt: skip
def test_longwave_cover_is_the_reports_table(excess, sd, oktas):
    clear = 0.75 * SIGMA * 280**4
    ds = sky(
        downwelling_longwave=clear * (1.01 + excess / 3),  # z is a third
        cloud_effect_longwave=10,
        clearsky_emissivity_longwave=0.75,
        air_kelvin=280,
        longwave_flag_sd=sd,
        clearsky_status=0,
        longwave_interval=1,
    )
    assert clouds.longwave_cover(ds).cloudfraction_longwave[0, 0] == oktas / 8


@pytest.mark.parametrize(
    ("cover", "cloud", "expected"), [(0.75, 250, 250), (1, 290, 270), (0.4, 250, np.nan)]
)
def test_cloud_temperature(cover, cloud, expected):
    ds = sky(
        cloud_effect_longwave=0.25 * cover * SIGMA * cloud**4,
        clearsky_emissivity_longwave=0.75,
        cloudfraction_longwave=cover,
        brightness_temperature=270,
        air_kelvin=280,
    )
    found = clouds.radiating_temperature(ds).cloud_radiating_temperature
    np.testing.assert_allclose(found[0, 0], expected, rtol=1e-5)
    assert "Experimental" in found.attrs["comment"]


@pytest.mark.parametrize(
    ("values", "albedo", "asymmetry"),
    [
        ({}, 0.18, 0.87),
        ({"upwelling_shortwave": 150}, 0.5, 0.87),
        ({"brightness_temperature": 245}, 0.18, 0.8),
        # A full deck at 248 K over this clear sky gives a brightness temperature of 270.5 K.
        ({"brightness_temperature": 268, "clearsky_downwelling_longwave": 250}, 0.18, 0.8),
        ({"brightness_temperature": 269, "clearsky_downwelling_longwave": 250}, 0.18, 0.87),
        ({"cloudfraction_shortwave": 0.85}, np.nan, np.nan),
    ],
)
def test_optical_depth(values, albedo, asymmetry):
    usual = {"downwelling_shortwave": 300, "clearsky_downwelling_shortwave": 1000}
    usual |= {"cloudfraction_shortwave": 1, "clearsky_emissivity_longwave": 0.75}
    found = clouds.optical_depth(sky(**usual | values)).visible_cloud_optical_depth[0, NOON]
    expected = (1.16 / (0.3 / MU**0.25) - 1) / ((1 - albedo) * (1 - asymmetry))
    np.testing.assert_allclose(found, expected, rtol=1e-4)
