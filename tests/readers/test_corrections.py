import datetime as dt
import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from radflux_xr.readers.corrections import Correction, SiteOptions, correct
from radflux_xr.readers.samples import Samples

TIME = np.arange("2020-03-01", "2020-03-04", dtype="datetime64[m]")


def dropped(**period):
    """The first and the last minute that a correction drops."""
    samples = Samples(TIME.astype(np.int64), 1, {"ghi": np.ones(TIME.size, np.float32)})
    gone = TIME[np.isnan(correct(samples, [Correction(drop=True, **period)])["ghi"].values)]
    assert (np.diff(gone).astype(int) == 1).all()
    return str(gone[0])[8:], str(gone[-1])[8:]


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ("2020-03-02", "2020-03-02", ("02T00:00", "02T23:59")),
        ("2020-03-02T10:15:00", "2020-03-02T14:30:00Z", ("02T10:15", "02T14:30")),
        ("2020-03-02T10:15:00", "2020-03-02", ("02T10:15", "02T23:59")),
        ("2020-03-01", "2020-03-02T00:00:00", ("01T00:00", "02T00:00")),
        ("2020-03-02T06:00:00+08:00", '"2020-03-02 09:00"', ("01T22:00", "02T09:00")),
        ("2020-03-02T10:15:30", "2020-03-02T10:20:30", ("02T10:16", "02T10:20")),
        ('"2020-03-02"', '"2020-03-02"', ("02T00:00", "02T23:59")),
    ],
)
def test_a_period_has_dates_or_times_and_includes_both_ends(start, end, expected):
    assert dropped(**tomllib.loads(f"start = {start}\nend = {end}")) == expected


def test_pandas_writes_a_date_as_its_midnight():
    assert dropped(end=pd.Timestamp("2020-03-02")) == ("01T00:00", "02T23:59")
    assert dropped(start=pd.Timestamp("2020-03-02 08:00")) == ("02T08:00", "03T23:59")


@pytest.mark.parametrize(
    ("period", "message"),
    [
        ({"start": "2020-03-02T10:00", "end": "2020-03-02T09:59"}, "is after end"),
        ({"start": "2020-03-03T00:00", "end": "2020-03-02"}, "is after end"),
        ({"start": "2 March"}, "no date or time"),
        ({"start": 20200302}, "no date or time"),
        ({"end": dt.time(10)}, "no date or time"),
        ({"end": pd.NaT}, "no date or time"),
    ],
)
def test_a_wrong_period_is_refused(period, message):
    with pytest.raises(ValidationError, match=message):
        Correction(drop=True, **period)


def test_a_record_is_plain_json_and_gives_the_correction_back():
    fix = Correction(
        variables=["ghi"],
        start="2020-03-02T06:00+08:00",
        end=dt.date(2020, 3, 5),
        scale=0.97,
        reason='dome "B" cracked',
    )
    assert json.loads(json.dumps(fix.as_record())) == {
        "variables": ["ghi"],
        "start": "2020-03-01T22:00:00Z",
        "end": "2020-03-05",
        "shift": "0h",
        "scale": 0.97,
        "offset": 0,
        "drop": False,
        "reason": 'dome "B" cracked',
    }
    shifts = SiteOptions(shift={"all": "-90min", "temp_air": "-8h"}).all_corrections
    for each in (fix, *shifts):
        assert Correction(**each.as_record()) == each
