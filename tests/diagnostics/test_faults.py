"""Each fault is put into a sound record by a correction, and the printed recipe is followed."""

import tomllib
from functools import cache

import numpy as np
import pytest

import radflux_xr as rx
from radflux_xr.cli.remedies import site_table
from radflux_xr.core.summaries import messages_of, warnings_touching
from radflux_xr.readers.corrections import Correction, SiteOptions
from radflux_xr.simulate import DEMO_SITES, simulate, write_bsrn
from radflux_xr.variables import ALL_INPUTS
from tests.support import SHIFT, grid, minutes, power_law_sky, summary

AIR, SHORTWAVE = ["temp_air", "relative_humidity"], ["ghi", "dhi", "dni"]


def faults(middle, later):
    since, between = {"start": middle}, {"start": middle, "end": later}
    return {
        "10 minutes late": ("clock", {"shift": "10min"}),
        "10 minutes early": ("clock", {"shift": "-10min"}),
        "an hour late": ("clock", {"shift": "1h"}),
        "local time": ("clock", {"shift": "8h"}),
        "summer time": ("clock", {"shift": "1h", **since}),
        "global on its own clock": ("clock", {"variables": ["ghi"], "shift": "1h"}),
        "air early": ("phase", {"variables": AIR, "shift": "-8h"}),
        "no beam": ("tracker", {"variables": ["dni"], "scale": 0, **between}),
        "new global": ("calibration", {"variables": ["ghi"], "scale": 1.05, **since}),
        "old global": ("calibration", {"variables": ["ghi"], "scale": 0.9, "end": middle}),
        "borrowed global": ("calibration", {"variables": ["ghi"], "scale": 0.9, **between}),
        "kelvin": ("units", {"variables": ["temp_air"], "offset": 273.15}),
        "fahrenheit": ("units", {"variables": ["temp_air"], "scale": 1.8, "offset": 32, **since}),
        "fraction": ("units", {"variables": ["relative_humidity"], "scale": 0.01}),
        "hectopascal": ("units", {"variables": ["pressure"], "scale": 0.01}),
        "kilowatts": ("units", {"variables": SHORTWAVE, "scale": 0.001}),
        "tenths": ("units", {"variables": ["ghi", "lwd"], "scale": 10, **between}),
        "stuck": ("garbage", {"variables": ["ghi"], "scale": 0, "offset": 9999, **between}),
    }


def fault_warnings(stations):
    return [w for w in summary(rx.analyze(stations))["warnings"] if w["kind"] != "gap"]


@cache
def as_filed(files, code):
    return rx.open_stations(files, sites=SHIFT if code == "qiq" else None).compute()


def follow_the_recipe(files, code, fault):
    """The warnings, and the share of the fault's error that their recipe leaves.

    Fails if the recipe changes any value outside the fault.
    """
    truth, planted = as_filed(files, code), Correction(**fault)
    earlier = [*SiteOptions(**SHIFT.get(code, {})).all_corrections, planted]

    def opened(**options):
        return rx.open_stations(files, sites={code: options}).compute().reindex(day=truth.day)

    faulty = opened(corrections=earlier)
    stored = summary(rx.analyze(faulty))
    found = [warning for warning in stored["warnings"] if warning["kind"] != "gap"]
    messages = [m for m in warnings_touching(messages_of(stored)) if m.code != "gap"]
    recipe = "\n".join(site_table(code, messages, [fix.as_record() for fix in earlier]))
    mended = opened(**tomllib.loads(recipe)["sites"][code])

    minute, (first, last) = truth.time.values.astype("datetime64[m]").astype(int), planted.period
    inside = (minute >= first + min(planted.shift, 0)) & (minute <= last + max(planted.shift, 0))
    errors = np.zeros(2)
    for name in truth.keys() & set(ALL_INPUTS):
        outside = ~inside if name in planted.variables else ...
        np.testing.assert_array_equal(mended[name].values[outside], faulty[name].values[outside])
        errors += [abs(ds[name] - truth[name]).sum() for ds in (faulty, mended)]
    return found, errors[1] / errors[0]


def fires_and_is_mended(files, code, kind, fault):
    found, left = follow_the_recipe(files, code, fault)
    assert {warning["kind"] for warning in found} == {kind}
    assert {name for w in found for name in w["variables"]} == set(
        fault.get("variables", ALL_INPUTS)
    )
    assert left < 0.25


@pytest.fixture(scope="module")
def frame():
    return simulate(DEMO_SITES[0], "2022-03-01", "2022-04-30")


@pytest.fixture(scope="module")
def desert(frame, tmp_path_factory):
    folder = tmp_path_factory.mktemp("des")
    write_bsrn(frame, DEMO_SITES[0], folder)
    return folder


SIMULATED = faults("2022-04-01", "2022-04-10") | {
    "air early for a month": ("phase", {"variables": AIR, "shift": "-8h", "start": "2022-04-01"}),
    "new beam": ("calibration", {"variables": ["dni"], "scale": 0.9, "start": "2022-04-01"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", SIMULATED)
def test_simulated_faults(desert, fault):
    fires_and_is_mended(desert, "des", *SIMULATED[fault])


@pytest.mark.slow
def test_the_global_is_not_blamed_for_the_other_two(desert):
    fault = {"variables": ["dni", "dhi"], "scale": 1.06, "start": "2022-04-01"}
    (warning,), left = follow_the_recipe(desert, "des", fault)
    assert (warning["kind"], warning["start"]) == ("calibration", "2022-04-01")
    assert left <= 1


@pytest.mark.slow
def test_two_months_make_no_claim_of_a_shared_step(desert):
    fault = {"variables": SHORTWAVE, "scale": 0.9, "start": "2022-04-01"}
    assert follow_the_recipe(desert, "des", fault) == ([], 1)


def warnings(files, code, **options):
    return fault_warnings(rx.open_stations(files, sites={code: options}).compute())


def remedy(warning):
    (table,) = tomllib.loads(warning["remedy"])["sites"].values()
    return table


@pytest.mark.slow
def test_a_wrong_sign_of_longitude(desert):
    (warning,) = warnings(desert, "des", longitude=-133.9)
    assert "sign of the longitude" in warning["evidence"]
    assert remedy(warning) == {"longitude": 133.9}


@pytest.mark.slow
def test_sound_records_raise_nothing(desert):
    assert warnings(desert, "des") == []


@pytest.mark.slow
def test_one_fault_does_not_hide_another(desert):
    tracker = {"variables": ["dni"], "start": "2022-03-03", "end": "2022-03-08", "scale": 0}
    found = warnings(desert, "des", corrections=[tracker, SIMULATED["new global"][1]])
    assert [warning["kind"] for warning in found] == ["tracker", "calibration"]


@pytest.mark.slow
def test_damp_afternoons_on_a_mountain_are_no_fault(desert):
    assert warnings(desert, "des", shift={"relative_humidity": "12h"}) == []


def changed(frame, **columns):
    return fault_warnings(grid(frame.assign(**columns), DEMO_SITES[0]))


@pytest.mark.slow
def test_garbage_is_dropped_to_the_minute_though_a_tenth_of_it_would_be_possible(frame):
    bad = (frame.index >= "2022-03-24 03:17Z") & (frame.index <= "2022-03-28 05:40Z")
    noise = np.random.default_rng(0).uniform(2500, 5000, len(frame))
    found = changed(frame, ghi=frame.ghi.mask(bad, noise), lwd=frame.lwd.mask(bad, noise))
    assert [(w["kind"], w["start"], w["end"], w["variables"]) for w in found] == [
        ("garbage", "2022-03-24", "2022-03-28", [name]) for name in ("ghi", "lwd")
    ]
    for warning in found:
        (fix,) = remedy(warning)["corrections"]
        assert (fix["start"], fix["end"], fix["drop"]) == (*frame.index[bad][[0, -1]], True)


@pytest.mark.slow
def test_an_unknown_unit_is_neither_converted_nor_dropped(desert):
    inches = {"variables": ["pressure"], "scale": 1 / 3386.39}
    (warning,) = warnings(desert, "des", corrections=[inches])
    assert (warning["kind"], remedy(warning)) == ("units", {})


@pytest.mark.slow
def test_a_week_of_overcast_is_no_beam_in_kilowatts(frame):
    dull = (frame.index >= "2022-03-10") & (frame.index < "2022-03-18")
    flicker = 1.0 * (np.arange(len(frame)) % 300 == 0)
    overcast = frame.ghi.mask(dull, 0.3 * frame.clear_ghi)
    beam, diffuse = frame.dni.mask(dull, flicker), frame.dhi.mask(dull, overcast)
    assert changed(frame, ghi=overcast, dhi=diffuse, dni=beam) == []


@pytest.mark.slow
def test_a_diffuse_sensor_out_of_its_shade_is_dropped_on_that_side(frame):
    leak = 0.2 * (frame.ghi - frame.dhi) * (frame.index < "2022-03-25 14:00Z")
    (warning,) = changed(frame, dhi=frame.dhi + leak)
    assert warning["start"] <= "2022-03-02"  # A leak shows only once the sun shines.
    assert warning["end"] == "2022-03-25"
    (fix,) = remedy(warning)["corrections"]
    assert (fix["variables"], fix["drop"]) == (["dhi"], True)


@pytest.mark.slow
def test_a_few_sound_days_before_a_changing_fault_stay(frame):
    share = np.repeat(np.random.default_rng(0).uniform(0.1, 0.5, len(frame) // 1440), 1440)
    bad = (frame.index >= "2022-03-03 14:00Z") & (frame.index < "2022-04-01")
    (warning,) = changed(frame, dhi=frame.dhi + share * (frame.ghi - frame.dhi) * bad)
    assert "2022-03-04" <= warning["start"] <= "2022-03-05"
    assert warning["variables"] == ["dhi"]


@pytest.mark.slow
def test_a_tilted_global_is_not_shifted(frame):
    # Tilted to the west, it sees the beam of a sun 12 minutes behind.
    behind = frame.cosine_zenith.shift(12).clip(lower=0) * (frame.cosine_zenith > 0)
    (warning,) = changed(frame, ghi=frame.dhi + frame.dni * behind)
    assert "tilted" in warning["evidence"]
    assert remedy(warning) == {}


@pytest.mark.slow
def test_only_measured_days_make_a_gap(frame):
    def gaps(frame):
        results = rx.analyze(grid(frame, DEMO_SITES[0]), rx.Settings(fit_mode="daily"))
        return [w for w in summary(results)["warnings"] if w["kind"] == "gap"]

    between = (frame.index >= "2022-03-06") & (frame.index < "2022-04-26")
    overcast = frame.ghi.mask(between, 0.3 * frame.clear_ghi)
    cloudy = frame.assign(ghi=overcast, dhi=frame.dhi.mask(between, overcast))
    assert len(gaps(cloudy.assign(dni=frame.dni.mask(between, 0)))) == 1
    assert gaps(frame[~between]) == []


def test_a_dull_morning_is_no_wrong_clock():
    sky = power_law_sky(days=2)
    open_sky = minutes(sky, abs(np.arange(1440) - 800) < 100)
    dimmed = sky.assign({name: sky[name] * (0.1 + 0.9 * open_sky) for name in SHORTWAVE})
    assert fault_warnings(dimmed) == []


PAYERNE, QIQIHAR = faults("2016-06-16", "2016-06-25"), faults("2024-03-15", "2024-03-25")


@pytest.mark.realdata
@pytest.mark.parametrize(
    "fault",
    [
        *("10 minutes late", "an hour late", "summer time", "global on its own clock"),
        *("air early", "no beam", "kilowatts", "tenths"),
    ],
)
def test_faults_put_into_payerne(shared, fault):
    fires_and_is_mended(shared / "data/bsrn/pay*", "pay", *PAYERNE[fault])


@pytest.mark.realdata
@pytest.mark.parametrize("fault", ["10 minutes late", "no beam"])
def test_faults_put_into_qiqihar(shared, fault):
    fires_and_is_mended(shared / "data/bsrn/qiq0[2-5]*", "qiq", *QIQIHAR[fault])


@pytest.mark.realdata
@pytest.mark.parametrize("variables", [["ghi"], ["dni", "dhi"]])
def test_too_few_clear_days_give_a_step_in_closure_no_factor(shared, variables):
    fault = {"variables": variables, "scale": 1.05, "start": "2016-06-16"}
    (warning,), left = follow_the_recipe(shared / "data/bsrn/pay*", "pay", fault)
    assert (warning["start"], left) == ("2016-06-16", 1)
    assert "If the station's log does, scale" in warning["remedy"]


@pytest.mark.realdata
def test_the_real_stations_as_they_are(shared):
    (warning,) = warnings(shared / "data/bsrn/qiq*", "qiq")
    assert warning["kind"] == "phase"
    assert tomllib.loads(warning["remedy"])["sites"] == SHIFT
    assert fault_warnings(as_filed(shared / "data/bsrn/qiq0[2-5]*", "qiq")) == []
    assert warnings(shared / "data/bsrn/pay*", "pay") == []
    for code in ("asp", "lyu", "spo"):
        assert warnings(shared / f"data/pangaea/{code.upper()}*", code) == []


@pytest.mark.realdata
def test_the_faults_of_cachoeira_paulista(shared):
    place = {"site": "cpa", "latitude": -22.69, "longitude": -45.01, "label": "start"}
    found = fault_warnings(rx.open_stations(shared / "data/long/cpa-2017.parquet", **place))
    assert {(w["kind"], w["start"][5:], w["end"][5:]) for w in found} == {
        ("tracker", "01-01", "01-01"),
        ("tracker", "02-18", "02-23"),
        ("garbage", "02-24", "02-27"),
        ("calibration", "03-11", "07-12"),
    }
    assert found[-1]["variables"] == ["dhi"]
    assert all(fix["drop"] for warning in found for fix in remedy(warning)["corrections"])
