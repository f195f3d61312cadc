"""Signs that a station or its files are at fault. Nothing is corrected here.

A remedy covers only the time that shows the fault, so it may leave the fault's edges as they are.
Where the evidence does not show what is wrong, a finding has no remedy.
"""

from collections.abc import Iterable

import pandas as pd

from radflux_xr.diagnostics.faults.clock import find_clock_faults
from radflux_xr.diagnostics.faults.closure import find_closure_faults
from radflux_xr.diagnostics.faults.impossible import find_impossible_values
from radflux_xr.diagnostics.faults.phase import find_phase_faults
from radflux_xr.diagnostics.faults.shared import find_shared_steps
from radflux_xr.diagnostics.faults.tracker import find_tracker_faults
from radflux_xr.diagnostics.findings import Finding
from radflux_xr.diagnostics.statistics import Tables

_SHORTWAVE = ("ghi", "dhi", "dni")
_AIR = ("temp_air", "relative_humidity")
_TRACKER_MARGIN_DAYS = 4  # Cloud hides the beginning and the end of a tracker's failure.
_FAR_OFF_MINUTES = 30


def find_faults(tables: Tables, longitude: float) -> list[Finding]:
    """Each fault could pass for those after it, so its days are kept from the later checks."""
    dates = tables.days.index
    impossible = find_impossible_values(tables)
    garbage = [finding for finding in impossible if finding.kind == "garbage"]
    clock, lag = find_clock_faults(tables, longitude, ~_touched(dates, garbage, _SHORTWAVE))
    phase = find_phase_faults(tables, lag, ~_touched(dates, garbage, _AIR))
    usable = ~_touched(dates, impossible, _SHORTWAVE)
    global_alone = [finding for finding in clock if finding.variables == ["ghi"] and finding.mends]
    in_step = (lag.abs() < _FAR_OFF_MINUTES) & ~_touched(dates, global_alone, _SHORTWAVE)
    tracker = find_tracker_faults(tables, usable & in_step)
    usable &= ~_touched(dates, clock, _SHORTWAVE)
    usable &= ~_touched(dates, tracker, _SHORTWAVE, _TRACKER_MARGIN_DAYS)
    closure, shared = find_closure_faults(tables, usable), find_shared_steps(tables.days[usable])
    return [*impossible, *clock, *phase, *tracker, *closure, *shared]


def _touched(
    dates: pd.Index, findings: Iterable[Finding], variables: Iterable[str], margin_days: int = 0
) -> pd.Series:
    """Whether each day has one of these findings in any of the variables."""
    touched, margin = pd.Series(False, dates), pd.Timedelta(days=margin_days)
    for finding in findings:
        if {*finding.variables} & {*variables}:
            touched.loc[finding.start.floor("D") - margin : finding.end + margin] = True
    return touched
