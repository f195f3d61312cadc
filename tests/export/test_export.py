import csv
import json
import shutil
import socket
import sys
from types import SimpleNamespace

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker

import radflux_xr as rx
from radflux_xr.cli import main
from radflux_xr.core.grid import DIMS, day_numbers, grid_coordinates
from radflux_xr.export import csv as export_csv
from radflux_xr.export import table as export_table
from radflux_xr.variables import VARIABLES

SITES = {"aaa": (7.0, "2016-05-31", "2016-07-01"), "bbb": (-105.2, "2016-06-29", "2016-07-03")}


def longwave(time):
    """A value that tells its UTC minute, and is missing every tenth."""
    minutes = np.asarray(time).astype("datetime64[m]").astype(int)
    return np.where(minutes % 10 == 3, np.nan, minutes % 1440 - 100).astype("float32")


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """Two sites with every variable of the table."""
    folder = tmp_path_factory.mktemp("stores")
    for site, (longitude, first, last) in SITES.items():
        place = {"site": [site], "latitude": [47.0], "longitude": [longitude], "elevation": [9.0]}
        days = {"first_day": day_numbers([first]), "last_day": day_numbers([last])}
        ds = grid_coordinates(place | days).compute()
        for name, variable in VARIABLES.items():
            dims = DIMS[: 2 if variable.daily else 3]
            ds[name] = (dims, np.ones(ds["time"].shape[: len(dims)], "float32"), variable.attrs)
        ds["lwd"].values[:] = longwave(ds["time"])
        ds["qc_lwd"].values[:] = 0 * ds["lwd"].values + 2
        rx.write(ds, folder)
    return folder


@pytest.fixture
def export(stores, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(options, source=stores):
        monkeypatch.setattr(sys, "argv", ["radflux", "export", str(source), *options.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        files = sorted(p.name for p in tmp_path.rglob("*") if p.is_file() and ".zarr" not in str(p))
        notes = [name for name in files if name.endswith("-metadata.json")]
        files = [name for name in files if name not in notes]
        assert {note.removesuffix("-metadata.json") for note in notes} <= set(files)
        return SimpleNamespace(status=stop.value.code, text=capsys.readouterr().err, files=files)

    return call


def cf_findings(file, monkeypatch):
    """The errors and warnings of the IOOS checker, which may not use the network."""
    attempts = []
    monkeypatch.setattr(socket.socket, "connect", lambda *args: attempts.append(args) or 1 / 0)
    monkeypatch.setattr(socket, "getaddrinfo", lambda *args, **_: attempts.append(args) or 1 / 0)
    CheckSuite.load_all_available_checkers()
    _, crashed = ComplianceChecker.run_checker(
        file, ["cf:1.8"], 0, "normal", output_filename="report.json", output_format="json"
    )
    assert not crashed
    assert not attempts
    with open("report.json") as stream:
        report = json.load(stream)["cf:1.8"]
    assert report["possible_points"] > 100
    return [m for r in report["high_priorities"] + report["medium_priorities"] for m in r["msgs"]]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The ioos_sos checker is deprecated")
@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("bbb.zarr", ""),
        # The checker takes minutes over all the means, shares and coverages.
        ("aaa.zarr", "--every month --variable ghi --variable temp_air --variable fit_source"),
        ("", "--every 15min --variable lwd --variable clearsky_tests"),
    ],
)
def test_netcdf_follows_cf(export, stores, monkeypatch, source, options):
    assert export(f"--out x.nc --format netcdf {options}", stores / source).status == 0
    assert cf_findings("x.nc", monkeypatch) == []


@pytest.mark.slow
def test_minutes_keep_their_times_across_blocks(export, monkeypatch):
    monkeypatch.setattr(export_table, "CHUNK_DAYS", 12)
    monkeypatch.setattr(export_table, "BLOCK_ROWS", 5 * 1440)
    chosen = "--variable lwd --variable qc_lwd --variable total_a"
    assert export(f"--out x --format csv {chosen}").files == ["aaa-minute.csv", "bbb-minute.csv"]
    assert export(f"--out x.nc --format netcdf {chosen}").status == 0
    with xr.open_dataset("x.nc") as both:
        assert both["site"].values.tolist() == ["aaa", "bbb"]
        assert both["qc_lwd"].encoding["dtype"] == np.int8
        assert (both["time_bounds"][:, 1] - both["time"] == np.timedelta64(1, "m")).all()
        for i, (start, days) in enumerate([("2016-05-30 23:32", 32), ("2016-06-29 07:01", 5)]):
            time = pd.date_range(start, periods=days * 1440, freq="min")
            table = pd.read_csv(f"x/{list(SITES)[i]}-minute.csv", parse_dates=["time", "time_end"])
            assert (table["time"] == time.tz_localize("UTC")).all()
            assert (table["time_end"] - table["time"] == pd.Timedelta("1min")).all()
            for read in (table, both.isel(station=i).sel(time=time)):
                np.testing.assert_array_equal(read["lwd"], longwave(time))
                np.testing.assert_array_equal(read["qc_lwd"], 0 * longwave(time) + 2)
                assert (read["total_a"] == 1).all()
            assert both["lwd"][i].count() == table["lwd"].count()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("every", "end", "mean"),
    [
        ("15min", "2016-06-01 00:15", -100 + (105 - 16) / 13),
        ("hour", "2016-06-01 01:00", -100 + (1770 - 168) / 54),
        ("day", "2016-06-02", 619.67),
        ("month", "2016-07-01", 619.67),
    ],
)
def test_means_in_both_formats(export, every, end, mean):
    for options in ("--out x.csv --format csv", "--out x --format netcdf"):
        assert export(f"{options} --every {every} --variable lwd").status == 0
    table = pd.read_csv("x.csv", index_col=["site", "time"])
    assert set(table.index.get_level_values("site")) == set(SITES)
    row = table.loc["aaa", "2016-06-01 00:00:00Z"]
    assert pd.Timestamp(row["time_end"]) == pd.Timestamp(end, tz="UTC")
    assert row["lwd"] == pytest.approx(mean, rel=5e-4)
    with xr.open_dataset(f"x/aaa-{every}.nc") as ds:
        period = ds.sel(time=pd.Timestamp("2016-06-01"))
        assert period["time_bounds"][1] == np.datetime64(end)
        assert period["lwd"].item() == pytest.approx(row["lwd"])
        assert period["lwd_coverage"].item() == pytest.approx(0.9, abs=0.04)


@pytest.mark.slow
def test_the_name_gives_the_format(export):
    assert export("--out x.CSV --every season --variable lwd").status == 0
    assert export("--out x.nc --every season --variable lwd").status == 0
    summer = pd.read_csv("x.CSV").iloc[1]
    assert (summer["time"][:10], summer["time_end"][:10]) == ("2016-06-01", "2016-09-01")
    assert summer["lwd_coverage"] == pytest.approx(0.9 * 31 / 92, abs=0.002)
    assert xr.load_dataset("x.nc").attrs["radflux_export"] == "season"
    done = export("--out folder")
    assert done.status == 2
    assert "--format csv or --format netcdf" in done.text


def test_the_main_fluxes_come_first_and_every_column_has_its_unit(export, stores, tmp_path):
    assert export("--out x.csv --every day", stores / "bbb.zarr").status == 0
    headings = list(pd.read_csv("x.csv"))
    assert headings[6:8] == ["downwelling_shortwave", "clearsky_downwelling_shortwave"]
    about = json.loads((tmp_path / "x.csv-metadata.json").read_text())
    units = {c["titles"]: c.get("schema:unitText") for c in about["tableSchema"]["columns"]}
    assert list(units) == headings
    assert (units["lwd"], units["temp_air"], units["lwd_coverage"]) == ("W m-2", "degC", "1")
    assert [name for name, unit in units.items() if not unit] == ["site", "time", "time_end"]
    (tmp_path / "x.csv-metadata.json").write_text("{}")
    assert "x.csv-metadata.json: exists, and is not an export" in export("--out x.csv").text


def test_variables_are_chosen_by_list_and_pattern_in_that_order(export, stores):
    export("--out x.csv --variable lwd,cloud_effect_*wave --variable ghi", stores / "bbb.zarr")
    chosen = ["lwd", "cloud_effect_shortwave", "cloud_effect_longwave", "ghi", "interval"]
    assert list(pd.read_csv("x.csv"))[6:] == chosen


def test_the_minimum_coverage_is_a_setting(export):
    for minimum, means in (("0.8", 0), ("0.05", 1)):
        export(f"--out x.csv --format csv --every month --variable lwd --min-coverage {minimum}")
        table = pd.read_csv("x.csv", index_col=["site", "time"])
        assert table.loc["bbb", "2016-07-01 00:00:00Z"][["lwd"]].count() == means


@pytest.mark.parametrize("text", ["=1+1", "+a", "-a", "@SUM(1)", "\t=1", 'a;"=1', "a\r=1,=2"])
def test_text_cannot_become_a_formula(stores, tmp_path, text):
    results = rx.open_results(stores / "bbb.zarr")[["lwd"]].rename(lwd=text)
    table = export_table.SiteTable("", results.assign_coords(site=[text]), "hour", 0.8, ())
    export_csv.write(tmp_path / "x.csv", [table], many=False)
    lines = (tmp_path / "x.csv").read_text().splitlines()
    headings, *rows = csv.reader(lines)
    assert min(float(row[6]) for row in rows if row[6]) < 0
    for cell in (headings[6], rows[0][0]):
        for part in cell.replace(";", ",").split(","):
            assert not part.lstrip(' "').startswith(("=", "+", "-", "@"))


@pytest.mark.parametrize("damage", ["empty", "data"])
@pytest.mark.parametrize("out", ["x.csv --format csv", "x.nc --format netcdf", "x --format csv"])
def test_a_bad_store_does_not_stop_the_rest(export, stores, tmp_path, damage, out):
    shutil.copytree(stores / "bbb.zarr", tmp_path / "in/bbb.zarr")
    if damage == "empty":
        (tmp_path / "in/aaa.zarr").mkdir()
    else:
        shutil.copytree(stores / "aaa.zarr", tmp_path / "in/aaa.zarr")
        for file in (tmp_path / "in/aaa.zarr/lwd").glob("*[0-9]"):
            if file.is_file():
                file.write_bytes(bytes(file.stat().st_size))
    done = export(f"--out {out} --every hour --variable lwd", "in")
    assert done.status == 1
    cause = "it is incomplete" if damage == "empty" else "lwd cannot be read"
    assert f"error: in/aaa.zarr: {cause}" in done.text
    (name,) = done.files
    file = next(tmp_path.rglob(name))
    table = pd.read_csv(file) if name.endswith("csv") else xr.load_dataset(file)
    assert set(table["site"].values) == {"bbb"}
    before = file.read_bytes()
    assert export(f"--out {out} --every hour --variable lwd", "in/aaa.zarr").status == 2
    assert file.read_bytes() == before


@pytest.mark.parametrize("out", ["x.csv --format csv", "x.nc --format netcdf"])
def test_only_exports_are_replaced(export, tmp_path, out):
    (tmp_path / "x.csv").write_text("site,time,mine\n")
    netCDF4.Dataset(tmp_path / "x.nc", "w").close()
    file = tmp_path / out.split()[0]
    before, options = file.read_bytes(), f"--out {out} --every year --variable lwd"
    done = export(options)
    assert (done.status, file.read_bytes()) == (2, before)
    assert "is not an export" in done.text
    assert export(f"{options} --overwrite").status == 0
    assert export(options).status == 0


def test_a_full_disk_leaves_no_file(export, monkeypatch):
    def fail(*args):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(export_csv.pyarrow.csv, "write_csv", fail)
    done = export("--out x.csv --format csv --every year --variable lwd")
    assert (done.status, done.files) == (2, [])
    assert "x.csv: cannot be written: No space left" in done.text


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("nowhere", "--out x.csv", "nowhere: no such folder"),
        (".", "--out x.csv", "holds no results"),
        (None, "--out x.nc", "ends in .csv"),
        (None, "--out a.zarr/x.csv", "inside a store"),
        (None, "--out x.csv --variable lwdd", "try lwd"),
        (None, "--out x.csv --every day --min-coverage 80", "from 0 to 1"),
        (None, "--out x.csv --every hour --variable total_a", "averaged by hour"),
    ],
)
def test_wrong_calls(export, stores, source, options, message):
    done = export(f"--format csv {options}", source or stores)
    assert (done.status, done.files) == (2, [])
    assert message in done.text


def test_a_copy_of_a_store_is_named_and_the_rest_are_exported(export, stores, tmp_path):
    for source, name in (("aaa", "aaa"), ("aaa", "aaa_old"), ("bbb", "bbb")):
        shutil.copytree(stores / f"{source}.zarr", tmp_path / f"in/{name}.zarr")
    done = export("--out x.csv --format csv --every year --variable lwd", "in")
    assert done.status == 1
    assert "error: in/aaa_old.zarr: is a second store of aaa" in done.text
    table = pd.read_csv(next(tmp_path.rglob("x.csv")))
    assert set(table["site"]) == {"aaa", "bbb"}
    assert not table.duplicated(["site", "time"]).any()


@pytest.mark.slow
def test_a_variable_of_the_users_own_can_be_chosen(export, stores, tmp_path):
    results = rx.open_results(stores / "bbb.zarr")[["lwd"]]
    rx.write(results.assign(mine=2 * results.lwd), tmp_path / "own")
    for every in ("minute", "day"):
        assert export(f"--out x.csv --every {every} --variable mine,lwd", "own").status == 0
        table = pd.read_csv("x.csv")
        assert table["mine"].count() > 0
        np.testing.assert_allclose(table["mine"], 2 * table["lwd"], rtol=1e-6)
    assert "no variable 'mien': try mine" in export("--out x.csv --variable mien", "own").text


@pytest.mark.slow
@pytest.mark.parametrize("every", ["minute", "hour", "day"])
def test_an_optional_input_has_columns_only_where_it_has_values(export, stores, tmp_path, every):
    names = ["lwd", "gri", "cloud_fraction", "precipitable_water", "qc_precipitable_water"]
    results = rx.open_results(stores / "bbb.zarr")[names].compute()
    results = results.assign({name: results[name] * np.nan for name in names[1:]})
    minutes = results["time"].values.astype("datetime64[m]").astype(int)
    results["cloud_fraction"].values[minutes % 180 == 0] = 0.25
    rx.write(results, tmp_path / "own")
    assert export(f"--out x.csv --every {every}", "own").status == 0
    table = pd.read_csv("x.csv")
    assert "gri" in table
    assert not [name for name in table if "precipitable" in name]
    assert table["cloud_fraction"].dropna().unique().tolist() == [0.25]
    assert export(f"--out x.csv --every {every} --variable precipitable_water", "own").status == 0
    assert pd.read_csv("x.csv")["precipitable_water"].isna().all()
