"""Accuracy on real stations: the figures of docs/validation.md.

RADFLUX_TEST_DATA names the folder that holds data/, reference/ and tools/compare.py.
"""

import os
import runpy
from dataclasses import replace
from functools import cache
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

import radflux_xr as rx
from radflux_xr.simulate import DEMO_SITES, SimulatedSite, simulate

FILES = {"pay": "bsrn/pay*", "qiq": "bsrn/qiq*", "asp": "pangaea/ASP*", "lyu": "pangaea/LYU*"}
LONG = {"bon": "long/bon*", "cpa": "long/cpa*", "spo": "long/spo*"}
TABLES = {
    "bon": {
        "site": "bon",
        "latitude": 40.05,
        "longitude": -88.37,
        "elevation": 213,
        "label": "start",
    },
    "cpa": {
        "site": "cpa",
        "latitude": -22.69,
        "longitude": -45.01,
        "elevation": 574,
        "label": "start",
    },
}
SHIFT = {"qiq": {"shift": {"temp_air": "8h", "relative_humidity": "8h"}}}
CLEAR = "clearsky_downwelling_shortwave"


def shared(path: str) -> Path:
    return Path(os.environ["RADFLUX_TEST_DATA"], path)


def rms(values: pd.Series | np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(np.square(values))))


@cache
def station(code: str) -> xr.Dataset:
    sites = SHIFT if code in SHIFT else None
    files = shared(f"data/{(FILES | LONG)[code]}")
    return rx.open_stations(files, sites=sites, **TABLES.get(code, {})).compute()


def minutes(stations: xr.Dataset, **settings: object) -> pd.DataFrame:
    results = rx.analyze(stations, rx.Settings(**settings))
    return rx.to_timeseries(results).reset_coords(drop=True).to_dataframe()


@cache
def reference(name: str) -> pd.DataFrame:
    path = shared(f"reference/{name}.minutes.csv.gz")
    return pd.read_csv(path, index_col="time", parse_dates=True)


def against_original(name: str, fit_mode: str) -> dict[str, float]:
    """The metrics of compare.py."""
    checks = runpy.run_path(str(shared("tools/compare.py")))["CHECKS"]
    theirs = reference(name)
    ours = minutes(station(name[:3]), fit_mode=fit_mode).reindex(theirs.index)
    scores = {}
    for variable, (group, metric, *_) in checks.items():
        wanted = theirs[variable].notna() & ((theirs.cosine_zenith > 0.2) | (group == "longwave"))
        if wanted.any():
            scores[variable] = metric(ours[variable][wanted], theirs[variable][wanted])
    return scores


def longwave_on_clear_minutes(code: str) -> dict[str, float]:
    """Emissivity times σT⁴ less the measurement, ours and the original's on the same minutes."""
    theirs = reference(f"{code}-daily")
    ours = minutes(station(code), fit_mode="daily").reindex(theirs.index)
    black = 5.67e-8 * (ours.temp_air + 273.15) ** 4
    scores = {}
    for who, table in (("ours", ours), ("original", theirs)):
        error = (table.clearsky_emissivity_longwave * black - ours.lwd)[theirs.clearsky_status == 1]
        scores |= {f"{who} bias": error.mean(), f"{who} RMS": rms(error)}
    return scores


def against_observers() -> dict[str, dict[str, float]]:
    """Payerne's sky covers as 21-minute means about each report, in oktas."""
    path = shared("data/sky/pay-2016-06-observer-oktas.csv")
    oktas = pd.read_csv(path, index_col="time", parse_dates=True).oktas.loc[lambda n: n <= 8]
    original = reference("pay-daily")
    ours = minutes(station("pay"))
    tables = {
        "ours": ours,
        "ours, original's days": ours.reindex(original.index),
        "original": original,
    }
    scores: dict[str, dict[str, float]] = {}
    for who, table in tables.items():
        for band in ("shortwave", "longwave"):
            cover = table[f"cloudfraction_{band}"].rolling(21, center=True, min_periods=11).mean()
            error = (8 * cover.reindex(oktas.index) - oktas).dropna()
            scores.setdefault(who, {}).update({band: rms(error), f"{band} reports": len(error)})
    return scores


def typed_clear(code: str) -> dict[str, float]:
    """The share of shortwave-clear minutes whose cloud type is clear."""
    tables = {s: minutes(station(code), cloud_type={"scale": s}) for s in ("fitted", "model")}
    return {
        scale: (table.cloud_type[table.clearsky_detected == 1].dropna() == 0).mean()
        for scale, table in tables.items()
    }


def netcdf_table(pattern: str, names: list[str]) -> pd.DataFrame:
    tables = []
    for path in sorted(shared("data").glob(pattern)):
        with netCDF4.Dataset(path) as file:
            seconds = int(file["base_time"][...]) + file["time_offset"][:].data
            columns = {name: file[name][:].astype(float).filled(np.nan) for name in names}
        tables.append(pd.DataFrame(columns, pd.to_datetime(seconds, unit="s")))
    return pd.concat(tables).where(lambda table: table >= 0)


def against_arm(dates: str) -> dict[str, float]:
    """Days of ARM's own product, and its sky imager's opaque plus thin cover.

    The July days have no fit of their own, so ours is held from March, whereas ARM's comes from
    the weeks about them. "Borrowed" is our cover derived from ARM's clear sky.
    """
    pattern = f"arm/sgpradflux1longC1.c2.{dates}*"
    diffuse = "clearsky_diffuse_downwelling_shortwave"
    arm = netcdf_table(pattern, ["clearsky_status", "cloudfraction_shortwave", CLEAR, diffuse])
    arm.index -= pd.Timedelta(minutes=1)  # ARM stamps the end of the minute
    imager = netcdf_table("sky/sgptsiskycover*", ["percent_opaque", "percent_thin"])
    imager = (imager.sum(axis=1, min_count=2) / 100).resample("min").mean().reindex(arm.index)
    four_days = rx.open_stations(shared("data/arm/sgpradflux*")).compute().isel(site=0)
    ours = minutes(four_days, fit_mode="daily").reindex(arm.index)

    results = rx.analyze(four_days)
    for name in (CLEAR, diffuse):
        results[name][:] = arm[name].reindex(results.time.values.ravel()).values.reshape(-1, 1440)
    results["cloud_effect_diffuse"] = results.diffuse_downwelling_shortwave - results[diffuse]
    high = results.cosine_zenith.where(results.cosine_zenith > 0.2)
    results["global_a"] = (results[CLEAR] / high**1.2).mean("minute")
    results["global_b"] = xr.full_like(results.global_a, 1.2)
    borrowed = rx.to_timeseries(rx.clouds.shortwave_cover(results).cloudfraction_shortwave)

    covers = {"ours": ours.cloudfraction_shortwave, "borrowed": borrowed.to_series()}
    theirs, flagged = arm.cloudfraction_shortwave, arm.clearsky_status == 1
    both = (theirs + imager).notna()
    scores = {"ARM clear": flagged.sum(), "also ours": (ours.clearsky_detected[flagged] == 1).sum()}
    scores |= {"minutes": both.sum(), "ARM - imager": (theirs - imager)[both].abs().mean()}
    for who, cover in covers.items():
        for other, values in (("ARM", theirs), ("imager", imager)):
            scores[f"{who} - {other}"] = (cover.reindex(arm.index) - values)[both].abs().mean()
    return scores


def cross_validation(code: str, interpolation: str, fit_mode: str = "auto") -> dict[str, float]:
    """Blank the shortwave of every fourth day in turn, and predict the clear minutes removed."""
    stations = station(code).isel(site=0)
    whole = rx.analyze(stations, rx.Settings(fit_mode=fit_mode))
    settings = rx.Settings(fit_mode=fit_mode, interpolation=interpolation)
    predicted, sigma = np.empty(whole[CLEAR].shape), np.empty(whole.sizes["day"])
    for fold in range(4):
        kept = xr.DataArray(np.arange(sigma.size) % 4 != fold, dims="day")
        blanked = stations.assign({n: stations[n].where(kept) for n in ("ghi", "dhi", "dni")})
        results = rx.analyze(blanked, settings)
        predicted[fold::4] = results[CLEAR][fold::4]
        sigma[fold::4] = results.clearsky_relative_uncertainty[fold::4]
    clear = whole.clearsky_detected.values == 1
    error = np.where(clear, predicted - whole.downwelling_shortwave.values, np.nan)
    covered = np.abs(np.nansum(error, axis=1)) < 2 * sigma * (predicted * clear).sum(axis=1)
    days = {"any clear minute": clear.any(axis=1), "30 or more": clear.sum(axis=1) >= 30}
    days["a fit"] = whole.fit_source.values == 1
    return {"RMS": rms(error)} | {name: covered[chosen].mean() for name, chosen in days.items()}


def coarser_step(code: str, step: int) -> float:
    """The largest relative change of a monthly mean clear sky, when minutes are averaged."""
    stations = station(code)
    fine = minutes(stations)
    frame = rx.to_timeseries(stations).reset_coords(drop=True).to_dataframe().iloc[:, :9]
    frame = frame.resample(f"{step}min").mean().round(dict.fromkeys(frame.columns[:6], 0))
    place = {name: stations[name].item() for name in ("site", "latitude", "longitude", "elevation")}
    coarse = minutes(
        rx.from_dataframe(
            frame.dropna(how="all").tz_localize("UTC"), **place, label="start"
        ).compute()
    )
    both = pd.DataFrame({"fine": fine[CLEAR], "coarse": coarse[CLEAR]}).dropna().resample("MS")
    months = both.mean()[both.size() > 20 * 1440]
    return float((months.coarse / months.fine - 1).abs().max())


CLIMATES = {
    "90 S": SimulatedSite(
        "spo", -90, 0, 2800, aerosol=0.015, temperature=-48, temperature_swing=16, albedo=0.83
    ),
    "79 N": SimulatedSite(
        "arc", 79, 12, 10, cloudiness=0.8, aerosol=0.06, temperature=-4, albedo=0.6
    ),
    "date line": SimulatedSite(
        "dat", -16, 180, 5, cloudiness=0.92, temperature=26, temperature_swing=1
    ),
    "monsoon": DEMO_SITES[2],
}


def against_truth(site: SimulatedSite) -> dict[str, float]:
    """Relative errors of the monthly mean clear sky, where the noon sun is above 15°."""
    truth = simulate(site, "2023-01-01", "2023-12-31")
    place = {name: getattr(site, name) for name in ("latitude", "longitude", "elevation")}
    measured = truth.iloc[:, :9].round(dict.fromkeys(truth.columns[:6], 0))
    stations = rx.from_dataframe(measured, site=site.code, label="start", **place)
    clear = minutes(stations.compute())[CLEAR]
    clear = clear.tz_localize("UTC").reindex(truth.index)
    error = clear.resample("MS").mean() / truth.clear_ghi.resample("MS").mean() - 1
    noon = truth.cosine_zenith.resample("D").max().resample("MS").mean()
    error = error[noon > np.sin(np.radians(15))]
    return {"mean": error.mean(), "worst": error.abs().max()}


def show(title: str, rows: dict) -> None:
    print(f"\n{title}\n{pd.DataFrame(rows).T.to_string(float_format='{:.4g}'.format)}")


def main() -> None:
    cases = [(f"{code}-daily", "daily") for code in ("pay", "qiq", "asp")]
    cases += [("pay-pooled", "pooled"), ("lyu-pooled", "pooled"), ("qiq-daily", "auto")]
    scores = {f"{name} {mode}": against_original(name, mode) for name, mode in cases}
    show("Against the original", pd.DataFrame(scores).T.to_dict())
    show("Longwave on clear minutes", {c: longwave_on_clear_minutes(c) for c in ("pay", "qiq")})
    show("Against the observers", against_observers())
    show("Clear minutes typed clear", {code: typed_clear(code) for code in FILES})
    days = ("20160301", "20160701", "20160702", "20160703")
    show("Against ARM and its imager", {day: against_arm(day) for day in days})
    choices = [(i, m) for m in ("auto", "daily") for i in ("linear", "humidity")]
    show("Cross-validation", {f"{m} {i}": cross_validation("qiq", i, m) for i, m in choices})
    show("Coarser steps", {c: {s: coarser_step(c, s) for s in (2, 3, 5)} for c in FILES})
    climates = CLIMATES | {"hazy monsoon": replace(DEMO_SITES[2], aerosol=0.35)}
    years = {
        n: pd.DataFrame(against_truth(replace(s, seed=i)) for i in range(5))
        for n, s in climates.items()
    }
    show(
        "Simulated, five years each",
        {n: y.agg({"mean": "mean", "worst": "max"}) for n, y in years.items()},
    )


if __name__ == "__main__":
    main()
