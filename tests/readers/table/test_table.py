import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import radflux_xr as rx
from tests.readers.samples import SPELLINGS, TOLD, assert_same, csv_text, measurements, read, save
from tests.support import nothing_computes

pytestmark = pytest.mark.filterwarnings("ignore:.*nothing states what the time stamps mark")


@pytest.fixture
def table(tmp_path):
    return lambda content, **told: read(save(tmp_path / "t.csv", content), **TOLD | told)


def minutes(names, *cells, stamp="2016-06-13 10:{:02}", delimiter=","):
    rows = (f"{stamp.format(k)}{delimiter}{cell}" for k, cell in enumerate(cells))
    return "\n".join([names, *rows, ""])


@pytest.mark.slow
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_measurements(table, spelling):
    truth = measurements(rows=900)  # past midnight
    for k in range(truth.shape[1]):
        truth.iloc[k, k] = np.nan
    spell, told = SPELLINGS[spelling]
    found = table(spell(truth), **told)
    assert_same(found, truth)
    assert (found["interval"] == 1).all()


@pytest.mark.parametrize("step", [1, 2, 3, 5])
@pytest.mark.parametrize(("label", "part"), [("start", 0), ("middle", 0.5), ("end", 1)])
def test_stamps_move_to_the_start_of_their_interval(table, step, label, part):
    truth = measurements(step=f"{step}min")
    truth = truth.drop(truth.index[[40, 41, 60]])
    found = table(csv_text(truth.shift(freq=pd.Timedelta(minutes=step * part))), label=label)
    assert_same(found, truth)
    assert (found["interval"] == step).all()


def test_end_stamps_follow_a_change_of_step(table):
    coarse, fine = measurements(rows=40, step="3min"), measurements("2016-06-13 12:00", 40)
    stamped = pd.concat([coarse.shift(freq="3min"), fine.shift(freq="1min")])
    found = table(csv_text(stamped), label="end")
    assert_same(found, pd.concat([coarse, fine]))
    assert list(found["interval"]) == [3] * 40 + [1] * 40


@pytest.mark.parametrize(("label", "first"), [("start", 0), ("middle", 5), ("end", 10)])
def test_fast_samples_are_averaged_over_their_own_minute(table, label, first):
    index = pd.date_range(f"2016-06-13 10:00:{first:02}", periods=12, freq="10s")
    frame = pd.DataFrame({"ghi": [10, 20, 30, 40, 50, 60, np.nan, 1, 2, 3, 4, 5]}, index)
    found = table(csv_text(pd.concat([frame, frame[:2]])), label=label)
    assert found["ghi"].to_dict() == {
        pd.Timestamp("2016-06-13 10:00"): 35,
        pd.Timestamp("2016-06-13 10:01"): 3,
    }


def test_fast_samples_that_conflict_are_counted(tmp_path):
    rows = ["00:00,1", "00:00,7", "00:20,1", "00:40,1", "01:00,2", "01:20,2", "01:40,2"]
    path = save(tmp_path / "t.csv", "time,ghi\n" + "".join(f"2016-06-13 10:{r}\n" for r in rows))
    assert list(read(path, **TOLD)["ghi"]) == [2]
    assert rx.open_stations(path, **TOLD)["conflicting_samples"].sum() == 1


def test_a_jittering_clock_goes_to_the_nearest_minute(table):
    truth = measurements()
    jitter = pd.to_timedelta(np.resize([-2, 1, 0, 3], len(truth)), "s")
    assert_same(table(csv_text(truth.set_axis(truth.index + jitter))), truth)


def test_stamps_off_the_minute_are_noted(table):
    with pytest.warns(UserWarning, match="30 seconds off the minute.*--label"):
        table(csv_text(measurements().shift(freq="30s")))


def test_campbell_loggers_stamp_the_end_unless_the_user_says_otherwise(table, recwarn):
    truth = measurements()
    text = SPELLINGS["TOA5"][0](truth)
    assert_same(table(text), truth)
    assert_same(table(text, label="start"), truth.shift(freq="1min"))
    assert not recwarn.list


@pytest.mark.parametrize("start", ["2016-03-26 23:00", "2016-10-29 23:00"])
@pytest.mark.parametrize("direction", [1, -1])
def test_daylight_saving(table, start, direction):
    truth = measurements(start, 240)
    local = truth.tz_localize("UTC").tz_convert("Europe/Zurich").tz_localize(None)
    assert_same(table(csv_text(local[::direction]), timezone="europe/zurich"), truth)


def test_a_repeated_hour_in_unsorted_rows_is_left_out(table):
    truth = measurements("2016-10-29 23:00", 240)
    local = truth.tz_localize("UTC").tz_convert("Europe/Zurich").tz_localize(None)
    with pytest.warns(UserWarning, match="120 rows are left out"):
        found = table(csv_text(local.sample(frac=1, random_state=1)), timezone="Europe/Zurich")
    assert_same(found, truth.drop(truth.index[60:180]))


@pytest.mark.parametrize(("order", "day"), [("dmy", "2016-02-01"), ("mdy", "2016-01-02")])
def test_the_date_order_settles_an_ambiguous_date(table, order, day):
    found = table(minutes("time,ghi", 5, 6, stamp="01/02/2016 10:{:02}"), date_order=order)
    assert found.index[0] == pd.Timestamp(f"{day} 10:00")


@pytest.mark.parametrize(("mark", "value"), [(".", 1.234), (",", 1234)])
def test_the_decimal_mark_settles_an_ambiguous_number(table, mark, value):
    found = table(minutes("time;ghi", "1.234", 7, delimiter=";"), decimal=mark)
    assert found["ghi"].iloc[0] == pytest.approx(value)


def test_the_encoding_lets_any_name_be_mapped(table):
    content = minutes("time,Радиация", 5, 6).encode("cp1251")
    assert list(table(content, encoding="cp1251", columns={"ghi": "Радиация"})["ghi"]) == [5, 6]


def test_look_alike_columns_are_left_alone(table):
    names = "time,GHI_Std,GHI,Dir,PTemp_C,Temp,AirTC,ghi_clear,pressure"
    found = table(minutes(names, *["1,500,270,35,30,20,800,99999"] * 2)).iloc[0].dropna()
    assert found.to_dict() == {"ghi": 500, "temp_air": 20, "pressure": 99999, "interval": 1}


@pytest.mark.parametrize(
    ("names", "stamp", "columns"),
    [
        ("date,hour", "2016-06-13,10:{:02}", {}),
        ("dag,klokka", "2016-06-13,10:{:02}", {"time": "dag+klokka"}),
        ("station,time", "SUM,2016-06-13 10:{:02}", {}),
        ("time,interval,Ts", "2016-06-13 10:{:02},60,21.5", {}),
        ("Time (local),Time (UTC)", "2016-06-13 12:{0:02},2016-06-13 10:{0:02}", {}),
    ],
)
def test_the_time_is_found_among_other_columns(table, names, stamp, columns):
    found = table(minutes(f"{names},ghi", 5, 6, stamp=stamp), columns=columns)
    assert_same(found, measurements(rows=2).assign(ghi=[5, 6])[["ghi"]])


def test_a_column_can_be_left_out(table):
    found = table(minutes("time,ghi,pressure", "5,0", "6,0"), columns={"pressure": ""})
    assert found["pressure"].isna().all()


def test_slow_meteorology_joins_fast_radiometers(tmp_path):
    truth = measurements()
    save(tmp_path / "sun.csv", csv_text(truth[["ghi"]]))
    save(tmp_path / "met.csv", csv_text(truth[["temp_air"]][::10]))
    assert_same(read(tmp_path, **TOLD), truth[["ghi"]].assign(temp_air=truth["temp_air"][::10]))


GOOD = minutes("time,ghi", 5, 6, 7)
NOTHING = dict.fromkeys(TOLD)


@pytest.mark.parametrize(
    ("content", "told", "message"),
    [
        (GOOD, NOTHING, "give --site --lat --lon --timezone"),
        (GOOD, {"timezone": None}, "time zone: give --timezone"),
        (GOOD, {"timezone": "Mars/Olympus"}, "no time zone"),
        (GOOD, {"timezone": "CET"}, "may or may not mean summer time"),
        (GOOD, {"columns": {"ghi": "sun"}}, "no column 'sun'"),
        (GOOD, {"columns": {"ghii": "ghi"}}, "did you mean ghi"),
        (GOOD, {"columns": {"ghi": "ghi:lux"}}, "'lux' is no unit of ghi"),
        (GOOD.replace("time", "Time(utc)"), {"timezone": "+01:00"}, "headed UTC.0, but --timezone"),
        (GOOD.replace("time", "when"), {}, "--column time=NAME"),
        (GOOD.replace("time", "date,klokka").replace(" ", ","), {}, "no times of day"),
        (GOOD.replace("ghi", "CMP22"), {}, "--column ghi=NAME"),
        (GOOD.replace("ghi", "ghi [mV]"), {}, "is in 'mV'.*--column"),
        (GOOD.replace(",6", ",6x"), {}, "line 3: '6x' in column 'ghi' is no number"),
        (GOOD.replace(",6", ",6,5"), {}, "line 3: the row has 3 cells under 2 names"),
        (GOOD.replace(",6", ',"6'), {}, "line 3: a quote is not closed"),
        (GOOD[:-6], {}, "line 4: the row has 1 cells.*cut short"),
        (GOOD.replace("06-13 10:01", "06-31 10:01"), {}, "line 3: '2016-06-31' is no date"),
        (GOOD.replace("10:01", "24:01"), {}, "line 3: '24:01' is no time of day"),
        (GOOD.replace("2016-06-13 10:00", "NA"), {}, "line 2: 'NA'.* is no date"),
        (GOOD.replace("10:01", "10:01Z"), {}, "line 2: this time has no UTC offset"),
        (GOOD.replace("2016-06-13 10:01", "2061-06-13 10:01"), {}, "line 3: 2061.*over a year"),
        (GOOD.replace("2016-06-13 10:01", "0216-06-13 10:01"), {}, "line 3: .*not in the years"),
        (GOOD.replace("2016-06-13", "01/02/2016"), {}, "line 2: .*--date-order"),
        (GOOD.replace("2016-06-13", "16-06-13"), {}, "line 2: .*--date-order"),
        (GOOD.replace("06-13 10", "03-27 02"), {"timezone": "Europe/Zurich"}, "does not exist"),
        (minutes("time;ghi", "1.234", 7, delimiter=";"), {}, "line 2: .*--decimal"),
        (minutes("time;ghi", "1.5", "2,5", delimiter=";"), {}, "--decimal"),
        (minutes("time,ghi,GHI", "5,6", "5,6"), {}, "could each be ghi"),
        (minutes("time,ghi,station", "5,a", "5,b"), {}, "several stations"),
        (minutes("time,temp_air", 155, 156), {}, "states no unit.*degF"),
        (minutes("time,pressure [Pa]", 1013, 1013), {}, "is in Pa, but has values like 1013"),
        (csv_text(measurements(rows=1440)[["ghi"]] / 1000), {}, "never reaches 2.*kW m-2"),
        (csv_text(measurements(step="2h")), {}, "step is 120 minutes"),
        (csv_text(measurements(step="90s")), {}, "step is 90 seconds"),
        (csv_text(measurements(rows=110, step="360D")), {}, "limit of 100 years"),
        (measurements().to_parquet()[:-20], {}, "truncated or damaged"),
        (",".join(["time"] * 2001) + "\n2016-06-13,5\n", {}, "limit of 2000 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals_name_the_file_the_cause_and_the_remedy(table, content, told, message):
    with pytest.raises(rx.InputError, match=rf"t\.csv.*{message}"):
        table(content, **told)


@pytest.mark.parametrize(
    "content",
    [
        "Radiation data\n\nMeasured from 2016-06-01 to 2016-06-30, by 2 pyranometers.\n",
        "# Data\n\nTime is in UTC. Pressure is in hPa.\n2016 was the first year, 2019 the last.\n",
        "code,latitude,opened\npay,46.8,1992\nbon,40.1,1995\n",
        '{"year": 2016, "files": 2}\n',
        bytes(range(256)) * 9,
    ],
    ids=["prose", "markdown", "station list", "json", "binary"],
)
def test_strays_are_skipped_with_a_note(tmp_path, content):
    save(tmp_path / "t.csv", GOOD)
    save(tmp_path / "README", content)
    with pytest.warns(UserWarning, match="skipped .*README"), nothing_computes():
        stations = rx.open_stations(tmp_path, **TOLD)
    assert stations["ghi"].sum() == 18


def test_a_wrong_option_is_refused_before_any_file_is_read():
    with pytest.raises(rx.RadfluxError, match=r"label: .*'start', 'middle' or 'end'"):
        rx.open_stations("nowhere", label="left")


def test_readers_import_nothing_heavy():
    code = (
        "import sys, importlib; from radflux_xr.readers.formats import FORMATS\n"
        "for name in FORMATS: importlib.import_module('radflux_xr.readers.formats.' + name)\n"
        "print(*{'pandas', 'xarray', 'numba', 'netCDF4', 'pyarrow', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.realdata
def test_dtu_needs_no_column_mapping(shared):
    files = sorted((shared / "data/csv").iterdir())
    truth = pd.concat(pd.read_csv(file, index_col=0, parse_dates=True) for file in files)
    truth = truth.rename(columns=str.lower).rename(columns={"air_temperature": "temp_air"})
    truth["pressure"] = truth["air_pressure"] * 100
    truth = truth.dropna(how="all", subset=["ghi", "dhi", "dni", "temp_air", "pressure"])
    assert_same(read(files, site="dtu", latitude=55.7906, longitude=12.5251), truth)
