import numpy as np
import pandas as pd
import pytest

import radflux_xr as rx
from radflux_xr.messages import collect
from radflux_xr.solar import daily_toa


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


@pytest.mark.parametrize("cloud", [False, True])
def test_a_shift_of_a_part_never_chooses_between_two_values_of_a_day(truth, tmp_path, cloud):
    table = (truth * 0.0864).to_frame().assign(**{"cloud_fraction": 0.5} if cloud else {})
    table.to_csv(tmp_path / "abc.csv")
    fix = {"start": "2002-03-01", "end": "2002-03-10", "shift": "1d"}
    sites = {"abc": {"latitude": 50, "longitude": 5, "corrections": [fix]}}
    with collect() as messages:
        ds = rx.open_daily(tmp_path / "abc.csv", unit="MJ/m2", sites=sites)
    expected = truth.copy()
    expected["2002-03-01":"2002-03-11"] = [np.nan, *truth["2002-03-01":"2002-03-09"], np.nan]
    np.testing.assert_allclose(ds.downwelling_shortwave[0], expected, rtol=1e-6)
    assert [message.code for message in messages] == ["correction", "conflict"]


def test_a_shift_into_a_gap_loses_no_day(truth, tmp_path):
    early = truth["2002-03-02":"2002-03-11"].shift(freq="-1D")
    faulty = pd.concat([truth[:"2002-02-28"], early, truth["2002-03-12":]])
    with pytest.warns(UserWarning, match="changes 10 days"):
        found = opened(
            faulty, tmp_path, {"start": "2002-03-01", "end": "2002-03-10", "shift": "1d"}
        )
    np.testing.assert_allclose(found, truth.mask(truth.index == "2002-03-01"), rtol=1e-6)
