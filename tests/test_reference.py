"""Real stations against the original programs, observers and ARM's product."""

import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import radflux_xr as rx
from benchmarks import validation
from tests.support import radflux

pytestmark = pytest.mark.realdata

RECIPES = Path(__file__).parents[1] / "recipes"
SHORTWAVE = ["--groups", "shortwave"]


@pytest.mark.parametrize(
    ("reference", "flags", "options"),
    [
        ("pay-daily", ["--fit-mode", "daily"], []),
        ("qiq-daily", ["--fit-mode", "daily", "--recipe", RECIPES / "qiqihar.toml"], []),
        ("asp-daily", ["--fit-mode", "daily"], [*SHORTWAVE, "clouds"]),
        ("pay-pooled", ["--fit-mode", "pooled"], [*SHORTWAVE, "--slack", "3"]),
        ("lyu-pooled", ["--fit-mode", "pooled"], [*SHORTWAVE, "--slack", "3"]),
        ("qiq-daily", [], [*SHORTWAVE, "--slack", "2"]),
    ],
)
def test_the_answers_are_the_originals(shared, tmp_path, reference, flags, options):
    code = reference[:3]
    done = radflux("run", shared / "data" / validation.FILES[code], "--out", tmp_path, *flags)
    assert done.returncode == 0, done.stderr
    paths = [tmp_path / f"{code}.zarr", shared / f"reference/{reference}.minutes.csv.gz"]
    command = [sys.executable, shared / "tools/compare.py", *paths, *options]
    compared = subprocess.run(command, capture_output=True, text=True)
    assert compared.returncode == 0, compared.stdout
    size = sum(path.stat().st_size for path in paths[0].rglob("*") if path.is_file())
    metadata = sum(path.stat().st_size for path in paths[0].rglob("zarr.json"))
    if code != "asp":  # a year has its metadata only once
        assert metadata + (size - metadata) / xr.open_zarr(paths[0]).sizes["day"] * 365 < 30e6


def test_the_cloudy_tropics_and_the_polar_night_need_no_flag(shared, tmp_path):
    assert radflux("run", shared / "data/pangaea", "--out", tmp_path).returncode == 0
    lanyu, pole = (xr.open_zarr(tmp_path / f"{code}.zarr") for code in ("lyu", "spo"))
    assert lanyu.clearsky_downwelling_shortwave.notnull().all()
    assert lanyu.longwave_deficit_limit.max() < 14
    assert (pole.clearsky_downwelling_shortwave == 0).all()
    assert pole.clearsky_downwelling_longwave.count() > 0.99 * pole.lwd.count()


@pytest.mark.parametrize("code", ["pay", "qiq"])
def test_the_clear_sky_longwave_is_better_than_the_originals(code):
    scores = validation.longwave_on_clear_minutes(code)
    assert abs(scores["ours bias"]) < 1.5
    assert scores["ours RMS"] < min(scores["original RMS"], {"pay": 6.2, "qiq": 6.0}[code])


def test_sky_cover_against_the_observers():
    scores = validation.against_observers()["ours"]
    assert max(scores["shortwave"], scores["longwave"]) < 1.6


def test_arms_clear_minutes_are_found():
    scores = validation.against_arm("20160301")
    assert scores["ARM clear"] == 332
    assert scores["also ours"] >= 315


def test_humidity_beats_linear_and_both_know_their_error():
    linear, humidity = (validation.cross_validation("qiq", i) for i in ("linear", "humidity"))
    assert humidity.pop("RMS") < 0.8 * linear.pop("RMS")
    assert all(0.88 <= share <= 0.99 for share in (*linear.values(), *humidity.values()))


@pytest.mark.parametrize("code", ["pay", "qiq"])
@pytest.mark.parametrize("step", [2, 3, 5])
def test_coarser_records(code, step):
    assert validation.coarser_step(code, step) < 0.015


def test_the_papers_method_agrees_with_the_operational_one_within_the_papers_error():
    stations = validation.station("asp")
    paper, usual = (rx.analyze(stations, rx.Settings(method=m)) for m in ("paper", "operational"))
    name = validation.CLEAR
    assert validation.rms((paper[name] - usual[name]).where(usual.cosine_zenith > 0.2)) < 13
