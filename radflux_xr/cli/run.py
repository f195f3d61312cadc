"""`radflux run`: station files in, one store for each site out."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from radflux_xr.cli import terminal
from radflux_xr.cli.options import option
from radflux_xr.cli.status import print_findings, print_sites
from radflux_xr.errors import RadfluxError

if TYPE_CHECKING:
    from radflux_xr.jobs.recipe import Recipe
    from radflux_xr.jobs.runner import Outcome


Text = str | None


def run(
    inputs: Annotated[
        list[str] | None, typer.Argument(metavar="INPUT...", help="Files, folders, globs or URLs.")
    ] = None,
    out: Annotated[Text, option("DIR", "Folder or URL of the stores; default out.")] = None,
    recipe: Annotated[Path | None, option("FILE", "TOML; flags win over it.")] = None,
    method: Annotated[Text, option("M", "operational (default), paper or continuous.")] = None,
    fit_mode: Annotated[Text, option("M", "auto (default), daily or pooled.")] = None,
    interpolation: Annotated[Text, option("M", "linear (default) or humidity.")] = None,
    start: Annotated[Text, option("DATE", "First day, as YYYY-MM-DD.")] = None,
    end: Annotated[Text, option("DATE", "Last day, included.")] = None,
    workers: Annotated[int | None, option("N", "Start a local cluster.")] = None,
    scheduler: Annotated[Text, option("ADDRESS", "Join a Dask cluster.")] = None,
    memory: Annotated[Text, option("SIZE", "For one site, as 2GB; default what is free.")] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Recompute sites that have not changed too.")
    ] = False,
    site: Annotated[Text, option("CODE", "For tables: the station's code.")] = None,
    lat: Annotated[float | None, option("DEG", "For tables: degrees north.")] = None,
    lon: Annotated[float | None, option("DEG", "For tables: degrees east.")] = None,
    elevation: Annotated[float | None, option("M", "For tables: metres.")] = None,
    timezone: Annotated[Text, option("TZ", "For tables: UTC, +01:00 or Europe/Berlin.")] = None,
    label: Annotated[
        Text, option("start|middle|end", "For tables: what a time stamp marks.")
    ] = None,
    column: Annotated[
        list[str] | None, option("NAME=SOURCE[:UNIT]", "For tables: map a column.")
    ] = None,
    date_order: Annotated[Text, option("dmy|mdy", "For tables: how to read 01/02/2024.")] = None,
    decimal: Annotated[Text, option(".|,", "For tables: the decimal mark.")] = None,
    encoding: Annotated[Text, option("NAME", "For tables: a code page.")] = None,
    names: Annotated[
        Text, option("A,B,...", "For tables: name the columns, in place of a heading.")
    ] = None,
    sheet: Annotated[Text, option("NAME", "For workbooks: read only this sheet.")] = None,
) -> None:
    """Analyse station files into one Zarr store for each site."""
    flags = dict(locals())
    from radflux_xr.jobs.recipe import load_recipe

    del flags["recipe"], flags["column"]
    flags |= {"columns": _columns(column or []), "overwrite": overwrite or None}
    raise typer.Exit(carry_out(load_recipe(recipe, flags)))


def _columns(mappings: Sequence[str]) -> dict[str, str]:
    pairs = [mapping.partition("=") for mapping in mappings]
    if wrong := [name for name, equals, _ in pairs if not equals]:
        raise RadfluxError(f"--column {wrong[0]}: write NAME=SOURCE or NAME=SOURCE:UNIT")
    return {name.strip(): source for name, _, source in pairs}


def carry_out(recipe: "Recipe") -> int:
    """Run a recipe, print how it went, and return the exit status."""
    from radflux_xr.jobs import runner
    from radflux_xr.readers.protocol import ReadOptions

    outcomes: list[Outcome] = []
    status = terminal.DONE
    try:
        catalog = runner.find_stations(recipe)
        for stray in catalog.strays:
            terminal.tell(f"note: skipped {stray}")
        for problem in catalog.problems:
            terminal.complain(problem)
        if not catalog.stations:
            period = " in that period" if recipe.start or recipe.end else ""
            raise RadfluxError(f"no usable station data{period}")
        for code in recipe.sites.keys() - {station.site for station in catalog.stations}:
            terminal.tell(f"note: the recipe's [sites.{code}] matches none of the inputs")
        for note in catalog.notes:
            terminal.tell(f"note: {note}")
        tables = any(file.takes_options for s in catalog.stations for file in s.files)
        if not tables and any(options != ReadOptions() for _, options in recipe.readings()):
            terminal.tell(
                "note: the options for tables are not used, since these files state their own "
                "site and times; a recipe's [sites.<code>] table can correct those"
            )
        with terminal.progress(len(catalog.stations), "sites") as advance:
            for outcome in runner.run(catalog.stations, recipe, terminal.tell):
                outcomes.append(outcome)
                advance(f"{outcome.site} {outcome.state}")
        if catalog.problems or any(outcome.error or outcome.skipped for outcome in outcomes):
            status = terminal.PARTLY_DONE
    except KeyboardInterrupt:
        terminal.tell(
            "interrupted: finished sites are kept, and the same command goes on from here"
        )
        return terminal.INTERRUPTED
    except RadfluxError as error:
        terminal.complain(error)
        status = terminal.PARTLY_DONE
    outcomes.sort(key=lambda outcome: outcome.site)
    _print(outcomes)
    return status if any(outcome.summary for outcome in outcomes) else terminal.UNUSABLE


def _print(outcomes: Sequence["Outcome"]) -> None:
    for outcome in outcomes:
        for problem in outcome.skipped:
            terminal.complain(problem)
        if outcome.error:
            terminal.complain(f"{outcome.site}: {outcome.cause}")
    if outcomes:
        print_sites((o.site, o.state, o.summary or {}) for o in outcomes)
    for outcome in outcomes:
        print_findings(outcome.site, outcome.summary or {})
