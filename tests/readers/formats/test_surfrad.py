import gzip

import numpy as np
import pvlib
import pytest

import radflux_xr as rx
from tests.readers.samples import INPUTS, PLACE, assert_same, measurements, read, save, surfrad_text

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
