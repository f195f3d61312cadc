"""What a user asks to have mended in a site's measurements as they are read."""

import datetime as dt
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    field_validator,
    model_validator,
)

from radflux_xr.readers.options import Position
from radflux_xr.readers.samples import Samples
from radflux_xr.variables import ALL_INPUTS, INPUTS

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


def _moment(value: Any) -> dt.date:
    """A date, or a time in UTC. A time without a zone is taken to be in UTC."""
    if isinstance(value, str | np.datetime64):
        text = str(value).strip()
        kind = dt.date if len(text) <= len("YYYY-MM-DD") else dt.datetime
        with suppress(ValueError):
            value = kind.fromisoformat(text)
    if not isinstance(value, dt.date) or value != value:  # NaT differs from itself
        raise ValueError(f"{value!r} is no date or time: write 2016-06-16 or 2016-06-16T14:30:00")
    if not isinstance(value, dt.datetime):
        return value
    is_pandas = hasattr(value, "normalize")
    if is_pandas and value.time() == dt.time() and not value.utcoffset():
        return value.date()  # pandas has no other way to write a date
    return value.astimezone(dt.UTC) if value.tzinfo else value.replace(tzinfo=dt.UTC)


def _seconds(moment: dt.date, time_of_a_date: dt.time) -> float:
    """Since 1970."""
    if not isinstance(moment, dt.datetime):
        moment = dt.datetime.combine(moment, time_of_a_date, dt.UTC)
    return moment.timestamp()


Duration = Annotated[int, BeforeValidator(_minutes)]
Moment = Annotated[dt.date, PlainValidator(_moment)]


class Correction(BaseModel):
    """One change to some variables, over the whole record or from `start` to `end`.

    Values become ``value * scale + offset``, or missing with `drop`. Their stamps move `shift`
    later. `start` and `end` are UTC dates or times, and both are included: a date stands for its
    whole day. They refer to the start of each sample as the files have it, before any shift.
    `reason` is free text, such as a line of the station's log.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    variables: tuple[Literal[ALL_INPUTS], ...] = ALL_INPUTS  # type: ignore[valid-type]
    start: Moment | None = None
    end: Moment | None = None
    shift: Duration = Field(default=0)
    scale: float = 1.0
    offset: float = 0.0
    drop: bool = False
    reason: str | None = None

    @field_validator("variables")
    @classmethod
    def _with_optional_inputs(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        """Stores of earlier releases spell "all inputs" as the list of those that they knew."""
        return ALL_INPUTS if {*names} >= {*INPUTS} else names

    @model_validator(mode="after")
    def _ordered(self) -> "Correction":
        if (
            self.start
            and self.end
            and (_seconds(self.start, dt.time.min) > _seconds(self.end, dt.time.max))
        ):
            raise ValueError(f"start {self.start} is after end {self.end}")
        if (self.shift, self.scale, self.offset, self.drop) == (0, 1, 0, False):
            raise ValueError("it changes nothing: give shift, scale, offset or drop")
        return self

    @property
    def period(self) -> tuple[int, int]:
        """The first and the last minute that it covers, counted from 1970 in UTC."""
        first = _seconds(self.start or dt.date.min, dt.time.min)
        last = _seconds(self.end or dt.date.max, dt.time(23, 59))
        return math.ceil(first / 60), math.floor(last / 60)

    def as_record(self) -> dict[str, Any]:
        """Every field in JSON's types, such that ``Correction(**record)`` is this correction."""
        start, end = (
            moment and moment.isoformat().replace("+00:00", "Z")
            for moment in (self.start, self.end)
        )
        return {
            "variables": list(self.variables),
            "start": start,
            "end": end,
            "shift": f"{self.shift}min" if self.shift % 60 else f"{self.shift // 60}h",
            "scale": self.scale,
            "offset": self.offset,
            "drop": self.drop,
            "reason": self.reason,
        }


class SiteOptions(Position):
    """A recipe's table for one site. Coordinates given here replace those in its files."""

    shift: dict[Literal[(*ALL_INPUTS, "all")], Duration] = Field(default={})  # type: ignore[valid-type]
    corrections: tuple[Correction, ...] = ()

    @property
    def all_corrections(self) -> tuple[Correction, ...]:
        """`corrections`, followed by the shorthand `shift`."""
        shifts = (
            Correction.model_construct(
                variables=ALL_INPUTS if name == "all" else (name,), shift=shift
            )
            for name, shift in sorted(self.shift.items())
        )
        return (*self.corrections, *shifts)


class TimedValues(NamedTuple):
    """One input's values, and the UTC minutes since 1970 at which their intervals start."""

    start: NDArray[np.int64]
    values: NDArray[np.float32]


def correct(samples: Samples, corrections: Sequence[Correction]) -> dict[str, TimedValues]:
    """Those inputs of a file that the corrections name, with each applied in turn."""
    corrected: dict[str, TimedValues] = {}
    for fix in corrections:
        first, last = fix.period
        chosen = (samples.start >= first) & (samples.start <= last)
        for name in samples.values.keys() & set(fix.variables):
            start, values = corrected.get(name, TimedValues(samples.start, samples.values[name]))
            changed = np.nan if fix.drop else values * fix.scale + fix.offset
            corrected[name] = TimedValues(
                start + chosen * fix.shift, np.where(chosen, changed, values)
            )
    return corrected


def corrected_global(samples: Samples, corrections: Sequence[Correction]) -> Samples:
    """A file's global irradiance alone, once it is corrected. All missing if it has none."""
    ghi = samples.values.get("ghi", np.full(samples.start.size, np.nan, np.float32))
    alone = Samples(samples.start, samples.interval, {"ghi": ghi})
    start, ghi = correct(alone, corrections).get("ghi", (samples.start, ghi))
    return Samples(start, samples.interval, {"ghi": ghi})


def shifted(start: int, end: int, corrections: Sequence[Correction]) -> tuple[int, int]:
    """The UTC minutes in which samples from `start` to `end` can lie once they are corrected."""
    shifts = [[fix.shift for fix in corrections if name in fix.variables] for name in ALL_INPUTS]
    earliest = min(sum(shift for shift in own if shift < 0) for own in shifts)
    latest = max(sum(shift for shift in own if shift > 0) for own in shifts)
    return start + earliest, end + latest
