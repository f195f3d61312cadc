"""The work of one site, which is one task: read, analyse, summarise and publish."""

import json
from collections.abc import Callable, MutableMapping, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from radflux_xr.analysis import analyze
from radflux_xr.diagnostics import add_statistics, summarise
from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.jobs.scratch import scratch_space
from radflux_xr.readers import loading
from radflux_xr.readers.catalog import Station, StationFile
from radflux_xr.readers.protocol import collect_cautions
from radflux_xr.settings import Settings
from radflux_xr.store import writing
from radflux_xr.store.format import Draft
from radflux_xr.variables import INPUTS, VARIABLES

Room = MutableMapping[Any, Any]
Pause = Callable[[], None]  # called between steps, so that a run can be stopped


def analyse_station(
    station: Station, settings: Settings, draft: Draft, key: str, pause: Pause, skipped: list[str]
) -> dict[str, Any]:
    """Files to store. Bad files are added to `skipped`, and the rest go on as if alone."""
    with scratch_space() as room, collect_cautions() as doubts:
        good = []
        for file in station.files:
            pause()
            try:
                room[_parsed(file)] = loading.load(file, station.options.all_corrections)
                good.append(file)
            except InputError as error:
                skipped.append(str(error))
        if not good:
            raise RadfluxError("none of its files can be read")
        station = replace(station, files=tuple(good))
        stations = loading.grid_stations([station], lambda file, *_: room.pop(_parsed(file)))
        plan = plan_results(analyze(stations, settings))
        more = [f"and {len(doubts) - 3} more notes on files"] * (len(doubts) > 3)
        return _write(plan, draft, key, pause, room, [*station.notes, *doubts[:3], *more], skipped)


def plan_results(results: xr.Dataset) -> writing.Plan:
    whole = {*VARIABLES} - {*INPUTS, "conflicting_samples"} <= {*results.data_vars}
    return writing.plan(add_statistics(results) if whole else results)


def write_plan(
    plan: writing.Plan, draft: Draft, key: str, pause: Pause, skipped: list[str]
) -> dict[str, Any]:
    """Results from Python to store."""
    with scratch_space() as room:
        return _write(plan, draft, key, pause, room, [], skipped)


def _parsed(file: StationFile) -> tuple[str, str]:
    return "parsed", str(id(file))


def _write(
    plan: writing.Plan,
    draft: Draft,
    key: str,
    pause: Pause,
    room: Room,
    notes: Sequence[str],
    skipped: Sequence[str],
) -> dict[str, Any]:
    small = writing.execute(plan, draft, room, pause)
    summary = summarise(small, Settings(**json.loads(plan.attrs.get("settings", "{}"))))
    summary["notes"] += notes
    summary["skipped_files"] = list(skipped)
    writing.publish(plan, draft, summary=json.dumps(summary), resume_key=key)
    return summary
