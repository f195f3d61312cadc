"""A 20-year run as it is, with the kernels' tasks laid by Dask, and without Numba's `_nrt`.

    python -m benchmarks.libraries FOLDER

FOLDER keeps the simulated files.
"""

import shutil
import sys
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np

from radflux_xr.cli import main as radflux
from radflux_xr.execution import graphs as layers

REPEATS = 3


def _block(call, inside, *blocks):
    results = call(inside[0], *blocks)
    return results if len(results) > 1 else results[0]


def _parallelized(call, arrays):
    """What `xr.apply_ufunc(dask="parallelized")` does, with the same kernel on the same blocks."""

    def core(shape):
        return f"({','.join(f'n{size}' for size in shape)})"

    inputs = ",".join(core(array.shape[2:]) for array in arrays)
    meta = tuple(np.empty((0,) * (2 + len(shape)), np.float32) for shape in call.shapes)
    results = da.apply_gufunc(
        partial(_block, call),
        f"{inputs}->{','.join(map(core, call.shapes))}",
        *arrays,
        output_sizes={f"n{size}": size for shape in call.shapes for size in shape},
        meta=meta if len(meta) > 1 else meta[0],
    )
    return results if len(meta) > 1 else (results,)


def _chunked(arrays, chunks):
    wanted = [(1, chunks, *array.shape[2:]) for array in arrays]
    return [
        array.rechunk(own) if isinstance(array, da.Array) else _lazily(array, own)
        for array, own in zip(arrays, wanted, strict=True)
    ]


def _lazily(array, chunks):
    if array.ndim > 2:  # an absent variable, which is all missing
        return da.full(array.shape, np.nan, chunks=chunks, dtype=np.float32)
    return da.from_array(array, chunks)


def by_chunk(call, arrays, inside, chunks, *, halo):
    arrays = _chunked([inside, *arrays], chunks)
    if not halo or len(chunks) == 1:
        return _parallelized(call, arrays)
    wider = [da.overlap.overlap(array, {1: 1}, "none") for array in arrays]
    return tuple(da.overlap.trim_overlap(r, {1: 1}, "none") for r in _parallelized(call, wider))


def by_site(call, arrays, inside, chunks):
    results = _parallelized(call, _chunked([inside, *arrays], -1))
    return tuple(result.rechunk({1: chunks}) for result in results)


def with_dasks_layers():
    layers.by_chunk, layers.by_site = by_chunk, by_site
    radflux()


def counting_references(folder):
    """A copy of the package in which Numba counts references, as it does by default."""
    copy = folder / "counting/radflux_xr"
    shutil.rmtree(copy, ignore_errors=True)
    source = Path(__file__).parents[1] / "radflux_xr"
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for file in copy.rglob("*.py"):
        file.write_text(file.read_text().replace("_nrt=False, ", "").replace('"_nrt": False', ""))
    return copy.parent


def main(folder):
    from benchmarks.records import cost_of, twenty_years

    archive, command = twenty_years(folder), ("-m", "radflux_xr")
    ways = {"as it is": (command, None)}
    code = "from benchmarks import libraries; libraries.with_dasks_layers()"
    ways["with Dask's layers"] = (("-c", code), None)
    ways["counting references"] = (command, counting_references(folder))
    costs = {name: [] for name in ways}
    for _ in range(1 + REPEATS):  # The first round compiles the kernels.
        for name, (start, package) in ways.items():
            run = ("run", archive, "--out", folder / "libraries", "--overwrite")
            costs[name].append(cost_of(*start, *run, package=package))
    ours = np.mean(costs["as it is"][1:], axis=0)
    for name, found in costs.items():
        cpu, memory = np.mean(found[1:], axis=0)
        print(
            f"{name:20}{cpu:6.1f} s ({cpu / ours[0]:.2f}){memory:6.0f} MB ({memory / ours[1]:.2f})"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
