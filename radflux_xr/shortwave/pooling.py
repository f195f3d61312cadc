"""TR-228's "one fit for all" (section 4.1.2), over a moving window of days."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from radflux_xr.blocks import each_day, whole_record
from radflux_xr.robust import lad_line, weighted_quantile
from radflux_xr.series import Days, Fluxes, across_days, distances
from radflux_xr.settings import PoolingSettings, Settings
from radflux_xr.shortwave.detection import COMPONENTS, diffuse_ratio
from radflux_xr.solar import power
from radflux_xr.variables import POOL_POINTS

Floats = NDArray[np.float64]

_SPACING = 10  # days between the windows that are fitted
_WEAK_EVIDENCE = 0.05  # in fitted days: with less than this nearby, the pool's own level stands


@dataclass(frozen=True)
class Pool:
    """Daily arrays. `errors` are those of the log total on days left out, worth `evidence` days."""

    coefficients: Floats
    supported: NDArray[np.bool_]
    errors: Floats
    evidence: Floats


def pool(day: Days, points: Fluxes, noon: Fluxes, distance: Fluxes, settings: Settings) -> Pool:
    """Fit the clear samples of the days about each day, with fluxes normalised to 1 au.

    In auto mode the level then follows the nearest clear minutes, so that the edge of a dry
    season does not speak for the middle of the wet one.
    """
    rules = settings.pooling
    minutes, x, *logs = np.moveaxis(points.astype(float).reshape(-1, 5, POOL_POINTS), 1, 0)
    minutes = minutes * (minutes.sum(axis=1, keepdims=True) >= rules.least_minutes)
    to_1_au = 2 * np.log(distance.astype(float))[:, None]
    y = np.stack([logs[0] + to_1_au, logs[1] + to_1_au, logs[2]])
    row, column = np.nonzero(minutes > 0)
    samples = (minutes[row, column], x[row, column], y[:, row, column], noon[row])
    centres = np.arange(day[0] // _SPACING, day[-1] // _SPACING + 2) * _SPACING
    fits = np.array([_fit_about(centre, day[row], samples, settings) for centre in centres])
    lines = np.stack([np.interp(day, centres, c) for c in across_days(centres, fits).T], axis=1)
    supported = ~np.isnan(fits[np.rint((day - centres[0]) / _SPACING).astype(int), 0])

    # A high sun says more of the day's total than a low one.
    weight = np.where(minutes > 0, minutes * (np.exp(x) / noon[:, None]) ** 2, 0)
    evidence = np.minimum(weight.sum(axis=1) / settings.fit.least_minutes, 1)
    residual = y[:2] - lines.T[0:4:2, :, None] - lines.T[1:4:2, :, None] * x
    departure = np.nan_to_num((weight * residual).sum(axis=2) / weight.sum(axis=1))
    errors = departure[0]
    if settings.fit_mode == "auto":
        near = _nearby(day, evidence, rules) + _WEAK_EVIDENCE
        sums = np.stack([_nearby(day, evidence * each, rules) for each in departure])
        lines[:, 0:4:2] += (sums / near).T
        errors = errors - (sums[0] - evidence * errors) / (near - evidence)
    lines[:, 0:4:2] -= to_1_au
    lines[:, 0::2] = np.exp(lines[:, 0::2])
    return Pool(lines, supported, errors, evidence)


def _nearby(day: Days, values: Floats, rules: PoolingSettings) -> Floats:
    """Sums over the neighbouring days, each counting less with distance and the day itself once."""
    lag = np.arange(-rules.reach_days, rules.reach_days + 1)
    dense = np.zeros(day[-1] - day[0] + lag.size)
    dense[day - day[0] + rules.reach_days] = values
    return np.convolve(dense, (1 + (lag / rules.level_days) ** 2) ** -2, "valid")[day - day[0]]


def _fit_about(centre: int, day: Days, samples: tuple[Floats, ...], settings: Settings) -> Floats:
    """Intercepts and slopes from the narrowest window that determines them."""
    rules, bounds = settings.pooling, settings.fit
    fallback = np.full(6, np.nan)
    for reach in rules.reach_days * np.array([1, 2, 4]):
        window = slice(*np.searchsorted(day, [centre - reach, centre + reach + 1]))
        minutes, x, y, noon = (values[..., window] for values in samples)
        if minutes.sum() < bounds.least_minutes:
            continue
        highest, lowest = np.exp(x.max()), np.exp(x.min())
        if highest >= max(rules.noon_reach * noon.max(), rules.least_range * lowest):
            lines = np.array([lad_line(x, np.ascontiguousarray(each), minutes) for each in y])
            slopes, levels = lines[:2, 1], np.exp(lines[:2, 0])
            if np.all((slopes >= bounds.b_min) & (slopes <= bounds.b_max)) and np.all(
                levels <= bounds.initial_a_limit
            ):
                ratio_b = np.clip(lines[2, 1], bounds.ratio_b_min, bounds.ratio_b_max)
                if ratio_b != lines[2, 1]:
                    lines[2] = weighted_quantile(y[2] - ratio_b * x, minutes, 0.5), ratio_b
                return lines.ravel()
        if np.isnan(fallback[0]) and highest >= rules.level_reach * noon.max():
            usual = [settings.detection.first_b] * 2 + [settings.detection.ratio_b]
            medians = (
                weighted_quantile(v - b * x, minutes, 0.5) for v, b in zip(y, usual, strict=True)
            )
            fallback = np.array(list(zip(medians, usual, strict=True))).ravel()
    return fallback


def follow_haze(pooled: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Re-estimate `diffuse_ratio_a` on pooled days from each day's lowest diffuse ratios.

    Haze moves light from the beam to the diffuse and leaves the total nearly alone, so the total
    can be pooled but the ratio cannot.
    """
    inputs = [
        *COMPONENTS,
        "cosine_zenith",
        "total_a",
        "total_b",
        "diffuse_ratio_b",
        "pooled_weight",
    ]
    lowest = each_day(_lowest_ratio, pooled, inputs, ["lowest_ratio"], settings=settings)
    inputs = ["day", "lowest_ratio", "diffuse_ratio_a", "pooled_weight"]
    return whole_record(_follow, lowest, inputs, ["diffuse_ratio_a"], rules=settings.pooling)


def _lowest_ratio(*arrays: Fluxes, settings: Settings) -> Floats:
    rules, pooled = settings.pooling, arrays[-1] > 0
    global_, diffuse, direct, mu, a, b, ratio_b = (values[pooled] for values in arrays[:-1])
    shape = power(mu, ratio_b + rules.ratio_b_offset)
    ratio = diffuse_ratio(global_, diffuse, direct, of_sum=True) / shape
    most_diffuse = settings.detection.diffuse_limit * np.sqrt(np.maximum(mu, 0))
    most_ratio = rules.ratio_headroom * most_diffuse / (a[:, None] * power(mu, b) * shape)
    usable = (mu >= rules.ratio_mu) & (diffuse <= most_diffuse)
    usable &= (ratio >= rules.ratio_floor) & (ratio <= most_ratio)
    least = np.sort(np.where(usable, ratio, np.inf), axis=1)[:, : rules.ratio_samples]
    mean = least.mean(axis=1)
    result = np.full(pooled.size, np.nan)
    sound = (least.std(axis=1) < rules.ratio_sd) & (mean < rules.ratio_limit)
    result[pooled] = np.where(sound, mean, np.nan)
    return result


def _follow(
    day: Days, lowest: Fluxes, ratio_a: Fluxes, weight: Fluxes, *, rules: PoolingSettings
) -> Floats:
    """Far from a day with an estimate of its own, the pool's ratio returns."""
    since, until = distances(day, ~np.isnan(lowest))
    trust = np.clip(1 - np.minimum(since, until) / rules.blend_days, 0, 1)
    trust[since + until <= rules.longest_gap] = 1
    return ratio_a + np.nan_to_num(weight * trust * (across_days(day, lowest) - ratio_a))
