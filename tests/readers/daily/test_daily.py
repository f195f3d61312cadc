import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import radflux_xr as rx
from tests.trends.records import frame, record

PLACE = {"latitude": 52.1, "longitude": 5.18}
DAYS = frame(record(2000, 2002))
OKTAS = (DAYS["cloud_fraction"] * 8).round()


@pytest.fixture
def write(tmp_path):
    def write(table, name="daily.csv", **options):
        table.to_csv(tmp_path / name, **options)
        return tmp_path / name

    return write


def read(path, name="downwelling_shortwave", **options):
    return rx.open_daily(path, **PLACE | options)[name].values[0]


@pytest.mark.parametrize(
    ("heading", "unit", "per_watt"),
    [
        ("ghi", None, 1),
        ("Global radiation (J/cm²)", None, 8.64),
        ("ghi_MJ_m2", None, 0.0864),
        ("GHI [kWh/m2/day]", None, 0.024),
        ("ssr", "MJ m-2", 0.0864),
    ],
)
def test_units(write, heading, unit, per_watt):
    path = write((DAYS["ghi"] * per_watt).rename(heading))
    np.testing.assert_allclose(read(path, unit=unit), DAYS["ghi"], rtol=1e-6)


@pytest.mark.parametrize(
    ("per_watt", "stated", "likely"),
    [
        (8.64, None, "J cm-2"),
        (0.0864, None, "MJ m-2"),
        (0.024, "MJ/m2", "kWh m-2"),
        (0.0864, "kWh/m2", "MJ m-2"),
        (1, "J/cm2", "W m-2"),
    ],
)
def test_a_wrong_unit_is_refused_naming_the_likely_one(write, per_watt, stated, likely):
    with pytest.raises(rx.InputError, match=f"daily.csv: .* cannot be in .* likely in {likely}:"):
        read(write(DAYS["ghi"] * per_watt), unit=stated)


def test_a_unit_that_changes_is_refused(write):
    with pytest.raises(rx.InputError, match=r"of 2002 cannot be in W m-2.* likely in MJ m-2"):
        read(write(DAYS["ghi"].where(DAYS.index.year < 2002, DAYS["ghi"] * 0.0864)))


def test_the_wrong_hemisphere_is_refused(write):
    with pytest.raises(rx.InputError, match="check its sign"):
        read(write(DAYS), latitude=-52.1)


def test_a_few_impossible_days_are_left_out_and_many_refused(write):
    values = DAYS["ghi"].copy()
    values.iloc[[100, 200, 300]] = 9999, 0, -999
    with pytest.warns(UserWarning, match="2 of 1095 days .* first 9999 on 2000-04-10"):
        assert np.flatnonzero(np.isnan(read(write(values)))).tolist() == [100, 200, 300]
    values.iloc[150:180] = 0
    with pytest.raises(rx.InputError, match="leave missing values empty"):
        read(write(values))


def test_a_spreadsheets_export(write):
    table = DAYS.rename_axis("Datum").iloc[::-1]
    path = write(table, sep=";", decimal=",", date_format="%d.%m.%Y", encoding="utf-16")
    np.testing.assert_allclose(read(path, "cloud_fraction"), DAYS["cloud_fraction"], rtol=1e-6)


def test_dates_with_a_utc_offset_stay_as_written(write):
    path = write(DAYS, date_format="%Y-%m-%dT00:00:00+01:00")
    np.testing.assert_array_equal(rx.open_daily(path, **PLACE)["day"], DAYS.index)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.concat([DAYS, DAYS[5:6] * 0.9]), "line 1098: 2000-01-06 comes again"),
        (DAYS.resample("10D").mean(), "a value every 10 days"),
        (DAYS.rename(columns={"ghi": "x"}), "--column ghi=NAME"),
        (DAYS.assign(ssr=1), "'ghi' and 'ssr' could each be"),
        (DAYS.assign(ghi=np.nan), "holds no irradiance"),
        (DAYS.assign(cloud_fraction=OKTAS), "likely in oktas"),
        (DAYS.assign(cloud_fraction=OKTAS * 12.5), "likely in percent"),
        (DAYS.rename(columns={"cloud_fraction": "cloud (%)"}), "file states that unit"),
        (DAYS[["ghi"]].assign(oktas=OKTAS.mask(OKTAS.index.day == 3, 99)), "36 of 1096 days"),
    ],
)
def test_refusals(write, table, message):
    with pytest.raises(rx.InputError, match=message):
        read(write(table))


def test_stations_and_positions_from_columns(write):
    south = frame(record(2001, 2003, latitude=-30.0)).assign(site="South", lat=-30, lon=5.18)
    daily = rx.open_daily(write(pd.concat([south, DAYS.assign(site="N", lat=52.1, lon=5.18)])))
    assert daily["site"].values.tolist() == ["n", "south"]
    assert daily["latitude"].values.tolist() == [52.1, -30]
    np.testing.assert_allclose(daily["downwelling_shortwave"][1, 366:], south["ghi"], rtol=1e-6)


def test_files_of_one_site_are_joined_and_must_agree(write):
    paths = [write(DAYS[:600], "a.csv"), write(DAYS[500:], "b.csv")]
    np.testing.assert_allclose(read(paths, site="x"), DAYS["ghi"], rtol=1e-6)
    write(DAYS[500:] * 0.9, "b.csv")
    with pytest.raises(
        rx.InputError, match=r"a\.csv and .*b\.csv: differ for site x on 2001-05-15"
    ):
        read(paths, site="x")


@pytest.mark.parametrize("zipped", [False, True])
def test_knmi(tmp_path, zipped):
    joules, oktas = (DAYS["ghi"] * 8.64).round(), OKTAS.replace(8, 9)
    lines = [
        "A title, and a remark",
        "# STN         LON(east)   LAT(north)  ALT(m)      NAME",
        "# 999         5.180       52.100      1.90        Somewhere",
        "YYYYMMDD  = date",
        "Q         = radiation (in J/cm2)",
        "",
        "# STN,YYYYMMDD,   SQ,    Q,   NG",
        "",
        "  999,19991231,   12,     ,     ",
        *(f"  999,{d:%Y%m%d},   -1,{joules[d]:5.0f},{oktas[d]:5.0f}" for d in DAYS.index),
    ]
    path = tmp_path / "etmgeg_999.txt"
    path.write_text("\r\n".join(lines))
    if zipped:
        with zipfile.ZipFile(tmp_path / "k.zip", "w") as archive:
            archive.write(path, path.name)
    daily = rx.open_daily(tmp_path / "k.zip" if zipped else path).sel(site="knmi999")
    assert (daily["latitude"], daily["longitude"]) == (52.1, 5.18)
    np.testing.assert_allclose(daily["downwelling_shortwave"], joules / 8.64, rtol=1e-6)
    np.testing.assert_array_equal(daily["cloud_fraction"], OKTAS / 8)


@pytest.mark.parametrize(
    ("heading", "cover"),
    [
        ("cloud_fraction", OKTAS / 8),
        ("cloud cover (%)", OKTAS * 12.5),
        ("oktas", OKTAS.replace(8, 9)),
    ],
)
def test_cloud_from_a_second_table(write, heading, cover):
    found = read(
        write(DAYS), "cloud_fraction", cloud_cover=write(cover[10:].rename(heading), "c.csv")
    )
    np.testing.assert_array_equal(found, [np.nan] * 10 + list(OKTAS[10:] / 8))


def test_a_few_impossible_cloud_values_are_left_out(write):
    bad = OKTAS.index == "2001-02-03"
    table = DAYS[["ghi"]].assign(oktas=OKTAS.mask(bad, 13))
    with pytest.warns(UserWarning, match="first 13 on 2001-02-03; they are left out"):
        np.testing.assert_array_equal(read(write(table), "cloud_fraction"), OKTAS.mask(bad) / 8)


def test_an_unstated_cloud_unit_is_announced(write):
    with pytest.warns(UserWarning, match="read as oktas"):
        found = read(write(DAYS[["ghi"]].assign(cloud=OKTAS)), "cloud_fraction")
    np.testing.assert_array_equal(found, OKTAS / 8)


@pytest.fixture
def grids(tmp_path):
    """A file a year in CLARA's layout, with the cover in the cell at 52.125 N, 5.125 W."""
    coords = {"time": DAYS.index.values, "lat": [52.375, 52.125, 51.875], "lon": [354.625, 354.875]}
    cover = xr.DataArray(50.0, coords, list(coords), attrs={"units": "%"}).copy()
    cover[:, 1, 1] = OKTAS.values * 12.5
    (tmp_path / "clara").mkdir()
    for year, part in xr.Dataset({"cfc": cover * 0, "cfc_day": cover}).groupby("time.year"):
        part.to_netcdf(tmp_path / "clara" / f"{year}.nc")
    return tmp_path / "clara"


def test_cloud_from_the_nearest_cell(write, grids):
    found = read(write(DAYS), "cloud_fraction", cloud_cover=grids, longitude=-5.18)
    np.testing.assert_array_equal(found, OKTAS / 8)


def test_a_site_off_the_grid_is_refused(write, grids):
    with pytest.raises(rx.InputError, match="no station or grid cell for site daily"):
        read(write(DAYS), cloud_cover=grids)


def test_a_damaged_grid_is_named(write, grids):
    (grids / "2001.nc").write_bytes((grids / "2001.nc").read_bytes()[:500])
    with pytest.warns(UserWarning, match="2001.nc: is truncated or damaged"):
        found = read(
            write(DAYS), "cloud_fraction", cloud_cover=grids, longitude=-5.18, on_error="warn"
        )
    assert np.isnan(found).sum() == 365


@pytest.mark.parametrize("zone", ["Europe/Amsterdam", "+02:00", "America/Denver"])
@pytest.mark.parametrize("hour", ["0h", "22h"])
def test_dates_in_parquet_stay_those_of_their_zone(tmp_path, zone, hour):
    DAYS.shift(freq=hour).tz_localize(zone).to_parquet(tmp_path / "d.parquet")
    np.testing.assert_array_equal(rx.open_daily(tmp_path / "d.parquet", **PLACE)["day"], DAYS.index)


@pytest.mark.parametrize("clock", ["T00:00:00.000+02:00", " 00:00 +0200", "T23:00:00.5-05:00"])
def test_dates_stay_as_written_before_any_offset(write, clock):
    path = write(DAYS, date_format=f"%Y-%m-%d{clock}")
    np.testing.assert_array_equal(rx.open_daily(path, **PLACE)["day"], DAYS.index)


@pytest.mark.parametrize("longitude", [-99, -99.9])
def test_a_longitude_may_equal_a_missing_code(write, longitude):
    table = DAYS.assign(lat=52.1, lon=longitude)
    table.iloc[-1, -2:] = -99, -999
    daily = rx.open_daily(write(table))
    assert (daily["latitude"].item(), daily["longitude"].item()) == (52.1, longitude)


def test_the_names_of_finer_tables_serve_too(write):
    np.testing.assert_allclose(read(write(DAYS["ghi"].rename("SW_IN"))), DAYS["ghi"], rtol=1e-6)


def test_an_option_that_days_cannot_take_is_refused(write):
    with pytest.raises(rx.RadfluxError, match="daily table takes no timezone"):
        read(write(DAYS), timezone="UTC")
