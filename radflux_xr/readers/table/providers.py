"""What a table's columns tell of who wrote it, and so of its stamps and its flags."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from radflux_xr.readers.formats.surfrad.layouts import BAD_FLAG
from radflux_xr.readers.source import HEAD_BYTES, Source
from radflux_xr.readers.table.cells import Table
from radflux_xr.readers.table.text import split_rows

SURFRAD_COLUMNS = {"uw_solar", "dw_ir", "uw_ir"}
"""What tells pvlib's frame of SURFRAD in memory, also where its flags have been dropped."""

# Columns that only pvlib's frames of SURFRAD and SOLRAD have, with mapped names or without.
_NOAA_COLUMNS = {
    *("dw_solar_flag", "uw_solar_flag", "direct_n_flag", "dw_ir_flag", "uw_ir_flag"),
    *("uvb_temp_flag", "dpir_flag", "std_dw_psp"),
}
_PVLIB_BSRN_COLUMNS = {"ghi_std", "ghi_min", "ghi_max", "dni_std", "dhi_std", "lwd_std"}
_SRML_HEADING = re.compile(rb"\d{5}([\t,;])(\d{4})((?:\1\d{4}\1[0]){1,999})\s*?\n")
_SRML_ELEMENTS = {
    "100": "ghi",
    "201": "dni",
    "300": "dhi",
    "930": "temp_air",
    "933": "relative_humidity",
}
_SRML_BAD_FLAG = 99


def with_conventions(table: Table) -> Table:
    """A frame of pvlib's, or a file saved from one, with its network's label and flags applied."""
    if _NOAA_COLUMNS.intersection(table.names):
        return replace(_without_flagged(table, BAD_FLAG), label="end", documented=True)
    if _PVLIB_BSRN_COLUMNS.issubset(table.names):
        return replace(table, label=table.label or "start", documented=True)
    if any(re.fullmatch(r"(ghi|dni|dhi)_\d_flag", name) for name in table.names):
        # pvlib has moved SRML's stamps to the start.
        return replace(_without_flagged(table, _SRML_BAD_FLAG), label=table.label or "start")
    return table


def likely_label(table: Table) -> str | None:
    """The label of MIDC's and the Australian Bureau of Meteorology's tables, known by heading."""
    names = set(table.names)
    midc = ({"Year", "DOY"} <= names or "DATE (MM/DD/YYYY)" in names) and any(
        re.fullmatch(r"[A-Z]ST", name) for name in names
    )
    bureau = any("irradiance (over 1 minute)" in name.lower() for name in names)
    return "end" if midc or bureau else None


def refuse_foreign(source: Source, *, named: bool) -> None:
    """Name a format that is known and is not read as it stands, with the way in."""
    head = source.head()
    if head.startswith(b'"TOB'):
        raise source.error(
            "is in one of Campbell's binary TOB formats: convert it to TOA5 with CardConvert"
        )
    if not named and re.match(rb"\s*[A-Z]{3}_RAD\s*\n", head):
        raise source.error(
            "is a table of NOAA's baseline observatories, whose heading is spread over several "
            "lines: name every column from the left, like --names year,month,day,hour,minute,..."
        )


def srml_table(source: Source, data: bytes) -> Table | None:
    """An archival file of Oregon's SRML, without its bad values. None for any other text.

    The heading holds the station's number, the year and a code for each column of values. As in
    pvlib, the code 1002, which is global irradiance from instrument 2, becomes ``ghi_2``.
    """
    heading = _SRML_HEADING.match(data[:HEAD_BYTES].replace(b'"', b""))
    if heading is None:
        return None
    delimiter, year, codes = (part.decode() for part in heading.groups())
    names = ["doy", "hhmm"]
    for code in codes.split(delimiter)[1::2]:
        name = f"{_SRML_ELEMENTS[code[:3]]}_{code[3]}" if code[:3] in _SRML_ELEMENTS else code
        names += [name, f"{name}_flag"]
    columns, lines = split_rows(source, data.partition(b"\n")[2], 2, delimiter, len(names))
    if not lines.size:
        raise source.error("has no rows of data")
    columns.append(pa.array(np.full(lines.size, int(year))))
    decimal = "." if delimiter == "," else None
    table = Table(source.name, [*names, "year"], columns, lines=lines, decimal=decimal, label="end")
    return _without_flagged(table, _SRML_BAD_FLAG)


def _without_flagged(table: Table, bad: int) -> Table:
    """The table without its columns of flags, and without the values that they reject."""
    flags = {
        name.removesuffix("_flag"): k
        for k, name in enumerate(table.names)
        if name.endswith("_flag")
    }
    columns = list(table.columns)
    for column, name in enumerate(table.names):
        if name in flags:
            rejected = table.numbers(flags[name]) == bad
            columns[column] = pa.array(table.numbers(column), mask=rejected)
    names = ["" if k in flags.values() else name for k, name in enumerate(table.names)]
    return replace(table, names=names, columns=columns)
