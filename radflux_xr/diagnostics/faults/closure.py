"""Periods in which the global sensor disagrees with diffuse plus direct.

Closure is the logarithm of the global over that sum. It is cut into segments of one level each,
after allowing for the height of the sun and the season. Those that close best are the reference.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from radflux_xr.core.changepoints import Fit, Rules, Series, significant_steps, tamed
from radflux_xr.core.grid import day_numbers
from radflux_xr.diagnostics.faults import culprit
from radflux_xr.diagnostics.faults.culprit import Cause, Sides
from radflux_xr.diagnostics.faults.spells import DAY, LAST_MINUTE, at, sure_spells, votes
from radflux_xr.diagnostics.findings import Finding, Fix, during
from radflux_xr.diagnostics.statistics import Tables
from radflux_xr.trends.levels import YEAR, annual_terms, spans_the_seasons

LEAST_DISAGREEMENT = {"sunny": 0.035, "overcast": 0.08}
"""Against the reference. Sound pyranometers differ by less, and by more under an overcast."""
GROSS = 0.08
"""BSRN's limit for closure. A sensor that is further off than this is better dropped than kept."""
LEAST_DRIFT = 0.03
_DRIFT_YEARS = 2.5  # In less, so small a drift is too like one odd winter.
_CLOSES, _STEADY = 0.02, 0.03
_SEGMENTS = Rules(least_score=4.0, least_values=5, least_size=0.015)
_LEAST_NOISE = 0.004
_NEARBY = 30 * DAY
_HOURLY_SCATTER, _COST = 0.015, 20.0
_SENSORS = ("ghi", "dni", "dhi")


@dataclass(frozen=True)
class _Segment:
    """Daily closures with one `level`, all as they would be under the record's high sun."""

    closure: pd.Series
    level: float


@dataclass(frozen=True)
class _Period:
    """Neighbouring segments that disagree with the `reference` in the same direction."""

    sky: str
    segments: list[_Segment]
    before: _Segment | None
    after: _Segment | None
    reference: _Segment

    @property
    def closure(self) -> pd.Series:
        return pd.concat([segment.closure for segment in self.segments])

    @property
    def first(self) -> pd.Timestamp:
        return self.segments[0].closure.index[0]

    @property
    def last(self) -> pd.Timestamp:
        return self.segments[-1].closure.index[-1]

    @property
    def sound_level(self) -> float:
        """That of a neighbour which agrees with the reference, or else of the reference."""
        levels = [side.level for side in (self.before, self.after) if side]
        near = [level for level in levels if abs(level - self.reference.level) < _CLOSES]
        return float(np.mean(near)) if near else self.reference.level

    @property
    def error(self) -> float:
        return float(self.closure.median()) - self.sound_level

    @property
    def is_steady(self) -> bool:
        """Whether a factor for each segment would leave much less than it takes away."""
        scatter = pd.concat([(each.closure - each.level).abs() for each in self.segments])
        return bool(scatter.quantile(0.8) < min(abs(self.error) / 2, _STEADY))

    @property
    def is_the_wrong_side(self) -> bool:
        """Whether it is clear that this period is at fault, and not the reference."""
        worse_by = abs(self.closure.median()) - abs(self.sound_level)
        # A few days that close do not put a long record in the wrong, unless it is far off.
        outweighs = len(self.closure) > 3 * len(self.reference.closure)
        return worse_by >= 0.6 * abs(self.error) and (not outweighs or worse_by >= 0.04)

    def abrupt_edges(self) -> list[pd.Timestamp]:
        """The days on which most of the disagreement comes or goes at once."""
        edges, few = [], _SEGMENTS.least_values
        if self.before:
            outside, inside = self.before.closure[-few:], self.segments[0].closure[:few]
            edges.append((self.first, inside.median() - outside.median(), self.segments[0]))
        if self.after:
            inside, outside = self.segments[-1].closure[-few:], self.after.closure[:few]
            edges.append((self.last, inside.median() - outside.median(), self.segments[-1]))
        return [day for day, jump, own in edges if jump / (own.level - self.sound_level) >= 0.6]


def find_closure_faults(tables: Tables, usable: pd.Series) -> list[Finding]:
    hours = culprit.compared_hours(tables, usable)
    findings: list[Finding] = []
    # A fault of the diffuse sensor alone hardly shows in sunshine.
    for sky in LEAST_DISAGREEMENT:
        series, dates = _daily_closure(hours[hours["sky"] == sky])
        if series is None:
            continue
        segments = _segments(series, dates)
        found = [_finding(period, hours, tables.days) for period in _periods(segments, sky)]
        if sky == "sunny" and not found:
            found = [*_drift(series, dates)] or [*_never_closing(segments)]
        for new in found:
            same = [old for old in findings if _overlap(new, old)]
            if not same or (new.mends and not any(old.mends for old in same)):
                findings = [*(old for old in findings if old not in same), new]
    return sorted(findings, key=lambda finding: finding.start)


def _overlap(one: Finding, other: Finding) -> bool:
    return one.start.floor("D") <= other.end and other.start.floor("D") <= one.end


def _daily_closure(hours: pd.DataFrame) -> tuple[Series | None, pd.Index]:
    """The series to search, whose first term is the level, and its days."""
    sums = hours[["ghi", "sum", "mu"]].assign(hours=1).groupby(hours["day"]).sum()
    if len(sums) < _SEGMENTS.least_values:
        return None, sums.index
    closure, air_mass = np.log(sums["ghi"] / sums["sum"]), sums["hours"] / sums["mu"]
    day = day_numbers(sums.index).astype(float)
    course = np.column_stack([np.ones(day.size), air_mass - air_mass.quantile(0.1)])
    if spans_the_seasons(sums.index):
        course = np.column_stack([course, annual_terms(day)[:, ::2]])
    # A failing sensor scatters widely, which must neither blur nor bend the rest.
    noise = closure.diff().abs().rolling(15, center=True, min_periods=1).median() + _LEAST_NOISE
    weight = ((noise.median() / noise) ** 2).to_numpy()
    restraint = np.array([0, *[1.0] * (course.shape[1] - 1)])
    values = tamed(closure.to_numpy(), window=5)
    return Series(day, values, course, weight, restraint, block=3), sums.index


def _segments(series: Series, dates: pd.Index) -> list[_Segment]:
    fit = Fit(series, [step.index for step in significant_steps(series, _SEGMENTS)])
    closure = pd.Series(series.values - series.course[:, 1:] @ fit.coefficients[1:], dates)
    parts = (closure.iloc[start:stop] for start, stop in pairwise([0, *fit.breaks, len(dates)]))
    return [_Segment(part, float(part.median())) for part in parts]


def _periods(segments: list[_Segment], sky: str) -> Iterator[_Period]:
    best = min(abs(segment.level) for segment in segments)
    closing = [segment for segment in segments if abs(segment.level) <= max(best + 0.01, _CLOSES)]
    longest = max(closing, key=lambda segment: len(segment.closure))
    pooled = pd.concat([s.closure for s in closing if abs(s.level - longest.level) < _CLOSES])
    reference = _Segment(pooled, float(pooled.median()))

    def direction(place: int) -> float:
        error = segments[place].level - reference.level
        return float(np.sign(error)) * (abs(error) >= LEAST_DISAGREEMENT[sky])

    for off, group in groupby(range(len(segments)), direction):
        places = list(group)
        if off:
            before = segments[places[0] - 1] if places[0] else None
            after = segments[places[-1] + 1] if places[-1] + 1 < len(segments) else None
            yield _Period(sky, [segments[place] for place in places], before, after, reference)


def _against_the_sum(closure: float) -> str:
    return f"{abs(np.expm1(closure)):.1%} {'above' if closure > 0 else 'below'}"


def _finding(period: _Period, hours: pd.DataFrame, days: pd.DataFrame) -> Finding:
    edges = period.abrupt_edges()
    spans = _spans(period, hours, days.index) if edges else []
    first, last = (spans[0][0], spans[-1][1]) if spans else (period.first, period.last)
    evidence = (
        f"{during(first, last)}, the global is {_against_the_sum(period.closure.median())} the sum "
        f"of direct and diffuse {'in sunshine' if period.sky == 'sunny' else 'under overcast'}, "
        f"and {_against_the_sum(period.sound_level)} it where the record closes best"
    )
    size = float(np.expm1(period.error))
    finding = Finding("calibration", evidence, first, last, _SENSORS, size=size)
    if not spans:
        advice = "It comes gradually, so no one factor mends it. Look for drift or dirt."
        return replace(finding, evidence=f"{evidence}: a sensor may drift", advice=advice)
    if not period.is_the_wrong_side:
        advice = "Neither side of the change closes clearly better, so no factor is offered."
        return replace(finding, evidence=f"{evidence}: a sensor may have changed", advice=advice)
    inside = hours["day"].between(period.first + DAY, period.last - DAY)
    outside = _sound_side(period, hours)
    sides = [
        Sides(inside=hours[inside & near], outside=hours[outside & near])
        for near in ((hours["day"] - edge).abs() <= _NEARBY for edge in edges)
    ]
    cause = culprit.likeliest_cause(sides, steady=period.is_steady)
    if cause is None:
        advice = (
            "The clear days do not show which sensor is off. If the station's log does, scale "
            f'either ["ghi"] by {1 / (1 + size):.3f} or ["dni", "dhi"] by {1 + size:.3f}.'
        )
        if not period.is_steady:
            advice = "The clear days do not show which sensor is off, and no one factor would fit."
        return replace(finding, evidence=f"{evidence}: a sensor may have changed", advice=advice)
    fixes = list(_fixes(period, cause, spans, hours))
    advice = "" if fixes else "The error varies, and is too small to drop the sensor for it."
    evidence = f"{evidence}: {cause.description}"
    return replace(
        finding, evidence=evidence, variables=cause.variables, fixes=fixes, advice=advice
    )


def _sound_side(period: _Period, hours: pd.DataFrame) -> pd.Series:
    """The hours of the neighbouring segments."""
    outside = pd.Series(False, hours.index)
    for side in filter(None, (period.before, period.after)):
        outside |= hours["day"].between(side.closure.index[0], side.closure.index[-1])
    return outside


def _spans(
    period: _Period, hours: pd.DataFrame, dates: pd.Index
) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """The first and last minutes of the fault, from the closure of single hours."""
    first = period.before.closure.index[-_SEGMENTS.least_values] if period.before else dates[0]
    last = period.after.closure.index[_SEGMENTS.least_values - 1] if period.after else dates[-1]
    inside = hours["day"].between(period.first, period.last)
    near = hours["day"].between(first - _NEARBY, last + _NEARBY)
    sound = _usual(hours, near & _sound_side(period, hours))
    # The hours around a period are judged by the segment next to them.
    starts = [first, *(segment.closure.index[0] for segment in period.segments[1:]), last + DAY]
    faulty = pd.Series(np.nan, hours.index)
    for start, stop in pairwise(starts):
        own = hours["day"].between(start, stop - DAY)
        faulty[own] = _usual(hours, own & inside)[own]
    closure = hours["closure"]
    scatter = _HOURLY_SCATTER + 0.2 * (faulty - sound).abs()
    evidence = votes(closure - sound, closure - faulty, scatter)[hours["day"].between(first, last)]
    if not period.is_steady:  # The fault comes and goes, so an hour that closes says little.
        evidence = evidence.clip(lower=-1)
    spans = []
    for spell in sure_spells(evidence, _COST):
        # A spell begins and ends with an hour that shows the fault itself.
        if (shown := spell[evidence[spell] > 1]).empty:
            continue
        start, end = shown[0], at(shown[-1], 59)
        if end - start < 2 * DAY or end < period.first or start > period.last + DAY:
            continue
        # A fault that reaches an end of the record has the low sun of that day too.
        if spell[0] == hours.index[0] and start.floor("D") == hours["day"].iloc[0]:
            start = start.floor("D")
        if spell[-1] == hours.index[-1] and end.floor("D") == hours["day"].iloc[-1]:
            end = at(end.floor("D"), LAST_MINUTE)
        spans.append((start, end))
    return spans


def _usual(hours: pd.DataFrame, chosen: pd.Series) -> pd.Series:
    """For every hour, the closure of the chosen ones with its sky and, if it can, its time."""
    closure = hours["closure"].where(chosen)
    alike = closure.groupby([hours["sky"], hours.index.hour])
    at_this_time = alike.transform("median").where(alike.transform("count") >= 3)
    return at_this_time.fillna(closure.groupby(hours["sky"]).transform("median"))


def _fixes(
    period: _Period,
    cause: Cause,
    spans: list[tuple[pd.Timestamp, pd.Timestamp]],
    hours: pd.DataFrame,
) -> Iterator[Fix]:
    if not (cause.scalable and period.is_steady):
        if abs(period.error) >= GROSS:
            yield from (Fix(cause.variables, *span, {"drop": True}) for span in spans)
        return
    inner = [segment.closure.index[0] for segment in period.segments[1:]]
    bounds = pairwise([spans[0][0], *inner, at(spans[-1][1], 1)])
    for segment, (first, stop) in zip(period.segments, bounds, strict=True):
        own = hours[first:stop]
        sides = Sides(inside=own, outside=hours[_sound_side(period, hours)])
        scale = cause.factor(sides, period.sky, segment.level - period.sound_level)
        for start, end in spans:
            start, end = max(start, first), min(end, at(stop, -1))
            if start < end and scale > 0:
                yield Fix(cause.variables, start, end, {"scale": round(scale, 3)})


def _drift(series: Series, dates: pd.Index) -> Iterator[Finding]:
    """A trend in closure over years, of which no part is far enough from the best to stand out."""
    if not spans_the_seasons(dates) or np.ptp(series.time) < _DRIFT_YEARS * YEAR:
        return
    course = np.column_stack([series.course, (series.time - series.time[0]) / np.ptp(series.time)])
    drifting = replace(series, course=course, restraint=np.append(series.restraint, 0), block=30)
    fit = Fit(drifting, [step.index for step in significant_steps(drifting, _SEGMENTS)])
    trend, error = fit.coefficients[-1], fit.coefficient_errors[-1]
    # Steps that undo the trend, as at each calibration, leave no drift over the record.
    change = np.median([0, trend, trend + fit.sizes.sum()])
    if abs(change) >= max(LEAST_DRIFT, 4 * error):
        size = float(np.expm1(change))
        evidence = (
            f"{during(dates[0], dates[-1])}, the global drifts by {size:+.1%} against the sum of "
            f"direct and diffuse, or {size * YEAR / np.ptp(series.time):+.2%} a year"
        )
        advice = "No one factor mends a drift. Compare the sensors' calibrations."
        yield Finding(
            "calibration", evidence, dates[0], dates[-1], _SENSORS, advice=advice, size=size
        )


def _never_closing(segments: list[_Segment]) -> Iterator[Finding]:
    closure = pd.concat([segment.closure for segment in segments])
    if abs(level := float(closure.median())) > GROSS:
        first, last = closure.index[[0, -1]]
        evidence = (
            f"{during(first, last)}, the global is {_against_the_sum(level)} the sum of direct and "
            "diffuse in sunshine, and the record never closes"
        )
        advice = "No sound period shows which sensor is off, so no factor is offered."
        size = float(np.expm1(level))
        yield Finding("calibration", evidence, first, last, _SENSORS, advice=advice, size=size)
