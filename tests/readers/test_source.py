"""Finding and reading files on servers, all of which the tests start on loopback."""

import gzip
import os
import pickle
import random
import shutil
import time
import uuid
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import fsspec
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr.messages import collect
from radflux_xr.readers import file_systems as download
from radflux_xr.readers.sources import HEAD_BYTES, find_sources
from tests.servers import LOGIN, PASSWORD, SSH_LOGIN, ftp_server, http_server, sftp_server

TEXT = random.Random(0).randbytes(4 * HEAD_BYTES).hex().encode()
KINDS = ["ftp", "sftp", "http", "http with ranges", "http without sizes", "http with a weak ETag"]


@contextmanager
def served(kind, root):
    """The URL of a folder, and the storage options for it."""
    if kind == "ftp":
        with ftp_server(root) as url:
            yield url, LOGIN
    elif kind == "sftp":
        with sftp_server(root) as server:
            yield server.url, SSH_LOGIN
    else:
        with http_server(root, ranges="with " in kind, sizes="without" not in kind) as server:
            server.etag = 'W/"1"' if "ETag" in kind else None
            yield server.url, None


def listed(*arguments):
    """The sources, and the errors of the places that have none."""
    with collect() as messages:
        return find_sources(*arguments), [message.as_error() for message in messages]


def fingerprint(location, options=None):
    (source,), problems = listed(location, options)
    assert not problems
    return source.fingerprint


def contents(location, options=None):
    """By base name, read in threads as the catalog does."""
    sources, problems = listed(location, options)
    assert not problems
    with ThreadPoolExecutor(8) as pool:
        members = [
            member for several in pool.map(lambda s: s.members(), sources) for member in several
        ]
        assert all(pool.map(lambda s: s.head(40_000) == s.read()[:40_000], members))
        return dict(pool.map(lambda s: (s.basename, s.read()), members))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS[:5])
def test_a_folder_and_a_glob_give_each_file_whole(kind, tmp_path):
    expected = {f"day {n}.dat": b"%d" % n + TEXT for n in range(4)}
    for n, (name, content) in enumerate(expected.items()):
        (tmp_path / f"in/{2020 + n % 2}").mkdir(parents=True, exist_ok=True)
        (tmp_path / f"in/{2020 + n % 2}/{name}").write_bytes(content)
    (tmp_path / "in/.hidden").write_bytes(TEXT)
    (tmp_path / "in/a.gz").write_bytes(gzip.compress(TEXT))
    with zipfile.ZipFile(tmp_path / "in/b.zip", "w") as archive:
        archive.writestr("inner.csv", TEXT)
    everything = expected | {"a.gz": TEXT, "inner.csv": TEXT}
    with served(kind, tmp_path) as (url, options):
        assert contents(f"{url}/in", options) == contents(f"{url}/in/", options) == everything
        assert contents(f"{url}/in/**/*.dat", options) == expected
        assert set(contents(f"{url}/in/*1/day [13].dat", options)) == {"day 1.dat", "day 3.dat"}
        (source,), _ = listed(f"{url}/in/a.gz", options)
        assert (source.name, source.named) == (f"{url}/in/a.gz", True)
        assert pickle.loads(pickle.dumps(source)).read() == TEXT
        _, (problem,) = listed(f"{url}/absent", options)
        assert "no such file" in problem.cause


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ftp", "http"])
def test_an_archive_on_a_server_opens_as_on_a_disk(kind, archive):
    with served(kind, archive) as (url, options):
        found = rx.open_stations(f"{url}/", storage_options=options).compute()
    xr.testing.assert_identical(found, rx.open_stations(archive).compute())


@pytest.mark.parametrize("kind", KINDS)
def test_a_change_is_seen_under_the_same_size_start_and_date(kind, tmp_path):
    marks = []
    with served(kind, tmp_path) as (url, options):
        for middle in (b"1", b"1", b"2"):
            (tmp_path / "a.csv").write_bytes(TEXT + middle + TEXT)
            os.utime(tmp_path / "a.csv", (1e9, 1e9))
            marks.append(fingerprint(f"{url}/a.csv", options))
    assert marks[0] == marks[1] != marks[2]


def test_a_file_in_memory_goes_by_its_content():
    url, marks = f"memory://{uuid.uuid4().hex}.csv", []
    for middle in (b"1", b"1", b"2"):
        fsspec.filesystem("memory").pipe(url, TEXT + middle + TEXT)
        marks.append(fingerprint(url))
    assert marks[0] == marks[1] != marks[2]


def test_joined_gzip_files_are_not_known_by_their_last_checksum(tmp_path):
    marks = set()
    with http_server(tmp_path, ranges=True) as server:
        for middle in (b"1", b"2"):
            parts = (TEXT, middle, b"end")
            (tmp_path / "a.gz").write_bytes(b"".join(gzip.compress(p, mtime=0) for p in parts))
            marks.add(fingerprint(f"{server.url}/a.gz"))
    assert len(marks) == 2


def test_an_etag_that_is_made_of_a_date_and_a_size_is_no_evidence(tmp_path):
    marks = set()
    with http_server(tmp_path, ranges=True) as server:
        server.etag = '"5f3c1a2b-1f400"'  # as nginx writes it
        for last in (b"1", b"2"):
            (tmp_path / "a.csv").write_bytes(TEXT * 8 + last)
            marks.add(fingerprint(f"{server.url}/a.csv"))
    assert len(marks) == 2


def test_a_strong_etag_or_a_checksum_spares_the_download(tmp_path):
    (tmp_path / "a.csv").write_bytes(TEXT * 8)
    (tmp_path / "a.gz").write_bytes(gzip.compress(TEXT * 8, 1))
    with http_server(tmp_path, ranges=True) as server:
        assert fingerprint(f"{server.url}/a.gz") == fingerprint(tmp_path / "a.gz")
        server.etag = '"1"'
        first = fingerprint(f"{server.url}/a.csv")
        server.etag = '"2"'
        assert fingerprint(f"{server.url}/a.csv") != first
        assert server.sent < len(TEXT)


def test_links_that_sort_or_leave_a_folder_are_not_followed(tmp_path):
    (tmp_path / "in").mkdir()
    for name in ("in/a.dat", "in/b.dat", "outside.dat"):
        (tmp_path / name).write_bytes(TEXT)
    links = ["?C=N;O=D", "/", "../", "../outside.dat", "#top", "mailto:a@b", "./a.dat", "/in/b.dat"]
    page = "".join(f'<a href="{link}">x</a>' for link in [*links, "a.dat", "gone.dat"])
    (tmp_path / "in/index.html").write_text(page)
    with http_server(tmp_path) as server:
        sources, (problem,) = listed(f"{server.url}/in/")
    assert [source.basename for source in sources] == ["a.dat", "b.dat"]
    assert problem.name.endswith("/in/gone.dat")


def test_files_that_differ_only_in_server_or_query_are_all_kept(tmp_path):
    (tmp_path / "a.csv").write_bytes(TEXT)
    with ftp_server(tmp_path) as one, ftp_server(tmp_path) as other:
        assert len(listed([f"{one}/a.csv", f"{other}/a.csv"], LOGIN)[0]) == 2
    with http_server(tmp_path) as server:
        sources, _ = listed([f"{server.url}/a.csv?key=secret{n}" for n in (1, 2, 2)])
    assert len(sources) == 2
    assert "secret" not in repr(sources)


def test_a_download_of_unstated_size_stops_at_the_limit(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_bytes(TEXT)
    monkeypatch.setattr(download, "MAX_BYTES", len(TEXT) - 1)
    with http_server(tmp_path, sizes=False) as server:
        _, (problem,) = listed(f"{server.url}/a.csv")
    assert "more than the limit" in problem.cause


@pytest.mark.slow
def test_a_server_that_hung_up_on_an_idle_client_is_called_again(tmp_path):
    (tmp_path / "a.csv").write_bytes(TEXT)
    shutil.copy(tmp_path / "a.csv", tmp_path / "b.csv")
    with ftp_server(tmp_path, timeout=0.3) as url:
        (source, _), _ = listed(url, LOGIN)
        time.sleep(0.5)
        assert source.read() == TEXT
    with sftp_server(tmp_path) as server:
        (source, _), _ = listed(server.url, SSH_LOGIN)
        server.transports[0].close()
        assert source.read() == TEXT
        assert len(server.transports) == 2


def test_a_wrong_password_is_one_message(tmp_path):
    with ftp_server(tmp_path) as url, pytest.raises(rx.RadfluxError, match="530") as caught:
        listed(url, LOGIN | {"password": PASSWORD + "x"})
    assert PASSWORD not in str(caught.value)
