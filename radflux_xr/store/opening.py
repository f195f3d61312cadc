"""Opening a folder of stores as one lazy Dataset."""

import asyncio
import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn, Protocol, TypeVar

import numpy as np
import xarray as xr
import zarr
from fsspec.implementations.local import LocalFileSystem
from numpy.typing import NDArray
from zarr.abc.buffer import Buffer
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, SuffixByteRequest
from zarr.abc.store import Store as ZarrStore
from zarr.storage import LocalStore, StorePath

from radflux_xr.core.grid import DIMS, day_numbers, grid_coordinates, utc_minutes
from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.execution.lazy_reads import Selection, SiteValues, StoredArray
from radflux_xr.files import Location, StorageOptions, explain
from radflux_xr.messages import Level, Message, emit
from radflux_xr.store import provenance
from radflux_xr.store.encoding import PIECE_DAYS, decode
from radflux_xr.store.format import Folder, Json, Store, first_chunk, missing_chunks

_STORAGE_ATTRS = ("_FillValue", "coordinates")
_SHARED_ATTRS = ("Conventions", "references", "radflux_version", "format_version", "settings")


class _HasCoordinates(Protocol):
    @property
    def coordinates(self) -> dict[str, Any]:
        """The site's entry in each list that `grid_coordinates` takes."""


Opened = TypeVar("Opened", bound=_HasCoordinates)


def open_results(out: Location, storage_options: StorageOptions = None) -> xr.Dataset:
    """Open a folder of stores, or one `<site>.zarr`, as a lazy (site, day, minute) Dataset.

    Sites share one day axis, and are missing outside their own periods, which cost nothing to
    read. A selection reads only its own days, and can be saved with `to_zarr` or `to_netcdf`.
    An incomplete store is left out with a warning.

    Parameters
    ----------
    out
        A path or an fsspec URL.
    storage_options
        Passed to fsspec for URLs.

    Examples
    --------
    >>> rx.open_results("out").ghi.sel(site="pay", day="2016-06-23").compute()  # W m-2
    """
    return join_sites(open_each(out, storage_options, StoredSite.open))


def open_each(
    out: Location, storage_options: StorageOptions, opener: Callable[["Published"], Opened]
) -> list[Opened]:
    """What `opener` makes of each complete store in a folder. It warns of the other stores."""
    folder = Folder(out, storage_options)
    sites, skipped = [], []
    stores = folder.stores()

    def open_one(store: Store) -> Opened | None:
        published = Published.open(store)
        return None if published is None else opener(published)

    with ThreadPoolExecutor(1 if isinstance(folder.fs, LocalFileSystem) else 16) as pool:
        opened = list(pool.map(open_one, stores))
    for store, site in zip(stores, opened, strict=True):
        if site is not None:
            sites.append(site)
        else:
            cause = store.failure() or "it is incomplete, or not a radflux store"
            skipped.append(f"{store.name} is left out: {cause}")
    if not sites:
        raise RadfluxError("; ".join([f"{folder.name} holds no complete results", *skipped[:3]]))
    for text in skipped:
        emit(Message("incomplete_store", Level.WARNING, text))
    names = [site.coordinates["site"] for site in sites]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise RadfluxError(f"{folder.name} holds more than one store for {', '.join(twice)}")
    return sites


def join_sites(sites: Sequence["StoredSite"]) -> xr.Dataset:
    """The lazy Dataset of these stores."""
    ds = grid_coordinates(
        {key: [s.coordinates[key] for s in sites] for key in sites[0].coordinates}
    )
    token = hashlib.sha256(repr([(s.store.path, s.stamp) for s in sites]).encode()).hexdigest()[:32]
    origin = int(day_numbers(ds["day"])[0])

    def lazy(name: str, sizes: Mapping[str, int], dtype: Any, records: list[Any]) -> StoredArray:
        positions = {dim: np.arange(size) for dim, size in sizes.items()}
        selection = Selection(tuple(records), positions, np.dtype(dtype))
        return StoredArray.of(selection, f"{name}-{token}")

    variables = {}
    for name, metadata in {k: v for site in sites for k, v in site.arrays.items()}.items():
        if name not in ds.variables:
            own = dict(zip(metadata.get("dimension_names", ()), metadata["shape"], strict=True))
            sizes = {"site": len(sites)} | {dim: ds.sizes.get(dim, n) for dim, n in own.items()}
            compatible = _compatible_sites(name, metadata, sites)
            records = [site.record(name, origin) if site in compatible else None for site in sites]
            dtype = np.result_type(*{_padded_type(site.arrays[name]) for site in compatible})
            array = lazy(name, sizes, dtype, records)
            variables[name] = (tuple(sizes), array, variable_attrs(metadata))
    # The times are selected as the variables are, so that all keep the same chunks.
    every_day = range(ds.sizes["day"])
    times = [
        SiteValues(every_day, partial(_times, origin, s.coordinates["longitude"])) for s in sites
    ]
    time = lazy("time", {dim: ds.sizes[dim] for dim in DIMS}, "M8[ns]", times)
    ds = ds.assign_coords(time=(DIMS, time, ds["time"].attrs))
    return ds.assign(variables).assign_attrs(
        shared_attrs({s.coordinates["site"]: s.attrs for s in sites})
    )


def variable_attrs(metadata: Json) -> Json:
    """An array's attributes, without those that only say how it is stored."""
    attrs = metadata["attributes"]
    dropped = (*_STORAGE_ATTRS, "units", "calendar") if "calendar" in attrs else _STORAGE_ATTRS
    return {key: value for key, value in attrs.items() if key not in dropped}


def shared_attrs(by_site: Mapping[str, Json]) -> Json:
    """All the attributes of one store, or what holds for several.

    Their provenance, and their settings and methods where those differ, are then kept by site.
    """
    sites, each = list(by_site), list(by_site.values())
    if len(each) == 1:
        return dict(each[0])
    first = {key: each[0][key] for key in _SHARED_ATTRS if key in each[0]}
    shared = {key: value for key, value in first.items() if all(a.get(key) == value for a in each)}
    if "settings" not in shared:
        own = {
            s: attrs["settings"]
            for s, attrs in zip(sites, each, strict=True)
            if "settings" in attrs
        }
        methods = {site: json.loads(settings).get("method") for site, settings in own.items()}
        shared |= (
            {"site_settings": json.dumps(own), "site_methods": json.dumps(methods)} if own else {}
        )
    return shared | provenance.joined(each)


def _compatible_sites(
    name: str, metadata: Json, sites: Sequence["StoredSite"]
) -> set["StoredSite"]:
    """The sites whose variable of this name can share an array with the one described."""

    def layout(array: Json) -> tuple[Any, ...]:
        dims = array.get("dimension_names", ())
        sizes = [(dim, dim == "day" or n) for dim, n in zip(dims, array["shape"], strict=True)]
        return sizes, array["data_type"] == "string", "calendar" in array["attributes"]

    having, wanted = [site for site in sites if name in site.arrays], layout(metadata)
    for site in (odd := [site for site in having if layout(site.arrays[name]) != wanted]):
        text = (
            f"{name} of {site.store.name} is left out, since at other sites it has another type "
            "or other dimensions: open that store alone"
        )
        emit(Message("unlike_variable", Level.WARNING, text, variables=(name,)))
    return set(having) - set(odd)


def _padded_type(metadata: Json) -> np.dtype[Any]:
    """A variable's type in memory. Numbers become floats, so that they can be missing."""
    if metadata["data_type"] == "string":
        return np.dtype(object)
    dtype = decode(np.zeros(0, metadata["data_type"]), metadata["attributes"]).dtype
    return dtype if dtype.kind == "M" else np.result_type(dtype, np.float32)


def _times(origin: int, longitude: float, days: Any) -> NDArray[np.datetime64]:
    return (utc_minutes(origin + days, longitude) * 60_000_000_000).view("datetime64[ns]")


@dataclass(frozen=True, repr=False)
class Published:
    """A complete store as it was when it was opened. `sizes` holds the bytes of each chunk."""

    store: Store
    root: Json
    sizes: dict[str, int]

    @classmethod
    def open(cls, store: Store) -> "Published | None":
        if (root := store.root()) is None:
            return None
        sizes = store.chunk_sizes(root)
        if damage := missing_chunks(root, sizes):
            if store.root() != root:  # it has just been replaced
                return cls.open(store)
            raise InputError(store.name, f"{damage}; run it again")
        return cls(store, root, sizes)

    @property
    def attrs(self) -> Json:
        return self.root["attributes"]

    @property
    def arrays(self) -> dict[str, Json]:
        return self.store.arrays(self.root)


@dataclass(frozen=True, repr=False, eq=False)
class StoredSite:
    """A store's arrays, for reading as long as the store is not replaced."""

    store: Store
    attrs: Json
    arrays: dict[str, Json]
    sizes: dict[str, int]
    stamp: str
    coordinates: dict[str, Any]

    @classmethod
    def open(cls, published: Published) -> "StoredSite":
        store, arrays = published.store, published.arrays
        site = cls(store, published.attrs, arrays, published.sizes, _write_stamp(store, arrays), {})
        day = day_numbers(site.read("day"))
        site.coordinates.update(
            {key: site.read(key).item() for key in ("site", "latitude", "longitude", "elevation")},
            first_day=int(day[0]),
            last_day=int(day[-1]),
            input_fingerprint=str(site.attrs.get("input_fingerprint", "")),
        )
        return site

    def record(self, name: str, origin: int) -> SiteValues | None:
        """A variable, placed on an axis of days that starts at the day number `origin`."""
        if name not in self.arrays:
            return None
        first, last = (self.coordinates[key] - origin for key in ("first_day", "last_day"))
        return SiteValues(range(first, last + 1), partial(self.read, name))

    def read(self, name: str, days: NDArray[np.int64] | None = None) -> NDArray[Any]:
        """A whole variable, or its rows for some days, counted from the store's first."""
        try:
            if isinstance(self.store.fs, LocalFileSystem):
                files: Any = LocalStore(self.store.path, read_only=True)
            else:
                files = _RemoteChunks(self.store, self.sizes)
            metadata = json.loads(json.dumps(self.arrays[name]))  # a copy, since zarr changes it
            array = zarr.Array.from_dict(StorePath(files, name), metadata)
            values = np.asarray(array[()]) if days is None else _rows(array, days)
        except Exception as error:  # each codec and each fsspec backend raises its own exceptions
            self._refuse_replaced()
            raise InputError(self.store.name, f"{name} cannot be read: {explain(error)}") from None
        # Zarr reads a chunk that has gone as missing values, and raises no error.
        self._refuse_replaced()
        return decode(values, self.arrays[name]["attributes"])

    def _refuse_replaced(self) -> None:
        if _write_stamp(self.store, self.arrays) != self.stamp:
            raise InputError(self.store.name, "was replaced since it was opened: open it again")


def _rows(array: Any, days: NDArray[np.int64]) -> NDArray[Any]:
    """The rows for days in any order. No piece is read that lies between them and holds none."""
    if np.all(np.diff(days) == 1):
        return array[int(days[0]) : int(days[-1]) + 1]
    wanted, order = np.unique(days, return_inverse=True)
    runs = np.split(wanted, np.flatnonzero(np.diff(wanted) > PIECE_DAYS) + 1)
    rows = [array[int(run[0]) : int(run[-1]) + 1][run - run[0]] for run in runs]
    return np.concatenate(rows)[order]


def _write_stamp(store: Store, arrays: dict[str, Json]) -> str:
    """Differs between a store's successive results: a hash of `day`, and when it was written."""
    path, written = f"{store.path}/{first_chunk('day', arrays['day'])}", None
    store.fs.invalidate_cache()
    try:
        dates = hashlib.sha256(store.fs.cat_file(path)).hexdigest()
        with suppress(NotImplementedError):  # FTP
            written = store.fs.modified(path)
    except FileNotFoundError:
        raise InputError(store.name, "is damaged, or was replaced since it was opened") from None
    except Exception as error:  # fsspec's backends share no exception class
        raise InputError(store.name, f"cannot be read: {explain(error)}") from None
    return f"{dates} {written}"


class _RemoteChunks(ZarrStore):
    """A store's chunks for zarr to read, through its abstract interface.

    Unlike zarr's own FsspecStore, this never asks for a range from a file's end, which Azure and
    SFTP cannot serve, and never takes a chunk that has gone for one that was never written.
    """

    supports_writes = supports_deletes = supports_listing = False

    def __init__(self, store: Store, sizes: dict[str, int]) -> None:
        super().__init__(read_only=True)
        self._store, self._sizes = store, sizes

    def __eq__(self, other: object) -> bool:
        return self is other

    async def exists(self, key: str) -> bool:
        return key in self._sizes

    async def get_partial_values(
        self, prototype: Any, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, span) for key, span in key_ranges]

    async def get(
        self, key: str, prototype: Any = None, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if key not in self._sizes:
            return None
        size = self._sizes[key]
        span: dict[str, int] = {}
        if isinstance(byte_range, RangeByteRequest):
            span = {"start": byte_range.start, "end": byte_range.end}
        elif isinstance(byte_range, OffsetByteRequest):
            span = {"start": byte_range.offset, "end": size}
        elif isinstance(byte_range, SuffixByteRequest):
            span = {"start": max(size - byte_range.suffix, 0), "end": size}
        path = f"{self._store.path}/{key}"
        content = await asyncio.to_thread(self._store.fs.cat_file, path, **span)
        return prototype.buffer.from_bytes(content)

    def _unsupported(self, *arguments: Any, **options: Any) -> NoReturn:
        raise NotImplementedError("the chunks of a store are only read")

    set = delete = list = list_prefix = list_dir = _unsupported  # type: ignore[assignment]
