"""The one kind of message: whatever the user is told about a file, a site or a result.

Code decides by a message's `code`, `level`, `variables` and period. It never reads the `text`,
which appears only at the terminal, on a page or in a file, and can be reworded freely.
"""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from typing import Any

from radflux_xr.errors import InputError, RadfluxError


class Level(StrEnum):
    """How much a message matters. The value is its label at the terminal."""

    ERROR = "error"  # a file or a site is left out, and a command exits with 1
    WARNING = "warning"  # numbers may be wrong
    NOT_COMPUTED = "not computed"  # the inputs do not allow a result
    NOTE = "note"  # something was chosen or assumed on the user's behalf


@dataclass(frozen=True)
class Remedy:
    """An entry for the site's table in a recipe, in JSON's types.

    For the key ``corrections``, the value is one correction to add to the list.
    """

    key: str
    value: Any


@dataclass(frozen=True)
class Message:
    """One thing to tell. The `text` names neither the site nor the files, and has no full stop."""

    code: str  # what it is about, in lower case with underscores: "clock", "assumed_label"
    level: Level
    text: str
    site: str = ""
    files: tuple[str, ...] = ()
    line: int | None = None  # of its one file
    subject: str = ""  # of what is not computed: its `variables` in words, as the text is the cause
    variables: tuple[str, ...] = ()
    start: str | None = None  # the first and the last local solar day, as YYYY-MM-DD
    end: str | None = None
    size: float | None = None  # of a step or a disagreement, as a fraction
    remedies: tuple[Remedy, ...] = ()
    advice: str = ""  # whole sentences on what the user must judge or do

    @property
    def statement(self) -> str:
        """The text, after the files or the subject that it is about."""
        if len(self.files) > 1:
            return f"{self.files[0]} and {len(self.files) - 1} more: {self.text}"
        files = self.files if self.line is None else (self.as_error().where,)
        return ": ".join(filter(None, [*files, self.subject, self.text]))

    def __str__(self) -> str:
        return f"{self.site}: {self.statement}" if self.site else self.statement

    def in_full(self) -> str:
        """With its site and its advice, as whole sentences."""
        return f"{self}. {self.advice}".rstrip()

    def as_record(self) -> dict[str, Any]:
        """The fields that are set, for JSON."""
        return {key: value for key, value in asdict(self).items() if value not in (None, "", ())}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Message":
        """The inverse of `as_record`."""
        fields: dict[str, Any] = {
            **record,
            "level": Level(record["level"]),
            "files": tuple(record.get("files", ())),
            "variables": tuple(record.get("variables", ())),
            "remedies": tuple(Remedy(**remedy) for remedy in record.get("remedies", ())),
        }
        return cls(**fields)

    @classmethod
    def from_error(
        cls, code: str, error: RadfluxError, level: Level = Level.ERROR, site: str = ""
    ) -> "Message":
        """For an error that was caught so that the other files or sites can go on."""
        if isinstance(error, InputError):
            return cls(code, level, error.cause, site, files=(error.name,), line=error.line)
        return cls(code, level, str(error), site)

    def as_error(self) -> InputError:
        """The inverse of `from_error`, for a message about a file."""
        return InputError(self.files[0] if self.files else self.site, self.text, self.line)


def merged(messages: Iterable[Message]) -> list[Message]:
    """Each message once, in order. What several files have in common becomes one message."""
    first: dict[str, Message] = {}
    files: dict[str, dict[str, None]] = {}
    for message in messages:
        key = repr(replace(message, files=()))
        first.setdefault(key, message)
        files.setdefault(key, {}).update(dict.fromkeys(message.files))
    return [replace(message, files=tuple(files[key])) for key, message in first.items()]


_collected: ContextVar[list[Message] | None] = ContextVar("collected", default=None)


def emit(message: Message) -> None:
    """Hand a message to the innermost `collect`. Without one, it is a Python warning."""
    if (collected := _collected.get()) is None:
        warnings.warn(str(message), stacklevel=2)
    else:
        collected.append(message)


@contextmanager
def collect() -> Iterator[list[Message]]:
    """Gather what this thread emits, which `warnings.catch_warnings` cannot do for one thread.

    Work in another thread or process collects for itself, and returns its messages.
    """
    collected: list[Message] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
