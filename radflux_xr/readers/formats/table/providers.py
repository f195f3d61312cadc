"""What a table's columns tell of who wrote it, and so of its stamps and its flags."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from radflux_xr.readers.formats.surfrad import BAD_FLAG
from radflux_xr.readers.formats.table.cells import Table
from radflux_xr.readers.formats.table.text import split_rows
from radflux_xr.readers.samples import NotStationData, note
from radflux_xr.readers.sources import HEAD_BYTES, Source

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

_FLUXNET_VARIABLES = {
    "ghi": "SW_IN",
    "dhi": "SW_DIF",
    "gri": "SW_OUT",
    "lwd": "LW_IN",
    "lwu": "LW_OUT",
    "temp_air": "TA",
    "relative_humidity": "RH",
    "pressure": "PA",
}
# After a variable's name: _PI (checked by the tower's team), a sensor's position, and _F (filled).
_FLUXNET_QUALIFIERS = r"(?:_PI)?(?P<filled>_F(?:_MDS)?)?(?P<position>(?:_\d+|_A){0,3})(?P<also>_F)?"
_FLUXNET_MARK = r"TIMESTAMP_(START|END)|[SL]W_IN(_\d+){3}|SW_IN_F(_MDS)?_QC"
_FLUXNET_FILE = re.compile(r"(?:FLX|AMF|ICOS[A-Z]*)_([A-Z]{2}-[A-Za-z0-9]{3})_")
_FLUXNET_BY_PRODUCTS = re.compile(
    r"_(DD|WW|MM|YY|ERA[I5]|AUX[A-Z]+|BIF[A-Z]*|VARINFO|SITEINFO)[_.-]"
)


@dataclass(frozen=True)
class Convention:
    """What is known of a provider's tables.

    `flags` names the flag column of each column that has one. A value is rejected where its flag
    is `bad_code`, or without such a code wherever its flag is not 0.
    """

    label: str | None = None
    likely_label: str | None = None  # where no documentation confirms it
    documented: bool = False  # its layout is known, so no unused column can be an input
    columns: Mapping[str, str] = field(default_factory=dict)  # as for the option of that name
    units: Mapping[str, str] = field(default_factory=dict)  # by column, where its name misleads
    flags: Mapping[str, str] = field(default_factory=dict)
    bad_code: int | None = None

    def rejects(self, flag: NDArray[np.float64]) -> NDArray[np.bool_]:
        return flag != 0 if self.bad_code is None else flag == self.bad_code


def convention_of(names: Sequence[str]) -> Convention:
    """By a table's column names. pvlib's frames keep their network's label and flags."""
    flags = {name.removesuffix("_flag"): name for name in names if name.endswith("_flag")}
    if _NOAA_COLUMNS.intersection(names):
        return Convention("end", documented=True, flags=flags, bad_code=BAD_FLAG)
    if _PVLIB_BSRN_COLUMNS.issubset(names):
        return Convention("start", documented=True)
    if any(re.fullmatch(rf"({'|'.join(_SRML_ELEMENTS.values())})_\d", name) for name in flags):
        # pvlib has moved SRML's stamps to the start.
        return Convention("start", flags=flags, bad_code=_SRML_BAD_FLAG)
    if any(re.fullmatch(_FLUXNET_MARK, name) for name in names):
        return _fluxnet(names)
    midc = ({"Year", "DOY"}.issubset(names) or "DATE (MM/DD/YYYY)" in names) and any(
        re.fullmatch(r"[A-Z]ST", name) for name in names
    )
    australian_bureau = any("irradiance (over 1 minute)" in name.lower() for name in names)
    return Convention(likely_label="end" if midc or australian_bureau else None)


def _fluxnet(names: Sequence[str]) -> Convention:
    """FLUXNET's, ICOS's and AmeriFlux's tables. A filled value is no measurement.

    A column that is filled counts only with its _QC column, in which 0 marks a measured value.
    """
    flags = {name: f"{name}_QC" for name in names if "_F" in name and f"{name}_QC" in names}
    columns = {}
    for variable, stem in _FLUXNET_VARIABLES.items():
        if variable in names:
            continue
        matches = (re.fullmatch(stem + _FLUXNET_QUALIFIERS, name) for name in names)
        ranked = sorted((bool(m["filled"] or m["also"]), m["position"], m[0]) for m in matches if m)
        if usable := [name for filled, _, name in ranked if not filled or name in flags]:
            columns[variable] = usable[0]
        elif ranked:
            columns[variable] = ""
            text = f"{ranked[0][2]!r} is not read, since no _QC column tells its filled values"
            note("filled_values", text)
    units = {name: "degC" for name in names if name.startswith("TA_F")}  # F is not Fahrenheit
    return Convention(
        documented=bool(columns.get("ghi")), columns=columns, units=units, flags=flags
    )


def stated_site(source: Source) -> str | None:
    """The code of a flux tower, such as DE-Tha, which its files have in their names."""
    match = _FLUXNET_FILE.match(source.basename)
    return match[1] if match else None


def refuse_by_product(source: Source) -> None:
    """A flux tower's download also holds longer means, reanalysis and descriptions."""
    if stated_site(source) and _FLUXNET_BY_PRODUCTS.search(source.basename):
        raise NotStationData(source.name, "is a flux tower's file, but not of its measurements")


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
    """An archival file of Oregon's SRML. None for any other text.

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
    return Table(source.name, [*names, "year"], columns, lines, decimal, label="end")
