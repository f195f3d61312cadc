"""The means that a store keeps are those of its minutes, and spare the commands the minutes."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from typer.testing import CliRunner

import radflux_xr as rx
from radflux_xr.cli import app
from radflux_xr.store.format import Store
from radflux_xr.store.means.opening import open_solar_days
from radflux_xr.trends.solar_days import solar_day_means
from tests.store.reads import minutes_read
from tests.support import empty_days, nothing_computes


def ragged(days, longitude=-101.3, latitude=71.0, start="2020-11-20"):
    """Each kind of variable, with gaps short and long, and a stretch of 3-minute samples."""
    ds, rng = empty_days(start, days, latitude, longitude), np.random.default_rng(1)
    shape = (days, 1440)
    present = np.repeat(rng.random((days, 36)) > 0.1, 40, axis=1)
    present[days // 3 : days // 2] = False
    interval = np.ones(shape, "f4")
    interval[-20:] = np.tile([np.nan, np.nan, 3], 480)

    def field(values):
        return ("day", "minute"), np.where(present & (interval > 0), values, np.nan).astype("f4")

    return ds[["cosine_zenith"]].assign(
        interval=(("day", "minute"), interval),
        downwelling_shortwave=field(800 * ds.cosine_zenith.clip(min=0) * rng.random(shape)),
        downwelling_longwave=field(rng.normal(300, 30, shape)),
        clearsky_detected=field(rng.integers(0, 2, shape)),
        cloud_type=field(rng.integers(0, 7, shape)),
        cloud_radiating_temperature=field(rng.normal(270, 5, shape)),
        total_a=("day", rng.normal(1000, 30, days).astype("f4")),
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A site of two chunks, and a short one with fewer variables. Not to be changed."""
    out = tmp_path_factory.mktemp("means")
    rx.write(ragged(400), out)
    short = ragged(45, 130, -20, "2021-12-10").drop_vars("cloud_type")
    rx.write(short.assign_coords(site="xyz"), out)
    return out


def assert_of_the_minutes(out, every, **options):
    found = rx.open_means(out, every, **options)
    expected = rx.aggregate(rx.open_results(out), every, **options)
    xr.testing.assert_allclose(found.compute(), expected.compute(), rtol=1e-6)
    assert found.attrs == expected.attrs
    assert all(found[name].attrs == expected[name].attrs for name in expected.data_vars)


@pytest.mark.parametrize(
    ("every", "least"), [("day", 0.8), ("day", 0), ("month", 0.8), ("season", 0.5), ("year", 0)]
)
def test_they_are_the_means_of_the_minutes(folder, every, least):
    with nothing_computes():
        assert rx.open_means(folder, every, min_coverage=least).total_a_coverage.any()
    assert_of_the_minutes(folder, every, min_coverage=least)


def test_the_trends_get_the_same_days_from_them(stores, folder):
    for store in (stores / "mon.zarr", folder / "abc.zarr"):
        with minutes_read() as reads:
            found = open_solar_days(store).compute()
        assert not reads
        expected = solar_day_means(rx.open_results(store)).compute()
        xr.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("harm", ["lost", "cut", "zeroed"])
def test_a_store_without_usable_means_is_served_from_its_minutes(folder, tmp_path, harm):
    out = shutil.copytree(folder, tmp_path / "out")
    (file,) = out.glob("xyz.zarr/day/*means-month*")
    content = file.read_bytes()
    file.write_bytes(content[:-9] if harm == "cut" else content[:40] + bytes(len(content) - 40))
    if harm == "lost":
        file.unlink()
    found = rx.open_means(out, "month")
    assert found.total_a.chunks
    xr.testing.assert_allclose(found.compute(), rx.open_means(folder, "month"))
    only = rx.open_means(out, "month", variables="cloud_type")
    assert only.cloud_type_coverage.any("time").values.tolist() == [True, False]


def test_they_follow_minutes_that_were_edited(folder, tmp_path):
    def longwave():
        return rx.open_means(tmp_path, "day").downwelling_longwave.compute()

    shutil.copytree(folder / "xyz.zarr", tmp_path / "xyz.zarr")
    before, opened = longwave(), rx.open_results(tmp_path)
    rx.write(opened.assign(downwelling_longwave=opened.downwelling_longwave * 2), tmp_path)
    np.testing.assert_allclose(longwave(), 2 * before)
    assert len(list(tmp_path.glob("*/day/*means-day*"))) == 1

    filled = np.random.default_rng(2).normal(300, 30, (5, 1440))
    zarr.open_array(tmp_path / "xyz.zarr/downwelling_longwave")[15:20] = filled
    assert_of_the_minutes(tmp_path, "day")


def test_a_writer_that_dies_before_its_last_step_leaves_the_old_means(tmp_path, monkeypatch):
    ds = ragged(6).fillna(1)
    rx.write(ds, tmp_path / "out")
    before, put = rx.open_means(tmp_path / "out", "day"), Store.put

    def copying_first(self, files, atomic=False):
        if "zarr.json" in files:
            shutil.copytree(tmp_path / "out", tmp_path / "killed")
        put(self, files, atomic)

    monkeypatch.setattr(Store, "put", copying_first)
    rx.write(ds.assign(total_a=ds.total_a * 2), tmp_path / "out")
    assert len(list(tmp_path.glob("killed/*/day/*means-day*"))) == 2
    with nothing_computes():
        xr.testing.assert_identical(rx.open_means(tmp_path / "killed", "day"), before)
    np.testing.assert_allclose(rx.open_means(tmp_path / "out", "day").total_a, 2 * before.total_a)


@pytest.mark.slow
def test_trends_and_exports_read_no_minute(stores, tmp_path):
    store = str(stores / "mid.zarr")
    with minutes_read() as reads:
        for command in (
            ["trends", store, "--out", str(tmp_path / "trends"), "--figures", "none"],
            ["export", store, "--every", "day", "--out", str(tmp_path / "days.csv")],
            ["export", store, "--every", "season", "--out", str(tmp_path / "seasons.nc")],
        ):
            assert CliRunner().invoke(app, command).exit_code == 0
    assert not reads
    assert pd.read_csv(tmp_path / "days.csv").downwelling_shortwave.count() > 20


def test_a_wrong_call_is_one_message(folder):
    for options, message in (
        ({"every": "week"}, "every is one of"),
        ({"every": "day", "min_coverage": 80}, "share from 0 to 1"),
        ({"every": "day", "variables": ["ghj"]}, "no store has a variable 'ghj'"),
    ):
        with pytest.raises(rx.RadfluxError, match=message):
            rx.open_means(folder, **options)
