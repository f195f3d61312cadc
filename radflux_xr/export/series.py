"""One site's results along UTC time, in blocks that fit in memory."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from typing import Any, cast

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.aggregation import Every, aggregate, period_number, period_start
from radflux_xr.core.grid import CHUNK_DAYS, day_numbers, single_site, solar_offset
from radflux_xr.core.timeseries import to_timeseries
from radflux_xr.errors import InputError
from radflux_xr.files import explain, redact
from radflux_xr.store import provenance
from radflux_xr.store.cautions import run_warnings
from radflux_xr.store.means.opening import open_means
from radflux_xr.variables import MINUTES_PER_DAY

BLOCK_ROWS = 32 * MINUTES_PER_DAY
POSITION = ("latitude", "longitude", "elevation")
MAIN_FLUXES = (
    *("downwelling_shortwave", "clearsky_downwelling_shortwave", "cloud_effect_shortwave"),
    *("direct_downwelling_shortwave", "clearsky_direct_downwelling_shortwave"),
    *("diffuse_downwelling_shortwave", "clearsky_diffuse_downwelling_shortwave"),
    *("downwelling_longwave", "clearsky_downwelling_longwave", "cloud_effect_longwave"),
)
"""These come first, unless the variables were chosen."""

Block = tuple[range, dict[str, NDArray[np.float32]]]


class UnreadableStore(InputError):
    """A store that fails, which leaves the other sites to be exported."""


@contextmanager
def reading(store: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Zarr, its codecs and each fsspec backend raise their own kinds
        cause = error.cause if isinstance(error, InputError) else explain(error)
        raise UnreadableStore(redact(store), cause) from None


class Series:
    """A site's minutes or means. `periods` numbers its rows, as `period_number` does."""

    def __init__(
        self,
        store: str,
        results: xr.Dataset,
        every: str,
        min_coverage: float,
        variables: Sequence[str],
    ) -> None:
        chosen = []
        for pattern in variables:
            if not (found := [str(name) for name in results if fnmatchcase(str(name), pattern)]):
                raise UnreadableStore(redact(store), f"has no {pattern}")
            chosen += found
        ds = single_site(results).drop_vars("time", errors="ignore")
        names = [*chosen, "interval"] if chosen else ds.data_vars
        ds = ds[[name for name in dict.fromkeys(names) if name in ds and _has_rows(ds[name])]]
        if every == "minute":
            first = day_numbers(ds["day"])[0] * MINUTES_PER_DAY - solar_offset(ds["longitude"])
            self.periods = range(first, first + ds.sizes["day"] * MINUTES_PER_DAY)
        else:
            ds = _means(store, ds, cast(Every, every), min_coverage, chosen)
            first = period_number(ds["time"].values[0].astype("datetime64[m]"), every).item()
            self.periods = range(first, first + ds.sizes["time"])
        self.store, self.every, self.site = store, every, str(ds["site"].values)
        self.position = {name: float(ds[name]) for name in POSITION}
        self.warnings = run_warnings(self.site, ds.attrs, variables=chosen or None)
        self.provenance = provenance.own_record(ds.attrs)
        self.attrs: dict[str, Any] = ds.attrs
        self.fingerprint = str(ds["input_fingerprint"].values) if "input_fingerprint" in ds else ""
        leading = [] if chosen else [name for name in MAIN_FLUXES if name in ds]
        self.variables = {str(name): ds.variables[name].attrs for name in (*leading, *ds.data_vars)}
        self._ds = ds

    def blocks(self) -> Iterator[Block]:
        """Runs of at most BLOCK_ROWS periods with their values, in order."""
        done = 0
        for piece in self._pieces():
            rows = piece.sizes["time"]
            values = {name: piece.variables[name].values for name in self.variables}
            yield self.periods[done : done + rows], values
            done += rows

    def _pieces(self) -> Iterator[xr.Dataset]:
        ds, dim = self._ds, "day" if self.every == "minute" else "time"
        size = CHUNK_DAYS if dim == "day" else max(ds.chunksizes.get(dim, [BLOCK_ROWS]))
        for start in range(0, ds.sizes[dim], size):
            with reading(self.store):
                loaded = ds.isel({dim: slice(start, start + size)}).compute()
            if dim == "time":
                yield loaded
            else:
                days = BLOCK_ROWS // MINUTES_PER_DAY
                for first in range(0, loaded.sizes["day"], days):
                    yield to_timeseries(loaded.isel(day=slice(first, first + days))).copy(deep=True)
            del loaded  # before the next is read


def _means(
    store: str, site: xr.Dataset, every: Every, min_coverage: float, chosen: Sequence[str]
) -> xr.Dataset:
    """A store keeps the means of a day and longer."""
    if every in ("15min", "hour"):
        return aggregate(site, every, min_coverage=min_coverage)
    with reading(store):
        means = open_means(store, every, min_coverage=min_coverage, variables=chosen or None)
    return means.isel(site=0)


def _has_rows(array: xr.DataArray) -> bool:
    """Whether a variable is one number for each day or minute."""
    return array.dtype.kind in "biuf" and {*array.dims} in ({"day"}, {"day", "minute"})


def all_warnings(group: Sequence[Series]) -> list[str]:
    return [warning for series in group for warning in series.warnings]


def all_provenance(group: Sequence[Series]) -> dict[str, Any]:
    """The record of each site that has one."""
    return {series.site: series.provenance for series in group if series.provenance}


def bounds(periods: range, every: str) -> NDArray[np.int64]:
    """The start and end of each period, in minutes since 1970."""
    edges = period_start(np.arange(periods.start, periods.stop + 1), every)
    return np.stack([edges[:-1], edges[1:]], axis=1)


def all_variables(group: Sequence[Series]) -> dict[str, dict[str, Any]]:
    """The attributes of each variable that any of the sites has."""
    return {name: attrs for series in group for name, attrs in series.variables.items()}
