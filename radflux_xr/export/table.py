"""One site's results as a table along UTC time, in blocks that fit in memory."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr

from radflux_xr.aggregation import Every, aggregate, period_number, period_start
from radflux_xr.aggregation.periods import Array, span
from radflux_xr.core.grid import CHUNK_DAYS, day_numbers, single_site, solar_offset
from radflux_xr.core.summaries import stored_messages, warnings_touching
from radflux_xr.errors import InputError
from radflux_xr.files import explain, redact
from radflux_xr.messages import Message
from radflux_xr.store import provenance
from radflux_xr.store.means.opening import open_means
from radflux_xr.variables import ALL_INPUTS, MAX_FINE_INTERVAL, MINUTES_PER_DAY, VARIABLES

BLOCK_ROWS = 32 * MINUTES_PER_DAY
POSITION = ("latitude", "longitude", "elevation")
MAIN_FLUXES = (
    *("downwelling_shortwave", "clearsky_downwelling_shortwave", "cloud_effect_shortwave"),
    *("direct_downwelling_shortwave", "clearsky_direct_downwelling_shortwave"),
    *("diffuse_downwelling_shortwave", "clearsky_diffuse_downwelling_shortwave"),
    *("downwelling_longwave", "clearsky_downwelling_longwave", "cloud_effect_longwave"),
)
"""These come first, unless the variables were chosen."""


class UnreadableStore(InputError):
    """A store that fails, which leaves the other sites to be exported."""


@contextmanager
def reading(store: str) -> Iterator[None]:
    try:
        yield
    except (
        Exception
    ) as error:  # Zarr, its codecs and each fsspec backend raise their own exceptions
        cause = error.cause if isinstance(error, InputError) else explain(error)
        raise UnreadableStore(redact(store), cause) from None


class Rows(NamedTuple):
    """The periods of a table's rows, numbered as by `period_number`.

    They follow each other, unless they are the samples of a coarse record. Those are given by their
    first minutes, and last for `lengths` minutes.
    """

    every: str
    periods: range | Array
    lengths: Array | None = None

    @classmethod
    def union(cls, each: Sequence["Rows"]) -> "Rows":
        """The rows of a file for several sites. Where samples start together, the shortest's."""
        if all(rows.lengths is None for rows in each):
            return cls(each[0].every, span([cast(range, rows.periods) for rows in each]))
        starts, lengths = np.empty(0, np.int32), np.empty(0, np.uint8)
        for rows in each:
            own = np.ones(len(rows.periods), np.uint8) if rows.lengths is None else rows.lengths
            starts, lengths = np.append(starts, _as_array(rows.periods)), np.append(lengths, own)
            order = np.lexsort((lengths, starts))
            first = order[np.diff(starts[order], prepend=starts.min() - 1) > 0]
            starts, lengths = starts[first], lengths[first]
        return cls(each[0].every, starts, lengths)

    def bounds(self, rows: slice) -> Array:
        """The start and end of some rows, in minutes since 1970."""
        periods = _as_array(self.periods[rows]).astype(np.int64)
        ends = periods + (1 if self.lengths is None else self.lengths[rows])
        return period_start(np.column_stack([periods, ends]), self.every)

    def places_of(self, periods: range | Array) -> Array:
        """The rows that have these periods."""
        if isinstance(self.periods, range):
            return _as_array(periods) - self.periods.start
        return np.searchsorted(self.periods, _as_array(periods))


def _as_array(periods: range | Array) -> Array:
    if isinstance(periods, range):
        return np.arange(periods.start, periods.stop, dtype=np.int32)
    return periods


class SiteTable:
    """A site's samples or means, and what an export says about them."""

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
            with reading(store):
                self.rows = _sample_rows(ds)
        else:
            ds = _means(store, ds, cast(Every, every), min_coverage, chosen)
            first = period_number(ds["time"].values[0].astype("datetime64[m]"), every).item()
            self.rows = Rows(every, range(first, first + ds.sizes["time"]))
        self.store, self.site = store, str(ds["site"].values)
        self.position = {name: float(ds[name]) for name in POSITION}
        messages = stored_messages(ds.attrs, self.site)
        self.warnings = warnings_touching(messages, variables=chosen or None)
        self.provenance = provenance.own_record(ds.attrs)
        self.attrs: dict[str, Any] = ds.attrs
        self.fingerprint = str(ds["input_fingerprint"].values) if "input_fingerprint" in ds else ""
        leading = [] if chosen else [name for name in MAIN_FLUXES if name in ds]
        self.variables = {str(name): ds.variables[name].attrs for name in (*leading, *ds.data_vars)}
        self._ds = ds

    def blocks(self) -> Iterator[tuple[slice, dict[str, Array]]]:
        """Runs of the table's rows, each with its values, in order."""
        done = 0
        for values in self._samples() if self.rows.every == "minute" else self._means():
            count = len(next(iter(values.values())))
            yield slice(done, done + count), values
            done += count

    def _loaded(self, dim: str, part: slice) -> dict[str, Array]:
        with reading(self.store):
            loaded = self._ds.isel({dim: part}).transpose(dim, ...).compute()
        return {name: loaded.variables[name].values for name in self.variables}

    def _means(self) -> Iterator[dict[str, Array]]:
        size = max(self._ds.chunksizes.get("time", [BLOCK_ROWS]))
        for start in range(0, self._ds.sizes["time"], size):
            yield self._loaded("time", slice(start, start + size))

    def _samples(self) -> Iterator[dict[str, Array]]:
        """A daily variable repeats over the rows of its day."""
        periods = self.rows.periods
        for first_day in range(0, self._ds.sizes["day"], CHUNK_DAYS):
            loaded = self._loaded("day", slice(first_day, first_day + CHUNK_DAYS))
            origin = _first_minute(self._ds) + first_day * MINUTES_PER_DAY
            first, stop = (
                bisect_left(periods, origin + days * MINUTES_PER_DAY) for days in (0, CHUNK_DAYS)
            )
            for start in range(first, stop, BLOCK_ROWS):
                minutes = _as_array(periods[start : min(start + BLOCK_ROWS, stop)]) - origin
                days = minutes // MINUTES_PER_DAY
                yield {name: v.take(minutes if v.ndim > 1 else days) for name, v in loaded.items()}
            del loaded  # free this chunk before the next is read


def _first_minute(site: xr.Dataset) -> int:
    return int(day_numbers(site["day"])[0] * MINUTES_PER_DAY - solar_offset(site["longitude"]))


def _sample_rows(site: xr.Dataset) -> Rows:
    """A row for each minute, but from a coarse sample until the next fine one only for samples.

    There, a reading between the samples' starts, such as one of the weather, has a row of its own.
    """
    origin, days = _first_minute(site), site.sizes["day"]
    every_minute = Rows("minute", range(origin, origin + days * MINUTES_PER_DAY))
    if "interval" not in site or "minute" not in site["interval"].dims:
        return every_minute
    chunks = [site.isel(day=slice(day, day + CHUNK_DAYS)) for day in range(0, days, CHUNK_DAYS)]
    if not any((chunk["interval"].values > MAX_FINE_INTERVAL).any() for chunk in chunks):
        return every_minute
    readings = [name for name in site.data_vars if name in ALL_INPUTS or name not in VARIABLES]
    readings = [name for name in readings if "minute" in site[name].dims]
    starts, lengths = [], []
    was_coarse = None  # whether the latest sample was coarse; None before the first sample
    for chunk in chunks:
        interval = chunk["interval"].values.ravel()
        samples = np.flatnonzero(interval >= 1)
        coarse = interval[samples] > MAX_FINE_INTERVAL
        if was_coarse is None and samples.size:
            was_coarse = bool(coarse[0])
        stretches = np.diff(samples, prepend=0, append=interval.size)
        has_row = ~np.repeat(np.append(was_coarse is not False, coarse), stretches)
        has_row[samples] = True
        for values in chunk[readings].compute().values():
            has_row |= np.isfinite(values.values.ravel())
        length = np.where(interval > MAX_FINE_INTERVAL, interval, 1)[has_row]
        starts.append((origin + np.flatnonzero(has_row)).astype(np.int32))
        lengths.append(length.astype(np.uint8))
        origin += interval.size
        was_coarse = bool(coarse[-1]) if samples.size else was_coarse
    return Rows("minute", np.concatenate(starts), np.concatenate(lengths))


def _means(
    store: str, site: xr.Dataset, every: Every, min_coverage: float, chosen: Sequence[str]
) -> xr.Dataset:
    """A store keeps the means of a day and longer."""
    if every in ("15min", "hour"):
        return aggregate(site, every, min_coverage=min_coverage)
    with reading(store):
        names = chosen or list(map(str, site.data_vars))
        means = open_means(store, every, min_coverage=min_coverage, variables=names)
    return means.isel(site=0)


def _has_rows(array: xr.DataArray) -> bool:
    """Whether a variable is one number for each day or minute."""
    return array.dtype.kind in "biuf" and {*array.dims} in ({"day"}, {"day", "minute"})


def with_period(warning: Message) -> str:
    """A warning as one line of a file, which says what it bears on."""
    scope = [", ".join(warning.variables)] if warning.variables else []
    if {*warning.variables} >= {*ALL_INPUTS}:
        scope = ["all inputs"]
    if warning.start and warning.end:
        scope.append(f"{warning.start} to {warning.end}")
    about = f"{warning.code} ({'; '.join(scope)})" if scope else warning.code
    return f"{warning.site}: {about}: {warning.statement}"


def all_warnings(group: Sequence[SiteTable]) -> list[str]:
    return [with_period(warning) for table in group for warning in table.warnings]


def all_provenance(group: Sequence[SiteTable]) -> dict[str, Any]:
    """The record of each site that has one."""
    return {table.site: table.provenance for table in group if table.provenance}


def all_variables(group: Sequence[SiteTable]) -> dict[str, dict[str, Any]]:
    """The attributes of each variable that any of the sites has."""
    return {name: attrs for table in group for name, attrs in table.variables.items()}
