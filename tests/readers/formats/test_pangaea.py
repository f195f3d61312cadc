import re
import zipfile

import numpy as np
import pandas as pd
import pytest

import radflux_xr as rx
from tests.readers.samples import (
    PLACE,
    assert_same,
    bsrn_text,
    measurements,
    pangaea_text,
    read,
    save,
)

TEXT = pangaea_text(measurements())


def test_a_downloaded_zip_is_read_by_content(tmp_path):
    truth = measurements()
    truth.iloc[3, 1] = np.nan
    with zipfile.ZipFile(tmp_path / "download", "w") as archive:
        archive.writestr("datasets/june.tab", pangaea_text(truth).replace("\n", "\r\n"))
    stations = rx.open_stations(tmp_path)
    assert {k: stations[k].item() for k in ("site", *PLACE)} == {"site": "bon", **PLACE}
    assert_same(read(tmp_path), truth)


def test_a_long_description(tmp_path):
    text = TEXT.replace("Made up", "word " * 9000)
    assert_same(read(save(tmp_path / "a.tab", text)), measurements())


@pytest.mark.parametrize("flag", "?*/#<>")
def test_only_questionable_and_unknown_values_are_kept(tmp_path, flag):
    found = read(save(tmp_path / "a.tab", TEXT.replace("\t990.0", f"\t{flag}990.0", 1)))
    np.testing.assert_equal(found["ghi"].values[:2], [990 if flag in "?*" else np.nan, 991])


def test_the_station_to_archive_file_wins(tmp_path):
    save(tmp_path / "a.dat", bsrn_text(measurements()))
    save(tmp_path / "z.tab", pangaea_text(measurements() + 1))
    assert_same(read(tmp_path), measurements())


def at_height(frame, metres, title="Made up"):
    text = pangaea_text(frame).replace("Made up", title)
    return re.sub(r"(?<=T\d\d:\d\d\t)2\t", f"{metres}\t", text)


@pytest.mark.parametrize(
    ("title", "start"),
    [
        ("Other measurements at 30 m from station Bondville", "2016-06-13 10:30"),
        ("Other measurements at 30 m from station Bondville", "2016-07-01 10:30"),
        ("Other measurements", "2016-06-13 10:30"),
    ],
)
def test_a_tower_changes_nothing_and_is_read_on_its_own(tmp_path, title, start):
    tower = measurements(start) + 1
    save(tmp_path / "BON_radiation_2016-06.tab", TEXT)
    path = save(tmp_path / "BON_radiation_30m_2016-06.tab", at_height(tower, 30, title))
    with pytest.warns(UserWarning, match="30m_2016-06.tab: is measured at 30 m"):
        assert_same(read(tmp_path), measurements())
    assert_same(read(path), tower)


def test_instruments_that_were_raised_stay_one_record(tmp_path):
    june, july = measurements(), measurements("2016-07-01")
    save(tmp_path / "a.tab", TEXT)
    save(tmp_path / "b.tab", at_height(july, 6))
    assert_same(read(tmp_path), pd.concat([june, july]))


def test_of_several_heights_in_one_table_the_lowest_is_read(tmp_path):
    higher = at_height(measurements() + 1, 10).split("[hPa]\n")[1]
    with pytest.warns(UserWarning, match="only those at 2 m"):
        assert_same(read(save(tmp_path / "a.tab", TEXT + higher)), measurements())


def test_rows_that_end_early_are_noted(tmp_path):
    with pytest.warns(UserWarning, match="may be truncated"):
        found = read(save(tmp_path / "a.tab", TEXT[: TEXT.index("2016-06-13T11:00\t")]))
    assert_same(found, measurements()[:60])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT[:-4], "cut short"),
        (TEXT[:150], "description does not end"),
        (TEXT.replace("2016-06-13T10:05", "2061-06-13T10:05"), "line 13: .*outside the period"),
        (TEXT.replace("END: 2016", "END: 2061"), "within a year"),
        (TEXT.replace("[hPa]", "[psi]"), "unit"),
        (TEXT.replace("Illinois", "Illinois\n\tPAY * LATITUDE: 46.8"), "exactly one station"),
        (TEXT.replace(" [W/m**2]", "x [m]"), "not one of radiation"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(rx.InputError, match=rf"a\.tab.*{message}"):
        read(save(tmp_path / "a.tab", text))


@pytest.mark.realdata
@pytest.mark.parametrize("site", ["ASP", "LYU", "SPO"])
def test_real_months_equal_a_plain_parse(shared, site):
    (path,) = (shared / "data/pangaea").glob(f"{site}*")
    skip = path.read_text("utf-8").split("\n").index("*/") + 1
    table = pd.read_csv(path, sep="\t", skiprows=skip, index_col=0, parse_dates=True)
    fluxes = {"SWD": "ghi", "DIF": "dhi", "DIR": "dni", "SWU": "gri", "LWD": "lwd", "LWU": "lwu"}
    names = {f"{theirs} [W/m**2]": ours for theirs, ours in fluxes.items()}
    names |= {"T2 [°C]": "temp_air", "RH [%]": "relative_humidity", "PoPoPoPo [hPa]": "pressure"}
    truth = table.reindex(columns=names).rename(columns=names).dropna(how="all")
    assert_same(read(path), truth.assign(pressure=truth["pressure"] * 100))
