"""Helpers that several test modules share."""

import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

import dask
import numpy as np
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr.cli import main
from radflux_xr.core.grid import DIMS, grid_coordinates, single_site
from radflux_xr.diagnostics import add_statistics, summarise
from radflux_xr.solar import add_sun
from radflux_xr.variables import ALL_INPUTS, RADIOMETERS


def radflux(*arguments):
    """Run the command in this process, which has the imports and the kernels already."""
    command, stdout, stderr = ["radflux", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        patch.object(sys, "argv", command),
        redirect_stdout(stdout),
        redirect_stderr(stderr),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return subprocess.CompletedProcess(
        command, ended.value.code, stdout.getvalue(), stderr.getvalue()
    )


def radflux_process(*arguments, env=None):
    """Run the command in a process of its own, which takes seconds to start."""
    return subprocess.run(
        [sys.executable, "-m", "radflux_xr", *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=600,
        env=os.environ | (env or {}),
    )


def nothing_computes():
    """A context in which any Dask computation fails the test."""

    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    return dask.config.set(scheduler=refuse)


SHIFT = {"qiq": {"shift": {"temp_air": "8h", "relative_humidity": "8h"}}}


def grid(frame, site, **options):
    """A simulated frame as an eager Dataset, rounded to whole W m-2 as BSRN rounds."""
    measured = frame[[name for name in ALL_INPUTS if name in frame]].round(
        dict.fromkeys(RADIOMETERS, 0)
    )
    place = {name: getattr(site, name) for name in ("latitude", "longitude", "elevation")}
    return rx.from_dataframe(measured, site=site.code, label="start", **place, **options).compute()


def table(results, frame):
    """One site's results, on the rows of a simulated frame."""
    series = rx.to_timeseries(results).reset_coords(drop=True).to_dataframe()
    return series.tz_localize("UTC").reindex(frame.index)


def empty_days(start="2021-06-10", days=3, latitude=40.0, longitude=0.0):
    """A site without measurements, with its sun, for building a sky by hand."""
    first = int(np.datetime64(start, "D").astype(int))
    site = {"site": "abc", "latitude": latitude, "longitude": longitude, "elevation": 0.0}
    site |= {"first_day": first, "last_day": first + days - 1}
    ds = grid_coordinates({key: [value] for key, value in site.items()}).compute()
    return add_sun(ds.assign(interval=(DIMS, np.ones((1, days, 1440), "f4")))).isel(site=0)


def power_law_sky(a=1100.0, b=1.2, ratio_a=0.09, ratio_b=-0.75, **place):
    """Cloudless days that follow the fitted laws exactly. Coefficients may be one for each day."""
    ds = empty_days(**place)
    a, b, ratio_a, ratio_b = (
        xr.DataArray(np.broadcast_to(value, ds.sizes["day"]), dims="day")
        for value in (a, b, ratio_a, ratio_b)
    )
    mu = ds.cosine_zenith.astype(float).clip(min=1e-9)
    ghi = mu**b * a
    return with_sky(ds, ghi, ghi * (mu**ratio_b * ratio_a).clip(max=1))


def with_sky(ds, ghi, dhi):
    """Three sensors that agree with each other."""
    dni = ((ghi - dhi) / ds.cosine_zenith).where(ds.cosine_zenith > 0, 0)
    return ds.assign(ghi=ghi.astype("f4"), dhi=dhi.astype("f4"), dni=dni.astype("f4"))


def minutes(ds, value):
    """A variable of one site's grid, from a number or from one for each minute of the day."""
    return xr.full_like(ds.cosine_zenith, 0) + np.asarray(value, "f4")


def summary(results, columns=None):
    """What `write` would keep in the store of one site."""
    ds = add_statistics(single_site(results)).compute()
    settings = rx.Settings(**json.loads(results.attrs["settings"]))
    return summarise({name: ds[name].values for name in ds.variables}, settings, columns=columns)


def same_stores(first, second):
    """Two folders hold the same sites, values and metadata."""
    names = [sorted(path.name for path in folder.iterdir()) for folder in (first, second)]
    assert names[0] == names[1]
    for name in names[0]:
        same_store(first / name, second / name)


def same_store(first, second):
    """Two stores hold the same values and metadata. Equal bytes need no decoding to show it."""
    if not contents(first) or contents(first) != contents(second):
        xr.testing.assert_identical(*(xr.open_zarr(path, chunks=None) for path in (first, second)))


def contents(folder):
    """The bytes of each file, by its path within the folder."""
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
