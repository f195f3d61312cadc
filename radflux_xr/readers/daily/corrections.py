"""A site's corrections, applied to its daily means of the global irradiance."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from radflux_xr.core.grid import day_numbers
from radflux_xr.readers.corrections import Correction
from radflux_xr.variables import INPUTS, MINUTES_PER_DAY


def check_daily(corrections: Sequence[Correction]) -> None:
    """Raise ValueError for a correction that a daily record cannot take."""
    for fix in corrections:
        if fix.variables != INPUTS and set(fix.variables) != {"ghi"}:
            raise ValueError("a daily record takes corrections of ghi only")
        if fix.shift % MINUTES_PER_DAY:
            raise ValueError("a daily record can be shifted by whole days only, as in '1d'")


def corrected_days(
    values: pd.Series, corrections: Sequence[Correction], unit_size: float
) -> tuple[pd.Series, list[str]]:
    """Dated values in a unit of `unit_size` W m-2 with each correction applied, and what was done.

    An offset is in W m-2. A day that a correction covers only in part is left out, because its
    mean mixes sound and faulty hours.
    """
    begin = day_numbers(values.index) * MINUTES_PER_DAY
    numbers, shift, notes = values.to_numpy(float, copy=True), np.zeros_like(begin), []
    for number, fix in enumerate(corrections, 1):
        first, last = fix.period
        # An end of 00:00 is how a log writes the end of the day before.
        touched = (begin + MINUTES_PER_DAY > first) & (begin < last) & ~np.isnan(numbers)
        whole = touched & (begin >= first) & (begin + MINUTES_PER_DAY - 1 <= last)
        numbers[whole] = np.nan if fix.drop else numbers[whole] * fix.scale + fix.offset / unit_size
        numbers[touched & ~whole] = np.nan
        shift += whole * fix.shift
        note = f"correction {number} {'drops' if fix.drop else 'changes'} {whole.sum()} days"
        if partly := (touched & ~whole).sum():
            note += f", and leaves out {partly} that it covers in part"
        notes += [note + f" ({fix.reason})" * bool(fix.reason)] * bool(touched.any())
    moved = values.index + pd.to_timedelta(shift, "min")
    return pd.Series(numbers, moved, name=values.name).dropna().sort_index(), notes
