"""The inputs of `radflux trends`, result stores and daily files alike, as one daily Dataset."""

import glob
from collections.abc import Callable

import xarray as xr

from radflux_xr.core.grid import single_site
from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.files import StorageOptions, locate, redact
from radflux_xr.jobs.trend_recipe import TrendRecipe
from radflux_xr.readers.daily.cloud import with_cloud_cover
from radflux_xr.readers.daily.opening import read_records, to_dataset
from radflux_xr.readers.daily.options import Log, Record
from radflux_xr.store.opening import open_results
from radflux_xr.trends.daily import daily_means
from radflux_xr.trends.settings import TrendSettings


def gather(
    recipe: TrendRecipe, settings: TrendSettings, log: Log, tell: Callable[[str], None]
) -> xr.Dataset | None:
    """The daily means of every site that can be read, or None. What fails goes to the log."""
    storage = recipe.storage_options
    found = {location: _stores(location, storage) for location in recipe.inputs}
    daily = [location for location, stores in found.items() if not stores]
    records = {record.site: record for record in read_records(daily, recipe, storage, log)}
    stores = list(dict.fromkeys(store for stores in found.values() for store in stores))
    for done, store in enumerate(stores, 1):
        try:
            record = _averaged(store, settings, storage)
            if records.setdefault(record.site, record) is not record:
                raise InputError(redact(store), f"another input is site {record.site} too")
            tell(f"[{done}/{len(stores)}] {record.site}: daily means")
        except RadfluxError as error:
            log.problems.append(error)
    unused = sorted(recipe.sites.keys() - records.keys())
    log.notes += [f"sites.{code} matches none of the inputs that were read" for code in unused]
    kept = with_cloud_cover(list(records.values()), recipe, storage, log)
    return to_dataset(kept) if kept else None


def _stores(location: str, storage_options: StorageOptions) -> list[str]:
    """The result stores that a location is or holds."""
    fs, path = locate(location, storage_options)
    path = path.rstrip("/")
    try:
        if not path.endswith(".zarr"):
            paths = fs.ls(path, detail=False) if fs.isdir(path) else []
        else:
            paths = fs.glob(path) if glob.has_magic(path) and not fs.exists(path) else [path]
    except Exception:  # each fsspec backend raises its own kinds; the daily reader reports it
        return []
    names = sorted(name.rstrip("/") for name in paths)
    stores = [n for n in names if n.endswith(".zarr") and not n.rpartition("/")[2].startswith(".")]
    return [fs.unstrip_protocol(store) if "://" in location else store for store in stores]


def _averaged(store: str, settings: TrendSettings, storage_options: StorageOptions) -> Record:
    results = open_results(store, storage_options)
    try:
        daily = single_site(daily_means(results, settings)).compute()
    except InputError:
        raise
    except RadfluxError as error:
        raise InputError(redact(store), str(error)) from None
    days = daily.reset_coords(drop=True).to_dataframe()
    return Record(daily["site"].item(), float(daily["latitude"]), float(daily["longitude"]), days)
