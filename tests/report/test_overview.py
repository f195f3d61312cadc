"""A figure drawn from a store's overview is the one that its minutes give."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import radflux_xr as rx
from radflux_xr import plot
from radflux_xr.aggregation import overview
from radflux_xr.core.grid import single_site
from radflux_xr.report import captions, figures, survey
from radflux_xr.report.builder import write_pages
from radflux_xr.report.site import Site
from radflux_xr.store.means.making import StoredMeans
from radflux_xr.store.means.opening import open_overview
from tests.aggregation.coarse import on_grid, samples
from tests.store.reads import minutes_read
from tests.support import empty_days


def stored(store):
    results, kept = open_overview(store)
    return survey.Overview(single_site(results), kept)


def drawn(function, *arguments):
    return function(*arguments, ax=Figure((10, 5)).add_subplot())


def of_the_report(store, key):
    """One of the report's figures, for which no minute may be read."""
    site, months = stored(store), rx.open_means(store, "month").isel(site=0)
    planned = figures.of_record(site, months, captions.PUBLISHED)
    (figure,) = (figure for figure in planned if figure.caption == captions.PUBLISHED[key])
    with minutes_read() as reads:
        ax = drawn(figure.draw)
    assert not reads
    return ax


@pytest.mark.parametrize(
    ("name", "arguments"), [("clear_fit", ["diffuse"]), ("cloud_types", []), ("duchon", [])]
)
def test_the_minutes_in_each_cell_are_the_same(stores, name, arguments):
    kept = of_the_report(stores / "mid.zarr", arguments[0] if arguments else name)
    minutes = drawn(getattr(plot, name), rx.open_results(stores / "mid.zarr"), *arguments)
    assert [text.get_text() for text in kept.texts] == [text.get_text() for text in minutes.texts]
    assert kept.get_xlabel() == minutes.get_xlabel()
    for ours, theirs in zip(kept.collections, minutes.collections, strict=True):
        np.testing.assert_array_equal(ours.get_array(), theirs.get_array())


@pytest.mark.slow
def test_the_months_the_history_and_the_coverage_are_the_same(stores):
    store = stores / "des.zarr"
    site = stored(store)
    both = of_the_report(store, "cloud_effect"), drawn(plot.cloud_effect, site.results)
    np.testing.assert_allclose(
        *([bar.get_height() for bar in ax.patches] for ax in both), rtol=1e-6
    )
    both = of_the_report(store, "history"), drawn(plot.history, site.results)
    np.testing.assert_allclose(*(ax.lines[1].get_xydata() for ax in both), rtol=1e-5)
    assert survey.coverage(site) == survey.coverage(site._replace(stored={}))


def test_coverage_counts_an_hour_as_sixty_minutes_and_omits_absent_optional_inputs(tmp_path):
    hours = samples(pd.date_range("2016-06-01", periods=48, freq="h"), 60, ghi=(0, 9))
    hours["cloud_fraction"] = np.where(np.arange(48) % 12, np.nan, 0.5)
    hours = hours.assign(lwd=np.nan, precipitable_water=np.nan)
    flags = {f"qc_{name}": 0.0 for name in hours if name != "interval"}
    rx.write(on_grid(hours.assign(**flags), "2016-06-01", 4), tmp_path)
    lines = {line.name: (line.measured, line.days) for line in survey.coverage(stored(tmp_path))}
    assert lines == {"ghi": (0.5, 0.5), "lwd": (0, 0), "cloud_fraction": (4 / 96, 0.5)}


def test_a_long_map_has_the_same_columns(tmp_path):
    ds = empty_days(days=1000)
    season = ds.day.dt.dayofyear + 0 * ds.minute
    rx.write(ds[[]].assign(downwelling_longwave=season.astype("f4")), tmp_path)
    name = "downwelling_longwave"
    kept, minutes = (
        of_the_report(tmp_path, name),
        drawn(plot.day_map, rx.open_results(tmp_path), name),
    )
    assert kept.get_title("left") == minutes.get_title("left")
    assert kept.images[0].get_extent() == minutes.images[0].get_extent()
    expected = minutes.images[0].get_array()[::5].astype("f2")
    np.testing.assert_array_equal(kept.images[0].get_array(), expected)


def test_the_order_in_which_chunks_pass_changes_nothing(tmp_path, monkeypatch):
    values = np.random.default_rng(0).uniform(0, 1e3, (800, 1440)).astype("f4")
    ds = empty_days(days=800)[["interval"]].assign(downwelling_longwave=(("day", "minute"), values))
    monkeypatch.setattr(overview, "MOST_COLUMNS", 1)  # one column over all three chunks
    rx.write(ds, tmp_path / "forward")
    watchers, write, calls = StoredMeans.watchers, StoredMeans.write, []

    def put_off(see, *arguments, **blocks):
        calls.append(partial(see, *arguments, **blocks))

    def backward(self, *arguments, **options):
        for call in reversed(calls):
            call()
        write(self, *arguments, **options)

    monkeypatch.setattr(
        StoredMeans,
        "watchers",
        lambda self: (w._replace(see=partial(put_off, w.see)) for w in watchers(self)),
    )
    monkeypatch.setattr(StoredMeans, "write", backward)
    rx.write(ds, tmp_path / "backward")
    assert len(calls) >= 6
    folders = tmp_path / "forward", tmp_path / "backward"
    np.testing.assert_equal(*(stored(folder).stored for folder in folders))
    xr.testing.assert_equal(*(rx.open_means(folder, "month") for folder in folders))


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
    write_pages([site], tmp_path)
    for page in ("index.html", "sites/a.html"):
        text = (tmp_path / page).read_text(encoding="utf-8")
        assert "own and is unpublished" in text
        assert ">123.4<" in text
