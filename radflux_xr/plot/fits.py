"""How far to trust the clear sky: its coefficients, and how it lies on the clear minutes."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from radflux_xr.aggregation import overview
from radflux_xr.core.grid import day_numbers
from radflux_xr.errors import RadfluxError
from radflux_xr.plot import style
from radflux_xr.plot.data import NothingToPlotError, site_days
from radflux_xr.variables import FitSource

_UNCERTAINTY = "clearsky_relative_uncertainty"
_PANELS = {
    "total_a": f"Total a\n({style.FLUX})",
    "total_b": "Total b\n(exponent)",
    _UNCERTAINTY: "Uncertainty\n(%, 1 sd)",
    "diffuse_ratio_a": "Diffuse ratio a\n(fraction)",
    "diffuse_ratio_b": "Diffuse ratio b\n(exponent)",
}
_FIT_SOURCE_STYLES = {
    FitSource.INTERPOLATED: (style.ORANGE, "."),
    FitSource.POOLED: (style.GREEN, "^"),
    FitSource.HELD: (style.PURPLE, "x"),
    FitSource.FITTED: (style.BLUE, "o"),
}


def coefficients(
    results: xr.Dataset,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """Each day's a and b of the clear-sky total and diffuse ratio, which are a·μ₀^b.

    Markers tell the source of the total's, and the band around its a is one standard deviation.

    Parameters
    ----------
    results
        One site of `open_results` or `analyze`. Fluxes are drawn in W m-2.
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
    >>> rx.plot.coefficients(results)
    """
    names = [*_PANELS, "fit_source"]
    ds = site_days(results, *names)[names].compute()
    if ds["total_a"].isnull().all():
        raise NothingToPlotError("no day has a clear-sky shortwave fit")
    ds[_UNCERTAINTY] = 100 * ds[_UNCERTAINTY]
    shown = [name for name in _PANELS if ds[name].notnull().any()]
    axes = style.panels(ax, [1.8] + [1.05] * (len(shown) - 1))
    day = day_numbers(ds["day"])
    noon = style.date_numbers(day) + 0.5
    size = 3.5 if day.size < 90 * style.inches(axes[0]) else 1.2
    for panel, name in zip(axes, shown, strict=True):
        values = ds[name].values
        panel.set_ylabel(_PANELS[name], fontsize=style.small(panel))
        panel.ticklabel_format(axis="y", useOffset=False)
        if name.startswith("diffuse"):  # `fit_source` is that of the total alone
            panel.plot(
                noon,
                values,
                ".",
                color="0.25" if color is None else color,
                markersize=size,
                gid=name,
            )
            continue
        for source, (colour, marker) in _FIT_SOURCE_STYLES.items():
            if (days := ds["fit_source"].values == source).any():
                (marks,) = panel.plot(noon[days], values[days], marker, ms=size)
                marks.set(color=colour if color is None else color, label=source.name.capitalize())
        if name == _UNCERTAINTY:
            panel.set_ylim(bottom=0)
    a = ds["total_a"].values
    sd = a * ds[_UNCERTAINTY].values / 100
    axes[0].fill_between(noon, a - sd, a + sd, color="0.86", linewidth=0, label="± 1 sd")
    style.draw_legend(axes[0], legend, markerscale=4.5 / size)
    style.date_axis(axes[-1], day[0], day[-1])
    style.title(axes[0], ds, "coefficients of the clear sky, a·μ₀ᵇ", label=label)
    return axes[0]


def clear_fit(
    results: xr.Dataset,
    component: str = "total",
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """Measured against clear-sky shortwave on all clear minutes, and their difference.

    `component` is "total", "diffuse" or "direct". These minutes made the fits, so the figures
    say how well the curve lies on them, and not how good it is on a cloudy day.

    Parameters
    ----------
    results
        One site of `open_results` or `analyze`. Fluxes are drawn in W m-2.
    component
        "total", "diffuse" or "direct".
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
    >>> rx.plot.clear_fit(results, "diffuse")
    """
    if component not in overview.COMPONENTS:
        raise RadfluxError(
            f"component is one of {', '.join(overview.COMPONENTS)}, not {component!r}"
        )
    reduction = overview.clear_fit(component)
    ds = site_days(results, *reduction.variables)
    return draw_clear_fit(
        ds, component, reduction.compute(ds), ax=ax, color=color, label=label, legend=legend
    )


def draw_clear_fit(
    ds: xr.Dataset,
    component: str,
    reduced: overview.Arrays,
    *,
    ax: Axes | None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """Draw the result of `overview.clear_fit`. No value of the site `ds` is read."""
    if not reduced:
        raise NothingToPlotError(f"no clear minute has a measured and a clear-sky {component}")
    step = overview.FIT_BIN[component]
    pairs, errors = reduced["pairs"] * (step, step, 1), reduced["errors"] * (step, 1, 1)
    minutes, total, squares = reduced["moments"]
    top, bottom = style.panels(ax, [3.0, 1.7], width=5.6)
    edges = np.arange(min(pairs[:, :2].min() - step / 2, 0), pairs[:, :2].max() + 2 * step, step)
    reach = np.ceil(np.abs(errors[:, 1]).max()) + 1
    cmap = "viridis" if color is None else style.shades(color)
    style.density(top, pairs, edges, edges, cmap, bar=legend)
    style.density(bottom, errors, edges, np.arange(-reach, reach + 1), cmap, bar=legend)
    top.axline((0, 0), slope=1, color=style.RED, linewidth=0.7)
    bottom.axhline(0, color=style.RED, linewidth=0.7)
    scores = (
        f"{minutes:,.0f} clear minutes\nbias {total / minutes:+.1f} {style.FLUX}\n"
        f"RMS {np.sqrt(squares / minutes):.1f} {style.FLUX}"
    )
    top.text(0.03, 0.96, scores, transform=top.transAxes, va="top", fontsize=style.small(top))
    top.set_ylabel(f"Measured ({style.FLUX})")
    bottom.set(xlabel=f"Clear sky ({style.FLUX})", ylabel=f"Measured − clear\n({style.FLUX})")
    style.title(top, ds, f"{component} shortwave on clear minutes", label=label)
    return top
