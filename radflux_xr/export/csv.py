"""CSV with a row for each site and period, safe to open in a spreadsheet.

Headings stay bare names, so that any program reads the table. Their units and meanings are in a
file beside it, whose name and layout are those of the W3C's "CSV on the Web".
"""

import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pyarrow as pa
import pyarrow.csv

from radflux_xr._version import __version__
from radflux_xr.export.table import POSITION, SiteTable, all_provenance, all_variables, all_warnings
from radflux_xr.files import replacing
from radflux_xr.variables import COORDINATES

SUFFIXES = (".csv",)
_LEADING_COLUMNS = ("site", "time", "time_end", *POSITION)
_CREATOR = "radflux-xr"


def is_export(file: Path) -> bool:
    """Whether `write` or `write_metadata` made this file."""
    try:
        with file.open("rb") as stream:
            head = stream.read(200)
    except OSError:
        return False
    return (
        head.startswith(",".join(_LEADING_COLUMNS).encode())
        or f'"dc:creator": "{_CREATOR} '.encode() in head
    )


def _columns(group: Sequence[SiteTable]) -> dict[str, dict[str, Any]]:
    """Each heading, and the attributes of what stands under it."""
    leading = {
        "site": COORDINATES["site"].attrs,
        "time": {"long_name": "UTC start of the period"},
        "time_end": {"long_name": "UTC end of the period"},
        **{name: COORDINATES[name].attrs for name in POSITION},
    }
    return leading | {inert(name): attrs for name, attrs in all_variables(group).items()}


def write(file: Path, group: Sequence[SiteTable], *, many: bool) -> None:
    """Write the sites one after another. The columns are the same for one site or `many`."""
    names = list(all_variables(group))
    headings = list(_columns(group))
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(headings)
    options = pyarrow.csv.WriteOptions(include_header=False)
    with file.open("wb") as stream:
        stream.write(line.getvalue().encode())
        for table in group:
            for own, values in table.blocks():
                seconds = 60 * table.rows.bounds(own)
                rows = len(seconds)
                numbers = [np.full(rows, value) for value in table.position.values()]
                numbers += [values.get(name, np.full(rows, np.nan)) for name in names]
                cells = [
                    pa.repeat(inert(table.site), rows),
                    *(pa.array(edge, pa.timestamp("s", "UTC")) for edge in seconds.T),
                    *(pa.array(column, mask=~np.isfinite(column)) for column in numbers),
                ]
                pyarrow.csv.write_csv(pa.table(cells, headings), stream, options)


def metadata_file(file: Path) -> Path:
    return file.with_name(f"{file.name}-metadata.json")


def write_metadata(file: Path, group: Sequence[SiteTable]) -> None:
    """Describe the columns of the CSV `file`, beside it. Its `notes` are the warnings."""
    about: dict[str, Any] = {
        "@context": "http://www.w3.org/ns/csvw",
        "dc:creator": f"{_CREATOR} {__version__}",
        "url": quote(file.name, errors="surrogateescape"),
    }
    if warnings := all_warnings(group):
        about["notes"] = [f"warning: {warning}" for warning in warnings]
    if provenance := all_provenance(group):
        about["dc:provenance"] = provenance
    about["tableSchema"] = {"columns": [_column(*column) for column in _columns(group).items()]}
    with replacing(metadata_file(file)) as partial:
        partial.write_text(json.dumps(about, indent=1) + "\n", encoding="utf-8")


def _column(heading: str, attrs: Mapping[str, Any]) -> dict[str, str]:
    description = str(attrs.get("long_name", heading))
    if "flag_meanings" in attrs:
        codes = attrs.get("flag_masks", attrs.get("flag_values", ()))
        meanings = zip(codes, attrs["flag_meanings"].split(), strict=False)
        description += ": the sum of " if "flag_masks" in attrs else ": "
        description += ", ".join(f"{code} {meaning}" for code, meaning in meanings)
    unit = {"schema:unitText": str(attrs["units"])} if "units" in attrs else {}
    return {"titles": heading, **unit, "dc:description": description}


def inert(text: str) -> str:
    """Put an apostrophe wherever a spreadsheet, whatever its separator, could see a formula."""
    text = re.sub(r"[\x00-\x1f\x7f]", " ", text)
    return re.sub(r'(^|[,;])(?=[\s"]*[=+\-@＝＋－＠])', r"\1'", text)
