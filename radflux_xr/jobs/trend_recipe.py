"""What `radflux trends` is asked to do: a TOML recipe, overridden by the flags."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from radflux_xr.core.validation import validated
from radflux_xr.errors import RadfluxError
from radflux_xr.readers.daily.options import DailyOptions, as_texts
from radflux_xr.trends.settings import SettingsFields

Year = Annotated[int, Field(ge=1800, le=2300)]

_SHORT = {"lat": "latitude", "lon": "longitude"}
_RIVALS = {"thresholds": "calibration", "calibration": "thresholds"}


class TrendRecipe(DailyOptions):
    inputs: list[str] = Field(default_factory=list)
    out: str | None = None
    start: Year | None = None
    end: Year | None = None
    calibration: tuple[Year, Year] | None = None
    thresholds: str | None = None
    figures: Literal["auto", "all", "none"] = "auto"
    storage_options: dict[str, Any] = Field(default_factory=dict, repr=False)
    settings: SettingsFields = SettingsFields()

    @field_validator("inputs", mode="before")
    @classmethod
    def _inputs(cls, value: object) -> object:
        return as_texts(value)

    @field_validator("calibration", mode="before")
    @classmethod
    def _years(cls, value: object) -> object:
        if isinstance(value, list | tuple):
            return value
        if not (match := re.fullmatch(r"\s*(\d{4})\s*[:-]\s*(\d{4})\s*", str(value))):
            raise ValueError("write the first and last year like 1990:2015")
        return match.groups()


def trend_recipe(values: Mapping[str, Any], name: str, flags: Mapping[str, Any]) -> TrendRecipe:
    """The values of the recipe file `name`, with the flags that were given in their place."""
    values = {_SHORT.get(key, key): value for key, value in values.items()}
    validated(TrendRecipe, values, f"{name}: ")
    given = {key: value for key, value in flags.items() if value not in (None, [], {})}
    for key, value in given.items():
        values[key] = values.get(key, {}) | value if isinstance(value, dict) else value
        if key in _RIVALS and _RIVALS[key] not in given:
            values.pop(_RIVALS[key], None)
    recipe = validated(TrendRecipe, values)
    if not recipe.inputs or not recipe.out:
        raise RadfluxError("give the inputs and --out DIR, or a recipe that holds them")
    if "://" in recipe.out:
        raise RadfluxError("--out must be a local folder")
    return recipe
