"""A sample of up to an hour is drawn over its whole interval."""

import numpy as np
import pandas as pd
import pytest

from radflux_xr import plot
from tests.aggregation.coarse import each_minute, on_grid, samples, solar_hours
from tests.plot.support import draw, drawn, image, spans

NAME = "downwelling_longwave"


@pytest.mark.parametrize("dropped", [[], ["interval"]])
def test_a_map_has_no_stripes_and_no_gap_after_midnight(dropped):
    table = samples(pd.date_range("2016-06-01", periods=94, freq="h"), 60, **{NAME: (200, 400)})
    table.iloc[40, 0] = np.nan
    ds = on_grid(table, "2016-06-01", 4).drop_vars(dropped).chunk(day=2)
    expected = each_minute(table, NAME).reindex(pd.DatetimeIndex(ds["time"].values.ravel()))
    np.testing.assert_array_equal(image(draw(plot.day_map, ds, NAME)).ravel(), expected)


def test_a_day_is_a_step_for_each_sample_from_midnight_to_midnight():
    table = samples(solar_hours("2016-06-01", 4), 60, **{NAME: (200, 400)})
    ds = on_grid(table, "2016-06-01", 4)
    hours, values = drawn(draw(plot.day, ds, "2016-06-03"), NAME).get_data()
    solar = table[NAME].shift(freq="52min")["2016-06-02 23:00":"2016-06-03 23:59"]
    starts = (solar.index - pd.Timestamp("2016-06-03")) / pd.Timedelta("1h")
    np.testing.assert_allclose(hours, np.repeat([0, *starts[1:], 24], 2)[1:-1])
    np.testing.assert_array_equal(values, np.repeat(solar, 2))


def test_a_clear_hour_is_shaded_and_scored_for_sixty_minutes():
    table = samples(pd.date_range("2016-06-01", periods=22, freq="h"), 60)
    table = table.assign(downwelling_shortwave=503, clearsky_downwelling_shortwave=500)
    ds = on_grid(table.assign(clearsky_detected=1.0 * (table.index.hour == 9)), "2016-06-01", 1)
    assert spans(draw(plot.day, ds), "clear") == [(592, 652)]
    assert draw(plot.clear_fit, ds).texts[0].get_text().startswith("60 clear minutes\nbias +3.0")
