"""Monthly means, daily tables of loggers and of many stations, and advice on units."""

import calendar

import numpy as np
import pandas as pd
import pvlib
import pytest

import radflux_xr as rx
from radflux_xr.messages import collect
from tests.readers.samples import save
from tests.trends.records import frame, record

PLACE = {"latitude": 52.1, "longitude": 5.18}
GHI = frame(record(2000, 2002))["ghi"].astype(float)
MONTHS = GHI.resample("MS").mean()


def opened(tmp_path, text, **options):
    with collect() as messages:
        ds = rx.open_daily(save(tmp_path / "a.csv", text), **PLACE | options).isel(site=0)
    return ds, [message.code for message in messages]


def assert_days(ds, expected):
    np.testing.assert_array_equal(ds["day"], expected.index)
    np.testing.assert_allclose(ds["downwelling_shortwave"], expected, rtol=1e-5)


def parts(series, *names):
    return pd.DataFrame({name: getattr(series.index, name) for name in names}).assign(
        ghi=series.values
    )


def wide(series, names):
    table = parts(series, "year", "month").pivot(index="year", columns="month", values="ghi")
    return table.set_axis(list(names)[1:], axis=1).assign(Annual=100).to_csv()


MONTHLY = {
    "first days": MONTHS.to_csv(),
    "middle days": MONTHS.shift(freq="14D").to_csv(),
    "last days": GHI.resample("ME").mean().to_csv(),
    **{form: MONTHS.to_csv(date_format=form) for form in ("%Y-%m", "%Y%m", "%m/%Y", "%b %Y")},
    "under month": MONTHS.to_csv(date_format="%Y-%m", index_label="month"),
    "two columns": parts(MONTHS, "year", "month").to_csv(index=False),
    "wide": wide(MONTHS, calendar.month_abbr),
    "wide in full": wide(MONTHS, calendar.month_name),
    "daily sums": (MONTHS * 0.0864).rename("ghi (MJ/m2)").to_csv(),
    "monthly sums": (GHI.resample("MS").sum() * 0.0864).rename("ghi (MJ/m2)").to_csv(),
    "sums that say so": (GHI.resample("MS").sum() * 0.024).rename("ghi (kWh/m2/month)").to_csv(),
}


@pytest.mark.parametrize("kind", MONTHLY)
def test_each_day_of_a_month_has_its_mean(tmp_path, kind):
    ds, _ = opened(tmp_path, MONTHLY[kind])
    assert_days(ds, MONTHS.reindex(GHI.index, method="ffill"))
    assert (ds["from_monthly_means"] == 1).all()


def test_a_missing_month_stays_missing_and_monthly_cloud_is_not_read(tmp_path):
    ds, _ = opened(
        tmp_path, MONTHS.drop("2001-03-01").to_frame().assign(cloud_fraction=0.5).to_csv()
    )
    assert (
        ds["downwelling_shortwave"].isnull().sum() == ds["from_monthly_means"].isnull().sum() == 31
    )
    assert "cloud_fraction" not in ds


def test_months_beside_the_polar_night_are_possible(tmp_path):
    north = frame(record(2000, 2002, latitude=75.0))["ghi"].resample("MS").mean()
    ds, codes = opened(tmp_path, north.to_csv(), latitude=75)
    assert (ds["downwelling_shortwave"].count(), codes) == (GHI.size, [])


@pytest.mark.slow
def test_a_loggers_day_ends_at_its_stamp(tmp_path):
    rows = GHI.shift(freq="1D").to_csv(header=False, date_format="%Y-%m-%d %H:%M:%S")
    text = '"TOA5","field"\n"TIMESTAMP","ghi"\n"TS","W/m^2"\n"","Avg"\n' + rows
    assert opened(tmp_path, text)[1] == ["assumed_label"]
    cloud = pd.Series(np.arange(GHI.size) % 5 / 4, GHI.index, name="cloud_fraction")
    cloud.to_csv(tmp_path / "cloud.csv")
    ds, codes = opened(tmp_path, text, label="end", cloud_cover=tmp_path / "cloud.csv")
    assert_days(ds, GHI)
    assert (list(ds["cloud_fraction"]), codes) == (list(cloud), [])


@pytest.mark.parametrize("label", [None, "end"])
@pytest.mark.parametrize("form", ["%Y-%m-%d 24:00", "%Y-%m-%d 23:59"])
def test_the_end_of_a_date_belongs_to_it(tmp_path, form, label):
    assert_days(opened(tmp_path, GHI.to_csv(date_format=form), label=label)[0], GHI)


BY_DAY = parts(GHI, "year", "day_of_year")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (GHI.to_csv(date_format="%Y%j", sep=" "), None),
        (BY_DAY.rename(columns={"day_of_year": "day"}).to_csv(index=False, sep=" "), None),
        (
            "* A field\n* Position: 8 00 E, north: 46 30 N, height: 100 m.\n"
            + BY_DAY.set_axis([1] * GHI.size).to_csv(header=False, sep=" "),
            "id,year,doy,ghi",
        ),
    ],
    ids=["joined", "called day", "below prose"],
)
def test_a_year_and_its_day(tmp_path, text, names):
    assert_days(opened(tmp_path, text, names=names)[0], GHI)


def test_the_column_of_stations_is_named_and_read(tmp_path):
    both = pd.concat(
        [(GHI * k).to_frame().assign(wban=round(k * 10), lat=52, lon=5) for k in (1, 0.9)]
    )
    path = save(tmp_path / "a.csv", both.to_csv())
    with pytest.raises(rx.InputError, match="give --column site=wban"):
        rx.open_daily(path)
    ds = rx.open_daily(path, columns={"site": "wban"})
    assert_days(ds.sel(site="9"), GHI * 0.9)
    assert_days(ds.sel(site="10"), GHI)


@pytest.mark.parametrize("heading", ["ghi", "ghi (W/m^2)"])
def test_means_over_daylight_are_not_taken_for_calories(tmp_path, heading):
    sun = pvlib.solarposition.sun_rise_set_transit_spa(GHI.index.tz_localize("UTC"), 52.1, 5.18)
    share = ((sun["sunset"] - sun["sunrise"]) / pd.Timedelta("1D")).values
    with pytest.raises(rx.InputError, match="means over daylight only"):
        opened(tmp_path, (GHI / share).rename(heading).to_csv())


def test_calories_are_offered_and_the_advice_gives_the_truth(tmp_path):
    text = (GHI * 86400 / 41840).to_csv()
    with pytest.raises(rx.InputError, match="give --unit 'cal cm-2'"):
        opened(tmp_path, text)
    assert_days(opened(tmp_path, text, unit="cal cm-2")[0], GHI)


@pytest.mark.parametrize(("heading", "factor"), [("ghi (W/m2)", 8.64), ("ghi", 14), ("ghi", 0.05)])
def test_no_unit_is_offered_against_the_file_or_without_a_usual_clear_sky(
    tmp_path, heading, factor
):
    with pytest.raises(rx.InputError, match="cannot be in W m-2") as refusal:
        opened(tmp_path, (GHI * factor).rename(heading).to_csv())
    assert "--unit" not in str(refusal.value)
