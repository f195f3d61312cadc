"""Running a kernel on each series of a Dataset, with its inputs and results by name."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from radflux_xr.trends.variables import apply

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
    arrays = list(inputs.values())
    return apply(_by_name, arrays, outputs, coords, dtype, function=kernel, **names, **options)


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
