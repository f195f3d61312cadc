"""Result stores as NetCDF or CSV files, a block of time at a time."""

import os
from collections.abc import Callable, Iterator, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import xarray as xr

from radflux_xr.aggregation import MIN_COVERAGE
from radflux_xr.errors import InputError, OutputError, RadfluxError
from radflux_xr.export import csv as export_csv
from radflux_xr.export import csv_metadata
from radflux_xr.export import netcdf as export_netcdf
from radflux_xr.export.series import Series, UnreadableStore, all_provenance, all_warnings, reading
from radflux_xr.files import redact, replacing
from radflux_xr.store.format import Folder, Store
from radflux_xr.store.opening import open_results
from radflux_xr.variables import VARIABLES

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


def _names(variables: Sequence[str]) -> list[str]:
    """Each name or pattern by itself, once it is known to stand for a variable."""
    names = [name.strip() for listed in variables for name in listed.split(",")]
    for name in names:
        if not any(fnmatchcase(known, name) for known in VARIABLES):
            near = "".join(f": try {other}" for other in get_close_matches(name, VARIABLES, 1))
            raise RadfluxError(f"there is no variable {name!r}{near}")
    return names


def _open(address: str) -> xr.Dataset:
    with reading(address):
        folder = Folder(address)
        store = Store(folder.fs, folder.path, folder.name)
        if store.root() is None:
            raise RadfluxError(store.failure() or "it is incomplete, or not a radflux store")
        return open_results(address)


def export(
    stores: dict[str, str],
    out: Path,
    file_format: str,
    every: str = "minute",
    *,
    min_coverage: float = MIN_COVERAGE,
    variables: Sequence[str] = (),
    overwrite: bool = False,
    warn: Callable[[str], None] = lambda warning: None,
) -> Iterator[tuple[str, Path | InputError]]:
    """Export stores, and yield for each site its file or why its store cannot be read.

    An `out` with the format's suffix is one file for all sites. Otherwise it is a folder that
    gets a file for each. `warn` is told each warning of a site's run that bears on what is written.
    """
    writer, variables = _FORMATS[file_format], _names(variables)
    files = _files(list(stores), out, writer.SUFFIXES, every)
    for file in files:
        _check_target(file, overwrite)
        if writer is export_csv:
            _check_target(csv_metadata.beside(file), overwrite)
    for file, sites in files.items():
        group = {}
        for site in sites:
            try:
                results = _open(stores[site])
                if len(stores) > 1 and (own := results["site"].item()) != site and own in stores:
                    raise UnreadableStore(redact(stores[site]), f"is a second store of {own}")
                group[site] = Series(stores[site], results, every, min_coverage, variables)
            except UnreadableStore as error:
                yield site, error
        while group:
            written = list(group.values())
            try:
                with replacing(Path(os.path.realpath(file))) as partial:
                    writer.write(partial, written, many=len(sites) > 1)
                if writer is export_csv:
                    columns = export_csv.columns(written)
                    csv_metadata.write(
                        file, columns, all_warnings(written), all_provenance(written)
                    )
                for warning in all_warnings(written):
                    warn(warning)
                break
            except UnreadableStore as error:  # damage among the data: start again without it
                site = next(site for site in group if redact(stores[site]) == error.name)
                del group[site]
                yield site, error
        yield from ((site, file) for site in group)


def _files(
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
    if not (overwrite or any(kind.is_export(file) for kind in (*_FORMATS.values(), csv_metadata))):
        raise OutputError(f"{file}: exists, and is not an export: --overwrite replaces it")
