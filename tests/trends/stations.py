"""Simulated minute files with known trends, for the tests and the benchmark."""

import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from radflux_xr.simulate import SimulatedSite, simulate, write_bsrn

CLEARING = SimulatedSite(aerosol=0.08, aerosol_trend=-0.04, cloudiness=0.5, cloudiness_trend=0.1)
"""Air that gets cleaner under a sky that gets cloudier."""


def write_years(site, folder, step, columns=("ghi", "dni", "dhi")):
    """Write 2000 to 2019 as BSRN files, and return the trends of the truth in W m-2 per decade."""
    means = {}
    for year in range(2000, 2020):
        weather = replace(site, seed=site.seed * 10_000 + year)
        minutes = simulate(weather, f"{year}-01-01", f"{year}-12-31", step)
        write_bsrn(minutes[list(columns)], site, folder)
        means[year] = minutes.mean()
    truth = pd.DataFrame(means).T
    trends = {}
    for prefix, name in {"": "ghi", "longwave_": "lwd"}.items():
        if name in columns:
            measured, clear = (
                10 * np.polyfit(truth.index, truth[key], 1)[0] for key in (name, f"clear_{name}")
            )
            values = {"all_sky": measured, "clear_sky": clear, "cloud_effect": measured - clear}
            trends |= {prefix + series: value for series, value in values.items()}
    return trends


@contextmanager
def arrays_read(store):
    """The set of the arrays in a store of which a file is opened."""
    names, listening = set(), True

    def listen(event, arguments):
        if listening and event == "open" and str(arguments[0]).startswith(f"{store}/"):
            parts = Path(arguments[0]).relative_to(store).parts
            if len(parts) > 1 and not parts[-1].startswith((".z", "zarr.json")):
                names.add(parts[0])

    sys.addaudithook(listen)
    try:
        yield names
    finally:
        listening = False
