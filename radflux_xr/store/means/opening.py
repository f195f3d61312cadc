"""Opening the means of a folder of stores."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from radflux_xr.aggregation import MIN_COVERAGE, Every, aggregate
from radflux_xr.aggregation.period_sums import means_of
from radflux_xr.aggregation.periods import (
    MONTHS_IN,
    Array,
    TimeAxis,
    span,
    summed_periods,
    time_coordinates,
)
from radflux_xr.aggregation.rules import Rule, check_request, describe
from radflux_xr.core.grid import grid_coordinates
from radflux_xr.errors import RadfluxError
from radflux_xr.files import Location, StorageOptions
from radflux_xr.store.means import files
from radflux_xr.store.means.files import Content, MeansFile
from radflux_xr.store.opening import (
    Published,
    StoredSite,
    join_sites,
    open_each,
    shared_attrs,
    variable_attrs,
)

_FILES = {"day": MeansFile.DAY} | dict.fromkeys(MONTHS_IN, MeansFile.MONTH)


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
    store keeps, and are loaded at once. Where a store has none, as those of earlier versions,
    they are made lazily from its minutes.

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
    check_request(every, min_coverage)
    sites = open_each(out, storage_options, partial(SiteMeans.open, file=_FILES.get(every)))
    chosen = None if variables is None else [variables] if isinstance(variables, str) else variables
    for name in chosen or ():
        if not any(name in site.published.arrays for site in sites):
            raise RadfluxError(f"no store has a variable {name!r}")
    kept = [site for site in sites if site.content]
    others = [site.minutes for site in sites if site.minutes]
    groups = [_from_sums(kept, every, min_coverage, chosen)] if kept else []
    groups += [_from_minutes(others, every, min_coverage, chosen)] if others else []
    means = groups[0] if len(groups) == 1 else _joined(groups, every, sites)
    if not means.data_vars:
        raise RadfluxError(f"none of the variables can be averaged by {every}")
    means.attrs = shared_attrs({s.coordinates["site"]: s.published.attrs for s in sites})
    return means.assign_attrs(every=every, min_coverage=min_coverage)


def open_solar_days(store: Location, storage_options: StorageOptions = None) -> xr.Dataset:
    """`solar_day_means` of one store, with the store's attributes. Lazy where it reads."""
    # Imported here, since `trends` is slow to import and `open_means` does not need it.
    from radflux_xr.trends.estimates import VAPOUR
    from radflux_xr.trends.solar_days import solar_day_means

    (site,) = open_each(store, storage_options, partial(SiteMeans.open, file=MeansFile.SOLAR_DAY))
    results = join_sites([site.minutes or StoredSite.open(site.published)])
    means = vapour = None
    if site.content is not None:
        means = _from_sums([site], "day", min_coverage=0)
        if VAPOUR in site.content.arrays:
            vapour = xr.DataArray(
                site.content.arrays[VAPOUR], {"day": results["day"].variable}, "day"
            )
    return solar_day_means(results, means=means, vapour=vapour).assign_attrs(results.attrs)


def open_overview(store: Location) -> tuple[xr.Dataset, dict[str, dict[str, Array]]]:
    """One store's results, and the arrays of each reduction that it keeps for the report."""
    (site,) = open_each(store, None, partial(SiteMeans.open, file=None))
    assert site.minutes is not None
    overview = {}
    if content := files.get(site.published, MeansFile.OVERVIEW):
        for name, keys in content.header["reductions"].items():
            overview[name] = {key: content.arrays[f"{name}.{key}"] for key in keys}
    return join_sites([site.minutes]), overview


@dataclass(frozen=True, repr=False)
class SiteMeans:
    """A store with one of its files of means, or for want of that with its minutes."""

    published: Published
    coordinates: dict[str, Any]
    file: MeansFile | None = None
    content: Content | None = None
    minutes: StoredSite | None = None

    @classmethod
    def open(cls, published: Published, file: MeansFile | None) -> "SiteMeans":
        content = None if file is None else files.get(published, file)
        if content is not None and content.header["rows"].keys() <= published.arrays.keys():
            return cls(published, content.header["coordinates"], file, content)
        minutes = StoredSite.open(published)
        return cls(published, minutes.coordinates, minutes=minutes)

    def periods(self, every: str) -> range:
        site, solar = self.coordinates, self.file is MeansFile.SOLAR_DAY
        axis = TimeAxis.of_site(site["latitude"], site["longitude"], solar=solar)
        return axis.periods_of(site["first_day"], site["last_day"], every)


def _from_sums(
    sites: Sequence[SiteMeans], every: str, min_coverage: float, chosen: Sequence[str] | None = None
) -> xr.Dataset:
    """As `aggregate` gives them, from sites that all have their file of means."""
    own = [site.periods(every) for site in sites]
    periods = span(own)
    known: dict[str, tuple[Any, Rule, dict[str, Any]]] = {}  # most sites describe a variable alike
    arrays: dict[str, tuple[Array, dict[str, Any]]] = {}
    for i, site in enumerate(sites):
        assert site.content is not None
        header, summed = site.content.header, summed_periods(own[i], every)
        sums = site.content.arrays["sums"]
        sums = sums[:, summed.start - header["first"] : summed.stop - header["first"]]
        columns = slice(own[i].start - periods.start, own[i].stop - periods.start)
        for name in dict.fromkeys(chosen or header["rows"]):
            if name not in header["rows"]:
                continue
            metadata = site.published.arrays[name]
            attrs, daily = variable_attrs(metadata), "minute" not in metadata["dimension_names"]
            if name not in known or known[name][0] != (attrs, daily):
                rule = Rule.of(name, attrs, daily=daily)
                known[name] = (attrs, daily), rule, describe(name, attrs, rule, min_coverage)
            _, rule, outputs = known[name]
            means = means_of(sums[slice(*header["rows"][name])], rule, every, min_coverage)
            for (output, described), values in zip(outputs.items(), means, strict=True):
                if output not in arrays:
                    padding = 0 if output == f"{name}_coverage" else np.nan
                    arrays[output] = np.full((len(sites), len(periods)), padding, "f4"), described
                arrays[output][0][i, columns] = values
    variables = {name: (("site", "time"), *array) for name, array in arrays.items()}
    return xr.Dataset(variables, _site_coordinates(sites) | time_coordinates(periods, every))


def _site_coordinates(sites: Sequence[SiteMeans]) -> dict[Any, xr.Variable]:
    lists = {key: [site.coordinates[key] for site in sites] for key in sites[0].coordinates}
    grid = grid_coordinates(lists).variables
    return {name: variable for name, variable in grid.items() if variable.dims == ("site",)}


def _from_minutes(
    sites: Sequence[StoredSite], every: Every, min_coverage: float, chosen: Sequence[str] | None
) -> xr.Dataset:
    results = join_sites(sites)
    if chosen:
        results = results[
            [name for name in dict.fromkeys([*chosen, "interval"]) if name in results]
        ]
        # This store has none of the variables that were asked for.
        if not results.data_vars.keys() - {"interval"}:
            return xr.Dataset(coords={"site": results["site"], "time": np.empty(0, "M8[ns]")})
    return aggregate(results, every, min_coverage=min_coverage)


def _joined(groups: Sequence[xr.Dataset], every: str, sites: Sequence[SiteMeans]) -> xr.Dataset:
    """Means of different sites and periods as one Dataset, with the sites in their order."""
    time = time_coordinates(span([site.periods(every) for site in sites]), every)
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
