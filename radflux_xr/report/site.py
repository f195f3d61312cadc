"""All that the report knows of one site, from its state and its store."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import dask
import xarray as xr

from radflux_xr.core.grid import single_site
from radflux_xr.core.summaries import warnings_of
from radflux_xr.errors import OutputError, RadfluxError
from radflux_xr.files import explain
from radflux_xr.report import figures, survey
from radflux_xr.report.overview import EFFECTS, Views
from radflux_xr.report.text import file_name, without_paths
from radflux_xr.settings import DEFAULTS
from radflux_xr.store import provenance
from radflux_xr.store.format import Json
from radflux_xr.store.means.opening import open_means, open_overview
from radflux_xr.store.means.solar_days import open_solar_days
from radflux_xr.trends.daily import screened
from radflux_xr.trends.estimates import CONTINUOUS
from radflux_xr.trends.settings import TrendSettings

_MONTHLY = (*survey.ANNUAL.values(), *EFFECTS)


@dataclass
class Site:
    """`summary` is an entry of `site_states`. The rest is filled in as far as the store allows."""

    summary: Json
    location: str = field(repr=False)
    problems: list[str] = field(default_factory=list)
    place: dict[str, float] = field(default_factory=dict)
    version: str = ""
    settings: list[tuple[str, Any, Any]] = field(default_factory=list)  # name, value, default
    coverage: list[survey.Coverage] = field(default_factory=list)
    annual: dict[str, float] = field(default_factory=dict)
    provenance: Json | None = None
    sections: dict[str, figures.Section] = field(default_factory=dict)
    trends: survey.Trends | None = None

    def __post_init__(self) -> None:
        for key in ("notes", "skipped_files"):
            self.summary[key] = [without_paths(line) for line in self.summary.get(key, [])]
        self.summary["warnings"] = warnings_of(self.summary)
        if self.summary["cause"]:
            earlier = "; this page shows the earlier result" * self.has_result
            self.problems.append(without_paths(self.summary["cause"]) + earlier)
        elif not self.has_result:
            self.problems.append("its store is incomplete: run the site again")

    @property
    def name(self) -> str:
        return self.summary["site"]

    @property
    def file(self) -> str:
        return file_name(self.name)

    @property
    def has_result(self) -> bool:
        return "days" in self.summary

    @property
    def is_continuous(self) -> bool:
        return any((name, value) == ("method", CONTINUOUS) for name, value, _ in self.settings)

    @property
    def doubts(self) -> list[str]:
        """A word or two for each warning."""
        kinds = [warning["kind"] for warning in self.summary.get("warnings", [])]
        kinds += ["skipped files"] * bool(self.summary["skipped_files"])
        kinds += ["step"] * bool(self.trends and self.trends.has_step)
        kinds += ["being rewritten"] * (self.summary["updating"] and self.has_result)
        return list(dict.fromkeys(kinds))

    @property
    def state(self) -> str:
        if self.summary["state"] != "complete":
            return self.summary["state"]
        return "damaged" if self.problems else "warning" if self.doubts else "complete"

    @property
    def rank(self) -> int:
        """Failures come first, and then warnings."""
        return 0 if self.problems else 1 if self.doubts else 2

    def note_problem(self, error: BaseException) -> None:
        kind = "" if isinstance(error, RadfluxError) else f"{type(error).__name__}: "
        if (problem := without_paths(kind + explain(error))) not in self.problems:
            self.problems.append(problem)

    @contextmanager
    def surviving(self) -> Iterator[None]:
        """Whatever befalls one part of a page, the others go on."""
        try:
            yield
        except OutputError:
            raise
        except Exception as error:
            self.note_problem(error)


def examine(site: Site, folder: Path) -> Site:
    """Read a site's store, and draw its figures into `folder`."""
    if not site.has_result:
        return site
    with site.surviving(), dask.config.set(scheduler="synchronous"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page has the name in full
        ds, kept = open_overview(site.location)
        ds = single_site(ds)
        site.place = {key: float(ds[key]) for key in ("latitude", "longitude", "elevation")}
        site.version = ds.attrs["radflux_version"]
        site.settings = _settings(ds)
        site.provenance = _provenance(ds)
        days = months = None
        with site.surviving():
            site.coverage, days = survey.measure(ds, kept)
        if all(name in ds for name in _MONTHLY):
            with site.surviving():
                months = open_means(site.location, "month", variables=_MONTHLY).isel(site=0).load()
                site.annual = survey.annual_means(months)
        if not survey.too_short(ds):
            with site.surviving():
                daily = screened(open_solar_days(site.location).compute(), TrendSettings())
                site.trends = survey.find_trends(single_site(daily))
        specs = figures.plan(Views(ds, kept, months), days, site.trends, site.is_continuous)
        for number, spec in enumerate(specs):
            section = site.sections.setdefault(spec.section, figures.Section())
            with site.surviving():
                section.add(spec, folder / site.file / f"{number}.png", site.summary["missing"])
    if site.trends:
        site.trends = site.trends.slopes_only()
    return site


def _provenance(ds: xr.Dataset) -> Json | None:
    if (record := provenance.own_record(ds.attrs)) is None:
        return None
    return record | {"corrections": [_in_words(fix) for fix in record["corrections"]]}


def _in_words(fix: Json) -> Json:
    changes = [f"multiplied by {fix['scale']:g}"] * (fix["scale"] != 1)
    changes += [f"{fix['offset']:+g} added"] * bool(fix["offset"])
    changes += [f"time stamps moved by {fix['shift']}"] * (fix["shift"] != "0h")
    return fix | {"change": "dropped" if fix["drop"] else ", ".join(changes)}


def _settings(ds: xr.Dataset) -> list[tuple[str, Any, Any]]:
    def flat(text: str) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for key, value in json.loads(text).items():
            group = value if isinstance(value, dict) else {"": value}
            values |= {f"{key}.{name}".rstrip("."): entry for name, entry in group.items()}
        return values

    defaults = flat(DEFAULTS.model_dump_json())
    return [(k, v, defaults.get(k)) for k, v in flat(ds.attrs.get("settings", "{}")).items()]
