"""Station files as one lazy Dataset."""

import datetime as dt
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import pandas as pd
import xarray as xr

from radflux_xr.core.grid import CHUNK_DAYS
from radflux_xr.core.validation import validated
from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.files import Location, StorageOptions
from radflux_xr.messages import Message, collect
from radflux_xr.readers.catalog import find_stations
from radflux_xr.readers.corrections import Correction, SiteOptions
from radflux_xr.readers.grid import grid_stations, load
from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.placing import Piece
from radflux_xr.readers.sources import raise_or_warn
from radflux_xr.readers.stations import StationFile


def open_stations(
    inputs: Location | Iterable[Location],
    *,
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
    sites: Mapping[str, Mapping[str, Any]] | None = None,
    chunk_days: int = CHUNK_DAYS,
    on_error: Literal["raise", "warn"] = "raise",
    storage_options: StorageOptions = None,
    **table: Any,
) -> xr.Dataset:
    """Open station files as a lazy (site, day, minute) Dataset.

    Only headers are read now, except of tables and NetCDF files, whose values give their period.

    Parameters
    ----------
    inputs
        A path, folder, glob or fsspec URL, or a list of them. Formats are told by content.
    start, end
        The first and last local solar day to keep. "2016" and "2016-06" stand for all their days.
    sites
        For each site code, what a recipe's ``[sites.<code>]`` table holds: ``shift``,
        ``corrections``, ``latitude``, ``longitude`` and ``elevation``.
    chunk_days
        Days in each Dask chunk. Results do not depend on it.
    on_error
        "raise" stops at a bad file with an InputError, which for damage past the header comes
        when the data are computed. "warn" leaves the file out, with a warning.
    storage_options
        Passed to fsspec for URLs.
    **table
        What a table may not say itself: ``site``, ``latitude``, ``longitude``, ``elevation``,
        ``timezone``, ``label``, ``columns``, ``date_order``, ``decimal`` and ``encoding``;
        ``names``, of all its columns from the left, where it has no usable heading; and
        ``sheet``, the one sheet to read of a workbook.

    Examples
    --------
    >>> stations = rx.open_stations("archive/*.dat.gz", start="2016-06", end="2016-06")
    >>> stations.ghi.sel(site="pay").max().compute()  # W m-2
    """
    if on_error not in ("raise", "warn") or chunk_days < 1:
        raise RadfluxError("on_error is 'raise' or 'warn', and chunk_days is at least 1")
    if unknown := table.keys() - (known := list(TableOptions.model_fields)):
        raise TypeError(f"open_stations has no option {min(unknown)!r}: tables take {known}")
    overrides = {
        code.lower(): validated(SiteOptions, values, f"sites.{code}: ")
        for code, values in (sites or {}).items()
    }
    with collect() as messages:
        stations = find_stations(
            [(inputs, validated(TableOptions, table))],
            overrides,
            start=_day(start, "start"),
            end=_day(end, "end"),
            storage_options=storage_options,
        )
    messages += [message for station in stations for message in station.messages]
    nothing = f"no station data found{' in that period' if start or end else ''}"
    raise_or_warn(messages, on_error, None if stations else nothing)
    return grid_stations(stations, load if on_error == "raise" else _load_or_warn, chunk_days)


def _day(when: Any, edge: Literal["start", "end"]) -> dt.date | None:
    """A year or a month stands for its first day as a start, and for its last as an end."""
    if not isinstance(when, str | int):
        return None if when is None else pd.Timestamp(when).date()
    try:
        return pd.Period(str(when)).to_timestamp(how=edge).date()
    except ValueError:
        raise RadfluxError(f"{edge}: {when!r} is no date") from None


def _load_or_warn(file: StationFile, corrections: tuple[Correction, ...]) -> Piece | None:
    try:
        return load(file, corrections)
    except InputError as error:
        raise_or_warn([Message.from_error("bad_file", error)], "warn", None)
        return None
