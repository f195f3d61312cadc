"""One day: the fluxes and their clear sky, the detector's tests, and the clouds."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from radflux_xr.aggregation.overview import estimated_interval
from radflux_xr.aggregation.period_sums import sample_lengths
from radflux_xr.aggregation.periods import Array
from radflux_xr.core.grid import solar_offset
from radflux_xr.errors import RadfluxError
from radflux_xr.plot import style
from radflux_xr.plot.data import NothingToPlotError, require, site_days
from radflux_xr.variables import (
    MAX_FINE_INTERVAL,
    MINUTES_PER_DAY,
    CloudType,
    FailedTest,
    FitSource,
)

_SHORTWAVE = {
    "downwelling_shortwave": ("Total", style.BLUE),
    "direct_downwelling_shortwave": ("Direct", style.ORANGE),
    "diffuse_downwelling_shortwave": ("Diffuse", style.GREEN),
}
_LONGWAVE = {"downwelling_longwave": ("Downwelling", style.RED)}
_COVER = {
    "cloudfraction_shortwave": ("Shortwave", style.BLUE),
    "cloudfraction_longwave": ("Longwave", style.RED),
}
_TESTS = {
    FailedTest.TOTAL_MAGNITUDE: "1 total",
    FailedTest.DIFFUSE_MAGNITUDE: "2 diffuse",
    FailedTest.TOTAL_CHANGE: "3 change",
    FailedTest.DIFFUSE_RATIO_VARIABILITY: "4 ratio",
    FailedTest.INCOMPLETE_WINDOW: "no window",
}
_CONTINUOUS_TESTS = {
    FailedTest.TOTAL_MAGNITUDE: "level",
    FailedTest.TOTAL_CHANGE: "beam",
    FailedTest.DIFFUSE_RATIO_VARIABILITY: "diffuse, spell",
    FailedTest.INCOMPLETE_WINDOW: "no window",
}
_FLUXES = (*_SHORTWAVE, *_LONGWAVE)
_PLOTTED_VARIABLES = (
    *_FLUXES,
    *(f"clearsky_{name}" for name in _FLUXES),
    *_COVER,
    *("clearsky_detected", "clearsky_tests", "cloud_type", "cosine_zenith", "interval"),
    *("fit_source", "clearsky_relative_uncertainty"),
)
_CLEAR_SHADE = "#DCEEFA"
_CLEAR_SKY: dict[str, Any] = {
    "color": "black",
    "linestyle": (0, (4, 3)),
    "linewidth": 0.8,
    "zorder": 3,
}


def day(
    results: xr.Dataset,
    date: Any = None,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """One local solar day of one site. A panel with nothing to show is left out.

    From the top: measured and clear-sky shortwave with the clear minutes shaded, the tests that
    each minute failed, longwave, sky cover, and cloud type. `date` may be left out if the
    Dataset holds one day.

    Parameters
    ----------
    results
        One site of `open_results` or `analyze`. Fluxes are drawn in W m-2.
    date
        A local solar day, such as "2016-06-21".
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
    >>> rx.plot.day(results, "2016-06-21")
    """
    require(results, "day", "minute")
    if not any(name in results for name in _FLUXES):
        raise RadfluxError("the Dataset has no downwelling_shortwave: pass the results of analyze")
    ds = results[[name for name in _PLOTTED_VARIABLES if name in results]]
    wanted = _date(site_days(ds).indexes["day"], date)
    ds = _computed_day(ds, wanted)
    today = _Day(ds, color)
    night = today.has("cosine_zenith") and not (today["cosine_zenith"] > 0).any()
    sunny = today.has(*_SHORTWAVE) and not (night and today.has(*_LONGWAVE))
    choices: list[tuple[Callable[[Axes, _Day], None], float, bool]] = [
        (_draw_shortwave, 2.9, sunny),
        (_draw_tests, 0.9, today.has("clearsky_tests")),
        (_draw_longwave, 1.1 if sunny else 2.6, today.has(*_LONGWAVE)),
        (_draw_cover, 0.9, today.has(*_COVER)),
        (_draw_types, 0.3, today.has("cloud_type")),
    ]
    shown = [(draw, height) for draw, height, present in choices if present]
    stamp = f"{wanted:%Y-%m-%d}"
    if not today.has(*_FLUXES):
        raise NothingToPlotError(f"there is no downwelling shortwave or longwave on {stamp}")
    axes = style.panels(ax, [height for _, height in shown])
    for panel, (draw, _) in zip(axes, shown, strict=True):
        draw(panel, today)
        if not legend:
            style.draw_legend(panel, show=False)
    hours = style.SOLAR_TIME
    if "longitude" in ds.coords:
        offset = int(solar_offset(ds["longitude"]))
        hours += f", UTC{'−' if offset < 0 else '+'}{abs(offset) // 60}:{abs(offset) % 60:02d}"
    axes[-1].set(xlim=(0, 24), xticks=range(0, 25, 3), xlabel=hours)
    style.title(
        axes[0],
        ds,
        f"{stamp}{', the sun stays down' if night else _fit_source_text(today)}",
        label=label,
    )
    return axes[0]


def _date(days: pd.DatetimeIndex, date: Any) -> pd.Timestamp:
    record = f"the record runs from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
    if date is None:
        if len(days) > 1:
            raise RadfluxError(f"choose a date: {record}")
        return days[0]
    try:
        wanted = pd.Timestamp(pd.Timestamp(np.asarray(date).astype(str).item()).date())
    except ValueError:
        raise RadfluxError(f"{date!r} is not a date: write it as 2016-06-21") from None
    if wanted not in days:
        raise RadfluxError(f"there is no day {wanted:%Y-%m-%d}: {record}")
    return wanted


def _computed_day(results: xr.Dataset, date: pd.Timestamp) -> xr.Dataset:
    """One day, with the rest of a coarse sample that began the day before at its first minute."""

    def computed(day: pd.Timestamp) -> xr.Dataset:
        chosen = results.sel(day=day) if "day" in results.dims else results
        return site_days(chosen).isel(day=0).compute()

    ds, eve = computed(date), date - pd.Timedelta(days=1)
    if "interval" not in ds or eve not in site_days(results).indexes["day"]:
        return ds
    if ds["interval"][0] >= 1 or not (ds["interval"] > MAX_FINE_INTERVAL).any():
        return ds
    before = computed(eve)
    minutes_over = before["interval"].values + np.arange(MINUTES_PER_DAY) - MINUTES_PER_DAY
    if not (crossing := np.flatnonzero(minutes_over > 0)).size:
        return ds
    ds = ds.copy(deep=True)
    for name in (name for name in ds.data_vars if "minute" in ds[name].dims):
        if np.isnan(ds[name][0]):
            ds[name][0] = before[name].values[crossing[-1]]
    ds["interval"][0] = minutes_over[crossing[-1]]
    return ds


class _Day:
    """A computed day. A variable that it lacks is all missing. `colour` is the main flux's."""

    def __init__(self, ds: xr.Dataset, colour: ColorType | None) -> None:
        self.ds, self.colour = ds, colour
        measured = np.fmax.reduce([self[name] for name in _FLUXES])
        self.interval = (
            self["interval"] if "interval" in ds else estimated_interval(measured[None])[0]
        )
        self.samples = list(self._samples())

    def __getitem__(self, name: str) -> Array:
        return self.ds[name].values if name in self.ds else np.full(MINUTES_PER_DAY, np.nan)

    def has(self, *names: str) -> bool:
        return any(np.isfinite(self[name]).any() for name in names)

    def _samples(self) -> Iterator[tuple[int, int]]:
        """The first minute of each sample or uncovered minute, and the one after its last."""
        first = 0
        while first < MINUTES_PER_DAY:
            stop = first + int(np.fmax(self.interval[first], 1))
            stop = next(
                (m for m in range(first + 1, min(stop, MINUTES_PER_DAY)) if self.interval[m] >= 1),
                stop,
            )
            yield first, stop
            first = stop

    def held(self, name: str) -> Array:
        """Each value repeated over the minutes that it lasts. Gaps stay gaps."""
        values = self[name].astype(np.float32)
        if (lengths := sample_lengths(values[None], self.interval[None])) is not None:
            for first in np.flatnonzero(lengths[0] > 1):
                covered = values[first : first + int(lengths[0, first])]
                covered[np.isnan(covered)] = values[first]
        return values

    def line(self, ax: Axes, name: str, **look: Any) -> None:
        """Through the middle of each fine sample, level across a coarse one, and broken at gaps."""
        if not self.has(name):
            return
        hours, values = [], []
        each_minute = self[name]
        for first, stop in self.samples:
            coarse = stop - first > MAX_FINE_INTERVAL
            times = [first, min(stop, MINUTES_PER_DAY)] if coarse else [(first + stop) / 2]
            hours += [minute / 60 for minute in times]
            values += [each_minute[first]] * len(times)
        present = np.pad(np.isfinite(values), 1)
        if (alone := present[1:-1] & ~present[:-2] & ~present[2:]).any():
            look |= {"marker": ".", "markersize": 2, "markevery": alone.tolist()}
        look.setdefault("linewidth", 1.1)
        ax.plot(hours, values, gid=name, **look)

    def spans(self, name: str, where: Callable[[Array], Array]) -> list[tuple[float, float]]:
        """The start and length in hours of each run of minutes whose flag meets a condition."""
        flags = self.held(name)
        chosen = np.isfinite(flags) & where(np.nan_to_num(flags).astype(int))
        edges = np.flatnonzero(np.diff(np.pad(chosen, 1))).reshape(-1, 2)
        return [(start / 60, (end - start) / 60) for start, end in edges]


def _fit_source_text(today: _Day) -> str:
    if not today.has("fit_source"):
        return ""
    source = FitSource(int(today["fit_source"]))
    uncertainty = today["clearsky_relative_uncertainty"]
    if source is FitSource.NONE:
        return ", no clear-sky shortwave"
    spread = f" (±{100 * float(uncertainty):.1f} %)" if np.isfinite(uncertainty).all() else ""
    return f", clear sky {source.name.lower()}{spread}"


def _fluxes(ax: Axes, today: _Day, fluxes: dict[str, tuple[str, str]], band: str) -> list[Any]:
    """Draws the lines, and returns the entries of their legend."""
    for name, (label, colour) in fluxes.items():
        main = name == next(iter(fluxes))
        own = today.colour if main and today.colour is not None else colour
        today.line(ax, name, color=own, label=label, zorder=2.5 if main else 2)
        today.line(ax, f"clearsky_{name}", **_CLEAR_SKY)
    ax.set_ylabel(f"{band}\n({style.FLUX})")
    entries: list[Any] = ax.get_legend_handles_labels()[0]
    if today.has(*(f"clearsky_{name}" for name in fluxes)):
        entries.append(Line2D([], [], label="Clear sky", **_CLEAR_SKY))
    return entries


def _draw_shortwave(ax: Axes, today: _Day) -> None:
    entries = _fluxes(ax, today, _SHORTWAVE, "Shortwave")
    if spans := today.spans("clearsky_detected", lambda flag: flag == 1):
        whole_height = ax.get_xaxis_transform()
        ax.broken_barh(
            spans, (0, 1), transform=whole_height, facecolor=_CLEAR_SHADE, zorder=0, gid="clear"
        )
        entries += style.swatches(["Clear minutes"], [_CLEAR_SHADE])
    style.draw_legend(ax, handles=entries)


def _draw_longwave(ax: Axes, today: _Day) -> None:
    style.draw_legend(ax, handles=_fluxes(ax, today, _LONGWAVE, "Longwave"))


def _draw_tests(ax: Axes, today: _Day) -> None:
    tested = today.spans("clearsky_tests", lambda bits: bits >= 0)
    method = json.loads(today.ds.attrs.get("settings", "{}")).get("method")
    names = _CONTINUOUS_TESTS if method == "continuous" else _TESTS
    if (today["clearsky_tests"] >= FailedTest.USER_TEST).any():
        names = names | {FailedTest.USER_TEST: "your own"}
    for row, test in enumerate(names):
        failed = today.spans("clearsky_tests", lambda bits, bit=int(test): bits & bit > 0)  # type: ignore[misc]
        ax.broken_barh(tested, (row - 0.35, 0.7), facecolor="0.92")
        ax.broken_barh(failed, (row - 0.35, 0.7), facecolor="0.25", gid=test.name)
    size = 6 if style.is_narrow(ax) else "x-small"
    ax.set_yticks(range(len(names)), list(names.values()), fontsize=size)
    ax.set(ylim=(len(names) - 0.4, -0.6), ylabel="Test")
    style.draw_legend(ax, handles=style.swatches(["Failed", "Not failed"], ["0.25", "0.92"]))


def _draw_cover(ax: Axes, today: _Day) -> None:
    for (name, (label, colour)), width in zip(_COVER.items(), (2, 1), strict=True):
        today.line(ax, name, color=colour, label=label, linewidth=width)
    ax.set(ylim=(-0.08, 1.08), yticks=(0, 0.5, 1), ylabel="Sky cover\n(fraction)")
    style.draw_legend(ax)


def _draw_types(ax: Axes, today: _Day) -> None:
    for kind, colour in zip(CloudType, style.CLOUD_COLOURS, strict=True):
        if spans := today.spans("cloud_type", lambda flag, code=int(kind): flag == code):  # type: ignore[misc]
            label = style.words(kind.name).capitalize()
            ax.broken_barh(spans, (0, 1), facecolor=colour, label=label, gid=kind.name)
    ax.set_ylim(0, 1)
    ax.set_yticks([0.5], ["Cloud type"])
    ax.tick_params(axis="y", length=0)
    style.draw_legend(ax, below=True)
