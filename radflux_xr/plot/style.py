"""What the figures share: colours, units, panels, titles, and several series on one Axes."""

import calendar
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import (
    Colormap,
    LinearSegmentedColormap,
    ListedColormap,
    LogNorm,
    same_color,
    to_rgb,
)
from matplotlib.patches import Patch
from matplotlib.ticker import FixedFormatter, FixedLocator, MaxNLocator
from matplotlib.transforms import ScaledTranslation
from matplotlib.typing import ColorType

from radflux_xr.aggregation.periods import Array
from radflux_xr.errors import RadfluxError

# Okabe and Ito's colours, which stay apart under every common colour blindness.
BLUE, SKY, GREEN, YELLOW = "#0072B2", "#56B4E9", "#009E73", "#F0E442"
ORANGE, RED, PURPLE, BLACK, GREY = "#E69F00", "#D55E00", "#CC79A7", "#000000", "#BBBBBB"
CATEGORIES = (GREY, BLUE, ORANGE, GREEN, PURPLE, SKY, RED, YELLOW, BLACK)
CLOUD_COLOURS = (SKY, YELLOW, ORANGE, RED, BLUE, BLACK, GREY)
DIVERGING = "RdBu_r"

FLUX, SLOPE = "W m⁻²", "W m⁻² per decade"
SOLAR_TIME = "Local mean solar time (h)"
WIDE = (9.0, 3.6)
MARGIN = 0.65
"""Inches between the left edge of a plot and its Axes, unless the rows have long names."""

_NARROW, _ROOM_BESIDE = 4.5, 6.0  # inches: below these, text shrinks and legends go underneath
_SMALL_POINTS = 7.0
_EMS = 0.56  # the mean width of a letter, as a share of the font size
_LAYER_COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, BLACK)
_SHIFT = 0.14  # of a layer, as a share of the distance between two categories
_UNITS = {"1": "dimensionless", "degC": "°C"}


def unit(attrs: Mapping[str, Any]) -> str:
    text = str(attrs.get("units", "unit not given"))
    return _UNITS.get(text, text).replace("m-2", "m⁻²")


def words(name: str) -> str:
    return name.lower().replace("_", " ").replace("clearsky", "clear-sky")


def single(ax: Axes | None, size: tuple[float, float] = WIDE) -> Axes:
    """The caller's Axes, or those of a new pyplot figure, with text of a size that fits."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    if is_narrow(ax):
        ax.tick_params(labelsize=_SMALL_POINTS, length=2, pad=2)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize(_SMALL_POINTS)
            axis.labelpad = 2
    return ax


def inches(ax: Axes) -> float:
    """The width of the place that the Axes have for themselves and their labels."""
    whole = ax.figure.bbox.width / ax.figure.dpi
    if (place := ax.get_subplotspec()) is None:
        return float(ax.get_position().width * whole + MARGIN)
    margins = ax.figure.subplotpars
    box = place.get_position(ax.figure)  # type: ignore[arg-type]
    return float(box.width / (margins.right - margins.left) * whole)


def is_narrow(ax: Axes) -> bool:
    """Whether the plot is about as wide as a journal's column."""
    return inches(ax) < _NARROW


def small(ax: Axes) -> float | str:
    """The size of text that is no title or axis label."""
    return _SMALL_POINTS - 0.5 if is_narrow(ax) else "small"


def _letters(ax: Axes, points: float, margin: float) -> int:
    """How many letters of this size fit in a line that starts `margin` inches from the left."""
    return max(int((inches(ax) - margin) * 72 / (_EMS * points)), 12)


def _wrapped(text: str, letters: int) -> str:
    return "\n".join(textwrap.fill(line, letters) for line in text.split("\n"))


def panels(ax: Axes | None, heights: Sequence[float], width: float = WIDE[0]) -> list[Axes]:
    """Axes above each other in the place of `ax`, which becomes the top one. Heights in inches."""
    top = single(ax, (width, sum(heights) + 1))
    if (place := top.get_subplotspec()) is None:
        raise RadfluxError("this figure has several panels: pass an `ax` made by subplots()")
    grid = place.subgridspec(len(heights), 1, height_ratios=heights)
    top.set_subplotspec(grid[0])
    lower = (top.figure.add_subplot(grid[i], sharex=top) for i in range(1, len(heights)))
    axes = [top, *map(single, lower)]
    for upper in axes[:-1]:
        upper.tick_params(labelbottom=False)
    return axes


def title(
    ax: Axes, ds: xr.Dataset, text: str, *, label: str | None = None, margin: float = MARGIN
) -> None:
    """Set the title after the `label` or else the site's code, and make all labels fit.

    Names come from users' files, so a dollar sign in them starts no formula.
    """
    if label is None and "site" in ds.coords and not ds["site"].dims:
        label = str(ds["site"].item())
    text = literal(f"{label}: {text}" if label else text)
    size: float | str = "medium"
    if is_narrow(ax):
        size = _SMALL_POINTS + 0.5
        text = _wrapped(text, _letters(ax, size, margin))
        ax.set_xlabel(_wrapped(ax.get_xlabel(), _letters(ax, _SMALL_POINTS, margin + 0.3)))
        ax.set_ylabel(_unit_below(ax.get_ylabel()))
    elif inches(ax) < _ROOM_BESIDE:
        text = _wrapped(text, _letters(ax, 10, margin))
    # Nothing stands above the Axes, so `y` spares matplotlib a slow search for the place.
    ax.set_title(text, loc="left", y=1, fontsize=size, parse_math=False)


def _unit_below(label: str) -> str:
    """An upright label in two lines, since a narrow figure is a low one too."""
    return re.sub(r"(?<!\n) \(", "\n(", label, count=1).replace("; ", ";\n")


def literal(text: object) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\ud800-\udfff]", "?", str(text))


def draw_legend(ax: Axes, show: bool = True, *, below: bool = False, **options: Any) -> None:
    """Beside the Axes, where it hides no data, or `below` them if asked or short of room."""
    if earlier := ax.get_legend():
        earlier.remove()
    handles = options.pop("handles", None) or ax.get_legend_handles_labels()[0]
    if not (show and handles):
        return
    labels = options.pop("labels", None) or [handle.get_label() for handle in handles]
    place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    if below or inches(ax) < _ROOM_BESIDE:
        letters = _letters(ax, _SMALL_POINTS - 0.5 if is_narrow(ax) else 8.5, 1.45 * MARGIN)
        labels = [textwrap.fill(label, letters - 3) for label in labels]
        place = _underneath(ax) | {"ncols": _columns(labels, letters)}
    else:
        labels = [_wrapped(label, 34) for label in labels]
    box = ax.legend(handles, labels, frameon=False, fontsize=small(ax), **place | options)
    for text in box.get_texts():
        text.set_parse_math(False)


def _underneath(ax: Axes) -> dict[str, Any]:
    """The place of a legend under the Axes, and under their labels if they have any."""
    labelled = ax.xaxis.get_major_ticks(1)[0].label1.get_visible()
    drop = (0.3 if is_narrow(ax) else 0.45) if labelled else 0.02
    drop += 0.12 * ax.get_xlabel().count("\n")
    shifted = ax.transAxes + ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
    return {
        **{"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": shifted},
        **{"columnspacing": 1, "handlelength": 1.4, "handletextpad": 0.4, "labelspacing": 0.25},
        "borderaxespad": 0.2,
    }


def _columns(labels: Sequence[str], letters: int) -> int:
    """The most columns in which these entries fit in a line of so many letters."""
    widths = np.array([len(label) + 5 for label in labels])
    for count in range(len(labels), 1, -1):
        if sum(column.max() for column in np.array_split(widths, count)) <= letters:
            return count
    return 1


def shades(colour: ColorType) -> Colormap:
    """From a pale tint to the colour itself."""
    pale = 0.85 + 0.15 * np.array(to_rgb(colour))
    return LinearSegmentedColormap.from_list("shades", [pale, np.array(to_rgb(colour))])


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


def density(
    ax: Axes, cells: Array, x_edges: Array, y_edges: Array, cmap: Any = "viridis", bar: bool = True
) -> None:
    """Rows of (x, y, minutes) as a histogram on a logarithmic colour scale."""
    x, y, minutes = cells.T
    counts = np.histogram2d(x, y, (x_edges, y_edges), weights=minutes)[0]
    norm = LogNorm(minutes.min(), max(counts.max(), 10 * minutes.min()))
    shown = np.ma.masked_equal(counts.T, 0)
    mesh = ax.pcolormesh(x_edges, y_edges, shown, norm=norm, cmap=cmap, rasterized=True)
    if bar:
        colourbar(ax, mesh, "Minutes", format="{x:g}").minorticks_off()


def colourbar(ax: Axes, mappable: Any, label: str, **options: Any) -> Any:
    narrow = is_narrow(ax)
    place = ax.inset_axes((1.015, 0, 0.035 if narrow else 0.02, 1))
    bar = ax.figure.colorbar(mappable, cax=place, **options)
    bar.set_label(_unit_below(label) if narrow else label, parse_math=False)
    if narrow:
        bar.ax.tick_params(labelsize=_SMALL_POINTS, length=2, pad=2)
        bar.ax.yaxis.label.set_fontsize(_SMALL_POINTS)
    return bar


def year_axis(ax: Axes, *, both: bool = False) -> None:
    """Whole years along x, or along `both` axes."""
    for axis in (ax.xaxis, ax.yaxis) if both else (ax.xaxis,):
        most = 5 if is_narrow(ax) else 8
        axis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.ticklabel_format(useOffset=False)


def month_axis(ax: Axes) -> None:
    letters = 1 if inches(ax) < _ROOM_BESIDE + 1.5 else 3
    ax.xaxis.set_major_locator(FixedLocator(range(1, 13)))
    ax.xaxis.set_major_formatter(
        FixedFormatter([name[:letters] for name in calendar.month_abbr[1:]])
    )
    ax.set(xlim=(0.5, 12.5), xlabel="Calendar month")


def date_axis(ax: Axes, first: Any, last: Any) -> None:
    """From the start of the day `first` to the end of the day `last`, counted from 1970."""
    ax.set_xlim(*date_numbers([first, last + 1]))
    days = int(last - first)
    sparser = 2 if inches(ax) < _ROOM_BESIDE else 1  # a narrow figure has half as many ticks
    locator: dates.DateLocator
    if days <= 160 // sparser:
        locator, layout = dates.DayLocator(interval=days * sparser // 6 + 1), "%Y-%m-%d"
    elif days <= 4 * 366 // sparser:
        step = next(months for months in (1, 2, 3, 6) if days * sparser <= 244 * months)
        locator, layout = dates.MonthLocator(range(1, 13, step)), "%Y-%m"
    else:
        step = next((years for years in (1, 2, 5, 10) if days * sparser < 3700 * years), 20)
        locator, layout = dates.YearLocator(step), "%Y"
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.DateFormatter(layout))
    ax.set_xlabel("Local solar day")


def date_numbers(days: Any) -> Array:
    """Days since 1970 as matplotlib counts them."""
    return np.asarray(dates.date2num(np.asarray(days, np.int64).astype("datetime64[D]")))


class Layer(Artist):
    """What one call drew. It stays on the Axes, unseen, so that a later call can find it.

    `name` stands for the series if the caller gave no `label`, and `unit` is that of its values.
    """

    unit: str
    site: str | None = None

    def __init__(
        self, ax: Axes, *, name: str, unit: str, color: ColorType | None, label: str | None
    ) -> None:
        super().__init__()
        self.earlier = [artist for artist in ax.artists if isinstance(artist, Layer)]
        if other := {layer.unit for layer in self.earlier} - {unit}:
            raise RadfluxError(f"this Axes shows {other.pop()}, and the new series is in {unit}")
        taken = [layer.colour for layer in self.earlier]
        free = (c for c in _LAYER_COLOURS if not any(same_color(c, used) for used in taken))
        self.colour: Any = next(free, GREY) if color is None else color
        self.name, self.unit = literal(name if label is None else label), unit
        self.ax, self.labelled = ax, label is not None
        self.entries: list[tuple[Any, str]] = []
        self.categories: list[str] = []
        self.set(visible=False, in_layout=False)
        ax.add_artist(self)

    @property
    def shift(self) -> float:
        """How far beside its category this layer's mark stands: 0, then right, then left."""
        number = len(self.earlier)
        return _SHIFT * ((number + 1) // 2) * (1 if number % 2 else -1)

    def finish(
        self,
        ds: xr.Dataset,
        entries: Sequence[tuple[Any, str]],
        *,
        alone: str,
        together: str,
        legend: bool,
        margin: float = MARGIN,
    ) -> None:
        """Set the title for one series `alone` or several `together`, and the legend.

        `entries` stand for this series among others, and the first bears its name. A lone series
        without a label keeps the legend that explains its artists.
        """
        self.entries = list(entries)
        if "site" in ds.coords and not ds["site"].dims:
            self.site = str(ds["site"].item())
        if self.earlier:
            shared = self.site if all(layer.site == self.site for layer in self.earlier) else None
            title(self.ax, xr.Dataset(), together, label=shared, margin=margin)
        else:
            title(self.ax, ds, alone, margin=margin)
        if self.earlier or self.labelled:
            shown = [entry for layer in (*self.earlier, self) for entry in layer.entries]
            for layer in (*self.earlier, self):
                main, name = layer.entries[0]
                main.set_label(name)
            handles, labels = zip(*shown, strict=True)
            draw_legend(self.ax, legend, handles=handles, labels=labels)
        else:
            draw_legend(self.ax, legend)
