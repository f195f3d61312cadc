"""Building a report: the sites in parallel, into a draft that then replaces the last report."""

import os
import shutil
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import xarray as xr
from dask.system import CPU_COUNT
from matplotlib.colors import ListedColormap
from matplotlib.image import imsave

from radflux_xr import plot
from radflux_xr.core.recipe_text import recipe_of
from radflux_xr.errors import OutputError, RadfluxError
from radflux_xr.files import redact
from radflux_xr.plot import world
from radflux_xr.report import reuse
from radflux_xr.report.figures import save
from radflux_xr.report.rendering import Image, environment
from radflux_xr.report.site import Site, examine
from radflux_xr.store.format import Folder, site_states, writing_to

_MARK, _DRAFT = ".radflux-report", ".radflux-draft"
_MOST_WORKERS = 8
INDEX, SITES = "index.html", "sites"
_COLUMNS = (  # heading, key in the summary, format
    ("From", "first_day", "{}"),
    ("To", "last_day", "{}"),
    ("Shortwave coverage", "coverage", "{:.0%}"),
    ("Clear minutes", "clear_minutes", "{:,}"),
    ("Fitted days", "fitted_days", "{:,}"),
    ("Pooled days", "pooled_days", "{:,}"),
    ("Longest gap (days)", "longest_gap_days", "{:,}"),
    ("RMS (W\N{NO-BREAK SPACE}m⁻²)", "rms_total", "{:.1f}"),
)
_ANNUAL = {"all_sky": "All sky", "clear_sky": "Clear sky", "cloud_effect": "Cloud effect"}
_MAPPED = {  # estimate: file, and what it shows
    "all_sky/measured": ("all-sky", "all-sky shortwave"),
    "clear_sky/long_ackerman": ("clear-sky", "clear-sky shortwave"),
    "clear_sky/continuous": ("continuous", "clear-sky shortwave by the continuous method"),
}


class Report:
    """The report on the stores in `results`, to be built in the local folder `out`."""

    def __init__(self, results: str | os.PathLike[str], out: str | os.PathLike[str]) -> None:
        if "://" in os.fspath(out):
            raise RadfluxError(f"{redact(out)}: a report is written to a local folder")
        self.out = Path(out).expanduser()
        self.index = self.out / INDEX
        folder = Folder(results)
        places = folder.locations()
        self.sites = [Site(state, places[state["site"]]) for state in site_states(folder)]
        if not self.sites:
            raise RadfluxError(f"{folder.name} holds no results")

    def build(
        self, workers: int | None = None, done: Callable[[Site], None] = lambda site: None
    ) -> list[Site]:
        """Write every page, calling `done` as each site ends. A site's trouble is in its page.

        A site that has not changed since the earlier report keeps its figures and its page.
        """
        draft, sites = self.out / _DRAFT, []
        with writing_to(str(self.out)):
            self._claim()
            shutil.rmtree(draft, ignore_errors=True)
            (draft / SITES).mkdir(parents=True)
        try:
            # These are taken before a store is read, so a change meanwhile shows next time.
            origins = {site.name: reuse.origin_of(site) for site in self.sites if site.has_result}
            with writing_to(str(self.out)):
                for site in self.sites:
                    origin = origins.get(site.name)
                    if origin and reuse.keep(site, origin, self.out / SITES, draft / SITES):
                        sites.append(site)
                        done(site)
            changed = [site for site in self.sites if not site.is_kept]
            for site in _examined(changed, draft / SITES, workers):
                sites.append(site)
                done(site)
            with writing_to(str(self.out)):
                write_pages(sites, draft)
                for site in sites:
                    if site.was_read and not site.is_kept and (origin := origins[site.name]):
                        reuse.leave_receipt(site, origin, draft / SITES)
                self._publish(draft)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return sorted(sites, key=lambda site: site.name)

    def _claim(self) -> None:
        if (self.out / _MARK).is_file():
            return
        if self.out.exists() and (not self.out.is_dir() or any(self.out.iterdir())):
            raise OutputError(f"{self.out} exists and is not a radflux report, so it is left alone")
        self.out.mkdir(parents=True, exist_ok=True)
        (self.out / _MARK).write_text("`radflux report` replaces index.html and sites/ here.\n")

    def _publish(self, draft: Path) -> None:
        """Put the draft in the place of the earlier report, or if interrupted, put that back."""
        new, live, old = draft / SITES, self.out / SITES, draft / "old"
        try:
            if os.path.lexists(live):
                live.rename(old)
            new.rename(live)
            (draft / INDEX).replace(self.index)
        finally:
            if (draft / INDEX).exists():
                if not new.exists():
                    live.rename(new)
                if os.path.lexists(old):
                    old.rename(live)


def _examined(sites: Sequence[Site], folder: Path, workers: int | None) -> Iterator[Site]:
    """In processes, because matplotlib draws one figure at a time in each."""
    readable = sum(site.has_result for site in sites)
    workers = min(workers or min(CPU_COUNT, _MOST_WORKERS), readable)
    if workers <= 1:
        yield from (examine(site, folder) for site in sites)
        return
    longest_first = sorted(sites, key=lambda site: -site.summary.get("days", 0))
    quiet_end = (signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker without a traceback
    pool = ProcessPoolExecutor(workers, get_context("spawn"), signal.signal, quiet_end)
    try:
        running = {pool.submit(examine, site, folder): site for site in longest_first}
        for future in as_completed(running):
            error = future.exception()
            if isinstance(error, OutputError):
                raise error
            if error:  # a worker was killed, and took the pool with it
                raise RadfluxError(f"the report was not built: {error} Try fewer --workers.")
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def write_pages(sites: Sequence[Site], folder: Path) -> None:
    """The index and each site's page, beside the figures that `examine` drew."""
    templates = environment()
    templates.globals |= {"columns": _COLUMNS, "annual": _ANNUAL, "wrapped": world.wrapped}
    templates.filters["recipe"] = recipe_of

    def render(template: str, path: Path, **context: Any) -> None:
        text = templates.get_template(template).render(context)
        path.write_text(text, encoding="utf-8", errors="replace")

    for site in sites:
        if not site.is_kept:
            render("site.html", folder / SITES / f"{site.file}.html", site=site)
    colours = ListedColormap([world.SEA, world.LAND])
    land = folder / SITES / "_land.png"  # no site's file name starts with an underscore
    imsave(land, world.land()[::-1], 0, 1, colours)
    ordered = sorted(sites, key=lambda site: (site.rank, site.name))
    render(INDEX, folder / INDEX, sites=ordered, maps=_trend_maps(ordered, folder / SITES))


def _trend_maps(sites: Sequence[Site], folder: Path) -> list[Image]:
    slopes = [site.slopes for site in sites if site.slopes is not None]
    if not slopes:
        return []
    network = xr.concat(slopes, "site", join="outer", coords="minimal", compat="override")
    images = []
    for estimate, (file, name) in _MAPPED.items():
        if estimate in network["estimate"] and network["trend"].sel(estimate=estimate).count():
            draw = partial(plot.trend_map, network, estimate)
            caption = f"Trends of the {name} at the sites with a long record."
            caption += " A site that differs from its neighbours may have drifting instruments."
            images.append(save(draw, (10.4, 5.8), folder / f"_{file}.png", caption))
    return images
