"""The worked study of docs/dutch-brightening.md, and faults planted in its stations.

    python -m benchmarks.dutch FOLDER [PART...]

RADFLUX_TEST_DATA names the folder that holds data/. FOLDER keeps the stores for the next call.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from benchmarks.hourly import DUTCH
from benchmarks.validation import shared
from radflux_xr import plot, trends
from radflux_xr.store.means.opening import open_solar_days
from radflux_xr.trends.daily import screened
from radflux_xr.trends.neighbours import against_neighbours
from radflux_xr.trends.summary import neighbour_findings
from tests.trends.networks import drift, scaled, step

IMAGES = Path(__file__).parents[1] / "docs/images"
ALL_SKY, CLEAR_SKY = "all_sky/measured", "clear_sky/continuous"
FLUXES = ["downwelling_shortwave", "clearsky_downwelling_shortwave"]
DATES = ("2000-04-01", "2004-09-01", "2008-01-01", "2012-06-01", "2016-11-01", "2020-03-01")


def radflux(folder: Path, *arguments: str) -> str:
    command = [sys.executable, "-m", "radflux_xr", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def run(folder: Path) -> None:
    """The records as they are, from the files to the trends."""
    tables = (
        f'[sites.{site}]\ninputs = ["{shared("data/hourly") / site}.parquet"]\n'
        f'latitude = {north}\nlongitude = {east}\nelevation = {height}\nlabel = "start"\n'
        for site, (north, east, height) in DUTCH.items()
    )
    (folder / "dutch.toml").write_text("".join(tables))
    print(radflux(folder, "run", "--recipe", "dutch.toml", "--out", "out"))
    print(radflux(folder, "trends", "out", "--start", "1996", "--out", "trends"))


def figures(folder: Path) -> None:
    """The manual's two figures."""
    result = xr.load_dataset(folder / "trends/trends.nc")
    figure = Figure((9.5, 3.9), layout="constrained")
    figure.suptitle(
        "Brightening at six Dutch stations, from KNMI's hourly records", x=0.01, ha="left"
    )
    axes = figure.subplots(1, 2, sharex=True)
    for ax, estimate, colour in zip(
        axes, (ALL_SKY, CLEAR_SKY), ("#0072B2", "#D55E00"), strict=True
    ):
        anomalies = result["annual_anomaly"].sel(estimate=estimate)
        ax.plot(result["year"], anomalies.T, color="0.75", lw=0.7)
        plot.anomalies(result, estimate, network=True, ax=ax, color=colour, legend=False)
    figure.savefig(IMAGES / "dutch-brightening.png", dpi=100)

    figure = Figure((9.5, 6.5), layout="constrained")
    for ax, site in zip(figure.subplots(3, 2, sharey=True).flat, DUTCH, strict=True):
        plot.neighbours(result.sel(site=site), ax=ax, legend=False)
        ax.set(xlabel="", ylabel="%", ylim=(-7, 7))
    figure.savefig(IMAGES / "dutch-neighbours.png", dpi=90)


def _findings(daily: xr.Dataset) -> pd.DataFrame:
    series = trends.anomalies(daily, start=1996)
    return neighbour_findings(against_neighbours(series, trends.TrendSettings()))


def planted(folder: Path) -> None:
    """Steps and drifts in the stations' daily means, all sky and clear sky alike."""
    days = (open_solar_days(str(folder / f"out/{site}.zarr"), None).compute() for site in DUTCH)
    days = (screened(own, trends.TrendSettings())[FLUXES] for own in days)
    daily = xr.concat(days, "site", join="outer", coords="different", compat="equals")
    untouched = _findings(daily)
    print(untouched.round(4).to_string())

    def newly_blamed(found: pd.DataFrame, site: str) -> bool:
        others = found["site"][found["site"] != site].value_counts()
        return bool(others.sub(untouched["site"].value_counts(), fill_value=0).gt(0).any())

    hits, blamed = [], []
    for site in DUTCH:
        for date in DATES:
            for size in (0.03, -0.03):
                found = _findings(scaled(daily, [site], step(daily, date, size)))
                own = found[(found["site"] == site) & (found["kind"] == "step")]
                months = (pd.to_datetime(own["date"]) - pd.Timestamp(date)).dt.days.abs() / 30.44
                hits.append(((months <= 9) & ((own["size"] - size).abs() <= 0.015)).any())
                blamed.append(newly_blamed(found, site))
    print(f"steps of ±3 %: {sum(hits)} of {len(hits)} dated and sized;", end=" ")
    print(f"another station gains a finding in {sum(blamed)}")
    print(pd.DataFrame(np.reshape(hits, (len(DUTCH), -1, 2)).sum(-1), list(DUTCH), DATES))
    for site in DUTCH:
        for rate in (0.02, -0.02):
            found = _findings(scaled(daily, [site], drift(daily, rate)))
            drifts = found[found["kind"] == "drift"].set_index("site")["size"].round(4).to_dict()
            print(f"drift of {rate:+.0%} at {site}: {drifts}")
    shared_step = _findings(daily * step(daily, DATES[3], 0.03))
    print(f"a step at all six: {len(shared_step)} findings, against {len(untouched)} untouched")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (run, figures, planted)}
    target = Path(sys.argv[1]).resolve()
    target.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[2:] or parts:
        parts[name](target)
