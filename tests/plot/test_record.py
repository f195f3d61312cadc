import tracemalloc

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.dates import num2date

import radflux_xr as rx
from radflux_xr import plot
from radflux_xr.aggregation import overview
from tests.plot.support import built, draw, image, legend


def test_the_map_is_the_variable(stores):
    results = rx.open_results(stores).sel(site=["mon"])
    ax = draw(plot.day_map, results, "temp_air")
    own = results.temp_air.sel(day=slice("2019-12-01", "2020-02-01"))[0]
    np.testing.assert_array_equal(image(ax), own)
    edges = [f"{num2date(x):%Y-%m-%d %H}" for x in ax.images[0].get_extent()[:2]]
    assert edges == ["2019-12-01 00", "2020-02-02 00"]
    assert ax.images[0].colorbar.ax.get_ylabel().startswith("°C")


@pytest.mark.parametrize("step", [2, 3, 5])
@pytest.mark.parametrize("dropped", [[], ["interval"]])
def test_coarse_samples_leave_no_stripes_and_fill_no_gap(step, dropped):
    minute = np.arange(1440)
    gap = (minute >= 600) & (minute < 600 + step)
    ds = built(step=step, ghi=np.where(gap, np.nan, minute)).drop_vars(dropped)
    expected = np.where(gap, np.nan, minute // step * step)
    np.testing.assert_array_equal(image(draw(plot.day_map, ds, "ghi"))[1], expected)


@pytest.mark.parametrize("chunks", [None, 2, 4])
def test_days_that_share_a_column(chunks, monkeypatch):
    monkeypatch.setattr(overview, "MOST_COLUMNS", 3)
    values = np.array([0, 9, 9, 2, np.nan, np.nan, np.nan])[:, None]
    ds = built(7, clearsky_status=values, ghi=values)
    ds = ds.chunk(day=chunks) if chunks else ds
    np.testing.assert_array_equal(image(draw(plot.day_map, ds, "ghi"))[:, 0], [6, 2, np.nan])
    ax = draw(plot.day_map, ds, "clearsky_status")
    shown = [legend(ax)[int(code)] for code in image(ax)[:2, 0]]
    assert shown == ["clear-sky longwave above measured", "longwave clear"]
    assert "most frequent in 3 days" in ax.get_title("left")


def test_bits_are_named_and_coloured_as_the_legend_says():
    ds = built(4, clearsky_tests=np.array([0, 4, 6, 16])[:, None])
    ax = draw(plot.day_map, ds, "clearsky_tests")
    codes = image(ax)[:, 0].astype(int)
    names = ["none", "total change", "several", "incomplete window"]
    assert [legend(ax)[code] for code in codes] == names
    swatches = [ax.get_legend().get_patches()[code].get_facecolor() for code in codes]
    np.testing.assert_allclose(ax.images[0].to_rgba(codes), swatches)


def test_days_left_out_of_a_selection_keep_their_place():
    ds = built(4, ghi=np.arange(4)[:, None]).isel(day=[0, 3])
    np.testing.assert_array_equal(image(draw(plot.day_map, ds, "ghi"))[:, 0], [0, *[np.nan] * 2, 3])


@pytest.mark.slow
def test_thirty_years_are_never_in_memory():
    day = pd.date_range("1991-01-01", periods=10950)
    values = da.arange(day.size, chunks=384, dtype="f4")[:, None] * da.ones(1440, dtype="f4")
    ds = xr.Dataset({"ghi": (("day", "minute"), values)}, {"day": day, "minute": np.arange(1440)})
    tracemalloc.start()
    with dask.config.set(scheduler="synchronous"):
        ax = draw(plot.day_map, ds, "ghi")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.7 * values.nbytes
    np.testing.assert_allclose(image(ax)[:, 720], np.arange(7, day.size, 15))


def test_what_cannot_be_mapped():
    ds = built(ghi=np.nan, cloud_type=1).assign(total_a=("day", [1, 2, 3]))
    with pytest.raises(plot.NothingToPlotError, match="ghi has no value"):
        draw(plot.day_map, ds, "ghi")
    with pytest.raises(rx.RadfluxError, match="did you mean cloud_type"):
        draw(plot.day_map, ds, "cloudtype")
    with pytest.raises(rx.RadfluxError, match="for each day and minute"):
        draw(plot.day_map, ds, "total_a")
