"""The term that adds the emission of haze in humid air (TR-228, section 4.3.2)."""

from typing import Any

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Floats, Fluxes
from radflux_xr.core.blocks import each_day, whole_record
from radflux_xr.core.robust import EVEN_TRIM, lad_line, trimmed_mean, weighted_quantile
from radflux_xr.core.windows import across_days
from radflux_xr.settings import LongwaveSettings
from radflux_xr.variables import HUMIDITY_BINS, MINUTES_PER_DAY

HUMIDITY_TERM = ("humidity_a", "humidity_b")

_DRY_ANCHOR = (52.5, 1e-5)  # the term vanishes in dry air
_WET_ANCHOR = 105.0  # and reaches its cap just past saturation


def add_humidity_term(ds: xr.Dataset, rules: LongwaveSettings) -> xr.Dataset:
    """Add `humidity_a` and `humidity_b`, one pair for the record.

    They are fitted to what the humid shortwave-clear minutes emit beyond the drier ones of the
    same days. With too few such minutes they are the built-in pair.
    """
    inputs = ["downwelling_longwave", "brutsaert_flux", "air_humidity"]
    inputs += ["clearsky_detected", "longwave_interval"]
    ds = each_day(_dry_coefficient, ds, inputs, ["k_dry"], rules=rules)
    ds = whole_record(across_days, ds, ["day", "k_dry"], ["k_dry"])
    ds = each_day(_humid_points, ds, [*inputs, "k_dry"], ["humid_points"], rules=rules)
    return whole_record(_fit, ds, ["humid_points"], HUMIDITY_TERM, rules=rules)


def _clear_samples(*arrays: Fluxes) -> tuple[Any, ...]:
    """The day, L/Q, Q, humidity and minutes of each shortwave-clear sample."""
    longwave, flux, humidity, detected, interval = arrays
    index = np.flatnonzero(detected == 1)
    index = index[~np.isnan(longwave.take(index) + flux.take(index))]
    longwave, flux, humidity, minutes = (
        values.take(index).astype(float) for values in (longwave, flux, humidity, interval)
    )
    return index // MINUTES_PER_DAY, longwave / flux, flux, humidity, minutes


def _dry_coefficient(*arrays: Fluxes, rules: LongwaveSettings) -> Floats:
    day, k, _, humidity, minutes = _clear_samples(*arrays)
    day, k, minutes = (values[humidity < rules.humid] for values in (day, k, minutes))
    result = np.full(len(arrays[0]), np.nan)
    bounds = np.searchsorted(day, np.arange(result.size + 1))
    for d in np.flatnonzero(np.bincount(day, minutes) >= rules.least_minutes):
        result[d] = trimmed_mean(k[bounds[d] : bounds[d + 1]], EVEN_TRIM, EVEN_TRIM)
    return result


def _humid_points(*arrays: Fluxes, rules: LongwaveSettings) -> Floats:
    """By day and humidity: minutes, and sums of RH, the log excess, and the excess at the cap."""
    day, k, flux, humidity, minutes = _clear_samples(*arrays[:-1])
    excess = k - arrays[-1][day]
    used = (humidity >= rules.humid) & (excess > 0)
    share = (humidity[used] - rules.humid) / (100 - rules.humid)
    cell = day[used] * HUMIDITY_BINS + np.minimum(share * HUMIDITY_BINS, HUMIDITY_BINS - 1).astype(
        int
    )
    terms = (1, humidity, np.log(excess), excess + rules.humidity_cap / flux)
    size = len(arrays[0]) * HUMIDITY_BINS
    sums = (np.bincount(cell, (minutes * term)[used], size) for term in terms)
    return np.hstack([total.reshape(-1, HUMIDITY_BINS) for total in sums])


def _fit(points: Fluxes, *, rules: LongwaveSettings) -> tuple[Floats, Floats]:
    minutes, *sums = np.split(points.astype(float), 4, axis=1)
    humidity, log_excess, capped = ((total / minutes)[minutes > 0] for total in sums)
    minutes = minutes[minutes > 0]
    a, b = rules.humidity_a, rules.humidity_b
    if rules.fit_humidity and (n := minutes.sum()) >= rules.least_minutes:
        wettest = humidity >= weighted_quantile(humidity, minutes, 0.9)
        skew = np.average(humidity[wettest], weights=minutes[wettest])
        skew /= np.average(humidity, weights=minutes)
        anchors = max(10, int(0.011 * n))
        intercept, slope = lad_line(
            np.log([*humidity, _DRY_ANCHOR[0], _WET_ANCHOR]),
            np.array([*log_excess, *np.log([_DRY_ANCHOR[1], np.average(capped, weights=minutes)])]),
            np.array([*minutes, anchors, anchors * max(2, 110 - int(100 * skew))], float),
        )
        if 0 < slope < 16:  # the term must grow with humidity, and a must fit a float32
            a, b = np.exp(intercept), slope
    return np.full(len(points), a), np.full(len(points), b)
