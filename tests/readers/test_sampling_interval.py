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
    rows_of,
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


def test_two_hourly_values_on_a_minute_axis_are_refused(tmp_path):
    path = save(tmp_path / "t.csv", csv_text(on_minutes(measurements(rows=24, step="2h"))))
    with pytest.raises(rx.InputError, match="step is 120 minutes"):
        read(path, **TOLD)


def test_a_period_that_is_too_coarse_is_left_out_and_named(tmp_path):
    coarse, fine = measurements("2016-06-09 02:00", 48, "2h"), measurements()
    path = save(tmp_path / "t.csv", csv_text(on_minutes(pd.concat([coarse, fine])[SHORTWAVE])))
    with pytest.warns(UserWarning, match="48 rows from 2016-06-09T02:00 .* step is 120 minutes"):
        assert_same(read(path, **TOLD, label="start"), fine[SHORTWAVE])


def stamped(frame, step, label):
    return frame.shift(
        freq=pd.Timedelta(minutes=step * {"start": 0, "middle": 0.5, "end": 1}[label])
    )


@pytest.mark.parametrize("label", ["start", "middle", "end"])
@pytest.mark.parametrize("step", [10, 30, 60])
@pytest.mark.parametrize("axis", ["own", "minutes"])
def test_coarse_samples_stand_at_their_first_minute(tmp_path, step, label, axis):
    truth = measurements(rows=50, step=f"{step}min")
    table = stamped(truth, step, label)
    path = save(tmp_path / "t.csv", csv_text(table if axis == "own" else on_minutes(table)))
    found = read(path, **TOLD, label=label)
    assert_same(found, truth)
    assert (found["interval"] == step).all()
    assert rx.open_stations(path, **TOLD, label=label).shortest_interval == step


@pytest.mark.parametrize("label", ["start", "end"])
@pytest.mark.parametrize("nights", ["rows", "empty rows", "no rows"])
def test_hours_then_ten_minutes_then_minutes(label, nights):
    parts = {
        60: measurements("2016-06-01", 120, "1h"),
        10: measurements("2016-06-06", 144, "10min"),
        1: measurements("2016-06-07", 1440),
    }
    if nights != "rows":
        parts = {
            k: part.where(part.index.to_series().dt.hour.between(5, 19), axis=0)
            for k, part in parts.items()
        }
    table = pd.concat([stamped(part, step, label) for step, part in parts.items()])
    table = table.dropna() if nights == "no rows" else table
    found = rows_of(rx.from_dataframe(table, **TOLD, label=label))
    assert_same(found, pd.concat(parts.values()).dropna())
    steps = [step for step, part in parts.items() for _ in part.dropna().index]
    assert list(found["interval"]) == steps


def test_hours_of_true_solar_time_stay_hours():
    truth = measurements("2016-06-01 00:14", 200, "1h")
    truth.index += pd.to_timedelta(np.repeat([0, -1, -2, -1, 0, 1, 0, -1], 25), "min")
    found = rows_of(rx.from_dataframe(truth.shift(freq="1h"), **TOLD, label="end"))
    assert_same(found, truth)
    assert (found["interval"] == 60).all()


def test_hourly_weather_gives_no_interval_to_the_gaps_of_minutes():
    fine, weather = measurements(rows=60)[["ghi"]], measurements(rows=50, step="1h")[["temp_air"]]
    table = pd.concat([fine, weather], axis=1, sort=True)
    found = rows_of(rx.from_dataframe(table, **TOLD, label="start"))
    assert found["interval"].max() == 1


@pytest.mark.parametrize("names", ["ab", "ba"])
@pytest.mark.parametrize("chunk_days", [1, 9])
def test_hours_yield_to_the_minutes_that_they_were_made_from(tmp_path, names, chunk_days):
    hours = measurements("2016-06-12 00:00", 72, "1h")[["ghi", "dhi", "temp_air"]] + 7
    minutes = measurements("2016-06-13 10:30", 90)[["ghi", "temp_air"]]
    for name, table in zip(names, (hours, minutes), strict=True):
        save(tmp_path / f"{name}.csv", csv_text(table))
    stations = rx.open_stations(tmp_path, **TOLD, label="start", chunk_days=chunk_days)
    kept = hours.drop(pd.date_range("2016-06-13 10:00", periods=2, freq="1h"))
    truth = pd.concat([kept.assign(interval=60), minutes.assign(interval=1)]).sort_index()
    assert_same(found := rows_of(stations), truth)
    assert list(found["interval"]) == list(truth["interval"])
    assert stations["conflicting_samples"].sum() == 0


def test_a_table_may_span_a_century_and_no_more():
    years = [measurements(f"{year}-06-01", 70, "1h") for year in (1921, 2020, 2022)]
    stations = rx.from_dataframe(pd.concat(years[:2]), **TOLD, label="start")
    assert stations["ghi"].sel(day="2020").sum() == years[1]["ghi"].sum()
    with pytest.raises(rx.InputError, match=r"limit of 100 years|over a year from"):
        rx.from_dataframe(pd.concat(years), **TOLD, label="start")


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
