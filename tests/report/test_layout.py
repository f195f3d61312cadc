"""The pages' own layout leaves nothing cut off, and wastes no room."""

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import radflux_xr as rx
from radflux_xr import plot
from radflux_xr.report.rendering import fit_panels


@pytest.fixture(scope="module")
def minutes(stores):
    return rx.open_results(stores / "des.zarr").compute()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "arguments", "size"),
    [
        (plot.day, ("2021-02-10",), (10.4, 7.2)),
        (plot.day_map, ("downwelling_shortwave",), (10.4, 3.5)),
        (plot.day_map, ("clearsky_tests",), (10.4, 3.5)),
        (plot.coefficients, (), (10.4, 7.2)),
        (plot.clear_fit, (), (5.1, 4.9)),
        (plot.cloud_types, (), (5.1, 4.9)),
        (plot.duchon, (), (5.1, 4.9)),
    ],
)
def test_a_figure_fills_its_place(function, arguments, size, minutes):
    figure = FigureCanvasAgg(Figure(size)).figure
    function(minutes, *arguments, ax=figure.add_subplot())
    fit_panels(figure.axes)
    box = figure.get_tightbbox()
    for margin in (box.x0, box.y0, size[0] - box.x1, size[1] - box.y1):
        assert 0 <= margin < 0.25
    for upper, lower in zip(figure.axes, figure.axes[1:], strict=False):
        assert upper.bbox.y0 > lower.bbox.y1
        assert upper.bbox.intervalx == pytest.approx(lower.bbox.intervalx)
