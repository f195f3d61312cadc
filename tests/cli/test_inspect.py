"""`radflux inspect` shows each fact with its origin, also of inputs that cannot be run yet."""

import json

import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from typer.main import get_command
from typer.testing import CliRunner

import radflux_xr as rx
from radflux_xr.cli import app
from radflux_xr.plot.reading import draw_day
from tests.readers.samples import TOLD, bsrn_text, csv_text, measurements, save
from tests.readers.test_clocks import later, means
from tests.trends.records import frame, record

PLACE = ["--site", "bon", "--lat", "40.05", "--lon", "-88.37", "--timezone", "UTC"]


def radflux(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)))
    assert isinstance(done.exception, SystemExit | None), done.exception
    return done


def only_site(*arguments, status=0):
    done = radflux("inspect", *arguments, "--json")
    assert done.exit_code == status, done.output
    (site,) = json.loads(done.stdout)["sites"]
    facts = {k: [tuple(fact.values()) for fact in own] for k, own in site["facts"].items()}
    return site, facts, {own["input"]: own for own in site["inputs"]}


@pytest.fixture
def logger(tmp_path):
    table = later(means(), 60).rename(columns={"ghi": "SW_in [kW/m2]"}) / 1000
    return save(tmp_path / "t.csv", csv_text(table.assign(Temp=290.15, battery=12.6)))


@pytest.mark.parametrize("command", ["run", "trends"])
def test_it_takes_every_flag_of_the_commands_whose_refusals_point_to_it(command):
    def flags(name):
        return {flag for own in get_command(app).commands[name].params for flag in own.opts}

    assert flags(command) <= flags("inspect")


def test_each_fact_is_stated_given_or_guessed(logger, tmp_path):
    site, facts, inputs = only_site(logger, *PLACE, "--out", tmp_path / "out", "--workers", 2)
    assert facts["latitude"] == [(40.05, "given")]
    assert (facts["step"], facts["label"]) == ([("60 min", "guessed")], [("end", "guessed")])
    assert facts["first"] == [("2020-10-01T06:00", "stated")]
    ghi, air = inputs["ghi"], inputs["temp_air"]
    assert ghi["column"] == {"value": "SW_in [kW/m2]", "origin": "guessed"}
    assert ghi["unit"] == {"value": "kW m-2", "origin": "stated"}
    assert (ghi["count"], ghi["maximum"]) == (21 * 24, pytest.approx(means()["ghi"].max()))
    assert (air["unit"], air["mean"]) == ({"value": "K", "origin": "guessed"}, pytest.approx(17))
    assert site["unused_columns"] == ["battery"]
    assert abs(site["noon_lag_minutes"]) < 1
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]


def test_what_is_lacking_is_named_beside_what_is_found(logger):
    site, facts, inputs = only_site(logger, "--lat", 40, status=1)
    assert site["flags_to_add"] == ["--site", "--lon", "--timezone"]
    assert (facts["longitude"], inputs.keys()) == ([], {"ghi", "temp_air"})
    assert "add --site CODE --lon DEGREES_EAST" in radflux("inspect", logger, "--lat", 40).stdout


def test_a_clock_that_fits_no_label_is_shown_with_its_lag(tmp_path):
    path = save(tmp_path / "t.csv", csv_text(later(means(), 180)))
    assert only_site(path, *PLACE, status=1)[0]["noon_lag_minutes"] == pytest.approx(180, abs=1)


def test_a_networks_file_states_its_facts(tmp_path):
    _, facts, inputs = only_site(save(tmp_path / "a.dat", bsrn_text(measurements())))
    assert (facts["site"], facts["label"]) == ([("bon", "stated")], [("start", "stated")])
    assert (inputs["lwu"]["minimum"], inputs["lwu"]["maximum"]) == (410, 499)


def test_a_refused_table_shows_its_columns_and_a_run_points_here(tmp_path):
    path = save(tmp_path / "t.csv", csv_text(measurements()[["ghi"]]).replace("time", "Klokka"))
    done = radflux("inspect", path, *PLACE, "--json")
    (unread,) = json.loads(done.stdout)["unread"].values()
    assert done.exit_code == 2
    shown = [(own["name"], own["first_value"], own["taken_for"]) for own in unread["columns"]]
    assert shown == [("Klokka", "2016-06-13 10:00:00", ""), ("ghi", "990.0", "ghi")]
    assert "radflux inspect" in radflux("run", path, *PLACE, "--out", tmp_path / "out").stderr


@pytest.mark.parametrize("by", ["flags", "recipe"])
def test_a_daily_table_is_read_as_trends_read_it(tmp_path, by):
    days = frame(record(2000, 2001))
    path = save(tmp_path / "abc.csv", days.assign(ghi=days["ghi"] * 8.64).to_csv())
    recipe = save(tmp_path / "r.toml", 'lat = 52.1\nlon = 5.18\nunit = "J/cm2"\nstart = 2000\n')
    told = (
        ["--lat", 52.1, "--lon", 5.18, "--unit", "J/cm2"] if by == "flags" else ["--recipe", recipe]
    )
    site, facts, inputs = only_site(path, *told, "--plot", tmp_path / "a.svg")
    assert (site["command"], facts["site"]) == ("trends", [("abc", "guessed")])
    assert inputs["ghi"]["unit"] == {"value": "J cm-2", "origin": "given"}
    assert inputs["ghi"]["mean"] == pytest.approx(days["ghi"].mean(), rel=1e-5)
    assert "the sunniest year" in (tmp_path / "a.svg").read_text()


@pytest.mark.slow
def test_the_plot_has_the_sunniest_day_under_the_sun(logger, tmp_path):
    assert radflux("inspect", logger, *PLACE, "--plot", tmp_path / "a.png").exit_code == 0
    assert imread(tmp_path / "a.png").std() > 0
    radflux("inspect", logger, *PLACE, "--plot", tmp_path / "a.svg")
    assert "the sunniest day, 2020-10-02" in (tmp_path / "a.svg").read_text()
    ax = Figure().subplots()
    draw_day(
        ax, rx.from_dataframe(means(), **TOLD, label="start").sel(day=["2020-10-02"]).compute()
    )
    sun, ghi = (line.get_xydata() for line in ax.lines)
    centres = [(xy[:, 0] @ xy[:, 1]) / xy[:, 1].sum() for xy in (sun, ghi)]
    assert centres[0] == pytest.approx(centres[1], abs=0.02)


def test_a_files_text_cannot_drive_the_terminal(tmp_path):
    path = save(tmp_path / "t.csv", csv_text(measurements().assign(**{"a\x1b[2Jb": 1})))
    assert "\x1b" not in radflux("inspect", path, *PLACE).stdout


def test_names_that_the_values_contradict_get_the_warning_of_a_run(tmp_path):
    table = pd.DataFrame({"SW_Up": means(10)["ghi"], "SW_Dn": means(10)["ghi"] * 0.2})
    path, told = save(tmp_path / "t.csv", csv_text(table)), [*PLACE, "--label", "start"]
    (warning,) = [m for m in only_site(path, *told)[0]["messages"] if m["level"] == "warning"]
    assert warning["remedies"] == [{"key": "columns", "value": {"ghi": "SW_Up", "gri": "SW_Dn"}}]
    mended = radflux("inspect", path, *told, "--column", "ghi=SW_Up", "--column", "gri=SW_Dn")
    assert "warning" not in mended.stdout


def test_a_wrong_clock_is_a_warning_and_the_order_of_dates_is_shown(tmp_path):
    path = save(tmp_path / "t.csv", csv_text(later(means(), 60), date_format="%m/%d/%Y %H:%M"))
    site, facts, _ = only_site(path, *PLACE, "--label", "start")
    assert [message["code"] for message in site["messages"]] == ["clock"]
    assert facts["date_order"] == [("mdy", "guessed")]
