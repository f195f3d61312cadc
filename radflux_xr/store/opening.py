"""Opening a folder of stores as one lazy Dataset."""

import hashlib
import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from fsspec.implementations.local import LocalFileSystem
from numpy.typing import NDArray
from zarr.storage import FsspecStore, LocalStore, StorePath

from radflux_xr.core.grid import DIMS, day_numbers, grid_coordinates
from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.files import Location, StorageOptions, explain
from radflux_xr.store.encoding import decode
from radflux_xr.store.format import Folder, Json, Store, first_chunk

_STORAGE_ATTRS = ("_FillValue", "coordinates")
_SHARED_ATTRS = ("Conventions", "references", "radflux_version", "format_version", "settings")


def open_results(out: Location, storage_options: StorageOptions = None) -> xr.Dataset:
    """Open a folder of stores, or one `<site>.zarr`, as a lazy (site, day, minute) Dataset.

    Sites share one day axis, and are missing outside their own periods, which cost nothing to
    read. An incomplete store is left out with a warning.
    """
    folder = Folder(out, storage_options)
    sites, skipped = [], []
    stores = folder.stores()
    with ThreadPoolExecutor(1 if isinstance(folder.fs, LocalFileSystem) else 16) as pool:
        opened = list(pool.map(_Site.open, stores))
    for store, site in zip(stores, opened, strict=True):
        if site is not None:
            sites.append(site)
        else:
            cause = store.failure() or "it is incomplete, or not a radflux store"
            skipped.append(f"{store.name} is left out: {cause}")
    if not sites:
        raise RadfluxError("; ".join([f"{folder.name} holds no complete results", *skipped[:3]]))
    for message in skipped:
        warnings.warn(message, stacklevel=2)
    names = [site.coordinates["site"] for site in sites]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise RadfluxError(f"{folder.name} holds more than one store for {', '.join(twice)}")
    ds = grid_coordinates(
        {key: [s.coordinates[key] for s in sites] for key in sites[0].coordinates}
    )
    origin, chunks = int(day_numbers(ds["day"])[0]), ds.variables["time"].chunksizes
    token = hashlib.sha256(repr([(s.store.path, s.stamp) for s in sites]).encode()).hexdigest()[:32]
    variables = {}
    for name, metadata in {k: v for site in sites for k, v in site.arrays.items()}.items():
        if name not in ds.variables:
            dims = ("site", *metadata.get("dimension_names", ()))
            sample = np.zeros(
                0, object if metadata["data_type"] == "string" else metadata["data_type"]
            )
            dtype = decode(sample, metadata["attributes"]).dtype
            shape = tuple(ds.sizes[dim] for dim in dims)
            array = da.from_array(
                _Stacked(tuple(sites), name, origin, dims, shape, dtype),
                chunks=tuple(chunks[dim] for dim in dims),
                name=f"{name}-{token}",
                meta=np.empty((0,) * len(dims), np.result_type(dtype, np.float32)),
                inline_array=False,
            )
            attrs = {k: v for k, v in metadata["attributes"].items() if k not in _STORAGE_ATTRS}
            variables[name] = (dims, array, attrs)
    first = sites[0].attrs
    kept = first if len(sites) == 1 else [key for key in _SHARED_ATTRS if key in first]
    attrs = {k: first[k] for k in kept if all(s.attrs.get(k) == first[k] for s in sites)}
    return ds.assign(variables).assign_attrs(attrs)


@dataclass(frozen=True, repr=False)
class _Site:
    """A store as it was when it was opened."""

    store: Store
    attrs: Json
    arrays: dict[str, Json]
    stamp: str
    coordinates: dict[str, Any]

    @classmethod
    def open(cls, store: Store) -> "_Site | None":
        if (root := store.root()) is None:
            return None
        if damage := store.damage(root):
            raise InputError(store.name, f"{damage}; run it again")
        arrays = store.arrays(root)
        site = cls(store, root["attributes"], arrays, _stamp(store, arrays), {})
        day = day_numbers(site.read("day", ()))
        site.coordinates.update(
            {
                key: site.read(key, ()).item()
                for key in ("site", "latitude", "longitude", "elevation")
            },
            first_day=int(day[0]),
            last_day=int(day[-1]),
            input_fingerprint=site.attrs.get("input_fingerprint", ""),
        )
        return site

    def read(self, name: str, selection: tuple[slice, ...]) -> NDArray[Any]:
        fs, path = self.store.fs, self.store.path
        try:
            if isinstance(fs, LocalFileSystem):
                files: Any = LocalStore(path, read_only=True)
            else:
                files = FsspecStore.from_mapper(fs.get_mapper(path), read_only=True)
            metadata = json.loads(json.dumps(self.arrays[name]))  # zarr takes it apart
            values = np.asarray(zarr.Array.from_dict(StorePath(files, name), metadata)[selection])
        except Exception as error:  # each codec and each fsspec backend raises its own kinds
            raise InputError(self.store.name, f"{name} cannot be read: {explain(error)}") from None
        # Zarr reads a chunk that has gone as missing values, without a word.
        if _stamp(self.store, self.arrays) != self.stamp:
            raise InputError(self.store.name, "was replaced since it was opened: open it again")
        return decode(values, self.arrays[name]["attributes"])


def _stamp(store: Store, arrays: dict[str, Json]) -> str:
    path = f"{store.path}/{first_chunk('day', arrays['day'])}"
    store.fs.invalidate_cache(path)
    try:
        return str(store.fs.modified(path))
    except FileNotFoundError:
        raise InputError(store.name, "is damaged, or was replaced since it was opened") from None


@dataclass(frozen=True, repr=False)
class _Stacked:
    """One variable of every site on the shared day axis. Only what is indexed is read.

    Dask folds the first selection into the read of a chunk, so any basic index may arrive.
    """

    sites: tuple[_Site, ...]
    name: str
    origin: int
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: Any

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: tuple[Any, ...]) -> NDArray[Any]:
        if any(k is None for k in key):
            kept = [k if k is None else slice(None) for k in key if not isinstance(k, Integral)]
            return self[tuple(k for k in key if k is not None)][tuple(kept)]
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        wanted = dict(
            zip(
                self.dims,
                (np.arange(n)[k] for n, k in zip(self.shape, key, strict=True)),
                strict=True,
            )
        )
        axes = {dim: np.atleast_1d(index) for dim, index in wanted.items()}
        result = np.full(
            [a.size for a in axes.values()], np.nan, np.result_type(self.dtype, np.float32)
        )
        for row, site in zip(result, (self.sites[i] for i in axes["site"]), strict=True):
            if self.name not in site.arrays:
                continue
            if "day" not in axes:
                values = site.read(self.name, ())
                result[0] = values[axes["minute"]] if "minute" in axes else values
                continue
            day = axes["day"] + self.origin - site.coordinates["first_day"]
            inside = (day >= 0) & (day < site.arrays["day"]["shape"][0])
            if inside.any():
                low, high = int(day[inside].min()), int(day[inside].max())
                values = site.read(self.name, (slice(low, high + 1),))[day[inside] - low]
                row[inside] = (
                    values[:, key[2]].reshape(len(values), -1) if self.dims == DIMS else values
                )
        return result.reshape([index.size for index in wanted.values() if np.ndim(index)])
