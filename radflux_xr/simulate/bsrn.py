"""Simulated measurements written as real BSRN station-to-archive files."""

import os
from pathlib import Path
from typing import Any

import deflate
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from radflux_xr.simulate.sky import SimulatedSite

Text = NDArray[np.uint8]


def write_bsrn(
    frame: pd.DataFrame, site: SimulatedSite, folder: str | os.PathLike[str], version: int = 1
) -> list[Path]:
    """Write a `<code>MMYY.dat.gz` for each month of `frame`. Absent columns are written missing.

    Parameters
    ----------
    frame
        Inputs along a UTC index, as `simulate` gives them.
    site
        The place and its climate.
    folder
        Where the files go.
    version
        The version that the files state.

    Examples
    --------
    >>> write_bsrn(simulate(site, "2023-01-01", "2023-12-31"), site, "archive")
    """
    Path(folder).mkdir(parents=True, exist_ok=True)
    paths = []
    for (year, month), rows in frame.groupby([frame.index.year, frame.index.month]):
        path = Path(folder, f"{site.code}{month:02d}{year % 100:02d}.dat.gz")
        text = _header(site, year, month, version) + _records(rows)
        path.write_bytes(deflate.gzip_compress(text, 3))
        paths.append(path)
    return paths


def _header(site: SimulatedSite, year: int, month: int, version: int) -> bytes:
    lines = [
        "*U0001",
        f" {site.number:2d} {month:2d} {year:4d} {version:2d}",
        "".join(f"{quantity:10d}" for quantity in (2, 3, 4, 5, 21, 22, 23, -1)),
        "*U0003",
        "SIMULATED by radflux-xr. These are not measurements.",
        "*U0004",
        " -1 -1 -1",
        " 13  2",
        *["XXX".ljust(80)] * 3,
        f" {site.latitude + 90:7.3f} {site.longitude + 180:7.3f} {site.elevation:4.0f} XXXXX",
        " -1 -1 -1",
        "   0  0" + "  -1 -1" * 10,
    ]
    return "\n".join([*lines, ""]).encode()


def _records(rows: pd.DataFrame) -> bytes:
    nothing = np.full(len(rows), np.nan)

    def column(name: str) -> Any:
        return rows[name].to_numpy(float) if name in rows else nothing

    def radiometer(name: str) -> list[Text]:
        mean = column(name)
        sd = np.minimum(np.abs(np.diff(mean, prepend=mean[0])) / 3, 400)
        return [_field(mean, 7), _field(sd, 6, 1), _field(mean - sd, 5), _field(mean + sd, 5)]

    time = [_field(rows.index.day, 3), _field(rows.index.hour * 60 + rows.index.minute, 5)]
    end, indent = (np.full((len(rows), n), ord(c), np.uint8) for c, n in (("\n", 1), (" ", 8)))
    air = [_field(column("temp_air"), 9, 1), _field(column("relative_humidity"), 6, 1)]
    basic = [*time, *radiometer("ghi"), *radiometer("dni"), end, indent, *radiometer("dhi")]
    basic += [*radiometer("lwd"), *air, _field(column("pressure") / 100, 5), end]
    text = b"*U0100\n" + np.hstack(basic).tobytes()
    if "gri" in rows or "lwu" in rows:
        other = [*time, *radiometer("gri"), *radiometer("lwu"), *radiometer("net"), end]
        text += b"*U0300\n" + np.hstack(other).tobytes()
    return text


def _field(values: Any, width: int, decimals: int = 0) -> Text:
    """Right-aligned numbers, one to a row of bytes."""
    units = np.nan_to_num(np.rint(np.asarray(values, float) * 10**decimals), nan=-999)
    distinct, index = np.unique(units + 0.0, return_inverse=True)
    text = "".join(f"{unit / 10**decimals:{width}.{decimals}f}" for unit in distinct)
    return np.frombuffer(text.encode(), np.uint8).reshape(distinct.size, width)[index]
