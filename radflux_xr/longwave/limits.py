"""The two limits that define a longwave-clear sky (TR-228, section 4.3.1).

ARM sets them by hand for each site, from the site's shortwave-clear minutes. The same rule is
applied here wherever the usual limits would reject most of those minutes.
"""

from functools import partial
from typing import Annotated, NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Floats, Gridded, Mask, Record
from radflux_xr.core.robust import weighted_quantile
from radflux_xr.core.windows import is_coarse
from radflux_xr.execution.kernels import each_day, whole_record
from radflux_xr.execution.signature import IfPresent, new_record
from radflux_xr.settings import LongwaveSettings
from radflux_xr.variables import MINUTES_PER_DAY

_LEAST_DEFICIT = 5.0  # K: a low overcast can be this much colder than the air


def add_limits(ds: xr.Dataset, rules: LongwaveSettings) -> xr.Dataset:
    """Add `longwave_sd_limit` in W m-2 and `longwave_deficit_limit` in K."""
    return whole_record(_limits, each_day(_statistics, ds, rules=rules), rules=rules)


def is_longwave_clear(
    sd: Gridded, deficit: Gridded, sd_limit: Gridded, deficit_limit: Gridded
) -> Mask:
    """A clear sky is steady, and much colder than the air. The limits are daily."""
    return (sd <= sd_limit[:, None]) & (deficit > deficit_limit[:, None])


def is_dark(noon: Gridded) -> Mask:
    """Days with too little sun for the shortwave detector."""
    return noon < 0.1


def _statistics(
    longwave_sd: Gridded,
    sky_deficit: Gridded,
    detected: IfPresent[Gridded],
    longwave_interval: Gridded,
    noon: Gridded,
    *,
    rules: LongwaveSettings,
) -> Annotated[Record, "clear_longwave"]:
    """Of each day's shortwave-clear minutes, or on a dark day of those with a steady longwave."""
    chosen = (detected == 1) | (is_dark(noon)[:, None] & (longwave_sd <= rules.usual_sd_limit))
    index = np.flatnonzero(chosen & ~np.isnan(longwave_sd + sky_deficit))
    day, weight = index // MINUTES_PER_DAY, longwave_interval.take(index).astype(float)
    found = new_record("clear_longwave", noon.size)
    found.coarse = is_coarse(longwave_interval).any(axis=1)
    found.minutes = np.bincount(day, weight, noon.size)

    def mean_and_spread(values: Gridded) -> tuple[Floats, Floats]:
        values = values.take(index).astype(float)
        mean = np.bincount(day, weight * values, noon.size) / found.minutes
        square = np.bincount(day, weight * values**2, noon.size) / found.minutes
        return mean, np.sqrt(np.abs(square - mean**2))

    found.sd_mean, found.sd_spread = mean_and_spread(longwave_sd)
    found.deficit_mean, found.deficit_spread = mean_and_spread(sky_deficit)
    return found


def _quantile(minutes: Floats, mean: Floats, spread: Floats, share: float) -> float:
    """A quantile of all days' minutes. Each day enters as five quantiles of a normal law."""
    values = mean[:, None] + spread[:, None] * np.array([-1.28, -0.52, 0, 0.52, 1.28])
    return weighted_quantile(values.ravel(), np.repeat(minutes, 5), share)


class LongwaveLimits(NamedTuple):
    longwave_sd_limit: Floats
    longwave_deficit_limit: Floats


def _limits(clear_longwave: Record, noon: Gridded, *, rules: LongwaveSettings) -> LongwaveLimits:
    """Days of coarse samples get limits of their own, since their windows span hours."""
    limits = np.empty((len(LongwaveLimits._fields), noon.size))
    coarse = clear_longwave.coarse == 1
    for days in (coarse, ~coarse):
        limits[:, days] = _limits_of_days(clear_longwave[days], noon[days], rules)
    return LongwaveLimits(*limits)


def _limits_of_days(
    clear_longwave: Record, noon: Gridded, rules: LongwaveSettings
) -> LongwaveLimits:
    minutes, dark = clear_longwave.minutes.astype(float), is_dark(noon)
    sd = partial(_quantile, mean=clear_longwave.sd_mean, spread=clear_longwave.sd_spread)
    deficit = partial(
        _quantile, mean=clear_longwave.deficit_mean, spread=clear_longwave.deficit_spread
    )
    sd_limit = np.full(noon.size, rules.usual_sd_limit)
    deficit_limit = np.full(noon.size, rules.usual_deficit_limit)
    if rules.derive_limits and (clear := minutes * ~dark).sum() >= rules.limit_minutes:
        if sd(clear, share=0.5) > rules.usual_sd_limit:
            sd_limit[:] = sd(clear, share=0.9)
        if deficit(clear, share=0.5) < rules.usual_deficit_limit:
            deficit_limit[:] = max(deficit(clear, share=0.1), _LEAST_DEFICIT)
    if rules.derive_limits and (steady := minutes * dark).sum() >= rules.limit_minutes:
        # Under an inversion even a clear sky is little colder than the air. The coldest of the
        # steady skies are clear, and an overcast has no deficit.
        coldest = deficit(steady, share=0.9)
        limit = max(rules.inversion_share * coldest, _LEAST_DEFICIT)
        deficit_limit[dark] = np.minimum(deficit_limit[dark], limit)
    if rules.sd_limit is not None:
        sd_limit[:] = rules.sd_limit
    if rules.deficit_limit is not None:
        deficit_limit[:] = rules.deficit_limit
    return LongwaveLimits(longwave_sd_limit=sd_limit, longwave_deficit_limit=deficit_limit)
