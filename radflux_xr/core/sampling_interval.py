"""The length of samples' averaging intervals, from their spacing. It is guessed nowhere else.

Times are whole minutes. A spacing counts as an interval where it repeats over a run of samples,
and any other spacing is a gap. So the interval may change within a record.
"""

import numpy as np
from numpy.typing import NDArray

from radflux_xr.variables import MAX_FINE_INTERVAL

Minutes = NDArray[np.int64]

_STEADY_RUN = 30  # gaps of one length do not follow each other this often by chance
_LEAST_SPACINGS = 5  # too few spacings cannot tell a sampling interval from gaps


def infer_intervals(start: Minutes) -> Minutes:
    """The interval of each row of a time axis, which may be unsorted and may repeat rows."""
    if np.all(np.abs(np.diff(start)) == 1):
        return np.ones(start.size, np.int64)
    unique, position = np.unique(start, return_inverse=True)
    spacing = np.diff(unique)
    if spacing.size == 0:
        return np.ones(start.size, np.int64)
    steady = _steady_intervals(spacing)
    if steady is None:  # the shortest of the common spacings
        values, counts = np.unique(_bridged(spacing), return_counts=True)
        return np.full(start.size, values[np.argmax(counts * 4 >= counts.max())])
    return steady[position]


def sensor_intervals(start: Minutes, axis: Minutes, present: NDArray[np.bool_]) -> Minutes:
    """Each row's interval for a sensor that has values in the rows that are `present`.

    `axis` holds the intervals of the rows. It is returned itself unless the values show longer
    ones, as three-minute means on a one-minute axis do.
    """
    if present.all():
        return axis
    own = start[present]
    if np.count_nonzero(np.abs(np.diff(own)) > axis.min()) < _LEAST_SPACINGS:
        return axis
    if _has_only_gaps(own, axis.min()):
        return axis
    unique, position = np.unique(own, return_inverse=True)
    spacing = np.diff(unique)
    steady = _steady_intervals(spacing)
    if steady is None:  # a short file shows an interval if most of its values keep to it
        spacing = _bridged(spacing)
        regular = np.count_nonzero(spacing == spacing.min())
        if regular < max(_LEAST_SPACINGS, spacing.size / 2):
            return axis
        steady = np.full(unique.size, spacing.min())
    if np.all(steady[position] <= axis[present]):
        return axis
    intervals = axis.copy()
    intervals[present] = np.maximum(steady[position], axis[present])
    return intervals


def _steady_intervals(spacing: Minutes) -> Minutes | None:
    """For each of some sorted stamps, the latest spacing that held over a run. None if none did."""
    spacing = _bridged(spacing)
    changes = np.flatnonzero(np.diff(spacing, prepend=-1, append=-1))
    lengths = np.diff(changes)
    steady = np.flatnonzero(np.repeat(lengths >= _STEADY_RUN, lengths))
    if steady.size == 0:
        return None
    latest = np.maximum(np.searchsorted(steady, np.arange(spacing.size + 1), side="right") - 1, 0)
    usual = spacing[steady[latest]]
    # A sample cannot last past the start of the next, but for the drift of solar time.
    room = np.append(spacing, spacing.max())
    return np.where(
        (usual > MAX_FINE_INTERVAL) & (room == usual - 1), usual, np.minimum(usual, room)
    )


def _bridged(spacing: Minutes) -> Minutes:
    """The spacings, with each lone odd one between two equal coarse ones made equal to them.

    Such a one is a night without rows, a missing row, or the minute by which true solar time has
    drifted against UTC. None of them ends a run, or hourly daylight would never make one.
    """
    before, middle, after = spacing[:-2], spacing[1:-1], spacing[2:]
    lone = (before == after) & (before > MAX_FINE_INTERVAL) & (middle >= before - 1)
    if not lone.any():
        return spacing
    bridged = spacing.copy()
    bridged[1:-1][lone] = before[lone]
    return bridged


def _has_only_gaps(stamps: Minutes, interval: int) -> bool:
    """Whether stamps in order keep to `interval`, with no longer spacing in a steady run."""
    spacing = np.diff(stamps)
    if not 0 < spacing.min() <= interval:
        return False
    longer, span = np.flatnonzero(spacing > interval), _STEADY_RUN - 1
    return not np.any(longer[span:] - longer[:-span] == span)
