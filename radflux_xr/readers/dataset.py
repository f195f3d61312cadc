"""An xarray Dataset along time as one station or several."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize
from dask.task_spec import List, TaskRef
from numpy.typing import ArrayLike, NDArray

from radflux_xr.core.grid import CHUNK_DAYS, site_values, solar_offset
from radflux_xr.core.timeseries import own_days
from radflux_xr.errors import RadfluxError
from radflux_xr.files import site_code
from radflux_xr.readers.formats.netcdf.file import NetCDF
from radflux_xr.readers.placing import Piece, place
from radflux_xr.readers.protocol import Header, ReadOptions
from radflux_xr.readers.records import Record, grid_records, held_record, tell_notes
from radflux_xr.readers.series.axes import find_stations, find_time
from radflux_xr.readers.series.places import stated_coordinate, stated_site
from radflux_xr.readers.series.reading import Plan, check_position, make_plan
from radflux_xr.readers.series.view import view_of
from radflux_xr.variables import MINUTES_PER_DAY

_NAME = "the Dataset"
PerSite = ArrayLike | Mapping[str, float] | None


def from_dataset(
    ds: xr.Dataset,
    *,
    site: str | Sequence[str] | None = None,
    latitude: PerSite = None,
    longitude: PerSite = None,
    elevation: PerSite = None,
    label: Literal["start", "middle", "end"] | None = None,
    timezone: str | None = None,
    columns: Mapping[str, str] | None = None,
    chunk_days: int = CHUNK_DAYS,
) -> xr.Dataset:
    """A Dataset along time as the lazy (site, day, minute) Dataset that `open_stations` gives.

    Variables are known by pvlib's names, ARM's, CF standard names or those of a table's columns,
    and are converted from their `units`. Values that ARM's or CF flags assess as bad become
    missing. Of data in Dask arrays, only the times and the positions are read now.

    Parameters
    ----------
    ds
        Measurements along time, or along time and a dimension of stations.
    site, latitude, longitude, elevation
        The station's code, its degrees north and east, and its metres above sea level. By
        default they are taken from the Dataset. For several stations give a list in their order,
        or a mapping from code to number. One of their codes as `site` selects that station.
    label
        The point of its averaging interval that a stamp marks. Time bounds overrule it. ARM's
        Datasets need none. For others it is taken as "start", with a warning.
    timezone
        For stamps without a zone that are not UTC: like "UTC+01:00" or "Asia/Tokyo".
    columns
        Inputs whose variables or units are not recognised, like ``{"ghi": "CMP22:kW/m2"}``.
    chunk_days
        Days in each Dask chunk. Results do not depend on it.

    Examples
    --------
    >>> stations = rx.from_dataset(xr.open_mfdataset("sgpsirsC1.b1.*.cdf"))
    >>> stations = rx.from_dataset(ds, site="roof", latitude=47.4, longitude=8.5, label="end")
    """
    if not isinstance(ds, xr.Dataset):
        raise RadfluxError(f"expected a Dataset, not a {type(ds).__name__}")
    if chunk_days < 1:
        raise RadfluxError("chunk_days is at least 1")
    whole, columns = view_of(ds, _NAME), dict(columns or {})
    if (time := find_time(whole, columns.get("time"))) is None:
        if "minute" in ds.dims:
            raise whole.error("is on the (site, day, minute) grid already: analyse it as it is")
        raise whole.error("has no time axis: name its variable like columns={'time': NAME}")
    station, count = find_stations(whole, time)
    if not count:
        raise whole.error("has no station")
    station = station if count > 1 else None
    options = ReadOptions(timezone=timezone, label=label, columns=columns)
    plan = make_plan(whole, time, station, options)
    files = [replace(whole, pinned={station: k}) for k in range(count)] if station else [whole]
    by_code = _by_code(files, time, site)
    given = {"latitude": latitude, "longitude": longitude, "elevation": elevation}
    told = {name: _per_site(values, name, list(by_code)) for name, values in given.items()}
    records, headers = [], []
    for code, unnamed in by_code.items():
        file = replace(unnamed, name=f"{_NAME} at {code}") if station else unnamed
        position = {
            name: own[code] if code in own else stated_coordinate(file, name)
            for name, own in told.items()
        }
        check_position(file, position, {"latitude": "latitude=", "longitude": "longitude="})
        if any(ds.variables[name].chunks for name in plan.needed):
            own = ds.isel(file.pinned)
            header = plan.header(code, position, _period(own, plan, position["longitude"]))
            if "shortest_interval" in own.coords:  # as `to_timeseries` leaves it
                shortest = int(site_values(own, "shortest_interval")[0])
                header = replace(
                    header, shortest_interval=max(shortest, header.shortest_interval or 1)
                )
            records.append(_lazy_record(own, file, plan, header))
        else:
            samples = plan.samples(file, position["latitude"], position["longitude"])
            header = plan.header(code, position, samples.period)
            header = replace(header, shortest_interval=samples.shortest_interval)
            records.append(held_record(header, samples, file.name))
        headers.append((_NAME, header))
    tell_notes(headers[:1])  # the stations share their names and their stamps
    return grid_records(records, chunk_days)


def _by_code(files: list[NetCDF], time: str, site: Any) -> dict[str, NetCDF]:
    """The stations that are asked for, by their codes."""
    if site is None or (isinstance(site, str) and len(files) > 1):
        names = [stated_site(file, time) for file in files]
    else:
        names = np.ravel(site).tolist()
    if len(names) != len(files):
        raise RadfluxError(f"{_NAME} has {len(files)} stations, but site names {len(names)}")
    if None in names:
        remedy = "site='code'" if len(files) == 1 else "site=[...], with a code for each"
        raise files[0].error(f"does not name its station: give {remedy}")
    codes = [site_code(str(name)) for name in names]
    if twice := [code for code in codes if codes.count(code) > 1]:
        raise RadfluxError(f"{_NAME} has two stations with the code {twice[0]!r}")
    by_code = dict(zip(codes, files, strict=True))
    if not isinstance(site, str):
        return by_code
    if (code := site_code(site)) not in by_code:
        raise RadfluxError(f"{_NAME} has no station {site!r}, but {', '.join(codes[:5])}")
    return {code: by_code[code]}


def _per_site(given: Any, name: str, codes: list[str]) -> dict[str, float]:
    """The numbers that the user gives for a coordinate, by the code of their site."""
    if given is None:
        return {}
    if isinstance(given, xr.DataArray) and given.ndim == 1:
        given = given.to_series()
    if isinstance(given, pd.Series) and all(isinstance(key, str) for key in given.index):
        given = {key: value for key, value in given.items() if str(key).lower() in codes} or given
    try:
        if isinstance(given, Mapping):
            numbers = {str(code).lower(): float(value) for code, value in given.items()}
            if not numbers.keys() & {*codes}:
                raise ValueError
            return numbers
        return dict(zip(codes, np.ravel(given).astype(float).tolist(), strict=True))
    except (TypeError, ValueError):
        raise RadfluxError(f"{name} needs one number for each of {', '.join(codes[:5])}") from None


def _period(own: xr.Dataset, plan: Plan, longitude: float) -> tuple[int, int]:
    """The UTC minutes in which a station may have samples, as far as is known without them."""
    first, last = int(plan.slots.start.min()), int(plan.slots.start.max())
    offset = solar_offset([longitude])
    if "longitude" not in own.coords or np.any(
        solar_offset(site_values(own, "longitude")) != offset
    ):
        return first, last + 1
    days = np.concatenate(own_days(own, first, last, offset)) + np.array([0, 1])
    start, end = (days * MINUTES_PER_DAY - offset).tolist()
    return (max(first, start), min(last + 1, end)) if start < end else (first, last + 1)


def _lazy_record(own: xr.Dataset, file: NetCDF, plan: Plan, header: Header) -> Record:
    """A station as one task, since the step of a sensor shows only in its whole record."""
    arrays, shared = [], {f"plan-{plan.token}": (partial(_same, plan),)}
    for name in plan.needed:
        variable = own.variables[name]
        arrays.append((variable if variable.chunks else variable.chunk()).data.reshape(-1))
    described = NetCDF(
        file.name,
        file.attrs,
        {name: file.variables[name] for name in plan.needed},
        arrays={},
        dims=dict.fromkeys(plan.needed, ("time",)),
    )
    names = [array.name for array in arrays]
    fingerprint = tokenize(plan.token, repr(header), names, described.attrs, described.variables)
    blocks = List(*(List(*map(TaskRef, array.__dask_keys__())) for array in arrays))
    task = (partial(_read, file=described, header=header), TaskRef(f"plan-{plan.token}"), blocks)
    return Record(header, fingerprint, task, shared, arrays)


def _same(plan: Plan) -> Plan:
    return plan


def _read(plan: Plan, blocks: list[list[NDArray[Any]]], *, file: NetCDF, header: Header) -> Piece:
    arrays = {name: np.concatenate(own) for name, own in zip(plan.needed, blocks, strict=True)}
    with np.errstate(all="ignore"):
        samples = plan.samples(replace(file, arrays=arrays), header.latitude, header.longitude)
    return place(samples, {}, samples.period, file.name)
