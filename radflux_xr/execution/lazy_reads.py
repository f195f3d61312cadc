"""A Dask array over several sites' stored values, which reads only what is selected.

Dask cuts a selection out of whole chunks, so a day would cost its whole file, a site would drag
the other sites' years along, and a range of days would have the uneven chunks that `to_zarr`
refuses. A `StoredArray` answers a selection with a new array that covers just that selection.

xarray's `BackendArray` cannot do this: under Dask it has those three faults, and without Dask a
mean loads every site at once.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import NDArray

from radflux_xr.core.grid import CHUNK_DAYS

_NAN_REDUCTIONS = (np.nanmean, np.nanmin, np.nanmax, np.nanstd, np.nanvar, np.nanmedian)


@dataclass(frozen=True, repr=False)
class SiteValues:
    """One site's values of a variable.

    `days` are its positions on the shared day axis. `read` takes some of them, counted from the
    first, and gives their rows; for a variable without days it takes None and gives everything.
    """

    days: range
    read: Callable[[NDArray[np.int64] | None], NDArray[Any]]

    def covers(self, days: NDArray[np.int64]) -> NDArray[np.bool_]:
        return (days >= self.days.start) & (days < self.days.stop)


@dataclass(frozen=True, repr=False, eq=False)
class Selection:
    """Part of a variable. Indexing it reads.

    `positions` holds, for the sites and then for each other dimension, the selected positions, or
    a single one where the dimension has been dropped. A site without the variable has no record.
    """

    records: tuple[SiteValues | None, ...]
    positions: Mapping[str, NDArray[np.int64]]
    dtype: np.dtype[Any]

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(dim for dim, index in self.positions.items() if index.ndim)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.positions[dim].size for dim in self.dims)

    @property
    def ndim(self) -> int:
        return len(self.dims)

    def narrowed(self, key: tuple[Any, ...]) -> "Selection":
        """With an integer, a slice or a list applied to each of the leading dimensions."""
        chosen = zip(self.dims, key, strict=False)
        narrow = {dim: np.asarray(self.positions[dim][index]) for dim, index in chosen}
        return replace(self, positions={**self.positions, **narrow})

    def recorded_days(self) -> slice:
        """The shortest run of the selected days that holds every record, and at least one day."""
        days = self.positions["day"]
        covered = [record.covers(days) for record in self.selected_records() if record]
        found = np.flatnonzero(np.any(covered, axis=0))
        return slice(int(found[0]), int(found[-1]) + 1) if found.size else slice(0, 1)

    def __getitem__(self, key: tuple[Any, ...]) -> NDArray[Any]:
        if any(index is None for index in key):  # Dask folds new axes into a read as well
            axes = [i if i is None else slice(None) for i in key if not isinstance(i, Integral)]
            return self[tuple(index for index in key if index is not None)][tuple(axes)]
        return self.narrowed(key)._load()

    def selected_records(self) -> list[SiteValues | None]:
        return [self.records[site] for site in np.ravel(self.positions["site"])]

    def _load(self) -> NDArray[Any]:
        shape = [index.size for index in self.positions.values()]
        missing = np.array({"M": "NaT", "O": ""}.get(self.dtype.kind, np.nan), self.dtype)
        days = np.ravel(self.positions["day"]) if "day" in self.positions else None
        result = None
        for row, record in enumerate(self.selected_records()):
            if record is None:
                continue
            inside: Any = ... if days is None else record.covers(days)
            if days is not None and not inside.any():
                continue
            values = record.read(None if days is None else days[inside] - record.days.start)
            for inner in self.positions.keys() - {"site", "day"}:  # the minutes, or a day's parts
                values = _take(values, np.ravel(self.positions[inner]))
            if result is None:
                result = np.full(shape, missing)
            result[row, inside] = values
        if result is None:  # padding takes no memory
            return np.broadcast_to(missing, self.shape)
        return result.reshape(self.shape)


def _take(values: NDArray[Any], positions: NDArray[np.int64]) -> NDArray[Any]:
    whole = np.array_equal(positions, np.arange(values.shape[-1]))
    return values if whole else values[..., positions]


class _EqualToDaskArray(type):
    """xarray computes arrays together only if their classes are equal, subclass or not.

    So this metaclass makes `StoredArray` compare equal to Dask's array.
    """

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is da.Array

    def __hash__(cls) -> int:
        return hash(da.Array)


class StoredArray(da.Array, metaclass=_EqualToDaskArray):
    """A Dask array that narrows its reads. Anything else done to it gives an ordinary one."""

    _selection: Selection
    _original_name = ""

    @classmethod
    def of(cls, selection: Selection, name: str) -> "StoredArray":
        """`name` is the array's Dask name, and must change with the values."""
        chunks = tuple({"site": 1, "day": CHUNK_DAYS}.get(dim, -1) for dim in selection.dims)
        meta = np.empty((0,) * selection.ndim, selection.dtype)
        plain = da.from_array(selection, chunks, name=name, meta=meta, inline_array=False)
        array = cls(plain.dask, plain.name, plain.chunks, meta=meta)
        array._selection, array._original_name = selection, plain.name
        return array

    @property
    def _is_unedited(self) -> bool:
        """Assigning to a Dask array renames it, and its values are then not the stored ones."""
        return self.name == self._original_name

    def __getitem__(self, index: Any) -> da.Array:
        key = index if isinstance(index, tuple) else (index,)
        if key and key[-1] is Ellipsis:
            key = key[:-1]
        if not (self._is_unedited and len(key) <= self.ndim and _is_simple(key)):
            return super().__getitem__(index)
        if all(isinstance(part, slice) and part == slice(None) for part in key):
            return super().__getitem__(index)
        selection = self._selection.narrowed(key)
        if 0 in selection.shape:
            return super().__getitem__(index)
        label = self.name.rpartition("-")[0]
        return self.of(selection, f"{label}-{tokenize(self.name, key)}")

    def __array_function__(self, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
        """Leave the padding out of the reductions on which missing values have no effect."""
        options = dict(kwargs)
        axis = options.pop("axis", None)
        plain_call = len(args) == 1 and args[0] is self and options.keys() <= {"dtype", "ddof"}
        if not (func in _NAN_REDUCTIONS and plain_call and self._is_padded()):
            return super().__array_function__(func, types, args, kwargs)
        dims = self._selection.dims
        axes = range(self.ndim) if axis is None else normalize_axis_tuple(axis, self.ndim)
        return self._reduce(getattr(da, func.__name__), [dims[i] for i in axes], options)

    def _is_padded(self) -> bool:
        if not (self._is_unedited and "day" in self._selection.dims and self.dtype.kind == "f"):
            return False
        days = self._selection.positions["day"]
        records = self._selection.selected_records()
        return not all(record and record.covers(days).all() for record in records)

    def _reduce(self, reduction: Any, over: list[str], options: dict[str, Any]) -> da.Array:
        dims = self._selection.dims
        if "site" in dims and "site" not in over:
            sites: list[Any] = [self[site] for site in range(len(self))]
            return da.stack([site._reduce(reduction, over, options) for site in sites])
        day_axis, own = dims.index("day"), self._selection.recorded_days()
        recorded = self[(*[slice(None)] * day_axis, own)]
        result = reduction(recorded, axis=tuple(map(dims.index, over)), **options)
        if "day" in over:
            return result
        widths = [(own.start, self.shape[day_axis] - own.stop), *[(0, 0)] * (result.ndim - 1)]
        return da.pad(result, widths, constant_values=np.nan).rechunk({0: self.chunks[day_axis]})


def _is_simple(key: tuple[Any, ...]) -> bool:
    """Whether an index holds only integers, slices and at most one array of integers."""
    others = [part for part in key if type(part) is bool or not isinstance(part, Integral | slice)]
    return len(others) <= 1 and all(
        isinstance(part, np.ndarray) and part.ndim == 1 and part.dtype.kind == "i"
        for part in others
    )
