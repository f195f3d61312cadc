"""Several sites together: their mean anomaly, and Correa et al.'s (2022) Figures 8 and 9."""

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import connected_components

from radflux_xr.errors import RadfluxError
from radflux_xr.trends.estimates import CORREA, MINUTE_METHODS, SEASONAL_MAXIMUM
from radflux_xr.trends.fits import fit
from radflux_xr.trends.kernels import Results, each_series
from radflux_xr.trends.months import Floats, mean
from radflux_xr.trends.settings import DEFAULTS, TrendSettings
from radflux_xr.trends.variables import described

_COMPARISON = ("sites", "same_sign", "slope", "intercept", "r_squared")


def network_mean(series: xr.Dataset) -> xr.Dataset:
    """The mean `annual_anomaly` of the sites in the result of `anomalies`, ready for `fit`.

    Each site's anomalies refer to its own years, so a plain mean would flatten the trend as sites
    come and go. One offset per site is therefore fitted with the annual means; where all sites
    have the same years, the result is the plain mean. Sites weigh alike.

    Parameters
    ----------
    series
        The result of `anomalies`. Trends are in its unit per decade, which for fluxes is W m-2.

    Examples
    --------
    >>> rx.trends.fit(rx.trends.network_mean(series))
    """
    if "site" not in series.dims:
        raise RadfluxError("a network mean needs the dimension `site`")
    annual = series["annual_anomaly"]
    outputs = {"annual_anomaly": ["year"], "sites": ["year"]}
    network = each_series(_network, {"annual": (annual, ["site", "year"])}, outputs)
    # A drift and the factor's error are taken to be common to the sites: neither averages out.
    if "mean_flux" in series:
        known = series["mean_flux"].notnull().sum("site")
        network["mean_flux"] = series["mean_flux"].sum("site") / known.where(known > 0)
    if "bias_factor" in series:
        corrected = annual.where(series["method"] == "correa_corrected").notnull()
        used = corrected.any([dim for dim in annual.dims if dim != "site"])
        for name in ("bias_factor", "bias_factor_uncertainty"):
            network[name] = (series[name] * used).sum("site") / used.sum("site").clip(1)
        network["bias_factor"] = network["bias_factor"].where(used.any("site"))
    return described(network)


def _network(annual: Floats) -> Results:
    level, sites = common_series(annual)
    return {"annual_anomaly": level, "sites": sites}


def common_series(anomalies: Floats) -> tuple[Floats, Floats]:
    """The series that (site, time) anomalies share, with a mean of 0; and the sites at each time.

    It is the least-squares fit of one offset for each site and one level for each time.
    """
    present = np.isfinite(anomalies).astype(float)
    # Periods that no site links have no common level: keep the one with the most values.
    group = connected_components(present @ present.T > 0)[1]
    present *= (group == np.argmax(np.bincount(group, present.sum(1))))[:, None]
    sites = present.sum(0)
    share = present / np.maximum(sites, 1)
    values = np.nan_to_num(anomalies) * present
    normal_matrix = np.diag(present.sum(1)) - share @ present.T
    offsets = np.linalg.lstsq(normal_matrix, values.sum(1) - share @ values.sum(0), rcond=1e-10)[0]
    level = np.where(sites > 0, (share * (values - offsets[:, None])).sum(0), np.nan)
    return level - mean(level), sites


def references(series: xr.Dataset) -> list[str]:
    """The methods by which the series hold a clear sky from minute records."""
    return [method for method in MINUTE_METHODS if f"clear_sky/{method}" in series["estimate"]]


def compare(series: xr.Dataset, settings: TrendSettings = DEFAULTS) -> xr.Dataset:
    """The clear-sky trends from minutes regressed on those of each daily method (4.2, 4.3).

    Each pair of trends is taken over the years that both series have. The line needs three sites.
    `reference` names the method of the minutes. Where sites differ in it, each gets its own line,
    and those of the continuous method are labelled like ``correa/continuous``.

    Parameters
    ----------
    series
        The result of `anomalies`. Trends are in its unit per decade, which for fluxes is W m-2.
    settings
        By default ``TrendSettings()``.

    Examples
    --------
    >>> rx.trends.compare(series).comparison_slope
    """
    daily = [name for name in (CORREA, SEASONAL_MAXIMUM) if name in series["estimate"]]
    if not (minute := references(series)) or not daily or "site" not in series.dims:
        raise RadfluxError("the comparison needs several sites' results from minute records")
    pairs = [(method, estimate) for method in minute for estimate in daily]
    labels = [
        estimate.removeprefix("clear_sky/") + ("" if method == minute[0] else f"/{method}")
        for method, estimate in pairs
    ]
    annual = series["annual_anomaly"].drop_vars(["series", "method"], errors="ignore")

    def along_pairs(estimates: list[str]) -> xr.DataArray:
        return annual.sel(estimate=estimates).rename(estimate="compared").drop_vars("compared")

    reference = along_pairs([f"clear_sky/{method}" for method, _ in pairs])
    compared = along_pairs([estimate for _, estimate in pairs])
    trends = {
        "compared_trend": fit(compared.where(reference.notnull()), settings)["trend"],
        "reference_trend": fit(reference.where(compared.notnull()), settings)["trend"],
    }
    outputs = {f"comparison_{name}": () for name in _COMPARISON}
    line = each_series(
        _compare_trends, {name: (v, ["site"]) for name, v in trends.items()}, outputs
    )
    coords = {"compared": labels, "reference": ("compared", [method for method, _ in pairs])}
    return described(line.assign(trends).assign_coords(coords))


def _compare_trends(compared_trend: Floats, reference_trend: Floats) -> Results:
    both = np.isfinite(compared_trend + reference_trend)
    method, reference = compared_trend[both], reference_trend[both]
    results = dict.fromkeys(_COMPARISON, np.nan)
    results |= {"sites": method.size, "same_sign": np.sum(np.sign(method) == np.sign(reference))}
    if method.size >= 3 and np.ptp(method) > 0:
        from scipy import stats  # slow to import, and seldom needed

        line = stats.linregress(method, reference)
        results |= {"slope": line.slope, "intercept": line.intercept, "r_squared": line.rvalue**2}
    return {f"comparison_{name}": value for name, value in results.items()}
