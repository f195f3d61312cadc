"""The memory and the time of long records, by the budget that they are given.

    python -m benchmarks.memory FOLDER [CHECKOUT]

FOLDER keeps the simulated files. CHECKOUT holds another version's `radflux_xr`, whose run takes
turns with ours. The share of the cores means something only on an idle machine.
"""

import resource
import sys
import time
from pathlib import Path

from distributed import Client, LocalCluster

from benchmarks.records import cost_of_run, forty_years, twenty_years

REPEATS = 2


def default_budget(archive: Path, checkout: Path | None) -> None:
    for _ in range(REPEATS):
        start = time.perf_counter()
        cpu, memory = cost_of_run(archive)
        cores = cpu / (time.perf_counter() - start)
        line = f"20 years, default budget: {cpu:.1f} s of CPU, {memory:.0f} MB, {cores:.2f} cores"
        if checkout:
            other = cost_of_run(archive, package=checkout).cpu
            line += f"; {cpu / other:.2f} of the other version's {other:.1f} s"
        print(line, flush=True)


def small_budgets(archive: Path) -> None:
    for budget in ("1GB", "800MB"):
        cpu, memory = cost_of_run(archive, "--memory", budget)
        print(f"20 years, --memory {budget}: {cpu:.1f} s of CPU, {memory:.0f} MB", flush=True)


def limited_worker(archives: list[Path]) -> None:
    """Dask's nanny would kill the worker at 95 % of its limit."""
    options = {"n_workers": 1, "threads_per_worker": 1, "memory_limit": "2GB"}
    with (
        LocalCluster(host="127.0.0.1", dashboard_address="127.0.0.1:0", **options) as cluster,
        Client(cluster) as client,
    ):
        before = client.nthreads().keys()
        cost_of_run(*archives, "--scheduler", cluster.scheduler_address)
        after = client.run(resource.getrusage, resource.RUSAGE_SELF)
    assert after.keys() == before, "the worker was restarted"
    (usage,) = after.values()
    cpu, memory = usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6
    print(f"40 years on a worker limited to 2GB: {cpu:.1f} s of CPU, {memory:.0f} MB")


def main(folder: Path, checkout: Path | None = None) -> None:
    archive = twenty_years(folder)
    for package in {None, checkout}:
        cost_of_run(archive / "mid0604*", package=package)  # compiles the kernels, if need be
    default_budget(archive, checkout)
    small_budgets(archive)
    limited_worker(forty_years(folder))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
