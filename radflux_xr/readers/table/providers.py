"""What a table's columns tell of who wrote it, and so of its stamps and its flags."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from radflux_xr.readers.formats.surfrad.layouts import BAD_FLAG
from radflux_xr.readers.table.cells import Table

# Columns that only pvlib's frames of SURFRAD and SOLRAD have, with mapped names or without.
_NOAA_COLUMNS = {
    *("dw_solar_flag", "uw_solar_flag", "direct_n_flag", "dw_ir_flag", "uw_ir_flag"),
    *("uvb_temp_flag", "dpir_flag", "std_dw_psp"),
}
_PVLIB_BSRN_COLUMNS = {"ghi_std", "ghi_min", "ghi_max", "dni_std", "dhi_std", "lwd_std"}
_SRML_HEADING = re.compile(rb"(?:\xef\xbb\xbf)?\d{5}\t(\d{4})((?:\t\d{4}\t0)+)\s*?\n")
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
    bureau = any("irradiance (over 1 minute)" in name for name in names)
    return "end" if midc or bureau else None


def srml_names(head: bytes) -> list[str] | None:
    """The names that the heading of one of Oregon's SRML archival files stands for, if it is one.

    The heading holds the station's number, the year and a code for each column of values. As in
    pvlib, the code 1002, which is global irradiance from instrument 2, becomes ``ghi_2``.
    """
    heading = _SRML_HEADING.match(head)
    if heading is None:
        return None
    names = ["doy", "hhmm"]
    for code in heading[2].decode().split()[::2]:
        name = f"{_SRML_ELEMENTS[code[:3]]}_{code[3]}" if code[:3] in _SRML_ELEMENTS else code
        names += [name, f"{name}_flag"]
    return names


def srml_table(rows: Table, head: bytes) -> Table:
    """The rows of an SRML archival file, with the year of its heading and without bad values."""
    year = pa.array(np.full(len(rows.columns[0]), int(head.split()[1])))
    table = replace(rows, names=[*rows.names, "year"], columns=[*rows.columns, year], notes=())
    return replace(_without_flagged(table, _SRML_BAD_FLAG), label="end")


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
