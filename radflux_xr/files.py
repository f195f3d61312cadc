"""Files that appear whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from radflux_xr.errors import OutputError
from radflux_xr.readers.source import explain


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A hidden file to write, which takes the place of `target` if the block succeeds."""
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
        yield partial
        with partial.open("r+b") as stream:
            os.fsync(stream.fileno())
        partial.replace(target)
    except OSError as error:
        raise OutputError(f"{target}: cannot be written: {explain(error)}") from None
    finally:
        with suppress(OSError):
            partial.unlink()
