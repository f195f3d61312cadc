"""TR-228's "one fit for all" (section 4.1.2), over a moving window of days."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Days, Floats, Gridded, Mask, Record
from radflux_xr.core.robust import lad_line, weighted_quantile
from radflux_xr.core.windows import across_days, distances, fine_only
from radflux_xr.execution.kernels import each_day, whole_record
from radflux_xr.execution.signature import new_record
from radflux_xr.settings import FitSettings, PoolingSettings, Settings
from radflux_xr.shortwave.four_tests import diffuse_ratio
from radflux_xr.shortwave.kriging import shrunk_rms
from radflux_xr.shortwave.pool_points import PoolPoints
from radflux_xr.solar import power

FLUXES = ("total", "global")

_SPACING = 10  # days between the windows that are fitted
_MARGIN = np.array([-30, 31])  # a window is fitted if a wanted day lies in this range about it
_PRIOR_WEIGHT = 0.05  # in fitted days: shrinks the local level towards the pool's


@dataclass(frozen=True)
class Pool:
    """Each day's coefficients, whether a pool reaches it, and the relative error of its total."""

    laws: Record
    supported: Mask
    error: Floats


class LogLine(NamedTuple):
    """log Y = log a + b log μ."""

    log_a: float
    b: float


@dataclass(frozen=True)
class FlatPoints:
    """The pool points in the order of time, as flat arrays."""

    day: Days
    minutes: Floats
    log_mu: Floats
    logs: dict[str, Floats]
    noon: Floats

    @classmethod
    def of(cls, day: Days, clear_points: PoolPoints) -> "FlatPoints":
        used = clear_points.minutes > 0
        row = np.nonzero(used)[0]
        logs = {name: values[used] for name, values in clear_points.logs.items()}
        return cls(
            day[row],
            clear_points.minutes[used],
            clear_points.log_mu[used],
            logs,
            clear_points.noon[row],
        )

    def about(self, centre: int, reach: int) -> "FlatPoints":
        near = slice(*np.searchsorted(self.day, [centre - reach, centre + reach + 1]))
        logs = {name: values[near] for name, values in self.logs.items()}
        return FlatPoints(
            self.day[near], self.minutes[near], self.log_mu[near], logs, self.noon[near]
        )


def pool(day: Days, clear_points: PoolPoints, wanted: Mask, settings: Settings) -> Pool:
    """Fit the clear samples of the days about each `wanted` day, with fluxes normalised to 1 au.

    In auto mode the level then follows the nearest clear minutes, so that the many clear
    days of a dry season do not set the level of the wet season next to it.
    """
    centres = np.arange(day[0] // _SPACING, day[-1] // _SPACING + 2) * _SPACING
    needed = np.diff(np.searchsorted(day[wanted], centres[:, None] + _MARGIN))[:, 0] > 0
    points = FlatPoints.of(day, clear_points)
    fits = [
        _fit_about(centre, points, settings) if used else None
        for centre, used in zip(centres, needed, strict=True)
    ]
    centre_of = np.rint((day - centres[0]) / _SPACING).astype(int)
    supported = np.array([fit is not None for fit in fits])[centre_of]

    # No day weighs more than one that has just enough clear minutes for a daily fit.
    day_weight = np.minimum(clear_points.weight.sum(axis=1) / settings.fit.least_minutes, 1)
    day_weight *= needed[centre_of]
    laws, errors = new_record("daily_fit", day.size), {}
    for name in (*FLUXES, "ratio"):
        lines = np.array([fit[name] if fit else LogLine(np.nan, np.nan) for fit in fits])
        log_a, b = (np.interp(day, centres, across_days(centres, each)) for each in lines.T)
        if name in FLUXES:
            log_mu, log_flux = clear_points.centre(name)
            errors[name] = np.nan_to_num(log_flux - log_a - b * log_mu)
            if settings.fit_mode == "auto":
                rise, errors[name] = _local_level(day, errors[name], day_weight, settings.pooling)
                log_a += rise
            log_a -= clear_points.to_1_au
        laws[f"{name}_a"], laws[f"{name}_b"] = np.exp(log_a), b

    error_rules = settings.uncertainty
    age = np.minimum(*distances(day, day_weight > 0))
    error = shrunk_rms(errors["total"], (day_weight > 0) * 1.0, error_rules.prior, error_rules)
    return Pool(
        laws, supported, error * np.sqrt(1 + 2 * np.minimum(age / error_rules.season_days, 4))
    )


def _local_level(
    day: Days, departure: Floats, day_weight: Floats, rules: PoolingSettings
) -> tuple[Floats, Floats]:
    """The mean departure of the days nearby, and each day's error if it is left out of that."""
    near = _nearby(day, day_weight, rules) + _PRIOR_WEIGHT
    total = _nearby(day, day_weight * departure, rules)
    return total / near, departure - (total - day_weight * departure) / (near - day_weight)


def _nearby(day: Days, values: Floats, rules: PoolingSettings) -> Floats:
    """Sums over the neighbouring days, each counting less with distance and the day itself once."""
    lag = np.arange(-rules.reach_days, rules.reach_days + 1)
    dense = np.zeros(day[-1] - day[0] + lag.size)
    dense[day - day[0] + rules.reach_days] = values
    return np.convolve(dense, (1 + (lag / rules.level_days) ** 2) ** -2, "valid")[day - day[0]]


def _fit_about(
    centre: int, all_points: FlatPoints, settings: Settings
) -> dict[str, LogLine] | None:
    """The lines from the narrowest window that determines them, or else from the usual slopes."""
    rules, fallback = settings.pooling, None
    for reach in rules.reach_days * np.array([1, 2, 4]):
        points = all_points.about(centre, reach)
        if points.minutes.sum() < settings.fit.least_minutes:
            continue
        weight = points.minutes
        if settings.fit_mode == "auto":
            weight = _tapered(points, centre, reach, settings.fit.least_minutes)
        highest, lowest = np.exp(points.log_mu.max()), np.exp(points.log_mu.min())
        shows_slopes = highest >= max(
            rules.noon_reach * points.noon.max(), rules.least_range * lowest
        )
        if shows_slopes and (lines := _free_lines(points, weight, settings.fit)):
            return lines
        if fallback is None and highest >= rules.level_reach * points.noon.max():
            usual = dict.fromkeys(FLUXES, settings.detection.first_b)
            usual["ratio"] = settings.detection.ratio_b
            fallback = {name: _line_of_slope(points, name, b, weight) for name, b in usual.items()}
    return fallback


def _tapered(points: FlatPoints, centre: int, reach: int, most_minutes: int) -> Floats:
    """Weights that fall with the distance from `centre`, and give no day over `most_minutes`."""
    day = points.day - points.day[0]
    of_the_day = np.bincount(day, points.minutes)[day]
    nearness = (1 - np.abs(points.day - centre) / (reach + 1)) ** 2
    return points.minutes * np.minimum(most_minutes / of_the_day, 1) * nearness


def _free_lines(
    points: FlatPoints, weight: Floats, bounds: FitSettings
) -> dict[str, LogLine] | None:
    """With fitted slopes, if those of the fluxes are plausible. The ratio's is held in bounds."""
    lines = {name: LogLine(*lad_line(points.log_mu, y, weight)) for name, y in points.logs.items()}
    for log_a, b in (lines[name] for name in FLUXES):
        if not (bounds.b_min <= b <= bounds.b_max and np.exp(log_a) <= bounds.initial_a_limit):
            return None
    ratio_b = np.clip(lines["ratio"].b, bounds.ratio_b_min, bounds.ratio_b_max)
    if ratio_b != lines["ratio"].b:
        lines["ratio"] = _line_of_slope(points, "ratio", ratio_b, weight)
    return lines


def _line_of_slope(points: FlatPoints, name: str, b: float, weight: Floats) -> LogLine:
    return LogLine(weighted_quantile(points.logs[name] - b * points.log_mu, weight, 0.5), b)


# The diffuse ratio of pooled days. Haze moves light from the beam to the diffuse and leaves the
# total nearly alone, so the total can be pooled but the ratio cannot.


def adjust_pooled_ratio(pooled: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Re-estimate `diffuse_ratio_a` on pooled days from each day's lowest diffuse ratios."""
    lowest = each_day(_lowest_ratio, pooled, settings=settings)
    return whole_record(_blend_lowest_ratios, lowest, rules=settings.pooling)


def _lowest_ratio(
    global_: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    mu: Gridded,
    interval: Gridded,
    total_a: Gridded,
    total_b: Gridded,
    ratio_b: Gridded,
    pooled_weight: Gridded,
    *,
    settings: Settings,
) -> Annotated[Floats, "lowest_ratio"]:
    rules, pooled = settings.pooling, pooled_weight > 0
    mu, diffuse = mu[pooled], fine_only(diffuse[pooled], interval[pooled])
    shape = power(mu, ratio_b[pooled] + rules.ratio_b_offset)
    ratio = diffuse_ratio(global_[pooled], diffuse, direct[pooled], of_sum=True) / shape
    most_diffuse = settings.detection.diffuse_limit * np.sqrt(np.maximum(mu, 0))
    clear_total = total_a[pooled, None] * power(mu, total_b[pooled])
    most_ratio = rules.ratio_headroom * most_diffuse / (clear_total * shape)
    usable = (mu >= rules.ratio_mu) & (diffuse <= most_diffuse)
    usable &= (ratio >= rules.ratio_floor) & (ratio <= most_ratio)
    least = np.sort(np.where(usable, ratio, np.inf), axis=1)[:, : rules.ratio_samples]
    mean = least.mean(axis=1)
    result = np.full(pooled.size, np.nan)
    accepted = (least.std(axis=1) < rules.ratio_sd) & (mean < rules.ratio_limit)
    result[pooled] = np.where(accepted, mean, np.nan)
    return result


def _blend_lowest_ratios(
    day: Days,
    lowest_ratio: Gridded,
    ratio_a: Gridded,
    pooled_weight: Gridded,
    *,
    rules: PoolingSettings,
) -> Annotated[Floats, "ratio_a"]:
    """Blend the days' own lowest ratios into the pool's, less so far from a day that has one."""
    since, until = distances(day, ~np.isnan(lowest_ratio))
    own_weight = np.clip(1 - np.minimum(since, until) / rules.blend_days, 0, 1)
    own_weight[since + until <= rules.longest_gap] = 1
    return ratio_a + np.nan_to_num(
        pooled_weight * own_weight * (across_days(day, lowest_ratio) - ratio_a)
    )
