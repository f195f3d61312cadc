"""Columns that hold something else than their names say, and stamps in true solar time.

These are no faults of a sensor. Each holds for a whole record, and a reading option mends most.
"""

import shlex
from collections.abc import Iterator

import numpy as np
import pandas as pd

from radflux_xr.core.arrays import Gridded, Record
from radflux_xr.core.jit import kernel
from radflux_xr.diagnostics.findings import Statistics, warning
from radflux_xr.diagnostics.timing import circular_median, wrapped
from radflux_xr.diagnostics.units import MOST_TRANSMITTANCE, transmittance
from radflux_xr.messages import Message, Remedy
from radflux_xr.solar import SOLAR_CONSTANT
from radflux_xr.variables import ALL_INPUTS, MINUTES_PER_DAY

BEAM_RATIO = np.dtype(
    [
        ("bright_with_dni", "f4"),  # minutes of a sky too bright to be without sunshine
        ("dni_near_ghi", "f4"),  # those with a dni of 60 to 102 % of the global
        ("dni_near_ghi_low_sun", "f4"),  # those of them under a low sun
        ("dni_above_ghi", "f4"),  # those with a higher dni, as any true one has under a low sun
    ]
)
_SUNNY_TRANSMITTANCE = 0.6
_LOW_SUN, _LOWEST_SUN = 0.45, 0.15  # of μ
_MOST_DAYS = 0.8  # the share of the days that must show a convention
_NET_SIGNAL = (-250.0, 100.0)  # W m-2


@kernel
def measure_beam_ratio(
    ghi: Gridded, dni: Gridded, mu: Gridded, interval: Gridded, out: Record
) -> None:
    """Fill each day's `BEAM_RATIO`."""
    for d in range(len(mu)):
        day = out[d]
        day.bright_with_dni = day.dni_near_ghi = day.dni_near_ghi_low_sun = day.dni_above_ghi = 0
        for m in range(MINUTES_PER_DAY):
            if not mu[d, m] > _LOWEST_SUN or np.isnan(dni[d, m] + interval[d, m]):
                continue
            if not ghi[d, m] > _SUNNY_TRANSMITTANCE * SOLAR_CONSTANT * mu[d, m]:
                continue
            day.bright_with_dni += interval[d, m]
            if dni[d, m] > 1.02 * ghi[d, m]:
                day.dni_above_ghi += interval[d, m]
            elif dni[d, m] > 0.6 * ghi[d, m]:
                day.dni_near_ghi += interval[d, m]
                day.dni_near_ghi_low_sun += interval[d, m] if mu[d, m] < _LOW_SUN else 0


def find_misread_conventions(statistics: Statistics) -> list[Message]:
    checks = (_swapped_directions, _horizontal_beam, _net_signal, _true_solar_time)
    return [found for check in checks for found in check(statistics)]


def _for_the_record(
    statistics: Statistics,
    code: str,
    evidence: str,
    variables: tuple[str, ...],
    remedies: list[Remedy],
    advice: str,
) -> Message:
    first, last = statistics.days.index[[0, -1]]
    return warning(code, evidence, first, last, variables, remedies=remedies, advice=advice)


def _mapping(statistics: Statistics, sources: dict[str, str]) -> tuple[list[Remedy], str]:
    """The remedy and the flags that read each key of `sources` from the column of its value."""
    if not {*sources.values()} <= statistics.columns.keys():
        return [], ", ".join(f"read {old} as {new}" for new, old in sources.items())
    columns = {new: statistics.columns[old].option for new, old in sources.items()}
    flags = " ".join(f"--column {shlex.quote(f'{new}={old}')}" for new, old in columns.items())
    return [Remedy("columns", columns)], f"give {flags}"


def _swapped_directions(statistics: Statistics) -> Iterator[Message]:
    """Many loggers call a sensor "up" for the way that it faces, and not for its flux."""
    sums = pd.DataFrame({name: ranges["sum"] for name, ranges in statistics.ranges.items()})
    # Swapped, the "reflected" is a possible global, and the "global" over it a possible albedo.
    albedo = (sums["ghi"] / sums["gri"])[transmittance(statistics.days, sums["gri"]) > 0.1].dropna()
    brightest = transmittance(statistics.days, sums["gri"]).quantile(0.9)
    closes = statistics.days["closure"].abs().median() < 0.1
    pairs, evidence = [], []
    if (
        albedo.between(0.045, 0.9).mean() > _MOST_DAYS
        and 0.3 < brightest < MOST_TRANSMITTANCE
        and not closes
    ):
        pairs.append(("ghi", "gri"))
        evidence.append(f"the reflected shortwave is {1 / albedo.median():.1f} times the global")
    # Over snow and ice the sky can outshine the ground a little, but never for most days by much.
    means = {name: sums[name] / statistics.ranges[name]["samples"] for name in ("lwd", "lwu")}
    excess = (means["lwd"] - means["lwu"])[means["lwu"] > 100].dropna()
    if (excess.between(0, 200)).mean() > _MOST_DAYS and excess.median() > (5 if pairs else 25):
        pairs.append(("lwd", "lwu"))
        evidence.append(f"the sky's longwave exceeds the ground's by {excess.median():.0f} W m-2")
    if pairs:
        swap = {new: old for pair in pairs for new, old in (pair, pair[::-1])}
        remedies, option = _mapping(statistics, swap)
        text = (
            f"{' and '.join(evidence)}: {', and '.join(' and '.join(pair) for pair in pairs)} seem "
            'swapped, as where "up" names the way that a sensor faces'
        )
        yield _for_the_record(
            statistics, "swapped", text, (*swap,), remedies, f"To mend it, {option}."
        )


def _horizontal_beam(statistics: Statistics) -> Iterator[Message]:
    """Under a low sun a true direct normal far exceeds the global. A horizontal beam cannot."""
    minutes = statistics.days[list(BEAM_RATIO.names or ())].sum()
    low_sun = minutes["dni_near_ghi_low_sun"]
    if not (
        low_sun >= 120
        and minutes["dni_above_ghi"] <= 0.02 * low_sun
        and minutes["dni_near_ghi"] > minutes["bright_with_dni"] / 2
    ):
        return
    evidence = "in sunshine the dni never exceeds the global, even under a low sun"
    hours = statistics.hours[statistics.hours["least_dni"] > 100]
    if len(hours):
        without_cosine = hours["ghi"] / (hours["dhi"] + hours["direct"] / hours["mu"])
        if without_cosine.between(0.92, 1.08).mean() < _MOST_DAYS:
            return
        evidence = (
            "the dni and the diffuse add up to the global without the cosine of the zenith angle"
        )
    remedies, option = _mapping(statistics, {"bhi": "dni"})
    text = f"{evidence}: it seems to be the beam on the horizontal"
    yield _for_the_record(
        statistics, "horizontal_beam", text, ("dni",), remedies, f"To mend it, {option}."
    )


def _net_signal(statistics: Statistics) -> Iterator[Message]:
    """A pyrgeometer's thermopile gives the incoming longwave less the sensor's own emission."""
    low, high = _NET_SIGNAL
    within = [
        name
        for name in ("lwd", "lwu")
        if len(days := statistics.ranges[name].dropna(subset="samples"))
        and ((days["low"] > low) & (days["high"] < high) & (days["high"] > days["low"])).mean()
        > _MOST_DAYS
    ]
    # The sky is colder than the sensor, so its signal is negative. A flux in kW m-2 is not.
    if "lwd" in within and (sky := statistics.ranges["lwd"])["low"].median() < -2:
        text = (
            f"lwd ranges from {sky['low'].min():.4g} to {sky['high'].max():.4g}: "
            f"{' and '.join(within)} {'seem' if len(within) > 1 else 'seems'} to be a "
            "pyrgeometer's net signal, without the σT⁴ of its own body"
        )
        advice = (
            "No factor or offset mends that. If the file has a corrected column, name it with "
            "--column lwd=NAME; if not, add σT⁴ from the sensor's body temperature first."
        )
        yield _for_the_record(statistics, "net_signal", text, (*within,), [], advice)


def _true_solar_time(statistics: Statistics) -> Iterator[Message]:
    """Read as a zone's time, such stamps put the clear days off noon by the equation of time."""
    axis = statistics.timing["global"]["axis"].dropna()
    if len(axis) < 8:
        return
    equation_of_time = wrapped(MINUTES_PER_DAY / 2 - statistics.days["solar_noon"][axis.index])
    offset = wrapped(axis - circular_median(axis))
    offset, equation_of_time = (v - v.median() for v in (offset, equation_of_time))
    residual = offset - equation_of_time
    residual -= residual.median()
    if np.ptp(equation_of_time) < 8 or residual.abs().median() > 0.5 * offset.abs().median():
        return
    regular = residual.abs() <= 4 * residual.abs().median() + 1
    if 0.75 < np.polyfit(equation_of_time[regular], offset[regular], 1)[0] < 1.25:
        text = (
            f"the noon of {len(axis)} clear days follows the equation of time, over "
            f"{np.ptp(equation_of_time):.0f} minutes: the stamps seem to be in true solar time"
        )
        remedies = [Remedy("timezone", "solar")] if statistics.columns else []
        advice = "To mend it, give --timezone solar."
        yield _for_the_record(statistics, "solar_time", text, ALL_INPUTS, remedies, advice)
