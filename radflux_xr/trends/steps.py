"""Step changes, as a new instrument or a new way of observing cloud leaves them."""

import numpy as np
import xarray as xr

from radflux_xr.trends.daily import prepared
from radflux_xr.trends.months import Calendar, Floats, count, mean, ratio
from radflux_xr.trends.settings import DEFAULTS, TrendSettings
from radflux_xr.trends.variables import apply, described
from radflux_xr.variables import CLOUD, GLOBAL

_RECORDS = {
    "irradiance": GLOBAL,
    "brightest_days": "transmittance",
    "longwave": "downwelling_longwave",
    "cloud": CLOUD,
}
_OUTPUTS = [
    f"step_{name}" for name in ("year", "month", "earliest", "latest", "size", "score", "found")
]
_DATE_BOUND = 7.35  # the 95 % point of the likelihood ratio for a change point's position
_CURVED_MONTHS = 360  # a longer record may hold both dimming and brightening


def find_steps(
    daily: xr.Dataset,
    *,
    start: int | None = None,
    end: int | None = None,
    settings: TrendSettings = DEFAULTS,
) -> xr.Dataset:
    """The likeliest step in each monthly `record`, and in `step_found` whether it is significant.

    `brightest_days`, each month's highest transmittance, shows a change of calibration that the
    weather hides in `irradiance`. Cloud is searched over all its years, since any may calibrate.
    """
    daily = prepared(daily, settings)
    records = [record for record, name in _RECORDS.items() if name in daily]
    found = [
        apply(
            _step,
            [(daily[_RECORDS[record]], ["day"]), (daily["toa_irradiance"], ["day"])],
            dict.fromkeys(_OUTPUTS, ()),
            record=record,
            calendar=Calendar.of(daily["day"], *(() if record == "cloud" else (start, end))),
            settings=settings,
        )
        for record in records
    ]
    if not found:
        return xr.Dataset()
    stacked = xr.concat(found, "record", coords="minimal", compat="override")
    return described(stacked.assign_coords(record=records).transpose(..., "record"))


def _step(
    values: Floats, toa: Floats, record: str, calendar: Calendar, settings: TrendSettings
) -> tuple[float, ...]:
    values, toa = calendar.fold(values), calendar.fold(toa)
    monthly = mean(values, least=settings.min_day_share * count(toa))
    if record == "irradiance":
        sun = mean(toa + 0 * values)
        monthly = ratio(monthly, np.where(sun >= settings.min_toa, sun, 0))
    elif record == "brightest_days":
        monthly = np.fmax.reduce(values, -1) + 0 * monthly
    normal = mean(monthly, 0)
    anomaly = monthly - normal if record == "cloud" else ratio(monthly, normal) - 1
    *places, size, score = likeliest_step(anomaly.ravel(), settings.step_margin)
    year, earliest, latest = calendar.years[0] + np.floor(np.divide(places, 12))
    return year, places[0] % 12 + 1, earliest, latest, size, score, score >= settings.step_score


def likeliest_step(anomaly: Floats, margin: int) -> tuple[float, ...]:
    """Index, its 95 % bounds, size and |t| of the step that best improves on a smooth course.

    The course is a line, or a parabola in a long record. The score is reduced for the lag-1
    autocorrelation that remains once the step is fitted.
    """
    time = np.flatnonzero(np.isfinite(anomaly))
    n = time.size
    if n < 3 * margin:
        return (np.nan,) * 5
    terms = 3 if np.ptp(time) >= _CURVED_MONTHS else 2
    basis = np.linalg.qr(np.vander((time - time.mean()) / np.ptp(time), terms))[0]
    residual = anomaly[time] - basis @ (basis.T @ anomaly[time])

    # The step that starts at each month, less its part in the course: all by running sums.
    first = np.arange(margin, n - margin + 1)
    shared = np.cumsum(basis[::-1], 0)[::-1][first]
    norm = n - first - (shared**2).sum(1)
    overlap = np.cumsum(residual[::-1])[::-1][first]
    gain = overlap**2 / norm
    best = np.argmax(gain)
    size = overlap[best] / norm[best]
    residual -= size * ((np.arange(n) >= first[best]) - basis @ shared[best])

    squares = max(float(residual @ residual), 1e-12)
    rho = np.clip(residual[1:] @ residual[:-1] / squares, 0, 0.95)
    ratios = gain / (squares / (n - terms - 1) * (1 + rho) / (1 - rho))
    plausible = time[first[ratios >= ratios[best] - _DATE_BOUND]]
    return time[first[best]], plausible[0], plausible[-1], size, np.sqrt(ratios[best])
