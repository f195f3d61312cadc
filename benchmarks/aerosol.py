"""Accuracy of the aerosol optical depth: python -m benchmarks.aerosol [SECTION...]

RADFLUX_TEST_DATA names the folder that holds data/ and reference/.
"""

import itertools
import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from pvlib.clearsky import bird
from pvlib.spectrum import spectrl2

import radflux_xr as rx
from benchmarks.validation import rms, shared, station
from radflux_xr import trends
from radflux_xr.shortwave import aerosol_depth
from radflux_xr.simulate import SimulatedSite, simulate
from radflux_xr.variables import ALL_INPUTS

DEPTH = "aerosol_optical_depth"
METHODS = ("operational", "continuous")


def scores(ours: pd.Series, theirs: pd.Series) -> dict[str, float]:
    error = (ours - theirs).dropna()
    return {"n": len(error), "bias": error.mean(), "RMS": rms(error), "r": ours.corr(theirs)}


def depths(results: xr.Dataset) -> pd.Series:
    return rx.to_timeseries(results[[DEPTH, "interval"]].isel(site=0))[DEPTH].to_series()


def spectral_transmittance(
    mass: float, depth: float, water: float, pressure: float = 101325, exponent: float = 1.3
) -> float:
    """Of the broadband beam in Bird and Riordan's model, for an aerosol `depth` at 550 nm."""
    zenith = np.degrees(np.arccos([1 / mass]))
    spectra = spectrl2(
        apparent_zenith=zenith,
        aoi=zenith,
        surface_tilt=0,
        ground_albedo=0.2,
        surface_pressure=pressure,
        relative_airmass=np.array([mass]),
        precipitable_water=water,
        ozone=0.3,
        aerosol_turbidity_500nm=depth * (500 / 550) ** -exponent,
        dayofyear=np.array([93]),
        alpha=exponent,
    )
    widths = np.gradient(spectra["wavelength"])
    return float(widths @ spectra["dni"][:, 0] / (widths @ spectra["dni_extra"][:, 0]))


def key_wavelength() -> dict[str, dict[str, float]]:
    """The constants in λ = a + (b + c δ) m that fit the spectral model, in nm."""
    rows = []
    cases = itertools.product((1.01, 1.5, 2, 3, 4.5), (0.05, 0.1, 0.2, 0.4, 0.8), (0.5, 1.5, 3))
    for mass, depth, water in cases:
        hazy, clean = (spectral_transmittance(mass, each, water) for each in (depth, 0))
        broadband = np.log(clean / hazy) / mass
        rows.append((1, mass, mass * broadband, 550 * (depth / broadband) ** (1 / 1.3)))
    design, wavelength = np.array(rows)[:, :3], np.array(rows)[:, 3]
    constants = np.linalg.lstsq(design, wavelength, rcond=None)[0]
    misfit = rms(design @ constants - wavelength)
    return {"fit": dict(zip("abc", constants, strict=True)) | {"RMS": misfit}}


def palaiseau(without: tuple[str, ...] = (), **aerosol: object) -> pd.DataFrame:
    """AERONET's depth and ours on the cloudless minutes, which are given as clear."""
    path = shared("data/aeronet/palaiseau-2024.csv.gz")
    table = pd.read_csv(path, index_col="time", parse_dates=True)
    table["pressure"] *= 100
    inputs = table[[name for name in ALL_INPUTS if name in table and name not in without]]
    inputs = inputs.asfreq("min").tz_localize("UTC")
    inputs = inputs.rename(columns={"precipitable_water": "precipitable_water (cm)"})
    place = {"latitude": 48.713, "longitude": 2.208, "elevation": 156}
    ds = rx.quality.check(rx.from_dataframe(inputs, site="pal", label="start", **place).compute())
    ds["clearsky_detected"] = ds.ghi.notnull().astype("f4")
    return table.assign(ours=depths(rx.shortwave.aerosol(ds, rx.Settings(aerosol=aerosol))))


def aeronet() -> dict[str, dict[str, float]]:
    table = palaiseau()
    tables = {
        "all": table,
        "AERONET above 0.3": table[table.aeronet_aod550 > 0.3],
        "pressure from the elevation": palaiseau(("pressure",)),
        "global minus diffuse": palaiseau(("dni",), derived_beam=True),
    }
    return {name: scores(rows.ours, rows.aeronet_aod550) for name, rows in tables.items()}


def merra(methods: tuple[str, ...] = METHODS) -> dict[str, dict[str, float]]:
    """Qiqihar's daily means, with water from the humidity, against those of MERRA-2."""
    path = shared("reference/qiq-brightsun.csv.gz")
    table = pd.read_csv(path, index_col="time", parse_dates=True)
    theirs = table.angstrom_beta * 0.55**-table.angstrom_alpha
    rows = {}
    for method in methods:
        results = rx.analyze(station("qiq"), rx.Settings(method=method))
        days = rx.aggregate(results[[DEPTH, "interval"]], "day")[DEPTH].isel(site=0).to_series()
        rows[f"{method}, UTC days"] = scores(days, theirs.resample("D").mean())
        days = trends.daily_means(results)[DEPTH].isel(site=0).to_series()
        local = theirs.shift(round(4 * results.longitude.item()), "min")
        rows[f"{method}, solar days"] = scores(days, local.resample("D").mean())
        both = pd.concat([depths(results), theirs], axis=1).dropna().resample("D").mean()
        rows[f"{method}, same minutes"] = scores(both[DEPTH], both[0])
    return rows


def coarse() -> dict[str, dict[str, float]]:
    """Qiqihar's wholly clear intervals, from their mean beam against the mean of their minutes."""
    results = rx.analyze(station("qiq"), rx.Settings(method="continuous"))
    names = ["ghi", "dhi", "dni", "temp_air", "relative_humidity", "pressure", DEPTH]
    table = rx.to_timeseries(results[names].isel(site=0)).reset_coords(drop=True).to_dataframe()
    place = {name: results[name].item() for name in ("latitude", "longitude", "elevation")}
    rows = {}
    for step in (10, 60):
        intervals = table.resample(f"{step}min")
        means = intervals.mean()
        inputs = means.drop(columns=DEPTH).tz_localize("UTC")
        ds = rx.quality.check(rx.from_dataframe(inputs, site="q", label="start", **place).compute())
        ours = depths(rx.shortwave.aerosol(ds.assign(clearsky_detected=xr.ones_like(ds.ghi))))
        rows[f"{step} minutes"] = scores(ours, means[DEPTH][intervals[DEPTH].count() == step])
    return rows


def cost() -> dict[str, dict[str, float]]:
    """CPU seconds for Qiqihar's year, as the least of five runs."""

    def seconds(function, *arguments):
        began = time.process_time()
        function(*arguments)
        return time.process_time() - began

    detected = rx.longwave.fit(rx.shortwave.detect(rx.quality.check(station("qiq"))))
    detected["clearsky_detected"] = rx.analyze(station("qiq")).clearsky_detected
    runs = {"analyze": (rx.analyze, station("qiq")), "aerosol": (rx.shortwave.aerosol, detected)}
    return {"seconds": {name: min(seconds(*run) for _ in range(5)) for name, run in runs.items()}}


CLIMATES = {
    "clean, clearing": SimulatedSite(aerosol=0.1, aerosol_trend=-0.04, cloudiness=0.5, seed=1),
    "hazy, clearing": SimulatedSite(aerosol=0.25, aerosol_trend=-0.08, cloudiness=0.5, seed=2),
    "more humid": SimulatedSite(humidity=0.6, humidity_trend=0.08, cloudiness=0.5, seed=3),
}


# The simulator's depth is that at 500 nm, and 1.4 times as much at 380 nm.
TO_550_NM = (550 / 500) ** -(np.log(1.4) / np.log(500 / 380))


def true_trend(site: SimulatedSite) -> float:
    """At 550 nm. The simulator's depth is log-normal."""
    return site.aerosol_trend * np.exp(0.3**2 / 2) * TO_550_NM


def simulators_beam() -> dict[str, dict[float, float]]:
    """Our change of depth over the true one, by zenith angle, from the simulator's beam."""
    zenith = np.array([30.0, 50.0, 60.0, 70.0])
    mass = 1 / np.cos(np.radians(zenith))

    def retrieved(depth: float) -> np.ndarray:
        beam = bird(zenith, mass, 1.4 * depth, depth, precipitable_water=1.5, dni_extra=1)["dni"]
        broadband = np.log(aerosol_depth.gas_transmittance(mass, 101325, 1.5) / beam) / mass
        return aerosol_depth.spectral_depth(broadband, mass, angstrom_exponent=1.3)

    rows = {}
    for low, high in ((0.06, 0.14), (0.17, 0.33)):
        ratio = (retrieved(high) - retrieved(low)) / ((high - low) * TO_550_NM)
        rows[f"{low} to {high}"] = dict(zip(zenith, ratio, strict=True))
    return rows


def simulated() -> dict[str, dict[str, float]]:
    """Trends per decade over twenty years of five-minute samples, with water from the humidity."""
    rows = {}
    for name, site in CLIMATES.items():
        place = {key: getattr(site, key) for key in ("latitude", "longitude", "elevation")}
        days = {method: [] for method in METHODS}
        for year in range(2000, 2020):
            weather = replace(site, seed=site.seed * 10_000 + year)
            frame = simulate(weather, f"{year}-01-01", f"{year}-12-31", step=5)
            inputs = frame[["ghi", "dhi", "dni", "temp_air", "relative_humidity", "pressure"]]
            ds = rx.from_dataframe(inputs, site="sim", label="start", **place).compute()
            for method in METHODS:
                results = rx.analyze(ds, rx.Settings(method=method))
                days[method].append(trends.daily_means(results).sel(day=str(year)))
        for method in METHODS:
            daily = xr.concat(days[method], "day", coords="minimal", compat="override")
            table = trends.tables(trends.analyze(daily))["trends"]
            row = table.set_index("series").loc[DEPTH]
            columns = ["years", "trend", "ci_low", "ci_high", "ci_high_with_calibration"]
            rows[f"{name}, {method}"] = {"truth": true_trend(site), **row[columns]}
    return rows


SECTIONS = (key_wavelength, aeronet, merra, coarse, cost, simulated, simulators_beam)

if __name__ == "__main__":
    for section in SECTIONS:
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(f"\n{section.__name__}", pd.DataFrame(section()).T.round(4).to_string(), sep="\n")
