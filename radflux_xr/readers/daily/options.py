"""What the user tells us of daily files, and the record of one site that comes of them."""

from dataclasses import dataclass, field
from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from radflux_xr.errors import RadfluxError
from radflux_xr.readers.corrections import Correction
from radflux_xr.readers.daily.corrections import check_daily
from radflux_xr.readers.daily.units import cloud_unit_named, irradiance_unit_named, require_unit
from radflux_xr.readers.protocol import listed_names


class Place(BaseModel):
    """A site's position and cloud files."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    cloud_cover: list[str] = []

    @field_validator("cloud_cover", mode="before")
    @classmethod
    def _listed(cls, value: object) -> object:
        return as_texts(value)


class DailySite(Place):
    """A recipe's ``[sites.<code>]`` table."""

    corrections: tuple[Correction, ...] = ()

    @model_validator(mode="after")
    def _fit_for_days(self) -> Self:
        check_daily(self.corrections)
        return self


class DailyOptions(Place):
    """The options of `open_daily`."""

    site: str | None = None
    sites: dict[str, DailySite] = {}
    unit: str | None = None
    cloud_unit: str | None = None
    columns: dict[Literal["time", "ghi", "cloud_fraction"], str] = {}
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    names: Annotated[tuple[str, ...], BeforeValidator(listed_names)] = ()
    sheet: str | None = None

    @field_validator("sites")
    @classmethod
    def _lower(cls, sites: dict[str, DailySite]) -> dict[str, DailySite]:
        return {code.lower(): place for code, place in sites.items()}

    @model_validator(mode="after")
    def _known_units(self) -> Self:
        self.column("ghi"), self.column("cloud_fraction")
        return self

    def column(self, name: Literal["ghi", "cloud_fraction"]) -> tuple[str | None, str | None]:
        """The column that the user chose for a quantity, and the unit that they stated."""
        named, stated = (
            (irradiance_unit_named, self.unit)
            if name == "ghi"
            else (cloud_unit_named, self.cloud_unit)
        )
        source, colon, unit = self.columns.get(name, "").rpartition(":")
        if not colon:
            source, unit = unit, ""
        text = unit or stated
        return source or None, require_unit(text, named) if text else None


def as_texts(value: object) -> object:
    """One path or several as a list of text."""
    values = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return [path.__fspath__() if hasattr(path, "__fspath__") else path for path in values]


@dataclass
class Record:
    """One site's daily values: `days` has a date index and a column for each variable."""

    site: str
    latitude: float
    longitude: float
    days: pd.DataFrame


@dataclass
class Log:
    """Files and sites that failed, and what else the user should know."""

    problems: list[RadfluxError] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
