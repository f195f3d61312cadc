import numpy as np
import pytest

import radflux_xr as rx
from radflux_xr.quality import check
from radflux_xr.variables import MEASURED, Quality
from tests.support import empty_days, minutes, power_law_sky, summary, with_sky

DAY = empty_days(days=1)
NOON, MIDNIGHT = 720, 0
MU = float(DAY.cosine_zenith[0, NOON])
TOP = 1368 / float(DAY.earth_sun_distance[0]) ** 2


def checked(minute, **values):
    ds = DAY.assign({name: minutes(DAY, value) for name, value in values.items()})
    return check(ds).isel(day=0, minute=minute)


@pytest.mark.parametrize(
    ("name", "rare", "possible"),
    [
        ("ghi", 1.2 * TOP * MU**1.2 + 50, 1.5 * TOP * MU**1.2 + 100),
        ("dhi", 0.75 * TOP * MU**1.2 + 30, 0.95 * TOP * MU**1.2 + 50),
        ("dni", 0.95 * TOP * MU**0.2 + 10, TOP),
        ("gri", TOP * MU**1.2 + 50, 1.2 * TOP * MU**1.2 + 50),
        ("lwd", 500, 700),
        ("lwu", 700, 900),
    ],
)
def test_upper_limits(name, rare, possible):
    values = (rare - 0.1, rare + 0.1, possible - 0.1, possible + 0.1)
    flags = [int(checked(NOON, **{name: value})[f"qc_{name}"]) for value in values]
    assert flags == [
        Quality.UNTESTABLE,
        Quality.FAILED_EXTREMELY_RARE,
        Quality.FAILED_EXTREMELY_RARE,
        Quality.FAILED_PHYSICALLY_POSSIBLE,
    ]


@pytest.mark.parametrize(
    ("name", "values", "flag"),
    [
        ("ghi", {"ghi": 107, "dhi": 100, "dni": 0}, Quality.PASSED),
        ("ghi", {"ghi": 109, "dhi": 100, "dni": 0}, Quality.FAILED_COMPARISON),
        ("ghi", {"ghi": 20, "dhi": 45, "dni": 0}, Quality.UNTESTABLE),
        ("dhi", {"ghi": 100, "dhi": 106}, Quality.FAILED_COMPARISON),
        ("gri", {"ghi": 100, "gri": 101}, Quality.FAILED_COMPARISON),
        ("lwd", {"lwd": 340, "temp_air": 0}, Quality.PASSED),  # σT⁴ is 315.6
        ("lwd", {"lwd": 342, "temp_air": 0}, Quality.FAILED_COMPARISON),
        ("lwu", {"lwu": 250, "temp_air": 0}, Quality.FAILED_COMPARISON),
        ("lwu", {"lwu": 520, "lwd": 210}, Quality.FAILED_COMPARISON),
    ],
)
def test_comparisons(name, values, flag):
    assert checked(NOON, **values)[f"qc_{name}"] == flag


def test_night_offsets_are_kept_and_unknown_missing_codes_are_not():
    assert checked(MIDNIGHT, ghi=-7).downwelling_shortwave == -7
    assert np.isnan(checked(MIDNIGHT, ghi=-99999).downwelling_shortwave)
    assert np.isnan(checked(MIDNIGHT, ghi=0).qc_lwd)


def test_best_estimates():
    assert checked(NOON, ghi=880, dhi=100, dni=800).downwelling_shortwave == pytest.approx(
        100 + 800 * MU
    )
    assert checked(NOON, ghi=880, dhi=100).direct_downwelling_shortwave == 780
    assert checked(NOON, ghi=880, dni=800).diffuse_downwelling_shortwave == pytest.approx(
        880 - 800 * MU
    )
    assert checked(NOON, dhi=100, dni=0).global_downwelling_shortwave == 100
    unclosed = checked(NOON, ghi=880, dhi=700, dni=800)
    assert unclosed.downwelling_shortwave == 880
    assert np.isnan(unclosed.diffuse_downwelling_shortwave)
    assert np.isnan(unclosed.direct_downwelling_shortwave)


def test_a_stopped_tracker_loses_its_components_and_keeps_the_total():
    ds = power_law_sky()
    ds["dhi"][1], ds["dni"][1] = ds.ghi[1], 0
    noon = rx.analyze(ds).isel(minute=NOON)
    np.testing.assert_array_equal(
        noon.qc_dni, [Quality.PASSED, Quality.FAILED_TRACKER, Quality.PASSED]
    )
    np.testing.assert_array_equal(noon.diffuse_downwelling_shortwave.isnull(), [False, True, False])
    np.testing.assert_allclose(noon.downwelling_shortwave, noon.ghi, rtol=1e-5)


def test_an_impossible_difference_is_no_estimate():
    assert np.isnan(checked(NOON, ghi=400, dni=800).diffuse_downwelling_shortwave)


def test_thin_cloud_over_snow_is_no_stopped_tracker():
    ds = power_law_sky()
    veiled = with_sky(ds, 0.95 * ds.ghi, 0.95 * 0.93 * ds.ghi)
    results = rx.analyze(ds.where(ds.day != ds.day[1], veiled))
    assert results.qc_dni[1, NOON] == Quality.PASSED
    assert summary(results)["warnings"] == []


@pytest.mark.parametrize("name", [n for n, row in MEASURED.items() if row.limits])
def test_an_input_is_flagged_by_the_limits_of_its_row(name):
    limits = MEASURED[name].limits
    values = ((limits.rare_min + limits.rare_max) / 2, limits.possible_max + 1, np.inf, np.nan)
    flags = [float(checked(NOON, **{name: value})[f"qc_{name}"]) for value in values]
    impossible = Quality.FAILED_PHYSICALLY_POSSIBLE
    np.testing.assert_array_equal(flags, [Quality.UNTESTABLE, impossible, impossible, np.nan])
    assert np.isnan(checked(NOON, ghi=500)[f"qc_{name}"])
