"""The work of one site, which is one task: read, analyse, summarise and publish."""

import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import xarray as xr

from radflux_xr.analysis import analyze
from radflux_xr.diagnostics import add_statistics, summarise
from radflux_xr.diagnostics.statistics import has_statistics_inputs, levels_of
from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.execution.local import SpillBuffer
from radflux_xr.execution.memory import room_for_chunks
from radflux_xr.jobs.engine import Allocation
from radflux_xr.messages import Message, collect, merged
from radflux_xr.readers import grid
from radflux_xr.readers.placing import Piece
from radflux_xr.readers.stations import Station, StationFile
from radflux_xr.settings import Settings
from radflux_xr.store import writing
from radflux_xr.store.format import Draft, writing_to
from radflux_xr.store.lease import has_ended, process_name
from radflux_xr.store.means.making import StoredMeans
from radflux_xr.trends.estimates import VAPOUR
from radflux_xr.trends.solar_days import daytime_vapour
from radflux_xr.variables import VARIABLES

_SPILL_PREFIX = "radflux-spool-"
_SMALL_FILE_BYTES = 2**18  # threads that parse such files mostly wait for Python's lock
_FILES_PER_THREAD = 8  # files in a batch; a batch is parsed before any of it can spill


def analyse_station(
    station: Station,
    settings: Settings,
    draft: Draft,
    key: str,
    allocation: Allocation,
    skipped: list[Message],
) -> dict[str, Any]:
    """Files to store. Bad files are added to `skipped`, and the rest go on as if alone."""
    with _workspace(allocation, days=station.days[1] - station.days[0] + 1) as (buffer, threads):
        good, messages = [], []
        for file, piece, of_file in _parse_files(station, threads, allocation):
            messages += of_file
            if isinstance(piece, InputError):
                skipped.append(Message.from_error("bad_file", piece))
            else:
                buffer.values["parsed", id(file)] = piece
                buffer.limit_fragmentation()
                good.append(file)
        if not good:
            raise RadfluxError("none of its files can be read")
        station = replace(station, files=tuple(good))
        with collect() as of_analysis:
            stations = grid.grid_stations([station], partial(_parsed, buffer))
            plan = plan_results(analyze(stations, settings))
        messages = [*station.messages, *merged([*messages, *of_analysis]), *skipped]
        return _write(
            plan,
            draft,
            key,
            buffer,
            threads,
            lambda _: allocation.check_interrupt(),
            messages,
            station.column_options,
        )


def _parse_files(
    station: Station, threads: int, allocation: Allocation
) -> Iterator[tuple[StationFile, Piece | InputError, list[Message]]]:
    """Each file in its order, with its piece or its error, and its messages."""

    def parse(file: StationFile) -> tuple[StationFile, Piece | InputError, list[Message]]:
        allocation.check_interrupt()
        with collect() as messages:
            try:
                return file, grid.load(file, station.options.all_corrections), messages
            except InputError as error:
                return file, error, messages

    local = not any("://" in file.source.name for file in station.files)
    small = all(file.source.size < _SMALL_FILE_BYTES for file in station.files)
    if threads == 1 or (local and small):
        yield from map(parse, station.files)
        return
    batch = threads * _FILES_PER_THREAD
    with ThreadPoolExecutor(threads) as pool:
        for start in range(0, len(station.files), batch):
            yield from pool.map(parse, station.files[start : start + batch])


def _parsed(buffer: SpillBuffer, file: StationFile, *_: Any) -> Piece:
    return buffer.values.pop(("parsed", id(file)))


@contextmanager
def _workspace(allocation: Allocation, days: int) -> Iterator[tuple[SpillBuffer, int]]:
    """A site's buffer and its number of threads.

    The buffer spills to Dask's `temporary-directory`, or else to the system's.
    """
    budget, threads = allocation.budget_and_threads(days)
    parent = dask.config.get("temporary-directory", None) or tempfile.gettempdir()
    with writing_to(f"the temporary folder {parent}"):
        os.makedirs(parent, exist_ok=True)
        for name in os.listdir(parent):  # remove the spill folders of runs that were killed
            if name.startswith(_SPILL_PREFIX) and has_ended(name.removeprefix(_SPILL_PREFIX)):
                shutil.rmtree(os.path.join(parent, name), ignore_errors=True)
        folder = tempfile.mkdtemp(prefix=f"{_SPILL_PREFIX}{process_name()}-", dir=parent)
    try:
        yield SpillBuffer(room_for_chunks(budget, threads=threads, days=days), folder), threads
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def plan_results(results: xr.Dataset) -> writing.WritePlan:
    """With the daily values that the summary and the trends need, where the results allow."""
    ours = _as_declared(results)
    auxiliaries = {}
    if has_statistics_inputs(ours):
        auxiliaries["statistics"] = add_statistics(ours).variables["statistics"]
    if (vapour := daytime_vapour(ours)) is not None:
        auxiliaries[VAPOUR] = vapour.variable
    return writing.plan(results, auxiliaries)


def _as_declared(results: xr.Dataset) -> xr.Dataset:
    """Without what a user has added, or has given another form under one of our names."""
    return results.drop_vars(
        name
        for name, array in results.data_vars.items()
        if name not in VARIABLES
        or {*array.dims} != {"site", "day", *VARIABLES[name].extent(str(name))}
        or array.dtype.kind not in "biuf"
    )


def write_plan(
    plan: writing.WritePlan,
    report: Callable[[float], None] | None,
    draft: Draft,
    key: str,
    allocation: Allocation,
    skipped: list[Message],
) -> dict[str, Any]:
    """Results from Python to store. `report` is told the share of the work that is done."""

    def between_tasks(share: float) -> None:
        allocation.check_interrupt()
        if report is not None:
            report(share)

    with _workspace(allocation, days=plan.encodings["day"].shape[0]) as (buffer, threads):
        return _write(plan, draft, key, buffer, threads, between_tasks, skipped)


def _write(
    plan: writing.WritePlan,
    draft: Draft,
    key: str,
    buffer: SpillBuffer,
    threads: int,
    between_tasks: Callable[[float], None],
    messages: Sequence[Message],
    columns: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Write the chunks, the means and the summary, and publish them. `columns` is for remedies."""
    means = StoredMeans(plan)
    watchers = list(means.watchers())
    stored, auxiliaries = writing.write_chunks(
        plan, draft, watchers, buffer=buffer, threads=threads, between_tasks=between_tasks
    )

    daily = {
        name: stored[name]
        for name, encoding in plan.encodings.items()
        if encoding.dims == ("day",) and not encoding.time_unit
    }
    values = daily | auxiliaries | {name: stored[name] for name in ("site", "day", "longitude")}
    if "statistics" not in auxiliaries:
        values.pop("statistics", None)  # a user's variable of that name is not our diagnostics
    settings = Settings(**json.loads(plan.attrs.get("settings", "{}")))
    summary = summarise(values, settings, messages, columns)

    levels = levels_of(values["statistics"]) if "statistics" in values else {}
    means.write(draft, key, daily=daily, levels=levels, vapour=auxiliaries.get(VAPOUR))
    writing.publish(plan, draft, summary=json.dumps(summary), resume_key=key)
    return summary
