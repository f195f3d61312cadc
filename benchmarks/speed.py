"""The Qiqihar year from files to store on one core, against pvlib just reading it.

RADFLUX_TEST_DATA names the folder that holds data/. All times are CPU seconds.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest import mock

import dask
import pvlib

import radflux_xr as rx
from benchmarks.records import cpu_of_children
from radflux_xr.execution import kernels as blocks
from radflux_xr.execution.allocator import tune_process
from radflux_xr.jobs import runner
from radflux_xr.jobs import site as site_job
from radflux_xr.jobs.recipe import Recipe
from radflux_xr.readers import grid, sources
from radflux_xr.readers.formats import bsrn_rows
from radflux_xr.store import encoding
from radflux_xr.store import format as store
from radflux_xr.store.means import making

FILES = sorted(Path(os.environ["RADFLUX_TEST_DATA"], "data/bsrn").glob("qiq*"))
REPEATS = 7
SCRATCH = tempfile.TemporaryDirectory()


def cpu(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def as_the_command_does(**options: str) -> None:
    recipe = Recipe(inputs=list(map(str, FILES)), out=tempfile.mkdtemp(dir=SCRATCH.name), **options)
    (outcome,) = runner.run(runner.find_stations(recipe), recipe, print)
    assert outcome.state == "computed", outcome.cause


def from_python() -> None:
    rx.write(rx.analyze(rx.open_stations(FILES)), tempfile.mkdtemp(dir=SCRATCH.name))


def stages() -> Counter[str]:
    """Where the time of one run goes."""
    spent: Counter[str] = Counter()

    def timed(owner: object, name: str, label: str | None) -> object:
        original = getattr(owner, name)

        def wrapper(*arguments: object, **options: object) -> object:
            start = time.process_time()
            result = original(*arguments, **options)
            module = label or arguments[0].kernel.__module__.removeprefix("radflux_xr.")
            group = module if module.startswith("shortwave") else module.split(".")[0]
            spent[group] += (time.process_time() - start) / REPEATS
            return result

        return mock.patch.object(owner, name, wrapper)

    with ExitStack() as stack:
        for part in [
            (sources.Source, "buffer", "inflate"),
            (bsrn_rows, "parse_record", "parse"),
            (grid, "place", "grid"),
            (grid, "assemble", "grid"),
            (site_job, "analyze", "build the graph"),
            (site_job, "plan_results", "build the graph"),
            (blocks.Call, "__call__", None),
            (site_job, "summarise", "diagnostics"),
            (making.StoredMeans, "_sum_chunk", "means"),
            (making.StoredMeans, "_reduce_chunk", "means"),
            (making.StoredMeans, "write", "means"),
            (encoding.Encoding, "encode", "compress"),
            (store.Store, "put", "write files"),
        ]:
            stack.enter_context(timed(*part))
        total = sum(cpu(as_the_command_does) for _ in range(REPEATS)) / REPEATS
    spent["schedule, and all else"] = total - spent.total()
    return spent


def in_a_new_process(*arguments: object, **environment: str) -> float:
    start, command = cpu_of_children(), [sys.executable, "-m", "radflux_xr", *map(str, arguments)]
    subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)
    return cpu_of_children() - start


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    dask.config.set(scheduler="synchronous")
    tune_process()
    runs = {
        "default": as_the_command_does,
        "default, from Python": from_python,
        "--method continuous": lambda: as_the_command_does(method="continuous"),
        "--fit-mode daily": lambda: as_the_command_does(fit_mode="daily"),
        "--interpolation humidity": lambda: as_the_command_does(interpolation="humidity"),
    }
    as_the_command_does()
    # Turn by turn, so that whatever else the machine does falls on all alike.
    yardstick, times = 0.0, dict.fromkeys(runs, 0.0)
    for file in FILES:
        yardstick += cpu(partial(pvlib.iotools.read_bsrn, file))
        for name, run in runs.items():
            times[name] += cpu(run) / len(FILES)
    print(f"{'pvlib.iotools.read_bsrn':28}{yardstick:7.3f} s")
    for name, seconds in times.items():
        print(f"{name:28}{seconds:7.3f} s   1/{yardstick / seconds:.1f} of pvlib's (target 1/16)")
    print("\nStages of the default run")
    for name, seconds in stages().most_common():
        print(f"  {name:26}{seconds:7.3f} s")
    with tempfile.TemporaryDirectory() as folder:
        command = ("run", *FILES, "--out", f"{folder}/out", "--overwrite")
        cold, warm = (in_a_new_process(*command, NUMBA_CACHE_DIR=folder) for _ in range(2))
        size = sum(path.stat().st_size for path in Path(folder, "out").rglob("*") if path.is_file())
    print(f"\n{'radflux --help':28}{in_a_new_process('--help'):7.3f} s")
    print(f"{'start-up of a run':28}{warm - times['default']:7.3f} s")
    print(f"{'first-run compilation':28}{cold - warm:7.3f} s")
    print(f"{'store':28}{size / 1e6:7.1f} MB")


if __name__ == "__main__":
    with SCRATCH:
        main()
