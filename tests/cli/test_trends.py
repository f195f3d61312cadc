import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr.cli import main
from radflux_xr.variables import VARIABLES
from tests.support import radflux
from tests.trends.networks import network, scaled, step
from tests.trends.records import frame, record
from tests.trends.stations import CLEARING, arrays_read, write_years

PLACE = ("--lat", 52.10, "--lon", 5.18)
RECIPE = Path(__file__).parents[2] / "recipes/trends.toml"
DAYS = frame(record(brightening=0.02))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run `radflux trends` in a folder that holds daily.csv: status, output and messages."""
    monkeypatch.chdir(tmp_path)
    DAYS.to_csv("daily.csv")

    def run(*arguments, figures="none"):
        arguments = (*arguments, "--figures", figures)
        monkeypatch.setattr(sys, "argv", ["radflux", "trends", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return (ended.value.code, *capsys.readouterr())

    return run


@pytest.mark.slow
def test_outputs(run):
    status, printed, _ = run("daily.csv", *PLACE, "--start", 1992, "--out", "t", figures="auto")
    table = pd.read_csv("t/trends.csv")
    assert status == 0
    assert ",".join(table.columns[:8]) == "site,series,method,start,end,trend,ci_low,ci_high"
    assert list(table["method"]) == ["measured", "correa", "correa_corrected", "seasonal_maximum"]
    assert set(zip(table["start"], table["end"], strict=True)) == {(1992, 2009)}
    yearly = DAYS["ghi"]["1992":].resample("YS").mean()
    expected = 10 * np.polyfit(yearly.index.year, yearly, 1)[0]
    assert table["trend"][0] == pytest.approx(expected, abs=0.1)
    assert f"{table['trend'][0]:+.2f}" in printed
    assert list(pd.read_csv("t/thresholds.csv")["month"]) == list(range(1, 13))
    series = xr.load_dataset("t/trends.nc").sel(site="daily")
    np.testing.assert_allclose(series["trend"], table["trend"], rtol=1e-5)
    assert series["latitude"] == 52.1
    assert f" {table['p_value'][0]:.2g} " in printed
    assert set(pd.read_csv("t/seasonal_trends.csv")) == {*table, "season"}
    assert len(pd.read_csv("t/climatology.csv")) == 12
    page = Path("t/trends.html").read_text(encoding="utf-8")
    assert [f"figures/{path.name}" in page for path in Path("t/figures").glob("*.png")] == [
        True
    ] * 4


@pytest.mark.slow
def test_the_stability_is_a_flag(run):
    assert run("daily.csv", *PLACE, "--stability", 3, "--out", "t")[0] == 0
    row = pd.read_csv("t/trends.csv").iloc[0]
    half = np.hypot(row["ci_high"] - row["trend"], 0.03 * DAYS["ghi"].mean())
    assert row["ci_high_with_calibration"] - row["trend"] == pytest.approx(half, rel=0.01)


@pytest.mark.slow
def test_saved_thresholds_give_the_same_without_cloud(run):
    name = "=1+1"  # a spreadsheet must not run it
    options = (*PLACE, "--site", name, "--bias-correction", "auto")
    run("daily.csv", *options, "--calibration", "1990:1998", "--out", "t")
    DAYS["ghi"].to_csv("bare.csv")
    assert run("bare.csv", *options, "--thresholds", "t/thresholds.csv", "--out", "u")[::2] == (
        0,
        "",
    )
    for table in ("trends.csv", "thresholds.csv"):
        assert Path("u", table).read_text() == Path("t", table).read_text()
        assert set(pd.read_csv(Path("u", table))["site"]) == {"'" + name}


def test_a_short_record_gets_the_reason(run):
    status, printed, _ = run("daily.csv", *PLACE, "--start", 2004, "--out", "t")
    assert status == 0
    assert "a trend needs 10 years with enough data, and there are 6" in printed
    assert printed.count("too short") == 1
    assert pd.read_csv("t/trends.csv")["trend"].isna().all()


@pytest.mark.slow
def test_one_bad_file_does_not_stop_the_rest(run):
    (DAYS["ghi"] * 8.64).to_csv("joules.csv")
    status, _, told = run("daily.csv", "joules.csv", "absent.csv", *PLACE, "--out", "t")
    assert status == 1
    assert "joules.csv: the irradiance cannot be in W m-2" in told
    assert "absent.csv: no such file" in told
    assert set(pd.read_csv("t/trends.csv")["site"]) == {"daily"}


@pytest.mark.slow
def test_recipe_with_two_sites_and_a_flag_that_wins(run):
    frame(record(latitude=-30.0, seed=1)).to_csv("south.csv")
    Path("r.toml").write_text(
        'inputs = ["*.csv"]\nout = "t"\nstart = 1991\nend = 2000\n'
        "[settings]\nmin_years = 12\n"
        "[sites.daily]\nlatitude = 52.1\nlongitude = 5.18\n"
        "[sites.south]\nlatitude = -30\nlongitude = 5.18\n"
    )
    assert run("--recipe", "r.toml", "--end", 2005)[0] == 0
    sites, network = (pd.read_csv(f"t/{name}.csv") for name in ("trends", "network"))
    assert set(zip(sites["start"], sites["end"], strict=True)) == {(1991, 2005)}
    means = sites.groupby("method", sort=False)["trend"].mean()
    np.testing.assert_allclose(network["trend"], means, rtol=1e-4)
    assert "needs 12 years" in run("--recipe", "r.toml")[1]


@pytest.mark.parametrize(
    ("arguments", "text", "message"),
    [
        ((), "", "give --lat and --lon"),
        (("--lat", 95, "--lon", 5), "", "latitude: Input should be less than or equal to 90"),
        ((*PLACE, "--calibration", 1990), "", "like 1990:2015"),
        ((*PLACE, "--start", 2050), "", "the record runs from 1990 to 2009"),
        ((*PLACE, "--unit", "lux"), "", "unknown unit 'lux'"),
        ((*PLACE, "--column", "ghi"), "", "NAME=SOURCE"),
        ((*PLACE, "--cloud-cover", "absent.nc"), "", "absent.nc: no such file"),
        ((*PLACE, "--out", "daily.csv"), "", "cannot be written"),
        (("--recipe", "f"), "min_yeers = 3", "did you mean 'settings.min_years'"),
        (("--recipe", "f"), "start = ", "f: is not valid TOML"),
        ((*PLACE, "--thresholds", "f"), "site,month,threshold\ndaily,1,59.2\n", "f, line 2"),
        ((*PLACE, "--thresholds", "f"), "site,month,threshold\na,1,0.6\nb,1,0.6\n", "for daily"),
    ],
)
def test_wrong_calls(run, arguments, text, message):
    Path("f").write_text(text)
    status, _, told = run("daily.csv", "--out", "t", *arguments)
    assert status == 2
    assert message in told
    assert not Path("t").exists()


@pytest.mark.slow
def test_twenty_simulated_years_from_minute_files(run, tmp_path):
    truth = write_years(CLEARING, "archive", step=5)
    rx.write(rx.analyze(rx.open_stations("archive")), "out")
    Path("out/half.zarr").mkdir()
    with arrays_read(tmp_path / "out/sim.zarr") as read:
        status, _, told = run("--recipe", RECIPE, "--out", "t")
    assert status == 1
    assert "half.zarr" in told
    table = pd.read_csv("t/trends.csv").set_index(["site", "method", "series"]).sort_index()
    clear, cloud = (table.loc["sim", "long_ackerman", s] for s in ("clear_sky", "cloud_effect"))
    assert 0 < clear["ci_low"] < truth["clear_sky"] < clear["ci_high"]
    assert cloud["ci_low"] < truth["cloud_effect"] < cloud["ci_high"] < 0
    assert table.loc["sim", "correa", "clear_sky"]["years"] == 20  # by our own sky cover
    assert list(pd.read_csv("t/comparison.csv")["sites"]) == [1, 1]
    causes = pd.read_csv("t/causes.csv").set_index("cause")["trend"]
    assert causes["cloud"] < 0 < causes["rest"]
    parts = [
        table.loc["sim", "measured", f"{part}_all_sky"]["trend"] for part in ("direct", "diffuse")
    ]
    assert sum(parts) == pytest.approx(table.loc["sim", "measured", "all_sky"]["trend"], abs=0.05)
    assert table.loc["sim", "long_ackerman", "shortwave_sky_cover"]["ci_low"] > 0
    assert table.loc["sim", "long_ackerman", "clear_share"]["ci_high"] < 0
    assert "day" in read  # where the stored means lie
    assert not read & {"time", *(name for name, v in VARIABLES.items() if not v.daily)}


@pytest.mark.slow
def test_stores_of_two_methods_keep_their_names(run, stores):
    for site in ("des", "mid"):
        shutil.copytree(stores / f"{site}.zarr", f"out/{site}.zarr")
    root = json.loads(Path("out/des.zarr/zarr.json").read_text())
    root["attributes"]["settings"] = json.dumps({"method": "continuous"})
    Path("out/des.zarr/zarr.json").write_text(json.dumps(root))
    assert run("out", "--out", "t")[0] == 0
    for name in ("trends", "seasonal_trends", "turning_points"):
        table = pd.read_csv(f"t/{name}.csv").query("series == 'cloud_effect'")
        pairs = set(zip(table["site"], table["method"], strict=True))
        assert pairs == {("des", "continuous"), ("mid", "long_ackerman")}
    assert set(pd.read_csv("t/climatology.csv").query("site == 'des'")["method"]) == {
        "measured",
        "continuous",
    }
    comparison = pd.read_csv("t/comparison.csv").query("compared == 'correa'")
    assert list(comparison["reference"]) == ["long_ackerman", "continuous"]


@pytest.mark.realdata
@pytest.mark.parametrize("name", ["debilt.csv", "etmgeg_260.zip"])
def test_de_bilt_agrees_with_an_independent_calculation(run, shared, name):
    years = ("--calibration", "1990:2015", "--start", 1985, "--end", 2023)
    status, _, told = run(shared / "data/daily" / name, *PLACE, *years, "--out", "t")
    assert status == 0
    expected = [0.592, 0.635, 0.659, 0.667, 0.680, 0.683, 0.665, 0.658, 0.619, 0.625, 0.599, 0.591]
    np.testing.assert_allclose(pd.read_csv("t/thresholds.csv")["threshold"], expected, atol=0.015)
    trend = pd.read_csv("t/trends.csv").set_index("method")["trend"]
    assert trend["measured"] == pytest.approx(4.8, abs=0.2)
    assert trend["correa"] == pytest.approx(1.0, abs=0.4)
    assert told.count("has a step") == told.count("the cloud cover has a step") == 1
    step = xr.load_dataset("t/trends.nc").sel(record="cloud")
    assert abs(step["step_year"] + step["step_month"] / 12 - 2016) < 0.5


@pytest.mark.slow
def test_the_printed_recipe_levels_a_step_against_the_neighbours(tmp_path):
    daily = network(22, sites=3)[["downwelling_shortwave"]]
    faulty = scaled(daily, ["b"], step(daily, "2010-01-01", 0.1))
    for site in "abc":
        own = faulty.sel(site=[site])
        frame(own).assign(lat=own.latitude.item(), lon=5.18).to_csv(tmp_path / f"{site}.csv")
    command = [
        "trends",
        *sorted(tmp_path.glob("*.csv")),
        "--out",
        tmp_path / "t",
        "--figures",
        "none",
    ]
    done = radflux(*command)
    (row,) = pd.read_csv(tmp_path / "t/neighbours.csv").itertuples()
    assert (row.site, row.series, row.kind, row.neighbours) == ("b", "all_sky", "step", "a, c")
    assert "steps by +" in (tmp_path / "t/warnings.txt").read_text()
    recipe = [line for line in done.stderr.splitlines() if line.startswith("    ")]
    (tmp_path / "level.toml").write_text("\n".join(recipe))
    assert radflux(*command, "--recipe", tmp_path / "level.toml").returncode == 0
    assert pd.read_csv(tmp_path / "t/neighbours.csv").empty
