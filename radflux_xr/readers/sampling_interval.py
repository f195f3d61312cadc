"""The length of each sample's averaging interval, from the spacing of rows and of values."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from radflux_xr.errors import InputError
from radflux_xr.readers.protocol import MAX_INTERVAL, Samples, UnsuitableTable, caution
from radflux_xr.variables import INPUTS, RADIOMETERS

Minutes = NDArray[np.int64]

_STEADY_RUN = 30  # gaps of one length do not follow each other this often by chance
_LEAST_SPACINGS = 5  # fewer values than this show gaps, and not a step
_HALVES_BEFORE_STAMP = {"start": 0, "middle": 1, "end": 2}


def infer_intervals(start: Minutes) -> Minutes:
    """The averaging interval of each row, in minutes, from the spacing of the rows.

    A spacing counts as an interval where it repeats over a run of rows; anything else is a gap.
    So the step may change within a file.
    """
    if np.all(np.abs(np.diff(start)) == 1):
        return np.ones(start.size, np.int64)
    unique, position = np.unique(start, return_inverse=True)
    spacing = np.diff(unique)
    if spacing.size == 0:
        return np.ones(start.size, np.int64)
    steady = _steady_steps(spacing)
    if steady is None:
        values, counts = np.unique(spacing, return_counts=True)
        return np.full(start.size, values[np.argmax(counts * 4 >= counts.max())])
    return steady[position]


def at_own_steps(rows: Samples, label: str, error: Callable[[str], InputError]) -> Samples:
    """Give each value the interval that the spacing of its own sensor's values shows.

    `rows` have the intervals of the time axis, which may be finer than a sensor's: three-minute
    means are often written on a one-minute axis. `label` is what the file's stamps mark, and so
    tells how far back a longer interval starts. Beside a radiometer, a sensor that is too slow
    for the method keeps its values in their rows.
    """
    axis = np.broadcast_to(rows.interval, rows.start.shape)
    present = {name: ~np.isnan(rows.values[name]) for name in INPUTS if name in rows.values}
    present = {name: mask for name, mask in present.items() if mask.any()}
    # Counted backwards, stamps that mark the end are the starts of their intervals.
    edge = -(rows.start + axis) if label == "end" else rows.start
    steps = {name: _sensor_steps(edge, axis, mask) for name, mask in present.items()}
    values = dict(rows.values)
    if radiometers := [name for name in RADIOMETERS if name in present]:
        slow = {name: present[name] & (steps[name] > MAX_INTERVAL) for name in present}
        if slow[radiometers[0]].any():
            _tell_of_slow(rows, radiometers, present, steps, error)
            for name in radiometers:
                lost = slow[name] & slow[radiometers[0]]
                values[name] = np.where(lost, np.float32(np.nan), values[name])
                present[name] = present[name] & ~lost
        steps |= {
            name: np.where(slow[name], axis, steps[name]) for name in slow if slow[name].any()
        }
    if all(own is axis for own in steps.values()):
        return Samples(rows.start, rows.interval, values)

    def placed(chosen: NDArray[np.bool_] | slice, step: Minutes) -> Minutes:
        longer = step[chosen] - axis[chosen]
        return rows.start[chosen] - longer * _HALVES_BEFORE_STAMP[label] // 2

    # A row takes the step of its first input. Values with another step get rows of their own.
    row_step = axis.copy()
    for name in reversed(present):
        np.copyto(row_step, steps[name], where=present[name])
    parts = []
    for name, step in steps.items():
        if (apart := present[name] & (step != row_step)).any():
            parts.append(Samples(placed(apart, step), step[apart], {name: values[name][apart]}))
            values[name] = np.where(apart, np.float32(np.nan), values[name])
    return stacked([Samples(placed(slice(None), row_step), row_step, values), *parts])


def without_empty_rows(samples: Samples) -> Samples:
    """The rows that hold a value. If none does, all stay, so that the file still has a period."""
    filled = np.zeros(samples.start.size, bool)
    for column in samples.values.values():
        filled |= ~np.isnan(column)
    if filled.all() or not filled.any():
        return samples
    interval = np.broadcast_to(samples.interval, filled.shape)[filled]
    values = {name: column[filled] for name, column in samples.values.items()}
    return Samples(samples.start[filled], interval, values)


def stacked(parts: Sequence[Samples]) -> Samples:
    """The rows of several tables, one below the other."""
    if len(parts) == 1:
        return parts[0]

    def column(part: Samples, name: str) -> NDArray[np.float32]:
        absent = np.broadcast_to(np.float32(np.nan), part.start.shape)
        return part.values.get(name, absent)

    names = dict.fromkeys(name for part in parts for name in part.values)
    return Samples(
        np.concatenate([part.start for part in parts]),
        np.concatenate([np.broadcast_to(part.interval, part.start.shape) for part in parts]),
        {name: np.concatenate([column(part, name) for part in parts]) for name in names},
    )


def _steady_steps(spacing: Minutes) -> Minutes | None:
    """For each of some sorted stamps, the latest spacing that held over a run. None if none did."""
    changes = np.flatnonzero(np.diff(spacing, prepend=-1, append=-1))
    lengths = np.diff(changes)
    steady = np.flatnonzero(np.repeat(lengths >= _STEADY_RUN, lengths))
    if steady.size == 0:
        return None
    latest = np.maximum(np.searchsorted(steady, np.arange(spacing.size + 1), side="right") - 1, 0)
    # A row cannot last past the start of the next one.
    return np.minimum(spacing[steady[latest]], np.append(spacing, spacing.max()))


def _sensor_steps(edge: Minutes, axis: Minutes, present: NDArray[np.bool_]) -> Minutes:
    """Each row's step for one sensor. This is `axis` itself unless its values show a longer one."""
    if present.all():
        return axis
    own = edge[present]
    if np.count_nonzero(np.abs(np.diff(own)) > axis.min()) < _LEAST_SPACINGS:
        return axis
    if _has_only_gaps(own, axis.min()):
        return axis
    unique, position = np.unique(own, return_inverse=True)
    spacing = np.diff(unique)
    steady = _steady_steps(spacing)
    if steady is None:  # a short file shows a step if most of its values keep to it
        regular = np.count_nonzero(spacing == spacing.min())
        if regular < max(_LEAST_SPACINGS, spacing.size / 2):
            return axis
        steady = np.full(unique.size, spacing.min())
    if np.all(steady[position] <= axis[present]):
        return axis
    steps = axis.copy()
    steps[present] = np.maximum(steady[position], axis[present])
    return steps


def _has_only_gaps(stamps: Minutes, step: int) -> bool:
    """Whether stamps in order keep to `step`, with no longer spacing in a steady run."""
    spacing = np.diff(stamps)
    if not 0 < spacing.min() <= step:
        return False
    longer, span = np.flatnonzero(spacing > step), _STEADY_RUN - 1
    return not np.any(longer[span:] - longer[:-span] == span)


def _tell_of_slow(
    rows: Samples,
    radiometers: Sequence[str],
    present: dict[str, NDArray[np.bool_]],
    steps: dict[str, Minutes],
    error: Callable[[str], InputError],
) -> None:
    """Refuse a file in which no radiometer is ever fast enough, and else name the slow period."""
    leading = radiometers[0]
    slow = present[leading] & (steps[leading] > MAX_INTERVAL)
    cause = (
        f"step is {steps[leading][slow].min()} minutes, and the method needs {MAX_INTERVAL} or less"
    )
    if not any(np.any(present[name] & (steps[name] <= MAX_INTERVAL)) for name in radiometers):
        refusal = error(f"its {cause}")
        raise UnsuitableTable(refusal.name, refusal.cause)
    first, last = np.array([rows.start[slow].min(), rows.start[slow].max()], "datetime64[m]")
    what = f"the radiation of {slow.sum()} rows from {first} to {last} UTC is left out"
    caution(error(f"{what}: there the {leading} {cause}"))
