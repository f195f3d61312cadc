"""Writing TOML that carries comments, in which users' text stays text."""

import datetime as dt
import re
import textwrap
from collections.abc import Mapping
from typing import Any

_CONTROL = "\x00-\x1f\x7f-\x9f\u2028\u2029"


def literal(value: Any) -> str:
    """A value on one line. Times are in UTC."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        text = re.sub("[\ud800-\udfff]", "?", value)
        text = re.sub(r'["\\]', r"\\\g<0>", text)
        return '"' + re.sub(f"[{_CONTROL}]", lambda found: f"\\u{ord(found[0]):04x}", text) + '"'
    if isinstance(value, dt.date):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, Mapping):
        return "{ " + ", ".join(assignment(*pair) for pair in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(literal, value)) + "]"
    return str(value)


def key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else literal(name)


def assignment(name: str, value: Any) -> str:
    return f"{key(name)} = {literal(value)}"


def site_heading(site: str) -> str:
    return f"[sites.{key(site)}]"


def comment(text: str) -> list[str]:
    """Lines that no character of the text can break out of."""
    plain = re.sub(f"[{_CONTROL}\ud800-\udfff]", " ", text)
    lines = textwrap.wrap(plain, 94, break_long_words=False, break_on_hyphens=False)
    return [f"# {line}" for line in lines]
