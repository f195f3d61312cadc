"""The page of `radflux trends`: its figures and main tables, which open from disk."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from radflux_xr.files import replacing
from radflux_xr.plot.data import NothingToPlotError, named
from radflux_xr.plot.intervals import causes, rows_height, seasonal_trends, site_trends
from radflux_xr.plot.trends import annual_cycle, anomalies, neighbours
from radflux_xr.report.rendering import Image, as_png, environment, file_name, without_paths
from radflux_xr.trends import wording
from radflux_xr.trends.estimates import AEROSOL, ALL_SKY, CORRECTED, MINUTE_METHODS
from radflux_xr.trends.settings import TrendSettings
from radflux_xr.trends.summary import why_uncalibrated

PAGE, FOLDER = "trends.html", "figures"
MOST_SITES = 20
"""With more sites than this, each gets figures of its own only if that is asked for."""

_DPI, _SCREEN_DPI = 150, 100
_SIZE = (5.1, 3.4)
_LIST = ".radflux-figures"
"""Names the files of the last run, so that the next removes these and nobody else's."""


class TrendFigure(NamedTuple):
    """`layers` each draw one series on the figure's Axes."""

    name: str
    caption: str
    layers: Sequence[Callable[..., Any]]
    size: tuple[float, float] = _SIZE

    def draw(self, ax: Axes) -> None:
        for layer in self.layers:
            layer(ax=ax)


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
    folder, names = out / FOLDER, result["site"].values.tolist()
    each_site = figures == "all" or (figures == "auto" and len(names) <= MOST_SITES)
    network, images = [], {}
    if figures != "none":
        network = _draw(_of_network(result), folder)
    for name in names if each_site else ():
        images[name] = _draw(_of_site(result.sel(site=name)), folder)
    templates = environment()
    text = templates.get_template("trends.html").render(
        folder=FOLDER,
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
    _keep_only([*network, *(i for own in images.values() for i in own)], folder)
    return out / PAGE


def _by_site(table: pd.DataFrame, needed: str) -> dict[str, list[dict[Any, Any]]]:
    """Each site's rows that have a value in the column `needed`."""
    rows: dict[str, list[dict[Any, Any]]] = {}
    for row in table.dropna(subset=needed).to_dict("records"):
        rows.setdefault(row["site"], []).append(row)
    return rows


def _of_network(result: xr.Dataset) -> Iterator[TrendFigure]:
    """The figures of all sites together."""
    if result.sizes["site"] < 2:
        return
    minute = _with_values(result["trend"], *_of_minutes("clear_sky"))
    shown = _with_values(result["trend"], ALL_SKY, *minute, CORRECTED)
    height = rows_height(int(result["trend"].notnull().any("estimate").sum())) + 0.6
    layers = [partial(site_trends, result, estimate) for estimate in shown]
    yield TrendFigure("_site-trends", "The trends of all sites.", layers, (_SIZE[0], height))
    if result["network_trend"].notnull().any():
        caption = "The annual anomalies of the network's mean all-sky shortwave."
        yield TrendFigure("_network", caption, [partial(anomalies, result, network=True)])


def _of_site(site: xr.Dataset) -> Iterator[TrendFigure]:
    """The figures of one site. Its clear sky is that of its minutes, or else Correa's."""
    trend, stem = site["trend"], file_name(str(site["site"].item()))
    clear = _with_values(trend, *_of_minutes("clear_sky"), CORRECTED)[:1]
    several_years = _with_values(site["years"].where(site["years"] > 1), ALL_SKY)
    for estimate in (*several_years, *clear, *_with_values(trend, *_of_minutes(AEROSOL))):
        name = estimate.partition("/")[0].replace("_", "-")
        caption = f"The annual anomalies of the {named(estimate)}."
        yield TrendFigure(f"{stem}.{name}", caption, [partial(anomalies, site, estimate)])

    def layers(function: Callable[..., Any], shown: Sequence[str]) -> list[Callable[..., Any]]:
        return [partial(function, site, name, label=_label(name)) for name in shown]

    components = ("direct_all_sky/measured", "diffuse_all_sky/measured")
    cycles = (ALL_SKY, *_of_minutes("clear_sky"), *components)
    shown = _with_values(site["climatology_mean"], *cycles)
    yield TrendFigure(f"{stem}.annual-cycle", "The mean annual cycle.", layers(annual_cycle, shown))
    shown = _with_values(site["climatology_mean"], *_of_minutes(AEROSOL))
    caption = "The mean annual cycle of the aerosol optical depth."
    yield TrendFigure(
        f"{stem}.aerosol-cycle", caption, [partial(annual_cycle, site, name) for name in shown]
    )
    shown = _with_values(site["seasonal_trend"], ALL_SKY, *clear, *components)
    yield TrendFigure(
        f"{stem}.seasons", "The trend of each season.", layers(seasonal_trends, shown)
    )
    yield TrendFigure(f"{stem}.causes", "The causes of the all-sky trend.", [partial(causes, site)])
    caption = "The site less its neighbours. A sound record stays level."
    yield TrendFigure(f"{stem}.neighbours", caption, [partial(neighbours, site)])


def _label(estimate: str) -> str:
    return named(estimate).removesuffix(" (measured)")


def _of_minutes(series: str) -> list[str]:
    return [f"{series}/{method}" for method in MINUTE_METHODS]


def _with_values(array: xr.DataArray, *wanted: str) -> list[str]:
    known = array["estimate"].values.tolist()
    return [name for name in wanted if name in known and array.sel(estimate=name).notnull().any()]


def _draw(figures: Iterator[TrendFigure], folder: Path) -> list[Image]:
    """Write each figure that has something to show."""
    images = []
    for planned in figures:
        if not planned.layers:
            continue
        try:
            content = as_png(planned.draw, planned.size, _DPI)
        except NothingToPlotError:
            continue
        with replacing(folder / f"{planned.name}.png") as partial_file:
            partial_file.write_bytes(content)
        width, height = (round(inches * _SCREEN_DPI) for inches in planned.size)
        images.append(Image(f"{planned.name}.png", planned.caption, width, height))
    return images


def _keep_only(images: Sequence[Image], folder: Path) -> None:
    """Remove the figures of an earlier run that this one did not draw again."""
    names = {image.file for image in images}
    with suppress(OSError):
        earlier = set((folder / _LIST).read_text(encoding="utf-8", errors="replace").split())
        for file in folder.glob("*.png"):
            if file.name in earlier - names:
                file.unlink()
    with replacing(folder / _LIST) as partial_file:
        partial_file.write_text("".join(f"{name}\n" for name in sorted(names)), encoding="utf-8")
