import json
import zipfile

import netCDF4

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
