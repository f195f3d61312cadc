"""What all plots share: `color`, `label` and `legend`, and holding at a column's width."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import radflux_xr as rx
from radflux_xr import plot, trends
from radflux_xr.plot import annual_cycle, causes, seasonal_trends, site_trends
from tests.plot.support import draw, labelled, legend
from tests.trends.records import station_days

CLEAR = "clear_sky/long_ackerman"
OF_A_SITE = [plot.anomalies, plot.thresholds, annual_cycle, seasonal_trends, causes]
OF_MINUTES = {
    plot.day: ("2021-02-10",),
    plot.day_map: ("cloud_type",),
    plot.coefficients: (),
    plot.clear_fit: (),
    plot.cloud_effect: (),
    plot.aerosol: (),
    plot.cloud_types: (),
    plot.duchon: (),
}


@pytest.fixture(scope="module")
def result():
    sites = [station_days(aerosol=0.05, site="a"), station_days(site="$b{$", latitude=20.0, seed=1)]
    return trends.analyze(xr.concat(sites, "site"))


@pytest.fixture(scope="module")
def minutes(stores):
    return rx.open_results(stores / "des.zarr").compute()


@pytest.mark.slow
@pytest.mark.parametrize(
    "function", [*OF_A_SITE, plot.running_trends, plot.trend_map, site_trends, *OF_MINUTES]
)
def test_nothing_is_cut_off_at_a_columns_width(function, result, minutes):
    arguments = (result if function in (plot.trend_map, site_trends) else result.sel(site="a"),)
    if function in OF_MINUTES:
        arguments = (minutes, *OF_MINUTES[function])
    height = {plot.day: 6, plot.coefficients: 5, plot.clear_fit: 4}.get(function, 2.8)
    figure = Figure((3.3, height), layout="constrained")
    ax = function(*arguments, ax=figure.add_subplot())
    figure.draw_without_rendering()
    box = figure.get_tightbbox()
    assert -0.01 < box.x0 < box.x1 < 3.31
    assert -0.01 < box.y0 < box.y1 < height + 0.01
    assert ax.get_position().width > 0.5
    bare = draw(function, *arguments, color="magenta", label="$mine{$", legend=False)
    assert not any(panel.get_legend() for panel in bare.figure.axes)


@pytest.mark.parametrize("function", OF_A_SITE)
def test_two_series_on_one_axes_are_told_apart(function, result):
    ax = draw(function, result.sel(site="a"))
    function(result.sel(site="$b{$"), ax=ax)
    function(result.sel(site="a"), ax=ax, color="magenta", label="Mine")
    names = [name for name in legend(ax) if "per decade" not in name]
    assert [name.partition(":")[0] for name in names] == ["a", "$b{$", "Mine"]
    colours = [to_hex(labelled(ax, name).get_color()) for name in names]
    assert len(set(colours)) == 3
    assert colours[-1] == "#ff00ff"
    assert not ax.get_title("left").startswith("a:")
    ax.figure.draw_without_rendering()


def test_a_cover_is_not_drawn_among_fluxes(result):
    ax = draw(plot.anomalies, result.sel(site="a"))
    with pytest.raises(rx.RadfluxError, match="the new series is in fraction"):
        plot.anomalies(result.sel(site="a"), "shortwave_sky_cover/long_ackerman", ax=ax)


def test_the_marks_stand_at_their_values(result):
    site = result.sel(site="a")
    for function, name in ((annual_cycle, "climatology_mean"), (seasonal_trends, "seasonal_trend")):
        drawn = labelled(draw(function, site, CLEAR, label="it"), "it").get_ydata()
        np.testing.assert_array_equal(drawn, site[name].sel(estimate=CLEAR))
    ax = draw(causes, site)
    np.testing.assert_array_equal(labelled(ax, "Trend").get_xdata(), site["cause_trend"])
    ends = np.array(labelled(ax, "95 % interval").get_segments())[..., 0]
    np.testing.assert_array_equal(ends, np.c_[site["cause_ci_low"], site["cause_ci_high"]])


def test_a_second_series_keeps_each_site_in_its_row(result):
    ax = draw(site_trends, result, label="one")
    site_trends(result.assign(trend=-result["trend"]), ax=ax, label="other")
    rows = [text.get_text() for text in ax.get_yticklabels()]
    assert rows == ["$b{$", "a"]
    for label, sign in (("one", 1), ("other", -1)):
        for x, y in labelled(ax, label).get_xydata():
            assert x == sign * result["trend"].sel(site=rows[round(y)], estimate="all_sky/measured")
