"""Signs that a station or its files are at fault: the checks in their order. Nothing is corrected.

A remedy covers only the time that shows the fault, so it may leave the fault's edges as they are.
Where the evidence does not show what is wrong, a warning has advice and no remedy.
"""

from collections.abc import Iterable

import pandas as pd

from radflux_xr.diagnostics.clock import find_clock_faults
from radflux_xr.diagnostics.closure import find_closure_faults
from radflux_xr.diagnostics.conventions import find_misread_conventions
from radflux_xr.diagnostics.findings import Statistics
from radflux_xr.diagnostics.phase import find_phase_faults
from radflux_xr.diagnostics.ranges import find_impossible_values, find_repeated_days
from radflux_xr.diagnostics.shared_steps import find_shared_steps
from radflux_xr.diagnostics.tracker import find_tracker_faults
from radflux_xr.messages import Message

_SHORTWAVE = ("ghi", "dhi", "dni")
_AIR = ("temp_air", "relative_humidity")
_TRACKER_MARGIN_DAYS = 4  # Cloud hides the beginning and the end of a tracker's failure.
_FAR_OFF_MINUTES = 30


def find_faults(statistics: Statistics) -> list[Message]:
    """Each fault could pass for those after it, so its days are kept from the later checks."""
    dates = statistics.days.index
    misread = find_misread_conventions(statistics)
    explained = {name for w in misread if w.code != "solar_time" for name in w.variables}
    impossible = [*find_impossible_values(statistics, explained), *find_repeated_days(statistics)]
    useless = [*misread, *(warning for warning in impossible if warning.code == "garbage")]
    clock, lag = find_clock_faults(statistics, ~_touched(dates, useless, _SHORTWAVE))
    phase = find_phase_faults(statistics, lag, ~_touched(dates, useless, _AIR))
    usable = ~_touched(dates, [*misread, *impossible], _SHORTWAVE)
    own_clock = [warning for warning in clock if warning.variables == ("ghi",) and warning.remedies]
    on_time = (lag.abs() < _FAR_OFF_MINUTES) & ~_touched(dates, own_clock, _SHORTWAVE)
    tracker = find_tracker_faults(statistics, usable & on_time)
    usable &= ~_touched(dates, tracker, _SHORTWAVE, _TRACKER_MARGIN_DAYS)
    off_time = _touched(dates, clock, _SHORTWAVE)
    closure = find_closure_faults(statistics, usable & ~off_time)
    # A clock that is a little off raises one half of a clear day as much as it lowers the other.
    slightly_off = (lag != 0) & on_time
    shared = find_shared_steps(statistics.days[usable & (~off_time | slightly_off)])
    return [*misread, *impossible, *clock, *phase, *tracker, *closure, *shared]


def _touched(
    dates: pd.Index, warnings: Iterable[Message], variables: Iterable[str], margin_days: int = 0
) -> pd.Series:
    """Whether each day has one of these warnings in any of the variables."""
    touched, margin = pd.Series(False, dates), pd.Timedelta(days=margin_days)
    for warning in warnings:
        if {*warning.variables} & {*variables}:
            first, last = pd.Timestamp(str(warning.start)), pd.Timestamp(str(warning.end))
            touched.loc[first - margin : last + margin] = True
    return touched
