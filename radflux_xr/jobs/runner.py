"""Many sites at once: which need computing, on what, and how each of them ended.

Nothing heavy is imported until a site needs computing, so a rerun with nothing to do is quick.
"""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from radflux_xr._version import __version__
from radflux_xr.core.summaries import messages_of, with_messages
from radflux_xr.errors import OutputUnusableError, RadfluxError
from radflux_xr.execution.memory import parse_budget, usable_memory
from radflux_xr.files import Location, StorageOptions, explain
from radflux_xr.jobs.engine import Allocation, Engine, Tell, current_engine, start_engine
from radflux_xr.jobs.progress import Progress, showing
from radflux_xr.jobs.recipe import Recipe
from radflux_xr.messages import Level, Message, emit
from radflux_xr.readers import catalog
from radflux_xr.readers.stations import Station
from radflux_xr.settings import Settings
from radflux_xr.store.format import Folder, Json, Store

if TYPE_CHECKING:
    import xarray as xr

_SCANNED_SHARE = 0.125  # of the memory may hold tables that were parsed for their scan


@dataclass(frozen=True)
class Outcome:
    """How a site ended. `skipped` names its bad files."""

    site: str
    state: Literal["computed", "unchanged", "failed"]
    summary: Json | None = None
    error: BaseException | None = None
    skipped: list[Message] = field(default_factory=list)

    @property
    def cause(self) -> str:
        if isinstance(self.error, RadfluxError) or self.error is None:
            return str(self.error or "")
        return f"{type(self.error).__name__}: {explain(self.error)}"


@dataclass(frozen=True, repr=False)
class SiteJob:
    """Bring one store up to date.

    `key` stands for everything that its content depends on, and is empty if that is not known.
    `work` takes the draft, the key, the allocation and a list for bad files, and gives the summary.
    """

    store: Store
    key: str
    overwrite: bool
    work: Callable[..., Json]

    @property
    def label(self) -> str:
        return self.store.site

    def __call__(self, allocation: Allocation) -> Outcome:
        skipped: list[Message] = []
        try:
            with self.store.draft(allocation.check_interrupt, allocation.tell) as draft:
                # Another run may have done it while this one waited.
                if outcome := self._unchanged(draft.previous):
                    return outcome
                summary = self.work(draft, self.key, allocation, skipped)
            old = json.loads(draft.previous["attributes"]["summary"]) if draft.previous else summary
            if old["first_day"] < summary["first_day"] or old["last_day"] > summary["last_day"]:
                text = (
                    f"this replaces a result for {old['first_day']} to {old['last_day']}: a store "
                    "holds only the files of its last run, so always give all of a site's files"
                )
                messages = [*messages_of(summary), Message("shorter_record", Level.NOTE, text)]
                summary = with_messages(summary, messages, self.store.site)
            return Outcome(self.store.site, "computed", summary, skipped=skipped)
        except Exception as error:  # any failure of one site lets the others go on
            return Outcome(self.store.site, "failed", error=error, skipped=skipped)

    def already_done(self) -> Outcome | None:
        """The outcome if the store is up to date. Errors are left for the job to report."""
        with suppress(Exception):
            if not self.store.is_unfinished() and self.store.failure() is None:
                return self._unchanged(self.store.root())
        return None

    def _unchanged(self, root: Json | None) -> Outcome | None:
        if self.overwrite or not self.key or root is None:
            return None
        if root["attributes"].get("resume_key") != self.key or self.store.damage(root):
            return None
        summary = json.loads(root["attributes"]["summary"])
        # A file that could not be read may be readable now.
        if any(message.level is Level.ERROR for message in messages_of(summary)):
            return None
        return Outcome(self.store.site, "unchanged", summary)


def _run(
    jobs: Iterable[SiteJob], total: int, engine: Engine, memory: int | None
) -> Iterator[Outcome]:
    with closing(engine.run(jobs, total, memory)) as results:  # type: ignore[type-var]
        for job, result in results:
            lost = not isinstance(result, Outcome)
            outcome = Outcome(job.store.site, "failed", error=result) if lost else result
            if isinstance(outcome.error, OutputUnusableError):
                raise outcome.error
            with suppress(OSError):
                causes = "; ".join([outcome.cause, *map(str, outcome.skipped[:3])])
                job.store.record_failure(causes if outcome.error else None)
            yield outcome


def find_stations(recipe: Recipe) -> list[Station]:
    """Scan a recipe's inputs. Bad files become messages."""
    if not recipe.readings():
        raise RadfluxError("no input: name files, folders, globs or URLs, or a recipe that does")
    # Samples stay in this process: a worker parses a file sooner than it could be sent them.
    on_workers = recipe.workers or recipe.scheduler
    room = 0 if on_workers else (recipe.memory or usable_memory()) * _SCANNED_SHARE
    return catalog.find_stations(
        recipe.readings(),
        recipe.site_options(),
        start=recipe.start,
        end=recipe.end,
        storage_options=recipe.storage_options,
        room=int(room),
    )


def run(stations: list[Station], recipe: Recipe, tell: Tell) -> Iterator[Outcome]:
    """Bring each station's store up to date, yielding the sites as they end."""
    options = recipe.out_storage_options
    folder = Folder(recipe.out, recipe.storage_options if options is None else options)
    jobs = []
    # The longest go first, or the run would end with one worker busy and the rest idle.
    for station in sorted(stations, key=lambda s: -sum(file.source.size for file in s.files)):
        settings = recipe.settings_for(station.site)
        used = settings.for_interval(station.shortest_interval)
        text = station.fingerprint + used.model_dump_json() + __version__
        key = hashlib.sha256(text.encode()).hexdigest()[:32]
        work = partial(_analyse, station, settings)
        job = SiteJob(folder.store(station.site), key, recipe.overwrite, work)
        if outcome := job.already_done():
            yield outcome
        else:
            jobs.append(job)
    if jobs:
        folder.prepare()
        with start_engine(recipe.workers, recipe.scheduler, tell) as engine:
            yield from _run(jobs, len(jobs), engine, recipe.memory)


def _analyse(station: Station, settings: Settings, *arguments: Any) -> Json:
    from radflux_xr.jobs.site import analyse_station

    return analyse_station(station, settings, *arguments)


def write(
    results: "xr.Dataset",
    out: Location,
    *,
    overwrite: bool = False,
    storage_options: StorageOptions = None,
    progress: bool | None = None,
    memory: str | int | None = None,
) -> list[str]:
    """Compute results into one Zarr store for each site, ``<out>/<site>.zarr``.

    Sites run in parallel, on the current Dask client if there is one and otherwise in threads.
    A store of ours is replaced in one step, and nothing else ever is. If a site fails, the others
    are still written before its error is raised. Each store also gets the site's means, for
    `open_means`.

    Parameters
    ----------
    results
        As `analyze` gives them. Every variable is written, or else the Dataset is refused and the
        stores stay as they are: one with a dimension of your own, say.
    out
        A folder or an fsspec URL.
    overwrite
        Also rewrite a store that is known to hold these very results. That is known for data in
        memory and for the analysis of `open_stations`. Other lazy data are always written.
    storage_options
        Passed to fsspec for URLs.
    progress
        By default a bar shows in a notebook or terminal. False hides it, and True also gives a
        log a line for each site.
    memory
        For one site, such as ``"2GB"``. By default, a share of what is free.

    Returns
    -------
    list of str
        The stores' locations.

    Examples
    --------
    >>> rx.write(rx.analyze(rx.open_stations("archive")), "out")
    """
    from radflux_xr.jobs.site import plan_results, write_plan
    from radflux_xr.store.writing import each_site, resume_key

    budget = None if memory is None else parse_budget(memory)
    folder, engine = Folder(out, storage_options), current_engine(emit)
    sites = {folder.store(str(ds["site"].item())): ds for ds in each_site(results)}
    key = resume_key(results) or ""
    if not sites:
        raise RadfluxError("no site has any of these days")
    folder.prepare()

    def jobs(bar: Progress) -> Iterator[SiteJob]:
        for store, ds in sorted(sites.items(), key=lambda item: -item[1].sizes["day"]):
            if engine.client is not None:
                from distributed import futures_of

                ds = ds.compute() if futures_of(ds) else ds  # persisted on the cluster
            # A worker in another process cannot tell how far it is within its site.
            report = partial(bar.advance, store.site) if engine.client is None else None
            yield SiteJob(store, key, overwrite, partial(write_plan, plan_results(ds), report))

    failed = []
    with showing({store.site: ds.sizes["day"] for store, ds in sites.items()}, progress) as bar:
        for outcome in _run(jobs(bar), len(sites), engine, budget):
            bar.end(outcome.site, outcome.state)
            if outcome.error is not None:
                failed.append(outcome)
    if failed and (error := failed[0].error) is not None:
        for outcome in failed:
            error.add_note(f"{outcome.site} was not written: {outcome.cause}")
        raise error
    return [store.name for store in sites]
