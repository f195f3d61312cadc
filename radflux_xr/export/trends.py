"""The files that `radflux trends` writes, and saved thresholds read back."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from radflux_xr.errors import InputError, OutputError
from radflux_xr.export.csv import inert
from radflux_xr.files import StorageOptions, redact, replacing
from radflux_xr.messages import Level, Message, collect, emit
from radflux_xr.readers.formats.table.cells import Table
from radflux_xr.readers.formats.table.text import to_utf8
from radflux_xr.readers.sources import Source, find_sources
from radflux_xr.trends.correa import SAVED


def write_outputs(result: xr.Dataset, tables: Mapping[str, pd.DataFrame], out: Path) -> None:
    """Write ``trends.nc``, the warnings and each table. An empty one replaces an earlier too."""
    with replacing(out / "trends.nc") as partial:
        packed = {name: {"zlib": True, "complevel": 1} for name, v in result.items() if v.ndim > 2}
        try:
            # `to_netcdf` would import `distributed` for a lock, which takes longer than writing.
            with xr.backends.NetCDF4DataStore.open(partial, "w", lock=False) as store:
                result.drop_encoding().compute().dump_to_store(store, encoding=packed)
        except RuntimeError as error:  # how netCDF4 reports a full disk
            raise OutputError(f"{out / 'trends.nc'}: cannot be written: {error}") from None
    # The warnings get a file too, for users who read the tables and not the page.
    with replacing(out / "warnings.txt") as partial:
        lines = str(result.attrs.get("warnings", "")).splitlines()
        partial.write_text("".join(f"{line}\n" for line in lines), "utf-8", errors="replace")
    for name, table in tables.items():
        if "site" in table:
            table = table.assign(site=table["site"].map(inert))
        # A threshold is often one day's own transmittance, so rounding it would change that day.
        digits = None if name == "thresholds" else "%.6g"
        with replacing(out / f"{name}.csv") as partial:
            table.to_csv(partial, index=False, float_format=digits, lineterminator="\n")


def read_thresholds(
    location: str, sites: Sequence[str], storage_options: StorageOptions = None
) -> xr.Dataset:
    """A table with the columns site, month and threshold, as (site, month).

    A lone site's thresholds apply to a lone site of another name, with a note.
    """
    with collect() as problems:
        sources = find_sources(location, storage_options)
    if len(sources) != 1:
        raise (
            problems[0].as_error() if problems else InputError(redact(location), "is not one file")
        )
    table = _undated_table(sources[0])
    for name in ("month", "threshold"):
        table.require(name)
    columns = {name: table.find(name) for name in ("month", *SAVED)}
    frame = pd.DataFrame({name: table.numbers(k) for name, k in columns.items() if k is not None})
    if (column := table.find("site")) is not None:
        own = {inert(site): site for site in sites}
        frame["site"] = [own.get(n.lower(), n.lower()) for n in table.text(column).to_pylist()]
    elif len(sites) == 1:
        frame["site"] = sites[0]
    else:
        raise table.error(f"has no column 'site', and there are {len(sites)} sites")
    for wrong, cause in (
        (~frame["month"].isin(range(1, 13)), "the month is no whole number from 1 to 12"),
        (
            (frame["threshold"] <= 0) | (frame["threshold"] > 1.5),
            "the threshold is no transmittance",
        ),
        (frame.duplicated(["site", "month"]), "this site and month come twice"),
    ):
        if wrong.any():
            raise table.error(cause, int(np.argmax(wrong)))
    saved = list(frame["site"].unique())
    if not {*saved} & {*sites}:
        if len(saved) > 1 or len(sites) > 1:
            raise table.error(f"has no thresholds for {', '.join(sites[:5])}")
        text = f"using the thresholds of site {saved[0]}"
        emit(Message("borrowed_thresholds", Level.WARNING, text, sites[0]))
        frame["site"] = sites[0]
    thresholds = frame.astype({"month": int}).set_index(["site", "month"]).to_xarray()
    if "mean_cloud_fraction" in thresholds:
        thresholds["mean_cloud_fraction"] = thresholds["mean_cloud_fraction"].max("month")
    return thresholds.assign_coords(site=thresholds["site"].values.astype(str))


def _undated_table(source: Source) -> Table:
    """A table whose first line names the columns. `parse_table` finds its rows by their dates."""
    lines = to_utf8(source, source.read()).decode().split("\n")
    delimiter = max(",;\t", key=lines[0].count)
    try:
        names, *rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    except csv.Error:
        raise source.error("is not a table of thresholds") from None
    data = {line: row for line, row in enumerate(rows, 2) if any(row)}
    if not data:
        raise source.error("holds no thresholds")
    for line, row in data.items():
        if len(row) != len(names):
            raise source.error(f"the row has {len(row)} cells under {len(names)} names", line)
    columns = [pa.array(cells) for cells in zip(*data.values(), strict=True)]
    decimal = "." if delimiter == "," else None
    return Table(source.name, names, columns, lines=np.array(list(data)), decimal=decimal)
