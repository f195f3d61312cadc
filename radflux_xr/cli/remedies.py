"""The remedies of all warnings in a folder of results, as one recipe."""

import datetime as dt
import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from radflux_xr.core.validation import validated
from radflux_xr.diagnostics.toml_text import assignment, comment, literal, site_heading
from radflux_xr.readers.corrections import Correction
from radflux_xr.store.format import Folder, Json

_HEAD = (
    "Remedies for the warnings of a run. Check each against the station's log, and then use: "
    "radflux run INPUTS --recipe FILE. Give the inputs, the options for tables, the coordinates "
    "and the settings of that run again, since they are not repeated here. Times are in UTC."
)


def recipe_text(folder: Folder, states: Sequence[Json]) -> str:
    """`states` are those of `site_states`, with their warnings as `warnings_of` gives them."""
    stores = {store.site: store for store in folder.stores()}
    lines = comment(_HEAD)
    for state in states:
        site = state["site"]
        if "days" not in state:
            lines += ["", *comment(f"{site} has no result, so nothing is known of it.")]
            continue
        attributes = (stores[site].root() or {}).get("attributes", {})
        records = json.loads(attributes.get("corrections", "[]"))
        lines += ["", *site_table(site, state.get("warnings", []), records)]
    return "\n".join(lines)


def site_table(site: str, warnings: Sequence[Json], records: Sequence[Json] = ()) -> list[str]:
    """The lines for one site. `records` are the corrections that its results already have."""
    earlier = [
        validated(Correction, record, f"{site}: the store's corrections: ")
        for record in records
        if not _changes_nothing(record)
    ]
    if not warnings and not earlier:
        return comment(f"{site} has no warnings.")
    notes: list[str] = []
    keys: Json = {}
    entries = comment("Already applied to these results:") * bool(earlier)
    entries += [f"{literal(_fields(fix))}," for fix in earlier]
    for warning in warnings:
        remedy = tomllib.loads(warning["remedy"])
        (table,) = remedy.get("sites", {site: {}}).values()
        said = comment(f"Warning ({warning['kind']}): {warning['evidence']}.")
        said += [line for line in warning["remedy"].splitlines() if line.startswith("#")]
        if corrections := table.pop("corrections", []):
            entries += said
            entries += [
                f"{literal(own)}," for new in corrections for own in _as_in_files(new, earlier)
            ]
        else:
            notes += said
        for key, value in table.items():
            keys[key] = keys.get(key, {}) | value if isinstance(value, dict) else value
    lines = [site_heading(site), *notes, *(assignment(*pair) for pair in keys.items())]
    if entries:
        lines += ["corrections = [", *(f"    {entry}" for entry in entries), "]"]
    return lines


def _changes_nothing(record: Mapping[str, Any]) -> bool:
    """The shorthand `shift` may be 0, but a correction may not."""
    change = [record.get(key) for key in ("shift", "scale", "offset", "drop")]
    return change == ["0h", 1, 0, False]


def _fields(fix: Correction) -> Json:
    """Those that are not at their defaults, as a recipe has them."""
    defaults = Correction.model_fields
    fields = {name: value for name, value in fix if value != defaults[name].default}
    return fields | {"shift": fix.as_record()["shift"]} if fix.shift else fields


def _as_in_files(new: Json, earlier: Sequence[Correction]) -> Iterator[Json]:
    """A warning's times are those of the results, and a correction's are those of the files.

    They differ by the earlier shifts, so variables that were shifted apart get a correction each.
    """
    by_period: dict[tuple[dt.datetime, dt.datetime], list[str]] = {}
    for name in Correction(**new).variables:
        shifts = [fix for fix in earlier if fix.shift and name in fix.variables]
        period = _unshifted(new["start"], shifts), _unshifted(new["end"], shifts)
        by_period.setdefault(period, []).append(name)
    for (start, end), names in by_period.items():
        own = {"variables": names} if len(by_period) > 1 else {}
        if start <= end:
            yield new | own | {"start": start, "end": end}


def _unshifted(moment: dt.datetime, shifts: Sequence[Correction]) -> dt.datetime:
    """The stamp in the files that these shifts move to `moment`, or itself if none is."""
    minute = round(moment.timestamp() / 60)

    def moved_by(stamp: int) -> int:
        return sum(fix.shift for fix in shifts if fix.period[0] <= stamp <= fix.period[1])

    # The total shift changes only where a correction begins or ends.
    edges = [edge for fix in shifts for edge in (fix.period[0], fix.period[1], fix.period[1] + 1)]
    totals = sorted({0, *map(moved_by, edges)}, key=abs)
    shift = next((total for total in totals if moved_by(minute - total) == total), 0)
    return moment - dt.timedelta(minutes=shift)
