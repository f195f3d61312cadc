"""What a check finds, and the warning that a summary keeps of it."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from radflux_xr.core.grid import solar_offset
from radflux_xr.diagnostics import toml_text
from radflux_xr.variables import INPUTS


@dataclass(frozen=True)
class Fix:
    """One correction. `start` and `end` are its first and last minute, in local solar time."""

    variables: Sequence[str]
    start: pd.Timestamp
    end: pd.Timestamp
    change: Mapping[str, Any]  # any of shift, scale, offset and drop


@dataclass(frozen=True)
class Finding:
    """A fault from the local solar day of `start` to that of `end`, and what would mend it."""

    kind: str
    evidence: str
    start: pd.Timestamp
    end: pd.Timestamp
    variables: Sequence[str]
    fixes: Sequence[Fix] = ()
    site_keys: Mapping[str, Any] = field(default_factory=dict)  # for all of the site's record
    advice: str = ""  # what the user must judge, such as why nothing is corrected
    size: float | None = None  # of a step or a disagreement, as a fraction

    @property
    def mends(self) -> bool:
        return bool(self.fixes or self.site_keys)

    def as_warning(self, site: str, longitude: float) -> dict[str, Any]:
        """In JSON's types. Its `remedy` is a recipe in itself."""
        ahead = pd.Timedelta(minutes=int(solar_offset(longitude)))
        lines = [toml_text.site_heading(site)]
        lines += [toml_text.assignment(*pair) for pair in self.site_keys.items()]
        if self.fixes:
            entries = (toml_text.literal(self._correction(fix, ahead)) for fix in self.fixes)
            lines += ["corrections = [", *(f"    {entry}," for entry in entries), "]"]
        return {
            "kind": self.kind,
            "evidence": self.evidence,
            "remedy": "\n".join([*lines, *toml_text.comment(self.advice)]),
            "start": f"{self.start:%Y-%m-%d}",
            "end": f"{self.end:%Y-%m-%d}",
            "variables": list(self.variables),
            "size": None if self.size is None else round(float(self.size), 4),
        }

    def _correction(self, fix: Fix, ahead: pd.Timedelta) -> dict[str, Any]:
        start, end = (
            (moment - ahead).to_pydatetime().replace(tzinfo=dt.UTC)
            for moment in (fix.start, fix.end)
        )
        named = {} if {*fix.variables} == {*INPUTS} else {"variables": list(fix.variables)}
        return {**named, "start": start, "end": end, **fix.change, "reason": f"{self.kind} warning"}


def during(start: pd.Timestamp, end: pd.Timestamp) -> str:
    first, last = f"{start:%Y-%m-%d}", f"{end:%Y-%m-%d}"
    return f"on {first}" if first == last else f"from {first} to {last}"
