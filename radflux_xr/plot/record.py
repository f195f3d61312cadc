"""A whole record as one image: days across, minutes up."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from radflux_xr.aggregation import overview
from radflux_xr.aggregation.periods import Array
from radflux_xr.aggregation.rules import flag_codes, flag_meanings, full_attrs
from radflux_xr.plot import style
from radflux_xr.plot.data import NothingToPlotError, day_range, site_days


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
    reduced = overview.day_map(name, ds[name].attrs, day_range(ds)).compute(ds)
    if color is not None:
        colours = {"cmap": style.shades(color)} | colours
    return draw_day_map(ds, name, reduced, ax=ax, label=label, legend=legend, **colours)


def draw_day_map(
    ds: xr.Dataset,
    name: str,
    reduced: overview.Arrays,
    *,
    ax: Axes | None,
    label: str | None = None,
    legend: bool = True,
    **colours: Any,
) -> Axes:
    """Draw the result of `overview.day_map`. No value of the site `ds` is read."""
    if not reduced or np.isnan(reduced["image"]).all():
        raise NothingToPlotError(f"{name} has no value in this period")
    image, attrs = reduced["image"].T.astype(np.float32), full_attrs(name, ds[name].attrs)
    ax, days = style.single(ax), day_range(ds)
    width = overview.column_days(days)
    extent = (*style.date_numbers([days.start, days.start + image.shape[1] * width]), 0, 24)
    if is_flag := bool(flag_codes(name, attrs)):
        _categorical(ax, image, extent, name, attrs, legend=legend)
    else:
        _continuous(ax, image, extent, name, style.unit(attrs), colours, bar=legend)
    style.date_axis(ax, days.start, days[-1])
    ax.set(ylabel=style.SOLAR_TIME, yticks=range(0, 25, 6))
    subject = attrs.get("long_name", name)
    if width > 1:
        subject = f"{subject}, {'most frequent in' if is_flag else 'mean of'} {width} days"
    style.title(ax, ds, subject, label=label)
    return ax


def _categorical(
    ax: Axes, image: Array, extent: Any, name: str, attrs: Mapping[str, Any], *, legend: bool
) -> None:
    labels = [style.words(meaning) for meaning in flag_meanings(attrs, flag_codes(name, attrs))]
    palette: Sequence[str] = style.CLOUD_COLOURS if name == "cloud_type" else style.CATEGORIES
    if "flag_masks" in attrs:
        labels = ["none", *labels, "several"]
        palette = (*palette[1 : len(labels)], palette[0])  # grey for "several", the commonest
    palette = tuple(palette[i % len(palette)] for i in range(len(labels)))
    style.categories(ax, image, palette, extent)
    wrapped = [textwrap.fill(meaning, 20) for meaning in (*labels, "no value")]
    style.draw_legend(ax, legend, handles=style.swatches(wrapped, [*palette, "white"]))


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
    elif name.startswith(("cloudfraction", "cloud_fraction")):
        look |= {"vmin": 0, "vmax": 1}
    look |= chosen
    drawn = ax.imshow(
        image, extent=extent, origin="lower", aspect="auto", interpolation="nearest", **look
    )
    ax.set_facecolor(style.GREY)
    under, over = np.nanmin(image) < drawn.norm.vmin, np.nanmax(image) > drawn.norm.vmax
    extend = ("neither", "min", "max", "both")[under + 2 * over]
    missing = "; grey: no value" if np.isnan(image).any() else ""
    if bar:
        style.colourbar(ax, drawn, f"{unit}{missing}", extend=extend)
