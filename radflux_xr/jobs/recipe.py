"""A run described in TOML: what the flags hold, any other setting, and overrides for each site."""

import datetime as dt
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, model_validator

from radflux_xr.core.validation import validated
from radflux_xr.errors import RadfluxError
from radflux_xr.execution.memory import parse_budget
from radflux_xr.files import site_code
from radflux_xr.readers.corrections import SiteOptions
from radflux_xr.readers.options import Paths, TableOptions, with_full_names
from radflux_xr.settings import FitMode, Interpolation, Method, Settings

Model = TypeVar("Model", bound=BaseModel)

_TOP_LEVEL_SETTINGS = ("method", "fit_mode", "interpolation")
# A flag for one of a pair also overrules the other in a recipe.
_ALTERNATIVES = ({"workers", "scheduler"}, {"thresholds", "calibration"})


class SiteRecipe(SiteOptions, TableOptions):
    """``[sites.<code>]``. Tables listed in its own `inputs` are read as this site.

    Its options for tables are for those inputs, or without any for the site's other files.
    """

    inputs: Paths = Field(default=[])
    settings: dict[str, Any] = Field(default={})

    @model_validator(mode="after")
    def _named_by_its_heading(self) -> "SiteRecipe":
        if self.site is not None:
            raise ValueError("its code is that of its heading: drop the key 'site'")
        return self


class Recipe(TableOptions):
    inputs: Paths = Field(default=[])
    out: str = "out"
    method: Method | None = None
    fit_mode: FitMode | None = None
    interpolation: Interpolation | None = None
    start: dt.date | None = None
    end: dt.date | None = None
    workers: int | None = Field(default=None, ge=1)
    scheduler: str | None = None
    memory: Annotated[int, BeforeValidator(parse_budget)] | None = None  # bytes for one site
    overwrite: bool = False
    storage_options: dict[str, Any] = Field(default={}, repr=False)
    out_storage_options: dict[str, Any] | None = Field(default=None, repr=False)
    settings: dict[str, Any] = Field(default={})
    sites: dict[Annotated[str, BeforeValidator(site_code)], SiteRecipe] = Field(default={})

    @model_validator(mode="after")
    def _consistent(self) -> "Recipe":
        if self.workers and self.scheduler:
            raise ValueError("give workers or a scheduler, not both")
        if self.site is not None:
            site_code(self.site)
        for code in (None, *self.sites):
            try:
                self.settings_for(code)
            except RadfluxError as error:
                raise ValueError(f"{f'sites.{code}.' if code else ''}settings: {error}") from None
        return self

    def settings_for(self, site: str | None) -> Settings:
        """A site's own settings over the recipe's."""
        chosen = {key: getattr(self, key) for key in _TOP_LEVEL_SETTINGS if getattr(self, key)}
        own = self.sites[site].settings if site in self.sites else {}
        return Settings(**_merged(self.settings | chosen, own))

    def readings(self) -> list[tuple[list[str], TableOptions]]:
        """The inputs, in groups that share their table options."""
        groups = [(self.inputs, self.table_options())]
        for code, site in self.sites.items():
            groups.append((site.inputs, site.table_options().model_copy(update={"site": code})))
        return [group for group in groups if group[0]]

    def site_options(self) -> dict[str, SiteOptions]:
        """Each site's table, without the options for tables that are meant for its own inputs."""
        return {
            code: SiteOptions.model_construct(
                **{k: getattr(site, k) for k in SiteOptions.model_fields}
            )
            if site.inputs
            else site
            for code, site in self.sites.items()
        }


def _merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    both = (k for k in over if isinstance(over[k], dict) and isinstance(base.get(k), dict))
    return {**base, **over, **{key: _merged(base[key], over[key]) for key in both}}


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_bytes().decode("utf-8-sig"))
    except OSError as error:
        raise RadfluxError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise RadfluxError(f"{path}: is not valid TOML: {error}") from None


def read_recipe(model: type[Model], path: Path | None, flags: Mapping[str, Any]) -> Model:
    """A recipe file, if any, under the flags that were given. Flags win, over sites' settings too.

    A site's own position and options for tables stand against them, so that a recipe of remedies
    can be added to the command that raised the warnings.
    """
    values = read_toml(path) if path else {}
    validated(model, values, f"{path}: ")
    values = with_full_names(values)
    flags = {key: value for key, value in flags.items() if value not in (None, [], {})}
    for pair in (pair for pair in _ALTERNATIVES if pair & flags.keys()):
        values = {key: value for key, value in values.items() if key not in pair}
    for site in values.get("sites", {}).values():
        if "settings" in site:
            site["settings"] = {k: v for k, v in site["settings"].items() if k not in flags}
        if "inputs" in flags:
            site.pop("inputs", None)
    return validated(model, _merged(values, flags))


def load_recipe(path: Path | None, flags: Mapping[str, Any]) -> Recipe:
    """What `radflux run` is asked to do."""
    return read_recipe(Recipe, path, flags)
