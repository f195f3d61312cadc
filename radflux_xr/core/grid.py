"""The (site, day, minute) grid: its coordinates, and which days are each site's own."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import dask.array as da
import dask.core
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.errors import RadfluxError
from radflux_xr.variables import COORDINATES, MINUTES_PER_DAY

DIMS = ("site", "day", "minute")

CHUNK_DAYS = 384
"""Days in a Dask chunk and in a file of a store: a year fits, and so do whole 32-day pieces."""


def day_numbers(days: Any) -> NDArray[np.int64]:
    """Dates as days since 1970-01-01."""
    return np.asarray(days).astype("datetime64[D]").astype(np.int64)


def dates(numbers: Any) -> NDArray[np.datetime64]:
    """The inverse of `day_numbers`."""
    return np.asarray(numbers, np.int64).astype("datetime64[D]").astype("datetime64[ns]")


def solar_offset(longitude: Any) -> NDArray[np.int64]:
    """Minutes by which the local mean solar day is ahead of UTC."""
    return np.rint(4 * np.asarray(longitude, np.float64)).astype(np.int64)


def utc_minutes(day: NDArray[np.int64], longitude: float) -> NDArray[np.int64]:
    """Minutes since 1970-01-01 UTC at the start of each (day, minute)."""
    return (day * MINUTES_PER_DAY - solar_offset(longitude))[:, None] + np.arange(MINUTES_PER_DAY)


def day_slices(chunks: Sequence[int]) -> list[slice]:
    """The days of each chunk."""
    ends = np.cumsum(chunks).tolist()
    return [slice(end - size, end) for size, end in zip(chunks, ends, strict=True)]


def even_chunks(days: int, size: int) -> tuple[int, ...]:
    """The days in each chunk: `size` in all but the last."""
    return tuple(min(size, days - start) for start in range(0, days, size))


def blank(shape: tuple[int, ...]) -> NDArray[np.float32]:
    """A read-only array of NaN that takes no memory, because it broadcasts one value."""
    return np.broadcast_to(np.float32(np.nan), shape)


def has_a_value(values: NDArray[Any]) -> bool:
    """Whether any is finite. A sample is tried first, which is also enough for a `blank`."""
    few = values[..., ::97]
    return bool(np.isfinite(few).any() or (any(values.strides) and np.isfinite(values).any()))


def is_all_missing(values: NDArray[Any]) -> bool:
    """Whether all are NaN, which unlike `has_a_value` counts an infinity as a value."""
    few = values[..., ::97]
    return bool(np.isnan(few).all() and (not any(values.strides) or np.isnan(values).all()))


def site_values(ds: xr.Dataset, name: str) -> NDArray[Any]:
    """A site coordinate as an array, also if `Dataset.chunk` has wrapped it in Dask."""
    return coordinate_values(ds.variables[name].data)


def coordinate_values(data: Any) -> NDArray[Any]:
    """The values of a coordinate with one dimension at most, without the user's scheduler."""
    if isinstance(data, da.Array):
        with suppress(KeyError):  # it was persisted on a cluster
            blocks = dask.core.get(dict(data.dask), list(dask.core.flatten(data.__dask_keys__())))
            return np.concatenate([np.ravel(block) for block in blocks])
    return np.ravel(np.asarray(data))


def within_record(ds: xr.Dataset) -> NDArray[np.bool_]:
    """Which (site, day) lie in the site's own period. The rest pads it to the other sites'.

    If a user has concatenated or shifted days, `first_day` and `last_day` are out of date, and
    every day counts. The day axis for which they were made is kept in their `encoding`.
    """
    day, sites = ds.variables["day"].values, ds.sizes.get("site", 1)
    bounds = [ds.variables.get(name) for name in ("first_day", "last_day")]
    if bounds[0] is None or bounds[1] is None or "day" in bounds[0].dims + bounds[1].dims:
        return np.ones((sites, day.size), bool)
    first, last = (site_values(ds, name)[:, None] for name in ("first_day", "last_day"))
    made_for = np.array(bounds[0].encoding.get("day_axis", "NaT NaT").split(), "datetime64[D]")
    beyond = np.any((day < made_for[0]) | (day > made_for[1]))
    if beyond and np.any((day < first.min()) | (day > last.max())):
        return np.ones((sites, day.size), bool)
    return np.broadcast_to((day >= first) & (day <= last), (sites, day.size))


def check_grid(ds: Any) -> None:
    """Raise unless this is a Dataset whose coordinates mean what the stages take them to."""
    if not isinstance(ds, xr.Dataset):
        raise RadfluxError(f"a Dataset is needed, not a {type(ds).__name__}")
    if absent := [n for n in ("day", "minute", "latitude", "longitude") if n not in ds.variables]:
        makers = "open_stations, from_dataset or from_dataframe"
        raise RadfluxError(f"the Dataset lacks {', '.join(absent)}: make it with {makers}")
    if 0 in ds.sizes.values():
        raise RadfluxError("the Dataset is empty")
    if not np.array_equal(ds.variables["minute"].values, np.arange(MINUTES_PER_DAY)):
        raise RadfluxError("the Dataset must hold whole days, with minutes 0 to 1439 in order")
    if ds.variables["day"].dtype.kind != "M":
        raise RadfluxError("day must hold dates")
    latitude, longitude = (site_values(ds, name) for name in ("latitude", "longitude"))
    if not (np.all(np.abs(latitude) <= 90) and np.all(np.abs(longitude) <= 180)):
        raise RadfluxError("latitude must be from -90 to 90, and longitude from -180 to 180")
    if "solar_offset" in ds.coords and np.any(
        site_values(ds, "solar_offset") != solar_offset(longitude)
    ):
        raise RadfluxError(
            "the longitude is not the one that placed the samples on their solar days: give it "
            "when opening, as sites={code: {'longitude': ...}}"
        )


def grid_coordinates(
    sites: Mapping[str, Sequence[Any]], chunk_days: int = CHUNK_DAYS
) -> xr.Dataset:
    """An empty grid that spans all the sites.

    `sites` holds a list for each of site, latitude, longitude, elevation, first_day and last_day,
    the last two as day numbers. Any other list becomes a coordinate too.
    """
    day = np.arange(min(sites["first_day"]), max(sites["last_day"]) + 1)
    midnights = day * MINUTES_PER_DAY - solar_offset(sites["longitude"])[:, None]
    lazy = da.from_array(midnights, (1, even_chunks(day.size, chunk_days)))
    time = lazy.map_blocks(
        _times_after,
        new_axis=2,
        chunks=(*lazy.chunks, (MINUTES_PER_DAY,)),
        meta=np.empty((0, 0, 0), "datetime64[ns]"),
    )
    coords: dict[str, tuple[Any, Any]] = {
        **{key: ("site", np.asarray(values)) for key, values in sites.items()},
        **{key: ("site", dates(sites[key])) for key in ("first_day", "last_day")},
        "solar_offset": ("site", solar_offset(sites["longitude"])),
        "day": ("day", dates(day)),
        "minute": ("minute", np.arange(MINUTES_PER_DAY)),
        "time": (DIMS, time),
    }
    ds = xr.Dataset(coords={k: (*v, COORDINATES[k].attrs) for k, v in coords.items()})
    ds.variables["first_day"].encoding["day_axis"] = " ".join(
        day[[0, -1]].astype("datetime64[D]").astype(str)
    )
    return ds


def _times_after(midnights: NDArray[np.int64]) -> NDArray[np.datetime64]:
    """The start of each minute of the solar days that begin at these UTC minutes since 1970."""
    minutes = midnights[..., None] + np.arange(MINUTES_PER_DAY)
    return (minutes * 60_000_000_000).view("datetime64[ns]")


def single_site(ds: xr.Dataset) -> xr.Dataset:
    """One site without the site dimension, cut to its own period."""
    if ds.sizes.get("site", 1) != 1:
        sites = ", ".join(map(str, ds["site"].values[:5]))
        raise RadfluxError(f"choose one site with .sel(site=...): there are {sites}")
    if "site" in ds.dims:
        ds = ds.isel(site=0)
    if "day" not in ds.dims or (inside := within_record(ds)[0]).all():
        return ds
    own = np.flatnonzero(inside)
    unbroken = own.size and np.all(np.diff(own) == 1)
    return ds.isel(day=slice(own[0], own[-1] + 1) if unbroken else own)
