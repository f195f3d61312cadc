import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pvlib
import pytest

import radflux_xr as rx
from tests.readers.samples import (
    INPUTS,
    PLACE,
    assert_same,
    measurements,
    read,
    rows_of,
    save,
    solrad_text,
    surfrad_text,
)

TEXT = surfrad_text(measurements())


@pytest.mark.parametrize(("start", "step"), [("2016-06-12 23:59", 1), ("2005-06-12 23:57", 3)])
def test_stamps_move_to_the_start_and_midnight_to_the_day_before(tmp_path, start, step):
    truth = measurements(start, step=f"{step}min")
    truth.iloc[2, 0] = np.nan
    truth = truth.drop(truth.index[50:55])
    found = read(save(tmp_path / "day", gzip.compress(surfrad_text(truth, step).encode())))
    assert_same(found, truth)
    assert (found["interval"] == step).all()


def test_few_rows_are_gaps_and_not_a_longer_step(tmp_path):
    truth = measurements()[::4]
    assert_same(read(save(tmp_path / "day", surfrad_text(truth))), truth)


@pytest.mark.parametrize("longitude", ["88.37", "-88.37"])
def test_the_longitude_is_west(tmp_path, longitude):
    stations = rx.open_stations(save(tmp_path / "day", surfrad_text(measurements(), 1, longitude)))
    assert {k: stations[k].item() for k in ("site", *PLACE)} == {"site": "bon", **PLACE}


@pytest.mark.parametrize("stated", [1, -1])
@pytest.mark.parametrize("longitude", [170.2, 2.5, -106.9])
def test_the_zenith_angles_tell_the_side_of_greenwich(tmp_path, recwarn, longitude, stated):
    truth = measurements("2016-06-13 00:00", 600)
    middles = (truth.index + pd.Timedelta("30s")).tz_localize("UTC")
    zenith = pvlib.solarposition.get_solarposition(middles, 40.05, longitude)["apparent_zenith"]
    text = surfrad_text(truth, longitude=stated * longitude).replace("Bondville", "Campaign")
    path = save(tmp_path / "day", text.replace("45.00", "{:.2f}").format(*zenith))
    assert rx.open_stations(path)["longitude"].item() == longitude
    assert not recwarn.list


def test_zenith_angles_that_fit_neither_side_are_noted(tmp_path):
    with pytest.warns(UserWarning, match="fit neither 88.37 degrees west nor east"):
        rx.open_stations(save(tmp_path / "day", TEXT.replace("Bondville", "Campaign")))


def test_further_columns_are_passed_over(tmp_path):
    lines = TEXT.splitlines()
    text = "\n".join([*lines[:2], *(f"{line}   555.5 0    44.4 0" for line in lines[2:])])
    assert_same(read(save(tmp_path / "day", text)), measurements())


@pytest.mark.parametrize(
    ("name", "site", "start", "step", "inputs"),
    [
        ("Albuquerque", "abq", "2012-06-19 23:57", 3, ["ghi", "dni", "dhi"]),
        ("Salt Lake City", "slc", "2016-06-13 10:00", 1, ["ghi", "dni", "dhi"]),
        ("Madison", "msn", "2016-06-13 10:00", 1, ["ghi", "dni", "dhi", "lwd"]),
    ],
)
def test_solrad_and_pvlibs_frame_of_it(tmp_path, recwarn, name, site, start, step, inputs):
    truth = measurements(start, step=f"{step}min")[inputs]
    text = solrad_text(truth, step, name).replace(" 700.0 0", " 700.0 1")
    path = save(tmp_path / f"{site}.dat", text.replace(" 701.0 0", " 701.0 2"))
    truth.iloc[0, 1] = np.nan
    stations = rx.open_stations(path)
    assert (stations["site"].item(), stations["longitude"].item()) == (site, -106.62211)
    assert_same(rows_of(stations), truth)
    frame, _ = pvlib.iotools.read_solrad(path)
    assert_same(rows_of(rx.from_dataframe(frame, site=site, **PLACE)), truth)
    assert not [note for note in recwarn if note.category is UserWarning]


def test_bad_values_go_and_questionable_ones_stay(tmp_path):
    text = TEXT.replace(" 990.0 0", " 990.0 1", 1).replace(" 991.0 0", " 991.0 2", 1)
    np.testing.assert_equal(read(save(tmp_path / "day", text))["ghi"].values[:2], [np.nan, 991])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT[:-9], "line 92: the row does not have 48 fields"),
        (TEXT[: TEXT.index(" 2016")], "line 3: has no row"),
        (TEXT.replace(" 991.0", " 99 1.0", 1), "line 4: the row does not have 48 fields"),
        (TEXT.replace(" 991.0", " 9-1.0", 1), "line 4: a field is no number"),
        (TEXT.replace("2016 165  6 13 10  5", "2061 165  6 13 10  5"), "line 7: the row's time"),
    ],
    ids=lambda value: value if len(value) < 45 and "line" in value else "",
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(rx.InputError, match=f"day, {message}"):
        read(save(tmp_path / "day", text))


@pytest.mark.realdata
def test_real_days_equal_pvlibs(shared):
    paths = sorted((shared / "data/surfrad").iterdir())
    assert len(paths) == 8
    for path in paths:
        frame, about = pvlib.iotools.read_surfrad(path)
        names = {"uw_solar": "gri", "dw_ir": "lwd", "uw_ir": "lwu"}
        truth = frame.rename(columns=names)[INPUTS].tz_localize(None).shift(freq="-1min")
        assert_same(read(path), truth.assign(pressure=truth["pressure"] * 100), atol=0)
        stations = rx.open_stations(path)
        assert stations["site"].item() == path.name[:3]
        assert stations["longitude"].item() == -abs(about["longitude"])


@pytest.mark.realdata
def test_the_south_poles_year_equals_a_plain_parse(shared):
    path = shared / "data/long/spo-2021.zip"
    fields = {8: "ghi", 10: "gri", 12: "dni", 14: "dhi", 16: "lwd", 22: "lwu", 38: "temp_air"}
    fields |= {40: "relative_humidity", 46: "pressure"}
    with zipfile.ZipFile(path) as archive:
        days = (io.BytesIO(archive.read(name)) for name in archive.namelist()[261:270])
        table = pd.concat(pd.read_csv(day, sep=r"\s+", skiprows=2, header=None) for day in days)
    minutes = (table[1] - 1) * 1440 + table[4] * 60 + table[5] - 1
    table.index = pd.Timestamp("2021") + pd.to_timedelta(minutes, "min")
    columns = {
        v: table[k].mask((table[k + 1] == 1) | (table[k] < -9999)) for k, v in fields.items()
    }
    truth = pd.DataFrame(columns)["2021-09-21":"2021-09-25"].dropna(how="all")
    stations = rx.open_stations(path, start="2021-09-20", end="2021-09-26")
    assert (stations["latitude"].item(), stations["longitude"].item()) == (-89.98, -24.8)
    found = rows_of(stations)["2021-09-21":"2021-09-25"]
    assert_same(found, truth.assign(pressure=truth["pressure"] * 100))
