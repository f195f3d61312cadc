"""TR-228's "one fit for all" (section 4.1.2), over a moving window of days."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radflux_xr.core.arrays import Days, Floats, Mask, Record
from radflux_xr.core.robust import lad_line, weighted_quantile
from radflux_xr.core.windows import across_days, distances
from radflux_xr.execution.signature import new_record
from radflux_xr.settings import FitSettings, PoolingSettings, Settings
from radflux_xr.shortwave.evidence import Evidence
from radflux_xr.shortwave.kriging import spread

FLUXES = ("total", "global")

_SPACING = 10  # days between the windows that are fitted
_MARGIN = np.array([-30, 31])  # and only these days about them decide whether one is needed
_WEAK_EVIDENCE = 0.05  # in fitted days: with less than this nearby, the pool's own level stands


@dataclass(frozen=True)
class Pool:
    """Each day's coefficients, whether a pool reaches it, and the relative error of its total."""

    laws: Record
    supported: Mask
    error: Floats


class Line(NamedTuple):
    """log Y = log a + b log μ."""

    log_a: float
    b: float


@dataclass(frozen=True)
class Points:
    """Points of evidence in the order of time, as flat arrays."""

    day: Days
    minutes: Floats
    log_mu: Floats
    logs: dict[str, Floats]
    noon: Floats

    @classmethod
    def of(cls, day: Days, evidence: Evidence) -> "Points":
        used = evidence.minutes > 0
        row = np.nonzero(used)[0]
        logs = {name: values[used] for name, values in evidence.logs.items()}
        return cls(
            day[row], evidence.minutes[used], evidence.log_mu[used], logs, evidence.noon[row]
        )

    def about(self, centre: int, reach: int) -> "Points":
        near = slice(*np.searchsorted(self.day, [centre - reach, centre + reach + 1]))
        logs = {name: values[near] for name, values in self.logs.items()}
        return Points(self.day[near], self.minutes[near], self.log_mu[near], logs, self.noon[near])


def pool(day: Days, evidence: Evidence, wanted: Mask, settings: Settings) -> Pool:
    """Fit the clear samples of the days about each `wanted` day, with fluxes normalised to 1 au.

    In auto mode the level then follows the nearest clear minutes, so that the edge of a dry
    season does not speak for the middle of the wet one.
    """
    centres = np.arange(day[0] // _SPACING, day[-1] // _SPACING + 2) * _SPACING
    needed = np.diff(np.searchsorted(day[wanted], centres[:, None] + _MARGIN))[:, 0] > 0
    points = Points.of(day, evidence)
    fits = [
        _fit_about(centre, points, settings) if used else None
        for centre, used in zip(centres, needed, strict=True)
    ]
    centre_of = np.rint((day - centres[0]) / _SPACING).astype(int)
    supported = np.array([fit is not None for fit in fits])[centre_of]

    # A day's evidence is worth at most that of one daily fit.
    worth = np.minimum(evidence.weight.sum(axis=1) / settings.fit.least_minutes, 1)
    worth *= needed[centre_of]
    laws, errors = new_record("daily_fit", day.size), {}
    for name in (*FLUXES, "ratio"):
        lines = np.array([fit[name] if fit else Line(np.nan, np.nan) for fit in fits])
        log_a, b = (np.interp(day, centres, across_days(centres, each)) for each in lines.T)
        if name in FLUXES:
            log_mu, log_flux = evidence.centre(name)
            errors[name] = np.nan_to_num(log_flux - log_a - b * log_mu)
            if settings.fit_mode == "auto":
                rise, errors[name] = _local_level(day, errors[name], worth, settings.pooling)
                log_a += rise
            log_a -= evidence.to_1_au
        laws[f"{name}_a"], laws[f"{name}_b"] = np.exp(log_a), b

    shape = settings.uncertainty
    age = np.minimum(*distances(day, worth > 0))
    error = spread(errors["total"], (worth > 0) * 1.0, shape.prior, shape)
    return Pool(laws, supported, error * np.sqrt(1 + 2 * np.minimum(age / shape.season_days, 4)))


def _local_level(
    day: Days, departure: Floats, worth: Floats, rules: PoolingSettings
) -> tuple[Floats, Floats]:
    """The mean departure of the days nearby, and each day's error if it is left out of that."""
    near = _nearby(day, worth, rules) + _WEAK_EVIDENCE
    total = _nearby(day, worth * departure, rules)
    return total / near, departure - (total - worth * departure) / (near - worth)


def _nearby(day: Days, values: Floats, rules: PoolingSettings) -> Floats:
    """Sums over the neighbouring days, each counting less with distance and the day itself once."""
    lag = np.arange(-rules.reach_days, rules.reach_days + 1)
    dense = np.zeros(day[-1] - day[0] + lag.size)
    dense[day - day[0] + rules.reach_days] = values
    return np.convolve(dense, (1 + (lag / rules.level_days) ** 2) ** -2, "valid")[day - day[0]]


def _fit_about(centre: int, record: Points, settings: Settings) -> dict[str, Line] | None:
    """The lines from the narrowest window that determines them, or else from the usual slopes."""
    rules, fallback = settings.pooling, None
    for reach in rules.reach_days * np.array([1, 2, 4]):
        points = record.about(centre, reach)
        if points.minutes.sum() < settings.fit.least_minutes:
            continue
        weight = points.minutes
        if settings.fit_mode == "auto":
            weight = _tapered(points, centre, reach, settings.fit.least_minutes)
        highest, lowest = np.exp(points.log_mu.max()), np.exp(points.log_mu.min())
        shows_slopes = highest >= max(
            rules.noon_reach * points.noon.max(), rules.least_range * lowest
        )
        if shows_slopes and (lines := _free_lines(points, weight, settings.fit)):
            return lines
        if fallback is None and highest >= rules.level_reach * points.noon.max():
            usual = dict.fromkeys(FLUXES, settings.detection.first_b)
            usual["ratio"] = settings.detection.ratio_b
            fallback = {name: _line_of_slope(points, name, b, weight) for name, b in usual.items()}
    return fallback


def _tapered(points: Points, centre: int, reach: int, most_minutes: int) -> Floats:
    """Weights that fall with the distance from `centre`, and give no day over `most_minutes`."""
    day = points.day - points.day[0]
    of_the_day = np.bincount(day, points.minutes)[day]
    nearness = (1 - np.abs(points.day - centre) / (reach + 1)) ** 2
    return points.minutes * np.minimum(most_minutes / of_the_day, 1) * nearness


def _free_lines(points: Points, weight: Floats, bounds: FitSettings) -> dict[str, Line] | None:
    """With fitted slopes, if those of the fluxes are plausible. The ratio's is held in bounds."""
    lines = {name: Line(*lad_line(points.log_mu, y, weight)) for name, y in points.logs.items()}
    for log_a, b in (lines[name] for name in FLUXES):
        if not (bounds.b_min <= b <= bounds.b_max and np.exp(log_a) <= bounds.initial_a_limit):
            return None
    ratio_b = np.clip(lines["ratio"].b, bounds.ratio_b_min, bounds.ratio_b_max)
    if ratio_b != lines["ratio"].b:
        lines["ratio"] = _line_of_slope(points, "ratio", ratio_b, weight)
    return lines


def _line_of_slope(points: Points, name: str, b: float, weight: Floats) -> Line:
    return Line(weighted_quantile(points.logs[name] - b * points.log_mu, weight, 0.5), b)
