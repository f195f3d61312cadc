"""Air readings on another clock than the radiation: afternoons are warmest and driest."""

import numpy as np
import pandas as pd

from radflux_xr.core.arrays import Gridded, Mask, Record
from radflux_xr.core.jit import kernel
from radflux_xr.diagnostics.findings import Statistics, during, warning
from radflux_xr.diagnostics.spells import (
    LAST_MINUTE,
    at_minute,
    certain_spells,
    log_likelihood_ratio,
)
from radflux_xr.diagnostics.timing import ANGLE_OF_DAY
from radflux_xr.messages import Message, Remedy
from radflux_xr.variables import MINUTES_PER_DAY

WARMEST_HOUR, WARMEST_WITHIN = 15, 3.5
_WAVES = {"temp_air": (1, 1.0), "relative_humidity": (-1, 4.0)}  # sign, and least amplitude
_LEAST_DAYS, _ENOUGH_DAYS = 5, 75
_SCATTER = 0.7  # of one day's wave, in units of the usual amplitude
_SWITCH_PENALTY = 15.0

CYCLE = np.dtype([("cos", "f4"), ("sin", "f4")])
"""The first harmonic of a day's readings."""
_COSINE, _SINE = np.cos(ANGLE_OF_DAY), np.sin(ANGLE_OF_DAY)


@kernel
def measure_cycle(values: Gridded, has_noon: Mask, out: Record) -> None:
    """Fill the cosine and sine amplitudes of each day that has readings all round the clock."""
    for d in range(values.shape[0]):
        n = total = cosine = sine = bias_cosine = bias_sine = 0.0
        for m in range(MINUTES_PER_DAY):
            if not np.isnan(values[d, m]):
                n, total = n + 1, total + values[d, m]
                cosine += values[d, m] * _COSINE[m]
                sine += values[d, m] * _SINE[m]
                bias_cosine, bias_sine = bias_cosine + _COSINE[m], bias_sine + _SINE[m]
        if has_noon[d] and n >= 8 and np.hypot(bias_cosine, bias_sine) < 0.1 * n:
            out[d].cos = 2 * (cosine - total / n * bias_cosine) / n
            out[d].sin = 2 * (sine - total / n * bias_sine) / n


def find_phase_faults(statistics: Statistics, lag: pd.Series, usable: pd.Series) -> list[Message]:
    """`lag` is the minutes by which the radiation's own stamps are late on each day."""
    waves = {name: _wave(statistics.cycles[name], name, lag).where(usable) for name in _WAVES}
    wrong: dict[str, pd.Series] = {}
    for name, wave in waves.items():
        out_of_phase = _months_out_of_phase(wave.dropna(), name)
        if out_of_phase.sum() >= min(max(len(out_of_phase) / 2, 1), _ENOUGH_DAYS):
            wrong[name] = out_of_phase
        elif len(out_of_phase):
            # The temperature is in phase, so the clock is right. The humidity is then not judged,
            # since upslope winds can make afternoons the most humid.
            break
    if not wrong:
        return []
    leading, out_of_phase = next(iter(wrong.items()))
    wave = waves[leading]
    faulty = wave[out_of_phase.index[out_of_phase]].mean()
    evidence = log_likelihood_ratio(
        residual_if_sound=(wave - abs(faulty)).abs(),
        residual_if_faulty=(wave - faulty).abs(),
        scatter=_SCATTER * abs(faulty),
    )
    spells = [
        days
        for days in certain_spells(evidence, _SWITCH_PENALTY)
        if wave[days].count() >= _LEAST_DAYS
    ]
    warnings = []
    for days in spells:
        hours_late = _hours_late(wave[days].sum())
        names = [
            name for name in wrong if abs(_hours_late(waves[name][days].sum())) > WARMEST_WITHIN
        ]
        if leading in names:
            warnings.append(_warning(statistics, days, names, hours_late))
    return warnings


def _wave(cycle: pd.DataFrame, name: str, lag: pd.Series) -> pd.Series:
    """Each day's wave as a complex number, whose angle is 0 if it peaks when it should."""
    sign, _ = _WAVES[name]
    expected = np.exp(2j * np.pi * (WARMEST_HOUR + lag / 60) / 24)
    return sign * (cycle["cos"] + 1j * cycle["sin"]) / expected


def _hours_late(wave: complex) -> float:
    return float(np.angle(wave)) * 12 / np.pi


def _months_out_of_phase(wave: pd.Series, name: str) -> pd.Series:
    """For the days of those months that have a clear daily wave, whether it peaks too far off."""
    _, least_amplitude = _WAVES[name]
    month = wave.index.to_numpy().astype("datetime64[M]").astype(np.int64)
    mean, size = (values.groupby(month).transform("mean") for values in (wave, wave.abs()))
    judged = wave.groupby(month).transform("size") >= _LEAST_DAYS
    judged &= (mean.abs() > least_amplitude) & (mean.abs() > 0.6 * size)
    return pd.Series(np.abs(np.angle(mean)) * 12 / np.pi > WARMEST_WITHIN, wave.index)[judged]


def _warning(
    statistics: Statistics, days: pd.Index, names: list[str], hours_late: float
) -> Message:
    first, last, shift = days[0], days[-1], f"{-round(hours_late)}h"
    peak = (WARMEST_HOUR + hours_late) % 24
    extreme = "warmest" if "temp_air" in names else "driest"
    evidence = (
        f"{during(first, last)}, the air is {extreme} at "
        f"{peak:.1f} h by the sun, and not near {WARMEST_HOUR} h: "
        f"{' and '.join(names)} may be stamped by another clock"
    )
    if len(days) == len(statistics.days):
        remedy = Remedy("shift", dict.fromkeys(names, shift))
    else:
        remedy = statistics.correction(names, first, at_minute(last, LAST_MINUTE), shift=shift)
    advice = "The daily wave gives the shift to within an hour or two: check the time zone."
    return warning("phase", evidence, first, last, names, remedies=[remedy], advice=advice)
