"""Long simulated records for the benchmarks, and the cost of a command."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import psutil

from radflux_xr.simulate import DEMO_SITES, SimulatedSite, simulate, write_bsrn


@cache
def _year(climate: SimulatedSite, leap: bool) -> pd.DataFrame:
    year = 2024 if leap else 2023
    return simulate(climate, f"{year}-01-01", f"{year}-12-31")


def write_years(climate: SimulatedSite, code: str, years: Iterable[int], folder: Path) -> None:
    """BSRN files in which two simulated years, a common and a leap one, stand for all."""
    for year in years:
        frame = _year(climate, year % 4 == 0)
        frame = frame.set_axis(frame.index + (pd.Timestamp(year, 1, 1, tz="UTC") - frame.index[0]))
        write_bsrn(frame, replace(climate, code=code), folder)


def twenty_years(folder: Path) -> Path:
    """The files of a cloudy mid-latitude site, made unless they are there."""
    archive = folder / "twenty-years"
    if not archive.exists():
        write_years(DEMO_SITES[1], "mid", range(2004, 2024), archive)
    return archive


def forty_years(folder: Path) -> list[Path]:
    """The folders of that site's twenty years and of the twenty before."""
    earlier = folder / "earlier-twenty-years"
    if not earlier.exists():
        write_years(DEMO_SITES[1], "mid", range(1984, 2004), earlier)
    return [earlier, twenty_years(folder)]


class Cost(NamedTuple):
    cpu: float  # seconds, of the process and its children
    memory: float  # MB, at the peak of the largest


def cost_of(*arguments: object, package: Path | None = None) -> Cost:
    """Run Python with these arguments, and with another copy of radflux_xr if one is given."""
    command = [sys.executable, "-P", *map(str, arguments)]
    path = package or Path(__file__).parents[1]
    compileall.compile_dir(path / "radflux_xr", quiet=1)  # as pip does on installing
    with subprocess.Popen(
        command,
        env=os.environ | {"PYTHONPATH": str(path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, output
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)


def cost_of_run(*arguments: object, package: Path | None = None) -> Cost:
    """`radflux run` into a folder that is thrown away."""
    with tempfile.TemporaryDirectory() as out:
        return cost_of("-m", "radflux_xr", "run", *arguments, "--out", out, package=package)


def cpu_of_children() -> float:
    """The seconds of all the commands that this process has waited for."""
    times = os.times()
    return times.children_user + times.children_system


class Watched(NamedTuple):
    seconds: float  # on the clock
    memory: float  # MB, the most that any one of its processes held
    total_memory: float  # MB, the most that they held together
    output: str


def watched(*arguments: object) -> Watched:
    """Run `radflux`, and look at the memory of its processes five times a second."""
    command = [sys.executable, "-m", "radflux_xr", *map(str, arguments)]
    start, largest, total = time.perf_counter(), 0, 0
    with tempfile.TemporaryFile("w+") as log:
        job = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT)
        while job.poll() is None:
            try:
                sizes = [process.memory_info().rss for process in (job, *job.children(True))]
                largest, total = max(largest, *sizes), max(total, sum(sizes))
                job.wait(0.2)
            except psutil.Error:  # a process has ended, or the wait has timed out
                continue
        seconds = time.perf_counter() - start
        log.seek(0)
        output = log.read()
    assert not job.returncode, output
    assert "failed" not in output, output
    return Watched(seconds, largest / 1e6, total / 1e6, output)
