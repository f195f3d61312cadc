"""A sun tracker that stands still: a sky as bright as a clear one has a beam."""

import numpy as np
import pandas as pd

from radflux_xr.core.arrays import Gridded, Record
from radflux_xr.core.jit import kernel
from radflux_xr.diagnostics.findings import Statistics, during, warning
from radflux_xr.diagnostics.spells import DAY, at_minute, groups
from radflux_xr.messages import Message
from radflux_xr.trends.levels import LOW_SUN
from radflux_xr.variables import MINUTES_PER_DAY

TRACKER_MINUTES = 120
_LEAST_SAMPLES = 4  # Thin, bright cloud can give one or two hourly means without a beam.
_SAME_FAILURE = 4 * DAY  # Cloud can hide a failure for this long.

BEAM = np.dtype(
    [
        ("sunless_minutes", "f4"),  # as bright as a clear sky, and without a beam
        ("unshaded_minutes", "f4"),  # those of them in which the diffuse is as high as the global
        ("bright_minutes", "f4"),  # as bright as a clear sky
        ("longest_run_start", "f4"),  # the minutes that bound the longest run without a beam
        ("longest_run_end", "f4"),
        ("first_beam", "f4"),  # the minutes that bound all in which the tracker surely works
        ("last_beam", "f4"),
    ]
)
_NEARLY_EQUAL = 0.9
_NO_BEAM = 20.0  # W m-2
# A pyrheliometer that stands still reads nearly this much while the sun passes its field of view.
_SURE_BEAM = 400.0


@kernel
def measure_beam(
    ghi: Gridded,
    dhi: Gridded,
    dni: Gridded,
    clear_total: Gridded,
    mu: Gridded,
    interval: Gridded,
    out: Record,
) -> None:
    """Fill each day's `BEAM`. Without a pyrheliometer, the diffuse tells of the beam."""
    for d in range(mu.shape[0]):
        day = out[d]
        day.sunless_minutes = day.unshaded_minutes = day.bright_minutes = 0
        run = longest = run_start = 0.0
        for m in range(MINUTES_PER_DAY):
            length, global_ = interval[d, m], ghi[d, m]
            if not (length >= 1 and mu[d, m] > LOW_SUN):
                continue
            if dhi[d, m] < 0.6 * global_ if np.isnan(dni[d, m]) else dni[d, m] > _SURE_BEAM:
                day.first_beam, day.last_beam, run = np.fmin(day.first_beam, m), m, 0.0
            # A tracker that never worked leaves no fit, so a usual clear sky stands in.
            clear = 1100 * mu[d, m] ** 1.2 if np.isnan(clear_total[d, m]) else clear_total[d, m]
            if not global_ > _NEARLY_EQUAL * clear:
                continue
            day.bright_minutes += length
            unshaded = dhi[d, m] > _NEARLY_EQUAL * global_
            if unshaded if np.isnan(dni[d, m]) else dni[d, m] < _NO_BEAM:
                day.sunless_minutes += length
                day.unshaded_minutes += length * unshaded
                run_start, run = run_start if run else m, run + length
                if run > longest:
                    day.longest_run_start, day.longest_run_end, longest = run_start, m, run


def find_tracker_faults(statistics: Statistics, usable: pd.Series) -> list[Message]:
    days = statistics.days
    sunless = days["sunless_minutes"]
    enough = np.fmax(TRACKER_MINUTES, _LEAST_SAMPLES * days["interval"])
    failed = usable & (sunless >= enough) & (sunless > days["bright_minutes"] / 2)
    # Leave out days with an hour of impossible global: their bright sky may be false.
    failed &= ~(statistics.ranges["ghi"]["impossible"] > statistics.ranges["ghi"]["samples"] / 24)
    warnings = []
    for spell in groups(days.index[failed], _SAME_FAILURE):
        # A diffuse that is still shaded is sound, and with the global it gives the beam.
        unshaded = days["unshaded_minutes"][spell].sum() > sunless[spell].sum() / 4
        has_beam = statistics.ranges["dni"]["samples"][spell].notna().any()
        names = [name for name, wrong in {"dni": has_beam, "dhi": unshaded}.items() if wrong]
        evidence = (
            f"{during(spell[0], spell[-1])}, the global is as high as under a clear sky for "
            f"{sunless[spell].sum():.0f} minutes without any beam: "
            f"the {'sun tracker' if unshaded else 'pyrheliometer'} may have failed"
        )
        drops = [
            statistics.correction(names, *period, drop=True)
            for period in _failure_periods(days, spell)
        ]
        warnings.append(warning("tracker", evidence, spell[0], spell[-1], names, remedies=drops))
    return warnings


def _failure_periods(
    days: pd.DataFrame, failed: pd.Index
) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """Each failed day's longest run without a beam, joined to the next if no beam comes between."""
    nearby = days[failed[0] : failed[-1]]
    beams = [
        at_minute(day, minute)
        for column in ("first_beam", "last_beam")
        for day, minute in nearby[column].dropna().items()
    ]
    periods: list[tuple[pd.Timestamp, pd.Timestamp]] = []
    for day in failed:
        start, end = (
            at_minute(day, days["longest_run_start"][day]),
            at_minute(day, days["longest_run_end"][day]),
        )
        if periods and not any(periods[-1][1] < beam < start for beam in beams):
            start, _ = periods.pop()
        periods.append((start, end))
    return periods
