"""The page of `radflux trends`: its figures and main tables, which open from disk."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from radflux_xr._version import __version__
from radflux_xr.files import replacing
from radflux_xr.report import trend_figures
from radflux_xr.report.templating import environment
from radflux_xr.report.text import without_paths
from radflux_xr.trends import wording
from radflux_xr.trends.settings import TrendSettings
from radflux_xr.trends.summary import why_uncalibrated

PAGE = "trends.html"
MOST_SITES = 20
"""With more sites than this, each gets figures of its own only if that is asked for."""


def write_page(
    result: xr.Dataset,
    tables: Mapping[str, pd.DataFrame],
    out: Path,
    *,
    settings: TrendSettings,
    warnings: Sequence[str],
    figures: str = "auto",
) -> Path:
    """Write ``figures/`` and the page into `out`. `figures` is "auto", "all" or "none"."""
    folder, names = out / trend_figures.FOLDER, result["site"].values.tolist()
    each_site = figures == "all" or (figures == "auto" and len(names) <= MOST_SITES)
    network, images = [], {}
    if figures != "none":
        network = trend_figures.draw(trend_figures.of_network(result), folder)
    for name in names if each_site else ():
        images[name] = trend_figures.draw(trend_figures.of_site(result.sel(site=name)), folder)
    templates = environment()
    text = templates.get_template("trends.html").render(
        version=__version__,
        folder=trend_figures.FOLDER,
        slope=wording.slope,
        interval=wording.interval,
        sites=names,
        images=images,
        each_site=each_site,
        network_images=network,
        network=tables["network"].dropna(subset="trend").to_dict("records"),
        trends=_by_site(tables["trends"], "trend"),
        turning_points=_by_site(tables["turning_points"], "year"),
        causes=_by_site(tables["causes"], "all_sky_trend"),
        omissions=wording.omissions(tables["trends"], settings.min_years, why_uncalibrated(result)),
        warnings=[without_paths(warning) for warning in warnings],
        stability=settings.stability_percent,
        tables=list(tables),
    )
    with replacing(out / PAGE) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace")
    trend_figures.keep_only([*network, *(i for own in images.values() for i in own)], folder)
    return out / PAGE


def _by_site(table: pd.DataFrame, needed: str) -> dict[str, list[dict[Any, Any]]]:
    """Each site's rows that have a value in the column `needed`."""
    rows: dict[str, list[dict[Any, Any]]] = {}
    for row in table.dropna(subset=needed).to_dict("records"):
        rows.setdefault(row["site"], []).append(row)
    return rows
