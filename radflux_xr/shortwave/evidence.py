"""A day's clear minutes in a few points, from which any number of days can be fitted together."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from radflux_xr.core.arrays import Floats, Fluxes
from radflux_xr.core.jit import kernel
from radflux_xr.variables import POOL_POINTS


@kernel
def condense(logs: Floats, minutes: Fluxes, bounds: Any, points: Floats) -> None:
    """Fill `points` with the minutes and the mean logs of a few runs of each day's samples.

    Means of points on a line lie on that line, so the minutes never have to leave their chunk.
    """
    for d in range(points.shape[0]):
        n = bounds[d + 1] - bounds[d]
        for i in range(n):
            run, sample = i * POOL_POINTS // n, bounds[d] + i
            points[d, 0, run] += minutes[sample]
            for k in range(4):
                points[d, k + 1, run] += minutes[sample] * logs[k, sample]
        for run in range(POOL_POINTS):
            for k in range(4):
                points[d, k + 1, run] /= max(points[d, 0, run], 1.0)


@dataclass(frozen=True)
class Evidence:
    """The points of a record. Days with too few clear minutes have none."""

    minutes: Floats  # (day, point)
    x: Floats  # log μ
    y: Floats  # (3, day, point): logs of the total and the global at 1 au, and of the ratio
    noon: Floats
    to_1_au: Floats  # what was added to the logs of the fluxes

    @classmethod
    def of(cls, points: Fluxes, noon: Fluxes, distance: Fluxes, least_minutes: int) -> "Evidence":
        minutes, x, *logs = np.moveaxis(points.astype(float).reshape(-1, 5, POOL_POINTS), 1, 0)
        minutes = minutes * (minutes.sum(axis=1, keepdims=True) >= least_minutes)
        to_1_au = 2 * np.log(distance.astype(float))
        y = np.stack([logs[0] + to_1_au[:, None], logs[1] + to_1_au[:, None], logs[2]])
        return cls(minutes, x, y, noon.astype(float), to_1_au)

    @property
    def weight(self) -> Floats:
        """In minutes at noon: a high sun says more of the day's total than a low one."""
        return np.where(self.minutes > 0, self.minutes * (np.exp(self.x).T / self.noon).T ** 2, 0)

    def means(self) -> tuple[Floats, Floats]:
        """Each day's centre: log μ, and the logs of the total and the global as two columns."""
        share = self.weight / self.weight.sum(axis=1, keepdims=True)
        return (share * self.x).sum(axis=1), (share * self.y[:2]).sum(axis=2).T
