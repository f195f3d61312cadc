"""A kernel's signature is checked against the table and against what it returns."""

from typing import Annotated, NamedTuple

import dask.array as da
import numpy as np
import pytest
from dask.optimization import cull

from radflux_xr.core.arrays import Gridded, Record
from radflux_xr.execution.kernels import each_day, whole_record
from radflux_xr.execution.signature import new_record
from radflux_xr.quality import check
from tests.support import nothing_computes, power_law_sky


@pytest.fixture(scope="module")
def sky():
    return check(power_law_sky()).chunk(day=2)


class Parts(NamedTuple):
    cloud_effect_direct: Gridded
    cloud_effect_diffuse: Gridded


def test_arguments_and_results_go_by_name(sky):
    def kernel(direct, diffuse, *, factor) -> Parts:
        return Parts(cloud_effect_diffuse=factor * diffuse, cloud_effect_direct=direct)

    found = each_day(kernel, sky, factor=2)
    np.testing.assert_array_equal(found.cloud_effect_diffuse, 2 * sky.diffuse_downwelling_shortwave)
    np.testing.assert_array_equal(found.cloud_effect_direct, sky.direct_downwelling_shortwave)


def test_packed_columns_have_names(sky):
    def pack(noon) -> Annotated[Record, "albedo_fit"]:
        fits = new_record("albedo_fit", noon.size)
        fits.s = noon
        return fits

    def unpack(albedo_fit) -> Annotated[Gridded, "albedo_s"]:
        return albedo_fit.s

    np.testing.assert_array_equal(
        whole_record(unpack, each_day(pack, sky)).albedo_s, sky.noon_cosine
    )


def misspelt(difuse) -> Annotated[Gridded, "albedo_s"]: ...
def undeclared(diffuse) -> Annotated[Gridded, "news"]: ...
def silent(diffuse): ...
def needy(diffuse, *, limit) -> Annotated[Gridded, "albedo_s"]: ...


@pytest.mark.parametrize(
    ("kernel", "message"),
    [(misspelt, "difuse"), (undeclared, "news"), (silent, "what it returns"), (needy, "limit")],
)
def test_a_mismatch_fails_before_anything_is_computed(sky, kernel, message):
    with nothing_computes(), pytest.raises(TypeError, match=message):
        each_day(kernel, sky)


def test_a_wrong_result_is_refused(sky):
    def bare(direct, diffuse) -> Parts:
        return diffuse, direct

    def by_minute(mu) -> Annotated[Gridded, "albedo_s"]:
        return mu

    for kernel, message in ((bare, "must return a Parts"), (by_minute, "shape")):
        with pytest.raises(TypeError, match=message):
            each_day(kernel, sky).compute()


def test_a_key_means_one_task_whichever_variables_are_asked_for(sky):
    """Otherwise a cluster that has persisted them all warns of a different run_spec."""

    def kernel(direct, diffuse) -> Parts:
        return Parts(direct, diffuse)

    found = each_day(kernel, sky.expand_dims("site"))
    one, other = found.cloud_effect_direct.data, found.cloud_effect_diffuse.data
    keys = [array.__dask_keys__() for array in (one, other)]
    alone, both = (
        dict(da.optimize(cull(dict(other.dask), wanted)[0], wanted)) for wanted in (keys[:1], keys)
    )
    ours = [key for key in alone if key[0].startswith("kernel")]
    assert len(ours) == 4
    assert all(alone[key].dependencies == both[key].dependencies for key in ours)
