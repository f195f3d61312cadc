"""Trends side by side, each with its interval: by cause, by season and by site."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from radflux_xr.plot import style, world
from radflux_xr.plot.data import (
    INTERVAL,
    NothingToPlotError,
    chosen,
    named,
    named_at,
    one_site,
    require,
    site_name,
    slope_unit,
)
from radflux_xr.plot.style import Layer
from radflux_xr.trends.estimates import ALL_SKY

MOST_NAMED = 60
"""More sites than this are drawn without their names."""

_LONGEST_NAME = 14
_MOST_LABELS = 25  # of the sites on a map
_MARGIN = 1.1  # inches for the names of the rows
_CAUSE_LABELS = {
    "cloud": "Cloud",
    "water_vapour": "Water vapour",
    "rest": "Rest (aerosol\nor drift)",
}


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
    names = {f"cause_{name}": name for name in (*INTERVAL, "all_sky_trend")}
    ds = ds[list(names)].rename(names).compute()
    if ds["trend"].isnull().all():
        raise NothingToPlotError("too few years have a clear sky to split the trend")
    ax = style.single(ax, (7.0, 2.8))
    name = site_name(ds)
    layer = Layer(ax, name=name, unit=style.SLOPE, color=color, label=label)
    points = _rows(layer, ds, np.arange(ds.sizes["cause"]))
    total = ds["all_sky_trend"].item()
    ax.plot(total, ds.sizes["cause"] + layer.shift, "D", color=layer.colour, ms=4)
    rows = [*(_CAUSE_LABELS[cause] for cause in ds["cause"].values), "Sum"]
    ax.set_yticks(range(len(rows)), rows)
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=f"Trend ({style.SLOPE})")
    lacking = "\nthe rest includes water vapour" if ds["trend"].isnull().any() else ""
    layer.finish(
        ds,
        [(points, layer.name)],
        alone=f"causes of the all-sky trend{lacking}",
        together="Causes of the all-sky trend, with 95 % intervals",
        legend=legend,
        margin=_MARGIN,
    )
    return ax


def seasonal_trends(
    trends: xr.Dataset,
    estimate: str = ALL_SKY,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """One site's trend in each season, with its 95 % interval.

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
    >>> plot.seasonal_trends(trends.analyze(daily))
    """
    names = [f"seasonal_{name}" for name in INTERVAL]
    ds = chosen(one_site(trends), estimate, names)
    if ds["seasonal_trend"].isnull().all():
        raise NothingToPlotError(f"too few years for a trend of the {named(estimate)}")
    ax, unit = style.single(ax), slope_unit(estimate)
    layer = Layer(ax, name=named_at(ds, estimate), unit=unit, color=color, label=label)
    seasons = ds["season"].values.tolist()
    x = [place + layer.shift for place in range(len(seasons))]
    ax.axhline(0, color="0.7", linewidth=0.6, zorder=0)
    (points,) = ax.plot(x, ds["seasonal_trend"], "o", color=layer.colour, ms=4, label="Trend")
    low, high = ds["seasonal_ci_low"], ds["seasonal_ci_high"]
    ax.vlines(x, low, high, color=layer.colour, label="95 % interval")
    ax.set_xticks(range(len(seasons)), seasons)
    ax.set(xlim=(-0.5, len(seasons) - 0.5), xlabel="Season", ylabel=f"Trend ({unit})")
    layer.finish(
        ds,
        [(points, layer.name)],
        alone=f"seasonal trends\n{named(estimate)}",
        together="Seasonal trends, with 95 % intervals",
        legend=legend,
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
    ds = chosen(trends, estimate, INTERVAL)
    ds = ds if "site" in ds.dims else ds.expand_dims("site")
    ds = ds.dropna("site", subset=["trend"]).sortby("trend", ascending=False)
    if not ds.sizes["site"]:
        what = named(estimate)
        raise NothingToPlotError(f"no site has enough years for a trend of the {what}")
    ax = style.single(ax, (7.0, rows_height(ds.sizes["site"])))
    unit, sites = slope_unit(estimate), list(map(str, ds["site"].values))
    layer = Layer(ax, name=named(estimate), unit=unit, color=color, label=label)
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
        alone=f"Each site's trend over its own years\n{named(estimate)}",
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


def trend_map(
    trends: xr.Dataset,
    estimate: str = ALL_SKY,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """Each site's trend, over its own years, on a map of the world.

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
    >>> rx.plot.trend_map(result, "clear_sky/long_ackerman")
    """
    require(trends, "latitude", "longitude")
    ds = chosen(trends, estimate, INTERVAL)
    trend, low, high, latitude, longitude = (
        np.atleast_1d(ds[name].values) for name in (*INTERVAL, "latitude", "longitude")
    )
    if np.isnan(trend).all():
        raise NothingToPlotError(f"no site has enough years for a trend of the {named(estimate)}")
    ax, longitude = style.single(ax, (9.0, 5.2)), world.wrapped(longitude)
    world.draw(ax)
    reach = np.nanmax(np.abs(trend)) or 1
    scale, entries = ScalarMappable(Normalize(-reach, reach), style.DIVERGING), []
    edge, size = "black" if color is None else color, 25 if style.is_narrow(ax) else 70
    for meaning, marker, sites in (
        ("No trend: too few years", "x", np.isnan(trend)),
        ("95 % interval holds 0", "o", (low <= 0) & (high >= 0)),
        ("Rising", "^", low > 0),
        ("Falling", "v", high < 0),
    ):
        if sites.any():
            look = {"c": scale.to_rgba(trend[sites]), "edgecolors": edge, "s": size}
            look = {"c": "0.4", "s": 20} if marker == "x" else look
            x, y = longitude[sites], latitude[sites]
            ax.scatter(x, y, marker=marker, lw=0.7, clip_on=False, zorder=3, gid=meaning, **look)  # type: ignore[arg-type]
            entries.append(Line2D([], [], ls="", marker=marker, mfc="w", mec=edge, label=meaning))
    if "site" in ds.coords and trend.size <= _MOST_LABELS:
        for site, *at in zip(np.atleast_1d(ds["site"].values), longitude, latitude, strict=True):
            text = ax.annotate(style.literal(site), tuple(at), (6, 4), textcoords="offset points")
            text.set(parse_math=False, fontsize=style.small(ax))
    if legend:
        style.colourbar(ax, scale, f"Trend ({slope_unit(estimate)})")
    style.draw_legend(ax, legend, handles=entries, below=True)
    style.title(
        ax,
        ds,
        f"trends of the {named(estimate)}, each over its site's own years",
        label=label,
    )
    return ax
