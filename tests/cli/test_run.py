import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr.cli import main
from radflux_xr.jobs.recipe import load_recipe
from tests.support import radflux, same_stores


@pytest.fixture
def call(monkeypatch, capsys):
    """The command, in this process: its exit status, standard output and standard error."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["radflux", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return call


@pytest.mark.slow
def test_help_and_a_rerun_import_nothing_heavy(archive, stores):
    for arguments in (["--help"], ["run", archive, "--out", stores]):
        command = [sys.executable, "-X", "importtime", "-m", "radflux_xr", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        modules = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
        assert "typer" in modules
        assert not modules & {"xarray", "numba", "pandas", "matplotlib"}


@pytest.mark.slow
def test_bad_files_are_named_and_the_rest_are_done_as_if_alone(call, archive, stores, tmp_path):
    inputs = shutil.copytree(archive, tmp_path / "in")
    (inputs / "README.txt").write_text("Our station files.\n")
    (inputs / "des0421.dat.gz").write_bytes(b"")
    (inputs / "mid0721.dat.gz").write_bytes((inputs / "mid0621.dat.gz").read_bytes()[:50_000])
    status, table, log = call("run", inputs, "--out", tmp_path / "out")
    assert status == 1
    assert "des0421.dat.gz: is empty" in log
    assert "mid0721.dat.gz: is truncated" in log
    assert "note: skipped" in next(line for line in log.splitlines() if "README" in line)
    assert "[3/3]" in log
    assert table.split("\n")[1].split()[:5] == ["des", "computed", "2021-01-01", "2021-04-01", "91"]
    for site in ("des", "mid", "mon"):
        paths = (out / f"{site}.zarr" for out in (tmp_path / "out", stores))
        xr.testing.assert_equal(*(xr.open_zarr(path, chunks=None).load() for path in paths))
    assert "mid0721.dat.gz" in call("status", tmp_path / "out")[1]
    assert call("run", inputs / "mid*", "--out", tmp_path / "out")[0] == 1


@pytest.mark.slow
def test_a_failed_site_stops_no_other_and_shows_in_the_status(call, archive, stores, tmp_path):
    inputs, out = shutil.copytree(archive, tmp_path / "in"), tmp_path / "out"
    for path in inputs.glob("mid*"):
        path.write_bytes(path.read_bytes()[:50_000])
    assert call("run", inputs, "--out", out)[0] == 1
    status, text, _ = call("status", out, "--json")
    des, mid, _ = json.loads(text)
    assert (status, des["state"], mid["state"]) == (1, "complete", "failed")
    assert "mid0521.dat.gz: is truncated" in mid["cause"]
    assert des["coverage"] == pytest.approx(45 / 91, abs=1e-3)
    assert call("run", archive, "--out", out)[0] == call("status", out)[0] == 0
    same_stores(out, stores)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "no input"),
        (["absent"], "absent: no such file"),
        (["ARCHIVE", "--fit-mode", "weekly"], "'auto', 'daily' or 'pooled'"),
        (["ARCHIVE", "--start", "June"], "start: "),
        (["ARCHIVE", "--start", "2030-01-01"], "no usable station data in that period"),
        (["ARCHIVE", "--start", "2021-02-01", "--end", "2021-01-01"], "is after the end"),
        (["ARCHIVE", "--workers", "2", "--scheduler", "x"], "not both"),
        (["ARCHIVE", "--site", "../x"], "cannot be a station code"),
        (["ARCHIVE", "--column", "ghi"], "NAME=SOURCE"),
        (["ARCHIVE", "--out", "ARCHIVE/des0121.dat.gz"], "cannot write to"),
        (["ARCHIVE", "--out", "nonsense://x"], "nonsense"),
        (["--recipe", "absent.toml"], "absent.toml: cannot be read"),
    ],
)
def test_a_wrong_call_is_one_message(call, archive, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    status, _, log = call("run", *(a.replace("ARCHIVE", str(archive)) for a in arguments))
    assert status == 2
    assert message in log
    assert len(log.splitlines()) <= 2
    assert not list(tmp_path.iterdir())


def test_a_folder_that_refuses_writes_is_one_message(call, archive, tmp_path, monkeypatch):
    def refuse(*arguments):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("fsspec.implementations.local.LocalFileSystem.pipe_file", refuse)
    status, _, log = call("run", archive, "--out", tmp_path)
    assert (status, log) == (2, f"error: cannot write to {tmp_path}: Permission denied\n")


@pytest.mark.slow
def test_a_readers_doubt_is_told_once_and_kept_in_the_store(call, tmp_path):
    rows = (f"2021-06-01 10:{minute:02d}:20,500" for minute in range(60))
    (tmp_path / "log.csv").write_text("\n".join(["time,ghi", *rows, ""]))
    place = ("--site", "abc", "--lat", 45, "--lon", 0, "--timezone", "UTC")
    status, table, log = call("run", tmp_path / "log.csv", "--out", tmp_path, *place)
    assert (status, (table + log).count("20 seconds off the minute")) == (0, 1)
    assert "20 seconds off the minute" in call("status", tmp_path)[1]


@pytest.mark.slow
def test_start_and_end_bound_the_days(call, archive, tmp_path):
    assert (
        call("run", archive, "--out", tmp_path, "--start", "2021-02-10", "--end", "2021-02-12")[0]
        == 0
    )
    assert [path.name for path in tmp_path.iterdir()] == ["des.zarr"]
    assert xr.open_zarr(tmp_path / "des.zarr").ghi.count().compute() == 3 * 1440


def test_flags_win_over_a_recipe_and_a_site_over_the_rest(tmp_path):
    recipe = tmp_path / "recipe.toml"
    recipe.write_text(
        'inputs = "a"\n[settings]\nfit_mode = "daily"\nmethod = "paper"\ndetection.passes = 4\n'
        '[sites.QIQ.settings]\nfit_mode = "pooled"\ndetection.window = 13\n'
    )
    own = load_recipe(recipe, {}).settings_for("qiq")
    assert (own.fit_mode, own.detection.passes, own.detection.window) == ("pooled", 4, 13)
    flagged = load_recipe(recipe, {"fit_mode": "auto", "inputs": ["b"], "method": None})
    assert flagged.inputs == ["b"]
    assert (flagged.settings_for("qiq").fit_mode, flagged.settings_for("qiq").method) == (
        "auto",
        "paper",
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('input = ["a"]', "unknown key 'input' (did you mean 'inputs'?)"),
        ("[settings]\nfitmode = 1", "did you mean 'fit_mode'"),
        ("[sites.qiq]\nshfit = 1", "did you mean 'shift'"),
        ("[sites.qiq.settings.detection]\nwindw = 1", "did you mean 'window'"),
        ("inputs = [", "not valid TOML"),
    ],
)
def test_a_wrong_recipe(call, tmp_path, text, message):
    (tmp_path / "recipe.toml").write_text(text)
    status, _, log = call("run", "--recipe", tmp_path / "recipe.toml")
    assert status == 2
    assert "recipe.toml" in log
    assert message in log


@pytest.mark.slow
def test_the_demo_is_close_to_its_truth(tmp_path, monkeypatch):
    monkeypatch.setattr("radflux_xr.report.builder.CPU_COUNT", 1)  # no workers to start
    done = radflux("demo", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert "SIMULATED" in done.stdout
    rows = done.stdout.partition("clear-sky RMS")[2].splitlines()[1:4]
    for _, rms, _, effect, true, _ in map(str.split, rows):
        assert float(rms) < 15  # the accuracy that Long and Ackerman expect of a pyranometer
        assert float(effect) == pytest.approx(float(true), abs=4)
    assert (tmp_path / "report/index.html").exists()


@pytest.mark.slow
@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(b"cut")])
def test_a_store_that_lost_a_chunk_is_known_and_mended(call, archive, stores, tmp_path, damage):
    out = shutil.copytree(stores, tmp_path / "out")
    damage(out / "mid.zarr/cloud_effect_shortwave/c.0.0")
    status, text, _ = call("status", out)
    assert (status, "mid: failed: it is damaged" in text) == (1, True)
    with pytest.raises(rx.InputError, match="damaged"):
        rx.open_results(out)
    assert call("run", archive, "--out", out)[1].count("  computed  ") == 1
    same_stores(out, stores)


@pytest.mark.slow
def test_easy_mistakes_are_pointed_out(call, archive, stores, tmp_path):
    out = shutil.copytree(stores, tmp_path / "out")
    status, _, log = call("run", archive / "mid06*", "--out", out / "mid.zarr")
    assert (status, "it is a store itself" in log) == (2, True)
    _, table, log = call("run", archive / "mid06*", "--out", out, "--lat", 3)
    assert "replaces a result for 2021-05-01 to 2021-07-01" in table
    assert "options for tables are not used" in log
