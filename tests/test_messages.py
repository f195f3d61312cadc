"""No code reads the text of a message, so any can be reworded."""

import json
import tomllib
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from radflux_xr.errors import InputError
from radflux_xr.messages import Message
from radflux_xr.simulate import DEMO_SITES, simulate, write_bsrn
from tests.support import radflux

MARK = "§"


def backwards(text):
    """No word, number or date survives this. A text that is passed on is not turned back."""
    return text if not text or text.startswith(MARK) else MARK + text[::-1]


def reworded(cls, *fields):
    """A context in which each new instance has these fields backwards."""
    original = cls.__init__

    def initialise(self, *arguments, **options):
        original(self, *arguments, **options)
        for field in fields:
            object.__setattr__(self, field, backwards(getattr(self, field)))

    return patch.object(cls, "__init__", initialise)


def write_inputs(folder):
    """A late clock, a lone hourly global, a damaged file, a stray, and days with a step."""
    site = DEMO_SITES[1]
    frame = simulate(site, "2021-05-01", "2021-06-30")
    (file, *_) = write_bsrn(frame.shift(60).dropna(how="all"), site, folder / "in")
    (folder / "in/cut0521.dat.gz").write_bytes(file.read_bytes()[:300])
    (folder / "in/readme.txt").write_text("Nothing but words.\n")
    frame[["ghi"]].resample("1h").mean().round().to_csv(folder / "in/hours.csv", index_label="time")
    days = pd.date_range("1990-01-01", "2019-12-31", name="date")
    season = 130 - 100 * np.cos(2 * np.pi * (days.dayofyear + 10) / 365.25)
    weather = np.random.default_rng(1).uniform(0.3, 1.3, days.size)
    ghi = season * weather * np.where(days.year < 2005, 1, 1.1)
    pd.DataFrame({"ghi": ghi}, days).round(1).to_csv(folder / "daily.csv")
    return "--lat", site.latitude, "--lon", site.longitude


def behaviour(folder, out, place):
    """All that the commands decide and compute, and what they print."""
    stores = out / "stores"
    calls = {
        "run": radflux("run", folder / "in", "--site", "hours", *place, "--out", stores),
        "status": radflux("status", stores, "--json"),
        "recipe": radflux("status", stores, "--recipe"),
        "export": radflux("export", stores, "--every", "day", "--out", out / "days.nc"),
        "trends": radflux("trends", folder / "daily.csv", *place, "--out", out / "trends"),
        "report": radflux("report", stores, "--out", out / "report", "--workers", 1),
    }
    messages = [
        {key: value for key, value in record.items() if key not in ("text", "advice")}
        for state in json.loads(calls["status"].stdout)
        for record in state["messages"]
    ]
    decided = {
        "exits": {name: call.returncode for name, call in calls.items()},
        "messages": messages,
        "recipe": tomllib.loads(calls["recipe"].stdout),
        "figures": {path.relative_to(out): path.read_bytes() for path in out.rglob("*.png")},
        "trends": pd.read_csv(out / "trends/trends.csv").select_dtypes("number").to_json(),
    }
    return decided, xr.load_dataset(out / "days.nc"), calls


@pytest.mark.slow
def test_rewording_every_message_changes_no_behaviour(tmp_path):
    place = write_inputs(tmp_path)
    decided, days, _ = behaviour(tmp_path, tmp_path / "plain", place)
    with reworded(Message, "text", "advice"), reworded(InputError, "cause"):
        again, days_again, calls = behaviour(tmp_path, tmp_path / "reworded", place)

    assert {record["level"] for record in decided["messages"]} >= {
        "warning",
        "not computed",
        "note",
    }
    assert decided["exits"]["run"] == 1
    assert decided["recipe"]["sites"]["mid"]["shift"] == {"all": "-1h"}
    assert decided["figures"]
    for name in ("run", "trends"):
        assert MARK in calls[name].stdout + calls[name].stderr
    assert again == decided
    xr.testing.assert_equal(days_again, days)
