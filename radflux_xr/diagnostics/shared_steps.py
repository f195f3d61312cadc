"""Steps in the clear sky that all shortwave sensors share. They may be real, so none is mended."""

import numpy as np
import pandas as pd

from radflux_xr.core.changepoints import Step, StepFit
from radflux_xr.diagnostics.findings import warning
from radflux_xr.diagnostics.spells import DAY
from radflux_xr.messages import Message
from radflux_xr.trends.levels import ClearLevel, spans_the_seasons

_LEAST_SHARE_IN_GLOBAL = 0.6  # of a step in the total, for the sensors to share it
_ADVICE = (
    "No factor is offered: the sky itself may have changed, and if the sensors did, the record "
    "does not show which side of the step is right. Consult the station's log."
)


def find_shared_steps(days: pd.DataFrame) -> list[Message]:
    """Each warning lasts from its step to the next one, or to the end of the record."""
    days = days.dropna(subset=["clear_level", "global_level"])
    if not spans_the_seasons(days.index):
        return []
    steps = ClearLevel(days).steps()
    in_global = StepFit(
        ClearLevel(days, "global_level").series, [step.index for step in steps]
    ).sizes
    shared = [
        step
        for step, own in zip(steps, in_global, strict=True)
        if own / step.size >= _LEAST_SHARE_IN_GLOBAL
    ]
    ends = [*(_date(days.index, step.index) - DAY for step in shared[1:]), days.index[-1]]
    return [_warning(step, days, end) for step, end in zip(shared, ends, strict=False)]


def _date(dates: pd.Index, index: int) -> pd.Timestamp:
    """Midway between the last clear day before a step and the first one after it."""
    return (dates[index - 1] + (dates[index] - dates[index - 1]) / 2).ceil("D")


def _warning(step: Step, days: pd.DataFrame, end: pd.Timestamp) -> Message:
    dates, global_alone = days.index, days["diffuse_share"].isna().all()
    sensors = "the global" if global_alone else "all shortwave sensors"
    date = _date(dates, step.index)
    size, low, high = np.expm1(step.size + 1.96 * step.error * np.array([0, -1, 1]))
    evidence = (
        f"about {date:%Y-%m-%d} the clear-sky level of {sensors} changes by "
        f"{size:+.1%}, beyond what season, vapour and snow explain (95 % intervals: {low:+.1%} to "
        f"{high:+.1%}, and {dates[step.earliest - 1]:%Y-%m-%d} to {dates[step.latest]:%Y-%m-%d}): "
        "a new calibration, or real dimming or brightening"
    )
    variables = ["ghi"] if global_alone else ["ghi", "dni", "dhi"]
    return warning("calibration", evidence, date, end, variables, advice=_ADVICE, size=size)
