"""A store that a release wrote opens whole, and serves every command."""

import json
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import radflux_xr as rx
from tests.support import radflux

RUNS = sorted(Path(__file__).parent.glob("*/run*.zip"))

# Each key that a recipe of 0.1.0 could hold, but for `scheduler`, which excludes `workers`.
RECIPE = """
inputs = ["archive"]
out = "other"
method = "paper"
fit_mode = "pooled"
interpolation = "humidity"
start = 2021-06-10
end = 2021-06-12
workers = 1
overwrite = true
site = "log"
lat = 46.8
lon = 6.9
elevation = 490
timezone = "UTC"
label = "end"
columns = { ghi = "G" }
date_order = "dmy"
decimal = ","
encoding = "cp1252"
storage_options = {}
out_storage_options = {}
settings = { detection = { diffuse_limit = 250 } }

[sites.old]
inputs = []
latitude = 46.8
longitude = 6.9
elevation = 490
timezone = "UTC"
label = "end"
columns = { ghi = "G" }
date_order = "dmy"
decimal = ","
encoding = "cp1252"
settings = { fit_mode = "auto" }
shift = { temp_air = "1h" }
corrections = [
    { variables = ["lwd"], start = 2021-06-11, end = 2021-06-11, scale = 2, offset = 1 },
    { variables = ["lwu"], drop = true },
    { variables = ["pressure"], shift = "-10min" },
]
"""


@pytest.fixture(params=RUNS, ids=lambda run: f"{run.parent.name}-{run.stem}")
def folder(request, tmp_path):
    """Holds `archive`, and `out` as the release wrote it."""
    shutil.unpack_archive(request.param, tmp_path)
    return tmp_path


def succeeds(folder, *arguments):
    with chdir(folder):
        done = radflux(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def contents(folder):
    return {path: path.read_bytes() for path in (folder / "out").rglob("*") if path.is_file()}


@pytest.mark.slow
def test_it_opens_whole(folder):
    plain = xr.open_zarr(folder / "out/old.zarr")
    ours = rx.open_results(folder / "out").sel(site="old")
    assert set(ours.data_vars) == set(plain.data_vars)
    for name, array in plain.data_vars.items():
        np.testing.assert_array_equal(ours[name], array, name)
    np.testing.assert_array_equal(ours.time, plain.time)
    assert plain.clearsky_detected.sum() > 200


@pytest.mark.slow
def test_it_serves_status_export_trends_and_report_unchanged(folder):
    before = contents(folder)
    (state,) = json.loads(succeeds(folder, "status", "out", "--json"))
    assert (state["site"], state["state"]) == ("old", "complete")

    succeeds(folder, "export", "out", "--format", "csv", "--every", "day", "--out", "days.csv")
    days = pd.read_csv(folder / "days.csv", comment="#")
    minutes = xr.open_zarr(folder / "out/old.zarr").compute()
    on_the_11th = minutes.downwelling_longwave.where(minutes.time.dt.day == 11).mean()
    found = days.filter(regex=r"^downwelling_longwave( |$)")[days.time.str.contains("06-11")]
    assert found.to_numpy().item() == pytest.approx(float(on_the_11th), abs=0.01)

    succeeds(folder, "trends", "out", "--out", "trends")
    assert set(pd.read_csv(folder / "trends/trends.csv").site) == {"old"}
    succeeds(folder, "report", "out", "--out", "report")
    assert "old" in (folder / "report/index.html").read_text(encoding="utf-8")
    assert contents(folder) == before


@pytest.mark.slow
@pytest.mark.parametrize("flags", [(), ("--overwrite",)], ids=["rerun", "overwrite"])
def test_a_rerun_gives_its_numbers(folder, flags):
    before = xr.open_zarr(folder / "out/old.zarr").compute()
    method = json.loads(before.attrs["settings"])["method"]
    succeeds(folder, "run", "archive", "--out", "out", "--method", method, *flags)
    after = xr.open_zarr(folder / "out/old.zarr")
    for name, array in before.data_vars.items():
        # Processors round differently, which a cloud effect near zero shows most.
        np.testing.assert_allclose(after[name], array, rtol=1e-3, atol=1e-2, err_msg=name)


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_its_recipes_still_run(folder):
    (folder / "recipe.toml").write_text(RECIPE)
    succeeds(folder, "run", "--recipe", "recipe.toml")
    old, new = (xr.open_zarr(folder / f"{out}/old.zarr") for out in ("out", "other"))
    noon = {"day": "2021-06-11", "minute": 720}
    assert float(new.lwd.sel(noon)) == 2 * float(old.lwd.sel(noon)) + 1
    assert new.lwu.isnull().all()
