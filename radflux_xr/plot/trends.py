"""Figures of `radflux_xr.trends.analyze` along time: by year, by period and by calendar month."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from radflux_xr.errors import RadfluxError
from radflux_xr.plot import style
from radflux_xr.plot.data import (
    INTERVAL,
    NothingToPlotError,
    chosen,
    named,
    named_at,
    one_site,
    site_name,
    slope_unit,
    unit_of,
    with_interval,
)
from radflux_xr.plot.style import Layer
from radflux_xr.trends.climatology import COLUMNS
from radflux_xr.trends.estimates import ALL_SKY
from radflux_xr.trends.settings import DECADE

_LINE = (*INTERVAL, "mean_year", "mean_anomaly", "start", "end")
_BAND = ("mean_anomaly_low", "mean_anomaly_high")
_TURN = ("turning_year", "turning_anomaly", "turning_trend_before", "turning_trend_after")


def anomalies(
    trends: xr.Dataset,
    estimate: str = ALL_SKY,
    *,
    network: bool = False,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """One site's annual anomalies, or the `network` mean's, with the trend in its 95 % band.

    The band is the confidence band of the line. Two joined lines show a turning point.

    Parameters
    ----------
    trends
        The result of `trends.analyze`.
    estimate
        A series and its method, written ``series/method``.
    network
        Show the mean of the sites in place of one.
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
    >>> ax = plot.anomalies(result, label="All sky")
    >>> plot.anomalies(result, "clear_sky/correa", label="Clear sky", ax=ax)
    """
    if network:
        if "network_trend" not in trends:
            raise RadfluxError("a network mean needs the trends of several sites")
        names = {
            n: str(n).removeprefix("network_") for n in trends if str(n).startswith("network_")
        }
        trends = trends[list(names)].rename(names)
    trends = one_site(trends)
    optional = [name for name in (*_BAND, *_TURN) if name in trends]
    ds = chosen(trends, estimate, ["annual_anomaly", *_LINE, *optional])
    if ds["annual_anomaly"].isnull().all():
        raise NothingToPlotError(f"no year has enough data for the {named(estimate)}")
    ax, unit = style.single(ax), unit_of(estimate)
    whose = "network mean: " if network else ""
    name = whose + named_at(ds, estimate)
    layer = Layer(ax, name=name, unit=unit, color=color, label=label)
    ax.axhline(0, color="0.7", linewidth=0.6)
    size = 2 if style.is_narrow(ax) else 3.5
    (years,) = ax.plot(
        ds["year"], ds["annual_anomaly"], "o-", color=layer.colour, ms=size, lw=0.5, label="Year"
    )
    entries, verdict = [(years, layer.name)], "too few years for a trend"
    if np.isfinite(trend := ds["trend"].item()):
        low, high = ds["ci_low"].item(), ds["ci_high"].item()
        verdict = with_interval(estimate, trend=trend, low=low, high=high)
        entries.append((_trend_line(layer, ds), f"{verdict} per decade"))
        verdict += f" {slope_unit(estimate)}"
    if "turning_year" in ds and ds["turning_year"].notnull():
        turn = _joined_lines(layer, ds)
        entries.append((turn, str(turn.get_label())))
    style.year_axis(ax)
    ax.set(xlabel="Year", ylabel=f"Annual anomaly ({unit})")
    layer.finish(
        ds,
        entries,
        alone=f"{whose}{named(estimate)}\n{verdict}",
        together="Annual anomalies and trends, 95 % bands",
        legend=legend,
    )
    return ax


def _trend_line(layer: Layer, ds: xr.Dataset) -> Line2D:
    """Draw the line and its band, in which the errors of its height and slope add in quadrature."""
    year = np.linspace(ds["start"].item(), ds["end"].item(), 41)
    decades, trend = (year - ds["mean_year"].item()) / DECADE, ds["trend"].item()
    height = ds["mean_anomaly"].item() + trend * decades
    (line,) = layer.ax.plot(year, height, color=layer.colour, lw=1.8, label="Trend")
    if "mean_anomaly_high" in ds:  # a result of version 0.1 lacks it
        at_the_mean = ds["mean_anomaly_high"].item() - ds["mean_anomaly"].item()
        half = np.hypot(at_the_mean, (ds["ci_high"].item() - trend) * decades)
        band = layer.ax.fill_between(year, height - half, height + half, color=layer.colour)
        band.set(alpha=0.2, linewidth=0, label="Its 95 % band")
    return line


def _joined_lines(layer: Layer, ds: xr.Dataset) -> Line2D:
    joint = ds["turning_year"].item()
    year = np.array([ds["start"].item(), joint, ds["end"].item()])
    trend = np.where(year < joint, ds["turning_trend_before"], ds["turning_trend_after"])
    height = ds["turning_anomaly"].item() + trend * (year - joint) / DECADE
    label = f"Turning in {joint:.0f}"
    return layer.ax.plot(year, height, "--", color=layer.colour, lw=1.4, label=label)[0]


def neighbours(
    trends: xr.Dataset,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """One site's monthly anomalies less its neighbours', in %, with the steps and drift found.

    Parameters
    ----------
    trends
        One site of the result of `trends.analyze` for three or more.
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
    >>> plot.neighbours(result.sel(site="debilt"))
    """
    ds = one_site(trends)
    if "neighbour_difference" not in ds or ds["neighbour_difference"].isnull().all():
        raise NothingToPlotError("the site has fewer than two neighbours to be compared with")
    time = (ds["year"] + (ds["month"] - 0.5) / 12).transpose("year", "month").values.ravel()
    difference, fit = (
        100 * ds[name].transpose("year", "month").values.ravel()
        for name in ("neighbour_difference", "neighbour_fit")
    )
    ax = style.single(ax)
    layer = Layer(ax, name=site_name(ds), unit="%", color=color, label=label)
    ax.axhline(0, color="0.7", linewidth=0.6)
    ax.plot(time, difference, ".", color=layer.colour, ms=2.5, alpha=0.35, label="Month")
    annual = pd.Series(difference).rolling(12, center=True, min_periods=9).mean()
    (line,) = ax.plot(time, annual, color=layer.colour, lw=1.2, label="12-month mean")
    if ds["neighbour_size"].notnull().any():
        ax.plot(time, fit, color=style.RED, lw=1.6, label="Steps and drift found")
    style.year_axis(ax)
    ax.set(xlabel="Year", ylabel="Less its neighbours (%)")
    series = "clear sky" if ds["neighbour_by_clear_sky"] == 1 else "all sky"
    layer.finish(
        ds,
        [(line, layer.name)],
        alone=f"{series} less that of {ds['neighbour_used'].values.sum():.0f} neighbours",
        together="Each site less its neighbours",
        legend=legend,
    )
    return ax


def running_trends(
    trends: xr.Dataset,
    estimate: str = ALL_SKY,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """The trend from each start year to each end year, dotted where its interval excludes 0.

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
    >>> rx.plot.running_trends(result)
    """
    names = [f"running_{name}" for name in INTERVAL]
    ds = chosen(one_site(trends), estimate, names).transpose("start_year", "end_year")
    trend, low, high = (ds[name].values for name in names)
    rows, columns = np.nonzero(np.isfinite(trend))
    if not rows.size:
        raise NothingToPlotError(f"too few years for a trend of the {named(estimate)}")
    ax = style.single(ax, (6.4, 5.2))
    start, end, reach = ds["start_year"].values, ds["end_year"].values, np.nanmax(np.abs(trend))
    mesh = ax.pcolormesh(end, start, trend, cmap=style.DIVERGING, vmin=-reach, vmax=reach)
    row, column = np.nonzero((low > 0) | (high < 0))
    # In points: a dot is at most 0.45 of a cell, and the mesh takes about 0.6 of the plot's width.
    size = min(3, 0.45 * 72 * 0.6 * style.inches(ax) / (np.ptp(columns) + 1))
    (dots,) = ax.plot(end[column], start[row], "o", mec="white", mew=size / 8, ms=size)
    dots.set(color="black" if color is None else color, label="95 % interval excludes 0")
    ax.set(xlabel="End year", xlim=(end[columns.min()] - 0.5, end[columns.max()] + 0.5))
    ax.set(ylabel="Start year", ylim=(start[rows.min()] - 0.5, start[rows.max()] + 0.5))
    style.year_axis(ax, both=True)
    ax.set_facecolor(style.GREY)
    if legend:
        style.colourbar(ax, mesh, f"Trend ({slope_unit(estimate)}); grey: none")
    style.draw_legend(ax, legend, below=True, markerscale=3 / size)
    style.title(ax, ds, f"running trends\n{named(estimate)}", label=label)
    return ax


def thresholds(
    trends: xr.Dataset,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """Correa's threshold of each calendar month, its interval, and the years behind it.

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
    >>> rx.plot.thresholds(result)
    """
    ds = one_site(trends)
    if "threshold" not in ds:
        raise NothingToPlotError("there are no thresholds: their calibration needs cloud cover")
    names = ["threshold", "threshold_ci_low", "threshold_ci_high", "individual_threshold"]
    ds = ds[[name for name in names if name in ds]].compute()
    if ds["threshold"].isnull().all():
        raise NothingToPlotError("no month has enough years of cloud cover for a threshold")
    ax, month = style.single(ax), ds["month"].values
    site = site_name(ds)
    layer = Layer(ax, name=site, unit="transmittance", color=color, label=label)
    if "individual_threshold" in ds:
        years = ds["individual_threshold"].transpose(..., "month").values
        x = month + np.linspace(-0.25, 0.25, len(years))[:, None]
        ax.plot(
            x.ravel(),
            years.ravel(),
            ".",
            color=layer.colour,
            alpha=0.3,
            mew=0,
            ms=4,
            label="Each year, in order",
        )
    if "threshold_ci_low" in ds and "threshold_ci_high" in ds:
        bounds = ds["threshold_ci_low"].values, ds["threshold_ci_high"].values
        ax.vlines(month, *bounds, color=layer.colour, linewidth=2, label="95 % interval", zorder=3)
    (line,) = ax.plot(
        month, ds["threshold"], "o-", color=layer.colour, ms=4, lw=0.8, label="Threshold"
    )
    style.month_axis(ax)
    ax.set_ylabel("Daily transmittance (fraction)")
    subject = "Correa's clear-day thresholds"
    layer.finish(ds, [(line, layer.name)], alone=subject, together=subject, legend=legend)
    return ax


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
    ds = chosen(ds, estimate, COLUMNS)
    if ds["mean"].isnull().all():
        raise NothingToPlotError(f"no complete month gives a mean of the {named(estimate)}")
    ax, unit = style.single(ax), unit_of(estimate)
    layer = Layer(ax, name=named_at(ds, estimate), unit=unit, color=color, label=label)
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
        alone=f"mean annual cycle\n{named(estimate)}",
        together="Mean annual cycles, ± 1 sd of the years" if has_band else "Mean annual cycles",
        legend=legend,
    )
    return ax
