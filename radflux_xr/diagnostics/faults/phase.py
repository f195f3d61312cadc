"""Air readings on another clock than the radiation: afternoons are warmest and driest."""

import numpy as np
import pandas as pd

from radflux_xr.diagnostics.faults.spells import LAST_MINUTE, at, sure_spells, votes
from radflux_xr.diagnostics.findings import Finding, Fix, during
from radflux_xr.diagnostics.statistics import Tables

WARMEST_HOUR, WARMEST_WITHIN = 15, 3.5
_WAVES = {"temp_air": (1, 1.0), "relative_humidity": (-1, 4.0)}  # sign, and least amplitude
_LEAST_DAYS, _ENOUGH_DAYS = 5, 75
_SCATTER = 0.7  # of one day's wave, in units of the usual amplitude
_COST = 15.0


def find_phase_faults(tables: Tables, lag: pd.Series, usable: pd.Series) -> list[Finding]:
    """`lag` is the minutes by which the radiation's own stamps are late on each day."""
    waves = {name: _wave(tables.cycles[name], name, lag).where(usable) for name in _WAVES}
    wrong: dict[str, pd.Series] = {}
    for name, wave in waves.items():
        out_of_phase = _months_out_of_phase(wave.dropna(), name)
        if out_of_phase.sum() >= min(max(len(out_of_phase) / 2, 1), _ENOUGH_DAYS):
            wrong[name] = out_of_phase
        elif len(out_of_phase):
            break  # The temperature is in phase, and upslope winds can make afternoons the dampest.
    if not wrong:
        return []
    leading, out_of_phase = next(iter(wrong.items()))
    wave = waves[leading]
    faulty = wave[out_of_phase.index[out_of_phase]].mean()
    evidence = votes(
        miss_if_sound=(wave - abs(faulty)).abs(),
        miss_if_faulty=(wave - faulty).abs(),
        scatter=_SCATTER * abs(faulty),
    )
    spells = [days for days in sure_spells(evidence, _COST) if wave[days].count() >= _LEAST_DAYS]
    findings = []
    for days in spells:
        late = _hours(wave[days].sum())
        names = [name for name in wrong if abs(_hours(waves[name][days].sum())) > WARMEST_WITHIN]
        if leading in names:
            findings.append(_finding(days, names, late, whole=len(days) == len(wave)))
    return findings


def _wave(cycle: pd.DataFrame, name: str, lag: pd.Series) -> pd.Series:
    """Each day's wave as a complex number, whose angle is 0 if it peaks when it should."""
    sign, _ = _WAVES[name]
    expected = np.exp(2j * np.pi * (WARMEST_HOUR + lag / 60) / 24)
    return sign * (cycle["cos"] + 1j * cycle["sin"]) / expected


def _hours(wave: complex) -> float:
    return float(np.angle(wave)) * 12 / np.pi


def _months_out_of_phase(wave: pd.Series, name: str) -> pd.Series:
    """For the days of those months that have a clear daily wave, whether it peaks too far off."""
    _, least_amplitude = _WAVES[name]
    month = wave.index.to_numpy().astype("datetime64[M]").astype(np.int64)
    mean, size = (values.groupby(month).transform("mean") for values in (wave, wave.abs()))
    judged = wave.groupby(month).transform("size") >= _LEAST_DAYS
    judged &= (mean.abs() > least_amplitude) & (mean.abs() > 0.6 * size)
    return pd.Series(np.abs(np.angle(mean)) * 12 / np.pi > WARMEST_WITHIN, wave.index)[judged]


def _finding(days: pd.Index, names: list[str], late: float, whole: bool) -> Finding:
    first, last, shift = days[0], days[-1], f"{-round(late)}h"
    evidence = (
        f"{during(first, last)}, the air is {'warmest' if 'temp_air' in names else 'driest'} at "
        f"{(WARMEST_HOUR + late) % 24:.1f} h by the sun, and not near {WARMEST_HOUR} h: "
        f"{' and '.join(names)} may be stamped by another clock"
    )
    return Finding(
        "phase",
        evidence,
        first,
        last,
        names,
        fixes=[] if whole else [Fix(names, first, at(last, LAST_MINUTE), {"shift": shift})],
        site_keys={"shift": dict.fromkeys(names, shift)} if whole else {},
        advice="The daily wave gives the shift to within an hour or two: check the time zone.",
    )
