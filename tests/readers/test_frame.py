import pandas as pd
import pvlib
import pytest
import xarray as xr

import radflux_xr as rx
from tests.readers.samples import (
    PLACE,
    TOLD,
    assert_same,
    bsrn_text,
    csv_text,
    measurements,
    read,
    rows_of,
    save,
    surfrad_text,
)
from tests.support import nothing_computes

pytestmark = pytest.mark.filterwarnings("ignore:.*nothing states what the time stamps mark")


def test_it_gives_the_dataset_that_a_file_gives(tmp_path):
    frame = measurements(rows=3000)
    before = frame.copy()
    with nothing_computes():
        stations = rx.from_dataframe(frame, **TOLD, chunk_days=2)
    opened = rx.open_stations(save(tmp_path / "t.csv", csv_text(frame)), **TOLD, chunk_days=2)
    assert stations.chunks == opened.chunks
    xr.testing.assert_identical(
        *(ds.drop_vars("input_fingerprint").drop_attrs(deep=False) for ds in (stations, opened))
    )
    pd.testing.assert_frame_equal(frame, before)


def test_the_fingerprint_follows_the_values():
    frames = measurements(), measurements(), measurements() + 1
    one, same, other = (rx.from_dataframe(f, **TOLD)["input_fingerprint"].item() for f in frames)
    assert one == same != other


def test_pvlibs_bsrn_frame(tmp_path):
    path = save(tmp_path / "bon0616.dat", bsrn_text(measurements()))
    frame, _ = pvlib.iotools.read_bsrn(path, ("0100", "0300"))
    assert_same(rows_of(rx.from_dataframe(frame, site="bon", **PLACE)), measurements())


@pytest.mark.parametrize("mapped", [True, False])
def test_pvlibs_surfrad_frame(tmp_path, mapped):
    truth = measurements()
    path = save(tmp_path / "day.dat", surfrad_text(truth).replace(" 990.0 0", " 990.0 1", 1))
    frame, _ = pvlib.iotools.read_surfrad(path, map_variables=mapped)
    truth.iloc[0, 0] = float("nan")
    assert_same(read(save(tmp_path / "saved.csv", frame.to_csv()), **TOLD), truth)
    assert_same(rows_of(rx.from_dataframe(frame, site="bon", **PLACE)), truth)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        lambda frame: frame.reset_index(),
        lambda frame: frame.set_axis(frame.index.astype(str).rename("time")),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype(object).assign(remark=[[1], *"a" * 89]),
        lambda frame: frame.astype(str),
    ],
)
def test_other_shapes_of_frame(change):
    assert_same(rows_of(rx.from_dataframe(change(measurements()), **TOLD)), measurements())


@pytest.mark.parametrize(
    ("frame", "told", "message"),
    [
        ((measurements(), {}), {}, "not a tuple"),
        (measurements()[:0], {}, "is empty"),
        (measurements(), {"timezone": None}, "time zone"),
        (measurements(), {"latitude": 140}, "no latitude"),
        (measurements(), {"site": "../x"}, "station code"),
        (measurements(step="3h"), {}, "step is 180 minutes"),
        (measurements(rows=2).set_axis(pd.to_datetime(["2016", None])), {}, "row 2: .*missing"),
    ],
)
def test_refusals(frame, told, message):
    with pytest.raises(rx.RadfluxError, match=message):
        rx.from_dataframe(frame, **TOLD | told)


@pytest.mark.realdata
def test_real_frames_equal_our_own_readers(shared):
    (bsrn,) = (shared / "data/bsrn").glob("pay*")
    surfrad = shared / "data/surfrad/dra17346.dat"
    for path, (frame, _) in {
        bsrn: pvlib.iotools.read_bsrn(bsrn, ("0100", "0300")),
        surfrad: pvlib.iotools.read_surfrad(surfrad),
    }.items():
        assert_same(rows_of(rx.from_dataframe(frame, site="x", **PLACE)), read(path))
