"""A wrong clock, time zone or sign of longitude: clear days are symmetric about solar noon."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from radflux_xr.core.arrays import Floats, Gridded, Mask, Record
from radflux_xr.core.jit import kernel
from radflux_xr.diagnostics.findings import Statistics, during, in_time_order, warning
from radflux_xr.diagnostics.spells import (
    MOST_AGAINST,
    at_minute,
    certain_spells,
    log_likelihood_ratio,
)
from radflux_xr.messages import Message, Remedy
from radflux_xr.variables import INPUTS, MINUTES_PER_DAY

CLOCK_MINUTES = 5.0
"""A tilt of 1° moves a clear day by about 4 minutes, so smaller offsets are let pass."""
_BEYOND_TILT = 25.0  # minutes
_BEYOND_WEATHER = 45.0  # minutes by which afternoon cloud cannot move the bulk of the light
_TWILIGHT_SCATTER = 8.0  # minutes, under changing cloud
_CLEAR_DAY_EVIDENCE, _SWITCH_PENALTY = 6.0, 10.0
_MOST_OFFSETS = 12

TIMING = np.dtype(
    [
        ("axis", "f4"),  # minutes from solar noon to a clear day's axis of symmetry
        ("centroid", "f4"),  # to the centre of mass of its light
        ("twilight", "f4"),  # to the middle between its first and its last light
    ]
)

ANGLE_OF_DAY = 2 * np.pi * (np.arange(MINUTES_PER_DAY) + 0.5) / MINUTES_PER_DAY
_COSINE, _SINE = np.cos(ANGLE_OF_DAY), np.sin(ANGLE_OF_DAY)
_HALF_DAY = MINUTES_PER_DAY // 2
_LEVELS = 12
_FIRST_LIGHT = 5.0  # W m-2, which even an overcast passes within minutes of sunrise


# The measure


def wrapped(minutes: Any) -> Any:
    """The same time of day, between -12 and 12 hours."""
    return (minutes + _HALF_DAY) % MINUTES_PER_DAY - _HALF_DAY


_wrapped = kernel(wrapped)


@kernel
def _centroid(values: Gridded) -> float:
    """The circular mean of a day's minutes, weighted by its positive values."""
    cosine = sine = 0.0
    for m in range(MINUTES_PER_DAY):
        if values[m] > 0:
            cosine += values[m] * _COSINE[m]
            sine += values[m] * _SINE[m]
    return np.arctan2(sine, cosine) / (2 * np.pi) * MINUTES_PER_DAY - 0.5


@kernel
def solar_noon(mu: Gridded) -> Floats:
    """The minute of each day's solar noon."""
    noon = np.empty(len(mu))
    for d in range(len(mu)):
        noon[d] = _centroid(mu[d])
    return noon


@kernel
def _crossing_midpoints(flux: Gridded, centre: float, levels: Gridded) -> Gridded:
    """Midway between the first and the last minute in which the flux passes each rising level."""
    midpoints = np.zeros(levels.size)
    for direction in (1, -1):
        level = 0
        for i in range(MINUTES_PER_DAY):
            minute = int(centre) + (i - _HALF_DAY) * direction
            while level < levels.size and flux[minute % MINUTES_PER_DAY] > levels[level]:
                midpoints[level] += minute / 2
                level += 1
            if level == levels.size:
                break
    return midpoints


@kernel
def measure_timing(
    flux: Gridded, noon: Floats, interval: Gridded, has_noon: Mask, out: Record
) -> None:
    """Fill the `TIMING` of each day that is nearly whole.

    The axis is given only if many levels agree on it, which takes a clear morning and afternoon.
    """
    for d in range(len(flux)):
        low, high, minutes = np.inf, -np.inf, 0.0
        for m in range(MINUTES_PER_DAY):
            if not np.isnan(flux[d, m] + interval[d, m]):
                low, high = min(low, flux[d, m]), max(high, flux[d, m])
                minutes += interval[d, m]
        if not (has_noon[d] and minutes > 0.9 * MINUTES_PER_DAY and high > low):
            continue
        centre, day = _centroid(flux[d]), out[d]
        day.centroid = _wrapped(centre - noon[d])
        axes = np.sort(
            _crossing_midpoints(flux[d], centre, low + (high - low) * (np.arange(_LEVELS) + 3) / 20)
        )
        if axes[_LEVELS - 3] - axes[2] <= 3:
            day.axis = _wrapped(axes[_LEVELS // 2] - noon[d])
        if low < _FIRST_LIGHT < high / 4:
            day.twilight = _wrapped(
                _crossing_midpoints(flux[d], centre, np.full(1, _FIRST_LIGHT))[0] - noon[d]
            )


# The check


def find_clock_faults(statistics: Statistics, usable: pd.Series) -> tuple[list[Message], pd.Series]:
    """The warnings, and the minutes by which all of each day's stamps are found to be late."""
    timing = statistics.timing["global"].where(usable)
    warnings, lag = [], pd.Series(0.0, timing.index)
    for days, offsets, what in _spells(timing):
        offset, advice = _circular_median(offsets), ""
        variables: Sequence[str] = ["ghi"]
        if not _only_the_global(statistics, offsets):
            cause, variables = "the clock or time zone may be wrong", INPUTS
            remedies = _shift_remedies(statistics, variables, days, offset)
            if len(days) == len(timing) and _miss_as_longitude(statistics, offset) <= CLOCK_MINUTES:
                cause += ", or the sign of the longitude"
                remedies, advice = _shift_or_longitude(statistics, offset, remedies)
            lag[days] = offset
        elif abs(offset) > _BEYOND_TILT:
            cause = "the other sensors are not, so the global has its own clock"
            remedies = _shift_remedies(statistics, variables, days, offset)
        else:
            cause = "the beam or the twilight is not, so a sensor may be tilted"
            remedies, advice = [], "No shift mends a tilt: level it."
        evidence = (
            f"{during(days[0], days[-1])}, {what} {abs(offset):.0f} minutes "
            f"{'after' if offset > 0 else 'before'} solar noon: {cause}"
        )
        warnings.append(
            warning(
                "clock", evidence, days[0], days[-1], variables, remedies=remedies, advice=advice
            )
        )
    return in_time_order(warnings), lag


def _circular_median(minutes: pd.Series) -> float:
    """The median of times of day, for which -12 and 12 hours are the same."""
    centre = np.angle(np.exp(2j * np.pi * minutes / MINUTES_PER_DAY).mean()) / 2 / np.pi
    centre *= MINUTES_PER_DAY
    return float(wrapped(centre + wrapped(minutes - centre).median()))


def _spells(timing: pd.DataFrame) -> Iterator[tuple[pd.Index, pd.Series, str]]:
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
        offset = _circular_median(near)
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
                what = f"{own.sum()} clear days are symmetric about a time"
                yield days, axis[own.index[own]], what
        unexplained = unexplained.drop(near.index)


def _cloudy_spells(timing: pd.DataFrame) -> Iterator[tuple[pd.Index, pd.Series, str]]:
    """Without a clear day, only a large offset shows."""
    centroid, twilight = timing["centroid"].dropna(), timing["twilight"].dropna()
    if len(centroid) < 5 or abs(_circular_median(centroid)) <= _BEYOND_WEATHER:
        return
    what = "the sunlight is centred on a time"
    if twilight.empty:
        yield timing.index, centroid, what
    elif abs(offset := _circular_median(twilight)) > _BEYOND_TILT:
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
    offset = _circular_median(offsets)
    other_sensor = statistics.timing["dni"]["axis"][offsets.index].dropna()
    if other_sensor.empty:
        sensor = "dhi" if abs(offset) > _BEYOND_TILT else "global"
        other_sensor = statistics.timing[sensor]["twilight"][offsets.index].dropna()
    return not other_sensor.empty and abs(_circular_median(other_sensor)) < abs(offset) / 2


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
    days, shift, (first, last) = statistics.days, _mending_shift(offset), spell[[0, -1]]
    from_the_start, to_the_end = first == days.index[0], last == days.index[-1]
    if from_the_start and to_the_end:
        return [
            Remedy("shift", dict.fromkeys(["all"] if variables == INPUTS else variables, shift))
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
