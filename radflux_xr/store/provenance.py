"""Where a site's measurements came from, and what was done to them as they were read.

The attribute `provenance` is a JSON object with a record for each site code. A record has
`input_fingerprint`, `station_name`, `files`, `citations` and `corrections`. A Dataset of one site
also has the attribute `corrections`, which is that list alone.
"""

import json
from collections.abc import Iterable, Mapping
from typing import Any

Json = dict[str, Any]

_RECORD_KEYS = {"input_fingerprint", "station_name", "files", "citations", "corrections"}


def records(attrs: Mapping[Any, Any]) -> dict[str, Json]:
    """Each site's record. A user's own attribute of that name holds none."""
    try:
        found = json.loads(attrs.get("provenance", "{}"))
        return found if all(record.keys() >= _RECORD_KEYS for record in found.values()) else {}
    except (TypeError, ValueError, AttributeError):
        return {}


def own_record(attrs: Mapping[Any, Any]) -> Json | None:
    """The record in the attributes of one store, if it has any."""
    return next(iter(records(attrs).values()), None)


def joined(each: Iterable[Mapping[Any, Any]]) -> dict[str, str]:
    """The attribute for a Dataset of several stores."""
    found = {site: record for attrs in each for site, record in records(attrs).items()}
    return {"provenance": json.dumps(found)} if found else {}


def narrowed(attrs: Mapping[Any, Any], site: str, fingerprints: set[str]) -> Json:
    """A Dataset's attributes for the store of one site, whose days have these fingerprints.

    The fingerprint finds a site that was renamed. A site that was joined from several readings
    gets no record, since any one of theirs would tell only a part.
    """
    if not (known := records(attrs)):
        return dict(attrs)
    others = {
        key: value for key, value in attrs.items() if key not in ("provenance", "corrections")
    }
    matching = [
        record for record in known.values() if {record["input_fingerprint"]} == fingerprints
    ]
    if (record := next(iter(matching), None) if fingerprints else known.get(site)) is None:
        return others
    texts = {"provenance": {site: record}, "corrections": record["corrections"]}
    return others | {key: json.dumps(value) for key, value in texts.items()}
