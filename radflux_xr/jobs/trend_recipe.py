"""What `radflux trends` is asked to do: a TOML recipe, overridden by the flags."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from radflux_xr.errors import RadfluxError
from radflux_xr.jobs.recipe import read_recipe
from radflux_xr.readers.daily.options import DailyOptions
from radflux_xr.readers.options import Paths
from radflux_xr.trends.settings import SettingsFields

Year = Annotated[int, Field(ge=1800, le=2300)]


class TrendRecipe(DailyOptions):
    inputs: Paths = Field(default_factory=list)
    out: str | None = None
    start: Year | None = None
    end: Year | None = None
    calibration: tuple[Year, Year] | None = None
    thresholds: str | None = None
    figures: Literal["auto", "all", "none"] = "auto"
    storage_options: dict[str, Any] = Field(default_factory=dict, repr=False)
    settings: SettingsFields = SettingsFields()

    @field_validator("calibration", mode="before")
    @classmethod
    def _years(cls, value: object) -> object:
        if isinstance(value, list | tuple):
            return value
        if not (match := re.fullmatch(r"\s*(\d{4})\s*[:-]\s*(\d{4})\s*", str(value))):
            raise ValueError("write the first and last year like 1990:2015")
        return match.groups()


def load_trend_recipe(path: Path | None, flags: Mapping[str, Any]) -> TrendRecipe:
    recipe = read_recipe(TrendRecipe, path, flags)
    if not recipe.inputs or not recipe.out:
        raise RadfluxError("give the inputs and --out DIR, or a recipe that holds them")
    if "://" in recipe.out:
        raise RadfluxError("--out must be a local folder")
    return recipe
