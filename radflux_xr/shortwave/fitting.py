"""Each day reduced to its power laws Y = a μ^b (Long and Ackerman 2000, equation 7)."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.core.arrays import Floats, Fluxes
from radflux_xr.core.blocks import each_day
from radflux_xr.core.jit import kernel
from radflux_xr.core.robust import lad_line
from radflux_xr.settings import DEFAULTS, FitSettings, Settings
from radflux_xr.shortwave.detection import CLEAR, COMPONENTS, Pass, diffuse_ratio
from radflux_xr.shortwave.evidence import condense
from radflux_xr.variables import MINUTES_PER_DAY, POOL_POINTS

COEFFICIENTS = ("total_a", "total_b", "global_a", "global_b", "diffuse_ratio_a", "diffuse_ratio_b")
"""The order of the columns wherever coefficients travel as one array."""


def fit(detected: xr.Dataset, settings: Settings = DEFAULTS, step: Pass = "final") -> xr.Dataset:
    """Fit each day's clear samples by least absolute deviations in log-log space.

    Adds `clear_minutes`, `fitted_minutes` and `daily_fit`, in which a coefficient that breaks
    the acceptance rules of section 6 is missing. The paper's last weighting by μ only shifts the
    exponent by one and back, so it is left out.
    """
    geometry = ["cosine_zenith", "interval", "noon_cosine", "midnight_cosine"]
    inputs = [*COMPONENTS, "fit_sample", *geometry]
    outputs = ["daily_fit", "pool_points", "clear_minutes", "fitted_minutes"]
    if step == "repeat":
        inputs += ["flags_changed", *outputs]
    reduce = _refit if step == "repeat" else _fit
    return each_day(reduce, detected, inputs, outputs, settings=settings, step=step)


def _refit(*arrays: Fluxes, settings: Settings, step: Pass) -> tuple[Fluxes, ...]:
    """Days whose clear samples are those of the pass before keep their fits."""
    changed, results = arrays[8] > 0, tuple(earlier.copy() for earlier in arrays[9:])
    if changed.any():
        again = _fit(*(values[changed] for values in arrays[:8]), settings=settings, step=step)
        for result, values in zip(results, again, strict=True):
            result[changed] = values
    return results


def _fit(*arrays: Fluxes, settings: Settings, step: Pass) -> tuple[NDArray[Any], ...]:
    *components, sample, mu, interval, noon, midnight = arrays
    rules, days = settings.fit, len(noon)
    index = np.flatnonzero(sample > 0)
    minutes, clear = interval.take(index), sample.take(index) == CLEAR
    clear_minutes = np.bincount(index // MINUTES_PER_DAY, minutes * clear, days)
    if step == "final":
        high_enough = mu.take(index) > rules.final_mu
        index, minutes, clear = index[high_enough], minutes[high_enough], clear[high_enough]
    day, cosine = index // MINUTES_PER_DAY, mu.take(index)
    global_, diffuse, direct = (values.take(index) for values in components)
    ratio = diffuse_ratio(global_, diffuse, direct, settings.detection.ratio_of_sum)
    total = np.where(diffuse + direct > 0, diffuse + direct, global_)
    logs = np.log(np.stack([cosine, total, global_, ratio])).astype(np.float64)
    bounds = np.searchsorted(day, np.arange(days + 1))
    fitted_minutes = np.bincount(day, minutes, days)

    lines = np.full((days, 6), np.nan)
    reach = np.full((days, 2), np.nan)
    enough = (fitted_minutes >= rules.least_minutes) & (settings.fit_mode != "pooled")
    if settings.fit_mode == "auto":  # near the poles one day cannot show the exponent
        enough &= noon >= settings.pooling.least_range * np.maximum(midnight, rules.final_mu)
    _fit_days(logs, bounds, enough, step == "final", lines, reach)
    high_sun = np.bincount(day, minutes * (cosine > rules.high_sun * noon[day]), days)
    covers_noon = (
        high_sun >= rules.high_sun_share * fitted_minutes
        if step == "final"
        else reach[:, 1] >= rules.noon_reach * noon
    )
    accepted = _accept(lines, covers_noon, reach[:, 0] <= rules.ratio_reach, rules, step)

    points = np.zeros((days, 5, POOL_POINTS))
    condense(logs, minutes * clear, bounds, points)
    return accepted, points.reshape(days, -1), clear_minutes, fitted_minutes


def _accept(
    lines: Floats, covers_noon: Any, covers_low_sun: Any, rules: FitSettings, step: Pass
) -> Floats:
    """Blank the coefficients that are not to be trusted."""
    total_a, total_b, a, b, ratio_a, ratio_b = lines.T
    sound_sum = (total_a <= rules.a_limit) & (total_b >= rules.b_min)
    sound_sum &= total_b <= rules.sum_b_limit
    lines[~sound_sum, :2] = lines[~sound_sum, 2:4]
    sound = (b >= rules.b_min) & (b <= rules.b_max)
    if step == "initial":
        sound &= (a <= rules.initial_a_limit) & (ratio_a <= rules.ratio_a_limit)
        sound &= (ratio_b >= rules.initial_ratio_b_min) & (ratio_b <= rules.initial_ratio_b_max)
        lines[ratio_b < rules.initial_ratio_b_kept, 5] = np.nan
        lines[~sound] = np.nan
        return lines
    bad_total = ~(sound & (a <= rules.a_limit) & covers_noon)
    bad_exponent = ~covers_low_sun | (ratio_b < rules.ratio_b_min)
    flat = (ratio_b > rules.ratio_b_max) & (~bad_exponent | rules.flat_ratio_first)
    bad_ratio = flat | (ratio_a > rules.ratio_a_limit)
    lines[bad_total, :4] = np.nan
    lines[bad_exponent, 5] = np.nan
    lines[bad_ratio, 4:] = np.nan
    lines[bad_total & (bad_exponent | bad_ratio) & rules.joint_rejection] = np.nan
    return lines


@kernel
def _fit_days(
    logs: Floats, bounds: Any, enough: Any, with_sum: bool, lines: Floats, reach: Floats
) -> None:
    """Fill `lines` with a and b for each later row of `logs`, and `reach` with μ's range."""
    ones = np.ones(MINUTES_PER_DAY)
    for d in range(enough.size):
        if enough[d]:
            x = logs[0, bounds[d] : bounds[d + 1]]
            reach[d, 0], reach[d, 1] = np.exp(x.min()), np.exp(x.max())
            for k in range(0 if with_sum else 1, 3):
                intercept, slope = lad_line(x, logs[k + 1, bounds[d] : bounds[d + 1]], ones)
                lines[d, 2 * k], lines[d, 2 * k + 1] = np.exp(intercept), slope
