"""A turning point: two joined lines in place of one, where they fit significantly better.

Every year is tried as the knot, under each autocorrelation of `least_squares`. For a known
autocorrelation, Hotelling's (1939) tube formula gives the probability that noise about one straight
line lets the best of all those knots fit as well as it does. That is averaged over the
autocorrelations. The intervals average over the knots too, so they allow for the search.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import optimize, special

from radflux_xr.trends.fits import annual_inputs
from radflux_xr.trends.kernels import Results, each_series
from radflux_xr.trends.least_squares import LOG_PRIOR, RHO, Errors, Years, share_below
from radflux_xr.trends.months import Floats
from radflux_xr.trends.settings import CONFIDENCE, DECADE, DEFAULTS, TrendSettings

COLUMNS = (
    *("year", "year_low", "year_high"),
    *("trend_before", "trend_before_low", "trend_before_high"),
    *("trend_after", "trend_after_low", "trend_after_high"),
    "p_value",
)
_OUTPUTS = [f"turning_{name}" for name in (*COLUMNS, "anomaly")]
_TAIL_PROBABILITY = (1 - CONFIDENCE) / 2
_NEGLIGIBLE_WEIGHT = 1e-6


class Slope(NamedTuple):
    estimate: Floats
    leverage: Floats  # the estimate's variance over that of the noise


class HingeFits(NamedTuple):
    """Generalised least-squares fits of two joined lines, as (autocorrelation, knot)."""

    before: Slope
    after: Slope
    residual: Floats  # sum of squares
    explained: Floats  # the share of the straight line's residual that the hinge removes
    hinge_squares: Floats  # of the part of the hinge that no straight line holds
    log_determinants: Floats  # those of the straight line's restricted likelihood
    path_angle: Floats  # the angle through which the hinge turns from the first knot to the last


def turning_points(
    series: xr.Dataset | xr.DataArray, settings: TrendSettings = DEFAULTS
) -> xr.Dataset:
    """The year in which the trend changes and both trends per decade, with 95 % intervals.

    `series` is the result of `anomalies` or any annual values, of which twice `min_years` are
    needed. All but `turning_p_value` is missing unless that is below 0.05.

    Parameters
    ----------
    series
        The result of `anomalies`. Trends are in its unit per decade, which for fluxes is W m-2.
    settings
        By default ``TrendSettings()``.

    Examples
    --------
    >>> trends.turning_points(trends.anomalies(daily))["turning_year"]
    """
    inputs, year = annual_inputs(series)
    return each_series(_turning, inputs, dict.fromkeys(_OUTPUTS, ()), year=year, settings=settings)


def least_years(min_years: int, turning_margin: int) -> int:
    """The annual values that a search needs."""
    return 2 * max(min_years, turning_margin + 1)


def _turning(annual: Floats, scale_error: float, year: Years, settings: TrendSettings) -> Results:
    present = np.isfinite(annual)
    year, value = year[present], annual[present].astype(np.float64)
    results = dict.fromkeys(_OUTPUTS, np.nan)
    if year.size < least_years(settings.min_years, settings.turning_margin):
        return results
    knot, freedom = year[settings.turning_margin : -settings.turning_margin], year.size - 3
    ordinary, fits = (_fit_hinges(year, value, knot, rho) for rho in (np.zeros(1), RHO))
    weight = _weights(fits, ordinary, freedom)
    probability = _tube_p_value(fits.explained.max(axis=1), fits.path_angle, freedom)
    results["turning_p_value"] = weight.sum(axis=1) @ probability
    if results["turning_p_value"] >= 1 - CONFIDENCE:
        return results

    best = np.argmin(ordinary.residual)
    earliest, latest = knot[
        np.searchsorted(weight.sum(axis=0).cumsum(), [_TAIL_PROBABILITY, 1 - _TAIL_PROBABILITY])
    ]
    before, after = ordinary.before.estimate.flat[best], ordinary.after.estimate.flat[best]
    results["turning_year"] = knot[best]
    results["turning_year_low"] = min(earliest, knot[best])
    results["turning_year_high"] = max(latest, knot[best])
    since = year - knot[best]
    results["turning_anomaly"] = np.mean(value - np.where(since < 0, before, after) * since)
    likely = weight > _NEGLIGIBLE_WEIGHT
    for side, slope, slopes in (("before", before, fits.before), ("after", after, fits.after)):
        scale = np.sqrt(fits.residual / freedom * slopes.leverage)[likely]
        offset = slopes.estimate[likely] - slope
        errors = Errors(weight=weight[likely], offset=offset, scale=scale, freedom=freedom)
        below = np.hypot(min(_quantile(errors, _TAIL_PROBABILITY), 0), scale_error * slope)
        above = np.hypot(max(_quantile(errors, 1 - _TAIL_PROBABILITY), 0), scale_error * slope)
        results[f"turning_trend_{side}"] = DECADE * slope
        results[f"turning_trend_{side}_low"] = DECADE * (slope - below)
        results[f"turning_trend_{side}_high"] = DECADE * (slope + above)
    return results


def _fit_hinges(year: Years, value: Floats, knot: Years, rho: Floats) -> HingeFits:
    """Fit a constant, the time, and a hinge: the time since the knot, and zero before it."""
    correlation = (rho[:, None] ** np.diff(year))[..., None]
    innovation = np.sqrt(1 - correlation**2)

    def whitened(columns: Floats) -> Floats:
        """From (year, column) to (autocorrelation, year, column) with independent noise."""
        first = np.broadcast_to(columns[:1], (rho.size, *columns[:1].shape))
        return np.concatenate(
            [first, (columns[1:] - correlation * columns[:-1]) / innovation], axis=1
        )

    def dot(residuals: Floats, right: Floats) -> Floats:
        return np.einsum("ryc,ryc->rc", residuals, right)

    def regressed_out(columns: Floats, other: Floats) -> tuple[Floats, Floats]:
        """What regression on `other` leaves of the columns, and its coefficients."""
        coefficient = dot(columns, other) / dot(other, other)
        return columns - coefficient[:, None] * other, coefficient

    one = whitened(np.ones((year.size, 1)))
    time, _ = regressed_out(whitened((year - year.mean())[:, None]), one)
    values, _ = regressed_out(whitened((value - value.mean())[:, None]), one)
    hinges, _ = regressed_out(whitened(np.maximum(year[:, None] - knot, 0.0)), one)
    residuals, line_slope = regressed_out(values, time)
    hinges, hinge_on_time = regressed_out(hinges, time)

    spread, hinge_squares = dot(time, time), dot(hinges, hinges)
    change = dot(hinges, residuals) / hinge_squares
    # An exact line leaves only rounding, which is no evidence of a hinge.
    floor = 1e-10 * dot(values, values) + 1e-200
    squares = dot(residuals, residuals) + floor
    residual = np.maximum(squares - change**2 * hinge_squares, floor)
    cosines = dot(hinges[..., 1:], hinges[..., :-1]) / np.sqrt(
        hinge_squares[:, 1:] * hinge_squares[:, :-1]
    )
    return HingeFits(
        before=Slope(
            line_slope - change * hinge_on_time,
            leverage=1 / spread + hinge_on_time**2 / hinge_squares,
        ),
        after=Slope(
            line_slope + change * (1 - hinge_on_time),
            leverage=1 / spread + (1 - hinge_on_time) ** 2 / hinge_squares,
        ),
        residual=residual,
        explained=1 - residual / squares,
        hinge_squares=hinge_squares,
        log_determinants=2 * np.log(innovation).sum(axis=1) + np.log(dot(one, one) * spread),
        path_angle=np.arccos(np.clip(cosines, -1, 1)).sum(axis=1),
    )


def _weights(fits: HingeFits, ordinary: HingeFits, freedom: int) -> Floats:
    """The restricted likelihood of each autocorrelation and knot, scaled to a sum of 1.

    Each hinge term is scaled to unit length, or the short ones near the ends would be favoured.
    """
    determinants = fits.log_determinants + np.log(fits.hinge_squares / ordinary.hinge_squares)
    logarithm = LOG_PRIOR[:, None] - (determinants + freedom * np.log(fits.residual)) / 2
    weight = np.exp(logarithm - logarithm.max())
    return weight / weight.sum()


def _tube_p_value(explained: Floats, path_angle: Floats, freedom: int) -> Floats:
    """The probability that some hinge along a path of this angle explains so much of pure noise."""
    at_one_knot = special.betainc(freedom / 2, 1 / 2, 1 - explained)
    along_the_path = path_angle / np.pi * (1 - explained) ** ((freedom - 1) / 2)
    return np.minimum(at_one_knot + along_the_path, 1)


def _quantile(errors: Errors, share: float) -> float:
    bracket = np.max(np.abs(errors.offset) + 20 * errors.scale)
    return float(
        optimize.brentq(
            lambda size: share_below(errors, size) - share, -bracket, bracket, xtol=1e-6 * bracket
        )
    )
