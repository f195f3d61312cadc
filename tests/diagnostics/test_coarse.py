"""The warnings and notes of hourly and ten-minute records."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import radflux_xr as rx
from radflux_xr.core.summaries import messages_of
from radflux_xr.messages import Level
from radflux_xr.simulate import DEMO_SITES, simulate
from tests.support import summary

pytestmark = pytest.mark.filterwarnings("ignore:.*the continuous method is used")

SITE = DEMO_SITES[1]
PLACE = {"site": "mid", "latitude": SITE.latitude, "longitude": SITE.longitude, "label": "start"}


@pytest.fixture(scope="module")
def fine():
    """Five-minute means, of which hours can be made by any clock."""
    return simulate(SITE, "2018-01-01", "2021-12-31", step=5)[["ghi", "dhi", "dni"]]


def hours(frame, late=0):
    """A logger's hourly means of the global, when its clock is `late` minutes ahead."""
    stamps = frame.index + pd.to_timedelta(late, "min")
    return frame[["ghi"]].groupby(stamps.floor("h")).mean().round()


def told(frame, settings=None):
    return messages_of(summary(rx.analyze(rx.from_dataframe(frame, **PLACE), settings)))


def clock_warnings(frame):
    return [message for message in told(frame) if message.code == "clock"]


def days_off(date, truth):
    return abs((pd.Timestamp(date[:10]) - pd.Timestamp(truth)).days)


@pytest.mark.slow
def test_sound_hours_get_no_warning_and_are_told_what_needs_minutes(fine):
    messages = told(hours(fine)[:"2018-12-31"])
    assert [message for message in messages if message.level is Level.WARNING] == []
    (lacking,) = (message for message in messages if message.code == "coarse_samples")
    assert lacking.level is Level.NOT_COMPUTED
    assert "cloud_type" in lacking.variables


@pytest.mark.slow
@pytest.mark.parametrize("nights", ["dark", "empty"])
def test_a_clock_that_is_ten_minutes_off_for_two_years_is_dated(fine, nights):
    faulty = (fine.index >= "2019-03-01") & (fine.index < "2021-03-01")
    frame = hours(fine, 10 * faulty)
    (warning,) = clock_warnings(frame if nights == "dark" else frame[frame.ghi > 0])
    assert max(days_off(warning.start, "2019-03-01"), days_off(warning.end, "2021-03-01")) <= 45
    (remedy,) = warning.remedies
    assert remedy.value["shift"] in ("-9min", "-10min", "-11min")
    assert "2019-02-20" < remedy.value["start"] < remedy.value["end"] < "2021-03-10"


@pytest.mark.slow
def test_summer_time_is_found_in_every_year(fine):
    found = clock_warnings(hours(fine, 60 * fine.index.month.isin(range(4, 11))))
    assert len(found) == 4
    for year, warning in enumerate(found, 2018):
        (fix,) = (remedy.value for remedy in warning.remedies)
        assert fix["shift"] == "-1h"
        assert f"{year}-04-01" <= fix["start"] <= f"{year}-04-06"
        assert f"{year}-10-26" <= fix["end"] <= f"{year}-11-01"


@pytest.mark.slow
def test_a_tilted_sensor_is_not_shifted():
    sky = simulate(SITE, "2018-01-01", "2019-12-31", step=5)
    # Tilted to the west, it sees the beam of a sun 15 minutes behind.
    behind = sky.cosine_zenith.shift(3).clip(lower=0) * (sky.cosine_zenith > 0)
    found = clock_warnings(hours(sky.assign(ghi=sky.dhi + sky.dni * behind)))
    assert [(warning.variables, warning.remedies) for warning in found] == [(("ghi",), ())]


@pytest.mark.slow
def test_a_month_that_was_filled_with_one_day_is_dropped(fine):
    frame = hours(fine)[:"2018-06-30"].copy()
    dull = frame.loc["2018-04", "ghi"].resample("D").mean().idxmin()
    frame.loc["2018-05", "ghi"] = np.tile(frame.loc[f"{dull:%Y-%m-%d}", "ghi"], 31)
    (warning,) = (message for message in told(frame) if message.code == "garbage")
    assert max(days_off(warning.start, "2018-05-02"), days_off(warning.end, "2018-05-31")) <= 1
    assert [remedy.value["drop"] for remedy in warning.remedies] == [True]


@pytest.mark.slow
def test_a_method_that_needs_minutes_says_so_of_the_hours(fine):
    coarse = fine[:"2018-05-31"].resample("h").mean()
    frame = pd.concat([coarse, fine["2018-06-01":"2018-07-31"]])
    stored = summary(rx.analyze(rx.from_dataframe(frame, **PLACE), rx.Settings()))
    (warning,) = stored["warnings"]
    assert (warning["kind"], warning["end"][:7]) in {
        ("coarse_samples", f"2018-0{m}") for m in (5, 6)
    }
    assert tomllib.loads(warning["remedy"])["sites"]["mid"] == {
        "settings": {"method": "continuous"}
    }
    assert np.isfinite(stored["rms_total"])
