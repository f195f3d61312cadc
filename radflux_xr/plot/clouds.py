"""What the clouds did to the fluxes, and what kind they were."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.container import BarContainer
from matplotlib.patches import Rectangle
from matplotlib.typing import ColorType

from radflux_xr.aggregation import MIN_COVERAGE, aggregate, overview
from radflux_xr.aggregation.overview import RATIO_BIN, ROOT_BIN
from radflux_xr.aggregation.periods import Array
from radflux_xr.core.grid import day_numbers
from radflux_xr.plot import style
from radflux_xr.plot.data import NothingToPlotError, site_days, site_name
from radflux_xr.plot.style import Layer
from radflux_xr.settings import DEFAULTS
from radflux_xr.variables import MAX_FINE_INTERVAL, CloudType

EFFECTS = {
    "cloud_effect_shortwave": ("Shortwave", style.BLUE, "-"),
    "cloud_effect_longwave": ("Longwave", style.RED, "--"),
}
_SHARE = "share"
_NO_TYPE = (
    "no minute has a cloud type, which needs shortwave under a sun well above the horizon, in "
    f"samples of {MAX_FINE_INTERVAL} minutes or less"
)
_MOST_BARS, _BAR_DAYS = 60, 13


def cloud_effect(
    results: xr.Dataset,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """Monthly means of measured minus clear-sky downwelling flux, as `aggregate` gives them.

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
    >>> rx.plot.cloud_effect(results)
    """
    ds = site_days(results, *EFFECTS)
    means = aggregate(ds[[name for name in (*EFFECTS, "interval") if name in ds]], "month")
    means = means[list(EFFECTS)].compute()
    return draw_cloud_effect(ds, means, ax=ax, color=color, label=label, legend=legend)


def draw_cloud_effect(
    ds: xr.Dataset,
    means: xr.Dataset,
    *,
    ax: Axes | None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """Draw monthly `means`. No value of the site `ds` is read."""
    shown = [name for name in EFFECTS if means[name].notnull().any()]
    if not shown:
        raise NothingToPlotError(
            f"no month has a cloud effect for {MIN_COVERAGE:.0%} of its minutes, as a mean needs"
        )
    ax, site = style.single(ax), site_name(ds)
    layer = Layer(ax, name=site, unit=style.FLUX, color=color, label=label)
    month = means["time"].values.astype("datetime64[M]")
    start, end = day_numbers(month), day_numbers(month + np.timedelta64(1, "M"))
    middle = style.date_numbers(start) + (end - start) / 2
    few = month.size <= 1.4 * style.inches(ax) and not layer.earlier
    effects = {name: means[name].values for name in shown}
    one_colour = color is not None or label is not None or bool(layer.earlier)
    if one_colour or month.size > _MOST_BARS:
        drawn = _effect_lines(ax, middle, effects, layer.colour if one_colour else None)
    else:
        drawn = _effect_bars(ax, middle, effects, numbered=few)
    entries = [(artist, f"{layer.name}, {artist.get_label().lower()}") for artist in drawn]
    if (gaps := means[shown].to_dataarray().isnull().any("variable").values).any():
        ax.plot(
            middle[gaps], np.zeros(gaps.sum()), "x", color="0.4", ms=4, label="A mean is missing"
        )
    ax.axhline(0, color="black", linewidth=0.6)
    ax.use_sticky_edges = False
    ax.margins(y=0.12)
    # Fewer than six months get room on either side, so that their bars keep a usual width.
    spare = 15 * max(6 - month.size, 0)
    first, last = start[0] - spare, end[-1] - 1 + spare
    if layer.earlier:  # keep the months of the layers drawn before in view
        left, right = np.subtract(ax.get_xlim(), style.date_numbers(0))
        first, last = min(first, round(left)), max(last, round(right) - 1)
    style.date_axis(ax, first, last)
    if few:
        size = style.small(ax) if spare else "x-small"
        ax.set_xticks(middle, list(map(str, month)), fontsize=size)
    ax.set(xlabel="Month (UTC)", ylabel=f"Measured − clear sky ({style.FLUX})")
    subject = "monthly cloud effect on the downwelling flux"
    layer.finish(ds, entries, alone=subject, together=subject.capitalize(), legend=legend)
    return ax


def _effect_lines(
    ax: Axes, middle: Array, effects: dict[str, Array], colour: ColorType | None
) -> list[Any]:
    """The bands differ in colour or, if all have one `colour`, in their dashes."""
    lines = []
    for name, values in effects.items():
        band, own_colour, dashes = EFFECTS[name]
        look = {"color": own_colour} if colour is None else {"color": colour, "ls": dashes}
        lines += ax.plot(middle, values, marker=".", ms=3, lw=0.8, label=band, **look)
    return lines


def _effect_bars(
    ax: Axes, middle: Array, effects: dict[str, Array], *, numbered: bool
) -> list[Any]:
    """The bands side by side about the `middle` of each month, and a dot for their sum."""
    bars = []
    for side, (name, values) in enumerate(effects.items()):
        band, colour, _ = EFFECTS[name]
        x = middle + _BAR_DAYS * (side - (len(effects) - 1) / 2)
        bars.append(ax.bar(x, values, _BAR_DAYS, color=colour, label=band))
        if numbered:
            ax.bar_label(bars[-1], fmt="{:.1f}", fontsize=style.small(ax), padding=2)
    if len(effects) == 2:
        ax.plot(middle, sum(effects.values()), "o", color="white", mec="black", ms=4, label="Sum")
    return bars


def cloud_types(
    results: xr.Dataset,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """The share of each cloud type among the minutes that have one.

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
    >>> rx.plot.cloud_types(results)
    """
    ds = site_days(results, "cloud_type")
    return draw_cloud_types(
        ds, overview.CLOUD_TYPES.compute(ds), ax=ax, color=color, label=label, legend=legend
    )


def draw_cloud_types(
    ds: xr.Dataset,
    reduced: overview.Arrays,
    *,
    ax: Axes | None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """Draw the result of `overview.CLOUD_TYPES`. No value of the site `ds` is read."""
    if not reduced or not (minutes := reduced["minutes"]).any():
        raise NothingToPlotError(_NO_TYPE)
    ax = style.single(ax, (6.0, 3.2))
    site = site_name(ds)
    layer = Layer(ax, name=site, unit="% of the minutes", color=color, label=label)
    labels = [style.words(kind.name).capitalize() for kind in CloudType]
    by_type = color is None and label is None and not layer.earlier
    colours = style.CLOUD_COLOURS if by_type else layer.colour
    bars = ax.barh(labels, 100 * minutes / minutes.sum(), color=colours)
    if layer.earlier:
        _side_by_side(layer, bars)
        ax.set_xlabel("Share of the classified daytime minutes (%)")
    else:
        ax.bar_label(bars, fmt="{:.1f}", fontsize=style.small(ax), padding=2, gid=_SHARE)
        ax.invert_yaxis()
        ax.set_xlabel(f"Share of {minutes.sum():,.0f} classified daytime minutes (%)")
    ax.margins(x=0.15)
    layer.finish(
        ds,
        [(bars, layer.name)],
        alone="cloud types",
        together="Cloud types",
        legend=legend,
        margin=1.2,
    )
    return ax


def _side_by_side(layer: Layer, bars: BarContainer) -> None:
    """Share each row among the bars of all layers, each in its layer's colour."""
    groups = [(other.colour, other.entries[0][0]) for other in layer.earlier]
    groups.append((layer.colour, bars))
    height = 0.8 / len(groups)
    for number, (colour, group) in enumerate(groups):
        for row, bar in enumerate(group):
            bar.set(y=row - 0.4 + number * height, height=height, facecolor=colour)
    for text in [text for text in layer.ax.texts if text.get_gid() == _SHARE]:
        text.remove()


def duchon(
    results: xr.Dataset,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """Duchon and O'Malley's (1999) diagram: the minutes, under the boxes that classified them.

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
    >>> rx.plot.duchon(results)
    """
    ds = site_days(results, *overview.DUCHON.variables)
    return draw_duchon(
        ds, overview.DUCHON.compute(ds), ax=ax, color=color, label=label, legend=legend
    )


def draw_duchon(
    ds: xr.Dataset,
    reduced: overview.Arrays,
    *,
    ax: Axes | None,
    color: ColorType | None = None,
    label: str | None = None,
    legend: bool = True,
) -> Axes:
    """Draw the result of `overview.DUCHON`. No value of the site `ds` is read."""
    if not reduced:
        raise NothingToPlotError(_NO_TYPE)
    points = reduced["bins"].copy()
    saved = json.loads(ds.attrs.get("settings", "{}")).get("cloud_type", {})
    p = DEFAULTS.cloud_type.model_copy(update=saved)
    boxes = {
        CloudType.CUMULUS: (p.cumulus_sd_min, p.cumulus_sd_max, p.cumulus_min, p.cumulus_max),
        CloudType.STRATUS: (0, p.stratus_sd, p.stratus_min, p.stratus_max),
        CloudType.PRECIPITATION_OR_FOG: (0, p.stratus_sd, 0, p.stratus_min),
        CloudType.CIRRUS: (0, p.cirrus_sd, p.cirrus_min, p.cirrus_max),
        CloudType.CLEAR: (0, p.clear_sd, p.clear_min, p.clear_max),
    }
    ax = style.single(ax, (7.0, 5.0))
    right = max(points[:, 0].max(), np.sqrt(p.cumulus_sd_max) / ROOT_BIN) + 4
    top = max(points[:, 1].max(), p.cumulus_max / RATIO_BIN) + 4
    x_edges = (np.arange(right) * ROOT_BIN) ** 2
    y_edges = np.arange(min(points[:, 1].min() - 0.5, 0), top) * RATIO_BIN
    points[:, 0], points[:, 1] = (points[:, 0] * ROOT_BIN) ** 2, points[:, 1] * RATIO_BIN
    greys = ListedColormap(colormaps["Greys"](np.linspace(0.25, 1, 64)))
    style.density(
        ax, points, x_edges, y_edges, greys if color is None else style.shades(color), bar=legend
    )
    for kind, (x0, x1, y0, y1) in boxes.items():
        name = style.words(kind.name).capitalize()
        if kind is CloudType.CUMULUS:
            name += ", with or without cirrus"
        look = {"edgecolor": style.CLOUD_COLOURS[kind], "linewidth": 2, "label": name}
        ax.add_patch(Rectangle((x0, y0), x1 - x0, y1 - y0, fill=False, **look))  # type: ignore[arg-type]
    ax.set_xscale("function", functions=(lambda sd: np.sqrt(np.maximum(sd, 0)), np.square))
    between = [] if style.is_narrow(ax) else [10, 100, 600, 1200]
    ax.set_xticks(sorted([0, 50, 200, 400, 800, 2000, 4000, 8000, *between]))
    ax.set(
        xlim=(0, x_edges[-1]),
        xlabel=f"Standard deviation of the scaled shortwave ({style.FLUX}, root scale)",
        ylabel="Measured / clear sky (ratio)",
    )
    subject = "Duchon and O'Malley's diagram"
    style.title(ax, ds, subject if saved else f"{subject}, default boxes", label=label)
    style.draw_legend(ax, legend, below=True)
    return ax
