"""The all-sky trend, split into cloud, water vapour and the rest of the clear sky.

The all-sky flux is the clear sky times the share that the clouds let through. So a change of the
clear sky reaches the ground in that share, and whatever else changed the all-sky flux is cloud.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from radflux_xr.core.grid import day_numbers
from radflux_xr.trends.estimates import (
    ALL_SKY,
    CLEAR_SHARE,
    CLEAR_SKY,
    MINUTE_METHODS,
    VAPOUR,
)
from radflux_xr.trends.kernels import Results, each_series
from radflux_xr.trends.least_squares import Years, fit_line, half_width
from radflux_xr.trends.months import Calendar, Floats, count, mean, ratio, where_known
from radflux_xr.trends.settings import CONFIDENCE, DECADE, TrendSettings

CAUSES = ("cloud", "water_vapour", "rest")
BY_CAUSE = (
    *("trend", "ci_low", "ci_high"),
    *("ci_low_with_calibration", "ci_high_with_calibration"),
)
BY_SITE = ("all_sky_trend", "start", "end", "years")

_DAYS_IN_YEAR = 365.2425
_HARMONICS = 3  # of the annual cycle, which both the vapour and the clear sky follow
_LEAST_PAIRS, _LEAST_YEARS = 100, 5


class Contribution(NamedTuple):
    """A cause's annual anomalies in W m-2, and its trend's 95 % errors other than noise."""

    annual: Floats
    sensitivity_error: float = 0.0
    drift: float = 0.0


def causes(daily: xr.Dataset, series: xr.Dataset, settings: TrendSettings) -> xr.Dataset:
    """The parts of each all-sky trend along `cause`, from prepared days and their `anomalies`."""
    absent = xr.full_like(daily[CLEAR_SKY], np.nan)
    vapour = (daily.get(VAPOUR, absent), ["day"])
    sensitivity = each_series(
        _vapour_sensitivity,
        {
            "clear": (daily[CLEAR_SKY], ["day"]),
            "vapour": vapour,
            "clear_share": (daily.get(CLEAR_SHARE, absent), ["day"]),
            "toa": (daily["toa_irradiance"], ["day"]),
        },
        dict.fromkeys(("vapour_sensitivity", "vapour_sensitivity_uncertainty", "vapour_pairs"), ()),
        day=day_numbers(daily["day"]),
        settings=settings,
    )
    monthly = series["monthly_mean"].drop_vars(["series", "method"])
    # A site has the clear sky of only one of the methods.
    own = [name for m in MINUTE_METHODS if (name := f"clear_sky/{m}") in series["estimate"]]
    clear = monthly.sel(estimate=own).sum("estimate", min_count=1)
    years = series["year"].values
    parts = each_series(
        _split,
        {
            "all_sky": (monthly.sel(estimate=ALL_SKY, drop=True), ["year", "month"]),
            "clear": (clear, ["year", "month"]),
            "vapour": vapour,
            "sensitivity": (sensitivity["vapour_sensitivity"], []),
            "uncertainty": (sensitivity["vapour_sensitivity_uncertainty"], []),
        },
        {f"cause_{name}": ["cause"] for name in BY_CAUSE}
        | {f"cause_{name}": [] for name in BY_SITE}
        | {"cause_anomaly": ["cause", "year"]},
        {"cause": list(CAUSES), "year": years},
        calendar=Calendar.of(daily["day"], years[0], years[-1]),
        settings=settings,
    )
    return xr.merge([parts, sensitivity], compat="override", join="exact")


def _vapour_sensitivity(
    clear: Floats,
    vapour: Floats,
    clear_share: Floats,
    toa: Floats,
    day: Years,
    settings: TrendSettings,
) -> Results:
    """d ln(clear sky) / d ln(vapour pressure), from the changes between nearby clear days.

    Slow changes of aerosol or calibration cancel in such differences. Only days with many clear
    minutes count, since on the others the clear sky is an interpolation.
    """
    usable = (clear_share >= settings.min_clear_share) & (toa >= settings.min_toa)
    usable &= (clear > 0) & (vapour > 0)
    day, toa = day[usable], toa[usable]
    near = np.diff(day) <= settings.max_pair_days
    year = np.unique_inverse(day[1:][near] // _DAYS_IN_YEAR).inverse_indices
    results = {
        "vapour_sensitivity": np.nan,
        "vapour_sensitivity_uncertainty": np.nan,
        "vapour_pairs": near.sum(),
    }
    if near.sum() < _LEAST_PAIRS or (years := year.max() + 1) < _LEAST_YEARS:
        return results

    def changes(values: Floats) -> Floats:
        """The differences within the pairs, weighted by the top-of-atmosphere irradiance."""
        return (np.diff(values) * toa[1:])[..., near]

    phase = 2 * np.pi * np.outer(np.arange(1, _HARMONICS + 1), day / _DAYS_IN_YEAR)
    season = changes(np.vstack([np.cos(phase), np.sin(phase), np.log(toa)])).T

    def deseasonalised(change: Floats) -> Floats:
        return change - season @ (np.linalg.pinv(season) @ change)

    vapour_change = deseasonalised(changes(np.log(vapour[usable].astype(np.float64))))
    clear_sky_change = deseasonalised(changes(np.log(clear[usable] / toa)))
    if not (squares := vapour_change @ vapour_change) > 0:  # a stuck hygrometer
        return results
    slope = vapour_change @ clear_sky_change / squares
    # Neighbouring pairs share a day and its weather, so the standard error is clustered by year.
    scores = np.bincount(year, vapour_change * (clear_sky_change - slope * vapour_change))
    error = np.sqrt(scores @ scores * years / (years - 1)) / squares
    half_interval = special.stdtrit(years - 1, (1 + CONFIDENCE) / 2) * error
    return results | {"vapour_sensitivity": slope, "vapour_sensitivity_uncertainty": half_interval}


def _split(
    all_sky: Floats,
    clear: Floats,
    vapour: Floats,
    sensitivity: float,
    uncertainty: float,
    calendar: Calendar,
    settings: TrendSettings,
) -> Results:
    """The parts' trends, from monthly means as (year, month) and the daily vapour pressure."""

    def annual(anomaly: Floats) -> Floats:
        return mean(anomaly, least=settings.min_months)

    climatology = mean(all_sky, 0)
    total = annual(all_sky - climatology)
    at_the_ground = _clear_sky_at_the_ground(all_sky, clear, settings)
    per_sensitivity = where_known(
        _vapour_anomalies(vapour, climatology, calendar, settings), at_the_ground
    )
    with_vapour = count(total + sensitivity * annual(per_sensitivity)) >= settings.min_years
    if with_vapour:
        at_the_ground = where_known(at_the_ground, per_sensitivity)
    clear_part = annual(at_the_ground)
    common = np.isfinite(total + clear_part)
    year, total, clear_part = calendar.years[common], total[common], clear_part[common]

    parts, drift = {}, float(mean(climatology)) * settings.stability_percent / 100
    if year.size >= settings.min_years:
        parts = {
            "cloud": Contribution(total - clear_part),
            "rest": Contribution(clear_part, drift=drift),
        }
    if with_vapour:
        vapour_change = annual(per_sensitivity)[common]
        error = uncertainty * DECADE * fit_line(year, vapour_change).slope
        parts["water_vapour"] = Contribution(sensitivity * vapour_change, sensitivity_error=error)
        rest = clear_part - parts["water_vapour"].annual
        parts["rest"] = Contribution(rest, sensitivity_error=error, drift=drift)

    fitted = {cause: _trend(year, part) for cause, part in parts.items()}
    anomaly = np.full((len(CAUSES), common.size), np.nan)
    for cause, part in parts.items():
        anomaly[CAUSES.index(cause), common] = part.annual
    return {
        **{
            f"cause_{name}": np.array([fitted[c][name] if c in fitted else np.nan for c in CAUSES])
            for name in BY_CAUSE
        },
        "cause_anomaly": anomaly,
        "cause_all_sky_trend": DECADE * fit_line(year, total).slope if parts else np.nan,
        "cause_start": year[0] if year.size else np.nan,
        "cause_end": year[-1] if year.size else np.nan,
        "cause_years": year.size,
    }


def _clear_sky_at_the_ground(all_sky: Floats, clear: Floats, settings: TrendSettings) -> Floats:
    """The clear sky's monthly anomalies, times the share that the month's usual clouds pass."""
    usual_all_sky = mean(where_known(all_sky, clear), 0)
    usual_clear = mean(where_known(clear, all_sky), 0)
    cloud_transmissivity = np.where(
        usual_clear < settings.min_toa, 1, ratio(usual_all_sky, usual_clear)
    )
    return cloud_transmissivity * (clear - usual_clear)


def _vapour_anomalies(
    vapour: Floats, climatology: Floats, calendar: Calendar, settings: TrendSettings
) -> Floats:
    """Monthly anomalies of ln(vapour pressure), times the month's `climatology` all-sky flux."""
    days = count(calendar.fold(np.ones(vapour.size)))
    logarithm = calendar.fold(np.log(np.where(vapour > 0, vapour, np.nan)))
    monthly = mean(logarithm, least=settings.min_day_share * days)
    anomaly = climatology * (monthly - mean(monthly, 0))
    # A month of polar night has no daytime vapour, and no sunlight for it to take.
    return np.where(climatology < settings.min_toa, np.nan_to_num(anomaly), anomaly)


def _trend(year: Years, part: Contribution) -> dict[str, float]:
    line = fit_line(year, part.annual)
    trend = DECADE * line.slope
    half_interval = np.hypot(DECADE * half_width(line.errors, CONFIDENCE), part.sensitivity_error)
    return {
        "trend": trend,
        "ci_low": trend - half_interval,
        "ci_high": trend + half_interval,
        "ci_low_with_calibration": trend - np.hypot(half_interval, part.drift),
        "ci_high_with_calibration": trend + np.hypot(half_interval, part.drift),
    }
