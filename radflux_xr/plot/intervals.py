"""Trends above each other, each with its interval: those of the causes, and of all sites."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from radflux_xr.plot import estimates, style
from radflux_xr.plot.data import NothingToPlotError, one_site, site_name
from radflux_xr.plot.layers import Layer
from radflux_xr.trends.estimates import ALL_SKY

MOST_NAMED = 60
"""More sites than this are drawn without their names."""

_LONGEST_NAME = 14
_MARGIN = 1.1  # inches for the names of the rows
_CAUSES = {"cloud": "Cloud", "water_vapour": "Water vapour", "rest": "Rest (aerosol\nor drift)"}


def causes(
    trends: xr.Dataset,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """The parts of one site's all-sky trend with their 95 % intervals, and their sum.

    Parameters
    ----------
    trends
        The result of `trends.analyze`.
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
    >>> plot.causes(trends.analyze(rx.open_results("out/pay.zarr")))
    """
    ds = one_site(trends)
    if "cause_trend" not in ds:
        raise NothingToPlotError("the causes need the clear sky of minute records")
    names = {f"cause_{name}": name for name in (*estimates.INTERVAL, "all_sky_trend")}
    ds = ds[list(names)].rename(names).compute()
    if ds["trend"].isnull().all():
        raise NothingToPlotError("too few years have a clear sky to split the trend")
    ax = style.single(ax, (7.0, 2.8))
    name = site_name(ds)
    layer = Layer(ax, name=name, unit=style.SLOPE, color=color, label=label)
    points = _rows(layer, ds, np.arange(ds.sizes["cause"]))
    total = ds["all_sky_trend"].item()
    ax.plot(total, ds.sizes["cause"] + layer.shift, "D", color=layer.colour, ms=4)
    rows = [*(_CAUSES[cause] for cause in ds["cause"].values), "Sum"]
    ax.set_yticks(range(len(rows)), rows)
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=f"Trend ({style.SLOPE})")
    lacking = "\nthe rest includes water vapour" * bool(ds["trend"].isnull().any())
    layer.finish(
        ds,
        [(points, layer.name)],
        alone=f"causes of the all-sky trend{lacking}",
        together="Causes of the all-sky trend, with 95 % intervals",
        legend=legend,
        margin=_MARGIN,
    )
    return ax


def site_trends(
    trends: xr.Dataset,
    estimate: str = ALL_SKY,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """Each site's trend over its own years with its 95 % interval, from the highest down.

    A site without a trend is left out. A further series on the same Axes keeps the rows' order.

    Parameters
    ----------
    trends
        The result of `trends.analyze`.
    estimate
        A series and its method, written ``series/method``.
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
    >>> plot.site_trends(trends.analyze(rx.open_results("out")))
    """
    ds = estimates.chosen(trends, estimate, estimates.INTERVAL)
    ds = ds if "site" in ds.dims else ds.expand_dims("site")
    ds = ds.dropna("site", subset=["trend"]).sortby("trend", ascending=False)
    if not ds.sizes["site"]:
        what = estimates.named(estimate)
        raise NothingToPlotError(f"no site has enough years for a trend of the {what}")
    ax = style.single(ax, (7.0, rows_height(ds.sizes["site"])))
    unit, sites = estimates.slope_unit(estimate), list(map(str, ds["site"].values))
    layer = Layer(ax, name=estimates.named(estimate), unit=unit, color=color, label=label)
    earlier = layer.earlier[-1].categories if layer.earlier else []
    layer.categories = rows = list(dict.fromkeys([*earlier, *sites]))
    points = _rows(layer, ds, np.array([rows.index(site) for site in sites]))
    if len(rows) <= MOST_NAMED:
        cut = [s if len(s) <= _LONGEST_NAME else f"{s[:6]}…{s[-7:]}" for s in rows]
        ax.set_yticks(range(len(rows)), list(map(style.literal, cut)), parse_math=False)
    else:
        ax.set(yticks=[], ylabel=f"{len(rows)} sites")
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=f"Trend ({unit})")
    layer.finish(
        ds,
        [(points, layer.name)],
        alone=f"Each site's trend over its own years\n{estimates.named(estimate)}",
        together="Each site's trends over its own years,\nwith 95 % intervals",
        legend=legend,
        margin=_MARGIN,
    )
    return ax


def rows_height(sites: int) -> float:
    """The height in inches of a figure of `site_trends`."""
    return 6.0 if sites > MOST_NAMED else 2.2 + 0.18 * sites


def _rows(layer: Layer, ds: xr.Dataset, row: Any) -> Any:
    """Draw each `trend` and its interval in its row, and return the points."""
    ax, y, many = layer.ax, row + 2 * layer.shift, row.size > MOST_NAMED
    ax.axvline(0, color="0.7", linewidth=0.6, zorder=0)
    (points,) = ax.plot(ds["trend"], y, "o", color=layer.colour, ms=2 if many else 4, label="Trend")
    width = 0.4 if many else 1.2
    ax.hlines(y, ds["ci_low"], ds["ci_high"], color=layer.colour, lw=width, label="95 % interval")
    return points
