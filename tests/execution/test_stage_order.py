"""A stage that lacks what an earlier one adds says which to run. Sound shorter chains work."""

import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr import clouds, longwave, quality, shortwave
from radflux_xr.execution.signature import ADDED_BY
from radflux_xr.messages import collect
from tests.support import power_law_sky

STAGES = [
    *(quality.check, shortwave.detect, shortwave.fit, shortwave.interpolate),
    *(quality.check_tracker, shortwave.clear_sky, shortwave.clear_sky_upwelling),
    *(longwave.fit, longwave.clear_sky, clouds.shortwave_cover, clouds.longwave_cover),
    *(clouds.optical_depth, clouds.radiating_temperature, clouds.cloud_type),
]


def name_of(stage):
    return f"{stage.__module__.split('.')[1]}.{stage.__name__}"


@pytest.fixture(scope="module")
def sky():
    return power_law_sky().expand_dims("site")


@pytest.fixture(scope="module")
def results(sky):
    return rx.analyze(sky)


@pytest.mark.parametrize("method", ["operational", "continuous"])
@pytest.mark.parametrize("skipped", ADDED_BY)
def test_a_stage_that_was_skipped_is_named(sky, skipped, method):
    ds, said = sky.chunk(), []
    with collect() as warned:
        try:
            for stage in STAGES:
                if name_of(stage) != skipped:
                    ds = stage(ds, rx.Settings(method=method))
        except rx.RadfluxError as error:
            said.append(str(error))
    assert f"run rx.{skipped}" in [*map(str, warned), *said][0]


def test_results_lack_the_working_variables_of_the_longwave_cover(results):
    with pytest.raises(rx.RadfluxError, match=r"rx\.longwave\.fit, then rx\.longwave\.clear_sky"):
        clouds.longwave_cover(results)


@pytest.mark.parametrize(
    "chain",
    [
        [quality.check_tracker],
        [shortwave.clear_sky, clouds.shortwave_cover],
        [clouds.optical_depth],
        [clouds.cloud_type],
        [shortwave.aerosol],
        [longwave.fit, longwave.clear_sky, clouds.longwave_cover, clouds.radiating_temperature],
    ],
)
def test_stages_that_need_only_results_repeat_them(results, chain):
    ds = results
    for stage in chain:
        ds = stage(ds)
    xr.testing.assert_equal(ds[list(results.data_vars)], results)


def test_a_users_own_flags_stand_in_for_detect(sky):
    checked = quality.check(sky)
    flags = (checked.cosine_zenith > 0.2).astype("f4")
    fitted = shortwave.fit(checked.assign(clearsky_detected=flags))
    assert (fitted.clear_minutes == flags.sum("minute")).all()


def test_an_absent_input_is_missing(sky):
    assert quality.check(sky[["ghi"]]).downwelling_longwave.isnull().all()
