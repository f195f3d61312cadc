import numpy as np
import pytest

import radflux_xr as rx
from radflux_xr.quality import check
from radflux_xr.shortwave import detect
from radflux_xr.variables import FailedTest
from tests.support import minutes, power_law_sky, with_sky

SKY = power_law_sky(days=1, ratio_b=-0.8)
MINUTE = np.arange(1440)
AT = 600


def failures(ds, method="operational", step=1):
    ds = ds.assign(interval=ds.interval * step).where(ds.minute % step == 0)
    ds = ds[["ghi", "dhi", "dni", "interval"]]
    return detect(check(ds), rx.Settings(method=method, fit_mode="daily")).clearsky_tests[0]


def hazy():
    return with_sky(SKY, SKY.ghi, SKY.dhi * 2.2)


def dim():
    return with_sky(SKY, SKY.ghi * 0.88, SKY.dhi * 0.88)


def stepping(step):
    factor = minutes(SKY, 1 + 0.01 * step * (MINUTE > AT))
    return with_sky(SKY, SKY.ghi * factor, SKY.dhi * factor)


def flickering():
    return with_sky(SKY, SKY.ghi, SKY.dhi + minutes(SKY, 3 * (-1) ** MINUTE))


@pytest.mark.parametrize("method", ["operational", "paper"])
@pytest.mark.parametrize("step", [1, 3])
def test_each_test_rejects_a_case_that_the_other_three_pass(method, step):
    cases = {0: SKY, 1: dim(), 2: hazy(), 4: stepping(step), 8: flickering()}
    assert {bit: failures(ds, method, step)[AT].item() for bit, ds in cases.items()} == {
        bit: bit for bit in cases
    }


def test_a_flux_that_stands_still_under_a_rising_sun_fails_the_lower_limit():
    still = SKY.ghi.copy()
    still[0, 480:483] = still[0, 481]
    ds = with_sky(SKY, still, SKY.dhi * still / SKY.ghi)
    assert failures(ds)[481] == FailedTest.TOTAL_CHANGE


@pytest.mark.parametrize(("method", "limit"), [("operational", 200), ("paper", 150)])
def test_the_diffuse_limit_is_equation_2(method, limit):
    root = np.sqrt(SKY.cosine_zenith.clip(min=0))
    for factor, failed in ((0.995, 0), (1.005, FailedTest.DIFFUSE_MAGNITUDE)):
        bits = int(failures(with_sky(SKY, SKY.ghi, factor * limit * root), method)[AT])
        assert bits & FailedTest.DIFFUSE_MAGNITUDE == failed


def test_only_the_windows_that_touch_a_gap_are_undetermined():
    tests = failures(SKY.assign({n: SKY[n].where(SKY.minute != AT) for n in ("ghi", "dhi", "dni")}))
    expected = [0, *[16] * 5, np.nan, *[16] * 5, 0]
    np.testing.assert_array_equal(tests[AT - 6 : AT + 7], expected)


def test_the_midnight_sun_is_tested_across_midnight():
    results = rx.analyze(power_law_sky(latitude=82).chunk(day=1))
    assert (results.clearsky_detected[1] == 1).all()
