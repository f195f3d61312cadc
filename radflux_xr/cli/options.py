"""The commands' options whose defaults come from a recipe."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, TypeVar

import typer

from radflux_xr.errors import RadfluxError
from radflux_xr.messages import Level, Message
from radflux_xr.readers.options import Flag, TableOptions

INSPECT = Message(
    "inspect", Level.NOTE, "radflux inspect, with the same inputs and flags, shows what is in them"
)
"""What follows the refusal of a file."""

Command = TypeVar("Command", bound=Callable[..., Any])


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def with_table_flags(without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command a flag for each of the `TableOptions`. They arrive in its ``**table``."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        parameters = [own for own in signature.parameters.values() if own.kind != own.VAR_KEYWORD]
        for name, field in TableOptions.model_fields.items():
            if name in without:
                continue
            flag = next(item for item in field.metadata if isinstance(item, Flag))
            is_number = name in ("latitude", "longitude", "elevation")
            kind: Any = list[str] if name == "columns" else float if is_number else str
            spelled = flag.name or f"--{name.replace('_', '-')}"
            annotation = Annotated[
                kind | None, option(flag.metavar, f"For tables: {flag.help}", spelled)
            ]
            keyword = inspect.Parameter.KEYWORD_ONLY
            parameters.append(inspect.Parameter(name, keyword, default=None, annotation=annotation))
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return command

    return decorate


def table_values(table: Mapping[str, Any]) -> dict[str, Any]:
    """Those flags as a recipe would hold them."""
    pairs = [mapping.partition("=") for mapping in table["columns"] or ()]
    if wrong := [name for name, equals, _ in pairs if not equals]:
        raise RadfluxError(f"--column {wrong[0]}: write NAME=SOURCE or NAME=SOURCE:UNIT")
    return {**table, "columns": {name.strip(): source for name, _, source in pairs}}
