"""Three years as daily CSV files, against the same years as monthly BSRN files.

    python -m benchmarks.tables FOLDER

FOLDER keeps the simulated files. Times are the CPU seconds of `radflux run`.
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.records import cost_of_run
from radflux_xr.simulate import DEMO_SITES, simulate, write_bsrn
from radflux_xr.variables import INPUTS, RADIOMETERS

SITE, REPEATS = DEMO_SITES[1], 3
TABLE_FLAGS = (
    *("--site", SITE.code, "--lat", SITE.latitude, "--lon", SITE.longitude),
    *("--elevation", SITE.elevation, "--label", "start"),
)


def write(bsrn: Path, csv: Path) -> None:
    frame = simulate(SITE, "2021-01-01", "2023-12-31")
    write_bsrn(frame, SITE, bsrn)
    csv.mkdir()
    rounded = frame[list(INPUTS)].round(dict.fromkeys(INPUTS, 1) | dict.fromkeys(RADIOMETERS, 0))
    for day, rows in rounded.groupby(rounded.index.date):
        rows.to_csv(csv / f"{day}.csv", index_label="time", float_format="%g")


def main(folder: Path) -> None:
    bsrn, csv = folder / "three-years", folder / "three-years-csv"
    if not csv.exists():
        write(bsrn, csv)
    cost_of_run(bsrn)  # compiles the kernels, if need be
    # Turn by turn, so that whatever else the machine does falls on both alike.
    turns = [(cost_of_run(bsrn).cpu, cost_of_run(csv, *TABLE_FLAGS).cpu) for _ in range(REPEATS)]
    monthly, daily = np.mean(turns, axis=0)
    print(f"BSRN files {monthly:.1f} s, daily CSV files {daily:.1f} s")
    print(f"the CSV files cost {daily / monthly:.2f} times as much (target 1.8)")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
