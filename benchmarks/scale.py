"""A simulated archive of 36 sites and 100 station-years, run by the command: docs/scale.md.

Give a folder to keep the archive between runs. Times are wall-clock seconds. With `--means`
after the folder, only one run and the reading of its means are measured.
"""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

import radflux_xr as rx
from benchmarks.records import cpu_of_children, watched, write_years
from radflux_xr.simulate import DEMO_SITES, simulate, write_bsrn

YEARS = {"old": range(1994, 2024)} | {f"s{i:02d}": range(1990 + i, 1992 + i) for i in range(35)}


def build(archive: Path) -> None:
    for i, (code, years) in enumerate(YEARS.items()):
        write_years(DEMO_SITES[(i + 1) % 3], code, years, archive)


def run(
    inputs: list[Path], out: Path, *flags: object, fresh: bool = True
) -> tuple[float, float, str]:
    """Seconds, the largest resident memory of any one process in MB, and what was printed."""
    if fresh:
        shutil.rmtree(out, ignore_errors=True)
    cost = watched("run", *inputs, "--out", out, *flags)
    return cost.seconds, cost.memory, cost.output


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def annual_means(out: Path, run_seconds: float) -> None:
    """As in a notebook, whose imports are done."""
    rx.open_means(out / "s00.zarr", "month")
    start = time.process_time()
    seconds = timed(lambda: rx.open_means(out, "year").compute())
    print(
        f"annual means of all sites: {seconds:.2f} s ({time.process_time() - start:.2f} s of CPU), "
        f"{seconds / run_seconds:.2%} of the run's {run_seconds:.0f} s (target 2 %)"
    )


def main(folder: Path, only_means: bool) -> None:
    archive, out = folder / "archive", folder / "out"
    if not archive.exists():
        build(archive)
    files = sorted(archive.iterdir())
    print(
        f"{len(files)} files, {sum(f.stat().st_size for f in files) / len(files) / 1e6:.1f} MB each"
    )
    run([archive / "s00*"], out)  # compiles the kernels, if need be
    if only_means:
        before = cpu_of_children()
        seconds, peak, _ = run([archive], out, "--workers", 2)
        print(f"2 workers: {cpu_of_children() - before:.0f} s of CPU, {peak:.0f} MB")
        annual_means(out, seconds)
        return

    cases = {
        "one site, 3 years": ([archive / "old??9[456].*"], 1),
        "one site, 30 years": ([archive / "old*"], 1),
        "5 sites, 10 years": ([archive / "s0[0-4]*"], 1),
        "36 sites, 100 years": ([archive], 1),
        "the same on 2 workers": ([archive], 2),
    }
    found = {name: run(inputs, out, "--workers", n)[:2] for name, (inputs, n) in cases.items()}
    for name, (seconds, peak) in found.items():
        print(f"{name:24}{seconds:7.1f} s{peak:7.0f} MB")
    short, long, few, one, two = found.values()
    print(f"two workers: {one[0] / two[0]:.2f} times as fast (target 1.7)")
    for name, small, large in (("years", short, long), ("sites", few, one)):
        ratios = f"{large[0] / small[0]:.1f} times the time, {large[1] / small[1]:.2f} the memory"
        print(f"ten times the data, by {name}: {ratios} (targets 11 and 1.5)")

    rerun = run([archive], out, "--workers", 2, fresh=False)[0]
    print(f"rerun: {rerun:.2f} s, {rerun / two[0]:.1%} of the first run (target 5 %)")
    stored = [path for path in (out / "old.zarr").rglob("*") if path.is_file()]
    size = sum(path.stat().st_size for path in stored) / 30e6
    print(f"the 30-year store: {len(stored)} files, {size:.1f} MB a year")

    annual_means(out, two[0])
    print(f"open_results: {timed(lambda: rx.open_results(out)):.2f} s")
    old = rx.open_results(out).sel(site="old")
    print(f"one site-day, all variables: {timed(old.sel(day='2010-06-01').compute):.2f} s")
    print(f"one variable over 30 years: {timed(old.cloud_effect_shortwave.compute):.2f} s")

    extra = write_bsrn(
        simulate(DEMO_SITES[2], "1992-01-01", "1992-01-31"),
        replace(DEMO_SITES[2], code="s00"),
        folder,
    )
    text = run([archive, *extra], out, fresh=False)[2]
    print(f"a month more: {text.count('  computed  ')} site recomputed")
    extra[0].unlink()
    print(
        f"the graph of 79 sites, 14,000 months: {lazy_archive(archive, folder / 'headers'):.1f} s"
    )


def lazy_archive(archive: Path, folder: Path) -> float:
    """Opening and analysing read only headers, so files of one row will do."""
    if not folder.exists():
        frame = simulate(DEMO_SITES[1], "2000-01-01", "2000-01-01").iloc[:2]
        for i in range(79):
            months = pd.date_range(str(2025 - i % 33), "2025-12", freq="MS", tz="UTC")
            rows = frame.iloc[[0] * len(months)].set_axis(months)
            write_bsrn(rows, replace(DEMO_SITES[1], code=f"s{i:02d}"), folder)
    rx.analyze(rx.open_stations(archive / "s00*"))  # imports
    return timed(lambda: rx.analyze(rx.open_stations(folder)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch), "--means" in sys.argv)
