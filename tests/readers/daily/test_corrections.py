import numpy as np
import pandas as pd
import pytest

import radflux_xr as rx
from radflux_xr.trends.sun import daily_toa


@pytest.fixture
def truth():
    days = pd.date_range("2001-01-01", "2003-12-31")
    numbers = days.to_numpy().astype("datetime64[D]").astype(int)
    return pd.Series(0.6 * daily_toa(50.0, 5.0, numbers, 1361.0), days.rename("date"), name="ghi")


def opened(series, folder, *corrections):
    """From a table in MJ m-2."""
    (series * 0.0864).to_csv(folder / "abc.csv")
    sites = {"abc": {"latitude": 50, "longitude": 5, "corrections": corrections}}
    ds = rx.open_daily(folder / "abc.csv", unit="MJ/m2", sites=sites)
    return ds.downwelling_shortwave.isel(site=0).to_series()


def test_a_year_in_the_wrong_unit_is_mended_before_it_is_judged(truth, tmp_path):
    faulty = truth.mask(truth.index.year == 2002, (truth - 3) * 10)
    fix = {"start": "2002-01-01", "end": "2002-12-31", "scale": 0.1, "offset": 3, "reason": "log"}
    with pytest.warns(UserWarning, match=r"correction 1 changes 365 days \(log\)"):
        np.testing.assert_allclose(opened(faulty, tmp_path, fix), truth, rtol=1e-6)


def test_a_day_that_is_covered_in_part_is_left_out(truth, tmp_path):
    fix = {"start": "2002-03-01T14:30:00", "end": "2002-03-04T00:00:00", "scale": 1.1}
    with pytest.warns(UserWarning, match="changes 2 days, and leaves out 1"):
        found = opened(truth, tmp_path, fix)
    ratio = found["2002-02-28":"2002-03-04"].to_numpy() / truth["2002-02-28":"2002-03-04"]
    np.testing.assert_allclose(ratio, [1, np.nan, 1.1, 1.1, 1], rtol=1e-6)


@pytest.mark.parametrize(
    ("fix", "message"),
    [({"variables": ["lwd"], "drop": True}, "of ghi only"), ({"shift": "8h"}, "whole days only")],
)
def test_what_a_daily_record_cannot_take_is_refused(truth, tmp_path, fix, message):
    with pytest.raises(rx.RadfluxError, match=message):
        opened(truth, tmp_path, fix)
