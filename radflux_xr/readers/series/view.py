"""An xarray Dataset seen as a NetCDF file, so that one reader serves both."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.core.grid import at_hand
from radflux_xr.errors import InputError
from radflux_xr.readers.formats.netcdf.file import NetCDF

_IN_UTC = "seconds since 1970-01-01 00:00 UTC"
_DECODED = ("bounds", "units")  # what xarray moves from the attributes of a time to its encoding


def view_of(ds: xr.Dataset, name: str) -> NetCDF:
    """The view of a Dataset, decoded or not. Only the variables that are asked for are loaded."""
    attributes, arrays, dims = {}, {}, {}
    for key, variable in ds.variables.items():
        attrs = dict(variable.attrs)
        if variable.dtype.kind in "MO":
            attrs |= {k: variable.encoding[k] for k in _DECODED if k in variable.encoding}
        if isinstance(variable.dtype, pd.DatetimeTZDtype) and variable.ndim == 1:
            utc = pd.DatetimeIndex(variable.to_index_variable().to_index()).tz_convert(None)
            variable, attrs = xr.Variable(variable.dims, utc), attrs | {"units": _IN_UTC}
        attributes[str(key)], arrays[str(key)] = attrs, _Values(variable, f"{key!r}", name)
        dims[str(key)] = tuple(map(str, variable.dims))
    return NetCDF(name, dict(ds.attrs), attributes, arrays, dims)


@dataclass(frozen=True)
class _Values:
    variable: xr.Variable
    name: str
    owner: str

    @property
    def shape(self) -> tuple[int, ...]:
        return self.variable.shape

    @property
    def dtype(self) -> Any:
        return self.variable.dtype

    def __getitem__(self, index: Any) -> NDArray[Any]:
        values = _loaded(self.variable[index])
        if values.dtype == object and values.size and hasattr(values.flat[0], "calendar"):
            return self._dates(values)
        return values

    def _dates(self, values: NDArray[Any]) -> NDArray[np.datetime64]:
        """cftime's dates, in which ACT leaves the bounds of the time, as NumPy's."""
        import cftime

        calendar = values.flat[0].calendar
        if not calendar.endswith(("standard", "gregorian")):
            raise InputError(self.owner, f"{self.name} is in the calendar {calendar!r} of a model")
        counts = cftime.date2num(values, "milliseconds since 1970-01-01", calendar)
        return np.rint(counts).astype(np.int64).astype("datetime64[ms]")


def _loaded(variable: xr.Variable) -> NDArray[Any]:
    if variable.chunks is None:
        return variable.values
    if variable.ndim <= 1:
        return at_hand(variable.data).reshape(variable.shape)
    axis = int(np.argmin(variable.shape))
    dim = variable.dims[axis]
    return np.stack([_loaded(variable.isel({dim: k})) for k in range(variable.sizes[dim])], axis)
