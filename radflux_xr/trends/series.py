"""Monthly means, and monthly and annual anomalies, of every series that the data allow."""

import numpy as np
import xarray as xr

from radflux_xr.trends import correa
from radflux_xr.trends.daily import FLUXES, prepared
from radflux_xr.trends.months import MONTHS, Calendar, Floats, count, mean, ratio
from radflux_xr.trends.settings import DEFAULTS, TrendSettings
from radflux_xr.trends.variables import apply, described
from radflux_xr.variables import GLOBAL

CORREA, CORRECTED = "clear_sky/correa", "clear_sky/correa_corrected"
SEASONAL_MAXIMUM = "clear_sky/seasonal_maximum"

_OUTPUTS = {
    "monthly_mean": ["year", "month"],
    "monthly_anomaly": ["year", "month"],
    "annual_anomaly": ["year"],
    "months": ["year"],
}
_ORDER = ("all_sky", "clear_sky", "cloud_effect")


def anomalies(
    daily: xr.Dataset,
    thresholds: xr.Dataset | xr.DataArray | None = None,
    *,
    start: int | None = None,
    end: int | None = None,
    settings: TrendSettings = DEFAULTS,
) -> xr.Dataset:
    """Monthly and annual anomalies in W m-2, along `estimate`, which is `series/method`.

    A monthly anomaly is relative to its calendar month's mean from `start` to `end`, and an
    annual one is the mean of the year's monthly anomalies. Correa's series need `thresholds`.
    """
    daily = prepared(daily, settings)
    calendar = Calendar.of(daily["day"], start, end)
    toa = (daily["toa_irradiance"], ["day"])
    labels = {"year": calendar.years, "month": MONTHS}
    options = {"calendar": calendar, "settings": settings}
    parts = {
        estimate: apply(
            _solar_series if "shortwave" in name else _thermal_series,
            [(daily[name], ["day"]), toa],
            _OUTPUTS,
            labels,
            np.float64,
            **options,
        )
        for name, estimate in FLUXES.items()
        if name in daily
    }
    extras = []
    if GLOBAL in daily:
        transmittance = (daily["transmittance"], ["day"])
        if thresholds is not None:
            clear = (correa.clear_days(daily, thresholds, settings), ["day"])
            inputs = [transmittance, toa, clear]
            parts[CORREA] = apply(_correa_series, inputs, _OUTPUTS, labels, np.float64, **options)
            extras.append(_bias(thresholds, parts[CORREA], settings))
            parts[CORRECTED] = _corrected(parts[CORREA], extras[0]["bias_factor"])
        seasonal = apply(
            _seasonal_maximum,
            [transmittance, toa],
            _OUTPUTS | {"seasonal_maximum_transmittance": ["year"]},
            labels,
            calendar=Calendar.of(daily["day"]),
            years=calendar.years,
            settings=settings,
        )
        parts[SEASONAL_MAXIMUM] = seasonal[list(_OUTPUTS)]
        extras.append(seasonal[["seasonal_maximum_transmittance"]])
    order = [prefix + series for prefix in ("", "longwave_") for series in _ORDER]
    names = sorted(parts, key=lambda name: order.index(name.split("/")[0]))
    stacked = xr.concat(
        [parts[name] for name in names], "estimate", coords="minimal", compat="override"
    )
    series, method = zip(*(name.split("/") for name in names), strict=True)
    stacked = stacked.assign_coords(
        estimate=names, series=("estimate", list(series)), method=("estimate", list(method))
    )
    merged = xr.merge([stacked, *extras], compat="override", join="exact")
    return described(merged.transpose("site", "estimate", ..., missing_dims="ignore"))


def _bias(
    thresholds: xr.Dataset | xr.DataArray, series: xr.Dataset, settings: TrendSettings
) -> xr.Dataset:
    cover = xr.full_like(series["longitude"], np.nan, float)
    if isinstance(thresholds, xr.Dataset) and "mean_cloud_fraction" in thresholds:
        cover = correa.for_sites(thresholds["mean_cloud_fraction"], series)
    return correa.bias_correction(cover, settings)


def _corrected(series: xr.Dataset, factor: xr.DataArray) -> xr.Dataset:
    """The factor holds for changes, so the corrected series has anomalies and no means."""
    scaled = {name: series[name] * factor for name in ("monthly_anomaly", "annual_anomaly")}
    return series.assign(scaled | {"monthly_mean": series["monthly_mean"] * np.nan})


def _anomalies(monthly: Floats, min_months: int) -> tuple[Floats, ...]:
    anomaly = monthly - mean(monthly, 0)
    return monthly, anomaly, mean(anomaly, least=min_months), count(anomaly).astype(float)


def _thermal_series(
    flux: Floats, toa: Floats, calendar: Calendar, settings: TrendSettings
) -> tuple[Floats, ...]:
    days = count(calendar.fold(toa))
    monthly = mean(calendar.fold(flux), least=settings.min_day_share * days)
    return _anomalies(monthly, settings.min_months)


def _solar_series(
    flux: Floats, toa: Floats, calendar: Calendar, settings: TrendSettings
) -> tuple[Floats, ...]:
    """As `_thermal_series`, but it does not matter at which end of a month days are missing."""
    flux, toa = calendar.fold(flux), calendar.fold(toa)
    sun, sun_seen = mean(toa), mean(toa + 0 * flux)
    scale = np.where(sun < settings.min_toa, 1, ratio(sun, sun_seen))
    monthly = mean(flux, least=settings.min_day_share * count(toa)) * scale
    return _anomalies(monthly, settings.min_months)


def _correa_series(
    transmittance: Floats, toa: Floats, clear: Floats, calendar: Calendar, settings: TrendSettings
) -> tuple[Floats, ...]:
    """Section 3.3: each clear day scaled to the month's mean top-of-atmosphere irradiance."""
    on_clear_days = calendar.fold(np.where(clear == 1, transmittance, np.nan))
    monthly = mean(on_clear_days, least=settings.min_clear_days) * mean(calendar.fold(toa))
    return _anomalies(monthly, 1)


def _seasonal_maximum(
    transmittance: Floats, toa: Floats, calendar: Calendar, years: Floats, settings: TrendSettings
) -> tuple[Floats, ...]:
    """Section 4.3. December belongs to the next year, and a season without sun is left out."""
    toa = calendar.fold(toa)
    chosen = np.isin(calendar.years, years)
    seasons = np.roll(calendar.fold(transmittance), 31).reshape(-1, 4, 3 * 31)
    seasons[0, 0, :31] = np.nan  # the roll brought the last December here
    sunlit = np.roll(toa >= settings.min_toa, 31).reshape(seasons.shape).sum(-1)
    complete = count(seasons) >= settings.min_day_share * sunlit
    highest = np.where(complete, np.fmax.reduce(seasons, -1), np.nan)
    lit = sunlit.min(0) > 0
    annual = mean(highest[chosen][:, lit], least=int(lit.sum()))
    nothing = np.full((years.size, 12), np.nan)
    anomaly = (annual - mean(annual)) * mean(toa[chosen].ravel())
    return nothing, nothing, anomaly, nothing[:, 0], annual
