"""Figures of the result of `radflux_xr.trends.analyze`."""

import calendar
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from radflux_xr.errors import RadfluxError
from radflux_xr.plot import style, world
from radflux_xr.plot.data import NothingToPlotError, one_site, require

_ALL_SKY = "all_sky/measured"
_INTERVAL = ("trend", "ci_low", "ci_high")
_METHODS = {
    "long_ackerman": "Long and Ackerman",
    "correa": "Correa, uncorrected",
    "correa_corrected": "Correa, corrected",
}
_MOST_LABELS = 25


def _estimate(ds: xr.Dataset, estimate: str, names: Sequence[str]) -> xr.Dataset:
    """These variables of one estimate, computed."""
    require(ds, "estimate", *names)
    if estimate not in (known := np.atleast_1d(ds["estimate"].values).tolist()):
        raise RadfluxError(f"there is no estimate {estimate!r}: choose from {', '.join(known)}")
    ds = ds[list(names)]
    return (ds.sel(estimate=estimate) if "estimate" in ds.dims else ds).compute()


def _named(estimate: str) -> str:
    series, _, method = estimate.partition("/")
    band = "" if series.startswith("longwave") else "shortwave "
    return f"{band}{style.words(series)} ({_METHODS.get(method, style.words(method))})"


def anomalies(
    trends: xr.Dataset, estimate: str = _ALL_SKY, *, network: bool = False, ax: Axes | None = None
) -> Axes:
    """One site's annual anomalies, or the `network` mean's, with the trend and its interval.

    The wedge holds the lines through the mean whose slopes lie in the 95 % interval.
    """
    names = ["annual_anomaly", *_INTERVAL, "mean_year", "mean_anomaly", "start", "end"]
    if network:
        if "network_trend" not in trends:
            raise RadfluxError("a network mean needs the trends of several sites")
        trends = trends[[f"network_{n}" for n in names]].rename({f"network_{n}": n for n in names})
    ds = _estimate(one_site(trends), estimate, names)
    if ds["annual_anomaly"].isnull().all():
        raise NothingToPlotError(f"no year has enough data for the {_named(estimate)}")
    ax = style.single(ax)
    ax.axhline(0, color="0.7", linewidth=0.6)
    ax.plot(ds["year"], ds["annual_anomaly"], "o-", color=style.BLUE, ms=4, lw=0.8, label="Year")
    trend, low, high = (float(ds[name]) for name in _INTERVAL)
    verdict = "too few years for a trend"
    if np.isfinite(trend):
        year = np.array([ds[name].item() for name in ("start", "mean_year", "end")])
        line, *wedge = float(ds["mean_anomaly"]) + np.outer([trend, low, high], year - year[1]) / 10
        ax.plot(year, line, color=style.RED, label="Trend")
        ax.fill_between(
            year, wedge[0], wedge[1], color=style.RED, alpha=0.2, lw=0, label="Its 95 % interval"
        )
        verdict = f"{trend:+.2f} ({low:+.2f} to {high:+.2f}) {style.SLOPE}"
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.ticklabel_format(useOffset=False)
    ax.set(xlabel="Year", ylabel=f"Annual anomaly ({style.FLUX})")
    style.legend(ax)
    style.title(ax, ds, f"{'network mean: ' * network}{_named(estimate)}\n{verdict}")
    return ax


def running_trends(trends: xr.Dataset, estimate: str = _ALL_SKY, *, ax: Axes | None = None) -> Axes:
    """The trend from each start year to each end year, dotted where its interval excludes 0."""
    names = [f"running_{name}" for name in _INTERVAL]
    ds = _estimate(one_site(trends), estimate, names).transpose("start_year", "end_year")
    trend, low, high = (ds[name].values for name in names)
    rows, columns = np.nonzero(np.isfinite(trend))
    if not rows.size:
        raise NothingToPlotError(f"too few years for a trend of the {_named(estimate)}")
    ax = style.single(ax, (6.4, 5.2))
    start, end, reach = ds["start_year"].values, ds["end_year"].values, np.nanmax(np.abs(trend))
    mesh = ax.pcolormesh(end, start, trend, cmap=style.DIVERGING, vmin=-reach, vmax=reach)
    row, column = np.nonzero((low > 0) | (high < 0))
    label = "95 % interval excludes 0"
    ax.plot(end[column], start[row], "o", color="black", mec="white", mew=0.4, ms=3, label=label)
    ax.set(xlabel="End year", xlim=(end[columns.min()] - 0.5, end[columns.max()] + 0.5))
    ax.set(ylabel="Start year", ylim=(start[rows.min()] - 0.5, start[rows.max()] + 0.5))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.ticklabel_format(useOffset=False)
    ax.set_facecolor(style.GREY)
    style.colourbar(ax, mesh, f"Trend ({style.SLOPE}); grey: none")
    style.legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.11))
    style.title(ax, ds, f"running trends\n{_named(estimate)}")
    return ax


def thresholds(trends: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Correa's threshold of each calendar month, its interval, and the years behind it."""
    ds = one_site(trends)
    if "threshold" not in ds:
        raise NothingToPlotError("there are no thresholds: their calibration needs cloud cover")
    names = ["threshold", "threshold_ci_low", "threshold_ci_high", "individual_threshold"]
    ds = ds[[name for name in names if name in ds]].compute()
    if ds["threshold"].isnull().all():
        raise NothingToPlotError("no month has enough years of cloud cover for a threshold")
    ax, month = style.single(ax), ds["month"].values
    if "individual_threshold" in ds:
        years = ds["individual_threshold"].transpose(..., "month").values
        x = month + np.linspace(-0.25, 0.25, len(years))[:, None]
        ax.plot(x.ravel(), years.ravel(), ".", color="0.6", ms=3, label="Each year, in order")
    if "threshold_ci_low" in ds and "threshold_ci_high" in ds:
        bounds = ds["threshold_ci_low"].values, ds["threshold_ci_high"].values
        ax.vlines(month, *bounds, color=style.BLUE, linewidth=2, label="95 % interval", zorder=3)
    ax.plot(month, ds["threshold"], "o-", color=style.BLUE, linewidth=0.8, label="Threshold")
    ax.set_xticks(range(1, 13), calendar.month_abbr[1:])
    ax.set(xlabel="Calendar month", ylabel="Daily transmittance (fraction)")
    style.legend(ax)
    style.title(ax, ds, "Correa's clear-day thresholds")
    return ax


def trend_map(trends: xr.Dataset, estimate: str = _ALL_SKY, *, ax: Axes | None = None) -> Axes:
    """Each site's trend, over its own years, on a map of the world."""
    require(trends, "latitude", "longitude")
    ds = _estimate(trends, estimate, _INTERVAL)
    trend, low, high, latitude, longitude = (
        np.atleast_1d(ds[name].values) for name in (*_INTERVAL, "latitude", "longitude")
    )
    if np.isnan(trend).all():
        raise NothingToPlotError(f"no site has enough years for a trend of the {_named(estimate)}")
    ax, longitude = style.single(ax, (9.0, 5.2)), world.wrapped(longitude)
    world.draw(ax)
    reach = np.nanmax(np.abs(trend)) or 1
    scale, entries = ScalarMappable(Normalize(-reach, reach), style.DIVERGING), []
    for label, marker, sites in (
        ("No trend: too few years", "x", np.isnan(trend)),
        ("95 % interval holds 0", "o", (low <= 0) & (high >= 0)),
        ("Rising", "^", low > 0),
        ("Falling", "v", high < 0),
    ):
        if sites.any():
            look = {"c": scale.to_rgba(trend[sites]), "edgecolors": "black", "s": 70}
            look = {"c": "0.4", "s": 20} if marker == "x" else look
            x, y = longitude[sites], latitude[sites]
            ax.scatter(x, y, marker=marker, lw=0.7, clip_on=False, zorder=3, gid=label, **look)  # type: ignore[arg-type]
            entries.append(Line2D([], [], ls="", marker=marker, mfc="w", mec="black", label=label))
    if "site" in ds.coords and trend.size <= _MOST_LABELS:
        for site, *at in zip(np.atleast_1d(ds["site"].values), longitude, latitude, strict=True):
            text = ax.annotate(style.literal(site), tuple(at), (6, 4), textcoords="offset points")
            text.set(parse_math=False, fontsize="small")
    style.colourbar(ax, scale, f"Trend ({style.SLOPE})")
    style.legend(ax, handles=entries, loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=4)
    style.title(ax, ds, f"trends of the {_named(estimate)}, each over its site's own years")
    return ax
