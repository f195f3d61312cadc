"""Seeded monthly series and networks with a known truth, for the search for steps and drifts."""

import numpy as np
import xarray as xr
from scipy import signal

from tests.trends.records import empty, filled, record

DIPS = {
    "level": lambda since: (since >= 0) & (since < 2),
    "volcanic": lambda since: np.clip(since / 0.3, 0, 1) * np.exp(-np.maximum(since - 0.3, 0)),
    "smooth": lambda since: np.sin(np.pi * np.clip(since / 2, 0, 1)),
}


def without_a_step(seed):
    """A record of 25 to 50 years. Even seeds dim and then brighten, and odd ones have a dip."""
    random = np.random.default_rng([seed, 7])
    length = int(random.integers(25, 51))
    daily = record(2020 - length, 2019, seed=seed, site=f"s{seed}")
    years = np.arange(daily.sizes["day"]) / 365.25
    since = years - random.uniform(0.25, 0.75) * length
    if seed % 2:
        change = -random.uniform(0.02, 0.07) * list(DIPS.values())[seed // 2 % 3](since)
        change = change + random.uniform(-0.001, 0.002) * years
    else:
        change = (
            np.where(since < 0, -random.uniform(0.001, 0.004), random.uniform(0, 0.004)) * since
        )
    daily["downwelling_shortwave"] *= 1 + change
    return daily


def network(seed, sites=6, first=1996, last=2024, scatter=0.012):
    """Sound stations 40 km apart, whose clear sky has a regional turn and local wobbles.

    The wobbles last about a season, and are twice as large in winter.
    """
    random = np.random.default_rng([seed, 8])

    def wobble(days, memory):
        shocks = random.normal(0, np.sqrt(1 - memory**2), days)
        return signal.lfilter([1], [1, -memory], shocks)

    members = []
    for k in range(sites):
        ds, toa = empty(first, last, latitude=51 + 0.36 * k, site="abcdefghijkl"[k])
        if not k:
            years = np.arange(toa.size) / 365.25
            regional = 0.003 * abs(years - years.mean()) + 0.02 * wobble(toa.size, 0.97)
            cloud = 0.15 * wobble(toa.size, 0.7)
        local = scatter * (1 + 0.33 * np.cos(2 * np.pi * years)) * wobble(toa.size, 0.98)
        clear = 0.72 * toa * np.exp(regional + local)
        passed = np.clip(0.6 + cloud + 0.08 * wobble(toa.size, 0.5), 0.05, 1)
        members.append(
            filled(ds, downwelling_shortwave=clear * passed, clearsky_downwelling_shortwave=clear)
        )
    return xr.concat(members, "site")


def scaled(daily, sites, gain):
    """The radiometers of these sites read `gain`, a DataArray along `day`, times the truth."""
    return daily * xr.where(daily["site"].isin(sites), gain, 1)


def step(daily, date, size):
    return 1 + size * (daily["day"] >= np.datetime64(date))


def drift(daily, per_decade):
    return 1 + per_decade * (daily["day"] - daily["day"][0]).dt.days / 3652.5
