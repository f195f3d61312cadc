"""Reading the warnings in a site's summary, whichever release wrote it."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from radflux_xr.variables import INPUTS, VARIABLES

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
    **{name: (name,) for name in INPUTS},
    **{f"qc_{name}": (name,) for name in INPUTS},
}
_OUTDATED = (
    "# Release 0.1.0 gave this warning, and its remedies could damage sound data.\n"
    "# Run the site again to have it judged anew."
)


def warnings_of(summary: Mapping[str, Any]) -> list[Json]:
    """Each warning with `kind`, `evidence`, `remedy`, `start`, `end`, `variables` and `size`.

    A warning of release 0.1.0 gets its period and variables from its text, and loses its remedy.
    """
    return [
        warning if "start" in warning else _brought_up_to_date(warning, summary)
        for warning in summary.get("warnings", [])
    ]


def warnings_touching(
    summary: Mapping[str, Any],
    start: object = None,
    end: object = None,
    variables: Iterable[str] | None = None,
) -> list[Json]:
    """The warnings that bear on any of `variables` between the days `start` and `end`.

    Days are dates, times or ISO text, such as "2024" or "2024-06-30", and both are included.
    `variables` are inputs or results: a warning of `temp_air` touches `cloud_effect_longwave`.
    None sets no limit.
    """
    first, last = (None if day is None else str(day)[:10] for day in (start, end))
    sources = None if variables is None else {s for name in variables for s in _sources(name)}
    return [
        warning
        for warning in warnings_of(summary)
        if (first is None or warning["end"] >= first)
        and (last is None or warning["start"][: len(last)] <= last)
        and (sources is None or sources.intersection(warning["variables"]))
    ]


def _sources(name: str) -> tuple[str, ...]:
    """What a variable is made from. One that is not ours may be made from anything."""
    if name in _MEASURED_BY:
        return _MEASURED_BY[name]
    if name not in VARIABLES or name == "clearsky_status":
        return (*INPUTS, _CLEAR_SKY)
    if re.search("longwave|^k_|^humidity_|radiating", name):
        return ("lwd", *_AIR, *["lwu"] * ("upwelling" in name))
    return (*_SHORTWAVE, _CLEAR_SKY, *["gri"] * bool(re.search("upwelling|albedo|depth", name)))


def _brought_up_to_date(warning: Json, summary: Mapping[str, Any]) -> Json:
    kind, evidence = warning["kind"], warning["evidence"]
    dates = re.findall(r"\d{4}-\d\d-\d\d", evidence)
    # A step has one date, and either side of it may be the wrong one.
    if len(dates) < 2 or "shift = { all" in warning["remedy"]:
        dates = [summary.get("first_day", "0001-01-01"), summary.get("last_day", "9999-12-31")]
    named = [name for name in INPUTS if re.search(rf"\b{name}\b", evidence)]
    by_kind = {"tracker": ("dni", "dhi"), "calibration": _SHORTWAVE, "gap": (_CLEAR_SKY,)}
    return warning | {
        "remedy": _OUTDATED,
        "start": dates[0],
        "end": dates[-1],
        "variables": list(by_kind.get(kind) or named or INPUTS),
        "size": None,
    }
