"""Sums by period that are made from a record's chunks."""

import numpy as np
import pandas as pd
import pytest

from radflux_xr.aggregation.period_sums import PeriodSums, combine_chunks, sum_chunk
from radflux_xr.aggregation.periods import TimeAxis
from radflux_xr.aggregation.rules import Rule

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
    how = {"rule": Rule(conditional=True), "axis": TimeAxis.of_site(45.0, longitude)}
    chunks = []
    for chunk in random.permutation(len(ENDS) - 1):
        days = np.arange(ENDS[chunk], ENDS[chunk + 1])
        chunks.append(sum_chunk(FIRST + days, values[days], None, steps=list(periods), **how))

    start = pd.Timestamp("2020-01-01") - pd.Timedelta(minutes=round(4 * longitude))
    time = pd.date_range(start, periods=values.size, freq="min").to_numpy()
    for step, unit in zip(periods, "DM", strict=True):
        rows = combine_chunks([c[step] for c in chunks], step=step, periods=periods[step], **how)
        grouped = pd.Series(values.ravel(), dtype=float).groupby(
            time.astype(f"datetime64[{unit}]").astype(int)
        )
        expected = grouped.agg(["sum", "count"]).reindex(periods[step], fill_value=0)
        np.testing.assert_array_equal(PeriodSums.of_rows(rows).totals[0], expected["sum"])
        np.testing.assert_array_equal(PeriodSums.of_rows(rows).weight, expected["count"])
