"""The compiled loops of the means: minutes into cells, and a period's cells into its tally.

A cell is a period, a slot of the diurnal cycle, and whether the variable is due. Arrays of cells
have these three axes, and totals have one more in front, for the codes of a flag.
"""

import numpy as np

from radflux_xr.aggregation.rules import BRIDGED_SLOTS, DUE, NOT_DUE, SLOT, Array
from radflux_xr.core.jit import at, kernel, lean_kernel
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
        slot, skipped = divmod(starts[d], SLOT)
        for first in range(-skipped, MINUTES_PER_DAY, SLOT):
            cell, stop = slot_cells[slot], first + SLOT
            slot += 1
            # Most slots lie whole on one side of sunrise and of sunset.
            if rise <= first and stop <= end:
                _add_slot(minutes, totals, codes, masks, cell + DUE, row, first)
            elif 0 <= first <= rise - SLOT or end <= first <= MINUTES_PER_DAY - SLOT:
                _add_slot(minutes, totals, codes, masks, cell + NOT_DUE, row, first)
            else:
                for m in range(max(first, 0), min(stop, MINUTES_PER_DAY)):
                    if np.isfinite(row[m]):
                        side = DUE if rise <= m < end else NOT_DUE
                        _add(minutes, totals, codes, masks, cell + side, np.float64(row[m]))
        for m in range(MINUTES_PER_DAY if held[d] else 0):
            if not (np.isfinite(row[m]) and interval[d, m] > 1):
                continue
            for later in range(m + 1, m + int(min(interval[d, m], SLOT))):
                next_day = due_next_day[d, 0] <= later - MINUTES_PER_DAY < due_next_day[d, 1]
                side = DUE if rise <= later < end or next_day else NOT_DUE
                cell = slot_cells[(starts[d] + later) // SLOT] + side
                _add(minutes, totals, codes, masks, cell, np.float64(row[m]))


@lean_kernel
def _add_slot(
    minutes: Array, totals: Array, codes: Array, masks: bool, cell: int, row: Array, first: int
) -> None:
    """As `_add` for each minute of a slot. Loops of fixed length without a branch are quick."""
    own, count = np.uint64(cell), 0
    for m in range(SLOT):
        count += np.isfinite(at(row, first + m))
    minutes[own] += count
    if count and codes.size == 0:
        total = 0.0
        for m in range(SLOT):
            value = at(row, first + m)
            total += value if count == SLOT or np.isfinite(value) else 0.0
        totals[0, own] += total
    for k in range(codes.size if count else 0):
        matches = 0
        for m in range(SLOT):
            matches += _has_code(at(row, first + m), codes[k], masks)
        if matches:
            totals[k, own] += matches
            count -= 0 if masks else matches
            if count == 0:
                break


@lean_kernel
def _add(minutes: Array, totals: Array, codes: Array, masks: bool, cell: int, value: float) -> None:
    """Add one minute to a cell."""
    minutes[cell] += 1
    if codes.size == 0:
        totals[0, cell] += value
    for k in range(codes.size):
        totals[k, cell] += _has_code(value, codes[k], masks)


@lean_kernel
def _has_code(value: float, code: int, masks: bool) -> bool:
    flag = int(value)
    return np.isfinite(value) & ((flag & code) > 0 if masks else flag == code)


@lean_kernel
def add_periods(cells: Array, longer: Array, out: Array) -> None:
    """Add each row of (period, cell) to the row of `out` that is its `longer` period."""
    for period in range(len(cells)):
        source, target = cells[period], out[longer[period]]
        for cell in range(source.size):
            target[cell] += source[cell]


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
