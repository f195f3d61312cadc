"""The minutes of each day in which the sky is bright without a beam, and those with one."""

import numpy as np

from radflux_xr.core.arrays import Gridded, Record
from radflux_xr.core.jit import kernel
from radflux_xr.trends.levels import LOW_SUN
from radflux_xr.variables import MINUTES_PER_DAY

BEAM = np.dtype(
    [
        ("sunless_minutes", "f4"),  # as bright as a clear sky, and without a beam
        ("unshaded_minutes", "f4"),  # those of them in which the diffuse is as high as the global
        ("bright_minutes", "f4"),  # as bright as a clear sky
        ("first_sunless", "f4"),  # the minutes that bound the longest run without a beam
        ("last_sunless", "f4"),
        ("first_beam", "f4"),  # the minutes that bound all in which the tracker surely works
        ("last_beam", "f4"),
    ]
)
_NEARLY = 0.9
_NO_BEAM = 20.0
_SURE_BEAM = 400.0  # The sun gives nearly this much as it passes a pyrheliometer that stands still.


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
            w, global_ = interval[d, m], ghi[d, m]
            if not (w >= 1 and mu[d, m] > LOW_SUN):
                continue
            if dhi[d, m] < 0.6 * global_ if np.isnan(dni[d, m]) else dni[d, m] > _SURE_BEAM:
                day.first_beam, day.last_beam, run = np.fmin(day.first_beam, m), m, 0.0
            # A tracker that never worked leaves no fit, so a usual clear sky stands in.
            clear = 1100 * mu[d, m] ** 1.2 if np.isnan(clear_total[d, m]) else clear_total[d, m]
            if not global_ > _NEARLY * clear:
                continue
            day.bright_minutes += w
            unshaded = dhi[d, m] > _NEARLY * global_
            if unshaded if np.isnan(dni[d, m]) else dni[d, m] < _NO_BEAM:
                day.sunless_minutes += w
                day.unshaded_minutes += w * unshaded
                run_start, run = run_start if run else m, run + w
                if run > longest:
                    day.first_sunless, day.last_sunless, longest = run_start, m, run
