"""`radflux trends`."""

from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from radflux_xr.cli.options import INSPECT, option, table_values, with_table_flags
from radflux_xr.cli.terminal import PARTLY_DONE, UNUSABLE, plain, print_table, show, tell
from radflux_xr.errors import RadfluxError
from radflux_xr.execution.allocator import importing
from radflux_xr.messages import Level, collect
from radflux_xr.readers.options import NOT_FOR_DAYS


class Figures(StrEnum):
    AUTO = "auto"
    ALL = "all"
    NONE = "none"


@with_table_flags(without=NOT_FOR_DAYS)
def trends(
    inputs: Annotated[
        list[str] | None,
        typer.Argument(metavar="DIR|FILE...", help="Results of `radflux run`, or daily files."),
    ] = None,
    out: Annotated[str | None, option("DIR", "Where the tables, figures and page go.")] = None,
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
    unit: Annotated[
        str | None, option("NAME", "Of the irradiance: W/m2, J/cm2, MJ/m2 or kWh/m2.")
    ] = None,
    cloud_unit: Annotated[
        str | None, option("NAME", "Of the cloud cover: fraction, percent, oktas or tenths.")
    ] = None,
    stability: Annotated[
        float | None, option("PERCENT", "The radiometers' greatest drift per decade; by default 1.")
    ] = None,
    figures: Annotated[
        Figures | None,
        option("auto|all|none", "Which to draw. auto gives each of up to 20 sites its own."),
    ] = None,
    **table: Any,
) -> None:
    """Dimming and brightening: trends of all-sky, clear-sky and cloud-effect irradiance."""
    with importing():
        import dask

        from radflux_xr import trends as science
        from radflux_xr.export.table import with_period
        from radflux_xr.export.trends import read_thresholds, write_outputs
        from radflux_xr.jobs.trend_inputs import gather
        from radflux_xr.jobs.trend_recipe import load_trend_recipe
        from radflux_xr.report.trend_page import write_page
        from radflux_xr.trends.summary import why_uncalibrated
        from radflux_xr.trends.wording import omissions, trend_warnings

    chosen = {"bias_correction": bias_correction, "stability_percent": stability}
    flags = {
        **{"inputs": inputs, "out": out, "start": start, "end": end, "calibration": calibration},
        **{"thresholds": thresholds, "cloud_cover": cloud_cover, "cloud_unit": cloud_unit},
        **table_values(table),
        "unit": unit,
        "figures": figures and figures.value,
        "settings": {name: value for name, value in chosen.items() if value is not None},
    }
    job = load_trend_recipe(recipe, flags)
    settings = science.TrendSettings(**dict(job.settings))
    with collect() as of_reading:
        daily = gather(job, settings, tell)
    failures = [message for message in of_reading if message.level is Level.ERROR]
    for message in failures if daily is not None else of_reading:
        show(message)
    if any(message.code == "bad_file" for message in failures):
        show(INSPECT)
    if daily is None:
        if failures:
            raise typer.Exit(UNUSABLE)
        raise RadfluxError("found no daily table and no result store")
    with collect() as of_thresholds:
        sites = daily["site"].values.tolist()
        saved = (
            read_thresholds(job.thresholds, sites, job.storage_options) if job.thresholds else None
        )
    result = science.analyze(
        daily,
        start=job.start,
        end=job.end,
        calibration=job.calibration,
        thresholds=saved,
        settings=settings,
    ).compute(scheduler=dask.get)  # Most kernels hold the GIL, so threads would mostly wait.
    notes = [message for message in (*of_reading, *of_thresholds) if message not in failures]
    # Add the variables and the period to each stored warning, so the user sees what it affects.
    of_inputs = [with_period(note) if note.variables else str(note) for note in notes]
    of_trends = trend_warnings(result)
    warnings = [*of_inputs, *(message.in_full() for message in of_trends)]
    tables = science.tables(result)
    result.attrs["warnings"] = "\n".join(warnings)
    folder = Path(str(job.out)).expanduser()
    write_outputs(result, tables, folder)
    left_out = [f"left out: {message}" for message in failures]
    page = write_page(
        result, tables, folder, settings=settings, warnings=left_out + warnings, figures=job.figures
    )
    _show_trends(tables)
    for sentence in omissions(tables["trends"], settings.min_years, why_uncalibrated(result)):
        print(plain(sentence))
    _show_turning_points(tables["turning_points"])
    _show_causes(tables["causes"])
    _show_comparison(tables["comparison"])
    print(plain(f"\nFigures and tables: {page}"))
    for note, line in zip(notes, of_inputs, strict=True):
        tell(f"{note.level}: {line}")
    for message in of_trends:
        show(message)
    if failures:
        raise typer.Exit(PARTLY_DONE)


def _show_trends(tables: Mapping[str, Any]) -> None:
    from radflux_xr.trends.wording import interval, slope

    rows = [
        *tables["trends"].dropna(subset="trend").itertuples(),
        *tables["network"].assign(site="(network)").dropna(subset="trend").itertuples(),
    ]
    for units in dict.fromkeys(row.units for row in rows):
        print(f"Trends in {units}")
        print_table(
            (
                "site",
                "series",
                "method",
                "years",
                "trend",
                "95 % interval",
                "p",
                "with calibration",
                "Theil-Sen",
            ),
            [
                (
                    *(row.site, row.series, row.method, f"{row.start}-{row.end}"),
                    slope(row.trend, row.series),
                    interval(row.ci_low, row.ci_high, row.series),
                    f"{row.p_value:.2g}",
                    interval(row.ci_low_with_calibration, row.ci_high_with_calibration, row.series),
                    slope(row.theil_sen, row.series),
                )
                for row in rows
                if row.units == units
            ],
        )


def _show_turning_points(table: Any) -> None:
    from radflux_xr.trends.wording import interval, slope

    rows = [
        (
            *(row.site, row.series, row.method, f"{row.year} ({row.year_low} to {row.year_high})"),
            f"{slope(row.trend_before, row.series)} "
            f"({interval(row.trend_before_low, row.trend_before_high, row.series)})",
            f"{slope(row.trend_after, row.series)} "
            f"({interval(row.trend_after_low, row.trend_after_high, row.series)})",
            f"{row.p_value:.2g}",
        )
        for row in table.dropna(subset="year").itertuples()
    ]
    if rows:
        print("\nTurning points, where two joined lines fit better than one")
        print_table(("site", "series", "method", "year", "trend before", "trend after", "p"), rows)


def _show_causes(table: Any) -> None:
    from radflux_xr.trends.wording import interval, slope

    rows = [
        (
            *(row.site, row.method, f"{row.start}-{row.end}", row.cause),
            "" if row.reason else slope(row.trend),
            row.reason or interval(row.ci_low, row.ci_high),
        )
        for row in table.dropna(subset="all_sky_trend").itertuples()
    ]
    if rows:
        print("\nCauses of the all-sky trend in W m-2 per decade; the rest is aerosol or drift")
        print_table(("site", "method", "years", "cause", "part", "95 % interval"), rows)


def _show_comparison(table: Any) -> None:
    for row in table[table["sites"] > 0].itertuples():
        line = f"slope {row.slope:.2f}, R2 {row.r_squared:.2f}"
        print(
            f"{row.reference} against {row.compared}: same sign at {row.same_sign} of {row.sites} "
            f"sites; {line if row.sites >= 3 else 'a slope needs 3 sites'}"
        )
