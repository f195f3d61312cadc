"""A pandas DataFrame as a station."""

from collections.abc import Mapping, Sequence
from typing import Literal

import pandas as pd
import pyarrow as pa
import xarray as xr

from radflux_xr.core.grid import CHUNK_DAYS
from radflux_xr.errors import RadfluxError
from radflux_xr.files import site_code
from radflux_xr.readers.protocol import ReadOptions, listed_names
from radflux_xr.readers.records import grid_records, held_record, tell_notes
from radflux_xr.readers.table.cells import Table
from radflux_xr.readers.table.providers import SURFRAD_COLUMNS
from radflux_xr.readers.table.samples import read_station

_NAME = "the DataFrame"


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
        SOLRAD and SRML need none. For others it is taken as "start", with a warning.
    timezone
        For stamps without a zone: "UTC", an offset like "UTC+01:00", or a name like "Asia/Tokyo".
    columns
        Inputs whose columns or units are not recognised, like ``{"ghi": "CMP22:kW/m2"}``.
    date_order
        For dates in text that could have the day or the month first.
    names
        Names for the frame's columns, from the left, in place of its own.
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
        raise RadfluxError(f"{_NAME} is empty")
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise RadfluxError(f"{latitude}, {longitude} is no latitude and longitude")
    if chunk_days < 1:
        raise RadfluxError("chunk_days is at least 1")
    if given := listed_names(names):
        if len(given) != frame.shape[1]:
            raise RadfluxError(f"{_NAME} has {frame.shape[1]} columns, but {len(given)} names")
        frame = frame.set_axis(list(given), axis="columns")
    if SURFRAD_COLUMNS.issubset(frame.columns):
        label = label or "end"
    site, columns = site_code(site), dict(columns or {})
    series = [(str(name), values) for name, values in frame.items()]
    if isinstance(frame.index, pd.DatetimeIndex) and "time" not in columns:
        columns["time"] = "(index)"
        series.append((columns["time"], frame.index.to_series()))
    elif frame.index.nlevels == 1 and frame.index.name not in (None, *frame.columns):
        series.append((str(frame.index.name), frame.index.to_series()))
    table = Table(_NAME, [name for name, _ in series], [_arrow(values) for _, values in series])
    options = ReadOptions(
        site, latitude, longitude, elevation, timezone, label, columns, date_order
    )
    header, samples = read_station(table, options)
    tell_notes([(_NAME, header)])
    return grid_records([held_record(header, samples, _NAME)], chunk_days)


def _arrow(values: pd.Series) -> pa.Array:
    try:
        if values.dtype == object:  # Arrow would give one time zone to stamps that mix several
            raise TypeError
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, TypeError):
        array = pa.array(values.astype(str).mask(values.isna()), pa.string(), from_pandas=True)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
