"""A wrong clock, time zone or sign of longitude: clear days are symmetric about solar noon."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from radflux_xr.diagnostics.faults.spells import MOST_AGAINST, at, sure_spells, votes
from radflux_xr.diagnostics.findings import Finding, Fix, during
from radflux_xr.diagnostics.measures.timing import wrapped
from radflux_xr.diagnostics.statistics import Tables
from radflux_xr.variables import INPUTS, MINUTES_PER_DAY

CLOCK_MINUTES = 5.0
"""A tilt of 1° moves a clear day by about 4 minutes, so smaller offsets are let pass."""
_BEYOND_TILT = 25.0  # minutes
_BEYOND_WEATHER = 45.0  # minutes by which afternoon cloud cannot move the bulk of the light
_TWILIGHT_SCATTER = 8.0  # minutes, under changing cloud
_CLEAR_VOTE, _COST = 6.0, 10.0
_MOST_OFFSETS = 12


def find_clock_faults(
    tables: Tables, longitude: float, usable: pd.Series
) -> tuple[list[Finding], pd.Series]:
    """The findings, and the minutes by which all of each day's stamps are found to be late."""
    timing = tables.timing["global"].where(usable)
    findings, lag = [], pd.Series(0.0, timing.index)
    for days, offsets, what in _spells(timing):
        offset = _typical(offsets)
        evidence = (
            f"{during(days[0], days[-1])}, {what} {abs(offset):.0f} minutes "
            f"{'after' if offset > 0 else 'before'} solar noon"
        )
        found = Finding("clock", evidence, days[0], days[-1], INPUTS)
        if not _only_the_global(tables, offsets):
            found = _explained(found, "the clock or time zone may be wrong")
            found = _shifted(found, offset, tables.days)
            if found.site_keys:
                found = _or_mirrored(found, offset, longitude)
            lag[days] = offset
        elif abs(offset) > _BEYOND_TILT:
            found = _explained(found, "the other sensors are not, so the global has its own clock")
            found = _shifted(replace(found, variables=["ghi"]), offset, tables.days)
        else:
            found = _explained(found, "the beam or the twilight is not, so a sensor may be tilted")
            found = replace(found, variables=["ghi"], advice="No shift mends a tilt: level it.")
        findings.append(found)
    return sorted(findings, key=lambda finding: finding.start), lag


def _typical(minutes: pd.Series) -> float:
    """A median on the clock's circle."""
    centre = np.angle(np.exp(2j * np.pi * minutes / MINUTES_PER_DAY).mean()) / 2 / np.pi
    centre *= MINUTES_PER_DAY
    return float(wrapped(centre + wrapped(minutes - centre).median()))


def _spells(timing: pd.DataFrame) -> Iterator[tuple[pd.Index, pd.Series, str]]:
    """The days of each fault, the offsets that measure it, and what those are."""
    # A bank of cloud in the morning moves the axis too, but not the twilight.
    axis = timing["axis"].mask(wrapped(timing["twilight"] - timing["axis"]).abs() > _BEYOND_TILT)
    axis = axis.dropna()
    if axis.empty:
        yield from _cloudy_spells(timing)
        return
    unexplained, taken = axis[axis.abs() > CLOCK_MINUTES], axis.index[:0]
    if unexplained.empty:
        return
    # Hills on the horizon move the twilight by the same time on every day.
    horizon = wrapped(timing["twilight"] - axis).median()
    twilight = timing["twilight"] - np.nan_to_num(horizon)
    for _ in range(_MOST_OFFSETS):
        if unexplained.empty:
            return
        commonest = (unexplained / CLOCK_MINUTES).round().mode()[0] * CLOCK_MINUTES
        near = unexplained[wrapped(unexplained - commonest).abs() <= CLOCK_MINUTES]
        if len(near) < min(2, len(axis) / 2):
            return  # Single days are made lopsided by thin cloud.
        offset = _typical(near)
        agrees = wrapped(axis - offset).abs() <= min(CLOCK_MINUTES, abs(offset) / 3)
        evidence = _twilight_votes(twilight, offset)
        evidence[axis.index] = np.where(agrees, _CLEAR_VOTE, MOST_AGAINST)
        evidence[taken] = MOST_AGAINST
        for days in sure_spells(evidence, _COST):
            own = agrees[days[0] : days[-1]]
            if abs(offset) > _BEYOND_TILT:
                needed = 1 if len(days) == len(timing) else 2
            else:
                needed = 2 if len(days) == len(timing) else 4
            if own.sum() >= max(needed, len(own) / 2):
                taken = taken.union(days)
                what = f"{own.sum()} clear days are symmetric about a time"
                yield days, axis[own.index[own]], what
        unexplained = unexplained.drop(near.index)


def _cloudy_spells(timing: pd.DataFrame) -> Iterator[tuple[pd.Index, pd.Series, str]]:
    """Without a clear day, only a large offset shows."""
    bulk, twilight = timing["bulk"].dropna(), timing["twilight"].dropna()
    if len(bulk) < 5 or abs(_typical(bulk)) <= _BEYOND_WEATHER:
        return
    what = "the sunlight is centred on a time"
    if twilight.empty:
        yield timing.index, bulk, what
    elif abs(offset := _typical(twilight)) > _BEYOND_TILT:
        for days in sure_spells(_twilight_votes(timing["twilight"], offset), _COST):
            if len(own := twilight[days[0] : days[-1]]) >= 5:
                yield days, own, what


def _twilight_votes(twilight: pd.Series, offset: float) -> pd.Series:
    miss = wrapped(twilight - offset)
    # A day that is far from this offset has none or another, and either speaks against it.
    otherwise = wrapped(twilight).abs().clip(upper=4 * _TWILIGHT_SCATTER)
    return votes(miss_if_sound=otherwise, miss_if_faulty=miss, scatter=_TWILIGHT_SCATTER)


def _only_the_global(tables: Tables, offsets: pd.Series) -> bool:
    """A clock moves the beam and the twilight too, and a tilted pyranometer moves neither."""
    offset = _typical(offsets)
    witness = tables.timing["dni"]["axis"][offsets.index].dropna()
    if witness.empty:
        sensor = "dhi" if abs(offset) > _BEYOND_TILT else "global"
        witness = tables.timing[sensor]["twilight"][offsets.index].dropna()
    return not witness.empty and abs(_typical(witness)) < abs(offset) / 2


def _explained(finding: Finding, cause: str) -> Finding:
    return replace(finding, evidence=f"{finding.evidence}: {cause}")


def _whole_minutes(minutes: float) -> int:
    """Rounded to the hour or half hour of a time zone where it is near one."""
    zone = 30 * round(minutes / 30)
    return zone if zone and abs(minutes - zone) <= 4 else round(minutes)


def _shifted(finding: Finding, offset: float, days: pd.DataFrame) -> Finding:
    """With the shift that mends it. Within the record, only daylight shows where a fault is."""
    minutes = _whole_minutes(-offset)
    shift = f"{minutes}min" if minutes % 60 else f"{minutes // 60}h"
    first, last = finding.start, finding.end
    from_the_start, to_the_end = first == days.index[0], last == days.index[-1]
    if from_the_start and to_the_end:
        names = ["all"] if finding.variables == INPUTS else finding.variables
        return replace(finding, site_keys={"shift": dict.fromkeys(names, shift)})
    start = at(first, 0 if from_the_start else days["sunrise"][first] + max(offset, 0))
    end = at(last, MINUTES_PER_DAY - 1 if to_the_end else days["sunset"][last] + min(offset, 0))
    fixes = [Fix(finding.variables, start, end, {"shift": shift})] if start < end else []
    return replace(finding, fixes=fixes)


def _or_mirrored(finding: Finding, offset: float, longitude: float) -> Finding:
    """A longitude of the wrong sign moves noon by 8 minutes a degree. The closer cause wins."""
    miss_as_longitude = abs(wrapped(offset - 8 * longitude))
    if miss_as_longitude > CLOCK_MINUTES:
        return finding
    miss_as_zone = abs(offset - 60 * round(offset / 60))
    finding = replace(finding, evidence=f"{finding.evidence}, or the sign of the longitude")
    shift, mirrored = finding.site_keys["shift"]["all"], f"longitude = {-longitude:g}"
    if miss_as_zone < miss_as_longitude - 1.5:
        return replace(finding, advice=f"Or, if the station is on the other side: {mirrored}")
    moved = f'shift = {{ all = "{shift}" }}'
    if miss_as_longitude < miss_as_zone - 1.5:
        return replace(finding, site_keys={"longitude": -longitude}, advice=f"Or else: {moved}")
    return replace(finding, site_keys={}, advice=f"Both fit. Choose {mirrored} or {moved}")
