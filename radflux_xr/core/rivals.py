"""What else can look like steps: a trend, a turn of it, or a dip that passes.

Such rival terms join the design matrix of the change-point search wherever they explain the series
better than steps do. A step that is still found then is needed beside them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from radflux_xr.core.arrays import Floats
from radflux_xr.core.changepoints import Regression, Step, StepCriteria, StepFit, significant_steps

_MOST_RIVALS = 5


class Rival(NamedTuple):
    """A family of terms. `columns` takes the times of the values and of the steps, in years."""

    columns: Callable[[Floats, Floats], Floats]
    penalty: float  # in χ², where that of a step is its least t-value squared
    later_penalty: float  # for each further term of the family
    only_positive: bool = False  # a term may not be turned upside down


def _linear_trend(years: Floats, steps: Floats) -> Floats:
    return (years - years.mean())[:, None]


def _turns(years: Floats, steps: Floats) -> Floats:
    """A change of slope in any half year, but for the first and the last four years."""
    return np.maximum(years[:, None] - np.arange(years[0] + 4, years[-1] - 4, 0.5), 0)


def _volcanic_dips(years: Floats, steps: Floats) -> Floats:
    """A veil that builds up within months and decays over a year or so, or a smooth dip."""
    since = _since_onsets(years, steps)
    decaying = [
        np.clip(since / rise, 0, 1) * np.exp(-np.maximum(since - rise, 0) / decay)
        for rise in (0.1, 0.5)
        for decay in (0.7, 1.2)
    ]
    smooth = [np.sin(np.pi * np.clip(since / length, 0, 1)) ** 2 for length in (2, 3, 4)]
    return -np.hstack([*decaying, *smooth])


def _level_dips(years: Floats, steps: Floats) -> Floats:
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


# A step in the middle of a record is much like a trend, so neither may be much the cheaper.
LINEAR_TREND = Rival(_linear_trend, penalty=16.0, later_penalty=np.inf)
# Dimming and then brightening is the usual shape of a record. But two turns could mimic a step.
TURN = Rival(_turns, penalty=3.0, later_penalty=16.0)
VOLCANIC_DIP = Rival(_volcanic_dips, penalty=10.0, later_penalty=10.0, only_positive=True)
LEVEL_DIP = Rival(_level_dips, penalty=10.0, later_penalty=10.0, only_positive=True)


def with_rivals(
    series: Regression, criteria: StepCriteria, rivals: Sequence[Rival], year: float
) -> tuple[Regression, list[Step]]:
    """The regression with those rival terms that beat steps by the penalised χ², and its steps.

    `year` is the length of one in the units of the series' time.
    """
    years, steps = series.time / year, significant_steps(series, criteria)
    for _ in range(_MOST_RIVALS):
        breaks = [step.index for step in steps]
        # Without a step, try only the trend: the other shapes serve only to explain a false step.
        offers = [
            offer
            for rival in rivals
            if (breaks or rival is LINEAR_TREND) and np.isfinite(rival.penalty)
            for offer in _offers(series, breaks, rival, years, criteria)
        ]
        best = max(offers, key=lambda offer: offer.gain, default=None)
        if best is None or best.gain <= 0:
            break
        series = _with_column(series, best.column)
        steps = significant_steps(series, criteria)
        rivals = [r._replace(penalty=r.later_penalty) if r is best.rival else r for r in rivals]
    return series, steps


class _Offer(NamedTuple):
    rival: Rival
    column: Floats
    gain: float  # the fall in the penalised χ²


def _offers(
    series: Regression, breaks: list[int], rival: Rival, years: Floats, criteria: StepCriteria
) -> Iterator[_Offer]:
    """The rival's best term in place of no step, of each one, of each two in a row, and of all."""
    if not (columns := rival.columns(years, years[breaks])).size:
        return
    present = StepFit(series, breaks)
    fewer = {(*breaks[:k], *breaks[k + n :]) for k in range(len(breaks)) for n in (1, 2)}
    for kept in sorted({(), (*breaks,), *fewer}):
        fit = StepFit(series, kept)
        reductions = fit.column_reductions(columns)
        if rival.only_positive:
            reductions[fit.weighted_residual @ columns < 0] = 0
        column = columns[:, np.argmax(reductions)]
        enlarged = StepFit(_with_column(series, column), kept)
        variance = min(present.variance, enlarged.variance)
        saved = (len(breaks) - len(kept)) * criteria.least_t_value**2 - rival.penalty
        yield _Offer(
            rival, column, (present.sum_of_squares - enlarged.sum_of_squares) / variance + saved
        )


def _with_column(series: Regression, column: Floats) -> Regression:
    ridge = np.append(np.broadcast_to(series.ridge, series.design_matrix.shape[1]), 0)
    return replace(
        series, design_matrix=np.column_stack([series.design_matrix, column]), ridge=ridge
    )
