"""The mean annual cycle of each series."""

import numpy as np
import xarray as xr

from radflux_xr.trends.estimates import MEASURED, MINUTE_METHODS
from radflux_xr.trends.kernels import Results, each_series
from radflux_xr.trends.months import Floats, count, mean, ratio
from radflux_xr.trends.series import anomalies
from radflux_xr.trends.settings import DEFAULTS, TrendSettings

COLUMNS = ("mean", "sd", "years")
METHODS = (MEASURED, *MINUTE_METHODS)
"""The methods whose values hold in absolute terms. Those from daily means only show changes."""


def climatology(
    results: xr.Dataset,
    *,
    start: int | None = None,
    end: int | None = None,
    settings: TrendSettings = DEFAULTS,
) -> xr.Dataset:
    """Each site's mean annual cycle, from its complete months. Lazy data stay lazy.

    A month is complete with `min_day_share` of its days. For the clear sky and the cloud effect,
    a day whose clear sky is held or more uncertain than `max_clearsky_uncertainty` is missing.
    The aerosol optical depth needs only `min_aerosol_days`.

    Parameters
    ----------
    results
        Minute results, or daily means (site, day) as from `open_daily`.
    start, end
        The first and last year. The default is all.

    Returns
    -------
    `mean`, `sd` (the standard deviation between years) and `years` (how many there are), along
    `site`, `estimate` and `month`. An estimate is ``series/method``, and both are coordinates
    too. Fluxes are in W m-2, covers and shares are fractions, and aerosol is an optical depth.

    Examples
    --------
    >>> cycle = rx.climatology(rx.open_results("out"))  # doctest: +SKIP
    >>> cycle["mean"].sel(site="pay", estimate="clear_sky/long_ackerman")  # doctest: +SKIP
    """
    cycle = annual_cycle(anomalies(results, start=start, end=end, settings=settings))
    cycle = cycle.rename({f"climatology_{name}": name for name in COLUMNS})
    return cycle.isel(estimate=np.flatnonzero(cycle["method"].isin(METHODS)))


def annual_cycle(series: xr.Dataset) -> xr.Dataset:
    """The same from the result of `anomalies`, as ``climatology_<name>``."""
    monthly = series["monthly_mean"].where(series["method"].isin(METHODS))
    outputs = {f"climatology_{name}": ["month"] for name in COLUMNS}
    return each_series(_annual_cycle, {"monthly": (monthly, ["year", "month"])}, outputs)


def _annual_cycle(monthly: Floats) -> Results:
    normal, years = mean(monthly, 0), count(monthly, 0).astype(float)
    variance = ratio(np.nansum((monthly - normal) ** 2, 0), years - 1)
    return {
        "climatology_mean": normal,
        "climatology_sd": np.sqrt(variance),
        "climatology_years": years,
    }
