"""A wrong clock, time zone or sign of longitude: clear days are symmetric about solar noon."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from radflux_xr.core.changepoints import Regression, StepCriteria, significant_steps, winsorized
from radflux_xr.core.grid import day_numbers
from radflux_xr.diagnostics.findings import Statistics, during, in_time_order, warning
from radflux_xr.diagnostics.spells import (
    DAY,
    MOST_AGAINST,
    at_minute,
    certain_spells,
    groups,
    log_likelihood_ratio,
)
from radflux_xr.diagnostics.timing import circular_median, wrapped
from radflux_xr.messages import Message, Remedy
from radflux_xr.trends.levels import annual_terms, spans_the_seasons
from radflux_xr.variables import ALL_INPUTS, MAX_FINE_INTERVAL, MINUTES_PER_DAY

CLOCK_MINUTES = 5.0
"""A tilt of 1° moves a clear day by about 4 minutes, so smaller offsets are let pass."""
_BEYOND_TILT = 25.0  # minutes
_BEYOND_WEATHER = 45.0  # minutes by which afternoon cloud cannot move the bulk of the light
_TWILIGHT_SCATTER = 8.0  # minutes, under changing cloud
_CLEAR_DAY_EVIDENCE, _SWITCH_PENALTY = 6.0, 10.0
_MOST_OFFSETS = 12
_CLOCK_STEP = StepCriteria(least_t_value=5.0, least_values=10, least_size=4.0)
_TILT_STEP = StepCriteria(least_t_value=5.0, least_values=20, least_time=180, least_size=4.0)


class _OffsetSpell(NamedTuple):
    """Days whose light comes `offset` minutes after solar noon."""

    days: pd.Index
    certain: pd.Index  # those of them that are beyond doubt, and may be shifted
    offset: float
    measured_by: str  # words that "N minutes after solar noon" completes
    only_the_global: bool


def find_clock_faults(statistics: Statistics, usable: pd.Series) -> tuple[list[Message], pd.Series]:
    """The warnings, and the minutes by which all of each day's stamps are found to be late."""
    timing = statistics.timing["global"].where(usable)
    interval = statistics.days["interval"].ffill().bfill()
    coarse, fine = timing[interval > MAX_FINE_INTERVAL], timing[~(interval > MAX_FINE_INTERVAL)]
    spells = [*_fine_spells(statistics, fine), *_coarse_spells(statistics, coarse)]
    warnings, lag = [], pd.Series(0.0, timing.index)
    for days, certain, offset, measured_by, only_the_global in spells:
        variables: Sequence[str] = ["ghi"]
        advice = ""
        if not only_the_global:
            cause, variables = "the clock or time zone may be wrong", ALL_INPUTS
            remedies = _shift_remedies(statistics, variables, certain, offset)
            if len(days) == len(timing) and _miss_as_longitude(statistics, offset) <= CLOCK_MINUTES:
                cause += ", or the sign of the longitude"
                remedies, advice = _shift_or_longitude(statistics, offset, remedies)
            lag[days] = offset
        elif abs(offset) > _BEYOND_TILT:
            cause = "the other sensors are not, so the global has its own clock"
            remedies = _shift_remedies(statistics, variables, certain, offset)
        else:
            cause = "the beam or the twilight is not, so a sensor may be tilted"
            remedies, advice = [], "No shift mends a tilt: level it."
        evidence = (
            f"{during(days[0], days[-1])}, {measured_by} {abs(offset):.0f} minutes "
            f"{'after' if offset > 0 else 'before'} solar noon: {cause}"
        )
        warnings.append(
            warning(
                "clock", evidence, days[0], days[-1], variables, remedies=remedies, advice=advice
            )
        )
    return in_time_order(warnings), lag


# Samples of a few minutes: each clear day times the clock to a minute or two


def _fine_spells(statistics: Statistics, timing: pd.DataFrame) -> Iterator[_OffsetSpell]:
    for days, offsets, measured_by in _offset_days(timing):
        only_the_global = _only_the_global(statistics, offsets)
        yield _OffsetSpell(days, days, circular_median(offsets), measured_by, only_the_global)


def _offset_days(timing: pd.DataFrame) -> Iterator[tuple[pd.Index, pd.Series, str]]:
    """For each spell: its days, their offsets from solar noon, and words for what is offset."""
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
            return  # One asymmetric day proves nothing, since thin cloud can cause it.
        offset = circular_median(near)
        agrees = wrapped(axis - offset).abs() <= min(CLOCK_MINUTES, abs(offset) / 3)
        evidence = _twilight_evidence(twilight, offset)
        evidence[axis.index] = np.where(agrees, _CLEAR_DAY_EVIDENCE, MOST_AGAINST)
        evidence[taken] = MOST_AGAINST
        for days in certain_spells(evidence, _SWITCH_PENALTY):
            own = agrees[days[0] : days[-1]]
            if abs(offset) > _BEYOND_TILT:
                needed = 1 if len(days) == len(timing) else 2
            else:
                needed = 2 if len(days) == len(timing) else 4
            if own.sum() >= max(needed, len(own) / 2):
                taken = taken.union(days)
                yield days, axis[own.index[own]], _symmetry_wording(own.sum())
        unexplained = unexplained.drop(near.index)


def _cloudy_spells(timing: pd.DataFrame) -> Iterator[tuple[pd.Index, pd.Series, str]]:
    """Without a clear day, only a large offset shows."""
    centroid, twilight = timing["centroid"].dropna(), timing["twilight"].dropna()
    if len(centroid) < 5 or abs(circular_median(centroid)) <= _BEYOND_WEATHER:
        return
    what = "the sunlight is centred on a time"
    if twilight.empty:
        yield timing.index, centroid, what
    elif abs(offset := circular_median(twilight)) > _BEYOND_TILT:
        for days in certain_spells(_twilight_evidence(timing["twilight"], offset), _SWITCH_PENALTY):
            if len(own := twilight[days[0] : days[-1]]) >= 5:
                yield days, own, what


def _twilight_evidence(twilight: pd.Series, offset: float) -> pd.Series:
    miss = wrapped(twilight - offset)
    # A day far from this offset is sound or has another offset. Cap its residual under the
    # alternative, so that it counts against this offset in both cases.
    otherwise = wrapped(twilight).abs().clip(upper=4 * _TWILIGHT_SCATTER)
    return log_likelihood_ratio(
        residual_if_sound=otherwise, residual_if_faulty=miss, scatter=_TWILIGHT_SCATTER
    )


def _only_the_global(statistics: Statistics, offsets: pd.Series) -> bool:
    """A clock moves the beam and the twilight too, and a tilted pyranometer moves neither."""
    offset = circular_median(offsets)
    other_sensor = statistics.timing["dni"]["axis"][offsets.index].dropna()
    if other_sensor.empty:
        sensor = "dhi" if abs(offset) > _BEYOND_TILT else "global"
        other_sensor = statistics.timing[sensor]["twilight"][offsets.index].dropna()
    return not other_sensor.empty and abs(circular_median(other_sensor)) < abs(offset) / 2


# Coarse samples: a day times the clock only to about ten minutes, so months are judged together


def _coarse_spells(statistics: Statistics, timing: pd.DataFrame) -> Iterator[_OffsetSpell]:
    """The twilight, which every day has, dates the changes. The clear days must confirm them.

    The twilight alone also moves with trees on the horizon, and the clear days alone with a tilt.
    """
    far_off = list(_far_off_spells(timing["twilight"]))
    rest = timing.drop([day for days in far_off for day in days])
    segments = [(days, days) for days in far_off]
    segments += _joined(rest, _segments(rest["twilight"], _CLOCK_STEP))
    on_time = rest.index
    for days, certain in segments:
        offset, measured_by = _clock_offset(timing.loc[days])
        if offset:
            on_time = on_time.difference(days)
            own_clock = abs(offset) > _BEYOND_TILT and _only_the_global(
                statistics, timing["twilight"][days].dropna()
            )
            # A shift must not cover days in between that are off by another time.
            unbroken = groups(certain, DAY)
            yield _OffsetSpell(
                days, max(unbroken, key=len, default=certain), offset, measured_by, own_clock
            )
    for days, certain in _segments(timing["axis"][on_time], _TILT_STEP):
        axis, twilight = (_median_and_error(timing[name][days]) for name in ("axis", "twilight"))
        # The offset must pass the limit with confidence, since nothing else confirms a tilt.
        if abs(axis[0]) - axis[1] > CLOCK_MINUTES and abs(twilight[0]) < abs(axis[0]) / 2:
            yield _OffsetSpell(
                days, certain, axis[0], _symmetry_wording(timing["axis"][days].count()), True
            )


def _far_off_spells(twilight: pd.Series) -> Iterator[pd.Index]:
    """Spells that are off by an hour or so, or more, which single days show.

    They are found first, since summer time in every year would pass for an annual cycle.
    """
    half_hours = (twilight.dropna() / 30).round() * 30
    common = half_hours[half_hours.abs() > _BEYOND_WEATHER].value_counts()
    left = twilight.copy()
    for offset in common.index[common >= _CLOCK_STEP.least_values / 2][:_MOST_OFFSETS]:
        for days in certain_spells(_twilight_evidence(left, offset), _SWITCH_PENALTY):
            if left[days].count() >= max(_CLOCK_STEP.least_values, twilight[days].count() / 2):
                left[days] = np.nan
                yield days


def _segments(minutes: pd.Series, criteria: StepCriteria) -> list[tuple[pd.Index, pd.Index]]:
    """The days from each change point to the next, and those within the 95 % bounds of both."""
    known = minutes.dropna()
    if known.empty:
        return []
    day = day_numbers(known.index).astype(float)
    design_matrix = np.ones((day.size, 1))
    if spans_the_seasons(known.index):  # The horizon differs with the sun's azimuth.
        design_matrix = np.column_stack([design_matrix, annual_terms(day)])
    values = winsorized(wrapped(known.to_numpy() - circular_median(known)), window=11)
    steps = significant_steps(Regression(day, values, design_matrix, block=5), criteria)

    def between(first: int, stop: int) -> pd.Index:
        """All days, with a value or without, as far as the values `first:stop` reach."""
        begin = known.index[first] if first else None
        return minutes[begin : known.index[stop - 1] if stop < len(known) else None].index

    bounds = [(0, 0, 0), *(step[:3] for step in steps), (len(known),) * 3]
    return [
        (between(first, stop), between(latest_first, earliest_stop))
        for (first, _, latest_first), (stop, earliest_stop, _) in pairwise(bounds)
    ]


def _joined(
    timing: pd.DataFrame, segments: list[tuple[pd.Index, pd.Index]]
) -> list[tuple[pd.Index, pd.Index]]:
    """Neighbouring segments as one, where the clock is off by much the same time in both."""
    joined: list[tuple[pd.Index, pd.Index]] = []
    for days, certain in segments:
        if joined and len(certain) and len(joined[-1][1]):
            before, offset = (_clock_offset(timing.loc[d])[0] for d in (joined[-1][0], days))
            if before and offset and abs(wrapped(offset - before)) < _CLOCK_STEP.least_size:
                earlier = joined.pop()
                days = timing[earlier[0][0] : days[-1]].index
                certain = timing[earlier[1][0] : certain[-1]].index
        joined.append((days, certain))
    return joined


def _clock_offset(timing: pd.DataFrame) -> tuple[float, str]:
    """The minutes by which the stamps of a segment are late, or 0; and what shows it."""
    twilight, twilight_error = _median_and_error(timing["twilight"])
    axis, axis_error = _median_and_error(timing["axis"])
    agree = abs(wrapped(twilight - axis)) < max(min(abs(axis), 30) / 2, 2 * twilight_error)
    if agree and min(abs(axis) - axis_error, abs(twilight)) > CLOCK_MINUTES:
        return _zone_if_near(axis, axis_error), _symmetry_wording(timing["axis"].count())
    centroid, _ = _median_and_error(timing["centroid"])
    agree = abs(wrapped(centroid - twilight)) < abs(twilight) / 2
    if agree and abs(twilight) - twilight_error > _BEYOND_TILT:
        return _zone_if_near(twilight, twilight_error), "the sunlight is centred on a time"
    return 0.0, ""


def _zone_if_near(offset: float, error: float) -> float:
    """A whole hour is far likelier than any other offset that the same evidence allows."""
    zone = 60 * round(offset / 60)
    return zone if zone and abs(offset - zone) < max(3 * error, 6) else offset


def _median_and_error(minutes: pd.Series) -> tuple[float, float]:
    """The circular median and its standard error. Both are NaN for fewer than five days."""
    if len(minutes := minutes.dropna()) < 5:
        return np.nan, np.nan
    median = circular_median(minutes)
    robust_sd = 1.48 * float(wrapped(minutes - median).abs().median())
    return median, 1.25 * robust_sd / np.sqrt(len(minutes))


def _symmetry_wording(clear_days: int) -> str:
    return f"{clear_days} clear days are symmetric about a time"


# Remedies


def _mending_shift(offset: float) -> str:
    """As a recipe writes it. Near the hour or half hour of a time zone, it is rounded to that."""
    zone = 30 * round(-offset / 30)
    minutes = zone if zone and abs(offset + zone) <= 4 else round(-offset)
    return f"{minutes}min" if minutes % 60 else f"{minutes // 60}h"


def _shift_remedies(
    statistics: Statistics, variables: Sequence[str], spell: pd.Index, offset: float
) -> list[Remedy]:
    """A spell within the record is shifted only from its first sunrise to its last sunset.

    Nothing shows at which time of the night the clock was changed.
    """
    if spell.empty:
        return []
    days, shift, (first, last) = statistics.days, _mending_shift(offset), spell[[0, -1]]
    from_the_start, to_the_end = first == days.index[0], last == days.index[-1]
    if from_the_start and to_the_end:
        return [
            Remedy("shift", dict.fromkeys(["all"] if variables == ALL_INPUTS else variables, shift))
        ]
    start = at_minute(first, 0 if from_the_start else days["sunrise"][first] + max(offset, 0))
    end = at_minute(
        last, MINUTES_PER_DAY - 1 if to_the_end else days["sunset"][last] + min(offset, 0)
    )
    return [statistics.correction(variables, start, end, shift=shift)] if start < end else []


def _miss_as_longitude(statistics: Statistics, offset: float) -> float:
    """A longitude of the wrong sign moves noon by 8 minutes a degree. How far off is that?"""
    return abs(wrapped(offset - 8 * statistics.longitude))


def _shift_or_longitude(
    statistics: Statistics, offset: float, shift: list[Remedy]
) -> tuple[list[Remedy], str]:
    """The remedies and the advice, when a time zone and the longitude's sign both fit an offset."""
    miss_as_zone = abs(offset - 60 * round(offset / 60))
    advantage_of_zone = _miss_as_longitude(statistics, offset) - miss_as_zone
    mirrored = f"longitude = {-statistics.longitude:g}"
    moved = f'shift = {{ all = "{_mending_shift(offset)}" }}'
    if advantage_of_zone > 1.5:
        return shift, f"Or, if the station is on the other side: {mirrored}"
    if advantage_of_zone < -1.5:
        return [Remedy("longitude", -statistics.longitude)], f"Or else: {moved}"
    return [], f"Both fit. In the site's table of a recipe, choose {mirrored} or {moved}"
