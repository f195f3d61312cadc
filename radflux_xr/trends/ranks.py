"""Theil-Sen's slope and the Mann-Kendall test, from one pass over all pairs of years.

They give the numbers of SciPy's `theilslopes` and `kendalltau`, whose checks of their arguments
would take a third of the whole analysis of a daily record.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from radflux_xr.trends.least_squares import Floats, Years

_MOST_FOR_EXACT = 33  # values; for more, the normal distribution serves


class TheilSenLine(NamedTuple):
    slope: float
    low: float
    high: float
    p_value: float


def theil_sen(year: Years, value: Floats, level: float) -> TheilSenLine:
    """The median slope per year with Sen's (1968) bounds, and Mann-Kendall's two-sided p-value."""
    earlier, later = _index_pairs(year.size)
    slopes = np.sort((value[later] - value[earlier]) / (year[later] - year[earlier]))
    ties = np.unique(value, return_counts=True)[1]
    score_sd = np.sqrt(_score_variance(year.size) - _score_variance(ties).sum())
    critical_score = special.ndtri((1 + level) / 2) * score_sd
    if ties.size == year.size <= _MOST_FOR_EXACT:
        rarer = min(int(np.sum(slopes < 0)), int(np.sum(slopes > 0)))
        p_value = min(2 * float(_at_most_falling(year.size)[rarer]), 1.0)
    else:
        p_value = 2 * special.ndtr(-abs(np.sign(slopes).sum()) / score_sd) if score_sd else np.nan
    return TheilSenLine(
        slope=(slopes[(slopes.size - 1) // 2] + slopes[slopes.size // 2]) / 2,
        low=slopes[max(round((slopes.size - critical_score) / 2) - 1, 0)],
        high=slopes[min(round((slopes.size + critical_score) / 2), slopes.size - 1)],
        p_value=p_value,
    )


@cache
def _index_pairs(size: int) -> tuple[Years, ...]:
    return np.triu_indices(size, 1)


def _score_variance(size: Years | int) -> Floats:
    """The variance of the rising less the falling pairs, among so many values in random order."""
    return np.asarray(size * (size - 1) * (2 * size + 5) / 18)


@cache
def _at_most_falling(size: int) -> Floats:
    """The chance of at most 0, 1, 2, ... falling pairs among so many values in random order."""
    chances = np.ones(1)
    for count in range(2, size + 1):
        chances = np.convolve(chances, np.full(count, 1 / count))
    return chances.cumsum()
