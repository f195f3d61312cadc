"""Each fault is put into a sound record by a correction, and the warning's remedy takes it out."""

import tomllib

import pytest

import radflux_xr as rx
from radflux_xr.simulate import DEMO_SITES, simulate, write_bsrn
from tests.support import SHIFT, summary

AIR = ["temp_air", "relative_humidity"]


def faults(middle, later):
    return {
        "10 minutes late": ("clock", [{"shift": "10min"}]),
        "10 minutes early": ("clock", [{"shift": "-10min"}]),
        "an hour late": ("clock", [{"shift": "1h"}]),
        "local time": ("clock", [{"shift": "8h"}]),
        "air early": ("phase", [{"variables": AIR, "shift": "-8h"}]),
        "no beam": ("tracker", [{"variables": ["dni"], "start": middle, "end": later, "scale": 0}]),
        "new global": ("calibration", [{"variables": ["ghi"], "start": middle, "scale": 1.05}]),
        "kelvin": ("units", [{"variables": ["temp_air"], "offset": 273.15}]),
        "fraction": ("units", [{"variables": ["relative_humidity"], "scale": 0.01}]),
        "hectopascal": ("units", [{"variables": ["pressure"], "scale": 0.01}]),
        "kilowatts": ("units", [{"variables": ["ghi", "dhi", "dni"], "scale": 0.001}]),
    }


def warnings(files, code, **options):
    stations = rx.open_stations(files, sites={code: options}).compute()
    return [w for w in summary(rx.analyze(stations))["warnings"] if w["kind"] != "gap"]


def fires_and_is_mended(files, code, kind, fault, **options):
    found = warnings(files, code, corrections=fault, **options)
    assert {warning["kind"] for warning in found} == {kind}
    options["corrections"] = list(fault)
    for warning in found:
        remedy = tomllib.loads(warning["remedy"])["sites"][code]
        options["corrections"] += remedy.pop("corrections", [])
        options["corrections"] += [
            {"shift": shift} | ({} if name == "all" else {"variables": [name]})
            for name, shift in remedy.pop("shift", {}).items()
        ]
        options |= remedy
    assert warnings(files, code, **options) == []


@pytest.fixture(scope="module")
def desert(tmp_path_factory):
    site = DEMO_SITES[0]
    return write_bsrn(
        simulate(site, "2022-03-01", "2022-04-30"), site, tmp_path_factory.mktemp("des")
    )


SIMULATED = faults("2022-04-01", "2022-04-10") | {
    "summer time": ("clock", [{"shift": "1h", "start": "2022-03-27"}]),
    "new sensors": (
        "calibration",
        [{"variables": ["ghi", "dhi", "dni"], "start": "2022-04-01", "scale": 0.9}],
    ),
}


@pytest.mark.parametrize("fault", SIMULATED)
def test_simulated_faults(desert, fault):
    fires_and_is_mended(desert, "des", *SIMULATED[fault])


def test_a_wrong_sign_of_longitude(desert):
    (warning,) = warnings(desert, "des", longitude=-133.9)
    assert "sign of the longitude" in warning["evidence"]
    assert tomllib.loads(warning["remedy"])["sites"]["des"] == {"longitude": 133.9}


def test_sound_records_raise_nothing(desert):
    assert warnings(desert, "des") == []


PAYERNE = faults("2016-06-16", "2016-06-25")
QIQIHAR = faults("2024-03-15", "2024-03-25") | {
    "new sensors": (
        "calibration",
        [{"variables": ["ghi", "dhi", "dni"], "start": "2024-10-15", "scale": 0.9}],
    )
}


@pytest.mark.realdata
@pytest.mark.parametrize("fault", PAYERNE)
def test_faults_put_into_payerne(shared, fault):
    fires_and_is_mended(shared / "data/bsrn/pay*", "pay", *PAYERNE[fault])


@pytest.mark.realdata
@pytest.mark.parametrize(
    "fault", ["10 minutes late", "an hour late", "no beam", "new global", "new sensors"]
)
def test_faults_put_into_qiqihar(shared, fault):
    fires_and_is_mended(shared / "data/bsrn/qiq*", "qiq", *QIQIHAR[fault], **SHIFT["qiq"])


@pytest.mark.realdata
def test_the_real_stations_as_they_are(shared):
    (warning,) = warnings(shared / "data/bsrn/qiq*", "qiq")
    assert warning["kind"] == "phase"
    assert tomllib.loads(warning["remedy"])["sites"] == SHIFT
    assert warnings(shared / "data/bsrn/qiq*", "qiq", **SHIFT["qiq"]) == []
    assert warnings(shared / "data/bsrn/pay*", "pay") == []
    for code in ("asp", "lyu", "spo"):
        assert warnings(shared / f"data/pangaea/{code.upper()}*", code) == []


def test_one_fault_does_not_hide_another(desert):
    tracker = {"variables": ["dni"], "start": "2022-03-03", "end": "2022-03-08", "scale": 0}
    found = warnings(desert, "des", corrections=[tracker, *SIMULATED["new global"][1]])
    assert [warning["kind"] for warning in found] == ["tracker", "calibration"]


def test_damp_afternoons_on_a_mountain_are_no_fault(desert):
    assert warnings(desert, "des", shift={"relative_humidity": "12h"}) == []
