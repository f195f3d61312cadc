"""The inputs of `radflux trends`, result stores and daily files alike, as one daily Dataset."""

import glob
from collections.abc import Callable
from dataclasses import replace

import dask.threaded
import pandas as pd
import xarray as xr

from radflux_xr.core.grid import single_site
from radflux_xr.core.summaries import stored_messages, warnings_touching
from radflux_xr.errors import InputError, RadfluxError
from radflux_xr.files import StorageOptions, locate, redact
from radflux_xr.jobs.trend_recipe import TrendRecipe
from radflux_xr.messages import Level, Message, emit, merged
from radflux_xr.readers.daily.cloud import with_cloud_cover
from radflux_xr.readers.daily.opening import CHUNK_SITES, read_records, to_dataset
from radflux_xr.readers.daily.options import DailyRecord
from radflux_xr.readers.sources import report_bad
from radflux_xr.store.means.opening import open_solar_days
from radflux_xr.trends.daily import screened
from radflux_xr.trends.estimates import CONTINUOUS, marker
from radflux_xr.trends.settings import TrendSettings
from radflux_xr.variables import DAILY_INPUTS


def gather(
    recipe: TrendRecipe, settings: TrendSettings, tell: Callable[[str], None]
) -> xr.Dataset | None:
    """The daily means of every site that can be read, or None. Failures become messages."""
    storage = recipe.storage_options
    found = {location: _stores(location, storage) for location in recipe.inputs}
    daily = [location for location, stores in found.items() if not stores]
    records = {record.site: record for record in read_records(daily, recipe, storage)}
    stores = list(dict.fromkeys(store for stores in found.values() for store in stores))
    from_stores = []
    for done, store in enumerate(stores, 1):
        try:
            means, messages = _averaged(store, recipe, settings)
            record = _record(means)
            if records.setdefault(record.site, record) is not record:
                raise InputError(redact(store), f"another input is site {record.site} too")
            from_stores.append(means.reset_coords(drop=True).expand_dims(site=[record.site]))
            for message in messages:
                emit(message)
            tell(f"[{done}/{len(stores)}] {record.site}: daily means")
        except RadfluxError as error:
            report_bad(error)
    for code in sorted(recipe.sites.keys() - records.keys()):
        text = f"sites.{code} matches none of the inputs that were read"
        emit(Message("unmatched_site", Level.WARNING, text))
    kept = with_cloud_cover(list(records.values()), recipe, storage)
    if not kept:
        return None
    joined = to_dataset(kept)
    if from_stores:
        more = xr.concat(from_stores, "site", data_vars="all", join="outer")
        more = more.drop_vars(list(DAILY_INPUTS), errors="ignore")
        more = more.reindex(site=joined["site"].values, day=joined["day"].values)
        joined = joined.assign(
            {k: v.variable.chunk({"site": CHUNK_SITES}) for k, v in more.items()}
        )
    # One chunk of sites is analysed faster without a graph.
    return joined.compute(scheduler=dask.threaded.get) if len(kept) <= CHUNK_SITES else joined


def _stores(location: str, storage_options: StorageOptions) -> list[str]:
    """The result stores that a location is or holds."""
    fs, path = locate(location, storage_options)
    path = path.rstrip("/")
    try:
        if not path.endswith(".zarr"):
            paths = fs.ls(path, detail=False) if fs.isdir(path) else []
        else:
            paths = fs.glob(path) if glob.has_magic(path) and not fs.exists(path) else [path]
    except Exception:  # each fsspec backend raises its own exceptions; the daily reader reports it
        return []
    names = sorted(name.rstrip("/") for name in paths)
    stores = [n for n in names if n.endswith(".zarr") and not n.rpartition("/")[2].startswith(".")]
    return [fs.unstrip_protocol(store) if "://" in location else store for store in stores]


def _averaged(
    store: str, recipe: TrendRecipe, settings: TrendSettings
) -> tuple[xr.Dataset, list[Message]]:
    """A store's daily means, and what its run found that bears on a trend."""
    try:
        days = open_solar_days(store, recipe.storage_options)
        # Without a scheduler, Dask would import `distributed` to look for a client.
        means = single_site(screened(days.compute(scheduler=dask.threaded.get), settings))
    except InputError:
        raise
    except RadfluxError as error:
        raise InputError(redact(store), str(error).removeprefix(f"{redact(store)} ")) from None
    site = str(means["site"].item())
    # The years that set Correa's thresholds bear on the trends too.
    first, last = recipe.calibration or (recipe.start, recipe.end)
    stored = stored_messages(days.attrs, site)
    messages = warnings_touching(stored, recipe.start, recipe.end)
    messages += warnings_touching(stored, first, last)
    if marker(CONTINUOUS) not in means:  # the other methods take haze for cloud
        messages += [replace(note, level=Level.WARNING) for note in stored if note.code == "haze"]
    if site in recipe.sites and recipe.sites[site].corrections:
        text = (
            "the recipe's corrections are for daily files, and are not applied to a store: give "
            "them to radflux run, so that the clear sky is found anew"
        )
        messages.append(Message("unused_corrections", Level.WARNING, text, site))
    return means, merged(messages)


def _record(means: xr.Dataset) -> DailyRecord:
    """The part of a store's daily means that a daily file would hold."""
    names = [name for name in DAILY_INPUTS if name in means]
    days = pd.DataFrame({name: means[name].values for name in names}, means.indexes["day"])
    return DailyRecord(
        means["site"].item(), float(means["latitude"]), float(means["longitude"]), days
    )
