"""Records of long samples, laid on the grid by hand, and the same as a pandas series of minutes."""

import numpy as np
import pandas as pd

from tests.support import empty_days


def on_grid(samples, start, days, latitude=52.0, longitude=13.06):
    """`samples` has each sample's UTC start as its index, and its minutes under `interval`."""
    ds = empty_days(start, days, latitude, longitude)[["cosine_zenith"]]
    minutes = samples.reindex(pd.DatetimeIndex(ds["time"].values.ravel()))
    for name, column in minutes.items():
        ds[name] = ("day", "minute"), column.to_numpy("f4").reshape(days, 1440)
    return ds


def samples(starts, interval, seed=0, **ranges):
    """Random values between the limits that are given for each variable."""
    random = np.random.default_rng(seed)
    values = {name: random.integers(*limits, len(starts)) for name, limits in ranges.items()}
    return pd.DataFrame(values | {"interval": interval}, starts).astype(float)


def each_minute(table, name):
    """Each sample's value at every minute until it ends, or until the next begins."""
    minutes = pd.date_range(table.index[0], table.index[-1] + pd.Timedelta("1h"), freq="min")
    latest = table.assign(start=table.index).reindex(minutes, method="ffill")
    age = (minutes - pd.DatetimeIndex(latest["start"])) / pd.Timedelta("1min")
    return latest[name].where(age < latest["interval"])


def solar_hours(start, days):
    """Starts that drift, as those of hours of true solar time do, so some are 59 minutes apart."""
    hours = pd.date_range(start, periods=24 * days, freq="h")
    return hours + pd.to_timedelta(20 - np.arange(hours.size) // 50, "min")
