"""The warnings of a site's run, as sentences for whatever hands its numbers on."""

from collections.abc import Iterable, Mapping
from typing import Any

from radflux_xr.core.summaries import stored_messages, warnings_touching


def run_warnings(
    site: str,
    attrs: Mapping[Any, Any],
    *,
    start: object = None,
    end: object = None,
    variables: Iterable[str] | None = None,
) -> list[str]:
    """From a store's attributes, the warnings that touch these days and variables."""
    return [
        f"{site}: {warning.code} ({', '.join(warning.variables)}; {warning.start} to "
        f"{warning.end}): {warning.statement}"
        for warning in warnings_touching(stored_messages(attrs), start, end, variables)
    ]
