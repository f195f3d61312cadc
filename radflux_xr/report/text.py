"""Text from users' files and machines, made fit to be handed on."""

import hashlib
import re

from radflux_xr.files import redact

_FOLDERS = re.compile(
    r"""(?<![^\s'"(\[=])                         # at the start of a word,
    (?:[\w+]+://|[A-Za-z]:[\\/]|\\\\|(?:~|\.\.)?/(?=\S))  # the start of a URL or path,
    (?:(?:(?![:;]\ |\ ['"]?[~.]*/|\ \w+://).)*[\\/])?  # and all up to the clause's last separator
    """,
    re.VERBOSE,
)


def without_paths(message: object) -> str:
    """A message whose paths and URLs are cut to the names of their files."""
    return _FOLDERS.sub("", redact(message))


def file_name(site: str) -> str:
    """A name for a site's page that is safe on any disk and in any URL, and is its alone."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,63}", site):
        return site
    digest = hashlib.sha256(site.encode(errors="backslashreplace")).hexdigest()[:10]
    return f"{re.sub(r'[^a-z0-9]+', '-', site.lower())[:30].strip('-') or 'site'}.{digest}"
