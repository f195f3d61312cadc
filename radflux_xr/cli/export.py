"""`radflux export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from radflux_xr.cli.terminal import PARTLY_DONE, UNUSABLE, complain, progress, tell
from radflux_xr.errors import RadfluxError
from radflux_xr.execution.allocator import importing
from radflux_xr.messages import Level, collect


class Format(StrEnum):
    NETCDF = "netcdf"
    CSV = "csv"


class Every(StrEnum):
    MINUTE = "minute"
    QUARTER_HOUR = "15min"
    HOUR = "hour"
    DAY = "day"
    MONTH = "month"
    SEASON = "season"
    YEAR = "year"


def export(
    results: Annotated[str, typer.Argument(metavar="DIR", help="A run's folder, or one store.")],
    out: Annotated[
        Path,
        typer.Option(metavar="PATH", help="A .nc or .csv file, or a folder for a file per site."),
    ],
    file_format: Annotated[
        Format | None,
        typer.Option("--format", help="The kind of file; by default as the name of --out ends."),
    ] = None,
    every: Annotated[
        Every,
        typer.Option(help="The UTC period of each row; minute gives the samples as they are."),
    ] = Every.MINUTE,
    min_coverage: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Least coverage of a mean, 0 to 1.  [default: 0.8]"),
    ] = None,
    variable: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Only these: names or patterns like 'cloud_effect_*', between commas or repeated.",
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a file that is not an export.")
    ] = False,
) -> None:
    """Write samples or means as CF NetCDF or CSV."""
    with importing():
        from radflux_xr.aggregation import MIN_COVERAGE
        from radflux_xr.export import results as exporting
        from radflux_xr.export.table import with_period

    if min_coverage is not None and (every is Every.MINUTE or not 0 <= min_coverage <= 1):
        raise RadfluxError("--min-coverage is a share from 0 to 1, for means chosen with --every")
    kind = file_format.value if file_format else exporting.format_of(out)
    stores = exporting.find_stores(results)
    problems = []
    with progress(len(stores), "exporting") as advance, collect() as messages:
        for site, outcome in exporting.export(
            stores,
            out,
            kind,
            every.value,
            min_coverage=MIN_COVERAGE if min_coverage is None else min_coverage,
            variables=variable or (),
            overwrite=overwrite,
        ):
            advance(f"{site}: {outcome if isinstance(outcome, Path) else 'failed'}")
            if not isinstance(outcome, Path):
                problems.append(outcome)
    for message in messages:
        tell(f"{message.level}: {with_period(message) if message.site else message}")
    if any(message.level is Level.WARNING and message.site for message in messages):
        tell("`radflux status DIR` gives the remedies.")
    for problem in problems:
        complain(problem)
    if problems:
        raise typer.Exit(UNUSABLE if len(problems) == len(stores) else PARTLY_DONE)
