import numpy as np
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr import plot, trends
from radflux_xr.plot import world
from tests.plot.support import draw, drawn, labelled
from tests.trends.networks import network, scaled, step
from tests.trends.records import record

CLEAR = "clear_sky/correa"


@pytest.fixture(scope="module")
def result():
    sites = [
        record(brightening=0.02, site="up"),
        record(brightening=-0.02, site="$down{$", latitude=-30.0, longitude=300.0),
        record(2005, 2009, site="short", latitude=10.0),
    ]
    return trends.analyze(xr.concat(sites, "site", join="outer")).compute()


def test_the_line_lies_in_its_confidence_band(result):
    site = result.sel(site="up")
    ax, known = draw(plot.anomalies, site, CLEAR), site.sel(estimate=CLEAR)
    year, anomaly = labelled(ax, "Year").get_data()
    np.testing.assert_array_equal(anomaly, known.annual_anomaly)
    x, y = labelled(ax, "Trend").get_data()
    np.testing.assert_allclose(y, np.polyval(np.polyfit(year, anomaly, 1), x), atol=1e-6)
    corners = ax.collections[0].get_paths()[0].vertices
    middle, end = (np.ptp(corners[np.isclose(corners[:, 0], at), 1]) for at in (1999.5, 2009))
    assert end / middle == pytest.approx(np.sqrt(1 + 20 * 9.5**2 / 665))  # the textbook's shape
    assert end == pytest.approx(np.hypot(middle, 0.95 * float(known.ci_high - known.ci_low)))
    assert f"{float(known.trend):+.2f} (" in ax.get_title("left")


def test_the_network_and_a_short_record(result):
    ax = draw(plot.anomalies, result, network=True)
    np.testing.assert_array_equal(
        labelled(ax, "Year").get_ydata(), result.network_annual_anomaly[0]
    )
    short = result.sel(site="short")
    assert "too few years for a trend" in draw(plot.anomalies, short).get_title("left")
    for function in (plot.running_trends, plot.thresholds, plot.trend_map):
        with pytest.raises(plot.NothingToPlotError):
            draw(function, short)
    with pytest.raises(rx.RadfluxError, match="choose from all_sky/measured"):
        draw(plot.anomalies, short, "clear")


def test_running_trends_lie_at_their_years(result):
    site = result.sel(site="up")
    ax = draw(plot.running_trends, site, CLEAR)
    mesh, known = ax.collections[0], site.sel(estimate=CLEAR, start_year=1992, end_year=2007)
    assert mesh.get_coordinates()[2, 17].tolist() == [2006.5, 1991.5]
    assert mesh.get_array()[2, 17] == known.running_trend
    assert known.running_ci_low > 0
    assert [2007, 1992] in ax.lines[0].get_xydata().tolist()


def test_thresholds(result):
    site = result.sel(site=["up"])
    ax = draw(plot.thresholds, site)
    np.testing.assert_array_equal(labelled(ax, "Threshold").get_ydata(), site.threshold[0])
    x, y = labelled(ax, "Each year, in order").get_data()
    assert np.nanmedian(y[np.rint(x) == 3]) == pytest.approx(site.threshold.sel(month=3).item())


def test_the_map_puts_each_sign_in_its_place(result):
    ax = draw(plot.trend_map, result, CLEAR)
    ax.figure.draw_without_rendering()
    rising, falling = drawn(ax, "Rising"), drawn(ax, "Falling")
    assert rising.get_offsets().tolist() == [pytest.approx([5.18, 52.1])]
    assert falling.get_offsets().tolist() == [[-60, -30]]
    assert drawn(ax, "No trend: too few years").get_offsets()[0, 1] == 10
    red, _, blue, _ = rising.get_facecolor()[0]
    assert red > blue
    assert "$down{$" in [text.get_text() for text in ax.texts]


def test_the_land_is_where_it_should_be():
    places = [(-24, 134), (47, 7), (-89, 0), (24, -45), (-47, 7)]
    found = [
        world.land()[3 * (latitude + 90), 3 * (longitude + 180)] for latitude, longitude in places
    ]
    assert found == [True, True, True, False, False]


def test_a_site_less_its_neighbours_shows_its_step(result):
    daily = network(0, 3, first=2005)
    compared = trends.analyze(scaled(daily, ["b"], step(daily, "2015-01-01", 0.1)))
    ax = draw(plot.neighbours, compared.sel(site="b"))
    year, fit = next(line for line in ax.lines if "found" in line.get_label()).get_data()
    assert fit[year > 2015.5].mean() - fit[year < 2014.5].mean() == pytest.approx(10, abs=1)
    with pytest.raises(plot.NothingToPlotError, match="two neighbours"):
        draw(plot.neighbours, result.sel(site="up"))
