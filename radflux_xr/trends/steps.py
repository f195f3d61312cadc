"""Step changes, as a new instrument or a new way of observing cloud leaves them."""

import numpy as np
import xarray as xr

from radflux_xr.core.changepoints import Indices, Regression, StepCriteria, likeliest_step
from radflux_xr.core.rivals import LEVEL_DIP, TURN, VOLCANIC_DIP, with_rivals
from radflux_xr.trends.daily import prepared
from radflux_xr.trends.kernels import Results, each_series
from radflux_xr.trends.months import Calendar, Floats, count, mean, ratio, where_known
from radflux_xr.trends.settings import DEFAULTS, TrendSettings
from radflux_xr.trends.variables import described
from radflux_xr.variables import CLOUD, GLOBAL

_SEARCHED_VARIABLES = {
    "irradiance": GLOBAL,
    "brightest_days": "transmittance",
    "longwave": "downwelling_longwave",
    "cloud": CLOUD,
}
_OUTPUTS = [
    f"step_{name}" for name in ("year", "month", "earliest", "latest", "size", "score", "found")
]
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
    A turn of the trend is no step, and nor is a dip of the shortwave that lasts up to three years.
    Where a record has several steps, all are fitted and the strongest is given. `step_size` is a
    fraction of the flux, or for cloud a difference in cover. `start` and `end` are years.

    Parameters
    ----------
    daily
        Daily means in W m-2 from `open_daily`, or the minute results of `analyze`.
    start
        The first year to use; by default the record's.
    end
        The last year to use.
    settings
        By default ``TrendSettings()``.

    Examples
    --------
    >>> find_steps(daily)["step_year"].sel(record="brightest_days")
    """
    daily = prepared(daily, settings)
    records = [record for record, name in _SEARCHED_VARIABLES.items() if name in daily]
    found = [
        each_series(
            _step,
            {
                "values": (daily[_SEARCHED_VARIABLES[record]], ["day"]),
                "toa": (daily["toa_irradiance"], ["day"]),
            },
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
) -> Results:
    values, toa = calendar.fold(values), calendar.fold(toa)
    monthly = mean(values, least=settings.min_day_share * count(toa))
    if record == "irradiance":
        sun = mean(where_known(toa, values))
        monthly = ratio(monthly, np.where(sun >= settings.min_toa, sun, 0))
    elif record == "brightest_days":
        monthly = where_known(np.fmax.reduce(values, -1), monthly)
    climatology = mean(monthly, 0)
    anomaly = monthly - climatology if record == "cloud" else ratio(monthly, climatology) - 1
    anomaly = anomaly.ravel()
    month = np.flatnonzero(np.isfinite(anomaly))
    if month.size < 3 * settings.step_margin:
        return dict.fromkeys(_OUTPUTS, np.nan) | {"step_found": False}
    criteria = StepCriteria(least_t_value=settings.step_score, least_values=settings.step_margin)
    rivals = [TURN, VOLCANIC_DIP, LEVEL_DIP]
    if record in ("cloud", "longwave"):  # These have no usual shape, so a turn gets no advantage.
        rivals = [TURN._replace(penalty=TURN.later_penalty)]
    series = Regression(month, anomaly[month], _trend_terms(month))
    series, steps = with_rivals(series, criteria, rivals, year=12)
    step = likeliest_step(series, steps, criteria)
    assert step is not None  # three margins leave room for one
    year, earliest, latest = (
        calendar.years[0] + month[[step.index, step.earliest, step.latest]] // 12
    )
    return {
        "step_year": year,
        "step_month": month[step.index] % 12 + 1,
        "step_earliest": earliest,
        "step_latest": latest,
        "step_size": step.size,
        "step_score": step.t_value,
        "step_found": step.t_value >= settings.step_score,
    }


def _trend_terms(month: Indices) -> Floats:
    """The terms of a line, or of a parabola in a long record."""
    span = np.ptp(month)
    return np.vander((month - month.mean()) / span, 3 if span >= _CURVED_MONTHS else 2)
