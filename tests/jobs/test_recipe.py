"""One model of a table's options for the flags, both recipes and Python."""

import json

import pytest

import radflux_xr as rx
from radflux_xr.core.summaries import stored_messages
from radflux_xr.jobs import runner
from radflux_xr.jobs.recipe import load_recipe
from radflux_xr.jobs.trend_inputs import gather
from radflux_xr.jobs.trend_recipe import TrendRecipe, load_trend_recipe
from radflux_xr.messages import collect
from radflux_xr.readers.grid import grid_stations
from radflux_xr.trends.settings import TrendSettings
from tests.readers.samples import assert_same, csv_text, measurements, rows_of, save

TRUTH = measurements()
LOCAL_ENDS = TRUTH.shift(freq="61min")
OWN = '[sites.x]\ntimezone = "UTC+01:00"\nlabel = "end"\n'


def rows(folder, text, **flags):
    recipe = load_recipe(save(folder / "r.toml", text), flags)
    return rows_of(grid_stations(runner.find_stations(recipe)))


@pytest.mark.parametrize("kind", ["table", "NetCDF"])
def test_a_sites_options_apply_without_inputs_of_its_own(tmp_path, kind):
    if kind == "table":
        path, top = (
            save(tmp_path / "t.csv", csv_text(LOCAL_ENDS)),
            'site = "X"\nlat = 40\nlon = 8\n',
        )
    else:
        ds = LOCAL_ENDS.rename_axis("time").to_xarray().assign_coords(site="x", lat=40, lon=8)
        ds.to_netcdf(path := tmp_path / "t.nc")
        top = ""
    assert_same(rows(tmp_path, top + OWN, inputs=[str(path)]), TRUTH)
    # A recipe of remedies is added to the flags that raised the warnings.
    assert_same(rows(tmp_path, top + OWN, inputs=[str(path)], label="start", timezone="UTC"), TRUTH)


def test_a_sites_options_for_its_own_inputs_stay_with_those(tmp_path):
    utc = save(tmp_path / "utc.csv", csv_text(TRUTH[:40]))
    local = save(tmp_path / "local.csv", csv_text(LOCAL_ENDS[40:]))
    place = "latitude = 40\nlongitude = 8\n"
    top = f'inputs = {json.dumps(str(utc))}\nsite = "x"\ntimezone = "UTC"\nlabel = "start"\n'
    own = f"{OWN}inputs = {json.dumps(str(local))}\n"
    assert_same(rows(tmp_path, top + place + own + place), TRUTH)


@pytest.mark.parametrize("load", [load_recipe, load_trend_recipe])
@pytest.mark.parametrize("names", [("lat", "lon"), ("latitude", "longitude")])
def test_both_recipes_take_both_spellings_and_merge_flags_alike(tmp_path, load, names):
    text = 'inputs = "a"\nout = "b"\n{} = 1\n{} = 2\ncolumns = {{ ghi = "G", time = "T" }}\n'
    path = save(tmp_path / "r.toml", text.format(*names))
    recipe = load(path, {"latitude": 5, "longitude": None, "columns": {"ghi": "Q"}})
    assert (recipe.latitude, recipe.longitude) == (5, 2)
    assert recipe.columns == {"ghi": "Q", "time": "T"}
    with pytest.raises(rx.RadfluxError, match="lat or latitude, not both"):
        load(save(path, "lat = 1\nlatitude = 2\n"), {})


@pytest.mark.slow
def test_the_note_on_an_assumed_label_is_stored_and_is_no_note_on_haze(tmp_path):
    path = save(tmp_path / "hazelrigg.csv", csv_text(TRUTH))
    flags = {"inputs": [str(path)], "out": str(tmp_path / "out"), "timezone": "UTC"}
    recipe = load_recipe(None, flags | {"site": "x", "latitude": 40, "longitude": 8})
    (outcome,) = runner.run(runner.find_stations(recipe), recipe, print)
    assert outcome.state == "computed"
    stored = stored_messages(rx.open_results(tmp_path / "out/x.zarr").attrs)
    assert [m.files for m in stored if m.code == "assumed_label"] == [("hazelrigg.csv",)]
    with collect() as messages:
        gather(TrendRecipe(inputs=[recipe.out]), TrendSettings(), print)
    assert not [message for message in messages if message.files or message.code == "haze"]
