"""Stores on servers, all of which the tests start on loopback, and the waits for their leases."""

import os
import shutil
import time
import uuid
from pathlib import Path

import fsspec
import pytest
import xarray as xr
import zarr
from fsspec.implementations.memory import MemoryFileSystem

import radflux_xr as rx
from radflux_xr.store import lease
from radflux_xr.store.format import Folder, site_states
from radflux_xr.store.opening import _RemoteChunks
from tests.servers import LOGIN, SSH_LOGIN, ftp_server, http_server, sftp_server

NAMES = ["ghi", "cloud_type", "fit_source"]


@pytest.fixture(scope="module")
def results(stores):
    return rx.open_results(stores / "mid.zarr")[NAMES].compute()


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """A folder with `out/old.zarr`, whose shards have their index at the end."""
    folder = tmp_path_factory.mktemp("released")
    shutil.unpack_archive(Path(__file__).parents[1] / "released/0.1.0/run.zip", folder)
    return folder


def assert_same_values(found, expected):
    found, expected = (ds[NAMES].reset_coords(drop=True).compute() for ds in (found, expected))
    xr.testing.assert_equal(found, expected)


class LikeAzure(MemoryFileSystem):
    """Has adlfs's two habits: no range from a file's end, and `exists` trusts an old listing."""

    protocol = "likeazure"

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.removeprefix("likeazure://"))

    def cat_file(self, path, start=None, end=None, **options):
        if (start or 0) < 0:
            raise RuntimeError("The value for one of the HTTP headers is not in the correct format")
        return super().cat_file(path, start, end, **options)

    def ls(self, path, detail=True, **options):
        self.dircache[path] = super().ls(path, detail=False)
        return super().ls(path, detail=detail)

    def exists(self, path, **options):
        return path in self.dircache.get(self._parent(path), ()) or super().exists(path)

    def invalidate_cache(self, path=None):
        for key in [path] if path else list(self.dircache):
            self.dircache.pop(key, None)


@pytest.fixture
def azure():
    fsspec.register_implementation("likeazure", LikeAzure, clobber=True)
    return f"likeazure://{uuid.uuid4().hex}"


def test_a_new_store_needs_no_range_from_the_end(azure, results):
    rx.write(results, azure)
    assert_same_values(rx.open_results(azure), results)
    assert_same_values(xr.open_zarr(f"{azure}/mid.zarr"), results.isel(site=0))


def test_a_released_store_is_read_without_a_range_from_the_end(azure, released):
    fsspec.filesystem("likeazure").put(str(released / "out"), azure, recursive=True)
    assert_same_values(rx.open_results(azure), rx.open_results(released / "out"))


def test_a_lost_lease_is_noticed_despite_a_cached_listing(azure):
    store = Folder(azure).store("abc")
    with lease.Lease(store.fs, store.path, store.name, lambda: None) as held:
        store.fs.ls(store.path)
        MemoryFileSystem().rm_file(held.path)
        with pytest.raises(rx.OutputError, match="took this store over"):
            held.check()


def test_a_chunk_that_goes_after_opening_is_not_read_as_missing(azure, results):
    rx.write(results, azure)
    opened = rx.open_results(azure)
    fsspec.filesystem("likeazure").rm(f"{azure}/mid.zarr/ghi/c.0.0")
    with pytest.raises(rx.InputError, match="ghi cannot be read"):
        opened.ghi.compute()


@pytest.mark.slow
def test_a_store_is_written_replaced_and_read_over_sftp(results, tmp_path):
    with sftp_server(tmp_path) as server:
        out = f"{server.url}/new/out"
        rx.write(results.assign(mine=results.ghi), out, storage_options=SSH_LOGIN)
        stale = rx.open_results(out, SSH_LOGIN)
        rx.write(results, out, storage_options=SSH_LOGIN)
        assert_same_values(rx.open_results(out, SSH_LOGIN), results)
        assert [site["state"] for site in site_states(Folder(out, SSH_LOGIN))] == ["complete"]
        with pytest.raises(rx.InputError, match="replaced since it was opened"):
            stale.ghi.compute()
    assert_same_values(xr.open_zarr(tmp_path / "new/out/mid.zarr"), results.isel(site=0))
    assert os.listdir(tmp_path / "new/out") == ["mid.zarr"]
    assert not (tmp_path / "new/out/mid.zarr/mine").exists()


@pytest.mark.slow
def test_a_released_store_is_read_over_ftp_and_sftp(released):
    expected = rx.open_results(released / "out")
    with ftp_server(released) as url:
        assert_same_values(rx.open_results(f"{url}/out", LOGIN), expected)
    with sftp_server(released) as server:
        assert_same_values(rx.open_results(f"{server.url}/out", SSH_LOGIN), expected)


def test_an_output_that_cannot_hold_a_store_is_refused_and_left_empty(results, tmp_path):
    with (
        ftp_server(tmp_path) as ftp,
        http_server(tmp_path) as http,
        sftp_server(tmp_path, renames=False) as sftp,
    ):
        for url, options in ((ftp, LOGIN), (http.url, None), (sftp.url, SSH_LOGIN)):
            with pytest.raises(rx.OutputError, match=f"cannot write to {url}"):
                rx.write(results, f"{url}/", storage_options=options)
        with pytest.raises(rx.RadfluxError, match="download it"):
            rx.open_results(http.url)
    assert not os.listdir(tmp_path)


@pytest.mark.slow
def test_a_wait_for_another_run_is_announced_and_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "QUIET_SECONDS", 0)
    monkeypatch.setattr(lease, "PATIENCE_SECONDS", 0.3)
    store = Folder(tmp_path).store("abc")
    told = []
    with store.draft(), pytest.raises(rx.OutputError, match="another run has been writing"):
        store.draft(tell=told.append).__enter__()
    (message,) = told
    assert (message.level, store.name in message.text) == ("warning", True)


@pytest.mark.slow
def test_a_dead_lease_from_a_fast_clock_expires(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "EXPIRE_SECONDS", 0.2)
    left = tmp_path / f"abc.zarr/{lease.PREFIX}elsewhere-1-0"
    left.parent.mkdir()
    left.touch()
    os.utime(left, (time.time() + 86400,) * 2)
    with Folder(tmp_path).store("abc").draft():
        assert not left.exists()


def test_a_lease_that_cannot_be_written_is_an_error(azure, monkeypatch):
    def absent(self, path, content):
        raise FileNotFoundError(path)

    monkeypatch.setattr(LikeAzure, "pipe_file", absent)
    monkeypatch.setattr(lease.random, "uniform", lambda low, high: 0)
    with pytest.raises(rx.OutputError, match="cannot write to"):
        Folder(azure).store("abc").draft().__enter__()


def test_remote_chunks_have_no_second_way_to_be_read():
    """Zarr prefers a store's `get_sync`, and a MemoryStore's would find every chunk absent."""
    assert _RemoteChunks.__bases__ == (zarr.abc.store.Store,)
    assert not hasattr(_RemoteChunks, "get_sync")
