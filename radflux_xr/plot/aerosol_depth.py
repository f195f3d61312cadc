"""The aerosol optical depth of a site, by day and by month."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from radflux_xr.aggregation import aggregate
from radflux_xr.core.grid import day_numbers
from radflux_xr.plot import style
from radflux_xr.plot.data import NothingToPlotError, day_range, site_days, site_name
from radflux_xr.plot.style import Layer
from radflux_xr.trends.estimates import AEROSOL, OPTICAL_DEPTH


def aerosol(
    results: xr.Dataset,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """Daily and monthly means of the aerosol optical depth at 550 nm, as `aggregate` gives them.

    Parameters
    ----------
    results
        One site of `open_results` or `analyze`.
    ax
        The Axes to draw on; by default those of a new figure.
    color
        The colour of the main series.
    label
        Its name in the legend or title.
    legend
        Whether to draw a legend.

    Examples
    --------
    >>> rx.plot.aerosol(results)
    """
    ds = site_days(results, AEROSOL)
    depths = ds[[name for name in (AEROSOL, "interval") if name in ds]]
    days, months = aggregate(depths, "day")[AEROSOL], aggregate(depths, "month")[AEROSOL]
    return draw_aerosol(
        ds, days.compute(), months.compute(), ax=ax, color=color, label=label, legend=legend
    )


def draw_aerosol(
    ds: xr.Dataset,
    days: xr.DataArray,
    months: xr.DataArray,
    *,
    ax: Axes | None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """Draw the means of `days` and `months`. No value of the site `ds` is read."""
    if days.isnull().all():
        raise NothingToPlotError("no day has an aerosol optical depth")
    ax = style.single(ax)
    layer = Layer(ax, name=site_name(ds), unit=OPTICAL_DEPTH, color=color, label=label)
    noons = style.date_numbers(day_numbers(days["time"].values)) + 0.5
    ax.plot(noons, days.values, ".", color=layer.colour, ms=6, alpha=0.5, mew=0, label="Day")
    starts = months["time"].values.astype("datetime64[M]")
    edges = style.date_numbers(day_numbers(np.append(starts, starts[-1] + np.timedelta64(1, "M"))))
    steps = ax.stairs(
        months.values, edges, baseline=None, color=layer.colour, lw=1.6, label="Month"
    )
    ax.axhline(0, color="black", linewidth=0.6)
    first, last = day_range(ds)[0], day_range(ds)[-1]
    if layer.earlier:  # keep the days of the layers drawn before in view
        left, right = np.subtract(ax.get_xlim(), style.date_numbers(0))
        first, last = min(first, round(left)), max(last, round(right) - 1)
    style.date_axis(ax, first, last)
    ax.set(xlabel="Day (UTC)", ylabel="Optical depth (550 nm)")
    layer.finish(
        ds,
        [(steps, layer.name)],
        alone="aerosol optical depth from the beam",
        together="Aerosol optical depth from the beam",
        legend=legend,
    )
    return ax
