"""The remedies of all warnings in a folder of results, as one recipe."""

import datetime as dt
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from radflux_xr.core.recipe_text import comment, correction_line, site_lines
from radflux_xr.core.summaries import messages_of, warnings_touching
from radflux_xr.core.validation import validated
from radflux_xr.messages import Message
from radflux_xr.readers.corrections import Correction
from radflux_xr.store.format import Folder, Json

_RECIPE_PREAMBLE = (
    "Remedies for the warnings of a run. Check each against the station's log, and then use: "
    "radflux run INPUTS --recipe FILE. Give the inputs, the options for tables, the coordinates "
    "and the settings of that run again, since they are not repeated here. Times are in UTC."
)
_NO_CHANGE = {"shift": "0h", "scale": 1, "offset": 0, "drop": False}


def recipe_text(folder: Folder, states: Sequence[Json]) -> str:
    """`states` are those of `site_states`."""
    stores = {store.site: store for store in folder.stores()}
    lines = comment(_RECIPE_PREAMBLE)
    for state in states:
        site = state["site"]
        if "days" not in state:
            lines += ["", *comment(f"{site} has no result, so nothing is known of it.")]
            continue
        attributes = (stores[site].root() or {}).get("attributes", {})
        records = json.loads(attributes.get("corrections", "[]"))
        lines += ["", *site_table(site, warnings_touching(messages_of(state)), records)]
    return "\n".join(lines)


def site_table(site: str, warnings: Sequence[Message], records: Sequence[Json] = ()) -> list[str]:
    """The lines for one site. `records` are the corrections that its results already have."""
    applied = [
        validated(Correction, record, f"{site}: the store's corrections: ")
        for record in records
        if not _changes_nothing(record)
    ]
    if not warnings and not applied:
        return comment(f"{site} has no warnings.")
    remarks: list[str] = []
    keys: Json = {}
    entries = comment("Already applied to these results:") if applied else []
    entries += [correction_line(_stated_fields(correction)) for correction in applied]
    for warning in warnings:
        evidence = comment(f"Warning ({warning.code}): {warning.statement}.")
        corrections = [r.value for r in warning.remedies if r.key == "corrections"]
        (entries if corrections else remarks).extend(evidence + comment(warning.advice))
        for correction in corrections:
            entries += map(correction_line, _in_the_files_stamps(correction, applied))
        for key, value in ((r.key, r.value) for r in warning.remedies if r.key != "corrections"):
            keys[key] = keys.get(key, {}) | value if isinstance(value, dict) else value
    heading, *rest = site_lines(site, keys, entries)
    return [heading, *remarks, *rest]


def _changes_nothing(record: Mapping[str, Any]) -> bool:
    """A recipe's shorthand `shift` may be 0, which `Correction` would refuse."""
    return all(record.get(key) == value for key, value in _NO_CHANGE.items())


def _stated_fields(correction: Correction) -> Json:
    """Those that are not at their defaults, as a recipe has them."""
    fields, record = Correction.model_fields, correction.as_record()
    return {name: record[name] for name, value in correction if value != fields[name].default}


def _in_the_files_stamps(new: Json, applied: Sequence[Correction]) -> Iterator[Json]:
    """A warning's times are those of the results, and a correction's are those of the files.

    They differ by the applied shifts, so variables that were shifted apart get a correction each.
    """
    by_period: dict[tuple[dt.datetime, ...], list[str]] = {}
    for name in Correction(**new).variables:
        shifts = [each for each in applied if each.shift and name in each.variables]
        moments = (dt.datetime.fromisoformat(new[key]) for key in ("start", "end"))
        by_period.setdefault(tuple(_unshifted(m, shifts) for m in moments), []).append(name)
    for (start, end), names in by_period.items():
        own = {"variables": names} if len(by_period) > 1 else {}
        if start <= end:
            yield new | own | {"start": start.isoformat(), "end": end.isoformat()}


def _unshifted(moment: dt.datetime, shifts: Sequence[Correction]) -> dt.datetime:
    """The stamp in the files that these shifts move to `moment`, or itself if none is."""
    minute = round(moment.timestamp() / 60)

    def total_shift_at(stamp: int) -> int:
        return sum(fix.shift for fix in shifts if fix.period[0] <= stamp <= fix.period[1])

    # The total shift changes only where a correction begins or ends.
    edges = [edge for fix in shifts for edge in (fix.period[0], fix.period[1], fix.period[1] + 1)]
    totals = sorted({0, *map(total_shift_at, edges)}, key=abs)
    shift = next((total for total in totals if total_shift_at(minute - total) == total), 0)
    return moment - dt.timedelta(minutes=shift)
