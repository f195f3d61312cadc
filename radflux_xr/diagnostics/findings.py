"""What every check reads and gives: a site's daily statistics, and warnings with remedies."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from radflux_xr.core.grid import solar_offset
from radflux_xr.messages import Level, Message, Remedy
from radflux_xr.variables import ALL_INPUTS


class SourceColumn(NamedTuple):
    """The column of a table that an input was read from."""

    option: str  # what names it and its unit in `--column`
    unit_is_stated: bool  # by the file itself


@dataclass(frozen=True)
class Statistics:
    """One site's daily statistics as tables. Dates and times are in local mean solar time."""

    longitude: float
    days: pd.DataFrame  # counts of minutes, the levels, the beam and the sun's distance
    timing: dict[str, pd.DataFrame]  # `timing.TIMING`, by sensor
    cycles: dict[str, pd.DataFrame]  # `phase.CYCLE`, by input
    ranges: dict[str, pd.DataFrame]  # `ranges.DAILY_RANGE`, by input
    hours: pd.DataFrame  # `closure.HOUR`, with a row for each hour of high sun
    columns: dict[str, SourceColumn] = field(default_factory=dict)  # by input; only of tables

    def correction(
        self, variables: Sequence[str], start: pd.Timestamp, end: pd.Timestamp, **change: Any
    ) -> Remedy:
        """A shift, scale, offset or drop from the first to the last minute, in a recipe's UTC."""
        ahead = pd.Timedelta(minutes=int(solar_offset(self.longitude)))
        first, last = (f"{moment - ahead:%Y-%m-%dT%H:%M:%S}Z" for moment in (start, end))
        named = {} if {*variables} == {*ALL_INPUTS} else {"variables": list(variables)}
        return Remedy("corrections", {**named, "start": first, "end": last, **change})


def warning(
    code: str,
    evidence: str,
    first: pd.Timestamp,
    last: pd.Timestamp,
    variables: Sequence[str],
    *,
    remedies: Sequence[Remedy] = (),
    advice: str = "",
    size: float | None = None,
) -> Message:
    """A fault from the day of `first` to that of `last`. Its corrections get it as their reason."""
    reason = {"reason": f"{code} warning"}
    return Message(
        code,
        Level.WARNING,
        evidence,
        variables=tuple(variables),
        start=f"{first:%Y-%m-%d}",
        end=f"{last:%Y-%m-%d}",
        size=None if size is None else round(float(size), 4),
        remedies=tuple(
            replace(remedy, value=remedy.value | reason) if remedy.key == "corrections" else remedy
            for remedy in remedies
        ),
        advice=advice,
    )


def during(start: pd.Timestamp, end: pd.Timestamp) -> str:
    first, last = f"{start:%Y-%m-%d}", f"{end:%Y-%m-%d}"
    return f"on {first}" if first == last else f"from {first} to {last}"


def in_time_order(warnings: Sequence[Message]) -> list[Message]:
    return sorted(warnings, key=lambda message: message.start or "")
