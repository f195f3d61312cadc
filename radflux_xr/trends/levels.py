"""A station's history, day by day: how its sensors agree, and how bright its clear sky is.

The warnings of a run and `radflux_xr.plot.history` both start from these values.
"""

from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
import xarray as xr

from radflux_xr.air import saturation_pressure
from radflux_xr.core.arrays import Floats, Gridded, Mask, Record
from radflux_xr.core.changepoints import (
    Regression,
    Step,
    StepCriteria,
    StepFit,
    winsorized,
)
from radflux_xr.core.grid import day_numbers
from radflux_xr.core.jit import kernel
from radflux_xr.core.rivals import TURN, VOLCANIC_DIP, with_rivals
from radflux_xr.execution.kernels import each_day
from radflux_xr.execution.signature import IfPresent, new_record
from radflux_xr.quality import ZERO_CELSIUS
from radflux_xr.variables import Variable

LEVELS = {
    "closure": Variable("logarithm of the global over diffuse plus direct", daily=True),
    "clear_level": Variable("logarithm of the clear minutes' transmittance", daily=True),
    "global_level": Variable("the same from the global sensor", daily=True),
    "air_mass": Variable("flux-weighted mean of 1 / cosine_zenith on clear minutes", daily=True),
    "diffuse_share": Variable("diffuse over total on clear minutes", daily=True),
    "vapour": Variable("daytime vapour pressure", "hPa", daily=True),
    "temperature": Variable("daytime air temperature", "degC", daily=True),
    "albedo": Variable("upwelling over downwelling shortwave", daily=True),
}
PACKED = Variable("the daily values of a station's history", fields=tuple(LEVELS))

YEAR = 365.2425
LOW_SUN = 0.2
"""Below this μ, cosine errors and the horizon spoil every comparison."""
LEAST_SPAN, LEAST_DAYS = 1.5 * YEAR, 80
"""A shorter record, or one with fewer clear days, cannot tell a step from a season."""
SHARED_STEP = StepCriteria(least_t_value=4.5, least_values=20, least_time=120, least_size=0.03)

_SOLAR_CONSTANT = 1361.0
_LEAST_CLEAR_MINUTES, _LEAST_CLOSURE_MINUTES = 30, 120
_TREND_RIDGE = 25.0  # The ridge penalty for a prior trend of 0.5 % a year, in noise of 2.5 %.


def daily_levels(results: xr.Dataset) -> xr.Dataset:
    """Minute results reduced to the daily variables of `LEVELS`. Lazy data stay lazy.

    The attributes are kept, so the result serves `radflux_xr.plot.history` in place of the minutes.
    """
    packed = each_day(measure_levels, results)["levels"]
    columns = {
        name: packed.isel(levels_part=part).assign_attrs(variable.attrs)
        for part, (name, variable) in enumerate(LEVELS.items())
    }
    return xr.Dataset(columns, attrs=results.attrs)


def measure_levels(
    ghi: Gridded,
    dhi: Gridded,
    dni: Gridded,
    temp_air: Gridded,
    relative_humidity: Gridded,
    total: IfPresent[Gridded],
    global_: IfPresent[Gridded],
    diffuse: IfPresent[Gridded],
    reflected: IfPresent[Gridded],
    detected: IfPresent[Gridded],
    mu: Gridded,
    interval: Gridded,
    distance: IfPresent[Gridded],
) -> Annotated[Record, "levels", PACKED]:
    """The daily `LEVELS`. They use the measured clear samples, and no fitted clear sky."""
    levels, high = new_record(PACKED, len(mu)), mu > LOW_SUN
    one = np.ones_like(mu)

    def ratio(
        numerator: Gridded, denominator: Gridded, chosen: Mask, least_minutes: int = 1
    ) -> Floats:
        return _ratio_of_sums(numerator, denominator, chosen, interval, least_minutes)

    summed = dhi + dni * mu
    bright = high & (ghi > 100) & (summed > 100)
    levels.closure = np.log(ratio(ghi, summed, bright, _LEAST_CLOSURE_MINUTES))

    clear, top = high & (detected == 1), _SOLAR_CONSTANT / distance**2
    levels.clear_level = np.log(ratio(total, mu, clear, _LEAST_CLEAR_MINUTES) / top)
    levels.global_level = np.log(ratio(global_, mu, clear, _LEAST_CLEAR_MINUTES) / top)
    levels.air_mass = ratio(one, mu, clear)
    levels.diffuse_share = ratio(diffuse, total, clear)

    levels.temperature = ratio(temp_air, one, high & (temp_air > -90) & (temp_air < 60))
    humid = high & (relative_humidity > 1.5) & (relative_humidity < 110)
    saturated = saturation_pressure(levels.temperature + ZERO_CELSIUS)
    levels.vapour = ratio(relative_humidity, one, humid) / 100 * saturated
    levels.albedo = ratio(reflected, total, high & (total > 50), _LEAST_CLEAR_MINUTES)
    return levels


@kernel
def _ratio_of_sums(
    numerator: Gridded, denominator: Gridded, chosen: Mask, interval: Gridded, least_minutes: int
) -> Floats:
    """Over each day's chosen samples that have both values, if they last `least_minutes`."""
    ratio = np.empty(len(chosen))
    for d in range(len(chosen)):
        top = bottom = minutes = 0.0
        for m in range(chosen.shape[1]):
            if chosen[d, m] and np.isfinite(numerator[d, m] + denominator[d, m]):
                top, bottom = top + numerator[d, m], bottom + denominator[d, m]
                minutes += interval[d, m] if interval[d, m] > 1 else 1
        ratio[d] = top / bottom if minutes >= least_minutes else np.nan
    return ratio


def snow_cover(albedo: pd.Series) -> pd.Series:
    """From 0 for the albedo of bare ground to 1 for that of fresh snow."""
    return ((albedo - 0.3) / 0.5).clip(0, 1)


def annual_terms(day: Floats) -> Floats:
    """The first two harmonics of the year, as four columns."""
    angle = 2 * np.pi * np.outer(day / YEAR, [1, 2])
    return np.column_stack([np.cos(angle), np.sin(angle)])


def spans_the_seasons(dates: pd.Index) -> bool:
    """Whether these days are enough to tell a step from the annual cycle."""
    return len(dates) >= LEAST_DAYS and bool(np.ptp(day_numbers(dates)) >= LEAST_SPAN)


class ClearLevel:
    """The clear days of a table of `LEVELS`, against what the sun and the weather explain.

    The level is regressed on air mass, vapour, snow, passing haze, the annual cycle and a trend.
    Each day's weight is the inverse variance of its season, since winters scatter more where no
    albedo shows the snow.
    """

    def __init__(self, days: pd.DataFrame, column: str = "clear_level") -> None:
        days = days[np.isfinite(days[column])]
        self.dates, self._criteria = days.index, SHARED_STEP
        if days["diffuse_share"].isna().all():
            # Nothing then explains a hazy season, so a new level must last through all seasons.
            self._criteria = replace(SHARED_STEP, least_time=YEAR)
        day, level = day_numbers(self.dates).astype(float), days[column].to_numpy(float)
        self._years = (day - day.mean()) / YEAR
        weather = _weather_terms(days, day)
        design_matrix = np.column_stack([self._years, np.ones(day.size), weather])
        ridge = np.array([_TREND_RIDGE, 0, *[0.01] * weather.shape[1]])
        residual = StepFit(Regression(day, level, design_matrix, ridge=ridge)).residual
        self.series = Regression(
            time=day,
            values=level - residual + winsorized(residual, window=15),
            design_matrix=design_matrix,
            weight=_seasonal_weights(residual, self.dates),
            ridge=ridge,
            block=15,
        )
        self._clipped_off = level - self.series.values

    def steps(self) -> list[Step]:
        """The steps that no turn or volcano explains. A record that is too short has none."""
        if not spans_the_seasons(self.dates):
            return []
        _, steps = with_rivals(self.series, self._criteria, [TURN, VOLCANIC_DIP], year=YEAR)
        return steps

    def anomaly(self) -> pd.Series:
        """The level's steps, trend and scatter, as a logarithm about its median."""
        fit = StepFit(self.series, [step.index for step in self.steps()])
        explained = self.series.design_matrix[:, 1:] @ fit.coefficients[1:]
        anomaly = self.series.values + self._clipped_off - explained
        return pd.Series(anomaly - np.median(anomaly), self.dates)


def _weather_terms(days: pd.DataFrame, day: Floats) -> Floats:
    """Columns for all that moves the clear level without any change in the instruments."""
    log_air_mass = np.log(days["air_mass"].to_numpy(float))
    terms = np.column_stack([log_air_mass, log_air_mass**2])
    if spans_the_seasons(days.index):
        terms = np.column_stack([terms, annual_terms(day)])
    cold = ((3 - days["temperature"]) / 8).clip(0, 1)
    for measured in (np.log(days["vapour"]), snow_cover(days["albedo"]), cold):
        terms = np.column_stack([terms, _residual_of(measured, terms).fillna(0)])
    # Haze raises the diffuse share. Remove its running annual median, so that the term explains
    # hazy spells, and long-term dimming stays in the level.
    haze = _residual_of(days["diffuse_share"], terms)
    haze -= haze.rolling("365D", center=True).median()
    return np.column_stack([terms, haze.fillna(0)])


def _residual_of(measured: pd.Series, terms: Floats) -> pd.Series:
    """The residual of a measurement's regression on `terms`. So 0 can fill its gaps."""
    known, design = np.isfinite(measured.to_numpy()), np.column_stack([np.ones(len(terms)), terms])
    fitted = design @ np.linalg.lstsq(design[known], measured[known], rcond=None)[0]
    return (measured - fitted).where(known)


def _seasonal_weights(residual: Floats, dates: pd.Index) -> Floats:
    """The inverse variance of each month and its two neighbours, relative to the whole year's."""
    month = pd.DatetimeIndex(dates).month.to_numpy() - 1
    # Use differences between successive clear days, since the residual still holds any steps.
    squares = np.diff(residual, prepend=residual[0]) ** 2 + 1e-6
    near = np.abs((month - np.arange(12)[:, None] + 6) % 12 - 6) <= 1
    variance = (near @ squares + 5 * squares.mean()) / (near.sum(axis=1) + 5)
    weight = 1 / variance[month]
    return weight / weight.mean()
