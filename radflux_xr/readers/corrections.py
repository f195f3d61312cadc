"""What a user asks to have mended in a site's measurements as they are read."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from radflux_xr.readers.protocol import Samples
from radflux_xr.variables import INPUTS, MINUTES_PER_DAY

_MAX_SHIFT = 7 * 24 * 60


def _minutes(value: Any) -> int:
    """A shift such as "8h", "-10min" or "5h30min", in whole minutes."""
    if isinstance(value, dt.timedelta):
        value = f"{value.total_seconds():g}s"
    text = str(value).replace(" ", "").lower()
    seconds = {"d": 86400, "h": 3600, "min": 60, "m": 60, "s": 1}
    term = r"(\d+(?:\.\d+)?)(d|h|min|m|s)"
    if not re.fullmatch(rf"[+-]?(?:{term})+", text):
        raise ValueError(f"{value!r} is no duration: write it with a unit, as in '8h' or '-10min'")
    total = sum(float(number) * seconds[unit] for number, unit in re.findall(term, text)) / 60
    if abs(total - round(total)) > 1e-9 or total > _MAX_SHIFT:
        raise ValueError(f"a shift must be whole minutes, and at most 7 days: {value!r}")
    return -round(total) if text.startswith("-") else round(total)


Duration = Annotated[int, BeforeValidator(_minutes)]


class Correction(BaseModel):
    """One change to some variables, over the whole record or from `start` to `end` (UTC dates).

    Values become ``value * scale + offset``, or missing with `drop`. Their stamps move `shift`
    later. The period refers to the stamps in the files, and includes both dates.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    variables: tuple[Literal[INPUTS], ...] = INPUTS  # type: ignore[valid-type]
    start: dt.date | None = None
    end: dt.date | None = None
    shift: Duration = Field(default=0)
    scale: float = 1.0
    offset: float = 0.0
    drop: bool = False

    @model_validator(mode="after")
    def _ordered(self) -> "Correction":
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start {self.start} is after end {self.end}")
        if (self.shift, self.scale, self.offset, self.drop) == (0, 1, 0, False):
            raise ValueError("it changes nothing: give shift, scale, offset or drop")
        return self


class SiteOptions(BaseModel):
    """A recipe's table for one site. Coordinates given here replace those in its files."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    latitude: float | None = Field(default=None, ge=-90, le=90)
    longitude: float | None = Field(default=None, ge=-180, le=180)
    elevation: float | None = Field(default=None, ge=-500, le=9000)
    shift: dict[Literal[(*INPUTS, "all")], Duration] = {}  # type: ignore[valid-type]
    corrections: tuple[Correction, ...] = ()

    @property
    def all_corrections(self) -> tuple[Correction, ...]:
        """`corrections`, followed by the shorthand `shift`."""
        shifts = (
            Correction.model_construct(variables=INPUTS if name == "all" else (name,), shift=shift)
            for name, shift in sorted(self.shift.items())
        )
        return (*self.corrections, *shifts)


class Series(NamedTuple):
    """One input's values, and the UTC minutes since 1970 at which their intervals start."""

    start: NDArray[np.int64]
    values: NDArray[np.float32]


def correct(samples: Samples, corrections: Sequence[Correction]) -> dict[str, Series]:
    """Those inputs of a file that the corrections name, with each applied in turn."""
    corrected: dict[str, Series] = {}
    for fix in corrections:
        period = np.array([fix.start or dt.date.min, fix.end or dt.date.max], "datetime64[D]")
        first, last = period.astype(np.int64)
        day = samples.start // MINUTES_PER_DAY
        chosen = (day >= first) & (day <= last)
        for name in samples.values.keys() & set(fix.variables):
            start, values = corrected.get(name, Series(samples.start, samples.values[name]))
            changed = np.nan if fix.drop else values * fix.scale + fix.offset
            corrected[name] = Series(start + chosen * fix.shift, np.where(chosen, changed, values))
    return corrected


def shifted(start: int, end: int, corrections: Sequence[Correction]) -> tuple[int, int]:
    """The UTC minutes in which samples from `start` to `end` can lie once they are corrected."""
    shifts = [[fix.shift for fix in corrections if name in fix.variables] for name in INPUTS]
    earliest = min(sum(shift for shift in own if shift < 0) for own in shifts)
    latest = max(sum(shift for shift in own if shift > 0) for own in shifts)
    return start + earliest, end + latest
