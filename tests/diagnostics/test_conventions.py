"""Columns that hold something else than their names say get one warning, which names the cause."""

import re

import numpy as np
import pandas as pd
import pvlib
import pytest

import radflux_xr as rx
from radflux_xr.core.summaries import messages_of
from radflux_xr.messages import Level, Remedy
from radflux_xr.simulate import DEMO_SITES, simulate
from tests.support import summary

pytestmark = pytest.mark.filterwarnings("ignore:.*the continuous method is used")

SITE = DEMO_SITES[0]
PLACE = {"site": "des", "latitude": SITE.latitude, "longitude": SITE.longitude, "label": "start"}
INPUTS = ["ghi", "dhi", "dni", "gri", "lwd", "lwu", "temp_air", "relative_humidity"]


@pytest.fixture(scope="module")
def sky():
    return simulate(SITE, "2022-03-01", "2022-03-10")


def told(frame, stated=False, change=lambda ds: ds):
    """The warnings and notes, as if each input came from a column of its name in capitals."""
    frame = frame[[name for name in INPUTS if name in frame]]
    columns = {name: {"option": name.upper(), "unit_is_stated": stated} for name in frame}
    results = rx.analyze(change(rx.from_dataframe(frame, **PLACE)), rx.Settings())
    return messages_of(summary(results, columns))


def warnings(frame, **options):
    return [message for message in told(frame, **options) if message.level is Level.WARNING]


@pytest.mark.slow
def test_sensors_named_for_the_way_that_they_face(sky):
    facing = sky.drop(columns=["dhi", "dni"])
    (warning,) = warnings(facing.assign(ghi=sky.gri, gri=sky.ghi, lwd=sky.lwu, lwu=sky.lwd))
    swap = {"ghi": "GRI", "gri": "GHI", "lwd": "LWU", "lwu": "LWD"}
    assert (warning.code, warning.remedies) == ("swapped", (Remedy("columns", swap),))
    assert "--column ghi=GRI" in warning.advice


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"ghi": 0.009}, {"ghi": 0.014}, {"gri": 10}])
def test_a_wrong_unit_is_no_swap(sky, change):
    wrong = sky[["ghi", "gri"]].assign(**{name: sky[name] * k for name, k in change.items()})
    assert {warning.code for warning in warnings(wrong)} <= {"units"}


@pytest.mark.slow
@pytest.mark.parametrize("sensors", [["ghi", "dni"], ["ghi", "dni", "dhi"]])
def test_a_beam_on_the_horizontal(sky, sensors):
    messages = told(sky.assign(dni=sky.dni * sky.cosine_zenith.clip(lower=0))[sensors])
    (warning,) = (message for message in messages if message.level is Level.WARNING)
    assert warning.remedies == (Remedy("columns", {"bhi": "DNI"}),)
    assert "haze" not in {message.code for message in messages}


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.2, 0.5, 0.7])
def test_a_dirty_pyrheliometer_is_no_horizontal_beam(sky, factor):
    found = warnings(sky.assign(dni=factor * sky.dni)[["ghi", "dni"]])
    assert "horizontal_beam" not in {warning.code for warning in found}


@pytest.mark.slow
def test_a_pyrgeometers_net_signal(sky):
    (warning,) = warnings(sky.assign(lwd=sky.lwd - 5.67e-8 * (sky.temp_air + 273.15) ** 4))
    assert (warning.code, warning.variables, warning.remedies) == ("net_signal", ("lwd",), ())


@pytest.mark.slow
@pytest.mark.parametrize("step", [5, 60])
def test_stamps_in_true_solar_time(step):
    sky = simulate(SITE, "2022-09-01", "2022-12-30", step=5)[["ghi", "dhi"]]
    ahead = pvlib.solarposition.equation_of_time_spencer71(sky.index.day_of_year.to_numpy())
    minutes = sky.resample("1min").ffill()
    stamps = minutes.index + pd.to_timedelta(np.repeat(ahead, 5)[: len(minutes)].round(), "min")
    (warning,) = warnings(minutes.groupby(stamps.floor(f"{step}min")).mean())
    assert (warning.code, warning.remedies) == ("solar_time", (Remedy("timezone", "solar"),))
    assert re.search(r"over (17|18|19|20) minutes", warning.text)  # from -3 to +16 in these months


@pytest.mark.slow
@pytest.mark.parametrize("microvolts_per_watt", [4.5, 9, 14])
def test_millivolts_get_no_factor(sky, microvolts_per_watt):
    found = warnings(sky[["ghi", "dhi"]] * microvolts_per_watt / 1000)
    assert [warning.remedies for warning in found] == [(), ()]
    assert all("raw signal" in warning.text for warning in found)


@pytest.mark.slow
def test_a_sum_over_each_minute_is_converted_unless_the_file_states_a_unit(sky):
    joules = sky[["ghi", "dhi"]] * 60 / 1e4
    scales = [remedy.value["scale"] for w in warnings(joules) for remedy in w.remedies]
    assert scales == pytest.approx([1e4 / 60] * 2)
    assert [warning.remedies for warning in warnings(joules, stated=True)] == [(), ()]


@pytest.mark.slow
def test_fahrenheit_holds_for_the_cool_days_too(sky):
    # Days that start anew, as the weather's fronts do, with only the first three above 58 °F.
    level = np.repeat([16, 17, 16, 5, 11, 4, 9, 3, 8, 6], 1440)
    celsius = level - 3 * np.cos(2 * np.pi * (np.arange(len(sky)) / 1440 + 0.25))
    (warning,) = warnings(
        sky.assign(temp_air=celsius)[["ghi", "dhi", "temp_air"]],
        change=lambda ds: ds.assign(temp_air=1.8 * ds.temp_air + 32),
    )
    (fix,) = (remedy.value for remedy in warning.remedies)
    assert fix["start"] <= "2022-03-01T00:00:00Z"
    assert fix["end"] >= "2022-03-10T23:59:00Z"
    assert fix["scale"] * 50 + fix["offset"] == pytest.approx(10, abs=0.001)
