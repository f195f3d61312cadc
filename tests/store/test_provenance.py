"""What was done to the data, and what is doubted of them, goes wherever the numbers go."""

import json

import pytest
import xarray as xr
from typer.testing import CliRunner

import radflux_xr as rx
from radflux_xr.cli import app
from tests.store.reads import minutes_read

REASON = "iced <b>dome</b> é, see ftp://me:secret@host/log"
FIX = {"variables": ["lwd"], "start": "2020-01-02T14:30:00", "scale": 1.02, "reason": REASON}


@pytest.fixture(scope="module")
def out(archive, tmp_path_factory):
    """Two sites written from Python, of which one is corrected and has a warning."""
    out = tmp_path_factory.mktemp("provenance")
    files = [*archive.glob("mon*"), *archive.glob("mid05*")]
    rx.write(rx.analyze(rx.open_stations(files, sites={"mon": {"corrections": [FIX]}})), out)
    root = json.loads((out / "mon.zarr/zarr.json").read_text())
    warning = {"kind": "clock", "evidence": "the air is 8 h early", "remedy": "", "size": None}
    warning |= {"start": "2019-12-20", "end": "2019-12-30", "variables": ["temp_air"]}
    summary = json.loads(root["attributes"]["summary"]) | {"warnings": [warning]}
    del summary["messages"]  # as release 0.2.0 wrote it
    summary["notes"].append("haze counts as cloud effect")
    root["attributes"]["summary"] = json.dumps(summary)
    (out / "mon.zarr/zarr.json").write_text(json.dumps(root))
    return out


def succeeds(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)))
    assert done.exit_code == 0, done.output
    return done.stderr


@pytest.mark.slow
def test_each_store_keeps_its_own_files_and_corrections(out, archive):
    attrs = xr.open_zarr(out / "mon.zarr").attrs
    (fix,) = json.loads(attrs["corrections"])
    assert (fix["start"], fix["scale"]) == ("2020-01-02T14:30:00Z", 1.02)
    assert fix["reason"] == "iced <b>dome</b> é, see ftp://host/log"
    (record,) = json.loads(attrs["provenance"]).values()
    assert [file["name"] for file in record["files"]] == ["mon1219.dat.gz", "mon0120.dat.gz"]
    assert archive.name not in json.dumps(attrs)
    assert xr.open_zarr(out / "mid.zarr").attrs["corrections"] == "[]"


@pytest.mark.slow
def test_they_outlive_opening_renaming_and_writing_again(out, tmp_path):
    rx.write(rx.open_results(out)[["lwd"]].assign_coords(site=["mon", "mid"]), tmp_path)
    for old, new in (("mon", "mid"), ("mid", "mon")):
        was = xr.open_zarr(out / f"{old}.zarr").attrs
        now = xr.open_zarr(tmp_path / f"{new}.zarr").attrs
        assert now["corrections"] == was["corrections"]
        assert json.loads(now["provenance"]) == {new: json.loads(was["provenance"])[old]}


@pytest.mark.slow
def test_an_export_carries_provenance_and_warnings(out, tmp_path):
    told = succeeds("export", out / "mon.zarr", "--every", "day", "--out", tmp_path / "a.nc")
    line = "mon: clock (temp_air; 2019-12-20 to 2019-12-30): the air is 8 h early"
    assert f"warning: {line}" in told
    with xr.open_dataset(tmp_path / "a.nc") as exported:
        assert exported.attrs["warnings"] == line
        assert "iced <b>dome</b> é" in exported.attrs["corrections"]
        assert "mon0120.dat.gz" in exported.attrs["provenance"]

    for name, touched in (("cloud_effect_longwave", True), ("ghi", False)):
        options = ("--every", "month", "--variable", name, "--out", tmp_path / "a.csv")
        told = succeeds("export", out, *options)
        beside = (tmp_path / "a.csv-metadata.json").read_text()
        assert (line in told, line in beside) == (touched, touched)


@pytest.mark.slow
@pytest.mark.parametrize(("start", "touched"), [(2019, True), (2020, False)])
def test_trends_repeat_the_warnings_of_their_period(out, tmp_path, start, touched):
    options = ("--out", tmp_path, "--start", start, "--figures", "none")
    told = succeeds("trends", out / "mon.zarr", *options)
    for text in (told, *(path.read_text() for path in tmp_path.glob("*.[ht][tx][mt]*"))):
        assert ("8 h early" in text) == touched
        assert "haze counts as cloud effect" in text
    assert (tmp_path / "warnings.txt").exists()


@pytest.mark.slow
def test_the_report_shows_them_as_text_and_reads_only_its_example_days(out, tmp_path):
    with minutes_read() as reads:
        succeeds("report", out / "mon.zarr", "--out", tmp_path)
    assert set(reads) == {1}
    page = (tmp_path / "sites/mon.html").read_text(encoding="utf-8")
    assert "multiplied by 1.02" in page
    assert "iced &lt;b&gt;dome&lt;/b&gt; é" in page
    assert "mon1219.dat.gz" in page
    assert "secret" not in page
