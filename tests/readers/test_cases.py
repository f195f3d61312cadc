"""Small files in the layouts of real public ones, whose right values are known."""

import numpy as np
import pytest

import radflux_xr as rx
from tests.readers.samples import read

pytestmark = [pytest.mark.realdata, pytest.mark.filterwarnings("ignore::UserWarning")]

NAN = np.nan
MIDC = {"timezone": "UTC-07:00", "label": "end"}
TUCSON = "2018-10-18 18:59", {"ghi": 798.4, "dhi": 89.4, "dni": 964.9}
SONDA = {"timezone": "UTC", "names": "id,year,doy,minute_of_day,ghi,dni,dhi,lwd"}
GML = {"timezone": "UTC", "label": "end", "names": "year,month,day,hour,minute,dni,dhi,ghi,lwd,zen"}


@pytest.mark.parametrize(
    ("name", "told", "time", "values"),
    [
        ("libinsitu-surfrad.nc", {}, "1998-03-16 15:59", {"ghi": 397.2}),
        ("arm-cf-flags.nc", {}, "2023-06-20 17:29", {"ghi": 1008.2}),
        ("arm-cf-flags.nc", {}, "2023-06-20 18:59", {"ghi": NAN}),
        ("arm-cf-flags.nc", {}, "2023-06-20 19:08", {"ghi": NAN}),
        ("midc.csv", MIDC, *TUCSON),
        ("unnamed-cells.csv", MIDC, *TUCSON),
        ("workbook.xlsx", MIDC, *TUCSON),
        ("unknown-names.csv", MIDC, *TUCSON),
        ("esmap.csv", {"timezone": "UTC+02:00"}, "2020-01-15 09:59", {"ghi": 1085.5}),
        ("solrad.dat", {}, "2012-06-20 14:57", {"ghi": 577.3}),
        ("solrad.dat", {}, "2012-06-20 17:57", {"dni": NAN}),
        ("no-heading.csv", SONDA, "2017-07-01 15:00", {"ghi": 712.6}),
        ("staggered-heading.dat", GML, "2016-05-01 17:59", {"ghi": 957.7}),
        (
            "bom.txt",
            {"timezone": "UTC+09:30", "label": "end"},
            "2016-02-01 02:29",
            {"ghi": 1110.4, "dni": 1042.9, "dhi": 103.1},
        ),
        ("srml.txt", {"timezone": "UTC-08:00"}, "2018-07-01 19:59", {"ghi": 988}),
    ],
)
def test_the_right_values(shared, name, told, time, values):
    rows = read(shared / "cases" / name, site="x", latitude=0, longitude=0, **told)
    found = rows.reindex([np.datetime64(time)])[list(values)]
    np.testing.assert_allclose(found.values[0], list(values.values()), atol=0.05)


def test_padding_does_not_lengthen_the_record(shared):
    days = rx.open_stations(shared / "cases/libinsitu-padded.nc")["day"].values
    assert list(days.astype("datetime64[D]").astype(str)) == ["1998-06-14", "1998-06-15"]


TABLE = {"site": "x", "latitude": 46.5, "longitude": 8, "timezone": "UTC", "label": "start"}
ELEVEN, NOON = "2021-05-04 11:00", "2020-06-01 12:00"
ENDS, SWAP = {"label": "end"}, {"ghi": "SW_Up", "gri": "SW_Dn", "lwd": "LW_Up", "lwu": "LW_Dn"}


@pytest.mark.parametrize(
    ("name", "told", "time", "values"),
    [
        ("facing-names.csv", {"columns": SWAP}, ELEVEN, {"ghi": 877, "gri": 175.4, "lwd": 314.1}),
        ("fahrenheit-inhg.csv", {}, "2021-05-07 13:00", {"temp_air": 7.8}),
        ("offsets-and-parts.csv", {}, ELEVEN, {"ghi": 437.7}),
        ("offsets-and-parts.csv", {"timezone": None}, ELEVEN, {"ghi": 437.7}),
        ("middle-heading.csv", {"label": None}, ELEVEN, {"ghi": 877}),
        ("position-suffixes.csv", ENDS, ELEVEN, {"ghi": 877, "lwd": 314.1, "temp_air": 18.2}),
        ("name-and-abbreviation.csv", {"timezone": None}, ELEVEN, {"dni": 905.3, "dhi": 99}),
        (
            "serials-in-heading.csv",
            ENDS | {"date_order": "mdy", "timezone": None},
            ELEVEN,
            {"ghi": 877, "relative_humidity": 49.2},
        ),
        (
            "interval-stamps.csv",
            {"columns": {"time": "period"}, "label": None},
            ELEVEN,
            {"ghi": 877},
        ),
        ("days-since-year-1.nc", {}, ELEVEN, {"ghi": 877}),
        ("float-station.nc", {}, ELEVEN, {"ghi": 877}),
        ("unsigned.nc", {}, NOON, {"ghi": 1000}),
        ("default-fill.nc", {}, NOON, {"ghi": NAN}),
        ("valid-range.nc", {}, NOON, {"ghi": -1, "relative_humidity": NAN}),
        ("mean-and-maximum.nc", {}, NOON, {"ghi": 1000}),
        ("joules.nc", {}, NOON, {"ghi": 1000}),
        ("min-since.nc", {}, NOON, {"ghi": 1000}),
        ("filled-down.xlsx", ENDS, "2020-06-01 23:55", {"ghi": 288}),
        ("serials-1904.xlsx", ENDS, "2020-06-01 00:00", {"ghi": 1}),
        ("midnight-1904.xlsx", ENDS, "2020-06-01 23:59", {"ghi": 1440}),
    ],
)
def test_awkward_tables_and_conventions(shared, name, told, time, values):
    (path,) = (shared / "cases").glob(f"*/{name}")
    found = read(path, **TABLE | told).reindex([np.datetime64(time)])[list(values)]
    np.testing.assert_allclose(found.values[0], list(values.values()), atol=0.05)


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("notes-above-data.txt", {"names": "id,year,doy,ghi"}),
        ("year-and-day-joined.txt", {}),
        ("year-day.txt", {}),
    ],
)
def test_awkward_daily_tables(shared, name, told):
    ds = rx.open_daily(
        shared / "cases/tables" / name, latitude=46.5, longitude=8, unit="MJ/m2", **told
    )
    months = ds["downwelling_shortwave"].groupby("day.month").mean()
    np.testing.assert_allclose(months.sel(month=[1, 6]).squeeze(), [69, 242], atol=1)
