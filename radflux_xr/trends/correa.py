"""Clear days from daily irradiance alone: Correa et al. (2022), sections 3 and 4.1."""

import numpy as np
import xarray as xr

from radflux_xr.core.changepoints import Indices
from radflux_xr.errors import RadfluxError
from radflux_xr.trends.daily import prepared
from radflux_xr.trends.kernels import Results, each_series
from radflux_xr.trends.months import MONTHS, Calendar, Floats, count, mean, ratio
from radflux_xr.trends.settings import (
    BIAS_FACTORS,
    CLOUDY_COVER,
    CONFIDENCE,
    DEFAULTS,
    SUNNY_COVER,
    TrendSettings,
)
from radflux_xr.variables import CLOUD

_THRESHOLD_OUTPUTS = (
    *("threshold", "threshold_ci_low", "threshold_ci_high"),
    *("threshold_range_8_years", "threshold_range_15_years"),
)
SAVED = (*_THRESHOLD_OUTPUTS, "overlap_years", "threshold_years", "mean_cloud_fraction")
"""What is kept of a calibration, to be applied again."""

_SET_SIZES = (8, 15)  # years, as in Figure 4


def calibrate(
    daily: xr.Dataset, years: tuple[int, int] | None = None, settings: TrendSettings = DEFAULTS
) -> xr.Dataset:
    """The transmittance `threshold` of each calendar month, with its uncertainty (3.1, 3.2).

    `years` holds the first and last year to calibrate on; the default is all. A calendar month
    with fewer than `min_overlap_years` of irradiance and cloud cover gets no threshold.

    Parameters
    ----------
    daily
        Daily means in W m-2 from `open_daily`, or the minute results of `analyze`.
    years
        The first and last year to calibrate on; by default all.
    settings
        By default ``TrendSettings()``.

    Examples
    --------
    >>> thresholds = rx.trends.calibrate(daily, (1990, 2015))
    """
    daily = prepared(daily, settings)
    if CLOUD not in daily or "transmittance" not in daily:
        raise RadfluxError(f"calibration needs downwelling_shortwave and {CLOUD}")
    try:
        calendar = Calendar.of(daily["day"], *(years or ()))
    except RadfluxError as error:
        raise RadfluxError(f"calibration: {error}") from None
    return each_series(
        _calibrate,
        {
            "transmittance": (daily["transmittance"], ["day"]),
            "cloud": (daily[CLOUD], ["day"]),
            "toa": (daily["toa_irradiance"], ["day"]),
        },
        {name: ["month"] for name in SAVED if name != "mean_cloud_fraction"}
        | {"individual_threshold": ["calibration_year", "month"], "mean_cloud_fraction": []},
        {"calibration_year": calendar.years, "month": MONTHS},
        calendar=calendar,
        settings=settings,
    )


def _calibrate(
    transmittance: Floats, cloud: Floats, toa: Floats, calendar: Calendar, settings: TrendSettings
) -> Results:
    _require_fraction(cloud)
    transmittance, cloud, toa = map(calendar.fold, (transmittance, cloud, toa))
    paired = np.isfinite(transmittance + cloud)
    sunlit = (toa >= settings.min_toa).sum(-1)
    overlaps = paired.sum(-1) >= np.maximum(settings.min_overlap_share * sunlit, 1)
    k = (paired & (cloud < settings.low_cloud_cover)).sum(-1)
    descending = -np.sort(np.where(paired, -transmittance, np.nan))
    kth_highest = np.take_along_axis(descending, k[..., None] - 1, -1)[..., 0]
    individual = np.where(overlaps & (k > 0), kth_highest, np.nan)
    by_month = [individual[overlaps[:, month], month] for month in range(12)]
    draws = {years: _draws(years, settings) for years in {own.size for own in by_month}}
    summary = [_summary(own, *draws[own.size], settings) for own in by_month]
    return {
        **{name: np.array([month[name] for month in summary]) for name in _THRESHOLD_OUTPUTS},
        "overlap_years": overlaps.sum(0),
        "threshold_years": count(individual, 0),
        "individual_threshold": individual,
        "mean_cloud_fraction": mean(cloud[paired]),
    }


def _require_fraction(cloud: Floats) -> None:
    if (highest := np.fmax.reduce(cloud, initial=0)) > 1.001:
        raise RadfluxError(f"{CLOUD} runs from 0 to 1, and these values reach {highest:g}")


def _draws(years: int, settings: TrendSettings) -> tuple[Indices, Indices]:
    """For each resample, so many years drawn with replacement, and all of them shuffled."""
    rng, each = np.random.default_rng(settings.seed), np.arange(years)
    resampled = rng.choice(each, (settings.resamples, years))
    return resampled, rng.permuted(np.tile(each, (settings.resamples, 1)), axis=1)


def _summary(
    individual: Floats, resampled: Indices, shuffled: Indices, settings: TrendSettings
) -> Results:
    """Threshold, bootstrap bounds and Figure 4's ranges, from a month's overlapping years."""
    summary = dict.fromkeys(_THRESHOLD_OUTPUTS, np.nan)
    if individual.size < settings.min_overlap_years or not count(individual):
        return summary
    level = settings.threshold_percentile / 100
    summary["threshold"] = _quantiles(individual[None], level).item()
    drawn = _quantiles(individual[resampled], level)
    bounds = np.quantile(drawn, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    summary["threshold_ci_low"], summary["threshold_ci_high"] = bounds
    for size in _SET_SIZES:
        if individual.size > size:
            thresholds = _quantiles(individual[shuffled[:, :size]], level)
            summary[f"threshold_range_{size}_years"] = np.ptp(thresholds)
    return summary


def _quantiles(sets: Floats, level: float) -> Floats:
    """The quantile of each row that holds a number. np.nanquantile loops over rows in Python."""
    present = count(sets)
    rows = np.flatnonzero(present)
    rank = level * (present[rows] - 1)
    below, above = np.floor(rank).astype(int), np.ceil(rank).astype(int)
    ordered = np.sort(sets)
    return ordered[rows, below] + (rank - below) * (ordered[rows, above] - ordered[rows, below])


def for_sites(array: xr.DataArray, ds: xr.Dataset) -> xr.DataArray:
    """Values by site, matched by name to the sites of a Dataset. NaN for a site that is absent."""
    array = array.reset_coords(drop=True)
    if "site" not in array.dims or "site" not in ds.coords:
        return array
    array = array.reindex(site=np.atleast_1d(ds["site"].values))
    return array if "site" in ds.dims else array.isel(site=0)


def clear_days(
    daily: xr.Dataset, thresholds: xr.Dataset | xr.DataArray, settings: TrendSettings = DEFAULTS
) -> xr.DataArray:
    """1 on days whose transmittance exceeds their month's threshold, else 0; NaN if unknown.

    Parameters
    ----------
    daily
        Daily means in W m-2 from `open_daily`, or the minute results of `analyze`.
    thresholds
        The result of `calibrate`: a transmittance from 0 to 1 for each calendar month.
    settings
        By default ``TrendSettings()``.

    Examples
    --------
    >>> clear = rx.trends.clear_days(daily, thresholds)
    """
    daily = prepared(daily, settings)
    if "transmittance" not in daily:
        raise RadfluxError("finding clear days needs downwelling_shortwave")
    threshold = thresholds["threshold"] if isinstance(thresholds, xr.Dataset) else thresholds
    threshold = for_sites(threshold, daily).reindex(month=MONTHS)
    return each_series(
        _clear_days,
        {"transmittance": (daily["transmittance"], ["day"]), "threshold": (threshold, ["month"])},
        {"clear_day": ["day"]},
        dtype=np.float32,
        month=daily["day"].dt.month.values - 1,
    )["clear_day"]


def _clear_days(transmittance: Floats, threshold: Floats, month: Floats) -> Results:
    excess = transmittance - threshold[month.astype(int)]
    return {"clear_day": np.where(np.isnan(excess), np.nan, excess > 0)}


def contingency(
    clear: xr.DataArray, cloud_fraction: xr.DataArray, settings: TrendSettings = DEFAULTS
) -> xr.Dataset:
    """Table 2: the flags of `clear_days` against observed cover (0 to 1) in whole oktas.

    Parameters
    ----------
    clear
        The result of `clear_days`.
    cloud_fraction
        The observed daily cloud cover, from 0 to 1.
    settings
        By default ``TrendSettings()``.

    Examples
    --------
    >>> rx.trends.contingency(clear, daily.cloud_fraction)
    """
    clear, cloud_fraction = xr.align(clear, cloud_fraction)
    names = ("true_positive", "false_positive", "true_negative", "false_negative")
    return each_series(
        _contingency,
        {"clear": (clear, ["day"]), "cloud": (cloud_fraction, ["day"])},
        dict.fromkeys((*names, "accuracy_on_positives", "true_positive_share"), ()),
        oktas=settings.clear_oktas,
    )


def _contingency(clear: Floats, cloud: Floats, oktas: int) -> Results:
    _require_fraction(cloud)
    few, many = cloud * 8 < oktas + 0.5, cloud * 8 >= oktas + 0.5
    hits, false_alarms = np.sum((clear == 1) & few), np.sum((clear == 1) & many)
    rejections, misses = np.sum((clear == 0) & many), np.sum((clear == 0) & few)
    return {
        "true_positive": hits,
        "false_positive": false_alarms,
        "true_negative": rejections,
        "false_negative": misses,
        "accuracy_on_positives": ratio(100 * hits, hits + misses),
        "true_positive_share": ratio(100 * hits, hits + false_alarms),
    }


def bias_correction(cover: xr.DataArray, settings: TrendSettings) -> xr.Dataset:
    """Section 4.2's factor and its uncertainty for sites of this mean cover, which may be NaN."""
    outputs = {"bias_factor": (), "bias_factor_uncertainty": ()}
    return each_series(
        _bias_factor, {"cover": (cover, ())}, outputs, choice=settings.bias_correction
    )


def _bias_factor(cover: float, choice: str) -> Results:
    if choice == "auto":
        choice = (
            "sunny" if cover <= SUNNY_COVER else "cloudy" if cover >= CLOUDY_COVER else "average"
        )
    factor, uncertainty = BIAS_FACTORS[choice]
    return {"bias_factor": factor, "bias_factor_uncertainty": uncertainty}
