"""Whole runs: resuming, being killed, and giving the same answer wherever they run."""

import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from itertools import pairwise

import dask
import psutil
import pytest
import xarray as xr
from distributed import Client, get_task_stream

import radflux_xr as rx
from radflux_xr.jobs import runner
from radflux_xr.jobs.recipe import Recipe
from radflux_xr.jobs.site import plan_results
from radflux_xr.readers.catalog import Station, StationFile
from radflux_xr.readers.loading import grid_stations
from radflux_xr.readers.protocol import Header, ReadOptions
from radflux_xr.readers.source import Source
from radflux_xr.simulate import DEMO_SITES, simulate, write_bsrn
from radflux_xr.store.format import Folder
from radflux_xr.store.status import site_states
from radflux_xr.store.writing import each_site
from tests.support import nothing_computes, radflux, same_stores

# Loaded into each Python process of a run. The first to make the chosen call dies there.
SABOTEUR = """
import os, signal
from radflux_xr.readers import loading
from radflux_xr.store import format as store

owner, name, word = {
    "reading": (loading, "load", ""),
    "writing": (store.Store, "put", "cloud_effect_shortwave/"),
    "publishing": (store.Store, "put", "zarr.json"),
    "tidying": (store.Store, "put", "ghi/zarr.json"),
}[os.environ["DIE_WHILE"]]
store._BATCH_BYTES = 0
original = getattr(owner, name)

def dying(*arguments, **options):
    if not word or any(key.startswith(word) for key in arguments[1]):
        try:
            os.close(os.open(os.environ["DIED"], os.O_CREAT | os.O_EXCL))
            os.kill(os.getpid(), signal.SIGKILL)
        except FileExistsError:
            pass
    return original(*arguments, **options)

setattr(owner, name, dying)
"""


def states(inputs, out, **options):
    recipe = Recipe(inputs=[str(inputs)], out=str(out), **options)
    outcomes = runner.run(runner.find_stations(recipe).stations, recipe, print)
    return {outcome.site: outcome.state for outcome in outcomes}


def sabotage(tmp_path, moment):
    (tmp_path / "sitecustomize.py").write_text(SABOTEUR)
    (tmp_path / "tmp").mkdir(exist_ok=True)
    environment = {"PYTHONPATH": tmp_path, "DIED": tmp_path / "died", "TMPDIR": tmp_path / "tmp"}
    return {"DIE_WHILE": moment} | {key: str(value) for key, value in environment.items()}


def count_files(folder):
    return sum(len(names) for _, _, names in os.walk(folder))


def test_a_rerun_does_only_what_changed_and_equals_a_fresh_run(archive, stores, tmp_path):
    inputs, out = (
        shutil.copytree(archive, tmp_path / "in"),
        shutil.copytree(stores, tmp_path / "out"),
    )
    unchanged = dict.fromkeys(("des", "mid", "mon"), "unchanged")
    assert states(inputs, out) == unchanged
    write_bsrn(simulate(DEMO_SITES[1], "2021-04-01", "2021-04-09"), DEMO_SITES[1], inputs)
    assert states(inputs, out) == unchanged | {"mid": "computed"}
    states(inputs, tmp_path / "fresh")
    same_stores(out, tmp_path / "fresh")
    for site in ({"settings": {"fit_mode": "pooled"}}, {"shift": {"lwd": "1h"}}):
        assert states(inputs, out, sites={"mon": site}) == unchanged | {"mon": "computed"}
    assert set(states(inputs, out, overwrite=True).values()) == {"computed"}


@pytest.mark.parametrize(
    ("moment", "earlier"),
    [
        ("reading", False),
        ("publishing", False),
        ("writing", True),
        ("publishing", True),
        ("tidying", True),
    ],
)
def test_a_killed_job_leaves_no_partial_store(archive, stores, tmp_path, moment, earlier):
    out, whole = tmp_path / "out", [xr.open_zarr(stores / "mid.zarr").load()]
    if earlier:
        states(archive / "mid05*", out)
        whole.append(xr.open_zarr(out / "mid.zarr").load())
    killed = radflux("run", archive / "mid*", "--out", out, env=sabotage(tmp_path, moment))
    assert killed.returncode == -signal.SIGKILL
    if earlier:
        expected = whole[0 if moment == "tidying" else 1]
        xr.testing.assert_identical(xr.open_zarr(out / "mid.zarr").load(), expected)
    else:
        for opening in (lambda: xr.open_zarr(out / "mid.zarr"), lambda: rx.open_results(out)):
            with pytest.raises((FileNotFoundError, ValueError)):
                opening()
        assert site_states(Folder(out))[0]["state"] == "incomplete"
    with dask.config.set({"temporary-directory": str(tmp_path / "tmp")}):
        states(archive, out)
    same_stores(out, stores)
    xr.testing.assert_equal(xr.open_zarr(out / "mid.zarr", consolidated=False), whole[0])
    assert count_files(out) == count_files(stores)
    assert not list((tmp_path / "tmp").glob("radflux-spool*"))


@pytest.mark.parametrize("moment", ["reading", "writing"])
def test_a_killed_workers_site_is_redone(archive, stores, tmp_path, moment):
    out = tmp_path / "out"
    done = radflux("run", archive, "--out", out, "--workers", 2, env=sabotage(tmp_path, moment))
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "died").exists()
    assert "dashboard: http://127.0.0.1:" in done.stderr
    same_stores(out, stores)
    assert count_files(out) == count_files(stores)


def start(*arguments):
    command = [sys.executable, "-m", *map(str, arguments)]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, start_new_session=True, **pipes)


@pytest.mark.parametrize("engine", [[], ["--workers", 2]], ids=["threads", "cluster"])
def test_ctrl_c_keeps_the_finished_sites(tmp_path, engine):
    frame = simulate(DEMO_SITES[1], "2021-06-01", "2021-06-02")
    for i in range(30):
        write_bsrn(frame, replace(DEMO_SITES[1], code=f"s{i:02d}"), tmp_path / "in")
    with start("radflux_xr", "run", tmp_path / "in", "--out", tmp_path / "out", *engine) as job:
        first = next(line for line in job.stderr if line.startswith("[1/30]")).split()[1]
        family = [psutil.Process(job.pid), *psutil.Process(job.pid).children(recursive=True)]
        sockets = [
            c for process in family for c in process.net_connections() if c.status == "LISTEN"
        ]
        os.killpg(job.pid, signal.SIGINT)
        rest = job.stderr.read()
    assert {connection.laddr.ip for connection in sockets} == ({"127.0.0.1"} if engine else set())
    assert job.returncode == 130
    assert "interrupted" in rest
    assert "Traceback" not in rest
    assert xr.open_zarr(tmp_path / f"out/{first}.zarr").ghi.count().compute() == 2880
    assert len(list((tmp_path / "out").glob("*/zarr.json"))) < 30


def test_two_runs_on_one_output(archive, stores, tmp_path):
    command = ("radflux_xr", "run", archive, "--out", tmp_path, "--overwrite")
    with start(*command) as one, start(*command) as other:
        messages = [job.communicate()[1] for job in (one, other)]
    assert (one.returncode, other.returncode) == (0, 0), messages
    same_stores(tmp_path, stores)
    assert count_files(tmp_path) == count_files(stores)


def test_a_separately_started_scheduler_and_the_current_client(archive, stores, tmp_path):
    file = tmp_path / "scheduler.json"
    common = ("--scheduler-file", file, "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0")
    daemons = [
        start("dask", "scheduler", "--port", 0, "--no-dashboard", *common),
        start("dask", "worker", "--nthreads", 2, "--no-nanny", "--no-dashboard", *common),
    ]
    try:
        with Client(scheduler_file=str(file), timeout=120) as client:
            client.wait_for_workers(1, timeout=120)
            address = client.scheduler.address
            done = radflux("run", archive, "--out", tmp_path / "cli", "--scheduler", address)
            assert done.returncode == 0, done.stderr
            results = rx.analyze(rx.open_stations(archive))
            with get_task_stream(client) as stream:
                rx.write(results, tmp_path / "python")
                time.sleep(0.5)  # workers report their tasks in batches
            assert sum(str(task["key"]).startswith("radflux-") for task in stream.data) == 3
            rx.write(
                results.sel(site=["mon"])[["ghi"]].chunk(day=99).persist(), tmp_path / "persisted"
            )
    finally:
        for daemon in daemons:
            daemon.kill()
            daemon.communicate()
    same_stores(tmp_path / "cli", stores)
    expected = rx.open_results(stores).compute()
    xr.testing.assert_equal(rx.open_results(tmp_path / "python").compute(), expected)
    assert rx.open_results(tmp_path / "persisted").ghi.count().compute() == 22 * 1440


def station(code, first, last):
    """Headers alone: nothing here may read a file."""
    months = xr.date_range(str(first), str(last + 1), freq="MS").values
    edges = months.astype("datetime64[m]").astype(int).tolist()
    source = Source(None, "month.dat", "month.dat", 0)
    headers = (Header(code, 45, 10, 0, *span) for span in pairwise(edges))
    return Station(
        code,
        tuple(
            StationFile(source, "formats.bsrn.reader", ReadOptions(), h, str(h)) for h in headers
        ),
    )


def test_the_graph_of_the_whole_archive_is_coarse_and_sites_pay_only_for_their_years():
    stations = [station(f"s{i:02d}", 2025 - i % 32, 2025) for i in range(78)]
    stations.append(station("old", 1992, 2025))
    files = sum(len(s.files) for s in stations)
    assert files > 14_000
    with nothing_computes():
        results = rx.analyze(grid_stations(stations))
        shortest = plan_results(next(each_site(results)))
    layers = {}
    for array in results.values():
        layers |= array.data.dask.layers
    assert sum(map(len, layers.values())) < 40 * files
    assert len(shortest.graph) < 700
