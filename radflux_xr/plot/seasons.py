"""The course of the year: the mean annual cycle, and each season's trend."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from radflux_xr.plot import estimates, style
from radflux_xr.plot.data import NothingToPlotError, one_site
from radflux_xr.plot.layers import Layer
from radflux_xr.trends.climatology import COLUMNS
from radflux_xr.trends.estimates import ALL_SKY


def annual_cycle(
    climatology: xr.Dataset,
    estimate: str = ALL_SKY,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """One site's monthly means, in a band of one standard deviation between the years.

    It takes the result of `rx.climatology` or of `trends.analyze`.

    Parameters
    ----------
    climatology
        The result of `climatology` or of `trends.analyze`.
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
    >>> plot.annual_cycle(rx.climatology(results), "clear_sky/long_ackerman")
    """
    ds = one_site(climatology)
    if "climatology_mean" in ds:
        names = {f"climatology_{name}": name for name in COLUMNS}
        ds = ds[list(names)].rename(names)
    ds = estimates.chosen(ds, estimate, COLUMNS)
    if ds["mean"].isnull().all():
        raise NothingToPlotError(
            f"no complete month gives a mean of the {estimates.named(estimate)}"
        )
    ax, unit = style.single(ax), estimates.unit(estimate)
    layer = Layer(ax, name=estimates.named_at(ds, estimate), unit=unit, color=color, label=label)
    month, mean, sd = ds["month"].values, ds["mean"].values, ds["sd"].values
    (line,) = ax.plot(month, mean, "o-", color=layer.colour, ms=3, lw=1.2, label="Mean")
    if has_band := bool(ds["sd"].notnull().any()):
        band = ax.fill_between(month, mean - sd, mean + sd, color=layer.colour, alpha=0.2, lw=0)
        band.set_label("± 1 sd of the years")
    style.month_axis(ax)
    ax.set_ylabel(f"Monthly mean ({unit})")
    layer.finish(
        ds,
        [(line, layer.name)],
        alone=f"mean annual cycle\n{estimates.named(estimate)}",
        together="Mean annual cycles" + ", ± 1 sd of the years" * has_band,
        legend=legend,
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
    names = [f"seasonal_{name}" for name in estimates.INTERVAL]
    ds = estimates.chosen(one_site(trends), estimate, names)
    if ds["seasonal_trend"].isnull().all():
        raise NothingToPlotError(f"too few years for a trend of the {estimates.named(estimate)}")
    ax, unit = style.single(ax), estimates.slope_unit(estimate)
    layer = Layer(ax, name=estimates.named_at(ds, estimate), unit=unit, color=color, label=label)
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
        alone=f"seasonal trends\n{estimates.named(estimate)}",
        together="Seasonal trends, with 95 % intervals",
        legend=legend,
    )
    return ax
