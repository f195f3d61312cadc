"""Remedies as the TOML of a recipe, with comments. Users' text stays text in it."""

import datetime as dt
import re
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from radflux_xr.messages import Message

_UNPRINTABLE = "[\x00-\x1f\x7f-\x9f\u2028\u2029]"
_UNENCODABLE = "[\ud800-\udfff]"  # stand for the bytes of a file's name that are no Unicode


def recipe_of(message: Message) -> str:
    """A recipe for this message alone, with its advice as a comment."""
    keys = {remedy.key: remedy.value for remedy in message.remedies}
    corrections = [correction_line(r.value) for r in message.remedies if r.key == "corrections"]
    keys.pop("corrections", None)
    return "\n".join([*site_lines(message.site, keys, corrections), *comment(message.advice)])


def site_lines(site: str, keys: Mapping[str, Any], corrections: Iterable[str]) -> list[str]:
    """A site's table. `corrections` are the lines of that list, which may include comments."""
    import tomlkit

    lines = [f"[sites.{_escaped(tomlkit.key(site).as_string())}]"]
    lines += [f"{key} = {_inline(value)}" for key, value in keys.items()]
    if entries := [f"    {line}" for line in corrections]:
        lines += ["corrections = [", *entries, "]"]
    return lines


def correction_line(correction: Mapping[str, Any]) -> str:
    """One entry of the list `corrections`. Its ISO times become TOML's own."""
    times = {
        key: _date_or_datetime(correction[key]) for key in ("start", "end") if key in correction
    }
    return f"{_inline({**correction, **times})},"


def comment(text: str) -> list[str]:
    """Lines that no character of the text can break out of."""
    plain = re.sub(f"{_UNPRINTABLE}|{_UNENCODABLE}", " ", text)
    lines = textwrap.wrap(plain, 94, break_long_words=False, break_on_hyphens=False)
    return [f"# {line}" for line in lines]


def _date_or_datetime(text: str) -> dt.date:
    return dt.datetime.fromisoformat(text) if "T" in text else dt.date.fromisoformat(text)


def _inline(value: Any) -> str:
    import tomlkit

    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update(value)
        return _escaped(table.as_string())
    return _escaped(tomlkit.item(value).as_string())


def _escaped(toml: str) -> str:
    """TOML allows some characters in a string that would drive a terminal."""
    toml = re.sub(_UNENCODABLE, "?", toml)
    return re.sub(_UNPRINTABLE, lambda found: f"\\u{ord(found[0]):04x}", toml)
