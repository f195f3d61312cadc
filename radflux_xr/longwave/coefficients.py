"""Brutsaert's coefficient for each morning, daylight and evening (TR-228, section 4.3.3)."""

from typing import Any

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Days, Floats, Fluxes
from radflux_xr.core.blocks import each_day, whole_record
from radflux_xr.core.jit import kernel
from radflux_xr.core.robust import EVEN_TRIM, trimmed_mean
from radflux_xr.core.windows import across_days, missing_unless
from radflux_xr.longwave.brutsaert import add_terms, humidity_term
from radflux_xr.longwave.humidity import HUMIDITY_TERM, add_humidity_term
from radflux_xr.longwave.limits import LIMITS, add_limits, is_dark
from radflux_xr.settings import DEFAULTS, LongwaveSettings, Settings
from radflux_xr.variables import MINUTES_PER_DAY

COEFFICIENTS = ("k_morning", "k_day", "k_evening")

_MORNING, _DAYLIGHT, _EVENING = range(3)


def fit(detected: xr.Dataset, settings: Settings = DEFAULTS) -> xr.Dataset:
    """Add `k_morning`, `k_day` and `k_evening`, the humidity term, and the limits in use.

    The first round fits daylight to the shortwave-clear minutes and the nights to the
    longwave-clear ones. The second adds the minutes that emit less than that first estimate,
    since no cloud can lower the longwave.
    """
    rules = settings.longwave
    ds = add_humidity_term(add_limits(add_terms(detected, settings), rules), rules)
    inputs = ["downwelling_longwave", "brutsaert_flux", "air_humidity", *HUMIDITY_TERM]
    ds = each_day(_implied, ds, inputs, ["k_implied"], rules=rules)
    ds = ds.drop_vars(COEFFICIENTS, errors="ignore")
    minutes = [
        "longwave_sd",
        "sky_deficit",
        "clearsky_detected",
        "cosine_zenith",
        "longwave_interval",
    ]
    for second in (False, True):
        inputs = ["k_implied", *minutes, *LIMITS, *COEFFICIENTS]
        ds = each_day(_fit_round, ds, inputs, ["k_fit"], rules=rules, second=second)
        ds = whole_record(
            _fill, ds, ["day", "k_fit", "noon_cosine"], [*COEFFICIENTS, "k_nearby"], rules=rules
        )
    return ds


def _implied(
    longwave: Fluxes,
    flux: Fluxes,
    humidity: Fluxes,
    a: Fluxes,
    b: Fluxes,
    *,
    rules: LongwaveSettings,
) -> Fluxes:
    k = longwave / flux - humidity_term(humidity, flux, a, b, rules.humidity_cap)
    return missing_unless(longwave <= rules.longwave_limit, k)


def _fit_round(*arrays: Fluxes, rules: LongwaveSettings, second: bool) -> Floats:
    fits = np.full((len(arrays[0]), 3), np.nan)
    first = np.stack(arrays[-3:], axis=1)
    _fit_days(*arrays[:-3], first, rules.record, second, fits)  # type: ignore[call-arg, arg-type]
    return fits


@kernel
def _fit_days(
    implied: Fluxes,
    sd: Fluxes,
    deficit: Fluxes,
    detected: Fluxes,
    mu: Fluxes,
    interval: Fluxes,
    sd_limit: Fluxes,
    deficit_limit: Fluxes,
    first: Fluxes,
    p: Any,
    second: bool,
    fits: Floats,
) -> None:
    pools = np.empty((3, MINUTES_PER_DAY))
    for d in range(fits.shape[0]):
        size = np.zeros(3, np.int64)
        pooled, clear, low = np.zeros(3), np.zeros(3), np.zeros(3)  # in minutes
        cloudless = np.zeros(3)
        for m in range(MINUTES_PER_DAY):
            k, minutes = implied[d, m], interval[d, m]
            if np.isnan(k) or not minutes >= 1:
                continue
            part = _DAYLIGHT if mu[d, m] >= 0 else _MORNING if m < 720 else _EVENING
            is_clear = detected[d, m] == 1
            if second or part != _DAYLIGHT:
                is_clear |= sd[d, m] <= sd_limit[d] and deficit[d, m] > deficit_limit[d]
            is_low = k <= first[d, part]
            if is_clear or is_low:
                pools[part, size[part]] = k
                size[part] += 1
                pooled[part] += minutes
                clear[part] += minutes * is_clear
                low[part] += minutes * is_low
                cloudless[part] += minutes * (detected[d, m] == 1)
        for part in range(3):
            if pooled[part] < p.least_minutes:
                continue
            values = pools[part, : size[part]]
            below = above = EVEN_TRIM
            if part == _DAYLIGHT and p.least_minutes <= clear[part] < pooled[part] / p.pool_cap:
                kept = int(size[part] * p.pool_cap * clear[part] / pooled[part])
                values = np.sort(values)[:kept]
            # Trimming the top harder keeps out unseen cloud. Where the shortwave shows that
            # there is none, it would only bias the result low.
            if low[part] >= p.least_minutes > cloudless[part]:
                below, above = (1.5, 1.5) if part == _DAYLIGHT else (np.inf, np.inf), (1.0, 1.0)
            fits[d, part] = trimmed_mean(values, below, above)


def _fill(day: Days, fits: Fluxes, noon: Fluxes, *, rules: LongwaveSettings) -> tuple[Floats, ...]:
    """Interpolate daylight across days, then the nights between their neighbours of any kind."""
    k = fits.astype(float)
    fitted = ~np.isnan(k)
    # Polar night is all night: the sunlit months on either side say nothing of its inversions.
    k[:, _DAYLIGHT] = np.where(is_dark(noon), k[:, _DAYLIGHT], across_days(day, k[:, _DAYLIGHT]))
    sequence = (3 * day[:, None] + np.arange(3)).ravel()
    k = across_days(sequence, k.ravel()).reshape(-1, 3)
    for part in (_MORNING, _EVENING):
        own = k[fitted[:, part], part]
        if own.size > 2:
            reach = rules.fill_sd * own.std()
            limited = np.clip(k[:, part], own.mean() - reach, own.mean() + reach)
            k[:, part] = np.where(fitted[:, part] | is_dark(noon), k[:, part], limited)
    before, after = np.vstack([k[:1], k[:-1]]), np.vstack([k[1:], k[-1:]])
    return *k.T, np.hstack([before[:, 1:], after[:, :2]])
