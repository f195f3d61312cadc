"""What the comparison with neighbours means for a site's trend, and the recipe that levels it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radflux_xr.messages import Level, Message, Remedy
from radflux_xr.trends.estimates import ALL_SKY
from radflux_xr.trends.least_squares import fit_line
from radflux_xr.trends.months import Floats, count, mean
from radflux_xr.trends.neighbours import less_neighbours, relative_anomalies
from radflux_xr.trends.settings import DECADE, TrendSettings
from radflux_xr.trends.summary import minute_methods, neighbour_findings, neighbours_of, settings_of

_DIRECT_AND_DIFFUSE = ("direct_all_sky/measured", "diffuse_all_sky/measured")
_LOCAL_CHANGE = "A local change of aerosol or of the surroundings looks the same"
_WINDOW = 60  # months on either side of a step, over which neighbours must share it


def neighbour_warnings(result: xr.Dataset) -> Iterator[Message]:
    """One for each row of the table `neighbours`."""
    for row in neighbour_findings(result).itertuples():
        yield _drift_warning(row) if row.kind == "drift" else _step_warning(result, row)


def _percent(row: Any) -> str:
    return f"{row.size:+.1%} ({row.size_low:+.1%} to {row.size_high:+.1%})".replace("%", " %")


def _drift_warning(row: Any) -> Message:
    text = (
        f"the {row.series.replace('_', ' ')} drifts by {_percent(row)} a decade against its "
        f"neighbours ({row.neighbours}), from {row.date[:7]} to {row.date_high[:7]}"
    )
    advice = f"{_LOCAL_CHANGE}. Compare the station's calibration records."
    period = {"start": row.date, "end": row.date_high}
    return Message(
        "neighbour_drift", Level.WARNING, text, row.site, size=row.size, advice=advice, **period
    )


def _step_warning(result: xr.Dataset, row: Any) -> Message:
    """The recipe brings the earlier part to the level of the later, as homogenisation does."""
    text = (
        f"the {row.series.replace('_', ' ')} steps by {_percent(row)} against its neighbours "
        f"({row.neighbours}) near {row.date[:7]} ({row.date_low[:7]} to {row.date_high[:7]})"
    )
    settings, scale = settings_of(result), round(1 + row.size, 4)
    monthly = _monthly(result, _compared_estimate(result, row.site)).sel(site=row.site)
    years, date = monthly["year"].values, pd.Timestamp(row.date)
    before = (years[:, None] * 12 + monthly["month"].values) < date.year * 12 + date.month
    as_it_is = _trend(years, monthly.values, settings)
    levelled = _trend(years, monthly.values * np.where(before, scale, 1), settings)
    if np.isfinite(as_it_is):
        text += (
            f"; its trend is {as_it_is:+.2f} W m-2 a decade, and {levelled:+.2f} without the step"
        )
    has_components = any(
        _monthly(result, estimate).sel(site=row.site).notnull().any()
        for estimate in _DIRECT_AND_DIFFUSE
        if estimate in result["estimate"]
    )
    correction: dict[str, Any] = {
        "variables": ["ghi", "dni", "dhi"] if has_components else ["ghi"],
        "end": f"{date - pd.Timedelta(days=1):%Y-%m-%d}",
        "scale": scale,
        "reason": "step against neighbours",
    }
    advice = (
        f"{_LOCAL_CHANGE}, so level it only if the station's log shows a change then: scale "
        f"{', '.join(correction['variables'])} by {scale} until {correction['end']}. For a "
        "store, give that correction to radflux run."
    )
    return Message(
        "neighbour_step",
        Level.WARNING,
        text,
        row.site,
        start=row.date,
        size=row.size,
        remedies=(Remedy("corrections", correction),),
        advice=advice,
    )


def _compared_estimate(result: xr.Dataset, site: str) -> str:
    by_clear_sky = result["neighbour_by_clear_sky"].sel(site=site) == 1
    return f"clear_sky/{minute_methods(result)[site]}" if by_clear_sky else ALL_SKY


def _monthly(result: xr.Dataset, estimate: str) -> xr.DataArray:
    return result["monthly_mean"].sel(estimate=estimate).transpose("site", "year", "month")


def _trend(years: Any, monthly: Floats, settings: TrendSettings) -> float:
    """Per decade, as `anomalies` and `fit` would give it from these monthly means."""
    annual = mean(monthly - mean(monthly, 0), least=settings.min_months)
    if (known := np.isfinite(annual)).sum() < settings.min_years:
        return np.nan
    return DECADE * fit_line(years[known].astype(np.int64), annual[known]).slope


def sharing_a_step(result: xr.Dataset, site: str, record: str) -> list[str]:
    """The site's neighbours, if it hardly changes against them at the step of its own `record`."""
    if "neighbour_used" not in result or record not in ("irradiance", "brightest_days"):
        return []
    neighbours, step = neighbours_of(result, site), result.sel(site=site, record=record)
    if not neighbours:
        return []
    difference = step["neighbour_difference"].transpose("year", "month").values.ravel()
    if record == "irradiance":  # That step may lie in the clouds, which a clear sky does not show.
        monthly = _monthly(result, ALL_SKY)
        if not {*neighbours} <= {*monthly["site"].values}:  # one site was selected
            return []
        values, settings = monthly.sel(site=[site, *neighbours]).values, settings_of(result)
        own, *others = (relative_anomalies(each, settings) for each in values)
        difference = less_neighbours(own, np.array(others))
    month = 12 * int(step["step_year"] - result["year"][0]) + int(step["step_month"]) - 1
    before, after = difference[max(month - _WINDOW, 0) : month], difference[month:][:_WINDOW]
    if min(count(before), count(after)) < _WINDOW / 3:
        return []
    return neighbours if (mean(after) - mean(before)) / float(step["step_size"]) < 0.4 else []
