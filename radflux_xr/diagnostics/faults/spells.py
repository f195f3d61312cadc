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
"""The limits of one vote. Wrongly mending sound data is worse than leaving a fault's edge."""
_SURE = 4.0  # more than one vote, so the day or hour in which a fault begins is left alone


def at(day: pd.Timestamp, minute: float) -> pd.Timestamp:
    return day + pd.Timedelta(minutes=round(minute))


def runs(flags: Any) -> list[slice]:
    """Where the flags are true without a break."""
    edges = np.flatnonzero(np.diff(np.asarray(flags, int), prepend=0, append=0))
    return [slice(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def groups(dates: pd.Index, apart: pd.Timedelta) -> list[pd.Index]:
    """Rising dates, split where they are more than `apart` from each other."""
    breaks = [0, *np.flatnonzero(dates[1:] - dates[:-1] > apart) + 1, len(dates)]
    return [dates[start:stop] for start, stop in pairwise(breaks) if stop > start]


def votes(miss_if_sound: Any, miss_if_faulty: Any, scatter: Any) -> Any:
    """The log-likelihood ratio of a fault, from how far a value is from what each case predicts."""
    ratio = (miss_if_sound**2 - miss_if_faulty**2) / (2 * scatter**2)
    return ratio.clip(MOST_AGAINST, MOST_FOR).fillna(0)


def sure_spells(evidence: pd.Series, cost: float) -> list[pd.Index]:
    """The runs that are faulty beyond doubt, when beginning or ending a fault has this `cost`.

    Each value is judged by its own vote and by what its neighbours on both sides carry to it,
    which is at most the cost. This is the max-product rule for a chain of two states.
    """
    own = evidence.to_numpy(float)

    def add(so_far: float, vote: float) -> float:
        return min(max(so_far + vote, -cost), cost)

    def carried(ahead: Floats) -> Floats:
        return np.array(list(accumulate(ahead.tolist(), add, initial=0.0))[:-1])

    odds = own + carried(own) + carried(own[::-1])[::-1]
    return [evidence.index[run] for run in runs(odds > _SURE)]
