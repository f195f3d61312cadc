"""Looking at a site's chunks as they pass, while it is written or once more from its store."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import dask
import xarray as xr

from radflux_xr.core.grid import CHUNK_DAYS, day_slices, even_chunks


class Watcher(NamedTuple):
    """`see` is called once for each chunk, in any order.

    It gets the chunk's slice of the site's days, and under each parameter of `reads` the
    (day, minute) values of that variable. It runs when the first of them is written.
    """

    see: Callable[..., None]
    reads: dict[str, str]  # parameter: variable


def show_to(watchers: Iterable[Watcher], site: xr.Dataset) -> None:
    """Read a Dataset without a site dimension, a chunk at a time, for these watchers."""
    watchers = list(watchers)
    names = sorted({name for watcher in watchers for name in watcher.reads.values()})
    for days in day_slices(even_chunks(site.sizes["day"], CHUNK_DAYS)):
        lazy = {name: site.variables[name].transpose("day", "minute")[days].data for name in names}
        (blocks,) = dask.compute(lazy)
        for see, reads in watchers:
            see(days, **{parameter: blocks[name] for parameter, name in reads.items()})
