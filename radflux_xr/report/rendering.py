"""What all pages share: templates, images, and users' text made fit to be handed on."""

import hashlib
import io
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox, ScaledTranslation

from radflux_xr._version import __version__
from radflux_xr.files import redact
from radflux_xr.trends import wording

_EDGE, _GAP = 0.05, 0.17  # inches around the figure's content, and between two panels
_TICK_OVERHANG = 0.16  # inches for half of the last tick label along x, whichever that will be
_FOLDER_OF_PATH = re.compile(
    r"""(?<![^\s'"(\[=])                         # at the start of a word,
    (?:[\w+]+://|[A-Za-z]:[\\/]|\\\\|(?:~|\.\.)?/(?=\S))  # the start of a URL or path,
    (?:(?:(?![:;]\ |\ ['"]?[~.]*/|\ \w+://).)*[\\/])?  # and all up to the clause's last separator
    """,
    re.VERBOSE,
)


class Image(NamedTuple):
    """A figure on a page. Its size is in pixels."""

    file: str
    caption: str
    width: int
    height: int


def environment() -> jinja2.Environment:
    """A new environment, which escapes users' text and refuses undefined names."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("radflux_xr.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals |= {
        "version": __version__,
        "slope": wording.slope,
        "interval": wording.interval,
    }
    templates.filters["without_paths"] = without_paths
    return templates


def as_png(draw: Callable[..., Any], size: tuple[float, float], dpi: int) -> bytes:
    """What `draw` puts on its `ax`, in a figure of this size in inches."""
    figure = Figure(size, dpi)
    figure.set_layout_engine("none")
    canvas = FigureCanvasAgg(figure)
    draw(ax=figure.add_subplot())
    fit_panels(figure.axes)
    content = io.BytesIO()
    canvas.print_png(content, pil_kwargs={"compress_level": 1})  # `savefig` would draw it twice
    return content.getvalue()


def fit_panels(panels: Sequence[Axes]) -> None:
    """Fill the figure with these panels, from the top. Their heights keep their ratios.

    Matplotlib's constrained layout measures everything twice, which takes as long as the drawing.
    Once is enough in the right order: what stands above and below a panel does not depend on its
    size, and what stands beside it depends only on its height, through the ticks.
    """
    figure = panels[0].figure
    (width, height), edge = figure.bbox.size, _EDGE * figure.dpi
    shares = np.array([ax.get_position(original=True).height for ax in panels])

    above, below = np.transpose([_above_and_below(ax) for ax in panels])
    gaps = np.maximum(below[:-1] + above[1:] + edge, _GAP * figure.dpi)
    room = height - above[0] - below[-1] - gaps.sum() - 2 * edge
    heights = max(room, height / 4) * shares / shares.sum()
    bottoms = height - edge - above[0] - heights.cumsum() - np.append(0, gaps.cumsum())

    def place(left: float, right: float) -> None:
        for ax, bottom, own in zip(panels, bottoms, heights, strict=True):
            box = Bbox.from_bounds(left, bottom, max(width - left - right, width / 4), own)
            ax.set_position(box.transformed(figure.transFigure.inverted()))
            ax.apply_aspect()

    place(0, 0)
    left, right = np.max([_left_and_right(ax) for ax in panels], axis=0)
    place(left + edge, max(right, _TICK_OVERHANG * figure.dpi) + edge)


def _above_and_below(ax: Axes) -> tuple[float, float]:
    """The pixels that a panel needs for its title, and for its labels and a legend underneath."""
    ax.apply_aspect()
    boxes = [ax.bbox, _measured(ax.xaxis)]
    if (legend := ax.get_legend()) and (box := legend.get_window_extent()).y1 < ax.bbox.y0:
        boxes.append(box)
    # The title on the left has no getter of its own.
    titles = [text for text in ax.get_children() if _is_title(ax, text)]
    whole = _union([*boxes, *(title.get_window_extent() for title in titles)])
    return whole.y1 - ax.bbox.y1, ax.bbox.y0 - whole.y0


def _is_title(ax: Axes, artist: Any) -> bool:
    return isinstance(artist, Text) and artist.get_text() == ax.get_title("left") != ""


def _left_and_right(ax: Axes) -> tuple[float, float]:
    """The pixels that a panel needs for its labels, and for a legend or colour bar beside it."""
    boxes = [ax.bbox, _measured(ax.yaxis)]
    if legend := ax.get_legend():
        boxes.append(legend.get_window_extent())
    for bar in ax.child_axes:
        bar.apply_aspect(bar.get_axes_locator()(bar, None))  # type: ignore[arg-type]
        boxes.append(_measured(bar.yaxis))
    whole = _union(boxes)
    return ax.bbox.x0 - whole.x0, whole.x1 - ax.bbox.x1


def _measured(axis: Axis) -> Bbox | None:
    """The extent of an axis. Its label is pinned, so that drawing need not seek its place."""
    ax, is_x = axis.axes, axis.axis_name == "x"  # type: ignore[attr-defined]
    if not axis.get_label_text():
        axis.set_label_coords(0.5, 0.5)
        return axis.get_tightbbox()
    box = axis.get_tightbbox()
    anchor = (0.5, 0) if is_x else (float(axis.get_label_position() == "right"), 0.5)
    place = axis.label.get_transform().transform(axis.label.get_position())
    x, y = (place - ax.transAxes.transform(anchor)) / ax.figure.dpi
    offset = ScaledTranslation(x, y, ax.figure.dpi_scale_trans)
    axis.set_label_coords(anchor[0], anchor[1], ax.transAxes + offset)
    return box


def _union(boxes: Sequence[Any]) -> Bbox:
    return Bbox.union([box for box in boxes if box is not None])


def without_paths(message: object) -> str:
    """A message whose paths and URLs are cut to the names of their files."""
    return _FOLDER_OF_PATH.sub("", redact(message))


def file_name(site: str) -> str:
    """A name for a site's page that is safe on any disk and in any URL, and is its alone."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,63}", site):
        return site
    digest = hashlib.sha256(site.encode(errors="backslashreplace")).hexdigest()[:10]
    return f"{re.sub(r'[^a-z0-9]+', '-', site.lower())[:30].strip('-') or 'site'}.{digest}"
