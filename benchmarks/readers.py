"""The readers against pvlib and pandas, as ratios of CPU time within one run.

    RADFLUX_TEST_DATA=path/to/folder python benchmarks/readers.py

Our time covers listing the file, scanning it and reading it. Imports and compilation are left out
on both sides.
"""

import os
import sys
import time
from functools import partial
from pathlib import Path

import pandas as pd
import pvlib

from radflux_xr.readers.catalog import find_stations
from radflux_xr.readers.options import TableOptions

DTU = TableOptions(site="dtu", latitude=55.7906, longitude=12.5251, timezone="UTC")


def ours(path):
    (station,) = find_stations([(path, DTU)])
    return station.files[0].read()


def least_seconds(readers, path, repeats):
    """Each reader's best time. They take turns, so that both meet the same load."""
    times = [[] for _ in readers]
    for _ in range(repeats + 1):
        for reader, own in zip(readers, times, strict=True):
            start = time.process_time()
            reader(path)
            own.append(time.process_time() - start)
    return [min(own[1:]) for own in times]


def main():
    if not os.environ.get("RADFLUX_TEST_DATA"):
        sys.exit("set RADFLUX_TEST_DATA to the folder that holds data/")
    data = Path(os.environ["RADFLUX_TEST_DATA"]) / "data"
    read_bsrn = pvlib.iotools.read_bsrn
    cases = [
        ("bsrn/pay*", "read_bsrn", partial(read_bsrn, logical_records=("0100", "0300")), 2),
        ("bsrn/qiq*", "read_bsrn", read_bsrn, 2),
        ("surfrad/*", "read_surfrad", pvlib.iotools.read_surfrad, 30),
        ("csv/*", "read_csv", partial(pd.read_csv, index_col=0, parse_dates=True), 10),
    ]
    print(f"{'file':18}{'other reader':14}{'its ms':>9}{'our ms':>9}{'its / ours':>12}")
    for pattern, name, theirs, repeats in cases:
        path = min(data.glob(pattern))
        other, own = least_seconds([theirs, ours], path, repeats)
        print(f"{path.name:18}{name:14}{other * 1e3:9.1f}{own * 1e3:9.1f}{other / own:12.1f}")


if __name__ == "__main__":
    main()
