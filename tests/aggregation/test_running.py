"""Tallies that are made while a record's chunks pass."""

import numpy as np
import pandas as pd
import pytest

from radflux_xr.aggregation.rules import Kind, Rule
from radflux_xr.aggregation.running import RunningTally
from radflux_xr.aggregation.sums import Place
from radflux_xr.aggregation.tallies import Tally

FIRST = 18262  # 1 January 2020
ENDS = [0, 20, 23, 60, 61, 100, 130]


@pytest.mark.parametrize("longitude", [0.0, 124.5, -88.4])
@pytest.mark.parametrize("seed", range(3))
def test_chunks_in_any_order_give_the_sums_of_the_minutes(longitude, seed):
    random = np.random.default_rng(seed)
    values = random.integers(0, 900, (ENDS[-1], 1440)).astype(np.float32)
    values[23:60] = np.nan  # a chunk without a value
    values[random.random(values.shape) < 0.02] = np.nan
    periods = {"day": range(FIRST - 1, FIRST + 131), "month": range(599, 605)}
    rule = Rule("day", Kind.ALWAYS, conditional=True, min_coverage=0)
    running = RunningTally(rule, Place(45.0, longitude), periods)
    for chunk in random.permutation(len(ENDS) - 1):
        days = np.arange(ENDS[chunk], ENDS[chunk + 1])
        running.add(FIRST + days, values[days])

    start = pd.Timestamp("2020-01-01") - pd.Timedelta(minutes=round(4 * longitude))
    time = pd.date_range(start, periods=values.size, freq="min").to_numpy()
    for (step, rows), unit in zip(running.finish().items(), "DM", strict=True):
        grouped = pd.Series(values.ravel(), dtype=float).groupby(
            time.astype(f"datetime64[{unit}]").astype(int)
        )
        expected = grouped.agg(["sum", "count"]).reindex(periods[step], fill_value=0)
        np.testing.assert_array_equal(Tally.of_rows(rows).totals[0], expected["sum"])
        np.testing.assert_array_equal(Tally.of_rows(rows).weight, expected["count"])
