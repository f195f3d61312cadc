"""Running a kernel on each series of a Dataset, with its inputs and results by name."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from radflux_xr.errors import RadfluxError
from radflux_xr.trends.variables import attrs_of, whole

Results = Mapping[str, Any]


def each_series(
    kernel: Callable[..., Results],
    inputs: Mapping[str, tuple[xr.DataArray, Sequence[str]]],
    outputs: Mapping[str, Sequence[str]],
    coords: Mapping[str, Any] | None = None,
    dtype: type = np.float64,
    **options: Any,
) -> xr.Dataset:
    """Call `kernel` with `inputs` and `options` as keywords, and label the results that it names.

    Each input and output comes with its core dimensions, and `coords` labels the new ones.
    """
    names = {"input_names": tuple(inputs), "output_names": tuple(outputs)}
    # Collect the coordinates once. xarray would align and copy them for each result, which takes
    # longer than most kernels.
    labels = _shared_coordinates([array for array, _ in inputs.values()])
    consumed = {dim for _, dims in inputs.values() for dim in dims} - {*chain(*outputs.values())}
    labels = {name: v for name, v in labels.items() if not consumed & {*v.dims}}
    labels |= {dim: xr.Variable(dim, v, attrs_of(dim)) for dim, v in (coords or {}).items()}
    results = xr.apply_ufunc(
        _by_name,
        *(whole(array.variable, dims) for array, dims in inputs.values()),
        input_core_dims=[dims for _, dims in inputs.values()],
        output_core_dims=list(outputs.values()),
        kwargs={"function": kernel, **names, **options},
        dask="parallelized",
        output_dtypes=[dtype] * len(outputs),
        dask_gufunc_kwargs={"output_sizes": {dim: len(v) for dim, v in (coords or {}).items()}},
        vectorize=True,
        keep_attrs=False,
    )
    variables = dict(zip(outputs, results if len(outputs) > 1 else [results], strict=True))
    for name, variable in variables.items():
        variable.attrs = attrs_of(name) or {}
    return xr.Dataset(variables, labels)


def _shared_coordinates(arrays: Sequence[xr.DataArray]) -> dict[Hashable, xr.Variable]:
    """The coordinates of all the arrays, whose dimensions must have the same labels."""
    labels: dict[Hashable, xr.Variable] = {}
    for array in arrays:
        for name, variable in array.coords.variables.items():
            first = labels.setdefault(name, variable)
            if name in array.dims and not first.equals(variable):
                raise RadfluxError(f"the inputs differ in their coordinate `{name}`")
    return labels


def _by_name(
    *arrays: Any,
    function: Callable[..., Results],
    input_names: tuple[str, ...],
    output_names: tuple[str, ...],
    **options: Any,
) -> Any:
    results = function(**dict(zip(input_names, arrays, strict=True)), **options)
    ordered = tuple(results[name] for name in output_names)
    return ordered if len(ordered) > 1 else ordered[0]
