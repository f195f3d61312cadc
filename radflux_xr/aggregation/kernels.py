"""The compiled loops: how long samples last, and their sums by cell, period and pixel.

A cell is a stretch of the time axis, such as a quarter-hour, and has two sides: the minutes at
which the variable is due, and the others. `covered` holds the minutes that have a value, and
`total` their sum. `total` has one more axis in front, for the codes of a flag.
"""

import numpy as np

from radflux_xr.aggregation.periods import Array
from radflux_xr.aggregation.rules import BRIDGED_SLOTS, SLOT
from radflux_xr.core.jit import at, kernel, lean_kernel
from radflux_xr.variables import MAX_FINE_INTERVAL, MAX_INTERVAL, MINUTES_PER_DAY

DUE, NOT_DUE = 0, 1
"""The sides of a cell, along the last axis."""


@kernel
def sample_lengths(values: Array, interval: Array) -> Array:
    """The minutes for which each (day, minute) value stands, and 0 where none starts.

    `interval` is that of the radiometers, and a variable may have more values than they do, as the
    clear sky has. A coarse sample takes in the minutes that repeat its value, and ends early at
    another value or sample. Fine samples last one minute on a day when most of them are followed
    at once by a value.
    """
    lengths = np.zeros(values.shape, np.uint8)
    for d in range(len(values)):
        row, steps, out = values[d], interval[d], lengths[d]
        m = fine = followed = 0
        while m < MINUTES_PER_DAY:
            if not np.isfinite(at(row, m)):
                m += 1
                continue
            length = int(min(steps[m], MAX_INTERVAL)) if steps[m] > 1 else 1
            if length > MAX_FINE_INTERVAL:
                length = _coarse_length(row, steps, m, length)
                out[m] = length
                m += length
                continue
            if length > 1:
                fine += 1
                followed += m + 1 < MINUTES_PER_DAY and np.isfinite(row[m + 1])
            out[m] = length
            m += 1
        if 2 * followed > fine:
            for m in range(MINUTES_PER_DAY):
                if steps[m] <= MAX_FINE_INTERVAL:
                    out[m] = min(out[m], 1)
    return lengths


@lean_kernel
def _coarse_length(row: Array, steps: Array, first: int, length: int) -> int:
    """The minutes until the interval ends, or until another sample or another value begins."""
    stop, value, others = min(first + length, MINUTES_PER_DAY), row[first], 0
    for m in range(first + 1, stop):  # a quick count first: most samples are not interrupted
        others += _ends_sample(at(row, m), at(steps, m), value)
    for m in range(first + 1, stop if others else 0):
        if _ends_sample(at(row, m), at(steps, m), value):
            return m - first
    # A variable that is logged more often than the samples needs no value carried past midnight.
    for m in range(MINUTES_PER_DAY - 2, stop):
        if np.isfinite(row[m]) and not steps[m] >= 1:
            return stop - first
    return length


@lean_kernel
def _ends_sample(value: float, interval: float, held: float) -> bool:
    return (interval >= 1) | (value < held) | (value > held)


@lean_kernel
def add_minutes(
    values: Array,
    starts: Array,
    due: Array,
    cell_minutes: int,
    codes: Array,
    masks: bool,
    covered: Array,
    total: Array,
) -> None:
    """Add one-minute values, shaped (day, minute), to their cells, whose arrays are flat.

    `starts` counts the minutes from the first cell to each day. `due` has each day's first due
    minute and the one after its last.
    """
    for d in range(len(values)):
        row, rise, end = values[d], due[d, 0], due[d, 1]
        for first in range(-(starts[d] % SLOT), MINUTES_PER_DAY, SLOT):
            cell, stop = _cell_at(starts[d] + first, cell_minutes), first + SLOT
            # Most slots lie whole within the day, and on one side of sunrise and of sunset.
            if rise <= first and stop <= end:
                _add_slot(covered, total, codes, masks, cell + DUE, row, first)
            elif 0 <= first <= rise - SLOT or end <= first <= MINUTES_PER_DAY - SLOT:
                _add_slot(covered, total, codes, masks, cell + NOT_DUE, row, first)
            else:
                for m in range(max(first, 0), min(stop, MINUTES_PER_DAY)):
                    side = DUE if rise <= m < end else NOT_DUE
                    _add(covered, total, codes, masks, cell + side, np.float64(row[m]), 1)


@lean_kernel
def add_samples(
    values: Array,
    lengths: Array,
    starts: Array,
    due: Array,
    cell_minutes: int,
    dark_is_zero: bool,
    codes: Array,
    masks: bool,
    covered: Array,
    total: Array,
) -> None:
    """As `add_minutes`, for samples of any length. `due` has two more columns, for the next day.

    A sample counts for each of its minutes, across slots and past midnight. With `dark_is_zero`,
    a long sample that holds sunrise or sunset has all its energy put into its sunlit minutes.
    Otherwise its dark minutes would seem bright, and would stand for nights that have no samples.
    With less than a slot of sun it is mostly twilight, and is spread evenly.
    """
    for d in range(len(values)):
        row, m = lengths[d], 0
        while m < MINUTES_PER_DAY:
            length = int(at(row, m))
            if length == 0:
                m += 1
                continue
            by_day = by_night = np.float64(values[d, m])
            sunlit = _due_between(due, d, m, m + length)
            if dark_is_zero and SLOT <= sunlit < length:
                by_day, by_night = by_day * length / sunlit, np.float64(0)
            first = m
            while first < m + length:
                stop = min(m + length, first + SLOT - (starts[d] + first) % SLOT)
                cell = _cell_at(starts[d] + first, cell_minutes)
                minutes = _due_between(due, d, first, stop)
                _add(covered, total, codes, masks, cell + DUE, by_day, minutes)
                _add(covered, total, codes, masks, cell + NOT_DUE, by_night, stop - first - minutes)
                first = stop
            m += length if length > MAX_FINE_INTERVAL else 1  # fine samples may overlap


@lean_kernel
def _cell_at(minute: int, cell_minutes: int) -> int:
    """The flat index of the first side of the cell that holds a minute."""
    return 2 * np.int64(np.uint32(minute) // np.uint32(cell_minutes))  # type: ignore[return-value]


@lean_kernel
def _due_between(due: Array, d: int, first: int, stop: int) -> int:
    """How many of these minutes, counted from the start of the day `d`, are due."""
    today = min(stop, due[d, 1]) - max(first, due[d, 0])
    tomorrow = min(stop - MINUTES_PER_DAY, due[d, 3]) - max(first - MINUTES_PER_DAY, due[d, 2])
    return max(today, 0) + max(tomorrow, 0)


@lean_kernel
def _add_slot(
    covered: Array, total: Array, codes: Array, masks: bool, cell: int, row: Array, first: int
) -> None:
    """As `_add` for each minute of a slot. Loops of fixed length without a branch are quick."""
    present = equal = 0
    for m in range(SLOT):
        present += np.isfinite(at(row, first + m))
        equal += at(row, first + m) == at(row, first)
    if present == 0:
        return
    if codes.size == 0:
        summed = 0.0
        for m in range(SLOT):
            value = at(row, first + m)
            summed += value if present == SLOT or np.isfinite(value) else 0.0
        covered[cell] += present
        total[0, cell] += summed
    elif equal == SLOT:
        _add(covered, total, codes, masks, cell, np.float64(at(row, first)), SLOT)
    else:
        for m in range(SLOT):
            _add(covered, total, codes, masks, cell, np.float64(at(row, first + m)), 1)


@lean_kernel
def _add(
    covered: Array, total: Array, codes: Array, masks: bool, cell: int, value: float, minutes: int
) -> None:
    """Add some minutes of one value to a side of a cell, unless the value is missing."""
    if minutes == 0 or not np.isfinite(value):
        return
    covered[cell] += minutes
    if codes.size == 0:
        total[0, cell] += value * minutes
    for k in range(codes.size):
        if (int(value) & codes[k]) > 0 if masks else int(value) == codes[k]:
            total[k, cell] += minutes


@lean_kernel
def add_rows(rows: Array, group: Array, out: Array) -> None:
    """Add each row to the row of `out` that is its `group`. NumPy's `add.at` is much slower."""
    for row in range(len(rows)):
        source, target = rows[row], out[group[row]]
        for column in range(source.size):
            target[column] += source[column]


@lean_kernel
def sum_periods(
    covered: Array,
    total: Array,
    size: Array,
    conditional: bool,
    dark_is_zero: bool,
    only_due: bool,
    within_a_day: bool,
    out: Array,
) -> None:
    """Fill the rows of `PeriodSums` from cells shaped (period, slot, side), of `size` minutes.

    Each slot's mean stands for all its due minutes. With `dark_is_zero`, as for shortwave, so does
    the mean of its night, or zero for want of one. Otherwise the values that were not due count
    as they are, or with `only_due` not at all.
    """
    for p in range(len(covered)):
        have, minutes = covered[p], size[p]
        weight = due = due_covered = not_due = 0
        for slot in range(len(have)):
            weight += have[slot, DUE] if conditional else minutes[slot, DUE]
            if not only_due:
                weight += minutes[slot, NOT_DUE] if dark_is_zero else have[slot, NOT_DUE]
            due += minutes[slot, DUE]
            due_covered += min(have[slot, DUE], minutes[slot, DUE])
            not_due += have[slot, NOT_DUE]
        out[0, p], out[1, p], out[2, p] = weight, due, due_covered
        missing = due_covered == 0 and due > 0 and not conditional
        # A dark hour without a sample is a gap, whereas a whole day of polar night is zero.
        missing |= within_a_day and due == 0 and not_due == 0 and weight > 0
        for k in range(len(total)):
            out[3 + k, p] = np.nan
            if not missing:
                sums = total[k, p]
                out[3 + k, p] = _filled(sums, have, minutes, conditional, dark_is_zero, only_due)


@lean_kernel
def _filled(
    sums: Array, have: Array, size: Array, conditional: bool, dark_is_zero: bool, only_due: bool
) -> float:
    """The sum over a period's slots, with each slot's mean in place of its missing minutes."""
    total = 0.0
    for slot in range(len(have)):
        if conditional or have[slot, DUE] == size[slot, DUE]:
            total += sums[slot, DUE]
        elif have[slot, DUE] > 0:
            total += sums[slot, DUE] / have[slot, DUE] * size[slot, DUE]
        else:
            total += _interpolated(sums, have, size, slot, dark_is_zero) * size[slot, DUE]
        if have[slot, NOT_DUE] > 0 and not only_due:
            scale = size[slot, NOT_DUE] / have[slot, NOT_DUE] if dark_is_zero else 1.0
            total += sums[slot, NOT_DUE] * scale
    return total


@lean_kernel
def _interpolated(sums: Array, have: Array, size: Array, slot: int, dark_is_zero: bool) -> float:
    """The mean of a slot without a value, on a straight line across its gap if that is short."""
    before, left = _neighbour(sums, have, size, slot, -1, dark_is_zero)
    after, right = _neighbour(sums, have, size, slot, 1, dark_is_zero)
    if before + after - 1 > BRIDGED_SLOTS:
        return np.nan
    if np.isnan(left) or np.isnan(right):
        return right if np.isnan(left) else left
    return left + (right - left) * before / (before + after)


@lean_kernel
def _neighbour(
    sums: Array, have: Array, size: Array, slot: int, direction: int, dark_is_zero: bool
) -> tuple[int, float]:
    """The distance to the end of a gap, round the clock, and the mean of the slot that ends it."""
    for distance in range(1, BRIDGED_SLOTS + 1):
        other = (slot + direction * distance) % len(have)
        if size[other, DUE] == 0:
            return distance, 0.0 if dark_is_zero else np.nan
        if have[other, DUE] > 0:
            return distance, sums[other, DUE] / have[other, DUE]
    return BRIDGED_SLOTS + 1, np.nan


@lean_kernel
def add_pixels(
    values: Array, lengths: Array, columns: Array, rows: Array, codes: Array, image: Array
) -> None:
    """Add (day, minute) samples to an `image` of (layer, column, row).

    `columns` holds the column of each day and of the day after it, and `rows` the row of each
    minute. Without `lengths`, each value lasts a minute. The layers are the sum and the minutes.
    For a flag they are the minutes of each code, and last those of any other value.
    """
    for d in range(len(values)):
        for m in range(MINUTES_PER_DAY):
            value = values[d, m]
            if not np.isfinite(value):
                continue
            layer = 0
            while layer < codes.size and value != codes[layer]:
                layer += 1
            for minute in range(m, m + (lengths[d, m] if lengths.size else 1)):
                past_midnight = int(minute >= MINUTES_PER_DAY)
                column = columns[d, past_midnight]
                row = at(rows, minute - past_midnight * MINUTES_PER_DAY)
                if codes.size:
                    image[layer, column, row] += 1
                else:
                    image[0, column, row] += value
                    image[1, column, row] += 1
