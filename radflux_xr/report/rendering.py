"""What all pages share: templates, images, and users' text made fit to be handed on."""

import hashlib
import io
import re
from typing import NamedTuple

import jinja2
from matplotlib.backends.backend_agg import FigureCanvasAgg

from radflux_xr._version import __version__
from radflux_xr.files import redact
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


def as_png(canvas: FigureCanvasAgg) -> bytes:
    """At the figure's own resolution. `savefig` would draw it twice."""
    content = io.BytesIO()
    canvas.print_png(content, pil_kwargs={"compress_level": 3})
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
