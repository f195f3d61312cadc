"""CSV with a row for each site and period, safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from radflux_xr.export.series import POSITION, Series, all_variables, bounds
from radflux_xr.variables import COORDINATES

SUFFIXES = (".csv",)
_LEADING = ("site", "time", "time_end", *POSITION)


def is_export(file: Path) -> bool:
    heading = ",".join(_LEADING).encode()
    try:
        with file.open("rb") as stream:
            return stream.read(len(heading)) == heading
    except OSError:
        return False


def columns(group: Sequence[Series]) -> dict[str, dict[str, Any]]:
    """Each heading, and the attributes of what stands under it."""
    leading = {
        "site": COORDINATES["site"].attrs,
        "time": {"long_name": "UTC start of the period"},
        "time_end": {"long_name": "UTC end of the period"},
        **{name: COORDINATES[name].attrs for name in POSITION},
    }
    return leading | {inert(name): attrs for name, attrs in all_variables(group).items()}


def write(file: Path, group: Sequence[Series], *, many: bool) -> None:
    """Write the sites one after another. The columns are the same for one site or `many`."""
    names = list(all_variables(group))
    headings = list(columns(group))
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(headings)
    options = pyarrow.csv.WriteOptions(include_header=False)
    with file.open("wb") as stream:
        stream.write(line.getvalue().encode())
        for series in group:
            for periods, values in series.blocks():
                rows, seconds = len(periods), 60 * bounds(periods, series.every)
                numbers = [np.full(rows, value) for value in series.position.values()]
                numbers += [values.get(name, np.full(rows, np.nan)) for name in names]
                cells = [
                    pa.repeat(inert(series.site), rows),
                    *(pa.array(edge, pa.timestamp("s", "UTC")) for edge in seconds.T),
                    *(pa.array(column, mask=~np.isfinite(column)) for column in numbers),
                ]
                pyarrow.csv.write_csv(pa.table(cells, headings), stream, options)


def inert(text: str) -> str:
    """Put an apostrophe wherever a spreadsheet, whatever its separator, could see a formula."""
    text = re.sub(r"[\x00-\x1f\x7f]", " ", text)
    return re.sub(r'(^|[,;])(?=[\s"]*[=+\-@＝＋－＠])', r"\1'", text)
