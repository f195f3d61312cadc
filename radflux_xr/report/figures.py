"""Which figures a site's page has, and what stands in the place of one with nothing to show."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from radflux_xr import plot
from radflux_xr.aggregation import overview
from radflux_xr.messages import Message
from radflux_xr.plot import aerosol_depth, clouds, fits, record
from radflux_xr.plot.data import day_range, require
from radflux_xr.report import captions
from radflux_xr.report.captions import Caption
from radflux_xr.report.rendering import Image, as_png
from radflux_xr.report.survey import LEAST_YEARS, Overview, SiteTrends, too_short
from radflux_xr.store.format import writing_to
from radflux_xr.store.means.files import LEVELS
from radflux_xr.store.means.opening import open_means
from radflux_xr.trends.estimates import AEROSOL

_DPI = 100
_WIDE, _MEDIUM, _TALL, _HALF = (10.4, 3.5), (10.4, 5), (10.4, 7.2), (5.1, 4.9)  # inches
_NO_SUN = "The sun stays below the horizon for the whole record, so {}."
_SERIES = {
    "all_sky/measured": "all-sky shortwave",
    "clear_sky/long_ackerman": "clear-sky shortwave",
    "clear_sky/continuous": "clear-sky shortwave",
    "cloud_effect/long_ackerman": "shortwave cloud effect",
    "cloud_effect/continuous": "shortwave cloud effect",
    f"{AEROSOL}/long_ackerman": "aerosol optical depth",
    f"{AEROSOL}/continuous": "aerosol optical depth",
}


class SiteFigure(NamedTuple):
    """If it has nothing to show, the cause is a message whose code or variable is in `topics`."""

    section: str
    caption: Caption
    draw: Callable[..., Any]
    size: tuple[float, float] = _WIDE
    topics: tuple[str, ...] = ()


class Remark(NamedTuple):
    """A sentence in the place of figures that cannot exist."""

    section: str
    text: str


def save(draw: Callable[..., Any], size: tuple[float, float], path: Path, caption: str) -> Image:
    content = as_png(draw, size, _DPI)
    with writing_to("the report"):
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)
    return Image(path.name, caption, round(size[0] * _DPI), round(size[1] * _DPI))


@dataclass
class Section:
    images: list[Image] = field(default_factory=list)
    # For each cause, the figures that it prevents.
    absent: dict[str, list[str]] = field(default_factory=dict)

    @property
    def explanations(self) -> list[str]:
        return [
            f"No figure of {', or of '.join(subjects)}: {cause}." if subjects else cause
            for cause, subjects in self.absent.items()
        ]

    def add(self, item: SiteFigure | Remark, path: Path, not_computed: Sequence[Message]) -> None:
        if isinstance(item, Remark):
            self.absent[item.text] = []
            return
        try:
            self.images.append(save(item.draw, item.size, path, str(item.caption)))
        except plot.NothingToPlotError as error:
            causes = (m.text for m in not_computed if {m.code, *m.variables} & {*item.topics})
            self.absent.setdefault(next(causes, str(error)), []).append(item.caption.subject)


def example_days(ds: xr.Dataset, days: pd.DataFrame, *, sunlit: bool) -> Iterator[SiteFigure]:
    """`days` are those of `survey.daily_minutes`."""
    for caption, date in _chosen_days(days).items():
        yield SiteFigure("Days", caption, partial(plot.day, ds, date), _TALL if sunlit else _MEDIUM)


def of_record(
    site: Overview, months: xr.Dataset | None, says: dict[str, Caption]
) -> Iterator[SiteFigure]:
    """The figures of the whole record, with these captions. `months` are its stored means."""
    ds = site.results
    yield _map(site, "Record", "downwelling_shortwave", says, "no_shortwave")
    yield _map(site, "Record", "downwelling_longwave", says, "no_lwd")
    yield SiteFigure("Record", says["history"], partial(_history, site), _MEDIUM)
    topics = ("clearsky_downwelling_shortwave",)
    yield SiteFigure(
        "Clear sky", says["coefficients"], partial(plot.coefficients, ds), _TALL, topics
    )
    for component in ("total", "diffuse"):
        reduction = overview.clear_fit(component)
        draw = _drawn(site, reduction, partial(fits.draw_clear_fit, ds, component))
        topics = (f"clearsky_{overview.COMPONENTS[component]}",)
        yield SiteFigure("Clear sky", says[component], draw, _HALF, topics)
    yield _map(site, "Clear sky", "clearsky_tests", says, "no_shortwave", "no_components")
    yield _cloud_effect(ds, months, says)
    for name in ("cloudfraction_shortwave", "cloudfraction_longwave"):
        yield _map(site, "Clouds", name, says)
    for key, reduction, function in (
        ("cloud_types", overview.CLOUD_TYPES, clouds.draw_cloud_types),
        ("duchon", overview.DUCHON, clouds.draw_duchon),
    ):
        draw = _drawn(site, reduction, partial(function, ds))
        yield SiteFigure("Clouds", says[key], draw, _HALF, ("cloud_type",))


def of_polar_night(
    site: Overview, months: xr.Dataset | None, says: dict[str, Caption]
) -> Iterator[SiteFigure | Remark]:
    """In place of `of_record`, where the sun never rises."""
    yield Remark("Record", _NO_SUN.format("there is no shortwave to show"))
    yield _map(site, "Record", "downwelling_longwave", says, "no_lwd")
    yield Remark("Clear sky", _NO_SUN.format("the clear-sky shortwave is 0 and needs no fit"))
    yield _cloud_effect(site.results, months, says)
    yield _map(site, "Clouds", "cloudfraction_longwave", says)
    yield Remark("Clouds", _NO_SUN.format("there is no shortwave sky cover and no cloud type"))


def of_aerosol(ds: xr.Dataset, store: str) -> SiteFigure:
    """From the means that the store keeps."""

    def draw(ax: Axes) -> Axes:
        if AEROSOL not in ds:
            raise plot.NothingToPlotError("the store was written without it; a new run adds it")
        days, months = (
            open_means(store, every, variables=AEROSOL)[AEROSOL].isel(site=0).load()
            for every in ("day", "month")
        )
        return aerosol_depth.draw_aerosol(ds, days, months, ax=ax)

    return SiteFigure("Clear sky", captions.AEROSOL, draw, _WIDE, (AEROSOL,))


def _drawn(
    site: Overview, reduction: overview.Reduction, draw: Callable[..., Axes]
) -> Callable[..., Axes]:
    """Reduces only when it is called, so that unreadable minutes cost no other figure."""
    return lambda ax: draw(site.reduced(reduction), ax=ax)


def _map(
    site: Overview, section: str, name: str, says: dict[str, Caption], *codes: str
) -> SiteFigure:
    def draw(ax: Axes) -> Axes:
        ds = site.results
        require(ds, name)
        reduced = site.reduced(overview.report_map(name, ds[name].attrs, day_range(ds)))
        return record.draw_day_map(ds, name, reduced, ax=ax)

    return SiteFigure(section, says[name], draw, _WIDE, (name, *codes))


def _history(site: Overview, ax: Axes) -> Axes:
    if LEVELS not in site.stored:
        return plot.history(site.results, ax=ax)
    levels = {name: ("day", values) for name, values in site.stored[LEVELS].items()}
    return plot.history(site.results.assign(levels), ax=ax)


def _cloud_effect(
    ds: xr.Dataset, months: xr.Dataset | None, says: dict[str, Caption]
) -> SiteFigure:
    if months is None:
        return SiteFigure("Clouds", says["cloud_effect"], partial(plot.cloud_effect, ds))
    return SiteFigure("Clouds", says["cloud_effect"], partial(clouds.draw_cloud_effect, ds, months))


def _chosen_days(days: pd.DataFrame) -> dict[Caption, pd.Timestamp]:
    """The clearest day and a partly clear one, or for want of those the best measured."""
    if not days["clear"].any():
        return {captions.BEST_MEASURED_DAY: days["measured"].idxmax()}
    chosen = {captions.CLEAREST_DAY: days["clear"].idxmax()}
    # Against the median, since a record with empty nights may have a few days that are full.
    whole = days["measured"] >= 0.9 * days["measured"][days["measured"] > 0].median()
    partly = days["clear"][whole & days["clear"].between(1, 0.6 * days["clear"].max())]
    if len(partly):
        chosen[captions.PARTLY_CLEAR_DAY] = (partly - 0.3 * days["clear"].max()).abs().idxmin()
    return chosen


def of_trends(ds: xr.Dataset, trends: SiteTrends | None) -> Iterator[SiteFigure | Remark]:
    if trends is None:
        if too_short(ds):
            yield Remark("Trends", f"The record is too short: a trend needs {LEAST_YEARS} years.")
        return
    result = trends.result
    series = [(key, name) for key, name in _SERIES.items() if key in result["estimate"]]
    for estimate, name in series:
        caption = Caption(f"the annual anomalies of the {name}", captions.ANOMALIES)
        yield SiteFigure(
            "Trends",
            caption,
            partial(plot.anomalies, result, estimate),
            topics=(estimate.partition("/")[0],),
        )
    for estimate, name in series[:2]:
        caption = Caption(f"the running trends of the {name}", captions.RUNNING_TRENDS)
        yield SiteFigure("Trends", caption, partial(plot.running_trends, result, estimate), _HALF)
    yield SiteFigure("Trends", captions.THRESHOLDS, partial(plot.thresholds, result))
