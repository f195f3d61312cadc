"""Which figures a site's page has, and what stands in the place of one with nothing to show."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from radflux_xr import plot
from radflux_xr.report import captions
from radflux_xr.report.overview import Views
from radflux_xr.report.survey import LEAST_YEARS, Trends, too_short
from radflux_xr.store.format import writing_to

_DPI = 100
_WIDE, _TALL, _HALF = (10.4, 3.5), (10.4, 7.2), (5.1, 4.9)
_NO_SUN = "The sun stays below the horizon for the whole record, so {}."
_SERIES = {
    "all_sky/measured": "All-sky shortwave",
    "clear_sky/long_ackerman": "Clear-sky shortwave",
    "clear_sky/continuous": "Clear-sky shortwave",
    "cloud_effect/long_ackerman": "Shortwave cloud effect",
    "cloud_effect/continuous": "Shortwave cloud effect",
}


class Spec(NamedTuple):
    """`topic` finds the reason for an absence in the run's summary. Text for `draw` is one."""

    section: str
    caption: str
    draw: Callable[..., Any] | str
    size: tuple[float, float] = _WIDE
    topic: str = ""


class Image(NamedTuple):
    file: str
    caption: str
    width: int
    height: int


def as_png(figure: Figure) -> bytes:
    """At the figure's own resolution. `savefig` would draw it twice."""
    content = io.BytesIO()
    FigureCanvasAgg(figure).print_png(content, pil_kwargs={"compress_level": 3})
    return content.getvalue()


def save(draw: Callable[..., Any], size: tuple[float, float], path: Path, caption: str) -> Image:
    figure = Figure(size, _DPI, layout="constrained")
    draw(ax=figure.add_subplot())
    content = as_png(figure)
    with writing_to("the report"):
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)
    return Image(path.name, caption, round(size[0] * _DPI), round(size[1] * _DPI))


@dataclass
class Section:
    images: list[Image] = field(default_factory=list)
    absent: dict[str, list[str]] = field(default_factory=dict)  # each cause, and what it costs

    @property
    def explanations(self) -> list[str]:
        return [
            f"No figure of {', or of '.join(subjects)}: {cause}." if subjects else cause
            for cause, subjects in self.absent.items()
        ]

    def add(self, spec: Spec, path: Path, missing: Sequence[str]) -> None:
        if isinstance(spec.draw, str):
            self.absent[spec.draw] = []
            return
        try:
            self.images.append(save(spec.draw, spec.size, path, spec.caption))
        except plot.NothingToPlotError as error:
            reasons = [line for line in missing if spec.topic and re.search(spec.topic, line)]
            cause = reasons[0].partition(": ")[2] if reasons else str(error)
            self.absent.setdefault(cause, []).append(_subject(spec.caption))


def _subject(caption: str) -> str:
    return caption[0].lower() + re.split(r"[.,]", caption[1:])[0]


def plan(
    views: Views, days: pd.DataFrame | None, trends: Trends | None, continuous: bool
) -> Iterator[Spec]:
    """`days` is what `survey.measure` found, unless that failed."""
    ds, sunlit = views.results, days is None or days["sunlit"].any()
    says = captions.CONTINUOUS if continuous else captions.PUBLISHED
    if days is not None:
        for caption, date in _chosen_days(days).items():
            yield Spec("Days", caption, partial(plot.day, ds, date), _TALL if sunlit else (10.4, 5))

    def image(section: str, name: str, topic: str) -> Spec:
        draw = partial(plot.day_map, views.day_map(name), name)
        return Spec(section, says[name], draw, _WIDE, topic)

    fit, clouds = "clear-sky (shortwave|diffuse)", "Clouds"
    if sunlit:
        yield image("Record", "downwelling_shortwave", "no shortwave")
        yield Spec("Clear sky", says["coefficients"], partial(plot.coefficients, ds), _TALL, fit)
        for part in ("total", "diffuse"):
            draw = partial(plot.clear_fit, views.clear_fit(part), part)
            yield Spec("Clear sky", says[part], draw, _HALF, fit)
        yield image("Clear sky", "clearsky_tests", "no (shortwave|diffuse)")
    else:
        yield Spec("Record", "", _NO_SUN.format("there is no shortwave to show"))
        yield Spec("Clear sky", "", _NO_SUN.format("the clear-sky shortwave is 0 and needs no fit"))
    yield image("Record", "downwelling_longwave", "no downwelling longwave")
    if sunlit:
        yield Spec("Record", says["history"], partial(plot.history, views.history()), (10.4, 5))
    yield Spec(clouds, says["cloud_effect"], partial(plot.cloud_effect, views.cloud_effect()))
    if sunlit:
        yield image(clouds, "cloudfraction_shortwave", "shortwave sky cover")
    yield image(clouds, "cloudfraction_longwave", "longwave cloud effect")
    if sunlit:
        draw = partial(plot.cloud_types, views.cloud_types())
        yield Spec(clouds, says["cloud_types"], draw, _HALF, "^cloud types")
        draw = partial(plot.duchon, views.duchon())
        yield Spec(clouds, says["duchon"], draw, _HALF, "^cloud types")
    else:
        yield Spec(clouds, "", _NO_SUN.format("there is no shortwave sky cover and no cloud type"))
    yield from _trends(ds, trends)


def _chosen_days(days: pd.DataFrame) -> dict[str, pd.Timestamp]:
    """The clearest day and a partly clear one, or for want of those the best measured."""
    if not days["clear"].any():
        return {captions.BEST_MEASURED_DAY: days["measured"].idxmax()}
    chosen = {captions.CLEAREST_DAY: days["clear"].idxmax()}
    whole = days["measured"] >= 0.9 * days["measured"].max()
    partly = days["clear"][whole & days["clear"].between(1, 0.6 * days["clear"].max())]
    if len(partly):
        chosen[captions.PARTLY_CLEAR_DAY] = (partly - 0.3 * days["clear"].max()).abs().idxmin()
    return chosen


def _trends(ds: xr.Dataset, trends: Trends | None) -> Iterator[Spec]:
    if trends is None:
        if too_short(ds):
            yield Spec("Trends", "", f"The record is too short: a trend needs {LEAST_YEARS} years.")
        return
    result = trends.result
    series = [(key, name) for key, name in _SERIES.items() if key in result["estimate"]]
    for estimate, name in series:
        caption = captions.ANOMALIES.format(name.lower())
        yield Spec("Trends", caption, partial(plot.anomalies, result, estimate))
    for estimate, name in series[:2]:
        caption = captions.RUNNING_TRENDS.format(name.lower())
        yield Spec("Trends", caption, partial(plot.running_trends, result, estimate), _HALF)
    yield Spec("Trends", captions.THRESHOLDS, partial(plot.thresholds, result))
