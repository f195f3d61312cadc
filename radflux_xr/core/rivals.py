"""What else can look like steps: a trend, a turn of it, or a dip that passes.

Such rival terms join the design matrix of the change-point search wherever they explain the series
better than steps do. A step that is still found then is needed beside them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from radflux_xr.core.arrays import Floats
from radflux_xr.core.changepoints import Regression, StepCriteria, StepFit, significant_steps

_RIVAL_PENALTY = 10.0  # in χ², for each rival term; a step's is its least t-value squared
_MOST_RIVALS = 5

Rival = Callable[[Floats, Floats], Floats]
"""From the times of the values and of the steps, in years, to a column for each candidate term."""


def linear_trend(years: Floats, steps: Floats) -> Floats:
    return (years - years.mean())[:, None]


def turns(years: Floats, steps: Floats) -> Floats:
    """A change of slope in any half year, but for the first and the last four years."""
    return np.maximum(years[:, None] - np.arange(years[0] + 4, years[-1] - 4, 0.5), 0)


def volcanic_dips(years: Floats, steps: Floats) -> Floats:
    """A veil that builds up within months and decays over a year or so, or a smooth dip."""
    since = _since_onsets(years, steps)
    decaying = [
        np.clip(since / rise, 0, 1) * np.exp(-np.maximum(since - rise, 0) / decay)
        for rise in (0.1, 0.5)
        for decay in (0.7, 1.2)
    ]
    smooth = [np.sin(np.pi * np.clip(since / length, 0, 1)) ** 2 for length in (2, 3, 4)]
    return -np.hstack([*decaying, *smooth])


def level_dips(years: Floats, steps: Floats) -> Floats:
    """A lower level that lasts one to three years."""
    since = _since_onsets(years, steps)
    return -np.hstack([(since >= 0) & (since < length / 4) for length in range(4, 13)], dtype=float)


def _since_onsets(years: Floats, steps: Floats) -> Floats:
    """The time since each month in which a dip near one of the steps may begin.

    At an end of the record nothing tells a dip from a step, so none is tried there.
    """
    onsets = np.arange(years[0] + 1, years[-1] - 3.5, 1 / 12) - 1e-6
    before_a_step = steps - onsets[:, None]
    return years[:, None] - onsets[((before_a_step > -2) & (before_a_step < 4)).any(axis=1)]


def with_rivals(
    series: Regression, criteria: StepCriteria, rivals: Sequence[Rival], year: float
) -> Regression:
    """The regression with those rival terms that beat steps, by the penalised sum of squares.

    `year` is the length of one in the units of the series' time.
    """
    years = series.time / year
    for _ in range(_MOST_RIVALS):
        breaks = [step.index for step in significant_steps(series, criteria)]
        # Only a trend is of interest for its own sake, where there is no step to explain away.
        wanted = [rival for rival in rivals if breaks or rival is linear_trend]
        columns = np.hstack(
            [np.empty((years.size, 0)), *(rival(years, years[breaks]) for rival in wanted)]
        )
        if not columns.size or (column := _best_rival(series, breaks, columns, criteria)) is None:
            break
        series = _with_column(series, column)
        rivals = [rival for rival in rivals if rival is not linear_trend]  # there is only one
    return series


def _best_rival(
    series: Regression, breaks: list[int], columns: Floats, criteria: StepCriteria
) -> Floats | None:
    """The column that lowers the penalised χ² most, if any does.

    It may stand in for no step, for one, for two in a row, or for all.
    """
    fewer = {(*breaks[:k], *breaks[k + n :]) for k in range(len(breaks)) for n in (1, 2)}
    is_dip = columns.max(axis=0) <= 0
    present, best, best_gain = StepFit(series, breaks), None, 0.0
    for kept in sorted({(), (*breaks,), *fewer}):
        fit = StepFit(series, kept)
        upside_down = is_dip & (fit.weighted_residual @ columns < 0)  # a brighter spell is no dip
        column = columns[:, np.argmax(np.where(upside_down, 0, fit.column_reductions(columns)))]
        rival = StepFit(_with_column(series, column), kept)
        variance = min(present.variance, rival.variance)
        gain = (present.sum_of_squares - rival.sum_of_squares) / variance - _RIVAL_PENALTY
        gain += (len(breaks) - len(kept)) * criteria.least_t_value**2
        if gain > best_gain:
            best, best_gain = column, gain
    return best


def _with_column(series: Regression, column: Floats) -> Regression:
    ridge = np.append(np.broadcast_to(series.ridge, series.design_matrix.shape[1]), 0)
    return replace(
        series, design_matrix=np.column_stack([series.design_matrix, column]), ridge=ridge
    )
