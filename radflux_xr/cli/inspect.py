"""`radflux inspect`: how the inputs are read, before anything is analysed."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from radflux_xr.cli import terminal
from radflux_xr.cli.options import option, table_values, with_table_flags
from radflux_xr.errors import RadfluxError
from radflux_xr.messages import Level
from radflux_xr.variables import MEASURED

if TYPE_CHECKING:
    from radflux_xr.jobs.inspection import InputFacts, Inspection, SiteFacts
    from radflux_xr.jobs.recipe import Recipe
    from radflux_xr.readers.samples import Fact

Text = str | None
# Flags of `run` and `trends` that change no reading. They let a user swap only the command's name.
Unused = Annotated[Text, typer.Option(hidden=True)]

_MOST_PANELS = 12
_TO_ADD = {
    "site": "--site CODE",
    "latitude": "--lat DEGREES_NORTH",
    "longitude": "--lon DEGREES_EAST",
    "timezone": "--timezone ZONE",
}
_COLUMN_ROLES = "inputs, site, date, time, year, month, day, doy, hour, minute"
_TO_CHANGE = {
    "run": f"""\
To change a reading:
  --column INPUT=NAME       read a column as an input: {", ".join(MEASURED)}
  --column INPUT=NAME:UNIT  and give its unit; --column INPUT= leaves an input out
  --column bhi=NAME         a direct beam that is on the horizontal, and not normal to the sun
  --column time=NAME        the time, or its parts like time=DATE+HOUR; site=NAME for many stations
  --timezone ZONE           UTC, UTC+01:00, Europe/Berlin, or solar for true solar time
  --label start|middle|end  what a time stamp marks of its interval
  --names A,B,...           for a table without a heading: {_COLUMN_ROLES}
  --plot FILE.png           draw the sunniest day against the sun above the air""",
    "trends": f"""\
To change a reading:
  --column ghi=NAME         the irradiance; likewise cloud_fraction, time and site
  --unit NAME               W/m2, or a sum such as J/cm2, MJ/m2 or kWh/m2; likewise --cloud-unit
  --label end               a date marks the end of the day before
  --names A,B,...           for a table without a heading: {_COLUMN_ROLES}""",
}


@with_table_flags()
def inspect(
    inputs: Annotated[
        list[str] | None, typer.Argument(metavar="INPUT...", help="Files, folders, globs or URLs.")
    ] = None,
    plot: Annotated[
        Path | None, option("FILE", "Draw each site's sunniest day, as PNG, PDF or SVG.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
    recipe: Annotated[Path | None, option("FILE", "A recipe of run or of trends.")] = None,
    start: Annotated[Text, option("DATE", "Leave out the files before this day.")] = None,
    end: Annotated[Text, option("DATE", "Leave out the files after this day.")] = None,
    unit: Annotated[Text, option("NAME", "For daily tables: W/m2, J/cm2, MJ/m2 or kWh/m2.")] = None,
    cloud_unit: Annotated[
        Text, option("NAME", "For daily tables: fraction, percent, oktas or tenths.")
    ] = None,
    out: Unused = None,
    method: Unused = None,
    fit_mode: Unused = None,
    interpolation: Unused = None,
    workers: Unused = None,
    scheduler: Unused = None,
    memory: Unused = None,
    cloud_cover: Unused = None,
    calibration: Unused = None,
    thresholds: Unused = None,
    bias_correction: Unused = None,
    stability: Unused = None,
    figures: Unused = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", hidden=True)] = False,
    **table: Any,
) -> None:
    """Show how files are read, and what is stated, given or guessed. Nothing is analysed."""
    from radflux_xr.jobs import inspection

    # A year, as `trends` takes it, stands for all its days.
    start = f"{start}-01-01" if start and start.isdigit() else start
    end = f"{end}-12-31" if end and end.isdigit() else end
    flags = {"inputs": inputs, "start": start, "end": end, **table_values(table)}
    job, for_days = _load(recipe, flags)
    for_days |= {
        name: text for name, text in {"unit": unit, "cloud_unit": cloud_unit}.items() if text
    }
    found = inspection.inspect(job, for_days)
    if as_json:
        print(json.dumps(_as_record(found), indent=2))
    else:
        _print(found)
    if plot is not None:
        _draw(found.sites, plot)
    messages = [*found.messages, *(message for site in found.sites for message in site.messages)]
    if not found.sites:
        raise typer.Exit(terminal.UNUSABLE)
    if any(site.lacking for site in found.sites) or any(m.level is Level.ERROR for m in messages):
        raise typer.Exit(terminal.PARTLY_DONE)


def _load(path: Path | None, flags: dict[str, Any]) -> tuple["Recipe", dict[str, Any]]:
    """A recipe of `run`, or one made of a recipe of `trends` beside the options of daily tables."""
    from radflux_xr.jobs.recipe import Recipe, load_recipe, read_recipe
    from radflux_xr.jobs.trend_recipe import TrendRecipe

    try:
        return load_recipe(path, flags), {}
    except RadfluxError as error:
        try:
            trends = read_recipe(TrendRecipe, path, flags | {"start": None, "end": None})
        except RadfluxError:
            raise error from None
        if path is None:
            raise
    shared: dict[str, Any] = {"inputs": trends.inputs, "storage_options": trends.storage_options}
    for_days = {"unit": trends.unit, "cloud_unit": trends.cloud_unit, "sites": trends.sites}
    return Recipe(**dict(trends.table_options()), **shared), for_days


def _as_record(found: "Inspection") -> dict[str, Any]:
    def fact(own: "Fact | None") -> dict[str, Any] | None:
        return None if own is None or own.value is None else own._asdict()

    sites = [
        {
            "site": site.site or None,
            "command": site.command,
            "files": site.files,
            "facts": {name: [*filter(None, map(fact, own))] for name, own in site.facts.items()},
            "inputs": [
                asdict(own) | {"column": fact(own.column), "unit": fact(own.unit)}
                for own in site.inputs
            ],
            "unused_columns": site.unused,
            "noon_lag_minutes": site.noon_lag,
            "flags_to_add": [_TO_ADD[name].split()[0] for name in site.lacking],
            "messages": [message.as_record() for message in site.messages],
        }
        for site in found.sites
    ]
    unread = {
        name: {"first_lines": own}
        if isinstance(own, str)
        else {"columns": [c._asdict() for c in own]}
        for name, own in found.unread.items()
    }
    return {"sites": sites, "unread": unread, "messages": [m.as_record() for m in found.messages]}


def _print(found: "Inspection") -> None:
    for site in found.sites:
        _print_site(site)
    for message in found.messages:
        print(terminal.plain(f"{message.level}: {message}"))
    for name, columns in found.unread.items():
        if isinstance(columns, str):
            print(terminal.plain(f"\nThe first lines of {name}:\n{columns}"))
        else:
            print(terminal.plain(f"\nThe columns of {name}:"))
            terminal.print_table(("column", "unit", "first value", "taken for"), columns)
    # The options are listed only where something is left to do.
    commands = {
        site.command
        for site in found.sites
        if site.lacking or site.unused or any(m.level is not Level.NOTE for m in site.messages)
    }
    if found.unread and not commands:
        commands = {*_TO_CHANGE}
    for command in sorted(commands):
        print(f"\nFor radflux {command}. {_TO_CHANGE[command]}")


def _print_site(site: "SiteFacts") -> None:
    more = f" and {len(site.files) - 1} more" if len(site.files) > 1 else ""
    title = f"{site.site or '(no site code)'}: {site.files[0]}{more}, for radflux {site.command}"
    print(terminal.plain(title))
    lines = {name: ", ".join(map(_with_origin, facts)) for name, facts in site.facts.items()}
    first, _ = lines.pop("first", ""), lines.pop("last", "")
    zone = " UTC" if site.command == "run" and "timezone" not in site.lacking else ""
    if first:
        lines["period"] = f"{site.facts['first'][0].value} to {site.facts['last'][0].value}{zone}"
    if site.noon_lag is not None:
        side = "after" if site.noon_lag > 0 else "before"
        lines["sun"] = f"bright days are centred {abs(site.noon_lag):.0f} min {side} solar noon"
    elif site.no_noon_lag:
        lines["sun"] = f"not compared: {site.no_noon_lag}"
    if lines.get("elevation") == "unknown":
        lines["elevation"] = "unknown, and optional"
    for name, text in lines.items():
        print(terminal.plain(f"  {name.replace('_', ' '):<10} {text}"))
    print()
    headings = (
        "input",
        "from column",
        "in unit",
        "values",
        "minimum",
        "mean",
        "maximum",
        "",
        "meaning",
    )
    terminal.print_table(headings, map(_input_row, site.inputs))
    if site.unused:
        print(terminal.plain(f"unused columns: {', '.join(map(repr, site.unused))}"))
    for message in site.messages:
        advice = f". {message.advice}" if message.advice else ""
        print(terminal.plain(f"{message.level}: {message.statement}{advice}"))
    if site.lacking:
        print(f"lacking: add {' '.join(_TO_ADD[name] for name in site.lacking)}")
    print()


def _with_origin(fact: "Fact | None") -> str:
    if fact is None:
        return ""
    return "unknown" if fact.value is None else f"{fact.value} ({fact.origin})"


def _input_row(own: "InputFacts") -> Sequence[object]:
    row = MEASURED[own.input]
    digits = 2 if row.plausible[1] <= 10 else 1
    figures = ("" if x is None else f"{x:.{digits}f}" for x in (own.minimum, own.mean, own.maximum))
    meaning = row.long_name.removeprefix("measured ")
    return (
        own.input,
        _with_origin(own.column),
        _with_origin(own.unit),
        own.count,
        *figures,
        row.units,
        meaning,
    )


def _draw(sites: Sequence["SiteFacts"], path: Path) -> None:
    import pandas as pd
    from matplotlib.figure import Figure

    from radflux_xr.files import replacing
    from radflux_xr.messages import collect
    from radflux_xr.plot.reading import draw_day, draw_year

    drawn = [(site, site.shown) for site in sites if site.shown is not None]
    if not drawn:
        terminal.tell(f"note: {path} is not drawn: that needs a site with a position and values")
        return
    if len(drawn) > _MOST_PANELS:
        terminal.tell(f"note: {path} shows the first {_MOST_PANELS} of {len(drawn)} sites")
    drawn = drawn[:_MOST_PANELS]
    figure = Figure(figsize=(9, 3.6 * len(drawn)), layout="constrained")
    if (kind := path.suffix.lower().lstrip(".")) not in figure.canvas.get_supported_filetypes():
        raise RadfluxError(f"--plot {path}: end the name in .png, .pdf or .svg")
    for (site, shown), ax in zip(
        drawn, figure.subplots(len(drawn), squeeze=False)[:, 0], strict=True
    ):
        if isinstance(shown, pd.Series):
            years = pd.DatetimeIndex(shown.index).year
            year = shown.groupby(years).sum().idxmax()
            position = (site.facts[name][0].value for name in ("latitude", "longitude"))
            draw_year(ax, shown[years == year], *position)
            title = f"the sunniest year, {year}"
        else:
            with collect():  # discards the messages, which the first reading has already shown
                draw_day(ax, shown.compute(scheduler="synchronous"))
            title = f"the sunniest day, {str(shown['day'].values[0])[:10]}"
        ax.set_title(f"{site.site}: {title}" if site.site else title, parse_math=False)
    with replacing(path) as partial:
        figure.savefig(partial, format=kind, dpi=110)
