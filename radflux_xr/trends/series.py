"""Monthly means, and monthly, seasonal and annual anomalies, of every series that data allow."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from radflux_xr.aggregation.rules import HIGH_SUN
from radflux_xr.core.arrays import Mask
from radflux_xr.core.grid import day_numbers
from radflux_xr.solar import ephemeris
from radflux_xr.trends import correa
from radflux_xr.trends.daily import prepared
from radflux_xr.trends.estimates import (
    BEAM_SENSITIVITY,
    CONTINUOUS,
    CORREA,
    CORRECTED,
    LONG_ACKERMAN,
    MEASURED,
    MINUTE_METHODS,
    SEASONAL_MAXIMUM,
    SERIES,
    Averaging,
    Series,
    marker,
    series_of,
)
from radflux_xr.trends.kernels import Results, each_series
from radflux_xr.trends.months import (
    MONTHS,
    SEASONS,
    Calendar,
    Floats,
    by_season,
    count,
    mean,
    ratio,
    where_known,
)
from radflux_xr.trends.settings import DEFAULTS, TrendSettings
from radflux_xr.trends.variables import described
from radflux_xr.variables import GLOBAL, MINUTES_PER_DAY

_OUTPUTS = {
    "monthly_mean": ["year", "month"],
    "monthly_anomaly": ["year", "month"],
    "annual_anomaly": ["year"],
    "months": ["year"],
    "mean_flux": [],
    "seasonal_anomaly": ["season", "year"],
    "seasonal_mean_flux": ["season"],
}
_LEAST_COSINE = {Averaging.SUN_UP: 0.0, Averaging.SUN_HIGH: HIGH_SUN}
_LEAST_SUNLIT_DAYS = 15  # of a month that has a daytime mean


def anomalies(
    daily: xr.Dataset,
    thresholds: xr.Dataset | xr.DataArray | None = None,
    *,
    start: int | None = None,
    end: int | None = None,
    settings: TrendSettings = DEFAULTS,
) -> xr.Dataset:
    """Monthly, seasonal and annual anomalies along `estimate`, which is `series/method`.

    Fluxes are in W m-2, covers and shares are fractions, and aerosol is an optical depth. A
    monthly anomaly is relative to its calendar month's mean from `start` to `end`, and the others
    are means of monthly anomalies.
    December counts with the next year's seasons. Correa's series need `thresholds`.

    Parameters
    ----------
    daily
        Daily means in W m-2 from `open_daily`, or the minute results of `analyze`.
    thresholds
        The result of `calibrate`: a transmittance from 0 to 1 for each calendar month.
    start
        The first year to use; by default the record's.
    end
        The last year to use.
    settings
        By default ``TrendSettings()``.

    Examples
    --------
    >>> trends.anomalies(daily, start=1985)["annual_anomaly"]
    """
    daily = prepared(daily, settings)
    years = Calendar.of(daily["day"], start, end).years
    labels = {"year": years, "month": MONTHS, "season": list(SEASONS)}
    options = {"calendar": Calendar.with_year_before(daily["day"], years), "settings": settings}
    toa = {"toa": (daily["toa_irradiance"], ["day"])}
    noon = {"latitude": (xr.DataArray(daily["latitude"].variable), ())}
    parts, extras = {}, []
    for estimate, values in _daily_estimates(daily):
        series, inputs = series_of(estimate), {"values": (values, ["day"])}
        if series.averaging in _LEAST_COSINE:
            sun = {"declination": _declination(daily), "cosine": _LEAST_COSINE[series.averaging]}
            parts[estimate] = each_series(
                _daytime_series, inputs | noon, _OUTPUTS, labels, np.float64, **options, **sun
            )
        elif series.averaging is Averaging.CLEAR_DAYS:
            sensitivity = daily.get(BEAM_SENSITIVITY, xr.full_like(values, np.nan))
            inputs["sensitivity"] = (sensitivity, ["day"])
            sun = {"declination": _declination(daily)}
            parts[estimate] = each_series(
                _aerosol_series, inputs | noon, _OUTPUTS, labels, np.float64, **options, **sun
            )
        else:
            parts[estimate] = each_series(
                _series, inputs | toa, _OUTPUTS, labels, np.float64, series=series, **options
            )
    if GLOBAL in daily:
        inputs = {"transmittance": (daily["transmittance"], ["day"]), **toa}
        if thresholds is not None:
            clear = {"clear": (correa.clear_days(daily, thresholds, settings), ["day"])}
            parts[CORREA] = each_series(
                _correa_series, inputs | clear, _OUTPUTS, labels, np.float64, **options
            )
            bias = _bias_correction(thresholds, parts[CORREA], settings)
            parts[CORRECTED] = _corrected(parts[CORREA], bias["bias_factor"])
            extras.append(bias)
        outputs = _OUTPUTS | {"seasonal_maximum_transmittance": ["year"]}
        highest = each_series(_seasonal_maximum, inputs, outputs, labels, np.float64, **options)
        parts[SEASONAL_MAXIMUM] = highest[list(_OUTPUTS)]
        extras.append(highest[["seasonal_maximum_transmittance"]])
    if marker(CONTINUOUS) in daily:
        uses = (daily[marker(CONTINUOUS)] == 1).any("day").astype(np.float64)
        extras.append(uses.to_dataset(name="uses_continuous"))
    merged = xr.merge([_stacked_estimates(parts), *extras], compat="override", join="exact")
    return described(merged.transpose("site", "estimate", ..., missing_dims="ignore"))


def _daily_estimates(daily: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
    """Each estimate that is a mean of daily values. Unmarked ones are Long and Ackerman's."""
    marked = [method for method in MINUTE_METHODS if marker(method) in daily]
    for name, series in SERIES.items():
        if series.variable not in daily:
            continue
        values = daily[series.variable]
        if series.measured:
            yield f"{name}/{MEASURED}", values
        elif len(marked) < 2:
            yield f"{name}/{marked[0] if marked else LONG_ACKERMAN}", values
        else:
            yield from ((f"{name}/{m}", values.where(daily[marker(m)] == 1)) for m in marked)


def _stacked_estimates(parts: dict[str, xr.Dataset]) -> xr.Dataset:
    names = sorted(parts, key=lambda name: list(SERIES).index(name.split("/")[0]))
    stacked = xr.concat(
        [parts[name] for name in names], "estimate", coords="minimal", compat="override"
    )
    series, method = zip(*(name.split("/") for name in names), strict=True)
    return stacked.assign_coords(
        estimate=names, series=("estimate", list(series)), method=("estimate", list(method))
    )


def _declination(daily: xr.Dataset) -> Floats:
    """In radians, at each day's noon UTC. It changes slowly, so it is found every fifth day."""
    day = day_numbers(daily["day"])
    nodes = np.arange(day[0], day[-1] + 5, 5)
    declination, _, _ = ephemeris(nodes * MINUTES_PER_DAY + MINUTES_PER_DAY // 2)
    return np.interp(day, nodes, declination)


def _bias_correction(
    thresholds: xr.Dataset | xr.DataArray, series: xr.Dataset, settings: TrendSettings
) -> xr.Dataset:
    cover = xr.full_like(series["longitude"], np.nan, float)
    if isinstance(thresholds, xr.Dataset) and "mean_cloud_fraction" in thresholds:
        cover = correa.for_sites(thresholds["mean_cloud_fraction"], series)
    return correa.bias_correction(cover, settings)


def _corrected(series: xr.Dataset, factor: xr.DataArray) -> xr.Dataset:
    """Correa's factor applies to anomalies and to drift, but gives no absolute monthly means."""
    scaled = {name: series[name] * factor for name in _OUTPUTS if name != "months"}
    return series.assign(scaled | {"monthly_mean": xr.full_like(series["monthly_mean"], np.nan)})


def _anomalies(monthly: Floats, *, min_months: int, season_months: int | Floats) -> Results:
    """From monthly means as (year, month). The first year is there only for its December."""
    climatology = mean(monthly[1:], 0)
    anomaly = monthly - climatology
    return {
        "monthly_mean": monthly[1:],
        "monthly_anomaly": anomaly[1:],
        "annual_anomaly": mean(anomaly[1:], least=min_months),
        "months": count(anomaly[1:]).astype(float),
        "mean_flux": mean(climatology),
        "seasonal_anomaly": mean(by_season(anomaly), least=season_months).T,
        "seasonal_mean_flux": mean(_seasons_of(climatology)),
    }


def _seasons_of(cycle: Floats) -> Floats:
    """Twelve calendar months as (season, month of the season)."""
    return np.roll(cycle, 1).reshape(len(SEASONS), -1)


def _as_fraction(results: Results) -> Results:
    """A cover or a share has no flux that a radiometer's drift would scale."""
    return {**results, "mean_flux": np.nan, "seasonal_mean_flux": np.full(len(SEASONS), np.nan)}


def _series(
    values: Floats, toa: Floats, series: Series, calendar: Calendar, settings: TrendSettings
) -> Results:
    values, toa = calendar.fold(values), calendar.fold(toa)
    monthly = mean(values, least=settings.min_day_share * count(toa))
    if series.averaging is Averaging.SOLAR:
        # Scale to the whole month's sun, so that missing days at one end of it cause no bias.
        sun, sun_on_measured_days = mean(toa), mean(where_known(toa, values))
        monthly *= np.where(sun < settings.min_toa, 1, ratio(sun, sun_on_measured_days))
    results = _anomalies(monthly, min_months=settings.min_months, season_months=3)
    return results if series.is_flux else _as_fraction(results)


def _daytime_series(
    values: Floats,
    latitude: float,
    declination: Floats,
    cosine: float,
    calendar: Calendar,
    settings: TrendSettings,
) -> Results:
    """A series that exists on days whose noon sun is above `cosine`. A dark month is no gap."""
    sunlit, sunlit_days, lit = _sunlight(latitude, declination, cosine, calendar)
    values = calendar.fold(np.where(sunlit, values, np.nan))
    monthly = np.where(lit, mean(values, least=settings.min_day_share * sunlit_days), np.nan)
    min_months = int(np.ceil(settings.min_months * lit.sum() / MONTHS.size))
    season_months = _seasons_of(lit.astype(float)).sum(-1)
    return _as_fraction(_anomalies(monthly, min_months=min_months, season_months=season_months))


def _aerosol_series(
    values: Floats,
    sensitivity: Floats,
    latitude: float,
    declination: Floats,
    calendar: Calendar,
    settings: TrendSettings,
) -> Results:
    """A few days make a month, and half of the sunlit months a season or a year.

    A drift of the pyrheliometer shifts the depth by its `sensitivity`, whatever the depth is. So
    the mean sensitivity takes the place of the mean flux.
    """
    lit = _sunlight(latitude, declination, HIGH_SUN, calendar)[2]

    def anomalies_of(daily: Floats) -> Results:
        monthly = np.where(lit, mean(calendar.fold(daily), least=settings.min_aerosol_days), np.nan)
        season_months = _seasons_of(lit.astype(float)).sum(-1) / 2
        min_months = int(np.ceil(lit.sum() / 2))
        return _anomalies(monthly, min_months=min_months, season_months=season_months)

    drift = anomalies_of(where_known(sensitivity, values))
    return {**anomalies_of(values), **{n: drift[n] for n in ("mean_flux", "seasonal_mean_flux")}}


def _sunlight(
    latitude: float, declination: Floats, cosine: float, calendar: Calendar
) -> tuple[Mask, Floats, Mask]:
    """The days whose noon sun is above `cosine`, their count by month, and the sunlit months."""
    sunlit = np.cos(np.radians(latitude) - declination) > cosine
    sunlit_days = np.nansum(calendar.fold(sunlit.astype(float)), -1)
    return sunlit, sunlit_days, np.median(sunlit_days[1:], 0) >= _LEAST_SUNLIT_DAYS


def _correa_series(
    transmittance: Floats, toa: Floats, clear: Floats, calendar: Calendar, settings: TrendSettings
) -> Results:
    """Section 3.3: each clear day scaled to the month's mean top-of-atmosphere irradiance."""
    on_clear_days = calendar.fold(np.where(clear == 1, transmittance, np.nan))
    monthly = mean(on_clear_days, least=settings.min_clear_days) * mean(calendar.fold(toa))
    return _anomalies(monthly, min_months=1, season_months=1)


def _seasonal_maximum(
    transmittance: Floats, toa: Floats, calendar: Calendar, settings: TrendSettings
) -> Results:
    """Section 4.3. A season without sun is left out."""
    toa = calendar.fold(toa)
    seasons = by_season(calendar.fold(transmittance))
    # A record that lacks the December before its first year would have had the usual sun then.
    toa[0] = np.where(np.isnan(toa[0]), toa[-1], toa[0])
    seasonal_toa = by_season(toa)
    sunlit = (seasonal_toa >= settings.min_toa).sum(-1)
    complete = count(seasons) >= settings.min_day_share * sunlit
    highest = np.where(complete, np.fmax.reduce(seasons, -1), np.nan)
    lit = sunlit.min(0) > 0
    annual = mean(highest[:, lit], least=int(lit.sum()))
    sun, seasonal_sun = mean(toa[1:].ravel()), mean(mean(seasonal_toa), 0)
    return {
        "monthly_mean": np.full((annual.size, MONTHS.size), np.nan),
        "monthly_anomaly": np.full((annual.size, MONTHS.size), np.nan),
        "annual_anomaly": (annual - mean(annual)) * sun,
        "months": np.full(annual.size, np.nan),
        "mean_flux": mean(annual) * sun,
        "seasonal_anomaly": ((highest - mean(highest, 0)) * seasonal_sun).T,
        "seasonal_mean_flux": mean(highest, 0) * seasonal_sun,
        "seasonal_maximum_transmittance": annual,
    }
