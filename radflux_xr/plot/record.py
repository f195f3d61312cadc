"""A whole record as one image: days across, minutes up."""

import textwrap
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from radflux_xr.core.grid import day_numbers
from radflux_xr.plot import style
from radflux_xr.plot.data import Array, NothingToPlotError, each_chunk, held, site_days
from radflux_xr.variables import MINUTES_PER_DAY, VARIABLES

MOST_COLUMNS = 750
"""Two years day by day, and about the width of a figure in pixels."""


def day_map(
    results: xr.Dataset,
    name: str,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
    **colours: Any,
) -> Axes:
    """Any variable of one site, by day and minute.

    Past 750 days, a column stands for several: it shows their mean at each minute, or for a flag
    their most frequent meaning. `colours` are `cmap`, `vmin` and `vmax`, for all but flags,
    and `color` asks for shades of one colour.

    Parameters
    ----------
    results
        One site of `open_results` or `analyze`. Fluxes are drawn in W m-2.
    name
        The variable to show.
    ax
        The Axes to draw on; by default those of a new figure.
    color
        The colour of the main series.
    label
        Its name in the legend or title.
    legend
        Whether to draw a legend or colour bar.

    Examples
    --------
    >>> rx.plot.day_map(results, "cloud_effect_shortwave")
    """
    ds = site_days(results, name)
    attrs = (VARIABLES[name].attrs if name in VARIABLES else {}) | ds[name].attrs
    first, last = day_numbers(ds["day"])[[0, -1]].tolist()
    width = (last - first) // MOST_COLUMNS + 1
    columns, labels = (last - first) // width + 1, _meanings(attrs)
    sums = np.zeros((len(labels) or 2, columns, MINUTES_PER_DAY), np.float32)
    for column, part in each_chunk(ds, [name], partial(_column_sums, first, width, attrs)):
        sums[:, column] += part
    if not sums.any():
        raise NothingToPlotError(f"{name} has no value in this period")
    ax = style.single(ax)
    extent = (*style.date_numbers([first, first + columns * width]), 0, 24)
    if labels:
        palette: Sequence[str] = style.CLOUD_COLOURS if name == "cloud_type" else style.CATEGORIES
        if "flag_masks" in attrs:  # the commonest meaning, several bits, takes the grey
            palette = (*palette[1 : len(labels)], palette[0])
        palette = tuple(palette[i % len(palette)] for i in range(len(labels)))
        style.categories(ax, np.where(sums.any(0), sums.argmax(0), np.nan).T, palette, extent)
        wrapped = [textwrap.fill(meaning, 20) for meaning in (*labels, "no value")]
        style.legend(ax, legend, handles=style.swatches(wrapped, [*palette, "white"]))
    else:
        means = sums[0] / np.where(sums[1] > 0, sums[1], np.nan)
        chosen = colours if color is None else {"cmap": style.shades(color)} | colours
        _continuous(ax, means.T, extent, name, style.unit(attrs), chosen, bar=legend)
    style.date_axis(ax, first, last)
    ax.set(ylabel=style.SOLAR_TIME, yticks=range(0, 25, 6))
    merged = f", {'most frequent in' if labels else 'mean of'} {width} days" * (width > 1)
    style.title(ax, ds, f"{attrs.get('long_name', name)}{merged}", label=label)
    return ax


def _codes(attrs: Mapping[str, Any]) -> list[int]:
    return np.ravel(attrs.get("flag_masks", attrs.get("flag_values", []))).tolist()


def _meanings(attrs: Mapping[str, Any]) -> list[str]:
    """A flag's categories. Those of a bit field are no bit, each bit alone, and several."""
    names = attrs.get("flag_meanings", "").split() or _codes(attrs)
    labels = [style.words(str(name)) for name in names]
    return ["none", *labels, "several"] if "flag_masks" in attrs else labels


def _column_sums(
    first: int, width: int, attrs: Mapping[str, Any], day: Array, interval: Array, values: Array
) -> tuple[Array, Array]:
    """The columns of these days, and in each the total and count, or each category's count."""
    values = held(values, interval)
    present, codes = np.isfinite(values), _codes(attrs)
    if "flag_masks" in attrs:
        layers = [values == code for code in (0, *codes)]
        layers.append(present & ~np.any(layers, axis=0))
    else:
        layers = [values == code for code in codes] or [np.where(present, values, 0), present]
    column, starts = np.unique((day - first) // width, return_index=True)
    if column.size == day.size:
        return column, np.array(layers, np.float32)
    sums = [np.add.reduceat(layer, starts, dtype=np.float32) for layer in layers]
    return column, np.stack(sums)


def _continuous(
    ax: Axes,
    image: Array,
    extent: Any,
    name: str,
    unit: str,
    chosen: Mapping[str, Any],
    *,
    bar: bool,
) -> None:
    """The scale ignores the most extreme values, and its pointed ends say so."""
    low, high = np.nanpercentile(image, [0.1, 99.9])
    look: dict[str, Any] = {"cmap": "viridis", "vmin": low, "vmax": high}
    if name.startswith("cloud_effect"):
        reach = max(-low, high) or 1
        look = {"cmap": style.DIVERGING, "vmin": -reach, "vmax": reach}
    elif name.startswith("cloudfraction"):
        look |= {"vmin": 0, "vmax": 1}
    look |= chosen
    drawn = ax.imshow(
        image, extent=extent, origin="lower", aspect="auto", interpolation="nearest", **look
    )
    ax.set_facecolor(style.GREY)
    under, over = np.nanmin(image) < drawn.norm.vmin, np.nanmax(image) > drawn.norm.vmax
    extend = ("neither", "min", "max", "both")[under + 2 * over]
    missing = "; grey: no value" * bool(np.isnan(image).any())
    if bar:
        style.colourbar(ax, drawn, f"{unit}{missing}", extend=extend)
