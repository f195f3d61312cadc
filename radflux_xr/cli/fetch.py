"""`radflux fetch`."""

import calendar
import datetime as dt
import os
import re
from collections import Counter
from contextlib import closing, suppress
from enum import StrEnum
from itertools import groupby
from pathlib import Path
from typing import Annotated, Final

import typer

from radflux_xr.cli.terminal import PARTLY_DONE, complain, print_table, progress, show, tell
from radflux_xr.errors import RadfluxError

_STATES: Final = ("fetched", "kept", "absent", "failed")


class Network(StrEnum):
    BSRN = "bsrn"
    SURFRAD = "surfrad"


def fetch(
    network: Annotated[Network, typer.Argument(help="The archive.")],
    sites: Annotated[list[str], typer.Argument(metavar="SITE...", help="Codes, such as pay.")],
    start: Annotated[str, typer.Option(metavar="DATE", help="First year, month or day (UTC).")],
    end: Annotated[str, typer.Option(metavar="DATE", help="Last year, month or day, included.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Files already there are kept.")],
    base_url: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="The archive's address; or RADFLUX_BSRN_URL, RADFLUX_SURFRAD_URL."
        ),
    ] = None,
    connections: Annotated[int, typer.Option(min=1, max=4, help="Downloads at a time.")] = 2,
    retries: Annotated[int, typer.Option(min=0, max=20, help="Further tries of a file.")] = 4,
) -> None:
    """Download BSRN months or SURFRAD days.

    BSRN needs an account, in RADFLUX_BSRN_USER and RADFLUX_BSRN_PASSWORD.
    """
    from radflux_xr import fetch as archives

    archive = archives.ARCHIVES[network]
    files = archives.wanted_files(archive, sites, _days(start)[0], _days(end)[1])
    url = base_url or os.environ.get(f"RADFLUX_{network.name}_URL")
    downloads = archives.fetch(
        archive,
        files,
        out,
        url=url,
        connections=connections,
        retries=retries,
        warn=show,
    )
    outcomes = []
    with closing(downloads), progress(len(files), "fetching") as advance:
        for outcome in downloads:
            advance(f"{outcome.file.path}: {outcome.state}")
            outcomes.append(outcome)
    for (site, state, cause), run in groupby(outcomes, lambda o: (o.file.site, o.state, o.cause)):
        same = [outcome.file.period for outcome in run]
        periods = same[0] if len(same) == 1 else f"{same[0]} to {same[-1]}"
        if state == "absent":
            tell(f"{site}: not in the archive: {periods}")
        elif state == "failed":
            complain(f"{site} {periods}: {cause}")
    counts = Counter((outcome.file.site, outcome.state) for outcome in outcomes)
    codes = dict.fromkeys(file.site for file in files)
    print_table(("site", *_STATES), ([c, *(counts[c, state] for state in _STATES)] for c in codes))
    states = {outcome.state for outcome in outcomes}
    if not states & {"fetched", "kept"}:
        hint = ": check the codes, the dates and the base address" if "failed" not in states else ""
        raise RadfluxError(f"no file was fetched{hint}")
    if "failed" in states:
        raise typer.Exit(PARTLY_DONE)


def _days(text: str) -> tuple[dt.date, dt.date]:
    """The first and last day of a year, a month or a day."""
    if match := re.fullmatch(r"(\d{4})(?:-(\d\d)(?:-(\d\d))?)?", text):
        year, month, day = match.groups()
        with suppress(ValueError):
            first = dt.date(int(year), int(month or 1), int(day or 1))
            last_day = calendar.monthrange(first.year, int(month or 12))[1]
            return first, dt.date(first.year, int(month or 12), int(day or last_day))
    raise RadfluxError(f"{text!r} is no date: write 2016, 2016-06 or 2016-06-30")
