"""Which input, or which part of a time, the name of a column stands for."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from radflux_xr.readers.units import known_unit
from radflux_xr.variables import MEASURED, RADIOMETERS, Unit

_TIME_PARTS = {
    "stamp": "timestamp datetime dateandtime dateheure datumzeit datumuhrzeit zeitstempel "
    "fechahora tmstamp epoch unixtime periodstart periodend intervalstart intervalend "
    "measuredon juliantime datahora",
    "date": "date datum fecha data dato yyyymmdd ddmmyyyy mmddyyyy",
    "time": "time times timeofday zeit uhrzeit heure hora tid tijd hhmm hhmmss hourminute",
    "year": "year yyyy yr jahr yearmonthdayhoursminutes",
    "month": "month mon mo monat",
    "day": "day dd dy tag",
    "doy": "doy dayofyear jday julianday yday yearday",
    "hour": "hour hh hh24 hr stunde",
    "minute": "minute min mi miformat",
    "minute_of_day": "minuteofday minofday minuteoftheday",
    "second": "second sec ss",
}
_TIME_NAMES = {name: part for part, names in _TIME_PARTS.items() for name in names.split()}
_TIME_QUALIFIERS = re.compile(
    r"(utc|gmt)\d*|local|standard|lst|start|begin|end|(cest|cet|[ecmp]st)$"
    r"|(?<=.)(middle|mid|centre|center)$"
)

OWN_NAME, ALIAS, VAGUE_ALIAS, QUALIFIED = range(4)
"""How plainly a name stands for an input. A qualified one holds more words, such as a model's."""
_CALCULATED = 10  # added to the rank of a calculated column, so that a measured one wins

# Words that say which instrument measures an input, and do not make it another quantity.
_MEAN = "avg|mean|average"
_RADIOMETER_WORDS = (
    "irradiance|radiation|corr?|corrected|band|calc|vent|ventilated|platform|primary|secondary"
    r"|rsr|rsi|rsp|pyr\d?"
    r"|(cm|cmp|smp|chp?|shp|cgr?|sgr|sr|dr|ms|li|spn|thpyra|thpyrh)\d+[a-z]?|s?nip|psp|spp|pir|848"
)
_AIR_SENSOR_WORDS = r"thhyg\d|hmp\d+[a-z]?|cs215|2m"
_QUALIFIERS = {
    **dict.fromkeys(RADIOMETERS, rf"{_MEAN}|{_RADIOMETER_WORDS}"),
    "temp_air": rf"{_MEAN}|{_AIR_SENSOR_WORDS}|tower",
    "relative_humidity": rf"{_MEAN}|{_AIR_SENSOR_WORDS}|tower|per100",
    "pressure": rf"{_MEAN}|cs10\d|ptb\d+|logger\d",
}
# After a vague name these could mean a tilt, a tracking plane or a depth in the soil.
_AFTER_PLAIN_NAMES = r"\d+|tracker"

_RADIATION_WORDS = re.compile(
    r"ghi|dni|dhi|glob|diffus|direct(?!ion)|irrad|solar|pyran|pyrh|pyrg|shortwave|longwave"
    r"|\b(sw|lw|ir|dif|cmp?\d+|chp?\d|cgr?\d|psp|nip|pir)\b"
)
_STATISTIC = re.compile(r"flag|std|deviation|uncertainty|\b(qc|sd|min|max|minimum|maximum)\b")
_OTHER_QUANTITY = re.compile(
    r"clear|net|tilt|zenith|azimuth|angle|elevation|temp|case|dome|albedo|extraterr|time|sunshine"
    r"|direct horiz|\b(poa|gti|uv[abe]?|par|toa|etr|cs|sum|north|south|east|west|dpir[cd])\b"
)


@lru_cache(4096)
def key(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


@lru_cache(4096)
def split_unit(name: str) -> tuple[str, str]:
    """``"GHI [W/m2]"`` as ``("GHI", "W/m2")``. The unit is empty where there is none."""
    joint = r" / | in (?![(\[])| IN (?=W/|YYYY)|, "  # but "SW in [W/m2]" is incoming shortwave
    pattern = rf"(.{{1,200}}?)(?:[(\[]([^()\[\]]*)[)\]]|(?:{joint})(\S+(?: [mM]\S{{0,3}})?))"
    text = " ".join(unicodedata.normalize("NFKC", name).split())
    text = re.sub(r" ?\([^()]*S/N[^()]*\)$", "", text)  # a logger's and a sensor's serial numbers
    text = re.sub(r" \([A-Z]{2,4}\) (\S*[/%°]\S*)$", r", \1", text)  # "Global (GHI) W/m2"
    match = re.fullmatch(pattern, text)
    return (match[1].strip(), (match[2] or match[3] or "").strip()) if match else (name, "")


def time_part(name: str) -> str | None:
    """Which part of a time a column holds: stamp, date, time, year, month, day and so on."""
    whole = key(re.sub(r"(?i) in (local|standard|utc)\b.*", "", split_unit(name)[0]))
    bare = _TIME_QUALIFIERS.sub("", whole)
    if whole and not bare:  # a column that is named only by its zone, or as the start or the end
        return "time"
    return _TIME_NAMES.get(whole) or _TIME_NAMES.get(bare)


_ALIASES = {
    key(name): (variable, level)
    for variable, row in MEASURED.items()
    for level, names in enumerate([variable, row.aliases, row.vague_aliases])
    for name in names.split()
}


class NamedInput(NamedTuple):
    """An input, how vaguely a name stands for it, and the unit within the name (``BP_mbar``)."""

    variable: str
    level: int
    unit: Unit | None


@lru_cache(4096)
def named_input(name: str) -> NamedInput | None:
    """The input that a column's name stands for, if any."""
    name = split_unit(name[:200])[0]
    plain = re.sub(r"(?i)[\W_]+(avg|mean|average)$", "", name)
    cuts = [(plain[: gap.start()], plain[gap.end() :]) for gap in re.finditer(r"[ _]", plain)]
    for stem, tail in [(plain, ""), *cuts]:
        found = _ALIASES.get(re.sub(r"(irradiance|radiation|rad)$", "", key(stem)))
        # RH_1 is a sensor, and a column called "oktas" is named by its unit.
        unit = known_unit(found[0], tail or stem) if found and tail != "1" else None
        if found and not tail and not MEASURED[found[0]].optional:
            unit = None  # a column called PA may be in any unit
        if found and (unit or not tail):
            return NamedInput(*found, unit)
    return _qualified_input(name)


def _qualified_input(name: str) -> NamedInput | None:
    """For names like ``Global CMP22 (vent/cor)``, ``GHI1_corr_Avg`` and ``Temp_ThHyg1_degC``."""
    # Australia's Bureau of Meteorology calls the longwave terrestrial. To others that is sunlight.
    name = re.sub(r"(?i)terrestrial irradiance(?= \(over)", "lwd", name)
    name = re.sub(r"(?i)\(over \d+ minutes?\)", " ", name)
    name = re.sub(r"(?i)(?<![a-z])(ghi|dni|dhi)(?=\d)", r"\1 ", name)
    name = re.sub(r"(?<=\d)-\d\b|#\d\b", " ", name)  # as in CHP1-2, the second of that model
    words = [word for word in re.split(r"[\s_/(),@#]+", name) if word]
    for variable, qualifiers in _QUALIFIERS.items():
        units = {word: known_unit(variable, word) for word in words if not word.isdigit()}
        rest = [key(w) for w in words if not units.get(w) and not re.fullmatch(qualifiers, key(w))]
        stem = [word for word in rest if not re.fullmatch(_AFTER_PLAIN_NAMES, word)]
        found, level = _ALIASES.get("".join(stem), (None, 0))
        if found == variable and (level < VAGUE_ALIAS or stem == rest):
            level = QUALIFIED + _CALCULATED * ("calc" in map(key, words)) + (level == VAGUE_ALIAS)
            return NamedInput(variable, level, next(filter(None, units.values()), None))
    return None


def is_statistic(name: str) -> bool:
    """Whether a column holds a flag, a spread or an extreme of another column."""
    return _STATISTIC.search(_spaced(split_unit(name)[0])) is not None


def looks_like_radiometer(name: str, units: list[str]) -> bool:
    """Whether a column may hold one of our fluxes, by the words of its name or by its unit."""
    words = _spaced(name)
    if is_statistic(name) or _OTHER_QUANTITY.search(words):
        return False
    return bool(_RADIATION_WORDS.search(words)) or any(known_unit("ghi", unit) for unit in units)


def _spaced(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.lower())
