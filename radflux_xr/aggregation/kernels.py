"""The compiled loops of the means: minutes into cells, and a period's cells into its tally.

A cell is a period, a slot of the diurnal cycle, and whether the variable is due. Arrays of cells
have these three axes, and totals have one more in front, for the codes of a flag.
"""

import numpy as np

from radflux_xr.aggregation.rules import BRIDGED_SLOTS, DUE, NOT_DUE, SLOT, Array
from radflux_xr.core.jit import kernel, lean_kernel
from radflux_xr.variables import MINUTES_PER_DAY


@lean_kernel
def add_samples(
    values: Array,
    interval: Array,
    held: Array,
    starts: Array,
    due: Array,
    due_next_day: Array,
    slot_cells: Array,
    codes: Array,
    masks: bool,
    minutes: Array,
    totals: Array,
) -> None:
    """Add (day, minute) values to the flat `minutes` and `totals` of their cells.

    `starts` counts the minutes from the first of `slot_cells` to each day. `due` has each day's
    first due minute and the one after its last. On the days that are `held`, a sample counts for
    each minute of its `interval`.
    """
    for d in range(values.shape[0]):
        row, rise, end = values[d], due[d, 0], due[d, 1]
        m = 0
        while m < MINUTES_PER_DAY:
            slot = (starts[d] + m) // SLOT
            edge = rise if m < rise else end if m < end else MINUTES_PER_DAY
            stop = min((slot + 1) * SLOT - starts[d], edge)
            cell = slot_cells[slot] + (DUE if rise <= m < end else NOT_DUE)
            _add_run(minutes, totals, codes, masks, cell, row[m:stop])
            m = stop
        for m in range(MINUTES_PER_DAY if held[d] else 0):
            if not (np.isfinite(row[m]) and interval[d, m] > 1):
                continue
            for later in range(m + 1, m + int(min(interval[d, m], SLOT))):
                next_day = due_next_day[d, 0] <= later - MINUTES_PER_DAY < due_next_day[d, 1]
                side = DUE if rise <= later < end or next_day else NOT_DUE
                cell = slot_cells[(starts[d] + later) // SLOT] + side
                _add(minutes, totals, codes, masks, cell, 1, np.float64(row[m]))


@lean_kernel
def _add_run(
    minutes: Array, totals: Array, codes: Array, masks: bool, cell: int, run: Array
) -> None:
    """Add neighbouring values that share a cell. Most are a whole slot, and a flag's all alike."""
    if run.size == SLOT:  # loops of a fixed length, without a branch, are several times as fast
        total, alike = 0.0, True
        if codes.size == 0:
            for m in range(0, SLOT, 3):
                total += np.float64(run[m]) + run[m + 1] + run[m + 2]
        else:
            total = np.float64(run[0])
            for m in range(SLOT):
                alike &= run[m] == run[0]
        if alike and np.isfinite(total):
            _add(minutes, totals, codes, masks, cell, SLOT, total)
            return
    for m in range(run.size):
        if np.isfinite(run[m]):
            _add(minutes, totals, codes, masks, cell, 1, np.float64(run[m]))


@lean_kernel
def _add(
    minutes: Array, totals: Array, codes: Array, masks: bool, cell: int, count: int, value: float
) -> None:
    """Add `count` minutes to a cell. `value` is their sum, or for a flag the value of each."""
    minutes[cell] += count
    if codes.size == 0:
        totals[0, cell] += value
    for row in range(codes.size):
        if (int(value) & codes[row]) > 0 if masks else int(value) == codes[row]:
            totals[row, cell] += count


@kernel
def count_minutes(first_minute: int, due: Array, slot_cells: Array, minutes: Array) -> None:
    """Add each slot's minutes to its two cells, from this minute of the first day of `due` on."""
    d, m = 0, first_minute
    for cell in slot_cells:
        today = max(min(m + SLOT, due[d, 1]) - max(m, due[d, 0]), 0)
        tomorrow = max(min(m + SLOT - MINUTES_PER_DAY, due[d + 1, 1]) - due[d + 1, 0], 0)
        minutes[cell + DUE] += today + tomorrow
        minutes[cell + NOT_DUE] += SLOT - today - tomorrow
        m += SLOT
        if m >= MINUTES_PER_DAY:
            d, m = d + 1, m - MINUTES_PER_DAY


@lean_kernel
def tally_periods(
    minutes: Array,
    totals: Array,
    all_minutes: Array,
    conditional: bool,
    dark_is_zero: bool,
    only_due: bool,
    out_weight: Array,
    out_due: Array,
    out_seen: Array,
    out_totals: Array,
) -> None:
    """Fill each period's tally from its cells, of which `all_minutes` gives the size.

    Each slot's mean stands for all its due minutes. With `dark_is_zero`, as for shortwave, so does
    the mean of its night, or zero for want of one. Otherwise the values that were not due count
    as they are, or with `only_due` not at all.
    """
    for p in range(minutes.shape[0]):
        have, size = minutes[p], all_minutes[p]
        weight = due = seen = extra = 0.0
        for slot in range(len(have)):
            weight += have[slot, DUE] if conditional else size[slot, DUE]
            if not only_due:
                weight += size[slot, NOT_DUE] if dark_is_zero else have[slot, NOT_DUE]
            due += size[slot, DUE]
            seen += min(have[slot, DUE], size[slot, DUE])
            extra += have[slot, NOT_DUE]
        out_weight[p], out_due[p], out_seen[p] = weight, due, seen
        unseen = seen == 0 and due > 0 and not conditional
        # A dark hour without a sample is a gap, where a polar night is zero.
        unseen |= len(have) == 1 and due == 0 and extra == 0 and weight > 0
        for row in range(totals.shape[0]):
            if unseen:
                out_totals[row, p] = np.nan
                continue
            sums, total = totals[row, p], 0.0
            for slot in range(len(have)):
                if conditional or have[slot, DUE] == size[slot, DUE]:
                    total += sums[slot, DUE]
                elif have[slot, DUE] > 0:
                    total += sums[slot, DUE] / have[slot, DUE] * size[slot, DUE]
                else:
                    total += _bridged(sums, have, size, slot, dark_is_zero) * size[slot, DUE]
                if have[slot, NOT_DUE] > 0 and not only_due:
                    scale = size[slot, NOT_DUE] / have[slot, NOT_DUE] if dark_is_zero else 1.0
                    total += sums[slot, NOT_DUE] * scale
            out_totals[row, p] = total


@lean_kernel
def _bridged(sums: Array, have: Array, size: Array, slot: int, dark_is_zero: bool) -> float:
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
