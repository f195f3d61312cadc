"""`radflux report`."""

from typing import Annotated

import typer

from radflux_xr.cli import terminal
from radflux_xr.execution.allocator import importing


def report(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="The --out of a run.")],
    out: Annotated[
        str, typer.Option("--out", metavar="DIR", help="A new folder, or an earlier report.")
    ],
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Processes; by default one a core, up to 8."),
    ] = None,
) -> None:
    """Build pages of figures and warnings for every site, which open from disk."""
    raise typer.Exit(build_report(folder, out, workers))


def build_report(folder: str, out: str, workers: int | None = None) -> int:
    """Build it, say where it is, and return the exit status."""
    with importing():
        from radflux_xr.report import Report

    job = Report(folder, out)
    try:
        with terminal.progress(len(job.sites), "pages") as advance:
            sites = job.build(
                workers,
                lambda site: advance(f"page of {site.name}{' is kept' if site.is_kept else ''}"),
            )
    except KeyboardInterrupt:
        terminal.tell("interrupted: an earlier report is left as it was")
        return terminal.INTERRUPTED
    for site in sites:
        for problem in site.problems:
            terminal.show(problem)
    print(terminal.plain(f"Report: {job.index}"))
    if not any(site.sections or site.is_kept for site in sites):
        return terminal.UNUSABLE
    return terminal.PARTLY_DONE if any(site.problems for site in sites) else terminal.DONE
