"""Pydantic's complaints as one message that suggests the nearest valid key."""

import difflib
from collections.abc import Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from radflux_xr.errors import RadfluxError

M = TypeVar("M", bound=BaseModel)


class Brief(BaseModel):
    """A model that shows only the fields that differ from their defaults."""

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        fields = type(self).model_fields
        return ((name, value) for name, value in self if value != fields[name].default)


def validated(model: type[M], values: Any, where: str = "") -> M:
    """Build a model, or raise RadfluxError. `where` starts the message."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise RadfluxError(where + describe(model, error)) from None


def describe(model: type[BaseModel], error: ValidationError) -> str:
    """Name each wrong key and why. Values are left out, because they may be credentials."""
    messages = []
    for detail in error.errors():
        path = [str(part) for part in detail["loc"] if part != "[key]"]
        if detail["type"] == "extra_forbidden":
            messages.append(f"unknown key {'.'.join(path)!r}{_suggestion(model, path)}")
        else:
            cause = detail["msg"].removeprefix("Value error, ")
            messages.append(f"{'.'.join(path)}: {cause}" if path else cause)
    return "; ".join(messages)


def _suggestion(model: type[BaseModel], path: list[str]) -> str:
    for part in path[:-1]:
        if part in model.model_fields:
            model = next(_nested_models(model.model_fields[part].annotation), model)
    keys = {name: name for name in model.model_fields}
    for group, field in model.model_fields.items():  # the key may belong one table down
        for inner in _nested_models(field.annotation):
            keys = {name: f"{group}.{name}" for name in inner.model_fields} | keys
    nearest = difflib.get_close_matches(path[-1], keys, n=1, cutoff=0.5)
    return f" (did you mean {keys[nearest[0]]!r}?)" if nearest else ""


def _nested_models(annotation: Any) -> Iterator[type[BaseModel]]:
    if not get_args(annotation) and isinstance(annotation, type):
        yield from [annotation] if issubclass(annotation, BaseModel) else []
    for argument in get_args(annotation):
        yield from _nested_models(argument)
