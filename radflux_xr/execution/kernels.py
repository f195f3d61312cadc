"""Running plain-array kernels over the grid, eagerly or lazily, through `xr.apply_ufunc`.

A kernel's signature says what it reads and adds: see `radflux_xr.execution.signature`. It sees one
site. Its variables are float32 arrays shaped (day, minute) or (day,), `day` counts from 1970, and
the place is three numbers. It never sees the days that only pad a site to the period of the
others, and those cost no work.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.core.grid import blank, day_numbers, is_all_missing, site_values, within_record
from radflux_xr.errors import RadfluxError
from radflux_xr.execution import graphs
from radflux_xr.execution.signature import ADDED_BY, PLACE, TABLE, Kernel, signature_of, unpacked
from radflux_xr.messages import Level, Message, emit
from radflux_xr.variables import WORKING

Array = NDArray[Any]


def each_day(kernel: Kernel, ds: xr.Dataset, *, halo: bool = False, **constants: Any) -> xr.Dataset:
    """Add what a kernel makes of each day's own values, with `minute` as the core dimension.

    With `halo` the kernel also gets the day on either side of a chunk, so that its windows can
    cross midnight. `constants` go to the kernel by name.
    """
    if halo and np.any(np.diff(day_numbers(ds.variables["day"].values)) != 1):
        raise RadfluxError("the day axis has holes: reindex it to every day of its period")
    return _apply(Call(kernel, constants), ds, (), partial(graphs.by_chunk, halo=halo))


def whole_record(kernel: Kernel, ds: xr.Dataset, **constants: Any) -> xr.Dataset:
    """Add the daily values that a kernel makes of a whole site, with `day` as a core dimension."""
    return _apply(Call(kernel, constants), ds, ("day",), graphs.by_site)


def warn_if_absent(ds: xr.Dataset, name: str, *, unless: str) -> None:
    """For a variable that a stage needs at most sites, and can do without at some."""
    if name not in ds.variables:
        text = f"{_stages_to_run([name])}, unless {unless}"
        emit(Message("stage_skipped", Level.WARNING, text, variables=(name,)))


def _stages_to_run(absent: Sequence[str]) -> str:
    stages = [f"rx.{stage}" for stage, adds in ADDED_BY.items() if set(adds) & set(absent)]
    text = f"the Dataset lacks {', '.join(absent)}: "
    text += f"run {', then '.join(stages) or 'the stages before this one'} first"
    if all(name in WORKING for name in absent):
        text += " (analyze leaves out the working variables that stages hand to each other)"
    return text


_parameters = cache(inspect.signature)


@dataclass(frozen=True)
class Call:
    """A kernel with its constants, to be called on one site's block of each variable it reads."""

    kernel: Kernel
    constants: Mapping[str, Any]

    def __post_init__(self) -> None:
        """A missing or unknown constant fails here, and not later on a worker."""
        reads = dict.fromkeys(signature_of(self.kernel).reads)
        _parameters(self.kernel).bind(**reads, **self.constants)

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        """Of each result, after site and day."""
        adds = signature_of(self.kernel).adds
        return [tuple(variable.extent(name).values()) for name, variable in adds.items()]

    def __call__(self, inside: Array, *blocks: Array) -> tuple[Array, ...]:
        """Run on the days that are `inside` the record. `blocks` follow the kernel's signature."""
        days = np.flatnonzero(inside)
        if days.size == 0:
            return tuple(blank((1, inside.size, *shape)) for shape in self.shapes)
        first, end = days[0], days[-1] + 1
        signature = signature_of(self.kernel)
        arguments = {
            parameter: _argument(name, block[0, first:end])
            for (parameter, name), block in zip(signature.reads.items(), blocks, strict=True)
        }
        with np.errstate(all="ignore"):  # missing values are NaN, and night divides by zero
            results = signature.results(self.kernel(**arguments, **self.constants))
        for name, result, shape in zip(signature.adds, results, self.shapes, strict=True):
            if result.shape != (end - first, *shape):
                raise TypeError(f"{self.kernel.__name__} gave {name} the shape {result.shape}")
        return tuple(_padded(result, first, inside.size - end)[None] for result in results)


def _argument(name: str, values: Array) -> Any:
    if name in PLACE:
        return float(values[0])
    # One array type for each argument means that each kernel is compiled once.
    values = np.require(values, np.int64 if name == "day" else np.float32, ["C", "W"])
    return unpacked(values, TABLE[name]) if name != "day" and TABLE[name].fields else values


def _padded(values: Array, before: int, after: int) -> Array:
    """With missing days on either side. What is all missing, for want of an input, is a `blank`."""
    if is_all_missing(values):
        return blank((before + len(values) + after, *values.shape[1:]))
    if not before and not after:
        return values
    widths = [(before, after)] + [(0, 0)] * (values.ndim - 1)
    return np.pad(values, widths, constant_values=np.nan)


def _apply(
    call: Call, ds: xr.Dataset, core: tuple[str, ...], lazily: Callable[..., Any]
) -> xr.Dataset:
    if "site" not in ds.dims:
        return _apply(call, ds.expand_dims("site"), core, lazily).squeeze("site")
    signature = signature_of(call.kernel)
    if absent := signature.lacking(ds.variables):
        raise RadfluxError(_stages_to_run(absent))
    inputs = [_variable(ds, name) for name in signature.reads.values()]
    data = chain(inputs, (ds.variables[name] for name in ds.data_vars))
    chunks = next((v.chunksizes["day"] for v in data if v.chunks and "day" in v.dims), None)
    inside, single = within_record(ds), len(signature.adds) == 1

    def run(*arrays: Any) -> Any:
        if chunks is None:
            results = _eagerly(call, arrays, inside)
        else:
            results = lazily(call, arrays, inside, chunks)
        return results[0] if single else results

    results = xr.apply_ufunc(
        run,
        *inputs,
        input_core_dims=[[*core, *variable.dims[2:]] for variable in inputs],
        output_core_dims=[[*core, *v.extent(name)] for name, v in signature.adds.items()],
        dask="allowed",
        keep_attrs=False,
    )
    added = dict(zip(signature.adds, [results] if single else results, strict=True))
    for name, variable in added.items():
        variable.attrs = signature.adds[name].attrs
    return ds.assign(added)


def _variable(ds: xr.Dataset, name: str) -> xr.Variable:
    """One of a kernel's arguments for all sites, shaped (site, day, ...)."""
    shape = (ds.sizes["site"], ds.sizes["day"])
    if name == "day":
        day = day_numbers(ds.variables["day"].values)
        return xr.Variable(("site", "day"), np.broadcast_to(day, shape))
    if name in PLACE:
        values = site_values(ds, name) if name in ds.variables else np.array(np.nan)
        return xr.Variable(("site", "day"), np.broadcast_to(values.reshape(-1, 1), shape))
    extent = TABLE[name].extent(name)
    dims = ("site", "day", *extent)
    if name not in ds.variables:
        return xr.Variable(dims, blank((*shape, *extent.values())))
    variable = ds.variables[name]
    if variable.dims != dims:
        variable = variable.transpose(*dims)
    if variable.shape[2:] != tuple(extent.values()):
        raise RadfluxError(f"{name} must hold whole days: select minutes after the analysis")
    return variable


def _eagerly(call: Call, arrays: Sequence[Array], inside: Array) -> tuple[Array, ...]:
    sites = [call(days, *(array[i : i + 1] for array in arrays)) for i, days in enumerate(inside)]
    return tuple(np.concatenate(parts) for parts in zip(*sites, strict=True))
