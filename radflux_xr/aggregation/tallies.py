"""The last step to a mean, which depends on the coverage asked for and on the period's length."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from radflux_xr.aggregation.rules import MONTHS_IN, Array, Rule, period_number, period_start


class Tally(NamedTuple):
    """What each period's mean is made from. The periods lie along the last axis of each field."""

    weight: Array  # the minutes that the mean stands for
    due: Array  # the minutes at which the variable is due
    seen: Array  # those of them that have a value
    totals: Array  # the mean times `weight`, with a leading axis of one or of a flag's codes

    @classmethod
    def of_rows(cls, rows: Array) -> "Tally":
        """A view of an array that holds the fields one below the other."""
        return cls(weight=rows[0], due=rows[1], seen=rows[2], totals=rows[3:])


def tally_rows(rule: Rule) -> int:
    """How many rows the fields of a variable's tally take."""
    return len(Tally._fields) - 1 + (len(rule.codes) or 1)


def means_of(tally: Tally, rule: Rule) -> Array:
    """Each mean and then the coverage, as rows. A season or a year takes its months' tally."""
    weight, due, seen, totals = tally
    with np.errstate(invalid="ignore", divide="ignore"):
        totals = np.where(seen / due < rule.min_coverage, np.nan, totals)
        if (months := MONTHS_IN.get(rule.every, 1)) > 1:
            weight, due, seen, totals = (
                array.reshape(*array.shape[:-1], -1, months).sum(axis=-1)
                for array in (weight, due, seen, totals)
            )
        means = totals / weight
        coverage = np.where(due > 0, seen / due, np.isfinite(means).all(axis=0))
    return np.concatenate([means, coverage[None]], dtype=np.float32)


def padded(rows: Array, own: range, periods: range) -> Array:
    """The result of `means_of` for a site's `own` periods, among others that have no coverage."""
    if own == periods:
        return rows
    result = np.full((len(rows), len(periods)), np.nan, np.float32)
    result[-1] = 0
    result[:, own.start - periods.start : own.stop - periods.start] = rows
    return result


def steps_of(periods: range, rule: Rule) -> range:
    """The periods that are tallied for these: the months of seasons and years, or themselves."""
    return months_of(periods, rule.every) if rule.every in MONTHS_IN else periods


@lru_cache(maxsize=64)  # a site's variables all ask the same
def months_of(periods: range, every: str) -> range:
    edges = period_start([periods.start, periods.stop], every)
    return range(*period_number(edges, "month").tolist())


def overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))
