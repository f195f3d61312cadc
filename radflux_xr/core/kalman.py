"""Kriging along time in linear time, for a sum of Ornstein-Uhlenbeck processes.

An observation is ``loading · state + noise``. Each component of the state has the covariance
``variance * exp(-lag / timescale)``, which makes the whole a small state-space model. The
recursions are those of Durbin and Koopman (2012), sections 4.3, 4.4 and 4.6.2.
"""

from typing import NamedTuple

import numpy as np

from radflux_xr.core.arrays import Floats
from radflux_xr.core.jit import kernel, lean_kernel


class StateSpaceModel(NamedTuple):
    """The system matrices, all of which are diagonal or vectors."""

    decay: (
        Floats  # (time, component): exp(-lag / timescale) from the time before, and 0 at the first
    )
    loading: Floats  # (time, component)
    variance: Floats  # (component,)
    noise: Floats  # (time,): a variance, infinite where there is no observation


def decay_between(time: Floats, timescale: Floats) -> Floats:
    return np.exp(-np.diff(time, prepend=-np.inf)[:, None] / timescale)


@lean_kernel
def _predict(model: StateSpaceModel, t: int, covariance: Floats, cross_covariance: Floats) -> float:
    """Carry the state's covariance on to time t, and return the variance of the value there.

    `cross_covariance` is filled with the covariance of each component with that value.
    """
    components, total = model.variance.size, 0.0
    for i in range(components):
        cross_covariance[i] = 0.0
        for j in range(components):
            covariance[i, j] *= model.decay[t, i] * model.decay[t, j]
        covariance[i, i] += model.variance[i] * (1 - model.decay[t, i] ** 2)
        for j in range(components):
            cross_covariance[i] += covariance[i, j] * model.loading[t, j]
        total += cross_covariance[i] * model.loading[t, i]
    return total


@lean_kernel
def _update(covariance: Floats, cross_covariance: Floats, precision: float) -> None:
    for i in range(cross_covariance.size):
        for j in range(cross_covariance.size):
            covariance[i, j] -= cross_covariance[i] * cross_covariance[j] * precision


@kernel
def whiten(model: StateSpaceModel, columns: Floats) -> tuple[Floats, Floats]:
    """The standardised innovation of each column at each time, and the innovations' variance.

    Least squares between whitened columns is generalised least squares between the columns.
    """
    components, (times, series) = model.variance.size, columns.shape
    covariance, cross_covariance = np.zeros((components, components)), np.zeros(components)
    state, innovation, variance = np.zeros((components, series)), columns.copy(), np.empty(times)
    for t in range(times):
        variance[t] = _predict(model, t, covariance, cross_covariance) + model.noise[t]
        precision = 1 / variance[t]
        _update(covariance, cross_covariance, precision)
        for i in range(components):
            for c in range(series):
                state[i, c] *= model.decay[t, i]
                innovation[t, c] -= model.loading[t, i] * state[i, c]
        for i in range(components):
            for c in range(series):
                state[i, c] += cross_covariance[i] * precision * innovation[t, c]
        for c in range(series):
            innovation[t, c] *= np.sqrt(precision)
    return innovation, variance


@kernel
def smooth(model: StateSpaceModel, values: Floats) -> tuple[Floats, Floats]:
    """The mean of each component at each time given all `values`, and the variance of their sum.

    That sum is ``loading · state``, without the noise.
    """
    components, times = model.variance.size, values.size
    state, covariance = np.zeros(components), np.zeros((components, components))
    cross_covariance = np.empty((times, components))
    variance, precision, innovation = np.empty(times), np.empty(times), np.zeros(times)
    for t in range(times):  # the forward filter
        variance[t] = _predict(model, t, covariance, cross_covariance[t])
        precision[t] = 1 / (variance[t] + model.noise[t])
        expected = 0.0
        for i in range(components):
            state[i] *= model.decay[t, i]
            expected += model.loading[t, i] * state[i]
        if precision[t] > 0:
            innovation[t] = values[t] - expected
            _update(covariance, cross_covariance[t], precision[t])
            for i in range(components):
                state[i] += cross_covariance[t, i] * precision[t] * innovation[t]

    # `score` and `information` are Durbin and Koopman's r and N.
    score, information, weighted_gain = (
        np.zeros(components),
        np.zeros((components, components)),
        np.empty(components),
    )
    # Each row of `means` takes the place of a row that has been used: 100 MB less for a century.
    means = cross_covariance
    for t in range(times - 1, -1, -1):  # the backward smoother
        loading, gain = model.loading[t], cross_covariance[t]
        smoothing_error, weight = innovation[t], precision[t]
        for i in range(components):
            smoothing_error -= gain[i] * score[i]
            weighted_gain[i] = 0.0
            for j in range(components):
                weighted_gain[i] += information[i, j] * gain[j] * precision[t]
            weight += weighted_gain[i] * gain[i] * precision[t]
        for i in range(components):
            score[i] += loading[i] * precision[t] * smoothing_error
            for j in range(components):
                information[i, j] += loading[i] * (loading[j] * weight - weighted_gain[j])
                information[i, j] -= weighted_gain[i] * loading[j]
        for i in range(components):
            for j in range(components):
                variance[t] -= gain[i] * information[i, j] * gain[j]
        for i in range(components):
            means[t, i] = model.variance[i] * (1 - model.decay[t, i] ** 2) * score[i]
            score[i] *= model.decay[t, i]
            for j in range(components):
                information[i, j] *= model.decay[t, i] * model.decay[t, j]

    for t in range(1, times):  # turn the smoothed disturbances in `means` into states
        for i in range(components):
            means[t, i] += model.decay[t, i] * means[t - 1, i]
    return means, variance
