"""What all pages share: templates, images, and users' text made fit to be handed on."""

import hashlib
import io
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import jinja2
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from radflux_xr._version import __version__
from radflux_xr.files import redact
from radflux_xr.report.layout import fit_panels
from radflux_xr.trends import wording

_FOLDERS = re.compile(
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


def without_paths(message: object) -> str:
    """A message whose paths and URLs are cut to the names of their files."""
    return _FOLDERS.sub("", redact(message))


def file_name(site: str) -> str:
    """A name for a site's page that is safe on any disk and in any URL, and is its alone."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,63}", site):
        return site
    digest = hashlib.sha256(site.encode(errors="backslashreplace")).hexdigest()[:10]
    return f"{re.sub(r'[^a-z0-9]+', '-', site.lower())[:30].strip('-') or 'site'}.{digest}"
