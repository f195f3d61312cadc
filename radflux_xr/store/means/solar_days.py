"""A store's means over local solar days, from which its trends are taken."""

from dataclasses import replace
from functools import partial

import xarray as xr

from radflux_xr.files import Location, StorageOptions
from radflux_xr.store.means.files import Part
from radflux_xr.store.means.opening import SiteMeans, stored_means
from radflux_xr.store.opening import StoredSite, join_sites, open_each
from radflux_xr.trends.estimates import VAPOUR
from radflux_xr.trends.solar_days import solar_day_means


def open_solar_days(store: Location, storage_options: StorageOptions = None) -> xr.Dataset:
    """`solar_day_means` of one store, with the store's attributes. Lazy where it reads."""
    (site,) = open_each(store, storage_options, partial(SiteMeans.open, part=Part.SOLAR_DAY))
    results = join_sites([site.minutes or StoredSite.open(site.published)])
    if site.content is None:
        return solar_day_means(results).assign_attrs(results.attrs)
    at_greenwich = replace(site, coordinates=site.coordinates | {"longitude": 0.0})
    means = stored_means([at_greenwich], "day", min_coverage=0)
    means = means.assign_coords(solar_offset=results["solar_offset"].variable)
    vapour = site.content.arrays.get(VAPOUR)
    days = None if vapour is None else results["day"].variable
    known = None if vapour is None else xr.DataArray(vapour, {"day": days}, "day")
    return solar_day_means(results, means=means, vapour=known).assign_attrs(results.attrs)
