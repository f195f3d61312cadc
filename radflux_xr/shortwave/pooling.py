"""TR-228's "one fit for all" (section 4.1.2), over a moving window of days."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Days, Floats, Fluxes, Mask
from radflux_xr.core.blocks import each_day, whole_record
from radflux_xr.core.robust import lad_line, weighted_quantile
from radflux_xr.core.windows import across_days, distances
from radflux_xr.settings import PoolingSettings, Settings
from radflux_xr.shortwave.detection import COMPONENTS, diffuse_ratio
from radflux_xr.shortwave.evidence import Evidence
from radflux_xr.shortwave.kriging import spread
from radflux_xr.solar import power

_SPACING = 10  # days between the windows that are fitted
_MARGIN = np.array([-30, 31])  # and only these days about them decide whether one is needed
_WEAK_EVIDENCE = 0.05  # in fitted days: with less than this nearby, the pool's own level stands


@dataclass(frozen=True)
class Pool:
    """Each day's coefficients, whether a pool reaches it, and the relative error of its total."""

    coefficients: Floats
    supported: Mask
    error: Floats


def pool(day: Days, evidence: Evidence, wanted: Mask, settings: Settings) -> Pool:
    """Fit the clear samples of the days about each `wanted` day, with fluxes normalised to 1 au.

    In auto mode the level then follows the nearest clear minutes, so that the edge of a dry
    season does not speak for the middle of the wet one.
    """
    rules, shape = settings.pooling, settings.uncertainty
    used = evidence.minutes > 0
    row = np.nonzero(used)[0]
    samples = (evidence.minutes[used], evidence.x[used], evidence.y[:, used], evidence.noon[row])
    centres = np.arange(day[0] // _SPACING, day[-1] // _SPACING + 2) * _SPACING
    fits = np.full((centres.size, 6), np.nan)
    needed = np.diff(np.searchsorted(day[wanted], centres[:, None] + _MARGIN))[:, 0] > 0
    fits[needed] = [_fit_about(centre, day[row], samples, settings) for centre in centres[needed]]
    lines = np.stack([np.interp(day, centres, c) for c in across_days(centres, fits).T], axis=1)
    centre_of = np.rint((day - centres[0]) / _SPACING).astype(int)
    supported = ~np.isnan(fits[centre_of, 0])

    worth = np.minimum(evidence.weight.sum(axis=1) / settings.fit.least_minutes, 1)
    x, y = evidence.means()
    departure = np.nan_to_num(y - lines[:, 0:4:2] - lines[:, 1:4:2] * x[:, None])
    worth *= needed[centre_of]
    errors = departure[:, 0]
    if settings.fit_mode == "auto":
        near = _nearby(day, worth, rules) + _WEAK_EVIDENCE
        sums = np.stack([_nearby(day, worth * each, rules) for each in departure.T])
        lines[:, 0:4:2] += (sums / near).T
        errors = errors - (sums[0] - worth * errors) / (near - worth)  # each day left out
    lines[:, 0:4:2] -= evidence.to_1_au[:, None]
    lines[:, 0::2] = np.exp(lines[:, 0::2])
    age = np.minimum(*distances(day, worth > 0))
    error = spread(errors, (worth > 0) * 1.0, shape.prior, shape)
    return Pool(lines, supported, error * np.sqrt(1 + 2 * np.minimum(age / shape.season_days, 4)))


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
        if settings.fit_mode == "auto":  # no day counts for more than a fit, and near ones most
            own = np.bincount(day[window] - day[window][0], minutes)[day[window] - day[window][0]]
            nearness = (1 - np.abs(day[window] - centre) / (reach + 1)) ** 2
            minutes = minutes * np.minimum(bounds.least_minutes / own, 1) * nearness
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
