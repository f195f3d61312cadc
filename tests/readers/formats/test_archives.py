"""The hourly and ten-minute files of weather services and flux towers, and sums in any table."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import radflux_xr as rx
from radflux_xr.messages import collect
from tests.readers.samples import PLACE, TOLD, assert_same, csv_text, measurements, rows_of, save

KNMI_ROWS = [
    "# STN,YYYYMMDD,   HH,    T,    Q,   RH,    P,    N,    U",
    "",
    "  260,20210601,    1,  -99,    0,   -1,10059,    9,   98",
    "  260,20210601,   12,  215,  306,    3,10061,    2,   45",
    "  260,20210601,   13,  220,     ,    0,10061,     ,   44",
    "  260,20210601,   24,  101,    0,    0,10064,    0,   90",
]
KNMI_STATIONS = [
    "# STN         LON(east)   LAT(north)  ALT(m)      NAME",
    "# 260         5.180       52.100      1.90        De Bilt",
    "# 380         5.762       50.906      114.30      Maastricht",
]
KNMI_TRUTH = pd.DataFrame(
    {
        "ghi": [0, 850, np.nan, 0],
        "temp_air": [-9.9, 21.5, 22, 10.1],
        "relative_humidity": [98, 45, 44, 90],
        "cloud_fraction": [1, 0.25, np.nan, 0],
    },
    pd.Timestamp("2021-06-01") + pd.to_timedelta([0, 11, 12, 23], "h"),
)


def lines(path, *rows):
    return save(path, "\r\n".join([*rows, ""]))


def place_of(stations):
    return [stations[name].item() for name in ("site", "latitude", "longitude")]


def test_knmi_with_its_position_from_the_flags_or_the_recipe(tmp_path, recwarn):
    path = lines(tmp_path / "uurgeg_260.txt", "BRON: KNMI", "", "Q = straling", *KNMI_ROWS)
    with pytest.raises(rx.InputError, match=r"--lat and --lon.*\[sites.knmi260\]"):
        rx.open_stations(path)
    place = {"latitude": 52.1, "longitude": 5.18}
    for told in (place, {"sites": {"knmi260": place}}):
        stations = rx.open_stations(path, **told)
        assert place_of(stations) == ["knmi260", 52.1, 5.18]
        assert_same(found := rows_of(stations, ["cloud_fraction"]), KNMI_TRUTH)
        np.testing.assert_array_equal(found["cloud_fraction"], KNMI_TRUTH["cloud_fraction"])
        assert (found["interval"] == 60).all()
    assert not recwarn


def test_each_station_of_a_knmi_download_is_a_site(tmp_path):
    other = [row.replace("260,", "380,").replace("306", "153") for row in KNMI_ROWS[2:]]
    heading = KNMI_ROWS[0].replace("HH", " H")
    path = lines(tmp_path / "result.txt", *KNMI_STATIONS, heading, *KNMI_ROWS[2:], *other)
    stations = rx.open_stations(path)
    assert place_of(stations.sel(site="knmi380")) == ["knmi380", 50.906, 5.762]
    assert stations["elevation"].values.tolist() == [1.9, 114.3]
    assert stations["ghi"].max(["day", "minute"]).values.tolist() == [850, 425]


def test_stations_that_take_one_position_from_the_flags_are_pointed_out(tmp_path):
    for number in ("260", "380"):
        lines(tmp_path / f"{number}.txt", *(row.replace("260", number) for row in KNMI_ROWS))
    with pytest.warns(UserWarning, match="knmi260, knmi380 share one latitude"):
        rx.open_stations(tmp_path, latitude=52.1, longitude=5.18)


def test_a_damaged_knmi_row_is_named(tmp_path):
    path = lines(tmp_path / "a.txt", *KNMI_ROWS, "  260,20210602,   25,  1,  0,  0,  1,  0,  90")
    with pytest.raises(rx.InputError, match="line 7: 'HH' is no whole number from 1 to 24"):
        rx.open_stations(path, latitude=52.1, longitude=5.18)


DWD_HOURS = [
    "STATIONS_ID;MESS_DATUM;QN_592;ATMO_LBERG;FD_LBERG;FG_LBERG;SD_LBERG;ZENIT;MESS_DATUM_WOZ;eor",
    "       3987;2020060111:06;    1;  126.0;   36.0;  306.0;  60;    30.70;2020060112:00;eor",
    "       3987;2020060112:05;    1;   -999;   45.0;  297.0;  60;    30.70;2020060113:00;eor",
]
DWD_HEADING = "STATIONS_ID;MESS_DATUM;  QN;DS_10;GS_10;SD_10;LS_10;eor"
DWD_PLACES = [
    "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum;Stationsname",
    "  3987;   81.00; 52.3813; 13.0622;18930101;20190331;Potsdam",
    "  3987;   80.90; 52.3812; 13.0623;20190401;        ;Potsdam",
]


@pytest.mark.parametrize("zipped", [True, False])
def test_dwds_hours_with_the_position_that_comes_beside_them(tmp_path, zipped, recwarn):
    files = {
        "produkt_st_stunde_03987.txt": DWD_HOURS,
        "Metadaten_Geographie_03987.txt": DWD_PLACES,
        "Metadaten_Fehldaten_03987.txt": ["Stations_ID;Von_Datum;eor", "3987;01.02.2003;eor"],
    }
    with zipfile.ZipFile(tmp_path / "st.zip", "w") as archive:
        (tmp_path / "st").mkdir()
        for name, rows in files.items():
            archive.write(lines(tmp_path / "st" / name, *rows), name)
    stations = rx.open_stations(tmp_path / ("st.zip" if zipped else "st"))
    assert place_of(stations) == ["dwd3987", 52.3812, 13.0623]
    start = pd.to_datetime(["2020-06-01 10:06", "2020-06-01 11:05"])
    truth = pd.DataFrame({"ghi": [850, 825], "dhi": [100, 125], "lwd": [350, np.nan]}, start)
    assert_same(found := rows_of(stations), truth)
    assert list(found["interval"]) == [60, 60]
    assert not recwarn


def test_dwds_ten_minutes_are_in_cet_before_2000(tmp_path):
    rows = ["  3987;199912311200;  1; 3.0; 12.0; 0.167;-999;eor"]
    rows += ["  3987;200001011200;  3; 1.5;  6.0; 0.000;18.0;eor"]
    stations = rx.open_stations(lines(tmp_path / "p.txt", DWD_HEADING, *rows), **PLACE)
    start = pd.to_datetime(["1999-12-31 10:50", "2000-01-01 11:50"])
    truth = pd.DataFrame({"ghi": [200, 100], "dhi": [50, 25], "lwd": [np.nan, 300]}, start)
    assert_same(found := rows_of(stations), truth)
    assert list(found["interval"]) == [10, 10]


def tower(truth, **columns):
    """In local standard time, six hours behind UTC."""
    local = truth.index - pd.Timedelta("6h")
    stamps = {"TIMESTAMP_START": local, "TIMESTAMP_END": local + pd.Timedelta("30min")}
    table = pd.DataFrame({k: v.strftime("%Y%m%d%H%M") for k, v in stamps.items()}, truth.index)
    return table.assign(**columns).to_csv(index=False, na_rep="-9999")


def test_fluxnets_filled_values_are_no_measurements(tmp_path):
    truth = measurements(rows=8, step="30min").drop(columns=["dni", "lwu"])
    filled = np.array([0, 0, 1, 2, 3, 0, np.nan, 0])
    text = tower(
        truth,
        **{"SW_IN_POT": 1300, "SW_IN_ERA": 500, "SW_IN_F": truth.ghi, "SW_IN_F_QC": filled},
        **{"LW_IN_JSB_F": 222, "LW_IN_F_MDS": truth.lwd, "LW_IN_F_MDS_QC": filled[::-1]},
        **{"TA_F": truth.temp_air, "TA_F_QC": 0, "PA_F": truth.pressure / 1000, "PA_F_QC": 0},
        **{"RH": truth.relative_humidity, "SW_DIF": truth.dhi, "SW_OUT": truth.gri, "P_F": 0},
    )
    name = "FLX_US-Bo1_FLUXNET2015_{}_1996-2008_1-4.csv"
    save(tmp_path / name.format("FULLSET_HH"), text)
    save(tmp_path / name.format("FULLSET_DD"), "TIMESTAMP,SW_IN_F\n20160613,300\n20160614,310\n")
    save(tmp_path / name.format("ERAI_HH"), tower(truth, SW_IN_ERA=500))
    with collect() as messages:
        stations = rx.open_stations(tmp_path, **PLACE, timezone="UTC-06:00")
    assert stations["site"].item() == "us-bo1"
    measured = {"ghi": truth.ghi.where(filled == 0), "lwd": truth.lwd.where(filled[::-1] == 0)}
    assert_same(rows_of(stations), truth.assign(**measured), atol=0.02)
    assert [message.code for message in messages] == ["stray_file"] * 2


def test_ameriflux_and_icos_name_a_sensors_position(tmp_path):
    truth = measurements(rows=8, step="30min")[["ghi", "temp_air"]]
    columns = {"SW_IN_PI_F_1_1_1": 5, "SW_IN_1_2_1": 6, "SW_IN_1_1_1": truth.ghi}
    columns |= {"TA_1_1_1": truth.temp_air, "LW_IN_PI_F": 300, "RH_F": 50}
    path = save(tmp_path / "a.csv", "# Site: US-Bo1\n# Version: 2-1\n" + tower(truth, **columns))
    with collect() as messages:
        assert_same(rows_of(rx.open_stations(path, **TOLD | {"timezone": "-06:00"})), truth)
    assert sorted(message.code for message in messages) == [*["filled_values"] * 2, "other_columns"]


@pytest.mark.parametrize(
    ("unit", "of_a_watt_hour"),
    [("J/cm²", 0.36), ("J m-2", 3600), ("Kj/m2", 3.6), ("MJ/m^2", 0.0036), ("Wh/m2", 1)],
)
@pytest.mark.parametrize("kind", ["table", "NetCDF"])
def test_a_sum_is_divided_by_its_own_interval(tmp_path, unit, of_a_watt_hour, kind):
    hours, tens = measurements("2016-06-01", 48, "1h"), measurements("2016-06-03", 48, "10min")
    sums = pd.concat([hours.shift(freq="1h"), tens.shift(freq="10min") / 6])[["ghi"]]
    sums *= of_a_watt_hour
    if kind == "table":
        save(tmp_path / "t", csv_text(sums.add_suffix(f" [{unit}]")))
    else:
        ds = sums.rename_axis("time").to_xarray()
        ds.assign(ghi=ds.ghi.assign_attrs(units=unit)).to_netcdf(tmp_path / "t")
    found = rows_of(rx.open_stations(tmp_path, **TOLD, label="end"))
    assert_same(found, pd.concat([hours, tens])[["ghi"]])


@pytest.mark.parametrize(
    ("step", "unit", "value"),
    [
        ("10s", "J/m2", 5000),
        ("10min", "MJ/m2/h", 1.8),
        ("1h", "kJ/m2", 1800),
        ("1h", "J/m2/s", 500),
    ],
)
def test_sums_of_fast_rows_and_sums_that_state_their_period(step, unit, value):
    frame = pd.DataFrame(
        {f"ghi [{unit}]": value}, pd.date_range("2016-06-01", periods=60, freq=step)
    )
    np.testing.assert_allclose(rows_of(rx.from_dataframe(frame, **TOLD, label="start"))["ghi"], 500)


def test_a_mean_comes_before_a_loggers_total():
    truth = measurements()[["ghi"]]
    frame = pd.DataFrame({"GHI (MJ/m2)": truth.ghi.cumsum(), "Solar (W/m2)": truth.ghi})
    with pytest.warns(UserWarning, match="not used: 'GHI"):
        assert_same(rows_of(rx.from_dataframe(frame, **TOLD, label="start")), truth)


def test_times_like_0100_utc_with_empty_nights(tmp_path):
    rows = ["REGIAO:;SE", "Data;Hora UTC;RADIACAO GLOBAL (Kj/m²);VENTO (m/s);"]
    sums = {12: "1800", 13: "3333", 14: "2,7", 15: "-9999"}
    rows += [f"2020/01/01;{hour:02}00 UTC;{sums.get(hour, '')};1,5;" for hour in range(24)]
    path = save(tmp_path / "inmet.csv", "\n".join(rows).encode("latin-1"))
    found = rows_of(rx.open_stations(path, site="a", **PLACE, label="end"))
    start = pd.date_range("2020-01-01 11:00", periods=3, freq="1h")
    assert_same(found, pd.DataFrame({"ghi": [500, 3333 / 3.6, 0.75]}, start))


@pytest.mark.realdata
def test_knmis_own_file_equals_the_table_that_was_made_from_it(shared):
    told = {"latitude": 52.1, "longitude": 5.18, "start": "2022", "end": "2023"}
    folder = shared / "data/hourly"
    own = rx.open_stations(folder / "uurgeg_260_2021-2030.zip", **told)
    with pytest.warns(UserWarning, match="shows the start"):
        table = rx.open_stations(folder / "debilt.parquet", site="debilt", **told)
    own, table = (rows_of(stations, ["cloud_fraction"]) for stations in (own, table))
    assert len(own) == 2 * 8760
    assert_same(own, table, atol=0.51)
    np.testing.assert_array_equal(own["cloud_fraction"], table["cloud_fraction"])
