"""Change points: steps in a series that is otherwise smooth. One search serves all who need it.

The series is regressed on its design matrix and on steps. Steps are added one at a time, or in
pairs that bound a period (forward selection), and those that the finished model does not need are
taken out again. Their significance allows for the autocorrelation of the residuals.

A turn of the trend or a passing dip can be mistaken for steps. `core.rivals` adds such terms to
the design matrix wherever they explain the series better.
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

_DATE_CRITICAL_VALUE = 7.35  # the 95 % point of the likelihood ratio for a change point's position
_MOST_STEPS = 40
_MOST_FAILURES = 2  # One step can hide another, so the search goes on past this many failures.
_PAIR_ADVANTAGE = 2.0  # Two steps must explain this many times as much as one.


@dataclass(frozen=True)
class Regression:
    """Finite `values` at rising `time`s, and a `design_matrix` of the terms that explain them.

    `weight` is each value's inverse variance, up to a factor. `ridge` is a penalty for
    each term, which keeps a term that the record cannot determine from absorbing a step.
    Residuals are averaged over `block` units of time before their autocorrelation is measured.
    """

    time: Floats
    values: Floats
    design_matrix: Floats
    weight: Floats | float = 1.0
    ridge: Floats | float = 0.0
    block: float = 1.0


@dataclass(frozen=True)
class StepCriteria:
    """What counts as a step, and how many values and how much time must lie on each side of it."""

    least_t_value: float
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
    def t_value(self) -> float:
        """The absolute t-value."""
        return abs(self.size) / self.error


class StepFit:
    """The least-squares fit of a regression, with a step before each of `breaks`."""

    def __init__(self, series: Regression, breaks: Sequence[int] = ()) -> None:
        count, self._terms = series.design_matrix.shape
        self.series, self.breaks = series, sorted(breaks)
        self._weight = np.broadcast_to(series.weight, count)
        design = np.column_stack([series.design_matrix, np.arange(count)[:, None] >= self.breaks])
        self._weighted = design * self._weight[:, None]
        penalty = np.full(design.shape[1], 1e-9)
        penalty[: self._terms] += series.ridge
        self._inverse_cholesky = np.linalg.inv(
            np.linalg.cholesky(design.T @ self._weighted + np.diag(penalty))
        )
        self._solution = self._inverse_cholesky.T @ (
            self._inverse_cholesky @ (self._weighted.T @ series.values)
        )
        self.residual: Floats = series.values - design @ self._solution

    @property
    def coefficients(self) -> Floats:
        """Those of the design matrix's columns."""
        return self._solution[: self._terms]

    @property
    def sizes(self) -> Floats:
        """Of the steps, in order of time."""
        return self._solution[self._terms :]

    @property
    def coefficient_errors(self) -> Floats:
        return self._errors[: self._terms]

    @property
    def size_errors(self) -> Floats:
        return self._errors[self._terms :]

    @cached_property
    def _errors(self) -> Floats:
        return np.sqrt(self.variance * (self._inverse_cholesky**2).sum(axis=0))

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

    def reductions(self, first: Indices, stop: Indices | int) -> Floats:
        """The fall in the sum of squares if the values in `first:stop` had a level of their own."""
        weight, residual_sum, projection = (sums[stop] - sums[first] for sums in self._running_sums)
        return residual_sum**2 / np.maximum(weight - (projection**2).sum(axis=1), 1e-9)

    def column_reductions(self, columns: Floats) -> Floats:
        """The fall in the sum of squares if each column joined the design matrix."""
        projection = self._inverse_cholesky @ (self._weighted.T @ columns)
        left = self._weight @ columns**2 - (projection**2).sum(axis=0)
        return (self.weighted_residual @ columns) ** 2 / np.maximum(left, 1e-9)

    @property
    def weighted_residual(self) -> Floats:
        return self._weight * self.residual

    @property
    def sum_of_squares(self) -> float:
        return float(self._weight @ self.residual**2)

    @cached_property
    def _running_sums(self) -> list[Floats]:
        parts = (
            self._weight,
            self._weight * self.residual,
            self._weighted @ self._inverse_cholesky.T,
        )
        return [np.concatenate([np.zeros_like(part[:1]), np.cumsum(part, 0)]) for part in parts]


def significant_steps(series: Regression, criteria: StepCriteria) -> list[Step]:
    """Every step that meets the `criteria`, in order of time."""
    breaks = _forward_selection(series, criteria)
    for _ in range(2):
        for position in list(breaks):
            others = [other for other in breaks if other != position]
            positions, reductions = _single_step_reductions(StepFit(series, others), criteria)
            breaks = [*others, int(positions[np.argmax(reductions)])]
        breaks = _backward_elimination(series, breaks, criteria)
    return _with_intervals(series, breaks, criteria)


def likeliest_step(
    series: Regression, steps: Sequence[Step], criteria: StepCriteria
) -> Step | None:
    """The strongest of the significant `steps`, or else the best single step. None without room."""
    if steps:
        return max(steps, key=lambda step: step.t_value)
    positions, reductions = _single_step_reductions(StepFit(series), criteria)
    return (
        _with_intervals(series, [int(positions[np.argmax(reductions)])], criteria)[0]
        if positions.size
        else None
    )


def _is_long_enough(
    series: Regression, first: Indices | int, stop: Indices | int, criteria: StepCriteria
) -> Mask:
    """Whether the values in `first:stop` are enough to have a level of their own."""
    time = series.time
    span = time[np.subtract(stop, 1)] - time[np.minimum(first, time.size - 1)]
    return (np.subtract(stop, first) >= criteria.least_values) & (span >= criteria.least_time)


def _single_step_reductions(fit: StepFit, criteria: StepCriteria) -> tuple[Indices, Floats]:
    """The positions that leave room for one more step, and what a step would explain at each."""
    count = fit.residual.size
    bounds, positions = np.array([0, *fit.breaks, count]), np.arange(1, count)
    following = np.searchsorted(bounds, positions)
    room = _is_long_enough(fit.series, bounds[following - 1], positions, criteria)
    positions = positions[
        room & _is_long_enough(fit.series, positions, bounds[following], criteria)
    ]
    return positions, fit.reductions(positions, count)


def _best_addition(fit: StepFit, criteria: StepCriteria) -> list[int]:
    """The best further step, or the two that bound a period, which no single one would reveal."""
    positions, reductions = _single_step_reductions(fit, criteria)
    if not positions.size:
        return []
    best, to_beat = [int(positions[np.argmax(reductions)])], _PAIR_ADVANTAGE * reductions.max()
    length, has_room = criteria.least_values, np.zeros(2 * fit.residual.size, bool)
    has_room[positions] = True
    while length < fit.residual.size / 2:
        first = positions[has_room[positions + length]]
        first = first[_is_long_enough(fit.series, first, first + length, criteria)]
        if first.size and (reductions := fit.reductions(first, first + length)).max() > to_beat:
            start = int(first[np.argmax(reductions)])
            best, to_beat = [start, start + length], reductions.max()
        length *= 2
    return best


def _strengths(fit: StepFit, criteria: StepCriteria) -> Floats:
    """Each step's t-value or size, whichever is weaker, as a multiple of what is demanded."""
    size = np.abs(fit.sizes)
    return size / np.maximum(criteria.least_t_value * fit.size_errors, criteria.least_size)


def _forward_selection(series: Regression, criteria: StepCriteria) -> list[int]:
    fit, failures = StepFit(series), 0
    while failures < _MOST_FAILURES and len(fit.breaks) < _MOST_STEPS:
        if not (added := _best_addition(fit, criteria)):
            break
        fit = StepFit(series, [*fit.breaks, *added])
        strong = _strengths(fit, criteria)[np.isin(fit.breaks, added)].max() >= 1
        failures = 0 if strong else failures + 1
    return fit.breaks


def _backward_elimination(
    series: Regression, breaks: Sequence[int], criteria: StepCriteria
) -> list[int]:
    kept = sorted(breaks)
    while kept and (strengths := _strengths(StepFit(series, kept), criteria)).min() < 1:
        del kept[np.argmin(strengths)]
    return kept


def _with_intervals(
    series: Regression, breaks: Sequence[int], criteria: StepCriteria
) -> list[Step]:
    whole, steps = StepFit(series, breaks), []
    for position, size, error in zip(whole.breaks, whole.sizes, whole.size_errors, strict=True):
        positions, reductions = _single_step_reductions(
            StepFit(series, [b for b in breaks if b != position]), criteria
        )
        plausible = positions[
            reductions >= reductions[positions == position] - _DATE_CRITICAL_VALUE * whole.variance
        ]
        steps.append(
            Step(position, int(plausible[0]), int(plausible[-1]), float(size), float(error))
        )
    return steps


def winsorized(values: Floats, window: int) -> Floats:
    """The values, with outliers clipped to 3 robust deviations from the running median.

    A running median follows a step, so steps stay as they are.
    """
    median = ndimage.median_filter(values, min(window, values.size), mode="mirror")
    limit = 3 * 1.48 * np.median(np.abs(np.diff(values, prepend=values[0]))) / np.sqrt(2)
    return np.clip(values, median - limit, median + limit)
