"""Brutsaert's coefficient for each morning, daylight and evening (TR-228, section 4.3.3)."""

from typing import Annotated, NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Days, Floats, Gridded, Mask, Record
from radflux_xr.core.jit import kernel
from radflux_xr.core.robust import SYMMETRIC_TRIM, trimmed_mean
from radflux_xr.core.windows import across_days, fine_only, missing_unless
from radflux_xr.execution.kernels import each_day, warn_if_absent, whole_record
from radflux_xr.execution.signature import IfPresent, new_record
from radflux_xr.longwave.brutsaert import add_humidity_term, add_terms, humidity_term
from radflux_xr.longwave.limits import add_limits, is_dark, is_longwave_clear
from radflux_xr.settings import DEFAULTS, LongwaveSettings, Settings
from radflux_xr.solar import add_sun
from radflux_xr.variables import MINUTES_PER_DAY

_PARTS_OF_DAY = ("morning", "daylight", "evening")
_MORNING, _DAYLIGHT, _EVENING = range(len(_PARTS_OF_DAY))


def fit(detected: xr.Dataset, settings: Settings | None = None) -> xr.Dataset:
    """Add `k_morning`, `k_day` and `k_evening`, the humidity term, and the limits in use.

    The first round fits daylight to the shortwave-clear minutes and the nights to the
    longwave-clear ones. The second adds the minutes that emit less than that first estimate,
    since no cloud can lower the longwave.

    Parameters
    ----------
    detected
        The Dataset from the stage before, in the order that the manual lists.
    settings
        By default ``Settings()``.

    Examples
    --------
    >>> ds = rx.longwave.fit(ds)
    """
    settings = settings or DEFAULTS
    rules = settings.longwave
    ds = detected if "noon_cosine" in detected else add_sun(detected)
    ds = add_humidity_term(add_limits(add_terms(ds, settings), rules), rules)
    warn_if_absent(ds, "clearsky_detected", unless="the site measures no shortwave")
    ds = each_day(_implied, ds, settings=settings)
    for fit_round in (_first_round, _second_round):
        ds = whole_record(_fill, each_day(fit_round, ds, rules=rules), rules=rules)
    return ds


def _implied(
    longwave: Gridded,
    brutsaert_flux: Gridded,
    humidity: Gridded,
    humidity_a: Gridded,
    humidity_b: Gridded,
    longwave_interval: Gridded,
    *,
    settings: Settings,
) -> Annotated[Gridded, "k_implied"]:
    """The k for which Brutsaert's clear sky would equal each measurement."""
    rules, longwave = (
        settings.longwave,
        fine_only(longwave, longwave_interval, unless=settings.uses_coarse_samples),
    )
    term = humidity_term(humidity, brutsaert_flux, humidity_a, humidity_b, rules.humidity_cap)
    return missing_unless(longwave <= rules.longwave_limit, longwave / brutsaert_flux - term)


def _first_round(
    k_implied: Gridded,
    longwave_sd: Gridded,
    sky_deficit: Gridded,
    longwave_sd_limit: Gridded,
    longwave_deficit_limit: Gridded,
    detected: IfPresent[Gridded],
    mu: Gridded,
    longwave_interval: Gridded,
    *,
    rules: LongwaveSettings,
) -> Annotated[Record, "k_fit"]:
    steady = is_longwave_clear(longwave_sd, sky_deficit, longwave_sd_limit, longwave_deficit_limit)
    no_estimate = np.full((len(mu), len(_PARTS_OF_DAY)), np.nan, np.float32)
    return _fit(
        k_implied, detected == 1, steady & (mu < 0), mu, longwave_interval, no_estimate, rules
    )


def _second_round(
    k_implied: Gridded,
    longwave_sd: Gridded,
    sky_deficit: Gridded,
    longwave_sd_limit: Gridded,
    longwave_deficit_limit: Gridded,
    detected: IfPresent[Gridded],
    mu: Gridded,
    longwave_interval: Gridded,
    k_morning: Gridded,
    k_day: Gridded,
    k_evening: Gridded,
    *,
    rules: LongwaveSettings,
) -> Annotated[Record, "k_fit"]:
    steady = is_longwave_clear(longwave_sd, sky_deficit, longwave_sd_limit, longwave_deficit_limit)
    estimate = _by_part(morning=k_morning, daylight=k_day, evening=k_evening)
    return _fit(k_implied, detected == 1, steady, mu, longwave_interval, estimate, rules)


def _by_part(**coefficients: Gridded) -> Gridded:
    """As (day, part of the day), which in flat order is the order of time."""
    return np.stack([coefficients[part] for part in _PARTS_OF_DAY], axis=1)


def _fit(
    implied: Gridded,
    shortwave_clear: Mask,
    longwave_clear: Mask,
    mu: Gridded,
    interval: Gridded,
    estimate: Gridded,
    rules: LongwaveSettings,
) -> Record:
    fits = new_record("k_fit", len(mu))
    found = _fit_days(
        implied, shortwave_clear, longwave_clear, mu, interval, estimate, rules.record
    )
    for part, name in enumerate(_PARTS_OF_DAY):
        fits[name] = found[:, part]
    return fits


@kernel
def _fit_days(
    implied: Gridded,
    shortwave_clear: Mask,
    longwave_clear: Mask,
    mu: Gridded,
    interval: Gridded,
    estimate: Gridded,
    rules: Record,
) -> Floats:
    """The trimmed mean k of the samples that are clear, or below an earlier `estimate`."""
    fits, pools = np.full((len(mu), 3), np.nan), np.empty((3, MINUTES_PER_DAY))
    for d in range(len(mu)):
        size = np.zeros(3, np.int64)
        pooled, clear, low, by_shortwave = np.zeros((4, 3))  # minutes in each part of the day
        for m in range(MINUTES_PER_DAY):
            k, minutes = implied[d, m], interval[d, m]
            if np.isnan(k) or not minutes >= 1:
                continue
            part = _DAYLIGHT if mu[d, m] >= 0 else _MORNING if m < 720 else _EVENING
            is_clear = shortwave_clear[d, m] or longwave_clear[d, m]
            is_low = k <= estimate[d, part]
            if is_clear or is_low:
                pools[part, size[part]] = k
                size[part] += 1
                pooled[part] += minutes
                clear[part] += minutes * is_clear
                low[part] += minutes * is_low
                by_shortwave[part] += minutes * shortwave_clear[d, m]
        for part in range(3):
            if pooled[part] < rules.least_minutes:
                continue
            values = pools[part, : size[part]]
            below = above = SYMMETRIC_TRIM
            mostly_unflagged = rules.least_minutes <= clear[part] < pooled[part] / rules.pool_cap
            if (
                part == _DAYLIGHT and mostly_unflagged
            ):  # keep the lowest, in proportion to the clear ones
                kept = int(size[part] * rules.pool_cap * clear[part] / pooled[part])
                values = np.sort(values)[:kept]
            # Trimming the top harder keeps out unseen cloud. Where the shortwave shows that
            # there is none, it would only bias the result low.
            if low[part] >= rules.least_minutes > by_shortwave[part]:
                below, above = (1.5, 1.5) if part == _DAYLIGHT else (np.inf, np.inf), (1.0, 1.0)
            fits[d, part] = trimmed_mean(values, below, above)
    return fits


class BrutsaertCoefficients(NamedTuple):
    k_morning: Floats
    k_day: Floats
    k_evening: Floats
    k_nearby: Record


def _fill(
    day: Days, k_fit: Record, noon: Gridded, *, rules: LongwaveSettings
) -> BrutsaertCoefficients:
    """Interpolate daylight across days, then the nights between their neighbours of any kind."""
    # Polar night is all night: the sunlit months on either side say nothing of its inversions.
    dark = is_dark(noon)
    daylight = np.where(dark, k_fit.daylight, across_days(day, k_fit.daylight))
    k = _by_part(morning=k_fit.morning, daylight=daylight, evening=k_fit.evening)
    sequence = (3 * day[:, None] + np.arange(3)).ravel()
    k = across_days(sequence, k.ravel()).reshape(-1, 3)
    morning = _clip_filled_nights(k[:, _MORNING], k_fit.morning, dark, rules)
    evening = _clip_filled_nights(k[:, _EVENING], k_fit.evening, dark, rules)
    daylight = k[:, _DAYLIGHT]

    rows, nearby = np.arange(day.size), new_record("k_nearby", day.size)
    before, after = np.maximum(rows - 1, 0), np.minimum(rows + 1, day.size - 1)
    nearby.last_daylight, nearby.last_evening = daylight[before], evening[before]
    nearby.next_morning, nearby.next_daylight = morning[after], daylight[after]
    return BrutsaertCoefficients(
        k_morning=morning, k_day=daylight, k_evening=evening, k_nearby=nearby
    )


def _clip_filled_nights(
    filled: Floats, fits: Gridded, dark: Mask, rules: LongwaveSettings
) -> Floats:
    """Hold the filled nights within `fill_sd` standard deviations of the fitted ones."""
    fitted = ~np.isnan(fits)
    fitted_values = filled[fitted]
    if fitted_values.size <= 2:
        return filled
    reach = rules.fill_sd * fitted_values.std()
    return np.where(
        fitted | dark,
        filled,
        np.clip(filled, fitted_values.mean() - reach, fitted_values.mean() + reach),
    )
