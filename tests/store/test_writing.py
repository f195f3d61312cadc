"""Whatever Dataset is given is written whole, or refused before anything changes."""

import io
import json
import shutil
import warnings
from contextlib import redirect_stderr

import numpy as np
import pytest
import xarray as xr
import zarr
from dask.utils import key_split
from hypothesis import given, settings
from hypothesis import strategies as st

import radflux_xr as rx
from radflux_xr.jobs.engine import task_key
from radflux_xr.store.writing import resume_key
from tests.support import power_law_sky

SIZES = {"site": 1, "day": 2, "minute": 1440, "threshold": 2}
DIMS = [("day", "minute"), ("minute", "site", "day"), ("day",), ("minute",), ("site",), ()]
NAMES = ["mine", "ghi", "cloud_type", "fit_source", "interval", "near_clear", "statistics"]
NAMES += ["c", "0", "my flux", "é北", "cosine_zenith", "clearsky_tests"]
BAD_NAMES = ["", "a/b", ".x", "zarr.json", "x*", "LWD", "time", "x" * 300, 3, "__x", "x\0"]
TYPES = ["f4", "f4", "f8", "f2", ">f4", "i1", "i8", "u2", "?", "M8[s]", "M8[ns]", "U3"]
BAD_TYPES = ["c8", "m8[s]", "S3", "O"]
ATTRS = [
    *({}, {"units": "K", "levels": np.arange(3), "nan": np.nan, "text": "\udcff<b>"}),
    *({"coordinates": 3}, {"flag_values": [0, 1], "flag_meanings": "one"}, {"flag_values": "ab"}),
]
BAD_ATTRS = [{"calendar": "x"}, {"_FillValue": 1.0}, {"units": "days since 2000"}, {(1, 2): 3}]
BAD_ATTRS += [{"scale_factor": 2}]


def mostly(good, bad):
    return st.sampled_from([*good] * (6 * len(bad) // len(good) + 1) + bad)


@st.composite
def variables(draw):
    dims = draw(mostly(DIMS, [("threshold",), ("day", "minute", "threshold")]))
    pool = draw(st.sampled_from([[0, 1], [0, 1, np.nan], [np.nan], [-1, 1], [0.5, 300, np.inf]]))
    values = np.resize(np.array(pool, float), [SIZES[dim] for dim in dims])
    with warnings.catch_warnings(action="ignore"):
        values = values.astype(draw(mostly(TYPES, BAD_TYPES)))
    variable = xr.Variable(dims, values, draw(mostly(ATTRS, BAD_ATTRS)))
    return variable.chunk(dict.fromkeys({"day"} & {*dims}, 1)) if draw(st.booleans()) else variable


@pytest.fixture(scope="module")
def small():
    return power_law_sky(days=2)[["dhi"]].rename(dhi="lwd").expand_dims("site")


@pytest.fixture(scope="module")
def good(small, tmp_path_factory):
    out = tmp_path_factory.mktemp("good")
    rx.write(small, out)
    return out


def files(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.slow
@settings(max_examples=60)
@given(name=mostly(NAMES, BAD_NAMES), variable=variables(), coordinate=mostly([False], [True]))
def test_a_dataset_is_written_whole_or_refused(
    small, good, tmp_path_factory, name, variable, coordinate
):
    out = shutil.copytree(good, tmp_path_factory.mktemp("case") / "out")
    ds = small.drop_vars("time")
    ds = ds.assign_coords({name: variable}) if coordinate else ds.assign({name: variable})
    try:
        rx.write(ds, out)
    except rx.RadfluxError:
        assert files(out / "abc.zarr") == files(good / "abc.zarr")
        return
    if name == "time":  # a coordinate that the store makes anew
        return
    expected = variable.compute().squeeze({"site"} & {*variable.dims})
    for opened in (rx.open_results(out).isel(site=0), xr.open_zarr(out / "abc.zarr", chunks=None)):
        found = opened.variables[name].transpose(*expected.dims)
        np.testing.assert_array_equal(found.values, expected.values)


@pytest.mark.slow
def test_the_results_of_the_stages_are_written_with_their_working_variables(tmp_path):
    ds = rx.quality.check(power_law_sky().expand_dims("site"))
    for step in ("initial", "middle", "final"):
        for stage in (rx.shortwave.detect, rx.shortwave.fit, rx.shortwave.interpolate):
            ds = stage(ds, step=step)
    ds = rx.shortwave.clear_sky(ds).chunk(day=2)
    rx.write(ds, tmp_path)
    opened = rx.open_results(tmp_path)
    assert "daily_fit_part" in opened.dims
    for name in ds.data_vars:
        np.testing.assert_array_equal(opened[name], ds[name], name)
    np.testing.assert_array_equal(opened.daily_fit[0, :, 1], ds.daily_fit[0, :, 1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.expand_dims(limit=[1, 2]), "write each limit to a folder of its own"),
        (lambda ds: ds.assign(cloud_type=ds.lwd), "'cloud_type' cannot be stored: it is a flag"),
        (lambda ds: ds.assign_attrs(settings="mine"), "attribute `settings`"),
        (lambda ds: ds.assign_coords(latitude=("day", [1, 2])), "one latitude"),
    ],
)
def test_a_refusal_says_why_and_leaves_no_trace(small, tmp_path, change, message):
    with pytest.raises(rx.RadfluxError, match=message):
        rx.write(change(small), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_sites_that_mean_different_things_by_one_name_still_open(small, tmp_path):
    rx.write(small.assign(mine=small.lwd.mean("minute")), tmp_path)
    rx.write(small.assign(mine=small.lwd).assign_coords(site=["xyz"]), tmp_path)
    with pytest.warns(UserWarning, match=r"mine of .*abc\.zarr is left out"):
        opened = rx.open_results(tmp_path)
    assert opened.mine.notnull().any(["day", "minute"]).values.tolist() == [False, True]


def test_sites_keep_their_own_settings_when_they_are_written_again(small, tmp_path):
    methods = {"abc": "paper", "xyz": "continuous"}
    for site, method in methods.items():
        own = small.assign_attrs(settings=rx.Settings(method=method).model_dump_json())
        rx.write(own.assign_coords(site=[site]), tmp_path / "a")
    opened = rx.open_results(tmp_path / "a")
    assert json.loads(opened.attrs["site_methods"]) == methods
    rx.write(opened, tmp_path / "b")
    again = rx.open_results(tmp_path / "b/xyz.zarr")
    assert json.loads(again.attrs["settings"])["method"] == "continuous"


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(True, None, True), (True, False, False), (False, None, False), (False, True, True)],
)
def test_progress_shows_on_a_terminal_or_on_request(small, tmp_path, terminal, progress, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    with redirect_stderr(stream):
        rx.write(small, tmp_path, progress=progress)
    assert ("1/1 sites; abc computed" in stream.getvalue()) == shown


@pytest.mark.parametrize("site", ["pay", "s01", "e13.x"])
def test_the_dashboard_names_a_task_by_its_site(site):
    assert key_split(task_key(site)).endswith(site)


@pytest.mark.slow
def test_results_without_some_variables_of_the_table_are_still_checked_for_faults(tmp_path):
    """As those of an earlier release are, once the table has a new input or result."""
    results = rx.analyze(power_law_sky().expand_dims("site"))
    rx.write(results.drop_vars(["qc_pressure", "cloud_type"]), tmp_path)
    summary = json.loads(rx.open_results(tmp_path).attrs["summary"])
    assert summary["clear_minutes"] == results.clear_minutes.sum() > 0


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("persisted", [False, True])
def test_a_lazy_input_that_was_changed_in_place_is_written_again(small, tmp_path, persisted):
    """Dask names an array from Zarr by its path, which tells nothing of what it holds."""
    small.assign(lwd=xr.full_like(small.lwd, 300)).to_zarr(tmp_path / "in.zarr")
    for value in (300, 310):
        zarr.open_array(tmp_path / "in.zarr/lwd")[:] = value
        lwd = xr.open_zarr(tmp_path / "in.zarr").lwd.variable
        checked = rx.quality.check(small.assign(lwd=lwd))
        rx.write(checked.persist() if persisted else checked, tmp_path / "out")
        assert rx.open_results(tmp_path / "out").downwelling_longwave.max().compute() == value


def test_only_content_gives_a_resume_key(archive, small):
    results = rx.analyze(rx.open_stations(archive))
    for known in (small, results, results.sel(site=["mid"]).isel(day=slice(9))):
        assert resume_key(known)
    calibrated = results.ghi.map_blocks(lambda ghi: ghi, template=results.ghi)  # may read a file
    assert resume_key(results.assign(ghi=calibrated)) is None
