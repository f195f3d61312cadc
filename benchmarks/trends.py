"""Measure the trend analysis: python -m benchmarks.trends [scaling] [coverage] [steps] [recovery]

Run it from the root of the repository. Times are CPU seconds, so compare them within one run.
"""

import argparse
import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

import radflux_xr as rx
from radflux_xr import trends
from radflux_xr.export.trends import write_outputs
from tests.trends.records import frame, noisy_lines, record
from tests.trends.stations import CLEARING, arrays_read, write_years


def scaling(folder, options):
    """Daily tables of 60 years, from the files to the written outputs."""
    for k, latitude in enumerate(np.linspace(-60, 60, 10)):
        days = frame(record(1961, 2020, latitude=latitude, seed=k, brightening=0.01))
        days.assign(lat=round(latitude, 2), lon=5.18).to_csv(folder / f"s{k}.csv")
    for k in range(10, 1000):
        os.link(folder / f"s{k % 10}.csv", folder / f"s{k}.csv")

    def run(count):
        began = time.process_time()
        daily = rx.open_daily([folder / f"s{k}.csv" for k in range(count)])
        result = trends.analyze(daily).compute()
        write_outputs(result, trends.tables(result), folder / "out")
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


if __name__ == "__main__":
    parts = {part.__name__: part for part in (scaling, coverage, steps, recovery)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--step", type=int, default=1, help="minutes between simulated samples")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in options.parts or parts:
        print(f"\n{name}: {parts[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder), options)
