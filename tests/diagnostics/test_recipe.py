"""`radflux status --recipe` and `--json`, and the choice of warnings from a summary."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import radflux_xr as rx
from radflux_xr.cli import app
from radflux_xr.cli.remedies import site_table
from radflux_xr.core.summaries import messages_of, warnings_touching, with_messages
from radflux_xr.messages import Level, Message, Remedy
from radflux_xr.readers.corrections import Correction
from radflux_xr.simulate import DEMO_SITES, simulate

OLD = {
    "first_day": "2005-05-27",
    "last_day": "2007-07-10",
    "warnings": [
        {
            "kind": "calibration",
            "evidence": "about 2007-03-04 the clear-sky total changes by -12.2% and stays there",
            "remedy": "[sites.old]\ncorrections = [{ start = 2007-03-04, scale = 1.139 }]",
        },
        {
            "kind": "phase",
            "evidence": "from 2006-01-02 to 2006-06-30, the air is warmest at 7.0 h by the sun: "
            "temp_air and relative_humidity may be stamped by another clock",
            "remedy": '[sites.old]\nshift = { temp_air = "8h", relative_humidity = "8h" }',
        },
    ],
}


def radflux(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)))
    assert done.exit_code == 0, done.output
    return done.stdout


def set_attributes(store, **attributes):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"] |= {name: json.dumps(value) for name, value in attributes.items()}
    (store / "zarr.json").write_text(json.dumps(root))


@pytest.mark.slow
def test_one_recipe_mends_several_faults(tmp_path):
    truth = simulate(DEMO_SITES[0], "2022-03-01", "2022-03-20", step=5).iloc[:, :9]
    faulty = truth.assign(lwu=truth.lwu * 10).shift(freq="1h")
    faulty.loc["2022-03-10 02:00":"2022-03-11 04:00", "lwd"] = 5000
    faulty.to_csv(tmp_path / "log.csv")
    run = ["run", tmp_path / "log.csv", "--site", "x", "--lat", -23.8, "--lon", 133.9]
    run += ["--label", "start", "--out", tmp_path / "out"]
    radflux(*run)
    (state,) = json.loads(radflux("status", tmp_path / "out", "--json"))
    garbage, units, clock = state["warnings"]
    assert [garbage[key] for key in ("kind", "start", "end", "variables")] == [
        *("garbage", "2022-03-10", "2022-03-11", ["lwd"])
    ]
    assert (units["kind"], clock["kind"]) == ("units", "clock")

    recipe = radflux("status", tmp_path / "out", "--recipe")
    assert "# Warning (clock)" in recipe
    (tmp_path / "recipe.toml").write_text(recipe, encoding="utf-8")
    radflux(*run, "--recipe", tmp_path / "recipe.toml")
    assert json.loads(radflux("status", tmp_path / "out", "--json"))[0]["warnings"] == []
    series = rx.to_timeseries(rx.open_results(tmp_path / "out")[["lwd", "lwu"]].isel(site=0))
    mended = series.sel(time=truth.index.tz_localize(None).to_numpy()).compute()
    truth.loc["2022-03-10 01:00":"2022-03-11 03:00", "lwd"] = np.nan
    for name in ("lwd", "lwu"):
        np.testing.assert_allclose(mended[name], truth[name], atol=0.01)


@pytest.fixture
def released(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "released/0.1.0/run.zip", tmp_path)
    return tmp_path / "out"


def test_the_advice_of_the_last_release_is_shown_but_never_offered(released):
    set_attributes(released / "old.zarr", summary=OLD | {"days": 775})
    recipe = radflux("status", released, "--recipe")
    assert tomllib.loads(recipe) == {"sites": {"old": {}}}
    assert "-12.2%" in recipe
    assert "1.139" not in recipe + radflux("status", released)
    step, phase = json.loads(radflux("status", released, "--json"))[0]["warnings"]
    assert (step["start"], step["end"]) == ("2005-05-27", "2007-07-10")
    assert phase["variables"] == ["temp_air", "relative_humidity"]


def test_a_recipe_keeps_the_corrections_of_the_store(released):
    fixes = [
        Correction(
            variables=["ghi"], end="2021-06-11T10:30", scale=2, reason='a "b"\n[c] \\ \x1b😀'
        ),
        Correction(start="2021-06-11", shift="-90min"),
    ]
    set_attributes(released / "old.zarr", corrections=[fix.as_record() for fix in fixes])
    table = tomllib.loads(radflux("status", released, "--recipe"))["sites"]["old"]
    assert [Correction(**entry) for entry in table["corrections"]] == fixes


def test_new_periods_are_given_in_the_stamps_of_the_files():
    period = {"start": "2020-01-05T12:00:00Z", "end": "2020-01-20T13:00:00Z"}
    remedy = Remedy("corrections", {"variables": ["ghi", "lwd"], "drop": True, **period})
    warning = Message("garbage", Level.WARNING, "a\n[b]", remedies=(remedy,))
    earlier = Correction(variables=["lwd"], start="2020-01-10", shift="8h").as_record()
    table = tomllib.loads("\n".join(site_table('a "b"', [warning], [earlier])))["sites"]['a "b"']
    found = [(c["variables"], c["start"].hour, c["end"].hour) for c in table["corrections"][1:]]
    assert found == [(["ghi"], 12, 13), (["lwd"], 12, 5)]


@pytest.mark.parametrize(
    ("choice", "kinds"),
    [
        ({}, ["calibration", "phase"]),
        ({"start": "2006-07-01"}, ["calibration"]),
        ({"start": np.datetime64("2006-06-30T12:00"), "end": 2006}, ["calibration", "phase"]),
        ({"end": "2005-05-26"}, []),
        ({"variables": ["cloud_effect_longwave"]}, ["phase"]),
        ({"variables": ["downwelling_longwave", "pressure"]}, []),
        ({"variables": ["cloudfraction_shortwave"]}, ["calibration"]),
    ],
)
def test_warnings_are_chosen_by_period_and_variable(choice, kinds):
    for summary in (OLD, with_messages(OLD, messages_of(OLD), "old")):
        chosen = warnings_touching(messages_of(summary), **choice)
        assert [warning.code for warning in chosen] == kinds


STORED_BY_0_2 = {
    "days": 3,
    "missing": ["clear-sky upwelling longwave: no upwelling longwave measurements"],
    "notes": ["900 minutes look cloudless but fail the diffuse limit", "hazelrigg.csv: a note"],
    "warnings": [
        {
            "kind": "calibration",
            "evidence": "the global is off",
            "remedy": '[sites.old]\nshift = { all = "1h" }\ncorrections = [\n'
            '    { variables = ["ghi"], start = 2021-06-10T05:00:00Z, end = 2021-06-11T07:59:00Z, '
            "scale = 1.1 },\n]\n# Look at\n# the log.",
            "start": "2021-06-10",
            "end": "2021-06-11",
            "variables": ["ghi"],
            "size": -0.1,
        }
    ],
}


def test_the_messages_of_release_0_2_keep_their_remedies(released):
    assert [m.code for m in messages_of(STORED_BY_0_2)] == [
        *("missing", "haze", "note", "calibration")
    ]
    set_attributes(released / "old.zarr", summary=STORED_BY_0_2)
    recipe = radflux("status", released, "--recipe")
    assert tomllib.loads(recipe) == tomllib.loads(STORED_BY_0_2["warnings"][0]["remedy"])
    assert "# Look at the log." in recipe
    (state,) = json.loads(radflux("status", released, "--json"))
    assert (state["missing"], state["notes"]) == (STORED_BY_0_2["missing"], STORED_BY_0_2["notes"])


def test_advice_without_a_remedy_is_a_sentence(released):
    warning = Message("gap", Level.WARNING, "it is long", advice="Nothing mends it.")
    set_attributes(released / "old.zarr", summary=with_messages({"days": 3}, [warning], "old"))
    assert radflux("status", released).endswith(
        "old: warning (gap): it is long. Nothing mends it.\n"
    )


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("case", "period", "kept", "value"),
    [
        ("four-bad-days", ("2017-02-24", "2017-02-27"), "2017-02-05 14:55", 1129.9),
        ("closure-step", ("2017-07-01", "2017-07-12"), "2017-07-20 14:55", 748.9),
    ],
)
def test_sound_days_beside_a_fault_stay(shared, tmp_path, case, period, kept, value):
    run = ["run", shared / f"cases/{case}.csv", "--site", "x", "--lat", -22.69, "--lon", -45.01]
    run += ["--timezone", "UTC", "--label", "end", "--out", tmp_path / "out"]
    radflux(*run)
    (warning,) = json.loads(radflux("status", tmp_path / "out", "--json"))[0]["warnings"]
    assert (warning["start"], warning["end"]) == period
    (tmp_path / "recipe.toml").write_text(radflux("status", tmp_path / "out", "--recipe"))
    radflux(*run, "--recipe", tmp_path / "recipe.toml")
    assert json.loads(radflux("status", tmp_path / "out", "--json"))[0]["warnings"] == []
    ghi = rx.to_timeseries(rx.open_results(tmp_path / "out")[["ghi"]].isel(site=0)).ghi.compute()
    assert ghi.sel(time=kept) == pytest.approx(value)
    assert ghi.max() < 1200
