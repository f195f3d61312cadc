"""`radflux status`, and the way that a site's summary is printed."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any

import typer

from radflux_xr.cli import terminal
from radflux_xr.core.summaries import messages_of, with_messages
from radflux_xr.errors import RadfluxError
from radflux_xr.messages import Level

_SUMMARY_COLUMNS = {
    "from": ("first_day", "{}"),
    "to": ("last_day", "{}"),
    "days": ("days", "{}"),
    "coverage": ("coverage", "{:.0%}"),
    "clear minutes": ("clear_minutes", "{}"),
    "fitted days": ("fitted_days", "{}"),
    "pooled days": ("pooled_days", "{}"),
    "longest gap": ("longest_gap_days", "{} d"),
    "RMS W m-2": ("rms_total", "{:.1f}"),
}


def status(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="The --out of a run.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False,
    recipe: Annotated[
        bool, typer.Option("--recipe", help="Print the warnings' remedies as one TOML recipe.")
    ] = False,
) -> None:
    """Show each site's state, period, coverage, fits and warnings."""
    from radflux_xr.store.format import Folder, site_states

    if as_json and recipe:
        raise RadfluxError("give --json or --recipe, not both")
    out = Folder(folder)
    states = [
        with_messages(state, messages_of(state), state["site"]) if "days" in state else state
        for state in site_states(out)
    ]
    if not states:
        raise RadfluxError(f"{out.name} holds no results")
    if as_json:
        print(json.dumps(states, indent=2))
    elif recipe:
        from radflux_xr.cli.remedies import recipe_text

        print(recipe_text(out, states))
    else:
        print_sites((s["site"], s["state"], s) for s in states)
        for state in states:
            print_findings(state["site"], state)
            lines = [f"skipped {m.statement}" for m in messages_of(state) if m.level is Level.ERROR]
            if state["cause"]:
                earlier = "; the earlier result is still there" if "days" in state else ""
                lines.append(f"failed: {state['cause']}{earlier}")
            if state["updating"]:
                lines.append("a run is writing this site, or was stopped while it did")
            for line in lines:
                print(terminal.plain(f"{state['site']}: {line}"))
    complete = all(state["state"] == "complete" for state in states)
    raise typer.Exit(terminal.DONE if complete else terminal.PARTLY_DONE)


def print_sites(sites: Iterable[tuple[str, str, Mapping[str, Any]]]) -> None:
    """A row for each site, from its code, state and summary."""

    def figures(summary: Mapping[str, Any]) -> Iterator[str]:
        for key, pattern in _SUMMARY_COLUMNS.values():
            yield "-" if summary.get(key) is None else pattern.format(summary[key])

    rows = ([site, state, *figures(summary)] for site, state, summary in sites)
    terminal.print_table(["site", "state", *_SUMMARY_COLUMNS], rows)


def print_findings(site: str, summary: Mapping[str, Any]) -> None:
    """What a site's summary says, but for its bad files, which a run has named already."""
    terminal.print_messages(m for m in messages_of(summary, site) if m.level is not Level.ERROR)
