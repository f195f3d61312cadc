"""Sites as HTML."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.image import imsave

from radflux_xr import plot
from radflux_xr._version import __version__
from radflux_xr.plot import world
from radflux_xr.report.figures import Image, save
from radflux_xr.report.site import Site
from radflux_xr.report.templating import environment
from radflux_xr.trends import wording

INDEX, SITES = "index.html", "sites"
_FIGURES = (  # heading, key in the summary, format
    ("From", "first_day", "{}"),
    ("To", "last_day", "{}"),
    ("Shortwave coverage", "coverage", "{:.0%}"),
    ("Clear minutes", "clear_minutes", "{:,}"),
    ("Fitted days", "fitted_days", "{:,}"),
    ("Pooled days", "pooled_days", "{:,}"),
    ("Longest gap (days)", "longest_gap_days", "{:,}"),
    ("RMS (W\N{NO-BREAK SPACE}m⁻²)", "rms_total", "{:.1f}"),
)
_ANNUAL = {"all_sky": "All sky", "clear_sky": "Clear sky", "cloud_effect": "Cloud effect"}
_MAPPED = {  # estimate: file, and what it shows
    "all_sky/measured": ("all-sky", "all-sky shortwave"),
    "clear_sky/long_ackerman": ("clear-sky", "clear-sky shortwave"),
    "clear_sky/continuous": ("continuous", "clear-sky shortwave by the continuous method"),
}


def write(sites: Sequence[Site], folder: Path) -> None:
    """The index and each site's page, beside the figures that `examine` drew."""
    templates = environment()
    templates.globals |= {"columns": _FIGURES, "annual": _ANNUAL}
    templates.globals |= {"version": __version__, "wrapped": world.wrapped}
    templates.globals |= {"slope": wording.slope, "interval": wording.interval}

    def render(template: str, path: Path, **context: Any) -> None:
        text = templates.get_template(template).render(context)
        path.write_text(text, encoding="utf-8", errors="replace")

    for site in sites:
        render("site.html", folder / SITES / f"{site.file}.html", site=site)
    colours = ListedColormap([world.SEA, world.LAND])
    land = folder / SITES / "_land.png"  # no site's file starts so
    imsave(land, world.land()[::-1], 0, 1, colours)
    ordered = sorted(sites, key=lambda site: (site.rank, site.name))
    render(INDEX, folder / INDEX, sites=ordered, maps=_trend_maps(ordered, folder / SITES))


def _trend_maps(sites: Sequence[Site], folder: Path) -> list[Image]:
    slopes = [s.trends.result.assign_coords(site=[s.name]) for s in sites if s.trends]
    if not slopes:
        return []
    slopes = [ds.drop_vars(["series", "method"]) for ds in slopes]
    network = xr.concat(slopes, "site", join="outer", coords="minimal", compat="override")
    images = []
    for estimate, (file, name) in _MAPPED.items():
        if estimate in network["estimate"] and network["trend"].sel(estimate=estimate).count():
            draw = partial(plot.trend_map, network, estimate)
            caption = f"Trends of the {name} at the sites with a long record."
            caption += " A site that differs from its neighbours may have drifting instruments."
            images.append(save(draw, (10.4, 5.8), folder / f"_{file}.png", caption))
    return images
