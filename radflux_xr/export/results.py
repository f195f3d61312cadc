"""Result stores as NetCDF or CSV files, a block of time at a time."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from difflib import get_close_matches
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import xarray as xr

from radflux_xr.aggregation import MIN_COVERAGE
from radflux_xr.errors import InputError, OutputError, RadfluxError
from radflux_xr.export import csv as export_csv
from radflux_xr.export import netcdf as export_netcdf
from radflux_xr.export.table import SiteTable, UnreadableStore, reading
from radflux_xr.files import redact, replacing
from radflux_xr.messages import emit
from radflux_xr.store.format import Folder, Store
from radflux_xr.store.opening import StoredSite, join_sites, open_each
from radflux_xr.variables import MEASURED, VARIABLES

_FORMATS: dict[str, Any] = {"netcdf": export_netcdf, "csv": export_csv}


def find_stores(results: str) -> dict[str, str]:
    """The address of each site's store, finished or not, in a folder or at a store's own path."""
    folder = Folder(results)
    stores = folder.locations()
    if not stores:
        raise RadfluxError(f"{folder.name}: holds no results: make them with radflux run")
    return stores


def format_of(out: Path) -> str:
    """The format that a file's name asks for."""
    for name, writer in _FORMATS.items():
        if out.suffix.lower() in writer.SUFFIXES and not os.path.isdir(out):
            return name
    raise OutputError(
        f"{out}: the name gives no format: end it in .csv or .nc, or for a folder of files add "
        "--format csv or --format netcdf"
    )


def _patterns(variables: Sequence[str], stores: dict[str, str]) -> list[str]:
    """Each name or pattern by itself, once it is known to stand for a variable."""
    patterns = [name.strip() for listed in variables for name in listed.split(",")]
    known, unopened = set(VARIABLES), list(stores.values())
    for pattern in patterns:
        while unopened and not any(fnmatchcase(name, pattern) for name in known):
            with suppress(UnreadableStore):  # a store may hold variables of the user's own
                known |= set(map(str, _open(unopened.pop())))
        if not any(fnmatchcase(name, pattern) for name in known):
            near = "".join(f": try {other}" for other in get_close_matches(pattern, known, 1))
            raise RadfluxError(f"there is no variable {pattern!r}{near}")
    return patterns


def _open(address: str, wanted: Sequence[str] = ()) -> xr.Dataset:
    """A store's results. Optional inputs that it has no value of are left out, unless `wanted`."""
    with reading(address):
        folder = Folder(address)
        store = Store(folder.fs, folder.path, folder.name)
        if store.root() is None:
            raise RadfluxError(store.failure() or "it is incomplete, or not a radflux store")
        (site,) = open_each(address, None, StoredSite.open)
        results = join_sites([site])
    # A chunk without any value is not written.
    lacking = MEASURED.keys() - {key.partition("/")[0] for key in site.sizes}
    optional = [name for name in lacking if MEASURED[name].optional]
    left_out = {*optional, *(f"qc_{name}" for name in optional)} - {*wanted}
    return results.drop_vars(left_out, errors="ignore")


def export(
    stores: dict[str, str],
    out: Path,
    file_format: str,
    every: str = "minute",
    *,
    min_coverage: float = MIN_COVERAGE,
    variables: Sequence[str] = (),
    overwrite: bool = False,
) -> Iterator[tuple[str, Path | InputError]]:
    """Export stores, and yield for each site its file or why its store cannot be read.

    An `out` with the format's suffix is one file for all sites. Otherwise it is a folder that
    gets a file for each. Each warning of a site's run that bears on what is written is emitted.
    """
    writer, variables = _FORMATS[file_format], _patterns(variables, stores)
    files = _sites_by_file(list(stores), out, writer.SUFFIXES, every)
    for file in files:
        _check_target(file, overwrite)
        if writer is export_csv:
            _check_target(export_csv.metadata_file(file), overwrite)
    for file, sites in files.items():
        group = {}
        for site in sites:
            try:
                results = _open(stores[site], wanted=variables)
                if len(stores) > 1 and (own := results["site"].item()) != site and own in stores:
                    raise UnreadableStore(redact(stores[site]), f"is a second store of {own}")
                group[site] = SiteTable(stores[site], results, every, min_coverage, variables)
            except UnreadableStore as error:
                yield site, error
        yield from _write(file, group, writer, many=len(sites) > 1)


def _write(
    file: Path, group: dict[str, SiteTable], writer: Any, *, many: bool
) -> Iterator[tuple[str, Path | InputError]]:
    """Write one file. If a store proves damaged among its data, start again without it."""
    while tables := list(group.values()):
        try:
            with replacing(Path(os.path.realpath(file))) as partial:
                writer.write(partial, tables, many=many)
        except UnreadableStore as error:
            site = next(site for site, table in group.items() if redact(table.store) == error.name)
            del group[site]
            yield site, error
            continue
        if writer is export_csv:
            export_csv.write_metadata(file, tables)
        for site, table in group.items():
            for warning in table.warnings:
                emit(warning)
            yield site, file
        return


def _sites_by_file(
    sites: list[str], out: Path, suffixes: tuple[str, ...], every: str
) -> dict[Path, list[str]]:
    if not os.path.isdir(out):
        if out.suffix.lower() in suffixes:
            return {out: sites}
        others = (".gz", ".txt", ".xlsx", *export_csv.SUFFIXES, *export_netcdf.SUFFIXES)
        if out.suffix.lower() in others or os.path.exists(out):
            raise OutputError(f"{out}: must be a folder, or a file that ends in {suffixes[0]}")
    return {out / f"{site}-{every}{suffixes[0]}": [site] for site in sites}


def _check_target(file: Path, overwrite: bool) -> None:
    if any(folder.suffix == ".zarr" for folder in Path(os.path.realpath(file)).parents):
        raise OutputError(f"{file}: lies inside a store")
    if not os.path.exists(file):
        return
    if not file.is_file():
        raise OutputError(f"{file}: exists, and is not a regular file")
    if not (overwrite or any(kind.is_export(file) for kind in _FORMATS.values())):
        raise OutputError(f"{file}: exists, and is not an export: --overwrite replaces it")
