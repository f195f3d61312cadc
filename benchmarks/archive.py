"""12 simulated sites of 15 years, from files to trends and report, on two workers.

    python -m benchmarks.archive FOLDER

FOLDER keeps the simulated files. The clock means something only on an idle machine.
"""

import shutil
import sys
from pathlib import Path

from benchmarks.records import cpu_of_children, watched, write_years
from radflux_xr.simulate import DEMO_SITES

SITES, YEARS, WORKERS = 12, range(2009, 2024), 2
BSRN_MONTHS = 14_000  # about the size of the whole archive, in station-months


def main(folder: Path) -> None:
    archive, out = folder / "twelve-sites", folder / "twelve-sites-out"
    if not archive.exists():
        for i in range(SITES):
            write_years(DEMO_SITES[i % len(DEMO_SITES)], f"s{i:02d}", YEARS, archive)
    shutil.rmtree(out, ignore_errors=True)
    # One site's first years compile the kernels, if need be.
    watched("run", archive / "s01??09.*", "--out", out / "first")

    stores = out / "stores"
    commands = {
        "run": (archive, "--out", stores, "--workers", WORKERS),
        "trends": (stores, "--out", out / "trends"),
        "report": (stores, "--out", out / "report", "--workers", WORKERS),
    }
    clock, start = 0.0, cpu_of_children()
    for name, arguments in commands.items():
        cost = watched(name, *arguments)
        clock += cost.seconds
        memory = f"{cost.total_memory:6.0f} MB in all, {cost.memory:.0f} MB in one process"
        print(f"{name:8}{cost.seconds:7.1f} s{memory}", flush=True)
    cpu, months = cpu_of_children() - start, SITES * len(YEARS) * 12
    print(f"{months} station-months: {clock:.0f} s on the clock, {cpu:.0f} s of CPU")
    scale = BSRN_MONTHS / months / 60
    print(f"all of BSRN at that rate: {clock * scale:.0f} minutes, {cpu * scale:.0f} of CPU")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
