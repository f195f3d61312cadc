"""A day's clear minutes in a few points, from which any number of days can be fitted together."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radflux_xr.core.arrays import Days, Floats, Gridded, Mask, Record
from radflux_xr.core.jit import lean_kernel
from radflux_xr.core.windows import distances
from radflux_xr.execution.signature import new_record
from radflux_xr.variables import POOL_POINTS, FitSource


class FitSamples(NamedTuple):
    """The samples that a chunk of days offers to the fits, in the order of time."""

    position: Days  # in the flattened (day, minute) arrays
    day: Days  # counted from the chunk's first
    bounds: Days  # day d has the samples from bounds[d] up to bounds[d + 1]
    minutes: Gridded  # that each sample lasts
    mu: Gridded
    log_mu: Floats
    log_total: Floats
    log_global: Floats
    log_ratio: Floats

    def daily_sum(self, values: Gridded) -> Floats:
        return np.bincount(self.day, values, self.bounds.size - 1)

    def range_of_mu(self) -> tuple[Floats, Floats]:
        """Each day's lowest and highest."""
        lowest, highest = np.full((2, self.bounds.size - 1), np.nan)
        days = np.flatnonzero(np.diff(self.bounds))
        lowest[days] = np.minimum.reduceat(self.log_mu, self.bounds[days])
        highest[days] = np.maximum.reduceat(self.log_mu, self.bounds[days])
        return np.exp(lowest), np.exp(highest)


def condense(samples: FitSamples, minutes: Gridded) -> Record:
    """`pool_points`: the minutes and the mean logs of a few runs of each day's samples.

    Means of points on a line lie on that line, so the minutes never have to leave their chunk.
    """
    points = new_record("pool_points", samples.bounds.size - 1, fill=0)
    _add_runs(samples, minutes, np.asarray(points))
    for name in ("log_mu", "log_total", "log_global", "log_ratio"):
        points[name] /= np.maximum(points.minutes, 1)
    return points


@lean_kernel
def _add_runs(samples: FitSamples, minutes: Gridded, points: Record) -> None:
    for d in range(points.size):
        sums, n = points[d], samples.bounds[d + 1] - samples.bounds[d]
        for i in range(n):
            run, k = i * POOL_POINTS // n, samples.bounds[d] + i
            sums.minutes[run] += minutes[k]
            sums.log_mu[run] += minutes[k] * samples.log_mu[k]
            sums.log_total[run] += minutes[k] * samples.log_total[k]
            sums.log_global[run] += minutes[k] * samples.log_global[k]
            sums.log_ratio[run] += minutes[k] * samples.log_ratio[k]


@dataclass(frozen=True)
class PoolPoints:
    """The points of a record, shaped (day, point). Days with too few clear minutes have none."""

    minutes: Floats
    log_mu: Floats
    logs: dict[str, Floats]  # of "total" and "global" at 1 au, and of "ratio"
    noon: Floats
    to_1_au: Floats  # what was added to the logs of the fluxes

    @classmethod
    def of(
        cls, points: Record, noon: Gridded, distance: Gridded, least_minutes: int
    ) -> "PoolPoints":
        minutes = points.minutes.astype(float)
        minutes *= minutes.sum(axis=1, keepdims=True) >= least_minutes
        to_1_au = 2 * np.log(distance.astype(float))
        logs = {
            "total": points.log_total + to_1_au[:, None],
            "global": points.log_global + to_1_au[:, None],
            "ratio": points.log_ratio.astype(float),
        }
        return cls(minutes, points.log_mu.astype(float), logs, noon.astype(float), to_1_au)

    @property
    def weight(self) -> Floats:
        """In minutes at noon: a high sun says more of the day's total than a low one."""
        height = np.exp(self.log_mu) / self.noon[:, None]
        return np.where(self.minutes > 0, self.minutes * height**2, 0)

    def centre(self, flux: str) -> tuple[Floats, Floats]:
        """Each day's mean log μ, and its mean log of the "total" or the "global"."""
        weight = self.weight
        share = weight / weight.sum(axis=1, keepdims=True)
        return (share * self.log_mu).sum(axis=1), (share * self.logs[flux]).sum(axis=1)


def fill_source(day: Days, known: Mask) -> Floats:
    """The `FitSource` by which each day would get its values from the known ones."""
    between = np.isfinite(np.add(*distances(day, known)))
    return np.where(
        between, FitSource.INTERPOLATED, FitSource.HELD if known.any() else FitSource.NONE
    )
