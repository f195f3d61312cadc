"""Tables as networks publish them: their names, their times, and those without a heading."""

import warnings

import numpy as np
import pandas as pd
import pvlib
import pytest
from typer.testing import CliRunner

import radflux_xr as rx
from radflux_xr.cli import app
from radflux_xr.jobs.recipe import load_recipe
from radflux_xr.readers.formats.table.names import named_input
from tests.readers.samples import PLACE, TOLD, assert_same, measurements, read, rows_of, save

TRUTH = measurements(rows=900)[["ghi", "dni", "dhi"]]
END = TRUTH.index + pd.Timedelta("1min")
PARTS = {
    "year": END.year,
    "month": END.month,
    "day": END.day,
    "doy": END.day_of_year,
    "hour": END.hour,
    "minute": END.minute,
    "second": END.second,
    "hhmm": END.hour * 100 + END.minute,
    "minute_of_day": END.hour * 60 + END.minute,
    "date": END.strftime("%m/%d/%Y"),
    "clock": END.strftime("%H:%M"),
    "stamp": END.strftime("%Y-%m-%d %H:%M:%S"),
    "blank": "N/S",
    "spare": -7999,
}


def rows(columns, sep=","):
    table = TRUTH.assign(**PARTS, other=TRUTH["ghi"] + 5)[columns.split()]
    return table.to_csv(header=False, index=False, sep=sep, lineterminator="\n")


@pytest.fixture
def table(tmp_path):
    """The rows that are read, and the notes."""

    def run(content, **told):
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            found = read(save(tmp_path / "t.csv", content), **TOLD | {"label": "end"} | told)
        return found, "\n".join(str(note.message) for note in notes)

    return run


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        ("Global Horiz (platform) [W/m^2]", "ghi"),
        ("Global CMP22 (vent/cor) [W/m^2]", "ghi"),
        ("Direct CHP1-1 [W/m^2]", "dni"),
        ("Direct NIP #2 [W/m^2]", "dni"),
        ("Diffuse 8-48 (vent) [W/m^2]", "dhi"),
        ("Diffuse Horiz (band_corr) [W/m^2]", "dhi"),
        ("Downwelling IR CG4 (vent) [W/m^2]", "lwd"),
        ("Tower Dry Bulb Temp [deg C]", "temp_air"),
        ("Temperature @ 2m [deg C]", "temp_air"),
        ("Tower RH [%]", "relative_humidity"),
        ("GHI1_corr_Avg", "ghi"),
        ("SW in [W/m2]", "ghi"),
        ("BP_CS100_Avg", "pressure"),
        ("DHI_ThPyra2_Wm-2_avg", "dhi"),
        ("Temp_ThHyg1_degC_avg", "temp_air"),
        ("RH_ThHyg1_per100_avg", "relative_humidity"),
        ("Pres_Logger1_hPa_avg", "pressure"),
        ("irradiance_ghi__13", "ghi"),
        ("Mean terrestrial irradiance (over 1 minute) in W/sq m", "lwd"),
        *(
            (name, None)
            for name in (
                "Global 40-South CMP11 [W/m^2]",
                "Global Normal CM22 [W/m^2]",
                "Global UVA [W/m^2]",
                "Global Extraterrestrial (calc) [W/m^2]",
                "Global_30",
                "Global tracker",
                "Temp CHP1 [deg C]",
                "Temp_ThPyra1_degC_avg",
                "Temp_Logger1_degC_avg",
                "Temp 1",
                "pressure_corrected",
                "GHI_ThPyra1_Wm-2_avg_flag",
                "terrestrial_radiation",
                "Mean direct horizontal irradiance (over 1 minute) in W/sq m",
                "Maximum 1 second global irradiance (over 1 minute) in W/sq m",
                "Uncertainty in mean global irradiance (over 1 minute) in W/sq m",
            )
        ),
    ],
)
def test_what_a_name_stands_for(name, variable):
    assert getattr(named_input(name), "variable", None) == variable


BUREAU = ",".join(
    f"Mean {part} irradiance (over 1 minute) in W/sq m"
    for part in ("global", "direct", "diffuse", "direct horizontal")
)
MIDC = "Global Horiz [W/m^2],Direct Normal [W/m^2],Diffuse Horiz [W/m^2]"


@pytest.mark.parametrize(
    ("heading", "columns", "assumed"),
    [
        (f"Year,DOY,MST,{MIDC}", "year doy hhmm ghi dni dhi", True),
        (f"DATE (MM/DD/YYYY),PST,{MIDC}", "date clock ghi dni dhi", True),
        (
            "Year Month Day Hours Minutes in YYYY,MM,DD,HH24,MI format in Local standard time,"
            + BUREAU,
            "year month day hour minute ghi dni dhi other",
            True,
        ),
        (
            '"TOACI1","X","Min"\nTMSTAMP,GHI_corr_Avg,DNI_corr_Avg,DHI_corr_Avg',
            "stamp ghi dni dhi",
            False,
        ),
    ],
    ids=["MIDC raw", "MIDC", "BoM", "ESMAP"],
)
def test_networks_that_stamp_the_end(table, heading, columns, assumed):
    found, notes = table(f"{heading}\n{rows(columns)}", label=None)
    assert_same(found, TRUTH)
    assert notes.count("taken as the end") == assumed == bool(notes)


def test_sondas_own_heading(table):
    heading = "year;day;min;glo_avg;dir_avg;diff_avg;lw_avg\n"
    found, _ = table(heading + rows("year doy minute_of_day ghi dni dhi other", ";"))
    assert_same(found, TRUTH.assign(lwd=TRUTH["ghi"] + 5))


def test_of_several_instruments_one_is_read_and_the_rest_are_named(table):
    heading = "time,Global Horiz (tracker) [W/m^2],Global Horiz (platform) [W/m^2],dni,dhi\n"
    text = heading + rows("stamp other ghi dni dhi")
    found, notes = table(text)
    assert_same(found, TRUTH)
    assert "not from 'Global Horiz (tracker) [W/m^2]': choose with --column ghi=" in notes
    found, notes = table(text, columns={"ghi": "Global Horiz (tracker)"})
    assert_same(found, TRUTH.assign(ghi=TRUTH["ghi"] + 5))
    assert not notes


def test_unused_columns_are_listed_whole_when_an_input_is_missing(table):
    long = "channel seven of the logger on the roof of the physics building"
    _, notes = table(f"time,ghi,K2,{long}\n" + rows("stamp ghi dni dhi"))
    assert f"'K2', '{long}'; name one like --column dhi=NAME" in notes
    _, notes = table("time,ghi,dni,dhi,K2\n" + rows("stamp ghi dni dhi other"))
    assert not notes
    _, notes = table("time,ghi,dni,dhi,K2 [W/m2]\n" + rows("stamp ghi dni dhi other"))
    assert "look like radiometers and are not used: 'K2 [W/m2]'" in notes
    with pytest.raises(rx.InputError, match=f"'when', '{long}'.*--column"):
        table(f"when,{long}\n" + rows("stamp ghi"))


def test_an_assumed_label_is_said_once(tmp_path):
    for name in "abc":
        save(tmp_path / name, "time,ghi,dni,dhi\n" + rows("stamp ghi dni dhi"))
    with pytest.warns(UserWarning, match="a and 2 more: .* taken as the start.*--label") as notes:
        rx.open_stations(tmp_path, **TOLD)
    assert len(notes) == 1


@pytest.mark.parametrize(
    "parts",
    [
        "year month day hour minute",
        "year month day hour minute second",
        "year doy hour minute",
        "year month day hhmm",
        "year doy hhmm",
        "year doy minute_of_day",
        "date hour minute",
        "date minute_of_day",
        "date clock",
    ],
)
def test_any_number_of_time_columns_are_joined(table, parts):
    names = [f"c{k}" for k in range(len(parts.split()))]
    text = ",".join([*names, "ghi,dni,dhi\n"]) + rows(f"{parts} ghi dni dhi")
    assert_same(table(text, columns={"time": "+".join(names)})[0], TRUTH)


def test_joined_time_columns_in_another_order_need_their_names(table):
    body = rows("day month year hour minute ghi dni dhi")
    told = {"time": "day+month+year+hour+minute"}
    assert_same(table("day,month,year,hour,minute,ghi,dni,dhi\n" + body, columns=told)[0], TRUTH)
    with pytest.raises(rx.InputError, match=r"in doubt.*--names"):
        table("a,b,c,d,e,ghi,dni,dhi\n" + body, columns={"time": "a+b+c+d+e"})


@pytest.mark.parametrize("names", ["year,doy,minute_of_day,ghi,dni,dhi,lwd,x", list("abc")])
def test_names_for_a_table_without_a_heading(table, names):
    text = rows("year doy minute_of_day ghi dni dhi blank other", ";")
    with pytest.raises(rx.InputError, match="--names"):
        table(text)
    if isinstance(names, list):
        found, notes = table(text, names=[*names, "ghi", "dni", "dhi"], columns={"time": "a+b+c"})
        assert "last 2 cells" in notes
    else:
        found, _ = table(text, names=names)
    assert_same(found, TRUTH)


def test_names_replace_a_heading_that_is_spread_over_lines(table):
    heading = "     XXX_RAD\n\n      DIRECT   D_GLOBAL\n Year Mn Dy Hr Mi  DIFFUSE2\n"
    text = heading + rows("year month day hour minute dni dhi ghi", " ")
    with pytest.raises(rx.InputError, match=r"NOAA's baseline observatories.*--names"):
        table(text)
    with pytest.raises(rx.InputError, match=r"8 cells under 6 names.*--names"):
        table(text.replace("XXX_RAD", "Roof"))
    assert_same(table(text, names="year,month,day,hour,minute,dni,dhi,ghi")[0], TRUTH)
    with pytest.raises(rx.InputError, match="has 8 columns, but --names gives 10"):
        table(text, names="year,month,day,hour,minute,dni,dhi,ghi,lwd,zenith")


def test_a_replaced_heading_keeps_its_units(table):
    text = "when,probe [degF]\n2016-06-13 10:01,50\n2016-06-13 10:02,59\n"
    assert list(table(text, names="time,temp_air")[0]["temp_air"]) == pytest.approx([10, 15])


def test_names_do_not_skip_a_damaged_first_row(table):
    text = rows("stamp ghi dni dhi").replace("2016-06-13 10:01:00", "lost")
    with pytest.raises(rx.InputError, match="line 1: 'lost'"):
        table(text, names="time,ghi,dni,dhi")


def test_names_in_a_recipe_a_flag_and_a_frame(tmp_path):
    recipe = save(tmp_path / "r.toml", '[sites.a]\ninputs = "x"\nnames = ["time", "ghi"]\n')
    assert load_recipe(recipe, {}).readings()[0][1].names == ("time", "ghi")
    path = save(tmp_path / "t.csv", rows("stamp ghi"))
    ended = CliRunner().invoke(app, ["run", str(path), "--names", "time,ghi,dhi"])
    assert "has 2 columns, but --names gives 3" in ended.output
    frame = TRUTH.set_axis(range(3), axis=1)
    assert_same(rows_of(rx.from_dataframe(frame, **TOLD, label="start", names=list(TRUTH))), TRUTH)


def test_unnamed_cells_at_the_end_of_every_row(table):
    found, notes = table("time,ghi,dni,dhi\n" + rows("stamp ghi dni dhi spare other"))
    assert_same(found, TRUTH)
    assert "last 2 cells of each row" in notes


@pytest.mark.parametrize("joint", [" ", ";", "."])
def test_two_names_that_run_together_are_no_unnamed_cells(table, joint):
    with pytest.raises(rx.InputError, match="looks like two"):
        table(f"time,ghi{joint}dni,dhi\n" + rows("stamp ghi dni dhi"))


def test_decimal_commas_are_no_unnamed_cells(table):
    with pytest.raises(rx.InputError, match="decimal commas"):
        table("time,ghi,dhi\n" + rows("stamp ghi dhi").replace(".", ","))


def test_campbells_binary_format_is_named(table):
    with pytest.raises(rx.InputError, match=r"binary TOB.*convert it to TOA5"):
        table(b'"TOB1","Roof"\r\n' + bytes(range(256)))


def test_srml_and_pvlibs_frame_of_it(tmp_path, recwarn):
    truth = TRUTH[:840].copy()  # the last row is stamped 2400
    lines = ["94255\t2016\t1000\t0\t2010\t0\t3002\t0\t9210\t0"]
    for time, (ghi, dni, dhi) in truth.iterrows():
        minute = time.hour * 60 + time.minute + 1
        flag = 99 if minute == 700 else 12
        cells = [165, minute // 60 * 100 + minute % 60, ghi, flag, dni, 12, dhi, 11, 3.5, 12]
        lines.append("\t".join(map(str, cells)))
    path = save(tmp_path / "EUPO1606.txt", "\r\n".join(lines) + "\r\n")
    truth.loc["2016-06-13 11:39", "ghi"] = np.nan
    truth = truth.shift(freq="8h")
    assert_same(read(path, **TOLD | {"timezone": "UTC-08:00"}), truth)
    assert_same(rows_of(rx.from_dataframe(pvlib.iotools.read_srml(path), site="x", **PLACE)), truth)
    assert not recwarn.list
