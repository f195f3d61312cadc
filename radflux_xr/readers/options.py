"""What a user says of files that do not say it: one model for flags, recipes and Python."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

Label = Literal["start", "middle", "end"]
"""The point of its averaging interval that a time stamp marks."""

SOLAR_TIME = "solar"
"""The time zone of stamps in true solar time."""

NOT_FOR_DAYS = ("elevation", "timezone")
"""The options of tables that mean nothing for daily ones, whose dates are taken as written."""

HORIZONTAL_BEAM = "bhi"
"""In `columns`, the beam on the horizontal. It is read as `dni`."""

_SHORT_NAMES = {"lat": "latitude", "lon": "longitude"}


@dataclass(frozen=True)
class Flag:
    """How an option appears on the command line. `name` is given where it is not the field's."""

    metavar: str
    help: str
    name: str | None = None


def listed_names(names: str | Iterable[object] | None) -> tuple[str, ...]:
    """Names of columns, given one by one or in one text with commas between them."""
    if isinstance(names, str):
        names = names.split(",") if names else ()
    return () if names is None else tuple(str(name).strip() for name in names)


def with_full_names(values: Mapping[str, Any]) -> dict[str, Any]:
    """Options with `latitude` and `longitude` in place of `lat` and `lon`."""
    for short, full in _SHORT_NAMES.items():
        if short in values and full in values:
            raise ValueError(f"give {short} or {full}, not both")
    return {_SHORT_NAMES.get(key, key): value for key, value in values.items()}


def _paths(value: object) -> object:
    values = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return [os.fspath(path) if isinstance(path, os.PathLike) else path for path in values]


def _none_for_nan(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value


def _column_names(value: Any) -> Any:
    """None leaves an input out, as an empty name does."""
    if isinstance(value, Mapping):
        return {name: "" if source is None else source for name, source in value.items()}
    return {} if value is None else value


Paths = Annotated[list[str], BeforeValidator(_paths)]
"""One path or URL, or several."""


class Position(BaseModel):
    """Where a station lies."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True
    )

    latitude: Annotated[
        float | None, Field(ge=-90, le=90), Flag("DEG", "degrees north.", "--lat")
    ] = None
    longitude: Annotated[
        float | None, Field(ge=-180, le=180), Flag("DEG", "degrees east.", "--lon")
    ] = None
    elevation: Annotated[
        Annotated[float, Field(ge=-500, le=9000)] | None,
        BeforeValidator(_none_for_nan),
        Flag("M", "metres above sea level."),
    ] = None

    @model_validator(mode="before")
    @classmethod
    def _full_names(cls, values: Any) -> Any:
        return with_full_names(values) if isinstance(values, Mapping) else values


class TableOptions(Position):
    """What a table or a plain time series may not state."""

    site: Annotated[str | None, Flag("CODE", "the station's code.")] = None
    timezone: Annotated[str | None, Flag("TZ", "UTC, +01:00, Europe/Berlin or solar.")] = None
    label: Annotated[Label | None, Flag("start|middle|end", "what a time stamp marks.")] = None
    columns: Annotated[
        dict[str, str],
        BeforeValidator(_column_names),
        Flag(
            "NAME=SOURCE[:UNIT]",
            "the column of an input, such as ghi=CMP22:kW/m2; of bhi, a beam on the "
            "horizontal; or of the time or the site.",
            "--column",
        ),
    ] = {}
    date_order: Annotated[
        Literal["dmy", "mdy"] | None, Flag("dmy|mdy", "how to read 01/02/2024.")
    ] = None
    decimal: Annotated[Literal[".", ","] | None, Flag(".|,", "the decimal mark.")] = None
    encoding: Annotated[str | None, Flag("NAME", "the code page of text that is not Unicode.")] = (
        None
    )
    names: Annotated[
        tuple[str, ...],
        BeforeValidator(listed_names),
        Flag(
            "A,B,...",
            "names for all columns from the left, in place of a heading: those of inputs, "
            "time, date, year, month, day, doy, hour, minute, hhmm and site. Other words "
            "leave a column out.",
        ),
    ] = ()
    sheet: Annotated[str | None, Flag("NAME", "the one sheet to read of a workbook.")] = None

    def table_options(self) -> "TableOptions":
        """These options alone, of a recipe that holds others too."""
        return TableOptions(**{name: getattr(self, name) for name in TableOptions.model_fields})

    def overruled_by(self, other: "TableOptions") -> "TableOptions":
        """With each option that `other` sets in place of its own."""
        given = other.table_options().model_dump(exclude_defaults=True)
        return self.model_copy(update=given | {"columns": self.columns | other.columns})
