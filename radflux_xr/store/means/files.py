"""A file of means: NumPy's npz, with a JSON `header` among its arrays, compressed by Blosc.

The header holds a seal, which ties the file to the very chunks that it was made from. A file that
is absent, damaged, of another version or sealed to other chunks is not used.
"""

import hashlib
import io
import json
import zipfile
from collections.abc import Mapping
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numcodecs import blosc
from numpy.typing import NDArray

from radflux_xr.store.format import Draft, Json
from radflux_xr.store.opening import Published

VERSION = 2
"""Raise this when the layout of a file changes, or any rule by which means are made."""
LEVELS = "levels"
"""In the overview, the name of the daily values of the station's history."""


class MeansFile(StrEnum):
    """The first three hold `PeriodSums`, and the last the results of the report's reductions."""

    DAY = "day"
    MONTH = "month"
    SOLAR_DAY = "solar_day"
    OVERVIEW = "overview"


class Content(NamedTuple):
    header: Json
    arrays: Mapping[str, NDArray[Any]]


def put(draft: Draft, file: MeansFile, content: Content, key: str) -> None:
    """Add a file to a draft that has all its chunks, and will have this `resume_key`."""
    header = content.header | {"seal": _seal(key, draft.chunk_sizes)}
    arrays = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), **content.arrays}
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)  # type: ignore[arg-type]
    draft.put_means(file, blosc.compress(buffer.getbuffer(), b"zstd", 2, blosc.SHUFFLE, 0, 8))


def get(published: Published, file: MeansFile) -> Content | None:
    """None where the minutes must serve."""
    try:
        packed = published.store.means_file(published.root, file)
        # Blosc trusts the length in its own header, and would read past the end of a cut file.
        if len(packed) < 16 or int.from_bytes(packed[12:16], "little") != len(packed):
            return None
        with np.load(io.BytesIO(blosc.decompress(packed))) as archive:
            arrays = dict(archive)
        header = json.loads(arrays.pop("header").tobytes())
    except (OSError, RuntimeError, SystemError, ValueError, KeyError, zipfile.BadZipFile):
        return None
    sealed = header["seal"] == _seal(published.attrs.get("resume_key"), published.sizes)
    return Content(header, arrays) if sealed else None


def _seal(key: str | None, chunk_sizes: Mapping[str, int]) -> str:
    """The sizes show chunks that another program has rewritten in place."""
    text = json.dumps([VERSION, key, sorted(chunk_sizes.items())])
    return hashlib.sha256(text.encode()).hexdigest()[:32]
