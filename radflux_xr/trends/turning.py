"""A turning point: two joined lines in place of one, where they fit significantly better.

Every year is tried as the joint, under each autocorrelation of `least_squares`. For a known
autocorrelation, Hotelling's (1939) tube formula gives the chance that noise about one straight
line lets the best of all those joints fit as well as it does. That chance is averaged over the
autocorrelations. The intervals average over the joints too, so they allow for the search.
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
_TAIL = (1 - CONFIDENCE) / 2
_NEGLIGIBLE = 1e-6  # a weight


class Slope(NamedTuple):
    estimate: Floats
    leverage: Floats  # the estimate's variance over that of the noise


class Joints(NamedTuple):
    """Generalised least-squares fits of two joined lines, as (autocorrelation, joint)."""

    before: Slope
    after: Slope
    residual: Floats  # sum of squares
    explained: Floats  # the share of the straight line's residual that the bend removes
    bend_squares: Floats  # of the part of the bend that no straight line holds
    log_determinants: Floats  # those of the straight line's restricted likelihood
    path: Floats  # the angle through which the bend turns from the first joint to the last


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


def _turning(annual: Floats, doubt: float, year: Years, settings: TrendSettings) -> Results:
    present = np.isfinite(annual)
    year, value = year[present], annual[present].astype(np.float64)
    results = dict.fromkeys(_OUTPUTS, np.nan)
    if year.size < least_years(settings.min_years, settings.turning_margin):
        return results
    joint, freedom = year[settings.turning_margin : -settings.turning_margin], year.size - 3
    ordinary, fits = (_fit_joints(year, value, joint, rho) for rho in (np.zeros(1), RHO))
    weight = _weights(fits, ordinary, freedom)
    chance = _tube_chance(fits.explained.max(axis=1), fits.path, freedom)
    results["turning_p_value"] = weight.sum(axis=1) @ chance
    if results["turning_p_value"] >= 1 - CONFIDENCE:
        return results

    best = np.argmin(ordinary.residual)
    earliest, latest = joint[np.searchsorted(weight.sum(axis=0).cumsum(), [_TAIL, 1 - _TAIL])]
    before, after = ordinary.before.estimate.flat[best], ordinary.after.estimate.flat[best]
    results["turning_year"] = joint[best]
    results["turning_year_low"] = min(earliest, joint[best])
    results["turning_year_high"] = max(latest, joint[best])
    since = year - joint[best]
    results["turning_anomaly"] = np.mean(value - np.where(since < 0, before, after) * since)
    likely = weight > _NEGLIGIBLE
    for side, slope, slopes in (("before", before, fits.before), ("after", after, fits.after)):
        scale = np.sqrt(fits.residual / freedom * slopes.leverage)[likely]
        offset = slopes.estimate[likely] - slope
        errors = Errors(weight=weight[likely], offset=offset, scale=scale, freedom=freedom)
        below = np.hypot(min(_quantile(errors, _TAIL), 0), doubt * slope)
        above = np.hypot(max(_quantile(errors, 1 - _TAIL), 0), doubt * slope)
        results[f"turning_trend_{side}"] = DECADE * slope
        results[f"turning_trend_{side}_low"] = DECADE * (slope - below)
        results[f"turning_trend_{side}_high"] = DECADE * (slope + above)
    return results


def _fit_joints(year: Years, value: Floats, joint: Years, rho: Floats) -> Joints:
    """Fit a constant, the time, and a bend: the time since the joint, and zero before it."""
    kept = (rho[:, None] ** np.diff(year))[..., None]
    innovation = np.sqrt(1 - kept**2)

    def whitened(columns: Floats) -> Floats:
        """From (year, column) to (autocorrelation, year, column) with independent noise."""
        first = np.broadcast_to(columns[:1], (rho.size, *columns[:1].shape))
        return np.concatenate([first, (columns[1:] - kept * columns[:-1]) / innovation], axis=1)

    def dot(left: Floats, right: Floats) -> Floats:
        return np.einsum("ryc,ryc->rc", left, right)

    def without(columns: Floats, other: Floats) -> tuple[Floats, Floats]:
        """What regression on `other` leaves of the columns, and its coefficients."""
        coefficient = dot(columns, other) / dot(other, other)
        return columns - coefficient[:, None] * other, coefficient

    one = whitened(np.ones((year.size, 1)))
    time, _ = without(whitened((year - year.mean())[:, None]), one)
    values, _ = without(whitened((value - value.mean())[:, None]), one)
    bends, _ = without(whitened(np.maximum(year[:, None] - joint, 0.0)), one)
    left, straight = without(values, time)
    bends, tilt = without(bends, time)

    spread, bend_squares = dot(time, time), dot(bends, bends)
    change = dot(bends, left) / bend_squares
    # An exact line leaves only rounding, which is no evidence of a bend.
    floor = 1e-10 * dot(values, values) + 1e-200
    squares = dot(left, left) + floor
    residual = np.maximum(squares - change**2 * bend_squares, floor)
    cosines = dot(bends[..., 1:], bends[..., :-1]) / np.sqrt(
        bend_squares[:, 1:] * bend_squares[:, :-1]
    )
    return Joints(
        before=Slope(straight - change * tilt, leverage=1 / spread + tilt**2 / bend_squares),
        after=Slope(
            straight + change * (1 - tilt), leverage=1 / spread + (1 - tilt) ** 2 / bend_squares
        ),
        residual=residual,
        explained=1 - residual / squares,
        bend_squares=bend_squares,
        log_determinants=2 * np.log(innovation).sum(axis=1) + np.log(dot(one, one) * spread),
        path=np.arccos(np.clip(cosines, -1, 1)).sum(axis=1),
    )


def _weights(fits: Joints, ordinary: Joints, freedom: int) -> Floats:
    """The restricted likelihood of each autocorrelation and joint, scaled to a sum of 1.

    A bend is measured against its own size, since the small ones near the ends would be favoured.
    """
    determinants = fits.log_determinants + np.log(fits.bend_squares / ordinary.bend_squares)
    logarithm = LOG_PRIOR[:, None] - (determinants + freedom * np.log(fits.residual)) / 2
    weight = np.exp(logarithm - logarithm.max())
    return weight / weight.sum()


def _tube_chance(explained: Floats, path: Floats, freedom: int) -> Floats:
    """The chance that some bend along a path of this angle explains so much of pure noise."""
    at_one_joint = special.betainc(freedom / 2, 1 / 2, 1 - explained)
    along_the_path = path / np.pi * (1 - explained) ** ((freedom - 1) / 2)
    return np.minimum(at_one_joint + along_the_path, 1)


def _quantile(errors: Errors, share: float) -> float:
    reach = np.max(np.abs(errors.offset) + 20 * errors.scale)
    return float(
        optimize.brentq(
            lambda size: share_below(errors, size) - share, -reach, reach, xtol=1e-6 * reach
        )
    )
