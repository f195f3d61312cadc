"""A run described in TOML: what the flags hold, any other setting, and overrides for each site."""

import datetime as dt
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from radflux_xr.core.validation import validated
from radflux_xr.errors import RadfluxError
from radflux_xr.execution.memory import parse_budget
from radflux_xr.files import site_code
from radflux_xr.readers.corrections import SiteOptions
from radflux_xr.readers.protocol import ReadOptions, listed_names
from radflux_xr.settings import FitMode, Interpolation, Method, Settings

_CHOICES = ("method", "fit_mode", "interpolation")

Paths = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


class _TableOptions(BaseModel):
    """What a table may not say itself."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    inputs: Paths = []
    timezone: str | None = None
    label: Literal["start", "middle", "end"] | None = None
    columns: dict[str, str] = {}
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    names: Annotated[tuple[str, ...], BeforeValidator(listed_names)] = ()
    sheet: str | None = None

    def table_options(self, **place: Any) -> ReadOptions:
        own = {key: getattr(self, key) for key in _TableOptions.model_fields if key != "inputs"}
        return ReadOptions(**own, **place)


class SiteRecipe(SiteOptions, _TableOptions):
    """``[sites.<code>]``. Tables listed in its own `inputs` are read as this site."""

    settings: dict[str, Any] = {}


class Recipe(_TableOptions):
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
    site: str | None = None
    lat: float | None = Field(default=None, ge=-90, le=90)
    lon: float | None = Field(default=None, ge=-180, le=180)
    elevation: float | None = Field(default=None, ge=-500, le=9000)
    storage_options: dict[str, Any] = Field(default={}, repr=False)
    out_storage_options: dict[str, Any] | None = Field(default=None, repr=False)
    settings: dict[str, Any] = {}
    sites: dict[Annotated[str, BeforeValidator(site_code)], SiteRecipe] = {}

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
        chosen = {key: getattr(self, key) for key in _CHOICES if getattr(self, key)}
        own = self.sites[site].settings if site in self.sites else {}
        return Settings(**_merged(self.settings | chosen, own))

    def readings(self) -> list[tuple[list[str], ReadOptions]]:
        """The inputs, in groups that share their table options."""
        place = {"latitude": self.lat, "longitude": self.lon, "elevation": self.elevation}
        groups = [(self.inputs, self.table_options(site=self.site, **place))]
        for code, site in self.sites.items():
            own = {key: getattr(site, key) for key in place}
            groups.append((site.inputs, site.table_options(site=code, **own)))
        return [group for group in groups if group[0]]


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


def load_recipe(path: Path | None, flags: Mapping[str, Any]) -> Recipe:
    """A recipe file, if any, under the flags that were given. Flags win, over sites' tables too."""
    values = read_toml(path) if path else {}
    validated(Recipe, values, f"{path}: ")
    flags = {key: value for key, value in flags.items() if value not in (None, [], {})}
    if "workers" in flags or "scheduler" in flags:
        values = {k: v for k, v in values.items() if k not in ("workers", "scheduler")}
    for site in values.get("sites", {}).values():
        site["settings"] = {k: v for k, v in site.get("settings", {}).items() if k not in flags}
        if "inputs" in flags:
            site.pop("inputs", None)
    return validated(Recipe, _merged(values, flags))
