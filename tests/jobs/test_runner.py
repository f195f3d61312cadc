"""Whole runs: resuming, being killed, and giving the same answer wherever they run."""

import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import pairwise

import dask
import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster, get_task_stream

import radflux_xr as rx
from radflux_xr.jobs import runner
from radflux_xr.jobs.recipe import Recipe
from radflux_xr.jobs.site import plan_results
from radflux_xr.readers.formats.table import station as table_station
from radflux_xr.readers.grid import grid_stations
from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import Header
from radflux_xr.readers.sources import Source
from radflux_xr.readers.stations import Station, StationFile
from radflux_xr.simulate import DEMO_SITES, simulate, write_bsrn
from radflux_xr.store.format import Folder, site_states
from radflux_xr.store.writing import each_site
from tests.processes import die_while, radflux_forked
from tests.support import nothing_computes, radflux, same_store, same_stores


def states(inputs, out, **options):
    recipe = Recipe(inputs=[str(inputs)], out=str(out), **options)
    outcomes = runner.run(runner.find_stations(recipe), recipe, print)
    return {outcome.site: outcome.state for outcome in outcomes}


def count_files(folder):
    return sum(len(names) for _, _, names in os.walk(folder))


@pytest.mark.slow
def test_a_rerun_does_only_what_changed_and_equals_a_fresh_run(archive, stores, tmp_path):
    inputs, out = (
        shutil.copytree(archive, tmp_path / "in"),
        shutil.copytree(stores, tmp_path / "out"),
    )
    unchanged = dict.fromkeys(("des", "mid", "mon"), "unchanged")
    assert states(inputs, out) == unchanged
    write_bsrn(simulate(DEMO_SITES[1], "2021-04-01", "2021-04-09"), DEMO_SITES[1], inputs)
    assert states(inputs, out) == unchanged | {"mid": "computed"}
    fresh = shutil.copytree(stores, tmp_path / "fresh", ignore=shutil.ignore_patterns("mid.zarr"))
    states(inputs / "mid*", fresh)
    same_stores(out, fresh)
    for site in ({"settings": {"fit_mode": "pooled"}}, {"shift": {"lwd": "1h"}}):
        assert states(inputs, out, sites={"mon": site}) == unchanged | {"mon": "computed"}
    assert set(states(inputs, out, overwrite=True).values()) == {"computed"}


def loaded(store, **options):
    return xr.open_zarr(store, chunks=None, **options).load()


@pytest.fixture(scope="module")
def undisturbed(stores):
    return loaded(stores / "mid.zarr")


@pytest.mark.slow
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
def test_a_killed_job_leaves_no_partial_store(
    archive, stores, undisturbed, tmp_path, moment, earlier
):
    out, whole = tmp_path / "out", [undisturbed]
    if earlier:
        states(archive / "mid05*", out)
        whole.append(loaded(out / "mid.zarr"))
    (tmp_path / "tmp").mkdir()
    killed = radflux_forked(
        *("run", archive / "mid*", "--out", out),
        env={"TMPDIR": str(tmp_path / "tmp")},
        first=partial(die_while, moment, tmp_path / "died"),
    )
    assert killed.returncode == -signal.SIGKILL
    if earlier:
        expected = whole[0 if moment == "tidying" else 1]
        xr.testing.assert_identical(loaded(out / "mid.zarr"), expected)
    else:
        for opening in (lambda: xr.open_zarr(out / "mid.zarr"), lambda: rx.open_results(out)):
            with pytest.raises((FileNotFoundError, ValueError)):
                opening()
        assert site_states(Folder(out))[0]["state"] == "incomplete"
    with dask.config.set({"temporary-directory": str(tmp_path / "tmp")}):
        states(archive / "mid*", out)
    assert os.listdir(out) == ["mid.zarr"]
    same_store(out / "mid.zarr", stores / "mid.zarr")
    xr.testing.assert_equal(loaded(out / "mid.zarr", consolidated=False), whole[0])
    assert count_files(out) == count_files(stores / "mid.zarr")
    assert not list((tmp_path / "tmp").glob("radflux-spool*"))


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["reading", "writing"])
@pytest.mark.usefixtures("forked_workers")
def test_a_killed_workers_site_is_redone(archive, stores, tmp_path, monkeypatch, moment):
    out, died = tmp_path / "out", tmp_path / "died"
    sabotage = f"from tests.processes import die_while\ndie_while({moment!r}, {str(died)!r})"

    def sabotaged(preload, **options):
        return LocalCluster(preload=[*preload, sabotage], **options)

    monkeypatch.setattr("distributed.LocalCluster", sabotaged)
    with dask.config.set({"temporary-directory": str(tmp_path / "tmp")}):
        done = radflux("run", archive, "--out", out, "--workers", 2)
    assert done.returncode == 0, done.stderr
    assert died.exists()
    assert "dashboard: http://127.0.0.1:" in done.stderr
    same_stores(out, stores)
    assert count_files(out) == count_files(stores)


def start(*arguments):
    command = [sys.executable, "-m", *map(str, arguments)]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, start_new_session=True, **pipes)


@pytest.mark.slow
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


@pytest.mark.slow
def test_two_runs_on_one_output(archive, stores, tmp_path):
    command = ("run", archive, "--out", tmp_path, "--overwrite")
    with ThreadPoolExecutor() as pool:
        jobs = [pool.submit(radflux_forked, *command) for _ in range(2)]
    one, other = (job.result() for job in jobs)
    assert (one.returncode, other.returncode) == (0, 0), one.stderr + other.stderr
    same_stores(tmp_path, stores)
    assert count_files(tmp_path) == count_files(stores)


@pytest.mark.slow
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
            done = radflux_forked("run", archive, "--out", tmp_path / "cli", "--scheduler", address)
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
    assert sorted(os.listdir(tmp_path / "python")) == sorted(os.listdir(stores))
    for store in stores.iterdir():
        found, expected = (rx.open_results(p) for p in (tmp_path / "python" / store.name, store))
        xr.testing.assert_equal(found.compute(), expected.compute())
    assert rx.open_results(tmp_path / "persisted").ghi.count().compute() == 22 * 1440


def station(code, first, last):
    """Headers alone: nothing here may read a file."""
    months = xr.date_range(str(first), str(last + 1), freq="MS").values
    edges = months.astype("datetime64[m]").astype(int).tolist()
    source = Source(None, "month.dat", "month.dat", 0)
    headers = (Header(code, 45, 10, 0, *span) for span in pairwise(edges))
    return Station(
        code,
        tuple(StationFile(source, TableOptions(), h, str(h), read=None) for h in headers),
    )


@pytest.mark.slow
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
    assert len(shortest.graph.tasks) < 700


KILL_ON_READING_MID = """
import os, signal
from radflux_xr.readers import grid
grid.load = lambda file, *more, load=grid.load: (
    os.kill(os.getpid(), signal.SIGKILL) if file.header.site == "mid" else load(file, *more)
)
"""


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_a_site_that_always_kills_its_worker_fails_alone(archive, stores, tmp_path, monkeypatch):
    def sabotaged(preload, **options):
        return LocalCluster(preload=[*preload, KILL_ON_READING_MID], **options)

    monkeypatch.setattr("distributed.LocalCluster", sabotaged)
    with dask.config.set({"temporary-directory": str(tmp_path / "tmp")}):
        done = radflux("run", archive, "--out", tmp_path / "out", "--workers", 2)
    assert done.returncode == 1, done.stderr
    found = {state["site"]: state for state in site_states(Folder(tmp_path / "out"))}
    assert "--memory" in found["mid"]["cause"]
    for site in ("des", "mon"):
        same_store(tmp_path / f"out/{site}.zarr", stores / f"{site}.zarr")


@pytest.mark.slow
def test_a_table_is_parsed_once_if_there_is_room_and_gives_the_same_store(tmp_path, monkeypatch):
    site, folder = DEMO_SITES[1], tmp_path / "days"
    folder.mkdir()
    frame = simulate(site, "2021-06-01", "2021-06-03")[["ghi", "dhi", "dni"]].round()
    for day, rows in frame.groupby(frame.index.date):
        rows.to_csv(folder / f"{day}.csv", index_label="time")
    flags = ("--site", "mid", "--lat", site.latitude, "--lon", site.longitude, "--label", "start")
    parsed, read_file = [], table_station.read_file

    def counting(source, options):
        parsed.append(source.basename)
        return read_file(source, options)

    monkeypatch.setattr(table_station, "read_file", counting)
    assert radflux("run", folder, *flags, "--out", tmp_path / "once").returncode == 0
    assert sorted(parsed) == sorted(path.name for path in folder.iterdir())

    parsed.clear()
    monkeypatch.setattr(runner, "_SCANNED_SHARE", 0)
    assert radflux("run", folder, *flags, "--out", tmp_path / "twice").returncode == 0
    assert len(parsed) == 2 * len(list(folder.iterdir()))
    same_stores(tmp_path / "once", tmp_path / "twice")
