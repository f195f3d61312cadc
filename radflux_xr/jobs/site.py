"""The work of one site, which is one task: read, analyse, summarise and publish."""

import json
from collections.abc import Callable, MutableMapping, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from radflux_xr.analysis import analyze
from radflux_xr.diagnostics import add_statistics, summarise
from radflux_xr.diagnostics.statistics import has_statistics_inputs, levels_of
from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.jobs.allocator import release_freed_memory
from radflux_xr.jobs.scratch import scratch_space
from radflux_xr.messages import Message, collect, merged
from radflux_xr.readers import grid
from radflux_xr.readers.catalog import Station, StationFile
from radflux_xr.settings import Settings
from radflux_xr.store import writing
from radflux_xr.store.format import Draft
from radflux_xr.store.means.making import StoredMeans
from radflux_xr.trends.estimates import VAPOUR
from radflux_xr.trends.solar_days import daytime_vapour
from radflux_xr.variables import VARIABLES

Room = MutableMapping[Any, Any]
Pause = Callable[[], None]  # called between steps, so that a run can be stopped

_LONG_RECORD_DAYS = 1500


def analyse_station(
    station: Station,
    settings: Settings,
    draft: Draft,
    key: str,
    pause: Pause,
    skipped: list[Message],
) -> dict[str, Any]:
    """Files to store. Bad files are added to `skipped`, and the rest go on as if alone."""
    with scratch_space() as room:
        with collect() as messages:
            good = []
            for file in station.files:
                pause()
                try:
                    room[_parsed(file)] = grid.load(file, station.options.all_corrections)
                    good.append(file)
                except InputError as error:
                    skipped.append(Message.from_error("bad_file", error))
            if not good:
                raise RadfluxError("none of its files can be read")
            station = replace(station, files=tuple(good))
            stations = grid.grid_stations([station], lambda file, *_: room.pop(_parsed(file)))
            plan = plan_results(analyze(stations, settings))
        told = [*station.messages, *merged(messages), *skipped]
        return _write(plan, draft, key, lambda share: pause(), room, told)


def plan_results(results: xr.Dataset) -> writing.Plan:
    """With the daily values that the summary and the trends need, where the results allow."""
    ours = _as_declared(results)
    helpers = {}
    if has_statistics_inputs(ours):
        helpers["statistics"] = add_statistics(ours).variables["statistics"]
    if (vapour := daytime_vapour(ours)) is not None:
        helpers[VAPOUR] = vapour.variable
    return writing.plan(results, helpers)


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
    plan: writing.Plan,
    report: Callable[[float], None] | None,
    draft: Draft,
    key: str,
    pause: Pause,
    skipped: list[Message],
) -> dict[str, Any]:
    """Results from Python to store. `report` is told the share of the work that is done."""

    def between_tasks(share: float) -> None:
        pause()
        if report is not None:
            report(share)

    with scratch_space() as room:
        return _write(plan, draft, key, between_tasks, room, skipped)


def _parsed(file: StationFile) -> tuple[str, str]:
    return "parsed", str(id(file))


def _write(
    plan: writing.Plan,
    draft: Draft,
    key: str,
    between_tasks: Callable[[float], None],
    room: Room,
    of_reading: Sequence[Message],
) -> dict[str, Any]:
    numbers = {name: e for name, e in plan.encodings.items() if not e.time_unit}
    means = StoredMeans(plan)
    stored, helpers = writing.execute(plan, draft, room, list(means.watchers()), between_tasks)
    if plan.encodings["day"].shape[0] > _LONG_RECORD_DAYS:
        release_freed_memory()  # Its means are too large for the gaps that the chunks have left.

    daily = {name: stored[name] for name, e in numbers.items() if e.dims == ("day",)}
    values = daily | helpers | {name: stored[name] for name in ("site", "day", "longitude")}
    if "statistics" not in helpers:
        values.pop("statistics", None)  # a user's own
    settings = Settings(**json.loads(plan.attrs.get("settings", "{}")))
    summary = summarise(values, settings, of_reading)

    levels = levels_of(values["statistics"]) if "statistics" in values else {}
    means.write(draft, key, daily=daily, levels=levels, vapour=helpers.get(VAPOUR))
    writing.publish(plan, draft, summary=json.dumps(summary), resume_key=key)
    return summary
