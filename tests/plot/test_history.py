import json

import numpy as np
import pytest
from matplotlib import dates

import radflux_xr as rx
from radflux_xr import plot
from radflux_xr.trends.levels import daily_levels
from tests.diagnostics.records import clear_days, stepped
from tests.plot.support import draw, drawn
from tests.support import nothing_computes, power_law_sky


def table(**attrs):
    days = stepped(clear_days(years=6), "2003-06-01", 0.06)
    return days.to_xarray().assign_coords(site="abc", longitude=150.0).assign_attrs(attrs)


def test_the_level_keeps_its_step_and_loses_its_seasons():
    x, level = drawn(draw(plot.history, table()), "clear level").get_data()
    date = np.array(dates.num2date(x))
    year, month = np.array([(d.year, d.month) for d in date]).T
    # The table brightens by 0.2 % a year besides.
    assert level[year == 2004].mean() - level[year == 2002].mean() == pytest.approx(6.4, abs=1)
    early = year < 2003
    assert abs(level[early & (month == 1)].mean() - level[early & (month == 7)].mean()) < 1.5


def test_warnings_and_corrections_are_marked():
    old = {"kind": "tracker", "evidence": "from 2001-02-03 to 2001-02-05", "remedy": ""}
    fixes = [
        {"variables": ["ghi"], "start": "2004-01-01T20:00:00Z", "end": None, "scale": 0.9},
        {"variables": ["lwd"], "start": None, "end": "1999-01-01", "drop": True},
    ]
    ds = table(summary=json.dumps({"warnings": [old]}), corrections=json.dumps(fixes))
    ax = draw(plot.history, ds)
    for gid, first, days in (("warning", "2001-02-03", 3), ("correction", "2004-01-02", 730)):
        bar = drawn(ax, gid)
        assert (f"{dates.num2date(bar.get_x()):%F}", bar.get_width()) == (first, days)
    labels = [label.get_text() for label in ax.figure.axes[-1].get_yticklabels()]
    assert labels == ["tracker warning", "ghi rescaled"]


@pytest.mark.slow
def test_minutes_and_their_daily_table_give_the_same_closure():
    sky = power_law_sky(days=12)
    results = rx.analyze(sky.assign(ghi=1.02 * sky.ghi)).chunk(day=5)
    with nothing_computes():
        levels = daily_levels(results)
    for ds in (results, levels):
        np.testing.assert_allclose(drawn(draw(plot.history, ds), "closure").get_ydata(), 2, 1e-3)


def test_a_polar_night_has_no_history():
    with pytest.raises(plot.NothingToPlotError):
        draw(plot.history, rx.analyze(power_law_sky(latitude=-89)))
