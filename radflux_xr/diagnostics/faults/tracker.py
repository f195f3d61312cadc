"""A sun tracker that stands still: a sky as bright as a clear one has a beam."""

import pandas as pd

from radflux_xr.diagnostics.faults.spells import DAY, at, groups
from radflux_xr.diagnostics.findings import Finding, Fix, during
from radflux_xr.diagnostics.statistics import Tables

TRACKER_MINUTES = 120
_SAME_FAILURE = 4 * DAY  # Cloud can hide a failure for this long.


def find_tracker_faults(tables: Tables, usable: pd.Series) -> list[Finding]:
    days = tables.days
    sunless = days["sunless_minutes"]
    failed = usable & (sunless >= TRACKER_MINUTES) & (sunless > days["bright_minutes"] / 2)
    # A global that is impossibly high for an hour is no witness of a bright sky.
    failed &= ~(tables.ranges["ghi"]["impossible"] > tables.ranges["ghi"]["samples"] / 24)
    findings = []
    for spell in groups(days.index[failed], _SAME_FAILURE):
        # A diffuse that is still shaded is sound, and with the global it gives the beam.
        unshaded = days["unshaded_minutes"][spell].sum() > sunless[spell].sum() / 4
        has_beam = tables.ranges["dni"]["samples"][spell].notna().any()
        names = ["dni"] * bool(has_beam) + ["dhi"] * bool(unshaded)
        evidence = (
            f"{during(spell[0], spell[-1])}, the global is as high as under a clear sky for "
            f"{sunless[spell].sum():.0f} minutes without any beam: "
            f"the {'sun tracker' if unshaded else 'pyrheliometer'} may have failed"
        )
        fixes = [Fix(names, *period, {"drop": True}) for period in _failures(days, spell)]
        findings.append(Finding("tracker", evidence, spell[0], spell[-1], names, fixes))
    return findings


def _failures(days: pd.DataFrame, failed: pd.Index) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """From a sunless minute to a later one, as long as no beam comes between them."""
    nearby = days[failed[0] : failed[-1]]
    beams = [
        at(day, minute)
        for column in ("first_beam", "last_beam")
        for day, minute in nearby[column].dropna().items()
    ]
    periods: list[tuple[pd.Timestamp, pd.Timestamp]] = []
    for day in failed:
        start, end = at(day, days["first_sunless"][day]), at(day, days["last_sunless"][day])
        if periods and not any(periods[-1][1] < beam < start for beam in beams):
            start, _ = periods.pop()
        periods.append((start, end))
    return periods
