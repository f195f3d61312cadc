"""What a selection of `open_results` reads, and that it can be saved."""

import pickle
import tracemalloc
import warnings

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from zarr.storage import LocalStore

import radflux_xr as rx
from radflux_xr.core.grid import DIMS, grid_coordinates

PERIODS = {"old": ("1995-06-01", 30), "new": ("2019-11-20", 450)}
FLOAT_DAY_BYTES = 1440 * 4


def numbered(site, first, days):
    """A site whose values tell their day and minute."""
    start = int(np.datetime64(first, "D").astype(int))
    place = {"site": site, "latitude": 40.0, "longitude": 15.0, "elevation": 0.0}
    place |= {"first_day": start, "last_day": start + days - 1}
    ds = grid_coordinates({key: [value] for key, value in place.items()}).compute()
    day = np.arange(start, start + days, dtype="f4")
    ghi = (day[:, None] + np.arange(1440, dtype="f4") / 2048)[None]
    return ds.assign(ghi=(DIMS, ghi), daily=(DIMS[:2], day[None]))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("apart")
    for site, period in PERIODS.items():
        rx.write(numbered(site, *period), folder)
    return folder


@pytest.fixture(scope="module")
def opened(out):
    return rx.open_results(out)


@pytest.fixture(scope="module")
def lazy_and_loaded(stores):
    lazy = rx.open_results(stores)[["ghi", "fit_source"]]
    return lazy, lazy.compute()


@pytest.fixture
def reads(monkeypatch):
    """The key and the bytes of each read of a chunk."""
    found, get = [], LocalStore.get

    async def recording(self, key, *arguments, **options):
        content = await get(self, key, *arguments, **options)
        found.append((key, len(content or b"")))
        return content

    monkeypatch.setattr(LocalStore, "get", recording)
    return found


def test_a_day_of_a_site_reads_one_piece(opened, out, reads):
    day = opened.ghi.sel(site="new").sel(day=slice("2020", "2020")).sel(day="2020-03-01").compute()
    xr.testing.assert_equal(
        day.variable, numbered("new", "2020-03-01", 1).ghi.squeeze(drop=True).variable
    )
    assert str(day.time.values[0]).startswith("2020-02-29T23:00")
    assert [key for key, _ in reads] == ["ghi/c.0.0"] * 2  # the index, and then the piece
    assert sum(size for _, size in reads) < (out / "new.zarr/ghi/c.0.0").stat().st_size / 8


def test_scattered_days_do_not_read_what_lies_between(opened, reads):
    days = np.array(["2020-11-01", "2019-11-21", "2020-11-01"], "M8[ns]")
    found = opened.ghi.sel(site="new", day=days, minute=0).values
    np.testing.assert_array_equal(found, days.astype("M8[D]").astype(int))
    assert len(reads) == 4


@pytest.mark.parametrize("reduction", ["mean", "max", "min", "std"])
def test_reducing_a_site_neither_reads_nor_allocates_its_padding(opened, reads, reduction):
    lazy = getattr(opened.sel(site="old"), reduction)()
    tracemalloc.start()
    with dask.config.set(scheduler="sync"):
        found = lazy.compute()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    expected = getattr(np, reduction)(numbered("old", *PERIODS["old"]).ghi.values.astype(float))
    assert float(found.ghi) == pytest.approx(expected, rel=1e-4)
    assert {key for key, _ in reads} == {"ghi/c.0.0", "daily/c.0"}
    assert peak < 384 * FLOAT_DAY_BYTES  # less than one chunk, of the 25 on the shared axis
    assert len(dask.optimize(lazy.ghi.data)[0].dask) < 10


@pytest.mark.parametrize("dims", ["minute", "day", "site", ["day", "minute"], ["site", "day"], ...])
@pytest.mark.parametrize("days", [slice(None), slice(100, 110), slice(None, None, -7)])
def test_reductions_equal_those_in_memory(lazy_and_loaded, dims, days):
    lazy, loaded = (ds.ghi.isel(day=days) for ds in lazy_and_loaded)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        for reduce in (lambda a: a.mean(dims), lambda a: a.std(dims, ddof=1)):
            xr.testing.assert_allclose(reduce(lazy).compute(), reduce(loaded), rtol=1e-3, atol=1e-3)


def positions(size):
    bound = st.none() | st.integers(-size, size)
    return (
        st.integers(-size, size - 1)
        | st.builds(slice, bound, bound, st.sampled_from([None, 3, -2]))
        | st.lists(st.integers(-size, size - 1), min_size=1, max_size=3)
    )


@pytest.mark.slow
@settings(max_examples=20)
@given(st.data())
def test_selections_in_a_row_equal_those_in_memory(lazy_and_loaded, data):
    lazy, loaded = lazy_and_loaded
    for _ in range(3):
        choices = {dim: positions(size) for dim, size in loaded.sizes.items() if size}
        key = data.draw(st.fixed_dictionaries({}, optional=choices))
        lazy, loaded = lazy.isel(key), loaded.isel(key)
    xr.testing.assert_identical(lazy.compute(), loaded)


def test_stored_and_derived_variables_compute_together(opened):
    part = opened.sel(site="new", day=slice("2020-01-01", "2020-01-09"))
    mixed = part.assign(twice=2 * part.ghi, rest=part.ghi.roll(day=1) - part.ghi).compute()
    np.testing.assert_array_equal(mixed.twice, 2 * mixed.ghi)
    np.testing.assert_array_equal(mixed.rest[1:], -1)


def test_padding_that_was_computed_is_an_ordinary_array(opened):
    values = opened.ghi.sel(site="old", day=slice("2000-01-01", "2000-01-02")).values
    values[0, 0] = 1
    assert np.isnan(values).sum() == 2 * 1440 - 1


def test_an_edited_or_pickled_array_keeps_its_values(out):
    ghi = rx.open_results(out).ghi.sel(site="new", day=slice("2020-01-01", "2020-01-03"))
    ghi[1] = -1
    assert ghi[1, 5].compute() == -1
    xr.testing.assert_identical(pickle.loads(pickle.dumps(ghi)).compute(), ghi.compute())


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
@pytest.mark.parametrize(
    "subset",
    [
        {"day": slice("2018-03-05", "2020-12-31")},
        {"site": "new", "day": slice("2019-12-01", "2021-01-31"), "minute": slice(600, 700)},
        {"site": ["new"], "day": "2020-02-02"},
    ],
)
def test_a_subset_is_saved_by_plain_xarray(opened, tmp_path, subset):
    part = opened.sel(subset)
    part.to_zarr(tmp_path / "part.zarr")
    part.to_netcdf(tmp_path / "part.nc")
    for name in ("part.zarr", "part.nc"):
        with xr.open_dataset(tmp_path / name) as saved:
            xr.testing.assert_equal(saved, part.compute())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
def test_flags_and_attributes_can_be_saved(stores, tmp_path):
    days, names = slice("2021-05-20", "2021-06-10"), ["ghi", "cloud_type", "fit_source"]
    ours = rx.open_results(stores / "mid.zarr")[names].sel(day=days)
    plain = xr.open_zarr(stores / "mid.zarr")[names].sel(day=days)
    ours.to_zarr(tmp_path / "ours.zarr")
    ours.to_netcdf(tmp_path / "ours.nc")
    plain.to_netcdf(tmp_path / "plain.nc")
    plain.drop_encoding().chunk(day=384).to_zarr(tmp_path / "plain.zarr")
    for name, expected in (("ours", ours.compute()), ("plain", plain.compute())):
        for suffix in ("zarr", "nc"):
            with xr.open_dataset(tmp_path / f"{name}.{suffix}") as saved:
                xr.testing.assert_equal(saved, expected)


def test_a_store_that_was_replaced_twice_is_not_read_as_the_first(tmp_path):
    rx.write(numbered("abc", "2020-01-01", 2), tmp_path)
    stale = rx.open_results(tmp_path)
    for first in ("2020-02-01", "2020-03-01"):
        rx.write(numbered("abc", first, 2), tmp_path)
    with pytest.raises(rx.InputError, match="replaced since it was opened"):
        stale.ghi.compute()
