import gzip
import io
import json
import os
import zipfile

import netCDF4
import pandas as pd
import pytest

from radflux_xr.readers.catalog import find_stations
from radflux_xr.readers.options import TableOptions
from tests.readers.samples import (
    TOLD,
    bsrn_text,
    csv_text,
    measurements,
    pangaea_text,
    save,
    surfrad_text,
    write_arm,
    write_libinsitu,
)


def provenance(path):
    (station,) = find_stations([(path, TableOptions(**TOLD))])
    assert json.loads(json.dumps(station.provenance)) == station.provenance
    return station.provenance


def test_provenance_names_the_files_and_each_citation_once(tmp_path):
    save(tmp_path / "a.dat", bsrn_text(measurements("2016-01-01")))
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.writestr("folder/b.tab", pangaea_text(measurements("2016-02-01")))
        archive.writestr("folder/c.tab", pangaea_text(measurements("2016-03-01")))
    save(tmp_path / "d.dat", surfrad_text(measurements("2016-04-01")))
    write_libinsitu(tmp_path / "e.nc", measurements("2016-05-01"), references="Blanc (2022)")
    table = save(tmp_path / "f.csv", csv_text(measurements()))
    found = provenance(tmp_path)
    assert found["station_name"] == "Bondville"
    assert found["citations"] == ["Made up for a test", "Blanc (2022)"]
    assert [(file["name"], file["format"], file["version"]) for file in found["files"]] == [
        ("a.dat", "BSRN station-to-archive", 1),
        ("b.tab", "PANGAEA", None),
        ("c.tab", "PANGAEA", None),
        ("d.dat", "SURFRAD", 1),
        ("e.nc", "libinsitu", None),
        ("f.csv", "text table", None),
    ]
    save(table, csv_text(measurements() + 1))
    same = [a == b for a, b in zip(found["files"], provenance(tmp_path)["files"], strict=True)]
    assert same == [True] * 5 + [False]


def test_provenance_of_arm(tmp_path):
    with netCDF4.Dataset(write_arm(tmp_path / "a", measurements()), "a") as file:
        file.setncatts({"doi": "10.5439/1", "facility_id": "C1: Lamont", "process_version": "6.1"})
    found = provenance(tmp_path)
    assert (found["station_name"], found["citations"]) == ("Lamont", ["10.5439/1"])
    assert found["files"][0]["version"] == "6.1"


def _zipped(path, text):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(zipfile.ZipInfo("t.csv"), text)


def _gzip_members(path, text):
    """The last member is the larger, so its trailer looks like that of the whole file."""
    parts = (text.encode(), 0), (b"\n" * 3 * len(text), 9)
    save(path, b"".join(gzip.compress(part, level, mtime=0) for part, level in parts))


def _zarr(path, text):
    ds = pd.read_csv(io.StringIO(text), index_col=0, parse_dates=True).to_xarray()
    raw = {name: {"compressors": None} for name in ds.data_vars}
    ds.to_zarr(path, mode="w", encoding=raw, consolidated=False)


@pytest.mark.parametrize("write", [save, _zipped, _gzip_members, _zarr])
def test_the_fingerprint_goes_by_the_content_and_not_by_size_or_date(tmp_path, write):
    def fingerprint(text, date):
        write(tmp_path / "t", text)
        for path in tmp_path.rglob("*"):
            os.utime(path, (date, date))
        (station,) = find_stations([(tmp_path, TableOptions(**TOLD))])
        return station.fingerprint, sum(path.stat().st_size for path in tmp_path.rglob("*"))

    text = csv_text(measurements(rows=600))
    late = text.rindex("990.0")
    first, size = fingerprint(text, 1e9)
    assert fingerprint(text, 2e9) == (first, size)
    changed, same_size = fingerprint(text[:late] + "991" + text[late + 3 :], 1e9)
    assert same_size == size
    assert changed != first
