"""What a file says of itself wins: by the CF conventions, ISO 8601 and a spreadsheet's rules."""

import datetime as dt

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

import radflux_xr as rx
from radflux_xr.messages import collect
from tests.readers.samples import PLACE, TOLD, assert_same, measurements, read, rows_of, save

FLUX = {"standard_name": "surface_downwelling_shortwave_flux_in_air", "units": "W m-2"}
NAN = np.nan


def netcdf(path, variables, minutes=range(4), bounds=None, **attrs):
    """`variables` holds the stored type, the stored values and the attributes of each."""
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"site": "abc", **attrs})
        file.createDimension("time", len(minutes))
        time = {"units": "minutes since 2020-06-01 12:00"} | ({"bounds": "b"} if bounds else {})
        fixed = {"time": ("f8", list(minutes), time), "lat": ("f8", 46.5, {}), "lon": ("f8", 0, {})}
        for name, (kind, values, own) in (fixed | variables).items():
            variable = file.createVariable(name, kind, ["time"] if np.ndim(values) else [])
            variable[...] = values
            variable.setncatts(own)
        if bounds:
            file.createDimension("edge", 2)
            file.createVariable("b", "f8", ["time", "edge"])[:] = np.add.outer(minutes, bounds)
    return path


def each_way(path):
    """The rows of a file, which its Dataset must give too: decoded or not, lazy or not."""
    with collect() as messages:
        found = read(path, label="start")
        for options in ({}, {"decode_cf": False}, {"chunks": 2}):
            with xr.open_dataset(path, **options) as ds:
                pd.testing.assert_frame_equal(rows_of(rx.from_dataset(ds, label="start")), found)
    return found, {message.code for message in messages}


@pytest.mark.parametrize(
    ("kind", "stored", "attrs", "expected"),
    [
        ("i2", [-25536, 40, 80, 0], {"scale_factor": 0.025, "_Unsigned": "true"}, [1000, 1, 2, 0]),
        ("u2", [65535, 50, 100, 0], {"scale_factor": 0.02}, [1, 2, 0]),
        ("i2", [-32767, 10, 20, 0], {"scale_factor": np.float32(0.1)}, [1, 2, 0]),
        (
            "i2",
            [301, 10, 20, 0],
            {"scale_factor": 0.1, "valid_range": np.int16([0, 300])},
            [1, 2, 0],
        ),
        ("f4", [-500, 1, 2, 1501], {"valid_min": np.float32(0), "valid_max": 1500.0}, [1, 2]),
        ("f4", [7, 1, 2, 0], {"units": "watt meter-2"}, [7, 1, 2, 0]),
        ("f4", [7, 1, 2, 0], {"units": "J m-2 s-1"}, [7, 1, 2, 0]),
    ],
)
def test_packing_fills_ranges_and_units(tmp_path, kind, stored, attrs, expected):
    found, _ = each_way(netcdf(tmp_path / "a.nc", {"rsds": (kind, stored, FLUX | attrs)}))
    np.testing.assert_allclose(found["ghi"], expected, rtol=1e-6)


def test_night_offsets_below_the_valid_minimum_stay_with_a_note(tmp_path):
    humidity = {"standard_name": "relative_humidity", "units": "%", "valid_range": [1.0, 100.0]}
    variables = {
        "rsds": ("f4", [-1, 1, 2, 3], FLUX | {"valid_min": 0.0}),
        "hurs": ("f4", [0, 50, 51, 52], humidity),
    }
    found, codes = each_way(netcdf(tmp_path / "a.nc", variables))
    assert (list(found["ghi"]), codes) == ([-1, 1, 2, 3], {"night_offsets"})
    np.testing.assert_array_equal(found["relative_humidity"], [NAN, 50, 51, 52])


def test_an_integral_over_time_is_a_sum(tmp_path):
    attrs = {"standard_name": f"integral_wrt_time_of_{FLUX['standard_name']}", "units": "J m-2"}
    found, _ = each_way(netcdf(tmp_path / "a.nc", {"ssrd": ("f4", [60000] * 4, attrs)}))
    assert list(found["ghi"]) == [1000] * 4


def test_only_the_mean_is_read(tmp_path):
    maximum = {"SWD": ("f4", [9] * 4, FLUX | {"cell_methods": "time: maximum"})}
    mean = {"FSDS": ("f4", [5] * 4, FLUX | {"cell_methods": "area: point time: mean (of maxima)"})}
    assert list(each_way(netcdf(tmp_path / "a.nc", maximum | mean))[0]["ghi"]) == [5] * 4
    with pytest.raises(rx.InputError, match="has no means: the cell_methods of 'SWD'"):
        read(netcdf(tmp_path / "b.nc", maximum), label="start")


def test_the_width_of_the_bounds_is_the_interval(tmp_path):
    values = {"rsds": ("f4", np.where(np.arange(40) == 7, NAN, 5), FLUX)}
    found, _ = each_way(netcdf(tmp_path / "a.nc", values, range(0, 200, 5), bounds=[0, 1]))
    assert (len(found), found["interval"].max(), found.index[1].minute) == (39, 1, 5)
    with pytest.raises(rx.InputError, match="10 minutes long and overlap"):
        read(netcdf(tmp_path / "b.nc", values, range(40), bounds=[-5, 5]))


def test_a_standard_name_beats_a_variables_name(tmp_path):
    variables = {
        "rsds": ("f4", [5] * 4, FLUX),
        "alt": ("f4", 2, {"standard_name": "height", "units": "m"}),
        "z": ("f4", 3580, {"standard_name": "surface_altitude", "units": "m"}),
        "station": ("f8", 7, {}),
    }
    stations = rx.open_stations(netcdf(tmp_path / "a.nc", variables, site=""), label="start")
    assert (stations["elevation"].item(), stations["site"].item()) == (3580, "7")


def test_whole_flags_go_by_their_own_assessments(tmp_path):
    flags = {
        "flag_method": "integer",
        "flag_1_assessment": "Bad",
        "flag_2_assessment": "Indeterminate",
    }
    variables = {
        "down_short_hemisp": ("f4", [10, 11, 12, 13], FLUX),
        "qc_down_short_hemisp": ("i4", [0, 1, 2, 0], flags),
    }
    path = netcdf(tmp_path / "a.nc", variables, datastream="sgpsirsC1.b1")
    assert list(read(path)["ghi"]) == [10, 12, 13]


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904], ids=["1900", "1904"])
@pytest.mark.parametrize("kind", ["day numbers", "24:00", "almost 24:00"])
def test_a_workbooks_epoch_and_its_last_time_of_day(tmp_path, epoch, kind):
    book, day = openpyxl.Workbook(), dt.datetime(2020, 6, 1)
    book.epoch = epoch
    book.active.append(["time", "ghi"] if kind == "day numbers" else ["date", "time", "ghi"])
    for hour in range(1, 25):
        if kind == "day numbers":
            book.active.append([(day - epoch).days + hour / 24, hour])
        else:
            book.active.append([day, min(hour / 24, 1 if kind == "24:00" else 1 - 3e-15), hour])
            book.active.cell(hour + 1, 2).number_format = "hh:mm"
    book.save(tmp_path / "a.xlsx")
    truth = pd.DataFrame({"ghi": range(1, 25)}, pd.date_range(day, periods=24, freq="h"))
    assert_same(read(tmp_path, **TOLD, label="end"), truth)


TRUTH = measurements(rows=40, step="5min")[["ghi"]]
START, END = TRUTH.index, TRUTH.index + pd.Timedelta("5min")
LOCAL = START.tz_localize("UTC").tz_convert("+01:00")
PARTS = {name: getattr(LOCAL, name) for name in ("year", "month", "day", "hour", "minute")}
ISO = "%Y-%m-%dT%H:%M:%S.0"


@pytest.mark.parametrize(
    "times",
    [
        {"": LOCAL, **PARTS},
        {"TIMESTAMP_MIDDLE": START + pd.Timedelta("150s")},
        {"period": START.strftime(ISO) + "/" + END.strftime(ISO)},
        {"time": LOCAL.strftime("%Y-%m-%dT%H:%M%z/PT5M")},
    ],
    ids=["offsets beside parts", "middle", "intervals", "durations"],
)
@pytest.mark.parametrize("label", [None, "start"])
def test_what_a_table_says_of_its_time_wins(tmp_path, times, label):
    table = pd.DataFrame(times, START).assign(ghi=TRUTH["ghi"])
    with collect():
        found = read(save(tmp_path / "t.csv", table.to_csv(index=False)), **TOLD, label=label)
    assert_same(found, TRUTH)


def test_a_day_that_is_written_twice_is_not_taken_to_end_at_2400(tmp_path):
    day = measurements("2016-06-13", 24, "1h")[["ghi"]]
    table = pd.concat([day, day]).pipe(lambda t: t.assign(date=t.index.date, time=t.index.time))
    assert_same(read(save(tmp_path / "t", table.to_csv(index=False)), **TOLD, label="start"), day)


@pytest.mark.parametrize(
    ("heading", "name", "value", "expected"),
    [
        ("Global Horizontal Irradiance (GHI) W/m2", "ghi", 877, 877),
        ("Diffuse Horizontal Irradiance (DIF) kW/m2", "dhi", 0.099, 99),
        ("Direct Normal Irradiance (DNI)", "dni", 905, 905),
        ("Solar Radiation, W/m² (LGR S/N: 11, SEN S/N: 33)", "ghi", 877, 877),
        ("RH, % (LGR S/N: 11, SEN S/N: 22)", "relative_humidity", 49.2, 49.2),
    ],
)
def test_headings_with_abbreviations_and_serial_numbers(heading, name, value, expected):
    found = rows_of(rx.from_dataframe(pd.DataFrame({heading: value}, START), **TOLD, label="start"))
    np.testing.assert_allclose(found[name], expected, rtol=1e-6)


@pytest.mark.parametrize("step", ["5min", "1h"])
@pytest.mark.parametrize("others", [{}, {"dni": "direct"}])
def test_a_beam_on_the_horizontal(step, others):
    """A normal beam of 900 W m-2 from sunrise on, under pvlib's sun."""
    import pvlib

    minutes = pd.date_range("2016-06-13 11:00", periods=600, freq="min")
    sun = pvlib.solarposition.ephemeris(minutes + pd.Timedelta("30s"), 40.05, -88.37)
    direct = (
        pd.Series(900 * np.cos(np.radians(sun["zenith"].values)), minutes).resample(step).mean()
    )
    told = {"label": "start", "columns": {"bhi": "direct", **others}}
    found = rows_of(rx.from_dataframe(direct.to_frame("direct"), **TOLD, **told))
    np.testing.assert_allclose(found["dni"], 900, rtol=2e-3)


def test_a_column_of_stations_gives_a_site_for_each(tmp_path):
    parts = [TRUTH.assign(wban=k, lat=40 + k, lon=8, ghi=k) for k in (1, 2)]
    path = save(tmp_path / "t.csv", pd.concat(parts).to_csv(index_label="time"))
    stations = rx.open_stations(path, timezone="UTC", label="start", columns={"site": "wban"})
    assert stations["latitude"].to_series().to_dict() == {"1": 41, "2": 42}
    assert stations["ghi"].mean(["day", "minute"]).values.tolist() == [1, 2]


def days_of_a_logger(folder, **columns):
    """A file for each day. `columns` holds each day's lowest and highest value."""
    wave = np.sin(np.linspace(0, np.pi, 288)) ** 2
    for k, extremes in enumerate(zip(*columns.values(), strict=True)):
        values = {
            n: low + (high - low) * wave for n, (low, high) in zip(columns, extremes, strict=True)
        }
        time = pd.date_range(f"2021-05-{k + 1:02}", periods=288, freq="5min", name="time")
        pd.DataFrame(values, time).to_csv(folder / f"{k}.csv")
    with collect() as messages:
        rows = read(folder, **TOLD, label="start")
    return rows.groupby(rows.index.day).max(), [message.code for message in messages]


def test_a_dead_day_is_no_error_where_other_days_show_the_unit(tmp_path):
    highest, codes = days_of_a_logger(
        tmp_path,
        ghi=[(0, 900), (0.1, 0.4), (0, 800)],
        RH=[(40, 90), (0.5, 0.5), (40, 80)],
        Pressure=[(950, 960), (0, 0), (950, 955)],
    )
    np.testing.assert_allclose(highest["ghi"], [900, 0.4, 800], rtol=1e-3)
    np.testing.assert_allclose(highest["relative_humidity"], [90, 0.5, 80], rtol=1e-3)
    assert codes == []


def test_days_that_all_lack_watts_are_still_refused(tmp_path):
    with pytest.raises(rx.InputError, match="never reaches 2"):
        days_of_a_logger(tmp_path, ghi=[(0, 0.9), (0, 0.8)])


def test_warm_days_show_fahrenheit_for_the_cool_ones_too(tmp_path):
    highest, codes = days_of_a_logger(
        tmp_path, Temperature=[(26, 41), (50, 77), (35, 50)], Pressure=[(29.9, 30)] * 3
    )
    np.testing.assert_allclose(highest["temp_air"], [5, 25, 10], atol=0.01)
    np.testing.assert_allclose(highest["pressure"], 101592, atol=1)
    assert codes == ["assumed_unit"] * 2


def test_a_stuck_thermometer_or_a_change_to_kelvin_converts_no_other_day(tmp_path):
    highest, _ = days_of_a_logger(tmp_path, Temperature=[(5, 20), (70, 70), (283.15, 293.15)])
    np.testing.assert_allclose(highest["temp_air"], [20, 70, 20], atol=0.01)


@pytest.mark.parametrize(("name", "level"), [("ghi", "note"), ("lwd", "warning")])
def test_an_unread_radiometer_is_a_warning_where_no_shortwave_is_read(name, level):
    frame = pd.DataFrame({name: 300.0, "Pyranometer A": 500.0}, START)
    with collect() as messages:
        rx.from_dataframe(frame, site="a", **PLACE, timezone="UTC", label="start")
    assert [m.level for m in messages if m.code == "unused_radiometers"] == [level]
