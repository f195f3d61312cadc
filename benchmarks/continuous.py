"""Accuracy of `method="continuous"`: its figures in docs/validation.md.

RADFLUX_TEST_DATA names the folder that holds data/ and reference/. Name sections to run only those.
"""

import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

import radflux_xr as rx
from benchmarks.validation import CLEAR, minutes, netcdf_table, rms, shared, show, station
from radflux_xr.simulate import DEMO_SITES, SimulatedSite, simulate

CONTINUOUS = rx.Settings(method="continuous")
HUMIDITY = rx.Settings(interpolation="humidity")
SHORTWAVE = ("ghi", "dhi", "dni")


def clear_sky(stations: xr.Dataset, settings: rx.Settings = CONTINUOUS) -> xr.Dataset:
    """The stages up to the shortwave's clear sky, for one site."""
    ds = rx.quality.check(stations, settings)
    for step in rx.shortwave.passes(settings):
        for stage in (rx.shortwave.detect, rx.shortwave.fit, rx.shortwave.interpolate):
            ds = stage(ds, settings, step)
    return rx.shortwave.clear_sky(ds, settings).isel(site=0)


@cache
def whole(code: str, settings: rx.Settings = CONTINUOUS) -> xr.Dataset:
    return clear_sky(station(code), settings)


def series(array: xr.DataArray) -> pd.Series:
    return rx.to_timeseries(array).to_series()


def smoke(method: str = "continuous") -> dict[str, dict[str, float]]:
    """On the minutes that the Bright-Sun detector calls clear, by MERRA-2's Ångström β."""
    path = shared("reference/qiq-brightsun.csv.gz")
    beta = pd.read_csv(path, index_col="time", parse_dates=True).angstrom_beta
    ours = minutes(station("qiq"), method=method).reindex(beta.index)
    ours = ours[ours.cosine_zenith > 0.2]
    return {
        str(name): {
            "minutes": len(rows),
            "flagged": (rows.clearsky_detected == 1).mean(),
            "bias": -rows.cloud_effect_shortwave.mean(),
            "RMS": rms(rows.cloud_effect_shortwave),
        }
        for name, rows in ours.groupby(pd.cut(beta, [0, 0.1, 0.2, np.inf]), observed=True)
    }


def false_alarms(lone: bool = False) -> dict[str, float]:
    """The share flagged within ten minutes of Payerne's reports, and under ARM's imager."""
    path = shared("data/sky/pay-2016-06-observer-oktas.csv")
    oktas = pd.read_csv(path, index_col="time", parse_dates=True).oktas
    imager = netcdf_table("sky/sgptsiskycover*", ["percent_opaque", "percent_thin"])
    imager = imager.sum(axis=1, min_count=2).resample("min").mean()
    arm = rx.open_stations(shared("data/arm/sgpradflux*")).compute()
    pay, arm = (
        minutes(alone(ds) if lone else ds, method="continuous") for ds in (station("pay"), arm)
    )
    near = oktas.reindex(pay.index, method="nearest", tolerance=pd.Timedelta(minutes=10))
    cover = 8 * pay.cloudfraction_shortwave.rolling(21, center=True, min_periods=11).mean()
    pay, arm = (table[table.cosine_zenith > 0.1] for table in (pay, arm))
    return {
        "4 oktas or more": pay.clearsky_detected[near >= 4].mean(),
        "2 or 3 oktas": pay.clearsky_detected[near.between(2, 3)].mean(),
        "imager over 40 %": arm.clearsky_detected[imager.reindex(arm.index) > 40].mean(),
        "cover RMS, oktas": rms(cover.reindex(oktas.index) - oktas[oktas <= 8]),
    }


def hidden(code: str, minutes_each: int, folds: int, settings: rx.Settings) -> dict[str, float]:
    """Hide the shortwave of every `folds`-th block in turn, and predict its clear minutes."""
    stations, total = station(code), whole(code).downwelling_shortwave.values
    block = np.arange(total.size).reshape(total.shape) // minutes_each % folds
    predicted, sigma = np.empty((2, *total.shape))
    for fold in range(folds):
        kept = xr.DataArray(block != fold, dims=("day", "minute"))
        found = clear_sky(
            stations.assign({n: stations[n].where(kept) for n in SHORTWAVE}), settings
        )
        np.copyto(predicted, found[CLEAR].values, where=block == fold)
        np.copyto(sigma, found.clearsky_relative_uncertainty.values[:, None], where=block == fold)
    scores = {}
    for name, flags in (("four tests", whole(code, HUMIDITY)), ("own", whole(code))):
        clear = flags.clearsky_detected.values == 1
        error = np.where(clear, predicted - total, np.nan)
        scores[f"RMS, {name}"] = rms(error)
        if minutes_each == 1440:
            covered = np.abs(np.nansum(error, axis=1)) < 2 * (sigma * predicted * clear).sum(axis=1)
            scores[f"covered, {name}"] = covered[clear.any(axis=1)].mean()
    return scores


def scaled_global() -> dict[str, float]:
    """The range of Payerne's mean clear sky as its global is scaled by 0.98 to 1.02."""
    pay, factors = station("pay"), (0.98, 0.99, 1, 1.01, 1.02)
    return {
        settings.method: np.ptp(
            [clear_sky(pay.assign(ghi=pay.ghi * f), settings)[CLEAR].mean() for f in factors]
        )
        for settings in (rx.Settings(), CONTINUOUS)
    }


def alone(stations: xr.Dataset) -> xr.Dataset:
    return stations.drop_vars(["dhi", "dni"])


def lone_global(code: str) -> dict[str, float]:
    """Monthly means of the clear sky from the global, less those from three sensors."""
    found = {"": alone(station(code))}
    found["no longwave or air: "] = found[""].drop_vars(["lwd", "temp_air", "relative_humidity"])
    scores = {}
    for name, stations in found.items():
        months = (series(clear_sky(stations)[CLEAR]) - series(whole(code)[CLEAR])).resample("MS")
        error = months.mean()[months.count() > 20 * 1440]
        scores |= {f"{name}bias": error.mean(), f"{name}RMS": rms(error)}
    return scores


def simulated(site: SimulatedSite, start: str, end: str, *methods: str) -> pd.DataFrame:
    """The truth, with each method's clear sky and flag."""
    truth = simulate(site, start, end)
    place = {name: getattr(site, name) for name in ("latitude", "longitude", "elevation")}
    measured = truth.iloc[:, :9].round(dict.fromkeys(truth.columns[:6], 0))
    stations = rx.from_dataframe(measured, site=site.code, label="start", **place).compute()
    truth = truth.iloc[:, 9:].tz_localize(None)
    for method in methods:
        found = clear_sky(stations, rx.Settings(method=method))
        truth[method], truth[f"{method} flag"] = (
            series(found[CLEAR]),
            series(found.clearsky_detected),
        )
    return truth


def cirrus(seed: int) -> dict[str, dict[str, float]]:
    """The share of the minutes under thin cirrus alone that is flagged, by its optical depth."""
    site = SimulatedSite(cloudiness=0.3, cirrus=0.5, seed=seed)
    year = simulated(site, "2023-01-01", "2023-12-31", "operational", "continuous")
    year = year[(year.cloud_cover == 0) & (year.cosine_zenith > 0.2)]
    depth = pd.cut(year.cirrus_depth, [-1, 0, 0.03, 0.1, 0.3, 1, np.inf])
    return year.filter(like="flag").groupby(depth, observed=True).mean().T.to_dict()


HARD = {
    "hazy monsoon": replace(DEMO_SITES[2], aerosol=0.35),
    "smoke, swelling haze, cirrus, snow": SimulatedSite(
        aerosol=0.15, smoke=8, aerosol_growth=1, cirrus=0.2, snow=True, temperature=7
    ),
}


def against_truth(site: SimulatedSite) -> dict[str, float]:
    """Relative errors of the monthly mean clear sky in one year."""
    methods = ("operational", "continuous")
    months = simulated(site, "2023-01-01", "2023-12-31", *methods).resample("MS").mean()
    errors = {method: months[method] / months.clear_ghi - 1 for method in methods}
    return {
        f"{m} {how}": value
        for m, e in errors.items()
        for how, value in (("mean", e.mean()), ("worst", e.abs().max()))
    }


def hazy_trend(seed: int) -> dict[str, float]:
    """The clear-sky trend of 20 years in which the aerosol depth falls from 0.28 to 0.12."""
    site = SimulatedSite(aerosol=0.2, aerosol_trend=-0.08, cloudiness=0.5, cloudiness_trend=0.1)
    truth = pd.concat(
        simulate(replace(site, seed=seed * 10_000 + year), f"{year}-01-01", f"{year}-12-31", 3)
        for year in range(2000, 2020)
    )
    annual = truth.clear_ghi.groupby(truth.index.year).mean()
    found = {"true": 10 * np.polyfit(annual.index, annual, 1)[0]}
    place = {name: getattr(site, name) for name in ("latitude", "longitude", "elevation")}
    measured = truth[[*SHORTWAVE, "temp_air", "relative_humidity"]].round(
        dict.fromkeys(SHORTWAVE, 0)
    )
    stations = rx.from_dataframe(measured, site=site.code, label="start", **place)
    for settings in (rx.Settings(), CONTINUOUS):
        results = rx.analyze(stations, settings)
        results = results[["downwelling_shortwave", CLEAR, "interval", "fit_source"]].compute()
        table = rx.trends.tables(rx.trends.analyze(results))["trends"].set_index("series")
        ours = table[table.method.isin(["long_ackerman", "continuous"])]
        found[settings.method] = ours.trend["clear_sky"]
    return found


def sections(seed: int = 1200) -> dict:
    long = ("qiq", "bon", "cpa", "spo")
    return {
        "smoke": smoke,
        "smoke-operational": lambda: smoke("operational"),
        "alarms": lambda: {
            "three sensors": false_alarms(),
            "global alone": false_alarms(lone=True),
        },
        "blocks": lambda: {code: hidden(code, 120, 3, CONTINUOUS) for code in long},
        "days": lambda: {code: hidden(code, 1440, 4, CONTINUOUS) for code in long},
        "days-humidity": lambda: {code: hidden(code, 1440, 4, HUMIDITY) for code in long},
        "scaled": lambda: {"range": scaled_global()},
        "lone": lambda: {code: lone_global(code) for code in (*long, "pay", "asp", "lyu")},
        "trend": lambda: {seed + i: hazy_trend(seed + i) for i in range(2)},
        "cirrus": lambda: cirrus(seed),
        "truth": lambda: {
            f"{name} {i}": against_truth(replace(site, seed=seed + i))
            for name, site in HARD.items()
            for i in range(3)
        },
    }


if __name__ == "__main__":
    for title, section in sections().items():
        if title in sys.argv or len(sys.argv) == 1:
            show(title, section())
