import os
import shutil
import threading
import uuid

import fsspec
import pytest
import xarray as xr
from moto.server import create_backend_app
from werkzeug.serving import WSGIRequestHandler, make_server

import radflux_xr as rx
from radflux_xr.files import redact
from tests.processes import radflux_forked
from tests.support import radflux_process, same_stores

SECRET = "dummy-secret-0123456789"


class Quiet(WSGIRequestHandler):
    def log(self, *arguments):
        pass


@pytest.fixture(scope="module")
def options():
    """Of moto's S3 alone: its general server searches all its services at each request."""
    app = create_backend_app("s3")
    server = make_server("127.0.0.1", 0, app, threaded=True, request_handler=Quiet)
    threading.Thread(target=server.serve_forever).start()
    endpoint = f"http://127.0.0.1:{server.server_port}"
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(os.environ, "AWS_EC2_METADATA_DISABLED", "true")
        yield {"key": "dummy-key", "secret": SECRET, "endpoint_url": endpoint}
    server.shutdown()


@pytest.fixture
def bucket(options, archive):
    fs, name = fsspec.filesystem("s3", **options), f"bucket-{uuid.uuid4().hex}"
    fs.mkdir(name)
    for path in archive.glob("m*"):  # two of the sites
        fs.put(str(path), f"{name}/archive/{path.name}")
    return fs, name


@pytest.mark.slow
def test_in_and_out_with_options_from_a_recipe_and_then_the_environment(
    bucket, options, stores, tmp_path
):
    fs, name = bucket
    lines = [f'inputs = ["s3://{name}/archive"]', f'out = "s3://{name}/out"', "[storage_options]"]
    lines += [f'{key} = "{value}"' for key, value in options.items()]
    (tmp_path / "recipe.toml").write_text("\n".join(lines))
    first = radflux_forked("run", "--recipe", tmp_path / "recipe.toml", "--fit-mode", "pooled")
    assert first.returncode == 0, first.stderr
    environment = {f"FSSPEC_S3_{key.upper()}": value for key, value in options.items()}
    command = ("run", f"s3://{name}/archive/*.gz", "--out", f"s3://{name}/out")
    # fsspec reads the environment as it is imported, so these start afresh.
    runs = [first, *(radflux_process(*command, env=environment) for _ in range(2))]
    runs.append(radflux_process("status", f"s3://{name}/out", env=environment))
    words = ("computed", "computed", "unchanged", "complete")
    counts = [run.stdout.count(f"  {word}  ") for run, word in zip(runs, words, strict=True)]
    assert counts == [2] * 4

    fs.invalidate_cache()
    fs.get(f"{name}/out", str(tmp_path / "copy"), recursive=True)
    local = shutil.copytree(stores, tmp_path / "local", ignore=shutil.ignore_patterns("des.zarr"))
    same_stores(tmp_path / "copy", local)
    assert len(fs.find(f"{name}/out")) == sum(path.is_file() for path in local.rglob("*"))
    written = b"".join(p.read_bytes() for p in (tmp_path / "copy").rglob("*") if p.is_file())
    assert SECRET not in written.decode("latin-1") + "".join(r.stdout + r.stderr for r in runs)


@pytest.mark.slow
def test_from_python(bucket, options, stores):
    _, name = bucket
    stations = rx.open_stations(f"s3://{name}/archive/mon*", storage_options=options)
    rx.write(rx.analyze(stations), f"s3://{name}/out", storage_options=options)
    found = rx.open_results(f"s3://{name}/out", storage_options=options)
    xr.testing.assert_equal(found.compute(), rx.open_results(stores / "mon.zarr").compute())
    plain = xr.open_zarr(f"s3://{name}/out/mon.zarr", storage_options=options)
    assert plain.ghi.count().compute() == 22 * 1440


@pytest.mark.slow
def test_a_missing_bucket_is_one_message(options, stores):
    with pytest.raises(rx.OutputError, match="cannot write to s3://absent/out"):
        rx.write(rx.open_results(stores), "s3://absent/out", storage_options=options)


@pytest.mark.slow
def test_urls_lose_their_credentials():
    assert redact("ftp://user:p@ss@host/a.gz failed") == "ftp://host/a.gz failed"
    assert redact("https://host/a.gz?Signature=abc&x=1: 403") == "https://host/a.gz 403"
