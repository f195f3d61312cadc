"""Looking at a site's chunks as they pass to be written."""

from collections.abc import Callable
from typing import NamedTuple


class Watcher(NamedTuple):
    """`see` is called once for each chunk, in any order.

    It gets the chunk's slice of the site's days, and under each parameter of `reads` the
    (day, minute) values of that variable. It runs when the first of them is written.
    """

    see: Callable[..., None]
    reads: dict[str, str]  # parameter: variable
