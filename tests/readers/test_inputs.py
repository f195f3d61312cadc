"""An input is its row in the table of variables. An optional one never spoils a file."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr.messages import collect
from radflux_xr.readers.corrections import Correction
from tests.readers.samples import INPUTS, TOLD, assert_same, csv_text, measurements, rows_of, save

OPTIONAL = ["precipitable_water", "cloud_fraction"]
TRUTH = measurements(rows=4)[["ghi", "dhi"]]
NAN = np.nan


def opened(more, **told):
    with collect() as messages:
        stations = rx.from_dataframe(TRUTH.assign(**more), **TOLD, label="start", **told)
    assert_same(found := rows_of(stations, OPTIONAL), TRUTH)
    return found, [message.code for message in messages]


@pytest.mark.parametrize(
    ("heading", "values", "name", "expected"),
    [
        ("cloud_oktas", [0, 2, 8, 9], "cloud_fraction", [0, 0.25, 1, 1]),
        ("Oktas", [0, 2, 8, 9], "cloud_fraction", [0, 0.25, 1, 1]),
        ("Sky cover (tenths)", [0, 2, 9, 10], "cloud_fraction", [0, 0.2, 0.9, 1]),
        ("Total Cloud Cover [%]", [-1, 9, 50, 100], "cloud_fraction", [NAN, 0.09, 0.5, 1]),
        ("cloud_fraction", [0, 0.3, 1, -999], "cloud_fraction", [0, 0.3, 1, NAN]),
        ("precipitable_water [cm]", [0.5, 1, 2, 6], "precipitable_water", [0.5, 1, 2, 6]),
        ("PWV_mm", [5, 10, 20, 60], "precipitable_water", [0.5, 1, 2, 6]),
        ("tcwv (kg m**-2)", [5, 10, 20, 60], "precipitable_water", [0.5, 1, 2, 6]),
    ],
)
def test_each_unit(heading, values, name, expected):
    found, codes = opened({heading: values})
    np.testing.assert_allclose(found[name], expected, rtol=1e-6)
    assert codes == []


def test_pvlibs_name_means_pvlibs_unit_and_that_is_said():
    found, codes = opened({"precipitable_water": 1.5})
    assert (list(found["precipitable_water"]), codes) == ([1.5] * 4, ["assumed_unit"])


@pytest.mark.parametrize(
    "columns",
    [
        {"pwv": [4, 5, 6, 7]},  # centimetres or millimetres
        {"precipitable_water": [14, 15, 16, 17]},
        {"precipitable_water (in)": 1.0},
        {"cloud cover": [0, 1, 1, 0]},  # oktas, tenths or a fraction
        {"cloud_fraction": [0, 4, 8, 8]},
        {"cloud cover (%)": [0, 0.25, 0.5, 1]},
        {"cloud (oktas)": [0, 40, 80, 100]},
        {"sky_cover (oktas)": ["CLR", "FEW", "OVC", "OVC"]},
        {"tcc (%)": 40, "cfc (%)": 50},
    ],
    ids=str,
)
def test_a_column_in_doubt_is_left_out_with_a_note(columns):
    found, codes = opened(columns)
    assert found[OPTIONAL].isna().all(axis=None)
    assert codes == ["optional_input"]


@pytest.mark.parametrize("heading", ["cloud", "CC", "PW", "cloud base (m)", "PW (W)"])
def test_a_vague_name_without_a_unit_of_ours_is_something_else(heading):
    found, codes = opened({heading: 1.0})
    assert found[OPTIONAL].isna().all(axis=None)
    assert codes == []


def test_a_column_that_the_user_names_is_read_or_refused():
    found, _ = opened({"N": 4}, columns={"cloud_fraction": "N:oktas"})
    assert (found["cloud_fraction"] == 0.5).all()
    with pytest.raises(rx.InputError, match=r"states no unit.*fraction, oktas"):
        opened({"N": 4}, columns={"cloud_fraction": "N"})


def test_a_derived_sky_cover_is_not_taken_for_an_observed_one():
    ds = TRUTH.rename_axis("time").to_xarray()
    attrs = {"standard_name": "cloud_area_fraction", "units": "1"}
    for name, count in (("cloudfraction_shortwave", 0), ("observed", 4)):
        given = ds.assign({name: ("time", np.full(4, 0.5), attrs)})
        assert rx.from_dataset(given, **TOLD, label="start")["cloud_fraction"].count() == count


def test_an_input_that_a_site_lacks_takes_no_memory():
    stations = rx.from_dataframe(TRUTH, **TOLD, label="start")
    (block,) = stations["cloud_fraction"].data.to_delayed().ravel()
    assert not any(block.compute().strides)


@pytest.mark.parametrize("named", [{}, {"variables": INPUTS}], ids=["a recipe", "a store of 0.2.0"])
def test_a_correction_of_all_inputs_stays_one_of_all(named):
    frame = TRUTH.assign(cloud_fraction=0.5)
    fix = {"shift": "1h", **named}
    stations = rx.from_dataframe(frame, **TOLD, label="start", corrections=[fix])
    assert_same(rows_of(stations, OPTIONAL), TRUTH.shift(freq="1h"))
    (record,) = json.loads(stations.attrs["corrections"])
    assert Correction(**record) == Correction(shift="1h")


# The table of variables with one more row, before anything else of the package is imported.
WITH_A_NEW_ROW = '''
import importlib.util, sys
spec = importlib.util.find_spec("radflux_xr.variables")
assert spec.name not in sys.modules
row = """
    "wind_speed": Input("wind speed", "m s-1", "wind_speed", plausible=(0, 90), aliases="ws",
                        file_units=(Unit("m s-1", spellings="m/s"), Unit("km/h", 1 / 3.6))),
"""
first, brace, rest = spec.loader.get_source(spec.name).partition("MEASURED = {")
module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
exec(first + brace + row + rest, vars(module))

import radflux_xr as rx
from radflux_xr.cli import app
folder, told = sys.argv[1], eval(sys.argv[2])
rx.write(rx.analyze(rx.open_stations(f"{folder}/in.csv", **told)), f"{folder}/out")
rx.open_means(f"{folder}/out", "day")[["wind_speed"]].to_netcdf(f"{folder}/means.nc")
app(["export", f"{folder}/out", "--every", "hour", "--variable", "wind_speed",
     "--out", f"{folder}/hours.csv"])
'''


@pytest.mark.slow
def test_a_new_input_needs_only_its_row(tmp_path):
    frame = measurements("2016-06-13", 2 * 1440).assign(ghi=0, dhi=0, dni=0, gri=0)
    frame["WS [km/h]"] = np.where(frame.index.day == 13, 18.0, 36.0)
    frame.loc["2016-06-14 23:59", "WS [km/h]"] = 900
    save(tmp_path / "in.csv", csv_text(frame))
    told = repr(TOLD | {"label": "start"})
    subprocess.run([sys.executable, "-c", WITH_A_NEW_ROW, tmp_path, told], check=True)

    store = xr.open_zarr(tmp_path / "out/bon.zarr")
    assert (store["wind_speed"].count(), store["wind_speed"].min()) == (2880, 5)
    assert (store["qc_wind_speed"] == 4).sum() == 1  # physically impossible
    summary = json.loads(store.attrs["summary"])
    assert summary["days"] == store.sizes["day"]
    assert any(message["level"] == "not computed" for message in summary["messages"])
    assert xr.load_dataset(tmp_path / "means.nc")["wind_speed"].sel(time="2016-06-13") == 5
    hours = pd.read_csv(tmp_path / "hours.csv", comment="#")["wind_speed"].dropna()
    assert list(hours[:47]) == [5] * 24 + [10] * 23
