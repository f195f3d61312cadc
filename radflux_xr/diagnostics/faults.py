"""Signs that a station or its files are at fault. Nothing is corrected here.

Each check takes a table of days and yields warnings, with the evidence and the lines of a recipe
that would mend the fault.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from radflux_xr.variables import MINUTES_PER_DAY

Finding = tuple[str, str, str]  # kind, evidence, remedy

CLOCK_MINUTES = 5.0
"""A tilt of 1° moves a clear day by about 4 minutes, so smaller offsets are let pass."""
WARMEST_HOUR, WARMEST_WITHIN = 15, 3.5
TRACKER_MINUTES = 120
CLOSURE_STEP, CLOSURE_DAYS = 0.025, 7
LEVEL_STEP, LEVEL_DAYS = 0.07, 6


def find_faults(days: pd.DataFrame, site: str, longitude: float) -> list[dict[str, str]]:
    """`days` is indexed by date, with the daily results and statistics as its columns."""
    table = f"[sites.{site if site.isalnum() and site.isascii() else json.dumps(site)}]"
    clock = list(_clock(days, longitude))
    units, tracker = list(_units(days)), list(_tracker(days))
    findings = [*units, *clock, *_phase(days, bool(clock)), *tracker]
    # Each of these faults would pass for a step in calibration, so their days are left out.
    faulty = (days["sunless_minutes"] >= TRACKER_MINUTES).rolling(
        9, center=True, min_periods=1
    ).max() > 0
    if clock:
        faulty |= ~(days["noon_offset"].abs().interpolate(limit_direction="both") <= CLOCK_MINUTES)
    if not any(name in remedy for *_, remedy in units for name in ("ghi", "dhi", "dni")):
        findings += _calibration(days[~faulty])
    return [
        {"kind": kind, "evidence": evidence, "remedy": f"{table}\n{remedy}"}
        for kind, evidence, remedy in findings
    ]


def _correction(variables: Sequence[str] | None, period: Mapping[str, Any], **change: Any) -> str:
    fields = {"variables": json.dumps(list(variables))} if variables else {}
    fields |= {key: f"{date:%Y-%m-%d}" for key, date in period.items()}
    fields |= {key: json.dumps(value) for key, value in change.items()}
    return "{ " + ", ".join(f"{key} = {value}" for key, value in fields.items()) + " }"


def _corrections(*entries: str) -> str:
    return f"corrections = [{', '.join(entries)}]"


def _period(faulty: pd.Index, judged: pd.Index) -> dict[str, Any]:
    """The dates that bound a fault, leaving out those that are the ends of the evidence."""
    ends = {"start": (faulty[0], judged[0]), "end": (faulty[-1], judged[-1])}
    return {key: own for key, (own, last) in ends.items() if own != last}


def _when(dates: pd.Index) -> str:
    return f"from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"


def _months(series: pd.Series) -> NDArray[np.int64]:
    return series.index.to_numpy().astype("datetime64[M]").astype(np.int64)


def _runs(flags: Any) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.asarray(flags, int), prepend=0, append=0))
    return [slice(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def _duration(minutes: float) -> str:
    """Rounded to the hour or half hour of a time zone where it is near one."""
    zone = 30 * round(minutes / 30)
    whole = zone if zone and abs(minutes - zone) <= 4 else round(minutes)
    return f"{whole // 60}h" if whole % 60 == 0 else f"{whole}min"


def _wrapped(minutes: Any) -> Any:
    return (minutes + MINUTES_PER_DAY / 2) % MINUTES_PER_DAY - MINUTES_PER_DAY / 2


def _typical(minutes: pd.Series) -> float:
    """A median on the clock's circle."""
    centre = np.angle(np.exp(2j * np.pi * minutes / MINUTES_PER_DAY).mean()) / 2 / np.pi
    centre *= MINUTES_PER_DAY
    return float(_wrapped(centre + _wrapped(minutes - centre).median()))


def _clock(days: pd.DataFrame, longitude: float) -> Iterator[Finding]:
    """Clear days are symmetric about solar noon."""
    offsets, bulk = days["noon_offset"].dropna(), days["bulk_offset"].dropna()
    off = (offsets.abs() > CLOCK_MINUTES).astype(float)
    mostly = off.rolling(5, center=True, min_periods=1).mean() > 0.5
    spells = []
    for run in _runs(mostly):
        spell = offsets.iloc[run][off.iloc[run] > 0]
        if len(spell):
            agreeing = spell[_wrapped(spell - _typical(spell)).abs() <= CLOCK_MINUTES]
            whole = run == slice(0, len(offsets))
            needed = 4 if not whole else 1 if abs(_typical(spell)) > 25 else 2
            if len(agreeing) >= max(needed, len(spell) / 2):
                period = {} if whole else _period(spell.index, offsets.index)
                spells.append(
                    (spell, f"{len(spell)} clear days are symmetric about a time", period)
                )
    if offsets.empty and len(bulk) >= 5 and abs(_typical(bulk)) > 45:
        spells = [(bulk, f"the sunlight of {len(bulk)} days is centred on a time", {})]
    for spell, what, period in spells[:3]:
        offset = _typical(spell)
        evidence = (
            f"{_when(spell.index)}, {what} {abs(offset):.0f} minutes "
            f"{'after' if offset > 0 else 'before'} solar noon: the clock or time zone may be wrong"
        )
        remedy = f'shift = {{ all = "{_duration(-offset)}" }}'
        if period:
            remedy = _corrections(_correction(None, period, shift=_duration(-offset)))
        elif abs(_wrapped(offset - 8 * longitude)) <= CLOCK_MINUTES:
            evidence += ", or the sign of the longitude"
            mirrored = f"longitude = {-longitude:g}"
            zone = _duration(-offset).endswith("h")
            remedy = f"{remedy}\n# or: {mirrored}" if zone else f"{mirrored}\n# or: {remedy}"
        yield "clock", evidence, remedy


def _phase(days: pd.DataFrame, clock_is_off: bool) -> Iterator[Finding]:
    """The air is warmest and driest in the early afternoon, by the radiation's own clock."""
    lag = _typical(days["bulk_offset"].dropna()) / 60 if clock_is_off else 0.0
    found = {}
    for name, sign, least in (("temp_air", 1, 1.0), ("relative_humidity", -1, 4.0)):
        cycle = (sign * (days[f"{name}_cos"] + 1j * days[f"{name}_sin"])).dropna()
        cycle *= np.exp(-2j * np.pi * (WARMEST_HOUR + lag) / 24)
        month = _months(cycle)
        mean, size = (v.groupby(month).transform("mean") for v in (cycle, cycle.abs()))
        judged = (cycle.groupby(month).transform("size") >= 5) & (mean.abs() > least)
        judged &= mean.abs() > 0.6 * size
        wrong = cycle[judged & (np.abs(np.angle(mean)) * 12 / np.pi > WARMEST_WITHIN)]
        if len(wrong) >= min(max(judged.sum() / 2, 1), 75):
            found[name] = (wrong, judged[judged].index)
        elif judged.any():
            break  # the temperature is in phase; upslope winds make afternoons the dampest
    if found:
        wrong, judged = next(iter(found.values()))
        late = float(np.angle(wrong.sum())) * 12 / np.pi
        peak = (WARMEST_HOUR + late) % 24
        what = "the air is warmest" if "temp_air" in found else "the air is driest"
        evidence = (
            f"{_when(wrong.index)}, {what} at {peak:.1f} h by the sun, and not near "
            f"{WARMEST_HOUR} h: {' and '.join(found)} may be stamped by another clock"
        )
        shift = f"{-round(late)}h"
        remedy = "shift = { " + ", ".join(f'{name} = "{shift}"' for name in found) + " }"
        if period := _period(wrong.index, judged):
            remedy = _corrections(_correction(list(found), period, shift=shift))
        yield "phase", evidence, remedy


def _tracker(days: pd.DataFrame) -> Iterator[Finding]:
    """A sky as bright as a clear one has a beam."""
    failed = days.index[days["sunless_minutes"] >= TRACKER_MINUTES]
    if len(failed):
        spells = np.split(failed, np.flatnonzero(np.diff(failed) > pd.Timedelta(days=4)) + 1)
        longest = sorted(sorted(spells, key=len)[-5:], key=lambda spell: spell[0])
        periods = ({"start": spell[0], "end": spell[-1]} for spell in longest)
        evidence = (
            f"on {len(failed)} day(s) {_when(failed)}, the global is as high as under a clear sky "
            f"for {days['sunless_minutes'][failed].sum():.0f} minutes without any beam: "
            "the sun tracker may have failed"
        )
        drops = (_correction(["dni", "dhi"], period, drop=True) for period in periods)
        yield "tracker", evidence, _corrections(*drops)


def _step(series: pd.Series, width: int, least: float) -> tuple[Any, float] | None:
    """The date and size of the largest jump that stands clear of the scatter on both sides."""
    if len(series) < 2 * width:
        return None
    windows: NDArray[np.float64] = sliding_window_view(series.to_numpy(float), width)
    low, middle, high = np.quantile(windows, [0.2, 0.5, 0.8], axis=1)
    jump = middle[width:] - middle[:-width]
    gap = np.where(jump > 0, low[width:] - high[:-width], low[:-width] - high[width:])
    # Seasons move the level too, but not between one week and the next.
    brief = series.index[2 * width - 1 :] - series.index[: 1 - 2 * width] < pd.Timedelta(days=90)
    candidates = np.flatnonzero((np.abs(jump) > least) & (gap > 0.6 * least) & brief)
    if not candidates.size:
        return None
    means = windows.mean(axis=1)
    best = candidates[np.argmax(np.abs(means[width:] - means[:-width])[candidates])]
    return series.index[best + width], float(jump[best])


def _calibration(days: pd.DataFrame) -> Iterator[Finding]:
    """One sensor against the others, or all of them against the clear sky."""
    fitted = days[days["fit_source"] == 1]
    level = np.log(fitted["total_a"] * fitted["earth_sun_distance"] ** 2)
    level += (fitted["total_b"] - 1.2) * np.log(0.75 * fitted["noon_cosine"])
    total = _step(level.dropna(), LEVEL_DAYS, LEVEL_STEP)
    if step := _step(days["closure"].dropna(), CLOSURE_DAYS, CLOSURE_STEP):
        date, jump = step
        evidence = (
            f"on {date:%Y-%m-%d} the global changes by {np.expm1(jump):+.1%} against the sum of "
            "direct and diffuse: one side may have a new calibration"
        )
        options = [
            _corrections(_correction(names, {"start": date}, scale=round(float(np.exp(log)), 3)))
            for names, log in ((["ghi"], -jump), (["dni", "dhi"], jump))
        ]
        yield "calibration", evidence, "\n# or: ".join(options)
    if total and not (step and abs(total[0] - step[0]) < pd.Timedelta(days=30)):
        date, jump = total
        evidence = (
            f"about {date:%Y-%m-%d} the clear-sky total changes by {np.expm1(jump):+.1%} and stays "
            "there: the sensors may have a new calibration"
        )
        scale = round(float(np.exp(-jump)), 3)
        fix = _correction(["ghi", "dni", "dhi"], {"start": date}, scale=scale)
        yield "calibration", evidence, _corrections(fix)


# For each input: the range of a month's highest value, and other units as (scale, offset).
_FLUX_UNITS: dict[str, tuple[float, float]] = {
    "kW m-2": (1e3, 0),
    "J cm-2 min-1": (1e4 / 60, 0),
    "kJ m-2 min-1": (1e3 / 60, 0),
    "tenths of W m-2": (0.1, 0),
    "J m-2 min-1": (1 / 60, 0),
}
_PLAUSIBLE: dict[str, tuple[float, float, dict[str, tuple[float, float]]]] = {
    "ghi": (350, 2600, _FLUX_UNITS),
    "dni": (2, 2000, _FLUX_UNITS),
    "dhi": (40, 1800, _FLUX_UNITS),
    "lwd": (60, 650, _FLUX_UNITS),
    "lwu": (60, 900, _FLUX_UNITS),
    "temp_air": (-85, 56, {"K": (1, -273.15), "°F": (5 / 9, -160 / 9), "tenths of °C": (0.1, 0)}),
    "relative_humidity": (5, 115, {"fractions of 1": (100, 0), "tenths of %": (0.1, 0)}),
    "pressure": (4e4, 1.1e5, {"hPa": (100, 0), "kPa": (1e3, 0), "tenths of Pa": (0.1, 0)}),
}


def _units(days: pd.DataFrame) -> Iterator[Finding]:
    for name, (low, high, units) in _PLAUSIBLE.items():
        peaks = days[f"{name}_max"]
        if name in ("ghi", "dhi"):  # as if the noon sun were overhead
            peaks = (peaks / days["noon_cosine"])[days["sunlit_minutes"] >= 180]
        if name == "dni":  # no beam at all is the tracker's fault, or the weather's
            as_faint = (peaks > 0.3) & (days["ghi_max"] < low) & (days["sunlit_minutes"] >= 180)
            peaks = peaks[(peaks > low) | as_faint]
        if not ((peaks < low) | (peaks > high)).any():
            continue
        peaks = peaks.dropna()
        month = peaks.groupby(_months(peaks))
        typical = month.transform("quantile", 0.9)
        if name in ("ghi", "dhi"):  # a few overcast days prove nothing
            typical = typical[(month.transform("size") >= 10) | ~typical.between(low / 20, low)]
        wrong = typical[(typical < low) | (typical > high)]
        if len(wrong):
            value = wrong.median()
            evidence = (
                f"{_when(wrong.index)}, {name} peaks near "
                f"{days[f'{name}_max'][wrong.index].quantile(0.9):.4g}, which it cannot in its unit"
            )
            change: dict[str, Any] = {"drop": True}
            for unit, (scale, offset) in units.items():
                if low <= value * scale + offset <= high:
                    evidence += f": the values may be in {unit}"
                    change = {"scale": round(scale, 6), "offset": round(offset, 6)}
                    break
            if name == "ghi" and value > high:
                evidence += ", unless the latitude or the date is wrong"
            fix = _correction([name], _period(wrong.index, typical.index), **change)
            yield "units", evidence, _corrections(fix)
