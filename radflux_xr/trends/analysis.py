"""The whole trend analysis as one lazy Dataset."""

import xarray as xr

from radflux_xr._version import __version__
from radflux_xr.errors import RadfluxError
from radflux_xr.trends import correa, network
from radflux_xr.trends.causes import causes
from radflux_xr.trends.climatology import annual_cycle
from radflux_xr.trends.daily import prepared
from radflux_xr.trends.estimates import CLEAR_SKY
from radflux_xr.trends.fits import fit, fit_seasons, running
from radflux_xr.trends.months import MONTHS
from radflux_xr.trends.neighbours import LEAST_NEIGHBOURS, against_neighbours
from radflux_xr.trends.series import anomalies
from radflux_xr.trends.settings import DEFAULTS, TrendSettings
from radflux_xr.trends.steps import find_steps
from radflux_xr.trends.turning import turning_points
from radflux_xr.trends.variables import described
from radflux_xr.variables import CLOUD, FROM_MONTHLY_MEANS, GLOBAL

NETWORK = "network_"


def analyze(
    data: xr.Dataset,
    *,
    start: int | None = None,
    end: int | None = None,
    calibration: tuple[int, int] | None = None,
    thresholds: xr.Dataset | xr.DataArray | None = None,
    settings: TrendSettings = DEFAULTS,
) -> xr.Dataset:
    """Each site's anomalies, trends, annual cycle, causes and steps. Lazy data stay lazy.

    Parameters
    ----------
    data
        Minute results, or daily means (site, day) as from `open_daily` or `daily_means`.
    start, end
        The first and last year of the anomalies and trends. The default is all.
    calibration
        The first and last year that Correa's method calibrates on. The default is all.
    thresholds
        Thresholds from an earlier calibration, used in place of a new one.

    Returns
    -------
    All that `calibrate`, `contingency`, `anomalies`, `fit`, `fit_seasons`, `running`,
    `turning_points` and `find_steps` return, and the annual cycle as ``climatology_<name>``.
    From minute results, also the parts of the all-sky trend as ``cause_<name>``. With several
    sites, also `compare`, and the network's mean and trend as ``network_<name>``. From three
    sites on, also each against its neighbours as ``neighbour_<name>``.

    Examples
    --------
    >>> result = trends.analyze(rx.open_results("out"), start=2000).compute()  # doctest: +SKIP
    """
    if calibration is not None and thresholds is not None:
        raise RadfluxError("give the years of a calibration or saved thresholds, not both")
    daily = prepared(data, settings)
    if "site" not in daily.dims:
        daily = with_site(daily)
    if thresholds is not None:
        thresholds = _saved(thresholds, daily)
    elif CLOUD in daily and GLOBAL in daily:
        thresholds = correa.calibrate(daily, calibration, settings)
    series = anomalies(daily, thresholds, start=start, end=end, settings=settings)
    parts = [series, fit(series, settings), running(series, settings)]
    parts += [fit_seasons(series, settings), turning_points(series, settings), annual_cycle(series)]
    if GLOBAL in daily and CLEAR_SKY in daily:
        parts.append(causes(daily, series, settings))
    parts.append(find_steps(daily, start=start, end=end, settings=settings))
    period = daily.sel(day=slice(*map(str, series["year"].values[[0, -1]])))
    if thresholds is not None:
        if CLOUD in daily and GLOBAL in daily:
            clear = correa.clear_days(daily, thresholds, settings)
            parts.append(correa.contingency(clear, period[CLOUD], settings))
        parts.append(thresholds)
    if "clearsky_withheld" in daily:
        parts.append(period["clearsky_withheld"].sum("day").to_dataset(name="withheld_days"))
    if FROM_MONTHLY_MEANS in daily:
        share = (daily[FROM_MONTHLY_MEANS] == 1).sum("day") / daily[GLOBAL].count("day").clip(1)
        parts.append(share.to_dataset(name="monthly_share"))
    if daily.sizes["site"] > 1:
        mean = network.network_mean(series)
        mean = xr.merge([mean, fit(mean, settings)], compat="override")
        parts.append(mean.rename({name: f"{NETWORK}{name}" for name in mean.data_vars}))
        if GLOBAL in daily and daily.sizes["site"] > LEAST_NEIGHBOURS:
            parts.append(against_neighbours(series, settings))
        if network.references(series) and GLOBAL in daily:
            parts.append(network.compare(series, settings))
    result = described(xr.merge(parts, compat="override", join="exact"))
    result.attrs = {
        "title": "Trends of surface radiation",
        "source": f"radflux-xr {__version__}",
        "references": "Correa et al. (2022), doi:10.1029/2021EA002197",
        "settings": settings.model_dump_json(),
    }
    return result.transpose("site", ...)


def _saved(thresholds: xr.Dataset | xr.DataArray, daily: xr.Dataset) -> xr.Dataset:
    """The thresholds of each site, without whatever else an earlier result holds."""
    given = {"threshold": thresholds} if isinstance(thresholds, xr.DataArray) else thresholds
    if "threshold" not in given:
        raise RadfluxError("the thresholds hold no variable `threshold`")
    sites = daily["site"].reset_coords(drop=True)
    arrays = {
        name: correa.for_sites(given[name], daily).broadcast_like(sites)
        for name in correa.SAVED
        if name in given
    }
    return xr.Dataset(arrays).reindex(month=MONTHS)


def with_site(daily: xr.Dataset) -> xr.Dataset:
    """One site's Dataset with the dimension `site`."""
    scalars = {k: ("site", v.values[None], v.attrs) for k, v in daily.coords.items() if not v.dims}
    daily = daily.drop_vars(list(scalars)).expand_dims("site")
    return daily.assign_coords({"site": ["site"]} | scalars)
