"""`radflux run`: station files in, one store for each site out."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from radflux_xr.cli import terminal
from radflux_xr.cli.options import INSPECT, option, table_values, with_table_flags
from radflux_xr.cli.status import print_findings, print_sites
from radflux_xr.errors import RadfluxError
from radflux_xr.messages import Level, Message, collect
from radflux_xr.readers.options import Position, TableOptions

if TYPE_CHECKING:
    from radflux_xr.jobs.recipe import Recipe
    from radflux_xr.jobs.runner import Outcome


Text = str | None


@with_table_flags()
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
    **table: Any,
) -> None:
    """Analyse station files into one Zarr store for each site."""
    flags = dict(locals())
    from radflux_xr.jobs.recipe import load_recipe

    del flags["recipe"], flags["table"]
    flags |= table_values(table) | {"overwrite": overwrite or None}
    raise typer.Exit(carry_out(load_recipe(recipe, flags)))


def carry_out(recipe: "Recipe") -> int:
    """Run a recipe, print how it went, and return the exit status."""
    from radflux_xr.jobs import runner

    outcomes: list[Outcome] = []
    status = terminal.DONE
    try:
        with collect() as messages:
            stations = runner.find_stations(recipe)
        for message in messages:
            terminal.show(message)
        bad_files = any(message.level is Level.ERROR for message in messages)
        if any(message.code == "bad_file" for message in messages):
            terminal.show(INSPECT)
        if not stations:
            period = " in that period" if recipe.start or recipe.end else ""
            raise RadfluxError(f"no usable station data{period}")
        tables = any(file.header.takes_options for s in stations for file in s.files)
        if not tables and _has_table_options(recipe):
            text = (
                "the options for tables are not used, since these files state their own site and "
                "times; a recipe's [sites.<code>] table can correct those with a shift"
            )
            terminal.show(Message("unused_options", Level.NOTE, text))
        with terminal.progress(len(stations), "sites") as advance:
            for outcome in runner.run(stations, recipe, terminal.show):
                outcomes.append(outcome)
                advance(f"{outcome.site} {outcome.state}")
        if bad_files or any(outcome.error or outcome.skipped for outcome in outcomes):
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


def _has_table_options(recipe: "Recipe") -> bool:
    """A site's position does not count, since it holds for files of any format."""
    names = TableOptions.model_fields.keys() - Position.model_fields.keys()
    of_sites = any(names & site.model_fields_set for site in recipe.sites.values())
    return of_sites or any(options != TableOptions() for _, options in recipe.readings())


def _print(outcomes: Sequence["Outcome"]) -> None:
    for outcome in outcomes:
        for message in outcome.skipped:
            terminal.show(message)
        if outcome.error:
            terminal.complain(f"{outcome.site}: {outcome.cause}")
    if outcomes:
        print_sites((o.site, o.state, o.summary or {}) for o in outcomes)
    for outcome in outcomes:
        print_findings(outcome.site, outcome.summary or {})
