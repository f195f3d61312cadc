"""Values that cannot be true. Those in another unit are converted, and garbage is dropped."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from radflux_xr.core.arrays import Gridded, Record
from radflux_xr.core.jit import kernel
from radflux_xr.diagnostics import units
from radflux_xr.diagnostics.findings import Statistics, during, warning
from radflux_xr.diagnostics.spells import DAY, HOUR, LAST_MINUTE, at_minute, groups, runs
from radflux_xr.diagnostics.units import BRIGHT_DAY
from radflux_xr.messages import Message, Remedy
from radflux_xr.variables import MEASURED, MINUTES_PER_DAY, Quality, Unit

_LEAST_SHARE = 1 / 24  # of a day's samples; fewer bad ones are left to quality control
_LEAST_UNIT_DAYS = 3  # Fewer do not show that a unit has changed.
_NEVER_DARK = 50.0  # W m-2
_BRIGHTEST = 2600.0  # W m-2, as if the sun were overhead
_FAINT = 110.0  # W m-2. No overcast keeps a day's peak below this for `_LONG_DAYS`.
_VERY_FAINT = {"ghi": 17.0, "dhi": 17.0, "dni": 1.2}
_LONG_DAYS = 10
_LEAST_REPEATS = 7  # days
_SUNLIT_MINUTES = 180  # With fewer minutes of high sun, a day's peak is not judged.
_SOLAR_GEOMETRY_COLUMNS = [
    *("noon_cosine", "midnight_cosine", "cosine_sum", "distance"),
    *("sunrise", "sunset", "sunlit_minutes", "interval"),
]
_IMPOSSIBLE_SPAN_COLUMNS = ["first_impossible", "last_impossible"]
_UNIT_JUMP = 8.0  # °C from one sample to the next
_HOTTEST_SCREEN, _HOTTEST_FAHRENHEIT = 62.0, 140.0  # No air is hotter, in °C and in °F.

DAILY_RANGE = np.dtype(
    [
        ("low", "f4"),
        ("high", "f4"),
        ("first", "f4"),  # the day's first value
        ("last", "f4"),  # and its last
        ("jump", "f4"),  # the largest change from one sample to the next
        ("roughness", "f4"),  # the mean change over the range, which is 1/3 for uniform noise
        ("samples", "f4"),
        ("sum", "f4"),  # of their values
        ("impossible", "f4"),  # samples beyond the plausible, or too bright for the sun's height
        ("first_impossible", "f4"),  # a minute
        ("last_impossible", "f4"),
    ]
)
_IMPOSSIBLE = float(Quality.FAILED_PHYSICALLY_POSSIBLE)


@kernel
def measure_range(
    values: Gridded, flags: Gridded, floor: float, ceiling: float, out: Record
) -> None:
    """Fill the `DAILY_RANGE` of each day that has a value."""
    for d in range(values.shape[0]):
        low, high, previous = np.inf, -np.inf, np.nan
        samples = total = impossible = jump = variation = 0.0
        day = out[d]
        for m in range(MINUTES_PER_DAY):
            value = values[d, m]
            if np.isnan(value):
                continue
            if samples:
                change = abs(value - previous)
                variation, jump = variation + change, max(jump, change)
            else:
                day.first = value
            low, high, previous, samples = min(low, value), max(high, value), value, samples + 1
            total += value
            # A pyranometer's offset at night is flagged too, but is no fault.
            if value < floor or value > ceiling or (value > 0 and flags[d, m] == _IMPOSSIBLE):
                if not impossible:
                    day.first_impossible = m
                day.last_impossible, impossible = m, impossible + 1
        if samples:
            day.low, day.high, day.last, day.jump = low, high, previous, jump
            day.samples, day.sum, day.impossible = samples, total, impossible
            day.roughness = variation / samples / (high - low)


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

    def scale(self, unit: Unit) -> float:
        """The factor that converts its values from this unit."""
        return unit.scale / (60 * self.days["interval"].median()) if unit.summed else unit.scale

    def overlaps(self, other: "_Spell") -> bool:
        return not self.dates.intersection(other.dates).empty


def find_impossible_values(statistics: Statistics, explained: Container[str]) -> list[Message]:
    """In all inputs but those that an earlier check has `explained`."""
    names = [name for name in statistics.ranges if name not in explained]
    if not (suspects := [name for name in names if _is_suspect(statistics, name)]):
        return []
    records = {name: _daily_ranges(statistics, name) for name in {*suspects, "ghi"}}
    spells = [spell for name in suspects for spell in _beyond_limits(name, records[name])]
    for name in filter(_VERY_FAINT.__contains__, suspects):
        spells += _faint(name, records, statistics.hours)
    spells = [replace(spell, unit=_unit(spell, spells, records[spell.name])) for spell in spells]
    # Report a faint beam only if a wrong unit explains it: else it is weather or the tracker.
    spells = [spell for spell in spells if spell.unit or not (spell.faint and spell.name == "dni")]
    garbage = [spell for spell in spells if _is_garbage(spell, records[spell.name])]
    warnings = []
    for spell in spells:
        # When a logger fails, a channel that happens to fit another unit is garbage too.
        if any(spell is other or _fails_with(spell, other) for other in garbage):
            warnings.append(_dropped(statistics, spell))
        elif (column := statistics.columns.get(spell.name)) and column.unit_is_stated:
            warnings.append(_unknown_unit_warning(spell, "The file states the unit"))
        elif spell.unit and _closes(spell, spells, statistics.hours):
            warnings.append(_unit_warning(statistics, spell, spell.unit, records[spell.name]))
        else:
            warnings.append(_unknown_unit_warning(spell))
    for name in suspects:
        if name in BRIGHT_DAY and all(spell.name != name for spell in spells):
            warnings += [
                _dropped(statistics, s)
                for s in _corrupt_on_the_same_days(name, records[name], garbage)
            ]
    return warnings


def find_repeated_days(statistics: Statistics) -> Iterator[Message]:
    """A cloudy day's shortwave that comes again day after day, as when a gap was filled with it."""
    repeats = {
        name: (statistics.ranges[name].diff()[["high", "jump", "roughness"]] == 0).all(axis=1)
        for name in BRIGHT_DAY
    }
    cloudy = statistics.days["clear_level"].isna()
    for run in runs(repeats["ghi"] & cloudy & (statistics.ranges["ghi"]["high"] > _NEVER_DARK)):
        if len(dates := statistics.days.index[run]) >= _LEAST_REPEATS:
            names = [name for name in repeats if repeats[name][dates].all()]
            evidence = (
                f"{during(dates[0], dates[-1])}, every day repeats the {' and '.join(names)} of "
                f"{dates[0] - DAY:%Y-%m-%d}, which no weather does"
            )
            last = at_minute(dates[-1], LAST_MINUTE)
            drop = statistics.correction(names, dates[0], last, drop=True)
            yield warning("garbage", evidence, dates[0], last, names, remedies=[drop])


def _is_suspect(statistics: Statistics, name: str) -> bool:
    """A cheap screening, so that most sound inputs skip the other tests."""
    ranges = statistics.ranges[name]
    if (ranges["impossible"].to_numpy() > _LEAST_SHARE * ranges["samples"].to_numpy()).any():
        return True
    if name not in _VERY_FAINT:
        return False
    sunlit = statistics.days["sunlit_minutes"].to_numpy() >= _SUNLIT_MINUTES
    high = ranges["high"].to_numpy()[sunlit]
    faint = high[~np.isnan(high)] < _FAINT
    return any(run.stop - run.start >= min(_LEAST_UNIT_DAYS, faint.size) for run in runs(faint))


def _corrupt_on_the_same_days(
    name: str, record: pd.DataFrame, garbage: list[_Spell]
) -> Iterator[_Spell]:
    """The days on which another input is garbage and this shortwave channel is corrupt too.

    It is, if it has impossible values on most of those days and on few others.
    """
    corrupt = record["impossible"] > _LEAST_SHARE * record["samples"]
    done = record.index[:0]
    for other in garbage:
        dates = other.dates.intersection(record.index).difference(done)
        elsewhere = corrupt.drop(dates)
        if not other.faint and corrupt[dates].mean() > 0.5 and elsewhere.mean() < 0.1:
            done = done.union(dates)
            bounds = other.days.loc[dates, [*_IMPOSSIBLE_SPAN_COLUMNS, "impossible"]]
            yield _Spell(name, record.loc[dates].assign(**bounds))


def _daily_ranges(statistics: Statistics, name: str) -> pd.DataFrame:
    """The days that have the input, with their `peak` where the sun is high enough for one."""
    sun = statistics.days[_SOLAR_GEOMETRY_COLUMNS]
    days = statistics.ranges[name].join(sun).dropna(subset="samples")
    peak = days["high"] if name == "dni" else days["high"] / days["noon_cosine"]
    # A sensor that reports only in the night has no peak.
    whole = days["samples"] >= 0.6 * days["samples"].median()
    return days.assign(peak=peak.where(whole & (days["sunlit_minutes"] >= _SUNLIT_MINUTES)))


def _beyond_limits(name: str, record: pd.DataFrame) -> Iterator[_Spell]:
    floor, ceiling = MEASURED[name].plausible
    # Desert air can be drier than the floor for hours, but not for a day.
    too_low = record["high" if name == "relative_humidity" else "low"] < floor
    wrong = too_low | (record["high"] > ceiling)
    if name in BRIGHT_DAY:
        lit_all_night = (record["low"] > _NEVER_DARK) & (record["midnight_cosine"] < -0.1)
        whole = record["samples"] >= 0.9 * record["samples"].max()
        wrong |= (record["peak"] > _BRIGHTEST) | (lit_all_night & whole)
    share = record["impossible"] / record["samples"].median()
    if name == "temp_air":
        # A cold day's °F would be possible as °C. But a change of unit makes a jump, so judge each
        # stretch between such jumps as a whole.
        jump = _least_unit_jump(record)
        stretches = _unbroken_stretches(record, jump)
        mostly = wrong.groupby(stretches).transform("mean") >= 0.2
        far_too_hot = (record["high"] > _HOTTEST_SCREEN) & (record["jump"] <= _UNIT_JUMP)
        mostly |= far_too_hot.groupby(stretches).transform("sum") >= _LEAST_UNIT_DAYS
        record = record.copy()
        record.loc[mostly & ~(record["jump"] > jump), _IMPOSSIBLE_SPAN_COLUMNS] = 0, LAST_MINUTE
        wrong |= mostly
        if mostly.all() and stretches.nunique() == 1:
            yield _Spell(name, record)
            return
    wrong &= record["first_impossible"].notna()
    # Bridge up to four days, since a dull day's shortwave stays within the limits in any unit.
    for dates in groups(record.index[wrong], 4 * DAY if name in BRIGHT_DAY else DAY):
        if share[dates].max() >= _LEAST_SHARE:
            yield _Spell(name, record.loc[dates])


def _least_unit_jump(record: pd.DataFrame) -> pd.Series:
    """For each day, the least jump in the temperature that a change of its unit would make."""
    if record["high"].quantile(0.99) > _HOTTEST_FAHRENHEIT:
        return pd.Series(_UNIT_JUMP, record.index)
    celsius = np.minimum(record["low"], record["low"].shift(fill_value=np.inf))
    return (0.7 * (0.8 * celsius + 32)).clip(lower=_UNIT_JUMP)  # °F less °C is 0.8 °C + 32


def _unbroken_stretches(record: pd.DataFrame, least_jump: pd.Series) -> pd.Series:
    """A number for each day, which changes wherever the temperature jumps by so much."""
    jumps = record["jump"] > least_jump
    joins = (record["first"] - record["last"].shift()).abs() <= least_jump
    # Over a longer gap the weather may change as much as a unit does.
    joins &= record.index.to_series().diff() <= 3 * DAY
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
    """The unit that explains a spell. Only the global shows one surely, so the others follow it."""
    if len(spell.days) < min(_LEAST_UNIT_DAYS, len(record)):
        return None
    if spell.name in BRIGHT_DAY and not spell.faint:
        _, ceiling = MEASURED[spell.name].plausible
        if spell.days["high"].max() <= ceiling:
            return None  # It is only too bright for this sun, as under a wrong latitude.
    fitting = units.fitting_units(spell.name, spell.inner_days)
    if spell.name in BRIGHT_DAY and spell.name != "ghi":
        globals_ = [other for other in spells if other.name == "ghi" and other.overlaps(spell)]
        shared = [u for other in globals_ for u in units.fitting_units("ghi", other.inner_days)]
        if globals_ or len(fitting) > 1 or any(unit.summed for unit in fitting):
            fitting = [unit for unit in fitting if unit in shared]
    return fitting[0] if fitting else None


def _is_garbage(spell: _Spell, record: pd.DataFrame) -> bool:
    """Whether the values are beyond saving. Those that vary as weather does are not."""
    if spell.unit:
        return False
    days = spell.inner_days
    if units.is_noise_or_stuck(days):
        return True
    if spell.faint:
        return False
    floor, ceiling = MEASURED[spell.name].plausible
    erratic = (days["low"] < min(floor, 0)) & (days["high"] > ceiling)
    if spell.name in BRIGHT_DAY:
        erratic = (days["low"].abs() > 0.1 * days["high"].abs()) & (days["midnight_cosine"] < 0)
    brief = len(spell.days) < min(_LONG_DAYS, len(record) / 2)
    return bool(erratic.mean() > 0.5 or brief)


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
            hours.loc[other.dates[0] : other.dates[-1] + DAY, columns[other.name]] *= other.scale(
                other.unit
            )
    closure = hours["ghi"] / (hours["dhi"] + hours["direct"])
    return bool(closure.between(0.8, 1.25).mean() > 0.5)


def _daily_periods(spell: _Spell) -> Iterator[tuple[pd.Timestamp, pd.Timestamp]]:
    """The part of each day that shows the fault."""
    first, last = ("sunrise", "sunset") if spell.faint else _IMPOSSIBLE_SPAN_COLUMNS
    for day, row in spell.days.iterrows():
        yield at_minute(day, row[first]), at_minute(day, row[last])


def _warning(
    spell: _Spell, code: str, cause: str, remedies: list[Remedy], advice: str = ""
) -> Message:
    first, last = spell.dates[[0, -1]]
    evidence = (
        f"{during(first, last)}, {spell.name} ranges from {spell.days['low'].min():.4g} to "
        f"{spell.days['high'].max():.4g}, which it cannot in its unit: {cause}"
    )
    return warning(code, evidence, first, last, [spell.name], remedies=remedies, advice=advice)


def _dropped(statistics: Statistics, spell: _Spell) -> Message:
    """Drop from a day's first impossible value to its last, if most between are impossible."""
    periods: list[tuple[pd.Timestamp, pd.Timestamp]] = []
    days = spell.days
    minutes = days["last_impossible"] - days["first_impossible"] + 1
    step = MINUTES_PER_DAY / days["samples"].max()
    dense = spell.faint | (days["impossible"] * step >= minutes / 2)
    for start, end in _daily_periods(replace(spell, days=days[dense])):
        if periods and start - periods[-1][1] <= (DAY if spell.faint else 3 * HOUR):
            start, _ = periods.pop()
        periods.append((start, end))
    remedies = [
        statistics.correction([spell.name], start, end, drop=True) for start, end in periods
    ]
    advice = "" if dense.all() else "The quality tests leave out scattered impossible values."
    return _warning(spell, "garbage", "no other unit explains these values", remedies, advice)


def _unit_warning(
    statistics: Statistics, spell: _Spell, unit: Unit, record: pd.DataFrame
) -> Message:
    if spell.faint:
        # A dull day at either end may be in our unit, and would then convert to nonsense.
        plausible = spell.dates[units.within_limits(spell.name, spell.days, unit)]
        lit = spell.dates[~(units.converted(spell.days, "peak", unit) < _NEVER_DARK)]
        if (shown := plausible.intersection(lit)).empty:
            return _unknown_unit_warning(spell)
        spell = replace(spell, days=spell.days[shown[0] : shown[-1]])
    periods = list(_daily_periods(spell))
    (start, _), (_, end) = periods[0], periods[-1]
    if spell.faint and spell.dates[0] == record.index[0]:
        start = spell.dates[0]
    if spell.faint and spell.dates[-1] == record.index[-1]:
        end = at_minute(spell.dates[-1], LAST_MINUTE)
    change = {
        "scale": float(np.round(spell.scale(unit), 6)),
        "offset": float(np.round(unit.offset, 6)),
    }
    remedies = [statistics.correction([spell.name], start, end, **change)]
    summed = " over each sample" if unit.summed else ""
    return _warning(spell, "units", f"the values may be in {unit.name}{summed}", remedies)


def _unknown_unit_warning(spell: _Spell, why: str = "No known unit fits") -> Message:
    cause = "its unit or calibration may be wrong"
    if spell.faint:
        cause = "it may be a raw signal in mV that lacks its calibration, or the sensor is covered"
    elif spell.name in BRIGHT_DAY:
        cause += ", or the latitude or the date"
    advice = f"{why}, so no factor is offered. The values may be worth saving, and are not dropped."
    return _warning(spell, "units", cause, [], advice)
