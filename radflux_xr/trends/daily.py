"""The daily Dataset that every method starts from, and its making from minute results."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.core.grid import dates, day_numbers
from radflux_xr.errors import RadfluxError
from radflux_xr.solar import daily_toa
from radflux_xr.trends.estimates import AEROSOL, CLEAR_SKY, SERIES
from radflux_xr.trends.kernels import Results, each_series
from radflux_xr.trends.settings import DEFAULTS, TrendSettings
from radflux_xr.trends.solar_days import FIT_QUALITY, solar_day_means
from radflux_xr.trends.variables import described, whole
from radflux_xr.variables import CLOUD, FROM_MONTHLY_MEANS, GLOBAL, VARIABLES, FitSource

_LONGWAVE, _SKY_COVER = "downwelling_longwave", "cloudfraction_shortwave"
_SHORTWAVE = (GLOBAL, "direct_downwelling_shortwave", "diffuse_downwelling_shortwave")
_EFFECTS = {"cloud_effect_shortwave": GLOBAL, "cloud_effect_longwave": _LONGWAVE}
_COVERAGE = "_coverage"


def daily_means(results: xr.Dataset, settings: TrendSettings = DEFAULTS) -> xr.Dataset:
    """Minute results as means over local solar days, (site, day). Lazy data stay lazy.

    It holds all that the trends use of the results: the total, direct, diffuse and longwave in
    W m-2 with their clear sky, the cloud effects, both sky covers, `clear_share`, the aerosol
    optical depth and `daytime_vapour` in hPa.

    A clear sky is kept only on days with a measured mean and a
    well-founded fit, and the cloud effect is the difference of the two. `cloud_fraction`, which
    calibrates Correa's method, is the shortwave sky cover of all days. Where the site's observed
    cover has more than twice as many days, as with hourly samples, it is that instead.

    Examples
    --------
    >>> daily = trends.daily_means(rx.open_results("out")).compute()  # doctest: +SKIP
    """
    return screened(solar_day_means(results), settings)


def screened(means: xr.Dataset, settings: TrendSettings) -> xr.Dataset:
    """The result of `solar_day_means`, without the values that the settings do not accept."""
    daily = _covered(means, settings.min_minute_share)
    if _SKY_COVER in daily or CLOUD in daily:
        # Observers report a few times a day, so their mean needs no share of the minutes.
        daily[CLOUD] = _calibrating_cover(daily.get(_SKY_COVER), means.variables.get(CLOUD))
    if GLOBAL in daily and CLEAR_SKY in daily:
        reliable = _has_reliable_fit(means, settings) | (daily[CLEAR_SKY] == 0)
        daily["clearsky_withheld"] = (daily[GLOBAL].notnull() & ~reliable).astype(np.float32)
        for name in (*(f"clearsky_{flux}" for flux in _SHORTWAVE), _SKY_COVER):
            if name in daily:
                daily[name] = daily[name].where(reliable)
    for measured in (*_SHORTWAVE, _LONGWAVE):
        if measured in daily and (clear := f"clearsky_{measured}") in daily:
            daily[clear] = daily[clear].where(daily[measured].notnull())
    for effect, measured in _EFFECTS.items():
        if measured in daily and (clear := f"clearsky_{measured}") in daily:
            daily[effect] = daily[measured] - daily[clear]
            daily[effect].attrs = VARIABLES[effect].attrs
    result = described(xr.Dataset(daily, means.coords))
    for variable in result.variables.values():
        variable.attrs.pop("ancillary_variables", None)
    return result


def _covered(means: xr.Dataset, least: float) -> dict[str, xr.Variable]:
    """The variables that the trends use, on the days that have this share of their minutes."""
    daily = {}
    for name in map(str, means):
        if name == AEROSOL:  # Only clear minutes have one, so the others are no gap.
            daily[name] = means.variables[name]
        elif (coverage := means.variables.get(name + _COVERAGE)) is not None:
            daily[name] = means.variables[name].where(coverage >= np.float32(least))
        elif not name.endswith(_COVERAGE) and name not in FIT_QUALITY:
            daily[name] = means.variables[name]
    return daily


def _calibrating_cover(retrieved: xr.Variable | None, observed: xr.Variable | None) -> xr.Variable:
    """One kind of cover for all of a site's days, since a mixture would have a step."""
    if retrieved is None or observed is None:
        return next(cover for cover in (retrieved, observed) if cover is not None).copy(deep=False)
    return retrieved.where(observed.count("day") <= 2 * retrieved.count("day"), observed)


def _has_reliable_fit(means: xr.Dataset, settings: TrendSettings) -> xr.Variable:
    reliable = xr.Variable((), True)
    if (source := means.variables.get("fit_source")) is not None:
        # A held fit is constant, and would flatten the trend.
        reliable = (
            source.notnull() & (source != int(FitSource.NONE)) & (source != int(FitSource.HELD))
        )
    if (uncertainty := means.variables.get("clearsky_relative_uncertainty")) is not None:
        reliable = reliable & ~(uncertainty > settings.max_clearsky_uncertainty)
    return reliable


def prepared(daily: xr.Dataset, settings: TrendSettings) -> xr.Dataset:
    """Daily data on whole years without holes, with `toa_irradiance` and `transmittance`."""
    if "minute" in daily.dims:
        daily = daily_means(daily, settings)
    if "day" not in daily.indexes or daily["day"].dtype.kind != "M" or not daily.sizes["day"]:
        raise RadfluxError("the daily data need a dimension `day` of dates")
    fluxes = [series.variable for series in SERIES.values() if series.is_flux]
    if not any(name in daily for name in fluxes):
        raise RadfluxError(f"the daily data hold none of {', '.join(fluxes)}")
    numbers = day_numbers(daily["day"])
    if np.unique(numbers).size < numbers.size:
        raise RadfluxError("the daily data hold a date twice")
    first, last = dates([numbers.min(), numbers.max()]).astype("datetime64[Y]")
    days = dates(np.arange(*day_numbers([first, last + np.timedelta64(1, "Y")])))
    if not np.array_equal(daily["day"].values, days):
        daily = daily.drop_vars(["toa_irradiance", "transmittance"], errors="ignore")
        daily = daily.assign_coords(day=dates(numbers))
        along_days = {name: array.variable for name, array in daily.items() if "day" in array.dims}
        daily = daily.assign({name: whole(v, ["day"]) for name, v in along_days.items()})
        daily = daily.reindex(day=days)
    if "toa_irradiance" not in daily:
        daily = daily.assign(toa_irradiance=toa_irradiance(daily, settings))
    if GLOBAL in daily and "transmittance" not in daily:
        toa = daily["toa_irradiance"]
        transmittance = daily[GLOBAL] / toa.where(toa >= settings.min_toa)
        if FROM_MONTHLY_MEANS in daily:  # A month's mean tells nothing of its clear days.
            transmittance = transmittance.where(daily[FROM_MONTHLY_MEANS] != 1)
        daily = daily.assign(transmittance=transmittance)
    return daily


def toa_irradiance(daily: xr.Dataset, settings: TrendSettings = DEFAULTS) -> xr.DataArray:
    """Mean irradiance in W m-2 on a horizontal surface above the air, for each local solar day.

    It is that of Correa et al. (2022, section 2). Uses the coordinates `day`, `latitude` and
    `longitude`. It is lazy if the Dataset is.

    Parameters
    ----------
    daily
        Daily means in W m-2 from `open_daily`, or the minute results of `analyze`.
    settings
        By default ``TrendSettings()``.

    Examples
    --------
    >>> daily.downwelling_shortwave / rx.trends.toa_irradiance(daily)
    """
    if absent := [name for name in ("day", "latitude", "longitude") if name not in daily.variables]:
        raise RadfluxError(f"the daily data have no {' and no '.join(absent)}")
    latitude, longitude = (xr.DataArray(daily[name].variable) for name in ("latitude", "longitude"))
    lazy = next((array for array in daily.data_vars.values() if array.chunks), None)
    if lazy is not None:
        latitude = latitude.chunk({dim: lazy.chunksizes.get(dim, 1) for dim in latitude.dims})
    toa = each_series(
        _toa,
        {"latitude": (latitude, ()), "longitude": (longitude, ())},
        {"toa_irradiance": ["day"]},
        {"day": daily["day"].values},
        days=day_numbers(daily["day"]),
        solar_constant=settings.solar_constant,
    )["toa_irradiance"]
    return toa.assign_coords({k: v for k, v in daily.coords.items() if {*v.dims} <= {*toa.dims}})


def _toa(
    latitude: float, longitude: float, days: NDArray[np.int64], solar_constant: float
) -> Results:
    return {"toa_irradiance": daily_toa(latitude, longitude, days, solar_constant)}
