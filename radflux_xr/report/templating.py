"""How every page's template is loaded."""

import jinja2


def environment() -> jinja2.Environment:
    """A new environment, which escapes users' text and refuses undefined names."""
    return jinja2.Environment(
        loader=jinja2.PackageLoader("radflux_xr.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
