"""Measure the warnings: python -m benchmarks.faults [sound] [steps] [bondville] [--cache DIR]

Run it from the root of the repository. The 100 simulated records take about 40 minutes of CPU.
With --cache, each one's daily values are kept, and later runs take minutes. `bondville` needs
RADFLUX_TEST_DATA.
"""

import argparse
import os
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import radflux_xr as rx
from radflux_xr.core.grid import single_site
from radflux_xr.diagnostics import add_statistics, summarise
from radflux_xr.diagnostics.shared_steps import find_shared_steps
from radflux_xr.diagnostics.statistics import statistics_of
from radflux_xr.simulate import SimulatedSite, simulate
from radflux_xr.variables import INPUTS, RADIOMETERS

SIZES = (0.02, 0.03, 0.035, 0.04, 0.05, 0.06, 0.08)


def sound_station(seed):
    """3 to 20 years of a random climate, measured by sensors that are as good as real ones."""
    random = np.random.default_rng(seed)
    latitude = random.uniform(-45, 65)
    years = round(3 + 17 * random.random() ** 4.5)
    site = SimulatedSite(
        latitude=latitude,
        longitude=random.uniform(-180, 180),
        elevation=random.uniform(0, 1500),
        cloudiness=random.uniform(0.3, 0.75),
        cloudiness_swing=random.uniform(-0.15, 0.15),
        aerosol=random.uniform(0.05, 0.2),
        aerosol_trend=random.uniform(-0.05, 0.05),
        aerosol_growth=random.random(),
        temperature=28 - 0.008 * latitude**2 - random.uniform(0, 5),
        temperature_swing=abs(latitude) * random.uniform(0.15, 0.35),
        humidity=random.uniform(0.4, 0.8),
        smoke=random.uniform(0, 4),
        cirrus=random.uniform(0, 0.2),
        snow=True,
        seed=seed,
    )
    start = pd.Timestamp(2010 - years // 2, random.integers(1, 13), 1)
    end = start + pd.DateOffset(years=years, days=-1)
    frame = simulate(site, f"{start:%F}", f"{end:%F}")
    # The global has a calibration error that changes each year, a cosine error and an offset.
    gain = 1 + random.normal(0, 0.01) + random.normal(0, 0.005, years + 1)
    cosine_error = random.normal(0, 0.02) * (1 - frame["cosine_zenith"].clip(lower=0))
    direct = frame["ghi"] - frame["dhi"]
    frame["ghi"] = (frame["ghi"] + cosine_error * direct) * gain[frame.index.year - start.year]
    frame["ghi"] -= random.uniform(0, 4)
    absent = {"gri"} if random.random() < 0.5 else set()
    absent |= {"temp_air", "relative_humidity"} if random.random() < 0.2 else set()
    measured = frame[[name for name in INPUTS if name not in absent]]
    place = {name: getattr(site, name) for name in ("latitude", "longitude", "elevation")}
    rounded = measured.round(dict.fromkeys(RADIOMETERS, 0))
    return rx.from_dataframe(rounded, site=site.code, label="start", **place)


def daily_values(stations):
    """What a run gives to `summarise`."""
    ds = add_statistics(single_site(rx.analyze(stations)))
    ds = ds.drop_dims("minute").compute(scheduler="synchronous")
    return {str(name): ds[name].values for name in ds.variables}


def sound_records(options):
    for seed in range(options.first_seed, options.first_seed + options.count):
        file = options.cache / f"{seed}.npz"
        if file.exists():
            yield seed, dict(np.load(file))
            continue
        values = daily_values(sound_station(seed))
        options.cache.mkdir(parents=True, exist_ok=True)
        np.savez(file, **{k: v.astype(str) if v.dtype == object else v for k, v in values.items()})
        yield seed, values


def sound(options):
    """How many sound records raise a warning. A `gap` is true of a record, and is no fault."""
    kinds, alarms, years = Counter(), 0, []
    for seed, values in sound_records(options):
        warnings = summarise(values, rx.Settings())["warnings"]
        faults = [warning for warning in warnings if warning["kind"] != "gap"]
        for warning in faults:
            print(f"seed {seed}: {warning['evidence']}")
        kinds.update({warning["kind"] for warning in warnings})
        alarms += bool(faults)
        years.append(len(values["day"]) / 365.25)
    print(
        f"{alarms} of {len(years)} records of {min(years):.0f} to {max(years):.0f} years "
        f"({sum(years):.0f} in all) raise a fault warning; records by kind: {dict(kinds)}"
    )


def planted(values, date, size):
    """The errors in days and in points of the nearest step that is found, if any.

    The step is put into the daily levels, so the detector sees the record as it was.
    """
    days = statistics_of(values).days
    days.loc[date:, ["clear_level", "global_level"]] += np.log1p(size)
    errors = [
        ((pd.Timestamp(f.start) - date).days, 100 * (f.size - size))
        for f in find_shared_steps(days)
    ]
    return min(errors, key=lambda error: abs(error[0]), default=(np.nan, np.nan))


def score(label, errors):
    days, points = np.abs(errors).T
    dated = days <= 30
    print(
        f"{label}: found in {np.isfinite(days).mean():.0%}, dated within 30 days in "
        f"{dated.mean():.0%}, and sized within 2 points in {(dated & (points <= 2)).mean():.0%}"
    )


def steps(options):
    """One step of either sign in each sound record, at least half a year from its ends."""
    errors = {size: [] for size in SIZES}
    for seed, values in sound_records(options):
        random = np.random.default_rng([seed, 1])
        date, sign = pd.Timestamp(random.choice(values["day"][183:-183])), random.choice([-1, 1])
        for size in SIZES:
            errors[size].append(planted(values, date, sign * size))
    for size in SIZES:
        score(f"step of {size:.1%}", errors[size])


def bondville(options):
    """A step of 6 % of either sign on the first of each month, half a year from the ends."""
    file = Path(os.environ["RADFLUX_TEST_DATA"]) / "data/long/bon-2005-2007.parquet"
    place = {"latitude": 40.05, "longitude": -88.37, "elevation": 213}
    values = daily_values(rx.open_stations(file, site="bon", label="start", **place))
    dates = pd.date_range("2005-12-01", "2007-01-01", freq="MS")
    errors = [planted(values, date, size) for date in dates for size in (-0.06, 0.06)]
    score(f"{len(errors)} steps in Bondville", errors)
    print("largest errors in days and points:", np.nanmax(np.abs(errors), axis=0).round(1))


def main():
    parts = {part.__name__: part for part in (sound, steps, bondville)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        options.cache = options.cache or Path(scratch)
        for name in options.parts:
            parts[name](options)


if __name__ == "__main__":
    main()
