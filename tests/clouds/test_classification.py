import numpy as np
import pytest

import radflux_xr as rx
from radflux_xr.clouds import cloud_type
from radflux_xr.clouds.classification import meyers_dale_clear_sky, precipitable_water
from radflux_xr.variables import CloudType
from tests.support import empty_days, minutes, power_law_sky, summary

DAY = empty_days(days=1)


@pytest.mark.parametrize(
    ("low", "high", "kind"),
    [
        (0.995, 1.0, CloudType.CLEAR),
        (0.85, 0.95, CloudType.CIRRUS),
        (0.4, 1.1, CloudType.CUMULUS),
        (0.4, 0.9, CloudType.CIRRUS_AND_CUMULUS),
        (0.25, 0.3, CloudType.STRATUS),
        (0.04, 0.05, CloudType.PRECIPITATION_OR_FOG),
        (0.5, 0.55, CloudType.OTHER),
    ],
)
def test_each_type(low, high, kind):
    ratio = np.tile([low, high], 720)
    clear = minutes(DAY, 800)
    ds = cloud_type(
        DAY.assign(clearsky_downwelling_shortwave=clear, downwelling_shortwave=clear * ratio)
    )
    assert ds.cloud_type[0, 720] == kind
    assert ds.cloud_type_sd[0, 720] == pytest.approx(1400 * ratio[710:731].std(), rel=1e-4)
    assert np.isnan(ds.cloud_type[0, 0])


@pytest.mark.parametrize(("aerosol", "transmission"), [(0.935, 0.87437), (0.895, 0.80124)])
def test_the_model_against_values_worked_from_the_equations(aerosol, transmission):
    # At 60°, 100 kPa and 2 cm: m = 35 / √307 = 1.99756, T_R T_g = 1.021 - 0.084 √m = 0.90228,
    # T_w = 1 - 0.077 × 3.99511^0.3 = 0.88333, and T_a = 0.87437 or 0.80124.
    worked = 1367 * 0.5 * 0.90228 * 0.88333 * transmission
    assert meyers_dale_clear_sky(np.array(0.5), 1367, 100, 2, aerosol) == pytest.approx(
        worked, rel=1e-4
    )


def test_precipitable_water_by_latitude_and_season():
    # A dew point of 50 °F gives exp(2.0783) / (λ + 1), with λ 2.92 in summer and 3.04 in winter.
    july = np.array(["2020-07-15"], "datetime64[D]").astype(int)
    found = [precipitable_water(np.array([10.0]), july, lat)[0] for lat in (36.6, -36.6)]
    np.testing.assert_allclose(found, [7.9909 / 3.92, 7.9909 / 4.04], rtol=1e-4)


def test_a_lone_pyranometer_gets_types_from_the_model():
    results = rx.analyze(power_law_sky().drop_vars(["dhi", "dni"]))
    assert (results.cloud_type[:, 600:840] == CloudType.CLEAR).all()
    assert "cloud types come from the model" in summary(results)["notes"][0]


def test_the_fitted_scale_does_not_take_haze_for_cirrus():
    hazy = power_law_sky(a=900)
    assert rx.analyze(hazy).cloud_type[1, 720] == CloudType.CLEAR
    by_model = rx.analyze(hazy, rx.Settings(cloud_type={"scale": "model"}))
    assert by_model.cloud_type[1, 720] == CloudType.CIRRUS
