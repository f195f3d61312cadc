"""`radflux demo`: the ordinary job on simulated stations, scored against their truth."""

from pathlib import Path
from typing import Annotated

import typer

from radflux_xr.cli import terminal
from radflux_xr.cli.report import build_report
from radflux_xr.cli.run import carry_out

_YEAR = ("2023-01-01", "2023-12-31")


def demo(
    out: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="Folder for all it makes.")
    ] = Path("radflux-demo"),
) -> None:
    """Simulate a year at three sites, analyse it, and compare with the truth. Needs no network."""
    import numpy as np

    from radflux_xr.jobs.recipe import Recipe
    from radflux_xr.simulate import DEMO_SITES, simulate, write_bsrn
    from radflux_xr.store.format import Folder, writing_to
    from radflux_xr.store.opening import open_results
    from radflux_xr.timeseries import to_timeseries

    print("These data are SIMULATED: a year in a desert, at mid-latitudes and under a monsoon.")
    terminal.tell("The first run compiles the kernels, which takes about half a minute.")
    Folder(out).prepare()
    truths, files = {}, []
    for site in DEMO_SITES:
        truths[site.code] = simulate(site, *_YEAR).tz_localize(None)
        with writing_to(str(out)):
            files += write_bsrn(truths[site.code], site, out / "simulated")
    if status := carry_out(Recipe(inputs=list(map(str, files)), out=str(out))):
        raise typer.Exit(status)

    results, rows = open_results(out), []
    names = ["clearsky_detected", "clearsky_downwelling_shortwave", "cloud_effect_shortwave"]
    for code, truth in truths.items():
        found = to_timeseries(results[names].sel(site=code)).to_dataframe().reindex(truth.index)
        error = (found[names[1]] - truth["clear_ghi"])[truth["cosine_zenith"] > 0]
        cover = truth["cloud_cover"][found[names[0]] == 1]
        rows.append(
            [
                code,
                f"{np.sqrt((error**2).mean()):.1f}",
                f"{error.mean():+.1f}",
                f"{found[names[2]].mean():.1f}",
                f"{(truth['ghi'] - truth['clear_ghi']).mean():.1f}",
                f"{(cover < 0.01).mean():.1%}",
            ]
        )
    print(
        "\nError against the simulated truth, in W m-2 (clear sky by day, cloud effect all year):"
    )
    headings = [
        "site",
        "clear-sky RMS",
        "bias",
        "cloud effect",
        "true",
        "clear flags that are right",
    ]
    terminal.print_table(headings, rows)
    print(terminal.plain(f"\nStores: {out}"))
    raise typer.Exit(build_report(str(out), str(out / "report")))
