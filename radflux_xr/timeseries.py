"""From the (site, day, minute) grid to one UTC time axis, and back."""

from collections.abc import Hashable
from functools import reduce
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize
from numpy.typing import NDArray

from radflux_xr.core.grid import (
    CHUNK_DAYS,
    DIMS,
    day_numbers,
    day_slices,
    even_chunks,
    grid_coordinates,
    single_site,
    site_values,
    solar_offset,
    utc_minutes,
    within_record,
)
from radflux_xr.core.sampling_interval import infer_intervals
from radflux_xr.errors import RadfluxError
from radflux_xr.execution.regridding import Minutes, Regridder, as_array, as_minutes, find_moves
from radflux_xr.variables import COORDINATES, MAX_FINE_INTERVAL, MINUTES_PER_DAY, VARIABLES

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

_OF_THE_GRID = ("time", "first_day", "last_day", "solar_offset")


def to_timeseries(results: Data) -> Data:
    """Put variables on one `time` axis, the UTC start of each minute. Lazy data stay lazy.

    Parameters
    ----------
    results
        Results or stations on the (site, day, minute) grid, or one of their variables.

    Returns
    -------
    Dataset or DataArray
        Shaped (time,) for one site, and (site, time) for several, each of which is missing
        outside its own period. Daily variables repeat over the minutes of their solar day.
        Dimensions of your own are kept. `analyze` and `aggregate` accept both shapes.

    Examples
    --------
    >>> rx.to_timeseries(results.ghi).sel(time="2016-06").resample(time="1h").max()
    """
    if isinstance(results, xr.DataArray):
        name = results.name or "values"
        return to_timeseries(results.to_dataset(name=name))[name]
    if is_timeseries(results):
        return results
    several = results.sizes.get("site", 1) > 1
    ds = results if several else single_site(results)
    if "day" not in ds.coords or "longitude" not in ds.coords:
        raise RadfluxError("to_timeseries needs the coordinates day and longitude")
    ds = ds.expand_dims(
        [dim for dim in ("day", "minute") if dim in ds.coords and dim not in ds.dims]
    )
    minute = ds["minute"].values if "minute" in ds.dims else np.arange(MINUTES_PER_DAY)
    return _several_series(ds, minute) if several else _one_series(ds, minute)


def is_timeseries(ds: Any) -> bool:
    return isinstance(ds, xr.Dataset) and "time" in ds.dims and "day" not in ds.dims


def _one_series(ds: xr.Dataset, minute: NDArray[np.int64]) -> xr.Dataset:
    minutes = utc_minutes(day_numbers(ds["day"]), site_values(ds, "longitude")[0])[:, minute]
    variables = {}
    for name, array in ds.data_vars.items():
        if "day" in array.dims:
            others = {dim: size for dim, size in array.sizes.items() if dim not in DIMS}
            whole = array.variable.set_dims({**others, "day": len(minutes), "minute": minute.size})
            values = whole.data.reshape(*others.values(), minutes.size)
            variables[name] = ((*others, "time"), values, array.attrs, _encoding(array))
    return _along_time(ds, minutes.ravel()).assign(variables)


def _several_series(ds: xr.Dataset, minute: NDArray[np.int64]) -> xr.Dataset:
    day, inside = day_numbers(ds["day"]), within_record(ds)
    if not inside.any() or not minute.size:
        raise RadfluxError("none of the sites has a record in this selection")
    if np.unique(day).size < day.size:
        raise RadfluxError("a day occurs twice: use .drop_duplicates('day')")
    longitudes = np.broadcast_to(site_values(ds, "longitude"), len(inside))
    offsets = solar_offset(longitudes)
    # A site without a day in the selection has a record that ends before it starts.
    first_day = np.where(inside, day, day.max() + 1).min(axis=1)
    last_day = np.where(inside, day, day.min() - 1).max(axis=1)
    records = _records(first_day, last_day, offsets)
    whole_days = np.array_equal(minute, np.arange(MINUTES_PER_DAY))

    def minutes_of(days: NDArray[np.int64], site: int) -> Minutes:
        if whole_days and np.all(np.diff(days) == 1):
            return _records(days[:1], days[-1:], offsets[[site]])[0]
        return utc_minutes(days, longitudes[site])[:, minute].ravel()

    present = np.flatnonzero(inside.any(axis=1)).tolist()
    axis: Minutes
    if isinstance(minutes_of(day, 0), range):
        axis = range(min(records[i].start for i in present), max(records[i].stop for i in present))
    else:
        own = (as_array(minutes_of(day[inside[site]], site)) for site in present)
        axis = reduce(np.union1d, own, np.empty(0, np.int64))
    day_chunks = _chunks(ds, "day") or even_chunks(day.size, CHUNK_DAYS)
    time_chunks = even_chunks(len(axis), max(day_chunks) * minute.size)
    moves = []
    for site, record in enumerate(records):
        sources = [minutes_of(day[days], site) for days in day_slices(day_chunks)]
        moves.append([find_moves(sources, axis[part], record) for part in day_slices(time_chunks)])
    token = tokenize("series", day, minute, offsets, records, day_chunks)
    regridder = Regridder((day_chunks, (minute.size,)), (time_chunks,), moves, token)
    variables = {}
    for name, array in ds.data_vars.items():
        if "day" in array.dims:
            others = {dim: size for dim, size in array.sizes.items() if dim not in DIMS}
            sizes = {"site": len(records), "day": day.size, "minute": array.sizes.get("minute", 1)}
            values = regridder.apply(array.variable.set_dims(others | sizes).data)
            variables[name] = ((*others, "site", "time"), values, array.attrs, _encoding(array))
    # Keep each site's period, and record the time axis for which it holds: see `own_days`.
    made_for = {"time_axis": " ".join(map(str, np.array([axis[0], axis[-1]], "datetime64[m]")))}
    periods = {
        name: ("site", days.astype("M8[D]").astype("M8[ns]"), COORDINATES[name].attrs | made_for)
        for name, days in (("first_day", first_day), ("last_day", last_day))
    }
    return _along_time(ds, as_array(axis)).assign_coords(periods).assign(variables)


def _along_time(ds: xr.Dataset, minutes: NDArray[np.int64]) -> xr.Dataset:
    """What a Dataset holds beside its days and minutes, with a time axis in their place."""
    time = pd.DatetimeIndex(minutes.astype("datetime64[m]").astype("datetime64[ns]"))
    rest = ds.drop_vars(_OF_THE_GRID, errors="ignore").drop_dims(["day", "minute"], errors="ignore")
    return rest.assign_coords(time=("time", time, COORDINATES["time"].attrs))


def _encoding(array: xr.DataArray) -> dict[str, bool]:
    """Marks a daily variable of the user's own, which the table of variables does not know."""
    return {} if "minute" in array.dims or array.name in VARIABLES else {"daily": True}


def _records(first_day: Any, last_day: Any, offsets: NDArray[np.int64]) -> list[range]:
    """The UTC minutes of each site's solar days."""
    starts, stops = (days * MINUTES_PER_DAY - offsets for days in (first_day, last_day + 1))
    return [range(*ends) for ends in zip(starts.tolist(), stops.tolist(), strict=True)]


def _chunks(ds: xr.Dataset, dim: str) -> tuple[int, ...] | None:
    lazy = (ds.variables[name] for name in ds.data_vars if ds.variables[name].chunks)
    chunks = next((variable.chunksizes[dim] for variable in lazy if dim in variable.dims), None)
    return chunks and tuple(size for size in chunks if size)


def from_timeseries(series: xr.Dataset) -> xr.Dataset:
    """The inverse of `to_timeseries`, also for a selection of its times. Lazy data stay lazy.

    The minutes that the series lacks are missing. Names, units and stamps are taken as they
    stand: it is `from_dataset` that interprets them.
    """
    if absent := [name for name in ("latitude", "longitude") if name not in series.variables]:
        raise RadfluxError(
            f"the time series lacks {' and '.join(absent)}: make it with from_dataset"
        )
    series = series.set_coords({"latitude", "longitude", "elevation"} & series.variables.keys())
    if "site" not in series.dims:
        grid = from_timeseries(series.expand_dims("site"))
        return grid.squeeze("site", drop="site" not in series.coords)
    if {*series["latitude"].dims, *series["longitude"].dims} - {"site"}:
        raise RadfluxError("latitude and longitude must each be one number for each site")
    minutes = _whole_minutes(series)
    series = _with_interval(series, minutes)
    longitudes = np.broadcast_to(site_values(series, "longitude"), series.sizes["site"])
    if not np.all(np.abs(longitudes) <= 180):
        raise RadfluxError("longitude must be from -180 to 180")
    offsets = solar_offset(longitudes)
    first_day, last_day = own_days(series, minutes.min(), minutes.max(), offsets)
    if not (present := first_day <= last_day).any():
        raise RadfluxError("none of the sites has a record in this selection")
    # The empty record of a site that the selection misses must not lengthen the day axis.
    first_day = np.where(present, first_day, first_day[present].min() + 1)
    last_day = np.where(present, last_day, first_day - 1)
    sites = {"longitude": longitudes, "first_day": first_day, "last_day": last_day}
    grid = grid_coordinates({"site": series["site"].values, **sites})  # type: ignore[dict-item]
    day, day_chunks = day_numbers(grid["day"]), grid["time"].chunksizes["day"]
    time_chunks = _chunks(series, "time") or (minutes.size,)
    sources = [as_minutes(minutes[part]) for part in day_slices(time_chunks)]
    records, moves = _records(first_day, last_day, offsets), []
    starts = day[[days.start for days in day_slices(day_chunks)]]
    for offset, record in zip(offsets, records, strict=True):
        targets = _records(starts, starts + np.array(day_chunks) - 1, offset)
        moves.append([find_moves(sources, target, record) for target in targets])
    token = tokenize("grid", sources, offsets, records)
    regridder = Regridder((time_chunks,), (day_chunks, (MINUTES_PER_DAY,)), moves, token)
    variables = {
        name: _on_grid(name, series.variables[name], regridder)
        for name in series.data_vars
        if "time" in series.variables[name].dims
    }
    rest = series.drop_dims("time").drop_vars([*_OF_THE_GRID, "day", "minute"], errors="ignore")
    placed = {name: grid.variables[name] for name in ("day", "minute", *_OF_THE_GRID)}
    return rest.assign_coords(placed).assign(variables)


def own_days(
    series: xr.Dataset, first: int, last: int, offsets: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each site's first and last solar day within the UTC minutes `first` to `last`.

    The rest of a series from `to_timeseries` only pads a site to the period of the others. Once
    a user has joined or moved times, `first_day` and `last_day` no longer speak for them.
    """
    first_day, last_day = ((minute + offsets) // MINUTES_PER_DAY for minute in (first, last))
    stated = [series.variables.get(name) for name in ("first_day", "last_day")]
    if any(v is None or "time_axis" not in v.attrs or {*v.dims} - {"site"} for v in stated):
        return first_day, last_day
    made_for = np.array(series["first_day"].attrs["time_axis"].split(), "M8[m]").astype(np.int64)
    if first < made_for[0] or last > made_for[1]:
        return first_day, last_day
    return (
        np.maximum(first_day, day_numbers(site_values(series, "first_day"))),
        np.minimum(last_day, day_numbers(site_values(series, "last_day"))),
    )


def _whole_minutes(series: xr.Dataset) -> NDArray[np.int64]:
    index = series.indexes.get("time")
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        raise RadfluxError("time must hold dates and times: make the series with from_dataset")
    if index.empty:
        raise RadfluxError("the time series is empty")
    stamps = (index.tz_convert(None) if index.tz else index).to_numpy()
    minutes = stamps.astype("datetime64[m]")
    if np.any(minutes != stamps) or not index.is_unique:
        raise RadfluxError(
            "time must hold the start of each minute, once: from_dataset takes any other stamps"
        )
    return minutes.astype(np.int64)


def _with_interval(series: xr.Dataset, minutes: NDArray[np.int64]) -> xr.Dataset:
    """On an axis that is coarser than a minute, each sample lasts for a step of the axis."""
    step = int(infer_intervals(minutes).min())
    if step > MAX_FINE_INTERVAL:  # nothing tells a selection of minutes from means
        raise RadfluxError(
            f"the time series has a step of {step} minutes: use the minutes that it was made "
            "from, or from_dataset if its values are means over that step"
        )
    if step == 1:
        return series
    if "interval" in series:
        return series.assign(interval=series["interval"].clip(min=step))
    steps = np.full(minutes.size, step, np.float32)
    interval = xr.Variable("time", steps, VARIABLES["interval"].attrs)
    chunks = _chunks(series, "time")
    return series.assign(interval=interval.chunk({"time": chunks}) if chunks else interval)


def _on_grid(name: Hashable, variable: xr.Variable, regridder: Regridder) -> xr.Variable:
    others = {dim: size for dim, size in variable.sizes.items() if dim not in ("site", "time")}
    sizes = {"site": len(regridder.moves), "time": variable.sizes["time"]}
    values = regridder.apply(variable.set_dims(others | sizes).data)
    placed = xr.Variable((*others, *DIMS), values, variable.attrs)
    if VARIABLES[str(name)].daily if name in VARIABLES else variable.encoding.get("daily"):
        return _of_each_day(placed)
    return placed


def _of_each_day(repeated: xr.Variable) -> xr.Variable:
    """A daily value, from whichever of its day's minutes the selection has kept."""
    data, dims = repeated.data, repeated.dims[:-1]
    if not repeated.chunks:
        return xr.Variable(dims, _highest(data), repeated.attrs)
    daily = data.map_blocks(_highest, drop_axis=len(dims), dtype=data.dtype)
    return xr.Variable(dims, daily, repeated.attrs)


def _highest(values: NDArray[Any]) -> NDArray[Any]:
    return np.fmax.reduce(values, axis=-1)
