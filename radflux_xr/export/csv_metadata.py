"""The units and meanings of a CSV file's columns, in a file beside it.

Headings stay bare names, so that any program reads the table. The file's name and layout are
those of the W3C's "CSV on the Web".
"""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from radflux_xr._version import __version__
from radflux_xr.files import replacing

_CREATOR = "radflux-xr"


def beside(table: Path) -> Path:
    return table.with_name(f"{table.name}-metadata.json")


def is_export(file: Path) -> bool:
    try:
        with file.open("rb") as stream:
            return f'"dc:creator": "{_CREATOR} '.encode() in stream.read(200)
    except OSError:
        return False


def write(
    table: Path,
    columns: Mapping[str, Mapping[str, Any]],
    warnings: Sequence[str],
    provenance: Mapping[str, Any],
) -> None:
    """Describe a table whose headings have these CF attributes. Its `notes` are the warnings."""
    about = {
        "@context": "http://www.w3.org/ns/csvw",
        "dc:creator": f"{_CREATOR} {__version__}",
        "url": quote(table.name, errors="surrogateescape"),
        **({"notes": [f"warning: {warning}" for warning in warnings]} if warnings else {}),
        **({"dc:provenance": provenance} if provenance else {}),
        "tableSchema": {"columns": [_column(name, attrs) for name, attrs in columns.items()]},
    }
    with replacing(beside(table)) as partial:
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
