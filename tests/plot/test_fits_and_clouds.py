import numpy as np
import pytest
from matplotlib.dates import num2date

import radflux_xr as rx
from radflux_xr import plot
from tests.plot.support import built, draw, labelled, legend

MINUTE = np.arange(1440)


def filled_cells(ax):
    """(left, right, bottom, top, minutes) of each cell of a histogram."""
    mesh = ax.collections[0]
    corners, counts = mesh.get_coordinates(), mesh.get_array()
    return [
        (*corners[0, j : j + 2, 0], *corners[i : i + 2, 0, 1], counts[i, j])
        for i, j in zip(*np.nonzero(~counts.mask), strict=True)
    ]


def test_coefficients_by_source_with_their_band():
    daily = {
        "total_a": [1000, 1100, 1200],
        "total_b": [1.1, 1.2, 1.3],
        "fit_source": [1, 2, 1],
        "clearsky_relative_uncertainty": [0.01, 0.2, 0.01],
        "diffuse_ratio_a": [np.nan] * 3,
        "diffuse_ratio_b": [np.nan] * 3,
    }
    ax = draw(plot.coefficients, built().assign({k: ("day", v) for k, v in daily.items()}))
    assert labelled(ax, "Fitted").get_ydata().tolist() == [1000, 1200]
    ((x, a),) = labelled(ax, "Interpolated").get_xydata()
    assert (f"{num2date(x):%F %H}", a) == ("2021-06-11 12", 1100)
    assert labelled(ax, "± 1 sd").get_paths()[0].get_extents().intervaly.tolist() == [880, 1320]
    assert labelled(ax.figure.axes[2], "Interpolated").get_ydata().tolist() == [20]
    assert len(ax.figure.axes) == 3


@pytest.mark.parametrize("step", [1, 5])
def test_the_fit_is_scored_on_clear_minutes_only(step):
    ds = built(
        step=step,
        downwelling_shortwave=np.select([MINUTE < 60, MINUTE < 120], [507, 499], 100),
        clearsky_downwelling_shortwave=500,
        clearsky_detected=MINUTE < 120,
    )
    ax = draw(plot.clear_fit, ds.chunk(day=2))
    assert ax.texts[0].get_text() == "360 clear minutes\nbias +3.0 W m⁻²\nRMS 5.0 W m⁻²"
    assert filled_cells(ax) == [(496, 504, 496, 504, 180), (496, 504, 504, 512, 180)]
    assert filled_cells(ax.figure.axes[1]) == [(496, 504, -1, 0, 180), (496, 504, 7, 8, 180)]


def test_monthly_effects_leave_out_a_month_with_few_days():
    ds = built(35, start="2021-06-01", cloud_effect_shortwave=-40, cloud_effect_longwave=25)
    ax = draw(plot.cloud_effect, ds)
    for label, mean in (("Shortwave", -40), ("Longwave", 25)):
        np.testing.assert_allclose(labelled(ax, label).datavalues, [mean, np.nan], rtol=1e-5)
    np.testing.assert_allclose(labelled(ax, "Sum").get_ydata(), [-15, np.nan], rtol=1e-5)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2021-06", "2021-07"]
    assert "A mean is missing" in legend(ax)


def test_cloud_types_are_shares_of_time_and_not_of_samples():
    fine, coarse = built(2, cloud_type=0), built(2, step=5, cloud_type=4)
    ds = fine[["cloud_type", "interval"]].where(
        fine.day == fine.day[0], coarse[["cloud_type", "interval"]]
    )
    ax = draw(plot.cloud_types, ds)
    names = [label.get_text() for label in ax.get_yticklabels()]
    shares = dict(zip(names, ax.containers[0].datavalues, strict=True))
    assert {name: share for name, share in shares.items() if share} == {"Clear": 50, "Stratus": 50}


def test_duchon_has_the_minutes_and_the_boxes_of_the_run():
    ds = built(cloud_type_sd=230, cloud_type_ratio=0.705)
    ds.attrs["settings"] = rx.Settings(cloud_type={"stratus_max": 0.3}).model_dump_json()
    ax = draw(plot.duchon, ds)
    ((left, right, bottom, top, minutes),) = filled_cells(ax)
    assert left <= 230 < right < 240
    assert (bottom, top, minutes) == pytest.approx((0.70, 0.71, 3 * 1440))
    assert labelled(ax, "Stratus").get_bbox().extents == pytest.approx([0, 0.1, 100, 0.3])


@pytest.mark.slow
@pytest.mark.parametrize(
    "function",
    [plot.coefficients, plot.clear_fit, plot.cloud_effect, plot.cloud_types, plot.duchon],
)
def test_nothing_to_show_is_an_error(function, stores):
    with pytest.raises(plot.NothingToPlotError):
        draw(function, rx.open_results(stores / "mon.zarr") * np.nan)
