"""Periods in which the global sensor disagrees with diffuse plus direct.

Closure is the logarithm of the global over that sum. It is cut into segments of one level each,
after allowing for the height of the sun and the season. Those that close best are the reference.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from radflux_xr.core.arrays import Gridded, Record
from radflux_xr.core.changepoints import (
    Regression,
    StepCriteria,
    StepFit,
    significant_steps,
    winsorized,
)
from radflux_xr.core.grid import day_numbers
from radflux_xr.core.jit import kernel
from radflux_xr.diagnostics.findings import Statistics, during, in_time_order, warning
from radflux_xr.diagnostics.sensor_attribution import (
    Cause,
    EdgeHours,
    compared_hours,
    likeliest_cause,
)
from radflux_xr.diagnostics.spells import (
    DAY,
    LAST_MINUTE,
    at_minute,
    certain_spells,
    log_likelihood_ratio,
)
from radflux_xr.messages import Message, Remedy
from radflux_xr.trends.levels import LOW_SUN, YEAR, annual_terms, spans_the_seasons

LEAST_DISAGREEMENT = {"sunny": 0.035, "overcast": 0.08}
"""Against the reference. Sound pyranometers differ by less, and by more under an overcast."""
GROSS = 0.08
"""BSRN's limit for closure. A sensor that is further off than this is better dropped than kept."""
LEAST_DRIFT = 0.03
_DRIFT_YEARS = 2.5  # In a shorter record, one odd winter could pass for so small a drift.
_LEAST_DRIFTING = 90 * DAY  # A shorter disagreement that comes gradually is no drift.
_FROST = 1.0  # °C by day, below which a dome or window can stay iced
_CLOSES = 0.02  # Two closure ratios that differ by less than this count as equal.
_STEADY = 0.03  # the most scatter of an error that one factor is to correct
_CLOSURE_STEP_CRITERIA = StepCriteria(least_t_value=4.0, least_values=5, least_size=0.015)
_LEAST_NOISE = 0.004
_NEARBY = 30 * DAY
_HOURLY_SCATTER, _SWITCH_PENALTY = 0.015, 20.0
_SENSORS = ("ghi", "dni", "dhi")

HOUR = np.dtype(
    [
        ("ghi", "f4"),
        ("dhi", "f4"),
        ("direct", "f4"),  # on the horizontal
        ("mu", "f4"),
        ("least_dni", "f4"),
    ]
)
_LEAST_MINUTES = 30


@kernel
def measure_hours(
    ghi: Gridded, dhi: Gridded, dni: Gridded, mu: Gridded, interval: Gridded, out: Record
) -> None:
    """Fill the `HOUR`s, shaped (day, 24), in which the sun is high for half of the time."""
    for d in range(mu.shape[0]):
        for h in range(24):
            global_ = diffuse = direct = mu_sum = minutes = 0.0
            least_dni = np.inf
            for m in range(60 * h, 60 * h + 60):
                length = interval[d, m]
                if mu[d, m] > LOW_SUN and not np.isnan(ghi[d, m] + dhi[d, m] + dni[d, m] + length):
                    global_, diffuse = global_ + length * ghi[d, m], diffuse + length * dhi[d, m]
                    direct, mu_sum = (
                        direct + length * dni[d, m] * mu[d, m],
                        mu_sum + length * mu[d, m],
                    )
                    minutes, least_dni = minutes + length, min(least_dni, dni[d, m])
            if minutes >= _LEAST_MINUTES:
                hour = out[d, h]
                hour.ghi, hour.dhi = global_ / minutes, diffuse / minutes
                hour.direct, hour.mu, hour.least_dni = direct / minutes, mu_sum / minutes, least_dni


@dataclass(frozen=True)
class _Segment:
    """Daily closures with one `level`, adjusted to the air mass of the record's summers."""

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
        """Whether the closure scatters about each segment's level by much less than the error."""
        scatter = pd.concat([(each.closure - each.level).abs() for each in self.segments])
        return bool(scatter.quantile(0.8) < min(abs(self.error) / 2, _STEADY))

    @property
    def is_the_wrong_side(self) -> bool:
        """Whether it is clear that this period is at fault, and not the reference."""
        worse_by = abs(self.closure.median()) - abs(self.sound_level)
        # Against a much shorter reference, blame this period only if it closes 4 % worse.
        outweighs = len(self.closure) > 3 * len(self.reference.closure)
        return worse_by >= 0.6 * abs(self.error) and (not outweighs or worse_by >= 0.04)

    def abrupt_edges(self) -> list[pd.Timestamp]:
        """The days on which most of the disagreement comes or goes at once."""
        edges, few = [], _CLOSURE_STEP_CRITERIA.least_values
        if self.before:
            outside, inside = self.before.closure[-few:], self.segments[0].closure[:few]
            edges.append((self.first, inside.median() - outside.median(), self.segments[0]))
        if self.after:
            inside, outside = self.segments[-1].closure[-few:], self.after.closure[:few]
            edges.append((self.last, inside.median() - outside.median(), self.segments[-1]))
        return [day for day, jump, own in edges if jump / (own.level - self.sound_level) >= 0.6]


def find_closure_faults(statistics: Statistics, usable: pd.Series) -> list[Message]:
    hours = compared_hours(statistics, usable)
    warnings: list[Message] = []
    # A fault of the diffuse sensor alone hardly shows in sunshine.
    for sky in LEAST_DISAGREEMENT:
        series, dates = _daily_closure(hours[hours["sky"] == sky])
        if series is None:
            continue
        segments = _segments(series, dates)
        found = [_warning(statistics, period, hours) for period in _periods(segments, sky)]
        if sky == "sunny" and not found:
            found = [*_drift(series, dates)] or [*_never_closing(segments)]
        for new in found:
            same = [old for old in warnings if _overlap(new, old)]
            if not same or (new.remedies and not any(old.remedies for old in same)):
                warnings = [*(old for old in warnings if old not in same), new]
    return in_time_order(warnings)


def _overlap(one: Message, other: Message) -> bool:
    return str(one.start) <= str(other.end) and str(other.start) <= str(one.end)


def _daily_closure(hours: pd.DataFrame) -> tuple[Regression | None, pd.Index]:
    """The series to search, whose first term is the level, and its days."""
    sums = hours[["ghi", "sum", "mu"]].assign(hours=1).groupby(hours["day"]).sum()
    if len(sums) < _CLOSURE_STEP_CRITERIA.least_values:
        return None, sums.index
    closure, air_mass = np.log(sums["ghi"] / sums["sum"]), sums["hours"] / sums["mu"]
    day = day_numbers(sums.index).astype(float)
    design_matrix = np.column_stack([np.ones(day.size), air_mass - air_mass.quantile(0.1)])
    if spans_the_seasons(sums.index):
        design_matrix = np.column_stack([design_matrix, annual_terms(day)[:, ::2]])
    # Weight each day by the inverse of its local variance, so that the scatter of a failing sensor
    # does not disturb the fit elsewhere.
    noise = closure.diff().abs().rolling(15, center=True, min_periods=1).median() + _LEAST_NOISE
    weight = ((noise.median() / noise) ** 2).to_numpy()
    ridge = np.array([0, *[1.0] * (design_matrix.shape[1] - 1)])
    values = winsorized(closure.to_numpy(), window=5)
    return Regression(day, values, design_matrix, weight, ridge, block=3), sums.index


def _segments(series: Regression, dates: pd.Index) -> list[_Segment]:
    fit = StepFit(
        series, [step.index for step in significant_steps(series, _CLOSURE_STEP_CRITERIA)]
    )
    closure = pd.Series(series.values - series.design_matrix[:, 1:] @ fit.coefficients[1:], dates)
    parts = (closure.iloc[start:stop] for start, stop in pairwise([0, *fit.breaks, len(dates)]))
    return [_Segment(part, float(part.median())) for part in parts]


def _periods(segments: list[_Segment], sky: str) -> Iterator[_Period]:
    best = min(abs(segment.level) for segment in segments)
    closing = [segment for segment in segments if abs(segment.level) <= max(best + 0.01, _CLOSES)]
    longest = max(closing, key=lambda segment: len(segment.closure))
    pooled = pd.concat([s.closure for s in closing if abs(s.level - longest.level) < _CLOSES])
    reference = _Segment(pooled, float(pooled.median()))

    def direction(position: int) -> float:
        error = segments[position].level - reference.level
        return float(np.sign(error)) * (abs(error) >= LEAST_DISAGREEMENT[sky])

    for off, group in groupby(range(len(segments)), direction):
        positions = list(group)
        if off:
            before = segments[positions[0] - 1] if positions[0] else None
            after = segments[positions[-1] + 1] if positions[-1] + 1 < len(segments) else None
            yield _Period(
                sky, [segments[position] for position in positions], before, after, reference
            )


def _against_the_sum(closure: float) -> str:
    return f"{abs(np.expm1(closure)):.1%} {'above' if closure > 0 else 'below'}"


def _warning(statistics: Statistics, period: _Period, hours: pd.DataFrame) -> Message:
    edges = period.abrupt_edges()
    spans = _spans(period, hours, statistics.days.index) if edges else []
    first, last = (spans[0][0], spans[-1][1]) if spans else (period.first, period.last)
    evidence = (
        f"{during(first, last)}, the global is {_against_the_sum(period.closure.median())} the sum "
        f"of direct and diffuse {'in sunshine' if period.sky == 'sunny' else 'under overcast'}, "
        f"and {_against_the_sum(period.sound_level)} it where the record closes best"
    )
    size = float(np.expm1(period.error))

    def because(
        cause: str, advice: str, sensors: Sequence[str] = _SENSORS, remedies: Sequence[Remedy] = ()
    ) -> Message:
        text = f"{evidence}: {cause}"
        return warning(
            "calibration", text, first, last, sensors, remedies=remedies, advice=advice, size=size
        )

    if not spans:
        return because(*_gradual_cause(period, statistics.days))
    if not period.is_the_wrong_side:
        advice = "Neither side of the change closes clearly better, so no factor is offered."
        return because("a sensor may have changed", advice)
    inside = hours["day"].between(period.first + DAY, period.last - DAY)
    outside = _sound_side(period, hours)
    sides = [
        EdgeHours(inside=hours[inside & near], outside=hours[outside & near])
        for near in ((hours["day"] - edge).abs() <= _NEARBY for edge in edges)
    ]
    cause = likeliest_cause(sides, steady=period.is_steady)
    if cause is None:
        advice = (
            "The clear days do not show which sensor is off. If the station's log does, scale "
            f'either ["ghi"] by {1 / (1 + size):.3f} or ["dni", "dhi"] by {1 + size:.3f}.'
        )
        if not period.is_steady:
            advice = "The clear days do not show which sensor is off, and no one factor would fit."
        return because("a sensor may have changed", advice)
    remedies = list(_remedies(statistics, period, cause, spans, hours))
    advice = "" if remedies else "The error varies, and is too small to drop the sensor for it."
    return because(cause.description, advice, cause.variables, remedies)


def _gradual_cause(period: _Period, days: pd.DataFrame) -> tuple[str, str]:
    """The likely cause of a disagreement without an abrupt edge, and the advice."""
    no_factor = "It comes gradually, so no one factor mends it."
    if period.last - period.first >= _LEAST_DRIFTING:
        return "a sensor may drift", f"{no_factor} Look for drift or dirt."
    advice = f"{no_factor} Look in the station's log for these days."
    if days["temperature"][period.first : period.last].median() < _FROST:
        return "the air is freezing, so frost or snow may lie on a sensor", advice
    return "a sensor may be dirty, wet or iced", advice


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
    first = (
        period.before.closure.index[-_CLOSURE_STEP_CRITERIA.least_values]
        if period.before
        else dates[0]
    )
    last = (
        period.after.closure.index[_CLOSURE_STEP_CRITERIA.least_values - 1]
        if period.after
        else dates[-1]
    )
    inside = hours["day"].between(period.first, period.last)
    near = hours["day"].between(first - _NEARBY, last + _NEARBY)
    sound = _median_closure(hours, near & _sound_side(period, hours))
    # The hours around a period are judged by the segment next to them.
    starts = [first, *(segment.closure.index[0] for segment in period.segments[1:]), last + DAY]
    faulty = pd.Series(np.nan, hours.index)
    for start, stop in pairwise(starts):
        own = hours["day"].between(start, stop - DAY)
        faulty[own] = _median_closure(hours, own & inside)[own]
    closure = hours["closure"]
    scatter = _HOURLY_SCATTER + 0.2 * (faulty - sound).abs()
    evidence = log_likelihood_ratio(closure - sound, closure - faulty, scatter)[
        hours["day"].between(first, last)
    ]
    if not period.is_steady:  # The fault comes and goes, so an hour that closes says little.
        evidence = evidence.clip(lower=-1)
    spans = []
    for spell in certain_spells(evidence, _SWITCH_PENALTY):
        # A spell begins and ends with an hour that shows the fault itself.
        if (shown := spell[evidence[spell] > 1]).empty:
            continue
        start, end = shown[0], at_minute(shown[-1], 59)
        if end - start < 2 * DAY or end < period.first or start > period.last + DAY:
            continue
        # Extend a fault at an end of the record over that day's hours of low sun, too.
        if spell[0] == hours.index[0] and start.floor("D") == hours["day"].iloc[0]:
            start = start.floor("D")
        if spell[-1] == hours.index[-1] and end.floor("D") == hours["day"].iloc[-1]:
            end = at_minute(end.floor("D"), LAST_MINUTE)
        spans.append((start, end))
    return spans


def _median_closure(hours: pd.DataFrame, chosen: pd.Series) -> pd.Series:
    """For every hour, the closure of the chosen ones with its sky and, if it can, its time."""
    closure = hours["closure"].where(chosen)
    alike = closure.groupby([hours["sky"], hours.index.hour])
    at_this_time = alike.transform("median").where(alike.transform("count") >= 3)
    return at_this_time.fillna(closure.groupby(hours["sky"]).transform("median"))


def _remedies(
    statistics: Statistics,
    period: _Period,
    cause: Cause,
    spans: list[tuple[pd.Timestamp, pd.Timestamp]],
    hours: pd.DataFrame,
) -> Iterator[Remedy]:
    if not (cause.scalable and period.is_steady):
        if abs(period.error) >= GROSS:
            yield from (statistics.correction(cause.variables, *span, drop=True) for span in spans)
        return
    inner = [segment.closure.index[0] for segment in period.segments[1:]]
    bounds = pairwise([spans[0][0], *inner, at_minute(spans[-1][1], 1)])
    for segment, (first, stop) in zip(period.segments, bounds, strict=True):
        own = hours[first:stop]
        sides = EdgeHours(inside=own, outside=hours[_sound_side(period, hours)])
        scale = cause.factor(sides, period.sky, segment.level - period.sound_level)
        for start, end in spans:
            start, end = max(start, first), min(end, at_minute(stop, -1))
            if start < end and scale > 0:
                yield statistics.correction(cause.variables, start, end, scale=round(scale, 3))


def _drift(series: Regression, dates: pd.Index) -> Iterator[Message]:
    """A trend in closure over years, of which no part is far enough from the best to stand out."""
    if not spans_the_seasons(dates) or np.ptp(series.time) < _DRIFT_YEARS * YEAR:
        return
    design_matrix = np.column_stack(
        [series.design_matrix, (series.time - series.time[0]) / np.ptp(series.time)]
    )
    drifting = replace(
        series, design_matrix=design_matrix, ridge=np.append(series.ridge, 0), block=30
    )
    fit = StepFit(
        drifting, [step.index for step in significant_steps(drifting, _CLOSURE_STEP_CRITERIA)]
    )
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
        yield warning(
            "calibration", evidence, dates[0], dates[-1], _SENSORS, advice=advice, size=size
        )


def _never_closing(segments: list[_Segment]) -> Iterator[Message]:
    closure = pd.concat([segment.closure for segment in segments])
    if abs(level := float(closure.median())) > GROSS:
        first, last = closure.index[[0, -1]]
        evidence = (
            f"{during(first, last)}, the global is {_against_the_sum(level)} the sum of direct and "
            "diffuse in sunshine, and the record never closes"
        )
        advice = "No sound period shows which sensor is off, so no factor is offered."
        size = float(np.expm1(level))
        yield warning("calibration", evidence, first, last, _SENSORS, advice=advice, size=size)
