"""What the figures share: colours, units, panels and titles."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.patches import Patch
from matplotlib.ticker import NullFormatter

from radflux_xr.errors import RadfluxError
from radflux_xr.plot.data import Array

# Okabe and Ito's colours, which stay apart under every common colour blindness.
BLUE, SKY, GREEN, YELLOW = "#0072B2", "#56B4E9", "#009E73", "#F0E442"
ORANGE, RED, PURPLE, BLACK, GREY = "#E69F00", "#D55E00", "#CC79A7", "#000000", "#BBBBBB"
CATEGORIES = (GREY, BLUE, ORANGE, GREEN, PURPLE, SKY, RED, YELLOW, BLACK)
CLOUD_COLOURS = (SKY, YELLOW, ORANGE, RED, BLUE, BLACK, GREY)
DIVERGING = "RdBu_r"

FLUX, SLOPE = "W m⁻²", "W m⁻² per decade"
SOLAR_TIME = "Local mean solar time (h)"
WIDE = (9.0, 3.6)
_UNITS = {"1": "dimensionless", "degC": "°C"}


def unit(attrs: Mapping[str, Any]) -> str:
    text = str(attrs.get("units", "unit not given"))
    return _UNITS.get(text, text).replace("m-2", "m⁻²")


def words(name: str) -> str:
    return name.lower().replace("_", " ").replace("clearsky", "clear-sky")


def single(ax: Axes | None, size: tuple[float, float] = WIDE) -> Axes:
    """The caller's Axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained").add_subplot()


def panels(ax: Axes | None, heights: Sequence[float], width: float = WIDE[0]) -> list[Axes]:
    """Axes above each other in the place of `ax`, which becomes the top one. Heights in inches."""
    top = single(ax, (width, sum(heights) + 1))
    if (place := top.get_subplotspec()) is None:
        raise RadfluxError("this figure has several panels: pass an `ax` made by subplots()")
    grid = place.subgridspec(len(heights), 1, height_ratios=heights)
    top.set_subplotspec(grid[0])
    axes = [top, *(top.figure.add_subplot(grid[i], sharex=top) for i in range(1, len(heights)))]
    for upper in axes[:-1]:
        upper.tick_params(labelbottom=False)
    return axes


def title(ax: Axes, ds: xr.Dataset, text: str) -> None:
    """Names come from users' files, so a dollar sign in them starts no formula."""
    if "site" in ds.coords and not ds["site"].dims:
        text = f"{ds['site'].item()}: {text}"
    ax.set_title(literal(text), loc="left", fontsize="medium", parse_math=False)


def literal(text: object) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\ud800-\udfff]", "?", str(text))


def legend(ax: Axes, **options: Any) -> None:
    """Beside the Axes, where it hides no data."""
    beside: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    box = ax.legend(frameon=False, fontsize="small", **beside | options)
    for text in box.get_texts():
        text.set_parse_math(False)


def swatches(labels: Sequence[str], colours: Sequence[str]) -> list[Patch]:
    return [
        Patch(facecolor=colour, edgecolor="0.4", linewidth=0.4, label=label)
        for label, colour in zip(labels, colours, strict=True)
    ]


def categories(ax: Axes, index: Array, colours: Sequence[str], extent: Any) -> None:
    """An image whose values count into `colours`, and are never blended."""
    palette: Any = {"cmap": ListedColormap(list(colours)), "vmin": -0.5, "vmax": len(colours) - 0.5}
    ax.imshow(
        index, extent=extent, origin="lower", aspect="auto", interpolation="nearest", **palette
    )


def density(ax: Axes, cells: Array, x_edges: Array, y_edges: Array, cmap: Any = "viridis") -> None:
    """Rows of (x, y, minutes) as a histogram on a logarithmic colour scale."""
    counts = np.histogram2d(cells[:, 0], cells[:, 1], (x_edges, y_edges), weights=cells[:, 2])[0]
    norm = LogNorm(1, max(counts.max(), 10))
    shown = np.ma.masked_equal(counts.T, 0)
    mesh = ax.pcolormesh(x_edges, y_edges, shown, norm=norm, cmap=cmap, rasterized=True)
    bar = colourbar(ax, mesh, "Minutes", format="{x:g}")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())


def colourbar(ax: Axes, mappable: Any, label: str, **options: Any) -> Any:
    bar = ax.figure.colorbar(mappable, cax=ax.inset_axes((1.015, 0, 0.02, 1)), **options)
    bar.set_label(label, parse_math=False)
    return bar


def date_axis(ax: Axes, first: Any, last: Any) -> None:
    """From the start of the day `first` to the end of the day `last`, counted from 1970."""
    ax.set_xlim(*date_numbers([first, last + 1]))
    days = int(last - first)
    locator: dates.DateLocator
    if days <= 160:
        locator, layout = dates.DayLocator(interval=days // 6 + 1), "%Y-%m-%d"
    elif days <= 4 * 366:
        step = next(months for months in (1, 2, 3, 6) if days <= 244 * months)
        locator, layout = dates.MonthLocator(range(1, 13, step)), "%Y-%m"
    else:
        locator, layout = dates.YearLocator(1 if days < 3700 else 5 if days < 20000 else 10), "%Y"
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.DateFormatter(layout))
    ax.set_xlabel("Local solar day")


def date_numbers(days: Any) -> Array:
    """Days since 1970 as matplotlib counts them."""
    return np.asarray(dates.date2num(np.asarray(days, np.int64).astype("datetime64[D]")))
