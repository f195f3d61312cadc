"""The CPU time of our shard encoder beside that of zarr-python, for 20 years of one site.

    python -m benchmarks.encoder

One simulated year is analysed, and its blocks are encoded 20 times by each. zarr-python writes to
arrays on a MemoryStore, from which a store's draft could take the files.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import zarr
from zarr.storage import MemoryStore, StorePath

import radflux_xr as rx
from radflux_xr.core.grid import CHUNK_DAYS
from radflux_xr.simulate import SimulatedSite, simulate
from radflux_xr.store.encoding import Encoding
from radflux_xr.variables import FLAG_FILL, INPUTS

Blocks = dict[str, tuple[Encoding, np.ndarray]]


def analysed_year() -> Blocks:
    """Each variable of a site that has a value for every minute."""
    site = SimulatedSite()
    frame = simulate(site, "2021-01-02", "2021-12-30")
    place = {name: getattr(site, name) for name in ("latitude", "longitude", "elevation")}
    measured = frame[list(INPUTS)].round(1)
    stations = rx.from_dataframe(measured, site=site.code, label="start", **place)
    results = rx.analyze(stations).isel(site=0).compute()
    return {
        name: (Encoding.of(name, variable), variable.values)
        for name, variable in results.variables.items()
        if variable.dims == ("day", "minute")
    }


def by_hand(blocks: Blocks, years: int) -> int:
    """Returns the bytes written."""
    return sum(
        len(encoding.encode(values) or b"")
        for encoding, values in blocks.values()
        for _ in range(years)
    )


def by_zarr(blocks: Blocks, years: int, *, write_empty_chunks: bool) -> int:
    """Returns the bytes written. Whole shards are assigned, so that none is read back first."""
    written = 0
    with zarr.config.set({"array.write_empty_chunks": write_empty_chunks}):
        for name, (encoding, values) in blocks.items():
            files: dict = {}
            metadata = encoding.metadata() | {
                "shape": [years * CHUNK_DAYS, values.shape[1]],
                "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            }
            array = zarr.Array.from_dict(StorePath(MemoryStore(files), name), metadata)
            for year in range(years):
                shard = np.full((CHUNK_DAYS, values.shape[1]), array.fill_value, array.dtype)
                shard[: len(values)] = as_stored(values, encoding)
                array[year * CHUNK_DAYS : (year + 1) * CHUNK_DAYS] = shard
                written += sum(map(len, files.values()))
                files.clear()
    return written


def as_stored(values: np.ndarray, encoding: Encoding) -> np.ndarray:
    if encoding.time_unit:
        return values.view(np.int64) // 60_000_000_000
    return np.fmax(values, FLAG_FILL) if encoding.dtype == "int8" else values


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--years", type=int, default=20)
    years, blocks = parser.parse_args().years, analysed_year()
    ways: dict[str, Callable[[Blocks, int], int]] = {
        "store/encoding.py": by_hand,
        "zarr-python": partial(by_zarr, write_empty_chunks=False),
        "zarr-python, keeping empty pieces": partial(by_zarr, write_empty_chunks=True),
    }
    print(f"{len(blocks)} variables, {years} years, zarr {zarr.__version__}")
    for label, encode in ways.items():
        encode(blocks, 1)
        start = time.process_time()
        size = encode(blocks, years)
        print(f"{label:34} {time.process_time() - start:6.2f} CPU s {size / 1e6:7.1f} MB")


if __name__ == "__main__":
    main()
