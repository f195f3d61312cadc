"""Labels that the sun shows, and true solar time. The sun here is pvlib's."""

from functools import cache

import numpy as np
import pandas as pd
import pvlib
import pytest

import radflux_xr as rx
from radflux_xr.messages import collect
from tests.readers.samples import PLACE, TOLD, assert_same, csv_text, rows_of, save

SHARES = {"start": 0, "middle": 0.5, "end": 1}


@cache
def minutes():
    """Three weeks in which every other day has a cloudy afternoon, which misleads a plain mean."""
    start = pd.date_range("2020-10-01 06:00", periods=21 * 1440, freq="min")
    middle = start + pd.Timedelta("30s")
    zenith = pvlib.solarposition.ephemeris(middle, PLACE["latitude"], PLACE["longitude"])["zenith"]
    clear = 1100 * np.cos(np.radians(zenith.values)).clip(0) ** 1.2
    day, minute = np.divmod(np.arange(start.size), 1440)
    return pd.DataFrame({"ghi": np.where((day % 2 == 0) & (minute > 700), 0.3, 1) * clear}, start)


def means(step=60):
    return minutes().resample(f"{step}min").mean().round(1)


def later(frame, by):
    return frame.shift(freq=pd.Timedelta(minutes=by))


def opened(frame, **told):
    with collect() as messages:
        stations = rx.from_dataframe(frame, **TOLD | told)
    return rows_of(stations), [message.code for message in messages]


@pytest.mark.parametrize("label", SHARES)
@pytest.mark.parametrize("step", [30, 60])
@pytest.mark.parametrize("nights", ["zero", "empty"])
def test_the_sun_shows_the_label(label, step, nights):
    truth = means(step) if nights == "zero" else means(step).query("ghi > 0")
    found, codes = opened(later(truth, step * SHARES[label]))
    assert_same(found, truth)
    assert codes == ["label_by_sun"]


def test_a_clock_that_is_ten_minutes_late_does_not_change_the_label():
    found, _ = opened(later(means(), 70))
    assert_same(found, later(means(), 10))


def test_a_label_that_is_given_stands():
    found, codes = opened(later(means(), 60), label="start")
    assert_same(found, later(means(), 60))
    assert codes == []


def test_a_shift_that_mends_the_label_does_not_count_twice():
    found, _ = opened(later(means(), 60), corrections=[{"shift": "-1h"}])
    assert_same(found, means())


def test_no_label_is_assumed_where_the_sun_fits_none():
    with pytest.raises(rx.InputError, match=r"sun fits no label.* 1(19|20|21) minutes after"):
        opened(later(means(), 120))


def test_overcast_days_leave_the_label_assumed():
    found, codes = opened(means() * 0.25)
    assert_same(found, means() * 0.25)
    assert codes == ["assumed_label"]


def test_fine_samples_keep_their_assumed_label():
    found, codes = opened(later(means(5), 5))
    assert_same(found, later(means(5), 5))
    assert codes == ["assumed_label"]


def test_a_sites_files_settle_the_label_together(tmp_path):
    for day, part in later(means(), 60).groupby(pd.Grouper(freq="D")):
        save(tmp_path / f"{day:%j}.csv", csv_text(part))
    with pytest.warns(UserWarning, match="and 21 more: .* shows the end"):
        assert_same(rows_of(rx.open_stations(tmp_path, **TOLD)), means())


def test_a_dataset_is_settled_or_if_lazy_checked():
    ds = later(means(), 60).rename_axis("time").to_xarray()
    with pytest.warns(UserWarning, match="shows the end"):
        assert_same(rows_of(rx.from_dataset(ds, site="bon", **PLACE)), means())
    with pytest.warns(UserWarning, match="taken as the start"):
        lazy = rx.from_dataset(ds.chunk(time=100), site="bon", **PLACE)
    with pytest.raises(rx.InputError, match="give label='end'"):
        lazy.compute()


@pytest.mark.parametrize("step", [1, 60])
@pytest.mark.parametrize("kind", ["table", "Dataset"])
def test_true_solar_time(step, kind):
    """In September solar time gains 21 seconds a day on UTC."""
    solar = pd.date_range("2020-09-01", "2020-09-11", freq=f"{step}min", inclusive="left")
    frame = pd.DataFrame({"ghi": np.arange(solar.size) / 16}, solar + pd.Timedelta(minutes=step))
    told = {"site": "bon", **PLACE, "timezone": "solar", "label": "end"}
    if kind == "table":
        stations = rx.from_dataframe(frame, **told)
    else:
        stations = rx.from_dataset(frame.rename_axis("time").to_xarray(), **told)
    found = rows_of(stations)
    sun = pvlib.solarposition.get_solarposition(found.index, PLACE["latitude"], PLACE["longitude"])
    ahead = pd.to_timedelta(4 * PLACE["longitude"] + sun["equation_of_time"].values, "min")
    error = found.index + ahead - solar[(found["ghi"] * 16).astype(int)]
    assert abs(error).max() < pd.Timedelta("45s")
    assert len(found) >= solar.size - (4 if step == 1 else 0)  # the minutes that UTC lacks
    assert (found["interval"] == step).all()
    assert stations["conflicting_samples"].sum() == 0


def test_solar_time_against_a_heading_in_utc_is_refused(tmp_path):
    path = save(tmp_path / "t.csv", csv_text(means()).replace("time", "Time (UTC)"))
    with pytest.raises(rx.InputError, match=r"headed UTC\+0, but --timezone is solar"):
        rx.open_stations(path, **TOLD | {"timezone": "solar"})
