"""Measure the trend analysis: python -m benchmarks.trends [PART...]

Run it from the root of the repository. Times are CPU seconds, so compare them within one run.
"""

import argparse
import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import radflux_xr as rx
from radflux_xr import trends
from radflux_xr.export.trends import write_outputs
from radflux_xr.report.trend_page import write_page
from radflux_xr.simulate import SimulatedSite, simulate
from radflux_xr.trends.neighbours import against_neighbours
from radflux_xr.trends.summary import neighbour_findings
from tests.trends.networks import network, without_a_step
from tests.trends.records import frame, noisy_lines, record
from tests.trends.stations import CLEARING, arrays_read, write_years


def scaling(folder, options):
    """Daily tables of 60 years, from the files to the tables, figures and page."""
    for k, latitude in enumerate(np.linspace(-60, 60, 10)):
        days = frame(record(1961, 2020, latitude=latitude, seed=k, brightening=0.01))
        days.assign(lat=round(latitude, 2), lon=5.18).to_csv(folder / f"s{k}.csv")
    for k in range(10, 1000):
        os.link(folder / f"s{k % 10}.csv", folder / f"s{k}.csv")

    def run(count):
        began = time.process_time()
        daily = rx.open_daily([folder / f"s{k}.csv" for k in range(count)])
        result = trends.analyze(daily).compute()
        tables = trends.tables(result)
        write_outputs(result, tables, folder / "out")
        write_page(result, tables, folder / "out", settings=trends.TrendSettings(), warnings=[])
        assert result["trend"].notnull().all()
        return time.process_time() - began

    run(2)  # compiles the kernels
    first = None
    for count in (100, 300, 1000):
        seconds = run(count)
        first = first or seconds / count
        print(f"{count:5d} records: {seconds:6.1f} s, {seconds / count / first:.2f} x as long each")


def coverage(folder, options):
    """The share of 1,000 intervals that hold the true slope, and of plain lag-1 intervals."""
    from scipy import stats

    def plain(values):
        year, values = np.flatnonzero(np.isfinite(values)), values[np.isfinite(values)]
        line = stats.linregress(year, values)
        residual = values - line.intercept - line.slope * year
        rho = max(residual[1:] @ residual[:-1] / (residual @ residual), 0)
        freedom = max(year.size * (1 - rho) / (1 + rho) - 2, 1)
        half = stats.t.ppf(0.975, freedom) * line.stderr * np.sqrt((year.size - 2) / freedom)
        return abs(line.slope - 0.2) < half

    for years in (15, 20, 30, 40, 60):
        cells = []
        for rho in (0, 0.3, 0.6, 0.8):
            lines = noisy_lines(2000, years, rho, seed=years)
            lines = lines[lines.count("year") >= 10][:1000]
            fitted = trends.fit(lines)
            ours = ((fitted["ci_low"] < 2) & (fitted["ci_high"] > 2)).mean()
            lag_1 = np.mean([plain(values) for values in lines.values])
            cells.append(f"rho {rho}: {100 * ours:.1f} ({100 * lag_1:.1f})")
        print(f"{years} years  " + "  ".join(cells))


def steps(folder, options):
    """How often a step is reported in 30-year records without one, and with one of 2 %."""
    sites = [record(1990, 2019, seed=k, site=f"s{k}", brightening=0.01) for k in range(300)]
    daily = xr.concat(sites, "site")
    for size in (0, 0.02):
        gain = 1 + size * (daily["day"].dt.year >= 2008)
        changed = daily.assign(downwelling_shortwave=daily["downwelling_shortwave"] * gain)
        found = trends.find_steps(changed)["step_found"].mean("site")
        print(f"step of {size:.0%}:", found.to_series().round(3).to_dict())


def turns(folder, options):
    """How often a record that turns, or has a two-year dip, gets a step in any of its series."""
    found = [trends.find_steps(without_a_step(2000 + k))["step_found"].any() for k in range(300)]
    print(f"with a turn: {np.mean(found[::2]):.1%} of 150; with a dip: {np.mean(found[1::2]):.1%}")


def neighbours(folder, options):
    """How often a station of 100 sound networks, of three to eight, gets a finding."""
    blamed, stations = {"clear sky": 0, "all sky": 0}, 0
    for seed in range(1000, 1100):
        daily = network(seed, sites=3 + seed % 6)
        stations += daily.sizes["site"]
        for name, data in zip(blamed, (daily, daily[["downwelling_shortwave"]]), strict=True):
            compared = against_neighbours(trends.anomalies(data), trends.TrendSettings())
            blamed[name] += neighbour_findings(compared)["site"].nunique()
    print(f"of {stations} stations:", blamed)


def recovery(folder, options):
    """Twenty simulated years from BSRN files to trends, and what is read of the store."""
    hazy = replace(CLEARING, aerosol=0.2, aerosol_trend=-0.08)
    columns = ("ghi", "dni", "dhi", "lwd", "temp_air", "relative_humidity", "pressure")
    runs = {
        "clean": (CLEARING, {}),
        "hazy": (hazy, {}),
        "hazy, diffuse_limit 250": (hazy, {"detection": {"diffuse_limit": 250}}),
    }
    truths = {}
    for name, (site, settings) in runs.items():
        archive, out = folder / f"archive{site.aerosol}", folder / name
        if site not in truths:
            truths[site] = write_years(site, archive, options.step, columns)
        rx.write(rx.analyze(rx.open_stations(archive), rx.Settings(**settings)), out)
        with arrays_read(out / "sim.zarr") as read:
            table = trends.tables(trends.analyze(rx.open_results(out)))["trends"]
        table["truth"] = table["series"].map(truths[site])
        table["within"] = table["truth"].between(table["ci_low"], table["ci_high"])
        shown = ["series", "method", "truth", "trend", "ci_low", "ci_high", "within"]
        print(name, table[shown].round(2).to_string(index=False), sep="\n")
    sizes = {
        array.name: sum(file.stat().st_size for file in array.rglob("*") if file.is_file())
        for array in (out / "sim.zarr").iterdir()
        if array.is_dir()
    }
    share = sum(sizes[name] for name in read) / sum(sizes.values())
    print(f"read {len(read)} of {len(sizes)} arrays, {share:.0%} of the bytes:", *sorted(read))


def turning(folder, options):
    """How often 1,000 straight lines get a turning point, and how well a true one is bounded."""
    for years, rho in ((22, 0.3), (30, 0.3), (66, 0.3), (40, 0.0), (40, 0.6)):
        found = trends.turning_points(noisy_lines(1000, years, rho, seed=years, gaps=0))
        print(f"{years} years, rho {rho}: {found['turning_year'].count().item() / 10:.1f} %")
    lines = noisy_lines(500, 50, 0.3, seed=0, gaps=0)
    bend = -0.6 * np.maximum(lines["year"] - 2014, 0)
    found = trends.turning_points(lines + bend).dropna("site")
    print(f"+2 then -4 per decade: found in {found.sizes['site'] / 5:.0f} %")
    for name, truth in {"year": 2014, "trend_before": 2, "trend_after": -4}.items():
        held = (found[f"turning_{name}_low"] <= truth) & (truth <= found[f"turning_{name}_high"])
        print(f"  the interval holds the true {name} in {100 * held.mean().item():.0f} %")


SUNNY = SimulatedSite(latitude=30, cloudiness=0.25, temperature=20, humidity=0.5)
ONE_CAUSE = {
    "rest": replace(SUNNY, aerosol=0.25, aerosol_trend=-0.2, seed=1),
    "water_vapour": replace(SUNNY, humidity_trend=0.3, seed=2),
    "cloud": replace(SUNNY, cloudiness_trend=0.15, seed=3),
}
"""Changes far larger than real ones, at a sunny site, so that they stand above the weather."""


def twenty_years(site, step):
    """A station's record from 2000 to 2019."""
    columns = ["ghi", "dni", "dhi", "lwd", "temp_air", "relative_humidity", "pressure"]
    years = []
    for year in range(2000, 2020):
        weather = replace(site, seed=site.seed * 10_000 + year)
        minutes = simulate(weather, f"{year}-01-01", f"{year}-12-31", step)
        years.append(minutes[columns].astype("float32"))
    place = {name: getattr(site, name) for name in ("latitude", "longitude", "elevation")}
    return rx.from_dataframe(pd.concat(years), site=site.code, label="start", **place)


def causes(folder, options):
    """The share of the trend that each cause gets, in 20 years where only one of them changes."""
    for cause, site in ONE_CAUSE.items():
        station = None
        for method in options.methods:
            kept = (options.keep or folder) / f"{cause}-{method}-{options.step}.nc"
            if not kept.exists():
                station = twenty_years(site, options.step) if station is None else station
                daily = trends.daily_means(rx.analyze(station, rx.Settings(method=method)))
                daily = daily.drop_vars([name for name in daily if "longwave" in name])
                daily.compute().drop_encoding().to_netcdf(kept)
            result = trends.analyze(xr.load_dataset(kept))
            table = trends.tables(result)["causes"].set_index("cause")
            table["share"] = 100 * table["trend"] / table["all_sky_trend"]
            sensitivity = result["vapour_sensitivity"].item()
            print(f"\nonly {cause} changes, {method}: vapour sensitivity {sensitivity:.4f}")
            shown = ["trend", "ci_low", "ci_high", "all_sky_trend", "years", "share"]
            print(table[shown].round(2).to_string(), flush=True)


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (scaling, coverage, steps, turns, neighbours, recovery, turning, causes)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--step", type=int, default=1, help="minutes between simulated samples")
    parser.add_argument("--methods", nargs="+", default=["operational", "continuous"])
    parser.add_argument("--keep", type=Path, help="a folder that keeps the causes' daily means")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in options.parts or parts:
        print(f"\n{name}: {parts[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder), options)
