"""Which figures `radflux trends` draws, and their files."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from radflux_xr.files import replacing
from radflux_xr.plot import estimates
from radflux_xr.plot.data import NothingToPlotError
from radflux_xr.plot.intervals import causes, rows_height, site_trends
from radflux_xr.plot.seasons import annual_cycle, seasonal_trends
from radflux_xr.plot.trends import anomalies
from radflux_xr.report.text import file_name
from radflux_xr.trends.estimates import ALL_SKY, CORRECTED, MINUTE_METHODS

FOLDER = "figures"
_DPI, _SCREEN_DPI = 150, 100
_LINE, _EDGE = 0.17 * _DPI, 0.06 * _DPI  # pixels for a line of text, and about the figure
_SIZE = (5.1, 3.4)
_LIST = ".radflux-figures"
"""Names the files of the last run, so that the next removes these and nobody else's."""


class Spec(NamedTuple):
    """`layers` each draw one series on the figure's Axes."""

    name: str
    caption: str
    layers: Sequence[Callable[..., Any]]
    size: tuple[float, float] = _SIZE


class Image(NamedTuple):
    file: str
    caption: str
    width: int
    height: int


def of_network(result: xr.Dataset) -> Iterator[Spec]:
    """The figures of all sites together."""
    if result.sizes["site"] < 2:
        return
    minute = _with_values(result["trend"], *_of_minutes("clear_sky"))
    shown = _with_values(result["trend"], ALL_SKY, *minute, CORRECTED)
    height = rows_height(int(result["trend"].notnull().any("estimate").sum())) + 0.6
    layers = [partial(site_trends, result, estimate) for estimate in shown]
    yield Spec("_site-trends", "The trends of all sites.", layers, (_SIZE[0], height))
    if result["network_trend"].notnull().any():
        caption = "The annual anomalies of the network's mean all-sky shortwave."
        yield Spec("_network", caption, [partial(anomalies, result, network=True)])


def of_site(site: xr.Dataset) -> Iterator[Spec]:
    """The figures of one site. Its clear sky is that of its minutes, or else Correa's."""
    trend, stem = site["trend"], file_name(str(site["site"].item()))
    clear = _with_values(trend, *_of_minutes("clear_sky"), CORRECTED)[:1]
    several_years = _with_values(site["years"].where(site["years"] > 1), ALL_SKY)
    for estimate in (*several_years, *clear):
        name = estimate.partition("/")[0].replace("_", "-")
        caption = f"The annual anomalies of the {estimates.named(estimate)}."
        yield Spec(f"{stem}.{name}", caption, [partial(anomalies, site, estimate)])

    def layers(function: Callable[..., Any], shown: Sequence[str]) -> list[Callable[..., Any]]:
        return [partial(function, site, name, label=_label(name)) for name in shown]

    components = ("direct_all_sky/measured", "diffuse_all_sky/measured")
    cycles = (ALL_SKY, *_of_minutes("clear_sky"), *components)
    shown = _with_values(site["climatology_mean"], *cycles)
    yield Spec(f"{stem}.annual-cycle", "The mean annual cycle.", layers(annual_cycle, shown))
    shown = _with_values(site["seasonal_trend"], ALL_SKY, *clear, *components)
    yield Spec(f"{stem}.seasons", "The trend of each season.", layers(seasonal_trends, shown))
    yield Spec(f"{stem}.causes", "The causes of the all-sky trend.", [partial(causes, site)])


def _label(estimate: str) -> str:
    return estimates.named(estimate).removesuffix(" (measured)")


def _of_minutes(series: str) -> list[str]:
    return [f"{series}/{method}" for method in MINUTE_METHODS]


def _with_values(array: xr.DataArray, *wanted: str) -> list[str]:
    known = array["estimate"].values.tolist()
    return [name for name in wanted if name in known and array.sel(estimate=name).notnull().any()]


def draw(specs: Iterator[Spec], folder: Path) -> list[Image]:
    """Write each figure that has something to show."""
    images = []
    for spec in specs:
        if not spec.layers:
            continue
        figure, content = Figure(spec.size, _DPI), io.BytesIO()
        figure.set_layout_engine("none")
        ax = figure.add_subplot()
        try:
            for layer in spec.layers:
                layer(ax=ax)
        except NothingToPlotError:
            continue
        canvas = FigureCanvasAgg(figure)
        _set_margins(ax, canvas.get_renderer())
        canvas.print_png(content, pil_kwargs={"compress_level": 3})
        with replacing(folder / f"{spec.name}.png") as partial_file:
            partial_file.write_bytes(content.getvalue())
        width, height = (round(inches * _SCREEN_DPI) for inches in spec.size)
        images.append(Image(f"{spec.name}.png", spec.caption, width, height))
    return images


def _set_margins(ax: Axes, renderer: Any) -> None:
    """Make room for the labels and the legend. A constrained layout would double the time."""
    width, height = ax.figure.bbox.size
    labels, legend = ax.yaxis.get_tightbbox(renderer), ax.get_legend()
    left = ax.bbox.x0 - labels.x0 if labels else 0
    bottom = ax.bbox.y0 - legend.get_window_extent(renderer).y0 if legend else _LINE * 3
    top = _LINE * (ax.get_title("left").count("\n") + 1) + _EDGE
    ax.figure.subplots_adjust(
        left=(left + _EDGE) / width,
        right=1 - 3 * _EDGE / width,
        bottom=(bottom + _EDGE) / height,
        top=1 - (top + _EDGE) / height,
    )


def keep_only(images: Sequence[Image], folder: Path) -> None:
    """Remove the figures of an earlier run that this one did not draw again."""
    names = {image.file for image in images}
    with suppress(OSError):
        earlier = set((folder / _LIST).read_text(encoding="utf-8", errors="replace").split())
        for file in folder.glob("*.png"):
            if file.name in earlier - names:
                file.unlink()
    with replacing(folder / _LIST) as partial_file:
        partial_file.write_text("".join(f"{name}\n" for name in sorted(names)), encoding="utf-8")
