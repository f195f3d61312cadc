"""The daily Dataset that every method starts from, and its making from minute results."""

import numpy as np
import xarray as xr

from radflux_xr.aggregation import aggregate
from radflux_xr.core.grid import dates, day_numbers
from radflux_xr.errors import RadfluxError
from radflux_xr.trends.settings import DEFAULTS, TrendSettings
from radflux_xr.trends.sun import toa_irradiance
from radflux_xr.trends.variables import described, whole
from radflux_xr.variables import CLOUD, COORDINATES, GLOBAL, FitSource

FLUXES = {
    GLOBAL: "all_sky/measured",
    "clearsky_downwelling_shortwave": "clear_sky/long_ackerman",
    "cloud_effect_shortwave": "cloud_effect/long_ackerman",
    "downwelling_longwave": "longwave_all_sky/measured",
    "clearsky_downwelling_longwave": "longwave_clear_sky/long_ackerman",
    "cloud_effect_longwave": "longwave_cloud_effect/long_ackerman",
}
"""Each daily mean flux, and the series and method that it gives."""

_BANDS = (tuple(FLUXES)[:3], tuple(FLUXES)[3:])
_SKY_COVER = "cloudfraction_shortwave"


def daily_means(results: xr.Dataset, settings: TrendSettings = DEFAULTS) -> xr.Dataset:
    """Minute results as means over local solar days, (site, day). Lazy data stay lazy.

    The clear sky is kept only on days with a measured mean and a well-founded fit, and the cloud
    effect is the difference of the two. `cloud_fraction` is the daytime shortwave sky cover.
    """
    read = [name for band in _BANDS for name in band[:2] if name in results]
    if not read:
        raise RadfluxError(f"no {GLOBAL} and no downwelling_longwave: pass the results of analyze")
    read += [name for name in (_SKY_COVER, "interval") if name in results]
    # aggregate's days are UTC days, which are the local solar days of a site at longitude 0.
    moved = results[read].assign_coords(longitude=results["longitude"].variable * 0)
    means = aggregate(moved, "day", min_coverage=settings.min_minute_share)
    means = means[[name for name in read if name != "interval"]]
    means = means.drop_vars("time_bounds", errors="ignore").rename(time="day")
    means = means.assign_coords(longitude=results["longitude"].variable)
    means = means.assign_coords(day=("day", means["day"].values, COORDINATES["day"].attrs))
    daily = means.rename({_SKY_COVER: CLOUD} if _SKY_COVER in means else {}).drop_attrs(deep=False)
    for measured, clear, effect in _BANDS:
        if measured in daily and clear in daily:
            usable = daily[measured].notnull()
            if measured == GLOBAL:
                founded = _founded(results, daily, settings) | (daily[clear] == 0)
                daily["clearsky_withheld"] = (usable & ~founded).astype(np.float32)
                usable = usable & founded
            daily[clear] = daily[clear].where(usable)
            daily[effect] = (daily[measured] - daily[clear]).drop_attrs(deep=False)
    for variable in daily.variables.values():
        variable.attrs.pop("ancillary_variables", None)
    return described(daily)


def _founded(results: xr.Dataset, daily: xr.Dataset, settings: TrendSettings) -> xr.DataArray:
    founded = xr.DataArray(True)
    if "fit_source" in results:  # a held fit is constant, and would flatten the trend
        sources = (FitSource.FITTED, FitSource.INTERPOLATED, FitSource.POOLED)
        founded = results["fit_source"].isin([int(source) for source in sources])
    if "clearsky_relative_uncertainty" in results:
        uncertain = results["clearsky_relative_uncertainty"] > settings.max_clearsky_uncertainty
        founded = founded & ~uncertain
    founded = founded.reset_coords(drop=True)
    return founded.reindex(day=daily["day"].values, fill_value=False) if founded.dims else founded


def prepared(daily: xr.Dataset, settings: TrendSettings) -> xr.Dataset:
    """Daily data on whole years without holes, with `toa_irradiance` and `transmittance`."""
    if "minute" in daily.dims:
        daily = daily_means(daily, settings)
    if "day" not in daily.indexes or daily["day"].dtype.kind != "M" or not daily.sizes["day"]:
        raise RadfluxError("the daily data need a dimension `day` of dates")
    if not any(name in daily for name in FLUXES):
        raise RadfluxError(f"the daily data hold none of {', '.join(FLUXES)}")
    numbers = day_numbers(daily["day"])
    if np.unique(numbers).size < numbers.size:
        raise RadfluxError("the daily data hold a date twice")
    first, last = dates([numbers.min(), numbers.max()]).astype("datetime64[Y]")
    days = dates(np.arange(*day_numbers([first, last + np.timedelta64(1, "Y")])))
    if not np.array_equal(daily["day"].values, days):
        daily = daily.drop_vars(["toa_irradiance", "transmittance"], errors="ignore")
        daily = daily.assign_coords(day=dates(numbers))
        daily = daily.assign({k: whole(v, ["day"]) for k, v in daily.items() if "day" in v.dims})
        daily = daily.reindex(day=days)
    if "toa_irradiance" not in daily:
        daily = daily.assign(toa_irradiance=toa_irradiance(daily, settings))
    if GLOBAL in daily and "transmittance" not in daily:
        toa = daily["toa_irradiance"]
        daily = daily.assign(transmittance=daily[GLOBAL] / toa.where(toa >= settings.min_toa))
    return daily
