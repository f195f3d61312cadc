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
from radflux_xr.errors import OutputError, RadfluxError
from radflux_xr.files import explain
from radflux_xr.report import figures, survey
from radflux_xr.report.text import file_name, without_paths
from radflux_xr.settings import DEFAULTS
from radflux_xr.store.format import Json
from radflux_xr.store.opening import open_results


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
    sections: dict[str, figures.Section] = field(default_factory=dict)
    trends: survey.Trends | None = None

    def __post_init__(self) -> None:
        for key in ("notes", "skipped_files"):
            self.summary[key] = [without_paths(line) for line in self.summary.get(key, [])]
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
        ds = single_site(open_results(site.location))
        site.place = {key: float(ds[key]) for key in ("latitude", "longitude", "elevation")}
        site.version = ds.attrs["radflux_version"]
        site.settings = _settings(ds)
        days = None
        with site.surviving():
            site.coverage, days = survey.measure(ds)
        with site.surviving():
            site.trends = survey.find_trends(ds)
        for number, spec in enumerate(figures.plan(ds, days, site.trends)):
            section = site.sections.setdefault(spec.section, figures.Section())
            with site.surviving():
                section.add(spec, folder / site.file / f"{number}.png", site.summary["missing"])
    if site.trends:
        site.trends = site.trends.slopes_only()
    return site


def _settings(ds: xr.Dataset) -> list[tuple[str, Any, Any]]:
    def flat(text: str) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for key, value in json.loads(text).items():
            group = value if isinstance(value, dict) else {"": value}
            values |= {f"{key}.{name}".rstrip("."): entry for name, entry in group.items()}
        return values

    defaults = flat(DEFAULTS.model_dump_json())
    return [(k, v, defaults.get(k)) for k, v in flat(ds.attrs.get("settings", "{}")).items()]
