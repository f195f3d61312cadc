"""Quality flags that a NetCDF file assesses as bad, in CF's form and in ARM's older ones."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.readers.formats.netcdf import cf

SHORTWAVE = ("ghi", "dhi", "dni", "gri")
_BAD = ("bad", "incorrect")  # the second is the word of ARM's data quality reports
_TOO_LOW = re.compile(r"(less[\W_]+than|below).*min", re.IGNORECASE)
_DEFAULT_BITS = {1: "missing", 2: "less than the valid_min", 3: "greater than the valid_max"}


class Failures(NamedTuple):
    """Where a value lies below the provider's minimum, and where it fails in any other way."""

    too_low: NDArray[np.bool_]
    other: NDArray[np.bool_]


def unflagged(
    ds: xr.Dataset, name: str, variable: str, rows: int, *, summary: bool | None = None
) -> NDArray[np.float32]:
    """The values of `name` in the unit of our `variable`, NaN where they are flagged as bad."""
    return blank_flagged(ds, name, variable, cf.measured(ds, name, variable, rows), summary)


def ancillary(ds: xr.Dataset, name: str) -> list[str]:
    """The variables that `name` lists as ancillary, as far as the file has them."""
    listed = _listed(ds.variables[name].attrs.get("ancillary_variables", ""))
    return [str(other) for other in listed if other in ds.variables]


def assessed_flags(ds: xr.Dataset, name: str, *, of_arm: bool) -> list[str]:
    """The flag variables of `name` for which it is known which codes are bad."""
    found = {other for other in ancillary(ds, name) if _is_cf(ds.variables[other].attrs)}
    if f"qc_{name}" in ds.variables:
        own = ds.variables[f"qc_{name}"].attrs
        described = any(re.fullmatch(r"(bit|flag)_\d+_assessment", str(key)) for key in own)
        if of_arm or described or _is_cf(own):
            found.add(f"qc_{name}")
    return sorted(found)


def _is_cf(attrs: Mapping[Any, Any]) -> bool:
    return "flag_assessments" in attrs and bool(attrs.keys() & {"flag_masks", "flag_values"})


def blank_flagged(
    ds: xr.Dataset, name: str, variable: str, column: NDArray[np.float32], summary: bool | None
) -> NDArray[np.float32]:
    """Make missing, in `column` itself, the values of `name` that are flagged as bad.

    `summary` is None unless the file is ARM's, and then tells whether its level is a summary's.
    """
    for flags in assessed_flags(ds, name, of_arm=summary is not None):
        if _is_cf(ds.variables[flags].attrs):
            failures = _cf_failures(ds, flags)
        else:
            failures = _arm_failures(ds, flags, bool(summary))
        if failures.other.size != column.size:
            raise cf.error(ds, f"{flags!r} does not have one value for each time")
        # A pyranometer reads below zero at night, and ARM's minimum is about zero.
        offset = (column < 0) & (variable in SHORTWAVE)
        column[failures.other | (failures.too_low & ~offset)] = np.nan
    return column


def _codes(ds: xr.Dataset, name: str) -> NDArray[np.int64]:
    numbers, stored = cf.numbers(ds, name).ravel(), cf.stored(ds, name).ravel()
    whole = stored if stored.dtype.kind in "iu" else np.nan_to_num(numbers)  # keep all 64 bits
    return np.where(np.isnan(numbers), 0, whole.astype(np.int64))


def _listed(attribute: Any) -> list[Any]:
    """An attribute's items. Classic NetCDF has no lists of text, so there they are one text."""
    if isinstance(attribute, str):
        return re.findall(r"[^\s,\[\]'\"]+", attribute)
    return list(np.ravel(attribute))


def _cf_failures(ds: xr.Dataset, name: str) -> Failures:
    """CF Conventions, section 3.5, with the `flag_assessments` that ARM and ACT add."""
    attrs, codes = ds.variables[name].attrs, _codes(ds, name)
    assessments = _listed(attrs["flag_assessments"])
    masks, states = (
        np.array(_listed(attrs[key])).astype(np.int64) if key in attrs else None
        for key in ("flag_masks", "flag_values")
    )
    if any(given is not None and given.size != len(assessments) for given in (masks, states)):
        raise cf.error(ds, f"{name!r} does not have one of its flag_assessments for each flag")
    meanings = _flag_meanings(attrs, len(assessments))
    found = Failures(too_low=np.zeros(codes.size, bool), other=np.zeros(codes.size, bool))
    for k, assessment in enumerate(assessments):
        if str(assessment).strip().lower() in _BAD:
            bits = codes if masks is None else codes & masks[k]
            failed = found.too_low if _TOO_LOW.search(meanings[k]) else found.other
            failed |= bits != 0 if states is None else bits == states[k]
    return found


def _flag_meanings(attrs: Mapping[Any, Any], count: int) -> list[str]:
    meanings = attrs.get("flag_meanings", "")
    listed = meanings.split() if isinstance(meanings, str) else [str(text) for text in meanings]
    return listed if len(listed) == count else [""] * count


def _arm_failures(ds: xr.Dataset, name: str, summary: bool) -> Failures:
    """By ARM's older conventions: DQMS codes, whole flags, summary codes or bits."""
    codes, own = _codes(ds, name), ds.variables[name].attrs
    if str(ds.attrs.get("qc_method")).strip() == "DQMS":  # 1 to 3 passed, 6 is estimated
        return Failures(too_low=codes == 7, other=codes > 7)
    states = {
        int(match[1]): str(value).strip().lower() in _BAD
        for key, value in own.items()
        if (match := re.fullmatch(r"flag_(\d+)_assessment", key))
    }
    if states:  # whole numbers, each with its own assessment
        failed = np.isin(codes, [code for code, is_bad in states.items() if is_bad])
        return Failures(too_low=np.zeros(codes.shape, bool), other=failed)
    bits = {k: v for k, v in own.items() if k.startswith("bit_")}
    if not bits and (own.get("flag_method") == "integer" or summary):
        # The codes are good, indeterminate, bad and missing.
        return Failures(too_low=np.zeros(codes.shape, bool), other=codes >= 2)
    bits = bits or {k[3:]: v for k, v in ds.attrs.items() if k.startswith("qc_bit_")}
    bad = {
        bit: str(bits.get(f"bit_{bit}_description"))
        for bit in range(1, 33)
        if str(bits.get(f"bit_{bit}_assessment")).strip().lower() in _BAD
    }
    if not any(key.endswith("_assessment") for key in bits):
        bad = _DEFAULT_BITS
    low = sum(1 << bit - 1 for bit, text in bad.items() if _TOO_LOW.search(text))
    other = sum(1 << bit - 1 for bit in bad) - low
    return Failures(too_low=codes & low != 0, other=codes & other != 0)
