"""A 20-year site from files to figures, against pvlib only reading the files.

Give a folder to keep the record between runs. All times are CPU seconds, start-up included.
pvlib reads every 20th month, and its time is scaled to all; `--all` after the folder reads each.
"""

import gzip
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

import pvlib

from benchmarks.records import cost_of, twenty_years

SAMPLE = 20  # The files sort by month and then by year, so this takes each calendar month once.


def commands(inputs: Path, out: Path) -> dict[str, tuple[object, ...]]:
    stores = out / "stores"
    return {
        "run": (inputs, "--out", stores),
        "trends": (stores, "--out", out / "trends"),
        "export": (stores, "--every", "month", "--out", out / "months.nc"),
        "report": (stores, "--out", out / "report"),
    }


def pvlib_reading(files: list[Path], scratch: Path) -> float:
    """It reads copies, since the simulated stations' numbers are a digit too wide for it."""
    seconds, copy = 0.0, scratch / "copy.dat.gz"
    for file in files:
        text = re.sub(rb"\A(\*U0001\n )\d(\d\d )", rb"\1\2", gzip.decompress(file.read_bytes()))
        copy.write_bytes(gzip.compress(text, 3))
        start = time.process_time()
        pvlib.iotools.read_bsrn(copy)
        seconds += time.process_time() - start
    return seconds


def main(folder: Path, step: int) -> None:
    archive, out = twenty_years(folder), folder / "chain"
    files = sorted(archive.iterdir())
    shutil.rmtree(out, ignore_errors=True)
    # This compiles the kernels, if need be.
    cost_of("-m", "radflux_xr", "run", files[0], "--out", out / "first")

    # Turn by turn, so that whatever else the machine does falls on both alike.
    sample, chain = files[::step], commands(archive, out)
    costs, reading = {}, 0.0
    for turn, (name, arguments) in enumerate(chain.items()):
        reading += pvlib_reading(sample[turn :: len(chain)], out)
        if name == "trends":  # only a long record compiles its kernels
            cost_of("-m", "radflux_xr", name, *arguments, "--figures", "none")
        costs[name] = cost_of("-m", "radflux_xr", name, *arguments)
    yardstick, total = reading * len(files) / len(sample), sum(c.cpu for c in costs.values())
    for name, cost in costs.items():
        print(f"{name:8}{cost.cpu:7.1f} s{cost.memory:7.0f} MB   1/{yardstick / cost.cpu:.1f}")
    print(f"{'pvlib':8}{yardstick:7.1f} s, from {len(sample)} of {len(files)} files")
    print(f"the chain takes 1/{yardstick / total:.1f} of pvlib's time (target 1/9, goal 1/12)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch), 1 if "--all" in sys.argv else SAMPLE)
