"""How much memory a site may use."""

from radflux_xr.errors import RadfluxError

LEAST_BUDGET = 800_000_000
"""Bytes. The libraries and the work on one chunk need most of this, and cannot be spilled."""


def parse_budget(size: str | float) -> int:
    """Bytes, from a number of them or from a size such as "2GB" or "1.5 GiB"."""
    from dask.utils import parse_bytes

    try:
        budget = parse_bytes(size)
    except (ValueError, TypeError, AttributeError, OverflowError):
        raise RadfluxError(f"{size!r} is not a size of memory: write it like 2GB") from None
    if budget < LEAST_BUDGET:
        raise RadfluxError(
            f"{size} is too little memory for a site: give at least {LEAST_BUDGET // 10**6}MB"
        )
    return budget
