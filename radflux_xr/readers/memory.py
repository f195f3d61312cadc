"""A pandas DataFrame or an xarray Dataset as stations. They take the way that files take."""

import hashlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize
from numpy.typing import ArrayLike, NDArray

from radflux_xr.core.grid import CHUNK_DAYS, site_values, solar_offset
from radflux_xr.core.validation import validated
from radflux_xr.errors import RadfluxError
from radflux_xr.files import site_code
from radflux_xr.messages import Message, collect, emit, merged
from radflux_xr.readers.catalog import require_options
from radflux_xr.readers.clocks import label_by_sun
from radflux_xr.readers.corrections import Correction, SiteOptions, corrected_global
from radflux_xr.readers.formats.netcdf import cf
from radflux_xr.readers.formats.netcdf.axes import (
    find_stations,
    find_time,
    stated_position,
    stated_site,
)
from radflux_xr.readers.formats.netcdf.series import SeriesPlan, make_plan
from radflux_xr.readers.formats.table.station import read_frame
from radflux_xr.readers.grid import grid_stations
from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.samples import Header, Origin, Samples, about_file
from radflux_xr.readers.settling import require_units, with_settled_label
from radflux_xr.readers.stations import InMemory, Station, StationFile
from radflux_xr.timeseries import own_days
from radflux_xr.variables import MINUTES_PER_DAY

_FRAME, _DATASET = "the DataFrame", "the Dataset"

PerSite = ArrayLike | Mapping[str, float] | None
Corrections = Sequence[Mapping[str, Any]]
Selection = dict[Hashable, int]
"""Picks one of a Dataset's stations. It is empty if there is only one."""


def from_dataframe(
    frame: pd.DataFrame,
    *,
    site: str,
    latitude: float,
    longitude: float,
    elevation: float | None = None,
    label: Literal["start", "middle", "end"] | None = None,
    timezone: str | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    names: str | Sequence[str] | None = None,
    corrections: Corrections = (),
    chunk_days: int = CHUNK_DAYS,
) -> xr.Dataset:
    """One station's DataFrame as the lazy (site, day, minute) Dataset that `open_stations` gives.

    Columns and units are recognised as in a CSV table, so pvlib's frames need no preparation.

    Parameters
    ----------
    frame
        Measurements with a DatetimeIndex, or with a time column.
    site, latitude, longitude, elevation
        The station's code, its degrees north and east, and its metres above sea level.
    label
        The point of its averaging interval that a stamp marks. pvlib's frames of BSRN, SURFRAD,
        SOLRAD and SRML need none. For others it is guessed, with a warning.
    timezone
        For stamps without a zone: "UTC", "UTC+01:00", "Asia/Tokyo", or "solar" for true solar time.
    columns
        Inputs whose columns or units are not recognised, like ``{"ghi": "CMP22:kW/m2"}``.
    date_order
        For dates in text that could have the day or the month first.
    names
        Names for the frame's columns, from the left, in place of its own.
    corrections
        What a recipe's ``corrections`` hold, like ``[{"variables": ["ghi"], "scale": 1.02}]``.
    chunk_days
        Days in each Dask chunk. Results do not depend on it.

    Examples
    --------
    >>> frame = pd.read_csv("roof.csv", index_col="time", parse_dates=True)  # ghi, dhi in W m-2
    >>> stations = rx.from_dataframe(
    ...     frame, site="roof", latitude=46.8, longitude=6.9, label="end", timezone="UTC"
    ... )
    """
    if not isinstance(frame, pd.DataFrame):
        kind = type(frame).__name__
        raise RadfluxError(f"expected a DataFrame, not a {kind}; pvlib gives (frame, metadata)")
    if frame.empty:
        raise RadfluxError(f"{_FRAME} is empty")
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise RadfluxError(f"{latitude}, {longitude} is no latitude and longitude")
    given = {"site": site_code(site), "latitude": latitude, "longitude": longitude}
    given |= {"elevation": elevation, "timezone": timezone, "label": label, "columns": columns}
    options = validated(TableOptions, given | {"date_order": date_order, "names": names})

    def scan(options: TableOptions) -> StationFile:
        with collect() as messages, about_file(_FRAME):
            header, samples = read_frame(frame, _FRAME, options)
        return _held(_FRAME, options, header, samples, messages)

    site_options = validated(SiteOptions, {"corrections": corrections})
    return _on_grid([_checked_station(scan, options, site_options)], chunk_days)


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
    corrections: Corrections = (),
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
        Datasets need none. For others it is guessed, with a warning.
    timezone
        For stamps without a zone that are not UTC: like "UTC+01:00", "Asia/Tokyo" or "solar".
    columns
        Inputs whose variables or units are not recognised, like ``{"ghi": "CMP22:kW/m2"}``.
    corrections
        What a recipe's ``corrections`` hold, like ``[{"variables": ["ghi"], "scale": 1.02}]``.
    chunk_days
        Days in each Dask chunk. Results do not depend on it.

    Examples
    --------
    >>> stations = rx.from_dataset(xr.open_mfdataset("sgpsirsC1.b1.*.cdf"))
    >>> stations = rx.from_dataset(ds, site="roof", latitude=47.4, longitude=8.5, label="end")
    """
    if not isinstance(ds, xr.Dataset):
        raise RadfluxError(f"expected a Dataset, not a {type(ds).__name__}")
    whole = cf.with_name(ds, _DATASET)
    options = validated(TableOptions, {"timezone": timezone, "label": label, "columns": columns})
    site_options = validated(SiteOptions, {"corrections": corrections})
    if (time := find_time(whole, options.columns.get("time"))) is None:
        if "minute" in ds.dims:
            raise cf.error(whole, "is on the (site, day, minute) grid already: analyse it as it is")
        raise cf.error(whole, "has no time axis: name its variable like columns={'time': NAME}")
    dim, count = find_stations(whole, time)
    if not count:
        raise cf.error(whole, "has no station")
    plans: dict[str | None, tuple[SeriesPlan, list[Message]]] = {}

    def planned(options: TableOptions) -> tuple[SeriesPlan, list[Message]]:
        """The stations share a plan, unless the sun shows another label for some."""
        if options.label not in plans:
            with collect() as messages, about_file(_DATASET):
                plans[options.label] = make_plan(whole, time, dim, options), messages
        return plans[options.label]

    def scan(own: xr.Dataset, fields: dict[str, Any], options: TableOptions) -> StationFile:
        plan, of_plan = planned(options)
        if any(own.variables[name].chunks for name in plan.needed):
            return _lazy(own, fields, options, plan, of_plan, site_options.all_corrections)
        with collect() as messages, about_file(_DATASET):
            header, samples = plan.read(own, fields)
        header = replace(header, format="Dataset")
        return _held(cf.name_of(own), options, header, samples, [*of_plan, *messages])

    # Raise the errors that concern the whole Dataset before those of a single station.
    planned(options)
    selections = _by_code(whole, time, [{dim: k} for k in range(count)] if dim else [{}], site)
    given = {"latitude": latitude, "longitude": longitude, "elevation": elevation}
    per_site = {name: _per_site(values, name, list(selections)) for name, values in given.items()}
    stations = []
    for code, selection in selections.items():
        named = cf.with_name(whole, f"{_DATASET} at {code}") if dim else whole
        fields: dict[str, Any] = {
            name: own[code] if code in own else stated_position(named, selection, name)
            for name, own in per_site.items()
        }
        _check_position(named, fields["latitude"], fields["longitude"])
        told = [name for name, own in per_site.items() if code in own]
        fields |= {"site": code, "given": tuple(told if site is None else ["site", *told])}
        own = named.isel(selection)
        stations.append(_checked_station(partial(scan, own, fields), options, site_options))
    return _on_grid(stations, chunk_days)


def _check_position(ds: xr.Dataset, latitude: float, longitude: float) -> None:
    position = {"latitude": latitude, "longitude": longitude}
    if absent := [name for name, degrees in position.items() if np.isnan(degrees)]:
        give = " and ".join(f"{name}=" for name in absent)
        raise cf.error(ds, f"has no {' and '.join(absent)}: give {give}")
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise cf.error(ds, f"{latitude}, {longitude} is no latitude and longitude")


def _checked_station(
    scan: Callable[[TableOptions], StationFile], options: TableOptions, site_options: SiteOptions
) -> Station:
    file = scan(options)
    require_options(file)
    require_units(file.source.name, file.header)
    station = Station(file.header.site, (file,), site_options)
    return with_settled_label(station, lambda _, relabelled: scan(relabelled))


def _on_grid(stations: Sequence[Station], chunk_days: int) -> xr.Dataset:
    if chunk_days < 1:
        raise RadfluxError("chunk_days is at least 1")
    # The stations of a Dataset share their names and their stamps, and so most of their notes.
    for message in merged(replace(m, site="") for station in stations for m in station.messages):
        emit(message)
    return grid_stations(stations, chunk_days=chunk_days)


def _held(
    name: str, options: TableOptions, header: Header, samples: Samples, messages: Sequence[Message]
) -> StationFile:
    """Samples that are read already, and so cannot change with the user's object."""
    digest = hashlib.sha256(repr(list(samples.values)).encode())
    interval = np.broadcast_to(samples.interval, samples.start.shape)
    for array in (samples.start, interval, *samples.values.values()):
        digest.update(array.tobytes())
    read = partial(_identity, samples)
    return StationFile(InMemory(name), options, header, digest.hexdigest(), read, tuple(messages))


def _identity(samples: Samples) -> Samples:
    return samples


def _lazy(
    ds: xr.Dataset,
    fields: Mapping[str, Any],
    options: TableOptions,
    plan: SeriesPlan,
    messages: Sequence[Message],
    corrections: Sequence[Correction],
) -> StationFile:
    """A station in Dask arrays. It is read whole, since only that shows each sensor's step."""
    variables = [ds.variables[name] for name in plan.needed]
    arrays = tuple((own if own.chunks else own.chunk()).data.reshape(-1) for own in variables)
    shortest = int(plan.slots.interval.min())
    if "shortest_interval" in ds.coords:  # as `to_timeseries` leaves it beside an axis of minutes
        shortest = max(shortest, int(site_values(ds, "shortest_interval")[0]))
    start, end = _period(ds, plan, fields["longitude"])
    header = Header(
        **fields,
        **plan.header_fields(plan.chosen),
        start=start,
        end=end,
        shortest_interval=shortest,
        format="Dataset",
    )
    described = xr.Dataset(
        {name: ((), 0, ds[name].attrs, ds[name].encoding) for name in plan.needed}, attrs=ds.attrs
    )
    described = cf.with_name(described, cf.name_of(ds))
    how = repr(
        (plan.heading, plan.chosen, plan.convention, plan.summary, plan.timezone, plan.label)
    )
    names, attrs = (
        [array.name for array in arrays],
        [(own.attrs, own.encoding) for own in variables],
    )
    fingerprint = tokenize(
        how, plan.slots.stamps, plan.slots.interval, plan.kept, names, attrs, ds.attrs
    )
    read = partial(_read_lazy, plan, described, fields, corrections)
    source = InMemory(cf.name_of(ds), arrays=arrays)
    return StationFile(source, options, header, fingerprint, read, tuple(messages))


def _read_lazy(
    plan: SeriesPlan,
    described: xr.Dataset,
    fields: Mapping[str, Any],
    corrections: Sequence[Correction],
    *arrays: NDArray[Any],
) -> Samples:
    """`described` has the attributes of the variables, whose values are `arrays`."""
    pairs = zip(plan.needed, arrays, strict=True)
    ds = described.assign(
        {
            name: ("time", array, described[name].attrs, described[name].encoding)
            for name, array in pairs
        }
    )
    with np.errstate(all="ignore"):
        header, samples = plan.read(ds, fields)
    require_units(cf.name_of(ds), header)
    # The day axis is fixed by now, so the sun can only check the guessed label.
    if header.coarse and plan.label.origin is Origin.GUESSED:
        position, name = (header.latitude, header.longitude), cf.name_of(ds)
        shown = label_by_sun(
            [corrected_global(samples, corrections)], plan.label.value, position, name
        )
        if shown not in (None, plan.label.value):
            cause = (
                f"the sun's daily course shows that the stamps mark the {shown} of their intervals"
            )
            raise cf.error(ds, f"{cause}: give label={shown!r}")
    return samples


def _by_code(
    ds: xr.Dataset, time: str, selections: list[Selection], site: Any
) -> dict[str, Selection]:
    """The stations that are asked for, by their codes."""
    if site is None or (isinstance(site, str) and len(selections) > 1):
        names = [stated_site(ds, time, selection) for selection in selections]
    else:
        names = np.ravel(site).tolist()
    if len(names) != len(selections):
        raise RadfluxError(
            f"{_DATASET} has {len(selections)} stations, but site names {len(names)}"
        )
    if None in names:
        remedy = "site='code'" if len(selections) == 1 else "site=[...], with a code for each"
        raise cf.error(ds, f"does not name its station: give {remedy}")
    codes = [site_code(str(name)) for name in names]
    if twice := [code for code in codes if codes.count(code) > 1]:
        raise RadfluxError(f"{_DATASET} has two stations with the code {twice[0]!r}")
    by_code = dict(zip(codes, selections, strict=True))
    if not isinstance(site, str):
        return by_code
    if (code := site_code(site)) not in by_code:
        raise RadfluxError(f"{_DATASET} has no station {site!r}, but {', '.join(codes[:5])}")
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


def _period(own: xr.Dataset, plan: SeriesPlan, longitude: float) -> tuple[int, int]:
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
