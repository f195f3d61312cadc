"""A coarse record is exported as its samples."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr.export import table as export_table
from radflux_xr.export.results import export, find_stores
from tests.aggregation.coarse import on_grid, samples, solar_hours

HOURS = samples(solar_hours("2016-06-01", 5), 60, lwd=(200, 400))
MINUTES = samples(pd.date_range("2016-06-06 06:00", periods=300, freq="min"), 1, lwd=(200, 400))


def exported(tmp_path, name, **sites):
    for site, table in sites.items():
        rx.write(on_grid(table, "2016-06-01", 6).assign_coords(site=site), tmp_path / "out")
    kind = "csv" if name.endswith("csv") else "netcdf"
    assert len(list(export(find_stores(str(tmp_path / "out")), tmp_path / name, kind))) == len(
        sites
    )
    if kind == "netcdf":
        return xr.load_dataset(tmp_path / name)
    rows = pd.read_csv(tmp_path / name, parse_dates=["time", "time_end"])
    rows["minutes"] = (rows["time_end"] - rows["time"]) / pd.Timedelta("1min")
    return rows.set_index(rows["time"].dt.tz_localize(None))


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(export_table, "CHUNK_DAYS", 2)
    monkeypatch.setattr(export_table, "BLOCK_ROWS", 40)


def test_an_hour_is_one_row_and_an_empty_night_has_none(tmp_path):
    by_day = HOURS.between_time("04:00", "20:00")
    rows = exported(tmp_path, "x.csv", abc=by_day)
    np.testing.assert_array_equal(rows.index, by_day.index)
    np.testing.assert_array_equal(rows["lwd"], by_day["lwd"])
    assert (rows["minutes"] == 60).all()
    ds = exported(tmp_path, "x.nc", abc=by_day)
    np.testing.assert_array_equal(ds["time"], by_day.index)
    np.testing.assert_array_equal(ds["time_bounds"][:, 1], by_day.index + pd.Timedelta("1h"))
    np.testing.assert_array_equal(ds["lwd"], by_day["lwd"])


def test_from_the_first_fine_sample_on_each_minute_has_its_row(tmp_path):
    table = pd.concat([HOURS, MINUTES])
    rows = exported(tmp_path, "x.csv", abc=table)
    minutes = pd.date_range(MINUTES.index[0], "2016-06-06 23:07", freq="min")
    np.testing.assert_array_equal(rows.index, HOURS.index.append(minutes))
    np.testing.assert_array_equal(rows["lwd"], table["lwd"].reindex(rows.index))
    assert rows["minutes"].tolist() == [60] * len(HOURS) + [1] * len(minutes)


def test_a_reading_between_the_samples_is_not_lost(tmp_path):
    reading = pd.DataFrame({"temp_air": [21.5]}, [pd.Timestamp("2016-06-02 12:45")])
    rows = exported(tmp_path, "x.csv", abc=pd.concat([HOURS, reading]))
    assert len(rows) == len(HOURS) + 1
    assert rows.loc[reading.index[0], ["temp_air", "minutes"]].tolist() == [21.5, 1]


@pytest.mark.parametrize("other", [HOURS.shift(freq="30min"), MINUTES], ids=["hours", "minutes"])
def test_sites_with_other_samples_share_a_file(tmp_path, other):
    ds = exported(tmp_path, "x.nc", abc=HOURS, xyz=other)
    assert ds.indexes["time"].is_monotonic_increasing
    assert ds.sizes["time"] == (6 * 1440 if other is MINUTES else 2 * len(HOURS))
    for station, table in enumerate([HOURS, other]):
        found = ds[["lwd", "interval"]].isel(station=station).dropna("time").to_dataframe()
        np.testing.assert_array_equal(found.index, table.index)
        np.testing.assert_array_equal(found[["lwd", "interval"]], table)
