"""`radflux trends`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from radflux_xr.cli.options import option
from radflux_xr.cli.terminal import PARTLY_DONE, UNUSABLE, complain, print_table, tell
from radflux_xr.errors import RadfluxError


def trends(
    inputs: Annotated[
        list[str] | None,
        typer.Argument(metavar="DIR|FILE...", help="Results of `radflux run`, or daily files."),
    ] = None,
    out: Annotated[str | None, option("DIR", "Where the tables and the series go.")] = None,
    recipe: Annotated[Path | None, option("FILE", "TOML with options; flags win.")] = None,
    start: Annotated[int | None, option("YEAR", "First year of the trends.")] = None,
    end: Annotated[int | None, option("YEAR", "Last year of the trends.")] = None,
    calibration: Annotated[
        str | None, option("YEAR:YEAR", "Years that set Correa's thresholds; by default all.")
    ] = None,
    thresholds: Annotated[
        str | None, option("FILE", "A saved thresholds.csv, in place of a calibration.")
    ] = None,
    cloud_cover: Annotated[
        list[str] | None, option("FILE", "Daily cloud cover: tables or NetCDF grids.")
    ] = None,
    bias_correction: Annotated[
        str | None, option("KIND", "Correa's factor: average (default), sunny, cloudy or auto.")
    ] = None,
    lat: Annotated[float | None, option("DEG", "Latitude of a daily file's site.")] = None,
    lon: Annotated[float | None, option("DEG", "Its longitude, east positive.")] = None,
    site: Annotated[str | None, option("CODE", "Its name; by default the file's.")] = None,
    unit: Annotated[
        str | None, option("NAME", "Of the irradiance: W/m2, J/cm2, MJ/m2 or kWh/m2.")
    ] = None,
    cloud_unit: Annotated[
        str | None, option("NAME", "Of the cloud cover: fraction, percent, oktas or tenths.")
    ] = None,
    column: Annotated[
        list[str] | None,
        option("NAME=SOURCE[:UNIT]", "The column that holds time, ghi or cloud_fraction."),
    ] = None,
    date_order: Annotated[str | None, option("dmy|mdy", "For dates such as 01/02/03.")] = None,
    decimal: Annotated[str | None, option(".|,", "The decimal mark, if in doubt.")] = None,
    encoding: Annotated[str | None, option("NAME", "Of text that is not Unicode.")] = None,
) -> None:
    """Dimming and brightening: trends of all-sky, clear-sky and cloud-effect irradiance."""
    from radflux_xr import trends as science
    from radflux_xr.export.trends import read_thresholds, write_outputs
    from radflux_xr.jobs.recipe import read_toml
    from radflux_xr.jobs.trend_inputs import gather
    from radflux_xr.jobs.trend_recipe import trend_recipe
    from radflux_xr.readers.daily.options import Log

    if any("=" not in pair for pair in column or ()):
        raise RadfluxError("--column takes NAME=SOURCE[:UNIT], such as ghi=Q:J/cm2")
    flags = {
        **{"inputs": inputs, "out": out, "start": start, "end": end, "calibration": calibration},
        **{"thresholds": thresholds, "cloud_cover": cloud_cover, "cloud_unit": cloud_unit},
        **{"latitude": lat, "longitude": lon, "site": site, "unit": unit},
        **{"date_order": date_order, "decimal": decimal, "encoding": encoding},
        "columns": dict(pair.split("=", 1) for pair in column or ()),
        "settings": {"bias_correction": bias_correction} if bias_correction else {},
    }
    job, log = trend_recipe(read_toml(recipe) if recipe else {}, str(recipe), flags), Log()
    settings = science.TrendSettings(**dict(job.settings))
    daily = gather(job, settings, log, tell)
    for problem in log.problems:
        complain(problem)
    if daily is None:
        for note in log.notes:
            tell(f"warning: {note}")
        if log.problems:
            raise typer.Exit(UNUSABLE)
        raise RadfluxError("found no daily table and no result store")
    sites = daily["site"].values.tolist()
    saved = None
    if job.thresholds:
        saved = read_thresholds(job.thresholds, sites, log.notes, job.storage_options)
    result = science.analyze(
        daily,
        start=job.start,
        end=job.end,
        calibration=job.calibration,
        thresholds=saved,
        settings=settings,
    ).compute()
    warnings, tables = log.notes + science.cautions(result), science.tables(result)
    result.attrs["warnings"] = "\n".join(warnings)
    write_outputs(result, tables, Path(str(job.out)).expanduser())
    _show(tables)
    for warning in warnings:
        tell(f"warning: {warning}")
    if log.problems:
        raise typer.Exit(PARTLY_DONE)


def _show(tables: Mapping[str, Any]) -> None:
    def cells(site: str, row: Any) -> tuple[str, ...]:
        if row.reason:
            return site, row.series, row.method, "", "", "", "", "", row.reason
        interval = f"{row.ci_low:+.2f} to {row.ci_high:+.2f}"
        numbers = (
            f"{row.trend:+.2f}",
            interval,
            f"{row.theil_sen:+.2f}",
            f"{row.mann_kendall_p:.2g}",
        )
        return site, row.series, row.method, f"{row.start}-{row.end}", *numbers, ""

    print("Trends in W m-2 per decade")
    print_table(
        ("site", "series", "method", "years", "trend", "95 % interval", "Theil-Sen", "p", ""),
        [cells(row.site, row) for row in tables["trends"].itertuples()]
        + [cells("(network)", row) for row in tables["network"].itertuples()],
    )
    for row in tables["comparison"].query("sites > 0").itertuples():
        line = f"slope {row.slope:.2f}, R2 {row.r_squared:.2f}"
        print(
            f"long_ackerman against {row.compared}: same sign at {row.same_sign} of {row.sites} "
            f"sites; {line if row.sites >= 3 else 'a slope needs 3 sites'}"
        )
