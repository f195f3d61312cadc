"""The diffuse ratio of days whose total is pooled (TR-228, section 4.1.2).

Haze moves light from the beam to the diffuse and leaves the total nearly alone, so the total can
be pooled but the ratio cannot.
"""

from typing import Annotated

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Days, Floats, Gridded
from radflux_xr.core.windows import across_days, distances
from radflux_xr.execution.kernels import each_day, whole_record
from radflux_xr.settings import PoolingSettings, Settings
from radflux_xr.shortwave.four_tests import diffuse_ratio
from radflux_xr.solar import power


def follow_haze(pooled: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Re-estimate `diffuse_ratio_a` on pooled days from each day's lowest diffuse ratios."""
    lowest = each_day(_lowest_ratio, pooled, settings=settings)
    return whole_record(_follow, lowest, rules=settings.pooling)


def _lowest_ratio(
    global_: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    mu: Gridded,
    total_a: Gridded,
    total_b: Gridded,
    ratio_b: Gridded,
    pooled_weight: Gridded,
    *,
    settings: Settings,
) -> Annotated[Floats, "lowest_ratio"]:
    rules, pooled = settings.pooling, pooled_weight > 0
    mu, diffuse = mu[pooled], diffuse[pooled]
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
    sound = (least.std(axis=1) < rules.ratio_sd) & (mean < rules.ratio_limit)
    result[pooled] = np.where(sound, mean, np.nan)
    return result


def _follow(
    day: Days,
    lowest_ratio: Gridded,
    ratio_a: Gridded,
    pooled_weight: Gridded,
    *,
    rules: PoolingSettings,
) -> Annotated[Floats, "ratio_a"]:
    """Far from a day with an estimate of its own, the pool's ratio returns."""
    since, until = distances(day, ~np.isnan(lowest_ratio))
    trust = np.clip(1 - np.minimum(since, until) / rules.blend_days, 0, 1)
    trust[since + until <= rules.longest_gap] = 1
    return ratio_a + np.nan_to_num(
        pooled_weight * trust * (across_days(day, lowest_ratio) - ratio_a)
    )
