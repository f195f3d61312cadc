"""Values that cannot be true. Those in another unit are converted, and garbage is dropped."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from radflux_xr.diagnostics.faults import units
from radflux_xr.diagnostics.faults.spells import DAY, HOUR, LAST_MINUTE, at, groups, runs
from radflux_xr.diagnostics.faults.units import BRIGHT_DAY, Unit
from radflux_xr.diagnostics.findings import Finding, Fix, during
from radflux_xr.diagnostics.measures.ranges import LIMITS
from radflux_xr.diagnostics.statistics import Tables
from radflux_xr.variables import INPUTS, MINUTES_PER_DAY

_LEAST_SHARE = 1 / 24  # of a day's samples: the quality tests deal with fewer
_LEAST_UNIT_DAYS = 3  # Fewer do not show that a unit has changed.
_NEVER_DARK = 50.0  # W m-2
_BRIGHTEST = 2600.0  # W m-2, as if the sun were overhead
_FAINT = 110.0  # So dark an overcast does not last `_LONG_DAYS`.
_VERY_FAINT = {"ghi": 17.0, "dhi": 17.0, "dni": 1.2}
_LONG_DAYS = 10
_SUNLIT_MINUTES = 180  # A day with fewer has no telling peak.
_BOUNDS = ["first_impossible", "last_impossible"]
_UNIT_JUMP = 8.0  # °C from one sample to the next


@dataclass(frozen=True)
class _Spell:
    """Days on which one input is impossible. `days` holds its ranges and the sun on them."""

    name: str
    days: pd.DataFrame
    faint: bool = False  # Each value is possible, but the sun never shows.
    unit: Unit | None = None

    @property
    def dates(self) -> pd.Index:
        return self.days.index

    @property
    def inner_days(self) -> pd.DataFrame:
        """The first and the last day may be partly sound."""
        return self.days[1:-1] if len(self.days) > 2 else self.days

    def overlaps(self, other: "_Spell") -> bool:
        return not self.dates.intersection(other.dates).empty


def find_impossible_values(tables: Tables) -> list[Finding]:
    if not (suspects := [name for name in INPUTS if _is_suspect(tables, name)]):
        return []
    records = {name: _record(tables, name) for name in {*suspects, "ghi"}}
    spells = [spell for name in suspects for spell in _beyond_limits(name, records[name])]
    for name in filter(_VERY_FAINT.__contains__, suspects):
        spells += _faint(name, records, tables.hours)
    spells = [replace(spell, unit=_unit(spell, spells, records[spell.name])) for spell in spells]
    # Without a unit that explains it, a faint beam is the weather's or the tracker's doing.
    spells = [spell for spell in spells if spell.unit or not (spell.faint and spell.name == "dni")]
    garbage = [spell for spell in spells if _is_garbage(spell, records[spell.name])]
    findings = []
    for spell in spells:
        # When a logger fails, a channel that happens to fit another unit is garbage too.
        if any(spell is other or _fails_with(spell, other) for other in garbage):
            findings.append(_dropped(spell))
        elif spell.unit and _closes(spell, spells, tables.hours):
            findings.append(_converted(spell, spell.unit, records[spell.name]))
        else:
            findings.append(_unexplained(spell))
    for name in suspects:
        if name in BRIGHT_DAY and all(spell.name != name for spell in spells):
            findings += map(_dropped, _failing_along(name, records[name], garbage))
    return findings


def _is_suspect(tables: Tables, name: str) -> bool:
    """A quick look, which spares most sound inputs the rest."""
    ranges = tables.ranges[name]
    if (ranges["impossible"].to_numpy() > _LEAST_SHARE * ranges["samples"].to_numpy()).any():
        return True
    if name not in _VERY_FAINT:
        return False
    sunlit = tables.days["sunlit_minutes"].to_numpy() >= _SUNLIT_MINUTES
    high = ranges["high"].to_numpy()[sunlit]
    faint = high[~np.isnan(high)] < _FAINT
    return any(run.stop - run.start >= min(_LEAST_UNIT_DAYS, faint.size) for run in runs(faint))


def _failing_along(name: str, record: pd.DataFrame, garbage: list[_Spell]) -> Iterator[_Spell]:
    """A channel that shines at night just while another is garbage is garbage as long."""
    shining = record["impossible"] > _LEAST_SHARE * record["samples"]
    done = record.index[:0]
    for other in garbage:
        dates = other.dates.intersection(record.index).difference(done)
        elsewhere = shining.drop(dates)
        if not other.faint and shining[dates].mean() > 0.5 and elsewhere.mean() < 0.1:
            done = done.union(dates)
            bounds = other.days.loc[dates, [*_BOUNDS, "impossible"]]
            yield _Spell(name, record.loc[dates].assign(**bounds))


def _record(tables: Tables, name: str) -> pd.DataFrame:
    """The days that have the input, with their `peak` where the sun is high enough for one."""
    sun = tables.days[["noon_cosine", "midnight_cosine", "sunrise", "sunset", "sunlit_minutes"]]
    days = tables.ranges[name].join(sun).dropna(subset="samples")
    peak = days["high"] if name == "dni" else days["high"] / days["noon_cosine"]
    # A sensor that reports only in the night has no peak.
    whole = days["samples"] >= 0.6 * days["samples"].median()
    return days.assign(peak=peak.where(whole & (days["sunlit_minutes"] >= _SUNLIT_MINUTES)))


def _beyond_limits(name: str, record: pd.DataFrame) -> Iterator[_Spell]:
    floor, ceiling = LIMITS[name]
    # Desert air can be drier than the floor for hours, but not for a day.
    too_low = record["high" if name == "relative_humidity" else "low"] < floor
    wrong = too_low | (record["high"] > ceiling)
    if name in BRIGHT_DAY:
        lit_all_night = (record["low"] > _NEVER_DARK) & (record["midnight_cosine"] < -0.1)
        whole = record["samples"] >= 0.9 * record["samples"].max()
        wrong |= (record["peak"] > _BRIGHTEST) | (lit_all_night & whole)
    share = record["impossible"] / record["samples"].median()
    if name == "temp_air":
        # A cold day in °F would be possible in °C, but no unit changes without a jump.
        mostly = wrong.groupby(_unbroken_stretches(record)).transform("mean") >= 0.2
        record = record.copy()
        record.loc[mostly & ~(record["jump"] > _UNIT_JUMP), _BOUNDS] = 0, LAST_MINUTE
        wrong |= mostly
    wrong &= record["first_impossible"].notna()
    # A dull day in too small a unit stays within the limits.
    for dates in groups(record.index[wrong], 4 * DAY if name in BRIGHT_DAY else DAY):
        if share[dates].max() >= _LEAST_SHARE:
            yield _Spell(name, record.loc[dates])


def _unbroken_stretches(record: pd.DataFrame) -> pd.Series:
    """A number for each day, which changes at every jump or gap in the temperature."""
    jumps = record["jump"] > _UNIT_JUMP
    joins = (record["opening"] - record["closing"].shift()).abs() <= _UNIT_JUMP
    joins &= record.index.to_series().diff() == DAY
    return (~joins | jumps | jumps.shift(fill_value=False)).cumsum()


def _faint(name: str, records: dict[str, pd.DataFrame], hours: pd.DataFrame) -> Iterator[_Spell]:
    """Runs of days whose light would be too little even under an overcast."""
    record = records[name]
    judged = record.dropna(subset="peak")
    with_global = records["ghi"]["peak"].reindex(judged.index) < _FAINT
    faint = (judged["peak"] < _VERY_FAINT[name]) | (with_global & (judged["peak"] < _FAINT))
    sunny = hours.index[hours["ghi"] > 1.5 * hours["dhi"]].floor("D").unique()
    for run in runs(faint):
        days = judged[run]
        if name == "dni" and not with_global[run].all():
            # An overcast has no beam in any unit, so the other two sensors must show the sun.
            shown = days.index.intersection(sunny)
            if shown.empty:
                continue
            days = days[shown[0] : shown[-1]]
        very_faint = days["peak"].max() < _VERY_FAINT[name]
        whole = len(days) == len(judged)
        if len(days) >= _LONG_DAYS or (very_faint and (whole or len(days) >= _LEAST_UNIT_DAYS)):
            first = None if days.index[0] == judged.index[0] else days.index[0]
            last = None if days.index[-1] == judged.index[-1] else days.index[-1]
            around = record[first:last]
            yield _Spell(name, around[around["high"] < _FAINT], faint=True)


def _unit(spell: _Spell, spells: list[_Spell], record: pd.DataFrame) -> Unit | None:
    """The one unit that explains a spell. The global's unit decides between several."""
    if len(spell.days) < min(_LEAST_UNIT_DAYS, len(record)):
        return None
    if spell.name in BRIGHT_DAY and not spell.faint:
        _, ceiling = LIMITS[spell.name]
        if spell.days["high"].max() <= ceiling:
            return None  # It is only too bright for this sun, as under a wrong latitude.
    fitting = units.fitting_units(spell.name, spell.inner_days)
    if spell.name in BRIGHT_DAY and len(fitting) > 1:
        globals_ = [other for other in spells if other.name == "ghi" and other.overlaps(spell)]
        shared = [u for other in globals_ for u in units.fitting_units("ghi", other.inner_days)]
        fitting = [unit for unit in fitting if unit in shared]
    return fitting[0] if fitting else None


def _is_garbage(spell: _Spell, record: pd.DataFrame) -> bool:
    """Values that follow the weather in no known unit may still be saved, and are no garbage."""
    if spell.unit:
        return False
    days = spell.inner_days
    if units.is_noise_or_stuck(days):
        return True
    if spell.faint:
        return False
    floor, ceiling = LIMITS[spell.name]
    wild = (days["low"] < min(floor, 0)) & (days["high"] > ceiling)
    if spell.name in BRIGHT_DAY:
        wild = (days["low"].abs() > 0.1 * days["high"].abs()) & (days["midnight_cosine"] < 0)
    brief = len(spell.days) < min(_LONG_DAYS, len(record) / 2)
    return bool(wild.mean() > 0.5 or brief)


def _fails_with(spell: _Spell, garbage: _Spell) -> bool:
    """Whether two channels fail on the same days, and not one of them for much longer."""
    return len(spell.dates.symmetric_difference(garbage.dates)) <= 1 and spell.overlaps(garbage)


def _closes(spell: _Spell, spells: list[_Spell], hours: pd.DataFrame) -> bool:
    """Whether the converted sensors agree, which a global under snow would not."""
    columns = {"ghi": "ghi", "dhi": "dhi", "dni": "direct"}
    hours = hours[spell.dates[0] : spell.dates[-1] + DAY].copy()
    if spell.name not in columns or hours.empty:
        return True
    for other in spells:
        if other.name in columns and other.unit:
            hours.loc[other.dates[0] : other.dates[-1] + DAY, columns[other.name]] *= (
                other.unit.scale
            )
    closure = hours["ghi"] / (hours["dhi"] + hours["direct"])
    return bool(closure.between(0.8, 1.25).mean() > 0.5)


def _daily_periods(spell: _Spell) -> Iterator[tuple[pd.Timestamp, pd.Timestamp]]:
    """The part of each day that shows the fault."""
    first, last = ("sunrise", "sunset") if spell.faint else _BOUNDS
    for day, row in spell.days.iterrows():
        yield at(day, row[first]), at(day, row[last])


def _finding(spell: _Spell, kind: str, cause: str, fixes: list[Fix], advice: str = "") -> Finding:
    first, last = spell.dates[[0, -1]]
    evidence = (
        f"{during(first, last)}, {spell.name} ranges from {spell.days['low'].min():.4g} to "
        f"{spell.days['high'].max():.4g}, which it cannot in its unit: {cause}"
    )
    return Finding(kind, evidence, first, last, [spell.name], fixes, advice=advice)


def _dropped(spell: _Spell) -> Finding:
    """From impossible value to impossible value, where most of those between them are so too."""
    periods: list[tuple[pd.Timestamp, pd.Timestamp]] = []
    days = spell.days
    minutes = days["last_impossible"] - days["first_impossible"] + 1
    step = MINUTES_PER_DAY / days["samples"].max()
    dense = spell.faint | (days["impossible"] * step >= minutes / 2)
    for start, end in _daily_periods(replace(spell, days=days[dense])):
        if periods and start - periods[-1][1] <= (DAY if spell.faint else 3 * HOUR):
            start, _ = periods.pop()
        periods.append((start, end))
    fixes = [Fix([spell.name], start, end, {"drop": True}) for start, end in periods]
    advice = "" if dense.all() else "The quality tests leave out scattered impossible values."
    return _finding(spell, "garbage", "no other unit explains these values", fixes, advice)


def _converted(spell: _Spell, unit: Unit, record: pd.DataFrame) -> Finding:
    if spell.faint:
        # A dull day at either end may be in our unit, and would then convert to nonsense.
        plausible = spell.dates[units.within_limits(spell.name, spell.days, unit)]
        lit = spell.dates[~(unit.converted(spell.days["peak"]) < _NEVER_DARK)]
        if (shown := plausible.intersection(lit)).empty:
            return _unexplained(spell)
        spell = replace(spell, days=spell.days[shown[0] : shown[-1]])
    periods = list(_daily_periods(spell))
    (start, _), (_, end) = periods[0], periods[-1]
    if spell.faint and spell.dates[0] == record.index[0]:
        start = spell.dates[0]
    if spell.faint and spell.dates[-1] == record.index[-1]:
        end = at(spell.dates[-1], LAST_MINUTE)
    change = {"scale": float(np.round(unit.scale, 6)), "offset": float(np.round(unit.offset, 6))}
    fixes = [Fix([spell.name], start, end, change)]
    return _finding(spell, "units", f"the values may be in {unit.name}", fixes)


def _unexplained(spell: _Spell) -> Finding:
    cause = "its unit or calibration may be wrong"
    if spell.name in BRIGHT_DAY:
        cause += ", or it is covered" if spell.faint else ", or the latitude or the date"
    advice = "No known unit fits, and the values may be worth saving, so nothing is changed."
    return _finding(spell, "units", cause, [], advice)
