"""The messages in a site's summary: how a store keeps them, whichever release wrote it."""

import datetime as dt
import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from radflux_xr.core.recipe_text import recipe_of
from radflux_xr.messages import Level, Message, Remedy
from radflux_xr.variables import ALL_INPUTS, VARIABLES

Json = dict[str, Any]

_SHORTWAVE = ("ghi", "dni", "dhi")
_AIR = ("temp_air", "relative_humidity")
_CLEAR_SKY = "clearsky_downwelling_shortwave"
_MEASURED_BY = {
    "downwelling_shortwave": _SHORTWAVE,
    "global_downwelling_shortwave": _SHORTWAVE,
    "diffuse_downwelling_shortwave": _SHORTWAVE,
    "direct_downwelling_shortwave": _SHORTWAVE,
    "upwelling_shortwave": ("gri",),
    "downwelling_longwave": ("lwd",),
    "upwelling_longwave": ("lwu",),
    "brightness_temperature": ("lwd",),
    **dict.fromkeys(("cosine_zenith", "earth_sun_distance", "interval", "conflicting_samples"), ()),
    **{name: (name,) for name in ALL_INPUTS},
    **{f"qc_{name}": (name,) for name in ALL_INPUTS},
}
_TEXT_KEYS = {"missing": Level.NOT_COMPUTED, "notes": Level.NOTE, "skipped_files": Level.ERROR}


def with_messages(summary: Mapping[str, Any], messages: Iterable[Message], site: str) -> Json:
    """The summary's figures with these messages, in place of any that it had.

    They are kept as records under `messages`. For users' scripts they are also written out as text,
    under `missing`, `notes`, `skipped_files` and `warnings`, which this package never reads back.
    """
    own = [replace(message, site=site) for message in messages]
    texts = {
        key: [message.statement for message in own if message.level is level]
        for key, level in _TEXT_KEYS.items()
    }
    warnings = [
        {
            "kind": message.code,
            "evidence": message.statement,
            "remedy": recipe_of(message),
            "start": message.start or summary.get("first_day"),
            "end": message.end or summary.get("last_day"),
            "variables": list(message.variables),
            "size": message.size,
        }
        for message in own
        if message.level is Level.WARNING
    ]
    return {**summary, **texts, "warnings": warnings, "messages": [m.as_record() for m in own]}


def messages_of(summary: Mapping[str, Any], site: str = "") -> list[Message]:
    """A summary's messages. Those of releases 0.1.0 and 0.2.0 get this `site`."""
    if "messages" in summary:
        return [Message.from_record(record) for record in summary["messages"]]
    return [replace(message, site=site) for message in _migrated(summary)]


def stored_messages(attrs: Mapping[Any, Any], site: str = "") -> list[Message]:
    """The messages in the attributes of one site's store."""
    return messages_of(json.loads(attrs.get("summary", "{}")), site)


def warnings_touching(
    messages: Iterable[Message],
    start: object = None,
    end: object = None,
    variables: Iterable[str] | None = None,
) -> list[Message]:
    """The warnings that bear on any of `variables` between the days `start` and `end`.

    Days are dates, times or ISO text, such as "2024" or "2024-06-30", and both are included.
    `variables` are inputs or results: a warning of `temp_air` touches `cloud_effect_longwave`.
    None sets no limit, and a warning without a period or without variables has none either.
    """
    first, last = (None if day is None else str(day)[:10] for day in (start, end))
    sources = None if variables is None else {s for name in variables for s in _sources(name)}
    return [
        message
        for message in messages
        if message.level is Level.WARNING
        and (first is None or message.end is None or message.end >= first)
        and (last is None or message.start is None or message.start[: len(last)] <= last)
        and (sources is None or not message.variables or sources.intersection(message.variables))
    ]


def _sources(name: str) -> tuple[str, ...]:
    """What a variable is made from. One that is not ours may be made from anything."""
    if name in _MEASURED_BY:
        return _MEASURED_BY[name]
    if name not in VARIABLES or name == "clearsky_status":
        return (*ALL_INPUTS, _CLEAR_SKY)
    if re.search("longwave|^k_|^humidity_|radiating", name):
        return ("lwd", "lwu", *_AIR) if "upwelling" in name else ("lwd", *_AIR)
    if re.search("upwelling|albedo|depth", name):
        return (*_SHORTWAVE, "gri", _CLEAR_SKY)
    return (*_SHORTWAVE, _CLEAR_SKY)


# Releases 0.1.0 and 0.2.0 stored only text. It can no longer change, so it is safe to read here.


def _migrated(summary: Mapping[str, Any]) -> Iterator[Message]:
    for line in summary.get("missing", []):
        subject, _, cause = line.partition(": ")
        yield Message("missing", Level.NOT_COMPUTED, cause, subject=subject)
    for line in summary.get("notes", []):
        is_haze = re.match(r"\d+ minutes look cloudless but fail the diffuse limit", line)
        yield Message("haze" if is_haze else "note", Level.NOTE, line)
    for warning in summary.get("warnings", []):
        yield _warning_of_0_2(warning) if "start" in warning else _warning_of_0_1(warning, summary)
    for line in summary.get("skipped_files", []):
        yield Message("bad_file", Level.ERROR, line)


def _warning_of_0_2(warning: Json) -> Message:
    """Its remedy is a recipe, with the advice in comments."""
    table: Json = next(iter(tomllib.loads(warning["remedy"]).get("sites", {}).values()), {})
    table = json.loads(json.dumps(table, default=dt.datetime.isoformat))
    corrections = [Remedy("corrections", entry) for entry in table.pop("corrections", [])]
    comments = [line[2:] for line in warning["remedy"].splitlines() if line.startswith("# ")]
    return Message(
        warning["kind"],
        Level.WARNING,
        warning["evidence"],
        variables=tuple(warning["variables"]),
        start=warning["start"],
        end=warning["end"],
        size=warning["size"],
        remedies=(*(Remedy(key, value) for key, value in table.items()), *corrections),
        advice=" ".join(comments),
    )


def _warning_of_0_1(warning: Json, summary: Mapping[str, Any]) -> Message:
    """It gets its period and variables from its text, and loses its remedy."""
    kind, evidence = warning["kind"], warning["evidence"]
    dates = re.findall(r"\d{4}-\d\d-\d\d", evidence)
    # A step has one date, and either side of it may be the wrong one.
    if len(dates) < 2 or "shift = { all" in warning["remedy"]:
        dates = [summary.get("first_day"), summary.get("last_day")]
    named = [name for name in ALL_INPUTS if re.search(rf"\b{name}\b", evidence)]
    by_kind = {"tracker": ("dni", "dhi"), "calibration": _SHORTWAVE, "gap": (_CLEAR_SKY,)}
    return Message(
        kind,
        Level.WARNING,
        evidence,
        variables=tuple(by_kind.get(kind) or named or ALL_INPUTS),
        start=dates[0],
        end=dates[-1],
        advice="Release 0.1.0 gave this warning, and its remedies could damage sound data. "
        "Run the site again to have it judged anew.",
    )
