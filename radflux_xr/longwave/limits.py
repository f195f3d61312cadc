"""The two limits that define a longwave-clear sky (TR-228, section 4.3.1).

ARM sets them by hand for each site, from the site's shortwave-clear minutes. The same rule is
applied here wherever the usual limits would reject most of those minutes.
"""

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Floats, Fluxes, Mask
from radflux_xr.core.blocks import each_day, whole_record
from radflux_xr.core.robust import weighted_quantile
from radflux_xr.settings import LongwaveSettings
from radflux_xr.variables import MINUTES_PER_DAY

LIMITS = ("longwave_sd_limit", "longwave_deficit_limit")

_LEAST_DEFICIT = 5.0  # K: a low overcast can be this much colder than the air


def add_limits(ds: xr.Dataset, rules: LongwaveSettings) -> xr.Dataset:
    """Add `longwave_sd_limit` in W m-2 and `longwave_deficit_limit` in K."""
    inputs = ["longwave_sd", "sky_deficit", "clearsky_detected", "longwave_interval", "noon_cosine"]
    ds = each_day(_statistics, ds, inputs, ["clear_longwave"], rules=rules)
    return whole_record(_limits, ds, ["clear_longwave", "noon_cosine"], LIMITS, rules=rules)


def is_dark(noon: Fluxes) -> Mask:
    """Days with too little sun for the shortwave detector."""
    return noon < 0.1


def _statistics(
    sd: Fluxes,
    deficit: Fluxes,
    detected: Fluxes,
    interval: Fluxes,
    noon: Fluxes,
    *,
    rules: LongwaveSettings,
) -> Floats:
    """For each day: minutes, then the mean and spread of the sd and of the deficit.

    They are of the shortwave-clear minutes, or on a dark day of those with a steady longwave.
    """
    chosen = (detected == 1) | (is_dark(noon)[:, None] & (sd <= rules.usual_sd_limit))
    index = np.flatnonzero(chosen & ~np.isnan(sd + deficit))
    day, weight = index // MINUTES_PER_DAY, interval.take(index).astype(float)
    columns = [np.bincount(day, weight, noon.size)]
    for values in (sd.take(index).astype(float), deficit.take(index).astype(float)):
        mean, square = (
            np.bincount(day, weight * values**k, noon.size) / columns[0] for k in (1, 2)
        )
        columns += [mean, np.sqrt(np.abs(square - mean**2))]
    return np.stack(columns, axis=1)


def _quantile(minutes: Floats, mean: Floats, spread: Floats, share: float) -> float:
    """Of all the days' minutes, each day standing as five equal parts of a normal distribution."""
    values = mean[:, None] + spread[:, None] * np.array([-1.28, -0.52, 0, 0.52, 1.28])
    return weighted_quantile(values.ravel(), np.repeat(minutes, 5), share)


def _limits(statistics: Fluxes, noon: Fluxes, *, rules: LongwaveSettings) -> tuple[Floats, Floats]:
    minutes, *moments = statistics.astype(float).T
    sd, deficit, dark = moments[:2], moments[2:], is_dark(noon)
    sd_limit = np.full(noon.size, rules.usual_sd_limit)
    deficit_limit = np.full(noon.size, rules.usual_deficit_limit)
    if rules.derive_limits and (clear := minutes * ~dark).sum() >= rules.limit_minutes:
        if _quantile(clear, sd[0], sd[1], 0.5) > rules.usual_sd_limit:
            sd_limit[:] = _quantile(clear, sd[0], sd[1], 0.9)
        if _quantile(clear, deficit[0], deficit[1], 0.5) < rules.usual_deficit_limit:
            deficit_limit[:] = max(_quantile(clear, deficit[0], deficit[1], 0.1), _LEAST_DEFICIT)
    if rules.derive_limits and (steady := minutes * dark).sum() >= rules.limit_minutes:
        # Under an inversion even a clear sky is little colder than the air. The coldest of the
        # steady skies are clear, and an overcast has no deficit.
        coldest = _quantile(steady, deficit[0], deficit[1], 0.9)
        limit = max(rules.inversion_share * coldest, _LEAST_DEFICIT)
        deficit_limit[dark] = np.minimum(deficit_limit[dark], limit)
    if rules.sd_limit is not None:
        sd_limit[:] = rules.sd_limit
    if rules.deficit_limit is not None:
        deficit_limit[:] = rules.deficit_limit
    return sd_limit, deficit_limit
