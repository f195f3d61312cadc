"""Several sites together: their mean anomaly, and Correa et al.'s (2022) Figures 8 and 9."""

import numpy as np
import xarray as xr
from scipy import stats
from scipy.sparse.csgraph import connected_components

from radflux_xr.errors import RadfluxError
from radflux_xr.trends.fits import fit
from radflux_xr.trends.months import Floats, mean
from radflux_xr.trends.series import CORREA, SEASONAL_MAXIMUM
from radflux_xr.trends.settings import DEFAULTS, TrendSettings
from radflux_xr.trends.variables import apply, described

REFERENCE = "clear_sky/long_ackerman"
_COMPARISON = ("sites", "same_sign", "slope", "intercept", "r_squared")


def network_mean(series: xr.Dataset) -> xr.Dataset:
    """The mean `annual_anomaly` of the sites in the result of `anomalies`, ready for `fit`.

    Each site's anomalies refer to its own years, so a plain mean would flatten the trend as sites
    come and go. One offset per site is therefore fitted with the annual means; where all sites
    have the same years, the result is the plain mean. Sites weigh alike.
    """
    if "site" not in series.dims:
        raise RadfluxError("a network mean needs the dimension `site`")
    annual = series["annual_anomaly"]
    network = apply(
        _network, [(annual, ["site", "year"])], {"annual_anomaly": ["year"], "sites": ["year"]}
    )
    if (
        "bias_factor" in series
    ):  # the factor's error is common to the sites: it does not average out
        corrected = annual.where(series["method"] == "correa_corrected").notnull()
        used = corrected.any([dim for dim in annual.dims if dim != "site"])
        for name in ("bias_factor", "bias_factor_uncertainty"):
            network[name] = (series[name] * used).sum("site") / used.sum("site").clip(1)
        network["bias_factor"] = network["bias_factor"].where(used.any("site"))
    return described(network)


def _network(annual: Floats) -> tuple[Floats, Floats]:
    present = np.isfinite(annual).astype(float)
    # Periods that no site links have no common level: keep the one with the most values.
    group = connected_components(present.T @ present > 0)[1]
    present *= group == np.argmax(np.bincount(group, present.sum(0)))
    sites = present.sum(0)
    centred = np.nan_to_num(annual - mean(annual)[:, None]) * present
    normal = np.diag(sites) - present.T @ (present / np.maximum(present.sum(1), 1)[:, None])
    level = np.linalg.lstsq(normal, centred.sum(0), rcond=1e-10)[0]
    return np.where(sites > 0, level, np.nan), sites


def compare(series: xr.Dataset, settings: TrendSettings = DEFAULTS) -> xr.Dataset:
    """Long and Ackerman's clear-sky trends regressed on those of each daily method (4.2, 4.3).

    Each pair of trends is taken over the years that both series have. The line needs three sites.
    """
    methods = [name for name in (CORREA, SEASONAL_MAXIMUM) if name in series["estimate"]]
    if REFERENCE not in series["estimate"] or not methods or "site" not in series.dims:
        raise RadfluxError("the comparison needs several sites' results from minute records")
    annual = series["annual_anomaly"].drop_vars(["series", "method"], errors="ignore")
    reference = annual.sel(estimate=REFERENCE, drop=True)
    compared = annual.sel(estimate=methods).rename(estimate="compared")
    compared = compared.assign_coords(compared=[name.split("/")[1] for name in methods])
    trends = {
        "compared_trend": fit(compared + 0 * reference, settings)["trend"],
        "reference_trend": fit(0 * compared + reference, settings)["trend"],
    }
    outputs = {f"comparison_{name}": () for name in _COMPARISON}
    line = apply(_compare, [(trend, ["site"]) for trend in trends.values()], outputs)
    return described(line.assign(trends))


def _compare(method: Floats, reference: Floats) -> tuple[float, ...]:
    both = np.isfinite(method + reference)
    method, reference = method[both], reference[both]
    counts = (method.size, np.sum(np.sign(method) == np.sign(reference)))
    if method.size < 3 or np.ptp(method) == 0:
        return (*counts, np.nan, np.nan, np.nan)
    line = stats.linregress(method, reference)
    return (*counts, line.slope, line.intercept, line.rvalue**2)
