"""Damaged input gives right values or a clear error.

The compiled parsers run as plain Python here, where an index out of bounds raises.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
from fsspec.implementations.memory import MemoryFileSystem
from hypothesis import given
from hypothesis import strategies as st

import radflux_xr as rx
from radflux_xr.readers.formats import (
    bsrn,
    bsrn_rows,
    netcdf,
    pangaea,
    surfrad,
    surfrad_rows,
    table,
)
from radflux_xr.readers.options import TableOptions
from radflux_xr.readers.sources import MAX_BYTES, Source
from tests.readers.samples import (
    MET,
    SIRS,
    SPELLINGS,
    TOLD,
    bsrn_text,
    measurements,
    pangaea_text,
    solrad_text,
    surfrad_text,
    write_arm,
)

TRUTH = measurements(rows=8)
TEXTS = ["bsrn", "pangaea", "surfrad", "clean", "decimal commas", "TOA5", "month first", "24:00"]
FORMATS = [*TEXTS, "day of year", "blanks", "UTF-16 with tabs", "named zone", "Parquet", "arm"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Each format's reader, sound bytes and options."""
    arm = write_arm(tmp_path_factory.mktemp("arm") / "a", TRUTH, SIRS | MET)
    contents = {
        "bsrn": (bsrn, bsrn_text(TRUTH), {}),
        "pangaea": (pangaea, pangaea_text(TRUTH), {}),
        "surfrad": (surfrad, surfrad_text(TRUTH), {}),
        "solrad": (surfrad, solrad_text(TRUTH), {}),
        "arm": (netcdf, arm.read_bytes(), {}),
        **{name: (table, spell(TRUTH), told) for name, (spell, told) in SPELLINGS.items()},
    }
    with pytest.MonkeyPatch.context() as patch:
        for module, name in (
            (bsrn_rows, "_parse"),
            (bsrn_rows, "_number"),
            (surfrad_rows, "_parse"),
        ):
            kernel = getattr(module, name)
            patch.setattr(module, name, getattr(kernel, "py_func", kernel))
        yield {
            name: (
                reader,
                data.encode() if isinstance(data, str) else data,
                TableOptions(**TOLD | told),
            )
            for name, (reader, data, told) in contents.items()
        }


def parse(reader, data, options):
    """The rows, or None after an error that names the file."""
    fs = MemoryFileSystem()
    fs.pipe("/damaged", data)
    source = Source(fs, "/damaged", "damaged", len(data))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            header, samples = reader.scan(source, options), reader.read(source, options)
    except rx.InputError as error:
        name = error.name
    else:
        assert header.start <= samples.start.min() <= samples.start.max() < header.end
        return pd.DataFrame(samples.values, pd.to_datetime(samples.start, unit="m"))
    assert name == "damaged"
    return None


def wrong_cells(found):
    """How many values are neither missing nor the truth for their time."""
    if found is None:
        return 0
    truth = TRUTH.reindex(index=found.index, columns=found.columns)
    return int((found.notna().values & ~np.isclose(found, truth, atol=1e-4)).sum())


@pytest.mark.parametrize("name", FORMATS)
def test_the_sound_files_are_read_whole(files, name):
    found = parse(*files[name])
    assert found.count().sum() == TRUTH.size
    assert wrong_cells(found) == 0


@pytest.mark.parametrize("name", FORMATS)
@given(data=st.data())
def test_truncation_gives_no_wrong_value(files, name, data):
    reader, content, options = files[name]
    cut = content[: data.draw(st.integers(0, len(content)))]
    found = parse(reader, cut, options)
    if reader is table and found is not None and not cut.endswith(b"\n"):
        found.iloc[-1] = np.nan  # a table need not end its last line, so a cut cell looks whole
    assert wrong_cells(found) == 0


@pytest.mark.parametrize("name", TEXTS)
@given(data=st.data())
def test_a_lost_or_repeated_line_gives_no_wrong_value(files, name, data):
    reader, content, options = files[name]
    lines = content.splitlines(keepends=True)
    k = data.draw(st.integers(0, len(lines) - 1))
    lines[k] *= data.draw(st.sampled_from([0, 2]))
    assert wrong_cells(parse(reader, b"".join(lines), options)) == 0


@pytest.mark.parametrize("name", TEXTS)
@given(data=st.data())
def test_a_foreign_byte_gives_no_wrong_value(files, name, data):
    reader, content, options = files[name]
    k = data.draw(st.integers(0, len(content) - 1))
    byte = data.draw(st.sampled_from([b"\0", b"\xff", b"q", b"$"]))
    assert wrong_cells(parse(reader, content[:k] + byte + content[k + 1 :], options)) == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMATS)
@given(data=st.data())
def test_any_splice_is_read_or_refused(files, name, data):
    """Digits can turn into other digits unseen, so this asks only for what `parse` asserts."""
    reader, content, options = files[name]
    pieces = st.binary(max_size=6) | st.text('0129-+.,;:/"#*e \t\r\n', max_size=20).map(str.encode)
    for _ in range(data.draw(st.integers(1, 3))):
        k, piece = data.draw(st.integers(0, len(content))), data.draw(pieces)
        lost = data.draw(st.just(len(piece)) | st.integers(0, 90))
        content = content[:k] + piece + content[k + lost :]
    found = parse(reader, content, options)
    assert found is None or (found.dtypes == np.float32).all()


@pytest.mark.parametrize("name", ["bsrn", "pangaea", "surfrad", "solrad", "arm", "clean"])
def test_a_file_past_the_size_limit_is_refused_unread(files, name):
    reader, content, options = files[name]
    fs = MemoryFileSystem()
    fs.pipe("/large", content)
    with pytest.raises(rx.InputError, match="limit of 512 MiB"):
        reader.read(Source(fs, "/large", "large", MAX_BYTES + 1), options)
