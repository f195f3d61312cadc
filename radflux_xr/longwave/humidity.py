"""The term that adds the emission of haze in humid air (TR-228, section 4.3.2)."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.blocks import each_day, whole_record
from radflux_xr.jit import kernel
from radflux_xr.robust import lad_line, trimmed_mean, weighted_quantile
from radflux_xr.series import Days, Fluxes, across_days
from radflux_xr.settings import LongwaveSettings
from radflux_xr.variables import HUMIDITY_BINS, MINUTES_PER_DAY

Floats = NDArray[np.float64]
HUMIDITY_TERM = ("humidity_a", "humidity_b")

_DRY_ANCHOR = (52.5, 1e-5)  # the term vanishes in dry air
_WET_ANCHOR = 105.0  # and reaches its cap just past saturation


def add_humidity_term(ds: xr.Dataset, rules: LongwaveSettings) -> xr.Dataset:
    """Add `humidity_a` and `humidity_b`, one pair for the record.

    They are fitted to what the humid shortwave-clear minutes emit beyond the drier ones of the
    same days. With too few such minutes they are the built-in pair.
    """
    inputs = ["downwelling_longwave", "brutsaert_flux", "air_humidity", "clearsky_detected"]
    ds = each_day(_humid_points, ds, [*inputs, "interval"], ["humid_points"], rules=rules)
    return whole_record(_fit, ds, ["day", "humid_points"], HUMIDITY_TERM, rules=rules)


def _humid_points(*arrays: Fluxes, rules: LongwaveSettings) -> Floats:
    days = len(arrays[0])
    dry, bins = np.full(days, np.nan), np.zeros((days, 4, HUMIDITY_BINS))
    _sum_days(*arrays, rules.record, dry, bins)  # type: ignore[call-arg]
    return np.column_stack([dry, bins.reshape(days, -1)])


@kernel
def _sum_days(
    longwave: Fluxes,
    flux: Fluxes,
    humidity: Fluxes,
    detected: Fluxes,
    interval: Fluxes,
    p: Any,
    dry: Floats,
    bins: Floats,
) -> None:
    """Each day's dry coefficient, and by humidity its minutes and sums of RH, L/Q and 1/Q."""
    values = np.empty(MINUTES_PER_DAY)
    for d in range(dry.size):
        n, minutes = 0, 0.0
        for m in range(MINUTES_PER_DAY):
            if detected[d, m] != 1 or np.isnan(longwave[d, m] + flux[d, m]):
                continue
            k, w = longwave[d, m] / flux[d, m], interval[d, m]
            if humidity[d, m] < p.humid:
                values[n], n, minutes = k, n + 1, minutes + w
            else:
                share = (humidity[d, m] - p.humid) / (100 - p.humid)
                i = min(int(share * HUMIDITY_BINS), HUMIDITY_BINS - 1)
                bins[d, 0, i] += w
                bins[d, 1, i] += w * humidity[d, m]
                bins[d, 2, i] += w * k
                bins[d, 3, i] += w / flux[d, m]
        if minutes >= p.least_minutes:
            dry[d] = trimmed_mean(values[:n], (2.0, 1.5), (2.0, 1.5))


def _fit(day: Days, points: Fluxes, *, rules: LongwaveSettings) -> tuple[Floats, Floats]:
    minutes, *sums = np.moveaxis(points[:, 1:].astype(float).reshape(day.size, 4, -1), 1, 0)
    humidity, k, per_flux = (total / minutes for total in sums)
    excess = k - across_days(day, points[:, 0])[:, None]
    used = excess > 0
    a, b = rules.humidity_a, rules.humidity_b
    if rules.fit_humidity and (n := minutes[used].sum()) >= rules.least_minutes:
        minutes, humidity, excess, per_flux = (
            v[used] for v in (minutes, humidity, excess, per_flux)
        )
        wettest = humidity >= weighted_quantile(humidity, minutes, 0.9)
        skew = np.average(humidity[wettest], weights=minutes[wettest])
        skew /= np.average(humidity, weights=minutes)
        anchors = max(10, int(0.011 * n))
        capped = np.average(excess + rules.humidity_cap * per_flux, weights=minutes)
        intercept, slope = lad_line(
            np.log([*humidity, _DRY_ANCHOR[0], _WET_ANCHOR]),
            np.log([*excess, _DRY_ANCHOR[1], capped]),
            np.array([*minutes, anchors, anchors * max(2, 110 - int(100 * skew))], float),
        )
        if 0 < slope < 16:  # the term must grow with humidity, and a must fit a float32
            a, b = np.exp(intercept), slope
    return np.full(day.size, a), np.full(day.size, b)
