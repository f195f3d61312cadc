"""A station's history: how its sensors agree, and how bright its clear sky is, over the years."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from radflux_xr.core.grid import day_numbers, solar_offset
from radflux_xr.core.summaries import stored_messages, warnings_touching
from radflux_xr.plot import style
from radflux_xr.plot.data import NothingToPlotError, require, site_days
from radflux_xr.trends.levels import LEVELS, ClearLevel, daily_levels, spans_the_seasons

_SMOOTHING, _LEAST_SMOOTHED = "61D", 7
_LEAST_CLEAR_DAYS = 10
_SHORTWAVE = {"ghi", "dni", "dhi"}


class Mark(NamedTuple):
    """A warning or a correction, as a bar in the strip under the panels."""

    label: str  # of its row
    first: int  # days since 1970
    last: int
    is_shortwave: bool  # a shortwave warning is also marked in the two panels


def history(results: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Daily closure and clear-sky level of one site, in %, with its warnings and corrections.

    Closure is the global over diffuse plus direct. The level is that of the measured clear
    minutes, less what air mass, vapour, snow, passing haze and the annual cycle explain.
    `results` are minute results, or what `radflux_xr.trends.levels.daily_levels` makes of them.
    The marks come from the attributes `summary` and `corrections` of a site's store.

    Parameters
    ----------
    results
        One site of `open_results` or `analyze`. Fluxes are drawn in W m-2.
    ax
        The Axes to draw on; by default those of a new figure.

    Examples
    --------
    >>> history(rx.open_results("out/pay.zarr"))
    """
    require(results)
    if {*LEVELS} <= {*results.data_vars}:
        ds = site_days(results)
    else:
        ds = daily_levels(site_days(results, "cosine_zenith", "clearsky_detected"))
    days = ds[list(LEVELS)].compute().reset_coords(drop=True).to_dataframe().astype(float)
    closure, level = days["closure"].dropna(), _clear_anomaly(days)
    if closure.empty and level.empty:
        raise NothingToPlotError("no day compares the three shortwave sensors, and few are clear")

    first, last = day_numbers(days.index)[[0, -1]].tolist()
    marks = {
        "warning": list(_warnings(results.attrs, first, last)),
        "correction": list(_corrections(results.attrs, float(ds["longitude"]), first, last)),
    }
    marks = {
        kind: [mark for mark in own if mark.first <= last and mark.last >= first]
        for kind, own in marks.items()
    }
    rows = list(dict.fromkeys(mark.label for own in marks.values() for mark in own))
    top, middle, *strip = style.panels(
        ax, [1.8, 1.8, 0.2 + 0.2 * len(rows)] if rows else [1.8, 1.8]
    )
    _series(top, closure, "closure", "needs all three shortwave sensors")
    top.set_ylabel("Global against\nthe sum (%)")
    _series(middle, level, "clear level", "too few clear days")
    seasonal = "deseasonalised" if spans_the_seasons(level.index) else "season not removed"
    middle.set_ylabel(f"Clear level,\n{seasonal} (%)")
    for bottom in strip:
        _mark(bottom, [top, middle], marks, rows)
    style.date_axis([middle, *strip][-1], first, last)
    style.draw_legend(middle if closure.empty else top)
    style.title(top, ds, "closure and clear-sky level")
    return top


def _clear_anomaly(days: pd.DataFrame) -> pd.Series:
    if days["clear_level"].count() < _LEAST_CLEAR_DAYS:
        return days["clear_level"][:0]
    return ClearLevel(days).anomaly()


def _series(ax: Axes, logarithm: pd.Series, gid: str, why_empty: str) -> None:
    if logarithm.empty:
        ax.text(0.5, 0.5, why_empty, transform=ax.transAxes, ha="center", va="center")
        ax.set_yticks([])
        return
    percent = 100 * np.expm1(logarithm)
    # A few days of garbage must not flatten the rest, so they are drawn at the edge.
    low, high = percent.quantile([0.02, 0.98])
    margin = max((high - low) / 3, 2)
    low, high = min(low - margin, -3), max(high + margin, 3)
    x = style.date_numbers(day_numbers(percent.index)) + 0.5
    ax.axhline(0, color="0.4", linewidth=0.6)
    ax.plot(x, percent.clip(low, high), ".", color=style.SKY, markersize=3, label="day", gid=gid)
    daily = percent.asfreq("D")
    median = daily.rolling(_SMOOTHING, center=True, min_periods=_LEAST_SMOOTHED).median()
    median = median.where(daily.rolling(15, center=True, min_periods=1).count() > 0)
    x = style.date_numbers(day_numbers(median.index)) + 0.5
    ax.plot(x, median.clip(low, high), color=style.BLUE, label="median of 61 days")


def _warnings(attrs: Mapping[str, Any], first: int, last: int) -> Iterator[Mark]:
    """A warning without a period or without variables bears on all of them."""
    for warning in warnings_touching(stored_messages(attrs)):
        yield Mark(
            f"{warning.code} warning",
            first=int(day_numbers(warning.start)) if warning.start else first,
            last=int(day_numbers(warning.end)) if warning.end else last,
            is_shortwave=not warning.variables or bool(_SHORTWAVE & {*warning.variables}),
        )


def _corrections(
    attrs: Mapping[str, Any], longitude: float, first: int, last: int
) -> Iterator[Mark]:
    ahead = np.timedelta64(int(solar_offset(longitude)), "m")

    def day(moment: str | None, otherwise: int) -> int:
        if moment is None:
            return otherwise
        utc = np.datetime64(moment.removesuffix("Z"))
        return int((utc + ahead if "T" in moment else utc).astype("datetime64[D]").astype(int))

    for fix in json.loads(attrs.get("corrections", "[]")):
        rescaled = fix.get("scale", 1) != 1 or fix.get("offset")
        action = "dropped" if fix.get("drop") else "rescaled" if rescaled else "shifted"
        names = fix.get("variables", _SHORTWAVE)
        label = f"{', '.join(names) if len(names) <= 3 else 'inputs'} {action}"
        period = day(fix.get("start"), first), day(fix.get("end"), last)
        yield Mark(label, *period, is_shortwave=bool(_SHORTWAVE & {*names}))


def _mark(
    strip: Axes, panels: list[Axes], marks: Mapping[str, list[Mark]], rows: list[str]
) -> None:
    """A bar in the strip for each mark, and a shade behind the panels that it bears on."""
    for kind, colour in (("warning", style.RED), ("correction", style.GREEN)):
        for label, first, last, shortwave in marks[kind]:
            start, end = style.date_numbers([first, last + 1])
            look: dict[str, Any] = {"color": colour, "edgecolor": colour, "gid": kind}
            strip.barh(rows.index(label), end - start, 0.6, start, linewidth=1, **look)
            for panel in panels if shortwave else ():
                panel.axvspan(start, end, color=colour, alpha=0.12, linewidth=0.5, zorder=0)
    strip.set_yticks(range(len(rows)), map(style.literal, rows), fontsize="small", parse_math=False)
    strip.set_ylim(len(rows) - 0.5, -0.5)
