"""Brutsaert's (1975) clear sky: ε = (k + h) (e / T)^(1/7), with h a term for humid air."""

from typing import Annotated, NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.air import add_air
from radflux_xr.core.arrays import Days, Floats, Gridded, Record
from radflux_xr.core.robust import SYMMETRIC_TRIM, lad_line, trimmed_mean, weighted_quantile
from radflux_xr.core.windows import across_days, fine_only, missing_unless, running
from radflux_xr.execution.kernels import each_day, whole_record
from radflux_xr.execution.signature import IfPresent, new_record
from radflux_xr.quality import SIGMA
from radflux_xr.settings import LongwaveSettings, Settings
from radflux_xr.solar import power, sampling_step
from radflux_xr.variables import HUMIDITY_BINS, MINUTES_PER_DAY

WINDOW_SHARE = 0.5
"""A running standard deviation of the longwave needs more than half of its window."""


def add_terms(checked: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Add `brightness_temperature`, and what the fits need of each minute."""
    return each_day(_brutsaert_terms, add_air(checked, settings), halo=True, settings=settings)


def black_body(kelvin: Gridded) -> Gridded:
    """σT⁴ in W m-2."""
    return SIGMA * np.square(np.square(kelvin))


def temperature_of(flux: Gridded) -> Gridded:
    """The inverse of `black_body`."""
    return np.sqrt(np.sqrt(flux / SIGMA))


def humidity_term(humidity: Gridded, flux: Gridded, a: Gridded, b: Gridded, cap: float) -> Gridded:
    """h = a RH^b, adding at most `cap` W m-2. `flux` is the clear sky for k + h = 1."""
    scale = (a.astype(float) * 100.0 ** b.astype(float)).astype(np.float32)  # RH^b can overflow
    return np.minimum(scale[:, None] * power(humidity / 100, b), cap / flux)


def brutsaert_flux(kelvin: Gridded, vapour: Gridded) -> Gridded:
    """σT⁴ (e / T)^(1/7) in W m-2, for e in hPa: the clear sky for a coefficient of 1."""
    return black_body(kelvin) * power(vapour / kelvin, 1 / 7)


class Terms(NamedTuple):
    brightness_temperature: Gridded
    sky_deficit: Gridded
    brutsaert_flux: Gridded
    longwave_sd: Gridded
    longwave_interval: Gridded


def _brutsaert_terms(
    longwave: Gridded,
    kelvin: Gridded,
    vapour_pressure: Gridded,
    interval: Gridded,
    *,
    settings: Settings,
) -> Terms:
    rules, brightness = settings.longwave, temperature_of(longwave)
    # The longwave may be logged less often than the rows are.
    sparse = 3 * (longwave > 0).sum(axis=1) < 2 * (interval > 0).sum(axis=1)
    if (sparse := sparse & (np.fmax.reduce(longwave, axis=1) > 0)).any():
        interval = interval.copy()
        interval[sparse] = np.fmax(interval[sparse], sampling_step(longwave[sparse]))
    longwave = fine_only(longwave, interval, unless=settings.uses_coarse_samples)
    return Terms(
        brightness_temperature=brightness,
        sky_deficit=missing_unless(longwave <= rules.longwave_limit, kelvin - brightness),
        brutsaert_flux=brutsaert_flux(kelvin, vapour_pressure),
        longwave_sd=running(longwave, interval, rules.fit_window, WINDOW_SHARE).sd,
        longwave_interval=interval,
    )


# The fit of h, which adds the emission of haze in humid air (TR-228, section 4.3.2)

_DRY_HUMIDITY, _DRY_EXCESS = 52.5, 1e-5  # the term vanishes in dry air
_WET_HUMIDITY = 105.0  # and reaches its cap just past saturation


def add_humidity_term(ds: xr.Dataset, rules: LongwaveSettings) -> xr.Dataset:
    """Add `humidity_a` and `humidity_b`, one pair for the record.

    They are fitted to what the humid shortwave-clear minutes emit beyond the drier ones of the
    same days. With too few such minutes they are the built-in pair.
    """
    ds = whole_record(_interpolate_dry_coefficient, each_day(_dry_coefficient, ds, rules=rules))
    return whole_record(_fit_humidity_term, each_day(_humid_points, ds, rules=rules), rules=rules)


class ClearSamples(NamedTuple):
    day: Days
    k: Floats  # the longwave over Brutsaert's flux
    flux: Floats
    humidity: Floats
    minutes: Floats


def _clear_samples(
    longwave: Gridded, flux: Gridded, humidity: Gridded, detected: Gridded, interval: Gridded
) -> ClearSamples:
    index = np.flatnonzero(detected == 1)
    index = index[~np.isnan(longwave.take(index) + flux.take(index))]
    flux = flux.take(index).astype(float)
    return ClearSamples(
        day=index // MINUTES_PER_DAY,
        k=longwave.take(index) / flux,
        flux=flux,
        humidity=humidity.take(index).astype(float),
        minutes=interval.take(index).astype(float),
    )


def _dry_coefficient(
    longwave: Gridded,
    brutsaert_flux: Gridded,
    humidity: Gridded,
    detected: IfPresent[Gridded],
    longwave_interval: Gridded,
    *,
    rules: LongwaveSettings,
) -> Annotated[Floats, "k_dry"]:
    clear = _clear_samples(longwave, brutsaert_flux, humidity, detected, longwave_interval)
    dry = clear.humidity < rules.humid
    day, k = clear.day[dry], clear.k[dry]
    result = np.full(len(longwave), np.nan)
    bounds = np.searchsorted(day, np.arange(result.size + 1))
    for d in np.flatnonzero(np.bincount(day, clear.minutes[dry]) >= rules.least_minutes):
        result[d] = trimmed_mean(k[bounds[d] : bounds[d + 1]], SYMMETRIC_TRIM, SYMMETRIC_TRIM)
    return result


def _interpolate_dry_coefficient(day: Days, k_dry: Gridded) -> Annotated[Floats, "k_dry"]:
    return across_days(day, k_dry)


def _humid_points(
    longwave: Gridded,
    brutsaert_flux: Gridded,
    humidity: Gridded,
    detected: IfPresent[Gridded],
    longwave_interval: Gridded,
    k_dry: Gridded,
    *,
    rules: LongwaveSettings,
) -> Annotated[Record, "humid_points"]:
    """Sums by day and class of humidity. The excess is k less that of the dry minutes."""
    clear = _clear_samples(longwave, brutsaert_flux, humidity, detected, longwave_interval)
    excess = clear.k - k_dry[clear.day]
    used = (clear.humidity >= rules.humid) & (excess > 0)
    share = (clear.humidity[used] - rules.humid) / (100 - rules.humid)
    humidity_class = np.minimum(share * HUMIDITY_BINS, HUMIDITY_BINS - 1).astype(int)
    cell = clear.day[used] * HUMIDITY_BINS + humidity_class

    def summed(values: Floats | float) -> Floats:
        sums = np.bincount(cell, (clear.minutes * values)[used], k_dry.size * HUMIDITY_BINS)
        return sums.reshape(-1, HUMIDITY_BINS)

    points = new_record("humid_points", k_dry.size)
    points.minutes = summed(1)
    points.humidity = summed(clear.humidity)
    points.log_excess = summed(np.log(excess))
    points.capped_excess = summed(excess + rules.humidity_cap / clear.flux)
    return points


class HumidityTerm(NamedTuple):
    humidity_a: Floats
    humidity_b: Floats


def _fit_humidity_term(humid_points: Record, *, rules: LongwaveSettings) -> HumidityTerm:
    """A line of the log excess on log RH, anchored by added points in dry and saturated air."""
    used = humid_points.minutes > 0
    minutes = humid_points.minutes[used].astype(float)
    humidity = humid_points.humidity[used] / minutes
    log_excess = humid_points.log_excess[used] / minutes
    capped = humid_points.capped_excess[used] / minutes
    a, b = rules.humidity_a, rules.humidity_b
    if rules.fit_humidity and (n := minutes.sum()) >= rules.least_minutes:
        most_humid = humidity >= weighted_quantile(humidity, minutes, 0.9)
        skew = np.average(humidity[most_humid], weights=minutes[most_humid])
        skew /= np.average(humidity, weights=minutes)
        anchors = max(10, int(0.011 * n))
        intercept, slope = lad_line(
            np.log([*humidity, _DRY_HUMIDITY, _WET_HUMIDITY]),
            np.array([*log_excess, *np.log([_DRY_EXCESS, np.average(capped, weights=minutes)])]),
            np.array([*minutes, anchors, anchors * max(2, 110 - int(100 * skew))], float),
        )
        if 0 < slope < 16:  # the term must grow with humidity, and a must fit a float32
            a, b = np.exp(intercept), slope
    return HumidityTerm(humidity_a=np.full(len(used), a), humidity_b=np.full(len(used), b))
