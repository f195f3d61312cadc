"""The step of a sensor comes from its values, and empty rows change nothing."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import radflux_xr as rx
from tests.readers.samples import (
    MET,
    SIRS,
    TOLD,
    assert_same,
    bsrn_text,
    csv_text,
    measurements,
    on_minutes,
    read,
    save,
    surfrad_text,
    write_arm,
    write_libinsitu,
)

SHORTWAVE = ["ghi", "dhi", "dni"]


def opened(path, **told):
    return (
        rx.open_stations(path, **told)
        .drop_vars("input_fingerprint")
        .drop_attrs(deep=False)
        .compute()
    )


@pytest.mark.parametrize("rows", [12, 90])
@pytest.mark.parametrize(("label", "minutes"), [("start", 0), ("middle", 1.5), ("end", 3)])
def test_a_table_is_as_without_its_empty_rows(tmp_path, rows, label, minutes):
    truth = measurements(rows=rows, step="3min")
    stamped = truth.drop(truth.index[[5, 6]]).shift(freq=pd.Timedelta(minutes=minutes))
    plain = save(tmp_path / "plain.csv", csv_text(stamped))
    padded = save(tmp_path / "padded.csv", csv_text(on_minutes(stamped, before=1500, after=1500)))
    xr.testing.assert_identical(*(opened(path, **TOLD, label=label) for path in (plain, padded)))
    found = read(padded, **TOLD, label=label)
    assert_same(found, truth.drop(truth.index[[5, 6]]))
    assert (found["interval"] == 3).all()


def test_libinsitu_follows_surfrads_change_of_step(tmp_path):
    coarse, fine = measurements(rows=40, step="3min"), measurements("2016-06-13 12:00", 40)
    stamped = on_minutes(
        pd.concat([coarse.shift(freq="3min"), fine.shift(freq="1min")]), 9000, 9000
    )
    path = write_libinsitu(tmp_path / "a.nc", stamped, network_id="SURFRAD")
    found = read(path)
    assert_same(found, pd.concat([coarse, fine]).drop(columns=["gri", "lwd", "lwu"]))
    assert list(found["interval"]) == [3] * 40 + [1] * 40
    assert rx.open_stations(path).sizes["day"] == 1


def test_bsrn_rows_of_missing_codes_are_no_samples(tmp_path):
    truth = measurements(step="3min")
    text = bsrn_text(on_minutes(truth)).replace("  nan", "-99.9")
    stations = opened(save(tmp_path / "bon0616.dat", text))
    assert_same(read(tmp_path), truth)
    assert np.unique(stations["interval"].fillna(3)).tolist() == [3]


@pytest.mark.parametrize("apart", [False, True], ids=["one file", "two files"])
def test_the_shortwave_sets_the_step_among_faster_sensors(tmp_path, apart):
    slow = measurements(rows=40, step="3min")[SHORTWAVE]
    fast = measurements(rows=120)[["lwd", "temp_air"]]
    tables = [slow.shift(freq="3min"), fast.shift(freq="1min")]
    for k, table in enumerate(tables if apart else [pd.concat(tables, axis=1, sort=True)]):
        save(tmp_path / f"{k}.csv", csv_text(table))
    found = read(tmp_path, **TOLD, label="end")
    assert_same(found, fast.join(slow))
    np.testing.assert_array_equal(found["interval"], [3, np.nan, np.nan] * 40)


def test_slower_sensors_beside_the_shortwave(tmp_path):
    truth = measurements(rows=400)
    lwd, temp_air = truth["lwd"][::5], truth["temp_air"][::10]
    columns = [truth["ghi"].shift(freq="1min"), lwd.shift(freq="5min"), temp_air.shift(freq="1min")]
    path = save(tmp_path / "t.csv", csv_text(pd.concat(columns, axis=1, sort=True)))
    found = read(path, **TOLD, label="end")
    assert_same(found, truth[["ghi"]].assign(lwd=lwd, temp_air=temp_air))
    assert (found["interval"] == 1).all()


@pytest.mark.parametrize("share", [0.02, 0.3, 0.9])
def test_scattered_gaps_are_no_step(tmp_path, share):
    truth = measurements(rows=1000)
    truth = truth.where(np.random.default_rng(1).random(truth.shape) < share)
    found = read(save(tmp_path / "t.csv", csv_text(truth.shift(freq="1min"))), **TOLD, label="end")
    assert_same(found, truth.dropna(how="all"))


def test_hourly_values_on_a_minute_axis_are_refused(tmp_path):
    path = save(tmp_path / "t.csv", csv_text(on_minutes(measurements(rows=24, step="1h"))))
    with pytest.raises(rx.InputError, match="step is 60 minutes"):
        read(path, **TOLD)


def test_a_period_that_is_too_coarse_is_left_out_and_named(tmp_path):
    coarse, fine = measurements("2016-06-13 02:00", 48, "10min"), measurements()
    path = save(tmp_path / "t.csv", csv_text(on_minutes(pd.concat([coarse, fine])[SHORTWAVE])))
    with pytest.warns(UserWarning, match="48 rows from 2016-06-13T02:00 .* step is 10 minutes"):
        assert_same(read(path, **TOLD, label="start"), fine[SHORTWAVE])


@pytest.mark.parametrize(
    "write",
    [
        lambda path, frame: save(path, csv_text(frame)),
        lambda path, frame: save(path, surfrad_text(frame)),
        lambda path, frame: write_arm(path, frame, SIRS | MET),
    ],
    ids=["table", "surfrad", "arm"],
)
def test_empty_files_do_not_lengthen_a_record(tmp_path, write):
    write(tmp_path / "b", measurements())
    days = rx.open_stations(tmp_path, **TOLD, label="start")["day"].values
    for name, day in (("a", "2016-05-01"), ("c", "2016-07-01")):
        write(tmp_path / name, measurements(day) * np.nan)
    assert list(rx.open_stations(tmp_path, **TOLD, label="start")["day"].values) == list(days)
