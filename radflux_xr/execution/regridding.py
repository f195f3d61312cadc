"""Copying each site's values between the grid and one time axis, block by block and lazily."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import prod
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

Minutes = range | NDArray[np.int64]
"""The UTC minutes that a block holds, counted from 1970. A range has no holes."""

Index = slice | NDArray[np.intp]
Chunks = tuple[tuple[int, ...], ...]


class Move(NamedTuple):
    """Which minutes of the source's block number `block` go where in a block of the target."""

    block: int
    taken: Index
    put: Index


def as_minutes(minutes: NDArray[np.int64]) -> Minutes:
    unbroken = np.all(np.diff(minutes) == 1)
    return range(int(minutes[0]), int(minutes[-1]) + 1) if unbroken else minutes


def as_array(minutes: Minutes) -> NDArray[np.int64]:
    return np.arange(minutes.start, minutes.stop) if isinstance(minutes, range) else minutes


def find_moves(sources: Sequence[Minutes], target: Minutes, record: range) -> list[Move]:
    """What fills a block whose minutes, in order, are `target`. Only the `record` is moved."""
    moves = []
    for block, source in enumerate(sources):
        ends = (source[0], source[-1]) if isinstance(source, range) else np.sort(source)[[0, -1]]
        low = int(max(ends[0], target[0], record.start))
        high = int(min(ends[1] + 1, target[-1] + 1, record.stop))
        if low >= high:
            continue
        if isinstance(source, range) and isinstance(target, range):
            taken = slice(low - source.start, high - source.start)
            moves.append(Move(block, taken, slice(low - target.start, high - target.start)))
            continue
        shared, there, here = np.intersect1d(
            as_array(source), as_array(target), return_indices=True
        )
        if (kept := (shared >= low) & (shared < high)).any():
            moves.append(Move(block, there[kept], here[kept]))
    return moves


@dataclass(frozen=True)
class Regridder:
    """Takes arrays shaped (..., site, *source axes) to (..., site, *target axes).

    On either side only the first axis may have several chunks. `moves` holds the moves of each
    site and each block of the target, and `token` differs between any two regridders.
    """

    source: Chunks
    target: Chunks
    moves: Sequence[Sequence[list[Move]]]
    token: str

    def apply(self, values: Any) -> Any:
        """The values in their new places, and missing elsewhere. Lazy data stay lazy.

        Source axes after the first may have length one: such a value stands for all of them.
        """
        lazy, outer = isinstance(values, da.Array), values.ndim - len(self.source) - 1
        sites = (1,) * len(self.moves)
        chunks = dict(enumerate((sites, self.source[0], *[-1] * (len(self.source) - 1)), outer))
        array = values if lazy else da.from_array(values, -1, name=False)
        array = array.rechunk(chunks)
        name = "moved-" + tokenize(self.token, array.name)
        missing = _missing(array.dtype)
        source_rest, target_rest = (
            tuple(size for (size,) in axes[1:]) for axes in (self.source, self.target)
        )
        tasks: dict[Any, tuple[Callable[..., Any], list[Any]]] = {}
        for others in product(*(enumerate(sizes) for sizes in array.chunks[:outer])):
            at, sizes = [k for k, _ in others], tuple(size for _, size in others)
            for site, own in enumerate(self.moves):
                for block, (size, moves) in enumerate(zip(self.target[0], own, strict=True)):
                    gather = partial(
                        _gather,
                        moves=moves,
                        outer=(*sizes, 1),
                        source_rest=source_rest,
                        shape=(size, *target_rest),
                        missing=missing,
                    )
                    keys = [
                        (array.name, *at, site, m.block, *[0] * len(source_rest)) for m in moves
                    ]
                    tasks[name, *at, site, block, *[0] * len(target_rest)] = (gather, keys)
        graph = HighLevelGraph.from_collections(name, tasks, [array])
        moved_chunks = (*array.chunks[:outer], sites, *self.target)
        meta = np.empty((0,) * len(moved_chunks), missing.dtype)
        moved = da.Array(graph, name, moved_chunks, meta=meta)
        return moved if lazy else moved.compute(scheduler="synchronous")


def _missing(dtype: np.dtype[Any]) -> NDArray[Any]:
    """What pads values of this type. A mask is padded with False, so that it remains a mask."""
    if dtype.kind in "bmM":
        return np.array(False if dtype.kind == "b" else "NaT", dtype)
    return np.array(np.nan, np.result_type(dtype, np.float32) if dtype.kind in "iufc" else object)


def _gather(
    blocks: list[NDArray[Any]],
    *,
    moves: list[Move],
    outer: tuple[int, ...],
    source_rest: tuple[int, ...],
    shape: tuple[int, ...],
    missing: NDArray[Any],
) -> NDArray[Any]:
    if not moves:  # padding takes no memory
        return np.broadcast_to(missing, (*outer, *shape))
    gathered = np.full((*outer, prod(shape)), missing)
    for block, move in zip(blocks, moves, strict=True):
        whole = np.broadcast_to(block, (*block.shape[: len(outer) + 1], *source_rest))
        gathered[..., move.put] = whole.reshape(*outer, -1)[..., move.taken]
    return gathered.reshape(*outer, *shape)
