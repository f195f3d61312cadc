"""Each station against its neighbours: steps and drifts that it does not share with them.

Aerosol and weather are regional, and a calibration is not. So the difference between a station's
monthly anomalies and its neighbours' mean is searched for change points (relative homogenisation).
A fault also shows, more weakly, in the differences of the neighbours. Therefore the strongest
findings are accepted first and taken out of the series, before the other stations are judged.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Mask
from radflux_xr.core.changepoints import (
    Regression,
    StepCriteria,
    StepFit,
    winsorized,
)
from radflux_xr.core.rivals import LINEAR_TREND, with_rivals
from radflux_xr.trends.estimates import ALL_SKY, MINUTE_METHODS
from radflux_xr.trends.kernels import Results, each_series
from radflux_xr.trends.months import MONTHS, Floats, count, mean, ratio
from radflux_xr.trends.network import common_series
from radflux_xr.trends.settings import DECADE, TrendSettings

LEAST_NEIGHBOURS = 2  # With one, nothing tells which of the two has changed.
MOST_FINDINGS = 12

_EARTH_RADIUS_KM = 6371.0
_YEAR = MONTHS.size
_LEAST_OVERLAP = 5 * _YEAR  # months, for two stations to be compared
_STEP_CRITERIA = StepCriteria(least_t_value=4.5, least_values=18, least_size=0.015)
_LEAST_DRIFT = 0.01  # in a decade; real skies within a region differ by about half of this
_NEAR_STRONGEST = (
    0.7  # of a neighbour's t-value. A fault gives its neighbours at most half its own.
)
_LEAST_AGREEMENT = 0.4  # of a finding's size, which a neighbour's own difference must show
_MOST_ROUNDS = 8
_Z_95 = 1.96


class Finding(NamedTuple):
    """A step or a drift, in logarithms. Months count from January of the first year."""

    is_drift: bool
    month: int  # the first after a step; the first of a drift
    earliest: int
    latest: int
    size: float  # of a drift: in a decade
    error: float  # one standard deviation

    def term(self, months: int) -> Floats:
        """What a finding of size 1 adds to each month."""
        since = np.arange(months) - self.month
        return since / (DECADE * _YEAR) if self.is_drift else (since >= 0).astype(float)


def against_neighbours(series: xr.Dataset, settings: TrendSettings) -> xr.Dataset:
    """The variables ``neighbour_<name>``, from the result of `anomalies` for several sites."""
    monthly = series["monthly_mean"].drop_vars(["series", "method"])
    all_sky = monthly.sel(estimate=ALL_SKY, drop=True)
    # A site has the clear sky of only one of the methods.
    own = [name for m in MINUTE_METHODS if (name := f"clear_sky/{m}") in series["estimate"]]
    clear = monthly.sel(estimate=own).sum("estimate", min_count=1) if own else all_sky * np.nan
    by_month = ["site", "year", "month"]
    return each_series(
        _compare,
        {
            "clear": (clear, by_month),
            "all_sky": (all_sky, by_month),
            "latitude": (series["latitude"], ["site"]),
            "longitude": (series["longitude"], ["site"]),
        },
        {
            "neighbour_difference": by_month,
            "neighbour_fit": by_month,
            "neighbour_by_clear_sky": ["site"],
            "neighbour_used": ["site", "neighbour"],
            **{f"neighbour_{name}": ["site", "finding"] for name in _BY_FINDING},
        },
        {"neighbour": series["site"].values, "finding": np.arange(MOST_FINDINGS)},
        first_year=int(series["year"][0]),
        settings=settings,
    )


_BY_FINDING = ("is_drift", "date", "date_low", "date_high", "size", "size_low", "size_high")


def _compare(
    clear: Floats,
    all_sky: Floats,
    latitude: Floats,
    longitude: Floats,
    first_year: int,
    settings: TrendSettings,
) -> Results:
    """A site goes by its clear sky if it and two neighbours have one, and else by the all sky."""
    sites, months = len(clear), clear[0].size
    near = great_circle_km(latitude, longitude) <= settings.neighbour_distance_km
    difference, fit = np.full((2, sites, months), np.nan)
    by_clear_sky, used = np.full(sites, np.nan), np.zeros((sites, sites))
    table = np.full((len(_BY_FINDING), sites, MOST_FINDINGS), np.nan)
    for is_clear_sky, monthly in ((True, clear), (False, all_sky)):
        anomalies = np.array([relative_anomalies(own, settings) for own in monthly])
        neighbours = _usable_neighbours(anomalies, near)
        waiting = np.flatnonzero(neighbours.any(axis=1) & np.isnan(by_clear_sky))
        if not waiting.size:
            continue
        findings, adjusted = _attributed(anomalies, neighbours, settings)
        for site in waiting:
            by_clear_sky[site], used[site] = is_clear_sky, neighbours[site]
            difference[site] = less_neighbours(anomalies[site], adjusted[neighbours[site]])
            fault = anomalies[site] - adjusted[site]
            fit[site] = fault + mean(difference[site] - fault)
            for k, found in enumerate(findings[site][:MOST_FINDINGS]):
                dates = first_year + np.array([found.month, found.earliest, found.latest]) / _YEAR
                sizes = np.expm1(found.size + _Z_95 * found.error * np.array([0, -1, 1]))
                table[:, site, k] = found.is_drift, *dates, *sizes
    return {
        "neighbour_difference": np.expm1(difference).reshape(clear.shape),
        "neighbour_fit": np.expm1(fit).reshape(clear.shape),
        "neighbour_by_clear_sky": by_clear_sky,
        "neighbour_used": used,
        **{f"neighbour_{name}": values for name, values in zip(_BY_FINDING, table, strict=True)},
    }


def great_circle_km(latitude: Floats, longitude: Floats) -> Floats:
    """The distance between each two sites."""
    north, east = np.radians(latitude), np.radians(longitude)
    cosine = np.outer(np.sin(north), np.sin(north))
    cosine += np.outer(np.cos(north), np.cos(north)) * np.cos(east[:, None] - east)
    return _EARTH_RADIUS_KM * np.arccos(np.clip(cosine, -1, 1))


def relative_anomalies(monthly: Floats, settings: TrendSettings) -> Floats:
    """From (year, month) to a series of ln(flux / calendar month's mean). Dark months are NaN."""
    climatology = mean(monthly, 0)
    relative = ratio(monthly, np.where(climatology >= settings.min_toa, climatology, np.nan))
    return np.log(np.where(relative > 0, relative, np.nan)).ravel()


def less_neighbours(own: Floats, neighbours: Floats) -> Floats:
    """A site's anomalies less its neighbours' mean, in the months that two of them have."""
    level, sites = common_series(neighbours)
    difference = np.where(sites >= LEAST_NEIGHBOURS, own - level, np.nan).reshape(-1, _YEAR)
    return (difference - mean(difference, 0)).ravel()


def _usable_neighbours(anomalies: Floats, near: Mask) -> Mask:
    """For each site, those nearby with enough months in common. None if they are too few."""
    present = np.isfinite(anomalies).astype(float)
    usable = near & (present @ present.T >= _LEAST_OVERLAP) & ~np.eye(len(near), dtype=bool)
    return usable & (usable.sum(axis=1, keepdims=True) >= LEAST_NEIGHBOURS)


def _attributed(
    anomalies: Floats, neighbours: Mask, settings: TrendSettings
) -> tuple[list[list[Finding]], Floats]:
    """Each site's findings, and the anomalies without them."""
    adjusted, months = anomalies.copy(), anomalies.shape[1]
    findings: list[list[Finding]] = [[] for _ in anomalies]
    accepted = np.zeros(len(anomalies), bool)

    def search(site: int) -> list[Finding]:
        return _findings(anomalies[site], adjusted[neighbours[site]], settings)

    for _ in range(_MOST_ROUNDS):
        t_value = np.zeros(len(anomalies))
        for site in np.flatnonzero(neighbours.any(axis=1) & ~accepted).tolist():
            t_value[site] = max((abs(f.size) / f.error for f in search(site)), default=0)
        new = (t_value > 0) & (t_value >= _NEAR_STRONGEST * (neighbours * t_value).max(axis=1))
        accepted |= new
        # Sites that were accepted before are judged anew, since their neighbours have changed.
        for site in sorted(np.flatnonzero(accepted).tolist(), key=lambda site: -t_value[site]):
            findings[site] = search(site)
            adjusted[site] = anomalies[site] - sum(f.size * f.term(months) for f in findings[site])
        if not new.any():
            break
    return findings, adjusted


def _findings(own: Floats, neighbours: Floats, settings: TrendSettings) -> list[Finding]:
    """The steps and the drift in a site's difference that most of its neighbours confirm."""
    difference = less_neighbours(own, neighbours)
    month = np.flatnonzero(np.isfinite(difference))
    if month.size < _LEAST_OVERLAP:
        return []
    weight = _seasonal_weights(difference)
    values = winsorized(difference[month], window=11)
    series = Regression(month, values, np.ones((month.size, 1)), weight[month], block=6)
    series, steps = with_rivals(series, _STEP_CRITERIA, [LINEAR_TREND], year=_YEAR)
    found = [
        Finding(False, month[s.index], month[s.earliest], month[s.latest], s.size, s.error)
        for s in steps
    ]
    too_weak: list[Finding] = []  # findings too weak to report, which stay in the model
    if series.design_matrix.shape[1] > 1:
        fit = StepFit(series, [step.index for step in steps])
        size, error = DECADE * fit.coefficients[1], DECADE * fit.coefficient_errors[1]
        drift = Finding(True, month[0], month[0], month[-1], size, error)
        is_long = np.ptp(month) >= settings.min_years * _YEAR - 1
        is_strong = abs(size) >= max(_LEAST_DRIFT, _STEP_CRITERIA.least_t_value * error)
        (found if is_long and is_strong else too_weak).append(drift)
    terms = np.column_stack([np.ones(own.size), *(f.term(own.size) for f in found + too_weak)])
    return [f for k, f in enumerate(found, 1) if _confirmed(own - neighbours, terms, weight, k, f)]


def _seasonal_weights(difference: Floats) -> Floats:
    """The inverse variance of each calendar month, pooled with its two neighbours.

    It is found from the changes between years, which steps hardly affect.
    """
    squares = mean(np.diff(difference.reshape(-1, _YEAR), axis=0) ** 2, 0)
    pooled = mean(np.array([np.roll(squares, shift) for shift in (-1, 0, 1)]), 0) + 1e-8
    weight = 1 / np.where(np.isnan(pooled), np.fmax.reduce(pooled, initial=1e-8), pooled)
    return np.tile(weight / weight.mean(), difference.size // _YEAR)


def _confirmed(pairs: Floats, terms: Floats, weight: Floats, column: int, found: Finding) -> bool:
    """Whether a finding shows against two single neighbours, and most of those that span it."""
    agree = []
    for pair in pairs:
        known = np.isfinite(pair)
        middle = (found.earliest + found.latest) // 2 if found.is_drift else found.month
        if min(count(pair[:middle]), count(pair[middle:])) >= _YEAR:
            root = np.sqrt(weight[known])
            sizes = np.linalg.lstsq(terms[known] * root[:, None], pair[known] * root, rcond=None)[0]
            agree.append(sizes[column] / found.size >= _LEAST_AGREEMENT)
    return sum(agree) >= LEAST_NEIGHBOURS and sum(agree) > len(agree) / 2
