"""Building a report: the sites in parallel, into a draft that then replaces the last report."""

import os
import shutil
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path

from dask.system import CPU_COUNT

from radflux_xr.errors import OutputError, RadfluxError
from radflux_xr.files import redact
from radflux_xr.report import pages
from radflux_xr.report.site import Site, examine
from radflux_xr.store.format import Folder, writing_to
from radflux_xr.store.status import site_states

_MARK, _DRAFT = ".radflux-report", ".radflux-draft"
_MOST_WORKERS = 8


class Report:
    """The report on the stores in `results`, to be built in the local folder `out`."""

    def __init__(self, results: str | os.PathLike[str], out: str | os.PathLike[str]) -> None:
        if "://" in os.fspath(out):
            raise RadfluxError(f"{redact(out)}: a report is written to a local folder")
        self.out = Path(out).expanduser()
        self.index = self.out / pages.INDEX
        folder = Folder(results)
        places = folder.locations()
        self.sites = [Site(state, places[state["site"]]) for state in site_states(folder)]
        if not self.sites:
            raise RadfluxError(f"{folder.name} holds no results")

    def build(
        self, workers: int | None = None, done: Callable[[Site], None] = lambda site: None
    ) -> list[Site]:
        """Write every page, calling `done` as each site ends. A site's trouble is in its page."""
        draft, sites = self.out / _DRAFT, []
        with writing_to(str(self.out)):
            self._claim()
            shutil.rmtree(draft, ignore_errors=True)
            (draft / pages.SITES).mkdir(parents=True)
        try:
            for site in self._examined(draft / pages.SITES, workers):
                sites.append(site)
                done(site)
            with writing_to(str(self.out)):
                pages.write(sites, draft)
                if os.path.lexists(self.out / pages.SITES):
                    (self.out / pages.SITES).rename(draft / "old")
                for name in (pages.SITES, pages.INDEX):
                    (draft / name).replace(self.out / name)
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

    def _examined(self, folder: Path, workers: int | None) -> Iterator[Site]:
        """In processes, because matplotlib draws one figure at a time in each."""
        readable = sum(site.has_result for site in self.sites)
        workers = min(workers or min(CPU_COUNT, _MOST_WORKERS), readable)
        if workers <= 1:
            yield from (examine(site, folder) for site in self.sites)
            return
        longest_first = sorted(self.sites, key=lambda site: -site.summary.get("days", 0))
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
