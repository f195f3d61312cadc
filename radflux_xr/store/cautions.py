"""The warnings of a site's run, as sentences for whatever hands its numbers on."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from radflux_xr.core.summaries import warnings_touching


def run_warnings(
    site: str,
    attrs: Mapping[Any, Any],
    *,
    start: object = None,
    end: object = None,
    variables: Iterable[str] | None = None,
) -> list[str]:
    """From a store's attributes, the warnings that touch these days and variables."""
    summary = json.loads(attrs.get("summary", "{}"))
    return [
        f"{site}: {warning['kind']} ({', '.join(warning['variables'])}; {warning['start']} to "
        f"{warning['end']}): {warning['evidence']}"
        for warning in warnings_touching(summary, start, end, variables)
    ]
