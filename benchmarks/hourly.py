"""Accuracy and cost of the clear sky from coarse samples: the figures in docs/validation.md.

RADFLUX_TEST_DATA names the folder that holds data/. Name sections to run only those.
"""

import sys
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import radflux_xr as rx
from benchmarks.records import cost_of
from benchmarks.validation import CLEAR, rms, shared, station
from radflux_xr.simulate import SimulatedSite, simulate, write_bsrn

CONTINUOUS = rx.Settings(method="continuous")
CLEAR_LONGWAVE = "clearsky_downwelling_longwave"
WEATHER = ["temp_air", "relative_humidity"]
JOULE = 10000 / 3600  # 1 J cm-2 in an hour, in W m-2
DUTCH = {
    "debilt": (52.10, 5.18, 2),
    "dekooy": (52.928, 4.781, 1),
    "eelde": (53.125, 6.585, 5),
    "twente": (52.274, 6.891, 35),
    "vlissingen": (51.442, 3.596, 8),
    "maastricht": (50.906, 5.762, 114),
}
POTSDAM = (52.38, 13.06, 81)


def analysed(frame: pd.DataFrame, place: tuple[float, float, float]) -> xr.Dataset:
    """The lazy results for rows that are stamped at their UTC start."""
    latitude, longitude, elevation = place
    stations = rx.from_dataframe(
        frame, site="a", latitude=latitude, longitude=longitude, elevation=elevation, label="start"
    )
    return rx.analyze(stations, CONTINUOUS).isel(site=0)


def daily(results: xr.Dataset, *names: str) -> pd.DataFrame:
    """Means by solar day, without the first and the last, which may be incomplete."""
    means = results[list(names)].reset_coords(drop=True).mean("minute")
    return means.compute(scheduler="synchronous").to_dataframe().iloc[1:-1]


# Minute records, averaged


def averaged(frame: pd.DataFrame, step: int, own_step: int) -> pd.DataFrame:
    """Means over `step` minutes, where four fifths of the samples are there."""
    rows = frame.resample(f"{step}min")
    return rows.mean().where(rows.count() * own_step >= 0.8 * step)


def against_minutes(code: str, steps: tuple[int, ...] = (), sensor: bool = False) -> pd.DataFrame:
    """Bias and RMS of the monthly clear sky against that of the minutes, in W m-2.

    The global is the minutes' total, so that only the step differs. With `sensor` it is the
    unshaded pyranometer, and the minutes are analysed from that and the diffuse.
    """
    ds = station(code).drop_vars(["dni"] if sensor else [])
    place = tuple(float(ds[name].item()) for name in ("latitude", "longitude", "elevation"))
    results = rx.analyze(ds, CONTINUOUS).isel(site=0)
    names = {"downwelling_shortwave": "ghi", "diffuse_downwelling_shortwave": "dhi"}
    minutes = rx.to_timeseries(results[[*names, "lwd", *WEATHER]]).reset_coords(drop=True)
    frame = minutes.to_dataframe().rename(columns=names).tz_localize("UTC")
    reference, own_step = daily(results, CLEAR, CLEAR_LONGWAVE), int(results.interval.median())
    scores = {}
    for step in steps or (10 if own_step == 1 else 12, 30, 60):
        means = averaged(frame, step, own_step)
        for sensors, rows in (("global", means.drop(columns="dhi")), ("with diffuse", means)):
            days = (daily(analysed(rows, place), CLEAR, CLEAR_LONGWAVE) - reference).resample("MS")
            errors = days.mean().where(days.count() >= 15)
            scores[code, step, sensors] = {
                "bias": errors[CLEAR].mean(),
                "RMS": rms(errors[CLEAR]),
                "longwave bias": errors[CLEAR_LONGWAVE].mean(),
                "longwave RMS": rms(errors[CLEAR_LONGWAVE]),
            }
    return pd.DataFrame(scores).T


def minutes_averaged() -> pd.DataFrame:
    return pd.concat([against_minutes(code) for code in ("qiq", "bon")])


def pyranometer_averaged() -> pd.DataFrame:
    return pd.concat([against_minutes(code, sensor=True) for code in ("qiq", "bon")])


# Hourly archives


@cache
def archive(name: str) -> pd.DataFrame:
    return pd.read_parquet(shared(f"data/hourly/{name}.parquet")).set_index("time")


def potsdam() -> pd.DataFrame:
    """The observed cloud of the clear hours, and the clear sky with and without the diffuse."""
    frame, scores = archive("potsdam"), {}
    for sensors in (["ghi"], ["ghi", "dhi"]):
        results = analysed(frame[[*sensors, *WEATHER]], POTSDAM)[[CLEAR, "clearsky_detected"]]
        results = results.compute(scheduler="synchronous")
        starts = results.time.values[results.clearsky_detected.values == 1]
        oktas = frame.cloud_oktas.tz_localize(None).reindex(starts).dropna()
        annual = daily(results, CLEAR)[CLEAR].resample("YS").mean()
        scores[" and ".join(sensors)] = {
            "clear hours": len(starts),
            "% to 2 oktas": 100 * (oktas <= 2).mean(),
            "% from 6 oktas": 100 * (oktas >= 6).mean(),
            "mean": annual.mean(),
            "trend": per_decade(annual),
        }
    return pd.DataFrame(scores).T


def per_decade(annual: pd.Series) -> float:
    return float(np.polyfit(annual.index.year / 10, annual, 1)[0])


def dutch() -> pd.Series:
    """How well the stations' annual clear skies agree, their trends, and Pinatubo at De Bilt."""
    days = {
        name: daily(analysed(archive(name)[["ghi", *WEATHER]], place), CLEAR)[CLEAR]
        for name, place in DUTCH.items()
    }
    annual = pd.DataFrame(days)["1996":"2024"].resample("YS").mean()
    pairs = np.triu_indices(len(DUTCH), 1)
    monthly = days["debilt"].resample("MS").mean()
    erupted, before = monthly["1991-10":"1993-03"], monthly["1988-06":"1991-05"]

    def percent_over(usual: pd.Series) -> float:
        same_months = usual.groupby(usual.index.month).mean()[erupted.index.month]
        return 100 * (erupted.sum() / same_months.sum() - 1)

    return pd.Series(
        {
            "mean correlation": annual.corr().to_numpy()[pairs].mean(),
            "that of yearly changes": annual.diff().corr().to_numpy()[pairs].mean(),
            **{f"trend at {name}": per_decade(annual[name]) for name in DUTCH},
            "Pinatubo, % over the 3 years before": percent_over(before),
            "and over 1994 to 1996": percent_over(monthly["1994":"1996"]),
        }
    )


# Simulated records

LOWLAND = SimulatedSite("low", 52.0, 5.0, 0.0, cloudiness=0.7, aerosol=0.18, humidity=0.8)
PLACE = ["--site", "low", "--lat", "52", "--lon", "5", "--label", "start"]
YEARS = range(1995, 2025)


def simulated(site: SimulatedSite, years: range, step: int = 60) -> pd.DataFrame:
    """Year by year, each with a seed of its own. Hours are rounded to 1 J cm-2."""
    resolution = JOULE if step == 60 else 1.0
    return pd.concat(
        simulate(replace(site, seed=site.seed + y), f"{y}-01-01", f"{y}-12-31", step, resolution)[
            ["ghi", "dhi", *WEATHER, "clear_ghi"]
        ]
        for y in years
    )


def annual_clear_sky(frame: pd.DataFrame, sensors: list[str], site: SimulatedSite) -> pd.Series:
    place = (site.latitude, site.longitude, site.elevation)
    clear = analysed(frame[[*sensors, *WEATHER]], place)[CLEAR].mean("minute")
    days = clear.compute(scheduler="synchronous").to_series()
    return days[: str(frame.index[-1].year)].resample("YS").mean()


def trends(seed: int = 20_000) -> pd.DataFrame:
    """Trends in W m-2 a decade, where only the aerosol or only the cloudiness changes."""
    scores = {}
    for cause, site in {
        "aerosol": replace(LOWLAND, aerosol_trend=-0.05, seed=seed),
        "cloudiness": replace(LOWLAND, cloudiness_trend=-0.05, seed=seed + 100),
    }.items():
        frame = simulated(site, YEARS)
        truth = frame[["ghi", "clear_ghi"]].resample("YS").mean()
        scores[cause] = {
            "all sky": per_decade(truth.ghi),
            "true clear sky": per_decade(truth.clear_ghi),
            "from the global": per_decade(annual_clear_sky(frame, ["ghi"], site)),
            "with the diffuse": per_decade(annual_clear_sky(frame, ["ghi", "dhi"], site)),
        }
    return pd.DataFrame(scores).T


def change_of_step(seed: int = 30_000, years: range = YEARS) -> pd.Series:
    """The step in the clear sky's error, in W m-2, where hours give way to minutes midway."""
    site, middle = replace(LOWLAND, seed=seed), len(years) // 2
    halves = [simulated(site, years[:middle]), simulated(site, years[middle:], step=1)]
    frame = pd.concat(halves)
    truth = frame.clear_ghi.resample("YS").mean().to_numpy()
    gains_diffuse = pd.concat([halves[0].drop(columns="dhi"), halves[1]])
    steps = {}
    for name, rows, sensors in (
        ("global", frame, ["ghi"]),
        ("with diffuse", frame, ["ghi", "dhi"]),
        ("diffuse only with the minutes", gains_diffuse, ["ghi", "dhi"]),
    ):
        error = annual_clear_sky(rows, sensors, site).to_numpy() - truth
        steps[name] = error[middle:].mean() - error[:middle].mean()
    return pd.Series(steps)


def cost(years: int = 10) -> pd.DataFrame:
    """CPU seconds and MB on disk for each further year of `radflux run`, with every sensor."""
    costs = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name, step in (("minutes", 1), ("hours", 60)):
            runs = []
            for length in (1, 1, 1 + years):  # the first run compiles the kernels
                folder = Path(scratch, f"{name}{len(runs)}")
                options = _write_files(folder / "in", length, step)
                run = cost_of(
                    "-m", "radflux_xr", "run", folder / "in", "--out", folder / "out", *options
                )
                size = sum(path.stat().st_size for path in (folder / "out").rglob("*"))
                runs.append(np.array([run.cpu, size / 1e6]))
            costs[name] = (runs[2] - runs[1]) / years
    costs["ratio"] = costs["hours"] / costs["minutes"]
    return pd.DataFrame(costs, index=["CPU seconds", "MB"]).T


def _write_files(folder: Path, years: int, step: int) -> list[str]:
    """BSRN files of minutes or CSV files of hours. Returns the flags that `run` needs for them."""
    folder.mkdir(parents=True)
    for year in range(2001, 2001 + years):
        frame = simulate(replace(LOWLAND, seed=year), f"{year}-01-01", f"{year}-12-31", step)
        if step == 1:
            write_bsrn(frame, LOWLAND, folder)
        else:
            inputs = frame[["ghi", "dhi", "dni", "gri", "lwd", "lwu", *WEATHER, "pressure"]]
            inputs.round(1).to_csv(folder / f"{year}.csv")
    return [] if step == 1 else PLACE


def century() -> pd.Series:
    """A hundred years of hourly global and diffuse, run with `--memory 2GB`."""
    cycle = simulated(LOWLAND, range(2001, 2005)).drop(columns="clear_ghi")
    time = pd.date_range("1925-01-01", periods=25 * len(cycle), freq="h", tz="UTC", name="time")
    with tempfile.TemporaryDirectory() as scratch:
        file, out = Path(scratch, "low.parquet"), Path(scratch, "out")
        pd.concat([cycle] * 25).set_axis(time).reset_index().to_parquet(file)
        run = cost_of("-m", "radflux_xr", "run", file, "--out", out, *PLACE, "--memory", "2GB")
    return pd.Series({"CPU seconds": run.cpu, "peak MB": run.memory})


# `century` is first, since Linux counts this process's memory in the peak of its child.
SECTIONS = (
    century,
    minutes_averaged,
    pyranometer_averaged,
    potsdam,
    dutch,
    trends,
    change_of_step,
    cost,
)

if __name__ == "__main__":
    for section in SECTIONS:
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(f"{section.__name__}\n{section().round(2).to_string()}\n", flush=True)
