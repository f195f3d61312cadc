"""Steps in a series that otherwise follows a smooth course: one search for all who need it.

The series is regressed on the terms of its course and on steps. Steps are added one at a time, or
in pairs that bound a period, and those that the finished model does not need are taken out again.
Their significance allows for the autocorrelation of the residuals.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from radflux_xr.core.arrays import Floats, Mask

Indices = NDArray[np.intp]

_DATE_BOUND = 7.35  # the 95 % point of the likelihood ratio for a change point's position
_MOST_STEPS = 40
_PATIENCE = 2  # One step can hide another, so the search goes on past this many failures.
_PAIR_ADVANTAGE = 2.0  # Two steps must explain this many times as much as one.


@dataclass(frozen=True)
class Series:
    """Finite `values` at rising `time`s. `course` has a column for each term that explains them.

    `weight` is each value's inverse variance, up to a factor. `restraint` is a ridge penalty for
    each term, which keeps a term that the record cannot determine from absorbing a step.
    Residuals are averaged over `block` units of time before their autocorrelation is measured.
    """

    time: Floats
    values: Floats
    course: Floats
    weight: Floats | float = 1.0
    restraint: Floats | float = 0.0
    block: float = 1.0


@dataclass(frozen=True)
class Rules:
    """What counts as a step, and how many values and how much time must lie on each side of it."""

    least_score: float
    least_values: int
    least_time: float = 0.0
    least_size: float = 0.0


class Step(NamedTuple):
    """`index` is the first value after the step, and `earliest` and `latest` its 95 % bounds."""

    index: int  # type: ignore[assignment]
    earliest: int
    latest: int
    size: float
    error: float  # one standard deviation of the size

    @property
    def score(self) -> float:
        """The absolute t-value."""
        return abs(self.size) / self.error


class Fit:
    """The least-squares fit of a series' course, with a step before each of `breaks`."""

    def __init__(self, series: Series, breaks: Sequence[int] = ()) -> None:
        count, self._terms = series.course.shape
        self.series, self.breaks = series, sorted(breaks)
        self._weight = np.broadcast_to(series.weight, count)
        design = np.column_stack([series.course, np.arange(count)[:, None] >= self.breaks])
        self._weighted = design * self._weight[:, None]
        ridge = np.full(design.shape[1], 1e-9)
        ridge[: self._terms] += series.restraint
        self._root = np.linalg.inv(np.linalg.cholesky(design.T @ self._weighted + np.diag(ridge)))
        self._solution = self._root.T @ (self._root @ (self._weighted.T @ series.values))
        self.residual: Floats = series.values - design @ self._solution

    @property
    def coefficients(self) -> Floats:
        """Those of the course's terms."""
        return self._solution[: self._terms]

    @property
    def sizes(self) -> Floats:
        """Those of the steps."""
        return self._solution[self._terms :]

    @property
    def coefficient_errors(self) -> Floats:
        return self._errors[: self._terms]

    @property
    def size_errors(self) -> Floats:
        return self._errors[self._terms :]

    @cached_property
    def _errors(self) -> Floats:
        return np.sqrt(self.variance * (self._root**2).sum(axis=0))

    @cached_property
    def variance(self) -> float:
        """The variance of white noise whose long means would scatter as the residuals' do.

        That is the variance of the blocks' means, times (1 + ρ) / (1 - ρ) for their lag-1
        autocorrelation ρ.
        """
        block = (self.series.time - self.series.time[0]) // self.series.block
        starts = np.flatnonzero(np.diff(block, prepend=-1))
        means = np.add.reduceat(self._weight * self.residual, starts)
        means /= np.sqrt(np.add.reduceat(self._weight, starts))
        squares = max(float(means @ means), 1e-12)
        rho = float(np.clip(means[1:] @ means[:-1] / squares, 0, 0.95))
        return squares / max(means.size - self._solution.size, 1) * (1 + rho) / (1 - rho)

    def gains(self, first: Indices, stop: Indices | int) -> Floats:
        """The fall in the sum of squares if the values in `first:stop` had a level of their own."""
        weight, overlap, shared = (sums[stop] - sums[first] for sums in self._running_sums)
        return overlap**2 / np.maximum(weight - (shared**2).sum(axis=1), 1e-9)

    @cached_property
    def _running_sums(self) -> list[Floats]:
        parts = (self._weight, self._weight * self.residual, self._weighted @ self._root.T)
        return [np.concatenate([np.zeros_like(part[:1]), np.cumsum(part, 0)]) for part in parts]


def significant_steps(series: Series, rules: Rules) -> list[Step]:
    """Every step that meets the `rules`, in order of time."""
    breaks = _proposed(series, rules)
    for _ in range(2):
        for place in list(breaks):
            others = [other for other in breaks if other != place]
            places, gains = _single_gains(Fit(series, others), rules)
            breaks = [*others, int(places[np.argmax(gains)])]
        breaks = _pruned(series, breaks, rules)
    return _described(series, breaks, rules)


def likeliest_step(series: Series, rules: Rules) -> Step | None:
    """The strongest significant step, or else the best single one. None if there is no room."""
    if steps := significant_steps(series, rules):
        return max(steps, key=lambda step: step.score)
    places, gains = _single_gains(Fit(series), rules)
    return _described(series, [int(places[np.argmax(gains)])], rules)[0] if places.size else None


def _far_apart(series: Series, first: Indices | int, stop: Indices | int, rules: Rules) -> Mask:
    """Whether the values in `first:stop` are enough to have a level of their own."""
    time = series.time
    span = time[np.subtract(stop, 1)] - time[np.minimum(first, time.size - 1)]
    return (np.subtract(stop, first) >= rules.least_values) & (span >= rules.least_time)


def _single_gains(fit: Fit, rules: Rules) -> tuple[Indices, Floats]:
    """The places that leave room for one more step, and what a step would explain at each."""
    count = fit.residual.size
    bounds, places = np.array([0, *fit.breaks, count]), np.arange(1, count)
    following = np.searchsorted(bounds, places)
    room = _far_apart(fit.series, bounds[following - 1], places, rules)
    places = places[room & _far_apart(fit.series, places, bounds[following], rules)]
    return places, fit.gains(places, count)


def _best_addition(fit: Fit, rules: Rules) -> list[int]:
    """The best further step, or the two that bound a period, which no single one would reveal."""
    places, gains = _single_gains(fit, rules)
    if not places.size:
        return []
    best, to_beat = [int(places[np.argmax(gains)])], _PAIR_ADVANTAGE * gains.max()
    length = rules.least_values
    while length < fit.residual.size / 2:
        first = places[np.isin(places + length, places)]
        first = first[_far_apart(fit.series, first, first + length, rules)]
        if first.size and (gains := fit.gains(first, first + length)).max() > to_beat:
            start = int(first[np.argmax(gains)])
            best, to_beat = [start, start + length], gains.max()
        length *= 2
    return best


def _strengths(fit: Fit, rules: Rules) -> Floats:
    """Each step's score or size, whichever is weaker, as a multiple of what the rules demand."""
    size = np.abs(fit.sizes)
    return size / np.maximum(rules.least_score * fit.size_errors, rules.least_size)


def _proposed(series: Series, rules: Rules) -> list[int]:
    fit, failures = Fit(series), 0
    while failures < _PATIENCE and len(fit.breaks) < _MOST_STEPS:
        if not (added := _best_addition(fit, rules)):
            break
        fit = Fit(series, [*fit.breaks, *added])
        strong = _strengths(fit, rules)[np.isin(fit.breaks, added)].max() >= 1
        failures = 0 if strong else failures + 1
    return fit.breaks


def _pruned(series: Series, breaks: Sequence[int], rules: Rules) -> list[int]:
    kept = sorted(breaks)
    while kept and (strengths := _strengths(Fit(series, kept), rules)).min() < 1:
        del kept[np.argmin(strengths)]
    return kept


def _described(series: Series, breaks: Sequence[int], rules: Rules) -> list[Step]:
    whole, steps = Fit(series, breaks), []
    for place, size, error in zip(whole.breaks, whole.sizes, whole.size_errors, strict=True):
        places, gains = _single_gains(Fit(series, [b for b in breaks if b != place]), rules)
        plausible = places[gains >= gains[places == place] - _DATE_BOUND * whole.variance]
        steps.append(Step(place, int(plausible[0]), int(plausible[-1]), float(size), float(error)))
    return steps


def tamed(values: Floats, window: int) -> Floats:
    """The values, with outliers drawn in to 3 robust deviations from the running median.

    A running median follows a step, so steps stay as they are.
    """
    median = ndimage.median_filter(values, min(window, values.size), mode="mirror")
    reach = 3 * 1.48 * np.median(np.abs(np.diff(values, prepend=values[0]))) / np.sqrt(2)
    return np.clip(values, median - reach, median + reach)
