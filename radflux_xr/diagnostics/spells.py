"""From evidence on single days or hours to the spells that surely have a fault."""

from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd

from radflux_xr.core.arrays import Floats
from radflux_xr.variables import MINUTES_PER_DAY

DAY, HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)
LAST_MINUTE = MINUTES_PER_DAY - 1

MOST_FOR, MOST_AGAINST = 3.0, -6.0
"""The limits of one day's or hour's log-likelihood ratio.

They are unequal, because correcting sound data is worse than leaving the edge of a fault.
"""
_LEAST_LOG_ODDS = 4.0  # above MOST_FOR, so one day or hour alone never makes a spell


def at_minute(day: pd.Timestamp, minute: float) -> pd.Timestamp:
    return day + pd.Timedelta(minutes=round(minute))


def runs(flags: Any) -> list[slice]:
    """Where the flags are true without a break."""
    edges = np.flatnonzero(np.diff(np.asarray(flags, int), prepend=0, append=0))
    return [slice(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def groups(dates: pd.Index, apart: pd.Timedelta) -> list[pd.Index]:
    """Rising dates, split where they are more than `apart` from each other."""
    breaks = [0, *np.flatnonzero(dates[1:] - dates[:-1] > apart) + 1, len(dates)]
    return [dates[start:stop] for start, stop in pairwise(breaks) if stop > start]


def log_likelihood_ratio(residual_if_sound: Any, residual_if_faulty: Any, scatter: Any) -> Any:
    """The log-likelihood ratio of a fault, from how far a value is from what each case predicts."""
    ratio = (residual_if_sound**2 - residual_if_faulty**2) / (2 * scatter**2)
    return ratio.clip(MOST_AGAINST, MOST_FOR).fillna(0)


def certain_spells(evidence: pd.Series, switch_penalty: float) -> list[pd.Index]:
    """The runs that are faulty beyond doubt, from the log-likelihood ratio of each day or hour.

    This is the max-product rule for a Markov chain with the states sound and faulty, in which
    changing state costs `switch_penalty`. So each value's log odds are its own ratio plus what
    the values on either side pass to it, which is at most the penalty.
    """
    own = evidence.to_numpy(float)

    def add(so_far: float, ratio: float) -> float:
        return min(max(so_far + ratio, -switch_penalty), switch_penalty)

    def from_before(ratios: Floats) -> Floats:
        return np.array(list(accumulate(ratios.tolist(), add, initial=0.0))[:-1])

    log_odds = own + from_before(own) + from_before(own[::-1])[::-1]
    return [evidence.index[run] for run in runs(log_odds > _LEAST_LOG_ODDS)]
