import errno
import json
import os
import subprocess
import sys
import threading
import time

import dask
import numpy as np
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr.simulate import SimulatedSite, simulate, write_bsrn
from radflux_xr.store import lease
from radflux_xr.store.format import Folder, Store
from tests.support import contents, nothing_computes, power_law_sky, same_stores


@pytest.fixture(scope="module")
def results():
    return rx.analyze(power_law_sky())


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_what_is_written_comes_back_exactly(archive, stores):
    with nothing_computes():
        opened = rx.open_results(stores)
    expected = rx.analyze(rx.open_stations(archive))
    xr.testing.assert_equal(opened.compute(), expected.compute())
    assert opened.cloud_type.attrs == expected.cloud_type.attrs
    part = {"site": 1, "day": slice(-20, None, 3), "minute": slice(600, 700)}
    xr.testing.assert_equal(opened.isel(part).compute(), expected.isel(part).compute())


@pytest.mark.slow
def test_a_store_opens_without_this_package_and_without_a_warning(stores):
    script = """
import sys, warnings
sys.modules["radflux_xr"] = None
import xarray as xr
warnings.simplefilter("error")
for options in ({}, {"consolidated": False}):
    ds = xr.open_zarr(sys.argv[1], **options).load()
    assert dict(ds.sizes) == {"day": 62, "minute": 1440}
    assert str(ds.time.values[0, 0]).startswith("2021-04-30T23:32")
    assert (ds.site, ds.latitude) == ("mid", 46.8) and "latitude" in ds.coords
    assert {"format_version", "radflux_version", "settings", "input_fingerprint"} <= {*ds.attrs}
    assert ds.ghi.units == "W m-2" and ds.clearsky_detected[0].isnull().all()
    assert ds.clearsky_detected.max() == 1
"""
    done = subprocess.run([sys.executable, "-c", script, stores / "mid.zarr"], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.slow
def test_a_long_record_is_the_same_when_it_spills_to_disk(tmp_path, monkeypatch):
    site = SimulatedSite()
    for day in ("2019-01-10", "2020-01-20", "2021-05-10"):
        write_bsrn(simulate(site, day, day), site, tmp_path / "in")
    results = rx.analyze(rx.open_stations(tmp_path / "in", chunk_days=100))
    monkeypatch.setattr("radflux_xr.jobs.site.room_for_chunks", lambda *_, **__: 2**22)
    rx.write(results, tmp_path / "out")
    xr.testing.assert_equal(rx.open_results(tmp_path / "out").compute(), results.compute())
    assert len(list((tmp_path / "out/sim.zarr/cosine_zenith").iterdir())) == 4


@pytest.mark.slow
def test_replacing_leaves_nothing_of_the_old_result(results, tmp_path):
    for days in (3, 2, 1):
        rx.write(results.isel(day=slice(days)), tmp_path / "a")
    rx.write(results.isel(day=slice(1)), tmp_path / "b")
    same_stores(tmp_path / "a", tmp_path / "b")
    assert list(files(tmp_path / "a").values()) == list(files(tmp_path / "b").values())


@pytest.mark.slow
def test_unchanged_results_are_skipped_and_changed_ones_are_not(archive, tmp_path):
    results = rx.analyze(rx.open_stations(archive / "mon*"))
    root = tmp_path / "mon.zarr/zarr.json"
    rx.write(results, tmp_path)
    written = root.stat().st_mtime_ns
    rx.write(rx.analyze(rx.open_stations(archive / "mon*")), tmp_path)
    assert root.stat().st_mtime_ns == written
    rx.write(results.assign(ghi=results.ghi * 2, mine=results.lwd - 1), tmp_path)
    assert rx.open_results(tmp_path).ghi.max().compute() == 2 * results.ghi.max().compute()


@pytest.mark.slow
def test_results_can_be_written_over_the_store_that_they_come_from(results, tmp_path):
    rx.write(results, tmp_path)
    stale = rx.open_results(tmp_path)
    rx.write(rx.analyze(stale, rx.Settings(method="paper")), tmp_path)
    assert '"paper"' in rx.open_results(tmp_path).attrs["settings"]
    with pytest.raises(rx.InputError, match="replaced since it was opened"):
        stale.ghi.compute()


@pytest.mark.parametrize("kind", ["file", "folder", "zarr", "copy"])
def test_nothing_else_is_overwritten(results, stores, tmp_path, kind):
    target = tmp_path / "abc.zarr"
    if kind == "file":
        target.write_text("mine")
    elif kind == "folder":
        (target / "ghi").mkdir(parents=True)
        (target / "ghi/0").write_text("mine")
    else:  # a user's own Zarr, which may carry our attributes along
        attrs = xr.open_zarr(stores / "mid.zarr").attrs if kind == "copy" else {}
        with pytest.warns(UserWarning, match="Consolidated"):
            xr.Dataset({"ghi": ("day", [1.0])}, attrs=attrs).to_zarr(target)
    before = files(tmp_path)
    with pytest.raises(rx.OutputError, match="not a radflux store"):
        rx.write(results, tmp_path, overwrite=True)
    assert files(tmp_path).items() >= before.items()


@pytest.mark.parametrize("code", ["../up", "/etc/x", "a/b", "..", "", "a\\b", "x\0y"])
def test_a_station_code_cannot_leave_the_folder(results, tmp_path, code):
    with pytest.raises(rx.RadfluxError, match="cannot be a station code"):
        rx.write(results.assign_coords(site=code), tmp_path / "out")
    assert not files(tmp_path)


def test_a_newer_format_is_neither_read_nor_replaced(results, tmp_path):
    rx.write(results, tmp_path)
    root = tmp_path / "abc.zarr/zarr.json"
    metadata = json.loads(root.read_text())
    metadata["attributes"]["format_version"] = 99
    root.write_text(json.dumps(metadata))
    for call in (lambda: rx.open_results(tmp_path), lambda: rx.write(results, tmp_path)):
        with pytest.raises(rx.InputError, match="format version 99"):
            call()


@pytest.mark.slow
def test_a_full_disk_is_one_message_and_keeps_the_old_result(results, tmp_path, monkeypatch):
    rx.write(results, tmp_path)
    before, put = files(tmp_path), Store.put

    def filling(self, files, atomic=False):
        if "cloud_type/0.0" in files:
            put(self, dict(list(files.items())[:9]))
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        put(self, files, atomic)

    monkeypatch.setattr(Store, "put", filling)
    with pytest.raises(rx.OutputError, match=r"cannot write to .*: No space left"):
        rx.write(results, tmp_path, overwrite=True)
    assert files(tmp_path) == before


@pytest.mark.slow
def test_only_one_writer_holds_a_store(tmp_path):
    store, inside, most = Folder(tmp_path).store("abc"), [], []

    def hold():
        for _ in range(3):
            with store.draft():
                inside.append(1)
                time.sleep(0.01)
                most.append(len(inside))
                inside.pop()

    threads = [threading.Thread(target=hold) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert most == [1] * 12


def test_a_stalled_writer_is_replaced_and_can_then_change_nothing(results, tmp_path):
    store = Folder(tmp_path).store("abc")

    def stall():
        with store.draft() as draft:
            past = time.time() - lease.EXPIRE_SECONDS - 1
            os.utime(draft.lease.path, (past, past))
            rx.write(results, tmp_path)
            draft.put_chunk("ghi", (0, 0), b"late")
            draft.flush()

    with pytest.raises(rx.OutputError, match="took this store over"):
        stall()
    np.testing.assert_array_equal(rx.open_results(tmp_path).ghi[0], results.ghi)


@pytest.mark.slow
def test_a_variable_that_a_user_added_is_not_thrown_away(results, tmp_path):
    rx.write(results, tmp_path)
    stored = xr.open_zarr(tmp_path / "abc.zarr")
    with pytest.warns(UserWarning, match="Consolidated"):
        stored.assign(mine=stored.ghi * 2)[["mine"]].to_zarr(tmp_path / "abc.zarr", mode="a")
    with pytest.raises(rx.OutputError, match="holds mine"):
        rx.write(results, tmp_path, overwrite=True)


def test_a_part_of_the_results_gets_no_false_summary(results, tmp_path):
    rx.write(results[["ghi"]].drop_vars(["elevation", "time"]).isel(day=1), tmp_path)
    stored = rx.open_results(tmp_path)
    assert "only some variables" in stored.attrs["summary"]
    np.testing.assert_array_equal(xr.open_zarr(tmp_path / "abc.zarr").time[0], results.time[1])


@pytest.mark.slow
def test_threads_within_a_site_change_no_byte(archive, tmp_path):
    results = rx.analyze(rx.open_stations(archive / "mid*", chunk_days=5))
    for threads in (1, 4):
        with dask.config.set(num_workers=threads):
            rx.write(results, tmp_path / str(threads), memory="4GB")
    assert contents(tmp_path / "1") == contents(tmp_path / "4")
