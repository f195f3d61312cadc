"""What the user tells us of daily files, and the record of one site that comes of them."""

from dataclasses import dataclass
from typing import Literal, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from radflux_xr.errors import RadfluxError
from radflux_xr.readers.corrections import Correction
from radflux_xr.readers.options import NOT_FOR_DAYS, Paths, Position, TableOptions
from radflux_xr.readers.units import known_unit, unit_names, unit_within
from radflux_xr.variables import ALL_INPUTS, MINUTES_PER_DAY, Unit

Quantity = Literal["ghi", "cloud_fraction"]


class DailySite(Position):
    """A recipe's ``[sites.<code>]`` table."""

    cloud_cover: Paths = Field(default=[])
    corrections: tuple[Correction, ...] = ()

    @model_validator(mode="after")
    def _fit_for_days(self) -> Self:
        for fix in self.corrections:
            if fix.variables != ALL_INPUTS and set(fix.variables) != {"ghi"}:
                raise ValueError("a daily record takes corrections of ghi only")
            if fix.shift % MINUTES_PER_DAY:
                raise ValueError("a daily record can be shifted by whole days only, as in '1d'")
        return self


class DailyOptions(TableOptions):
    """The options of `open_daily`."""

    cloud_cover: Paths = Field(default=[])
    sites: dict[str, DailySite] = Field(default={})
    unit: str | None = None
    cloud_unit: str | None = None

    @field_validator("sites")
    @classmethod
    def _lower(cls, sites: dict[str, DailySite]) -> dict[str, DailySite]:
        return {code.lower(): place for code, place in sites.items()}

    @model_validator(mode="after")
    def _fit_for_days(self) -> Self:
        if given := [name for name in NOT_FOR_DAYS if getattr(self, name) is not None]:
            raise ValueError(f"a daily table takes no {given[0]}")
        if unknown := self.columns.keys() - {"time", "site", "ghi", "cloud_fraction"}:
            raise ValueError(
                f"columns takes time, site, ghi and cloud_fraction, and not {min(unknown)!r}"
            )
        self.column("ghi"), self.column("cloud_fraction")
        return self

    def column(self, name: Quantity) -> tuple[str | None, Unit | None]:
        """The column that the user chose for a quantity, and the unit that they gave."""
        source, colon, text = self.columns.get(name, "").rpartition(":")
        if not colon:
            source, text = text, ""
        text = text or (self.unit if name == "ghi" else self.cloud_unit) or ""
        unit = known_unit(name, text) if name == "ghi" else unit_within(name, text)
        if text and unit is None:
            raise RadfluxError(f"unknown unit {text!r}: use one of {', '.join(unit_names(name))}")
        return source or None, unit


@dataclass
class DailyRecord:
    """One site's daily values: `days` has a date index and a column for each variable."""

    site: str
    latitude: float
    longitude: float
    days: pd.DataFrame
