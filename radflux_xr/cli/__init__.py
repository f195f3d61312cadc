"""The `radflux` command. Each command imports the science only when it runs."""

import sys
from typing import Annotated

import typer

from radflux_xr._version import __version__
from radflux_xr.cli.demo import demo
from radflux_xr.cli.export import export
from radflux_xr.cli.fetch import fetch
from radflux_xr.cli.inspect import inspect
from radflux_xr.cli.report import report
from radflux_xr.cli.run import run
from radflux_xr.cli.status import status
from radflux_xr.cli.terminal import UNUSABLE, complain
from radflux_xr.cli.trends import trends
from radflux_xr.errors import RadfluxError
from radflux_xr.execution.allocator import tune_process

app = typer.Typer(
    help="Clear-sky fluxes, cloud properties and trends from surface radiometer records.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(demo)
app.command()(inspect)
app.command()(run)
app.command()(status)
app.command()(export)
app.command()(trends)
app.command()(report)
app.command()(fetch)


@app.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print(f"radflux-xr {__version__}")
        raise typer.Exit


def main() -> None:
    """Run the command line. An expected failure is one message and exit status 2."""
    tune_process()
    try:
        app(prog_name="radflux")
    except RadfluxError as error:
        complain(error)
        sys.exit(UNUSABLE)
