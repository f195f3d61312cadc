"""A figure drawn from a store's overview is the one that its minutes give."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import radflux_xr as rx
from radflux_xr import plot
from radflux_xr.core.grid import single_site
from radflux_xr.report import pages, survey
from radflux_xr.report.overview import Views
from radflux_xr.report.site import Site
from radflux_xr.store.means.opening import open_overview
from tests.support import empty_days


def both(store):
    ds, kept = open_overview(store)
    ds, months = single_site(ds), rx.open_means(store, "month").isel(site=0)
    return Views(ds, kept, months), Views(ds, {}, None)


def drawn(function, *arguments):
    return function(*arguments, ax=Figure((10, 5)).add_subplot())


@pytest.mark.parametrize(
    ("name", "arguments"), [("clear_fit", ["diffuse"]), ("cloud_types", []), ("duchon", [])]
)
def test_the_minutes_in_each_cell_are_the_same(stores, name, arguments):
    kept, minutes = (
        drawn(getattr(plot, name), getattr(views, name)(*arguments), *arguments)
        for views in both(stores / "mid.zarr")
    )
    assert [text.get_text() for text in kept.texts] == [text.get_text() for text in minutes.texts]
    assert kept.get_xlabel() == minutes.get_xlabel()
    for ours, theirs in zip(kept.collections, minutes.collections, strict=True):
        np.testing.assert_array_equal(ours.get_array(), theirs.get_array())


def test_the_months_the_history_and_the_coverage_are_the_same(stores):
    kept, minutes = both(stores / "des.zarr")
    bars = [drawn(plot.cloud_effect, views.cloud_effect()).patches for views in (kept, minutes)]
    np.testing.assert_allclose(*([bar.get_height() for bar in each] for each in bars), rtol=1e-6)
    lines = [drawn(plot.history, views.history()).lines[1] for views in (kept, minutes)]
    np.testing.assert_allclose(*(line.get_xydata() for line in lines), rtol=1e-5)
    overview = open_overview(stores / "des.zarr")[1]
    assert survey.measure(kept.results, overview)[0] == survey.measure(kept.results, {})[0]


def test_a_long_map_has_the_same_columns(tmp_path):
    ds = empty_days(days=1000)
    season = ds.day.dt.dayofyear + 0 * ds.minute
    rx.write(ds[[]].assign(downwelling_longwave=season.astype("f4")), tmp_path)
    name = "downwelling_longwave"
    kept, minutes = (drawn(plot.day_map, v.day_map(name), name) for v in both(tmp_path))
    assert kept.get_title("left") == minutes.get_title("left")
    assert kept.images[0].get_extent() == minutes.images[0].get_extent()
    np.testing.assert_array_equal(kept.images[0].get_array(), minutes.images[0].get_array())


def test_annual_means_weigh_each_calendar_month_once():
    time = pd.date_range("2001-01", "2002-08", freq="MS")  # two summers and one autumn
    flux = xr.DataArray(np.where(time.month == 7, 200.0, 100.0), {"time": time})
    months = xr.Dataset(
        dict(zip(survey.ANNUAL.values(), (flux, flux + 30, 0 * flux - 30), strict=True))
    )
    mean = 100 + 100 * 31 / 365.25
    expected = {"all_sky": mean, "clear_sky": mean + 30, "cloud_effect": -30}
    assert survey.annual_means(months) == pytest.approx(expected)
    assert survey.annual_means(months.isel(time=slice(11))) == {}


def test_the_pages_say_that_the_continuous_method_is_unpublished(stores, tmp_path):
    summary = json.loads(rx.open_results(stores / "mid.zarr").attrs["summary"])
    state = {"site": "a", "state": "complete", "cause": None, "updating": False}
    site = Site(summary | state, "", annual={"all_sky": 123.44})
    site.place = dict.fromkeys(("latitude", "longitude", "elevation"), 0.0)
    site.settings = [("method", "continuous", "operational")]
    (tmp_path / "sites").mkdir()
    pages.write([site], tmp_path)
    for page in ("index.html", "sites/a.html"):
        text = (tmp_path / page).read_text(encoding="utf-8")
        assert "own and is unpublished" in text
        assert ">123.4<" in text
