"""Opening the means of a folder of stores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

import numpy as np
import xarray as xr

from radflux_xr.aggregation.rules import (
    MIN_COVERAGE,
    MONTHS_IN,
    Array,
    Every,
    own_periods,
    period_start,
)
from radflux_xr.aggregation.tallies import Tally, means_of, steps_of
from radflux_xr.core.grid import grid_coordinates, solar_offset
from radflux_xr.errors import RadfluxError
from radflux_xr.files import Location, StorageOptions
from radflux_xr.store.means import files
from radflux_xr.store.means.files import Content, Part
from radflux_xr.store.means.variables import Averaged
from radflux_xr.store.opening import (
    Published,
    StoredSite,
    join_sites,
    open_each,
    shared_attrs,
    variable_attrs,
)
from radflux_xr.variables import MINUTES_PER_DAY

_PARTS = {"day": Part.DAY} | dict.fromkeys(MONTHS_IN, Part.MONTH)


def open_means(
    out: Location,
    every: Every,
    *,
    min_coverage: float = MIN_COVERAGE,
    variables: str | Sequence[str] | None = None,
    storage_options: StorageOptions = None,
) -> xr.Dataset:
    """The means of every site in a folder of stores, or of one `<site>.zarr`, as (site, time).

    They are those of ``aggregate(open_results(out), every)``, but come from the means that each
    store keeps, and are loaded at once. Where a store has none, as those of version 0.1.0, they
    are made lazily from its minutes.

    Parameters
    ----------
    out
        The output of `write` or of ``radflux run``: a path or an fsspec URL.
    every
        "day", "month", "season" or "year", in UTC. "hour" and "15min" always read the minutes.
    min_coverage
        The least share of its due minutes that a mean needs, from 0 to 1, as in `aggregate`.
    variables
        Only the means of these variables, which saves memory for the days of many sites.
    storage_options
        Passed to fsspec for URLs.

    Examples
    --------
    >>> rx.open_means("out", "year").cloud_effect_shortwave.to_pandas()  # doctest: +SKIP
    """
    if every not in get_args(Every):
        raise RadfluxError(f"every is one of {', '.join(get_args(Every))}, not {every!r}")
    if not 0 <= min_coverage <= 1:
        raise RadfluxError(f"min_coverage is a share from 0 to 1, not {min_coverage}")
    sites = open_each(out, storage_options, partial(SiteMeans.open, part=_PARTS.get(every)))
    chosen = None if variables is None else [variables] if isinstance(variables, str) else variables
    for name in chosen or ():
        if not any(name in site.published.arrays for site in sites):
            raise RadfluxError(f"no store has a variable {name!r}")
    kept = [site for site in sites if site.content]
    others = [site.minutes for site in sites if site.minutes]
    groups = [stored_means(kept, every, min_coverage, chosen)] if kept else []
    groups += [_from_minutes(others, every, min_coverage, chosen)] if others else []
    means = groups[0] if len(groups) == 1 else _joined(groups, every, sites)
    if not means.data_vars:
        raise RadfluxError(f"none of the variables can be averaged by {every}")
    means.attrs = shared_attrs({s.coordinates["site"]: s.published.attrs for s in sites})
    return means.assign_attrs(every=every, min_coverage=min_coverage)


def open_overview(store: Location) -> tuple[xr.Dataset, Mapping[str, Array]]:
    """One store's results, and the arrays of its overview if it has one."""
    (site,) = open_each(store, None, partial(SiteMeans.open, part=None))
    assert site.minutes is not None
    content = files.get(site.published, Part.OVERVIEW)
    return join_sites([site.minutes]), {} if content is None else content.arrays


@dataclass(frozen=True, repr=False)
class SiteMeans:
    """A store with one of its files of means, or for want of that with its minutes."""

    published: Published
    coordinates: dict[str, Any]
    content: Content | None = None
    minutes: StoredSite | None = None

    @classmethod
    def open(cls, published: Published, part: Part | None) -> "SiteMeans":
        content = None if part is None else files.get(published, part)
        if content is not None and content.header["rows"].keys() <= published.arrays.keys():
            return cls(published, content.header["coordinates"], content=content)
        minutes = StoredSite.open(published)
        return cls(published, minutes.coordinates, minutes=minutes)

    def periods(self, every: str) -> range:
        offset = int(solar_offset(self.coordinates["longitude"]))
        begin = self.coordinates["first_day"] * MINUTES_PER_DAY - offset
        end = (self.coordinates["last_day"] + 1) * MINUTES_PER_DAY - offset
        return own_periods(begin, end, every)


def stored_means(
    sites: Sequence[SiteMeans], every: str, min_coverage: float, chosen: Sequence[str] | None = None
) -> xr.Dataset:
    """As `aggregate` gives them, from sites that all have their file of means."""
    own = [site.periods(every) for site in sites]
    periods = range(min(p.start for p in own), max(p.stop for p in own))
    described: dict[str, tuple[Any, Averaged]] = {}  # most sites describe a variable alike
    arrays: dict[str, tuple[Array, dict[str, Any]]] = {}
    for i, site in enumerate(sites):
        assert site.content is not None
        header, tallies = site.content.header, site.content.arrays["tallies"]
        ends = dict(zip(header["rows"], np.cumsum([*header["rows"].values()]), strict=True))
        columns = slice(own[i].start - periods.start, own[i].stop - periods.start)
        for name in (name for name in dict.fromkeys(chosen or ends) if name in ends):
            metadata = site.published.arrays[name]
            form = metadata["dimension_names"], variable_attrs(metadata)
            if name not in described or described[name][0] != form:
                described[name] = form, Averaged.of(name, *form, every, min_coverage)
            rule, outputs = described[name][1]
            steps = steps_of(own[i], rule)
            rows = tallies[ends[name] - header["rows"][name] : ends[name]]
            rows = rows[:, steps.start - header["first"] : steps.stop - header["first"]]
            means = means_of(Tally.of_rows(rows), rule)
            for (output, attrs), values in zip(outputs.items(), means, strict=True):
                if output not in arrays:
                    padding = 0 if output == f"{name}_coverage" else np.nan
                    arrays[output] = np.full((len(sites), len(periods)), padding, "f4"), attrs
                arrays[output][0][i, columns] = values
    variables = {name: (("site", "time"), *array) for name, array in arrays.items()}
    return xr.Dataset(variables, _site_coordinates(sites) | _time_coordinates(periods, every))


def _site_coordinates(sites: Sequence[SiteMeans]) -> dict[Any, xr.Variable]:
    lists = {key: [site.coordinates[key] for site in sites] for key in sites[0].coordinates}
    grid = grid_coordinates(lists).variables
    return {name: variable for name, variable in grid.items() if variable.dims == ("site",)}


def _time_coordinates(periods: range, every: str) -> dict[Any, xr.Variable]:
    edges = period_start(np.arange(periods.start, periods.stop + 1), every)
    edges = edges.astype("datetime64[m]").astype("datetime64[ns]")
    about = {"standard_name": "time", "long_name": "UTC start of the period"}
    encoding = {"units": "minutes since 1970-01-01"}
    return {
        "time": xr.Variable("time", edges[:-1], about | {"bounds": "time_bounds"}, encoding),
        "time_bounds": xr.Variable(("time", "bounds"), np.stack([edges[:-1], edges[1:]], axis=1)),
    }


def _from_minutes(
    sites: Sequence[StoredSite], every: Every, min_coverage: float, chosen: Sequence[str] | None
) -> xr.Dataset:
    from radflux_xr.aggregation.means import aggregate

    results = join_sites(sites)
    if chosen:
        results = results[
            [name for name in dict.fromkeys([*chosen, "interval"]) if name in results]
        ]
        if not results.data_vars.keys() - {"interval"}:  # only other stores have them
            return xr.Dataset(coords={"site": results["site"], "time": np.empty(0, "M8[ns]")})
    return aggregate(results, every, min_coverage=min_coverage)


def _joined(groups: Sequence[xr.Dataset], every: str, sites: Sequence[SiteMeans]) -> xr.Dataset:
    """Means of different sites and periods as one Dataset, with the sites in their order."""
    own = [site.periods(every) for site in sites]
    time = _time_coordinates(range(min(p.start for p in own), max(p.stop for p in own)), every)
    coordinates = _site_coordinates(sites)
    padding = {
        name: 0 if str(name).endswith("_coverage") and "cell_methods" not in array.attrs else np.nan
        for group in groups
        for name, array in group.data_vars.items()
    }
    aligned = [
        group.reset_coords(drop=True).reindex(time=time["time"].values, fill_value=padding)
        for group in groups
    ]
    means = xr.concat(aligned, "site", data_vars="all", join="exact", fill_value=padding)
    means = means.sel(site=coordinates["site"].values).astype(np.float32)
    return means.assign_coords(coordinates | time)
