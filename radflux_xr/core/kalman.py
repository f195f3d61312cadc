"""Kriging along time in linear time, for a sum of processes that each forget exponentially.

An observation is ``loading · state + noise``. Each part of the state has the covariance
``variance * exp(-lag / memory)``, which makes the whole a small state-space model. The recursions
are those of Durbin and Koopman (2012), sections 4.3, 4.4 and 4.6.2.
"""

from typing import NamedTuple

import numpy as np

from radflux_xr.core.arrays import Floats
from radflux_xr.core.jit import kernel, lean_kernel


class Model(NamedTuple):
    decay: Floats  # (time, part): exp(-lag / memory) from the time before, and 0 at the first
    loading: Floats  # (time, part)
    variance: Floats  # (part,)
    noise: Floats  # (time,): a variance, infinite where there is no observation


def decay_between(time: Floats, memory: Floats) -> Floats:
    return np.exp(-np.diff(time, prepend=-np.inf)[:, None] / memory)


@lean_kernel
def _advance(model: Model, t: int, covariance: Floats, with_value: Floats) -> float:
    """Carry the state's covariance on to time t, and return the variance of the value there.

    `with_value` is filled with the covariance of each part with that value.
    """
    parts, total = model.variance.size, 0.0
    for i in range(parts):
        with_value[i] = 0.0
        for j in range(parts):
            covariance[i, j] *= model.decay[t, i] * model.decay[t, j]
        covariance[i, i] += model.variance[i] * (1 - model.decay[t, i] ** 2)
        for j in range(parts):
            with_value[i] += covariance[i, j] * model.loading[t, j]
        total += with_value[i] * model.loading[t, i]
    return total


@lean_kernel
def _observe(covariance: Floats, with_value: Floats, precision: float) -> None:
    for i in range(with_value.size):
        for j in range(with_value.size):
            covariance[i, j] -= with_value[i] * with_value[j] * precision


@kernel
def whiten(model: Model, columns: Floats) -> tuple[Floats, Floats]:
    """The surprise of each column at each time, in standard deviations, and its variance.

    Least squares between whitened columns is generalised least squares between the columns.
    """
    parts, (times, series) = model.variance.size, columns.shape
    covariance, with_value = np.zeros((parts, parts)), np.zeros(parts)
    state, surprise, variance = np.zeros((parts, series)), columns.copy(), np.empty(times)
    for t in range(times):
        variance[t] = _advance(model, t, covariance, with_value) + model.noise[t]
        precision = 1 / variance[t]
        _observe(covariance, with_value, precision)
        for i in range(parts):
            for c in range(series):
                state[i, c] *= model.decay[t, i]
                surprise[t, c] -= model.loading[t, i] * state[i, c]
        for i in range(parts):
            for c in range(series):
                state[i, c] += with_value[i] * precision * surprise[t, c]
        for c in range(series):
            surprise[t, c] *= np.sqrt(precision)
    return surprise, variance


@kernel
def smooth(model: Model, values: Floats) -> tuple[Floats, Floats]:
    """The mean of each part at each time given all `values`, and the variance of their sum.

    That sum is ``loading · state``, without the noise.
    """
    parts, times = model.variance.size, values.size
    state, covariance = np.zeros(parts), np.zeros((parts, parts))
    means, with_value = np.empty((times, parts)), np.empty((times, parts))
    variance, precision, surprise = np.empty(times), np.empty(times), np.zeros(times)
    for t in range(times):  # forward: what the past says
        variance[t] = _advance(model, t, covariance, with_value[t])
        precision[t] = 1 / (variance[t] + model.noise[t])
        expected = 0.0
        for i in range(parts):
            state[i] *= model.decay[t, i]
            expected += model.loading[t, i] * state[i]
        if precision[t] > 0:
            surprise[t] = values[t] - expected
            _observe(covariance, with_value[t], precision[t])
            for i in range(parts):
                state[i] += with_value[t, i] * precision[t] * surprise[t]

    pull, information, spread = np.zeros(parts), np.zeros((parts, parts)), np.empty(parts)
    for t in range(times - 1, -1, -1):  # backward: what the future adds
        loading, gain = model.loading[t], with_value[t]
        news, weight = surprise[t], precision[t]
        for i in range(parts):
            news -= gain[i] * pull[i]
            spread[i] = 0.0
            for j in range(parts):
                spread[i] += information[i, j] * gain[j] * precision[t]
            weight += spread[i] * gain[i] * precision[t]
        for i in range(parts):
            pull[i] += loading[i] * precision[t] * news
            for j in range(parts):
                information[i, j] += loading[i] * (loading[j] * weight - spread[j])
                information[i, j] -= spread[i] * loading[j]
        for i in range(parts):
            means[t, i] = model.variance[i] * (1 - model.decay[t, i] ** 2) * pull[i]
            for j in range(parts):
                variance[t] -= gain[i] * information[i, j] * gain[j]
        for i in range(parts):
            pull[i] *= model.decay[t, i]
            for j in range(parts):
                information[i, j] *= model.decay[t, i] * model.decay[t, j]

    for t in range(1, times):  # so far, `means` holds what is new at each time
        for i in range(parts):
            means[t, i] += model.decay[t, i] * means[t - 1, i]
    return means, variance
