"""All that the report knows of one site, from its state and its store."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import dask
import xarray as xr

from radflux_xr.core.grid import single_site
from radflux_xr.core.summaries import messages_of
from radflux_xr.errors import OutputError, RadfluxError
from radflux_xr.files import explain
from radflux_xr.messages import Level, Message
from radflux_xr.plot.clouds import EFFECTS
from radflux_xr.report import captions, figures, survey
from radflux_xr.report.rendering import file_name, without_paths
from radflux_xr.settings import DEFAULTS
from radflux_xr.store import provenance
from radflux_xr.store.format import Json
from radflux_xr.store.means.opening import open_means, open_overview, open_solar_days
from radflux_xr.trends.daily import screened
from radflux_xr.trends.estimates import CONTINUOUS
from radflux_xr.trends.settings import TrendSettings

_MONTHLY = (*survey.ANNUAL.values(), *EFFECTS)
_POSITION = ("latitude", "longitude")


@dataclass
class Site:
    """`summary` is an entry of `site_states`. The rest is filled in as far as the store allows."""

    summary: Json
    location: str = field(repr=False)
    messages: list[Message] = field(default_factory=list)  # of its run
    found: list[Message] = field(default_factory=list)  # the warnings that its trends add
    problems: list[Message] = field(default_factory=list)  # what keeps its page from being whole
    place: dict[str, float] = field(default_factory=dict)
    version: str = ""
    settings: list[tuple[str, Any, Any]] = field(default_factory=list)  # name, value, default
    coverage: list[survey.Coverage] = field(default_factory=list)
    annual: dict[str, float] = field(default_factory=dict)
    provenance: Json | None = None
    sections: dict[str, figures.Section] = field(default_factory=dict)
    trends: survey.SiteTrends | None = None
    slopes: xr.Dataset | None = None  # of its trends, for the index's maps
    is_kept: bool = False  # from the earlier report, so only what the index shows is filled in

    def __post_init__(self) -> None:
        self.messages += messages_of(self.summary, self.name)
        if self.summary["updating"] and self.has_result:
            text = "a run is writing this site, or was stopped while it did"
            self.messages.append(Message("being_rewritten", Level.WARNING, text, self.name))
        if cause := self.summary["cause"]:
            earlier = "; this page shows the earlier result" if self.has_result else ""
            self._add_problem("failed", f"{without_paths(cause)}{earlier}")
        elif not self.has_result:
            self._add_problem("incomplete", "its store is incomplete: run the site again")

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
    def was_read(self) -> bool:
        """Whether all of its store could be read and drawn."""
        return self.has_result and all(problem.code != "unreadable" for problem in self.problems)

    @property
    def is_continuous(self) -> bool:
        return any((name, value) == ("method", CONTINUOUS) for name, value, _ in self.settings)

    def told(self, level: str) -> list[Message]:
        """Its messages of one level. The errors among them are of files that the run skipped."""
        return [message for message in (*self.messages, *self.found) if message.level == level]

    @property
    def concerns(self) -> list[str]:
        """A word or two for each kind of warning."""
        words = [message.code.replace("_", " ") for message in self.told(Level.WARNING)]
        if self.told(Level.ERROR):
            words.append("skipped files")
        return list(dict.fromkeys(words))

    @property
    def state(self) -> str:
        if self.summary["state"] != "complete":
            return self.summary["state"]
        return "damaged" if self.problems else "warning" if self.concerns else "complete"

    @property
    def rank(self) -> int:
        """Failures come first, and then warnings."""
        return 0 if self.problems else 1 if self.concerns else 2

    def add_trends(self, trends: survey.SiteTrends) -> None:
        """A step in a record is a warning of the site. The others stay beside the trends."""
        self.trends = trends
        self.found = [message for message in trends.warnings if message.code == "step"]
        slopes = trends.result.reset_coords()[["trend", "ci_low", "ci_high", *_POSITION]]
        self.slopes = slopes.set_coords(_POSITION).drop_attrs().assign_coords(site=[self.name])

    def _add_problem(self, code: str, text: str) -> None:
        if (problem := Message(code, Level.ERROR, text, self.name)) not in self.problems:
            self.problems.append(problem)

    @contextmanager
    def surviving(self) -> Iterator[None]:
        """Whatever befalls one part of a page, the others go on."""
        try:
            yield
        except OutputError:
            raise
        except Exception as error:
            kind = "" if isinstance(error, RadfluxError) else f"{type(error).__name__}: "
            self._add_problem("unreadable", without_paths(kind + explain(error)))


def examine(site: Site, folder: Path) -> Site:
    """Read a site's store, and draw its figures into `folder`."""
    if not site.has_result:
        return site
    # Given a scheduler's name and not its function, Dask would import `distributed`.
    with site.surviving(), dask.config.set(scheduler=dask.get), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page has the name in full
        results, stored = open_overview(site.location)
        overview = survey.Overview(single_site(results), stored)
        _add_site_details(site, overview)
        items = _figures(site, overview, months=_add_means(site, overview.results))
        for number, item in enumerate(items):
            section = site.sections.setdefault(item.section, figures.Section())
            with site.surviving():
                section.add(
                    item, folder / site.file / f"{number}.png", site.told(Level.NOT_COMPUTED)
                )
    if site.trends:  # the figures are drawn, and the whole result would burden a large network
        site.trends = replace(site.trends, result=xr.Dataset())
    return site


def _add_site_details(site: Site, overview: survey.Overview) -> None:
    ds = overview.results
    site.place = {key: float(ds[key]) for key in (*_POSITION, "elevation")}
    site.version = ds.attrs["radflux_version"]
    site.settings = _settings(ds)
    site.provenance = _provenance(ds)
    with site.surviving():
        site.coverage = survey.coverage(overview)


def _add_means(site: Site, ds: xr.Dataset) -> xr.Dataset | None:
    """Give the site its annual means and its trends, and return its monthly means."""
    months = None
    if all(name in ds for name in _MONTHLY):
        with site.surviving():
            months = open_means(site.location, "month", variables=_MONTHLY).isel(site=0).load()
            site.annual = survey.annual_means(months)
    if not survey.too_short(ds):
        with site.surviving():
            daily = screened(open_solar_days(site.location).compute(), TrendSettings())
            site.add_trends(survey.find_trends(single_site(daily)))
    return months


def _figures(
    site: Site, overview: survey.Overview, months: xr.Dataset | None
) -> list[figures.SiteFigure | figures.Remark]:
    items: list[figures.SiteFigure | figures.Remark] = []
    ds, sunlit = overview.results, True
    with site.surviving():
        sunlit = survey.is_sunlit(overview)
        items += figures.example_days(ds, survey.daily_minutes(overview), sunlit=sunlit)
    says = captions.CONTINUOUS if site.is_continuous else captions.PUBLISHED
    items += (figures.of_record if sunlit else figures.of_polar_night)(overview, months, says)
    if sunlit:
        items.append(figures.of_aerosol(ds, site.location))
    return [*items, *figures.of_trends(ds, site.trends)]


def _provenance(ds: xr.Dataset) -> Json | None:
    if (record := provenance.own_record(ds.attrs)) is None:
        return None
    return record | {"corrections": [_in_words(fix) for fix in record["corrections"]]}


def _in_words(fix: Json) -> Json:
    changes = []
    if fix["scale"] != 1:
        changes.append(f"multiplied by {fix['scale']:g}")
    if fix["offset"]:
        changes.append(f"{fix['offset']:+g} added")
    if fix["shift"] != "0h":
        changes.append(f"time stamps moved by {fix['shift']}")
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
